//! Values as text. Collections print at any depth, and one that is within itself prints as `...`.

use super::super::model::NONE;
use super::super::model::call::{answers_natively, send, unpack};
use super::super::model::tables::{field, view};
use super::{array, dictionary, enumerable, number, string};
use crate::library::brief;
use crate::object::{Set, Value, symbol};
use crate::vm::{BodyKind, Outcome, Vm};

/// What `__str__` gives; a String is its own text.
pub fn text(vm: &mut Vm, value: Value) -> Outcome<String> {
    let value = if let Value::String(_) = value { value } else { send(vm, value, symbol!("__str__"), &[])? };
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
        out.extend([if place > 0 { separator } else { "" }, &text(vm, value)?]);
        vm.afford(out.len())?;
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
        vm.output.write(string::printable(text + ending).as_bytes())?;
    }
    Ok(NONE)
}

pub fn str(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    if let Value::String(_) = value { Ok(value) } else { plain(vm, value).map(|text| vm.heap.string(text)) }
}

pub fn repr(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let text = match (value, field(&vm.heap, value, symbol!("%pattern"))) {
        (Value::String(text), _) => format!("'{}'", vm.heap.str(text)),
        (Value::Symbol(name), _) => format!(":{name}"),
        (_, Some(pattern)) => format!("/{}/", brief(vm, pattern)),
        _ => return send(vm, value, symbol!("__str__"), &[]),
    };
    Ok(vm.heap.string(text))
}

/// A collection that is partly printed.
struct Open {
    holder: Value,
    parts: std::iter::Enumerate<std::vec::IntoIter<Value>>,
    is_dictionary: bool,
}

fn open(vm: &Vm, holder: Value) -> Option<Open> {
    let entries = dictionary::parts(vm, holder).map(|parts| parts.flat(vm));
    let is_dictionary = entries.is_some();
    let parts = entries.or_else(|| Some(vm.heap.items(array::handle(vm, holder)?).to_vec()))?;
    Some(Open { holder, parts: parts.into_iter().enumerate(), is_dictionary })
}

/// The native `str`.
fn plain(vm: &mut Vm, value: Value) -> Outcome<String> {
    let mut next = open(vm, value);
    if next.is_none() {
        return Ok(simple(vm, value));
    }
    let (mut out, mut stack, mut within) = (String::new(), Vec::<Open>::new(), Set::new());
    vm.holding(|vm| {
        loop {
            if let Some(opened) = next.take() {
                // A `__repr__` may change the collection while it is being printed.
                opened.parts.clone().for_each(|(_, part)| _ = vm.hold(part));
                within.insert(vm.hold(opened.holder));
                out.push(if opened.is_dictionary { '{' } else { '[' });
                stack.push(opened);
            }
            vm.tick()?;
            vm.afford(out.len())?;
            let Some(top) = stack.last_mut() else { return Ok(out) };
            let Some((place, part)) = top.parts.next() else {
                out.push(if top.is_dictionary { '}' } else { ']' });
                within.remove(&top.holder);
                stack.pop();
                continue;
            };
            if place > 0 {
                out += if top.is_dictionary && place % 2 == 1 { " => " } else { ", " };
            }
            if within.contains(&part) {
                out += "...";
            } else if answers_natively(vm, part, symbol!("__repr__"), "repr")
                && answers_natively(vm, part, symbol!("__str__"), "str")
                && let Some(inner) = open(vm, part)
            {
                next = Some(inner);
            } else {
                out += &shown(vm, part)?;
            }
        }
    })
}

fn simple(vm: &mut Vm, value: Value) -> String {
    let part = |name| field(&vm.heap, value, name);
    let (text, package) = (part(symbol!("%pattern")).or(part(symbol!("%text"))), part(symbol!("%package")));
    match value {
        NONE => "none".to_owned(),
        Value::Nil | Value::True => value.is_true().to_string(),
        Value::String(_) | Value::Symbol(_) | Value::Class(_) => brief(vm, value),
        Value::Proc(proc) => match &vm.function(vm.heap.procs[proc].function).definition {
            block if block.kind == BodyKind::Block => "yield".to_owned(),
            method => method.name.to_string(),
        },
        _ if let Some(number) = number::text(vm, value) => number,
        _ if let Some(text) = text => brief(vm, text),
        _ if let Some(name) = package => format!("<Package: {}>", brief(vm, name)),
        _ if let Some(module) = view(vm).as_module(value) => format!("<Module: {}>", vm.classes[module].name),
        _ if let Some((start, end, inclusive)) = enumerable::bounds(vm, value) => {
            format!("{start}{}{end}", if inclusive { ".." } else { "..." })
        }
        _ => format!("<{} @{}>", vm.classes[vm.class_of(value)].name.text(), vm.heap.id(value)),
    }
}
