//! The natives that only compiled code calls.

use std::sync::Arc;

use super::super::dialect::Hecl;
use super::super::dispatch::note;
use super::super::script::Script;
use super::super::trace::{self, Signal};
use super::super::value;
use crate::heretcl::commands::Dialect;
use crate::object::{Object, Value};
use crate::source::Error;
use crate::vm::{Native, Outcome, Unwind, Vm};

/// Below this many bytes, the first part of a word is copied and not extended.
const WORTH_EXTENDING: usize = 64;

pub static JOIN: Native = Native::new("join", &["PART..."], join, "");

/// Whether its receiver is true, as the VM's truth.
pub static HOLDS: Native = Native::new(
    "test",
    &[],
    |vm, value, _| Ok((Hecl::integer(vm, value)? != 0).into()),
    "",
);

/// Makes a test for truth hold only for the integers that its instruction knows.
pub static NEVER: Native = Native::new("test", &[], |_, _, _| Ok(Value::Nil), "");

pub static LIST: Native = Native::new(
    "list",
    &["LIST"],
    |vm, _, it| Hecl::list(vm, it[0]).map(Value::Array),
    "",
);

pub static COPY: Native = Native::new(
    "copy",
    &["VALUE"],
    |vm, _, it| Ok(value::copy(vm, it[0])?),
    "",
);

/// What a proc does with an error on its way out. Its note is its script.
pub static LEAVE_PROC: Native = Native::new("proc", &["ERROR"], leave_proc, "");

/// What the body of a loop does with one.
pub static LEAVE_ROUND: Native = Native::new(
    "loop",
    &["ERROR"],
    |vm, _, tried| Err(toward_loop(take_error(vm, tried[0]).into())),
    "",
);

fn join(vm: &mut Vm, _: Value, parts: &[Value]) -> Outcome<Value> {
    let is_long = vm
        .heap
        .text(parts[0])
        .is_some_and(|text| text.len() > WORTH_EXTENDING);
    let mut text = compact_str::CompactString::default();
    for &part in &parts[usize::from(is_long)..] {
        value::write(vm, part, &mut text)?;
        vm.check_memory(text.len())?;
    }
    Ok(if is_long {
        vm.heap.join(parts[0], &text)
    } else {
        vm.heap.string(text)
    })
}

/// Moves the error out of its object, which no script sees, so that leaving a deep recursion copies
/// nothing.
fn take_error(vm: &mut Vm, tried: Value) -> Error {
    if let Value::Object(object) = tried
        && let Object::Error(error) =
            std::mem::replace(&mut vm.heap.objects[object], Object::Bytes(Box::default()))
    {
        return error;
    }
    unreachable!("internal error: only an error can be passed on")
}

fn leave_proc(vm: &mut Vm, script: Value, tried: &[Value]) -> Outcome<Value> {
    let script = note::<Arc<Script>>(vm, script);
    let error = take_error(vm, tried[0]);
    trace::returned(vm, Err(error.into())).map_err(|unwind| {
        unwind.map(|error| trace::with_place(trace::leave_script(vm, error, &script.0)))
    })
}

/// Turns Hecl's `break` and `continue` into the VM's, which its loops stop.
pub fn toward_loop(unwind: Unwind) -> Unwind {
    let Unwind::Error(error) = &unwind else {
        return unwind;
    };
    match trace::signal(error) {
        Some(Signal::Break) => Unwind::Break,
        Some(Signal::Continue) => Unwind::Continue,
        _ => unwind,
    }
}
