//! Dictionaries: keys and values in the order of insertion, and an index of their places.
//!
//! The heap's tables take `1` and `1.0` for one key, and HAL does not.
//! So the index holds a fingerprint of any key that is more than an Integer or a text.

use super::super::model::call::{array_of, unpack};
use super::super::model::errors::{exception, wanted};
use super::super::model::tables::{field, make};
use super::enumerable::EACH;
use super::{array, number, print, range, regexp};
use crate::object::{Array, ClassId, Handle, Items, Object, Table, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// How many collections deep a key may be. This also refuses one that holds itself.
const KEY_DEPTH: usize = 200;
/// A small key can hold one Array so many times over that its fingerprint would never end.
const KEY_BYTES: usize = 4 << 20;

pub static DICTIONARY: &[Native] = &[
    Native::new(
        "keys",
        &[],
        |vm, it, _| column(vm, it, |parts| parts.keys),
        "An Array of its keys.",
    ),
    Native::new(
        "values",
        &[],
        |vm, it, _| column(vm, it, |parts| parts.values),
        "An Array of its values.",
    ),
    Native::new("has_key?", &["key"], has_key, "Whether it has that key."),
    EACH,
];

#[derive(Clone, Copy)]
pub struct Parts {
    index: Handle<Table>,
    pub keys: Handle<Array>,
    pub values: Handle<Array>,
}

pub fn new(vm: &mut Vm, class: ClassId) -> Value {
    let index = vm.heap.new_table();
    let keys = vm.heap.array(Items::new());
    let values = vm.heap.array(Items::new());
    make(
        vm,
        class,
        &[
            (symbol!("%index"), Value::Dict(index)),
            (symbol!("%keys"), keys),
            (symbol!("%values"), values),
        ],
    )
}

pub fn parts(vm: &Vm, dictionary: Value) -> Option<Parts> {
    let part = |name| field(&vm.heap, dictionary, name);
    let Value::Dict(index) = part(symbol!("%index"))? else {
        return None;
    };
    let Value::Array(keys) = part(symbol!("%keys"))? else {
        return None;
    };
    let Value::Array(values) = part(symbol!("%values"))? else {
        return None;
    };
    Some(Parts {
        index,
        keys,
        values,
    })
}

impl Parts {
    fn place(self, vm: &Vm, indexed: Value) -> Option<usize> {
        if let Some(Value::Integer(place)) = vm.heap.lookup(self.index, indexed) {
            Some(place as usize)
        } else {
            None
        }
    }

    pub fn get(self, vm: &mut Vm, key: Value) -> Outcome<Value> {
        let indexed = indexed(vm, key)?;
        match self.place(vm, indexed) {
            Some(place) => Ok(vm.heap.items(self.values)[place]),
            None => Err(exception(
                "KeyException",
                format!("there is no key {}", print::shown(vm, key)?),
            )),
        }
    }

    pub fn put(self, vm: &mut Vm, key: Value, value: Value) -> Result<(), Error> {
        let indexed = indexed(vm, key)?;
        if let Some(place) = self.place(vm, indexed) {
            vm.heap.items_mut(self.values)?[place] = value;
            return Ok(());
        }
        let place = Value::size(vm.heap.items(self.keys).len());
        vm.heap.put(self.index, indexed, place)?;
        vm.heap.push(self.keys, key)?;
        vm.heap.push(self.values, value)
    }

    /// Each key, then its value.
    pub fn flat(self, vm: &Vm) -> Vec<Value> {
        vm.heap
            .items(self.keys)
            .iter()
            .zip(vm.heap.items(self.values))
            .flat_map(|(&key, &value)| [key, value])
            .collect()
    }

    /// The two values under each key, if both have the same keys.
    pub fn paired_values(self, vm: &Vm, other: Parts) -> Option<Vec<(Value, Value)>> {
        let value = |parts: Parts, key| Some(vm.heap.items(parts.values)[parts.place(vm, key)?]);
        let entries = vm.heap.entries(self.index);
        if entries.len() != vm.heap.entries(other.index).len() {
            return None;
        }
        let mut pairs = Vec::new();
        for entry in entries.iter() {
            pairs.push((value(self, entry.key)?, value(other, entry.key)?));
        }
        Some(pairs)
    }
}

/// What stands for a key in the index.
fn indexed(vm: &mut Vm, key: Value) -> Result<Value, Error> {
    if !matches!(
        key,
        Value::Float(_) | Value::Array(_) | Value::Instance(_) | Value::Object(_)
    ) {
        return Ok(key);
    }
    let fingerprint = fingerprint(vm, key, KEY_DEPTH)?;
    let bytes = Object::Bytes(fingerprint.into_bytes().into());
    Ok(vm.heap.object(bytes))
}

fn fingerprint(vm: &mut Vm, key: Value, depth: usize) -> Result<String, Error> {
    let Some(depth) = depth.checked_sub(1) else {
        return Err(Error::new(
            Kind::Limit,
            format!("a key cannot hold itself, or be more than {KEY_DEPTH} deep"),
        ));
    };
    Ok(if let Some(text) = vm.heap.text(key) {
        format!("{text:?}")
    } else if let Some(number) = number::text(vm, key) {
        number
    } else if let Some(array) = array::handle(vm, key) {
        let items = unpack(vm, Value::Array(array));
        format!("[{}]", fingerprints(vm, &items, depth)?)
    } else if let Some(parts) = parts(vm, key) {
        let mut entries = parts
            .flat(vm)
            .chunks(2)
            .map(|entry| fingerprints(vm, entry, depth))
            .collect::<Result<Vec<_>, _>>()?;
        entries.sort_unstable();
        format!("{{{}}}", entries.concat())
    } else if let Some(bounds) = range::bounds(vm, key) {
        bounds.text()
    } else if let Some(pattern) = regexp::pattern(vm, key) {
        format!("/{pattern:?}")
    } else {
        format!("@{}", vm.id(key))
    })
}

fn fingerprints(vm: &mut Vm, parts: &[Value], depth: usize) -> Result<String, Error> {
    let mut text = String::new();
    for &part in parts {
        if text.len() > KEY_BYTES {
            return Err(Error::new(
                Kind::Limit,
                format!("a key cannot be more than {} MB as text", KEY_BYTES >> 20),
            ));
        }
        text += &fingerprint(vm, part, depth)?;
        text.push(',');
    }
    Ok(text)
}

fn own_parts(vm: &mut Vm, dictionary: Value) -> Outcome<Parts> {
    parts(vm, dictionary).ok_or_else(|| wanted(vm, "a Dictionary", dictionary))
}

fn column(vm: &mut Vm, dictionary: Value, which: fn(Parts) -> Handle<Array>) -> Outcome<Value> {
    let column = which(own_parts(vm, dictionary)?);
    array_of(vm, &unpack(vm, Value::Array(column)))
}

fn has_key(vm: &mut Vm, dictionary: Value, key: &[Value]) -> Outcome<Value> {
    let parts = own_parts(vm, dictionary)?;
    let indexed = indexed(vm, key[0])?;
    Ok(parts.place(vm, indexed).is_some().into())
}
