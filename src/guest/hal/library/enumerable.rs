//! What Arrays, Dictionaries, Strings and Ranges share, and Ranges themselves.

use super::super::model::NONE;
use super::super::model::call::{Arguments, append, call_block, send, send_with, truth, unpack};
use super::super::model::errors::{arguments_error, describe, exception, type_error, wanted};
use super::super::model::routine::{ANYTHING, BLOCK, arity, binder, closed_over, define_native, is_native};
use super::super::model::tables::{field, make, replace_field, view};
use super::{array, block_of, dictionary, given, number, string};
use crate::library::operand;
use crate::object::{ClassId, Items, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static ENUMERABLE: &[Native] = &[
    Native::new("getitem", &["key"], get_item, "The element at key."),
    Native::new("setitem", &["key", "value"], set_item, "Changes the element at key, and gives the value."),
    Native::new("size", &[], size, "How many elements it has."),
    Native::new("length", &[], |vm, it, _| send(vm, it, symbol!("__size__"), &[]), "What `__size__` gives."),
    Native::new("empty?", &[], is_empty, "Whether `__size__` gives 0."),
    Native::new("map", &[BLOCK], map, "An Array of what the block gives for each element."),
];

pub static RANGE: &[Native] =
    &[Native::new("init", &["start", "end", "?inclusive?"], init_range, "Sets its bounds; the end is included."), EACH];

pub const EACH: Native = Native::new("each", &[BLOCK], each, "Runs the block for each element; gives its last value.");

/// The start and the end of a Range, and whether it includes the end.
pub type Bounds = (i64, i64, bool);

pub fn range_of(vm: &mut Vm, class: ClassId, (start, end, inclusive): Bounds) -> Value {
    let (start, end) = (Value::Integer(start), Value::Integer(end));
    make(vm, class, &[(symbol!("%start"), start), (symbol!("%end"), end), (symbol!("%inclusive"), inclusive.into())])
}

pub fn bounds(vm: &Vm, range: Value) -> Option<Bounds> {
    let part = |name| field(&vm.heap, range, name);
    match (part(symbol!("%start"))?, part(symbol!("%end"))?) {
        (Value::Integer(start), Value::Integer(end)) => Some((start, end, part(symbol!("%inclusive"))?.is_true())),
        _ => None,
    }
}

fn init_range(vm: &mut Vm, range: Value, operands: &[Value]) -> Outcome<Value> {
    let inclusive = given(operands[2]).map_or(Ok(true), |inclusive| truth(vm, inclusive))?;
    for (name, bound) in [(symbol!("%start"), operands[0]), (symbol!("%end"), operands[1])] {
        number::small(vm, bound)?;
        replace_field(&mut vm.heap, range, name, bound)?;
    }
    replace_field(&mut vm.heap, range, symbol!("%inclusive"), inclusive.into()).map(|_| NONE)
}

pub fn size_of(vm: &Vm, value: Value) -> Option<i128> {
    if let Value::String(_) = value {
        return Some(string::size(vm, value) as i128);
    }
    match array::handle(vm, value).or_else(|| Some(dictionary::parts(vm, value)?.keys)) {
        Some(array) => Some(vm.heap.items(array).len() as i128),
        None => {
            bounds(vm, value).map(|(start, end, last)| (i128::from(end) - i128::from(start) + i128::from(last)).max(0))
        }
    }
}

fn size(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let size = size_of(vm, value).ok_or_else(|| wanted(vm, "a native collection", value))?;
    Ok(i64::try_from(size).map_or_else(|_| vm.heap.integer(size.into()), Value::Integer))
}

fn is_empty(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    Ok((send(vm, value, symbol!("__size__"), &[])? == Value::Integer(0)).into())
}

/// A place among the elements of `collection`. None is counted from the end.
pub fn place(vm: &mut Vm, collection: Value, index: Value) -> Outcome<usize> {
    let size = size_of(vm, collection).ok_or_else(|| wanted(vm, "a native collection", collection))?;
    let place = operand::integer(vm, index).map_err(|_| wanted(vm, "an Integer as the index", index))?;
    if matches!(index, Value::Integer(_)) && (0..size).contains(&place.into()) {
        return Ok(place as usize);
    }
    let shown = if let Value::Integer(_) = index { format!("index {place}") } else { "this index".to_owned() };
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
    Ok(match (array::handle(vm, collection), bounds(vm, collection)) {
        (Some(array), _) => vm.heap.items(array)[place],
        (_, Some((start, ..))) => Value::Integer(start + place as i64),
        _ => string::unit_at(vm, collection, place),
    })
}

fn set_item(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    if let Some(parts) = dictionary::parts(vm, collection) {
        parts.put(vm, operands[0], operands[1])?;
    } else if let Some(array) = array::handle(vm, collection) {
        let place = place(vm, collection, operands[0])?;
        vm.heap.items_mut(array)?[place] = operands[1];
    } else {
        return Err(type_error(format!("the elements of {} cannot be changed", describe(vm, collection))));
    }
    Ok(operands[1])
}

type Visit<'a> = &'a mut dyn FnMut(&mut Vm, &[Value]) -> Outcome<Value>;

/// The native `each`: visits each key and value, or each element, after its index if `indexed`.
fn walk(vm: &mut Vm, collection: Value, indexed: bool, visit: Visit) -> Outcome<Value> {
    let size = size_of(vm, collection).ok_or_else(|| wanted(vm, "a native collection", collection))?;
    let (array, parts, range) =
        (array::handle(vm, collection), dictionary::parts(vm, collection), bounds(vm, collection));
    let (mut last, mut units) = (NONE, string::units(vm, collection).into_iter());
    for place in 0..usize::try_from(size).unwrap_or(usize::MAX) {
        let index = Value::size(place);
        let pair = match (array, parts, range) {
            (Some(array), ..) if let Some(&item) = vm.heap.items(array).get(place) => [index, item],
            (_, Some(parts), _) => [vm.heap.items(parts.keys)[place], vm.heap.items(parts.values)[place]],
            (.., Some((start, ..))) => [index, Value::Integer(start.wrapping_add(place as i64))],
            _ if let Some(unit) = units.next() => [index, string::of_unit(vm, unit)],
            _ => break,
        };
        last = visit(vm, &pair[usize::from(!indexed && parts.is_none())..])?;
        if array.or(parts.map(|parts| parts.keys)).is_some_and(|array| vm.heap.items(array).len() as i128 > size) {
            let message = format!("{} grew while `each` was going through it", describe(vm, collection));
            return Err(Error::new(Kind::Index, message).into());
        }
    }
    Ok(last)
}

fn each(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    let block = block_of(operands)?;
    walk(vm, collection, arity(vm, block) > 1, &mut |vm, values| call_block(vm, block, values))
}

/// What [`gather`] does with each element.
#[derive(Clone, Copy)]
pub enum Gathering {
    /// Adds it, with no `__append!__`.
    Spread,
    Append,
    /// Appends what the block gives for it.
    Map,
    /// Appends it if the block says so.
    Filter,
}

/// Goes through whatever has an `__each__`, fills `into`, and answers that. The caller holds the block.
pub fn gather(vm: &mut Vm, how: Gathering, source: Value, block: Value, into: Value) -> Outcome<Value> {
    vm.holding(|vm| {
        (_, _) = (vm.hold(source), vm.hold(into));
        if view(vm).find(source, symbol!("__each__")).is_some_and(|each| is_native(vm, each, "each")) {
            walk(vm, source, arity(vm, block) > 1, &mut |vm, values| take(vm, how, block, into, values))?;
        } else {
            let job = vm.heap.array(Items::from_slice(&[Value::size(how as usize), block, into]));
            let taker = closed_over(vm, binder(define_native(&TAKE, true)?), job)?;
            send_with(vm, source, symbol!("__each__"), Arguments::of(&[]).with_block(taker))?;
        }
        Ok(into)
    })
}

static TAKE: Native =
    Native::new("yield", &["element", ANYTHING], take_yielded, "The block that a program's own `__each__` gets.");

fn take_yielded(vm: &mut Vm, job: Value, operands: &[Value]) -> Outcome<Value> {
    use Gathering::*;
    let (job, values) = (unpack(vm, job), unpack(vm, operands[0]));
    let how = [Spread, Append, Map, Filter][operand::integer(vm, job[0])? as usize];
    take(vm, how, job[1], job[2], &values)
}

fn take(vm: &mut Vm, how: Gathering, block: Value, into: Value, values: &[Value]) -> Outcome<Value> {
    let item = match (how, values) {
        (Gathering::Map, _) => call_block(vm, block, values)?,
        (Gathering::Filter, &[.., item]) => {
            let is_kept = vm.holding(|vm| {
                vm.hold(item);
                call_block(vm, block, values).and_then(|answer| truth(vm, answer))
            })?;
            if is_kept { item } else { return Ok(NONE) }
        }
        (_, &[item]) => item,
        _ => return Err(arguments_error(format!("wanted one value at a time, but `__each__` gives {}", values.len()))),
    };
    vm.holding(|vm| {
        vm.hold(item);
        match how {
            Gathering::Spread => vm.heap.push(operand::array(vm, into)?, item)?,
            _ => append(vm, into, item)?,
        }
        vm.tick().map(|()| item)
    })
}

fn map(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    let results = vm.heap.array(Items::new());
    gather(vm, Gathering::Map, collection, block_of(operands)?, results)
}
