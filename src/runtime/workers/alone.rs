//! The stretches of a run on threads in which one thread has all the machines.

use std::time::{Duration, Instant};

use super::overhead::MOVING;
use super::placement::{Talk, has_work_to_share, talk_of};
use crate::machine::{self, Effects};
use crate::runtime::apply::{Local, report_failures, take_step};
use crate::runtime::one_thread::{take_some_steps, wait_for_work};
use crate::runtime::state::{Runtime, runtime};
use crate::runtime::status::RunStatus;
use crate::vm::{Outcome, Vm};

/// The machines stay together this many times as long as spreading them may waste.
pub const PATIENCE: u32 = 8;
/// Spreading them is tried at once, if it costs no more than this.
const CHEAP: Duration = Duration::from_millis(10);
const STEPS_HEARD: usize = 256;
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
    let mut round_began = began;
    loop {
        let now = Instant::now();
        let is_time = now - began >= wasted.max(cost_of_spreading(vm)) * PATIENCE;
        // Steps that take long cannot wait until enough talk has been heard.
        let is_slow = now - std::mem::replace(&mut round_began, now) > LONG_ROUND;
        if is_time && has_work_to_share(vm) {
            let steps = if is_slow { 0 } else { STEPS_HEARD };
            let talks = listen(vm, &mut effects, steps)?;
            if has_work_to_share(vm) {
                return Ok(Some(talks));
            }
        }
        let polls = vm.polls();
        take_some_steps(vm, &mut effects, false, |vm| vm.polls() != polls)?;
        if let RunStatus::Done | RunStatus::OutOfTime = wait_for_work(vm, end)? {
            return Ok(None);
        }
    }
}

/// Takes up to so many steps, and answers who has talked to whom in them.
fn listen(vm: &mut Vm, effects: &mut Box<Effects>, steps: usize) -> Outcome<Vec<Talk>> {
    let polls = vm.polls();
    let mut talks = Vec::new();
    for _ in 0..steps {
        let Some(event) = &runtime(vm).queue.pop_front() else {
            break;
        };
        talks.extend(talk_of(event));
        take_step(vm, event, effects, &mut Local)?;
        report_failures(vm);
        if vm.polls() != polls {
            break;
        }
    }
    Ok(talks)
}
