//! Words to a tree. Where only running could tell, this takes the reading that fits the line.

use std::sync::Arc;

use super::tree::{Form, Node, NodeId, Scope, ScopeId, ScopeKind, Tree, Use, is_control};
use super::vocabulary::{Shape, Vocabulary};
use crate::heretcl::giving_way::is_a_likely_name;
use crate::heretcl::outline::{
    DEEPEST, Declared, most_words_of, parameter_text, split_declaration,
};
use crate::heretcl::parameters::Parameters;
use crate::heretcl::word::{Braced, Script, Word, WordKind, option_name, variable_name};
use crate::heretcl::{recovery, switch};
use crate::object::{ClassId, Symbol, symbol};
use crate::source::{Error, Span};
use crate::vm::{BodyKind, Description};

/// What a command or a method does with an operand.
#[derive(Clone, Copy, PartialEq)]
enum Role {
    Name,
    /// Braces are data.
    Value,
    /// Braces run in place.
    Code,
    /// Braces are called.
    Block(ScopeKind),
    /// Braces are taken for code if they look like it.
    Unknown,
}

/// What the lines that are being read are written in.
#[derive(Clone, Copy, Default)]
struct Setting {
    scope: ScopeId,
    /// The type whose body they are part of.
    defining: Option<Symbol>,
    is_doubtful: bool,
    is_caught: bool,
    depth: usize,
}

pub struct Builder<'a> {
    words: Vocabulary<'a>,
    pub tree: Tree,
    /// The syntax errors in what is surely code.
    pub errors: Vec<Error>,
    setting: Setting,
}

impl<'a> Builder<'a> {
    pub fn new(words: Vocabulary<'a>) -> Builder<'a> {
        let mut builder = Builder {
            words,
            tree: Tree::default(),
            errors: Vec::new(),
            setting: Setting::default(),
        };
        builder.new_scope(ScopeKind::Top, None, Vec::new());
        builder
    }

    /// Adds lines of top level, whose values are used in this way.
    pub fn top_level(&mut self, script: &Script, usage: Use) {
        for line in self.lines(script) {
            self.tree.nodes[line].usage = usage;
        }
    }

    /// Adds the body of something that has been defined already.
    pub fn compiled_body(&mut self, kind: ScopeKind, script: &Script, span: &Span) -> NodeId {
        let scope = self.new_scope(kind, None, Vec::new());
        self.body_of(scope, script, span)
    }

    fn add(&mut self, form: Form, span: &Span, focus: &Span, children: Vec<NodeId>) -> NodeId {
        let id = self.tree.nodes.len();
        for &child in &children {
            self.tree.nodes[child].parent = Some(id);
        }
        self.tree.nodes.push(Node {
            form,
            span: span.clone(),
            focus: focus.clone(),
            children,
            parent: None,
            scope: self.setting.scope,
            usage: Use::Kept,
            is_doubtful: self.setting.is_doubtful,
            is_caught: self.setting.is_caught,
        });
        id
    }

    /// A node from the start of `first` through its last child, or through `focus`.
    fn add_from(
        &mut self,
        form: Form,
        first: &Span,
        focus: &Span,
        children: Vec<NodeId>,
    ) -> NodeId {
        let ends = children.last().map(|&last| &self.tree[last].span);
        let last = ends.filter(|it| it.range().end > focus.range().end);
        let span = first.through(last.unwrap_or(focus));
        self.add(form, &span, focus, children)
    }

    fn within<T>(&mut self, setting: Setting, work: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.setting, setting);
        let result = work(self);
        self.setting = outer;
        result
    }

    fn new_scope(
        &mut self,
        kind: ScopeKind,
        name: Option<Symbol>,
        parameters: Vec<Symbol>,
    ) -> ScopeId {
        let id = self.tree.scopes.len();
        let outer =
            matches!(kind, ScopeKind::Block | ScopeKind::Property).then_some(self.setting.scope);
        let around = outer.map(|outer| &self.tree.scopes[outer]);
        let has_owner = matches!(kind, ScopeKind::Method | ScopeKind::Handler);
        self.tree.scopes.push(Scope {
            kind,
            home: around.map_or(id, |it| it.home),
            outer,
            name,
            owner: around.map_or(self.setting.defining.filter(|_| has_owner), |it| it.owner),
            parameters,
            body: None,
            returns: Vec::new(),
        });
        id
    }

    fn lines(&mut self, script: &Script) -> Vec<NodeId> {
        if self.setting.depth == DEEPEST {
            return Vec::new();
        }
        let depth = self.setting.depth + 1;
        self.within(
            Setting {
                depth,
                ..self.setting
            },
            |this| {
                script
                    .lines
                    .iter()
                    .map(|line| this.line(&line.words))
                    .collect()
            },
        )
    }

    fn script_in(&mut self, braced: &Braced) -> Arc<Script> {
        let (script, errors) = recovery::inside(braced);
        if !self.setting.is_doubtful && !self.setting.is_caught {
            self.errors.extend(errors);
        }
        script
    }

    fn line(&mut self, words: &[Word]) -> NodeId {
        let (first, rest) = (&words[0], &words[1..]);
        let Some(name) = first.bare() else {
            let is_run = rest.first().is_some_and(|it| it.is("ensure"));
            let head = self.word(first, if is_run { Role::Code } else { Role::Unknown });
            return self.sends(head, rest);
        };
        let second = rest.first().and_then(Word::bare);
        if self.setting.defining.is_some() && most_words_of(name.text()).is_some() {
            return self.parts(None, words);
        }
        if second.is_some_and(|it| most_words_of(it.text()).is_some())
            && rest.len() > 1
            && self.words.is_a_class(name)
        {
            let head = self.word(first, Role::Value);
            let setting = Setting {
                defining: Some(name),
                ..self.setting
            };
            return self.within(setting, |this| this.parts(Some(head), rest));
        }
        if Declared::made_by(name.text()).is_some()
            && !rest.is_empty()
            && second.is_none_or(|it| self.words.class_side(name, it).is_none())
            && self.words.outline.type_named(name).is_none()
        {
            return self.define_type(name, words);
        }
        // An object hides a command, but only from when it is made.
        let takes_a_selector =
            rest.is_empty() || second.is_some_and(|it| self.words.is_a_selector(it));
        let is_an_object =
            self.words.is_a_class(name) || takes_a_selector && self.words.is_an_object(name);
        if !is_an_object {
            if self.words.is_a_proc(name) {
                let operands = self.operands(rest, |_| Role::Unknown);
                return self.add_from(Form::Call(name), &first.span, &first.span, operands);
            }
            if let Some(description) = self.words.library_command(name) {
                return self.command(description, words);
            }
        }
        let head = self.word(first, Role::Value);
        self.sends(head, rest)
    }

    fn operands(&mut self, words: &[Word], role: impl Fn(usize) -> Role) -> Vec<NodeId> {
        let words = words.iter().enumerate();
        words
            .map(|(place, word)| self.word(word, role(place)))
            .collect()
    }

    fn command(&mut self, description: &Description, words: &[Word]) -> NodeId {
        let (first, rest) = (&words[0].span, &words[1..]);
        let name = description.name;
        let second = rest.first().and_then(Word::bare);
        let is_sent = second
            .is_some_and(|it| !is_a_likely_name(it) && self.words.understands(ClassId::SYMBOL, it));
        if description.is_meant.is_some() && (rest.is_empty() || is_sent) {
            let head = self.add(Form::Unknown, first, first, Vec::new());
            return self.sends(head, rest);
        }
        if name == "proc" && (2..=3).contains(&rest.len()) {
            let operands = self.routine(ScopeKind::Proc, rest, rest.len() == 3);
            return self.add_from(Form::Define(symbol!("proc")), first, first, operands);
        }
        if let Some(arms) = switch::arms_of_line(words) {
            return self.switch(words, &arms);
        }
        if let ("maths", [formula]) = (name, rest)
            && let Some(Err(error)) = formula.plain_braces().map(|it| it.as_maths())
            && !self.setting.is_doubtful
            && !self.setting.is_caught
        {
            self.errors.push(error);
        }
        let is_caught = self.setting.is_caught || name == "catch";
        let operands = self.within(
            Setting {
                is_caught,
                ..self.setting
            },
            |this| this.operands(rest, |place| role_in_command(description, rest, place)),
        );
        let node = self.add_from(Form::Command(Symbol::new(name)), first, first, operands);
        if name == "return" {
            let scope = self.left_by_return();
            self.tree.scopes[scope].returns.push(node);
        }
        node
    }

    /// Its children are the subject, and then each arm's patterns and body.
    fn switch(&mut self, words: &[Word], arms: &[switch::Arm]) -> NodeId {
        let mut children = vec![self.word(&words[words.len() - 2], Role::Value)];
        for arm in arms {
            let span = &arm.body.text;
            for pattern in &arm.patterns {
                children.push(self.add(Form::Name(Symbol::new(pattern)), span, span, Vec::new()));
            }
            children.push(self.braces(&arm.body, span, Role::Code));
        }
        let first = &words[0].span;
        self.add(
            Form::Command(symbol!("switch")),
            &first.through(&words[words.len() - 1].span),
            first,
            children,
        )
    }

    fn left_by_return(&self) -> ScopeId {
        let mut scope = self.setting.scope;
        while let Scope {
            kind: ScopeKind::Block,
            outer: Some(outer),
            ..
        } = self.tree.scopes[scope]
        {
            scope = outer;
        }
        scope
    }

    /// `Machine NAME ?-parent TYPE? BODY`, and its like.
    fn define_type(&mut self, maker: Symbol, words: &[Word]) -> NodeId {
        let has_parent = words.len() > 3 && words[2].is("-parent");
        let (heading, rest) = words[1..].split_at(if has_parent { 3 } else { 1 });
        let mut children = self.operands(
            heading,
            |place| if place < 2 { Role::Name } else { Role::Value },
        );
        let defining = Some(words[1].name().unwrap_or(symbol!("")));
        self.within(
            Setting {
                defining,
                ..self.setting
            },
            |this| {
                let has_body = rest.first().is_some_and(|it| it.bare().is_none());
                let (body, rest) = rest.split_at(usize::from(has_body));
                children.extend(this.operands(body, |_| Role::Code));
                let first = &words[0].span;
                let defined = this.add_from(Form::Define(maker), first, first, children);
                this.parts(Some(defined), rest)
            },
        )
    }

    /// Words such as `field x 0 field y 0`, which are sent to a class.
    fn parts(&mut self, head: Option<NodeId>, mut words: &[Word]) -> NodeId {
        let mut parts = Vec::from_iter(head);
        while let Some((keyword, operands, rest)) = split_declaration(words) {
            let first = &words[0];
            words = rest;
            let children = match keyword.text() {
                "method" => self.routine(ScopeKind::Method, operands, true),
                "on" => self.routine(ScopeKind::Handler, operands, true),
                "leaving" => self.routine(ScopeKind::Handler, operands, false),
                "state" => self.operands(operands, |place| [Role::Name, Role::Code][place]),
                "mixin" => self.operands(operands, |_| Role::Value),
                "field" | "shared" => {
                    self.operands(operands, |place| [Role::Name, Role::Unknown][place])
                }
                _ => self.operands(operands, |_| Role::Name),
            };
            parts.push(self.add_from(Form::Define(keyword), &first.span, &first.span, children));
        }
        parts.extend(self.operands(words, |_| Role::Unknown));
        if let [only] = parts[..] {
            return only;
        }
        let first = self.tree[parts[0]].span.clone();
        self.add_from(Form::Unknown, &first, &first, parts)
    }

    /// `?NAME? ?PARAMETERS? BODY`
    fn routine(&mut self, kind: ScopeKind, words: &[Word], is_named: bool) -> Vec<NodeId> {
        let (name, rest) = words.split_at(usize::from(is_named).min(words.len()));
        let mut children = self.operands(name, |_| Role::Name);
        let Some((body, parameters)) = rest.split_last() else {
            return children;
        };
        let (WordKind::Braced(braced), true) = (
            &body.kind,
            parameters.iter().all(|it| parameter_text(it).is_some()),
        ) else {
            children.extend(self.operands(rest, |_| Role::Value));
            return children;
        };
        let body_kind = if kind == ScopeKind::Method {
            BodyKind::Method
        } else {
            BodyKind::Proc
        };
        let text = parameters.first().and_then(parameter_text);
        let (parameters, defaults) = self.parameters(body_kind, text);
        let scope = self.new_scope(kind, name.first().and_then(Word::name), parameters);
        let setting = Setting {
            scope,
            defining: None,
            ..self.setting
        };
        children.extend(self.within(setting, |this| {
            let defaults = defaults.lines.iter();
            defaults
                .map(|line| this.word(&line.words[1], Role::Unknown))
                .collect::<Vec<_>>()
        }));
        let script = self.script_in(braced);
        children.push(self.body_of(scope, &script, &body.span));
        children
    }

    /// Their names, and a line for each default.
    fn parameters(&mut self, kind: BodyKind, text: Option<Span>) -> (Vec<Symbol>, Script) {
        let read = text.map(|text| Parameters::read(kind, Braced::new(text).data(), &[]));
        match read {
            Some(Ok(it)) => return (it.signature.names, Script { lines: it.defaults }),
            Some(Err(error)) if !self.setting.is_doubtful && !self.setting.is_caught => {
                self.errors.push(error)
            }
            _ => {}
        }
        Default::default()
    }

    fn body_of(&mut self, scope: ScopeId, script: &Script, span: &Span) -> NodeId {
        let is_a_block = self.tree.scopes[scope].kind == ScopeKind::Block;
        let defining = self.setting.defining.filter(|_| is_a_block);
        let setting = Setting {
            scope,
            defining,
            ..self.setting
        };
        let lines = self.within(setting, |this| this.lines(script));
        let body = self.add(Form::Body(scope), span, span, lines);
        self.tree.scopes[scope].body = Some(body);
        body
    }

    /// Sends the head each selector that is left.
    fn sends(&mut self, mut head: NodeId, mut words: &[Word]) -> NodeId {
        let start = self.tree[head].span.clone();
        while let [word, rest @ ..] = words {
            let class = self.tree[head]
                .word()
                .filter(|&it| self.words.is_a_class(it));
            let selector = word.bare();
            let shape = selector.and_then(|it| self.shape(class, it, rest));
            let (form, mut children, taken) = match (selector, shape, class) {
                (Some(selector), Some(_), _) if is_control(selector.text()) && !rest.is_empty() => {
                    let (children, taken) = self.control_operands(selector, rest);
                    (Form::Send(selector), children, taken)
                }
                (Some(selector), Some(shape), _) => {
                    let taken = self.count_taken(&shape, rest).min(rest.len());
                    let role =
                        |place| role_of(shape.operands.get(place).map_or("", String::as_str));
                    (
                        Form::Send(selector),
                        self.operands(&rest[..taken], role),
                        taken,
                    )
                }
                (.., Some(class)) => {
                    let taken = count_of_option_words(rest);
                    let role = |place| {
                        if place % 2 == 1 || place == 0 {
                            Role::Name
                        } else {
                            Role::Unknown
                        }
                    };
                    let children = self.operands(&words[..=taken], role);
                    head = self.add_from(Form::Make(class), &start, &word.span, children);
                    words = &rest[taken..];
                    continue;
                }
                _ => {
                    let role = |place| {
                        if place == 0 {
                            Role::Name
                        } else {
                            Role::Unknown
                        }
                    };
                    (Form::Unknown, self.operands(words, role), rest.len())
                }
            };
            children.insert(0, head);
            head = self.add_from(form, &start, &word.span, children);
            words = &rest[taken..];
        }
        head
    }

    fn control_operands(&mut self, selector: Symbol, words: &[Word]) -> (Vec<NodeId>, usize) {
        let first = self.word(&words[0], Role::Code);
        match words {
            [_, keyword, other, ..] if selector == symbol!("then") && keyword.is("else") => {
                (vec![first, self.word(other, Role::Code)], 3)
            }
            _ => (vec![first], 1),
        }
    }

    /// Of the methods that a selector could mean, the first after which the line can go on.
    fn shape(&self, class: Option<Symbol>, selector: Symbol, rest: &[Word]) -> Option<Shape> {
        if let Some(class) = class {
            return self.words.class_side_shape(class, selector);
        }
        let mut shapes = self.words.shapes(selector);
        shapes.sort_by_key(|shape| *shape.counts.end());
        let fits = |shape: &Shape| {
            let taken = self.count_taken(shape, rest);
            let next = rest.get(taken).and_then(Word::bare);
            let has_its_operands = |it: &Shape| taken + it.counts.start() < rest.len();
            taken == rest.len()
                || next.is_some_and(|it| self.words.shapes(it).iter().any(has_its_operands))
        };
        let place = shapes.iter().position(fits).unwrap_or(0);
        shapes.into_iter().nth(place)
    }

    fn count_taken(&self, shape: &Shape, rest: &[Word]) -> usize {
        let mut taken = rest.len().clamp(*shape.counts.start(), *shape.counts.end());
        // A splice may be any number of words.
        if rest
            .iter()
            .take(taken)
            .any(|it| matches!(it.kind, WordKind::Splice(_)))
        {
            return rest.len();
        }
        // A Proc takes as many as it has parameters, and a selector is seldom one of them.
        if shape.operands == ["OPERAND..."] {
            let is_a_selector = |word: &Word| {
                word.bare()
                    .is_some_and(|it| !is_a_likely_name(it) && self.words.is_a_selector(it))
            };
            taken = rest.iter().position(is_a_selector).unwrap_or(taken);
        }
        if shape.has_options {
            taken += count_of_option_words(rest.get(taken..).unwrap_or_default());
        }
        taken
    }

    fn word(&mut self, word: &Word, role: Role) -> NodeId {
        let span = &word.span;
        let (form, children) = match &word.kind {
            _ if role == Role::Name
                && let Some(name) = word.name() =>
            {
                (Form::Name(variable_name(name)), Vec::new())
            }
            WordKind::Number(_) => (Form::Number, Vec::new()),
            WordKind::Bare(text) => (Form::Word(*text), Vec::new()),
            WordKind::Text(text) => (Form::Text(text.clone()), Vec::new()),
            WordKind::Variable(name) => (Form::Variable(*name), Vec::new()),
            WordKind::Bracket(script) => (Form::Bracket, self.lines(script)),
            WordKind::Glued(parts) => (Form::Glued, self.operands(parts, |_| Role::Value)),
            WordKind::Splice(word) => (Form::Splice, vec![self.word(word, Role::Value)]),
            WordKind::Braced(braced) => return self.braces(braced, span, role),
        };
        self.add(form, span, span, children)
    }

    fn braces(&mut self, braced: &Arc<Braced>, span: &Span, role: Role) -> NodeId {
        let kind = match role {
            Role::Block(kind) => kind,
            _ if braced.bars.is_some() => ScopeKind::Block,
            Role::Code => {
                let script = self.script_in(braced);
                let lines = self.lines(&script);
                return self.add(Form::InPlace, span, span, lines);
            }
            Role::Unknown if self.looks_like_code(braced) => {
                let setting = Setting {
                    is_doubtful: true,
                    ..self.setting
                };
                return self.within(setting, |this| {
                    this.braces(braced, span, Role::Block(ScopeKind::Block))
                });
            }
            _ => return self.add(Form::Data(braced.clone()), span, span, Vec::new()),
        };
        let bars = braced
            .bars
            .as_ref()
            .map(|(parameters, _)| parameters.clone());
        let (parameters, _) = self.parameters(BodyKind::Block, bars);
        let scope = self.new_scope(kind, None, parameters);
        let script = self.script_in(braced);
        self.body_of(scope, &script, span)
    }

    fn looks_like_code(&self, braced: &Braced) -> bool {
        let text = braced.text.text();
        if !text.contains(|it: char| it.is_alphabetic()) {
            return false;
        }
        let substitutes = text.contains(['$', '[']);
        let (script, _) = recovery::inside(braced);
        script.lines.iter().any(|line| {
            let second = line.words.get(1).and_then(Word::bare);
            let is_sent_to = second.is_some_and(|it| self.words.is_a_selector(it));
            match line.words[0].bare() {
                Some(first)
                    if matches!(
                        first.text(),
                        "set" | "incr" | "puts" | "send" | "assert" | "if"
                    ) =>
                {
                    line.words.len() > 1
                }
                Some(first) if self.words.is_a_proc(first) => substitutes,
                Some(first) if self.words.command(first).is_some() => {
                    substitutes && line.words.len() > 1
                }
                Some(first) => is_sent_to && self.words.is_an_object(first),
                None => is_sent_to && substitutes,
            }
        })
    }
}

/// How many of the words are `-name VALUE` pairs.
fn count_of_option_words(words: &[Word]) -> usize {
    let is_an_option = |pair: &&[Word]| {
        pair[0]
            .bare()
            .is_some_and(|it| option_name(it.text()).is_some())
    };
    2 * words.chunks_exact(2).take_while(is_an_option).count()
}

/// By what the library calls the operand.
fn role_of(operand: &str) -> Role {
    match operand.trim_matches(['?', '.']) {
        "NAME" | "NAMES" | "STATE" | "SELECTOR" => Role::Name,
        "PROC" | "TEST" => Role::Block(ScopeKind::Block),
        "CLEANUP" => Role::Code,
        "TEXT" | "REGEX" | "LIST" | "COLLECTION" | "ARRAY" | "SEPARATOR" | "PATH" | "KEY"
        | "FORMAT" => Role::Value,
        _ => Role::Unknown,
    }
}

fn role_in_command(description: &Description, words: &[Word], place: usize) -> Role {
    let first = words.first().and_then(Word::bare);
    match (description.name, place) {
        ("if", _) if place % 3 == 2 => Role::Name,
        ("if" | "while" | "for", _) | ("foreach" | "filter" | "search", 2) => Role::Code,
        ("catch" | "assert" | "eval" | "time" | "trace", 0) => Role::Code,
        ("always" | "finally" | "sometimes" | "eventually" | "bound", 1..) => {
            if words[place].is("-whenever") {
                Role::Name
            } else {
                Role::Block(ScopeKind::Property)
            }
        }
        ("test", 1) => Role::Block(ScopeKind::Block),
        ("puts" | "maths" | "expect" | "format", _) => Role::Value,
        ("global" | "use", _) | ("lassign", 1..) | ("announce" | "throw", 0) => Role::Name,
        _ if description.place_of_name(first) == Some(place) => Role::Name,
        ("send", _) => Role::Unknown,
        _ => role_of(description.operands.get(place).unwrap_or(&"")),
    }
}
