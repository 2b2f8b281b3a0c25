//! Functions as the VM has them: making one of a tree, calling one, and what errors call them.

use std::sync::Arc;

use super::encoding::readable;
use super::value::wanted;
use crate::object::{Symbol, Value, symbol};
use crate::source::{Error, Span};
use crate::vm::{BodyKind, Definition, Function, Lower, Node, Outcome, Signature, Tree, Vm};

/// A body that was lowered before its program started.
struct Lowered(Tree);

impl Lower for Lowered {
    fn lower(&self, _: &mut Vm, _: &Function) -> Result<Tree, Error> {
        // Cloning recurses as deep as macros may nest.
        Ok(stacker::maybe_grow(4 << 20, 16 << 20, || self.0.clone()))
    }
}

/// A function that sets the variables `assigned`, and sees top-level ones only by their slots.
pub fn definition(
    name: Symbol,
    signature: Signature,
    root: Node,
    assigned: Vec<Symbol>,
    span: &Span,
) -> Definition {
    let body = Box::new(Lowered(Tree {
        root,
        assigned,
        hides_globals: true,
        ..Tree::default()
    }));
    Definition {
        name,
        kind: BodyKind::Proc,
        signature,
        span: Some(span.clone()),
        body,
    }
}

/// What errors call a `fn`.
pub fn nameless() -> Symbol {
    symbol!("a nameless function")
}

pub fn top_level_name() -> Symbol {
    symbol!("top level")
}

/// That of a function whose one parameter, [`all_operands`], gathers them all.
pub fn any_operands() -> Signature {
    Signature {
        names: vec![symbol!("operands")],
        rest: true,
        ..Signature::default()
    }
}

pub fn all_operands(span: &Span) -> Node {
    Node::Get(symbol!("operands"), span.clone())
}

pub fn definition_of(vm: &Vm, function: Value) -> Option<&Arc<Definition>> {
    let Value::Proc(proc) = function else {
        return None;
    };
    Some(&vm.function(vm.heap.procs[proc].function).definition)
}

/// Calls a function. Unlike a block, one without parameters does not ignore its operands.
pub fn call(vm: &mut Vm, function: Value, operands: &[Value]) -> Outcome<Value> {
    let Value::Proc(handle) = function else {
        return Err(wanted(&vm.heap, "a function", function).into());
    };
    let proc = vm.heap.procs[handle];
    vm.call_function(proc.function, function, proc.scope, operands)
}

/// An error of the VM's, with top level shown as no call and a function's use as Hedgehog writes it.
pub fn in_own_words(mut error: Error) -> Error {
    if let Some(call) = error
        .calls
        .pop_if(|call| call.name == top_level_name().text())
    {
        error.place = Some(call.span);
    }
    let usage = error
        .help
        .as_ref()
        .and_then(|help| help.strip_prefix("it is used as `")?.rsplit_once('`'));
    let usage = usage.filter(|(usage, _)| !usage.starts_with('('));
    let help = usage.map(|(usage, _)| {
        format!(
            "it is used as `({})`",
            usage.replace(nameless().text(), "FUNCTION")
        )
    });
    error.message = readable(&error.message);
    error.help(help)
}
