//! What Hecl keeps in the VM: chiefly what text has been read as, since text itself never changes.

use std::hash::Hash;
use std::path::PathBuf;
use std::sync::Arc;

use compact_str::CompactString;

use super::script::Literal;
use crate::object::{Array, Handle, Map, Marker, Namespace, Table, Value};
use crate::vm::{Extension, Vm};

#[derive(Clone, Default)]
pub struct State {
    /// That of the program and the REPL. Each imported file has its own.
    pub namespace: Option<Namespace>,
    /// Where the Strings in compiled code were written, so that an error in one that is run has its place in a file.
    /// Here and below, a key is no root: a stale one just never matches again.
    pub literals: Recent<Value, Arc<Literal>, { 1 << 15 }>,
    /// Text that was put together and then run.
    pub scripts: Recent<CompactString, Arc<Literal>, 512>,
    pub lists: Recent<Value, Handle<Array>, 128>,
    /// With the keys and values that each was read from.
    pub dicts: Recent<Value, (Handle<Table>, Handle<Array>), 128>,
    /// What the `return` that is under way is carrying.
    pub returning: Option<Value>,
    /// The file that is running, and the one that was started last.
    pub running: Option<PathBuf>,
    pub latest: Option<PathBuf>,
}

impl Extension for State {
    fn trace(&self, marker: &mut Marker) {
        self.lists.values().for_each(|&list| marker.value(Value::Array(list)));
        self.dicts.values().for_each(|&(dict, read)| marker.values(&[Value::Dict(dict), Value::Array(read)]));
        marker.value(self.returning.into());
    }
}

#[inline]
pub fn state(vm: &mut Vm) -> &mut State {
    vm.extensions.get()
}

/// A cache of two generations, so what is in use survives while the rest is dropped.
#[derive(Clone)]
pub struct Recent<K, V, const ENTRIES: usize> {
    young: Map<K, V>,
    old: Map<K, V>,
    /// Of the text that was read for the young ones.
    bytes: usize,
}

/// A generation also ends after this much text.
const BYTES: usize = 4 << 20;

impl<K, V, const ENTRIES: usize> Default for Recent<K, V, ENTRIES> {
    fn default() -> Self {
        Recent { young: Map::new(), old: Map::new(), bytes: 0 }
    }
}

impl<K: Hash + Eq, V: Clone, const ENTRIES: usize> Recent<K, V, ENTRIES> {
    pub fn get(&mut self, key: &K) -> Option<V> {
        if let Some(value) = self.young.get(key) {
            return Some(value.clone());
        }
        let (key, value) = self.old.remove_entry(key)?;
        self.young.insert(key, value.clone());
        Some(value)
    }

    pub fn put(&mut self, key: K, value: V, bytes: usize) {
        if self.young.len() >= ENTRIES || self.bytes > BYTES {
            (self.old, self.bytes) = (std::mem::take(&mut self.young), 0);
        }
        self.bytes += bytes;
        self.young.insert(key, value);
    }

    fn values(&self) -> impl Iterator<Item = &V> {
        self.young.values().chain(self.old.values())
    }
}
