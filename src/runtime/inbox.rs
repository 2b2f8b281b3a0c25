//! What reaches a run from other threads: files that are ready, the host's messages, and other
//! workers' packets.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::{Duration, Instant};

use crossbeam_channel::{Receiver, Sender, unbounded};
use smallvec::SmallVec;

use super::timers::TimeLeft;
use crate::machine::{Address, PackedMachine, PackedMessage, Window};
use crate::vm::{Outcome, Vm};

/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
pub const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// Work for the thread that has the VM.
pub type Task = Box<dyn FnOnce(&mut Vm) -> Outcome<()> + Send>;

pub enum WorkerEvent {
    Task(Task),
    /// With the time that it was posted.
    Batch(Vec<Packet>, Instant),
    /// Only asks the receiver to look around.
    Wake,
}

/// The addresses of the machines that a packed form refers to, in the order that it visits them.
pub type Addresses = SmallVec<[Arc<Address>; 2]>;

pub enum Packet {
    Message(PackedMessage, Addresses),
    /// What `send -after` has sent, and after how long.
    After(Box<(PackedMessage, Window)>, Addresses),
    Machine(Box<Migrant>),
}

/// A machine on its way to another worker.
pub struct Migrant {
    pub address: Arc<Address>,
    pub machine: PackedMachine,
    pub addresses: Addresses,
    /// In the order that they were set.
    pub timers: Vec<TimeLeft>,
}

#[derive(Clone)]
pub struct Inbox {
    pub sender: Sender<WorkerEvent>,
    pub receiver: Receiver<WorkerEvent>,
    /// How many mailboxes the host has open. A run goes on as long as there is one.
    pub hosts: Arc<AtomicUsize>,
}

impl Default for Inbox {
    fn default() -> Inbox {
        let (sender, receiver) = unbounded();
        Inbox {
            sender,
            receiver,
            hosts: Arc::default(),
        }
    }
}

impl Inbox {
    pub fn has_hosts(&self) -> bool {
        self.hosts.load(Ordering::SeqCst) > 0
    }

    /// The next event, if one comes in time.
    pub fn wait(&self, patience: Option<Duration>) -> Option<WorkerEvent> {
        match patience {
            Some(patience) => self.receiver.recv_timeout(patience).ok(),
            None => self.receiver.recv().ok(),
        }
    }

    /// The events that have come so far. Any that come meanwhile are left for later.
    pub fn arrived(&self) -> impl Iterator<Item = WorkerEvent> {
        self.receiver.try_iter().take(self.receiver.len())
    }
}
