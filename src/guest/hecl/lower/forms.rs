//! Built-in commands that become instructions and jumps.
//!
//! Each does just what its native in `commands/` does.

use super::super::commands::mutators::Mutator;
use super::super::commands::numbers::{COMPARISONS, OPERATIONS};
use super::super::commands::variables::HGET_OR_FAIL;
use super::super::script::{Command, Script, Word, WordKind};
use super::super::value::{empty, truth};
use super::{Lowering, Use, natives, truth_of};
use crate::object::Symbol;
use crate::source::Span;
use crate::vm::{Native, Node, Operator};

/// Scripts within more than this many others, and longer chains of clauses or numbers, are left to
/// the natives.
const DEEPEST: usize = 64;

fn instruction(
    table: &'static [(Operator, Native)],
    name: &str,
) -> Option<&'static (Operator, Native)> {
    table
        .iter()
        .find(|(_, native)| native.description.name == name)
}

fn then_empty(nodes: impl IntoIterator<Item = Node>) -> Node {
    Node::Sequence(nodes.into_iter().chain([Node::Constant(empty())]).collect())
}

impl Lowering<'_> {
    /// Answers nothing, and has lowered nothing, if the command should simply be called.
    pub(super) fn form(
        &mut self,
        native: &'static Native,
        command: &Command,
        used: Use,
    ) -> Option<Node> {
        let name = native.description.name;
        let operands = &command.words[1..];
        let span = &command.span;
        if let Some(mutator) = Mutator::named(name) {
            return Some(self.mutation(mutator, operands, span, used));
        }
        if let Some(test) = self.predicate(command) {
            return Some(Node::branch(
                test,
                Node::Constant(truth(true)),
                Node::Constant(truth(false)),
            ));
        }
        Some(match (name, operands) {
            (_, [first, rest @ ..])
                if let Some((operator, slow)) = instruction(&OPERATIONS, name)
                    && (1..DEEPEST).contains(&rest.len()) =>
            {
                let mut left = self.word(first);
                for right in rest {
                    left = Node::operate(*operator, slow, vec![left, self.word(right)], span);
                }
                left
            }
            ("list", _) => Node::Array(self.words(operands)),
            ("set", [variable]) => {
                let name = variable.name()?;
                let failing = Node::native(native, [self.word(variable)], span);
                Node::GetOr(name, Box::new(failing), span.clone())
            }
            ("set", [variable, value]) if value.is_reference() => {
                self.tree.linked.extend(variable.name());
                self.dispatched(command)
            }
            ("set", [variable, value]) => {
                let name = variable.name()?;
                let value = self.word(value);
                self.assign(name, value, span)
            }
            ("global" | "unset", _) => {
                let names = operands.iter().filter_map(Word::name);
                self.tree.linked.extend(names);
                return None;
            }
            ("catch", [_, variable]) | ("filter" | "search", [_, variable, _]) => {
                self.tree.assigned.extend(variable.name());
                return None;
            }
            ("hget", [hash, _]) if hash.is_reference() => {
                Node::native(&HGET_OR_FAIL, self.words(operands), span)
            }
            ("sort", [list, ..]) if list.is_reference() => self.dispatched(command),
            ("break", _) if self.in_loop => Node::Break(span.clone()),
            ("continue", _) if self.in_loop => Node::Continue(span.clone()),
            ("return", _) if self.in_proc => {
                let value = operands
                    .first()
                    .map_or(Node::Constant(empty()), |value| self.word(value));
                Node::Return(Box::new(value), span.clone())
            }
            _ if self.depth > DEEPEST => return None,
            _ => return self.control_form(name, operands, span, used),
        })
    }

    /// `if` and the loops, when all their scripts are literal.
    fn control_form(
        &mut self,
        name: &str,
        operands: &[Word],
        span: &Span,
        used: Use,
    ) -> Option<Node> {
        Some(match (name, operands) {
            ("if", _) => self.clauses(operands, span, used)?,
            ("while", [test, body]) => {
                then_empty([self.repeat(&test.code()?.script, &body.code()?.script, None, span)])
            }
            ("for", [start, test, step, body]) => {
                let start = start.code()?;
                let test = test.code()?;
                let step = step.code()?;
                let body = body.code()?;
                let start = self.script(&start.script, Use::Discard);
                then_empty([
                    start,
                    self.repeat(&test.script, &body.script, Some(&step.script), span),
                ])
            }
            ("foreach", [variable, list, body]) => {
                then_empty([self.each(variable, list, body, span)?])
            }
            _ => return None,
        })
    }

    pub(super) fn assign(&mut self, name: Symbol, value: Node, span: &Span) -> Node {
        self.tree.assigned.push(name);
        Node::Set(name, Box::new(value), span.clone())
    }

    /// A command that answers 1 or 0, as the VM's truth.
    pub(super) fn predicate(&mut self, command: &Command) -> Option<Node> {
        let name = self.builtin(command)?.description.name;
        let operands = &command.words[1..];
        let span = &command.span;
        let not = |node| Node::Not(Box::new(node));
        Some(match (name, operands) {
            ("true" | "false", _) => Node::Constant((name == "true").into()),
            ("not", [word]) if let WordKind::Brackets(script) = &word.kind => {
                not(self.test(script, span))
            }
            ("not", [value]) => not(truth_of(self.word(value), span)),
            _ => {
                let (operator, slow) =
                    instruction(&COMPARISONS, if name == "!=" { "=" } else { name })?;
                let comparison = Node::operate(*operator, slow, self.words(operands), span);
                if name == "!=" {
                    not(comparison)
                } else {
                    comparison
                }
            }
        })
    }

    fn clauses(&mut self, mut words: &[Word], span: &Span, used: Use) -> Option<Node> {
        let mut clauses = Vec::new();
        let last = loop {
            let [test, body, rest @ ..] = words else {
                return None;
            };
            clauses.push((test.code()?, body.code()?));
            match (rest.first().map(Word::text), rest) {
                (None, _) => break None,
                (Some(Some("else")), [_, body]) => break Some(body.code()?),
                (Some(Some("elseif")), _) if clauses.len() < DEEPEST => words = &rest[1..],
                _ => return None,
            }
        };
        let mut otherwise = match last {
            Some(last) => self.script(&last.script, used),
            None if used == Use::Discard => Node::Nothing,
            None => Node::Constant(empty()),
        };
        for (test, body) in clauses.into_iter().rev() {
            let test = self.test(&test.script, span);
            let body = self.script(&body.script, used);
            otherwise = Node::branch(test, body, otherwise);
        }
        Some(otherwise)
    }

    /// The body of a loop. A `break` from a proc or an `eval` arrives as an error, so a body that
    /// calls either must catch it.
    fn round(&mut self, body: &Script, span: &Span) -> Node {
        let outer = std::mem::replace(&mut self.in_loop, true);
        let calls = self.signalling_calls;
        let body = self.script(body, Use::Discard);
        self.in_loop = outer;
        if self.signalling_calls == calls {
            return body;
        }
        let body = Node::Sequence(vec![body, Node::Nothing]);
        let failed = Node::native(&natives::LEAVE_ROUND, [Node::Tried], span);
        Node::Try {
            body: Box::new(body),
            passed: Box::new(Node::Nothing),
            failed: Box::new(failed),
        }
    }

    fn repeat(&mut self, test: &Script, body: &Script, step: Option<&Script>, span: &Span) -> Node {
        let step = step.map_or(Node::Nothing, |step| self.script(step, Use::Discard));
        Node::Loop {
            test: Box::new(self.test(test, span)),
            body: Box::new(self.round(body, span)),
            step: Box::new(step),
        }
    }

    fn each(&mut self, variable: &Word, list: &Word, body: &Word, span: &Span) -> Option<Node> {
        let is_one_name = |text: &&str| {
            !text.is_empty()
                && !text.contains(|letter: char| letter.is_whitespace() || "{\"".contains(letter))
        };
        let name = Symbol::new(variable.text().filter(is_one_name)?);
        let body = body.code()?;
        let collection = Box::new(Node::native(&natives::LIST, [self.word(list)], span));
        let copy = Node::native(&natives::COPY, [Node::Get(name, span.clone())], span);
        let own_copy = self.assign(name, copy, span);
        let body = Box::new(Node::Sequence(vec![
            own_copy,
            self.round(&body.script, span),
        ]));
        Some(Node::Each {
            name,
            collection,
            body,
            prepare: |_, list| Some(list),
            position: 0,
            span: span.clone(),
        })
    }
}
