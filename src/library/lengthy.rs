//! Single operations that can take seconds, done so that Ctrl-C stops them.

use std::cmp::Ordering;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crossbeam_channel::{RecvTimeoutError, bounded};
use num_bigint::BigInt;

use super::number::Numeral;
use crate::object::Value;
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// Work on no more elements than this is over before anyone could ask for its end.
pub const MANY: usize = 1 << 16;
/// The same, for the bits of the Integers that are multiplied, divided or printed.
pub const MANY_BITS: u64 = 1 << 20;
const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// A stable sort. The standard one cannot be stopped, but it merges what is sorted already, so it is
/// given longer and longer pieces.
pub fn sort_by<T>(vm: &Vm, items: &mut [T], order: impl Fn(&T, &T) -> Ordering) -> Outcome<()> {
    let mut width = MANY;
    while width < items.len() {
        for piece in items.chunks_mut(width) {
            piece.sort_by(&order);
            if vm.limits.interrupt.swap(false, Relaxed) {
                return Err(Unwind::Interrupt);
            }
        }
        width *= 4;
    }
    items.sort_by(&order);
    Ok(())
}

/// Does `work` on an Integer, on another thread if that is huge.
pub fn with_integer<T: Send + 'static>(
    vm: &mut Vm,
    number: BigInt,
    work: impl FnOnce(BigInt) -> T + Send + 'static,
) -> Outcome<T> {
    if number.bits() > MANY_BITS {
        compute(vm, move || work(number))
    } else {
        Ok(work(number))
    }
}

pub fn digits(vm: &mut Vm, number: BigInt, radix: u32) -> Outcome<String> {
    with_integer(vm, number, move |number| number.to_str_radix(radix))
}

/// The number that a value spells, if it is text.
pub fn numeral(vm: &mut Vm, value: Value) -> Outcome<Option<Numeral>> {
    match vm.heap.text(value).map(str::trim) {
        Some(text) if text.len() > MANY => {
            let text = text.to_owned();
            compute(vm, move || Numeral::parse(&text))
        }
        text => Ok(text.and_then(Numeral::parse)),
    }
}

/// Has another thread do `work`. After an interrupt, that thread finishes it for no one.
pub fn compute<T: Send + 'static>(
    vm: &mut Vm,
    work: impl FnOnce() -> T + Send + 'static,
) -> Outcome<T> {
    let (sender, receiver) = bounded(1);
    std::thread::Builder::new()
        .spawn(move || drop(sender.send(work())))
        .map_err(|reason| Error::io("cannot start a thread", &reason))?;
    loop {
        match receiver.recv_timeout(POLL_INTERVAL) {
            Ok(answer) => return Ok(answer),
            Err(RecvTimeoutError::Timeout) => vm.notice_interrupt()?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Error::internal("a thread has died at its work").into());
            }
        }
    }
}
