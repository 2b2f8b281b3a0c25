//! What Arrays, Dictionaries, Strings and Ranges share.

use super::super::model::NONE;
use super::super::model::call::{call_block, send};
use super::super::model::errors::{describe, exception, type_error, wanted};
use super::super::model::routine::{BLOCK, arity};
use super::gather::{Gathering, gather};
use super::range::{Bounds, bounds};
use super::{array, block_of, dictionary, string};
use crate::library::operand;
use crate::object::{Items, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static ENUMERABLE: &[Native] = &[
    Native::new("getitem", &["key"], get_item, "The element at key."),
    Native::new(
        "setitem",
        &["key", "value"],
        set_item,
        "Changes the element at key, and gives the value.",
    ),
    Native::new("size", &[], size, "How many elements it has."),
    Native::new(
        "length",
        &[],
        |vm, it, _| send(vm, it, symbol!("__size__"), &[]),
        "What `__size__` gives.",
    ),
    Native::new("empty?", &[], is_empty, "Whether `__size__` gives 0."),
    Native::new(
        "map",
        &[BLOCK],
        map,
        "An Array of what the block gives for each element.",
    ),
];

pub const EACH: Native = Native::new(
    "each",
    &[BLOCK],
    each,
    "Runs the block for each element; gives its last value.",
);

pub fn size_of(vm: &Vm, value: Value) -> Option<i128> {
    if let Value::String(_) = value {
        return Some(string::size(vm, value) as i128);
    }
    match array::handle(vm, value).or_else(|| Some(dictionary::parts(vm, value)?.keys)) {
        Some(array) => Some(vm.heap.items(array).len() as i128),
        None => bounds(vm, value).map(Bounds::size),
    }
}

fn known_size(vm: &mut Vm, collection: Value) -> Outcome<i128> {
    size_of(vm, collection).ok_or_else(|| wanted(vm, "a native collection", collection))
}

fn size(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let size = known_size(vm, value)?;
    Ok(match i64::try_from(size) {
        Ok(size) => Value::Integer(size),
        Err(_) => vm.heap.integer(size.into()),
    })
}

fn is_empty(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    Ok((send(vm, value, symbol!("__size__"), &[])? == Value::Integer(0)).into())
}

/// A place among the elements of `collection`. None is counted from the end.
pub fn place(vm: &mut Vm, collection: Value, index: Value) -> Outcome<usize> {
    let size = known_size(vm, collection)?;
    let place =
        operand::integer(vm, index).map_err(|_| wanted(vm, "an Integer as the index", index))?;
    if matches!(index, Value::Integer(_)) && (0..size).contains(&place.into()) {
        return Ok(place as usize);
    }
    let shown = if let Value::Integer(_) = index {
        format!("index {place}")
    } else {
        "this index".to_owned()
    };
    let message = format!("{shown} is out of range: the size is {size}");
    Err(match bounds(vm, collection) {
        Some(_) => exception("KeyException", message),
        None => Error::new(Kind::Index, message).into(),
    })
}

fn get_item(vm: &mut Vm, collection: Value, key: &[Value]) -> Outcome<Value> {
    if let Some(parts) = dictionary::parts(vm, collection) {
        return parts.get(vm, key[0]);
    }
    let place = place(vm, collection, key[0])?;
    if let Some(array) = array::handle(vm, collection) {
        Ok(vm.heap.items(array)[place])
    } else if let Some(bounds) = bounds(vm, collection) {
        Ok(bounds.element(place))
    } else {
        Ok(string::unit_at(vm, collection, place))
    }
}

fn set_item(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    if let Some(parts) = dictionary::parts(vm, collection) {
        parts.put(vm, operands[0], operands[1])?;
    } else if let Some(array) = array::handle(vm, collection) {
        let place = place(vm, collection, operands[0])?;
        vm.heap.items_mut(array)?[place] = operands[1];
    } else {
        return Err(type_error(format!(
            "the elements of {} cannot be changed",
            describe(vm, collection)
        )));
    }
    Ok(operands[1])
}

type Visit<'a> = &'a mut dyn FnMut(&mut Vm, &[Value]) -> Outcome<Value>;

/// The native `each`: visits each key and value, or each element, after its index if `indexed`.
pub fn walk(vm: &mut Vm, collection: Value, indexed: bool, visit: Visit) -> Outcome<Value> {
    let size = known_size(vm, collection)?;
    let array = array::handle(vm, collection);
    let parts = dictionary::parts(vm, collection);
    let range = bounds(vm, collection);
    let growable = array.or(parts.map(|parts| parts.keys));
    let mut last = NONE;
    let mut units = string::units(vm, collection).into_iter();
    for place in 0..usize::try_from(size).unwrap_or(usize::MAX) {
        let index = Value::size(place);
        let pair = match (array, parts, range) {
            (Some(array), ..) if let Some(&item) = vm.heap.items(array).get(place) => [index, item],
            (_, Some(parts), _) => [
                vm.heap.items(parts.keys)[place],
                vm.heap.items(parts.values)[place],
            ],
            (.., Some(bounds)) => [index, bounds.element(place)],
            _ if let Some(unit) = units.next() => [index, string::of_unit(vm, unit)],
            _ => break,
        };
        let values = if indexed || parts.is_some() {
            &pair
        } else {
            &pair[1..]
        };
        last = visit(vm, values)?;
        if let Some(array) = growable
            && vm.heap.items(array).len() as i128 > size
        {
            let message = format!(
                "{} grew while `each` was going through it",
                describe(vm, collection)
            );
            return Err(Error::new(Kind::Index, message).into());
        }
    }
    Ok(last)
}

fn each(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    let block = block_of(operands)?;
    walk(vm, collection, arity(vm, block) > 1, &mut |vm, values| {
        call_block(vm, block, values)
    })
}

fn map(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    let results = vm.heap.array(Items::new());
    gather(vm, Gathering::Map, collection, block_of(operands)?, results)
}
