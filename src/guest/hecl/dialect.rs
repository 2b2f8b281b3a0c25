//! What Hecl decides for the commands that it shares with HereTcl.

use std::ops::Range;

use compact_str::CompactString;

use super::number::{Number, unquoted};
use super::state::state;
use super::{dispatch, list, run, trace, value};
use crate::heretcl::commands::{Dialect, list_index, lists};
use crate::library::lengthy;
use crate::library::operand;
use crate::object::{Array, Handle, Items, Table, Value};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

pub struct Hecl;

impl Dialect for Hecl {
    const COUNTS_UTF16: bool = true;

    #[inline]
    fn nothing() -> Value {
        value::empty()
    }

    #[inline]
    fn truth(holds: bool) -> Value {
        value::truth(holds)
    }

    fn order(difference: i64) -> Value {
        Value::Integer(difference)
    }

    fn refusal(error: Error, words: &str) -> Error {
        trace::failure(error.kind.clone(), words)
    }

    #[inline]
    fn write(vm: &mut Vm, value: Value, out: &mut CompactString) -> Outcome<()> {
        Ok(value::write(vm, value, out)?)
    }

    #[inline]
    fn integer(vm: &mut Vm, value: Value) -> Outcome<i64> {
        Ok(Number::of(vm, value)?.truncated())
    }

    #[inline]
    fn float(vm: &mut Vm, value: Value) -> Outcome<f64> {
        Ok(Number::of(vm, value)?.double())
    }

    #[inline]
    fn list(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
        if let Value::Array(array) = value {
            Ok(array)
        } else {
            read_list(vm, value)
        }
    }

    #[inline]
    fn dict(vm: &mut Vm, value: Value) -> Outcome<Handle<Table>> {
        if let Value::Dict(table) = value {
            Ok(table)
        } else {
            read_dict(vm, value)
        }
    }

    fn new_dict(vm: &mut Vm, pairs: Handle<Array>) -> Outcome<Value> {
        let pairs = vm.heap.items(pairs).to_vec();
        let table = vm.heap.new_table();
        if !pairs.len().is_multiple_of(2) {
            return Err(
                trace::failure(Kind::Type, "list must have even number of elements").into(),
            );
        }
        for pair in pairs.chunks(2) {
            let key = Hecl::key(vm, table, pair[0], true)?;
            vm.heap.put(table, key, pair[1])?;
        }
        Ok(Value::Dict(table))
    }

    /// Keys are compared as text. Those that spell an Integer are kept as one, as HereTcl would
    /// have them.
    #[inline]
    fn key(vm: &mut Vm, _: Handle<Table>, key: Value, _: bool) -> Outcome<Value> {
        if let Value::Integer(_) = key {
            return Ok(key);
        }
        let key = Hecl::as_text(vm, key)?;
        let text = vm
            .heap
            .text(key)
            .expect("internal error: `as_text` answers text");
        let integer = text
            .parse()
            .ok()
            .filter(|&number| Number::Integer(number).text() == text);
        Ok(integer.map_or(key, Value::Integer))
    }

    #[inline]
    fn element(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize> {
        Hecl::character(vm, list_index(vm, index), size)
    }

    fn elements(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>> {
        let first = Hecl::element(vm, from, size)?;
        let last = Hecl::element(vm, to, size)?;
        if last < first || first > size || size == 0 && list_index(vm, to) == Value::Integer(-1) {
            return Ok(0..0);
        }
        Ok(first..operand::index(vm, Value::size(last), size)? + 1)
    }

    #[inline]
    fn character(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize> {
        let index = Hecl::integer(vm, index)?;
        let place = if index < 0 {
            (index + size as i64).max(0)
        } else {
            index
        };
        Ok(place.min(isize::MAX as i64) as usize)
    }

    fn characters(vm: &mut Vm, from: Value, to: Value, size: usize) -> Outcome<Range<usize>> {
        let first = Hecl::position(vm, from, size)?.max(0);
        let last = Hecl::position(vm, to, size)?;
        if last < first - 1 || last == size as i64 {
            let message = format!("text of length {size} has no range from {first} through {last}");
            return Err(Error::new(Kind::Index, message).into());
        }
        Ok(first as usize..(last + 1) as usize)
    }

    fn position(vm: &mut Vm, index: Value, size: usize) -> Outcome<i64> {
        let place = Hecl::character(vm, index, size)?;
        Ok(if place > size {
            size as i64 - 1
        } else {
            place as i64
        })
    }

    fn sort(vm: &mut Vm, list: Handle<Array>, numeric: bool) -> Outcome<Value> {
        let items = vm.heap.items(list);
        let integer = |&item: &Value| match Number::spelled_by(vm, item) {
            Some(Number::Integer(number)) => Some((number, item)),
            _ => None,
        };
        let sorted: Items =
            if let Some(mut keyed) = items.iter().map(integer).collect::<Option<Vec<_>>>() {
                lengthy::sort_by(vm, &mut keyed, |one, other| one.0.cmp(&other.0))?;
                keyed.into_iter().map(|(_, item)| item).collect()
            } else if numeric {
                let keyed = items
                    .iter()
                    .map(|&item| Ok((Number::of(vm, item)?.double(), item)));
                let mut keyed = keyed.collect::<Result<Vec<_>, Error>>()?;
                lengthy::sort_by(vm, &mut keyed, |one, other| one.0.total_cmp(&other.0))?;
                keyed.into_iter().map(|(_, item)| item).collect()
            } else {
                return lists::sort_as_text::<Hecl>(vm, list);
            };
        Ok(vm.heap.array(sorted))
    }

    fn call(vm: &mut Vm, command: Value, operands: &[Value]) -> Outcome<Value> {
        dispatch::call_list(vm, command, operands)
    }

    fn eval(vm: &mut Vm, script: Value) -> Outcome<Value> {
        run::eval(vm, script)
    }

    fn caught(vm: &mut Vm, error: Error) -> Value {
        trace::as_list(vm, error)
    }
}

fn read_list(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
    if let Some(known) = state(vm).lists.get(&value) {
        return Ok(known);
    }
    if vm.heap.text(value).is_none() {
        let range = match vm.heap.as_range(value) {
            Some(_) => operand::snapshot(vm, value)?,
            None => None,
        };
        let items = range
            .or_else(|| value::parts(vm, value))
            .unwrap_or_else(|| Items::from_slice(&[value]));
        let list = vm.heap.array(items);
        return Ok(operand::array(vm, list)?);
    }
    let text = Hecl::text(vm, value)?;
    vm.check_memory(text.len() * 16)?;
    let items: Items = list::elements(&text)?
        .iter()
        .map(|element| unquoted(&mut vm.heap, element))
        .collect();
    let list = vm.heap.array(items);
    let list = operand::array(vm, list)?;
    state(vm).lists.put(value, list, text.len());
    Ok(list)
}

fn read_dict(vm: &mut Vm, value: Value) -> Outcome<Handle<Table>> {
    let pairs = Hecl::list(vm, value)?;
    // A list may have changed since it was last read as a hash, but comparing is much quicker than
    // reading it again.
    if let Some((table, read)) = state(vm).dicts.get(&value)
        && (read == pairs || vm.heap.items(read) == vm.heap.items(pairs))
    {
        return Ok(table);
    }
    let dict = Hecl::new_dict(vm, pairs)?;
    let table = operand::table(vm, dict)?;
    let items = vm.heap.items(pairs);
    if !items.iter().step_by(2).any(|key| key.can_change()) {
        let bytes = size_of_val(items);
        let read = if value == Value::Array(pairs) {
            vm.heap.array(Items::from_slice(items))
        } else {
            Value::Array(pairs)
        };
        let read = operand::array(vm, read)?;
        state(vm).dicts.put(value, (table, read), bytes);
    }
    Ok(table)
}
