//! What only Integers understand.

use num_bigint::BigInt;

use super::number::{self, allow_bits, whole};
use super::{operand, range};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static INTEGER: &[Native] = &[
    Native::new(
        "succ",
        &[],
        |vm, it, _| number::add(vm, it, &[Value::Integer(1)]),
        "The next Integer.",
    ),
    Native::new(
        "pred",
        &[],
        |vm, it, _| number::add(vm, it, &[Value::Integer(-1)]),
        "The Integer before.",
    ),
    Native::new(
        "even",
        &[],
        |vm, it, _| Ok((!is_odd(vm, it)?).into()),
        "Whether 2 divides it.",
    ),
    Native::new(
        "odd",
        &[],
        |vm, it, _| Ok(is_odd(vm, it)?.into()),
        "Whether 2 does not divide it.",
    ),
    Native::new(
        "times",
        &["PROC"],
        times,
        "Calls PROC this many times, with 0, 1 and so on.",
    ),
    Native::new(
        "to",
        &["LAST"],
        range::to,
        "The Range from it through LAST, which is empty if LAST is less.",
    ),
    Native::new(
        "toChar",
        &[],
        |vm, it, _| Ok(to_char(operand::integer(vm, it)?)?),
        "The Char with this code.",
    ),
    Native::new(
        "&",
        &["INTEGER"],
        |vm, it, other| bitwise(vm, it, other[0], |a, b| a & b, |a, b| a & b),
        "The bits that both have.",
    ),
    Native::new(
        "|",
        &["INTEGER"],
        |vm, it, other| bitwise(vm, it, other[0], |a, b| a | b, |a, b| a | b),
        "The bits that either has.",
    ),
    Native::new(
        "^",
        &["INTEGER"],
        |vm, it, other| bitwise(vm, it, other[0], |a, b| a ^ b, |a, b| a ^ b),
        "The bits that only one has.",
    ),
    Native::new(
        "<<",
        &["COUNT"],
        shift_left,
        "It times 2 to the power COUNT.",
    ),
    Native::new(
        ">>",
        &["COUNT"],
        shift_right,
        "It divided by 2 to the power COUNT, rounded down.",
    ),
];

fn is_odd(vm: &Vm, number: Value) -> Result<bool, Error> {
    if let Value::Integer(small) = number {
        Ok(small & 1 == 1)
    } else {
        Ok(whole(vm, number)?.bit(0))
    }
}

fn times(vm: &mut Vm, count: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    for round in 0..operand::integer(vm, count)? {
        vm.call(proc, &[Value::Integer(round)])?;
    }
    Ok(count)
}

pub(super) fn to_char(code: i64) -> Result<Value, Error> {
    let letter = u32::try_from(code).ok().and_then(char::from_u32);
    letter
        .map(Value::char)
        .ok_or_else(|| Error::new(Kind::Index, format!("no character has the code {code}")))
}

#[inline]
fn bitwise(
    vm: &mut Vm,
    left: Value,
    right: Value,
    small: fn(i64, i64) -> i64,
    big: fn(BigInt, BigInt) -> BigInt,
) -> Outcome<Value> {
    match (left, right) {
        (Value::Integer(left), Value::Integer(right)) => Ok(Value::Integer(small(left, right))),
        _ => Ok(vm.heap.integer(big(whole(vm, left)?, whole(vm, right)?))),
    }
}

fn shift_count(vm: &Vm, count: Value) -> Result<u64, Error> {
    u64::try_from(operand::integer(vm, count)?)
        .map_err(|_| operand::wanted(vm, "a count that is not negative", count))
}

fn shift_left(vm: &mut Vm, number: Value, operands: &[Value]) -> Outcome<Value> {
    match (number, shift_count(vm, operands[0])?) {
        (Value::Integer(0), _) => Ok(number),
        (Value::Integer(small), count @ ..64) if small << count >> count == small => {
            Ok(Value::Integer(small << count))
        }
        (_, count) => {
            let big = whole(vm, number)?;
            allow_bits(big.bits() + count)?;
            Ok(vm.heap.integer(big << count))
        }
    }
}

fn shift_right(vm: &mut Vm, number: Value, operands: &[Value]) -> Outcome<Value> {
    match (number, shift_count(vm, operands[0])?) {
        (Value::Integer(small), count) => Ok(Value::Integer(small >> count.min(63))),
        (_, count) => Ok(vm
            .heap
            .integer(whole(vm, number)? >> count.min(2 * number::BITS_LIMIT))),
    }
}
