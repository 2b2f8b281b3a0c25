//! Taking chosen steps, faults included, on the real machines.
//! Simulation, replay, the plain search and the REPL all do it here.
//!
//! Where time counts, each message and timer has a window in which it must happen, and each step
//! is taken at one time. So this knows nothing of the checker's zones, and tests its traces.

use std::sync::Arc;

use smallvec::SmallVec;

use super::pending::{self, Extent, Manner, Pending, Subject};
use super::state_text::StateText;
use super::taken::{Taken, probed};
use super::trace::{ExtentText, Move, TraceStep, Twin, choices_of};
use crate::machine::network::{self, Action, Progress, Rules, Situation, check_ways};
use crate::machine::{self, Choices, Event, Split, Window, monitor, partition};
use crate::object::{Handle, Machine, Map, Name};
use crate::runtime::{self, Runtime, Transport, Undecided, faults, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// The state that the VM is in.
struct Live<'a> {
    vm: &'a Vm,
    /// In order of making.
    machines: SmallVec<[Handle<Machine>; 8]>,
}

impl Situation for Live<'_> {
    fn is_idle(&self) -> bool {
        Runtime::of(self.vm).in_flight().next().is_none()
    }

    fn is_split(&self) -> bool {
        partition::present(self.vm).is_some()
    }

    fn count_of_machines(&self) -> usize {
        self.machines.len()
    }

    fn is_due(&self, rank: usize) -> bool {
        machine::armed(self.vm, self.machines[rank]).any(|(it, _)| network::is_due(it.name()))
    }
}

fn rank(vm: &Vm, subject: Subject) -> usize {
    let rank = machine::all(vm).position(|other| Some(other) == subject.machine(vm));
    rank.expect("internal error: a step is pending for a machine that does not exist")
}

#[derive(Clone, Default)]
pub struct Stepper {
    pub rules: Rules,
    pub progress: Progress,
    /// The machines that a partition puts on its sides.
    pub founders: Arc<[Name]>,
}

/// When each message and timer must happen.
struct Schedule {
    now: u64,
    timers: Map<u64, Window>,
    /// Time cannot pass beyond this, since something must happen by then.
    horizon: u64,
}

impl Schedule {
    fn of(vm: &mut Vm) -> Schedule {
        let now = runtime::clock(vm).now();
        let timers = runtime::due_times(vm);
        let state = Runtime::of(vm);
        let messages = state.in_flight().map(|(place, _)| state.arrival_at(place));
        let all = messages
            .map(Option::unwrap_or_default)
            .chain(timers.values().copied());
        let horizon = all.map(|due| due.most).min().unwrap_or(now).max(now);
        Schedule {
            now,
            timers,
            horizon,
        }
    }

    /// When the step could be the next, if ever.
    fn window(&self, vm: &Vm, pending: Pending) -> Option<Window> {
        let due = match pending.subject {
            _ if !pending.action.is_an_arrival() => None,
            Subject::Message(place) => Runtime::of(vm).arrival_at(place),
            Subject::Timer(_, ticket) => self.timers.get(&ticket).copied(),
            _ => None,
        };
        let least = due.map_or(0, |due| due.least).max(self.now);
        (least <= self.horizon).then_some(Window {
            least,
            most: self.horizon,
        })
    }
}

impl Stepper {
    pub fn new(vm: &mut Vm, rules: Rules) -> Stepper {
        let mut stepper = Stepper {
            rules,
            ..Stepper::default()
        };
        if rules.most(Action::Partition) > 0 {
            stepper.founders = partition::founders(vm).into();
        }
        stepper
    }

    /// Starts a search from the present. The network is whole, and the messages in flight count as
    /// just sent.
    pub fn begin(&self, vm: &mut Vm, choices: Choices) -> Outcome<Taken> {
        partition::restore(vm, None);
        if self.rules.timing.is_some() {
            for event in std::mem::take(runtime(vm).queue()) {
                if let Some(message) = event.message() {
                    Undecided(self.rules.timing).send(vm, message.clone())?;
                }
            }
        }
        let mut taken = self.start(vm, choices)?;
        taken.error = monitor::failure(vm).or(taken.error);
        Ok(taken)
    }

    /// Starts the timers that top level has set, and gives every new machine its first `enter`.
    pub fn start(&self, vm: &mut Vm, choices: Choices) -> Outcome<Taken> {
        runtime(vm).is_halted = false;
        runtime::release(vm, |vm, length| {
            Undecided(self.rules.timing).time(vm, length)
        });
        probed(vm, self.rules.timing, choices, |vm| {
            runtime(vm).unstarted().pop_front().map(Event::Start)
        })
    }

    /// Deliveries, oldest first; then timers; then faults.
    pub fn pending(&self, vm: &mut Vm) -> Vec<Pending> {
        let mut pending = self.pending_at_any_time(vm);
        if self.rules.timing.is_some() {
            let schedule = Schedule::of(vm);
            pending.retain(|&step| schedule.window(vm, step).is_some());
        }
        // Only a person at the REPL cares which timer is due first.
        if !vm.is_exploring() {
            sort_timers(vm, &mut pending);
        }
        pending
    }

    /// The same, with those that are not due yet.
    pub fn pending_at_any_time(&self, vm: &mut Vm) -> Vec<Pending> {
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
        let channels = in_flight.map(|(place, message)| (place, (message.from, message.to)));
        let mut arrivals = SmallVec::<[usize; 32]>::new();
        for place in self.rules.arrivals(channels) {
            arrivals.push(place);
        }
        let living = live
            .machines
            .iter()
            .copied()
            .filter(|&it| machine::is_alive(vm, it));
        let mut pending = Vec::with_capacity(arrivals.len() + live.machines.len());
        for action in Action::ALL
            .into_iter()
            .filter(|&it| !possible.rules_out(it))
        {
            let mut offer = |subject| {
                if possible.allows(action, || rank(vm, subject)) {
                    pending.push(Pending { action, subject });
                }
            };
            match action {
                Action::Deliver | Action::Lose | Action::Duplicate => {
                    arrivals
                        .iter()
                        .copied()
                        .map(Subject::Message)
                        .for_each(offer);
                }
                Action::Timer => {
                    for machine in living.clone() {
                        for (_, ticket) in machine::armed(vm, machine) {
                            offer(Subject::Timer(machine, ticket));
                        }
                    }
                }
                Action::Crash | Action::Reboot => {
                    let actors = living.clone().filter(|&it| !monitor::is_monitor(vm, it));
                    actors.map(Subject::Machine).for_each(offer)
                }
                Action::Partition if self.founders.len() < 2 => {}
                Action::Partition | Action::Heal => offer(Subject::Network),
            }
        }
        pending
    }

    /// When a pending step can be taken, if time counts.
    pub fn window(&self, vm: &mut Vm, pending: Pending) -> Option<Window> {
        self.rules.timing?;
        Schedule::of(vm).window(vm, pending)
    }

    /// Every way that a pending step can reach.
    pub fn extents(&self, vm: &Vm, pending: Pending) -> Result<Vec<Extent>, Error> {
        match pending.subject {
            Subject::Machine(machine) if self.rules.cut => self.cuts(vm, machine, pending.action),
            _ if pending.action == Action::Partition => {
                Ok(self.splits()?.into_iter().map(Extent::Split).collect())
            }
            _ => Ok(vec![Extent::Plain]),
        }
    }

    pub fn splits(&self) -> Result<Vec<Arc<Split>>, Error> {
        let all = Split::all(&self.founders).take(network::MOST_WAYS + 1);
        let all: Vec<_> = all.map(Arc::new).collect();
        check_ways(all.len(), "a partition")?;
        Ok(all)
    }

    fn cuts(&self, vm: &Vm, sender: Handle<Machine>, action: Action) -> Result<Vec<Extent>, Error> {
        let mut cuts = vec![Vec::new()];
        for channel in faults::channels_from(vm, sender, action) {
            let contents = channel
                .iter()
                .map(|&place| Subject::Message(place).awaited(vm));
            let losses = self
                .rules
                .losses(&contents.collect::<Result<Vec<_>, _>>()?)?;
            check_ways(cuts.len() * losses.len(), "a cut")?;
            let mut longer = Vec::new();
            for loss in losses {
                let places: Vec<usize> = loss.into_iter().map(|place| channel[place]).collect();
                longer.extend(cuts.iter().map(|cut| [&cut[..], &places].concat()));
            }
            cuts = longer;
        }
        Ok(cuts.into_iter().map(Extent::Lost).collect())
    }

    /// One of the [`Stepper::extents`], however many there are.
    pub fn random_extent(&self, vm: &mut Vm, pending: Pending) -> Extent {
        match pending.subject {
            Subject::Machine(machine) if self.rules.cut => {
                Extent::Lost(faults::random_cut(vm, &self.rules, machine, pending.action))
            }
            _ if pending.action == Action::Partition => {
                Extent::Split(Arc::new(Split::random(&self.founders, &mut vm.random)))
            }
            _ => Extent::Plain,
        }
    }

    pub fn take(&mut self, vm: &mut Vm, pending: Pending, manner: Manner) -> Outcome<Taken> {
        let Pending { action, subject } = pending;
        self.progress = self
            .progress
            .after(&self.rules, action, || rank(vm, subject));
        if let Some(time) = manner.time {
            runtime::clock(vm).skip_to(time);
        }
        match manner.extent {
            Extent::Plain => {}
            Extent::Lost(places) => faults::lose(vm, &places),
            Extent::Split(split) => return repartition(vm, &self.rules, Some(split)),
        }
        let mut event = match (action, subject) {
            (Action::Deliver, Subject::Message(place)) => runtime(vm).queue().remove(place),
            (Action::Lose, Subject::Message(place)) => {
                faults::lose(vm, &[place]);
                None
            }
            (Action::Duplicate, Subject::Message(place)) => {
                let message = Runtime::of(vm).message_at(place).clone();
                Some(faults::duplicate(vm, &message)?)
            }
            (Action::Timer, Subject::Timer(machine, ticket)) => {
                if self.rules.timing.is_none() {
                    runtime(vm).skip_to_timer(ticket);
                }
                Some(Event::Timer(machine, ticket))
            }
            (Action::Crash, Subject::Machine(machine)) => Some(Event::Crash(machine)),
            (Action::Reboot, Subject::Machine(machine)) => Some(Event::Reboot(machine)),
            (Action::Heal, Subject::Network) => return repartition(vm, &self.rules, None),
            _ => unreachable!("internal error: a pending step has the wrong subject"),
        };
        probed(vm, self.rules.timing, manner.choices, |_| event.take())
    }

    /// The subjects that `action` could happen to, if they were due.
    fn subjects(&self, vm: &mut Vm, action: Action) -> Vec<Subject> {
        let pending = self.pending_at_any_time(vm).into_iter();
        pending
            .filter(|it| it.action == action)
            .map(|it| it.subject)
            .collect()
    }

    /// The pending step that `wanted` names, at the nearest time that fits.
    /// If `roughly`, its words may differ, and a cut may lose less.
    pub fn find(
        &self,
        vm: &mut Vm,
        wanted: &Move,
        roughly: bool,
    ) -> Outcome<Option<(Pending, Manner)>> {
        let action = wanted.action;
        if let Some(recorded) = wanted.recorded.as_deref().and_then(<[_]>::first) {
            pending::supply_down(vm, recorded, wanted.message.from.as_deref());
        }
        let subjects = self.subjects(vm, action);
        let found = pending::find(vm, subjects, &wanted.message, wanted.twin, roughly)?;
        let Some(pending) = found.map(|subject| Pending { action, subject }) else {
            return Ok(None);
        };
        let window = self.window(vm, pending);
        if window.is_none() && self.rules.timing.is_some() {
            return Ok(None);
        }
        let Some(extent) = self.find_extent(vm, pending, &wanted.extent, roughly)? else {
            return Ok(None);
        };
        let manner = Manner {
            choices: choices_of(&wanted.choices, &wanted.recorded),
            extent,
            time: window.map(|it| wanted.time.unwrap_or(0).clamp(it.least, it.most)),
        };
        Ok(Some((pending, manner)))
    }

    fn find_extent(
        &self,
        vm: &mut Vm,
        pending: Pending,
        wanted: &ExtentText,
        roughly: bool,
    ) -> Outcome<Option<Extent>> {
        let (ExtentText::Lost(lost), Subject::Machine(machine)) = (wanted, pending.subject) else {
            return Ok(match (wanted, pending.action) {
                (ExtentText::Split(text), Action::Partition) => {
                    let is_known = |split: &Split| {
                        let mut names = split.first.iter().chain(&split.second);
                        names.all(|name| self.founders.contains(name))
                    };
                    text.parse()
                        .filter(is_known)
                        .map(Arc::new)
                        .map(Extent::Split)
                }
                (ExtentText::Plain, action) if action != Action::Partition => Some(Extent::Plain),
                _ => None,
            });
        };
        let channels = faults::channels_from(vm, machine, pending.action);
        let own: Vec<_> = channels
            .concat()
            .into_iter()
            .map(Subject::Message)
            .collect();
        let mut places = Vec::new();
        for (message, twin) in lost {
            match pending::find(vm, own.clone(), message, *twin, false)? {
                Some(Subject::Message(place)) if self.rules.cut && !places.contains(&place) => {
                    places.push(place);
                }
                _ if roughly => {}
                _ => return Ok(None),
            }
        }
        let is_allowed = channels.iter().all(|channel| {
            let is_lost = channel.iter().map(|place| places.contains(place));
            self.rules.allows_loss(is_lost)
        });
        Ok(is_allowed.then_some(Extent::Lost(places)))
    }

    /// A step that is about to be taken, but for its choices. `twin` tells it from others.
    pub fn name(
        &self,
        vm: &mut Vm,
        pending: Pending,
        manner: &Manner,
        twin: fn(Subject, &mut Vm, &[Subject]) -> Outcome<Twin>,
    ) -> Outcome<Move> {
        let extent = match (&manner.extent, pending.subject) {
            (Extent::Lost(places), Subject::Machine(machine)) if !places.is_empty() => {
                let own = faults::channels_from(vm, machine, pending.action).concat();
                let own: Vec<_> = own.into_iter().map(Subject::Message).collect();
                let mut lost = Vec::new();
                for &subject in &own {
                    if matches!(subject, Subject::Message(place) if places.contains(&place)) {
                        lost.push((subject.text(vm)?, twin(subject, vm, &own)?));
                    }
                }
                ExtentText::Lost(lost)
            }
            (Extent::Split(split), _) => ExtentText::Split(split.text()),
            _ => ExtentText::Plain,
        };
        let others = self.subjects(vm, pending.action);
        let twin = match twin(pending.subject, vm, &others)? {
            // With no times, equal messages are all the same.
            Twin::Content(hash, _) if self.rules.timing.is_none() => Twin::Content(hash, 0),
            twin => twin,
        };
        Ok(Move {
            twin,
            extent,
            time: manner.time,
            recorded: manner.choices.recorded(),
            ..pending.as_offered(vm)?
        })
    }

    /// Takes a step, and puts it into words.
    pub fn take_and_describe(
        &mut self,
        vm: &mut Vm,
        pending: Pending,
        manner: Manner,
        before: &StateText,
    ) -> Outcome<TraceStep> {
        let named = self.name(vm, pending, &manner, Subject::twin_by_text)?;
        let taken = self.take(vm, pending, manner)?;
        Ok(TraceStep {
            taken: Move {
                choices: taken.choices(),
                ..named
            },
            effects: taken.describe(vm, before)?,
        })
    }
}

/// Splits the network, or makes it whole.
pub fn repartition(vm: &mut Vm, rules: &Rules, split: Option<Arc<Split>>) -> Outcome<Taken> {
    let done = faults::repartition(vm, split, &mut Undecided(rules.timing))?;
    let mut taken = Taken {
        sent: done.sent,
        changed: done.watched,
        ..Taken::default()
    };
    taken.probe.cut = done.vanished;
    Ok(taken)
}

/// Whether this is a timer that would fire before another, which must come first if time counted.
pub fn is_hasty(vm: &mut Vm, pending: Pending) -> bool {
    let Subject::Timer(_, ticket) = pending.subject else {
        return false;
    };
    let timers = runtime::due_times(vm);
    let its = timers.get(&ticket);
    its.is_some_and(|its| timers.values().any(|other| other.most < its.least))
}

pub fn drop_messages_to_the_dead(vm: &mut Vm) {
    let mut queue = std::mem::take(runtime(vm).queue());
    queue.retain(|event| machine::is_alive(vm, event.machine()));
    *runtime(vm).queue() = queue;
}

fn sort_timers(vm: &Vm, pending: &mut [Pending]) {
    let start = pending.partition_point(|step| step.action == Action::Deliver);
    let end = pending.partition_point(|step| step.action.is_owed());
    if end - start > 1 {
        let times = runtime::times_left(vm).into_iter();
        let left: Map<u64, u64> = times
            .map(|timer| (timer.ticket, timer.left.least))
            .collect();
        pending[start..end].sort_by_key(|timer| match timer.subject {
            Subject::Timer(_, ticket) => (left[&ticket], ticket),
            _ => unreachable!("internal error: the pending steps are out of order"),
        });
    }
}
