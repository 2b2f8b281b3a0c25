//! HAL's tree to the VM's: bodies, statements and literals.
//!
//! A file's top level runs in place, with its locals in a namespace of its own, so the REPL can go
//! on with them. Methods and class bodies are written inside nothing, and blocks inside the body
//! around them. The variables that the lowering adds start with `%`, and carry the depth of their
//! body, so that no block shares them.

mod calls;
mod definitions;
mod literals;
pub mod modules;
mod operators;
mod variables;

use std::sync::Arc;

use super::library::regexp;
use super::model::errors::exception;
use super::model::routine::{BLOCK_REGISTER, Routine, SELF_REGISTER, Work, leading_names};
use super::model::tables::still_native;
use super::model::{NO_BLOCK, NONE};
use super::reader::syntax::{Body, Expression, Form};
use crate::object::{Namespace, Set, Symbol, Value, symbol};
use crate::source::{Error, Span, with_stack};
use crate::vm::{
    BodyKind, Callee, Definition, Function, Lower, Native, Node, Outcome, Signature, Tree, Unwind,
    Vm,
};

use literals::{ARRAY, COMMAND, DICTIONARY, RANGE};

pub use calls::ANSWER;

/// The body that a block is written in, through any other blocks.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Home {
    File,
    Class,
    /// The body of `class << object`.
    Singleton,
    /// `for_instances` unless it is written in a `class << object`.
    Method {
        name: Symbol,
        for_instances: bool,
    },
}

/// A body in its setting.
struct Scope {
    body: Arc<Body>,
    module: Value,
    home: Home,
    /// 0 for a file, and 1 for a method.
    depth: usize,
    assigned: Set<Symbol>,
    /// It is not written in a class, so its `self` is most likely the module.
    outside_classes: bool,
    /// That of the body around a block.
    outer: Option<Arc<Scope>>,
}

struct Lowering<'a> {
    vm: &'a mut Vm,
    scope: &'a Arc<Scope>,
    namespace: Namespace,
    /// The locals that every way to this point has assigned, in order.
    assured: indexmap::IndexSet<Symbol>,
    temporaries: Set<Symbol>,
    /// Nothing while the general version of the body is being lowered.
    guesses: Option<Guesses>,
}

/// What the quick version of a body takes for granted.
/// One test on entry chooses between the two versions.
#[derive(Default)]
struct Guesses {
    self_is_module: bool,
    /// Parameters that are never assigned, and hold no method.
    plain: indexmap::IndexSet<Symbol>,
}

impl Scope {
    fn new(body: &Arc<Body>, module: Value, home: Home, outer: Option<&Arc<Scope>>) -> Scope {
        let depth = match outer {
            Some(outer) => outer.depth + 1,
            None if home == Home::File => 0,
            None => 1,
        };
        let assigned = body.usage.assigned.iter().copied().collect();
        let outside_classes = outer.map_or(home == Home::File, |outer| outer.outside_classes);
        Scope {
            body: body.clone(),
            module,
            home,
            depth,
            assigned,
            outside_classes,
            outer: outer.cloned(),
        }
    }

    fn chain(&self) -> impl Iterator<Item = &Scope> {
        std::iter::successors(Some(self), |scope| scope.outer.as_deref())
    }

    /// The body as a method or a block.
    fn define(self) -> Arc<Definition> {
        let body = self.body.clone();
        let depth = self.depth;
        let kind = if self.outer.is_some() {
            BodyKind::Block
        } else {
            BodyKind::Proc
        };
        let routine = Routine {
            parameters: body.parameters.clone(),
            work: Work::Written(Box::new(Arc::new(self))),
            yields: body.usage.yields,
        };
        routine.define(body.name, kind, depth, Some(body.span.clone()))
    }

    /// `self` and the block, as the blocks in this body see them.
    fn leading(&self) -> [Node; 2] {
        match self.depth {
            0 => [self.module, NO_BLOCK].map(Node::Constant),
            depth => leading_names(depth).map(|name| Node::Get(name, self.body.span.clone())),
        }
    }
}

/// The top level of a file. The locals that `namespace` has already are its too.
pub fn file(vm: &Vm, body: &Arc<Body>, module: Value, namespace: Namespace) -> Function {
    let mut scope = Scope::new(body, module, Home::File, None);
    let locals = vm.names.all(namespace).map(|(_, name)| name.name);
    scope.assigned.extend(locals);
    let definition = Definition {
        name: body.name,
        kind: BodyKind::InPlace,
        signature: Signature::default(),
        span: Some(body.span.clone()),
        body: Box::new(Arc::new(scope)),
    };
    Function::new(Arc::new(definition), namespace)
}

/// A method, apart from the `def` that would define it.
pub fn method(body: &Arc<Body>, module: Value, namespace: Namespace) -> Function {
    let home = Home::Method {
        name: body.name,
        for_instances: true,
    };
    Function::new(Scope::new(body, module, home, None).define(), namespace)
}

impl Lower for Arc<Scope> {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        // Compiling cannot stop halfway, so room for it is asked for beforehand.
        vm.check_memory(self.body.usage.code_bytes)?;
        let mut lowering = Lowering {
            vm,
            scope: self,
            namespace: function.namespace,
            assured: Default::default(),
            temporaries: Set::new(),
            guesses: Some(Guesses::default()),
        };
        let mut nodes = lowering.prologue();
        nodes.push(lowering.both_versions());
        let mut added: Vec<Symbol> = lowering.temporaries.into_iter().collect();
        added.sort_unstable_by_key(|name| name.text());
        Ok(Tree {
            root: Node::Sequence(nodes),
            assigned: [&self.body.usage.assigned[..], &added].concat(),
            assumptions: vec![still_native()],
            hides_globals: self.home != Home::File,
            ..Tree::default()
        })
    }
}

fn perform(native: &'static Native, operands: impl Into<Vec<Node>>, span: &Span) -> Node {
    Node::perform(Callee::Native(native), operands.into(), span)
}

fn name_of(name: Symbol) -> Node {
    Node::Constant(Value::Symbol(name))
}

fn raise(kind: &'static str, message: &'static str, span: &Span) -> Node {
    Node::Make(
        Arc::new(move |_| Err(exception(kind, message))),
        span.clone(),
    )
}

impl Lowering<'_> {
    fn both_versions(&mut self) -> Node {
        let Body {
            statements, span, ..
        } = &*self.scope.body;
        let quick = self.perhaps(|lowering| lowering.value(statements));
        let guesses = self
            .guesses
            .take()
            .expect("internal error: the quick version is lowered first");
        // Each of these holds if a guess is wrong.
        let mut doubts = Vec::new();
        for name in guesses.plain {
            doubts.push(calls::is_method(Node::Get(name, span.clone()), span));
        }
        if guesses.self_is_module {
            let module = Node::Constant(self.scope.module);
            doubts.push(perform(&IS_OTHER, [self.receiver(), module], span));
        }
        let either = |one, other| Node::Or(Box::new(one), Box::new(other));
        match doubts.into_iter().reduce(either) {
            Some(doubt) => Node::branch(Node::Not(Box::new(doubt)), quick, self.value(statements)),
            None => quick,
        }
    }

    /// Whether this version of the body may take `self` to be the module.
    fn guess_module(&mut self) -> bool {
        match &mut self.guesses {
            _ if self.scope.depth == 0 => true,
            Some(guesses) => {
                guesses.self_is_module = self.scope.outside_classes;
                guesses.self_is_module
            }
            None => false,
        }
    }

    /// Whether this version of the body may take the local to hold no method.
    fn guess_plain(&mut self, name: Symbol) -> bool {
        let body = &self.scope.body;
        let is_assigned =
            self.scope.assigned.contains(&name) || body.usage.assigned_in_blocks.contains(&name);
        if is_assigned || !body.parameters.names.contains(&name) {
            return false;
        }
        let Some(guesses) = &mut self.guesses else {
            return false;
        };
        guesses.plain.insert(name);
        true
    }

    fn receiver(&self) -> Node {
        if self.scope.depth == 0 {
            Node::Constant(self.scope.module)
        } else {
            Node::Register(SELF_REGISTER)
        }
    }

    fn given_block(&self) -> Node {
        if self.scope.depth == 0 {
            Node::Constant(NO_BLOCK)
        } else {
            Node::Register(BLOCK_REGISTER)
        }
    }

    /// A variable of this body's own. One that must outlast other code has that code's place in its
    /// `purpose`.
    fn temporary(&mut self, purpose: &str) -> Symbol {
        let name = Symbol::new(&format!("%{purpose} {}", self.scope.depth));
        self.temporaries.insert(name);
        name
    }

    /// Lowers code that may not run, and so assures nothing after it.
    fn perhaps<T>(&mut self, lower: impl FnOnce(&mut Self) -> T) -> T {
        let known = self.assured.len();
        let lowered = lower(self);
        self.assured.truncate(known);
        lowered
    }

    fn value(&mut self, expression: &Expression) -> Node {
        self.statement(expression, true)
    }

    fn values(&mut self, expressions: &[Expression]) -> Vec<Node> {
        expressions
            .iter()
            .map(|expression| self.value(expression))
            .collect()
    }

    /// `wanted` says that something uses the value.
    fn statement(&mut self, expression: &Expression, wanted: bool) -> Node {
        with_stack(|| self.form(&expression.form, &expression.span, wanted))
    }

    fn form(&mut self, form: &Form, span: &Span, wanted: bool) -> Node {
        match form {
            Form::None => Node::Constant(NONE),
            Form::Boolean(truth) => Node::Constant((*truth).into()),
            Form::Number(numeral) => Node::Constant(numeral.value(&mut self.vm.heap)),
            Form::String(text) => Node::Constant(self.vm.heap.string(text)),
            Form::Symbol(name) => name_of(*name),
            Form::Regexp(pattern) => Node::Constant(regexp::new(self.vm, pattern)),
            Form::Command(command) => perform(
                &COMMAND,
                [Node::Constant(self.vm.heap.string(command))],
                span,
            ),
            Form::Array(items) => perform(&ARRAY, [Node::Array(self.values(items))], span),
            Form::Dictionary(parts) => {
                perform(&DICTIONARY, [Node::Array(self.values(parts))], span)
            }
            Form::Range { bounds, inclusive } => {
                let inclusive = Node::Constant((*inclusive).into());
                perform(
                    &RANGE,
                    [self.value(&bounds[0]), self.value(&bounds[1]), inclusive],
                    span,
                )
            }
            Form::Variable(sigil, name) => self.variable(*sigil, *name, span),
            Form::Call(call) => self.call(call, span),
            Form::Prefix(twin, operand) => self.prefix(*twin, operand, span),
            Form::Infix(twin, operands) => self.infix(*twin, operands, span, false),
            Form::And(operands) => self.short_circuit(operands, false, span),
            Form::Or(operands) => self.short_circuit(operands, true, span),
            Form::Assign(sides) => self.assign(&sides[0], &sides[1]),
            Form::Return(value) => match (self.value(value), self.scope.depth, &self.scope.outer) {
                (_, 0, _) => raise("SyntaxException", "`return` is outside any method", span),
                (value, _, Some(_)) => perform(&RETURN, [value], span),
                (value, _, None) => Node::Return(Box::new(value), span.clone()),
            },
            Form::Sequence(statements) if statements.is_empty() => Node::Constant(NONE),
            Form::Sequence(statements) => {
                let mut nodes = Vec::with_capacity(statements.len());
                for (place, statement) in statements.iter().enumerate() {
                    let is_last = place + 1 == statements.len();
                    nodes.push(self.statement(statement, wanted && is_last));
                }
                Node::Sequence(nodes)
            }
            Form::If(branches, otherwise) => {
                self.choose(branches, otherwise.as_deref(), wanted, Lowering::test)
            }
            Form::Case(subject, branches, otherwise) => {
                self.case(subject, branches, otherwise.as_deref(), span, wanted)
            }
            Form::While(parts) => self.repeat(parts, span, wanted),
            Form::Def(body) => self.def(body),
            Form::Class(parent, body) => self.class(parent.as_deref(), body),
            Form::Singleton(object, body) => {
                let object = self.value(object);
                self.run_body(object, body, Home::Singleton)
            }
            Form::Import(path, names) => self.import(path, names, span),
            Form::Mistake(message) => raise("SyntaxException", message, span),
        }
    }

    fn case(
        &mut self,
        subject: &Expression,
        branches: &[[Expression; 2]],
        otherwise: Option<&Expression>,
        span: &Span,
        wanted: bool,
    ) -> Node {
        let kept = self.temporary(&format!("case at {}", span.range().start));
        let subject = Node::Set(kept, Box::new(self.value(subject)), span.clone());
        let choice = self.choose(branches, otherwise, wanted, |lowering, value| {
            let operands = vec![Node::Get(kept, span.clone()), lowering.value(value)];
            lowering.operator(symbol!("__eq__"), operands, &value.span, true)
        });
        Node::Sequence(vec![subject, choice])
    }

    fn choose(
        &mut self,
        branches: &[[Expression; 2]],
        otherwise: Option<&Expression>,
        wanted: bool,
        test: impl Fn(&mut Self, &Expression) -> Node,
    ) -> Node {
        let mut lowered = Vec::with_capacity(branches.len());
        for [condition, body] in branches {
            self.perhaps(|lowering| {
                let condition = test(lowering, condition);
                let body = lowering.statement(body, wanted);
                lowered.push((condition, body));
            });
        }
        let last = match otherwise {
            Some(otherwise) => self.perhaps(|lowering| lowering.statement(otherwise, wanted)),
            None if wanted => Node::Constant(NONE),
            None => Node::Nothing,
        };
        lowered.into_iter().rfold(last, |otherwise, (test, then)| {
            Node::branch(test, then, otherwise)
        })
    }

    fn repeat(&mut self, [condition, body]: &[Expression; 2], span: &Span, wanted: bool) -> Node {
        let test = self.test(condition);
        let body = self.perhaps(|lowering| lowering.statement(body, wanted));
        let repeat = |body| Node::Loop {
            test: Box::new(test),
            body: Box::new(body),
            step: Box::default(),
        };
        if !wanted {
            return repeat(body);
        }
        let last = self.temporary(&format!("while at {}", span.range().start));
        let keep = |value| Node::Set(last, Box::new(value), span.clone());
        Node::Sequence(vec![
            keep(Node::Constant(NONE)),
            repeat(keep(body)),
            Node::Get(last, span.clone()),
        ])
    }
}

static IS_OTHER: Native = Native::new(
    "is other",
    &["x"],
    |_, it, x| Ok((it != x[0]).into()),
    "Whether x is another object.",
);
static RETURN: Native = Native::new(
    "return",
    &[],
    leave,
    "Ends a block's method if that is running, or else the block.",
);

fn leave(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    Err(match vm.leave(value) {
        method @ Unwind::Leave(_) => method,
        _ => Unwind::Leave(vm.depth() - 1),
    })
}
