//! When each timer is due.

use super::state::{Runtime, runtime};
use crate::machine::{self, Armed, Event};
use crate::object::{Handle, Machine, Map, Symbol};
use crate::vm::Vm;

/// A timer that a machine holds, or with no name its wait.
#[derive(Clone, Copy)]
pub struct TimeLeft {
    pub machine: Handle<Machine>,
    pub name: Option<Symbol>,
    pub ticket: u64,
    pub microseconds: u64,
}

pub fn start(vm: &mut Vm, timers: &[Armed]) {
    let state = runtime(vm);
    let now = state.clock.now();
    for armed in timers {
        let due = now.saturating_add(armed.microseconds);
        state.timers.insert((due, armed.ticket), armed.machine);
    }
    if state.timers.len() > 2 * state.timers_when_tidied + 1024 {
        let mut all = std::mem::take(&mut state.timers);
        all.retain(|&(_, ticket), machine| machine::holds_ticket(vm, *machine, ticket));
        runtime(vm).timers_when_tidied = all.len();
        runtime(vm).timers = all;
    }
}

/// When the first timer is due.
pub fn next_due(vm: &mut Vm) -> Option<u64> {
    loop {
        let (&(time, ticket), &machine) = runtime(vm).timers.first_key_value()?;
        if machine::holds_ticket(vm, machine, ticket) {
            return Some(time);
        }
        runtime(vm).timers.pop_first();
    }
}

/// Queues at most `most` of the timers that are due by `time`.
pub fn queue_due(vm: &mut Vm, time: u64, most: usize) {
    for _ in 0..most {
        if next_due(vm).is_none_or(|due| due > time) {
            return;
        }
        let state = runtime(vm);
        if let Some(((_, ticket), machine)) = state.timers.pop_first() {
            state.queue.push_back(Event::Timer(machine, ticket));
        }
    }
}

/// The timers of all the machines here, in the order that they were set.
pub fn times_left(vm: &Vm) -> Vec<TimeLeft> {
    let state = Runtime::of(vm);
    let now = state.clock.now();
    let due: Map<u64, u64> = state
        .timers
        .keys()
        .map(|&(time, ticket)| (ticket, time))
        .collect();
    let mut timers = Vec::new();
    for machine in machine::all(vm) {
        for (name, ticket) in machine::armed(vm, machine) {
            // One that is not listed has come due, and is in the queue.
            let microseconds = due.get(&ticket).map_or(0, |time| time.saturating_sub(now));
            timers.push(TimeLeft {
                machine,
                name,
                ticket,
                microseconds,
            });
        }
    }
    timers.sort_unstable_by_key(|timer| timer.ticket);
    timers
}

/// Has a timer that the machine holds, or its wait, come due after `microseconds`.
pub fn rearm(vm: &mut Vm, machine: Handle<Machine>, name: Option<Symbol>, microseconds: u64) {
    let ticket = machine::renew_ticket(vm, machine, name);
    let state = runtime(vm);
    let due = state.clock.now().saturating_add(microseconds);
    state.timers.insert((due, ticket), machine);
}

impl Runtime {
    /// Moves virtual time on to that of a timer which is about to be fired by hand.
    pub fn skip_to_timer(&mut self, ticket: u64) {
        if self.clock.is_virtual()
            && let Some(&(time, _)) = self.timers.keys().find(|due| due.1 == ticket)
        {
            self.clock.skip_to(time);
        }
    }
}
