//! Deep copies that keep the sharing and the cycles of the original.

use super::{Heap, Items, Map, Realm, Value};
use crate::source::{Error, Kind};

/// How many collections deep a key may be. This also refuses a cyclic one, which has no order.
pub(super) const KEY_DEPTH: usize = 200;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Copying {
    /// Everything that can change. A braced word keeps its text and scope.
    Whole,
    /// As data for another machine: a braced word loses them, and only a Proc from top level may go.
    Message,
}

impl Value {
    /// Whether a copy of this value is another object.
    #[inline]
    pub fn can_change(self) -> bool {
        matches!(
            self,
            Value::Array(_) | Value::Dict(_) | Value::Set(_) | Value::Instance(_)
        )
    }
}

impl Heap {
    /// A copy that belongs to `realm`.
    #[inline(always)]
    pub fn copy(&mut self, value: Value, how: Copying, realm: Realm) -> Result<Value, Error> {
        if !value.can_change() && !matches!(value, Value::Proc(_)) {
            return Ok(value);
        }
        self.copy_into(value, how, realm)
    }

    #[inline(never)]
    fn copy_into(&mut self, value: Value, how: Copying, realm: Realm) -> Result<Value, Error> {
        let running = std::mem::replace(&mut self.realm, realm);
        let copy = self.copy_graph(value, how);
        self.realm = running;
        copy
    }

    fn copy_graph(&mut self, root: Value, how: Copying) -> Result<Value, Error> {
        let first = self.shallow_copy(root, how)?;
        // Neither of these allocates for a value that holds nothing but numbers and text.
        let mut copies = Map::new();
        let mut work = Vec::new();
        let mut next = Some(first);
        while let Some(holder) = next {
            for place in 0..self.count_held(holder) {
                let held = self.held(holder, place);
                let copy = match held {
                    _ if held == root => first,
                    Value::Proc(_) => self.shallow_copy(held, how)?,
                    _ if !held.can_change() => continue,
                    _ => match copies.get(&held) {
                        Some(&copy) => copy,
                        None => {
                            let copy = self.shallow_copy(held, how)?;
                            copies.insert(held, copy);
                            work.push(copy);
                            copy
                        }
                    },
                };
                self.replace_held(holder, place, copy);
            }
            next = work.pop();
        }
        Ok(first)
    }

    fn shallow_copy(&mut self, value: Value, how: Copying) -> Result<Value, Error> {
        Ok(match value {
            Value::Array(array) => match self.arrays[array].origin() {
                Some(origin) if how == Copying::Whole => {
                    self.written_array(Items::from_slice(self.items(array)), origin.clone())
                }
                _ => self.array(Items::from_slice(self.items(array))),
            },
            Value::Dict(table) => Value::Dict(self.clone_table(table)),
            Value::Set(table) => Value::Set(self.clone_table(table)),
            Value::Instance(instance) => {
                Value::Instance(self.instance(self.instances[instance].clone()))
            }
            Value::Proc(proc)
                if how == Copying::Message && self.procs.realm(proc) != Realm::Top =>
            {
                return Err(Error::new(
                    Kind::Isolation,
                    "a Proc that was not made at top level cannot go to another machine",
                )
                .help("send the name of a `proc`, or data that says what to do".to_owned()));
            }
            _ => value,
        })
    }

    /// A table's keys are not among what it holds here: nothing can reach them to change them, so copies share them.
    fn count_held(&self, holder: Value) -> usize {
        match holder {
            Value::Array(array) => self.items(array).len(),
            Value::Dict(table) => self.entries(table).len(),
            Value::Instance(instance) => self.instances[instance].fields.len(),
            _ => 0,
        }
    }

    fn held(&self, holder: Value, place: usize) -> Value {
        match holder {
            Value::Array(array) => self.items(array)[place],
            Value::Dict(table) => self.entries(table)[place].value,
            Value::Instance(instance) => self.instances[instance].fields[place],
            _ => Value::Nil,
        }
    }

    fn replace_held(&mut self, holder: Value, place: usize, copy: Value) {
        match holder {
            Value::Array(array) => self.arrays[array].fresh_contents()[place] = copy,
            Value::Dict(table) => self.tables[table].fresh_contents().list[place].value = copy,
            Value::Instance(instance) => self.instances[instance].fields[place] = copy,
            _ => {}
        }
    }

    /// A copy of a key, on its way into a table or out of it. Instances in it stay themselves.
    #[inline]
    pub fn copy_key(&mut self, key: Value) -> Result<Value, Error> {
        if key.can_change() {
            self.copy_key_within(key, KEY_DEPTH, &mut Map::new())
        } else {
            Ok(key)
        }
    }

    fn copy_key_within(
        &mut self,
        key: Value,
        depth: usize,
        copies: &mut Map<Value, Value>,
    ) -> Result<Value, Error> {
        if !key.can_change() || matches!(key, Value::Instance(_)) {
            return Ok(key);
        }
        if depth == 0 {
            return Err(Error::new(
                Kind::Limit,
                format!("a key cannot hold itself, or be more than {KEY_DEPTH} deep"),
            ));
        }
        if let Some(&copy) = copies.get(&key) {
            return Ok(copy);
        }
        let copy = self.shallow_copy(key, Copying::Message)?;
        for place in 0..self.count_held(copy) {
            let inner = self.copy_key_within(self.held(copy, place), depth - 1, copies)?;
            self.replace_held(copy, place, inner);
        }
        if let Value::Dict(table) | Value::Set(table) = copy {
            // Sorted now, from the inside out, so that ordering this key later never recurses.
            drop(self.sorted(table));
        }
        if depth < KEY_DEPTH {
            copies.insert(key, copy);
        }
        Ok(copy)
    }
}
