//! What reaches a run from other threads: files that are ready, the host's messages, and other workers' batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use crossbeam_channel::{Receiver, Sender, unbounded};

use super::step::Event;
use super::{Actors, actors, crew};
use crate::library::port;
use crate::object::{Handle, Machine};
use crate::vm::{Outcome, Vm};

pub type Errand = Box<dyn FnOnce(&mut Vm) -> Outcome<()> + Send>;

pub enum Post {
    /// Work for the thread that has the VM.
    Errand(Errand),
    Batch(Vec<crew::Packet>),
    /// Only asks the receiver to look around.
    Wake,
}

#[derive(Clone)]
pub struct Mail {
    pub sender: Sender<Post>,
    pub receiver: Receiver<Post>,
    /// How many mailboxes the host has open. A run goes on as long as there is one.
    pub hosts: Arc<AtomicUsize>,
}

impl Default for Mail {
    fn default() -> Mail {
        let (sender, receiver) = unbounded();
        Mail {
            sender,
            receiver,
            hosts: Arc::default(),
        }
    }
}

impl Mail {
    pub fn has_hosts(&self) -> bool {
        self.hosts.load(Ordering::SeqCst) > 0
    }

    /// The next post, if one comes in time.
    pub fn wait(&self, patience: Option<Duration>) -> Option<Post> {
        match patience {
            Some(patience) => self.receiver.recv_timeout(patience).ok(),
            None => self.receiver.recv().ok(),
        }
    }
}

/// Has the files of the machine's wait wake it.
pub fn await_files(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &vm.heap.machines[machine];
    let (ticket, files) = (record.wait, record.files().to_vec());
    if files.is_empty() {
        return;
    }
    let who = std::hash::BuildHasher::hash_one(
        &foldhash::fast::FixedState::default(),
        record.name.text(),
    );
    let Actors { world, .. } = vm.extensions.get();
    world.expect_files(&vm.heap, machine, ticket);
    let sender = world.mail().sender.clone();
    // The first to be ready wins, so the order turns, or one busy file would starve the others.
    let turn = (ticket.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
    for place in (0..files.len()).map(|place| (place + turn) % files.len()) {
        let sender = sender.clone();
        let ready: Errand = Box::new(move |vm| {
            if vm
                .heap
                .machines
                .get(machine)
                .is_some_and(|record| record.wait == ticket)
            {
                actors(vm)
                    .world
                    .queue
                    .push_back(Event::Ready(machine, ticket, place));
            }
            Ok(())
        });
        // If the run has gone, so has the need to tell it.
        let wake: port::Waker = Box::new(move || _ = sender.send(Post::Errand(ready)));
        match port::of(vm, files[place].0) {
            Some(port) => port.watch(who, files[place].1, wake),
            None => wake(),
        }
    }
}
