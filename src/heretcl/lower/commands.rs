//! A line that starts with a command.
//!
//! Each form here compiles what `control.rs` and `commands/variables.rs` define. Where one answers
//! None, the line is left to the stream loop.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{AT_COLLECTION, LONGEST_LINE, Lowering};
use crate::heretcl::commands::variables::{self, Update};
use crate::heretcl::control::does_not_hold;
use crate::heretcl::define::handled_by;
use crate::heretcl::giving_way::gives_way;
use crate::heretcl::word::{Word, WordKind, variable_name};
use crate::heretcl::{logging, switch};
use crate::library::{operand, show};
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::source::{Error, Kind, Span};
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
        let span = &words[0].span;
        let operands = &words[1..];
        if command.gives_way() {
            let second = operands.first().and_then(Word::bare);
            if let Some(second) = second {
                self.assume(Assumption::Selector(second));
            }
            if gives_way(self.vm, command, second, operands.len()) {
                return None;
            }
        }
        match command {
            Method::Reader(reader) => {
                self.form(reader.description().name, &words[0], operands, discarded)
            }
            // The stream loop explains a wrong count best.
            _ if !operand_counts(self.vm, command).contains(&operands.len()) => None,
            _ if logging::may_log_the_time(command, operands) => None,
            Method::Native(native) if native.description.name == "list" => {
                Some(Node::Array(self.words(operands)))
            }
            _ => {
                let mut nodes = self.words(operands);
                let first = operands.first().and_then(Word::bare);
                if let Some(place) = command.description().and_then(|it| it.place_of_name(first))
                    && let Some(text) = operands.get(place).and_then(Word::bare)
                {
                    nodes[place] = Node::Constant(Value::word(text));
                }
                nodes.insert(0, Node::Nothing);
                let slot = self.vm.names.slot(self.function.namespace, name);
                Some(Node::perform(Callee::Command(slot), nodes, span))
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
            ("incr", [name]) => self.increment(name, None, span)?,
            ("incr", [name, amount]) => self.increment(name, Some(amount), span)?,
            (_, [name, rest @ ..])
                if let Some(update) = variables::update_for(form)
                    && update.compiles(rest.len(), discarded) =>
            {
                self.update(update, name, rest, span)?
            }
            ("global", names) => self.global(names, span)?,
            ("if", clauses) => self.clauses(clauses, discarded)?,
            ("while", [test, body]) => self.while_loop(test, body)?,
            ("for", [start, test, step, body]) => self.for_loop(start, test, step, body)?,
            ("foreach", [name, collection, body]) => self.foreach(name, collection, body, span)?,
            ("break", []) => Node::Break(span),
            ("continue", []) => Node::Continue(span),
            ("return", []) => Node::Return(Box::new(Node::Nothing), span),
            ("return", [value]) => Node::Return(Box::new(self.word(value)), span),
            ("catch", [body]) => self.catch(body, None, span)?,
            ("catch", [body, name]) => {
                let name = self.assigned(name)?;
                self.catch(body, Some(name), span)?
            }
            ("assert", [test]) => self.assert(test, None, span),
            ("assert", [test, message]) => self.assert(test, Some(message), span),
            ("maths", [formula]) => {
                let script = formula.plain_braces()?.as_maths().ok()?;
                self.script(script, false)
            }
            ("switch", [subject, arms]) => self.switch(subject, arms, discarded)?,
            ("lassign", [_, names @ ..]) => {
                // The stream loop sets them, and they are quicker to find for being foreseen.
                for name in names {
                    self.assigned(name);
                }
                return None;
            }
            ("super", operands) => self.call_super(operands, span)?,
            _ => return None,
        })
    }

    fn increment(&mut self, name: &Word, amount: Option<&Word>, span: Span) -> Option<Node> {
        let name = self.assigned(name)?;
        let variable = Node::Get(name, span.clone());
        let amount = match amount {
            Some(amount) => self.word(amount),
            None => Node::Constant(Value::Integer(1)),
        };
        let operands = match amount {
            Node::Constant(_) => vec![variable, amount],
            // The amount comes first, since it may change the variable.
            _ => vec![amount, variable],
        };
        let sum = Node::operate(Operator::Add, &variables::ADD, operands, &span);
        Some(Node::Set(name, Box::new(sum), span))
    }

    fn update(
        &mut self,
        update: &'static Update,
        name: &Word,
        operands: &[Word],
        span: Span,
    ) -> Option<Node> {
        let name = self.assigned(name)?;
        let mut operands = self.words(operands);
        operands.push(Node::Get(name, span.clone()));
        let changed = Node::native(&update.0, operands, &span);
        Some(Node::Set(name, Box::new(changed), span))
    }

    fn global(&mut self, words: &[Word], span: Span) -> Option<Node> {
        let mut names = Vec::new();
        for word in words {
            names.push(variable_name(word.bare()?));
        }
        self.tree.linked.extend(&names);
        let link = move |vm: &mut Vm| {
            for &name in &names {
                vm.link_global(name)?;
            }
            Ok(Value::Nil)
        };
        Some(Node::Sequence(vec![Node::Make(Arc::new(link), span)]))
    }

    fn while_loop(&mut self, test: &Word, body: &Word) -> Option<Node> {
        let test = if self.is_constant(test) {
            self.word(test)
        } else {
            self.braces(test, false)?
        };
        Some(Node::Loop {
            test: Box::new(test),
            body: Box::new(self.braces(body, true)?),
            step: Box::new(Node::Nothing),
        })
    }

    fn for_loop(&mut self, start: &Word, test: &Word, step: &Word, body: &Word) -> Option<Node> {
        let start = self.braces(start, true)?;
        let test = Box::new(self.braces(test, false)?);
        let step = Box::new(self.braces(step, true)?);
        let body = Box::new(self.braces(body, true)?);
        Some(Node::Sequence(vec![start, Node::Loop { test, body, step }]))
    }

    fn foreach(&mut self, name: &Word, collection: &Word, body: &Word, span: Span) -> Option<Node> {
        let walked = [
            ClassId::ARRAY,
            ClassId::RANGE,
            ClassId::SET,
            ClassId::STRING,
            ClassId::SYMBOL,
            ClassId::CHAR,
        ];
        let name = self.assigned(name)?;
        if !self.is_built_in(&walked, symbol!("each")) {
            return None;
        }
        Some(Node::Each {
            name,
            collection: Box::new(self.word(collection)),
            body: Box::new(self.braces(body, true)?),
            prepare,
            position: AT_COLLECTION,
            span,
        })
    }

    fn catch(&mut self, body: &Word, name: Option<Symbol>, span: Span) -> Option<Node> {
        let outcome = |failed: bool| {
            let mut nodes = Vec::new();
            if let Some(name) = name {
                nodes.push(Node::Set(name, Box::new(Node::Tried), span.clone()));
            }
            nodes.push(Node::Constant(failed.into()));
            Box::new(Node::Sequence(nodes))
        };
        Some(Node::Try {
            body: Box::new(self.braces(body, false)?),
            passed: outcome(false),
            failed: outcome(true),
        })
    }

    fn assert(&mut self, test: &Word, message: Option<&Word>, span: Span) -> Node {
        let message = match message {
            Some(message) => self.word(message),
            None => Node::Constant(self.vm.heap.string(does_not_hold(test))),
        };
        let fail = Node::native(&FAIL_ASSERTION, [message], &span);
        Node::branch(self.lazy(test, false), Node::Nothing, fail)
    }

    /// Only a variable can be read again for each pattern.
    fn switch(&mut self, subject: &Word, arms: &Word, discarded: bool) -> Option<Node> {
        let arms = switch::written_arms(arms.plain_braces()?).ok()?;
        if !matches!(subject.kind, WordKind::Variable(_)) || arms.len() > LONGEST_LINE {
            return None;
        }
        let mut otherwise = Node::Nothing;
        for arm in arms.iter().rev() {
            let body = self.script(arm.body.script().ok()?, discarded);
            let mut test = None;
            for pattern in arm.patterns.iter().rev() {
                let text = Node::Constant(self.vm.heap.string(pattern));
                let matches =
                    Node::native(&switch::MATCHES, [self.word(subject), text], &subject.span);
                test = Some(match test {
                    Some(later) => Node::Or(Box::new(matches), Box::new(later)),
                    None => matches,
                });
            }
            otherwise = match test {
                Some(test) => Node::branch(test, body, otherwise),
                // An unset variable is an error even here.
                None => Node::Sequence(vec![self.word(subject), body]),
            };
        }
        Some(otherwise)
    }

    fn call_super(&mut self, operands: &[Word], span: Span) -> Option<Node> {
        let class = self.function.class?;
        let (owner, selector) = self.function.owner?;
        self.assume(Assumption::Selector(selector));
        let method = self.vm.lookup_after(class, selector, Some(owner))?;
        if handled_by(selector).is_some() || !self.vm.takes(method, operands.len(), true) {
            return None;
        }
        let mut nodes = vec![Node::Get(symbol!("self"), span.clone())];
        nodes.extend(self.words(operands));
        Some(Node::perform(Callee::Method(method), nodes, &span))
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
        let mut otherwise = loop {
            let [test, body, rest @ ..] = words else {
                return None;
            };
            let test = self.lazy(test, false);
            let body = self.braces(body, discarded)?;
            clauses.push((test, body));
            match rest {
                [] => break Node::Nothing,
                [keyword, body] if keyword.is("else") => break self.braces(body, discarded)?,
                [keyword, rest @ ..] if keyword.is("elseif") && clauses.len() < LONGEST_LINE => {
                    words = rest;
                }
                _ => return None,
            }
        };
        for (test, body) in clauses.into_iter().rev() {
            otherwise = Node::branch(test, body, otherwise);
        }
        Some(otherwise)
    }
}
