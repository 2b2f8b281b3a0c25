//! All the machines and messages at one time, kept so that they can be brought back.

use crate::machine::{self, Event, PackedMachine, PackedMessage};
use crate::object::{Handle, Machine, Marker};
use crate::runtime::{self, Runtime, TimeLeft, runtime};
use crate::source::Error;
use crate::system::Clock;
use crate::vm::{Purpose, Vm};

/// It refers to machines and top-level objects, so whoever keeps it must mark it.
pub struct Snapshot {
    /// In order of making.
    pub machines: Vec<(Handle<Machine>, PackedMachine)>,
    messages: Vec<PackedMessage>,
    unstarted: Vec<Handle<Machine>>,
    timers: Vec<TimeLeft>,
    now: u64,
    is_halted: bool,
}

impl Snapshot {
    pub fn take(vm: &mut Vm) -> Result<Snapshot, Error> {
        vm.reclaim_fields()?;
        let mut machines = Vec::new();
        for machine in machine::all(vm) {
            machines.push((machine, PackedMachine::snapshot(vm, machine)?));
        }
        let mut messages = Vec::new();
        for (_, message) in Runtime::of(vm).in_flight() {
            if machine::is_alive(vm, message.to) {
                messages.push(PackedMessage::pack(vm, message, Purpose::Snapshot)?);
            }
        }
        Ok(Snapshot {
            machines,
            messages,
            unstarted: runtime(vm).unstarted().iter().copied().collect(),
            timers: runtime::times_left(vm),
            now: runtime::clock(vm).now(),
            is_halted: runtime(vm).is_halted,
        })
    }

    pub fn restore(&self, vm: &mut Vm) -> Result<(), Error> {
        vm.reclaim_fields()?;
        let order: Vec<_> = self.machines.iter().map(|&(machine, _)| machine).collect();
        machine::restore_order(vm, &order);
        for (machine, packed) in &self.machines {
            packed.unpack(vm, *machine)?;
        }
        runtime(vm).clear();
        for message in &self.messages {
            put_in_flight(vm, message)?;
        }
        runtime(vm).unstarted().extend(&self.unstarted);
        runtime(vm).is_halted = self.is_halted;
        if let Clock::Virtual(now) = runtime::clock(vm) {
            *now = self.now;
        }
        for timer in &self.timers {
            runtime::rearm(vm, timer.machine, timer.name, timer.microseconds);
        }
        for machine in order {
            runtime::await_files(vm, machine);
        }
        Ok(())
    }

    pub fn mark(&self, marker: &mut Marker) {
        for (machine, packed) in &self.machines {
            marker.machine(*machine);
            packed.mark(marker);
        }
        for message in &self.messages {
            message.mark(marker);
        }
    }
}

pub fn put_in_flight(vm: &mut Vm, message: &PackedMessage) -> Result<(), Error> {
    let message = message.unpack(vm)?;
    machine::count_waiting(vm, message.to);
    runtime(vm).queue().push_back(Event::Deliver(message));
    Ok(())
}
