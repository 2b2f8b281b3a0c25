//! The heap: every object, in a slotmap for its kind.
//!
//! Allocating never collects. The VM collects between instructions, when each live value is in a
//! root, so a native may keep handles in locals until it calls back into the VM.

use std::any::Any;
use std::cell::Cell;
use std::sync::Arc;

use num_bigint::BigInt;
use num_traits::ToPrimitive;
use smallvec::SmallVec;

use super::arena::Arena;
use super::text::{Bookmark, Text};
use super::{
    Array, ArrayEdit, ClassId, Handle, Items, Machine, Map, Marker, Origin, Proc, Realm, Scope,
    Symbol, Table, Value,
};
use crate::source::{Error, Kind};

#[derive(Clone)]
pub struct Heap {
    pub(super) texts: Arena<Text>,
    pub arrays: Arena<Array>,
    pub tables: Arena<Table>,
    pub procs: Arena<Proc>,
    pub scopes: Arena<Scope>,
    pub instances: Arena<Instance>,
    pub machines: Arena<Machine>,
    pub objects: Arena<Object>,
    /// Whose code is running. New objects belong to it.
    pub realm: Realm,
    /// The names that instances were made with. It keeps none of them alive.
    pub labels: Map<Handle<Instance>, Symbol>,
    /// The numbers that `id` has given out. It keeps nothing alive either.
    pub ids: Map<Value, i64>,
    pub last_id: i64,
    /// A table was enumerated in which two keys tie, so that the order of their insertion showed.
    pub has_shown_tie: Cell<bool>,
    /// Bytes that may be allocated before the next collection is due.
    pub(super) allowance: isize,
    /// Bytes that the last collection found alive.
    pub(super) live: usize,
    /// Jumps and calls left before the VM next looks up from its work. Allocation can cut it short.
    pub fuel: i32,
    pub(super) bookmark: Cell<Option<Bookmark>>,
}

#[derive(Clone)]
pub struct Instance {
    pub class: ClassId,
    pub fields: SmallVec<[Value; 4]>,
}

/// The kinds that are too rare for a slotmap of their own. None changes once it is made, except
/// from within.
#[derive(Clone)]
pub enum Object {
    /// Always beyond the range of an `i64`.
    Big(BigInt),
    Range(Range),
    /// Hedgehog's strings. They are equal by content, and print as text.
    Bytes(Box<[u8]>),
    /// A variable of a scope.
    Link(Handle<Scope>, Symbol),
    Error(Error),
    Foreign(Arc<dyn Foreign>),
}

/// An object whose type belongs to a later folder, such as an open file.
pub trait Foreign: Any + Send + Sync {
    fn class(&self) -> ClassId;

    /// Marks the values that it holds.
    fn mark(&self, _marker: &mut Marker) {}
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Range {
    pub from: i64,
    pub to: i64,
    /// Never 0.
    pub step: i64,
}

impl Range {
    pub fn size(self) -> i128 {
        let distance =
            (i128::from(self.to) - i128::from(self.from)) * i128::from(self.step.signum());
        if distance < 0 {
            0
        } else {
            distance / i128::from(self.step).abs() + 1
        }
    }

    #[inline]
    pub fn get(self, index: i64) -> Option<i64> {
        let item = i128::from(self.from) + i128::from(index) * i128::from(self.step);
        let inside = if self.step > 0 {
            item <= i128::from(self.to)
        } else {
            item >= i128::from(self.to)
        };
        inside.then_some(item as i64)
    }

    pub fn items(self) -> impl Iterator<Item = Value> {
        (0..)
            .map_while(move |index| self.get(index))
            .map(Value::Integer)
    }
}

impl Default for Heap {
    fn default() -> Heap {
        Heap {
            texts: Arena::default(),
            arrays: Arena::default(),
            tables: Arena::default(),
            procs: Arena::default(),
            scopes: Arena::default(),
            instances: Arena::default(),
            machines: Arena::default(),
            objects: Arena::default(),
            realm: Realm::Top,
            labels: Map::new(),
            ids: Map::new(),
            last_id: 0,
            has_shown_tie: Cell::new(false),
            allowance: super::collector::LEAST_ALLOWANCE as isize,
            live: 0,
            fuel: 0,
            bookmark: Cell::new(None),
        }
    }
}

impl Heap {
    /// Counts `bytes` toward the next collection.
    #[inline(always)]
    pub fn charge(&mut self, bytes: usize) {
        self.allowance -= bytes as isize;
        if self.allowance < 0 {
            self.fuel = 0;
        }
    }

    /// An `isolation` error, unless the running code may change what `owner` made.
    #[inline]
    pub fn may_change(&self, owner: Realm, what: &str) -> Result<(), Error> {
        if owner == self.realm || self.realm == Realm::Top {
            Ok(())
        } else {
            Err(self.isolation(owner, what))
        }
    }

    #[cold]
    fn isolation(&self, owner: Realm, what: &str) -> Error {
        let who = if self.realm == Realm::Property {
            "a property"
        } else {
            "a handler"
        };
        let whose = if owner == Realm::Top {
            "top level"
        } else {
            "a machine"
        };
        let help = (self.realm == Realm::Machine)
            .then(|| "keep what changes in a field, or change a `copy`".into());
        Error::new(
            Kind::Isolation,
            format!("{who} cannot change {what} that belongs to {whose}"),
        )
        .help(help)
    }

    #[inline(always)]
    pub fn array(&mut self, items: impl Into<Items>) -> Value {
        let items: Items = items.into();
        self.charge(Arena::<Array>::SLOT + items.len() * size_of::<Value>());
        Value::Array(self.arrays.insert(Array::new(items), self.realm))
    }

    pub fn written_array(&mut self, items: Items, origin: Origin) -> Value {
        self.charge(3 * Arena::<Array>::SLOT + items.len() * size_of::<Value>());
        Value::Array(
            self.arrays
                .insert(Array::written(items, origin), self.realm),
        )
    }

    /// An Array of Strings.
    pub fn strings<S: AsRef<str>>(&mut self, texts: impl IntoIterator<Item = S>) -> Value {
        let items: Items = texts
            .into_iter()
            .map(|text| self.string(text.as_ref()))
            .collect();
        self.array(items)
    }

    #[inline(always)]
    pub fn items(&self, array: Handle<Array>) -> &[Value] {
        self.arrays.items(array)
    }

    /// Changes an Array in place.
    pub fn edit(&mut self, array: Handle<Array>, edit: ArrayEdit) -> Result<(), Error> {
        self.may_change(self.arrays.realm(array), "an Array")?;
        self.charge(size_of::<Value>());
        self.arrays.edit_items(array, edit);
        Ok(())
    }

    pub fn push(&mut self, array: Handle<Array>, item: Value) -> Result<(), Error> {
        self.edit(array, ArrayEdit::Insert(self.items(array).len(), item))
    }

    /// The items of an Array, for any change in place.
    pub fn items_mut(&mut self, array: Handle<Array>) -> Result<&mut Items, Error> {
        self.may_change(self.arrays.realm(array), "an Array")?;
        Ok(self.arrays.rewrite(array))
    }

    /// A new Array that is this one after `edit`, in amortised constant time.
    pub fn array_with(&mut self, array: Handle<Array>, edit: ArrayEdit) -> Handle<Array> {
        let (next, copied) = self.arrays.successor(array, edit, self.realm);
        self.charge(3 * Arena::<Array>::SLOT + copied * size_of::<Value>());
        next
    }

    #[inline]
    pub fn proc(&mut self, proc: Proc) -> Handle<Proc> {
        self.charge(Arena::<Proc>::SLOT);
        self.procs.insert(proc, self.realm)
    }

    #[inline]
    pub fn scope(&mut self, scope: Scope) -> Handle<Scope> {
        self.charge(Arena::<Scope>::SLOT);
        self.scopes.insert(scope, self.realm)
    }

    #[inline]
    pub fn instance(&mut self, instance: Instance) -> Handle<Instance> {
        self.charge(Arena::<Instance>::SLOT + instance.fields.len() * size_of::<Value>());
        self.instances.insert(instance, self.realm)
    }

    pub fn machine(&mut self, machine: Machine) -> Handle<Machine> {
        self.charge(Arena::<Machine>::SLOT + machine.fields.len() * size_of::<Value>());
        self.machines.insert(machine, Realm::Machine)
    }

    pub fn object(&mut self, object: Object) -> Value {
        self.charge(object.bytes());
        Value::Object(self.objects.insert(object, self.realm))
    }

    /// An Integer, in its small form if it fits.
    pub fn integer(&mut self, number: BigInt) -> Value {
        number
            .to_i64()
            .map_or_else(|| self.object(Object::Big(number)), Value::Integer)
    }

    pub fn as_object(&self, value: Value) -> Option<&Object> {
        if let Value::Object(handle) = value {
            Some(&self.objects[handle])
        } else {
            None
        }
    }

    pub fn as_range(&self, value: Value) -> Option<Range> {
        if let Some(Object::Range(range)) = self.as_object(value) {
            Some(*range)
        } else {
            None
        }
    }

    #[inline]
    pub fn as_bytes(&self, value: Value) -> Option<&[u8]> {
        if let Some(Object::Bytes(bytes)) = self.as_object(value) {
            Some(bytes)
        } else {
            None
        }
    }

    pub fn as_foreign<T: Foreign>(&self, value: Value) -> Option<Arc<T>> {
        let Some(Object::Foreign(foreign)) = self.as_object(value) else {
            return None;
        };
        (foreign.clone() as Arc<dyn Any + Send + Sync>)
            .downcast()
            .ok()
    }

    /// Every object, as a value. A table is given as what the last collection found it to be.
    pub fn values(&self) -> impl Iterator<Item = Value> {
        (self.texts.handles().map(Value::String))
            .chain(self.arrays.handles().map(Value::Array))
            .chain(self.tables.handles().map(|table| {
                if self.tables.contents(table).is_set {
                    Value::Set(table)
                } else {
                    Value::Dict(table)
                }
            }))
            .chain(self.procs.handles().map(Value::Proc))
            .chain(self.instances.handles().map(Value::Instance))
            .chain(self.machines.handles().map(Value::Machine))
            .chain(self.objects.handles().map(Value::Object))
    }

    /// Whose object this is. None for a value that is no object, or that no one can own.
    pub fn owner(&self, value: Value) -> Option<Realm> {
        Some(match value {
            Value::String(text) => self.texts.realm(text),
            Value::Array(array) => self.arrays.realm(array),
            Value::Dict(table) | Value::Set(table) => self.tables.realm(table),
            Value::Instance(instance) => self.instances.realm(instance),
            Value::Proc(proc) => self.procs.realm(proc),
            Value::Object(object) | Value::Link(object) => self.objects.realm(object),
            _ => return None,
        })
    }

    pub fn set_owner(&mut self, value: Value, realm: Realm) {
        match value {
            Value::Array(array) => self.arrays.set_realm(array, realm),
            Value::Dict(table) | Value::Set(table) => self.tables.set_realm(table, realm),
            Value::Instance(instance) => self.instances.set_realm(instance, realm),
            Value::Proc(proc) => self.procs.set_realm(proc, realm),
            Value::Object(object) => self.objects.set_realm(object, realm),
            _ => {}
        }
    }

    /// Whether it is equal to nothing but itself, however like another it is.
    pub fn has_identity(&self, value: Value) -> bool {
        match value {
            Value::Instance(_) | Value::Proc(_) => true,
            Value::Object(object) => matches!(self.objects[object], Object::Error(_)),
            _ => false,
        }
    }

    /// A number that is this object's alone. They are given out in order of asking, so a run
    /// repeats exactly.
    pub fn id(&mut self, value: Value) -> i64 {
        *self.ids.entry(value).or_insert_with(|| {
            self.last_id += 1;
            self.last_id
        })
    }
}

impl Object {
    pub(super) fn bytes(&self) -> usize {
        Arena::<Object>::SLOT
            + match self {
                Object::Big(number) => number.bits() as usize / 8,
                Object::Range(_) | Object::Link(..) => 0,
                Object::Bytes(bytes) => bytes.len(),
                Object::Error(error) => 256 + error.message.len(),
                // Counted high, so that forgotten files are closed before descriptors run out.
                Object::Foreign(foreign) if foreign.class() == ClassId::FILE => 16 << 10,
                Object::Foreign(_) => 256,
            }
    }
}
