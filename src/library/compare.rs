//! Equality and order as scripts see them, which is to say with their own `==` and `<=>`.

use std::cmp::Ordering;

use super::lengthy;
use super::operand::{describe, wanted};
use crate::object::{ClassId, Handle, Set, Table, Value, compare_numbers, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Method, Outcome, Vm};

/// Whether this is an instance that decides for itself what it equals.
pub(super) fn defines_equality(vm: &mut Vm, value: Value) -> bool {
    matches!(value, Value::Instance(_))
        && !matches!(
            vm.lookup(vm.class_of(value), symbol!("==")),
            Some(Method::Native(_))
        )
}

/// Equality by content, which asks the instances within.
pub fn equal(vm: &mut Vm, one: Value, other: Value) -> Outcome<bool> {
    let mut pairs = Vec::new();
    let so_far = vm.heap.equal(one, other, &mut |one, other| {
        pairs.push((one, other));
        true
    });
    if !so_far || pairs.is_empty() {
        return Ok(so_far);
    }
    vm.holding(|vm| {
        for &(one, other) in &pairs {
            vm.hold(one);
            vm.hold(other);
        }
        for (one, other) in pairs {
            if !ask_equal(vm, one, other)? {
                return Ok(false);
            }
        }
        Ok(true)
    })
}

fn ask_equal(vm: &mut Vm, one: Value, other: Value) -> Outcome<bool> {
    match (one, other) {
        (Value::Dict(one), Value::Dict(other)) | (Value::Set(one), Value::Set(other)) => {
            vm.descend(|vm| vm.holding(|vm| match_entries(vm, one, other)))
        }
        _ if defines_equality(vm, one) => Ok(vm.send(one, symbol!("=="), &[other])?.is_true()),
        _ => Ok(false),
    }
}

/// Whether each entry of one table equals an entry of the other. Only asking each pair can tell.
fn match_entries(vm: &mut Vm, one: Handle<Table>, other: Handle<Table>) -> Outcome<bool> {
    let wanted = held_entries(vm, one);
    let mut unmatched = held_entries(vm, other);
    'entries: for (key, value) in wanted {
        for (place, &(other_key, other_value)) in unmatched.iter().enumerate() {
            vm.tick()?;
            if equal(vm, key, other_key)? {
                if !equal(vm, value, other_value)? {
                    return Ok(false);
                }
                unmatched.remove(place);
                continue 'entries;
            }
        }
        return Ok(false);
    }
    Ok(true)
}

/// A script's `==` may change the table while it is being compared.
fn held_entries(vm: &mut Vm, table: Handle<Table>) -> Vec<(Value, Value)> {
    let entries = vm.heap.entries(table).iter();
    let pairs: Vec<_> = entries.map(|entry| (entry.key, entry.value)).collect();
    for &(key, value) in &pairs {
        vm.hold(key);
        vm.hold(value);
    }
    pairs
}

/// The built-in `==`.
pub(super) fn is_equal(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(match receiver {
        Value::Instance(_) | Value::Nil | Value::True => receiver == operands[0],
        _ => equal(vm, receiver, operands[0])?,
    }
    .into())
}

/// The opposite of whatever `==` answers.
pub(super) fn is_unequal(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    Ok((!vm.send(receiver, symbol!("=="), operands)?.is_true()).into())
}

/// What `one <=> other` answers.
pub fn order(vm: &mut Vm, one: Value, other: Value) -> Outcome<Ordering> {
    let answer = vm.send(one, symbol!("<=>"), &[other])?;
    Ok(compare_numbers(&vm.heap, answer, Value::Integer(0))
        .ok_or_else(|| wanted(vm, "a number from `<=>`", answer))?)
}

/// The built-in `<=>` of numbers, text and machines.
pub fn compare(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    match (receiver, operands[0]) {
        (Value::Integer(one), Value::Integer(other)) => Ok(one.cmp(&other).into()),
        (_, other) => Ok(vm
            .heap
            .compare_simple(receiver, other)
            .ok_or_else(|| unordered(vm, receiver, other))?
            .into()),
    }
}

fn unordered(vm: &Vm, one: Value, other: Value) -> Error {
    Error::new(
        Kind::Type,
        format!(
            "{} cannot be ordered against {}",
            describe(vm, one),
            describe(vm, other)
        ),
    )
}

/// The built-in `<=>` of Arrays: by the first elements that differ, and else by size.
pub(super) fn compare_arrays(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let (Value::Array(left), Value::Array(right)) = (receiver, operands[0]) else {
        return Err(unordered(vm, receiver, operands[0]).into());
    };
    let mut work = smallvec::SmallVec::<[_; 4]>::from_elem((left, right, 0), 1);
    let mut entered = Set::new();
    vm.holding(|vm| {
        while let Some((left, right, place)) = work.pop() {
            let found = match (
                vm.heap.items(left).get(place),
                vm.heap.items(right).get(place),
            ) {
                (Some(&one), Some(&other)) => {
                    work.push((left, right, place + 1));
                    match (one, other) {
                        _ if one == other => continue,
                        (Value::Array(left), Value::Array(right)) => {
                            if entered.insert((vm.hold(one), vm.hold(other))) {
                                work.push((left, right, 0));
                            }
                            continue;
                        }
                        _ => order(vm, one, other)?,
                    }
                }
                (one, other) => one.is_some().cmp(&other.is_some()),
            };
            if found != Ordering::Equal {
                return Ok(found.into());
            }
        }
        Ok(Ordering::Equal.into())
    })
}

/// Sorts stably by `<=>` on each item's key. The caller keeps the keys and items rooted.
pub fn sort<T: Copy>(vm: &mut Vm, items: &mut [T], key: impl Fn(T) -> Value) -> Outcome<()> {
    let built_in = [
        ClassId::INTEGER,
        ClassId::FLOAT,
        ClassId::SYMBOL,
        ClassId::CHAR,
        ClassId::STRING,
    ];
    if built_in
        .into_iter()
        .all(|class| vm.is_original(class, symbol!("<=>")))
    {
        let heap = &vm.heap;
        let mut keys = items.iter().map(|&item| key(item));
        if keys.clone().all(|key| matches!(key, Value::Integer(_))) {
            let number = |item| match key(item) {
                Value::Integer(number) => number,
                _ => 0,
            };
            return lengthy::sort_by(vm, items, |&one, &other| number(one).cmp(&number(other)));
        } else if keys.clone().all(|key| heap.text(key).is_some()) {
            let text = |item| heap.text(key(item));
            return lengthy::sort_by(vm, items, |&one, &other| text(one).cmp(&text(other)));
        } else if keys.all(|key| matches!(key, Value::Integer(_) | Value::Float(_))) {
            return lengthy::sort_by(vm, items, |&one, &other| {
                compare_numbers(heap, key(one), key(other)).unwrap_or(Ordering::Equal)
            });
        }
    }
    let is_lengthy = items.len() > lengthy::MANY;
    merge_sort(items, |one, other| {
        if is_lengthy {
            vm.notice_interrupt()?;
        }
        Ok(order(vm, key(one), key(other))? == Ordering::Greater)
    })
}

/// The standard sort may panic on an order that contradicts itself, and cannot stop for an error.
pub fn merge_sort<T: Copy>(
    items: &mut [T],
    mut goes_after: impl FnMut(T, T) -> Outcome<bool>,
) -> Outcome<()> {
    let mut left = Vec::new();
    let mut width = 1;
    while width < items.len() {
        for run in items.chunks_mut(2 * width).filter(|run| run.len() > width) {
            left.clear();
            left.extend_from_slice(&run[..width]);
            let mut from_left = 0;
            let mut from_right = width;
            while from_left < width {
                let place = from_left + from_right - width;
                if from_right < run.len() && goes_after(left[from_left], run[from_right])? {
                    run[place] = run[from_right];
                    from_right += 1;
                } else {
                    run[place] = left[from_left];
                    from_left += 1;
                }
            }
        }
        width *= 2;
    }
    Ok(())
}
