//! Taking chosen steps, faults included, on the real machines.
//! Simulation, replay, the plain search and the REPL all do it here.

use super::options::Options;
use super::session::bounded;
use super::trace::{EffectsText, MessageText, Move, StateText, TraceStep, Twin, inspect};
use crate::machine::network::{self, Action, Progress, Rules, Situation};
use crate::machine::{self, Choices, Event, Message, PackedMessage, Probe};
use crate::object::{Handle, Machine, Map, Symbol};
use crate::runtime::{self, Runtime, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Purpose, Unwind, Vm};

/// Something that can happen next.
#[derive(Clone, Copy)]
pub struct Pending {
    pub action: Action,
    pub machine: Handle<Machine>,
    subject: Subject,
}

#[derive(Clone, Copy)]
enum Subject {
    /// The message at this place in the queue.
    Message(usize),
    /// A timer's name, if it is not the wait, and its ticket.
    Timer(Option<Symbol>, u64),
    Machine,
}

/// What steps came to, before any of it is put into words.
#[derive(Default)]
pub struct Taken {
    pub probe: Probe,
    pub error: Option<Error>,
    /// How many of the messages at the end of the queue are new.
    pub sent: usize,
    /// The machines that were made, and those whose watchers have changed.
    pub made: Vec<Handle<Machine>>,
    pub watched: Vec<Handle<Machine>>,
}

impl Taken {
    /// What each `choose` picked, but for those at the end that picked the first element.
    pub fn choices(&self) -> Vec<usize> {
        let choices = &self.probe.choices;
        let count = choices
            .iter()
            .rposition(|&(place, _)| place > 0)
            .map_or(0, |last| last + 1);
        choices[..count].iter().map(|&(place, _)| place).collect()
    }

    pub fn describe(self, vm: &mut Vm, before: &StateText) -> Outcome<EffectsText> {
        vm.holding(|vm| {
            for &value in &self.probe.chosen {
                vm.hold(value);
            }
            let queue = runtime(vm).queue();
            let newest = queue.range(queue.len().saturating_sub(self.sent)..);
            let mut sent = Vec::new();
            for message in newest
                .filter_map(Event::message)
                .cloned()
                .collect::<Vec<_>>()
            {
                sent.push(MessageText::of(vm, &message)?);
            }
            let after = StateText::now(vm)?;
            let handlers = self.probe.handlers.values();
            let chosen = self.probe.chosen.iter().map(|&value| inspect(vm, value));
            Ok(EffectsText {
                handlers: handlers
                    .filter_map(|definition| definition.span.clone())
                    .collect(),
                chosen: chosen.collect::<Outcome<_>>()?,
                changes: after.changes_since(before),
                sent,
                error: self.error,
                after,
            })
        })
    }
}

/// Takes the steps of `events` under one probe, up to the first failure.
pub fn probed(
    vm: &mut Vm,
    choices: Choices,
    mut events: impl FnMut(&mut Vm) -> Option<Event>,
) -> Outcome<Taken> {
    machine::set_probe(vm, choices);
    vm.refused.take();
    let mut taken = Taken::default();
    let mut effects = runtime(vm).room_for_effects.take().unwrap_or_default();
    let mut result = Ok(());
    while result.is_ok()
        && taken.error.is_none()
        && let Some(event) = events(vm)
    {
        let stepped = bounded(vm, |vm| machine::step(vm, &event, &mut effects));
        taken.sent += effects.sends.len();
        taken.made.extend(&effects.made);
        taken.watched.extend(&effects.watched);
        result = runtime::apply_here(vm, &mut effects).and(stepped);
        taken.error = runtime(vm).take_failure();
    }
    runtime(vm).room_for_effects = Some(effects);
    taken.probe = machine::take_probe(vm).expect("internal error: a step has lost its probe");
    taken.error = taken.error.or(vm.refused.take());
    match result {
        Ok(()) => {}
        Err(Unwind::Error(error)) => taken.error = Some(error),
        Err(unwind) => return Err(unwind),
    }
    Ok(taken)
}

/// Gives every new machine its first `enter`.
pub fn start(vm: &mut Vm, choices: Choices) -> Outcome<Taken> {
    runtime(vm).is_halted = false;
    probed(vm, choices, |vm| {
        runtime(vm).unstarted().pop_front().map(Event::Start)
    })
}

/// The state that the VM is in.
struct Live<'a> {
    vm: &'a Vm,
    /// In order of making.
    machines: Vec<Handle<Machine>>,
}

impl Situation for Live<'_> {
    fn is_idle(&self) -> bool {
        Runtime::of(self.vm).in_flight().next().is_none()
    }

    fn count_of_machines(&self) -> usize {
        self.machines.len()
    }

    fn is_due(&self, rank: usize) -> bool {
        machine::armed(self.vm, self.machines[rank]).any(|(name, _)| network::is_due(name))
    }
}

fn rank(vm: &Vm, machine: Handle<Machine>) -> usize {
    let rank = machine::all(vm).position(|other| other == machine);
    rank.expect("internal error: a step is pending for a machine that does not exist")
}

#[derive(Clone, Default)]
pub struct Stepper {
    pub rules: Rules,
    pub progress: Progress,
}

impl Stepper {
    pub fn new(options: &Options) -> Stepper {
        Stepper {
            rules: options.rules(),
            progress: Progress::default(),
        }
    }

    /// Deliveries, oldest first; then timers; then faults.
    pub fn pending(&self, vm: &mut Vm) -> Vec<Pending> {
        if runtime(vm).is_halted {
            return Vec::new();
        }
        drop_messages_to_the_dead(vm);
        let live = Live {
            vm,
            machines: machine::all(vm).collect(),
        };
        let possible = self.rules.possible(self.progress, &live);
        let in_flight = Runtime::of(vm).in_flight();
        let channels =
            in_flight.map(|(place, message)| ((place, message.to), (message.from, message.to)));
        let arrivals: Vec<_> = self.rules.arrivals(channels).collect();
        let mut pending = Vec::new();
        for action in Action::ALL {
            if possible.rules_out(action) {
                continue;
            }
            let mut offer = |machine, subject| {
                if possible.allows(action, || rank(vm, machine)) {
                    pending.push(Pending {
                        action,
                        machine,
                        subject,
                    });
                }
            };
            if action.has_message() {
                for &(place, machine) in &arrivals {
                    offer(machine, Subject::Message(place));
                }
                continue;
            }
            for &machine in live
                .machines
                .iter()
                .filter(|&&machine| machine::is_alive(vm, machine))
            {
                if action != Action::Timer {
                    offer(machine, Subject::Machine);
                    continue;
                }
                for (name, ticket) in machine::armed(vm, machine) {
                    offer(machine, Subject::Timer(name, ticket));
                }
            }
        }
        // Only a person at the REPL cares which timer is due first.
        if !vm.is_exploring() {
            sort_timers(vm, &mut pending);
        }
        pending
    }

    pub fn take(&mut self, vm: &mut Vm, pending: Pending, choices: Choices) -> Outcome<Taken> {
        let Pending {
            action,
            machine,
            subject,
        } = pending;
        self.progress = self
            .progress
            .after(&self.rules, action, || rank(vm, machine));
        let mut event = match (action, subject) {
            (Action::Deliver, Subject::Message(place)) => runtime(vm).queue().remove(place),
            (Action::Lose, Subject::Message(place)) => {
                runtime(vm).queue().remove(place);
                machine::count_lost(vm, machine);
                None
            }
            (Action::Duplicate, _) if let Some(message) = pending.message(vm) => {
                let copy = PackedMessage::pack(vm, message, Purpose::Snapshot)?.unpack(vm)?;
                machine::count_waiting(vm, machine);
                Some(Event::Deliver(copy))
            }
            (Action::Timer, Subject::Timer(_, ticket)) => {
                runtime(vm).skip_to_timer(ticket);
                Some(Event::Timer(machine, ticket))
            }
            (Action::Crash, _) => Some(Event::Crash(machine)),
            (Action::Reboot, _) => Some(Event::Reboot(machine)),
            _ => unreachable!("internal error: a pending step has the wrong subject"),
        };
        probed(vm, choices, |_| event.take())
    }

    /// The pending step that `wanted` names. If `roughly`, its words may differ.
    pub fn find(&self, vm: &mut Vm, wanted: &Move, roughly: bool) -> Outcome<Option<Pending>> {
        let mut nearest = None;
        let mut twins = 0;
        for pending in self.pending(vm) {
            let name = vm.heap.machines[pending.machine].name.text();
            if pending.action != wanted.action || name != wanted.message.to {
                continue;
            }
            if matches!(wanted.twin, Twin::Content(_)) && wanted.twin == pending.twin(vm)? {
                return Ok(Some(pending));
            }
            let text = pending.text(vm)?;
            if text == wanted.message {
                if wanted.twin == Twin::Place(twins) {
                    return Ok(Some(pending));
                } else if twins == 0 {
                    nearest = Some(pending);
                }
                twins += 1;
            } else if roughly
                && text.from == wanted.message.from
                && text.selector == wanted.message.selector
            {
                nearest.get_or_insert(pending);
            }
        }
        Ok(nearest)
    }

    /// How many older pending steps would be named as this one is.
    fn older_twins(&self, vm: &mut Vm, pending: Pending, text: &MessageText) -> Outcome<usize> {
        let Subject::Message(place) = pending.subject else {
            return Ok(0);
        };
        let mut count = 0;
        for other in self.pending(vm) {
            let is_alike = other.action == pending.action && other.machine == pending.machine;
            let is_older = matches!(other.subject, Subject::Message(other) if other < place);
            count += usize::from(is_alike && is_older && other.text(vm)? == *text);
        }
        Ok(count)
    }

    /// Takes a step, and puts it into words.
    pub fn take_and_describe(
        &mut self,
        vm: &mut Vm,
        pending: Pending,
        choices: Choices,
        before: &StateText,
    ) -> Outcome<TraceStep> {
        let message = pending.text(vm)?;
        let twin = Twin::Place(self.older_twins(vm, pending, &message)?);
        let taken = self.take(vm, pending, choices)?;
        Ok(TraceStep {
            taken: Move {
                action: pending.action,
                message,
                choices: taken.choices(),
                twin,
            },
            effects: taken.describe(vm, before)?,
        })
    }
}

fn drop_messages_to_the_dead(vm: &mut Vm) {
    let mut queue = std::mem::take(runtime(vm).queue());
    queue.retain(|event| machine::is_alive(vm, event.machine()));
    *runtime(vm).queue() = queue;
}

fn sort_timers(vm: &Vm, pending: &mut [Pending]) {
    let start = pending.partition_point(|step| step.action == Action::Deliver);
    let end = pending.partition_point(|step| step.action.fault().is_none());
    if end - start > 1 {
        let times = runtime::times_left(vm).into_iter();
        let left: Map<u64, u64> = times
            .map(|timer| (timer.ticket, timer.microseconds))
            .collect();
        pending[start..end].sort_by_key(|timer| match timer.subject {
            Subject::Timer(_, ticket) => (left[&ticket], ticket),
            _ => unreachable!("internal error: the pending steps are out of order"),
        });
    }
}

impl Pending {
    pub fn message(self, vm: &Vm) -> Option<&Message> {
        match self.subject {
            Subject::Message(place) => Some(Runtime::of(vm).message_at(place)),
            _ => None,
        }
    }

    /// The timer's name, if it is a timer and not the wait.
    pub fn timer(self) -> Option<Symbol> {
        match self.subject {
            Subject::Timer(name, _) => name,
            _ => None,
        }
    }

    /// As a list of what is possible names it, before any choice is made.
    pub fn as_offered(self, vm: &mut Vm) -> Outcome<Move> {
        Ok(Move {
            action: self.action,
            message: self.text(vm)?,
            choices: Vec::new(),
            twin: Twin::OLDEST,
        })
    }

    pub fn twin(self, vm: &Vm) -> Result<Twin, Error> {
        match self.message(vm) {
            Some(message) => Ok(Twin::of(&PackedMessage::pack(vm, message, Purpose::State)?)),
            None => Ok(Twin::OLDEST),
        }
    }

    pub fn text(self, vm: &mut Vm) -> Outcome<MessageText> {
        match self.subject {
            Subject::Message(place) => {
                MessageText::of(vm, &Runtime::of(vm).message_at(place).clone())
            }
            Subject::Timer(name, _) => Ok(MessageText::timer(vm, self.machine, name)),
            Subject::Machine => Ok(MessageText::signal(vm, self.machine, None)),
        }
    }
}

/// Whether nothing but a fault can happen.
pub fn is_at_rest(pending: &[Pending]) -> bool {
    pending
        .iter()
        .all(|pending| pending.action.fault().is_some())
}
