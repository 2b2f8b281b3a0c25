//! When each timer is due.

use super::state::{Runtime, runtime};
use crate::machine::{self, Armed, Event, Message, Window};
use crate::object::{Handle, Machine, Map};
use crate::vm::Vm;

/// A timer that a machine holds, or its wait.
#[derive(Clone, Copy)]
pub struct TimeLeft {
    pub machine: Handle<Machine>,
    /// Its place among those that [`machine::armed`] lists.
    pub place: usize,
    pub ticket: u64,
    /// One time, unless it is left to a search to say when it fires.
    pub left: Window,
    /// As [`Armed::is_held`].
    pub is_held: bool,
}

/// `time` says how long a timer of some length takes.
pub fn start(vm: &mut Vm, timers: &[Armed], mut time: impl FnMut(&mut Vm, Window) -> Window) {
    let now = runtime(vm).clock.now();
    for armed in timers {
        if armed.is_held {
            runtime(vm).held.push(*armed);
        } else {
            let due = time(vm, armed.length).after(now);
            runtime(vm).schedule(armed.machine, armed.ticket, due);
        }
    }
    let state = runtime(vm);
    if state.timers.len() > 2 * state.timers_when_tidied + 1024 {
        drop_cancelled(vm);
    }
}

fn drop_cancelled(vm: &mut Vm) {
    let mut all = std::mem::take(&mut runtime(vm).timers);
    let mut latest = std::mem::take(&mut runtime(vm).latest);
    all.retain(|&(_, ticket), machine| {
        let is_held = machine::holds_ticket(vm, *machine, ticket);
        if !is_held && !latest.is_empty() {
            latest.remove(&ticket);
        }
        is_held
    });
    let state = runtime(vm);
    state.timers_when_tidied = all.len();
    state.timers = all;
    state.latest = latest;
}

/// Starts the timers that top level has set.
pub fn release(vm: &mut Vm, time: impl FnMut(&mut Vm, Window) -> Window) {
    let mut held = std::mem::take(&mut runtime(vm).held);
    for armed in &mut held {
        armed.is_held = false;
    }
    start(vm, &held, time);
}

/// Sets and starts the timer of a `send -after` that has come from elsewhere.
pub fn carry(vm: &mut Vm, message: Message, length: Window) {
    let armed = machine::carry(vm, message, length);
    start(vm, armed.as_slice(), |vm, length| {
        Window::exactly(length.pick(&mut vm.random))
    });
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

/// When each timer that has been started and is still set may fire, by its ticket.
pub fn due_times(vm: &mut Vm) -> Map<u64, Window> {
    drop_cancelled(vm);
    Runtime::of(vm).due_times()
}

/// The timers of all the machines here, in the order that they were set.
pub fn times_left(vm: &Vm) -> Vec<TimeLeft> {
    let state = Runtime::of(vm);
    let now = state.clock.now();
    let due = state.due_times();
    let held: Map<u64, Window> = state.held.iter().map(|it| (it.ticket, it.length)).collect();
    let mut timers = Vec::new();
    for machine in machine::all(vm) {
        for (place, (_, ticket)) in machine::armed(vm, machine).enumerate() {
            // One that is in neither has come due, and is in the queue.
            let running = due.get(&ticket).map(|due| due.left_at(now));
            timers.push(TimeLeft {
                machine,
                place,
                ticket,
                left: running.or(held.get(&ticket).copied()).unwrap_or_default(),
                is_held: held.contains_key(&ticket),
            });
        }
    }
    timers.sort_unstable_by_key(|timer| timer.ticket);
    timers
}

/// Starts the timers of machines that have just been unpacked, in this order.
/// Their old tickets mean nothing.
pub fn rearm(vm: &mut Vm, timers: &[TimeLeft]) {
    let mut tickets: Map<Handle<Machine>, Vec<u64>> = Map::new();
    let now = runtime(vm).clock.now();
    for timer in timers {
        let machine = timer.machine;
        let list = || {
            machine::armed(vm, machine)
                .map(|(_, ticket)| ticket)
                .collect()
        };
        let old = tickets.entry(machine).or_insert_with(list)[timer.place];
        let ticket = machine::renew_ticket(vm, machine, old);
        if timer.is_held {
            let armed = Armed {
                machine,
                ticket,
                length: timer.left,
                is_held: true,
            };
            runtime(vm).held.push(armed);
        } else {
            runtime(vm).schedule(machine, ticket, timer.left.after(now));
        }
    }
}

impl Runtime {
    #[inline]
    fn schedule(&mut self, machine: Handle<Machine>, ticket: u64, due: Window) {
        self.timers.insert((due.least, ticket), machine);
        if due.most != due.least {
            self.latest.insert(ticket, due.most);
        }
    }

    fn due_times(&self) -> Map<u64, Window> {
        let window = |&(least, ticket): &(u64, u64)| {
            let most = self.latest.get(&ticket).copied().unwrap_or(least);
            (ticket, Window { least, most })
        };
        self.timers.keys().map(window).collect()
    }

    /// Moves virtual time on to that of a timer which is about to be fired by hand.
    pub fn skip_to_timer(&mut self, ticket: u64) {
        if self.clock.is_virtual()
            && let Some(&(time, _)) = self.timers.keys().find(|due| due.1 == ticket)
        {
            self.clock.skip_to(time);
        }
    }
}
