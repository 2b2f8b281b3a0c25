//! Something that can happen next on the real machines, and how it is named in a trace.

use std::sync::Arc;

use super::state_text::MessageText;
use super::trace::{Move, Twin};
use crate::machine::network::Action;
use crate::machine::recorded::{self, Recorded};
use crate::machine::{
    self, Choices, Event, Message, PackedMessage, PackedTimer, Split, TimerKind, partition,
};
use crate::object::{Handle, Machine, Name, Symbol};
use crate::runtime::{Runtime, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Purpose, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pending {
    pub action: Action,
    pub subject: Subject,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Subject {
    /// The message at this place in the queue.
    Message(usize),
    /// The timer with this ticket.
    Timer(Handle<Machine>, u64),
    Machine(Handle<Machine>),
    Network,
}

/// How far a fault reaches.
#[derive(Clone, Default)]
pub enum Extent {
    #[default]
    Plain,
    /// The places in the queue of what a crash or a reboot cuts.
    Lost(Vec<usize>),
    Split(Arc<Split>),
}

/// All that is left to decide about a pending step.
#[derive(Clone, Default)]
pub struct Manner {
    pub choices: Choices,
    pub extent: Extent,
    /// If time is to pass first.
    pub time: Option<u64>,
}

impl Manner {
    /// Each `choose` picks its first element.
    pub fn first() -> Manner {
        Manner {
            choices: Choices::Given(Vec::new()),
            ..Manner::default()
        }
    }
}

/// A message in flight or a timer, by its content.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Awaited {
    Message(PackedMessage),
    Timer(Handle<Machine>, PackedTimer),
}

impl Awaited {
    /// `older` says how many equal ones are before it.
    pub fn twin(&self, older: usize) -> Twin {
        match self {
            Awaited::Message(message) => Twin::of(message, older),
            Awaited::Timer(machine, timer) => Twin::of(&(machine, timer), older),
        }
    }

    pub fn text(&self, vm: &mut Vm) -> Outcome<MessageText> {
        match self {
            Awaited::Message(packed) | Awaited::Timer(_, TimerKind::Carrying(packed)) => {
                let message = packed.unpack(vm)?;
                MessageText::of(vm, &message)
            }
            Awaited::Timer(machine, timer) => Ok(MessageText::timer(vm, *machine, timer.name())),
        }
    }

    pub fn is_carried(&self) -> bool {
        matches!(self, Awaited::Timer(_, TimerKind::Carrying(_)))
    }
}

impl Subject {
    pub fn machine(self, vm: &Vm) -> Option<Handle<Machine>> {
        match self {
            Subject::Message(place) => Some(Runtime::of(vm).message_at(place).to),
            Subject::Timer(machine, _) | Subject::Machine(machine) => Some(machine),
            Subject::Network => None,
        }
    }

    pub fn timer(self, vm: &Vm) -> Option<TimerKind<&Message>> {
        let Subject::Timer(machine, ticket) = self else {
            return None;
        };
        machine::timer(vm, machine, ticket)
    }

    /// Among subjects of one kind, an older one has a lesser age.
    fn age(self) -> u64 {
        match self {
            Subject::Message(place) => place as u64,
            Subject::Timer(_, ticket) => ticket,
            _ => 0,
        }
    }

    pub fn awaited(self, vm: &Vm) -> Result<Option<Awaited>, Error> {
        Ok(match (self, self.timer(vm)) {
            (Subject::Message(place), _) => {
                let message = Runtime::of(vm).message_at(place);
                Some(Awaited::Message(PackedMessage::pack(
                    vm,
                    message,
                    Purpose::State,
                )?))
            }
            (Subject::Timer(machine, _), Some(timer)) => Some(Awaited::Timer(
                machine,
                PackedTimer::pack(vm, timer, Purpose::State)?,
            )),
            _ => None,
        })
    }

    pub fn text(self, vm: &mut Vm) -> Outcome<MessageText> {
        match self {
            Subject::Message(place) => {
                MessageText::of(vm, &Runtime::of(vm).message_at(place).clone())
            }
            Subject::Timer(machine, ticket) => MessageText::of_ticket(vm, machine, ticket),
            Subject::Machine(machine) => Ok(MessageText::signal(vm, machine, None)),
            Subject::Network => Ok(MessageText::default()),
        }
    }

    /// Those of `others` that are older, and happen to the same machine.
    fn elders(self, vm: &Vm, others: &[Subject]) -> Vec<Subject> {
        let is_elder =
            |other: &Subject| other.age() < self.age() && other.machine(vm) == self.machine(vm);
        others.iter().copied().filter(is_elder).collect()
    }

    /// Which of `others` it is, in a way that holds in a later run too.
    pub fn twin_by_text(self, vm: &mut Vm, others: &[Subject]) -> Outcome<Twin> {
        let text = self.text(vm)?;
        let mut count = 0;
        for elder in self.elders(vm, others) {
            count += usize::from(elder.text(vm)? == text);
        }
        Ok(Twin::Place(count))
    }

    /// Likewise within this exploration, where messages that print alike may come in any order.
    pub fn twin_by_content(self, vm: &mut Vm, others: &[Subject]) -> Outcome<Twin> {
        let Some(awaited) = self.awaited(vm)? else {
            return Ok(Twin::OLDEST);
        };
        let mut count = 0;
        for elder in self.elders(vm, others) {
            count += usize::from(elder.awaited(vm)?.as_ref() == Some(&awaited));
        }
        Ok(awaited.twin(count))
    }
}

/// The one of `subjects` that is meant. If `roughly`, its words may differ.
pub fn find(
    vm: &mut Vm,
    mut subjects: Vec<Subject>,
    wanted: &MessageText,
    twin: Twin,
    roughly: bool,
) -> Outcome<Option<Subject>> {
    let name = |machine: Handle<Machine>| vm.heap.machines[machine].name.text();
    subjects.retain(|it| it.machine(vm).map(name).unwrap_or_default() == wanted.to);
    subjects.sort_by_key(|subject| subject.age());
    let mut nearest = None;
    let mut equals = 0;
    let mut twins = 0;
    for subject in subjects {
        if let Twin::Content(hash, older) = twin
            && subject
                .awaited(vm)?
                .is_some_and(|it| it.twin(0) == Twin::Content(hash, 0))
        {
            if equals == older {
                return Ok(Some(subject));
            }
            equals += 1;
        }
        let text = subject.text(vm)?;
        if text == *wanted {
            if twin == Twin::Place(twins) {
                return Ok(Some(subject));
            } else if twins == 0 {
                nearest = Some(subject);
            }
            twins += 1;
        } else if roughly && text.from == wanted.from && text.selector == wanted.selector {
            nearest.get_or_insert(subject);
        }
    }
    Ok(nearest)
}

impl Pending {
    /// As a list of what is possible names it, before anything is decided.
    pub fn as_offered(self, vm: &mut Vm) -> Outcome<Move> {
        Ok(Move {
            is_carried: matches!(self.subject.timer(vm), Some(TimerKind::Carrying(_))),
            ..Move::new(self.action, self.subject.text(vm)?)
        })
    }
}

/// Whether nothing but a fault can happen.
pub fn is_at_rest(pending: &[Pending]) -> bool {
    pending.iter().all(|pending| !pending.action.is_owed())
}

/// Puts in flight a `down` that a real run delivered, if no step has. A link between processes
/// fails between steps, and so is in no log.
pub fn supply_down(vm: &mut Vm, step: &Recorded, sender: Option<&str>) {
    let (Some(reason), Some(sender)) = (&step.down, sender) else {
        return;
    };
    let watcher = machine_called(vm, &step.machine);
    let target = machine_called(vm, sender);
    let is_it = |(_, message): (usize, &Message)| {
        (message.from, message.to) == (Some(target), watcher)
            && partition::is_notice(vm, message)
            && vm.heap.text(message.words[1]) == Some(reason)
    };
    let could_be = reason == "unreachable" || !machine::is_alive(vm, target);
    if could_be && !Runtime::of(vm).in_flight().any(is_it) {
        let down = recorded::end_watch(vm, watcher, target, Symbol::new(reason));
        runtime(vm).queue().push_back(Event::Deliver(down));
    }
}

/// A log may name machines that the script does not have.
pub fn machine_called(vm: &mut Vm, name: &str) -> Handle<Machine> {
    let name = Name::parse(name).unwrap_or_else(|| Name::Given(Symbol::new(name)));
    machine::named(vm, &name)
}
