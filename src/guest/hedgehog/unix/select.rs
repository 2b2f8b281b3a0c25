//! Waiting for descriptors: `select` as a program sees it, on top of `poll`, which takes
//! descriptors of any size.

use std::collections::BTreeSet;
use std::io::ErrorKind;
use std::time::Duration;

use super::super::value::number;
use super::{Reach, begin, check_permission, integers, set_errno, succeeded};
use crate::object::Value;
use crate::runtime;
use crate::system::unix::{EBADF, EINVAL, PollSet};
use crate::system::{Clock, Direction};
use crate::vm::{Extension, Native, Outcome, Vm};

/// A real wait is cut into pieces of this many microseconds, so that Ctrl-C is noticed.
const POLL_INTERVAL: u64 = 50_000;

/// The places of the two sets in a [`Ready`].
const READ: usize = 0;
const WRITE: usize = 1;

pub const SELECT: &[Native] = &[
    Native::new(
        "unix-clr-fdsets",
        &[],
        clear,
        "Empties both sets of descriptors.",
    ),
    Native::new(
        "unix-add-to-read-fds",
        &["FD"],
        |vm, _, file| add(vm, file, READ),
        "Has `unix-select` wait to read.",
    ),
    Native::new(
        "unix-add-to-write-fds",
        &["FD"],
        |vm, _, file| add(vm, file, WRITE),
        "Has `unix-select` wait to write.",
    ),
    Native::new(
        "unix-select",
        &["SECONDS", "MICROSECONDS"],
        select,
        "Waits, and leaves the ready ones in the sets.",
    ),
    Native::new(
        "unix-fd-is-readable",
        &["FD"],
        |vm, _, file| has(vm, file, READ),
        "Whether it is in the read set.",
    ),
    Native::new(
        "unix-fd-is-writable",
        &["FD"],
        |vm, _, file| has(vm, file, WRITE),
        "Whether it is in the write set.",
    ),
];

/// Descriptors to read, and descriptors to write.
#[derive(Clone, Default)]
pub struct Ready(pub [BTreeSet<i32>; 2]);

impl Extension for Ready {}

impl Ready {
    pub fn count(&self) -> usize {
        self.0[READ].len() + self.0[WRITE].len()
    }
}

fn clear(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    *vm.extensions.get() = Ready::default();
    Ok(Value::Nil)
}

fn add(vm: &mut Vm, operands: &[Value], set: usize) -> Outcome<Value> {
    begin(vm)?;
    let [file] = integers(vm, operands)?;
    vm.extensions.get::<Ready>().0[set].insert(file);
    Ok(operands[0])
}

fn has(vm: &mut Vm, operands: &[Value], set: usize) -> Outcome<Value> {
    begin(vm)?;
    let [file] = integers(vm, operands)?;
    Ok(vm.extensions.get::<Ready>().0[set].contains(&file).into())
}

fn select(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let [Ok(seconds), Ok(microseconds)] = integers(vm, operands)?.map(u64::try_from) else {
        set_errno(vm, EINVAL);
        return Ok(number(-1));
    };
    let listed = vm.extensions.get::<Ready>().clone();
    let Some(ready) = poll(vm, &listed, seconds * 1_000_000 + microseconds)? else {
        return Ok(number(-1));
    };
    let count = ready.count();
    *vm.extensions.get() = ready;
    Ok(Value::size(count))
}

/// Those of `listed` that are ready, as soon as any is or the time is up; nothing if the wait
/// fails. A virtual clock skips the wait, once descriptors, which live in real time, have had one
/// [`POLL_INTERVAL`] to get ready.
pub fn poll(vm: &mut Vm, listed: &Ready, microseconds: u64) -> Outcome<Option<Ready>> {
    let mut files = PollSet::default();
    for &file in &listed.0[READ] {
        files.add(file, Direction::Read);
    }
    for &file in &listed.0[WRITE] {
        files.add(file, Direction::Write);
    }
    if !files.is_empty() {
        check_permission(vm, Reach::Descriptors)?;
    }
    let patience = match *runtime::clock(vm) {
        Clock::Real(_) => microseconds,
        Clock::Virtual(_) if files.is_empty() => 0,
        Clock::Virtual(_) => microseconds.min(POLL_INTERVAL),
    };
    let waited = wait_in_real_time(vm, &mut files, patience)?;
    if succeeded(vm, waited).is_none() {
        return Ok(None);
    }
    if let Clock::Virtual(now) = runtime::clock(vm)
        && !files.any_is_ready()
    {
        *now += microseconds;
    }
    if files.any_is_not_open() {
        set_errno(vm, EBADF);
        return Ok(None);
    }
    let readable = files.ready(Direction::Read).collect();
    let writable = files.ready(Direction::Write).collect();
    Ok(Some(Ready([readable, writable])))
}

/// Waits until one of `files` is ready, or `microseconds` have passed. The inner result is the
/// system's, and the outer one is for what stops the program, such as Ctrl-C.
fn wait_in_real_time(
    vm: &mut Vm,
    files: &mut PollSet,
    microseconds: u64,
) -> Outcome<std::io::Result<()>> {
    let real = Clock::default();
    let mut left = microseconds;
    // Descriptors get one last look when the time is up.
    while left > 0 || !files.is_empty() {
        vm.output.flush()?;
        let milliseconds = left.min(POLL_INTERVAL) / 1000;
        let any_is_ready = match files.wait(milliseconds as i32) {
            Ok(any_is_ready) => any_is_ready,
            Err(reason) if reason.kind() == ErrorKind::Interrupted => false,
            Err(reason) => return Ok(Err(reason)),
        };
        if any_is_ready || left == 0 {
            break;
        }
        if milliseconds == 0 {
            std::thread::sleep(Duration::from_micros(left));
        }
        left = microseconds.saturating_sub(real.now());
        vm.notice_interrupt()?;
    }
    Ok(Ok(()))
}
