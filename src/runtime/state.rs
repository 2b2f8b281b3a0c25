//! What is still to happen. It rests here between runs.

use std::collections::{BTreeMap, VecDeque};

use super::inbox::Inbox;
use super::traits::{Observer, Scheduler};
use crate::machine::network::Rules;
use crate::machine::{Armed, Effects, Event, Message, Window};
use crate::object::{Handle, Machine, Map, Marker};
use crate::source::Error;
use crate::system::Clock;
use crate::vm::{Extension, Reserved, RuntimeField, Vm};

#[derive(Clone, Default)]
pub struct Runtime {
    /// Machines made at top level, which get their first `enter` before any message is delivered.
    pub(super) unstarted: VecDeque<Handle<Machine>>,
    /// Messages, and timers that have come due.
    pub(super) queue: VecDeque<Event>,
    /// By their time and ticket, so that of two at one time, the one that was set first comes
    /// first. Cancelled timers stay here until they come up, or are the greater part.
    pub(super) timers: BTreeMap<(u64, u64), Handle<Machine>>,
    pub(super) timers_when_tidied: usize,
    /// By ticket, the last time at which a timer may fire, where that is not the first too.
    pub(super) latest: Map<u64, u64>,
    /// The timers that top level has set since the machines last ran.
    pub(super) held: Vec<Armed>,
    /// During a run with delays or faults, what has been taken from the queue, by its time and age.
    pub(super) agenda: BTreeMap<(u64, u64), Event>,
    /// The delays and faults of a real run, if it is to have any.
    pub conditions: Option<Rules>,
    /// `now` may be asked while exploring, since the trace keeps the time of each step.
    pub tells_the_time: bool,
    /// How often `now` has been asked.
    pub times_told: u64,
    /// The waits for files, with their tickets. Some may be over.
    pub(super) file_waits: Vec<(Handle<Machine>, u64)>,
    pub(super) file_waits_when_tidied: usize,
    pub(super) inbox: Option<Inbox>,
    pub(super) clock: Clock,
    /// Failures that nothing has covered, until whoever took the step deals with them.
    pub(super) failures: Vec<Error>,
    /// The first such failure that was reported.
    pub(super) reported: Option<Error>,
    /// How often events have been dropped from the queue.
    pub(super) drops: u64,
    /// How often top level has sent or made something.
    pub deeds_of_top_level: u64,
    /// Empty effects, kept between steps that are taken one at a time.
    pub room_for_effects: Option<Box<Effects>>,
    /// A guest's handler has ended the whole run.
    pub is_halted: bool,
    /// How many threads a run is to have.
    pub threads: usize,
    /// A guest's own rules for which step comes next.
    pub scheduler: Option<&'static dyn Scheduler>,
    pub observer: Option<&'static dyn Observer>,
    /// The observer is the [`journal`](super::journal).
    pub(super) has_journal: bool,
    /// Runs the machines of this process, where there are others.
    pub cluster: Option<&'static dyn Scheduler>,
}

impl Extension for Runtime {
    fn mark(&self, marker: &mut Marker) {
        for &machine in &self.unstarted {
            marker.machine(machine);
        }
        for event in self.queue.iter().chain(self.agenda.values()) {
            event.mark(marker);
        }
    }
}

impl Reserved for RuntimeField {
    type For = Runtime;
}

#[inline(always)]
pub fn runtime(vm: &mut Vm) -> &mut Runtime {
    &mut vm.extensions.runtime
}

pub fn clock(vm: &mut Vm) -> &mut Clock {
    &mut runtime(vm).clock
}

impl Runtime {
    #[inline(always)]
    pub fn of(vm: &Vm) -> &Runtime {
        &vm.extensions.runtime
    }

    /// The messages in flight, oldest first, each with its place in the queue.
    pub fn in_flight(&self) -> impl Iterator<Item = (usize, &Message)> {
        let events = self.queue.iter().enumerate();
        events.filter_map(|(place, event)| Some((place, event.message()?)))
    }

    pub fn message_at(&self, place: usize) -> &Message {
        let message = self.queue[place].message();
        message.expect("internal error: no message is at that place in the queue")
    }

    /// When the message at this place is to arrive, if it has been given a time.
    pub fn arrival_at(&self, place: usize) -> Option<Window> {
        match &self.queue[place] {
            Event::DeliverInTime(timed) => Some(Window {
                least: timed.earliest,
                most: timed.latest,
            }),
            _ => None,
        }
    }

    pub fn queue(&mut self) -> &mut VecDeque<Event> {
        &mut self.queue
    }

    pub fn unstarted(&mut self) -> &mut VecDeque<Handle<Machine>> {
        &mut self.unstarted
    }

    pub fn inbox(&mut self) -> &Inbox {
        self.inbox.get_or_insert_default()
    }

    pub(super) fn has_hosts(&self) -> bool {
        self.inbox.as_ref().is_some_and(Inbox::has_hosts)
    }

    /// The first failure of the last step, if nothing covered it. Any others are dropped.
    pub fn take_failure(&mut self) -> Option<Error> {
        self.failures.drain(..).next()
    }

    /// The first failure that has been reported, which makes the run as a whole fail.
    pub fn reported_failure(&mut self) -> &mut Option<Error> {
        &mut self.reported
    }

    /// Forgets all that was to happen.
    pub fn clear(&mut self) {
        self.unstarted.clear();
        self.queue.clear();
        self.timers.clear();
        self.latest.clear();
        self.held.clear();
        self.is_halted = false;
    }

    /// Drops all that was to happen to a machine whose name has gone to another.
    pub fn drop_events_of(&mut self, machines: &[Handle<Machine>]) {
        self.drops += 1;
        self.queue
            .retain(|event| !machines.contains(&event.machine()));
        self.agenda
            .retain(|_, event| !machines.contains(&event.machine()));
        self.unstarted.retain(|machine| !machines.contains(machine));
    }
}
