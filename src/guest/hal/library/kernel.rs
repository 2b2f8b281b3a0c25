//! Kernel: what every module can call.

use super::super::model::NONE;
use super::super::model::call::{Arguments, append, bind, unpack};
use super::super::model::errors::{arguments_error, unknown_name};
use super::super::model::routine::ANYTHING;
use super::super::reader::syntax::Parameters;
use super::{given, number, print, string};
use crate::object::{Items, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub static KERNEL: &[Native] = &[
    Native::new(
        "print",
        &["xs..."],
        |vm, _, xs| print::output(vm, xs[0], "\n"),
        "Prints a line for each value.",
    ),
    Native::new(
        "write",
        &["xs..."],
        |vm, _, xs| print::output(vm, xs[0], ""),
        "Prints values with nothing between.",
    ),
    Native::new(
        "range",
        &["end", ANYTHING],
        range,
        "An Array of the Integers from `start` up to `end`, by `step`.",
    ),
    Native::new(
        "method_missing",
        &["name", ANYTHING],
        method_missing,
        "Raises a NameException.",
    ),
];

fn range(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut positional = unpack(vm, operands[0]);
    let keywords = unpack(vm, operands[1]);
    // With two, the start comes first.
    if positional.len() > 1 {
        positional.swap(0, 1);
    }
    let parameters = Parameters {
        names: vec![symbol!("end"), symbol!("start"), symbol!("step")],
        group: None,
        keywords: 2,
    };
    let arguments = Arguments {
        keywords: &keywords,
        ..Arguments::of(&positional)
    };
    let values = bind(vm, symbol!("range"), &parameters, arguments)?;
    let mut integer = |place: usize, default| match given(values[place]) {
        Some(value) => number::small(vm, value),
        None => Ok(default),
    };
    let end = integer(0, 0)?;
    let start = integer(1, 0)?;
    let step = integer(2, 1)?;
    if step < 1 {
        return Err(arguments_error("the `step` of a `range` must be positive"));
    }
    let numbers = (start..end).step_by(step as usize);
    vm.check_memory(numbers.size_hint().0.saturating_mul(size_of::<Value>()))?;
    vm.holding(|vm| {
        let array = vm.heap.array(Items::new());
        vm.hold(array);
        for number in numbers {
            append(vm, array, Value::Integer(number))?;
        }
        Ok(array)
    })
}

fn method_missing(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = unpack(vm, operands[0]).first().copied().unwrap_or(NONE);
    let name = string::text(vm, name)?.to_owned();
    Err(unknown_name(vm, &name, &[receiver]))
}
