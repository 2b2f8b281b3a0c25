//! HereTcl to the core tree.
//!
//! Every line becomes a guess that the stream loop can take over: at its start, or at any selector.
//! A line that is too unusual to guess at is left to the stream loop whole, so nothing here can
//! change what a script means.

mod commands;
mod guess;
mod sends;

use std::sync::{Arc, Weak};

use super::word::{Braced, Line, Script, Word, WordKind};
use super::{Stream, control, data, evaluate, mistake, substitute};
use crate::library::number::Numeral;
use crate::object::{Realm, Symbol, Value, symbol};
use crate::source::{Error, Span, with_stack};
use crate::vm::{
    Assumption, BodyKind, Definition, Entry, Function, Lower, Node, Outcome, Resume, Signature,
    Tree, Unwind, Vm,
};

pub use commands::operand_counts;

/// Each send nests the tree one deeper, so a longer chain is left to the stream loop.
const LONGEST_LINE: usize = 200;
/// The position at which a `foreach` is resumed, with its collection as the head.
const AT_COLLECTION: usize = 0;

/// The body of a proc, a method, a handler or a block.
pub struct Body {
    pub script: Arc<Script>,
    /// For each optional parameter, its name and its default.
    pub defaults: Vec<Arc<Line>>,
}

impl Body {
    /// None if the function is written in another language.
    pub fn of(vm: &Vm, function: crate::object::FunctionId) -> Option<&Body> {
        (&*vm.function(function).definition.body as &dyn std::any::Any).downcast_ref()
    }
}

impl Lower for Body {
    fn is_only_its_text(&self) -> bool {
        true
    }

    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let signature = &function.definition.signature;
        Lowering::run(vm, function, |lowering| {
            let mut nodes = Vec::new();
            for (place, pair) in (signature.required..).zip(&self.defaults) {
                let default = match pair.words[1].bare() {
                    Some(text) => Node::Constant(data::bare_value(text)),
                    None => lowering.word(&pair.words[1]),
                };
                // The register is unset, and setting by name would look outward for the name first.
                nodes.push(Node::branch(
                    Node::IsGiven(place + 1),
                    Node::Nothing,
                    Node::Give(place + 1, Box::new(default)),
                ));
            }
            nodes.push(lowering.script(&self.script, false));
            Node::Sequence(nodes)
        })
    }
}

/// One line, to run in place. The line owns this, and is alive whenever it is run.
struct LineInPlace {
    line: Weak<Line>,
    discarded: bool,
    /// It is a loop at top level, which keeps its variables in registers as a proc would.
    borrows: bool,
}

impl LineInPlace {
    fn define(line: &Arc<Line>, discarded: bool, borrows: bool) -> Arc<Definition> {
        let body = LineInPlace {
            line: Arc::downgrade(line),
            discarded,
            borrows,
        };
        in_place(Vec::new(), body)
    }
}

impl Lower for LineInPlace {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        Lowering::run(vm, function, |lowering| {
            let root = self
                .line
                .upgrade()
                .map_or(Node::Nothing, |line| lowering.line(&line, self.discarded));
            if self.borrows {
                lowering.tree.borrowed = [&lowering.tree.assigned[..], &lowering.read].concat();
            }
            root
        })
    }
}

fn in_place(parameters: Vec<Symbol>, body: impl Lower) -> Arc<Definition> {
    Arc::new(Definition {
        name: symbol!("the body of a `foreach`"),
        kind: BodyKind::InPlace,
        signature: Signature::of(parameters),
        span: None,
        body: Box::new(body),
    })
}

/// Compiles a line on its own, and runs it with the current frame's variables.
pub fn run_compiled(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    let known = if discarded {
        &line.in_place.discarded
    } else {
        &line.in_place.used
    };
    let definition = known.get_or_init(|| LineInPlace::define(line, discarded, false));
    let context = vm.context();
    let function = vm.nested_function(definition, context);
    vm.call_function(function, Value::Nil, context.scope, &[])
}

/// Like [`run_compiled`], for a line that is a loop.
pub fn run_loop(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    let context = vm.context();
    if context.scope.is_some() || vm.heap.realm != Realm::Top {
        return run_compiled(vm, line, discarded);
    }
    let definition = line
        .in_place
        .as_top_level_loop
        .get_or_init(|| LineInPlace::define(line, discarded, true));
    let function = vm.nested_function(definition, context);
    vm.call_borrowing(function)
}

/// The body of a `foreach`, as a Proc of one parameter for a collection's `each`.
struct LoopBody {
    name: Symbol,
    script: Arc<Script>,
    span: Span,
}

impl Lower for LoopBody {
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error> {
        let LoopBody { name, script, span } = self;
        Lowering::run(vm, function, |lowering| {
            let body = Box::new(lowering.script(script, true));
            // The loop gives `continue` and `break` their meaning.
            // Its step ends the call, so only `break` gets past it.
            Node::Sequence(vec![
                Node::Set(*name, Box::new(Node::Register(1)), span.clone()),
                Node::Loop {
                    test: Box::new(Node::Constant(Value::True)),
                    body,
                    step: Box::new(Node::Finish),
                },
                Node::Make(
                    Arc::new(|vm| Err(Unwind::BreakLoop(vm.context()))),
                    span.clone(),
                ),
            ])
        })
    }
}

pub fn loop_body(name: Symbol, braced: &Braced) -> Result<Arc<Definition>, Error> {
    let script = braced.script()?;
    let define = || {
        let body = LoopBody {
            name,
            script: script.clone(),
            span: braced.text.clone(),
        };
        in_place(vec![name], body)
    };
    let (known_name, known) = braced.loop_body.get_or_init(|| (name, define()));
    Ok(if *known_name == name {
        known.clone()
    } else {
        define()
    })
}

/// How the stream loop takes a line over.
struct Takeover {
    line: Arc<Line>,
    discarded: bool,
}

impl Resume for Takeover {
    fn resume(&self, vm: &mut Vm, entry: Entry) -> Outcome<Value> {
        match entry {
            Entry::Again if evaluate::may_compile(vm) => {
                run_compiled(vm, &self.line, self.discarded)
            }
            Entry::Plain | Entry::Again => evaluate::interpret(vm, &self.line, self.discarded),
            Entry::At(position, head) => vm.holding(|vm| {
                let head = vm.hold(head);
                let mut stream = Stream::new(Some(&self.line), position, self.discarded);
                let result = match position {
                    AT_COLLECTION => control::resume_foreach(vm, head, &mut stream)
                        .map_err(|unwind| unwind.at(&self.line.words[0].span)),
                    _ => evaluate::finish(vm, head, &mut stream),
                };
                result.map_err(|unwind| unwind.map(|error| mistake::on_line(error, &self.line)))
            }),
        }
    }

    fn learn(&self, vm: &mut Vm, position: usize, head: Value) -> bool {
        guess::learn(vm, &self.line.words[position], head)
    }
}

struct Lowering<'a> {
    vm: &'a mut Vm,
    function: &'a Function,
    tree: Tree,
    /// The variables that it reads.
    read: Vec<Symbol>,
}

impl Lowering<'_> {
    fn run(
        vm: &mut Vm,
        function: &Function,
        root: impl FnOnce(&mut Lowering) -> Node,
    ) -> Result<Tree, Error> {
        let mut lowering = Lowering {
            vm,
            function,
            tree: Tree::default(),
            read: Vec::new(),
        };
        lowering.tree.root = root(&mut lowering);
        Ok(lowering.tree)
    }

    fn script(&mut self, script: &Script, discarded: bool) -> Node {
        let last = script.lines.len().saturating_sub(1);
        let mut lines: Vec<Node> = with_stack(|| {
            script
                .lines
                .iter()
                .enumerate()
                .map(|(place, line)| self.line(line, discarded || place < last))
                .collect()
        });
        if lines.len() == 1 {
            lines.remove(0)
        } else {
            Node::Sequence(lines)
        }
    }

    fn line(&mut self, line: &Arc<Line>, discarded: bool) -> Node {
        let is_splice = |word: &Word| matches!(word.kind, WordKind::Splice(_));
        let body = match &line.words[..] {
            words if !self.vm.compiling || words.iter().any(is_splice) => None,
            // Only a bare word can come to mean something else.
            [only] if only.bare().is_none() => return self.word(only),
            words => self.guess_at(words, discarded),
        };
        Node::Line {
            resume: Arc::new(Takeover {
                line: line.clone(),
                discarded,
            }),
            body: body.map(Box::new),
            span: line.span.clone(),
        }
    }

    fn guess_at(&mut self, words: &[Word], discarded: bool) -> Option<Node> {
        if let Some(name) = words[0].bare() {
            self.assume(Assumption::FirstWord(name));
            if let Some(command) = self.vm.names.command(self.function.namespace, name) {
                return self.command(name, command, words, discarded);
            }
            // It may be a stray word, which the stream loop reports.
            if words.len() == 1 && (discarded || !name.text().is_ascii()) {
                return None;
            }
        }
        (words.len() <= LONGEST_LINE).then(|| self.sends(words, discarded))
    }

    fn word(&mut self, word: &Word) -> Node {
        match &word.kind {
            WordKind::Number(Numeral::Small(value)) => Node::Constant(*value),
            WordKind::Number(big) => Node::Constant(big.value(&mut self.vm.heap)),
            WordKind::Bare(text) => {
                Node::Word(self.vm.names.word_slot(self.function.namespace, *text))
            }
            WordKind::Text(text) => Node::Constant(self.vm.heap.string(&**text)),
            WordKind::Variable(name) => {
                self.read.push(*name);
                Node::Get(*name, word.span.clone())
            }
            WordKind::Bracket(script) => self.script(script, false),
            WordKind::Splice(spliced) => self.word(spliced),
            WordKind::Glued(parts) => self.glued(parts, &word.span),
            WordKind::Braced(braced) if braced.text.text().is_empty() => Node::Array(Vec::new()),
            WordKind::Braced(braced)
                if braced.bars.is_some()
                    && let Ok(definition) = braced.block() =>
            {
                Node::Closure(definition.clone())
            }
            WordKind::Braced(braced) => {
                let braced = braced.clone();
                Node::Make(
                    Arc::new(move |vm| Ok(data::value_of(vm, &braced)?)),
                    word.span.clone(),
                )
            }
        }
    }

    fn glued(&mut self, parts: &[Word], span: &Span) -> Node {
        let at_risk = substitute::parts_at_risk(parts);
        let mut nodes = Vec::new();
        for (place, part) in parts.iter().enumerate() {
            let mut node = self.word(part);
            if place < at_risk && !matches!(node, Node::Constant(_)) {
                node = Node::native(&substitute::SETTLE, [node], span);
            }
            nodes.push(node);
        }
        Node::native(&substitute::GLUE, nodes, span)
    }

    fn words(&mut self, words: &[Word]) -> Vec<Node> {
        words.iter().map(|word| self.word(word)).collect()
    }

    /// Braces that are run in place; nothing if the word is not such braces.
    fn braces(&mut self, word: &Word, discarded: bool) -> Option<Node> {
        Some(match word.plain_braces()?.script() {
            Ok(script) => self.script(script, discarded),
            Err(error) => {
                // Braces that cannot be read are a mistake only if they are reached.
                let fail = Node::Make(
                    Arc::new(move |_| Err(error.clone().into())),
                    word.span.clone(),
                );
                Node::Sequence(vec![fail])
            }
        })
    }

    /// An operand that is run if it is written in braces, and otherwise is its own value.
    fn lazy(&mut self, word: &Word, discarded: bool) -> Node {
        self.braces(word, discarded)
            .unwrap_or_else(|| self.word(word))
    }

    fn assume(&mut self, assumption: Assumption) {
        self.tree.assumptions.push(assumption);
    }
}
