//! Whether a run has come round a fair loop, with an `eventually` awaited all the way.
//!
//! Fairness is that of `check`: no delivery or timer is possible all round the loop and never
//! taken.

use smallvec::SmallVec;

use super::label::{Label, content};
use super::views::LARGEST;
use crate::explore::pending::{Pending, Subject};
use crate::explore::stepper::Stepper;
use crate::machine::network::Network;
use crate::machine::{self, Life, PackedMachine, partition};
use crate::object::{Handle, Machine, Map, OrderedMap};
use crate::runtime::{self, Runtime};
use crate::vm::{Vm, mix};

/// Each state's messages are hashed anew, so loops are not sought among more than this.
const MOST_IN_FLIGHT: usize = 100;
const MOST_VISITS: usize = 1 << 20;

#[derive(Clone, Copy)]
struct Visit {
    step: usize,
    time: u64,
}

#[derive(Default)]
pub struct Loops {
    /// A hash for each machine. None stays until nothing is awaited.
    locals: OrderedMap<Handle<Machine>, Option<u64>>,
    /// By the hash of a state.
    visits: Map<u64, SmallVec<[Visit; 1]>>,
    /// For each property, the step since which it has been awaited.
    awaited_since: Vec<Option<usize>>,
    /// By content, the step since which a delivery or a timer has been possible and not taken.
    waiting_since: Map<u64, usize>,
}

impl Loops {
    /// No loop may pass through the step that has just been taken.
    pub fn forget(&mut self) {
        if !self.awaited_since.is_empty() {
            *self = Loops::default();
        }
    }

    /// Call it before a step is taken, and give `note_taken` the answer afterward.
    pub fn content(&self, vm: &Vm, picked: Pending) -> Option<u64> {
        let counts = picked.action.is_owed() && !self.waiting_since.is_empty();
        counts.then(|| content(vm, picked.subject))?
    }

    pub fn note_taken(&mut self, content: Option<u64>) {
        if let Some(content) = content {
            self.waiting_since.remove(&content);
        }
    }

    /// Notes the state after `step` steps. If that closes a loop, it answers the place of the
    /// property and the step at which the loop began.
    pub fn visit(
        &mut self,
        vm: &mut Vm,
        stepper: &Stepper,
        step: usize,
        awaited: &[bool],
        touched: &[Handle<Machine>],
    ) -> Option<(usize, usize)> {
        let is_too_large = || {
            self.visits.len() > MOST_VISITS
                || Runtime::of(vm).in_flight().nth(MOST_IN_FLIGHT).is_some()
        };
        if !awaited.contains(&true) || is_too_large() {
            self.forget();
            return None;
        }
        if self.awaited_since.is_empty() {
            self.update(vm, machine::all(vm));
        } else {
            self.update(vm, touched.iter().copied());
        }
        self.awaited_since.resize(awaited.len(), None);
        for (since, &is_awaited) in self.awaited_since.iter_mut().zip(awaited) {
            *since = is_awaited.then(|| since.unwrap_or(step));
        }
        let longest_wait = self.note_waiting(vm, stepper, step);
        let state = self.hash_of_state(vm, stepper)?;
        let since = |(place, since): (usize, &Option<usize>)| Some(((*since)?, place));
        let (since, place) = self
            .awaited_since
            .iter()
            .enumerate()
            .filter_map(since)
            .min()?;
        let time = runtime::clock(vm).now();
        let visits = self.visits.entry(state).or_default();
        // Where time counts, what has as long to go as it had earlier has been begun anew.
        let is_fair = |it: &&Visit| {
            it.step < longest_wait || stepper.rules.timing.is_some() && it.time < time
        };
        let start = visits.iter().rfind(is_fair).filter(|it| it.step >= since);
        let found = start.map(|start| (place, start.step));
        visits.push(Visit { step, time });
        found
    }

    fn update(&mut self, vm: &Vm, touched: impl Iterator<Item = Handle<Machine>>) {
        for machine in touched {
            if machine::life(vm, machine) == Life::Absent {
                self.locals.swap_remove(&machine);
                continue;
            }
            let hash = self.locals.entry(machine).or_insert(Some(0));
            let packed = hash.and_then(|_| PackedMachine::state(vm, machine, true).ok());
            *hash = packed.filter(|it| it.fields().size() <= LARGEST).map(mix);
        }
    }

    /// Answers the earliest step since which something has been waiting.
    fn note_waiting(&mut self, vm: &mut Vm, stepper: &Stepper, step: usize) -> usize {
        let pending = stepper.pending_at_any_time(vm);
        let owed = pending.iter().filter(|it| it.action.is_owed());
        let contents = owed.map(|it| content(vm, it.subject).unwrap_or(0));
        let since = |content| {
            (
                content,
                self.waiting_since.get(&content).copied().unwrap_or(step),
            )
        };
        self.waiting_since = contents.map(since).collect();
        self.waiting_since.values().copied().min().unwrap_or(step)
    }

    fn hash_of_state(&self, vm: &mut Vm, stepper: &Stepper) -> Option<u64> {
        let is_ordered = stepper.rules.network == Network::Fifo;
        let now = runtime::clock(vm).now();
        let mut hash = mix((stepper.progress, partition::present(vm)));
        for machine in machine::all(vm) {
            hash = mix((hash, machine, (*self.locals.get(&machine)?)?));
        }
        let mut lengths = Map::new();
        for (place, _) in Runtime::of(vm).in_flight() {
            let Label { to, from, .. } = Label::of(vm, Subject::Message(place));
            let length = lengths.entry((to, from)).or_insert(0);
            *length += usize::from(is_ordered);
            let left = Runtime::of(vm)
                .arrival_at(place)
                .map(|due| due.left_at(now));
            hash = hash.wrapping_add(mix((content(vm, Subject::Message(place))?, *length, left)));
        }
        if stepper.rules.timing.is_none() {
            return Some(hash);
        }
        for timer in runtime::times_left(vm) {
            let content = content(vm, Subject::Timer(timer.machine, timer.ticket))?;
            hash = hash.wrapping_add(mix((content, timer.left)));
        }
        Some(hash)
    }
}
