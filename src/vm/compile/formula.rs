//! A *formula* is operators on variables and constants, such as `$row get [$x - 1] + [$a x $b]`.
//!
//! Any operator may turn out to be a script's own method, so the *careful* code for a formula checks
//! each guess, and copies each receiver, before it goes on to the operands. That is half of its
//! instructions. But as long as every instruction meets its common case, nothing has an effect until
//! the last. So a formula is compiled twice. The *quick* code has no such checks, and if one of its
//! instructions cannot go on, the whole formula starts over in the careful code.

use std::cell::Cell;

use super::super::code::{Action, Catches, Handler, Label, Site, Target};
use super::super::{Node, Operator, Perform};
use super::Compiler;
use crate::object::{Map, Value};

/// The nodes of one formula, at most. It bounds the time that looking for one takes.
const LARGEST: usize = 96;

/// Which code for a formula is being compiled.
#[derive(Clone, Copy)]
pub(super) enum Pass {
    Outside,
    Quick { start: Label, careful: Label },
    Careful,
}

/// Careful code waits for the end of the body, where the quick code need not jump over it.
pub(super) struct Waiting {
    perform: Perform,
    target: Target,
    start: Label,
    end: Label,
    free: usize,
    line: Option<usize>,
    catching: Vec<Catches>,
}

impl Compiler<'_> {
    pub(super) fn perform_or_formula(&mut self, mut perform: Perform, target: Target) {
        let is_outside = matches!(self.pass, Pass::Outside);
        let Some(length) = is_outside.then(|| chain_length(&perform)).flatten() else {
            return self.perform(perform, target);
        };
        let head = head_of(&mut perform, length);
        if !is_formula(head, &mut { LARGEST }) {
            let register = self.temporary();
            let head = std::mem::replace(head, Node::Register(register.index()));
            self.node(head, Target::Into(register));
        }
        let careful = self.label();
        let end = self.label();
        self.waiting.push(Waiting {
            perform: perform.clone(),
            target,
            start: careful,
            end,
            free: self.free,
            line: self.line,
            catching: self.catching.clone(),
        });
        let start = self.here();
        self.pass = Pass::Quick { start, careful };
        self.perform(perform, target);
        self.pass = Pass::Outside;
        self.place(end);
    }

    pub(super) fn is_quick(&self) -> bool {
        matches!(self.pass, Pass::Quick { .. })
    }

    /// In quick code, every instruction has the same to fall back on.
    pub(super) fn site_for_pass(&self, site: Site) -> Site {
        let Pass::Quick { start, careful } = self.pass else {
            return site;
        };
        Site {
            span: site.span,
            action: Action::StartOver {
                start,
                careful,
                count: Cell::new(0),
            },
            miss: None,
            assuming: true,
        }
    }

    pub(super) fn careful_code(&mut self) {
        self.pass = Pass::Careful;
        self.loaded = Map::new();
        for waiting in std::mem::take(&mut self.waiting) {
            self.free = waiting.free;
            self.line = waiting.line;
            self.place(waiting.start);
            self.perform(waiting.perform, waiting.target);
            self.go_to(waiting.end);
            let end = self.here();
            for &catches in waiting.catching.iter().rev() {
                self.code.handlers.push(Handler {
                    start: waiting.start,
                    end,
                    catches,
                });
            }
        }
        self.line = None;
    }

    /// Takes the constant out of an index such as `[$x - 1]`, where the instruction can add it.
    pub(super) fn take_offset(&self, index: &mut Node) -> i16 {
        let (true, Node::Perform(sum)) = (self.is_quick(), bare_mut(index)) else {
            return 0;
        };
        let offset = match (sum.operator, &sum.operands[..]) {
            (Some(Operator::Add), &[_, Node::Constant(Value::Integer(number))]) => Some(number),
            (Some(Operator::Subtract), &[_, Node::Constant(Value::Integer(number))]) => {
                number.checked_neg()
            }
            _ => None,
        };
        let Some(offset) = offset.and_then(|offset| i16::try_from(offset).ok()) else {
            return 0;
        };
        *index = sum.operands.swap_remove(0);
        offset
    }
}

/// How many sends of this chain are a formula, counted from the last, if quick code would gain.
/// What they start from may be anything, since that is evaluated first.
fn chain_length(last: &Perform) -> Option<usize> {
    let mut room = LARGEST;
    let mut length = 0;
    let mut gains = false;
    let mut send = last;
    while let (Some(operator), [receiver, operands @ ..]) = (send.operator, &send.operands[..])
        && (length == 0 || !has_effect(operator))
        && room > 0
        && operands.iter().all(|node| is_formula(node, &mut room))
    {
        length += 1;
        room = room.saturating_sub(1);
        gains |= !operands.iter().all(Node::is_pure);
        // A line in brackets may be taken over from its start, so it is never split.
        match receiver {
            Node::Perform(earlier) => send = earlier,
            _ => break,
        }
    }
    gains.then_some(length)
}

fn head_of(last: &mut Perform, length: usize) -> &mut Node {
    let mut head = &mut last.operands[0];
    for _ in 1..length {
        let Node::Perform(earlier) = head else {
            unreachable!("internal error: a chain is shorter than it was counted");
        };
        head = &mut earlier.operands[0];
    }
    head
}

fn is_formula(node: &Node, room: &mut usize) -> bool {
    let Some(left) = room.checked_sub(1) else {
        return false;
    };
    *room = left;
    match bare(node) {
        Node::Perform(send) => {
            send.operator.is_some_and(|operator| !has_effect(operator))
                && send.operands.iter().all(|node| is_formula(node, room))
        }
        Node::Constant(_)
        | Node::Get(..)
        | Node::GetGlobal(..)
        | Node::Word(_)
        | Node::Register(_) => true,
        _ => false,
    }
}

fn has_effect(operator: Operator) -> bool {
    matches!(operator, Operator::Set | Operator::Append)
}

/// What is within any brackets.
fn bare(mut node: &Node) -> &Node {
    while let Node::Line {
        body: Some(body), ..
    } = node
    {
        node = body;
    }
    node
}

fn bare_mut(mut node: &mut Node) -> &mut Node {
    while let Node::Line {
        body: Some(body), ..
    } = node
    {
        node = body;
    }
    node
}
