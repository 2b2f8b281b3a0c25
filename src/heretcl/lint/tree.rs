//! A script as a tree of what its lines most likely do, for the rules to look at.
//!
//! The nodes are in one list, each after its children, so no rule needs to recurse.

use std::ops::Index;
use std::sync::Arc;

use crate::heretcl::word::Braced;
use crate::object::Symbol;
use crate::source::Span;

pub type NodeId = usize;
pub type ScopeId = usize;

pub enum Form {
    Number,
    /// A bare word that is read: as the object that it names, or else as a Symbol.
    Word(Symbol),
    /// A word that is taken as its text, such as the name of a variable or a message.
    Name(Symbol),
    Text(Box<str>),
    Variable(Symbol),
    /// Its children are the parts.
    Glued,
    Splice,
    /// Braces that are not code.
    Data(Arc<Braced>),
    /// The children of these three are lines.
    Bracket,
    InPlace,
    Body(ScopeId),
    /// One of the library's, with its operands.
    Command(Symbol),
    /// A proc, with its operands.
    Call(Symbol),
    /// `Machine`, `field`, `on` and their like.
    Define(Symbol),
    /// An instance of this class. Its children are the name, and each option and its value.
    Make(Symbol),
    /// Its children are the receiver and the operands.
    Send(Symbol),
    /// Words whose parts in the line cannot be told.
    Unknown,
}

/// What becomes of a value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    Discarded,
    Kept,
    /// Only its truth matters.
    Tested,
    /// As the head of `or`, where the result is kept.
    TestedAndKept,
    /// It is one of the values that a tested `if` or `then` may have.
    TestedBranch,
}

pub struct Node {
    pub form: Form,
    pub span: Span,
    /// The word to point at: a selector, a command, or the whole of a single word.
    pub focus: Span,
    pub children: Vec<NodeId>,
    pub parent: Option<NodeId>,
    pub scope: ScopeId,
    pub usage: Use,
    /// It is in braces that look like code, but may be data.
    pub is_doubtful: bool,
    /// It is in a `catch`, so an error may be what is wanted.
    pub is_caught: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum ScopeKind {
    Top,
    Proc,
    Method,
    Handler,
    Block,
    /// The block of a property or a bound.
    Property,
}

pub struct Scope {
    pub kind: ScopeKind,
    /// The top level, proc, method or handler that it is written in, which may be itself.
    pub home: ScopeId,
    pub outer: Option<ScopeId>,
    pub name: Option<Symbol>,
    /// The type that its home belongs to.
    pub owner: Option<Symbol>,
    pub parameters: Vec<Symbol>,
    pub body: Option<NodeId>,
    /// The `return`s that leave it.
    pub returns: Vec<NodeId>,
}

#[derive(Default)]
pub struct Tree {
    pub nodes: Vec<Node>,
    pub scopes: Vec<Scope>,
}

impl Index<NodeId> for Tree {
    type Output = Node;

    fn index(&self, node: NodeId) -> &Node {
        &self.nodes[node]
    }
}

/// Selectors whose Proc answers a truth.
const TAKE_A_TEST: [&str; 5] = ["all", "some", "first", "count", "filter"];

impl Use {
    pub fn is_a_test(self) -> bool {
        !matches!(self, Use::Discarded | Use::Kept)
    }
}

impl Node {
    pub fn text(&self) -> &str {
        self.span.text()
    }

    /// The library's command that it is, or else "".
    pub fn command(&self) -> &'static str {
        match self.form {
            Form::Command(name) => name.text(),
            _ => "",
        }
    }

    /// The selector that it sends, or else "".
    pub fn selector(&self) -> &'static str {
        match self.form {
            Form::Send(selector) => selector.text(),
            _ => "",
        }
    }

    pub fn word(&self) -> Option<Symbol> {
        match self.form {
            Form::Word(word) => Some(word),
            _ => None,
        }
    }

    /// Its text, if it is a word with nothing to substitute.
    pub fn literal(&self) -> Option<&str> {
        match &self.form {
            Form::Word(word) | Form::Name(word) => Some(word.text()),
            Form::Text(text) => Some(text),
            Form::Number => Some(self.text()),
            _ => None,
        }
    }

    pub fn name(&self) -> Option<Symbol> {
        match self.form {
            Form::Word(word) | Form::Name(word) => Some(word),
            _ => self.literal().map(Symbol::new),
        }
    }

    pub fn has_lines(&self) -> bool {
        matches!(self.form, Form::Bracket | Form::InPlace | Form::Body(_))
    }

    pub fn is_quoted(&self) -> bool {
        matches!(self.form, Form::Text(_) | Form::Glued) && self.text().starts_with('"')
    }

    /// Whether it sends a selector that may skip its operand.
    pub fn is_control(&self) -> bool {
        is_control(self.selector())
    }
}

pub fn is_control(selector: &str) -> bool {
    matches!(selector, "then" | "else" | "and" | "or" | "implies")
}

impl Tree {
    pub fn ids(&self) -> std::ops::Range<NodeId> {
        0..self.nodes.len()
    }

    pub fn parent(&self, node: NodeId) -> Option<&Node> {
        self[node].parent.map(|parent| &self[parent])
    }

    pub fn child(&self, node: NodeId, place: usize) -> Option<&Node> {
        self[node].children.get(place).map(|&child| &self[child])
    }

    pub fn home(&self, node: NodeId) -> &Scope {
        &self.scopes[self.scopes[self[node].scope].home]
    }

    /// Whether it is a whole line.
    pub fn is_a_line(&self, node: NodeId) -> bool {
        self.parent(node).is_none_or(Node::has_lines)
    }

    /// The send that has it as its receiver.
    pub fn next_send(&self, node: NodeId) -> Option<NodeId> {
        self[node].parent.filter(|&parent| {
            matches!(self[parent].form, Form::Send(_)) && self[parent].children[0] == node
        })
    }

    /// What is inside a bracket of one line; any other node itself.
    pub fn unbracketed(&self, mut node: NodeId) -> NodeId {
        while let (Form::Bracket, &[line]) = (&self[node].form, &self[node].children[..]) {
            node = line;
        }
        node
    }

    /// The bodies of an `if`, and whether one of them always runs.
    pub fn branches(&self, node: NodeId) -> (Vec<NodeId>, bool) {
        let children = &self[node].children;
        let mut bodies = Vec::new();
        // The words are TEST BODY, then `elseif` TEST BODY or `else` BODY.
        for clause in children.chunks(3) {
            bodies.extend(clause.get(1).or(clause.first()));
        }
        (bodies, children.len() % 3 == 1 && children.len() > 1)
    }

    /// The nodes whose truth is, or decides, that of this one.
    pub fn deciders(&self, node: NodeId) -> Vec<NodeId> {
        let it = &self[node];
        match (it.command(), it.selector()) {
            _ if let Form::Body(scope) = it.form => {
                let returns = self.scopes[scope].returns.iter();
                returns.chain(it.children.last()).copied().collect()
            }
            _ if it.has_lines() => it.children.last().copied().into_iter().collect(),
            ("if", _) => self.branches(node).0,
            ("switch", _) => {
                let is_a_body = |&child: &NodeId| matches!(self[child].form, Form::InPlace);
                it.children.iter().copied().filter(is_a_body).collect()
            }
            ("return" | "not" | "and" | "or", _) | (_, "not" | "xor") => it.children.clone(),
            _ if it.is_control() => it.children.clone(),
            (_, "all" | "some") => {
                let is_a_block = |&child: &NodeId| matches!(self[child].form, Form::Body(_));
                it.children[1..]
                    .iter()
                    .copied()
                    .filter(is_a_block)
                    .collect()
            }
            _ => Vec::new(),
        }
    }

    /// Says what becomes of each value, from the whole lines of top level inward.
    pub fn find_uses(&mut self) {
        for node in self.ids().rev() {
            for place in 0..self[node].children.len() {
                let child = self[node].children[place];
                self.nodes[child].usage = self.use_of_child(node, place);
            }
        }
    }

    fn use_of_child(&self, node: NodeId, place: usize) -> Use {
        let it = &self[node];
        let is_last = place + 1 == it.children.len();
        let passed_on = match it.usage {
            Use::TestedAndKept => Use::Kept,
            usage => usage,
        };
        let branch = match passed_on {
            Use::Tested => Use::TestedBranch,
            usage => usage,
        };
        match (it.command(), it.selector(), place) {
            _ if it.has_lines() && !is_last => Use::Discarded,
            _ if let Form::Body(scope) = it.form => self.use_of_result(scope),
            _ if it.has_lines() => it.usage,
            ("if", ..) if place.is_multiple_of(3) && !is_last => Use::Tested,
            ("if", ..) if place % 3 != 2 => branch,
            ("while" | "assert" | "not", _, 0) | ("for", _, 1) | ("and" | "or", ..) => Use::Tested,
            ("switch", ..) if matches!(self[it.children[place]].form, Form::InPlace) => branch,
            ("filter" | "search", _, 2) => Use::Tested,
            ("while", _, 1) | ("for", ..) | ("foreach", _, 2) => Use::Discarded,
            ("return", ..) if self.scopes[it.scope].kind == ScopeKind::Property => {
                Use::TestedBranch
            }
            (_, "or" | "else", 0) if passed_on == Use::Kept => Use::TestedAndKept,
            (_, "not" | "xor", _) => Use::Tested,
            (_, "then", 1..) => branch,
            (.., 0) if it.is_control() => Use::Tested,
            _ if it.is_control() => passed_on,
            _ => Use::Kept,
        }
    }

    fn use_of_result(&self, scope: ScopeId) -> Use {
        let scope = &self.scopes[scope];
        let taker = scope.body.and_then(|body| self.parent(body));
        match (scope.kind, taker.map_or("", Node::selector)) {
            (ScopeKind::Property, _) => Use::Tested,
            _ if taker.is_some_and(|it| it.command() == "test") => Use::Discarded,
            (ScopeKind::Handler, _) | (_, "each" | "times") => Use::Discarded,
            (_, selector) if TAKE_A_TEST.contains(&selector) => Use::Tested,
            _ => Use::Kept,
        }
    }
}
