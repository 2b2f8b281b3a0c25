//! A line that starts with a command. Each form here compiles what `control.rs` and `commands/variables.rs` define.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{AT_COLLECTION, Lowering};
use crate::heretcl::commands::variables;
use crate::heretcl::control::does_not_hold;
use crate::heretcl::define::handled_by;
use crate::heretcl::word::{Word, WordKind, variable_name};
use crate::library::{operand, show};
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Assumption, Callee, Method, Native, Node, Operator, Vm};

/// How many operands a command that does not read the stream may be given.
pub fn operand_counts(vm: &Vm, command: Method) -> RangeInclusive<usize> {
    match command {
        Method::Native(native) => native.least..=native.most,
        Method::Function(function) => {
            let signature = &vm.function(function).definition.signature;
            signature.required..=signature.most()
        }
        _ => 0..=usize::MAX,
    }
}

static FAIL_ASSERTION: Native = Native::new(
    "assert",
    &["MESSAGE"],
    |vm, _, operands| Err(Error::new(Kind::Assertion, show(vm, operands[0])?).into()),
    "",
);

/// A String or a Set as an Array to walk.
fn prepare(vm: &mut Vm, collection: Value) -> Option<Value> {
    let items = match collection {
        Value::Array(_) => return Some(collection),
        Value::String(_) | Value::Symbol(_) | Value::Char(_) | Value::Set(_) => {
            operand::snapshot(vm, collection).ok()??
        }
        _ => return None,
    };
    Some(vm.heap.array(items))
}

impl Lowering<'_> {
    pub(super) fn command(
        &mut self,
        name: Symbol,
        command: Method,
        words: &[Word],
        discarded: bool,
    ) -> Option<Node> {
        let (span, operands) = (&words[0].span, &words[1..]);
        match command {
            Method::Reader(reader) => {
                self.form(reader.description().name, &words[0], operands, discarded)
            }
            // The stream loop explains a wrong count best.
            _ if !operand_counts(self.vm, command).contains(&operands.len()) => None,
            Method::Native(native) if native.description.name == "list" => {
                Some(Node::Array(self.words(operands)))
            }
            _ => {
                let mut nodes = self.words(operands);
                if let Some(place) = command
                    .description()
                    .and_then(|description| description.named)
                    && let Some(text) = operands.get(place).and_then(Word::bare)
                {
                    nodes[place] = Node::Constant(Value::word(text));
                }
                nodes.insert(0, Node::Nothing);
                Some(Node::perform(
                    Callee::Command(self.vm.names.slot(self.function.namespace, name)),
                    nodes,
                    span,
                ))
            }
        }
    }

    fn form(
        &mut self,
        form: &str,
        first: &Word,
        operands: &[Word],
        discarded: bool,
    ) -> Option<Node> {
        let span = first.span.clone();
        Some(match (form, operands) {
            ("set", [name]) => Node::Sequence(vec![Node::Get(variable_name(name.bare()?), span)]),
            ("set", [name, value]) => {
                Node::Set(self.assigned(name)?, Box::new(self.word(value)), span)
            }
            ("incr", [name, amount @ ..]) if amount.len() <= 1 => {
                let name = self.assigned(name)?;
                let variable = Node::Get(name, span.clone());
                // The amount comes first, since it may change the variable.
                let operands = match amount
                    .first()
                    .map_or(Node::Constant(Value::Integer(1)), |amount| {
                        self.word(amount)
                    }) {
                    amount @ Node::Constant(_) => vec![variable, amount],
                    amount => vec![amount, variable],
                };
                Node::Set(
                    name,
                    Box::new(Node::operate(
                        Operator::Add,
                        &variables::ADD,
                        operands,
                        &span,
                    )),
                    span,
                )
            }
            (_, [name, rest @ ..])
                if let Some(update) = variables::update_for(form)
                    .filter(|update| update.compiles(rest.len(), discarded)) =>
            {
                let name = self.assigned(name)?;
                let operands = self
                    .words(rest)
                    .into_iter()
                    .chain([Node::Get(name, span.clone())]);
                Node::Set(
                    name,
                    Box::new(Node::native(&update.0, operands, &span)),
                    span,
                )
            }
            ("global", names) => {
                let names: Vec<Symbol> = names
                    .iter()
                    .map(|name| name.bare().map(variable_name))
                    .collect::<Option<_>>()?;
                self.tree.linked.extend(&names);
                let link = move |vm: &mut Vm| {
                    Ok(names
                        .iter()
                        .try_for_each(|&name| vm.link_global(name))
                        .map(|()| Value::Nil)?)
                };
                Node::Sequence(vec![Node::Make(Arc::new(link), span)])
            }
            ("if", clauses) => self.clauses(clauses, discarded)?,
            ("while", [test, body]) => {
                let test = if self.is_constant(test) {
                    self.word(test)
                } else {
                    self.braces(test, false)?
                };
                Node::Loop {
                    test: Box::new(test),
                    body: Box::new(self.braces(body, true)?),
                    step: Box::new(Node::Nothing),
                }
            }
            ("for", [start, test, step, body]) => {
                let start = self.braces(start, true)?;
                let (test, step, body) = (
                    self.braces(test, false)?,
                    self.braces(step, true)?,
                    self.braces(body, true)?,
                );
                Node::Sequence(vec![
                    start,
                    Node::Loop {
                        test: Box::new(test),
                        body: Box::new(body),
                        step: Box::new(step),
                    },
                ])
            }
            ("foreach", [name, collection, body]) => {
                let walked = [
                    ClassId::ARRAY,
                    ClassId::RANGE,
                    ClassId::SET,
                    ClassId::STRING,
                    ClassId::SYMBOL,
                    ClassId::CHAR,
                ];
                let name = self
                    .assigned(name)
                    .filter(|_| self.is_built_in(&walked, symbol!("each")))?;
                let (collection, body) = (
                    Box::new(self.word(collection)),
                    Box::new(self.braces(body, true)?),
                );
                Node::Each {
                    name,
                    collection,
                    body,
                    prepare,
                    position: AT_COLLECTION,
                    span,
                }
            }
            ("break", []) => Node::Break(span),
            ("continue", []) => Node::Continue(span),
            ("return", []) => Node::Return(Box::new(Node::Nothing), span),
            ("return", [value]) => Node::Return(Box::new(self.word(value)), span),
            ("catch", [body, name @ ..]) if name.len() <= 1 => {
                let name = if let [name] = name {
                    Some(self.assigned(name)?)
                } else {
                    None
                };
                let outcome = |failed: bool| {
                    let keep =
                        name.map(|name| Node::Set(name, Box::new(Node::Tried), span.clone()));
                    Box::new(Node::Sequence(
                        keep.into_iter()
                            .chain([Node::Constant(failed.into())])
                            .collect(),
                    ))
                };
                Node::Try {
                    body: Box::new(self.braces(body, false)?),
                    passed: outcome(false),
                    failed: outcome(true),
                }
            }
            ("assert", [test, message @ ..]) if message.len() <= 1 => {
                let message = match message {
                    [message] => self.word(message),
                    _ => Node::Constant(self.vm.heap.string(does_not_hold(test))),
                };
                Node::branch(
                    self.lazy(test, false),
                    Node::Nothing,
                    Node::native(&FAIL_ASSERTION, [message], &span),
                )
            }
            ("super", operands) => {
                let (class, (owner, selector)) = (self.function.class?, self.function.owner?);
                self.assume(Assumption::Selector(selector));
                let method = self.vm.lookup_after(class, selector, Some(owner))?;
                if handled_by(selector).is_some() || !self.vm.takes(method, operands.len(), true) {
                    return None;
                }
                let operands = [Node::Get(symbol!("self"), span.clone())]
                    .into_iter()
                    .chain(self.words(operands))
                    .collect();
                Node::perform(Callee::Method(method), operands, &span)
            }
            _ => return None,
        })
    }

    /// The variable that a word names, noted as one that the body sets.
    fn assigned(&mut self, word: &Word) -> Option<Symbol> {
        let name = variable_name(word.bare()?);
        self.tree.assigned.push(name);
        Some(name)
    }

    /// Whether a loop's test is its own value, as in `while t`.
    fn is_constant(&mut self, test: &Word) -> bool {
        let Some(name) = test.bare() else {
            return matches!(test.kind, WordKind::Number(_));
        };
        // `t` may come to name another object, which the stream loop would run as a block.
        self.assume(Assumption::FirstWord(name));
        self.vm.names.object(self.function.namespace, name) == Some(Value::True)
    }

    fn clauses(&mut self, mut words: &[Word], discarded: bool) -> Option<Node> {
        let mut clauses = Vec::new();
        let last = loop {
            let [test, body, rest @ ..] = words else {
                return None;
            };
            clauses.push((self.lazy(test, false), self.braces(body, discarded)?));
            match rest {
                [] => break Node::Nothing,
                [keyword, body] if keyword.is("else") => break self.braces(body, discarded)?,
                [keyword, rest @ ..]
                    if keyword.is("elseif") && clauses.len() < super::LONGEST_LINE =>
                {
                    words = rest
                }
                _ => return None,
            }
        };
        Some(
            clauses
                .into_iter()
                .rev()
                .fold(last, |otherwise, (test, body)| {
                    Node::branch(test, body, otherwise)
                }),
        )
    }
}
