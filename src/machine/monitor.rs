//! Monitors: machines that only hear what others send and announce.
//!
//! What a monitor hears is a message to it, whose first word is the receiver. That word waits in
//! the field `receiver` while the handlers run, so they have the same form as any machine's.

use super::current::{self, Said, current};
use super::effects::{Heard, Spoken};
use super::message::Message;
use super::population::{population, record};
use super::protocol;
use crate::object::{ClassId, Handle, Machine, Symbol, Value, symbol};
use crate::source::{Error, Kind, Span};
use crate::vm::{Extension, Method, Mode, Outcome, Vm};

/// The place of `receiver` among a monitor's fields.
pub const RECEIVER: usize = 0;

pub fn is_monitor(vm: &Vm, machine: Handle<Machine>) -> bool {
    protocol::is_monitor_type(vm, vm.heap.machines[machine].class)
}

#[inline(always)]
pub(super) fn any_exist(vm: &Vm) -> bool {
    !vm.extensions.population.monitors.is_empty()
}

/// Whether there is a monitor or a log.
#[inline(always)]
pub(super) fn is_anyone_listening(vm: &Vm) -> bool {
    any_exist(vm) || vm.extensions.population.is_recorded
}

/// Has the monitors hear nothing, or all that is said again.
pub fn set_deaf(vm: &mut Vm, are_deaf: bool) {
    population(vm).are_monitors_deaf = are_deaf;
}

/// Has one monitor hear nothing more.
pub fn dismiss(vm: &mut Vm, monitor: Handle<Machine>) {
    population(vm).monitors.retain(|&other| other != monitor);
}

/// Whether some monitor could have a use for this message.
pub fn is_awaited(vm: &mut Vm, selector: Symbol) -> bool {
    (0..population(vm).monitors.len()).any(|place| {
        let monitor = population(vm).monitors[place];
        protocol::may_hear(vm, vm.heap.machines[monitor].class, selector)
    })
}

/// Has the monitors hear, between steps, what was said elsewhere.
pub fn tell(vm: &mut Vm, spoken: &Spoken) -> Outcome<()> {
    let utterance = Utterance {
        from: spoken.from,
        receiver: spoken.receiver,
        selector: spoken.selector,
        words: &spoken.words,
        span: None,
    };
    overhear(vm, &utterance)?;
    current::apply_if_outside(vm)
}

/// An error, if a monitor is running. `what` completes "a monitor cannot".
#[inline(always)]
pub(super) fn forbid(vm: &Vm, what: &str) -> Result<(), Error> {
    match vm.extensions.step.running {
        Some(machine) if any_exist(vm) && is_monitor(vm, machine) => Err(forbidden(what)),
        _ => Ok(()),
    }
}

#[cold]
fn forbidden(what: &str) -> Error {
    let help = "it only listens, so that a run goes the same with it as without".to_owned();
    Error::new(Kind::Isolation, format!("a monitor cannot {what}")).help(help)
}

pub(super) fn check_may_make(vm: &Vm, class: ClassId) -> Result<(), Error> {
    vm.only_at_top(|| "make a monitor".to_owned())?;
    if vm.machine.is_some() {
        return Err(Error::new(
            Kind::Isolation,
            "a machine's `init` cannot make a monitor",
        ));
    }
    let own = vm.classes.search(class, symbol!("receiver"), None);
    if let Some((owner, Method::Field(_))) = own
        && vm.classes[owner].parent != Some(ClassId::MACHINE)
    {
        let message = "in a monitor, `$receiver` is who a message was sent to";
        let help = "give the field `receiver` another name".to_owned();
        return Err(Error::new(Kind::Syntax, message).help(help));
    }
    Ok(())
}

/// The latest error of a monitor, outside the prompt and any search. It is kept so that no `catch`
/// around a `send` or a `run` can cover it.
#[derive(Clone, Default)]
struct Failure(Option<Error>);

impl Extension for Failure {}

pub(super) fn note_failure(vm: &mut Vm, error: &Error) {
    if matches!(vm.mode, Mode::Run | Mode::Load) {
        vm.extensions.get::<Failure>().0 = Some(error.clone());
    }
}

pub fn failure(vm: &mut Vm) -> Option<Error> {
    if any_exist(vm) {
        vm.extensions.get::<Failure>().0.clone()
    } else {
        None
    }
}

/// Has a new monitor hear all that is said from now on.
pub(super) fn enlist(vm: &mut Vm, monitor: Handle<Machine>) {
    let monitors = &mut population(vm).monitors;
    if !monitors.contains(&monitor) {
        monitors.push(monitor);
    }
}

/// A send, or with nil for its receiver an announcement.
pub(super) struct Utterance<'a> {
    pub from: Option<Handle<Machine>>,
    pub receiver: Value,
    pub selector: Symbol,
    pub words: &'a [Value],
    pub span: Option<Span>,
}

/// Keeps a copy for the log, and for each monitor that could have a use for it.
pub(super) fn overhear(vm: &mut Vm, utterance: &Utterance) -> Result<(), Error> {
    if population(vm).is_recorded {
        let spoken = Spoken {
            from: utterance.from,
            receiver: utterance.receiver,
            selector: utterance.selector,
            words: vm.copy_words(utterance.words)?,
        };
        current(vm).said.push(Said::Spoken(spoken));
        vm.heap.charge(size_of::<Said>());
    }
    if population(vm).are_monitors_deaf {
        return Ok(());
    }
    for place in 0..population(vm).monitors.len() {
        let monitor = population(vm).monitors[place];
        let class = vm.heap.machines[monitor].class;
        if !is_monitor(vm, monitor) || !protocol::may_hear(vm, class, utterance.selector) {
            continue;
        }
        let mut words = vm.copy_words(utterance.words)?;
        words.insert(0, utterance.receiver);
        let message = Message {
            to: monitor,
            from: utterance.from,
            selector: utterance.selector,
            words,
        };
        let span = utterance.span.clone();
        current(vm).said.push(Said::Heard(Heard { message, span }));
        vm.heap.charge(size_of::<Said>());
    }
    Ok(())
}

/// Sets `$receiver`, and answers the message as it was said.
pub(super) fn open(vm: &mut Vm, heard: &Message) -> Message {
    let mut message = heard.clone();
    // An `enter` has no words, and keeps the receiver of the message that led to it.
    if !message.words.is_empty() {
        vm.heap.machines[heard.to].fields[RECEIVER] = message.words.remove(0);
    }
    message
}

/// Clears `$receiver`, so that it makes no difference to a state.
pub(super) fn close(vm: &mut Vm, monitor: Handle<Machine>) {
    if record(vm, monitor).place.is_some() {
        vm.heap.machines[monitor].fields[RECEIVER] = Value::Nil;
    }
}
