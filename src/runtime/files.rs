//! Machines that wait for files.

use std::hash::BuildHasher;

use super::inbox::{Task, WorkerEvent};
use super::state::runtime;
use crate::library::port;
use crate::machine::{self, Event};
use crate::object::{Handle, Machine};
use crate::vm::Vm;

/// Has the files of the machine's wait wake it.
pub fn await_files(vm: &mut Vm, machine: Handle<Machine>) {
    let (ticket, files) = machine::awaited_files(vm, machine);
    if files.is_empty() {
        return;
    }
    note_wait(vm, machine, ticket);
    let name = vm.heap.machines[machine].name.text();
    let who = foldhash::fast::FixedState::default().hash_one(name);
    // The first to be ready wins, so the order turns, or one busy file would starve the others.
    let turn = (ticket.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 40) as usize;
    for place in (0..files.len()).map(|place| (place + turn) % files.len()) {
        let ready: Task = Box::new(move |vm| {
            if machine::holds_ticket(vm, machine, ticket) {
                runtime(vm)
                    .queue
                    .push_back(Event::Ready(machine, ticket, place));
            }
            Ok(())
        });
        let sender = runtime(vm).inbox().sender.clone();
        let wake: port::Waker = Box::new(move || {
            // If the run has gone, so has the need to tell it.
            let _ = sender.send(WorkerEvent::Task(ready));
        });
        let (file, to_write) = files[place];
        match port::of(vm, file) {
            Some(port) => port.watch(who, to_write, wake),
            None => wake(),
        }
    }
}

fn note_wait(vm: &mut Vm, machine: Handle<Machine>, ticket: u64) {
    let mut waits = std::mem::take(&mut runtime(vm).file_waits);
    if waits.len() > 2 * runtime(vm).file_waits_when_tidied + 1024 {
        waits.retain(|&(machine, ticket)| machine::holds_ticket(vm, machine, ticket));
        runtime(vm).file_waits_when_tidied = waits.len();
    }
    waits.push((machine, ticket));
    runtime(vm).file_waits = waits;
}

pub fn is_any_awaited(vm: &mut Vm) -> bool {
    while let Some(&(machine, ticket)) = runtime(vm).file_waits.last() {
        if machine::holds_ticket(vm, machine, ticket) {
            return true;
        }
        runtime(vm).file_waits.pop();
    }
    false
}
