//! The contents of a Dict or a Set: hashed for look-up, and sorted only when enumerated.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::sync::Arc;

use hashbrown::HashTable;

use super::arena::Arena;
use super::collection::{Collection, Contents};
use super::{Handle, Heap, Value};
use crate::source::{Error, Kind};

/// So few are found sooner by looking at each.
const MOST_UNINDEXED: usize = 8;

pub type Table = Collection<Entries>;

#[derive(Clone, Default)]
pub struct Entries {
    pub(super) list: Vec<Entry>,
    /// Only what refers to a table knows whether it is a Set, so the collector notes that here.
    pub(super) is_set: bool,
    /// Places in `list`. Half-words keep twice as much of it in the processor's cache. It is
    /// empty until the list is longer than [`MOST_UNINDEXED`].
    index: HashTable<u32>,
    /// Places in `list` in key order, until the keys change.
    order: RefCell<Option<Order>>,
}

#[derive(Clone)]
struct Order {
    places: Arc<[u32]>,
    /// Instances order by their fields, which can change, and two keys of some kinds can tie.
    is_settled: bool,
}

#[derive(Clone)]
pub struct Entry {
    pub hash: u64,
    pub key: Value,
    pub value: Value,
}

#[derive(Clone)]
pub enum TableEdit {
    Set(usize, Value),
    /// Puts the entry at this place, and what was there at the end.
    Insert(usize, Entry),
    /// Removes the entry at this place, and puts the last one there.
    Remove(usize),
}

impl Entries {
    /// The entries in no order that may show.
    pub fn unordered(&self) -> &[Entry] {
        &self.list
    }

    pub(super) fn find(&self, hash: u64, mut matches: impl FnMut(Value) -> bool) -> Option<usize> {
        let mut is_it = |entry: &Entry| entry.hash == hash && matches(entry.key);
        if self.index.is_empty() {
            return self.list.iter().position(is_it);
        }
        self.index
            .find(hash, |&place| is_it(&self.list[place as usize]))
            .map(|&place| place as usize)
    }

    fn index_last(&mut self) {
        let last = self.list.len() - 1;
        // Left to grow by itself, a full index would read the list in no order, a trip to memory for
        // each entry.
        if self.index.len() == self.index.capacity() {
            self.index = HashTable::with_capacity(last + last / 2 + 1);
        }
        for new in self.index.len()..=last {
            self.index
                .insert_unique(self.list[new].hash, new as u32, |&place| {
                    self.list[place as usize].hash
                });
        }
    }

    fn swap(&mut self, one: usize, other: usize) {
        if one == other {
            return;
        }
        let bucket = |place: usize| {
            self.index
                .find_bucket_index(self.list[place].hash, |&found| found as usize == place)
        };
        for (bucket, place) in [(bucket(one), other), (bucket(other), one)] {
            if let Some(found) = bucket.and_then(|bucket| self.index.get_bucket_mut(bucket)) {
                *found = place as u32;
            }
        }
        self.list.swap(one, other);
    }
}

impl Contents for Entries {
    type Edit = TableEdit;

    fn apply(&mut self, edit: TableEdit) -> TableEdit {
        match edit {
            TableEdit::Set(place, value) => {
                TableEdit::Set(place, std::mem::replace(&mut self.list[place].value, value))
            }
            TableEdit::Insert(place, entry) => {
                let last = self.list.len();
                self.list.push(entry);
                if last >= MOST_UNINDEXED || !self.index.is_empty() {
                    self.index_last();
                }
                self.swap(place, last);
                self.order.take();
                TableEdit::Remove(place)
            }
            TableEdit::Remove(place) => {
                let last = self.list.len() - 1;
                self.swap(place, last);
                let entry = self.list.swap_remove(last);
                if let Ok(found) = self
                    .index
                    .find_entry(entry.hash, |&found| found as usize == last)
                {
                    found.remove();
                }
                self.order.take();
                TableEdit::Insert(place, entry)
            }
        }
    }

    fn size(&self) -> usize {
        self.list.len()
    }
}

/// What one entry takes, with its share of the index.
pub(super) const ENTRY_BYTES: usize = size_of::<Entry>() + 16;

impl Heap {
    pub fn new_table(&mut self) -> Handle<Table> {
        self.charge(Arena::<Table>::SLOT);
        self.tables
            .insert(Table::new(Entries::default()), self.realm)
    }

    pub fn clone_table(&mut self, table: Handle<Table>) -> Handle<Table> {
        self.charge(Arena::<Table>::SLOT + self.entries(table).len() * ENTRY_BYTES);
        self.tables
            .insert(Table::new(self.tables.contents(table).clone()), self.realm)
    }

    /// A new table with the keys of this one, which get these values in the order of `entries`.
    pub fn table_like(&mut self, table: Handle<Table>, values: &[Value]) -> Handle<Table> {
        let copy = self.clone_table(table);
        for (entry, &value) in self.tables[copy]
            .fresh_contents()
            .list
            .iter_mut()
            .zip(values)
        {
            entry.value = value;
        }
        copy
    }

    pub fn entries(&self, table: Handle<Table>) -> &[Entry] {
        self.tables.contents(table).unordered()
    }

    pub fn lookup(&self, table: Handle<Table>, key: Value) -> Option<Value> {
        let entries = self.tables.contents(table);
        entries
            .find(self.hash(key), |known| self.same_key(known, key))
            .map(|place| entries.list[place].value)
    }

    /// Keys and values in key order. Keys that tie come in the order that the table has them.
    pub fn sorted(&self, table: Handle<Table>) -> impl ExactSizeIterator<Item = (Value, Value)> {
        let entries = self.tables.contents(table);
        let known = entries.order.borrow().clone();
        let places = match known {
            Some(order) if order.is_settled => order.places,
            Some(order) if self.is_in_order(&entries.list, &order.places) => order.places,
            _ => self.sort(entries),
        };
        (0..places.len()).map(move |rank| {
            let entry = &entries.list[places[rank] as usize];
            (entry.key, entry.value)
        })
    }

    fn sort(&self, entries: &Entries) -> Arc<[u32]> {
        let list = &entries.list;
        let mut places: Vec<u32> = (0..list.len() as u32).collect();
        places.sort_by(|&one, &other| {
            self.key_order(list[one as usize].key, list[other as usize].key)
        });
        let is_settled = self.has_settled_order(list);
        if !is_settled {
            // This notes any tie.
            self.is_in_order(list, &places);
        }
        let places: Arc<[u32]> = places.into();
        entries.order.replace(Some(Order {
            places: places.clone(),
            is_settled,
        }));
        places
    }

    /// Whether these keys order by their content alone, which nothing can change.
    pub fn has_settled_order(&self, entries: &[Entry]) -> bool {
        entries.len() < 2 || entries.iter().all(|entry| self.is_plain_key(entry.key))
    }

    fn is_in_order(&self, list: &[Entry], places: &[u32]) -> bool {
        places.windows(2).all(|pair| {
            let order = self.key_order(list[pair[0] as usize].key, list[pair[1] as usize].key);
            if order == Ordering::Equal {
                self.has_shown_tie.set(true);
            }
            order.then(pair[0].cmp(&pair[1])) == Ordering::Less
        })
    }

    /// Sets `key` in place. The caller has copied the key, if it is one that can change.
    pub fn put(&mut self, table: Handle<Table>, key: Value, value: Value) -> Result<(), Error> {
        self.may_change(self.tables.realm(table), "a Dict or Set")?;
        let edit = self.putting(table, key, value)?;
        self.tables.edit(table, edit);
        Ok(())
    }

    /// A new table that is this one with `key` set.
    pub fn table_with(
        &mut self,
        table: Handle<Table>,
        key: Value,
        value: Value,
    ) -> Result<Handle<Table>, Error> {
        let edit = self.putting(table, key, value)?;
        let (next, copied) = self.tables.successor(table, edit, self.realm);
        self.charge(4 * Arena::<Table>::SLOT + copied * ENTRY_BYTES);
        Ok(next)
    }

    /// Removes `key` in place, and answers the value it had.
    pub fn take(&mut self, table: Handle<Table>, key: Value) -> Result<Option<Value>, Error> {
        self.may_change(self.tables.realm(table), "a Dict or Set")?;
        let entries = self.tables.contents(table);
        let Some(place) = entries.find(self.hash(key), |known| self.same_key(known, key)) else {
            return Ok(None);
        };
        let value = entries.list[place].value;
        self.tables.edit(table, TableEdit::Remove(place));
        Ok(Some(value))
    }

    pub fn clear_table(&mut self, table: Handle<Table>) -> Result<(), Error> {
        self.may_change(self.tables.realm(table), "a Dict or Set")?;
        *self.tables.rewrite(table) = Entries::default();
        Ok(())
    }

    fn putting(
        &mut self,
        table: Handle<Table>,
        key: Value,
        value: Value,
    ) -> Result<TableEdit, Error> {
        let entries = self.tables.contents(table);
        let hash = self.hash(key);
        match entries.find(hash, |known| self.same_key(known, key)) {
            Some(place) => Ok(TableEdit::Set(place, value)),
            None if entries.list.len() == u32::MAX as usize => Err(Error::new(
                Kind::Limit,
                "a Dict or Set cannot have more than four billion keys",
            )),
            None => {
                let edit = TableEdit::Insert(entries.list.len(), Entry { hash, key, value });
                self.charge(ENTRY_BYTES);
                Ok(edit)
            }
        }
    }
}
