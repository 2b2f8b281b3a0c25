//! Errors, as `catch` hands them to a script.

use super::operand::wanted;
use crate::object::{Object, Symbol, Value};
use crate::source::Error;
use crate::vm::{Native, Vm};

pub static ERROR: &[Native] = &[
    Native::new(
        "kind",
        &[],
        |vm, it, _| Ok(Value::word(Symbol::new(error(vm, it)?.kind.name()))),
        "What went wrong, as a Symbol.",
    ),
    Native::new(
        "message",
        &[],
        |vm, it, _| Ok(vm.heap.string(error(vm, it)?.message.clone())),
        "What went wrong, in words.",
    ),
    Native::new(
        "trace",
        &[],
        |vm, it, _| Ok(vm.heap.strings(error(vm, it)?.trace())),
        "A String for each call that it left, innermost first.",
    ),
];

fn error(vm: &Vm, value: Value) -> Result<&Error, Error> {
    if let Some(Object::Error(error)) = vm.heap.as_object(value) {
        Ok(error)
    } else {
        Err(wanted(vm, "an Error", value))
    }
}
