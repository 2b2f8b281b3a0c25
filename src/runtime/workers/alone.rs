//! The stretches of a run on threads in which one thread has all the machines.

use std::time::{Duration, Instant};

use super::overhead::MOVING;
use super::placement::{Talk, has_work_to_share, talk_of};
use crate::library::port;
use crate::machine;
use crate::runtime::apply::{Local, report_failures, take_step};
use crate::runtime::inbox::POLL_INTERVAL;
use crate::runtime::one_thread::{run_tasks, wait_until};
use crate::runtime::state::{Runtime, runtime};
use crate::runtime::status::{self, NEVER, RunStatus, STEPS_BETWEEN_POLLS};
use crate::vm::{Outcome, Vm};

/// The machines stay together this many times as long as spreading them may waste.
pub const PATIENCE: u32 = 8;
/// Spreading them is tried at once, if it costs no more than this.
const CHEAP: Duration = Duration::from_millis(10);
const TALKS_KEPT: usize = 256;
const LONG_ROUND: Duration = Duration::from_micros(200);

/// What moving all the machines and messages to other workers and back takes.
fn cost_of_spreading(vm: &Vm) -> Duration {
    let count = machine::count(vm) + Runtime::of(vm).queue.len();
    MOVING * count.try_into().unwrap_or(u32::MAX)
}

pub fn is_cheap_to_spread(vm: &Vm) -> bool {
    cost_of_spreading(vm) <= CHEAP
}

/// Takes steps until the run is over, or until it is time to try the threads again. Then it answers
/// who has lately talked to whom. The last try has `wasted` this long.
pub fn take_steps(vm: &mut Vm, end: u64, wasted: Duration) -> Outcome<Option<Vec<Talk>>> {
    let began = Instant::now();
    let mut effects = Box::default();
    let mut talks = Vec::new();
    let mut round_began = began;
    loop {
        let now = Instant::now();
        let is_time = now - began >= wasted.max(cost_of_spreading(vm)) * PATIENCE;
        // Steps that take long cannot wait until enough talk has been heard.
        let is_slow = now - std::mem::replace(&mut round_began, now) > LONG_ROUND;
        let polls = vm.polls();
        for _ in 0..STEPS_BETWEEN_POLLS {
            if is_time && (is_slow || talks.len() >= TALKS_KEPT) && has_work_to_share(vm) {
                return Ok(Some(talks));
            }
            let Some(event) = &runtime(vm).queue.pop_front() else {
                break;
            };
            if is_time && talks.len() < TALKS_KEPT {
                talks.extend(talk_of(event));
            }
            take_step(vm, event, &mut effects, &mut Local)?;
            report_failures(vm);
            if vm.polls() != polls {
                break;
            }
        }
        vm.notice_interrupt()?;
        vm.tick()?;
        port::tend(vm);
        run_tasks(vm, Duration::ZERO)?;
        match status::poll(vm, end) {
            RunStatus::Busy => {}
            RunStatus::Done | RunStatus::OutOfTime => return Ok(None),
            RunStatus::Until(time) => wait_until(vm, time.min(end))?,
            RunStatus::Listening if end == NEVER => run_tasks(vm, POLL_INTERVAL)?,
            RunStatus::Listening => wait_until(vm, end)?,
        }
    }
}
