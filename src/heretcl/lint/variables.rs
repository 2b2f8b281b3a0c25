//! Which variable each name in a tree means, and where it is set and read.

use super::tree::{Form, NodeId, ScopeId, ScopeKind, Tree};
use crate::heretcl::outline::{Declared, Outline};
use crate::heretcl::word::{option_name, variable_name};
use crate::object::{Map, OrderedMap, Set, Symbol};

/// The commands that put a changed copy in a variable.
pub const UPDATES: [&str; 8] = [
    "incr", "append", "lappend", "lset", "linsert", "hset", "hremove", "hclear",
];

/// A block's own variables count as those of the body that it is written in, but for its parameters.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Place {
    Local(ScopeId, Symbol),
    /// Those of one name count as one, whatever their classes.
    Field(Symbol),
    Global(Symbol),
}

#[derive(Clone, Copy)]
pub struct Store {
    /// The command or the definition that sets it, and the word that names it.
    pub node: NodeId,
    pub name: NodeId,
    /// None if there is no one word that gives the value.
    pub value: Option<NodeId>,
}

#[derive(Default)]
pub struct Variable {
    pub stores: Vec<Store>,
    pub reads: Vec<NodeId>,
}

#[derive(Default)]
pub struct Variables {
    pub all: OrderedMap<Place, Variable>,
    /// For each home, the names that it sets, and those that it says are `global`.
    assigned: Set<(ScopeId, Symbol)>,
    linked: Set<(ScopeId, Symbol)>,
    /// The homes in which text may be run, and so any variable be read.
    pub running_text: Set<ScopeId>,
    has_field: Map<(Symbol, Symbol), bool>,
}

impl Place {
    pub fn name(self) -> Symbol {
        let (Place::Local(_, name) | Place::Field(name) | Place::Global(name)) = self;
        name
    }
}

/// The names of variables in a text, as after `$`.
pub fn names_after_dollars(text: &str) -> impl Iterator<Item = Symbol> {
    text.split('$').skip(1).filter_map(|after| {
        let after = after.strip_prefix('{').unwrap_or(after);
        let mut names = after.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
        names
            .next()
            .filter(|name| !name.is_empty())
            .map(Symbol::new)
    })
}

/// The variables that a command sets, each with its word and its value.
fn stores(tree: &Tree, node: NodeId) -> Vec<(Symbol, Store)> {
    let children = &tree[node].children[..];
    let (names, value) = match (tree[node].command(), children) {
        ("set" | "param", [_, value]) => (&children[..1], Some(*value)),
        ("foreach" | "unset", [_, ..]) => (&children[..1], None),
        ("catch" | "filter" | "search", [_, _, ..]) => (&children[1..2], None),
        ("lassign", [_, names @ ..]) => (names, None),
        (command, [_, ..]) if UPDATES.contains(&command) => (&children[..1], None),
        _ => return Vec::new(),
    };
    let mut stores = Vec::new();
    for &name in names {
        let store = Store { node, name, value };
        match &tree[name].form {
            Form::Data(braced) => {
                let names = braced.data().iter().map(|it| Symbol::new(it.span.text()));
                stores.extend(names.map(|it| (variable_name(it), store)));
            }
            _ => stores.extend(tree[name].name().map(|it| (it, store))),
        }
    }
    stores
}

impl Variables {
    pub fn of(tree: &Tree, outline: &Outline) -> Variables {
        let mut variables = Variables::default();
        let mut all_stores = Vec::new();
        for node in tree.ids() {
            let it = &tree[node];
            let home = tree.scopes[it.scope].home;
            for (name, store) in stores(tree, node) {
                variables.assigned.insert((home, name));
                all_stores.push((name, store));
            }
            match it.command() {
                "global" => {
                    let names = it.children.iter().filter_map(|&name| tree[name].name());
                    variables.linked.extend(names.map(|name| (home, name)));
                }
                "eval" | "RE" | "REP" | "REPL" | "source" | "sourcehere" => {
                    variables.running_text.insert(home);
                }
                _ if outline.reaches_callers
                    && matches!(it.form, Form::Call(_) | Form::Unknown) =>
                {
                    variables.running_text.insert(home);
                }
                _ => {}
            }
        }
        for (name, store) in all_stores {
            variables
                .entry(tree, outline, store.node, name)
                .stores
                .push(store);
        }
        for node in tree.ids() {
            variables.note_reads(tree, outline, node);
            variables.note_fields(tree, node);
        }
        variables
    }

    fn note_reads(&mut self, tree: &Tree, outline: &Outline, node: NodeId) {
        let it = &tree[node];
        let names: Vec<Symbol> = match (&it.form, &it.children[..]) {
            (Form::Variable(name), _) => vec![*name],
            (Form::Data(braced), _) => names_after_dollars(braced.text.text()).collect(),
            (_, &[name]) if it.command() == "set" => Vec::from_iter(tree[name].name()),
            _ => return,
        };
        for name in names {
            self.entry(tree, outline, node, name).reads.push(node);
        }
    }

    /// A field is set by its default, and by an option.
    fn note_fields(&mut self, tree: &Tree, node: NodeId) {
        let it = &tree[node];
        let pairs: Vec<&[NodeId]> = match it.form {
            Form::Define(keyword) if matches!(keyword.text(), "field" | "shared") => {
                vec![&it.children]
            }
            Form::Make(_) | Form::Unknown => it.children.windows(2).collect(),
            _ => return,
        };
        for pair in pairs.into_iter().filter(|pair| !pair.is_empty()) {
            let name = match it.form {
                Form::Define(_) => tree[pair[0]].name(),
                _ => tree[pair[0]].literal().and_then(option_name),
            };
            if let Some(name) = name {
                let store = Store {
                    node,
                    name: pair[0],
                    value: pair.get(1).copied(),
                };
                self.all
                    .entry(Place::Field(name))
                    .or_default()
                    .stores
                    .push(store);
            }
        }
    }

    fn entry(
        &mut self,
        tree: &Tree,
        outline: &Outline,
        node: NodeId,
        name: Symbol,
    ) -> &mut Variable {
        if let Some(owner) = tree.home(node).owner {
            let has_field = || has_field(outline, owner, name);
            self.has_field
                .entry((owner, name))
                .or_insert_with(has_field);
        }
        let place = self.place(tree, outline, node, name);
        self.all.entry(place).or_default()
    }

    /// The variable that `name` means where `node` is.
    pub fn place(&self, tree: &Tree, outline: &Outline, node: NodeId, name: Symbol) -> Place {
        let start = tree[node].scope;
        let mut scopes = std::iter::successors(Some(start), |&scope| tree.scopes[scope].outer);
        if let Some(scope) = scopes.find(|&scope| tree.scopes[scope].parameters.contains(&name)) {
            return Place::Local(scope, name);
        }
        let home = tree.scopes[start].home;
        let is_a_field = tree.scopes[home].owner.is_some_and(|owner| {
            let known = self.has_field.get(&(owner, name)).copied();
            known.unwrap_or_else(|| has_field(outline, owner, name))
        });
        if tree.scopes[home].kind == ScopeKind::Top || self.linked.contains(&(home, name)) {
            Place::Global(name)
        } else if is_a_field {
            Place::Field(name)
        } else if self.assigned.contains(&(home, name)) {
            Place::Local(home, name)
        } else {
            Place::Global(name)
        }
    }
}

pub fn has_field(outline: &Outline, owner: Symbol, name: Symbol) -> bool {
    let declares = |what| {
        outline.has(what, name)
            && outline
                .within(Some(&outline.family(owner)), what, name)
                .next()
                .is_some()
    };
    declares(Declared::Field) || declares(Declared::Shared)
}
