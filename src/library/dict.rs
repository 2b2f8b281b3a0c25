//! Dicts and Sets. A key is copied on its way in and on its way out, so no one can change it in
//! place.

use super::compare::{defines_equality, equal};
use super::operand::{self, table};
use crate::object::{Handle, Items, Table, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static TABLE: &[Native] = &[
    Native::new(
        "size",
        &[],
        |vm, it, _| Ok(Value::size(vm.heap.entries(table(vm, it)?).len())),
        "How many keys it has.",
    ),
    Native::new(
        "empty",
        &[],
        |vm, it, _| Ok(vm.heap.entries(table(vm, it)?).is_empty().into()),
        "Whether it has none.",
    ),
    Native::new(
        "remove",
        &["KEY"],
        remove,
        "Removes KEY if it is there, and answers the receiver.",
    ),
    Native::new(
        "clear",
        &[],
        clear,
        "Removes every key, and answers the receiver.",
    ),
];

pub static DICT: &[Native] = &[
    Native::new(
        "get",
        &["KEY"],
        |vm, it, key| Ok(lookup(vm, it, key[0])?.into()),
        "The value under KEY, or nil.",
    ),
    Native::new("has", &["KEY"], has, "Whether it has KEY."),
    Native::new(
        "set",
        &["KEY", "VALUE"],
        set,
        "Puts VALUE under KEY, and answers the Dict.",
    ),
    Native::new(
        "keys",
        &[],
        |vm, it, _| column(vm, it, 0),
        "Its keys, in order.",
    ),
    Native::new(
        "values",
        &[],
        |vm, it, _| column(vm, it, 1),
        "Its values, in the order of their keys.",
    ),
    Native::new(
        "each",
        &["PROC"],
        |vm, it, proc| each(vm, it, proc[0], 2),
        "Calls PROC with each key and its value.",
    ),
];

pub static SET: &[Native] = &[
    Native::new(
        "add",
        &["VALUE"],
        |vm, it, value| set(vm, it, &[value[0], Value::True]),
        "Adds VALUE, and answers the Set.",
    ),
    Native::new("member", &["VALUE"], has, "Whether it has VALUE."),
    Native::new(
        "each",
        &["PROC"],
        |vm, it, proc| each(vm, it, proc[0], 1),
        "Calls PROC with each value, in order.",
    ),
];

/// Whether `key` is, or directly holds, an instance with its own `==`. No hash can be trusted to
/// agree with that.
fn needs_asking(vm: &mut Vm, key: Value) -> bool {
    match key {
        Value::Array(array) => (0..vm.heap.items(array).len())
            .any(|place| defines_equality(vm, vm.heap.items(array)[place])),
        _ => defines_equality(vm, key),
    }
}

/// The key in `table` that `key` is equal to, if only asking can tell; otherwise `key` itself.
#[inline]
pub fn find_key(vm: &mut Vm, table: Handle<Table>, key: Value) -> Outcome<Value> {
    if key.can_change() && needs_asking(vm, key) {
        ask_for_key(vm, table, key)
    } else {
        Ok(key)
    }
}

fn ask_for_key(vm: &mut Vm, table: Handle<Table>, key: Value) -> Outcome<Value> {
    let mut place = 0;
    while let Some(known) = vm.heap.entries(table).get(place).map(|entry| entry.key) {
        let is_equal = vm.holding(|vm| {
            vm.hold(known);
            Ok::<_, crate::vm::Unwind>(known.can_change() && equal(vm, key, known)?)
        });
        if is_equal? {
            return Ok(known);
        }
        place += 1;
    }
    Ok(key)
}

/// What to put in `table` for `key`: the equal key that it has, or a copy.
#[inline]
pub fn key_to_store(vm: &mut Vm, table: Handle<Table>, key: Value) -> Outcome<Value> {
    let known = find_key(vm, table, key)?;
    let needs_copy = known == key && key.can_change() && vm.heap.lookup(table, key).is_none();
    if needs_copy {
        Ok(key_to_give(vm, key)?)
    } else {
        Ok(known)
    }
}

pub(super) fn key_to_give(vm: &mut Vm, key: Value) -> Result<Value, Error> {
    if defines_equality(vm, key) {
        vm.copy(key)
    } else {
        vm.heap.copy_key(key)
    }
}

/// A Dict of keys and values that alternate in `array`.
pub fn dict_from(vm: &mut Vm, pairs: Value) -> Outcome<Value> {
    filled(vm, pairs, 2, Value::Dict)
}

pub fn set_from(vm: &mut Vm, elements: Value) -> Outcome<Value> {
    filled(vm, elements, 1, Value::Set)
}

fn filled(
    vm: &mut Vm,
    source: Value,
    width: usize,
    kind: fn(Handle<Table>) -> Value,
) -> Outcome<Value> {
    vm.holding(|vm| {
        let source = operand::elements(vm, source)?;
        let items = vm.heap.items(source).to_vec();
        if !items.len().is_multiple_of(width) {
            return Err(Error::new(
                Kind::Type,
                "a Dict needs a value for each key, but the last key has none",
            )
            .into());
        }
        for &item in &items {
            vm.hold(item);
        }
        let made = kind(vm.heap.new_table());
        vm.hold(made);
        for entry in items.chunks(width) {
            // A Set's entry is only a key.
            let value = entry.get(1).copied().unwrap_or(Value::True);
            set(vm, made, &[entry[0], value])?;
        }
        Ok(made)
    })
}

#[inline]
pub fn lookup(vm: &mut Vm, receiver: Value, key: Value) -> Outcome<Option<Value>> {
    let table = table(vm, receiver)?;
    let key = find_key(vm, table, key)?;
    Ok(vm.heap.lookup(table, key))
}

fn has(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(lookup(vm, receiver, operands[0])?.is_some().into())
}

pub fn set(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let table = table(vm, receiver)?;
    let key = key_to_store(vm, table, operands[0])?;
    vm.heap.put(table, key, operands[1])?;
    Ok(receiver)
}

pub fn remove(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let table = table(vm, receiver)?;
    let key = find_key(vm, table, operands[0])?;
    vm.heap.take(table, key)?;
    Ok(receiver)
}

fn clear(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    vm.heap.clear_table(table(vm, receiver)?)?;
    Ok(receiver)
}

/// A Set's keys, or a Dict's keys and values in turn.
fn entries_in_a_row(vm: &mut Vm, table: Value) -> Result<Items, Error> {
    Ok(operand::snapshot(vm, table)?.expect("internal error: a Dict or a Set has no snapshot"))
}

/// The keys, or with `first` 1, the values.
pub fn column(vm: &mut Vm, receiver: Value, first: usize) -> Outcome<Value> {
    let column: Items = entries_in_a_row(vm, receiver)?
        .into_iter()
        .skip(first)
        .step_by(2)
        .collect();
    Ok(vm.heap.array(column))
}

/// Walks a snapshot, so the Proc may change the table.
fn each(vm: &mut Vm, receiver: Value, proc: Value, width: usize) -> Outcome<Value> {
    let proc = vm.callable(proc)?;
    let items = entries_in_a_row(vm, receiver)?;
    vm.holding(|vm| {
        for &item in &items {
            vm.hold(item);
        }
        for entry in items.chunks(width) {
            vm.call(proc, entry)?;
        }
        Ok(receiver)
    })
}
