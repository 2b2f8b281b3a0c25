//! Ranges of Integers.

use super::operand::wanted;
use crate::object::{Object, Range, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static RANGE: &[Native] = &[
    Native::new(
        "size",
        &[],
        |vm, it, _| Ok(vm.heap.integer(range(vm, it)?.size().into())),
        "How many Integers it has.",
    ),
    Native::new(
        "empty",
        &[],
        |vm, it, _| Ok((range(vm, it)?.size() == 0).into()),
        "Whether it has none.",
    ),
    Native::new(
        "by",
        &["STEP"],
        by,
        "The same ends, STEP apart; `5 to 1 by -1` counts down.",
    ),
    Native::new("each", &["PROC"], each, "Calls PROC with each Integer."),
];

fn range(vm: &Vm, value: Value) -> Result<Range, Error> {
    vm.heap
        .as_range(value)
        .ok_or_else(|| wanted(vm, "a Range", value))
}

fn bound(vm: &Vm, value: Value) -> Result<i64, Error> {
    let number = super::operand::integer(vm, value)?;
    if let Value::Integer(_) = value {
        return Ok(number);
    }
    let message = "the ends and the step of a Range must fit in 64 bits";
    Err(Error::new(Kind::Limit, message))
}

pub(super) fn to(vm: &mut Vm, from: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(vm.heap.object(Object::Range(Range {
        from: bound(vm, from)?,
        to: bound(vm, operands[0])?,
        step: 1,
    })))
}

fn by(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    match bound(vm, operands[0])? {
        0 => Err(wanted(vm, "a step other than zero", operands[0]).into()),
        step => Ok(vm.heap.object(Object::Range(Range {
            step,
            ..range(vm, receiver)?
        }))),
    }
}

fn each(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    for item in range(vm, receiver)?.items() {
        vm.call(proc, &[item])?;
    }
    Ok(receiver)
}
