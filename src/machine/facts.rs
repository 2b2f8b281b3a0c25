//! What others may ask about machines.

use super::current::current;
use super::message::{Event, Message, TimerKind};
use super::population::{record, record_mut};
use super::record::Life;
use crate::object::{Handle, Machine, Symbol, Value};
use crate::vm::Vm;

/// The machines that live here, in order of making. Those that were given names stay once they end.
pub fn all(vm: &Vm) -> impl Iterator<Item = Handle<Machine>> {
    vm.extensions.population.listed()
}

/// About how many those are.
pub fn count(vm: &Vm) -> usize {
    vm.extensions.population.size()
}

/// Whether a machine has ever been replaced. The rules of making ask more from then on.
pub fn names_may_repeat(vm: &Vm) -> bool {
    vm.extensions.population.names_may_repeat
}

#[inline]
pub fn life(vm: &Vm, machine: Handle<Machine>) -> Life {
    record(vm, machine).life
}

#[inline]
pub fn is_alive(vm: &Vm, machine: Handle<Machine>) -> bool {
    life(vm, machine).is_alive()
}

pub fn state(vm: &Vm, machine: Handle<Machine>) -> Option<Symbol> {
    record(vm, machine).state
}

/// Whether it has kept its fields as constructed, without which it cannot be rebooted.
pub fn can_start_again(vm: &Vm, machine: Handle<Machine>) -> bool {
    record(vm, machine).constructed().is_some()
}

/// For each state with a history that has been left, the innermost state that it was in.
pub fn history(vm: &Vm, machine: Handle<Machine>) -> &[(Symbol, Symbol)] {
    record(vm, machine)
        .extras
        .as_ref()
        .map_or(&[], |extras| &extras.history)
}

pub fn deferred(vm: &Vm, machine: Handle<Machine>) -> impl Iterator<Item = &Message> {
    record(vm, machine).deferred()
}

/// Each of its timers and its ticket. A snapshot keeps this order.
pub fn armed(
    vm: &Vm,
    machine: Handle<Machine>,
) -> impl Iterator<Item = (TimerKind<&Message>, u64)> {
    record(vm, machine).armed()
}

/// Its timer or wait that has this ticket.
pub fn timer(vm: &Vm, machine: Handle<Machine>, ticket: u64) -> Option<TimerKind<&Message>> {
    let record = record(vm, machine);
    if let Some(message) = record
        .extras
        .as_ref()
        .and_then(|it| it.carried.get(&ticket))
    {
        return Some(TimerKind::Carrying(message));
    }
    let found = record.armed().find(|&(_, armed)| armed == ticket);
    found.map(|(timer, _)| timer)
}

/// Whether a timer or wait still runs. The machine may have been freed since it was set.
pub fn holds_ticket(vm: &Vm, machine: Handle<Machine>, ticket: u64) -> bool {
    vm.heap.machines.get(machine).is_some() && record(vm, machine).holds_ticket(ticket)
}

/// Whether the event will do anything. Its machine may have ended, or its timer been cancelled.
pub fn is_a_step(vm: &Vm, event: &Event) -> bool {
    match *event {
        Event::Timer(machine, ticket) | Event::Ready(machine, ticket, _) => {
            holds_ticket(vm, machine, ticket)
        }
        _ => is_alive(vm, event.machine()),
    }
}

/// How many machines it has made with `new`.
pub fn count_of_made(vm: &Vm, machine: Handle<Machine>) -> u32 {
    record(vm, machine).made
}

/// Has it go on from a count that an earlier process had come to.
pub fn count_on_from(vm: &mut Vm, machine: Handle<Machine>, made: u32) {
    let record = record_mut(vm, machine);
    record.made = record.made.max(made);
}

/// The ticket of its wait, and each file of that with whether it is to be written.
pub fn awaited_files(vm: &Vm, machine: Handle<Machine>) -> (u64, Vec<(Value, bool)>) {
    let record = record(vm, machine);
    let files = record
        .files()
        .iter()
        .map(|awaited| (awaited.file, awaited.to_write));
    (record.wait, files.collect())
}

/// Gives a timer that the machine holds, or its wait, a ticket that is later than all others.
pub fn renew_ticket(vm: &mut Vm, machine: Handle<Machine>, old: u64) -> u64 {
    let ticket = current(vm).ticket();
    let record = record_mut(vm, machine);
    if record.wait == old {
        record.wait = ticket;
    } else if let Some(message) = record.extras().carried.remove(&old) {
        record.extras().carried.insert(ticket, message);
    } else {
        let timer = record
            .extras()
            .timers
            .iter_mut()
            .find(|it| it.ticket == old);
        timer
            .expect("internal error: a timer that is not set is renewed")
            .ticket = ticket;
    }
    ticket
}

/// Counts a message for this machine that has come to be in flight without being sent.
pub fn count_waiting(vm: &mut Vm, machine: Handle<Machine>) {
    record_mut(vm, machine).count_waiting();
}

/// Counts one that has ceased to be, without arriving.
pub fn count_lost(vm: &mut Vm, machine: Handle<Machine>) {
    record_mut(vm, machine).count_taken();
}
