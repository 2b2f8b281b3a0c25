//! Copies within one heap. A copy is a packed form that is unpacked at once.

use super::pack::Source;
use super::{PackedValues, Purpose};
use crate::object::{Array, Entry, Handle, Instance, Items, Origin, Realm, Set, Value};
use crate::source::Error;
use crate::vm::Vm;

/// The objects that some values reached. It keeps none of them alive.
#[derive(Clone, Default)]
pub struct Reached(Vec<Source>);

impl Vm {
    /// What a script's `copy` answers.
    #[inline]
    pub fn copy(&mut self, value: Value) -> Result<Value, Error> {
        self.copy_for(value, Purpose::Copy, self.heap.realm)
    }

    /// A copy that belongs to `owner`.
    #[inline(always)]
    pub fn copy_for(
        &mut self,
        value: Value,
        purpose: Purpose,
        owner: Realm,
    ) -> Result<Value, Error> {
        if value.needs_no_copy() {
            return Ok(value);
        }
        Ok(self.copy_all(&[value], purpose, owner)?[0])
    }

    /// Copies that share what the originals share.
    #[inline(never)]
    pub fn copy_all(
        &mut self,
        values: &[Value],
        purpose: Purpose,
        owner: Realm,
    ) -> Result<Items, Error> {
        let mut copies = Items::from_slice(values);
        let mut objects = copies.iter_mut().filter(|value| !value.needs_no_copy());
        match (objects.next(), objects.next()) {
            (None, _) => return Ok(copies),
            (Some(only), None)
                if let Some(copy) = self.making_for(owner, |vm| vm.copy_flat(*only, purpose)) =>
            {
                *only = copy;
                return Ok(copies);
            }
            _ => {}
        }
        PackedValues::pack(self, values, purpose)?.unpack(self, owner)
    }

    /// Copies of the words of a message, or of a new machine's options. Each is a copy of its own,
    /// so `-sent $zeros -acked $zeros` gives two Arrays, unless that would split one instance in
    /// two.
    #[inline(never)]
    pub fn copy_words(&mut self, words: &[Value]) -> Result<Items, Error> {
        if words.iter().filter(|word| !word.needs_no_copy()).count() > 1
            && self.share_an_instance(words)?
        {
            return self.copy_all(words, Purpose::Message, Realm::Machine);
        }
        let copy = |&word: &Value| self.copy_for(word, Purpose::Message, Realm::Machine);
        words.iter().map(copy).collect()
    }

    fn share_an_instance(&self, words: &[Value]) -> Result<bool, Error> {
        let mut met = Set::new();
        for &word in words {
            if let Value::Array(array) = word
                && self.heap.arrays[array].origin().is_none()
                && self
                    .heap
                    .items(array)
                    .iter()
                    .all(|item| item.needs_no_copy())
            {
                continue;
            }
            for source in PackedValues::pack_listing(self, &[word], Purpose::Message)?.1 {
                // Two blocks that share their variables are as one instance.
                let has_identity = match source {
                    Source::Value(value) => self.heap.has_identity(value),
                    Source::Scope(_) => true,
                    Source::Key(..) => false,
                };
                if has_identity && !met.insert(source) {
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// Runs `work`, whose new objects belong to `owner`.
    #[inline]
    pub fn making_for<T>(&mut self, owner: Realm, work: impl FnOnce(&mut Vm) -> T) -> T {
        let running = std::mem::replace(&mut self.heap.realm, owner);
        let result = work(self);
        self.heap.realm = running;
        result
    }

    /// A short cut for the usual case, an object that holds no other.
    pub(super) fn copy_flat(&mut self, value: Value, purpose: Purpose) -> Option<Value> {
        let is_flat = |values: &[Value]| values.iter().copied().all(Value::needs_no_copy);
        let is_flat_entry = |entry: &Entry| is_flat(&[entry.key, entry.value]);
        match value {
            Value::Array(array) if is_flat(self.heap.items(array)) => {
                let items = Items::from_slice(self.heap.items(array));
                match self.heap.arrays[array].origin() {
                    None => Some(self.heap.array(items)),
                    Some(origin) => {
                        let origin = self.origin_of_flat_copy(array, origin, purpose)?;
                        Some(self.heap.written_array(items, origin))
                    }
                }
            }
            Value::Dict(table) if self.heap.entries(table).iter().all(is_flat_entry) => {
                Some(Value::Dict(self.heap.clone_table(table)))
            }
            Value::Set(table) if self.heap.entries(table).iter().all(is_flat_entry) => {
                Some(Value::Set(self.heap.clone_table(table)))
            }
            Value::Instance(instance)
                if purpose != Purpose::Reading
                    && is_flat(&self.heap.instances[instance].fields) =>
            {
                let copy = Instance::clone(&self.heap.instances[instance]);
                Some(Value::Instance(self.heap.instance(copy)))
            }
            _ => None,
        }
    }

    /// None if the word's scope might have to be copied too.
    fn origin_of_flat_copy(
        &self,
        array: Handle<Array>,
        origin: &Origin,
        purpose: Purpose,
    ) -> Option<Origin> {
        let mut copy = origin.clone();
        if purpose == Purpose::Copy || origin.context.scope.is_none() {
            return Some(copy);
        }
        if purpose != Purpose::Message || self.reaches_variables(array, origin) {
            return None;
        }
        copy.context.scope = self.top_level_scope(origin);
        copy.block = None;
        Some(copy)
    }

    /// The objects, other than top level's, that these values reach.
    pub fn reached_by(&self, values: &[Value]) -> Result<Reached, Error> {
        let (_, sources) = PackedValues::pack_listing(self, values, Purpose::Snapshot)?;
        Ok(Reached(sources))
    }

    /// Makes objects top level's, so that no handler can change them.
    pub fn give_to_top_level(&mut self, objects: Reached) {
        for source in objects.0 {
            match source {
                Source::Value(value) if self.heap.holds(value) => {
                    self.heap.set_owner(value, Realm::Top)
                }
                Source::Scope(scope) if self.heap.scopes.get(scope).is_some() => {
                    self.heap.scopes.set_realm(scope, Realm::Top);
                }
                _ => {}
            }
        }
    }
}
