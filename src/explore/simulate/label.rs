//! A message, a timer or a machine, in brief. It means the same in another run on the same VM.

use crate::explore::pending::Subject;
use crate::machine::{self, TimerKind};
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
        let (to, from, name) = match subject {
            Subject::Message(place) => {
                let message = Runtime::of(vm).message_at(place);
                (Some(message.to), message.from, Some(message.selector))
            }
            Subject::Timer(machine, ticket) => {
                let found = machine::armed(vm, machine).find(|&(_, armed)| armed == ticket);
                let name = found.and_then(|(timer, _)| match timer {
                    TimerKind::Carrying(message) => Some(message.selector),
                    _ => timer.name(),
                });
                (Some(machine), None, name)
            }
            Subject::Machine(machine) => (Some(machine), None, None),
            Subject::Network => (None, None, None),
        };
        Label { to, from, name }
    }
}

/// A hash of all that a message or a timer holds, if it can be packed.
pub fn content(vm: &Vm, subject: Subject) -> Option<u64> {
    subject.awaited(vm).ok().map(mix)
}
