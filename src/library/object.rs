//! What every value understands. `then`, `else`, `and` and `or` read the stream, and are in
//! `heretcl`.

use super::{compare, operand, print};
use crate::object::{Items, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub static OBJECT: &[Native] = &[
    Native::new(
        "toString",
        &[],
        print::to_string,
        "Its text, as `puts` prints it.",
    ),
    Native::new("not", &[], is_nil, "`t` for nil, and nil for all else."),
    Native::new("null", &[], is_nil, "Whether it is nil."),
    Native::new(
        "xor",
        &["OTHER"],
        xor,
        "Whether exactly one of the two is true.",
    ),
    Native::new(
        "==",
        &["OTHER"],
        compare::is_equal,
        "Whether they are equal: collections by content, instances by identity.",
    ),
    Native::new(
        "!=",
        &["OTHER"],
        compare::is_unequal,
        "The opposite of `==`.",
    ),
    Native::new(
        "s",
        &[],
        |vm, value, _| vm.send(value, symbol!("toString"), &[]),
        "The same as `toString`.",
    ),
    Native::new(
        "inspect",
        &[],
        |vm, value, _| print::inspect(vm, value).map(|text| vm.heap.string(text)),
        "Its text for a programmer, with quotes, braces and fields.",
    ),
    Native::new("copy", &[], copy, "A deep copy."),
    Native::new(
        "id",
        &[],
        |vm, value, _| Ok(Value::Integer(vm.id(value))),
        "A number that no other object has.",
    ),
    Native::new(
        "class",
        &[],
        |vm, value, _| Ok(Value::Class(vm.class_of(value))),
        "Its class.",
    ),
    Native::new(
        "is",
        &["CLASS"],
        is,
        "Whether its class is CLASS, inherits from it or mixes it in.",
    ),
    Native::new(
        "understands",
        &["SELECTOR"],
        understands,
        "Whether it has a method for SELECTOR.",
    ),
    Native::new(
        "methods",
        &[],
        |vm, value, _| Ok(selectors(vm, vm.class_of(value))),
        "The selectors that it understands, sorted.",
    ),
    Native::new("fields", &[], fields, "Its fields, as a Dict."),
    Native::new(
        "perform",
        &["SELECTOR", "ARRAY"],
        perform,
        "Sends it SELECTOR, with the elements of ARRAY as operands.",
    ),
    Native::new(
        "init",
        &[],
        |_, value, _| Ok(value),
        "Runs once the options have set a new object's fields.",
    ),
];

pub(super) fn to_string() -> &'static Native {
    &OBJECT[0]
}

fn is_nil(_: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    Ok((!value.is_true()).into())
}

fn xor(_: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    Ok((value.is_true() != operands[0].is_true()).into())
}

fn copy(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    Ok(vm.copy(value)?)
}

fn is(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(vm
        .classes
        .inherits(vm.class_of(value), operand::class(vm, operands[0])?)
        .into())
}

fn understands(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    let selector = operand::name(vm, operands[0])?;
    Ok(vm.lookup(vm.class_of(value), selector).is_some().into())
}

pub(super) fn selectors(vm: &mut Vm, class: crate::object::ClassId) -> Value {
    let selectors: Items = vm
        .classes
        .selectors(class)
        .into_iter()
        .map(Value::word)
        .collect();
    vm.heap.array(selectors)
}

fn fields(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let class = vm.class_of(value);
    let table = vm.heap.new_table();
    for index in 0..vm.classes[class].fields.len() {
        let field = vm.answer_field(value, index)?;
        vm.heap.put(
            table,
            Value::word(vm.classes[class].fields[index].name),
            field,
        )?;
    }
    Ok(Value::Dict(table))
}

fn perform(vm: &mut Vm, value: Value, operands: &[Value]) -> Outcome<Value> {
    let selector = operand::name(vm, operands[0])?;
    let words = operand::items(vm, operands[1])?.to_vec();
    vm.send(value, selector, &words)
}
