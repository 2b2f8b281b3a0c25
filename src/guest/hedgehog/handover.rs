//! Leaving a program's machines to the checker, or to a script that imports the program.
//!
//! `sm-run-machines` never returns, so it raises an error that no `catch` takes. That ends the
//! program, and learns on its way which tags the `catch`es wait for.

use std::sync::Arc;

use crate::object::{Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Mode, Outcome, Unwind, Vm};

#[derive(Clone, Default)]
struct Handover {
    /// The tags of the `catch`es around the call.
    caught: Vec<Symbol>,
    /// The running code was called from HereTcl.
    hosted: bool,
}

impl Extension for Handover {}

fn handover(vm: &mut Vm) -> &mut Handover {
    vm.extensions.get()
}

/// The cargo of the error.
struct HandingOver;

fn is_handover(error: &Error) -> bool {
    error
        .cargo
        .as_ref()
        .is_some_and(|cargo| cargo.is::<HandingOver>())
}

/// Ends the program here, if someone else is to pick the steps of its machines.
pub fn offer(vm: &mut Vm) -> Result<(), Error> {
    if !handover(vm).hosted && vm.mode != Mode::Load {
        return Ok(());
    }
    let mut error = Error::new(
        Kind::Thrown("handover".into()),
        "the machines have been handed over",
    );
    error.cargo = Some(Arc::new(HandingOver));
    Err(error)
}

/// Called by each `catch` that an error passes.
pub fn passing_catch(vm: &mut Vm, error: &Error, tag: Symbol) {
    if is_handover(error) {
        handover(vm).caught.push(tag);
    }
}

/// Whether a `catch` for this tag stood around the machines.
pub fn is_caught(vm: &mut Vm, tag: Symbol) -> bool {
    handover(vm).caught.contains(&tag)
}

pub fn forget_catches(vm: &mut Vm) {
    handover(vm).caught.clear();
}

/// Runs Hedgehog code for HereTcl. If it comes to `sm-run-machines`, it ends there and leaves the
/// machines at rest.
pub fn hosted(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<Value>) -> Outcome<Value> {
    let outer = std::mem::replace(&mut handover(vm).hosted, true);
    let result = work(vm);
    handover(vm).hosted = outer;
    match result {
        Err(Unwind::Error(error)) if is_handover(&error) => Ok(Value::Nil),
        result => result,
    }
}

/// What a program's top level comes to, given how it ended.
pub fn concluded(vm: &mut Vm, result: Outcome<Value>) -> Outcome<Value> {
    match result {
        Err(Unwind::Error(error)) if is_handover(&error) && !handover(vm).hosted => {
            Err(Unwind::Handover)
        }
        result => result,
    }
}
