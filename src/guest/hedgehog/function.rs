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

/// An error of the VM's, with top level shown as no call and a function's use as Hedgehog writes
/// it.
pub fn in_own_words(mut error: Error) -> Error {
    let is_top_level = |name: &str| name == top_level_name().text();
    if let Some(call) = error.calls.pop_if(|call| is_top_level(&call.name)) {
        error.place = Some(call.span);
    }
    let help = error.help.as_deref().and_then(usage_in_parentheses);
    error.message = readable(&error.message);
    error.help(help)
}

/// Turns the help "it is used as `f A B`" into "it is used as `(f A B)`".
fn usage_in_parentheses(help: &str) -> Option<String> {
    let (usage, _) = help.strip_prefix("it is used as `")?.rsplit_once('`')?;
    if usage.starts_with('(') {
        return None;
    }
    let usage = usage.replace(nameless().text(), "FUNCTION");
    Some(format!("it is used as `({usage})`"))
}
