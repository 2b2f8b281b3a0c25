//! Values as text.
//!
//! Collections print at any depth, and one that is within itself prints as `...`.

use super::super::model::NONE;
use super::super::model::call::{answers_natively, send, unpack};
use super::super::model::tables::{field, view};
use super::{array, dictionary, number, range, regexp, string};
use crate::library::{brief, operand};
use crate::object::{Array, Handle, Items, Set, Value, symbol};
use crate::vm::{BodyKind, Outcome, Vm};

/// What `__str__` gives; a String is its own text.
pub fn text(vm: &mut Vm, value: Value) -> Outcome<String> {
    let value = if let Value::String(_) = value {
        value
    } else {
        send(vm, value, symbol!("__str__"), &[])?
    };
    plain(vm, value)
}

/// What `__repr__` gives.
pub fn shown(vm: &mut Vm, value: Value) -> Outcome<String> {
    let value = send(vm, value, symbol!("__repr__"), &[])?;
    plain(vm, value)
}

/// The caller holds the values.
pub fn joined(vm: &mut Vm, values: &[Value], separator: &str) -> Outcome<String> {
    let mut out = String::new();
    for (place, &value) in values.iter().enumerate() {
        if place > 0 {
            out += separator;
        }
        out += &text(vm, value)?;
        vm.check_memory(out.len())?;
    }
    Ok(out)
}

/// Prints each element of a group with `ending` after it, or else the ending alone.
pub fn output(vm: &mut Vm, group: Value, ending: &str) -> Outcome<Value> {
    let values = unpack(vm, group);
    if values.is_empty() {
        vm.output.write(ending.as_bytes())?;
    }
    for value in values {
        let text = text(vm, value)?;
        vm.output
            .write(string::printable(text + ending).as_bytes())?;
    }
    Ok(NONE)
}

pub fn str(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    if let Value::String(_) = value {
        Ok(value)
    } else {
        plain(vm, value).map(|text| vm.heap.string(text))
    }
}

pub fn repr(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let text = match (value, regexp::pattern(vm, value)) {
        (Value::String(text), _) => format!("'{}'", vm.heap.str(text)),
        (Value::Symbol(name), _) => format!(":{name}"),
        (_, Some(pattern)) => format!("/{pattern}/"),
        _ => return send(vm, value, symbol!("__str__"), &[]),
    };
    Ok(vm.heap.string(text))
}

/// A collection that is partly printed.
struct Open {
    is_dictionary: bool,
    /// How many of its parts there are, and how many have been printed.
    size: usize,
    done: usize,
}

struct Printer {
    text: String,
    open: Vec<Open>,
    within: Set<Value>,
    /// Each open collection, under its parts that are left, last first.
    /// A `__repr__` may drop them from the collection itself, so this is a held Array.
    waiting: Handle<Array>,
}

fn is_collection(vm: &Vm, value: Value) -> bool {
    array::handle(vm, value).is_some() || dictionary::parts(vm, value).is_some()
}

/// The native `str`.
fn plain(vm: &mut Vm, value: Value) -> Outcome<String> {
    if !is_collection(vm, value) {
        return Ok(simple(vm, value));
    }
    vm.holding(|vm| {
        let waiting = vm.heap.array(Items::new());
        vm.hold(waiting);
        let waiting = operand::array(vm, waiting)?;
        let mut printer = Printer {
            text: String::new(),
            open: Vec::new(),
            within: Set::new(),
            waiting,
        };
        printer.enter(vm, value)?;
        while !printer.open.is_empty() {
            vm.tick()?;
            vm.check_memory(printer.text.len())?;
            printer.advance(vm)?;
        }
        Ok(printer.text)
    })
}

impl Printer {
    fn enter(&mut self, vm: &mut Vm, holder: Value) -> Outcome<()> {
        let entries = dictionary::parts(vm, holder).map(|parts| parts.flat(vm));
        let is_dictionary = entries.is_some();
        let parts = entries.unwrap_or_else(|| {
            let array = array::handle(vm, holder).expect("internal error: it is a collection");
            vm.heap.items(array).to_vec()
        });
        self.text.push(if is_dictionary { '{' } else { '[' });
        self.within.insert(holder);
        self.open.push(Open {
            is_dictionary,
            size: parts.len(),
            done: 0,
        });
        let waiting = vm.heap.items_mut(self.waiting)?;
        waiting.push(holder);
        waiting.extend(parts.into_iter().rev());
        Ok(())
    }

    /// Prints the next part of the innermost collection, or else its end.
    fn advance(&mut self, vm: &mut Vm) -> Outcome<()> {
        let open = self
            .open
            .last_mut()
            .expect("internal error: a collection is open");
        let waiting = vm.heap.items_mut(self.waiting)?;
        let part = waiting
            .pop()
            .expect("internal error: an open collection is waiting");
        if open.done == open.size {
            self.text.push(if open.is_dictionary { '}' } else { ']' });
            self.within.remove(&part);
            self.open.pop();
            return Ok(());
        }
        if open.done > 0 {
            self.text += if open.is_dictionary && open.done % 2 == 1 {
                " => "
            } else {
                ", "
            };
        }
        open.done += 1;
        if self.within.contains(&part) {
            self.text += "...";
        } else if is_collection(vm, part)
            && answers_natively(vm, part, symbol!("__repr__"), "repr")
            && answers_natively(vm, part, symbol!("__str__"), "str")
        {
            self.enter(vm, part)?;
        } else {
            self.text += &shown(vm, part)?;
        }
        Ok(())
    }
}

fn simple(vm: &mut Vm, value: Value) -> String {
    let part = |name| field(&vm.heap, value, name);
    let text = part(symbol!("%text"));
    let package = part(symbol!("%package"));
    match value {
        NONE => "none".to_owned(),
        Value::Nil | Value::True => value.is_true().to_string(),
        Value::String(_) | Value::Symbol(_) | Value::Class(_) => brief(vm, value),
        Value::Proc(proc) => match &vm.function(vm.heap.procs[proc].function).definition {
            block if block.kind == BodyKind::Block => "yield".to_owned(),
            method => method.name.to_string(),
        },
        _ if let Some(number) = number::text(vm, value) => number,
        _ if let Some(pattern) = regexp::pattern(vm, value) => pattern.to_owned(),
        _ if let Some(text) = text => brief(vm, text),
        _ if let Some(name) = package => format!("<Package: {}>", brief(vm, name)),
        _ if let Some(module) = view(vm).as_module(value) => {
            format!("<Module: {}>", vm.classes[module].name)
        }
        _ if let Some(bounds) = range::bounds(vm, value) => bounds.text(),
        _ => format!(
            "<{} @{}>",
            vm.classes[vm.class_of(value)].name.text(),
            vm.id(value)
        ),
    }
}
