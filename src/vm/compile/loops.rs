//! Loops, and the constants that they keep in registers.

use std::sync::Arc;

use super::super::code::{Action, Catches, Handler, Label, Operand, Site, Target};
use super::super::op::{Op, Register};
use super::super::{BodyKind, Node, Unwind, Vm};
use super::Compiler;
use crate::object::{Symbol, Value};
use crate::source::Span;

/// For each loop.
const MOST_LOADED: usize = 8;

impl Compiler<'_> {
    pub(super) fn while_loop(&mut self, test: Node, body: Node, step: Node, target: Target) {
        let constants = self.load_constants(&[&test, &step, &body]);
        let body = |compiler: &mut Self| compiler.node(body, Target::Discard);
        self.repeat(target, body, step, |compiler, again| {
            compiler.node(test, Target::branch(true, again));
        });
        self.forget_constants(&constants);
    }

    /// Readies the three registers that walk a collection, and answers the first.
    pub(super) fn start_each(
        &mut self,
        collection: Node,
        prepare: fn(&mut Vm, Value) -> Option<Value>,
        position: usize,
        span: &Span,
    ) -> Register {
        let state = self.temporary();
        self.node(collection, Target::Into(state));
        let site = Site {
            span: Some(span.clone()),
            action: Action::EachStart { state, prepare },
            miss: self.miss(position, Operand::Temporary(state)),
            assuming: true,
        };
        self.emit(Op::EachStart { state }, site);
        self.reserve(2);
        state
    }

    /// Each element goes straight to the variable's register, or else by way of a temporary.
    pub(super) fn each_loop(
        &mut self,
        state: Register,
        name: Symbol,
        body: Node,
        span: Span,
        target: Target,
    ) {
        let direct = self.plain_register(name);
        let to = direct.unwrap_or_else(|| self.temporary());
        let constants = self.load_constants(&[&body]);
        let body = |compiler: &mut Self| {
            if direct.is_none() {
                compiler.store(name, Operand::Temporary(to), span);
            }
            compiler.node(body, Target::Discard);
        };
        self.repeat(target, body, Node::Nothing, |compiler, again| {
            let site = Site {
                action: Action::EachNext {
                    name,
                    temporary: direct.is_none().then_some(to),
                    state,
                    again,
                },
                assuming: direct.is_some(),
                ..Site::default()
            };
            compiler.jump(Op::EachNext { to, state, by: 0 }, again, site);
        });
        self.forget_constants(&constants);
    }

    pub(super) fn break_loop(&mut self, span: Span) {
        match self.innermost_loop {
            Some((on_break, _)) => self.go_to(on_break),
            None => self.make(Arc::new(|_| Err(Unwind::Break)), span, Target::Discard),
        }
    }

    pub(super) fn continue_loop(&mut self, span: Span) {
        match self.innermost_loop {
            Some((_, on_continue)) => self.go_to(on_continue),
            None if self.code.kind == BodyKind::Block => self.constant(Value::Nil, Target::Return),
            None => self.make(Arc::new(|_| Err(Unwind::Continue)), span, Target::Discard),
        }
    }

    /// A loop with its test at the bottom, which takes one jump a round.
    fn repeat(
        &mut self,
        target: Target,
        body: impl FnOnce(&mut Self),
        step: Node,
        test: impl FnOnce(&mut Self, Label),
    ) {
        let bottom = self.label();
        let on_continue = self.label();
        let on_break = self.label();
        self.go_to(bottom);
        let start = self.here();
        let outer = self.innermost_loop.replace((on_break, on_continue));
        let catches = Catches::Loop {
            on_break,
            on_continue,
        };
        self.catching.push(catches);
        body(self);
        self.catching.pop();
        self.innermost_loop = outer;
        self.place(on_continue);
        self.code.handlers.push(Handler {
            start,
            end: on_continue,
            catches,
        });
        self.node(step, Target::Discard);
        self.place(bottom);
        test(self, start);
        self.place(on_break);
        self.constant(Value::Nil, target);
    }

    /// Loads the constants that a loop's operators take, once for all its rounds. A loop within it
    /// loads its own.
    fn load_constants(&mut self, parts: &[&Node]) -> Vec<Value> {
        let mut constants = Vec::new();
        let mut work = parts.to_vec();
        while let Some(node) = work.pop() {
            match node {
                Node::Perform(send) => {
                    work.extend(&send.operands);
                    constants.extend(send.constants_for_registers());
                }
                Node::Sequence(nodes) | Node::Array(nodes) => work.extend(nodes),
                Node::If {
                    test,
                    then,
                    otherwise,
                } => work.extend([&**test, then, otherwise]),
                Node::And(left, right) | Node::Or(left, right) => work.extend([&**left, right]),
                Node::Set(_, inner, _)
                | Node::SetGlobal(_, inner, _)
                | Node::Not(inner)
                | Node::Guard { head: inner, .. }
                | Node::Line {
                    body: Some(inner), ..
                } => work.push(inner),
                _ => {}
            }
        }
        let mut loaded = Vec::new();
        for constant in constants {
            if loaded.len() < MOST_LOADED && !self.loaded.contains_key(&constant) {
                let register = self.temporary();
                self.constant(constant, Target::Into(register));
                self.loaded.insert(constant, register);
                loaded.push(constant);
            }
        }
        loaded
    }

    fn forget_constants(&mut self, constants: &[Value]) {
        for constant in constants {
            self.loaded.remove(constant);
        }
    }
}
