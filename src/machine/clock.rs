//! A script's milliseconds.

use crate::library::{number, operand};
use crate::object::Value;
use crate::source::Error;
use crate::system::Clock;
use crate::vm::Vm;

/// What `now` answers: an Integer, unless a virtual wait had a fraction.
pub fn milliseconds(clock: Clock) -> Value {
    match clock {
        Clock::Virtual(now) if !now.is_multiple_of(1000) => Value::float(now as f64 / 1000.0),
        _ => Value::Integer((clock.now() / 1000) as i64),
    }
}

/// A script's milliseconds.
pub fn microseconds(vm: &Vm, milliseconds: Value) -> Result<u64, Error> {
    match number::float(vm, milliseconds) {
        Ok(time) if time >= 0.0 => Ok((time * 1000.0).round() as u64),
        _ => Err(operand::wanted(
            vm,
            "a number of milliseconds that is not negative",
            milliseconds,
        )),
    }
}
