//! A run on one thread: one first-in first-out queue, and timers that come due as time passes.

use std::time::Duration;

use super::apply::{Local, report_failures, take_step};
use super::inbox::{POLL_INTERVAL, WorkerEvent};
use super::state::runtime;
use super::status::{self, NEVER, RunStatus, STEPS_BETWEEN_POLLS};
use super::traits::{Scheduler, Transport};
use super::{journal, timers};
use crate::library::port;
use crate::machine::property::{self, Claim};
use crate::machine::{Effects, Event, Message};
use crate::vm::{AndAlways, Outcome, Vm};

pub struct OneThread;

impl Scheduler for OneThread {
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
        take_steps(vm, end.unwrap_or(NEVER)).and_always(|| report_failures(vm))
    }
}

/// Leaves a step's only message among its effects, if that is next anyway. A turn through the queue
/// would cost a tenth of a short step.
struct HandOver {
    /// No code runs between two steps, so nothing can collect the message or miss it.
    is_allowed: bool,
}

impl Transport for HandOver {
    #[inline(always)]
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        Local.send(vm, message)
    }

    #[inline(always)]
    fn send_only(&mut self, vm: &mut Vm, sends: &mut Vec<Message>) -> Outcome<()> {
        let state = runtime(vm);
        if self.is_allowed && state.queue.is_empty() && state.failures.is_empty() {
            return Ok(());
        }
        Local.send_only(vm, sends)
    }
}

fn take_steps(vm: &mut Vm, end: u64) -> Outcome<()> {
    let has_invariant = property::all(vm)
        .iter()
        .any(|property| property.claim.judged_as() == Claim::Always);
    let mut effects = Box::default();
    start_all(vm, &mut Local)?;
    property::require(vm, Claim::Always)?;
    loop {
        take_some_steps(vm, &mut effects, has_invariant, |_| false)?;
        match wait_for_work(vm, end)? {
            RunStatus::Done => return property::require(vm, Claim::Finally),
            RunStatus::OutOfTime => return Ok(()),
            _ => {}
        }
    }
}

/// Takes one round of steps, or as much of it as comes before it `is_cut_short`.
pub(super) fn take_some_steps(
    vm: &mut Vm,
    effects: &mut Box<Effects>,
    has_invariant: bool,
    is_cut_short: impl Fn(&Vm) -> bool,
) -> Outcome<()> {
    let mut transport = HandOver {
        is_allowed: !has_invariant && runtime(vm).observer.is_none(),
    };
    for _ in 0..STEPS_BETWEEN_POLLS {
        let next = match effects.sends.pop() {
            Some(message) => Some(Event::Deliver(message)),
            None => runtime(vm).queue.pop_front(),
        };
        let Some(event) = &next else {
            break;
        };
        take_step(vm, event, effects, &mut transport)?;
        report_failures(vm);
        if has_invariant {
            property::require(vm, Claim::Always)?;
        }
        if is_cut_short(vm) {
            break;
        }
    }
    Local.send_only(vm, &mut effects.sends)
}

/// Looks to the world between two rounds, and waits a while if there is no step to take.
pub(super) fn wait_for_work(vm: &mut Vm, end: u64) -> Outcome<RunStatus> {
    vm.notice_interrupt()?;
    vm.tick()?;
    port::tend(vm);
    run_tasks(vm, Duration::ZERO)?;
    let status = status::poll(vm, end);
    match status {
        RunStatus::Busy | RunStatus::Done | RunStatus::OutOfTime => {}
        RunStatus::Until(time) => wait_until(vm, time.min(end))?,
        RunStatus::Listening if end == NEVER => run_tasks(vm, POLL_INTERVAL)?,
        RunStatus::Listening => wait_until(vm, end)?,
    }
    Ok(status)
}

/// Starts the timers that top level has set, and gives the machines that it has made their first
/// `enter`.
pub fn start_all(vm: &mut Vm, transport: &mut impl Transport) -> Outcome<()> {
    timers::release(vm, |vm, length| transport.time(vm, length));
    let mut effects = Box::default();
    while let Some(machine) = runtime(vm).unstarted.pop_front() {
        take_step(vm, &Event::Start(machine), &mut effects, transport)?;
        report_failures(vm);
    }
    Ok(())
}

/// Lets time pass toward `time`. Real time may stop short of it.
pub(super) fn wait_until(vm: &mut Vm, time: u64) -> Outcome<()> {
    let clock = &mut runtime(vm).clock;
    clock.skip_to(time);
    let left = Duration::from_micros(time.saturating_sub(clock.now()));
    run_tasks(vm, left.min(POLL_INTERVAL))
}

/// Runs the tasks that have come, after waiting this long for the first.
pub fn run_tasks(vm: &mut Vm, patience: Duration) -> Outcome<()> {
    if !patience.is_zero() {
        journal::settle(vm)?;
    }
    if patience.is_zero()
        && runtime(vm)
            .inbox
            .as_ref()
            .is_none_or(|inbox| inbox.receiver.is_empty())
    {
        return Ok(());
    }
    vm.output.flush()?;
    let patience = patience.min(port::time_to_tend(vm));
    let inbox = runtime(vm).inbox().clone();
    for event in inbox
        .wait(Some(patience))
        .into_iter()
        .chain(inbox.arrived())
    {
        if let WorkerEvent::Task(task) = event {
            task(vm)?;
        }
    }
    Ok(())
}
