//! Tuples, of which a pair is the narrowest.

use std::ops::RangeInclusive;

use super::super::value::{self, cons, fields, integer, pair, wanted};
use crate::object::{Items, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

const WIDTHS: RangeInclusive<usize> = 2..=15;
/// How many operands `tuple-make` takes where it is called by name.
pub const WRITTEN_WIDTHS: RangeInclusive<usize> = 2..=14;

pub const TUPLES: &[Native] = &[
    Native::new(
        "cons",
        &["A", "B"],
        |vm, _, both| Ok(cons(&mut vm.heap, both[0], both[1])),
        "A new pair.",
    ),
    Native::new(
        "car",
        &["PAIR"],
        |vm, _, operands| Ok(pair(&vm.heap, operands[0])?.0),
        "The first of a pair.",
    ),
    Native::new(
        "cdr",
        &["PAIR"],
        |vm, _, operands| Ok(pair(&vm.heap, operands[0])?.1),
        "The second of a pair.",
    ),
    Native::new(
        "tuple-arity",
        &["VALUE"],
        arity,
        "How many fields it has; 0 if it is no tuple.",
    ),
    Native::new(
        "tuple-make",
        &["A", "B", "VALUE..."],
        |vm, _, all| make(vm, all),
        "A tuple of the values.",
    ),
    Native::new(
        "tuple-make-from-list",
        &["LIST"],
        from_list,
        "A tuple of the items of LIST.",
    ),
    Native::new(
        "tuple-index",
        &["TUPLE", "I"],
        |vm, _, both| field(vm, both[0], both[1]),
        "Field I, from 0.",
    ),
    Native::new(
        "tuple-with",
        &["TUPLE", "I", "VALUE"],
        with,
        "A copy of TUPLE with VALUE as field I.",
    ),
];

pub static FIRST: Native = Native::new("car", &[], |vm, both, _| Ok(pair(&vm.heap, both)?.0), "");
pub static SECOND: Native = Native::new("cdr", &[], |vm, both, _| Ok(pair(&vm.heap, both)?.1), "");
pub static FIELD: Native = Native::new(
    "tuple-index",
    &["I"],
    |vm, tuple, index| field(vm, tuple, index[0]),
    "",
);

fn arity(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(Value::size(fields(&vm.heap, operands[0]).len()))
}

fn make(vm: &mut Vm, fields: &[Value]) -> Outcome<Value> {
    if !WIDTHS.contains(&fields.len()) {
        let message = format!(
            "a tuple has {} to {} fields, not {}",
            WIDTHS.start(),
            WIDTHS.end(),
            fields.len()
        );
        return Err(Error::new(Kind::Index, message).into());
    }
    Ok(vm.heap.array(Items::from_slice(fields)))
}

fn from_list(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    make(vm, &value::items(&vm.heap, operands[0])?)
}

/// The fields of a tuple, and a place among them.
fn locate(vm: &Vm, tuple: Value, index: Value) -> Result<(&[Value], usize), Error> {
    let fields = fields(&vm.heap, tuple);
    let index = integer(&vm.heap, index)?;
    match usize::try_from(index) {
        _ if fields.is_empty() => Err(wanted(&vm.heap, "a tuple", tuple)),
        Ok(place) if place < fields.len() => Ok((fields, place)),
        _ => Err(Error::new(
            Kind::Index,
            format!("a tuple of {} has no field {index}", fields.len()),
        )),
    }
}

fn field(vm: &Vm, tuple: Value, index: Value) -> Outcome<Value> {
    let (fields, place) = locate(vm, tuple, index)?;
    Ok(fields[place])
}

fn with(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (fields, place) = locate(vm, operands[0], operands[1])?;
    let mut copy = Items::from_slice(fields);
    copy[place] = operands[2];
    Ok(vm.heap.array(copy))
}
