//! Procs, and the other things that serve as one. `call` reads the stream, and is in `heretcl`.

use super::operand;
use crate::object::Value;
use crate::vm::{Callable, Native, Outcome, Vm};

/// Blocks and selectors understand these too.
pub static PROC: &[Native] = &[
    Native::new(
        "source",
        &[],
        super::print::to_string,
        "Its text as a Proc, as written.",
    ),
    Native::new(
        "apply",
        &["ARRAY"],
        apply,
        "Calls it as a Proc, with the elements of ARRAY.",
    ),
    Native::new(
        "arity",
        &[],
        |vm, proc, _| Ok(Value::size(arity(vm, proc)?)),
        "How many operands it needs as a Proc.",
    ),
];

fn apply(vm: &mut Vm, proc: Value, operands: &[Value]) -> Outcome<Value> {
    let operands = operand::items(vm, operands[0])?.to_vec();
    vm.apply(proc, &operands)
}

pub fn arity(vm: &mut Vm, proc: Value) -> Outcome<usize> {
    Ok(match vm.callable(proc)? {
        Callable::Body { proc, .. } => vm.function(proc.function).definition.signature.required,
        Callable::Selector(_) => 1,
        Callable::Nothing => 0,
    })
}
