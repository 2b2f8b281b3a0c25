//! Hedgehog's values on the shared heap. None of them ever changes, so none is cyclic.
//!
//! An integer is an Integer within 32 bits, a string is Bytes, a tuple is an Array (a pair being
//! one of two), a node of an AVL tree is an Instance, and a function is a Proc.

use super::print;
use crate::object::{Heap, Items, Object, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::Vm;

#[inline]
pub fn is_true(value: Value) -> bool {
    !matches!(value, Value::Nil | Value::Integer(0))
}

#[inline]
pub fn number(number: i32) -> Value {
    Value::Integer(number.into())
}

#[cold]
pub fn wanted(heap: &Heap, what: &str, found: Value) -> Error {
    Error::new(
        Kind::Type,
        format!("wanted {what}, but found {}", print::brief(heap, found)),
    )
}

#[inline]
pub fn integer(heap: &Heap, value: Value) -> Result<i32, Error> {
    if let Value::Integer(number) = value {
        Ok(number as i32)
    } else {
        Err(wanted(heap, "an integer", value))
    }
}

#[inline]
pub fn bytes(heap: &Heap, value: Value) -> Result<&[u8], Error> {
    heap.as_bytes(value)
        .ok_or_else(|| wanted(heap, "a string", value))
}

pub fn name(heap: &Heap, value: Value) -> Result<Symbol, Error> {
    if let Value::Symbol(name) = value {
        Ok(name)
    } else {
        Err(wanted(heap, "a symbol", value))
    }
}

pub fn string(heap: &mut Heap, bytes: impl Into<Box<[u8]>>) -> Value {
    heap.object(Object::Bytes(bytes.into()))
}

/// Makes sure of room for `bytes` more. It may collect.
pub fn check_memory(vm: &mut Vm, bytes: usize) -> Result<(), Error> {
    if vm.check_memory(bytes).is_ok() {
        return Ok(());
    }
    vm.collect();
    vm.check_memory(bytes)
}

/// The fields of a tuple, and none for anything else.
#[inline]
pub fn fields(heap: &Heap, value: Value) -> &[Value] {
    if let Value::Array(tuple) = value {
        heap.items(tuple)
    } else {
        &[]
    }
}

#[inline]
pub fn as_pair(heap: &Heap, value: Value) -> Option<(Value, Value)> {
    if let &[first, second] = fields(heap, value) {
        Some((first, second))
    } else {
        None
    }
}

#[inline]
pub fn pair(heap: &Heap, value: Value) -> Result<(Value, Value), Error> {
    as_pair(heap, value).ok_or_else(|| wanted(heap, "a pair", value))
}

#[inline]
pub fn cons(heap: &mut Heap, first: Value, second: Value) -> Value {
    heap.array(Items::from_buf([first, second]))
}

pub fn list(heap: &mut Heap, items: &[Value]) -> Value {
    items
        .iter()
        .rev()
        .fold(Value::Nil, |rest, &item| cons(heap, item, rest))
}

/// The items of a chain of pairs, and what it ends in.
pub fn unchain(heap: &Heap, mut value: Value) -> (Vec<Value>, Value) {
    let mut items = Vec::new();
    while let Some((item, rest)) = as_pair(heap, value) {
        items.push(item);
        value = rest;
    }
    (items, value)
}

pub fn items(heap: &Heap, list: Value) -> Result<Vec<Value>, Error> {
    match unchain(heap, list) {
        (items, Value::Nil) => Ok(items),
        _ => Err(wanted(heap, "a list", list)),
    }
}

/// A node of an AVL tree.
#[derive(Clone, Copy)]
pub struct Branch {
    pub key: Value,
    pub value: Value,
    pub left: Value,
    pub right: Value,
    pub height: i64,
}

/// The names of a node's fields, in the order that it has them.
pub const BRANCH_FIELDS: [&str; 5] = ["key", "value", "left", "right", "height"];

#[inline]
pub fn as_branch(heap: &Heap, tree: Value) -> Option<Branch> {
    let Value::Instance(node) = tree else {
        return None;
    };
    let [key, value, left, right, Value::Integer(height)] = heap.instances[node].fields[..] else {
        return None;
    };
    Some(Branch {
        key,
        value,
        left,
        right,
        height,
    })
}

pub fn height(heap: &Heap, tree: Value) -> i64 {
    as_branch(heap, tree).map_or(0, |branch| branch.height)
}

/// The keys and values of a tree, from left to right.
pub fn entries(heap: &Heap, mut tree: Value) -> Vec<(Value, Value)> {
    let mut entries = Vec::new();
    let mut above = Vec::new();
    loop {
        while let Some(branch) = as_branch(heap, tree) {
            above.push(branch);
            tree = branch.left;
        }
        let Some(branch) = above.pop() else {
            return entries;
        };
        entries.push((branch.key, branch.value));
        tree = branch.right;
    }
}
