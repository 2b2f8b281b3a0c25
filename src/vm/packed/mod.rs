//! The packed form: a graph of values, apart from the heap.
//!
//! One walk (`pack`) makes it, for copying, sending, restarting, threads and the checker alike.
//! They differ only in what they leave as it is, which [`Purpose`] says. Objects are numbered in
//! the order that the walk meets them, so two graphs of one shape are equal, and sharing and cycles
//! survive. What is left as it is stays in the heap, so whoever keeps a packed form must mark it.

mod bytes;
mod copy;
mod detail;
mod identity;
mod pack;
mod rename;
#[cfg(test)]
mod tests;
mod unpack;
mod word;

use std::ops::Range;

use compact_str::CompactString;
use smallvec::SmallVec;

pub use copy::Reached;
pub use detail::{Detail, Feature};
pub use rename::{Disguise, Mention, mix};

use crate::object::{ClassId, Handle, Machine, Marker, Namespace, Scope, Symbol, Value};
use identity::{Fixed, Recipe, Written};

/// Why values are packed, which decides what is copied and what is only referred to.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    /// A script's `copy`. Data is copied, and blocks go on sharing their variables.
    Copy,
    /// Words for another machine. A Proc that a handler made is refused.
    Message,
    /// Fields for this machine to own, with the variables of the blocks that it wrote.
    Fields(Handle<Machine>),
    /// A field for top level to read. Top level's own instances stay themselves.
    Reading,
    /// An exact image of what machines own, good in any copy of this VM.
    Snapshot,
    /// Like a snapshot, but equal wherever the [`Detail`] of the search cannot tell a difference.
    State,
    /// Data for another process, which refers to nothing in this heap.
    Export,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct PackedValues {
    roots: SmallVec<[Part; 2]>,
    /// Most messages hold no object, and then need no allocation.
    graph: Option<Box<Graph>>,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Graph {
    nodes: Vec<Node>,
    parts: Vec<Part>,
    /// The nodes that have been asked for their `id`, and what they answered.
    ids: Vec<(usize, i64)>,
    /// It was read from bytes, so its keys may be shared, or hold themselves.
    is_from_outside: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    /// A value that is left as it is.
    Value(Value),
    /// Likewise a scope.
    Scope(Handle<Scope>),
    Node(usize),
}

#[derive(Clone, PartialEq, Eq, Hash)]
struct Node {
    kind: Kind,
    parts: Range<usize>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
enum Kind {
    Text(CompactString),
    Fixed(Fixed),
    /// If it is a braced word with a scope, that is its first part.
    Array(Option<Box<Written>>),
    /// Its parts are each key and then its value.
    Dict,
    Set,
    Instance(ClassId),
    /// Its one part is its scope, if it has one.
    Proc(Box<Recipe>),
    /// Its parts are the variables of these names, and then the scope around it, if there is one.
    Scope(Box<Recipe>, Box<[Symbol]>),
    /// Another name of this variable, of the scope that is its one part.
    Link(Symbol),
    /// Another name of a top-level variable. Each worker numbers those for itself.
    Global(Namespace, Symbol),
}

impl PackedValues {
    fn parts(&self) -> impl Iterator<Item = &Part> {
        let inner = self.graph.iter().flat_map(|graph| &graph.parts);
        self.roots.iter().chain(inner)
    }

    /// Marks all that it refers to.
    pub fn mark(&self, marker: &mut Marker) {
        for part in self.parts() {
            match *part {
                Part::Value(value) => marker.value(value),
                Part::Scope(scope) => marker.scope(Some(scope)),
                Part::Node(_) => {}
            }
        }
    }

    /// Whether it refers to an object other than a machine.
    pub fn refers_to_objects(&self) -> bool {
        self.parts().any(|part| match *part {
            Part::Value(Value::Proc(_) | Value::Object(_) | Value::String(_)) => true,
            Part::Value(value) => value.can_change(),
            Part::Scope(_) => true,
            Part::Node(_) => false,
        })
    }

    /// The same for equal values, within one heap.
    pub fn fingerprint(&self) -> u64 {
        mix(self)
    }

    /// How many objects it holds.
    pub fn objects(&self) -> usize {
        self.graph.as_ref().map_or(0, |graph| graph.nodes.len())
    }

    /// How many values it holds, at any depth.
    pub fn size(&self) -> usize {
        self.roots.len() + self.graph.as_ref().map_or(0, |graph| graph.parts.len())
    }

    /// Visits each machine, in a fixed order, so that it can be replaced by another heap's.
    #[inline]
    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        let inner = self.graph.iter_mut().flat_map(|graph| &mut graph.parts);
        for part in self.roots.iter_mut().chain(inner) {
            if let Part::Value(Value::Machine(machine)) = part {
                visit(machine);
            }
        }
    }
}
