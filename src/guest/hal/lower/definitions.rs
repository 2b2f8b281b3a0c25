//! Methods, blocks and classes.
//!
//! Defaults are evaluated once, at definition, and `super` needs the class that was given the
//! method. So a body with either is written inside a *maker*: a small function whose parameters
//! keep those values for it.

use std::sync::Arc;

use super::super::model::NO_BLOCK;
use super::super::model::errors::{type_error, wanted};
use super::super::model::routine::{
    BLOCK_REGISTER, FIRST_PARAMETER, SELF_REGISTER, maker, standalone,
};
use super::super::model::tables::{define, set, view};
use super::super::model::world::{Core, add_class, world};
use super::super::reader::syntax::{Body, Expression};
use super::calls::is_method;
use super::{Home, Lowering, Scope, name_of, perform};
use crate::library::operand;
use crate::object::{Symbol, Value, symbol};
use crate::vm::{Callee, Native, Node, Outcome, Vm};

pub(super) fn owner_name() -> Symbol {
    symbol!("%owner")
}

fn default_name(place: usize, depth: usize) -> Symbol {
    Symbol::new(&format!("%default {place} {depth}"))
}

impl Lowering<'_> {
    /// Gives a block the `self` and the block of the body around it, and keywords their defaults.
    pub(super) fn prologue(&mut self) -> Vec<Node> {
        let body = &self.scope.body;
        let mut nodes = Vec::new();
        if let Some(outer) = &self.scope.outer {
            let [receiver, block] = outer.leading();
            let receiver = Node::Give(SELF_REGISTER, Box::new(receiver));
            let block = if body.usage.yields {
                Node::Give(BLOCK_REGISTER, Box::new(block))
            } else {
                Node::Nothing
            };
            // In the place of a block it has none, or one of its own, or else `REBIND_SELF`.
            let both = Node::Sequence(vec![receiver.clone(), block.clone()]);
            let either = Node::branch(is_method(self.given_block(), &body.span), receiver, block);
            nodes.push(Node::branch(self.given_block(), either, both));
        }
        let first = FIRST_PARAMETER + body.parameters.names.len() - body.defaults.len();
        for (place, register) in (first..first + body.defaults.len()).enumerate() {
            let default = Node::Get(default_name(place, self.scope.depth), body.span.clone());
            nodes.push(Node::branch(
                Node::IsGiven(register),
                Node::Nothing,
                Node::Give(register, Box::new(default)),
            ));
        }
        nodes
    }

    /// A Proc for a body.
    fn closure(&mut self, scope: Scope) -> Node {
        let body = scope.body.clone();
        let depth = scope.depth;
        let is_block = scope.outer.is_some();
        let mut names: Vec<Symbol> = (0..body.defaults.len())
            .map(|place| default_name(place, depth))
            .collect();
        let mut operands = self.values(&body.defaults);
        let mut definition = scope.define();
        if body.usage.calls_super && !is_block {
            names.push(owner_name());
            operands.push(self.receiver());
        }
        if !names.is_empty() {
            definition = maker(definition, names);
        }
        let proc = if is_block {
            Node::Closure(definition)
        } else {
            Node::Constant(standalone(self.vm, definition, self.namespace))
        };
        if operands.is_empty() {
            return proc;
        }
        operands.insert(0, proc);
        Node::perform(Callee::Value(&APPLY), operands, &body.span)
    }

    pub(super) fn block(&mut self, body: &Arc<Body>) -> Node {
        let scope = Scope::new(body, self.scope.module, self.scope.home, Some(self.scope));
        self.closure(scope)
    }

    pub(super) fn def(&mut self, body: &Arc<Body>) -> Node {
        let for_instances = self.scope.home != Home::Singleton;
        let home = Home::Method {
            name: body.name,
            for_instances,
        };
        let scope = Scope::new(body, self.scope.module, home, None);
        let method = self.closure(Scope {
            outside_classes: self.scope.outside_classes,
            ..scope
        });
        perform(
            if for_instances { &DEFINE } else { &DEFINE_OWN },
            [self.receiver(), name_of(body.name), method],
            &body.span,
        )
    }

    pub(super) fn class(&mut self, parent: Option<&Expression>, body: &Arc<Body>) -> Node {
        let mut operands = vec![self.receiver(), name_of(body.name)];
        if let Some(parent) = parent {
            operands.push(self.value(parent));
        }
        let class = perform(&OPEN_CLASS, operands, &body.span);
        self.run_body(class, body, Home::Class)
    }

    /// Runs a class body with `object` as `self`.
    pub(super) fn run_body(&mut self, object: Node, body: &Arc<Body>, home: Home) -> Node {
        let proc = self.closure(Scope::new(body, self.scope.module, home, None));
        Node::perform(
            Callee::Value(&APPLY),
            vec![proc, object, Node::Constant(NO_BLOCK)],
            &body.span,
        )
    }
}

static APPLY: Native = Native::new(
    "apply",
    &["operand..."],
    |vm, proc, operands| vm.apply(proc, operands),
    "Calls it.",
);
static DEFINE: Native = Native::new(
    "def",
    &["name", "method"],
    |vm, it, operands| store(vm, it, operands, define),
    "Gives it a method.",
);
static DEFINE_OWN: Native = Native::new(
    "def",
    &["name", "method"],
    |vm, it, operands| store(vm, it, operands, set),
    "Gives it alone a method.",
);
static OPEN_CLASS: Native = Native::new(
    "class",
    &["name", "?parent?"],
    open_class,
    "Its class of that name, or a new one.",
);

type Store = fn(&mut Vm, Value, Symbol, Value) -> Outcome<()>;

fn store(vm: &mut Vm, object: Value, operands: &[Value], store: Store) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    let method = operands[1];
    store(vm, object, name, method)?;
    Ok(method)
}

fn open_class(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    let known = view(vm)
        .find(receiver, name)
        .filter(|&known| view(vm).as_class(known).is_some());
    let parent = match (known, operands.get(1)) {
        (Some(known), None) => return Ok(known),
        (Some(_), Some(_)) => {
            return Err(type_error(format!(
                "{name} exists already, so it cannot be given a parent"
            )));
        }
        (None, Some(&parent)) => view(vm)
            .as_class(parent)
            .ok_or_else(|| wanted(vm, "a class as the parent", parent))?,
        (None, None) => world(vm).class(Core::Object),
    };
    vm.only_at_top(|| format!("make the class {name}"))?;
    let class = Value::Class(add_class(vm, name, parent));
    set(vm, receiver, name, class)?;
    Ok(class)
}
