//! Built-in commands that become instructions and jumps. Each does just what its native in `commands/` does.

use super::super::commands::mutators::{CHANGE, Mutator, Role, Step, Target};
use super::super::commands::numbers::{COMPARISONS, OPERATIONS};
use super::super::commands::variables::HGET_OR_FAIL;
use super::super::dispatch::Holder;
use super::super::script::{Command, Script, Word, WordKind};
use super::super::value::{empty, truth};
use super::{Lowering, Use, natives, truth_of};
use crate::object::{Symbol, Value};
use crate::source::Span;
use crate::vm::{Callee, Native, Node, Operator};

/// Scripts within more than this many others, and longer chains of clauses or numbers, are left to the natives.
const DEEPEST: usize = 64;

fn is_reference(word: &Word) -> bool {
    matches!(word.kind, WordKind::Reference(_))
}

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
        let (name, operands, span) = (native.description.name, &command.words[1..], &command.span);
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
                let first = self.word(first);
                rest.iter().fold(first, |left, right| {
                    Node::operate(*operator, slow, vec![left, self.word(right)], span)
                })
            }
            ("list", _) => Node::Array(self.words(operands)),
            ("set", [variable]) => {
                let (name, failing) = (
                    variable.name()?,
                    Node::native(native, [self.word(variable)], span),
                );
                Node::GetOr(name, Box::new(failing), span.clone())
            }
            ("set", [variable, value]) if is_reference(value) => {
                self.tree.linked.extend(variable.name());
                self.dispatched(command)
            }
            ("set", [variable, value]) => {
                let name = variable.name()?;
                let value = self.word(value);
                self.assign(name, value, span)
            }
            ("global" | "unset", _) => {
                self.tree
                    .linked
                    .extend(operands.iter().filter_map(Word::name));
                return None;
            }
            ("catch", [_, variable]) | ("filter" | "search", [_, variable, _]) => {
                self.tree.assigned.extend(variable.name());
                return None;
            }
            ("hget", [hash, _]) if is_reference(hash) => {
                Node::native(&HGET_OR_FAIL, self.words(operands), span)
            }
            ("sort", [list, ..]) if is_reference(list) => self.dispatched(command),
            ("break", _) if self.in_loop => Node::Break(span.clone()),
            ("continue", _) if self.in_loop => Node::Continue(span.clone()),
            ("return", _) if self.in_proc => {
                let value = operands
                    .first()
                    .map_or(Node::Constant(empty()), |value| self.word(value));
                Node::Return(Box::new(value), span.clone())
            }
            _ if self.depth > DEEPEST => return None,
            ("if", _) => self.clauses(operands, span, used)?,
            ("while", [test, body]) => {
                then_empty([self.repeat(&test.code()?.script, &body.code()?.script, None, span)])
            }
            ("for", [start, test, step, body]) => {
                let [start, test, step, body] =
                    [start.code()?, test.code()?, step.code()?, body.code()?];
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

    fn assign(&mut self, name: Symbol, value: Node, span: &Span) -> Node {
        self.tree.assigned.push(name);
        Node::Set(name, Box::new(value), span.clone())
    }

    /// A command that answers 1 or 0, as the VM's truth.
    pub(super) fn predicate(&mut self, command: &Command) -> Option<Node> {
        let (name, operands, span) = (
            self.builtin(command)?.description.name,
            &command.words[1..],
            &command.span,
        );
        let not = |node| Node::Not(Box::new(node));
        Some(match (name, operands) {
            ("true" | "false", _) => Node::Constant((name == "true").into()),
            (
                "not",
                [
                    Word {
                        kind: WordKind::Brackets(script),
                        ..
                    },
                ],
            ) => not(self.test(script, span)),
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
        let last = match last {
            Some(last) => self.script(&last.script, used),
            None if used == Use::Discard => Node::Nothing,
            None => Node::Constant(empty()),
        };
        Some(
            clauses
                .into_iter()
                .rev()
                .fold(last, |otherwise, (test, body)| {
                    Node::branch(
                        self.test(&test.script, span),
                        self.script(&body.script, used),
                        otherwise,
                    )
                }),
        )
    }

    /// The body of a loop. A `break` from a proc or an `eval` arrives as an error, so a body that calls any must look.
    fn round(&mut self, body: &Script, span: &Span) -> Node {
        let (outer, calls) = (
            std::mem::replace(&mut self.in_loop, true),
            self.signalling_calls,
        );
        let body = self.script(body, Use::Discard);
        self.in_loop = outer;
        if self.signalling_calls == calls {
            return body;
        }
        let (body, failed) = (
            Node::Sequence(vec![body, Node::Nothing]),
            Node::native(&natives::LEAVE_ROUND, [Node::Tried], span),
        );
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
        let (name, body) = (
            Symbol::new(variable.text().filter(is_one_name)?),
            body.code()?,
        );
        let collection = Box::new(Node::native(&natives::LIST, [self.word(list)], span));
        let own_copy = self.assign(
            name,
            Node::native(&natives::COPY, [Node::Get(name, span.clone())], span),
            span,
        );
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

    fn mutation(
        &mut self,
        mutator: &'static Mutator,
        words: &[Word],
        span: &Span,
        used: Use,
    ) -> Node {
        let (first, operands) = (&words[0], &words[1..]);
        let holder = Holder::of(first);
        let Some(name) = holder
            .name()
            .filter(|_| used == Use::Discard || mutator.answers_new_value())
        else {
            let mut target = Target::new(mutator, holder);
            let mut nodes = self.path_to(first, &mut target);
            nodes.extend(self.words(operands));
            nodes.insert(0, self.note(target));
            return Node::perform(Callee::Native(&CHANGE), nodes, span);
        };
        let old = || Node::Get(name, first.span.clone());
        let native = if is_reference(first) {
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

    /// A test that the instruction for `+` or `-` may stand in for `incr` and its kin, and that instruction.
    fn quick_count(
        &mut self,
        old: Node,
        sign: i64,
        amount: Option<&Word>,
        span: &Span,
    ) -> (Node, Node) {
        // The instruction would take doubles too, so it is kept for integers that the test for truth has let by.
        let is_plain = |value: &Node| {
            Node::operate(Operator::Truthy, &natives::NEVER, vec![value.clone()], span)
        };
        let amount = amount.map_or(Node::Constant(Value::Integer(1)), |amount| {
            self.word(amount)
        });
        let test = match amount {
            Node::Constant(Value::Integer(_)) => is_plain(&old),
            _ => Node::And(Box::new(is_plain(&old)), Box::new(is_plain(&amount))),
        };
        let (operator, slow) = &OPERATIONS[usize::from(sign < 0)];
        (
            test,
            Node::operate(*operator, slow, vec![old, amount], span),
        )
    }

    /// Takes `[hget [lindex $rows 0] key]` apart: the nodes for `$rows`, `0` and `key`, and the rest in `target`.
    fn path_to(&mut self, mut word: &Word, target: &mut Target) -> Vec<Node> {
        let mut keys = Vec::new();
        while let WordKind::Brackets(script) = &word.kind
            && let [command] = &script.commands[..]
        {
            let step = match self.builtin(command).map(|native| native.description.name) {
                Some("lindex") => Step::Index,
                Some("hget") if is_reference(&command.words[1]) => Step::KnownKey,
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
        target.path = keys.iter().rev().map(|&(step, _)| step).collect();
        [word]
            .into_iter()
            .chain(keys.iter().rev().map(|&(_, key)| key))
            .map(|word| self.word(word))
            .collect()
    }
}
