//! Where a handler can lead, as far as its text shows, with the text of the methods and procs that it calls.

use std::any::Any;
use std::sync::Arc;

use crate::heretcl::lower::Body;
use crate::heretcl::word::{Line, Script, Word, WordKind};
use crate::object::{ClassId, FunctionId, OrderedMap, Set, Symbol, Value};
use crate::vm::{ClassKind, Method, Vm};

/// Commands whose plain braces are data, whatever they look like.
const TAKE_DATA: [&str; 5] = ["send", "puts", "choose", "list", "hash"];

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

fn body(vm: &Vm, function: FunctionId) -> Option<&Body> {
    (&*vm.function(function).definition.body as &dyn Any).downcast_ref()
}

/// Whether it is written in HereTcl.
pub fn is_readable(vm: &Vm, handler: FunctionId) -> bool {
    body(vm, handler).is_some()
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
        if let Some(Body { script, .. }) = body(vm, function) {
            lines(script)
                .iter()
                .for_each(|line| search.line(function, line));
        }
        next += 1;
    }
    search.flow
}

/// The lines of a script and of all that is nested in it, in the order that they are written.
fn lines(script: &Script) -> Vec<Arc<Line>> {
    let (mut found, mut work): (_, Vec<_>) =
        (Vec::new(), script.lines.iter().rev().cloned().collect());
    while let Some(line) = work.pop() {
        let takes_data = TAKE_DATA.iter().any(|command| line.words[0].is(command));
        let code = line
            .words
            .iter()
            .filter(|word| !takes_data || word.plain_braces().is_none());
        code.rev()
            .for_each(|word| work.extend(nested(word).into_iter().rev()));
        found.push(line);
    }
    found
}

/// The lines right inside a word.
fn nested(word: &Word) -> Vec<Arc<Line>> {
    match &word.kind {
        WordKind::Bracket(script) => script.lines.clone(),
        WordKind::Braced(braced) => braced
            .script()
            .map(|script| script.lines.clone())
            .unwrap_or_default(),
        WordKind::Glued(parts) => parts.iter().flat_map(nested).collect(),
        WordKind::Splice(word) => nested(word),
        _ => Vec::new(),
    }
}

fn name(word: &Word) -> Option<Symbol> {
    match &word.kind {
        WordKind::Bare(text) => Some(*text),
        WordKind::Text(text) => Some(Symbol::new(text)),
        WordKind::Number(_) => Some(Symbol::new(word.span.text())),
        _ => None,
    }
}

fn pieces(word: &Word) -> impl Iterator<Item = Symbol> {
    let parts = word
        .span
        .text()
        .split(|letter: char| letter.is_whitespace() || "{}[]\";".contains(letter));
    parts.filter(|part| !part.is_empty()).map(Symbol::new)
}

impl Search<'_> {
    fn line(&mut self, function: FunctionId, line: &Line) {
        let (vm, first, operands) = (self.vm, &line.words[0], &line.words[1..]);
        let (namespace, time) = (vm.function(function).namespace, |word: &Word| {
            word.span.text().to_owned()
        });
        let command = first
            .bare()
            .and_then(|first| vm.names.command(namespace, first));
        match (
            command
                .and_then(Method::description)
                .map(|facts| facts.name),
            operands,
        ) {
            (Some("goto"), [state]) => match name(state) {
                Some(state) => self.flow.gotos.push(state),
                None => self.flow.computed.push(pieces(state).collect()),
            },
            (Some("wait"), [delay, ..]) if !delay.span.text().starts_with('-') => {
                self.flow.waits.push(time(delay))
            }
            (Some("timer"), [timer, delay]) if !delay.is("off") => self
                .flow
                .timers
                .extend(name(timer).map(|timer| (timer, time(delay)))),
            (Some("stop"), []) => self.flow.stops = true,
            (Some("super"), _) => {
                let owner = vm.function(function).owner;
                let above = owner.and_then(|(owner, selector)| {
                    vm.classes.search(self.class, selector, Some(owner))
                });
                self.call(above.map(|(_, method)| method));
            }
            (Some("choose" | "list"), _) => {
                self.flow.mentioned.extend(operands.iter().flat_map(pieces))
            }
            (Some("send" | "puts"), _) => {}
            _ => self
                .flow
                .mentioned
                .extend(line.words.iter().filter_map(name)),
        }
        self.call(command);
        for word in &line.words {
            let value = match word.kind {
                WordKind::Variable(name) => vm
                    .names
                    .find(namespace, name)
                    .map(|slot| vm.names[slot].variable),
                _ => word
                    .bare()
                    .and_then(|name| vm.names.object(namespace, name)),
            };
            if let Some(Value::Proc(proc)) = value {
                self.call(Some(Method::Function(vm.heap.procs[proc].function)));
            }
        }
        if command.is_none() {
            operands
                .iter()
                .filter_map(Word::bare)
                .for_each(|selector| self.send(first, selector));
        }
    }

    /// Any head but `$self` may be of any class. A proc may have been given the machine under another name.
    fn send(&mut self, head: &Word, selector: Symbol) {
        let classes = &self.vm.classes;
        let mut methods: Vec<Method> = Vec::new();
        if head.span.text() != "$self" {
            let others = classes
                .ids()
                .filter(|&class| classes[class].kind != ClassKind::Machine);
            methods.extend(others.filter_map(|class| classes[class].methods.get(&selector)));
        }
        if methods.is_empty() && matches!(head.kind, WordKind::Variable(_)) {
            methods.extend(
                classes
                    .search(self.class, selector, None)
                    .map(|(_, method)| method),
            );
        }
        methods
            .into_iter()
            .for_each(|method| self.call(Some(method)));
    }

    fn call(&mut self, method: Option<Method>) {
        if let Some(Method::Function(function)) = method
            && !self.vm.function(function).in_library()
        {
            self.functions.insert(function, ());
        }
    }
}
