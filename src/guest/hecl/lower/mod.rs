//! Scripts to the core tree.
//!
//! Each command is compiled for what its name means just now, and assumes that this stays so. If
//! `rename`, `alias` or `proc` changes that while the code is running, each command that has yet to
//! start is compiled afresh by itself.

mod bodies;
mod forms;
mod mutations;
mod natives;

use std::sync::{Arc, OnceLock};

pub use bodies::{Code, is_proc, proc};

use super::commands::{control, may_signal};
use super::dispatch::{self, Holder, Note};
use super::number::{Number, unquoted};
use super::script::{Command, Literal, Quoting, Script, Variable, Word, WordKind};
use super::state::state;
use super::{trace, value};
use crate::object::{Namespace, Object, Slot, Symbol, Value};
use crate::source::{Span, with_stack};
use crate::vm::{
    Assumption, BodyKind, Callee, Entry, Function, Method, Native, Node, Operator, Outcome, Resume,
    Tree, Vm,
};

/// What becomes of a node's value.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Use {
    Discard,
    Value,
    /// It is the VM's truth: `t` or `nil`.
    Test,
}

struct Lowering<'a> {
    vm: &'a mut Vm,
    namespace: Namespace,
    tree: Tree,
    in_proc: bool,
    /// In the body of a loop that is compiled in place.
    in_loop: bool,
    /// How many calls so far could end in a `break` or a `continue`.
    signalling_calls: usize,
    /// How many scripts this one is compiled within.
    depth: usize,
}

impl<'a> Lowering<'a> {
    fn new(vm: &'a mut Vm, function: &Function) -> Lowering<'a> {
        let namespace = function.namespace;
        let in_proc = function.definition.kind == BodyKind::Proc;
        Lowering {
            vm,
            namespace,
            tree: Tree::default(),
            in_proc,
            in_loop: false,
            signalling_calls: 0,
            depth: 0,
        }
    }

    fn note<T: Send + Sync + 'static>(&mut self, fact: T) -> Node {
        Node::Constant(self.vm.heap.object(Object::Foreign(Arc::new(Note(fact)))))
    }

    /// The commands in a row. `last` lowers the last of them.
    fn sequence(
        &mut self,
        script: &Script,
        last: impl FnOnce(&mut Self, Option<&Arc<Command>>) -> Node,
    ) -> Node {
        let leading = &script.commands[..script.commands.len().saturating_sub(1)];
        self.depth += 1;
        let mut nodes: Vec<Node> = with_stack(|| {
            leading
                .iter()
                .map(|command| self.line(command, Use::Discard))
                .collect()
        });
        nodes.push(with_stack(|| last(self, script.commands.last())));
        self.depth -= 1;
        Node::Sequence(nodes)
    }

    fn script(&mut self, script: &Script, used: Use) -> Node {
        self.sequence(script, |this, last| match last {
            Some(last) => this.line(last, used),
            None => Node::Constant(value::empty()),
        })
    }

    /// A script as a condition of the command at `span`.
    fn test(&mut self, script: &Script, span: &Span) -> Node {
        self.sequence(script, |this, last| match last {
            Some(last) if let Some(test) = this.predicate(last) => {
                this.resumable(last, test, Use::Test)
            }
            Some(last) => truth_of(this.line(last, Use::Value), span),
            None => truth_of(Node::Constant(value::empty()), span),
        })
    }

    fn line(&mut self, command: &Arc<Command>, used: Use) -> Node {
        let body = self.command(command, used);
        self.resumable(command, body, used)
    }

    fn resumable(&self, command: &Arc<Command>, body: Node, used: Use) -> Node {
        let again = Again {
            command: command.clone(),
            code: OnceLock::new(),
            used,
            in_loop: self.in_loop,
        };
        Node::Line {
            resume: Arc::new(again),
            body: Some(Box::new(body)),
            span: command.span.clone(),
        }
    }

    /// What a command's first word names, if it is literal and names anything.
    fn meaning(&mut self, command: &Command) -> Option<Method> {
        let name = command.words[0].name()?;
        self.tree.assumptions.push(Assumption::FirstWord(name));
        let slot = self.vm.names.find(self.namespace, name)?;
        self.vm.names[slot].command
    }

    /// The built-in command that it calls, if it gives that a right number of operands.
    fn builtin(&mut self, command: &Command) -> Option<&'static Native> {
        let Method::Native(native) = self.meaning(command)? else {
            return None;
        };
        let count = command.words.len() - 1;
        (native.least..=native.most)
            .contains(&count)
            .then_some(native)
    }

    fn command(&mut self, command: &Command, used: Use) -> Node {
        let operands = &command.words[1..];
        let span = &command.span;
        if let Some(native) = self.builtin(command) {
            if let Some(node) = self.form(native, command, used) {
                return node;
            }
            if may_signal(native) {
                self.signalling_calls += 1;
            }
            return Node::native(native, self.words(operands), span);
        }
        let Some(name) = command.words[0].name() else {
            return self.dispatched(command);
        };
        let slot = self.vm.names.slot(self.namespace, name);
        // Only a proc may be handed a reference, so no script may run between making one and the
        // call.
        let mut from_first_reference = operands.iter().skip_while(|word| !word.is_reference());
        if from_first_reference.any(Word::runs_script) {
            return self.dispatched(command);
        }
        self.signalling_calls += 1;
        // A command has no receiver.
        let mut nodes = vec![Node::Nothing];
        for (place, word) in operands.iter().enumerate() {
            let mut node = self.word(word);
            if let WordKind::Reference(variable) = word.kind {
                node = Node::Sequence(vec![node, reference(variable, slot, place, word)]);
            }
            nodes.push(node);
        }
        Node::perform(Callee::Command(slot), nodes, span)
    }

    fn dispatched(&mut self, command: &Command) -> Node {
        self.signalling_calls += 1;
        let holders: Vec<Holder> = command.words[1..].iter().map(Holder::of).collect();
        let mut operands = vec![self.note(holders)];
        operands.extend(self.words(&command.words));
        Node::perform(Callee::Native(&dispatch::CALL), operands, &command.span)
    }

    fn words(&mut self, words: &[Word]) -> Vec<Node> {
        words.iter().map(|word| self.word(word)).collect()
    }

    fn word(&mut self, word: &Word) -> Node {
        match &word.kind {
            WordKind::Literal(literal) => Node::Constant(self.constant(literal)),
            WordKind::Text(text) => Node::Constant(self.vm.heap.string(text.clone())),
            WordKind::Variable(Variable {
                name,
                shorter: None,
            })
            | WordKind::Reference(name) => Node::Get(*name, word.span.clone()),
            WordKind::Variable(Variable {
                name,
                shorter: Some(shorter),
            }) => {
                // `$a-b` is the variable `a-b` if there is one, and otherwise `$a` and then `-b`.
                let rest =
                    Node::Constant(self.vm.heap.string(&name.text()[shorter.text().len()..]));
                let head = Node::Get(*shorter, word.span.clone());
                Node::GetOr(
                    *name,
                    Box::new(Node::native(&natives::JOIN, [head, rest], &word.span)),
                    word.span.clone(),
                )
            }
            WordKind::Brackets(script) => self.script(script, Use::Value),
            WordKind::Joined(parts) => Node::native(&natives::JOIN, self.words(parts), &word.span),
        }
    }

    fn constant(&mut self, literal: &Arc<Literal>) -> Value {
        let text = literal.text.text();
        let value = match literal.quoting {
            Quoting::Quotes => self.vm.heap.string(text),
            Quoting::Bare if Number::parse(text).is_none() => Value::word(Symbol::new(text)),
            _ => unquoted(&mut self.vm.heap, text),
        };
        if let Value::String(_) = value {
            state(self.vm).literals.put(value, literal.clone(), 0);
        }
        value
    }
}

/// `&variable` as operand number `place` of the command in `slot`: the variable itself, if a
/// parameter takes it.
fn reference(variable: Symbol, slot: Slot, place: usize, word: &Word) -> Node {
    let make = move |vm: &mut Vm| match vm.names[slot].command {
        Some(Method::Function(proc)) if place < vm.function(proc).definition.signature.required => {
            Ok(vm.reference(variable))
        }
        _ => Ok(vm.variable(variable)?),
    };
    Node::Make(Arc::new(make), word.span.clone())
}

fn truth_of(value: Node, span: &Span) -> Node {
    Node::operate(Operator::Truthy, &natives::HOLDS, vec![value], span)
}

/// Runs a command whose compiled code is out of date.
struct Again {
    command: Arc<Command>,
    code: OnceLock<Code>,
    used: Use,
    in_loop: bool,
}

impl Resume for Again {
    fn resume(&self, vm: &mut Vm, entry: Entry) -> Outcome<Value> {
        let result = match (entry, &self.command.words[..]) {
            // A `foreach` that has just worked out its list.
            (Entry::At(_, list), [_, name, _, body])
                if let Some(name) = name.name()
                    && let Some(body) = body.code() =>
            {
                control::each(vm, &[name], list, |vm| body.run(vm))
            }
            _ => {
                let result = self.code.get_or_init(|| Code::of(&self.command)).run(vm);
                result.map_err(|unwind| unwind.map(trace::left_already).at(&self.command.span))
            }
        };
        match result {
            Ok(value) if self.used == Use::Test => (natives::HOLDS.run)(vm, value, &[]),
            Err(unwind) if self.in_loop => Err(natives::toward_loop(unwind)),
            _ => result,
        }
    }

    fn learn(&self, _: &mut Vm, _: usize, _: Value) -> bool {
        false
    }
}
