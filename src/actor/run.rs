//! A real run on one thread: one first-in first-out queue, and timers that come due as time passes.

use std::cmp::Ordering;
use std::collections::{BinaryHeap, VecDeque};

use super::property::{self, Claim};
use super::step::{self, Event};
use super::{Actors, Clock, actors};
use crate::object::{Handle, Heap, Machine, Map, Marker, Message, Symbol, Value};
use crate::vm::{Outcome, Unwind, Vm};

/// While messages keep coming, the clock is read once in this many steps.
const STEPS_BETWEEN_LOOKS: u32 = 64;

pub type Scheduler = fn(&mut Vm, Option<u64>) -> Outcome<()>;

/// What is still to happen. It rests here between runs.
#[derive(Clone, Default)]
pub struct World {
    /// Machines made at top level, which get their first `enter` before any message is delivered.
    pub unstarted: VecDeque<Handle<Machine>>,
    pub clock: Clock,
    /// Some machine has failed, and no watcher or restart covered it.
    pub failed: bool,
    /// The script is being loaded for exploring, which takes over at its first `run`.
    pub loading: bool,
    /// A guest's own rules for which step comes next, in place of [`run`]'s. It is given the same limit.
    pub scheduler: Option<Scheduler>,
    /// Takes each step of a run in place of [`carry_out`], so that the REPL can record it.
    pub recorder: Option<fn(&mut Vm, Event) -> Outcome<()>>,
    /// Messages, and timers that have come due.
    pub queue: VecDeque<Event>,
    /// Cancelled timers stay here until they come up, or are the greater part.
    timers: BinaryHeap<Due>,
    armed_when_tidied: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Due {
    time: u64,
    ticket: u64,
    machine: Handle<Machine>,
}

impl Ord for Due {
    /// The earliest is the greatest, and of two at one time, the one that was set first.
    fn cmp(&self, other: &Due) -> Ordering {
        (other.time, other.ticket).cmp(&(self.time, self.ticket))
    }
}

impl PartialOrd for Due {
    fn partial_cmp(&self, other: &Due) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl Due {
    /// The population keeps living machines alive, so one that the heap has let go of has no timers.
    fn is_armed(&self, heap: &Heap) -> bool {
        heap.machines.get(self.machine).is_some_and(|machine| machine.holds_ticket(self.ticket))
    }
}

impl World {
    pub fn trace(&self, marker: &mut Marker) {
        self.unstarted.iter().for_each(|&machine| marker.value(Value::Machine(machine)));
        for event in &self.queue {
            match event {
                Event::Deliver(message) => marker.message(message),
                _ => marker.value(Value::Machine(event.machine())),
            }
        }
    }

    #[inline]
    pub fn post(&mut self, message: Message) {
        self.queue.push_back(Event::Deliver(message));
    }

    pub fn drop_messages_to(&mut self, machine: Handle<Machine>) {
        self.queue.retain(|event| event.machine() != machine);
    }

    /// Moves virtual time on to that of a timer which is about to be fired by hand.
    pub fn reach_timer(&mut self, ticket: u64) {
        if let (Clock::Virtual(_), Some(due)) = (self.clock, self.timers.iter().find(|due| due.ticket == ticket)) {
            self.clock.pass(due.time);
        }
    }

    /// When each timer is due, by its ticket. One that is in the queue already is not among them.
    pub fn schedule_by_ticket(&self) -> Map<u64, u64> {
        self.timers.iter().map(|due| (due.ticket, due.time)).collect()
    }

    pub fn clear(&mut self) {
        self.unstarted.clear();
        self.queue.clear();
        self.timers.clear();
    }

    fn next_timer(&mut self, heap: &Heap) -> Option<Due> {
        while !self.timers.peek()?.is_armed(heap) {
            self.timers.pop();
        }
        self.timers.peek().copied()
    }

    /// Queues at most `most` of the timers that are due by `time`.
    fn queue_timers(&mut self, heap: &Heap, time: u64, most: usize) {
        for _ in 0..most {
            let Some(due) = self.next_timer(heap).filter(|due| due.time <= time) else { return };
            self.timers.pop();
            self.queue.push_back(Event::Timer(due.machine, due.ticket));
        }
    }
}

/// Takes a step of a run, and reports any failure in it.
#[inline]
pub fn advance(vm: &mut Vm, event: Event) -> Outcome<()> {
    let result = match actors(vm).world.recorder {
        Some(recorder) => recorder(vm, event),
        None => carry_out(vm, event),
    };
    let Actors { step, world, .. } = vm.extensions.get();
    if !step.failures.is_empty() {
        world.failed = true;
        step.failures.drain(..).for_each(|error| vm.output.report(&error));
    }
    result
}

/// Takes a step, and puts what it sent and set into the world. Its failures are left for the caller.
#[inline]
pub fn carry_out(vm: &mut Vm, event: Event) -> Outcome<()> {
    let result = step::step(vm, event);
    let Actors { step, world, .. } = vm.extensions.get();
    let capacity = world.queue.capacity();
    step.sends.drain(..).for_each(|message| world.post(message));
    vm.heap.charge((world.queue.capacity() - capacity) * size_of::<Event>());
    if !step.armed.is_empty() {
        let now = world.clock.now();
        let due = |armed: step::Armed| Due {
            time: now.saturating_add(armed.microseconds),
            ticket: armed.ticket,
            machine: armed.machine,
        };
        world.timers.extend(step.armed.drain(..).map(due));
        if world.timers.len() > 2 * world.armed_when_tidied + 1024 {
            world.timers.retain(|due| due.is_armed(&vm.heap));
            world.armed_when_tidied = world.timers.len();
        }
    }
    result
}

/// Runs until nothing is left to happen, or until `limit` microseconds have passed.
pub fn run(vm: &mut Vm, limit: Option<u64>) -> Outcome<()> {
    vm.only_at_top(|| "`run` the machines".to_owned())?;
    if std::mem::take(&mut actors(vm).world.loading) {
        return Err(Unwind::Exit(0));
    } else if let Some(scheduler) = actors(vm).world.scheduler {
        return scheduler(vm, limit);
    }
    let end = actors(vm).world.clock.now().saturating_add(limit.unwrap_or(u64::MAX));
    let watchful = actors(vm).properties.iter().any(|property| property.claim == Claim::Always);
    while let Some(machine) = actors(vm).world.unstarted.pop_front() {
        advance(vm, Event::Start(machine))?;
    }
    property::require(vm, Claim::Always)?;
    loop {
        for _ in 0..STEPS_BETWEEN_LOOKS {
            let Some(event) = actors(vm).world.queue.pop_front() else { break };
            advance(vm, event)?;
            if watchful {
                property::require(vm, Claim::Always)?;
            }
        }
        vm.tick()?;
        let world = &mut vm.extensions.get::<Actors>().world;
        let now = world.clock.now();
        if now > end {
            return Ok(());
        } else if !world.queue.is_empty() {
            world.queue_timers(&vm.heap, now, usize::MAX);
            continue;
        }
        match world.next_timer(&vm.heap) {
            None => return property::require(vm, Claim::Finally),
            // One at a time, so that what a timer sets off comes before the next timer of the same moment.
            Some(due) if due.time <= now => world.queue_timers(&vm.heap, now, 1),
            Some(_) if now == end => return Ok(()),
            Some(due) => {
                if let Clock::Real(_) = world.clock {
                    vm.output.flush()?;
                    vm.heap.fuel = 0;
                }
                world.clock.pass(due.time.min(end));
            }
        }
    }
}

/// Has a timer that the machine holds, or its wait, come due after `microseconds`.
pub fn rearm(vm: &mut Vm, machine: Handle<Machine>, name: Option<Symbol>, microseconds: u64) {
    let Actors { step, world, .. } = vm.extensions.get();
    let (ticket, record) = (step.ticket(), &mut vm.heap.machines[machine]);
    match name {
        None => record.wait = ticket,
        Some(name) => {
            record.rare().timers.iter_mut().filter(|timer| timer.name == name).for_each(|timer| timer.ticket = ticket)
        }
    }
    world.timers.push(Due { time: world.clock.now().saturating_add(microseconds), ticket, machine });
}
