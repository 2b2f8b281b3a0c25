//! A collection is copied when it becomes a key, so that nothing can change it there.

use super::{Heap, Items, Map, Value};
use crate::source::{Error, Kind};

/// How many collections deep a key may be. This also refuses a cyclic one, which has no order.
pub(super) const KEY_DEPTH: usize = 200;

impl Value {
    /// Whether a copy of this value is another object.
    #[inline]
    pub fn can_change(self) -> bool {
        self.is_collection() || matches!(self, Value::Instance(_))
    }

    /// Whether it serves as its own copy, for any purpose.
    #[inline(always)]
    pub fn needs_no_copy(self) -> bool {
        !self.can_change() && !matches!(self, Value::Proc(_) | Value::Object(_))
    }

    #[inline]
    pub fn is_collection(self) -> bool {
        matches!(self, Value::Array(_) | Value::Dict(_) | Value::Set(_))
    }
}

impl Heap {
    /// A copy of a key, on its way into a table or out of it. Instances in it stay themselves.
    #[inline]
    pub fn copy_key(&mut self, key: Value) -> Result<Value, Error> {
        if key.is_collection() {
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
        if !key.is_collection() {
            return Ok(key);
        }
        if depth == 0 {
            let message = format!("a key cannot hold itself, or be more than {KEY_DEPTH} deep");
            return Err(Error::new(Kind::Limit, message));
        }
        if let Some(&copy) = copies.get(&key) {
            return Ok(copy);
        }
        let copy = match key {
            Value::Array(array) => {
                let mut items = Items::from_slice(self.items(array));
                for item in &mut items {
                    *item = self.copy_key_within(*item, depth - 1, copies)?;
                }
                self.array(items)
            }
            Value::Dict(table) => {
                let copy = self.clone_table(table);
                for place in 0..self.entries(copy).len() {
                    let value = self.entries(copy)[place].value;
                    let value = self.copy_key_within(value, depth - 1, copies)?;
                    self.tables[copy].fresh_contents().list[place].value = value;
                }
                Value::Dict(copy)
            }
            Value::Set(table) => Value::Set(self.clone_table(table)),
            _ => unreachable!("internal error: a key that is no collection is being copied"),
        };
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
