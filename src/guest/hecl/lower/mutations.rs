//! Calls of the commands that change their first operand, such as `incr` and `lappend`.

use super::super::commands::mutators::{CHANGE, Mutator, Role, Step, Target};
use super::super::commands::numbers::OPERATIONS;
use super::super::dispatch::Holder;
use super::super::script::{Word, WordKind};
use super::{Lowering, Use, natives};
use crate::object::Value;
use crate::source::Span;
use crate::vm::{Callee, Node, Operator};

impl Lowering<'_> {
    pub(super) fn mutation(
        &mut self,
        mutator: &'static Mutator,
        words: &[Word],
        span: &Span,
        used: Use,
    ) -> Node {
        let first = &words[0];
        let operands = &words[1..];
        let holder = Holder::of(first);
        let is_assignment = used == Use::Discard || mutator.answers_new_value();
        let name = match holder.name() {
            Some(name) if is_assignment => name,
            _ => {
                let mut target = Target::new(mutator, holder);
                let mut nodes = self.path_to(first, &mut target);
                nodes.extend(self.words(operands));
                nodes.insert(0, self.note(target));
                return Node::perform(Callee::Native(&CHANGE), nodes, span);
            }
        };
        let old = || Node::Get(name, first.span.clone());
        let native = if first.is_reference() {
            &mutator.copying
        } else {
            &mutator.in_place
        };
        // The variable is read last, since the other operands may change it.
        let call = |this: &mut Self| {
            Node::native(
                native,
                this.words(operands).into_iter().chain([old()]),
                span,
            )
        };
        let new = match (mutator.role, operands) {
            (Role::Counts(sign), _) if !operands.iter().any(Word::runs_script) => {
                let (is_plain, sum) = self.quick_count(old(), sign, operands.first(), span);
                Node::branch(Node::Not(Box::new(is_plain)), call(self), sum)
            }
            _ => call(self),
        };
        self.assign(name, new, span)
    }

    /// Answers a test, and an instruction for `+` or `-` that does the work of `incr` if it holds.
    fn quick_count(
        &mut self,
        old: Node,
        sign: i64,
        amount: Option<&Word>,
        span: &Span,
    ) -> (Node, Node) {
        // The instruction would take doubles too. This test holds only for integers.
        let is_plain = |value: &Node| {
            Node::operate(Operator::Truthy, &natives::NEVER, vec![value.clone()], span)
        };
        let amount = match amount {
            Some(amount) => self.word(amount),
            None => Node::Constant(Value::Integer(1)),
        };
        let test = match amount {
            Node::Constant(Value::Integer(_)) => is_plain(&old),
            _ => Node::And(Box::new(is_plain(&old)), Box::new(is_plain(&amount))),
        };
        let (operator, slow) = if sign < 0 {
            &OPERATIONS[1]
        } else {
            &OPERATIONS[0]
        };
        let sum = Node::operate(*operator, slow, vec![old, amount], span);
        (test, sum)
    }

    /// Takes `[hget [lindex $rows 0] key]` apart: the nodes for `$rows`, `0` and `key`, and the
    /// rest in `target`.
    fn path_to(&mut self, mut word: &Word, target: &mut Target) -> Vec<Node> {
        let mut keys = Vec::new();
        while let WordKind::Brackets(script) = &word.kind
            && let [command] = &script.commands[..]
        {
            let step = match self.builtin(command).map(|native| native.description.name) {
                Some("lindex") => Step::Index,
                Some("hget") if command.words[1].is_reference() => Step::KnownKey,
                Some("hget") => Step::Key,
                Some("set")
                    if let [_, variable] = &command.words[..]
                        && let Some(name) = variable.name() =>
                {
                    target.holder = Holder::Variable(name);
                    break;
                }
                _ => break,
            };
            keys.extend(command.words[2..].iter().rev().map(|key| (step, key)));
            word = &command.words[1];
            target.holder = Holder::of(word);
        }
        keys.reverse();
        target.path = keys.iter().map(|&(step, _)| step).collect();
        let mut nodes = vec![self.word(word)];
        nodes.extend(keys.iter().map(|&(_, key)| self.word(key)));
        nodes
    }
}
