//! Which step comes next in a real run: messages in one queue, and a poll only when that is empty.
//!
//! A timeout counts only the time spent polling, so the roster keeps what is left of each.

use super::super::unix::{Ready, poll};
use super::super::value::{integer, items, list, number};
use super::roster::{self, LONGEST_POLL, SLOP, roster};
use super::states::{self, READABLES, WRITABLES};
use crate::machine::network::Timers;
use crate::machine::property::{self, Claim};
use crate::machine::{self, Effects, Event};
use crate::object::{Handle, Machine, Value, symbol};
use crate::runtime::{self, Local, Scheduler, TimeLeft, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

pub struct Polling;

impl Scheduler for Polling {
    /// Runs until a state throws or fails.
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
        resume(vm);
        runtime::start_all(vm, &mut Local)?;
        let machines = roster::machines(vm);
        let has_ended = !machines.is_empty()
            && !machines
                .iter()
                .any(|&machine| machine::is_alive(vm, machine));
        let mut effects = Box::default();
        while !has_ended && !runtime(vm).is_halted {
            property::require(vm, Claim::Always)?;
            vm.notice_interrupt()?;
            vm.tick()?;
            let now = end.map(|_| runtime::clock(vm).now());
            if now > end {
                return Ok(());
            }
            if let Some(event) = runtime(vm).queue().pop_front() {
                step(vm, &event, &mut effects)?;
                continue;
            }
            poll_once(vm, end.zip(now).map_or(u64::MAX, |(end, now)| end - now))?;
            if end.is_some() && now == end && runtime(vm).queue().is_empty() {
                return Ok(());
            }
        }
        // The program has ended, but the script that imported it may have machines of its own.
        roster::stop(vm);
        let left = end.map(|end| end.saturating_sub(runtime::clock(vm).now()));
        let own = runtime(vm).scheduler.take();
        let result = runtime::run(vm, left);
        runtime(vm).scheduler = own;
        result
    }

    fn timers(&self) -> Timers {
        Timers::Rounds
    }
}

/// Takes the timeouts from the runtime's timers, since steps may have been taken or undone by hand.
fn resume(vm: &mut Vm) {
    for timer in runtime::times_left(vm) {
        if let Some(left) = roster(vm).timeouts.get_mut(&timer.machine) {
            *left = timer.left.least;
        }
    }
}

/// A failure of one of the program's machines ends them all, and comes out of the run.
fn step(vm: &mut Vm, event: &Event, effects: &mut Box<Effects>) -> Outcome<()> {
    let is_own = roster(vm).timeouts.contains_key(&event.machine());
    let result = runtime::take_step(vm, event, effects, &mut Local);
    if is_own && let Some(error) = runtime(vm).take_failure() {
        roster::stop(vm);
        return Err(error.into());
    }
    runtime::report_failures(vm);
    result
}

/// What one machine is polled for.
struct Wait {
    machine: Handle<Machine>,
    microseconds: u64,
    /// To read, and to write.
    files: [Vec<i32>; 2],
}

fn waits(vm: &mut Vm) -> Result<Vec<Wait>, Error> {
    let mut waits = Vec::new();
    for (machine, microseconds) in roster(vm).timeouts.clone() {
        if machine::is_alive(vm, machine) {
            let files = [
                descriptors(vm, machine, READABLES)?,
                descriptors(vm, machine, WRITABLES)?,
            ];
            waits.push(Wait {
                machine,
                microseconds,
                files,
            });
        }
    }
    Ok(waits)
}

fn descriptors(vm: &Vm, machine: Handle<Machine>, field: usize) -> Result<Vec<i32>, Error> {
    let files = items(&vm.heap, vm.heap.machines[machine].fields[field])?;
    files
        .into_iter()
        .map(|file| integer(&vm.heap, file))
        .collect()
}

/// The first timer of the machines that HereTcl made.
fn next_other_timer(vm: &mut Vm) -> Option<TimeLeft> {
    if machine::all(vm).count() == roster(vm).timeouts.len() {
        return None;
    }
    let timers = runtime::times_left(vm).into_iter();
    let others = timers.filter(|timer| !roster(vm).timeouts.contains_key(&timer.machine));
    others.min_by_key(|timer| (timer.left.least, timer.ticket))
}

/// Waits for at most `most` microseconds, and queues at most one message for each machine.
fn poll_once(vm: &mut Vm, most: u64) -> Outcome<()> {
    let waits = waits(vm)?;
    let all = |set: usize| {
        waits
            .iter()
            .flat_map(|wait| &wait.files[set])
            .copied()
            .collect()
    };
    let listed = Ready([all(0), all(1)]);
    let other = next_other_timer(vm);
    let start = runtime::clock(vm).now();
    let times = waits
        .iter()
        .map(|wait| wait.microseconds)
        .chain(other.map(|timer| timer.left.least));
    let ready = poll(vm, &listed, times.fold(most.min(LONGEST_POLL), u64::min))?.unwrap_or(listed);
    let waited = runtime::clock(vm).now() - start;
    for Wait {
        machine,
        microseconds,
        files,
    } in waits
    {
        states::check_poll(vm, machine).inspect_err(|_| roster::stop(vm))?;
        let left = microseconds.saturating_sub(waited);
        roster(vm).timeouts.insert(machine, left);
        let event = if ready.count() > 0 {
            readiness(vm, machine, &files, &ready)
        } else {
            let timer = machine::armed(vm, machine).next().filter(|_| left < SLOP);
            timer.map(|(_, ticket)| Event::Timer(machine, ticket))
        };
        runtime(vm).queue().extend(event);
    }
    if let Some(timer) = other.filter(|timer| timer.left.least <= waited) {
        runtime(vm)
            .queue()
            .push_back(Event::Timer(timer.machine, timer.ticket));
    }
    Ok(())
}

/// `(readable fd...)`, or failing that `(writable fd...)`, if any of the machine's descriptors is
/// ready.
fn readiness(
    vm: &mut Vm,
    machine: Handle<Machine>,
    files: &[Vec<i32>; 2],
    ready: &Ready,
) -> Option<Event> {
    for (set, word) in [symbol!("readable"), symbol!("writable")]
        .into_iter()
        .enumerate()
    {
        let found = files[set].iter().filter(|file| ready.0[set].contains(file));
        let mut items = vec![Value::Symbol(word)];
        items.extend(found.map(|&file| number(file)));
        if items.len() > 1 {
            let content = list(&mut vm.heap, &items);
            return Some(Event::Deliver(states::message(machine, None, content)));
        }
    }
    None
}
