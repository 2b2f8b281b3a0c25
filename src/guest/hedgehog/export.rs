//! The Module that a file becomes for HereTcl.

use std::sync::Arc;

use super::convert::{Toward, convert, crossing};
use super::function::{any_operands, definition};
use super::handover::hosted;
use super::program::Program;
use crate::library::language::Exports;
use crate::object::{FunctionId, Namespace, Symbol};
use crate::source::{Error, Span};
use crate::vm::{Function, Method, Node, Outcome, Vm};

/// A function that raises the compile error of a `def` that the program itself never reaches.
fn broken(vm: &mut Vm, name: Symbol, mut error: Error, span: &Span) -> FunctionId {
    error.leave(|| name.to_string());
    let root = Node::Make(Arc::new(move |_| Err(error.clone().into())), span.clone());
    vm.add_function(Function::new(
        Arc::new(definition(name, any_operands(), root, Vec::new(), span)),
        Namespace::LIBRARY,
    ))
}

/// Runs a file, and answers its top-level functions and variables.
pub fn export(vm: &mut Vm, text: &Span) -> Outcome<Exports> {
    let mut program = Program::new(vm)?;
    hosted(vm, |vm| program.compile(vm, text)?.run(vm))?;
    let mut exports = Exports::new();
    for (name, def) in program.top_level.functions.clone() {
        let function = match program.require(vm, name) {
            Ok(_) => crossing(vm, vm.names[def.slot].variable, Toward::HereTcl)?,
            Err(error) => broken(vm, name, error, text),
        };
        exports.push((name, Method::Function(function)));
    }
    for (&name, &slot) in &program.top_level.variables {
        if !vm.names[slot].variable.is_placeholder() {
            let copy = vm.names.unlisted(name);
            vm.names[copy].variable = convert(vm, vm.names[slot].variable, Toward::HereTcl)?;
            exports.push((name, Method::Variable(copy)));
        }
    }
    Ok(exports)
}
