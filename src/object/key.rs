//! Equality by content, with the hash and the order that agree with it.
//!
//! Numbers are equal by value, text and machines by spelling, collections by content, and the rest
//! by identity. Data can be cyclic or a million deep, so every walk here has a work list and ends.

use std::cmp::Ordering;
use std::hash::{BuildHasher, Hash};

use num_bigint::BigInt;
use num_traits::{FromPrimitive, ToPrimitive};
use smallvec::{SmallVec, smallvec};

use super::symbol::hash_text;
use super::{Handle, Heap, Object, Set, Table, Value};
use crate::source::with_stack;

/// A walk starts to look out for cycles only after this many collections; most are done by then.
const UNWATCHED: usize = 64;
/// How much of a key its hash looks at. Each collection takes a toll of this, and shares the rest
/// among those in it.
const HASH_BUDGET: usize = 1 << 16;
const HASH_TOLL: usize = 16;
/// The ranks of instances, and of the keys that have no order among themselves, such as Procs.
const INSTANCES: u8 = 8;
const UNORDERED: u8 = 10;

type Pairs = SmallVec<[(Value, Value); 8]>;

fn mix(parts: impl Hash) -> u64 {
    foldhash::fast::FixedState::default().hash_one(parts)
}

/// Remembers the pairs of collections that a walk has entered.
#[derive(Default)]
struct Visited {
    count: usize,
    pairs: Option<Set<(Value, Value)>>,
}

impl Visited {
    fn is_new(&mut self, one: Value, other: Value) -> bool {
        self.count += 1;
        self.count < UNWATCHED || self.pairs.get_or_insert_default().insert((one, other))
    }
}

/// The exact order of two numbers, with not-a-number above all others; nothing if either is no
/// number.
pub fn compare_numbers(heap: &Heap, one: Value, other: Value) -> Option<Ordering> {
    let whole = |value| match (value, heap.as_object(value)) {
        (Value::Integer(number), _) => Some(BigInt::from(number)),
        (_, Some(Object::Big(number))) => Some(number.clone()),
        _ => None,
    };
    let floats = |one: f64, other: f64| {
        one.partial_cmp(&other)
            .unwrap_or(one.is_nan().cmp(&other.is_nan()))
    };
    Some(match (one, other) {
        (Value::Integer(one), Value::Integer(other)) => one.cmp(&other),
        (Value::Float(one), Value::Float(other)) => floats(one.get(), other.get()),
        (Value::Float(_), _) => compare_numbers(heap, other, one)?.reverse(),
        (Value::Integer(small), Value::Float(float)) if small.unsigned_abs() < 1 << 53 => {
            floats(small as f64, float.get())
        }
        (_, Value::Float(float)) => match (whole(one)?, BigInt::from_f64(float.get().floor())) {
            (whole, Some(floor)) => whole
                .cmp(&floor)
                .then(floats(float.get().floor(), float.get())),
            (_, None) => floats(0.0, float.get()),
        },
        (Value::Integer(_) | Value::Object(_), Value::Integer(_) | Value::Object(_)) => {
            whole(one)?.cmp(&whole(other)?)
        }
        _ => return None,
    })
}

impl Heap {
    #[inline]
    pub fn hash(&self, value: Value) -> u64 {
        match value {
            Value::Integer(number) => mix(number),
            Value::Char(symbol) | Value::Symbol(symbol) => symbol.text_hash(),
            Value::String(text) => hash_text(self.str(text)),
            _ => self.hash_within(value, HASH_BUDGET, 0),
        }
    }

    fn hash_within(&self, value: Value, budget: usize, depth: usize) -> u64 {
        let (size, nested) = match value {
            Value::Array(array) => (
                self.items(array).len(),
                self.items(array)
                    .iter()
                    .filter(|item| item.can_change())
                    .count(),
            ),
            Value::Dict(table) | Value::Set(table) => {
                (self.entries(table).len(), self.entries(table).len())
            }
            _ => (0, 0),
        };
        let inner = |value| {
            self.hash_within(
                value,
                budget.saturating_sub(HASH_TOLL + size) / nested.max(1),
                depth + 1,
            )
        };
        let float = |number: f64| match number as i64 {
            whole if whole as f64 == number && whole != i64::MAX => mix(whole),
            _ if number.is_nan() => 0,
            _ => mix(number.to_bits()),
        };
        match value {
            Value::Integer(_) | Value::Char(_) | Value::Symbol(_) | Value::String(_) => {
                self.hash(value)
            }
            Value::Float(number) => float(number.get()),
            Value::Machine(machine) => hash_text(&self.machines[machine].name.text()),
            Value::Array(_) | Value::Dict(_) | Value::Set(_)
                if budget < HASH_TOLL || depth > super::key_copy::KEY_DEPTH =>
            {
                1
            }
            Value::Array(array) => self
                .items(array)
                .iter()
                .fold(2, |hash, &item| mix((hash, inner(item)))),
            Value::Dict(table) | Value::Set(table) => {
                self.entries(table).iter().fold(3, |hash, entry| {
                    hash.wrapping_add(mix((entry.hash, inner(entry.value))))
                })
            }
            _ => match self.as_object(value) {
                Some(Object::Big(number)) => mix(number.to_f64().unwrap_or_default().to_bits()),
                Some(Object::Range(range)) => mix(range),
                Some(Object::Bytes(bytes)) => mix(bytes),
                Some(Object::Foreign(foreign)) => mix(std::sync::Arc::as_ptr(foreign).addr()),
                _ => mix(value),
            },
        }
    }

    /// Equality for keys, which asks no instance for its opinion.
    #[inline]
    pub fn same_key(&self, one: Value, other: Value) -> bool {
        match (one, other) {
            _ if one == other => true,
            (Value::String(one), Value::String(other)) => self.str(one) == self.str(other),
            _ => self.equal(one, other, &mut |_, _| false),
        }
    }

    /// Equality by content. `undecided` is asked about each pair that only a script's own `==`
    /// could make equal: an instance and another value, or two tables whose keys hold different
    /// instances.
    pub fn equal(
        &self,
        one: Value,
        other: Value,
        undecided: &mut dyn FnMut(Value, Value) -> bool,
    ) -> bool {
        let mut work: Pairs = smallvec![(one, other)];
        let mut visited = Visited::default();
        while let Some((one, other)) = work.pop() {
            let equal = match (one, other) {
                _ if one == other => true,
                (Value::Array(left), Value::Array(right)) => {
                    let left = self.items(left);
                    let right = self.items(right);
                    if left.len() == right.len() && visited.is_new(one, other) {
                        let pairs = left.iter().copied().zip(right.iter().copied());
                        work.extend(pairs.filter(|(left, right)| left != right));
                    }
                    left.len() == right.len()
                }
                (Value::Dict(left), Value::Dict(right)) | (Value::Set(left), Value::Set(right)) => {
                    if self.entries(left).len() != self.entries(right).len() {
                        false
                    } else if !visited.is_new(one, other) {
                        true
                    } else {
                        match self.pair_values(left, right, &mut work) {
                            Ok(()) => true,
                            Err(key) => !self.is_plain_key(key) && undecided(one, other),
                        }
                    }
                }
                (Value::Instance(_), _) => undecided(one, other),
                _ => self.equal_simple(one, other),
            };
            if !equal {
                return false;
            }
        }
        true
    }

    /// Lists the two values under each key, or else answers a key that `right` lacks.
    fn pair_values(
        &self,
        left: Handle<Table>,
        right: Handle<Table>,
        pairs: &mut Pairs,
    ) -> Result<(), Value> {
        let before = pairs.len();
        for entry in self.entries(left) {
            match with_stack(|| self.lookup(right, entry.key)) {
                Some(value) if value == entry.value => {}
                Some(value) => pairs.push((entry.value, value)),
                None => {
                    pairs.truncate(before);
                    return Err(entry.key);
                }
            }
        }
        Ok(())
    }

    fn equal_simple(&self, one: Value, other: Value) -> bool {
        match (self.as_object(one), self.as_object(other)) {
            (Some(Object::Range(one)), Some(Object::Range(other))) => one == other,
            // A file that has been to another worker and back is still the same file.
            (Some(Object::Foreign(one)), Some(Object::Foreign(other))) => {
                std::sync::Arc::ptr_eq(one, other)
            }
            _ => self.compare_simple(one, other) == Some(Ordering::Equal),
        }
    }

    /// Whether a key is made of numbers, text and the like alone, and so equals and orders by them.
    pub fn is_plain_key(&self, key: Value) -> bool {
        let is_plain = |value| !matches!(self.rank(value).0, INSTANCES | UNORDERED);
        if !key.is_collection() {
            return is_plain(key);
        }
        let mut work: SmallVec<[Value; 8]> = smallvec![key];
        let mut visited = Visited::default();
        while let Some(value) = work.pop() {
            match value {
                _ if !is_plain(value) => return false,
                Value::Array(array) if visited.is_new(value, value) => {
                    work.extend_from_slice(self.items(array));
                }
                Value::Dict(table) | Value::Set(table) if visited.is_new(value, value) => {
                    let entries = self.entries(table).iter();
                    work.extend(entries.flat_map(|entry| [entry.key, entry.value]));
                }
                _ => {}
            }
        }
        true
    }

    /// The order of two numbers or two texts.
    pub fn compare_simple(&self, one: Value, other: Value) -> Option<Ordering> {
        match (self.spelling(one), self.spelling(other)) {
            (Some(one), Some(other)) => Some(one.cmp(&other)),
            (None, None)
                if let (Some(one), Some(other)) = (self.as_bytes(one), self.as_bytes(other)) =>
            {
                Some(one.cmp(other))
            }
            (None, None) => compare_numbers(self, one, other),
            _ => None,
        }
    }

    /// The order of keys: numbers, then text, then the rest, by kind and then by content.
    pub fn key_order(&self, one: Value, other: Value) -> Ordering {
        if let Some(order) = self.compare_simple(one, other) {
            return order;
        }
        let mut work: Pairs = smallvec![(one, other)];
        let mut visited = Visited::default();
        while let Some((one, other)) = work.pop() {
            let order = self
                .compare_simple(one, other)
                .unwrap_or_else(|| self.rank(one).cmp(&self.rank(other)));
            if order != Ordering::Equal {
                return order;
            }
            if one != other && self.rank(one).0 > 1 && visited.is_new(one, other) {
                let left = self.parts(one);
                let right = self.parts(other);
                work.push((Value::size(left.len()), Value::size(right.len())));
                work.extend(left.into_iter().zip(right).rev());
            }
        }
        Ordering::Equal
    }

    fn rank(&self, value: Value) -> (u8, usize) {
        match value {
            Value::Integer(_) | Value::Float(_) => (0, 0),
            Value::Char(_) | Value::Symbol(_) | Value::String(_) | Value::Machine(_) => (1, 0),
            Value::Nil => (2, 0),
            Value::True => (3, 0),
            Value::Array(_) => (4, 0),
            Value::Set(_) => (5, 0),
            Value::Dict(_) => (6, 0),
            Value::Instance(instance) => (INSTANCES, self.instances[instance].class.0),
            Value::Class(class) => (9, class.0),
            _ => match self.as_object(value) {
                Some(Object::Big(_)) => (0, 0),
                Some(Object::Range(_)) => (7, 0),
                _ => (UNORDERED, 0),
            },
        }
    }

    /// What orders two values of one rank.
    fn parts(&self, value: Value) -> SmallVec<[Value; 8]> {
        match value {
            Value::Array(array) => self.items(array).into(),
            Value::Dict(table) | Value::Set(table) => {
                with_stack(|| self.sorted(table).flat_map(<[Value; 2]>::from).collect())
            }
            Value::Instance(instance) => {
                // What a field refers to can change, or lead back here, so only numbers and text
                // count.
                let simple = |&field: &Value| {
                    if self.rank(field).0 <= 3 {
                        field
                    } else {
                        Value::True
                    }
                };
                self.instances[instance].fields.iter().map(simple).collect()
            }
            _ => match self.as_range(value) {
                Some(range) => [range.from, range.to, range.step]
                    .into_iter()
                    .map(Value::Integer)
                    .collect(),
                None => SmallVec::new(),
            },
        }
    }
}
