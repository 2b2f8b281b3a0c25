//! Arrays. An instance of a subclass keeps its elements in a plain Array.

use super::super::model::NO_BLOCK;
use super::super::model::call::{array_of, holds, send, unpack};
use super::super::model::errors::wanted;
use super::super::model::routine::BLOCK;
use super::super::model::tables::{field, view};
use super::enumerable::{EACH, place};
use super::gather::{Gathering, gather};
use super::object::allocate;
use super::{block_of, given, print, string};
use crate::library::merge_sort;
use crate::object::{Array, Handle, Items, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub static ARRAY: &[Native] = &[
    Native::new(
        "append!",
        &["x"],
        push,
        "Adds x at the end, and gives the Array.",
    ),
    Native::new(
        "lshift",
        &["x"],
        shift_in,
        "Adds x through `__append!__`, and gives the Array.",
    ),
    Native::new("first", &[], first, "The first element."),
    Native::new("pop", &[], pop, "Removes the first element, and gives it."),
    Native::new(
        "pop!",
        &[],
        |vm, it, _| pop(vm, it, &[]).map(|_| it),
        "Removes the first element; gives the Array.",
    ),
    Native::new(
        "sum",
        &[],
        sum,
        "0 and all the elements, added with `__add__`.",
    ),
    Native::new(
        "concat",
        &["xs"],
        concatenate,
        "A new Array of its elements and then those of xs.",
    ),
    Native::new(
        "filter",
        &[BLOCK],
        filter,
        "A new Array, of its class, of the elements that the block accepts.",
    ),
    Native::new(
        "sort!",
        &[],
        sort,
        "Sorts it in place, stably, and gives it.",
    ),
    Native::new(
        "join",
        &["?separator?"],
        join,
        "Its elements as text, with a space or the separator between.",
    ),
    EACH,
];

#[inline]
pub fn handle(vm: &Vm, value: Value) -> Option<Handle<Array>> {
    match value {
        Value::Array(array) => Some(array),
        _ if let Some(Value::Array(array)) = field(&vm.heap, value, symbol!("%items")) => {
            Some(array)
        }
        _ => None,
    }
}

fn elements(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
    handle(vm, value).ok_or_else(|| wanted(vm, "an Array", value))
}

/// Runs `work` on a copy of the elements, which stay alive whatever it does to the Array.
fn with_copy<T>(
    vm: &mut Vm,
    array: Value,
    work: impl FnOnce(&mut Vm, &mut [Value]) -> Outcome<T>,
) -> Outcome<T> {
    let array = Value::Array(elements(vm, array)?);
    vm.holding(|vm| {
        let mut items = unpack(vm, array);
        for &item in &items {
            vm.hold(item);
        }
        work(vm, &mut items)
    })
}

fn push(vm: &mut Vm, receiver: Value, item: &[Value]) -> Outcome<Value> {
    let array = elements(vm, receiver)?;
    vm.heap.push(array, item[0])?;
    Ok(receiver)
}

fn shift_in(vm: &mut Vm, receiver: Value, item: &[Value]) -> Outcome<Value> {
    send(vm, receiver, symbol!("__append!__"), &item[..1])?;
    Ok(receiver)
}

fn first(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let array = elements(vm, receiver)?;
    let place = place(vm, receiver, Value::Integer(0))?;
    Ok(vm.heap.items(array)[place])
}

fn pop(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let array = elements(vm, receiver)?;
    let place = place(vm, receiver, Value::Integer(0))?;
    Ok(vm.heap.items_mut(array)?.remove(place))
}

fn sum(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    with_copy(vm, receiver, |vm, items| {
        let mut sum = Value::Integer(0);
        for &item in items.iter() {
            sum = send(vm, sum, symbol!("__add__"), &[item])?;
        }
        Ok(sum)
    })
}

fn concatenate(vm: &mut Vm, receiver: Value, more: &[Value]) -> Outcome<Value> {
    let start = with_copy(vm, receiver, |vm, items| array_of(vm, items))?;
    gather(vm, Gathering::Append, more[0], NO_BLOCK, start)
}

fn filter(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = view(vm).class_of(receiver);
    let kept = allocate(vm, class)?;
    gather(vm, Gathering::Filter, receiver, block_of(operands)?, kept)
}

fn sort(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    with_copy(vm, receiver, |vm, items| {
        merge_sort(items, |one, other| {
            vm.tick()?;
            Ok(holds(vm, other, symbol!("__lt__"), one)?
                && !holds(vm, one, symbol!("__eq__"), other)?)
        })?;
        let array = elements(vm, receiver)?;
        *vm.heap.items_mut(array)? = Items::from_slice(items);
        Ok(receiver)
    })
}

fn join(vm: &mut Vm, receiver: Value, separator: &[Value]) -> Outcome<Value> {
    let separator = match given(separator[0]) {
        Some(separator) => print::text(vm, separator)?,
        None => " ".to_owned(),
    };
    let text = with_copy(vm, receiver, |vm, items| {
        print::joined(vm, items, &separator)
    })?;
    Ok(vm.heap.string(string::mended(text)))
}
