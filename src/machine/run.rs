//! A real run on one thread: one first-in first-out queue, and timers that come due as time passes.

use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;

use super::mail::{Mail, Post, await_files};
use super::property::{self, Claim};
use super::step::{self, Event};
use super::{Actors, Clock, actors, crew};
use crate::object::{Handle, Heap, Machine, Map, Marker, Message, Symbol, Value};
use crate::source::Error;
use crate::vm::{AndAlways, Outcome, Unwind, Vm};

/// While messages keep coming, the clock is read once in this many steps.
pub const STEPS_BETWEEN_LOOKS: u32 = 64;
/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
pub const NAP: Duration = Duration::from_millis(50);

pub type Recorder = fn(&mut Vm, Event) -> Outcome<()>;
pub type Scheduler = fn(&mut Vm, Option<u64>) -> Outcome<()>;

/// What is still to happen. It rests here between runs.
#[derive(Clone, Default)]
pub struct World {
    /// Machines made at top level, which get their first `enter` before any message is delivered.
    pub unstarted: VecDeque<Handle<Machine>>,
    pub clock: Clock,
    /// The first failure of a machine that no watcher or restart covered.
    pub failure: Option<Error>,
    /// How many threads a run is to have, and how many messages may wait for one machine.
    pub threads: usize,
    pub max_queue: Option<u32>,
    /// During a run on several threads: how many there are, and which this is.
    pub(super) crew_size: usize,
    pub(super) seat: usize,
    pub(super) mail: Option<Mail>,
    /// The waits for files, by their tickets. Some may be over.
    listening: Vec<(Handle<Machine>, u64)>,
    listening_when_tidied: usize,
    /// The script is being loaded for exploring, which takes over at its first `run`.
    pub loading: bool,
    /// A guest's own rules for which step comes next, in place of [`run`]'s. It is given the same limit.
    pub scheduler: Option<Scheduler>,
    /// Takes each step of a run in place of [`carry_out`], so that the REPL can record it.
    pub recorder: Option<Recorder>,
    /// Messages, and timers that have come due.
    pub queue: VecDeque<Event>,
    /// By their time and ticket, so that of two at one time, the one that was set first comes first.
    /// Cancelled timers stay here until they come up, or are the greater part.
    timers: BTreeMap<(u64, u64), Handle<Machine>>,
    armed_when_tidied: usize,
}

/// The population keeps living machines alive, so one that the heap has let go of has no timers.
fn is_armed(heap: &Heap, machine: Handle<Machine>, ticket: u64) -> bool {
    heap.machines
        .get(machine)
        .is_some_and(|machine| machine.holds_ticket(ticket))
}

fn is_running(heap: &Heap, (machine, ticket): (Handle<Machine>, u64)) -> bool {
    heap.machines
        .get(machine)
        .is_some_and(|machine| machine.wait == ticket)
}

impl World {
    pub fn mark(&self, marker: &mut Marker) {
        self.unstarted
            .iter()
            .for_each(|&machine| marker.value(Value::Machine(machine)));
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

    pub fn mail(&mut self) -> &Mail {
        self.mail.get_or_insert_default()
    }

    pub(super) fn has_hosts(&self) -> bool {
        self.mail.as_ref().is_some_and(Mail::has_hosts)
    }

    pub(super) fn expect_files(&mut self, heap: &Heap, machine: Handle<Machine>, ticket: u64) {
        if self.listening.len() > 2 * self.listening_when_tidied + 1024 {
            self.listening.retain(|&wait| is_running(heap, wait));
            self.listening_when_tidied = self.listening.len();
        }
        self.listening.push((machine, ticket));
    }

    /// Whether a file or the host may yet have something to say.
    fn is_listening(&mut self, heap: &Heap) -> bool {
        while self
            .listening
            .pop_if(|&mut wait| !is_running(heap, wait))
            .is_some()
        {}
        !self.listening.is_empty()
            || self.has_hosts()
            || self
                .mail
                .as_ref()
                .is_some_and(|mail| !mail.receiver.is_empty())
    }

    pub fn drop_messages_to(&mut self, machine: Handle<Machine>) {
        self.queue.retain(|event| event.machine() != machine);
    }

    /// Moves virtual time on to that of a timer which is about to be fired by hand.
    pub fn reach_timer(&mut self, ticket: u64) {
        if let (Clock::Virtual(_), Some(&(time, _))) =
            (self.clock, self.timers.keys().find(|due| due.1 == ticket))
        {
            self.clock.skip_to(time);
        }
    }

    /// When each timer is due, by its ticket. One that is in the queue already is not among them.
    pub fn schedule_by_ticket(&self) -> Map<u64, u64> {
        self.timers
            .keys()
            .map(|&(time, ticket)| (ticket, time))
            .collect()
    }

    pub fn clear(&mut self) {
        self.unstarted.clear();
        self.queue.clear();
        self.timers.clear();
    }

    /// When the first timer is due.
    fn next_timer(&mut self, heap: &Heap) -> Option<u64> {
        loop {
            let first = self.timers.first_entry()?;
            let (time, ticket) = *first.key();
            if is_armed(heap, *first.get(), ticket) {
                return Some(time);
            }
            first.remove();
        }
    }

    /// Queues at most `most` of the timers that are due by `time`.
    fn queue_timers(&mut self, heap: &Heap, time: u64, most: usize) {
        for _ in 0..most {
            let due = self
                .next_timer(heap)
                .filter(|&due| due <= time)
                .and_then(|_| self.timers.pop_first());
            let Some(((_, ticket), machine)) = due else {
                return;
            };
            self.queue.push_back(Event::Timer(machine, ticket));
        }
    }
}

/// Takes a step of a run, and reports any failure in it.
pub fn advance(vm: &mut Vm, event: Event) -> Outcome<()> {
    advance_by(vm, &event)
}

#[inline(always)]
fn advance_by(vm: &mut Vm, event: &Event) -> Outcome<()> {
    #[cold]
    fn record(vm: &mut Vm, recorder: Recorder, event: &Event) -> Outcome<()> {
        recorder(vm, event.clone()).and_always(|| report_failures(vm))
    }
    if let Some(recorder) = actors(vm).world.recorder {
        return record(vm, recorder, event);
    }
    step::step(vm, event).and_always(
        #[inline(always)]
        || {
            post_effects(vm);
            report_failures(vm);
        },
    )
}

#[inline(always)]
pub(super) fn report_failures(vm: &mut Vm) {
    #[cold]
    fn report(vm: &mut Vm) {
        let Actors { step, world, .. } = vm.extensions.get();
        step.failures
            .iter()
            .for_each(|error| vm.output.report(error));
        world.failure = world.failure.take().or(step.failures.drain(..).next());
    }
    if !actors(vm).step.failures.is_empty() {
        report(vm);
    }
}

/// Takes a step, and puts what it sent and set into the world. Its failures are left for the caller.
pub fn carry_out(vm: &mut Vm, event: Event) -> Outcome<()> {
    step::step(vm, &event).and_always(|| post_effects(vm))
}

#[inline(always)]
fn post_effects(vm: &mut Vm) {
    let Actors { step, world, .. } = vm.extensions.get();
    if world.queue.len() + step.sends.len() > world.queue.capacity() {
        vm.heap.charge(world.queue.len() * size_of::<Event>());
    }
    match step.sends.len() {
        0 | 1 => step
            .sends
            .pop()
            .into_iter()
            .for_each(|message| world.post(message)),
        _ => step.sends.drain(..).for_each(|message| world.post(message)),
    }
    set_timers(vm);
}

/// Starts the timers and waits that the last step set.
#[inline(always)]
pub(super) fn set_timers(vm: &mut Vm) {
    let step = &actors(vm).step;
    if !step.armed.is_empty() || !step.awaiting.is_empty() {
        set_some_timers(vm);
    }
}

#[inline(never)]
fn set_some_timers(vm: &mut Vm) {
    while let Some(machine) = actors(vm).step.awaiting.pop() {
        await_files(vm, machine);
    }
    let Actors { step, world, .. } = vm.extensions.get();
    if !step.armed.is_empty() {
        let now = world.clock.now();
        let due = |armed: step::Armed| {
            (
                (now.saturating_add(armed.microseconds), armed.ticket),
                armed.machine,
            )
        };
        world.timers.extend(step.armed.drain(..).map(due));
        if world.timers.len() > 2 * world.armed_when_tidied + 1024 {
            world
                .timers
                .retain(|&(_, ticket), machine| is_armed(&vm.heap, *machine, ticket));
            world.armed_when_tidied = world.timers.len();
        }
    }
}

/// Runs until nothing is left to happen, or until `limit` microseconds have passed.
pub fn run(vm: &mut Vm, limit: Option<u64>) -> Outcome<()> {
    vm.only_at_top(|| "`run` the machines".to_owned())?;
    if std::mem::take(&mut actors(vm).world.loading) {
        return Err(Unwind::Exit(0));
    } else if let Some(scheduler) = actors(vm).world.scheduler {
        return scheduler(vm, limit);
    }
    let end = actors(vm)
        .world
        .clock
        .now()
        .saturating_add(limit.unwrap_or(u64::MAX));
    if let threads @ 2.. = actors(vm).world.threads {
        crew::run(vm, threads, end)?;
        // No one moment of such a run is the state of all the machines, but its end is.
        property::require(vm, Claim::Always)?;
        return if let Lull::Done = survey(vm, 0) {
            property::require(vm, Claim::Finally)
        } else {
            Ok(())
        };
    }
    let watchful = actors(vm)
        .properties
        .iter()
        .any(|property| property.claim == Claim::Always);
    start_all(vm)?;
    property::require(vm, Claim::Always)?;
    loop {
        for _ in 0..STEPS_BETWEEN_LOOKS {
            let Some(event) = &actors(vm).world.queue.pop_front() else {
                break;
            };
            advance_by(vm, event)?;
            if watchful {
                property::require(vm, Claim::Always)?;
            }
        }
        vm.notice_interrupt()?;
        vm.tick()?;
        read_mail(vm, Duration::ZERO)?;
        match (survey(vm, end), actors(vm).world.clock) {
            (Lull::Busy, _) => {}
            (Lull::Done, _) => return property::require(vm, Claim::Finally),
            (Lull::OutOfTime, _) => return Ok(()),
            (Lull::Until(time), Clock::Virtual(_)) => actors(vm).world.clock.skip_to(time.min(end)),
            (Lull::Listening, Clock::Virtual(_)) if limit.is_some() => {
                actors(vm).world.clock.skip_to(end)
            }
            (Lull::Until(time), clock) => read_mail(
                vm,
                Duration::from_micros(time.min(end).saturating_sub(clock.now())).min(NAP),
            )?,
            (Lull::Listening, clock) => read_mail(
                vm,
                Duration::from_micros(end.saturating_sub(clock.now())).min(NAP),
            )?,
        }
    }
}

/// Gives the machines that top level has made their first `enter`.
pub(super) fn start_all(vm: &mut Vm) -> Outcome<()> {
    while let Some(machine) = actors(vm).world.unstarted.pop_front() {
        advance(vm, Event::Start(machine))?;
    }
    Ok(())
}

/// Runs the errands that have come, after waiting this long for the first.
fn read_mail(vm: &mut Vm, patience: Duration) -> Outcome<()> {
    if patience.is_zero()
        && actors(vm)
            .world
            .mail
            .as_ref()
            .is_none_or(|mail| mail.receiver.is_empty())
    {
        return Ok(());
    }
    vm.output.flush()?;
    let mail = actors(vm).world.mail().clone();
    let mut posts = mail
        .wait(Some(patience))
        .into_iter()
        .chain(mail.receiver.try_iter().take(mail.receiver.len()));
    posts.try_for_each(|post| {
        if let Post::Errand(errand) = post {
            errand(vm)
        } else {
            Ok(())
        }
    })
}

/// What a run has before it.
pub(super) enum Lull {
    Busy,
    /// Nothing, until a timer at this time.
    Until(u64),
    /// Nothing, until a file or the host speaks.
    Listening,
    OutOfTime,
    Done,
}

/// Queues the timers that are due, and says what is left of a run that is to end at `end`.
pub(super) fn survey(vm: &mut Vm, end: u64) -> Lull {
    let world = &mut vm.extensions.get::<Actors>().world;
    let was_busy = !world.queue.is_empty();
    if was_busy && world.timers.is_empty() && end == u64::MAX {
        return Lull::Busy;
    }
    let now = world.clock.now();
    // When all is quiet they go one at a time, so that what a timer sets off comes before the next of the same moment.
    world.queue_timers(
        &vm.heap,
        now.min(end),
        if was_busy { usize::MAX } else { 1 },
    );
    let lull = match world.next_timer(&vm.heap) {
        _ if !world.queue.is_empty() => {
            return if now > end && was_busy {
                Lull::OutOfTime
            } else {
                Lull::Busy
            };
        }
        Some(time) => Lull::Until(time),
        None if world.is_listening(&vm.heap) => Lull::Listening,
        None => return Lull::Done,
    };
    if now >= end { Lull::OutOfTime } else { lull }
}

/// Has a timer that the machine holds, or its wait, come due after `microseconds`.
pub fn rearm(vm: &mut Vm, machine: Handle<Machine>, name: Option<Symbol>, microseconds: u64) {
    let Actors { step, world, .. } = vm.extensions.get();
    let (ticket, record) = (step.ticket(), &mut vm.heap.machines[machine]);
    match name {
        None => record.wait = ticket,
        Some(name) => record
            .rare()
            .timers
            .iter_mut()
            .filter(|timer| timer.name == name)
            .for_each(|timer| timer.ticket = ticket),
    }
    world.timers.insert(
        (world.clock.now().saturating_add(microseconds), ticket),
        machine,
    );
}
