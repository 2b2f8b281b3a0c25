//! The transport between workers.
//!
//! Messages from one name to another stay in order, though a new machine moves to its home, and a
//! name may go to a machine elsewhere:
//!
//! - A step that has the registry posts its messages before it puts that back, and before its new
//!   machines leave. So all that a machine sent from one worker is posted before it sends from
//!   another.
//! - Such a step first reads its inbox, so that a `down` cannot pass what its sender posted
//!   earlier.
//! - Monitors live on worker 0, and what they are to hear is posted before any other worker's
//!   batch.
//!   So they hear a send before anything that it causes.
//! - A message that reaches a machine's home before the machine does waits for it there.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use super::directory::{self, address_of, learn};
use super::overhead::{CROSSING, MOVING, Overhead, REGISTRY};
use super::shared::Shared;
use crate::machine::{
    self, Address, Effects, Message, PackedMachine, PackedMessage, Window, remote,
};
use crate::object::{Handle, Machine, Map};
use crate::runtime::apply::Local;
use crate::runtime::inbox::{Addresses, Inbox, Migrant, Packet, Task, WorkerEvent};
use crate::runtime::state::runtime;
use crate::runtime::timers::TimeLeft;
use crate::runtime::traits::Transport;
use crate::runtime::{files, timers};
use crate::vm::{Outcome, Purpose, Vm};

pub struct Router {
    pub shared: Arc<Shared>,
    pub worker: usize,
    pub inbox: Inbox,
    /// For each worker.
    outgoing: Vec<Vec<Packet>>,
    pub has_outgoing: bool,
    /// Messages for machines that are still on their way here, by their places in the order of
    /// making.
    early: Map<u64, Vec<Packet>>,
    /// Tasks wait until no step is under way.
    pub tasks: Vec<Task>,
    /// The version of the registry that this worker has seen.
    version: u64,
    /// Whether the shared count of the busy includes this worker.
    pub is_counted: bool,
    pub overhead: Overhead,
}

impl Transport for Router {
    fn begin(&mut self, vm: &mut Vm, effects: &Effects) -> Outcome<()> {
        if !changes_the_registry(effects) {
            return Ok(());
        }
        self.overhead
            .add(REGISTRY * (1 + effects.made.len() as u32));
        directory::publish(vm, effects);
        self.read_inbox(vm).map(drop)
    }

    #[inline(always)]
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        if self.is_here(vm, message.to) {
            Local.send(vm, message)
        } else {
            self.send_away(vm, &message)
        }
    }

    fn send_after(&mut self, vm: &mut Vm, message: Message, length: Window) -> Outcome<()> {
        let (packed, addresses) = pack_message(vm, &message)?;
        let packet = Packet::After(Box::new((packed, length)), addresses.clone());
        self.waiting_for(&addresses[0]).push(packet);
        Ok(())
    }

    fn finish(&mut self, vm: &mut Vm, effects: &Effects) -> Outcome<()> {
        if !changes_the_registry(effects) {
            return Ok(());
        }
        let result = self
            .flush(vm)
            .and_then(|()| self.send_machines_home(vm, effects));
        self.close_directory(vm);
        result
    }
}

fn changes_the_registry(effects: &Effects) -> bool {
    effects.has_opened_directory || !effects.made.is_empty()
}

impl Router {
    pub fn new(shared: Arc<Shared>, worker: usize, inbox: Inbox) -> Router {
        Router {
            outgoing: shared.senders.iter().map(|_| Vec::new()).collect(),
            shared,
            worker,
            inbox,
            has_outgoing: false,
            early: Map::new(),
            tasks: Vec::new(),
            version: 0,
            is_counted: true,
            overhead: Overhead::new(),
        }
    }

    /// A machine with no address is forgotten, and any worker can drop its messages.
    #[inline(always)]
    pub fn is_here(&self, vm: &Vm, machine: Handle<Machine>) -> bool {
        remote::address(vm, machine)
            .is_none_or(|address| address.home == self.worker && address.has_arrived.load(Relaxed))
    }

    #[inline(always)]
    pub fn has_news(&self) -> bool {
        self.shared.version.0.load(SeqCst) != self.version
    }

    /// Reads the news, if there is any.
    #[inline(always)]
    pub fn catch_up(&mut self, vm: &mut Vm) {
        if self.has_news() {
            directory::open(vm);
            self.close_directory(vm);
        }
    }

    pub fn close_directory(&mut self, vm: &mut Vm) {
        if let Some(version) = directory::close(vm) {
            self.version = version;
        }
    }

    #[inline(never)]
    fn send_away(&mut self, vm: &mut Vm, message: &Message) -> Outcome<()> {
        let (packed, addresses) = pack_message(vm, message)?;
        let waiting = self.waiting_for(&addresses[0]);
        waiting.push(Packet::Message(packed, addresses));
        Ok(())
    }

    /// Where packets wait that are for a machine which is not here.
    #[inline]
    fn waiting_for(&mut self, to: &Address) -> &mut Vec<Packet> {
        if to.home == self.worker {
            return self.early.entry(to.order).or_default();
        }
        self.has_outgoing = true;
        self.overhead.add(CROSSING);
        &mut self.outgoing[to.home]
    }

    fn send_machines_home(&mut self, vm: &mut Vm, effects: &Effects) -> Outcome<()> {
        if effects.made.is_empty() {
            return Ok(());
        }
        let lengths: Map<u64, Window> = effects
            .timers
            .iter()
            .map(|armed| (armed.ticket, armed.length))
            .collect();
        for &machine in &effects.made {
            if self.is_here(vm, machine) || !remote::lives_here(vm, machine) {
                continue;
            }
            let tickets: Vec<u64> = machine::armed(vm, machine).map(|it| it.1).collect();
            let mut timers = Vec::new();
            for (place, ticket) in tickets.into_iter().enumerate() {
                let left = self.time(vm, lengths[&ticket]);
                timers.push(TimeLeft {
                    machine,
                    place,
                    ticket,
                    left,
                    is_held: false,
                });
            }
            timers.sort_unstable_by_key(|timer| timer.ticket);
            let migrant = pack_machine(vm, machine, timers)?;
            remote::depart(vm, machine);
            self.overhead.add(MOVING);
            self.outgoing[migrant.address.home].push(Packet::Machine(migrant));
            self.has_outgoing = true;
        }
        self.flush(vm)
    }

    /// What was printed goes out first, so that it shows before anything that it causes.
    pub fn flush(&mut self, vm: &mut Vm) -> Outcome<()> {
        if !std::mem::take(&mut self.has_outgoing) {
            return Ok(());
        }
        let printed = vm.output.flush();
        for (worker, packets) in self.outgoing.iter_mut().enumerate() {
            if !packets.is_empty() {
                self.shared.post(worker, std::mem::take(packets));
            }
        }
        printed
    }

    /// Takes in what has come so far. Answers whether a batch was among it.
    pub fn read_inbox(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let mut has_batch = false;
        for _ in 0..self.inbox.receiver.len() {
            let Ok(event) = self.inbox.receiver.try_recv() else {
                break;
            };
            has_batch |= matches!(event, WorkerEvent::Batch(..));
            self.receive(vm, event)?;
        }
        Ok(has_batch)
    }

    pub fn receive(&mut self, vm: &mut Vm, event: WorkerEvent) -> Outcome<()> {
        if !std::mem::replace(&mut self.is_counted, true) {
            self.shared.busy.0.fetch_add(1, SeqCst);
        }
        self.set_clock(vm);
        match event {
            WorkerEvent::Wake => {}
            WorkerEvent::Task(task) => self.tasks.push(task),
            WorkerEvent::Batch(packets, _) => {
                self.shared.busy.0.fetch_sub(1, SeqCst);
                for packet in packets {
                    self.unpack(vm, packet)?;
                }
            }
        }
        Ok(())
    }

    /// Virtual time is one clock for all workers.
    pub fn set_clock(&self, vm: &mut Vm) {
        runtime(vm).clock.skip_to(self.shared.now.load(SeqCst));
    }

    #[inline]
    pub fn unpack(&mut self, vm: &mut Vm, packet: Packet) -> Outcome<()> {
        match packet {
            Packet::Message(_, ref addresses) | Packet::After(_, ref addresses)
                if !addresses[0].has_arrived.load(Relaxed) =>
            {
                self.early
                    .entry(addresses[0].order)
                    .or_default()
                    .push(packet);
            }
            // That life is over, whatever has its name by now.
            Packet::Message(_, addresses) | Packet::After(_, addresses)
                if addresses[0].has_ended.load(Relaxed) => {}
            Packet::Message(mut packed, addresses) => {
                packed.each_machine(&mut resolver(vm, &addresses));
                let message = packed.unpack(vm)?;
                Local.send(vm, message)?;
            }
            Packet::After(mut carried, addresses) => {
                let (packed, length) = &mut *carried;
                packed.each_machine(&mut resolver(vm, &addresses));
                let message = packed.unpack(vm)?;
                timers::carry(vm, message, *length);
            }
            Packet::Machine(migrant) => {
                let order = migrant.address.order;
                unpack_machine(vm, *migrant)?;
                for packet in self.early.remove(&order).unwrap_or_default() {
                    self.unpack(vm, packet)?;
                }
            }
        }
        Ok(())
    }
}

#[inline]
pub fn pack_message(vm: &mut Vm, message: &Message) -> Outcome<(PackedMessage, Addresses)> {
    let mut packed = PackedMessage::pack(vm, message, Purpose::Snapshot)?;
    let mut addresses = Addresses::new();
    packed.each_machine(&mut |machine| addresses.push(address_of(vm, *machine)));
    Ok((packed, addresses))
}

pub fn pack_machine(
    vm: &mut Vm,
    machine: Handle<Machine>,
    timers: Vec<TimeLeft>,
) -> Outcome<Box<Migrant>> {
    let mut packed = PackedMachine::snapshot(vm, machine)?;
    let mut addresses = Addresses::new();
    packed.each_machine(&mut |machine| addresses.push(address_of(vm, *machine)));
    Ok(Box::new(Migrant {
        address: address_of(vm, machine),
        machine: packed,
        addresses,
        timers,
    }))
}

fn unpack_machine(vm: &mut Vm, mut migrant: Migrant) -> Outcome<()> {
    migrant
        .machine
        .each_machine(&mut resolver(vm, &migrant.addresses));
    let machine = learn(vm, &migrant.address);
    migrant.machine.unpack(vm, machine)?;
    remote::arrive(vm, machine);
    migrant.address.has_arrived.store(true, Relaxed);
    if !migrant.timers.is_empty() {
        for timer in &mut migrant.timers {
            timer.machine = machine;
        }
        timers::rearm(vm, &migrant.timers);
    }
    files::await_files(vm, machine);
    if migrant.machine.life() == machine::Life::New {
        runtime(vm).unstarted.push_back(machine);
    }
    Ok(())
}

/// Replaces each machine of another heap, in the order of `addresses`, by this heap's slot for it.
#[inline]
fn resolver<'a>(
    vm: &'a mut Vm,
    addresses: &'a [Arc<Address>],
) -> impl FnMut(&mut Handle<Machine>) + 'a {
    let mut addresses = addresses.iter();
    move |machine| {
        let address = addresses
            .next()
            .expect("internal error: a packet lacks an address");
        *machine = learn(vm, address);
    }
}
