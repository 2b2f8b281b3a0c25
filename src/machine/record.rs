//! The part of a machine that only this folder may see.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::address::Address;
use super::message::{Message, TimerKind};
use crate::object::{Handle, Machine, Marker, Name, Symbol, Value};

/// What a machine takes more on threads: its address, and its entries in the workers' directories.
const ADDRESS_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub enum Life {
    /// No machine has this name now: it is forgotten, or was taken back, or is yet to be made.
    #[default]
    Absent,
    /// Made, and waiting for its first `enter`.
    New,
    Running,
    /// It was given its name, and has ended for the reason that `down` gives.
    Ended(Symbol),
}

impl Life {
    #[inline]
    pub fn is_alive(self) -> bool {
        matches!(self, Life::New | Life::Running)
    }
}

#[derive(Clone, Default)]
pub struct Record {
    pub life: Life,
    /// None if its type has no states.
    pub state: Option<Symbol>,
    /// The ticket of the running `wait`, or 0.
    pub wait: u64,
    /// How many machines it has made with `new`.
    pub made: u32,
    /// How many messages are waiting for it, unless its address keeps that count.
    pub queued: u32,
    /// Its place in the population's order of making, if it is listed there.
    pub place: Option<u32>,
    /// False if it has surely never watched anyone, which saves its replacement a search.
    pub may_be_watching: bool,
    /// While machines run on several threads.
    pub address: Option<Arc<Address>>,
    /// Most machines never need these, and a million of them should stay small.
    pub extras: Option<Box<Extras>>,
}

#[derive(Clone, Default)]
pub struct Extras {
    /// In the order that they were set.
    pub timers: Vec<Timer>,
    /// The timers of `send -after`, by their tickets.
    pub carried: BTreeMap<u64, Message>,
    pub deferred: VecDeque<Message>,
    pub watchers: Vec<Handle<Machine>>,
    pub restarts_left: u32,
    /// The files of the running `wait`.
    pub files: Vec<AwaitedFile>,
    /// The running `wait` is for files alone.
    pub is_untimed: bool,
    /// The fields as constructed, kept if the machine may have to start again.
    pub constructed: Option<Box<[Value]>>,
    /// For each state with `-history` that has been left, the innermost state that it was in.
    pub history: Vec<(Symbol, Symbol)>,
    /// If a handler gave it its name: the machine of top level whose side of a partition it is on.
    pub side: Option<Name>,
}

/// A timer is armed as long as its machine holds the ticket, so cancelling one touches no queue.
#[derive(Clone, Copy)]
pub struct Timer {
    pub name: Symbol,
    pub ticket: u64,
}

#[derive(Clone, Copy)]
pub struct AwaitedFile {
    pub file: Value,
    pub to_write: bool,
}

impl Record {
    pub fn extras(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    #[inline]
    pub fn backlog(&self) -> u32 {
        match &self.address {
            None => self.queued,
            Some(address) => address.backlog.load(Relaxed),
        }
    }

    #[inline]
    pub fn count_waiting(&mut self) {
        match &self.address {
            None => self.queued = self.queued.saturating_add(1),
            Some(address) => {
                address.backlog.fetch_add(1, Relaxed);
            }
        }
    }

    /// A message may have been counted for the machine that this one replaced, so it stops at 0.
    #[inline]
    pub fn count_taken(&mut self) {
        match &self.address {
            None => self.queued = self.queued.saturating_sub(1),
            Some(address) => {
                let _ = address
                    .backlog
                    .fetch_update(Relaxed, Relaxed, |count| count.checked_sub(1));
            }
        }
    }

    pub fn timers(&self) -> &[Timer] {
        self.extras.as_ref().map_or(&[], |extras| &extras.timers)
    }

    pub fn carried(&self) -> impl Iterator<Item = (&u64, &Message)> {
        self.extras.iter().flat_map(|extras| &extras.carried)
    }

    pub fn holds_ticket(&self, ticket: u64) -> bool {
        self.wait == ticket
            || self.extras.as_ref().is_some_and(|extras| {
                extras.timers.iter().any(|timer| timer.ticket == ticket)
                    || extras.carried.contains_key(&ticket)
            })
    }

    pub fn side(&self) -> Option<&Name> {
        self.extras.as_ref()?.side.as_ref()
    }

    pub fn watchers(&self) -> &[Handle<Machine>] {
        self.extras.as_ref().map_or(&[], |extras| &extras.watchers)
    }

    pub fn deferred(&self) -> impl Iterator<Item = &Message> {
        self.extras.iter().flat_map(|extras| &extras.deferred)
    }

    pub fn constructed(&self) -> Option<&[Value]> {
        self.extras.as_ref()?.constructed.as_deref()
    }

    /// The files of the running `wait`.
    pub fn files(&self) -> &[AwaitedFile] {
        match &self.extras {
            Some(extras) if self.wait != 0 => &extras.files,
            _ => &[],
        }
    }

    /// Each timer and its ticket.
    pub fn armed(&self) -> impl Iterator<Item = (TimerKind<&Message>, u64)> {
        let is_untimed = self.extras.as_ref().is_some_and(|extras| extras.is_untimed);
        let wait = (self.wait != 0 && !is_untimed).then_some((TimerKind::Wait, self.wait));
        let named = self
            .timers()
            .iter()
            .map(|timer| (TimerKind::Named(timer.name), timer.ticket));
        let carried = self
            .carried()
            .map(|(&ticket, message)| (TimerKind::Carrying(message), ticket));
        wait.into_iter().chain(named).chain(carried)
    }

    pub fn mark(&self, marker: &mut Marker) {
        marker.bytes += size_of::<Record>();
        if self.address.is_some() {
            marker.bytes += ADDRESS_BYTES;
        }
        let Some(extras) = &self.extras else { return };
        for awaited in &extras.files {
            marker.value(awaited.file);
        }
        for message in extras.deferred.iter().chain(extras.carried.values()) {
            message.mark(marker);
        }
        for &watcher in &extras.watchers {
            marker.machine(watcher);
        }
        if let Some(fields) = &extras.constructed {
            marker.spilled(fields, 0);
        }
    }
}
