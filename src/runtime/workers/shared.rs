//! What the workers share.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender};

use crate::machine::{Address, Life};
use crate::object::{Map, Name, OrderedMap};
use crate::runtime::inbox::{Packet, WorkerEvent};

pub struct Shared {
    pub senders: Vec<Sender<WorkerEvent>>,
    pub interrupts: Vec<Arc<AtomicBool>>,
    /// The registry is a token: a worker takes it out, and no other can until it is put back.
    /// A mutex would do, but for a guard that had to last through the calls of a handler.
    pub registry: (Sender<Box<Registry>>, Receiver<Box<Registry>>),
    /// [`Registry::version`], which each worker reads before each step.
    pub version: Isolated<AtomicU64>,
    /// Workers with something to do or to wait for, and batches on their way.
    /// At 0, nothing more can happen.
    pub busy: Isolated<AtomicUsize>,
    pub stopping: AtomicBool,
    /// In virtual time: the time, and when each idle worker's next timer is due.
    pub now: AtomicU64,
    pub alarms: Vec<AtomicU64>,
    /// When the run is to end.
    pub end: u64,
    pub are_idle: Vec<Isolated<AtomicBool>>,
    /// Set if the workers stop before the run is over, to how much time they have lost.
    pub given_up: OnceLock<Duration>,
}

/// In a cache line of its own.
#[repr(align(128))]
pub struct Isolated<T>(pub T);

impl Shared {
    pub fn post(&self, worker: usize, batch: Vec<Packet>) {
        self.busy.0.fetch_add(1, SeqCst);
        let sent = self.senders[worker].send(WorkerEvent::Batch(batch, Instant::now()));
        assert!(sent.is_ok(), "internal error: a worker has lost its inbox");
    }

    /// Has all the machines go back to one thread.
    pub fn give_up(&self, lost: Duration) {
        self.given_up.get_or_init(|| lost);
        self.stop();
    }

    pub fn idle_workers(&self) -> impl Iterator<Item = usize> {
        (0..self.are_idle.len()).filter(|&worker| self.are_idle[worker].0.load(SeqCst))
    }

    pub fn stop(&self) {
        self.stopping.store(true, SeqCst);
        for sender in &self.senders {
            // A worker that has gone needs no waking.
            let _ = sender.send(WorkerEvent::Wake);
        }
    }

    /// Stops even those who are in a handler that does not end.
    pub fn abort(&self) {
        for interrupt in &self.interrupts {
            interrupt.store(true, SeqCst);
        }
        self.stop();
    }
}

/// The truth about which machines exist, and who watches them.
#[derive(Clone, Default)]
pub struct Registry {
    /// A machine that is forgotten has none.
    pub entries: Map<Name, Entry>,
    /// How many machines have been made.
    pub made: u64,
    pub names_repeat: bool,
    /// The new lives of names that other workers may already know, or read as bare words.
    /// Those that every worker has seen are dropped from the front.
    pub news: VecDeque<Arc<Address>>,
    /// How much news there has been in all, and how much of it each worker has seen.
    pub version: u64,
    pub seen: Vec<u64>,
}

#[derive(Clone)]
pub struct Entry {
    pub address: Arc<Address>,
    pub life: Life,
    /// By their places in the order of making, and in the order that they asked.
    pub watchers: OrderedMap<u64, Arc<Address>>,
}

impl Registry {
    pub fn enter(&mut self, address: Arc<Address>, life: Life) {
        let name = address.name.clone();
        self.entries.insert(
            name,
            Entry {
                address,
                life,
                watchers: OrderedMap::default(),
            },
        );
    }

    /// What this worker has not seen, which it now has.
    pub fn take_news(&mut self, worker: usize) -> Vec<Arc<Address>> {
        let unseen = (self.version - self.seen[worker]) as usize;
        let news = self
            .news
            .range(self.news.len() - unseen..)
            .cloned()
            .collect();
        self.note_seen(worker);
        news
    }

    pub fn note_seen(&mut self, worker: usize) {
        self.seen[worker] = self.version;
        let least = self.seen.iter().copied().fold(self.version, u64::min);
        let needed = (self.version - least) as usize;
        self.news.drain(..self.news.len() - needed);
    }
}
