//! Lengths of time. Scripts give milliseconds, and all else counts microseconds.

use crate::library::{number, operand};
use crate::object::Value;
use crate::source::Error;
use crate::vm::Vm;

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
