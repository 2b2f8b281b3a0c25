//! Waiting for descriptors: `select` as a program sees it, on top of `poll`, which takes descriptors of any size.

use std::collections::BTreeSet;
use std::io;

use super::super::value::number;
use super::{begin, fail, integers};
use crate::object::Value;
use crate::runtime;
use crate::system::Clock;
use crate::vm::{Extension, Native, Outcome, Vm};

/// A real wait is cut into pieces of this many microseconds, so that Ctrl-C is noticed.
const NAP: u64 = 50_000;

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
        |vm, _, file| add(vm, file, 0),
        "Has `unix-select` wait to read.",
    ),
    Native::new(
        "unix-add-to-write-fds",
        &["FD"],
        |vm, _, file| add(vm, file, 1),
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
        |vm, _, file| has(vm, file, 0),
        "Whether it is in the read set.",
    ),
    Native::new(
        "unix-fd-is-writable",
        &["FD"],
        |vm, _, file| has(vm, file, 1),
        "Whether it is in the write set.",
    ),
];

/// Descriptors to read, and descriptors to write.
#[derive(Clone, Default)]
pub struct Ready(pub [BTreeSet<i32>; 2]);

impl Extension for Ready {}

impl Ready {
    pub fn count(&self) -> usize {
        self.0[0].len() + self.0[1].len()
    }
}

fn clear(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    *vm.extensions.get() = Ready::default();
    Ok(Value::Nil)
}

fn add(vm: &mut Vm, operands: &[Value], set: usize) -> Outcome<Value> {
    let [file] = integers(vm, operands)?;
    vm.extensions.get::<Ready>().0[set].insert(file);
    Ok(operands[0])
}

fn has(vm: &mut Vm, operands: &[Value], set: usize) -> Outcome<Value> {
    let [file] = integers(vm, operands)?;
    Ok(vm.extensions.get::<Ready>().0[set].contains(&file).into())
}

fn select(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [Ok(seconds), Ok(microseconds)] = integers(vm, operands)?.map(u64::try_from) else {
        fail(vm, &io::Error::from_raw_os_error(libc::EINVAL));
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

/// Those of `listed` that are ready, as soon as any is or the time is up; nothing if the wait fails.
/// A virtual clock skips the wait, once descriptors, which live in real time, have had one nap to get ready.
pub fn poll(vm: &mut Vm, listed: &Ready, microseconds: u64) -> Outcome<Option<Ready>> {
    let wishes = |set: usize, events| {
        listed.0[set].iter().map(move |&fd| libc::pollfd {
            fd,
            events,
            revents: 0,
        })
    };
    let mut files: Vec<_> = wishes(0, libc::POLLIN)
        .chain(wishes(1, libc::POLLOUT))
        .collect();
    if !files.is_empty() {
        vm.check_outside("descriptors")?;
    }
    let patience = match *runtime::clock(vm) {
        Clock::Real(_) => microseconds,
        Clock::Virtual(_) if files.is_empty() => 0,
        Clock::Virtual(_) => microseconds.min(NAP),
    };
    let (real, mut left) = (Clock::default(), patience);
    while left > 0 || !files.is_empty() {
        vm.output.flush()?;
        // SAFETY: the pointer and the length are those of `files`.
        let count = unsafe {
            libc::poll(
                files.as_mut_ptr(),
                files.len() as _,
                (left.min(NAP) / 1000) as i32,
            )
        };
        let reason = io::Error::last_os_error();
        if count < 0 && reason.kind() != io::ErrorKind::Interrupted {
            fail(vm, &reason);
            return Ok(None);
        } else if count > 0 || left == 0 {
            break;
        } else if left < 1000 {
            std::thread::sleep(std::time::Duration::from_micros(left));
        }
        left = patience.saturating_sub(real.now());
        vm.notice_interrupt()?;
    }
    if let Clock::Virtual(now) = runtime::clock(vm)
        && files.iter().all(|file| file.revents == 0)
    {
        *now += microseconds;
    }
    if files.iter().any(|file| file.revents & libc::POLLNVAL != 0) {
        fail(vm, &io::Error::from_raw_os_error(libc::EBADF));
        return Ok(None);
    }
    let (read, write) = files.split_at(listed.0[0].len());
    let ready = |files: &[libc::pollfd]| {
        files
            .iter()
            .filter(|file| file.revents != 0)
            .map(|file| file.fd)
            .collect()
    };
    Ok(Some(Ready([ready(read), ready(write)])))
}
