//! All that is known of a tree, as the rules ask for it.

use std::cell::{Cell, RefCell};
use std::sync::Arc;

use super::kinds::{Kind, Subject};
use super::mentions::Mentions;
use super::tree::{Form, NodeId, ScopeId, ScopeKind, Tree};
use super::variables::{Place, UPDATES, Variables};
use super::vocabulary::Vocabulary;
use crate::heretcl::outline::{Declared, Outline};
use crate::object::{Map, Namespace, Symbol};
use crate::source::{Severity, Span, Warning, nearest};

/// Suggestions take time in the size of the script, and no one reads so many.
pub const MOST_WARNINGS: usize = 500;

pub struct Analysis<'a> {
    pub words: Vocabulary<'a>,
    pub tree: &'a Tree,
    pub mentions: &'a Mentions,
    pub variables: Variables,
    /// The kinds that earlier entries at the prompt have given to variables.
    pub earlier: &'a Map<Place, Kind>,
    /// More may be typed, so what is missing from a body may yet come.
    pub is_at_the_prompt: bool,
    pub(super) kinds: RefCell<Map<Subject, Kind>>,
    pub(super) depth: Cell<usize>,
    routines: Map<(Declared, Symbol), Vec<ScopeId>>,
    pub warnings: RefCell<Vec<Warning>>,
}

impl<'a> Analysis<'a> {
    pub fn new(
        words: Vocabulary<'a>,
        tree: &'a Tree,
        mentions: &'a Mentions,
        earlier: &'a Map<Place, Kind>,
        is_at_the_prompt: bool,
    ) -> Analysis<'a> {
        let mut routines: Map<_, Vec<_>> = Map::new();
        for (id, scope) in tree.scopes.iter().enumerate() {
            let what = match scope.kind {
                ScopeKind::Proc => Declared::Proc,
                ScopeKind::Method => Declared::Method,
                _ => continue,
            };
            if let Some(name) = scope.name {
                routines.entry((what, name)).or_default().push(id);
            }
        }
        Analysis {
            words,
            tree,
            mentions,
            variables: Variables::of(tree, words.outline),
            earlier,
            is_at_the_prompt,
            kinds: RefCell::default(),
            depth: Cell::new(0),
            routines,
            warnings: RefCell::default(),
        }
    }

    pub fn outline(&self) -> &'a Outline {
        self.words.outline
    }

    /// The bodies of the procs, or the methods, of this name.
    pub fn routines(&self, what: Declared, name: Symbol) -> &[ScopeId] {
        self.routines.get(&(what, name)).map_or(&[], Vec::as_slice)
    }

    /// The bodies that a node may call.
    pub fn callees(&self, node: NodeId) -> &[ScopeId] {
        match self.tree[node].form {
            Form::Call(name) => self.routines(Declared::Proc, name),
            Form::Send(selector) => self.routines(Declared::Method, selector),
            _ => &[],
        }
    }

    pub fn place(&self, node: NodeId, name: Symbol) -> Place {
        self.variables.place(self.tree, self.outline(), node, name)
    }

    pub fn is_global(&self, name: Symbol) -> bool {
        let names = &self.words.vm.names;
        let slot = names.find(Namespace::MAIN, name);
        self.outline().has(Declared::Variable, name)
            || self.outline().has(Declared::Param, name)
            || slot.is_some_and(|slot| !names[slot].variable.is_placeholder())
    }

    /// Whether `$name` would be a variable where `node` is.
    pub fn is_a_variable(&self, node: NodeId, name: Symbol) -> bool {
        let home = self.tree.home(node).kind;
        match self.place(node, name) {
            _ if name.text() == "self" => matches!(home, ScopeKind::Method | ScopeKind::Handler),
            _ if name.text() == "sender" && home == ScopeKind::Handler => true,
            place @ Place::Global(_) => {
                let is_set = self
                    .variables
                    .all
                    .get(&place)
                    .is_some_and(|it| !it.stores.is_empty());
                self.is_global(name) || is_set && home == ScopeKind::Top
            }
            _ => true,
        }
    }

    /// Whether the first thing that its body does with a local variable needs its old value.
    pub fn is_read_first(&self, place: Place) -> bool {
        let variable = &self.variables.all[&place];
        let Some(first) = variable.stores.first() else {
            return true;
        };
        UPDATES.contains(&self.tree[first.node].command())
            || variable
                .reads
                .first()
                .is_some_and(|&read| read < first.node && first.value.is_some())
    }

    pub fn may_name_an_object(&self, word: Symbol) -> bool {
        let outline = self.outline();
        // A machine that is made with `new` has a name such as `maker/1`.
        let is_a_childs = word
            .text()
            .rsplit_once('/')
            .is_some_and(|(_, count)| count.parse::<u32>().is_ok());
        self.words.is_an_object(word)
            || is_a_childs && outline.has_any(Declared::Machine)
            || outline.is_computed(Declared::Object) && self.mentions.may_make(word)
            || outline.sent_to_variables.contains(&word) && !self.words.is_a_selector(word)
    }

    /// Whether every declaration of this kind that `node` could meet is in sight.
    pub fn knows_all(&self, node: NodeId, what: Declared) -> bool {
        let runs_now = self.tree[node].scope == 0;
        self.outline().knows_all(what) && (runs_now || !self.is_at_the_prompt)
    }

    /// The name among these kinds of declaration that `word` is most likely a slip for.
    pub fn nearest(&self, word: Symbol, kinds: &[Declared]) -> Option<&'static str> {
        let declarations = self.outline().declarations.iter();
        let known = declarations.filter(|it| kinds.contains(&it.what));
        nearest(word.text(), known.map(|it| it.name.text()))
    }

    pub fn warn(
        &self,
        code: &'static str,
        severity: Severity,
        span: &Span,
        message: String,
        help: String,
    ) {
        self.warnings.borrow_mut().push(Warning {
            code,
            message,
            help,
            span: span.clone(),
            severity,
        });
    }

    pub fn has_warned_of(&self, node: NodeId) -> bool {
        let span = &self.tree[node].span;
        let is_there = |it: &Warning| {
            Arc::ptr_eq(&it.span.source, &span.source) && it.span.range() == span.range()
        };
        self.warnings.borrow().iter().any(is_there)
    }

    /// How bad it is that running `node` fails. None where that may be what is wanted.
    pub fn failing(&self, node: NodeId) -> Option<Severity> {
        let it = &self.tree[node];
        match it.scope {
            _ if it.is_caught || it.is_doubtful => None,
            0 => Some(Severity::Evident),
            _ => Some(Severity::Latent),
        }
    }

    /// For what goes wrong in silence, if `node` is code at all.
    pub fn certain(&self, node: NodeId) -> Severity {
        if self.tree[node].is_doubtful {
            Severity::Likely
        } else {
            Severity::Certain
        }
    }
}

/// A piece of a script for a message: on one line, and not too long.
pub fn quote(text: &str) -> String {
    let line = text.trim().lines().next().unwrap_or_default();
    let end = line.floor_char_boundary(60);
    let rest = if end < text.trim().len() { "..." } else { "" };
    format!("{}{rest}", &line[..end])
}
