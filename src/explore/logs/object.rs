//! The object of a `linearizable`, as a function from a state and a call to what comes of them.
//!
//! Each is worked out once, by the `try` that the monitor uses too.

use std::hash::{Hash, Hasher};
use std::rc::Rc;

use crate::explore::session::bounded;
use crate::object::{Items, Map, Realm, Set, Value, symbol};
use crate::source::Error;
use crate::vm::{Outcome, PackedValues, Purpose, Unwind, Vm};

/// What is remembered is dropped once it takes this much more than it did the last time.
const BYTES_BETWEEN_PURGES: usize = 16 << 20;

/// A value by its content. Equal ones are one allocation, and so are compared by address.
#[derive(Clone)]
pub struct Known(Rc<PackedValues>);

impl PartialEq for Known {
    fn eq(&self, other: &Known) -> bool {
        Rc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for Known {}

impl Hash for Known {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(Rc::as_ptr(&self.0).addr());
    }
}

impl Known {
    pub fn unpack(&self, vm: &mut Vm) -> Result<Value, Error> {
        Ok(self.0.unpack(vm, Realm::Machine)?[0])
    }
}

/// The object's next state, and its answer.
pub type Applied = (Known, Known);

#[derive(Default)]
pub struct Object {
    known: Set<Rc<PackedValues>>,
    /// By state and call. None if the object refuses the call.
    applied: Map<(Known, Known), Option<Applied>>,
    /// By answer and returned value.
    equal: Map<(Known, Known), bool>,
    pub bytes: usize,
    bytes_when_purged: usize,
}

fn size_of_packed(packed: &PackedValues) -> usize {
    160 + 24 * packed.size() + 64 * packed.objects()
}

/// Runs code that may change only what it is given.
fn as_a_machine<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> Outcome<T>) -> Outcome<T> {
    vm.refused.take();
    let result = bounded(vm, |vm| {
        vm.making_for(Realm::Machine, |vm| vm.holding(work))
    });
    match vm.refused.take() {
        Some(error) => Err(error.into()),
        None => result.map_err(Unwind::stranded),
    }
}

impl Object {
    pub fn know(&mut self, vm: &Vm, value: Value) -> Result<Known, Error> {
        let packed = PackedValues::pack(vm, &[value], Purpose::State)?;
        if let Some(known) = self.known.get(&packed) {
            return Ok(Known(known.clone()));
        }
        self.bytes += size_of_packed(&packed);
        let known = Rc::new(packed);
        self.known.insert(known.clone());
        Ok(Known(known))
    }

    /// A state is an Explanation, and a call is an Array of a selector and its operands.
    pub fn apply(&mut self, vm: &mut Vm, state: &Known, call: &Known) -> Outcome<Option<Applied>> {
        let key = (state.clone(), call.clone());
        if let Some(applied) = self.applied.get(&key) {
            return Ok(applied.clone());
        }
        let applied = as_a_machine(vm, |vm| {
            let explanation = state.unpack(vm)?;
            let call = call.unpack(vm)?;
            vm.hold(explanation);
            let Value::Array(said) = vm.send(explanation, symbol!("try"), &[call])? else {
                return Ok(None);
            };
            let answer = Items::from_slice(vm.heap.items(said))[0];
            Ok(Some((self.know(vm, explanation)?, self.know(vm, answer)?)))
        })?;
        self.bytes += 64;
        self.applied.insert(key, applied.clone());
        Ok(applied)
    }

    /// By the script's `==`.
    pub fn is_equal(&mut self, vm: &mut Vm, answer: &Known, value: &Known) -> Outcome<bool> {
        let key = (answer.clone(), value.clone());
        if let Some(&is_equal) = self.equal.get(&key) {
            return Ok(is_equal);
        }
        let is_equal = as_a_machine(vm, |vm| {
            let answer = answer.unpack(vm)?;
            let value = value.unpack(vm)?;
            Ok(vm.send(answer, symbol!("=="), &[value])?.is_true())
        })?;
        self.bytes += 48;
        self.equal.insert(key, is_equal);
        Ok(is_equal)
    }

    /// Forgets what no order needs any longer, if there is much.
    pub fn purge_if_due(&mut self) {
        if self.bytes > 2 * self.bytes_when_purged + BYTES_BETWEEN_PURGES {
            self.applied.clear();
            self.equal.clear();
            self.known.retain(|known| Rc::strong_count(known) > 1);
            self.bytes = self.known.iter().map(|it| size_of_packed(it)).sum();
            self.bytes_when_purged = self.bytes;
        }
    }
}
