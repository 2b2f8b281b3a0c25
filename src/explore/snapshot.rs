//! All the machines and messages at one time, kept so that they can be brought back.

use std::sync::Arc;

use crate::machine::{self, Event, PackedMachine, PackedMessage, Split, Window, partition};
use crate::object::{Handle, Machine, Marker};
use crate::runtime::{self, Runtime, TimeLeft, runtime};
use crate::source::Error;
use crate::system::Clock;
use crate::vm::{Purpose, Vm};

/// It refers to machines and top-level objects, so whoever keeps it must mark it.
pub struct Snapshot {
    /// In order of making.
    pub machines: Vec<(Handle<Machine>, PackedMachine)>,
    /// Each with how long it has yet to go, where time counts.
    messages: Vec<(PackedMessage, Option<Window>)>,
    split: Option<Arc<Split>>,
    unstarted: Vec<Handle<Machine>>,
    timers: Vec<TimeLeft>,
    /// 0 under a real clock, which cannot be set back.
    pub now: u64,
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
        let clock = *runtime::clock(vm);
        let now = clock.now();
        for (place, message) in Runtime::of(vm).in_flight() {
            if machine::is_alive(vm, message.to) {
                let left = Runtime::of(vm)
                    .arrival_at(place)
                    .map(|due| due.left_at(now));
                messages.push((PackedMessage::pack(vm, message, Purpose::Snapshot)?, left));
            }
        }
        Ok(Snapshot {
            machines,
            messages,
            unstarted: runtime(vm).unstarted().iter().copied().collect(),
            timers: runtime::times_left(vm),
            split: partition::present(vm).cloned(),
            now: if clock.is_virtual() { now } else { 0 },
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
        if let Clock::Virtual(now) = runtime::clock(vm) {
            *now = self.now;
        }
        for (message, left) in &self.messages {
            put_in_flight(vm, message, *left)?;
        }
        partition::restore(vm, self.split.clone());
        runtime(vm).unstarted().extend(&self.unstarted);
        runtime(vm).is_halted = self.is_halted;
        runtime::rearm(vm, &self.timers);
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
        for (message, _) in &self.messages {
            message.mark(marker);
        }
    }
}

pub fn put_in_flight(
    vm: &mut Vm,
    message: &PackedMessage,
    left: Option<Window>,
) -> Result<(), Error> {
    let message = message.unpack(vm)?;
    machine::count_waiting(vm, message.to);
    match left {
        Some(left) => {
            let arrival = left.after(runtime::clock(vm).now());
            runtime::send_in_time(vm, message, arrival);
        }
        None => runtime(vm).queue().push_back(Event::Deliver(message)),
    }
    Ok(())
}
