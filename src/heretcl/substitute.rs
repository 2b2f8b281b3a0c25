//! A word to its value. What a variable or a bracket gives is never read again.

use compact_str::CompactString;

use super::word::{Word, WordKind};
use super::{data, evaluate, trace};
use crate::library::show_into;
use crate::object::{Value, symbol};
use crate::vm::{Native, Outcome, Vm};

pub fn word(vm: &mut Vm, word: &Word) -> Outcome<Value> {
    match &word.kind {
        WordKind::Number(number) => Ok(number.value(&mut vm.heap)),
        WordKind::Bare(text) => Ok(vm
            .names
            .object(vm.namespace(), *text)
            .unwrap_or_else(|| Value::word(*text))),
        WordKind::Text(text) => Ok(vm.heap.string(&**text)),
        WordKind::Variable(name) => Ok(vm.variable(*name).map_err(|error| error.at(&word.span))?),
        WordKind::Bracket(script) => {
            trace::indented(vm, |vm| evaluate::run_script(vm, script, false))
        }
        WordKind::Glued(parts) => vm
            .holding(|vm| glued(vm, parts))
            .map_err(|unwind| unwind.at(&word.span)),
        WordKind::Braced(braced) => Ok(data::value_of(vm, braced)?),
        WordKind::Splice(spliced) => self::word(vm, spliced),
    }
}

/// How many of a glued word's parts come before its last bracket. Those become text at once,
/// since the bracket might change them, as in `"$list [$list append 1]"`.
pub fn parts_at_risk(parts: &[Word]) -> usize {
    parts
        .iter()
        .rposition(|part| matches!(part.kind, WordKind::Bracket(_)))
        .unwrap_or(0)
}

fn glued(vm: &mut Vm, parts: &[Word]) -> Outcome<Value> {
    let mut values = Vec::with_capacity(parts.len());
    let at_risk = parts_at_risk(parts);
    for (place, part) in parts.iter().enumerate() {
        let mut value = word(vm, part)?;
        if place < at_risk {
            vm.hold(value);
            value = settle(vm, Value::Nil, &[value])?;
        }
        values.push(vm.hold(value));
    }
    glue(vm, Value::Nil, &values)
}

pub static SETTLE: Native = Native::new("settle", &["VALUE"], settle, "");
pub static GLUE: Native = Native::new("glue", &["PART..."], glue, "");

/// The value, if it cannot change; else its text.
fn settle(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if operands[0].can_change() {
        glue(vm, Value::Nil, operands)
    } else {
        Ok(operands[0])
    }
}

pub fn glue(vm: &mut Vm, _: Value, parts: &[Value]) -> Outcome<Value> {
    // A long first part is extended, not copied, so `set text "$text more"` stays cheap.
    let (head, parts) = match parts {
        [head @ Value::String(text), rest @ ..]
            if vm.heap.str(*text).len() > 64
                && vm.is_original(vm.class_of(*head), symbol!("toString")) =>
        {
            (Some(*head), rest)
        }
        _ => (None, parts),
    };
    let mut text = CompactString::default();
    for &part in parts {
        show_into(vm, part, &mut text)?;
        vm.check_memory(text.len())?;
    }
    Ok(match head {
        Some(head) => vm.heap.join(head, &text),
        None => vm.heap.string(text),
    })
}
