//! Arrays.

use super::operand::{self, array, elements, items};
use super::{compare, dict, equal};
use crate::object::{ArrayEdit, Items, Set, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static ARRAY: &[Native] = &[
    Native::new(
        "size",
        &[],
        |vm, it, _| Ok(Value::size(items(vm, it)?.len())),
        "How many elements it has.",
    ),
    Native::new(
        "empty",
        &[],
        |vm, it, _| Ok(items(vm, it)?.is_empty().into()),
        "Whether it has none.",
    ),
    Native::new(
        "get",
        &["INDEX"],
        get,
        "The element at INDEX; -1 is the last.",
    ),
    Native::new(
        "top",
        &[],
        |vm, it, _| Ok(items(vm, it)?.first().copied().into()),
        "The first element, or nil.",
    ),
    Native::new(
        "end",
        &[],
        |vm, it, _| Ok(items(vm, it)?.last().copied().into()),
        "The last element, or nil.",
    ),
    Native::new(
        "index",
        &["VALUE"],
        index,
        "Where the first element equal to VALUE is, or nil.",
    ),
    Native::new("each", &["PROC"], each, "Calls PROC with each element."),
    Native::new(
        "set",
        &["INDEX", "VALUE"],
        set,
        "Puts VALUE at INDEX, and answers the Array.",
    ),
    Native::new(
        "append",
        &["VALUE"],
        append,
        "Adds VALUE at the end, and answers the Array.",
    ),
    Native::new(
        "insert",
        &["INDEX", "VALUE"],
        insert,
        "Adds VALUE before INDEX, which may be the size, and answers the Array.",
    ),
    Native::new(
        "remove",
        &["INDEX"],
        remove,
        "Removes the element at INDEX, and answers the Array.",
    ),
    Native::new(
        "delete",
        &["VALUE"],
        delete,
        "Removes every element equal to VALUE, and answers the Array.",
    ),
    Native::new("pop", &[], pop, "Removes the last element, and answers it."),
    Native::new(
        "fill",
        &["VALUE"],
        fill,
        "Puts VALUE in every place, and answers the Array.",
    ),
    Native::new(
        "clear",
        &[],
        clear,
        "Removes every element, and answers the Array.",
    ),
    Native::new(
        "rest",
        &[],
        |vm, it, _| slice(vm, it, &[Value::Integer(1), Value::Integer(-1)]),
        "All but the first element.",
    ),
    Native::new(
        "slice",
        &["FROM", "TO"],
        slice,
        "The elements from index FROM through TO, as far as there are any.",
    ),
    Native::new(
        "++",
        &["OTHER"],
        concatenate,
        "Its elements, and then those of OTHER.",
    ),
    Native::new(
        "zip",
        &["OTHER"],
        zip,
        "Pairs of its elements and those of OTHER, as long as both last.",
    ),
    Native::new("reverse", &[], reverse, "Its elements, last to first."),
    Native::new("compact", &[], compact, "Its elements that are not nil."),
    Native::new(
        "flatten",
        &[],
        flatten,
        "Its elements, with those of Arrays at any depth in their place.",
    ),
    Native::new(
        "uniq",
        &[],
        uniq,
        "The first of each group of equal elements.",
    ),
    Native::new(
        "sort",
        &[],
        sort,
        "Its elements in the order of `<=>`; equal ones keep their order.",
    ),
    Native::new(
        "sortBy",
        &["PROC"],
        sort_by,
        "Its elements in the order of what PROC answers for them.",
    ),
    Native::new(
        "<=>",
        &["ARRAY"],
        compare::compare_arrays,
        "-1, 0 or 1, by the first elements that differ, or else by size.",
    ),
    Native::new(
        "==",
        &["OTHER"],
        compare::is_equal,
        "Whether OTHER is an Array with equal elements.",
    ),
];

pub static NEWER: &[Native] = &[
    Native::new(
        "shift",
        &[],
        shift,
        "Removes the first element in constant time, and answers it.",
    ),
    Native::new(
        "take",
        &["COUNT"],
        |vm, it, count| part(vm, it, count[0], true),
        "Its first COUNT elements, or all if it has fewer.",
    ),
    Native::new(
        "drop",
        &["COUNT"],
        |vm, it, count| part(vm, it, count[0], false),
        "Its elements after the first COUNT.",
    ),
];

fn part(vm: &mut Vm, receiver: Value, count: Value, is_the_start: bool) -> Outcome<Value> {
    let items = items(vm, receiver)?;
    let (start, end) = items.split_at(operand::count(vm, count)?.min(items.len()));
    let part = Items::from_slice(if is_the_start { start } else { end });
    Ok(vm.heap.array(part))
}

fn shift(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let Some(&first) = items(vm, receiver)?.first() else {
        return Err(Error::new(Kind::Index, "an empty Array has nothing to shift").into());
    };
    edited(vm, receiver, ArrayEdit::Remove(0))?;
    Ok(first)
}

pub fn get(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let items = items(vm, receiver)?;
    Ok(items[operand::index(vm, operands[0], items.len())?])
}

fn index(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mut place = 0;
    while let Some(&item) = items(vm, receiver)?.get(place) {
        if equal(vm, item, operands[0])? {
            return Ok(Value::size(place));
        }
        place += 1;
    }
    Ok(Value::Nil)
}

fn each(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let array = array(vm, receiver)?;
    let proc = vm.callable(operands[0])?;
    // The Proc may change the Array, so its elements are looked up afresh each time.
    let mut place = 0;
    while let Some(&item) = vm.heap.items(array).get(place) {
        vm.call(proc, &[item])?;
        place += 1;
    }
    Ok(receiver)
}

fn edited(vm: &mut Vm, receiver: Value, edit: ArrayEdit) -> Outcome<Value> {
    vm.heap.edit(array(vm, receiver)?, edit)?;
    Ok(receiver)
}

fn set(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let place = operand::index(vm, operands[0], items(vm, receiver)?.len())?;
    edited(vm, receiver, ArrayEdit::Set(place, operands[1]))
}

fn append(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    vm.heap.push(array(vm, receiver)?, operands[0])?;
    Ok(receiver)
}

/// A place to insert at, which may be just past the end.
fn gap(vm: &Vm, index: Value, size: usize) -> Result<usize, Error> {
    if index == Value::size(size) {
        Ok(size)
    } else {
        operand::index(vm, index, size)
    }
}

fn insert(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let place = gap(vm, operands[0], items(vm, receiver)?.len())?;
    edited(vm, receiver, ArrayEdit::Insert(place, operands[1]))
}

fn remove(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let place = operand::index(vm, operands[0], items(vm, receiver)?.len())?;
    edited(vm, receiver, ArrayEdit::Remove(place))
}

/// Runs `work` on a copy of the elements, which stay rooted whatever it does to the Array.
fn with_elements<T>(
    vm: &mut Vm,
    receiver: Value,
    work: impl FnOnce(&mut Vm, Vec<Value>) -> Outcome<T>,
) -> Outcome<T> {
    let elements = items(vm, receiver)?.to_vec();
    vm.holding(|vm| {
        for &element in &elements {
            vm.hold(element);
        }
        work(vm, elements)
    })
}

fn delete(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    with_elements(vm, receiver, |vm, elements| {
        let mut kept = Items::new();
        for element in elements {
            if !equal(vm, element, operands[0])? {
                kept.push(element);
            }
        }
        *vm.heap.items_mut(array(vm, receiver)?)? = kept;
        Ok(receiver)
    })
}

fn pop(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let Some((&last, others)) = items(vm, receiver)?.split_last() else {
        return Err(Error::new(Kind::Index, "an empty Array has nothing to pop").into());
    };
    edited(vm, receiver, ArrayEdit::Remove(others.len()))?;
    Ok(last)
}

fn fill(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    vm.heap.items_mut(array(vm, receiver)?)?.fill(operands[0]);
    Ok(receiver)
}

fn clear(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    *vm.heap.items_mut(array(vm, receiver)?)? = Items::new();
    Ok(receiver)
}

pub fn slice(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let items = items(vm, receiver)?;
    let places = operand::slice(vm, operands[0], operands[1], items.len())?;
    let part = Items::from_slice(&items[places]);
    Ok(vm.heap.array(part))
}

fn concatenate(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let other = elements(vm, operands[0])?;
    let parts = [items(vm, receiver)?, vm.heap.items(other)];
    vm.check_memory(size_of_val(parts[0]) + size_of_val(parts[1]))?;
    Ok(vm.heap.array(parts.concat()))
}

fn zip(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let other = elements(vm, operands[0])?;
    let pairs: Vec<_> = items(vm, receiver)?
        .iter()
        .zip(vm.heap.items(other))
        .map(|(&one, &other)| [one, other])
        .collect();
    let pairs: Items = pairs.into_iter().map(|pair| vm.heap.array(pair)).collect();
    Ok(vm.heap.array(pairs))
}

fn reverse(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let reversed: Items = items(vm, receiver)?.iter().rev().copied().collect();
    Ok(vm.heap.array(reversed))
}

fn compact(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let kept: Items = items(vm, receiver)?
        .iter()
        .copied()
        .filter(|item| item.is_true())
        .collect();
    Ok(vm.heap.array(kept))
}

fn flatten(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let outermost = array(vm, receiver)?;
    let mut flat = Items::new();
    // The Arrays that are partly visited, each with the place of its next element.
    let mut open = vec![(outermost, 0)];
    let mut within = Set::from([outermost]);
    // Arrays that share others can hold more empty ones than there is time to visit.
    let mut visits = 0;
    while let Some((array, place)) = open.pop() {
        vm.tick()?;
        visits += 1;
        vm.check_memory(visits * size_of::<Value>())?;
        let Some(&item) = vm.heap.items(array).get(place) else {
            within.remove(&array);
            continue;
        };
        open.push((array, place + 1));
        match item {
            Value::Array(inner) if within.insert(inner) => open.push((inner, 0)),
            Value::Array(_) => {
                return Err(Error::new(
                    Kind::Recursion,
                    "an Array that holds itself cannot be flattened",
                )
                .into());
            }
            _ => flat.push(item),
        }
    }
    Ok(vm.heap.array(flat))
}

fn uniq(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    with_elements(vm, receiver, |vm, elements| {
        let seen = vm.heap.new_table();
        let mut kept = Items::new();
        vm.hold(Value::Set(seen));
        let is_lengthy = elements.len() > super::lengthy::MANY;
        for element in elements {
            if is_lengthy {
                vm.notice_interrupt()?;
            }
            let key = dict::find_key(vm, seen, element)?;
            if vm.heap.lookup(seen, key).is_none() {
                vm.heap.put(seen, key, Value::True)?;
                kept.push(element);
            }
        }
        Ok(vm.heap.array(kept))
    })
}

pub fn sort(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    with_elements(vm, receiver, |vm, mut elements| {
        compare::sort(vm, &mut elements, |element| element)?;
        Ok(vm.heap.array(elements))
    })
}

fn sort_by(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    with_elements(vm, receiver, |vm, elements| {
        let mut keyed = Vec::with_capacity(elements.len());
        for element in elements {
            let key = vm.call(proc, &[element])?;
            keyed.push((vm.hold(key), element));
        }
        compare::sort(vm, &mut keyed, |(key, _)| key)?;
        let sorted: Items = keyed.into_iter().map(|(_, element)| element).collect();
        Ok(vm.heap.array(sorted))
    })
}
