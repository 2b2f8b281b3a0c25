//! What a run has before it.

use super::state::runtime;
use super::{files, timers};
use crate::vm::Vm;

/// While messages keep coming, the clock is read once in this many steps.
pub const STEPS_BETWEEN_POLLS: u32 = 64;
/// The end of a run that has no limit.
pub const NEVER: u64 = u64::MAX;

pub enum RunStatus {
    Busy,
    /// Nothing, until a timer at this time.
    Until(u64),
    /// Nothing, until a file or the host speaks.
    Listening,
    OutOfTime,
    Done,
}

/// Queues the timers that are due, and says what is left of a run that is to end at `end`.
pub fn poll(vm: &mut Vm, end: u64) -> RunStatus {
    let state = runtime(vm);
    let was_busy = !state.queue.is_empty();
    if was_busy && state.timers.is_empty() && end == NEVER {
        return RunStatus::Busy;
    }
    let now = state.clock.now();
    // When all is quiet they go one at a time, so that what a timer sets off comes before the next.
    timers::queue_due(vm, now.min(end), if was_busy { usize::MAX } else { 1 });
    if !runtime(vm).queue.is_empty() {
        return if now > end && was_busy {
            RunStatus::OutOfTime
        } else {
            RunStatus::Busy
        };
    }
    let status = match timers::next_due(vm) {
        Some(time) => RunStatus::Until(time),
        None if is_listening(vm) => RunStatus::Listening,
        None => return RunStatus::Done,
    };
    if now >= end {
        RunStatus::OutOfTime
    } else {
        status
    }
}

/// Whether a file or the host may yet have something to say.
pub fn is_listening(vm: &mut Vm) -> bool {
    let inbox = runtime(vm).inbox.as_ref();
    inbox.is_some_and(|inbox| inbox.has_hosts() || !inbox.receiver.is_empty())
        || files::is_any_awaited(vm)
}
