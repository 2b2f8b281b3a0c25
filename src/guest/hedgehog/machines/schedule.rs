//! Which step comes next in a real run: messages in one queue, and a poll only when that is empty.
//!
//! A timeout counts only the time spent polling, so the roster keeps what is left of each.

use super::super::unix::{Ready, poll};
use super::super::value::{integer, items, list, number};
use super::states::{self, READABLES, WRITABLES};
use super::{Roster, roster, stop};
use crate::machine::property::{self, Claim};
use crate::machine::{self, Actors, Event, actors, advance, carry_out};
use crate::object::{Handle, Machine, Value, symbol};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// `sm-max-timeout`.
pub const LONGEST_POLL: u64 = 15_000_000;
/// `sm-timeout-slop`: a timeout with fewer microseconds left is due.
pub const SLOP: u64 = 1000;

/// Runs until a state throws or fails, or until `limit` microseconds have passed.
pub fn run(vm: &mut Vm, limit: Option<u64>) -> Outcome<()> {
    let end = limit.map(|limit| actors(vm).world.clock.now().saturating_add(limit));
    let time_left = |vm: &mut Vm| end.map(|end| end.checked_sub(actors(vm).world.clock.now()));
    resume(vm);
    while let Some(machine) = actors(vm).world.unstarted.pop_front() {
        advance(vm, Event::Start(machine))?;
    }
    let seats = &vm.extensions.get::<Roster>().seats;
    let has_ended = !seats.is_empty()
        && !seats
            .keys()
            .any(|&machine| vm.heap.machines[machine].is_alive());
    while !has_ended && !actors(vm).step.halted {
        property::require(vm, Claim::Always)?;
        vm.notice_interrupt()?;
        vm.tick()?;
        let left = time_left(vm);
        if left == Some(None) {
            return Ok(());
        } else if let Some(event) = actors(vm).world.queue.pop_front() {
            step(vm, event)?;
        } else {
            poll_once(vm, left.flatten().unwrap_or(u64::MAX))?;
            if left == Some(Some(0)) && actors(vm).world.queue.is_empty() {
                return Ok(());
            }
        }
    }
    // The program has ended, but the script that imported it may have machines of its own.
    stop(vm);
    let (left, ours) = (
        time_left(vm).map(Option::unwrap_or_default),
        actors(vm).world.scheduler.take(),
    );
    let result = machine::run(vm, left);
    actors(vm).world.scheduler = ours;
    result
}

/// Takes the timeouts from the runtime's timers, since steps may have been taken or undone by hand.
fn resume(vm: &mut Vm) {
    let world = &actors(vm).world;
    let (schedule, now) = (world.schedule_by_ticket(), world.clock.now());
    for (&machine, left) in &mut vm.extensions.get::<Roster>().seats {
        let due = vm.heap.machines[machine]
            .armed()
            .find_map(|(_, ticket)| schedule.get(&ticket));
        *left = due.map_or(*left, |due| due.saturating_sub(now));
    }
}

/// A failure of one of the program's machines ends them all, and comes out of the run.
fn step(vm: &mut Vm, event: Event) -> Outcome<()> {
    if !roster(vm).seats.contains_key(&event.machine()) {
        return advance(vm, event);
    }
    actors(vm).world.recorder.unwrap_or(carry_out)(vm, event)?;
    let Some(error) = actors(vm).step.failures.pop() else {
        return Ok(());
    };
    stop(vm);
    Err(error.into())
}

fn descriptors(vm: &Vm, machine: Handle<Machine>, field: usize) -> Result<Vec<i32>, Error> {
    items(&vm.heap, vm.heap.machines[machine].fields[field])?
        .into_iter()
        .map(|file| integer(&vm.heap, file))
        .collect()
}

/// The first timer of the machines that HereTcl made, and when it is due.
fn next_other_timer(vm: &mut Vm) -> Option<(u64, Event)> {
    let seats = std::mem::take(&mut roster(vm).seats);
    let Actors {
        population, world, ..
    } = vm.extensions.get();
    let others: Vec<_> = population
        .machines(&vm.heap)
        .filter(|machine| !seats.contains_key(machine))
        .collect();
    let timers: Vec<_> = others
        .into_iter()
        .flat_map(|it| {
            vm.heap.machines[it]
                .armed()
                .map(move |(_, ticket)| (ticket, it))
        })
        .collect();
    let schedule = if timers.is_empty() {
        Default::default()
    } else {
        world.schedule_by_ticket()
    };
    roster(vm).seats = seats;
    let due = timers
        .into_iter()
        .filter_map(|(ticket, machine)| Some((*schedule.get(&ticket)?, ticket, machine)));
    let (time, ticket, machine) = due.min_by_key(|&(time, ticket, _)| (time, ticket))?;
    Some((time, Event::Timer(machine, ticket)))
}

/// Waits for at most `most` microseconds, and queues at most one message for each machine.
fn poll_once(vm: &mut Vm, most: u64) -> Outcome<()> {
    let mut waits = Vec::new();
    for (machine, left) in roster(vm).seats.clone() {
        if vm.heap.machines[machine].is_alive() {
            waits.push((
                machine,
                left,
                [
                    descriptors(vm, machine, READABLES)?,
                    descriptors(vm, machine, WRITABLES)?,
                ],
            ));
        }
    }
    let all = |set: usize| {
        waits
            .iter()
            .flat_map(|(.., files)| &files[set])
            .copied()
            .collect()
    };
    let (listed, other, start) = (
        Ready([all(0), all(1)]),
        next_other_timer(vm),
        actors(vm).world.clock.now(),
    );
    let times = waits
        .iter()
        .map(|&(_, left, _)| left)
        .chain(other.as_ref().map(|(due, _)| due.saturating_sub(start)));
    let ready = poll(vm, &listed, times.fold(most.min(LONGEST_POLL), u64::min))?.unwrap_or(listed);
    let now = actors(vm).world.clock.now();
    for (machine, left, files) in waits {
        states::check_poll(vm, machine).inspect_err(|_| stop(vm))?;
        let left = left.saturating_sub(now - start);
        roster(vm).seats.insert(machine, left);
        let event = if ready.count() > 0 {
            readiness(vm, machine, &files, &ready)
        } else {
            let timer = vm.heap.machines[machine].armed().next();
            timer
                .filter(|_| left < SLOP)
                .map(|(_, ticket)| Event::Timer(machine, ticket))
        };
        actors(vm).world.queue.extend(event);
    }
    actors(vm)
        .world
        .queue
        .extend(other.filter(|&(due, _)| due <= now).map(|(_, timer)| timer));
    Ok(())
}

/// `(readable fd...)`, or failing that `(writable fd...)`, if any of the machine's descriptors is ready.
fn readiness(
    vm: &mut Vm,
    machine: Handle<Machine>,
    files: &[Vec<i32>; 2],
    ready: &Ready,
) -> Option<Event> {
    let words = [symbol!("readable"), symbol!("writable")];
    let message = |set: usize| -> Vec<Value> {
        let files = files[set]
            .iter()
            .filter(|file| ready.0[set].contains(file))
            .map(|&file| number(file));
        [Value::Symbol(words[set])]
            .into_iter()
            .chain(files)
            .collect()
    };
    let items = (0..2).map(message).find(|items| items.len() > 1)?;
    Some(Event::Deliver(states::letter(
        machine,
        None,
        list(&mut vm.heap, &items),
    )))
}
