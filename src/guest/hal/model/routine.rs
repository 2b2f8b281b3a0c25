//! Methods and blocks as the VM sees them.
//!
//! Each is a Proc that takes `self`, a block and then its parameters.
//!
//! A native method is a row whose operands name its parameters: `x`, the group `xs...`, or the
//! keyword `?x?`, which is `Unset` when it is not given. It gets those, and last the block, which
//! it lists as [`BLOCK`] if it uses one. With [`ANYTHING`] it gets an Array of the positional
//! arguments and one of names and values instead.

use std::any::Any;
use std::sync::Arc;

use super::super::reader::syntax::Parameters;
use crate::guest::nowhere;
use crate::object::{Namespace, Proc, Symbol, Value, symbol};
use crate::source::{Error, Span};
use crate::vm::{
    BodyKind, Callee, Definition, Function, Lower, Native, Node, Outcome, Signature, Tree, Vm,
};

pub const BLOCK: &str = "&block";
pub const ANYTHING: &str = "arguments and keywords...";

/// The registers of a running routine.
pub const SELF_REGISTER: usize = 1;
pub const BLOCK_REGISTER: usize = 2;
pub const FIRST_PARAMETER: usize = 3;

pub struct Routine {
    pub parameters: Arc<Parameters>,
    pub work: Work,
    /// It makes use of a block.
    pub yields: bool,
}

pub enum Work {
    Written(Box<dyn Lower>),
    Native {
        native: &'static Native,
        /// It gets the value that it is [`closed_over`] in the place of `self`.
        is_bound: bool,
        binds_its_own: bool,
        span: Span,
    },
}

/// The variables for `self` and for the block, in a body that is `depth` bodies deep.
pub fn leading_names(depth: usize) -> [Symbol; 2] {
    ["self", "block"].map(|name| Symbol::new(&format!("%{name} {depth}")))
}

impl Routine {
    pub fn define(
        self,
        name: Symbol,
        kind: BodyKind,
        depth: usize,
        span: Option<Span>,
    ) -> Arc<Definition> {
        let names = [&leading_names(depth)[..], &self.parameters.names].concat();
        let optional = self.parameters.keywords;
        let signature = Signature {
            required: names.len() - optional,
            optional,
            names,
            ..Signature::default()
        };
        Arc::new(Definition {
            name,
            kind,
            signature,
            span,
            body: Box::new(self),
        })
    }

    /// Whether `count` positional arguments go to the parameters just as they are.
    #[inline]
    pub fn fits(&self, count: usize) -> bool {
        let Parameters {
            names,
            group,
            keywords,
        } = &*self.parameters;
        group.is_none() && (names.len() - keywords..=names.len()).contains(&count)
    }
}

impl Lower for Routine {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        match &self.work {
            Work::Written(body) => body.lower(vm, function),
            Work::Native {
                native,
                is_bound,
                span,
                ..
            } => {
                let parameters = (FIRST_PARAMETER..).take(self.parameters.names.len());
                let receiver = if *is_bound {
                    bound_value(span)
                } else {
                    Node::Register(SELF_REGISTER)
                };
                let mut operands = vec![receiver];
                operands.extend(parameters.map(Node::Register));
                operands.push(Node::Register(BLOCK_REGISTER));
                Ok(Tree {
                    root: Node::perform(Callee::Native(native), operands, span),
                    ..Tree::default()
                })
            }
        }
    }
}

/// Nothing for what is no Proc, or is one of HereTcl's.
#[inline]
pub fn routine(vm: &Vm, value: Value) -> Option<&Routine> {
    let Value::Proc(proc) = value else {
        return None;
    };
    let body: &dyn Any = &*vm.function(vm.heap.procs[proc].function).definition.body;
    body.downcast_ref()
}

pub fn is_native(vm: &Vm, method: Value, name: &str) -> bool {
    match routine(vm, method).map(|routine| &routine.work) {
        Some(Work::Native { native, .. }) => native.description.name == name,
        _ => false,
    }
}

pub fn arity(vm: &Vm, method: Value) -> usize {
    match (routine(vm, method), method) {
        (Some(routine), _) => routine.parameters.arity(),
        (_, Value::Proc(proc)) => {
            let function = vm.function(vm.heap.procs[proc].function);
            function.definition.signature.required
        }
        _ => 0,
    }
}

/// A Proc for a body that is written inside no other.
pub fn standalone(vm: &mut Vm, definition: Arc<Definition>, namespace: Namespace) -> Value {
    let function = vm.add_function(Function::new(definition, namespace));
    Value::Proc(vm.heap.proc(Proc {
        function,
        scope: None,
    }))
}

struct Maker(Arc<Definition>);

impl Lower for Maker {
    fn lower(&self, _: &mut Vm, _: &Function) -> Result<Tree, Error> {
        let hides_globals = self.0.kind == BodyKind::Proc;
        Ok(Tree {
            root: Node::Closure(self.0.clone()),
            hides_globals,
            ..Tree::default()
        })
    }
}

/// A function that answers a Proc for `inner`, to which its own parameters are outer variables.
pub fn maker(inner: Arc<Definition>, names: Vec<Symbol>) -> Arc<Definition> {
    Arc::new(Definition {
        name: inner.name,
        kind: inner.kind,
        signature: Signature::of(names),
        span: inner.span.clone(),
        body: Box::new(Maker(inner)),
    })
}

/// A maker for a body that reads [`bound_value`].
pub fn binder(inner: Arc<Definition>) -> Arc<Definition> {
    maker(inner, vec![symbol!("%bound")])
}

pub fn bound_value(span: &Span) -> Node {
    Node::Get(symbol!("%bound"), span.clone())
}

/// Runs a [`binder`].
pub fn closed_over(vm: &mut Vm, binder: Arc<Definition>, value: Value) -> Outcome<Value> {
    let function = vm.add_function(Function::new(binder, Namespace::LIBRARY));
    vm.call_function(function, Value::Nil, None, &[value])
}

pub fn native_method(vm: &mut Vm, native: &'static Native) -> Result<Value, Error> {
    let definition = define_native(native, false)?;
    Ok(standalone(vm, definition, Namespace::LIBRARY))
}

pub fn define_native(native: &'static Native, is_bound: bool) -> Result<Arc<Definition>, Error> {
    let listed = native.description.operands;
    let operands = listed.strip_suffix(&[BLOCK]).unwrap_or(listed);
    let parameters = Arc::new(Parameters {
        names: operands
            .iter()
            .map(|name| Symbol::new(name.trim_matches(['?', '.'])))
            .collect(),
        group: operands.iter().position(|name| name.ends_with("...")),
        keywords: operands.iter().filter(|name| name.starts_with('?')).count(),
    });
    let work = Work::Native {
        native,
        is_bound,
        binds_its_own: operands.contains(&ANYTHING),
        span: nowhere()?,
    };
    let routine = Routine {
        parameters,
        work,
        yields: listed.contains(&BLOCK),
    };
    let name = Symbol::new(native.description.name);
    Ok(routine.define(name, BodyKind::Proc, 1, None))
}
