//! Taking chosen steps, faults included, on the real machines. Simulation, replay and the REPL all do it here.

use super::options::Round;
use super::trace::{EffectsText, Twin, inspect};
use super::{Action, MessageText, Move, Network, Options, StateText, Timers, TraceStep, bounded};
use crate::machine::{Actors, Event, Letter, Probe, actors, carry_out};
use crate::object::{Handle, Machine, Message, Set, symbol};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// Something that can happen next.
#[derive(Clone, Copy)]
pub struct Pending {
    pub action: Action,
    machine: Handle<Machine>,
    /// A message's place in the queue, or a timer's ticket.
    which: u64,
}

/// What steps came to, before any of it is put into words.
pub struct Taken {
    pub probe: Probe,
    pub error: Option<Error>,
    /// How many of the messages at the end of the queue are new.
    sent: usize,
}

impl Taken {
    pub fn choices(&self) -> Vec<usize> {
        let count = self
            .probe
            .choices
            .iter()
            .rposition(|&(place, _)| place > 0)
            .map_or(0, |last| last + 1);
        self.probe.choices[..count]
            .iter()
            .map(|&(place, _)| place)
            .collect()
    }

    pub fn effects(self, vm: &mut Vm, before: &StateText) -> Outcome<EffectsText> {
        vm.holding(|vm| {
            self.probe
                .chosen
                .iter()
                .for_each(|&value| _ = vm.hold(value));
            let queue = &actors(vm).world.queue;
            let sent: Vec<Event> = queue
                .range(queue.len().saturating_sub(self.sent)..)
                .cloned()
                .collect();
            let sent = sent.iter().filter_map(|event| {
                if let Event::Deliver(message) = event {
                    Some(MessageText::of(vm, message))
                } else {
                    None
                }
            });
            let (sent, after) = (sent.collect::<Outcome<_>>()?, StateText::now(vm)?);
            Ok(EffectsText {
                handlers: self
                    .probe
                    .handlers
                    .values()
                    .filter_map(|definition| definition.span.clone())
                    .collect(),
                chosen: self
                    .probe
                    .chosen
                    .iter()
                    .map(|&value| inspect(vm, value))
                    .collect::<Outcome<_>>()?,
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
    choices: &[usize],
    random: bool,
    mut events: impl FnMut(&mut Vm) -> Option<Event>,
) -> Outcome<Taken> {
    actors(vm).step.probe = Some(Box::new(Probe {
        script: choices.to_vec(),
        random,
        ..Probe::default()
    }));
    let (mut sent, mut result) = (0, Ok(()));
    vm.refused.take();
    while result.is_ok()
        && actors(vm).step.failures.is_empty()
        && let Some(event) = events(vm)
    {
        let queued = actors(vm).world.queue.len();
        result = bounded(vm, |vm| carry_out(vm, event));
        sent += actors(vm).world.queue.len().saturating_sub(queued);
    }
    let (refused, step) = (vm.refused.take(), &mut actors(vm).step);
    let (probe, error) = (
        *step.probe.take().unwrap_or_default(),
        step.failures.drain(..).next().or(refused),
    );
    match result {
        Err(Unwind::Error(error)) => Ok(Taken {
            probe,
            error: Some(error),
            sent,
        }),
        result => result.map(|()| Taken { probe, error, sent }),
    }
}

/// Gives every new machine its first `enter`.
pub fn start(vm: &mut Vm, choices: &[usize], random: bool) -> Outcome<Taken> {
    actors(vm).step.halted = false;
    probed(vm, choices, random, |vm| {
        actors(vm).world.unstarted.pop_front().map(Event::Start)
    })
}

#[derive(Clone, Default)]
pub struct Stage {
    pub options: Options,
    /// How many of each fault have happened.
    pub faults: [u32; 4],
    pub round: Round,
}

impl Stage {
    pub fn new(options: &Options) -> Stage {
        Stage {
            options: options.clone(),
            ..Stage::default()
        }
    }

    /// Deliveries, oldest first; then timers, soonest first; then faults.
    pub fn pending(&self, vm: &mut Vm) -> Vec<Pending> {
        let Actors {
            population,
            world,
            step,
            ..
        } = vm.extensions.get();
        if step.halted {
            return Vec::new();
        }
        world
            .queue
            .retain(|event| vm.heap.machines[event.machine()].is_alive());
        let (mut pending, mut channels) = (Vec::new(), Set::new());
        for (place, event) in world.queue.iter().enumerate() {
            if let Event::Deliver(message) = event
                && (self.options.network == Network::Unordered
                    || channels.insert((message.from, message.to)))
            {
                pending.push(Pending {
                    action: Action::Deliver,
                    machine: message.to,
                    which: place as u64,
                });
            }
        }
        let is_idle = pending.is_empty();
        let seats: Vec<_> = if self.options.timers == Timers::Rounds {
            population.machines(&vm.heap).collect()
        } else {
            Vec::new()
        };
        let is_due = |place: usize| {
            vm.heap.machines[seats[place]]
                .timers()
                .iter()
                .any(|it| it.name == symbol!("timeout"))
        };
        let may_deliver = self.round.may_end(seats.len(), is_due);
        pending.retain(|_| may_deliver);
        let deliveries = pending.len();
        let living = || {
            population
                .machines(&vm.heap)
                .filter(|&machine| vm.heap.machines[machine].is_alive())
        };
        let timers = |machine| {
            vm.heap.machines[machine]
                .armed()
                .map(move |(_, which)| Pending {
                    action: Action::Timer,
                    machine,
                    which,
                })
        };
        if self.options.timers == Timers::Rounds {
            let places = (0..seats.len())
                .filter(|&place| self.round.allows(place, is_idle && may_deliver, is_due));
            pending.extend(places.flat_map(|place| timers(seats[place])));
        } else if self.options.timers == Timers::Any || is_idle {
            pending.extend(living().flat_map(timers));
        }
        // Only a person at the REPL cares which timer is due first.
        if !vm.output.silent && pending.len() > deliveries + 1 {
            let schedule = world.schedule_by_ticket();
            pending[deliveries..].sort_by_key(|timer| (schedule.get(&timer.which), timer.which));
        }
        for action in self.faults_left() {
            if action.has_message() {
                (0..deliveries).for_each(|delivery| {
                    pending.push(Pending {
                        action,
                        ..pending[delivery]
                    })
                });
            } else {
                pending.extend(living().map(|machine| Pending {
                    action,
                    machine,
                    which: 0,
                }));
            }
        }
        pending
    }

    fn faults_left(&self) -> impl Iterator<Item = Action> {
        let counts = self.faults.into_iter().zip(self.options.faults());
        Action::FAULTS
            .into_iter()
            .zip(counts)
            .filter_map(|(action, (used, allowed))| (used < allowed).then_some(action))
    }

    pub fn take(
        &mut self,
        vm: &mut Vm,
        pending: Pending,
        choices: &[usize],
        random: bool,
    ) -> Outcome<Taken> {
        pending
            .action
            .fault()
            .into_iter()
            .for_each(|place| self.faults[place] += 1);
        self.round = match pending.action {
            Action::Timer if self.options.timers == Timers::Rounds => {
                let mut machines = vm.extensions.get::<Actors>().population.machines(&vm.heap);
                Round(
                    machines
                        .position(|machine| machine == pending.machine)
                        .map_or(0, |place| place + 1),
                )
            }
            Action::Deliver | Action::Duplicate => Round(0),
            _ => self.round,
        };
        let (place, queue) = (pending.which as usize, &mut actors(vm).world.queue);
        let mut event = match pending.action {
            Action::Deliver => queue.remove(place),
            Action::Lose => queue.remove(place).and(None),
            Action::Duplicate => pending
                .message(vm)
                .map(|message| Letter::of(vm, &message).thaw(vm))
                .transpose()?
                .map(Event::Deliver),
            Action::Timer => {
                actors(vm).world.reach_timer(pending.which);
                Some(Event::Timer(pending.machine, pending.which))
            }
            Action::Crash => Some(Event::Crash(pending.machine)),
            Action::Reboot => Some(Event::Reboot(pending.machine)),
        };
        probed(vm, choices, random, |_| event.take())
    }

    /// The pending step that `wanted` names. If `roughly`, its words may differ.
    pub fn find(&self, vm: &mut Vm, wanted: &Move, roughly: bool) -> Outcome<Option<Pending>> {
        let (mut nearest, mut twins) = (None, 0);
        for pending in self
            .pending(vm)
            .into_iter()
            .filter(|pending| pending.action == wanted.action)
        {
            if vm.heap.machines[pending.machine].name.text() == wanted.message.to {
                let note = pending.note(vm)?;
                if note == wanted.message {
                    if wanted.twin == Twin::Place(twins)
                        || wanted.twin == pending.twin(vm) && wanted.twin != Twin::OLDEST
                    {
                        return Ok(Some(pending));
                    } else if twins == 0 {
                        nearest = Some(pending);
                    }
                    twins += 1;
                } else if roughly
                    && (&note.from, &note.selector)
                        == (&wanted.message.from, &wanted.message.selector)
                {
                    nearest.get_or_insert(pending);
                }
            }
        }
        Ok(nearest)
    }

    /// How many older pending steps would be named as this one is.
    fn older_twins(&self, vm: &mut Vm, pending: Pending, note: &MessageText) -> Outcome<usize> {
        let mut count = 0;
        if self.options.network == Network::Unordered {
            for other in self.pending(vm) {
                let is_older = (other.action, other.machine) == (pending.action, pending.machine)
                    && other.which < pending.which;
                count += usize::from(is_older && other.note(vm)? == *note);
            }
        }
        Ok(count)
    }

    pub fn record(
        &mut self,
        vm: &mut Vm,
        pending: Pending,
        choices: &[usize],
        random: bool,
        before: &StateText,
    ) -> Outcome<TraceStep> {
        let note = pending.note(vm)?;
        let twin = Twin::Place(self.older_twins(vm, pending, &note)?);
        let taken = self.take(vm, pending, choices, random)?;
        Ok(TraceStep {
            taken: Move {
                action: pending.action,
                message: note,
                choices: taken.choices(),
                twin,
            },
            effects: taken.effects(vm, before)?,
        })
    }
}

impl Pending {
    fn message(self, vm: &mut Vm) -> Option<Message> {
        match actors(vm).world.queue.get(self.which as usize) {
            Some(Event::Deliver(message)) if self.action.has_message() => Some(message.clone()),
            _ => None,
        }
    }

    /// As a list of what is possible names it, before any choice is made.
    pub fn as_offered(self, vm: &mut Vm) -> Outcome<Move> {
        Ok(Move {
            action: self.action,
            message: self.note(vm)?,
            choices: Vec::new(),
            twin: Twin::OLDEST,
        })
    }

    pub fn twin(self, vm: &mut Vm) -> Twin {
        self.message(vm)
            .map_or(Twin::OLDEST, |message| Twin::of(&Letter::of(vm, &message)))
    }

    pub fn note(self, vm: &mut Vm) -> Outcome<MessageText> {
        match self.message(vm) {
            Some(message) => MessageText::of(vm, &message),
            None => Ok(signal(
                vm,
                self.machine,
                (self.action == Action::Timer).then_some(self.which),
            )),
        }
    }
}

/// The note for the timer with this ticket, or for a fault of the machine itself.
pub fn signal(vm: &mut Vm, machine: Handle<Machine>, ticket: Option<u64>) -> MessageText {
    let timer = vm.heap.machines[machine]
        .armed()
        .find(|&(_, armed)| Some(armed) == ticket);
    match timer {
        Some((name, _)) => MessageText::timer(vm, machine, name),
        None => MessageText::signal(vm, machine, None),
    }
}

/// Whether nothing but a fault can happen.
pub fn is_at_rest(pending: &[Pending]) -> bool {
    pending
        .iter()
        .all(|pending| pending.action.fault().is_some())
}
