//! Printing and copying Hecl's values, at any depth.
//! Neither runs any code, so nothing here needs rooting.

use compact_str::CompactString;

use super::trace;
use crate::guest::java::double_text;
use crate::library::brief;
use crate::object::{Items, Set, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::Vm;

/// What a command with no result answers.
#[inline]
pub fn empty() -> Value {
    Value::Symbol(symbol!(""))
}

#[inline]
pub fn truth(holds: bool) -> Value {
    Value::Integer(holds.into())
}

/// The elements of a value that is a list or a hash.
pub fn parts(vm: &Vm, value: Value) -> Option<Items> {
    match value {
        Value::Array(array) => Some(Items::from_slice(vm.heap.items(array))),
        Value::Dict(table) => Some(
            vm.heap
                .sorted(table)
                .flat_map(|(key, value)| [key, value])
                .collect(),
        ),
        Value::Set(table) => Some(vm.heap.sorted(table).map(|(key, _)| key).collect()),
        _ => None,
    }
}

fn circular() -> Error {
    trace::failure(Kind::Limit, "reference hard limit - circular reference?")
}

pub fn text(vm: &Vm, value: Value) -> Result<CompactString, Error> {
    let mut text = CompactString::default();
    write(vm, value, &mut text)?;
    Ok(text)
}

#[inline]
pub fn write(vm: &Vm, value: Value, out: &mut CompactString) -> Result<(), Error> {
    match (value, vm.heap.text(value)) {
        (_, Some(text)) => out.push_str(text),
        (Value::Integer(number), _) => out.push_str(itoa::Buffer::new().format(number)),
        (Value::Float(number), _) => out.push_str(&double_text(number.get())),
        (Value::Nil | Value::True, _) => out.push(if value.is_true() { '1' } else { '0' }),
        (Value::Array(_) | Value::Dict(_) | Value::Set(_), _) => write_list(vm, value, out)?,
        (Value::Proc(_), _) => out.push_str("<proc>"),
        _ => out.push_str(&brief(vm, value)),
    }
    Ok(())
}

/// A list that is partly walked.
struct Open {
    list: Value,
    parts: Items,
    done: usize,
}

/// Visits nested lists depth first, and refuses one that holds itself.
#[derive(Default)]
struct Walk {
    open: Vec<Open>,
    within: Set<Value>,
}

impl Walk {
    /// Whether the value is a list, and so has been entered.
    fn enter(&mut self, vm: &Vm, list: Value) -> Result<bool, Error> {
        let Some(parts) = parts(vm, list) else {
            return Ok(false);
        };
        // A cycle comes round again, so the outermost list need not be noted, and a flat one costs
        // no set.
        if !self.open.is_empty() && !self.within.insert(list) {
            return Err(circular());
        }
        self.open.push(Open {
            list,
            parts,
            done: 0,
        });
        Ok(true)
    }

    /// The next element of the innermost list, and its place.
    fn next(&mut self) -> Option<(usize, Value)> {
        let open = self.open.last_mut()?;
        let part = *open.parts.get(open.done)?;
        open.done += 1;
        Some((open.done - 1, part))
    }

    fn leave(&mut self) -> Option<Open> {
        let closed = self.open.pop()?;
        self.within.remove(&closed.list);
        Some(closed)
    }
}

/// An element with a blank anywhere in it is put in braces: `a {b c} {{d e}}`.
fn write_list(vm: &Vm, list: Value, out: &mut CompactString) -> Result<(), Error> {
    let mut walk = Walk::default();
    let mut text = CompactString::default();
    // Whether an element needs braces is known only at its end, so the opening ones go in last.
    let mut starts = Vec::new();
    let mut braces = Vec::new();
    let mut last_blank = None;
    walk.enter(vm, list)?;
    loop {
        vm.check_memory(text.len() + size_of_val(&braces[..]))?;
        let start = match walk.next() {
            Some((place, part)) => {
                if place > 0 {
                    last_blank = Some(text.len());
                    text.push(' ');
                }
                let start = text.len();
                if walk.enter(vm, part)? {
                    starts.push(start);
                    continue;
                }
                write(vm, part, &mut text)?;
                if let Some(blank) = text[start..].find([' ', '\t']) {
                    last_blank = Some(start + blank);
                }
                start
            }
            None => {
                walk.leave();
                // The outermost list has no start, since it needs no braces.
                let Some(start) = starts.pop() else { break };
                start
            }
        };
        if last_blank.is_some_and(|blank| blank >= start) {
            braces.push(start);
            text.push('}');
        }
    }
    braces.sort_unstable();
    let mut copied = 0;
    for place in braces {
        out.extend([&text[copied..place], "{"]);
        copied = place;
    }
    out.push_str(&text[copied..]);
    Ok(())
}

/// A copy that shares no list or hash with the original, nor one part of it with another.
#[inline]
pub fn copy(vm: &mut Vm, value: Value) -> Result<Value, Error> {
    match value {
        Value::Array(array) if !vm.heap.items(array).iter().any(|item| item.can_change()) => {
            Ok(vm.heap.array(Items::from_slice(vm.heap.items(array))))
        }
        Value::Array(_) | Value::Dict(_) => copy_nested(vm, value),
        _ => Ok(value),
    }
}

fn copy_nested(vm: &mut Vm, mut value: Value) -> Result<Value, Error> {
    let mut walk = Walk::default();
    let mut bytes = 0;
    walk.enter(vm, value)?;
    loop {
        while let Some((_, part)) = walk.next() {
            if matches!(part, Value::Array(_) | Value::Dict(_)) {
                walk.enter(vm, part)?;
            }
        }
        let Some(Open { list, parts, .. }) = walk.leave() else {
            return Ok(value);
        };
        bytes += 64 + size_of_val(&parts[..]);
        vm.check_memory(bytes)?;
        value = match list {
            Value::Dict(_) => {
                let table = vm.heap.new_table();
                for entry in parts.chunks(2) {
                    vm.heap.put(table, entry[0], entry[1])?;
                }
                Value::Dict(table)
            }
            _ => vm.heap.array(parts),
        };
        if let Some(outer) = walk.open.last_mut() {
            outer.parts[outer.done - 1] = value;
        }
    }
}
