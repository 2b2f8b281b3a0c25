//! A step as a search knows it. Each message and timer has a number, its *label*.

use std::hash::Hash;
use std::sync::Arc;

use crate::explore::pending::Awaited;
use crate::explore::pending::Subject;
use crate::explore::session::pin;
use crate::explore::state_text::MessageText;
use crate::explore::trace::{ExtentText, Move};
use crate::machine::network::Action;
use crate::machine::{PackedMessage, Split, TimerKind, Window};
use crate::object::{Handle, Machine, OrderedMap};
use crate::runtime::{self, Runtime};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// Things numbered in the order that they were met, each with the depth of the search at that time.
pub struct Numbered<T>(pub OrderedMap<T, usize>);

impl<T> Default for Numbered<T> {
    fn default() -> Numbered<T> {
        Numbered(OrderedMap::default())
    }
}

impl<T: Hash + Eq> Numbered<T> {
    /// Its number, and whether that is new.
    pub fn number(&mut self, thing: T, depth: usize) -> (u32, bool) {
        let count = self.0.len();
        let entry = self.0.entry(thing);
        let number = entry.index();
        entry.or_insert(depth);
        (number as u32, number == count)
    }

    pub fn get(&self, number: u32) -> &T {
        let found = self.0.get_index(number as usize);
        found
            .expect("internal error: a number that was never given out is looked up")
            .0
    }
}

pub type Labels = Numbered<Awaited>;

/// A label, and how many older events have the same.
pub type Occurrence = (u32, usize);

/// What a step has begun: each event's label, and how long it may take.
pub type Fresh = Vec<(u32, Window)>;

impl Labels {
    /// Keeps its words alive too.
    pub fn label(&mut self, vm: &mut Vm, awaited: Awaited) -> u32 {
        let (label, is_new) = self.number(awaited, 0);
        if let Awaited::Message(message) | Awaited::Timer(_, TimerKind::Carrying(message)) =
            self.get(label)
            && is_new
        {
            pin(vm, &message.words);
        }
        label
    }

    pub fn label_of(&mut self, vm: &mut Vm, subject: Subject) -> Result<Option<u32>, Error> {
        Ok(subject.awaited(vm)?.map(|awaited| self.label(vm, awaited)))
    }

    pub fn message(&self, label: u32) -> &PackedMessage {
        match self.get(label) {
            Awaited::Message(message) => message,
            Awaited::Timer(..) => unreachable!("internal error: a timer is taken for a message"),
        }
    }

    /// What has been given a window since a state was put into the VM, oldest first.
    pub fn fresh(&mut self, vm: &mut Vm) -> Result<Fresh, Error> {
        let now = runtime::clock(vm).now();
        let timers = runtime::due_times(vm);
        let state = Runtime::of(vm);
        let timed = |(place, _)| Some((Subject::Message(place), state.arrival_at(place)?));
        let mut events: Vec<_> = state.in_flight().filter_map(timed).collect();
        for timer in runtime::times_left(vm) {
            let due = timers.get(&timer.ticket);
            events.extend(due.map(|&due| (Subject::Timer(timer.machine, timer.ticket), due)));
        }
        let mut fresh = Vec::new();
        for (subject, due) in events {
            fresh.extend(
                self.label_of(vm, subject)?
                    .map(|label| (label, due.left_at(now))),
            );
        }
        Ok(fresh)
    }
}

/// The occurrence that is at this place among labels, oldest first.
pub fn occurrence(labels: &[u32], place: usize) -> Occurrence {
    let older = labels[..place]
        .iter()
        .filter(|&&label| label == labels[place]);
    (labels[place], older.count())
}

#[derive(Clone)]
pub struct Deed {
    pub action: Action,
    pub machine: Option<Handle<Machine>>,
    /// Its message or its timer.
    pub subject: Option<Occurrence>,
    /// What a crash or a reboot cuts.
    pub lost: Vec<Occurrence>,
    pub split: Option<Arc<Split>>,
    pub choices: Vec<usize>,
}

impl Deed {
    /// The label to which fairness is owed, if it is a delivery or a timer.
    pub fn owed(&self) -> Option<u32> {
        self.subject
            .filter(|_| self.action.is_owed())
            .map(|(label, _)| label)
    }

    /// Named so that the real machines can take it.
    pub fn name(&self, vm: &mut Vm, labels: &Labels) -> Outcome<Move> {
        let signal = self
            .machine
            .map(|machine| MessageText::signal(vm, machine, None));
        let mut named = Move::new(self.action, signal.unwrap_or_default());
        named.choices.clone_from(&self.choices);
        if let Some((label, older)) = self.subject {
            named.message = labels.get(label).text(vm)?;
            named.twin = labels.get(label).twin(older);
        }
        if let Some(split) = &self.split {
            named.extent = ExtentText::Split(split.text());
        }
        if !self.lost.is_empty() {
            let mut lost = Vec::new();
            for &(label, older) in &self.lost {
                lost.push((labels.get(label).text(vm)?, labels.get(label).twin(older)));
            }
            named.extent = ExtentText::Lost(lost);
        }
        Ok(named)
    }
}
