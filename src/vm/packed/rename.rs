//! The names within packed values: changing them, and hashing all but them.

use std::hash::{BuildHasher, Hash};

use super::{Kind, PackedValues, Part};
use crate::object::{Handle, Machine, Symbol, Value};

/// Something that may be a machine's name.
#[derive(Clone, Copy)]
pub enum Mention<'a> {
    Machine(Handle<Machine>),
    Text(&'a str),
}

/// What a name is to count as in a hash, if it is one of those that are renamed.
pub type Disguise<'a> = &'a dyn Fn(Mention) -> Option<u64>;

pub fn mix(parts: impl Hash) -> u64 {
    foldhash::quality::FixedState::default().hash_one(parts)
}

impl PackedValues {
    /// Replaces each text for which `rename` has another. Tables are then out of order, until the
    /// values have been unpacked and packed again.
    pub fn rename_texts(&mut self, rename: &impl Fn(&str) -> Option<String>) {
        let inner = self.graph.iter_mut().flat_map(|graph| &mut graph.parts);
        for part in self.roots.iter_mut().chain(inner) {
            if let Part::Value(Value::Symbol(word) | Value::Char(word)) = *part
                && let Some(new) = rename(word.text())
            {
                *part = Part::Value(Value::word(Symbol::new(&new)));
            }
        }
        for node in self.graph.iter_mut().flat_map(|graph| &mut graph.nodes) {
            if let Kind::Text(text) = &mut node.kind
                && let Some(new) = rename(text)
            {
                *text = new.into();
            }
        }
    }

    /// A hash that does not depend on the order within tables, nor within Arrays unless
    /// `are_arrays_ordered`. It asks `disguise` about every machine and text.
    pub fn shape(&self, disguise: Disguise, are_arrays_ordered: bool) -> u64 {
        let (nodes, parts) = match &self.graph {
            Some(graph) => (&graph.nodes[..], &graph.parts[..]),
            None => (&[][..], &[][..]),
        };
        // An object's parts come after it, unless they lead back. Those count as nothing.
        let mut shapes = vec![0; nodes.len()];
        let of_part = |shapes: &[u64], part: &Part| match *part {
            Part::Node(node) => shapes[node],
            Part::Value(Value::Machine(it)) => disguise(Mention::Machine(it)).unwrap_or(mix(it)),
            Part::Value(Value::Symbol(it) | Value::Char(it)) => {
                disguise(Mention::Text(it.text())).unwrap_or(it.text_hash())
            }
            _ => mix(part),
        };
        let in_a_row = |shapes: &[u64], parts: &[Part]| {
            parts
                .iter()
                .fold(1, |hash, part| mix((hash, of_part(shapes, part))))
        };
        for (place, node) in nodes.iter().enumerate().rev() {
            let own = &parts[node.parts.clone()];
            let in_any_order = |width| {
                let entries = own.chunks(width).map(|entry| in_a_row(&shapes, entry));
                entries.fold(2, u64::wrapping_add)
            };
            shapes[place] = match &node.kind {
                Kind::Text(text) => mix((3, disguise(Mention::Text(text)).unwrap_or(mix(text)))),
                Kind::Dict => mix((4, in_any_order(2))),
                Kind::Set => mix((5, in_any_order(1))),
                Kind::Array(_) if !are_arrays_ordered => mix((6, in_any_order(1))),
                Kind::Instance(class) => mix((7, class, in_a_row(&shapes, own))),
                Kind::Fixed(fixed) => mix(fixed),
                _ => in_a_row(&shapes, own),
            };
        }
        in_a_row(&shapes, &self.roots)
    }

    /// Whether the value at this place is or holds an Array with two elements that `is_name`.
    pub fn lists_names(&self, root: usize, is_name: &dyn Fn(Mention) -> bool) -> bool {
        let (Some(graph), Some(&Part::Node(first))) = (&self.graph, self.roots.get(root)) else {
            return false;
        };
        let is_a_name = |part: &&Part| match **part {
            Part::Value(Value::Machine(it)) => is_name(Mention::Machine(it)),
            Part::Value(Value::Symbol(it) | Value::Char(it)) => is_name(Mention::Text(it.text())),
            Part::Node(node) if let Kind::Text(text) = &graph.nodes[node].kind => {
                is_name(Mention::Text(text))
            }
            _ => false,
        };
        let mut reached = vec![false; graph.nodes.len()];
        reached[first] = true;
        for (place, node) in graph.nodes.iter().enumerate().skip(first) {
            let parts = &graph.parts[node.parts.clone()];
            if !reached[place] {
                continue;
            } else if matches!(node.kind, Kind::Array(_))
                && parts.iter().filter(is_a_name).count() > 1
            {
                return true;
            }
            for part in parts {
                if let Part::Node(inner) = *part {
                    reached[inner] = true;
                }
            }
        }
        false
    }
}
