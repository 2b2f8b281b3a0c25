//! The one walk over a graph of values. It has a work list, since data can be of any depth.

use std::hash::BuildHasher;

use super::identity::{Fixed, Recipe, Written};
use super::word::{hash_of_elements, prints_as_its_elements};
use super::{Feature, Graph, Kind, Node, PackedValues, Part, Purpose};
use crate::object::{
    Array, Context, Handle, Heap, Map, Object, Origin, Proc, Realm, Scope, Table, Value, symbol,
};
use crate::source::{self, Error};
use crate::vm::Vm;

/// The limit on memory is asked after this many objects.
const BETWEEN_CHECKS: usize = 1 << 16;
/// How deep to look into two keys that tie, for something to order them by.
const TIE_DEPTH: usize = 4;

/// Something in the heap that becomes a node.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Source {
    Value(Value),
    /// A collection within the key of this number. Tables share their keys behind the scenes,
    /// which must not show.
    Key(Value, usize),
    Scope(Handle<Scope>),
}

const FEW_NODES: usize = 8;

struct Packer<'a> {
    vm: &'a Vm,
    purpose: Purpose,
    graph: Graph,
    /// What each node is made from, and whether it was reached through a scope.
    sources: Vec<(Source, bool)>,
    /// Of all but the first few, which are quicker to look through.
    numbers: Map<Source, usize>,
    keys: usize,
    is_within_scope: bool,
}

impl PackedValues {
    #[inline]
    pub fn pack(vm: &Vm, values: &[Value], purpose: Purpose) -> Result<PackedValues, Error> {
        if values.iter().all(|&value| vm.heap.owner(value).is_none()) {
            return Ok(PackedValues {
                roots: values.iter().copied().map(Part::Value).collect(),
                graph: None,
            });
        }
        Ok(PackedValues::pack_listing(vm, values, purpose)?.0)
    }

    /// Also answers the objects that it has packed.
    pub(super) fn pack_listing(
        vm: &Vm,
        values: &[Value],
        purpose: Purpose,
    ) -> Result<(PackedValues, Vec<Source>), Error> {
        let mut packer = Packer {
            vm,
            purpose,
            graph: Graph::default(),
            sources: Vec::new(),
            numbers: Map::new(),
            keys: 0,
            is_within_scope: false,
        };
        // Ties that only this walk meets have not shown.
        let has_shown_tie = vm.heap.has_shown_tie.get();
        let roots = values
            .iter()
            .map(|&value| packer.value(value))
            .collect::<Result<_, _>>()?;
        packer.open_all()?;
        vm.heap.has_shown_tie.set(has_shown_tie);
        if purpose == Purpose::State {
            packer.keep_inner_texts();
        }
        let graph = (!packer.graph.nodes.is_empty()).then(|| Box::new(packer.graph));
        let sources = packer
            .sources
            .into_iter()
            .map(|(source, _)| source)
            .collect();
        Ok((PackedValues { roots, graph }, sources))
    }
}

impl Purpose {
    /// Whether the result must be good in another heap, or after this one has changed.
    fn is_image(self) -> bool {
        matches!(self, Purpose::Snapshot | Purpose::State | Purpose::Export)
    }
}

impl Packer<'_> {
    fn open_all(&mut self) -> Result<(), Error> {
        while let Some(&(source, is_within_scope)) = self.sources.get(self.graph.nodes.len()) {
            self.is_within_scope = is_within_scope || matches!(source, Source::Scope(_));
            let start = self.graph.parts.len();
            let kind = match source {
                Source::Value(value) => self.open(value, None)?,
                Source::Key(value, key) => self.open(value, Some(key))?,
                Source::Scope(scope) => self.open_scope(scope)?,
            };
            if let Some(id) = self.id_of(source) {
                self.graph.ids.push((self.graph.nodes.len(), id));
            }
            let parts = start..self.graph.parts.len();
            self.graph.nodes.push(Node { kind, parts });
            if self.graph.nodes.len().is_multiple_of(BETWEEN_CHECKS) {
                self.vm.check_memory(size_of_val(&self.graph.parts[..]))?;
            }
        }
        Ok(())
    }

    /// A copy is another object, and so has no `id` yet.
    fn id_of(&self, source: Source) -> Option<i64> {
        match source {
            Source::Value(value) if matches!(self.purpose, Purpose::Snapshot | Purpose::State) => {
                self.vm.heap.ids.get(&value).copied()
            }
            _ => None,
        }
    }

    /// The node for an object, which is the same however often it is met.
    fn shared_node(&mut self, source: Source) -> Part {
        let count = self.sources.len();
        let mut first = self.sources.iter().take(FEW_NODES);
        let number = match first.position(|&(known, _)| known == source) {
            Some(number) => number,
            None if count < FEW_NODES => count,
            None => *self.numbers.entry(source).or_insert(count),
        };
        if number == count {
            self.sources.push((source, self.is_within_scope));
        }
        Part::Node(number)
    }

    /// A node for a value that nothing can tell from an equal one.
    fn separate_node(&mut self, value: Value) -> Part {
        self.sources
            .push((Source::Value(value), self.is_within_scope));
        Part::Node(self.sources.len() - 1)
    }

    fn value(&mut self, value: Value) -> Result<Part, Error> {
        let heap = &self.vm.heap;
        let Some(owner) = heap.owner(value) else {
            return Ok(Part::Value(value));
        };
        let is_top = owner == Realm::Top;
        let is_left = match (value, self.purpose) {
            (Value::Link(_), _) => false,
            (Value::String(_) | Value::Object(_), _) if !heap.has_identity(value) => {
                if self.purpose.is_image() && self.id_of(Source::Value(value)).is_none() {
                    return Ok(self.separate_node(value));
                }
                !self.purpose.is_image()
            }
            (_, Purpose::Snapshot | Purpose::State) => is_top,
            (Value::Proc(_), Purpose::Export) => return Err(not_data("a Proc")),
            (_, Purpose::Export) => false,
            (Value::Proc(_) | Value::Object(_), Purpose::Copy) => true,
            (Value::Proc(_), Purpose::Message) if !is_top && !self.is_within_scope => {
                return Err(proc_in_message());
            }
            (Value::Proc(proc), _) => is_top && !self.is_adopted(heap.procs[proc].scope),
            (Value::Object(_), _) | (Value::Instance(_), Purpose::Reading) => is_top,
            _ => false,
        };
        Ok(if is_left {
            Part::Value(value)
        } else {
            self.shared_node(Source::Value(value))
        })
    }

    fn scope(&mut self, scope: Handle<Scope>) -> Part {
        let is_top = self.vm.heap.scopes.realm(scope) == Realm::Top;
        if self.purpose == Purpose::Copy || is_top && !self.is_adopted(Some(scope)) {
            Part::Scope(scope)
        } else {
            self.shared_node(Source::Scope(scope))
        }
    }

    /// Top level runs a machine's `init` and methods, but their variables are the machine's.
    fn is_adopted(&self, scope: Option<Handle<Scope>>) -> bool {
        let Purpose::Fields(machine) = self.purpose else {
            return false;
        };
        if scope.is_some_and(|scope| self.vm.heap.scopes[scope].made_for == Some(machine)) {
            return true;
        }
        let namespace = crate::object::Namespace::MAIN;
        let outermost = self.vm.scopes(Context { scope, namespace }).last();
        outermost
            .is_some_and(|home| self.vm.local(home, symbol!("self")) == Value::Machine(machine))
    }

    /// Adds a part to the node that is being opened. `key` is the key that it is within, if any.
    fn add(&mut self, value: Value, key: Option<usize>) -> Result<(), Error> {
        let part = match key {
            Some(key) if value.is_collection() => self.shared_node(Source::Key(value, key)),
            _ => self.value(value)?,
        };
        self.graph.parts.push(part);
        Ok(())
    }

    fn add_key(&mut self, key: Value) -> Result<(), Error> {
        if !self.purpose.is_image() && self.vm.heap.is_plain_key(key) {
            // Nothing can reach it to change it.
            self.graph.parts.push(Part::Value(key));
            return Ok(());
        }
        self.keys += 1;
        self.add(key, Some(self.keys))
    }

    fn add_scope(&mut self, scope: Option<Handle<Scope>>) {
        if let Some(scope) = scope {
            let part = self.scope(scope);
            self.graph.parts.push(part);
        }
    }

    fn open(&mut self, value: Value, key: Option<usize>) -> Result<Kind, Error> {
        let vm = self.vm;
        Ok(match value {
            Value::String(text) => Kind::Text(vm.heap.str(text).into()),
            Value::Array(array) => {
                let written = self.open_origin(array)?;
                for &item in vm.heap.items(array) {
                    self.add(item, key)?;
                }
                Kind::Array(written)
            }
            Value::Dict(table) => {
                for (own_key, value) in self.entries(table) {
                    self.add_key(own_key)?;
                    self.add(value, key)?;
                }
                Kind::Dict
            }
            Value::Set(table) => {
                for (member, _) in self.entries(table) {
                    self.add_key(member)?;
                }
                Kind::Set
            }
            Value::Instance(instance) => {
                for &field in &vm.heap.instances[instance].fields {
                    self.add(field, None)?;
                }
                Kind::Instance(vm.heap.instances[instance].class)
            }
            Value::Proc(proc) => {
                let Proc { function, scope } = vm.heap.procs[proc];
                self.add_scope(scope);
                Kind::Proc(Recipe::of(vm.function(function)))
            }
            Value::Object(object) | Value::Link(object) => match &vm.heap.objects[object] {
                &Object::Link(scope, name) => {
                    self.add_scope(Some(scope));
                    Kind::Link(name)
                }
                fixed => Kind::Fixed(Fixed(fixed.clone())),
            },
            Value::Global(slot) => match vm.names.namespace_of(slot) {
                Some(namespace) => Kind::Global(namespace, vm.names[slot].name),
                None => {
                    unreachable!("internal error: a link to an unlisted variable became a node")
                }
            },
            _ => unreachable!("internal error: {value:?} is no object, yet became a node"),
        })
    }

    fn open_scope(&mut self, scope: Handle<Scope>) -> Result<Kind, Error> {
        let vm = self.vm;
        let mut variables = vm.variables_in(scope);
        // Their registers depend on how the body was compiled, and their names do not.
        variables.sort_unstable_by_key(|(name, _)| name.text());
        for &(_, value) in &variables {
            let part = match value {
                Value::Global(slot) if vm.names.namespace_of(slot).is_some() => {
                    self.separate_node(value)
                }
                _ => self.value(value)?,
            };
            self.graph.parts.push(part);
        }
        self.add_scope(vm.heap.scopes[scope].outer);
        let recipe = Recipe::of(vm.function(vm.code_in(scope).function));
        Ok(Kind::Scope(
            recipe,
            variables.iter().map(|&(name, _)| name).collect(),
        ))
    }

    /// What an Array keeps of having been a braced word. Its scope becomes its first part.
    fn open_origin(&mut self, array: Handle<Array>) -> Result<Option<Box<Written>>, Error> {
        let vm = self.vm;
        let Some(origin) = vm.heap.arrays[array].origin() else {
            return Ok(None);
        };
        let mut is_code = true;
        let scope = match (self.purpose, &vm.detail) {
            // Else a row of words would carry all the variables of the handler that sent it.
            (Purpose::Message, _) if !vm.reaches_variables(array, origin) => {
                vm.top_level_scope(origin)
            }
            (Purpose::Export, _) if vm.reaches_variables(array, origin) => {
                return Err(not_data("a block that uses variables"));
            }
            (Purpose::Export, _) => None,
            (Purpose::State, Some(detail)) => {
                let elements = hash_of_elements(&vm.heap, array);
                if detail.keeps(Feature::WordScope(elements)) {
                    origin.context.scope
                } else {
                    is_code = detail.keeps(Feature::WordAsCode(elements));
                    if !is_code && prints_as_its_elements(&vm.heap, array, origin) {
                        return Ok(None);
                    }
                    None
                }
            }
            _ => origin.context.scope,
        };
        match scope {
            Some(scope)
                if self.is_adopted(Some(scope))
                    && vm.heap.scopes.realm(scope) == Realm::Top
                    && !vm.reaches_variables(array, origin) =>
            {
                self.graph.parts.push(Part::Scope(scope));
            }
            _ => self.add_scope(scope),
        }
        Ok(Some(written(origin, scope.is_some(), is_code)))
    }

    /// A word prints as written only while every word within it does, so those keep their text too.
    fn keep_inner_texts(&mut self) {
        let Graph { nodes, parts, .. } = &mut self.graph;
        let has_text = |node: &Node| matches!(node.kind, Kind::Array(Some(_)));
        let mut work: Vec<usize> = (0..nodes.len())
            .filter(|&node| has_text(&nodes[node]))
            .collect();
        while let Some(outer) = work.pop() {
            for &part in &parts[nodes[outer].parts.clone()] {
                if let Part::Node(inner) = part
                    && !has_text(&nodes[inner])
                    && let (Source::Value(Value::Array(array)), _) = self.sources[inner]
                    && let Some(origin) = self.vm.heap.arrays[array].origin()
                {
                    nodes[inner].kind = Kind::Array(Some(written(origin, false, false)));
                    work.push(inner);
                }
            }
        }
    }

    /// A table's entries. For a state they are in an order that does not depend on insertion.
    fn entries(&self, table: Handle<Table>) -> Vec<(Value, Value)> {
        let heap = &self.vm.heap;
        let is_state = self.purpose == Purpose::State;
        if is_state && heap.has_settled_order(heap.entries(table)) {
            return heap.sorted(table).collect();
        }
        let as_inserted = heap.entries(table).iter();
        let mut entries: Vec<_> = as_inserted.map(|entry| (entry.key, entry.value)).collect();
        let detail = self.vm.detail.as_ref();
        if is_state && !detail.is_some_and(|detail| detail.keeps(Feature::InsertionOrder)) {
            entries.sort_by_cached_key(|&(key, value)| {
                let met = self.numbers.get(&Source::Value(key)).copied();
                (
                    shape(heap, key, TIE_DEPTH),
                    shape(heap, value, TIE_DEPTH),
                    met,
                )
            });
            entries.sort_by(|one, other| heap.key_order(one.0, other.0));
        }
        entries
    }
}

fn written(origin: &Origin, has_scope: bool, is_code: bool) -> Box<Written> {
    Box::new(Written {
        text: origin.text.clone(),
        word: origin.word.clone(),
        namespace: origin.context.namespace,
        has_scope,
        is_code,
    })
}

/// A hash of what a value holds, down to `depth`, that does not depend on where a machine's objects
/// are.
fn shape(heap: &Heap, value: Value, depth: usize) -> u64 {
    let hasher = foldhash::fast::FixedState::default();
    let in_a_row = |items: &[Value]| {
        let shapes = items.iter().map(|&item| shape(heap, item, depth - 1));
        shapes.fold(1, |hash, item| hasher.hash_one((hash, item)))
    };
    match value {
        _ if heap.has_identity(value) && heap.owner(value) == Some(Realm::Top) => heap.hash(value),
        _ if depth == 0 && value.can_change() => 0,
        Value::Array(array) => in_a_row(heap.items(array)),
        Value::Instance(instance) => in_a_row(&heap.instances[instance].fields),
        Value::Dict(table) | Value::Set(table) => {
            let entries = heap.entries(table).iter();
            entries.fold(2, |hash, entry| {
                hash.wrapping_add(in_a_row(&[entry.key, entry.value]))
            })
        }
        _ if heap.has_identity(value) => 0,
        _ => heap.hash(value),
    }
}

#[cold]
pub fn not_data(what: &str) -> Error {
    let message = format!("only data can leave the process, and {what} is not data");
    Error::new(source::Kind::Isolation, message)
}

#[cold]
fn proc_in_message() -> Error {
    let message = "a Proc that was not made at top level cannot go to another machine";
    Error::new(source::Kind::Isolation, message)
        .help("send the name of a `proc`, or data that says what to do".to_owned())
}
