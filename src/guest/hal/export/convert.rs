//! Values that change language as they cross.
//!
//! Collections are copied on the way, since the two languages differ in what they hold.
//! Objects are not.

use std::sync::Arc;

use super::super::library::{dictionary, number};
use super::super::model::NONE;
use super::super::model::routine::{binder, closed_over, routine};
use super::super::model::tables::view;
use super::super::model::world::{Core, world};
use super::{Target, bridge};
use crate::library::operand;
use crate::object::{Items, Map, Value, symbol};
use crate::vm::{Definition, Extension, Outcome, Vm};

/// For each body that has crossed as a value, by its address: it, and the binder of its bridge.
/// The checker compares Procs by their definitions, so a body must always get the same one.
#[derive(Clone, Default)]
struct Binders(Map<usize, [Arc<Definition>; 2]>);

impl Extension for Binders {}

#[derive(Clone, Copy)]
pub enum Toward {
    Hal,
    HereTcl,
}

/// The values for the other language. Sharing and cycles are kept.
pub fn convert(vm: &mut Vm, values: &[Value], toward: Toward) -> Outcome<Vec<Value>> {
    let crossing = Crossing {
        toward,
        copies: Map::new(),
        work: Vec::new(),
    };
    vm.holding(|vm| convert_all(vm, values, crossing))
}

fn convert_all(vm: &mut Vm, values: &[Value], mut crossing: Crossing) -> Outcome<Vec<Value>> {
    let converted = crossing.all(vm, values)?;
    let mut tables = Vec::new();
    while let Some((copy, parts)) = crossing.work.pop() {
        let parts = crossing.all(vm, &parts)?;
        match copy {
            Value::Array(array) => *vm.heap.items_mut(array)? = parts.into(),
            _ => tables.push((copy, parts)),
        }
    }
    // A key must be whole before it is hashed.
    for (copy, parts) in tables.into_iter().rev() {
        for &[key, value] in parts.as_chunks().0 {
            match dictionary::parts(vm, copy) {
                Some(dictionary) => dictionary.put(vm, key, value)?,
                None => {
                    let key = vm.heap.copy_key(key)?;
                    vm.heap.put(operand::table(vm, copy)?, key, value)?;
                }
            }
        }
    }
    Ok(converted)
}

struct Crossing {
    toward: Toward,
    copies: Map<Value, Value>,
    /// Copies that are still empty, and what their originals hold.
    work: Vec<(Value, Vec<Value>)>,
}

impl Crossing {
    fn all(&mut self, vm: &mut Vm, values: &[Value]) -> Outcome<Vec<Value>> {
        for &value in values {
            vm.hold(value);
        }
        let mut all = Vec::with_capacity(values.len());
        for &value in values {
            let converted = self.one(vm, value)?;
            all.push(vm.hold(converted));
        }
        Ok(all)
    }

    fn one(&mut self, vm: &mut Vm, value: Value) -> Outcome<Value> {
        let (copy, parts) = match (self.toward, value) {
            _ if let Some(&copy) = self.copies.get(&value) => return Ok(copy),
            (_, Value::Array(array)) => {
                (vm.heap.array(Items::new()), vm.heap.items(array).to_vec())
            }
            (Toward::Hal, Value::Nil) => return Ok(NONE),
            (Toward::Hal, Value::Symbol(word) | Value::Char(word)) => {
                return Ok(vm.heap.string(word.text()));
            }
            (Toward::Hal, Value::Dict(_) | Value::Set(_) | Value::Object(_))
                if let Some(parts) = operand::snapshot(vm, value)? =>
            {
                let copy = if let Value::Dict(_) = value {
                    let class = world(vm).class(Core::Dictionary);
                    dictionary::new(vm, class)
                } else {
                    vm.heap.array(Items::new())
                };
                (copy, parts.into_vec())
            }
            (Toward::HereTcl, NONE) => return Ok(Value::Nil),
            (Toward::HereTcl, _) if view(vm).is_a(value, Core::Rational) => {
                return number::float(vm, value).map(Value::float);
            }
            (Toward::HereTcl, _)
                if view(vm).is_a(value, Core::Dictionary)
                    && let Some(parts) = dictionary::parts(vm, value) =>
            {
                (Value::Dict(vm.heap.new_table()), parts.flat(vm))
            }
            (Toward::HereTcl, Value::Proc(proc)) if routine(vm, value).is_some() => {
                let body = vm.function(vm.heap.procs[proc].function).definition.clone();
                let binder = binder_for(vm, body, value);
                return closed_over(vm, binder, value);
            }
            _ => return Ok(value),
        };
        self.copies.insert(value, copy);
        self.work.push((copy, parts));
        Ok(copy)
    }
}

/// The one binder for all the Procs that have this body, of which `proc` is one.
fn binder_for(vm: &mut Vm, body: Arc<Definition>, proc: Value) -> Arc<Definition> {
    let fresh = binder(bridge(vm, symbol!("call"), proc, Some(NONE), Target::Bound));
    let Binders(known) = vm.extensions.get();
    let address = Arc::as_ptr(&body).addr();
    let [_, binder] = known.entry(address).or_insert([body, fresh]);
    binder.clone()
}
