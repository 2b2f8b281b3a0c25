//! Where a handler can lead, as far as its text shows, and that of the methods and procs it calls.

use std::sync::Arc;

use crate::heretcl::lower::Body;
use crate::heretcl::switch;
use crate::heretcl::word::{Line, Script, Word, WordKind};
use crate::object::{ClassId, FunctionId, Namespace, OrderedMap, Set, Symbol, Value};
use crate::vm::{ClassKind, Method, Vm};

/// Commands whose plain braces are data, whatever they look like.
const TAKE_DATA: [&str; 6] = ["send", "announce", "puts", "choose", "list", "hash"];

#[derive(Default)]
pub struct Flow {
    /// The states that a `goto` names outright.
    pub gotos: Vec<Symbol>,
    /// For each `goto` whose state is worked out, the words that its operand is made of.
    pub computed: Vec<Vec<Symbol>>,
    /// All other bare words, some of which may be the states that those lead to.
    pub mentioned: Set<Symbol>,
    /// The time of each `wait`, as it is written.
    pub waits: Vec<String>,
    /// The name and time of each timer that is set.
    pub timers: Vec<(Symbol, String)>,
    pub stops: bool,
}

struct Search<'a> {
    vm: &'a Vm,
    class: ClassId,
    flow: Flow,
    /// Every body that has been found, in that order.
    functions: OrderedMap<FunctionId, ()>,
}

/// Whether it is written in HereTcl.
pub fn is_readable(vm: &Vm, handler: FunctionId) -> bool {
    Body::of(vm, handler).is_some()
}

/// The flow of a handler, in a machine of this class.
pub fn flow(vm: &Vm, class: ClassId, handler: FunctionId) -> Flow {
    let mut search = Search {
        vm,
        class,
        flow: Flow::default(),
        functions: [(handler, ())].into_iter().collect(),
    };
    let mut next = 0;
    while let Some((&function, ())) = search.functions.get_index(next) {
        if let Some(Body { script, .. }) = Body::of(vm, function) {
            for line in lines(script) {
                search.line(function, &line);
            }
        }
        next += 1;
    }
    search.flow
}

/// The lines of a script and of all that is nested in it, in the order that they are written.
fn lines(script: &Script) -> Vec<Arc<Line>> {
    let mut found = Vec::new();
    let mut work: Vec<_> = script.lines.iter().rev().cloned().collect();
    while let Some(line) = work.pop() {
        if let Some(arms) = switch::arms_of_line(&line.words) {
            let bodies = arms.iter().filter_map(|arm| arm.body.script().ok());
            work.extend(bodies.flat_map(|body| body.lines.clone()).rev());
            let (_, others) = line
                .words
                .split_last()
                .expect("internal error: a line is empty");
            work.extend(others.iter().flat_map(nested).rev());
            continue;
        }
        let takes_data = TAKE_DATA.iter().any(|command| line.words[0].is(command));
        for word in line.words.iter().rev() {
            let is_data = takes_data && word.plain_braces().is_some();
            if !is_data {
                work.extend(nested(word).into_iter().rev());
            }
        }
        found.push(line);
    }
    found
}

/// The lines right inside a word.
fn nested(word: &Word) -> Vec<Arc<Line>> {
    match &word.kind {
        WordKind::Bracket(script) => script.lines.clone(),
        WordKind::Braced(braced) if let Ok(script) = braced.script() => script.lines.clone(),
        WordKind::Glued(parts) => parts.iter().flat_map(nested).collect(),
        WordKind::Splice(word) => nested(word),
        _ => Vec::new(),
    }
}

fn pieces(word: &Word) -> impl Iterator<Item = Symbol> {
    let parts = word
        .span
        .text()
        .split(|letter: char| letter.is_whitespace() || "{}[]\";".contains(letter));
    parts.filter(|part| !part.is_empty()).map(Symbol::new)
}

/// What a word stands for now, if it names a top-level variable or an object.
fn top_level_value(vm: &Vm, namespace: Namespace, word: &Word) -> Option<Value> {
    match word.kind {
        WordKind::Variable(name) => Some(vm.names[vm.names.find(namespace, name)?].variable),
        WordKind::Bare(name) => vm.names.object(namespace, name),
        _ => None,
    }
}

impl Search<'_> {
    /// Notes what a line of `function` does, and the bodies that it may call.
    fn line(&mut self, function: FunctionId, line: &Line) {
        let first = &line.words[0];
        let namespace = self.vm.function(function).namespace;
        let command = first
            .bare()
            .and_then(|name| self.vm.names.command(namespace, name));
        self.note_effect(function, command, line);
        if let Some(command) = command {
            self.call(command);
        }
        for word in &line.words {
            if let Some(Value::Proc(proc)) = top_level_value(self.vm, namespace, word) {
                self.call(Method::Function(self.vm.heap.procs[proc].function));
            }
        }
        if command.is_none() {
            for selector in line.words[1..].iter().filter_map(Word::bare) {
                self.send(first, selector);
            }
        }
    }

    fn note_effect(&mut self, function: FunctionId, command: Option<Method>, line: &Line) {
        let description = command.and_then(Method::description);
        let operands = &line.words[1..];
        let flow = &mut self.flow;
        match (description.map(|description| description.name), operands) {
            (Some("goto"), [state]) => match state.name() {
                Some(state) => flow.gotos.push(state),
                None => flow.computed.push(pieces(state).collect()),
            },
            (Some("wait"), [delay, ..]) if !delay.span.text().starts_with('-') => {
                flow.waits.push(delay.span.text().to_owned());
            }
            (Some("timer"), [timer, delay]) if !delay.is("off") => {
                if let Some(timer) = timer.name() {
                    flow.timers.push((timer, delay.span.text().to_owned()));
                }
            }
            (Some("stop"), []) => flow.stops = true,
            (Some("super"), _) => self.call_super(function),
            (Some("choose" | "list"), _) => flow.mentioned.extend(operands.iter().flat_map(pieces)),
            (Some("send" | "announce" | "puts"), _) => {}
            _ => flow
                .mentioned
                .extend(line.words.iter().filter_map(Word::name)),
        }
    }

    fn call_super(&mut self, function: FunctionId) {
        if let Some((owner, selector)) = self.vm.function(function).owner
            && let Some((_, method)) = self.vm.classes.search(self.class, selector, Some(owner))
        {
            self.call(method);
        }
    }

    /// Any head but `$self` may be of any class.
    /// A proc may have been given the machine under another name.
    fn send(&mut self, head: &Word, selector: Symbol) {
        let classes = &self.vm.classes;
        let mut methods: Vec<Method> = Vec::new();
        if head.span.text() != "$self" {
            let others = classes
                .ids()
                .filter(|&class| classes[class].kind != ClassKind::Machine);
            methods.extend(others.filter_map(|class| classes[class].methods.get(&selector)));
        }
        if methods.is_empty()
            && matches!(head.kind, WordKind::Variable(_))
            && let Some((_, method)) = classes.search(self.class, selector, None)
        {
            methods.push(method);
        }
        for method in methods {
            self.call(method);
        }
    }

    fn call(&mut self, method: Method) {
        if let Method::Function(function) = method
            && !self.vm.function(function).in_library()
        {
            self.functions.insert(function, ());
        }
    }
}
