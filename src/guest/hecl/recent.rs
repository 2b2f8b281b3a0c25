//! A cache of two generations, so what is in use survives while the rest is dropped.

use std::hash::Hash;

use crate::object::Map;

#[derive(Clone)]
pub struct Recent<K, V, const ENTRIES: usize> {
    young: Map<K, V>,
    old: Map<K, V>,
    /// The size of the text that the young entries were read from.
    bytes: usize,
}

/// A generation also ends after this much text.
const BYTES: usize = 4 << 20;

impl<K, V, const ENTRIES: usize> Default for Recent<K, V, ENTRIES> {
    fn default() -> Self {
        Recent {
            young: Map::new(),
            old: Map::new(),
            bytes: 0,
        }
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
            self.old = std::mem::take(&mut self.young);
            self.bytes = 0;
        }
        self.bytes += bytes;
        self.young.insert(key, value);
    }

    pub fn values(&self) -> impl Iterator<Item = &V> {
        self.young.values().chain(self.old.values())
    }
}
