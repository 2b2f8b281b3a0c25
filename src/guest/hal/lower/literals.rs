//! The natives that make the values of literals.

use super::super::library::range::{self, Bounds};
use super::super::library::{dictionary, number};
use super::super::model::call::{array_of, send, unpack};
use super::super::model::world::{Core, is_pristine, world};
use crate::object::{Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub static ARRAY: Native = Native::new(
    "[]",
    &[],
    array,
    "Its elements, each through `__append!__`.",
);
pub static DICTIONARY: Native = Native::new(
    "{}",
    &[],
    dictionary,
    "Its keys and values, each through `__setitem__`.",
);
pub static RANGE: Native = Native::new(
    "..",
    &["end", "inclusive"],
    range,
    "A Range that starts at it.",
);
pub static COMMAND: Native = Native::new("``", &[], command, "What it prints, as a command.");

fn array(vm: &mut Vm, items: Value, _: &[Value]) -> Outcome<Value> {
    if is_pristine(vm) {
        Ok(items)
    } else {
        array_of(vm, &unpack(vm, items))
    }
}

fn dictionary(vm: &mut Vm, parts: Value, _: &[Value]) -> Outcome<Value> {
    let class = world(vm).class(Core::Dictionary);
    let made = dictionary::new(vm, class);
    vm.holding(|vm| {
        vm.hold(made);
        for entry in unpack(vm, parts).chunks(2) {
            send(vm, made, symbol!("__setitem__"), entry)?;
        }
        Ok(made)
    })
}

fn range(vm: &mut Vm, start: Value, operands: &[Value]) -> Outcome<Value> {
    let bounds = Bounds {
        start: number::small(vm, start)?,
        end: number::small(vm, operands[0])?,
        inclusive: operands[1].is_true(),
    };
    let class = world(vm).class(Core::Range);
    Ok(range::new(vm, class, bounds))
}

fn command(vm: &mut Vm, text: Value, _: &[Value]) -> Outcome<Value> {
    let class = Value::Class(world(vm).class(Core::Process));
    let process = send(vm, class, symbol!("__exec__"), &[text])?;
    send(vm, process, symbol!("output"), &[])
}
