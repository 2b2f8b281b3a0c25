//! A message, a timer or a machine, in brief. It means the same in another run on the same VM.

use crate::explore::pending::Subject;
use crate::machine::TimerKind;
use crate::object::{Handle, Machine, Symbol};
use crate::runtime::Runtime;
use crate::vm::{Vm, mix};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Label {
    pub to: Option<Handle<Machine>>,
    pub from: Option<Handle<Machine>>,
    /// A message's selector, or a timer's name.
    pub name: Option<Symbol>,
}

impl Label {
    #[inline]
    pub fn of(vm: &Vm, subject: Subject) -> Label {
        let to = subject.machine(vm);
        let (from, name) = match (subject, subject.timer(vm)) {
            (Subject::Message(place), _) => {
                let message = Runtime::of(vm).message_at(place);
                (message.from, Some(message.selector))
            }
            (_, Some(TimerKind::Carrying(message))) => (None, Some(message.selector)),
            (_, timer) => (None, timer.and_then(|timer| timer.name())),
        };
        Label { to, from, name }
    }
}

/// A hash of all that a message or a timer holds, if it can be packed.
pub fn content(vm: &Vm, subject: Subject) -> Option<u64> {
    subject.awaited(vm).ok().map(mix)
}
