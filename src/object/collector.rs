//! The collector: it marks what the roots reach, and frees the rest.
//!
//! Marking uses a work list, since scripts can nest data to any depth. Functions and code live in
//! the VM, so the marker only lists those that it meets, and the VM marks them in turn.

use super::arena::Arena;
use super::table::ENTRY_BYTES;
use super::text::{Storage, Text};
use super::{
    Array, CodeId, FunctionId, Handle, Heap, Instance, Machine, Object, Proc, Scope, Table, Value,
    Variables,
};

/// Small heaps are collected after this many bytes, which keeps short-lived objects in the
/// processor's cache.
pub(super) const LEAST_ALLOWANCE: usize = 1 << 20;

#[derive(Default)]
pub struct Marker {
    values: Vec<Value>,
    scopes: Vec<Handle<Scope>>,
    pub functions: Vec<FunctionId>,
    pub codes: Vec<CodeId>,
    /// The size of all that has been marked.
    pub bytes: usize,
}

impl Marker {
    #[inline]
    pub fn value(&mut self, value: Value) {
        use Value::*;
        if matches!(
            value,
            String(_)
                | Array(_)
                | Dict(_)
                | Set(_)
                | Proc(_)
                | Instance(_)
                | Machine(_)
                | Object(_)
        ) {
            self.values.push(value);
        } else if let Link(link) = value {
            self.values.push(Object(link));
        }
    }

    pub fn values(&mut self, values: &[Value]) {
        for &value in values {
            self.value(value);
        }
    }

    pub fn machine(&mut self, machine: Handle<Machine>) {
        self.values.push(Value::Machine(machine));
    }

    pub fn scope(&mut self, scope: Option<Handle<Scope>>) {
        self.scopes.extend(scope);
    }

    /// Marks values that their holder keeps outside its own slot.
    pub fn spilled(&mut self, values: &[Value], inline: usize) {
        self.values(values);
        self.bytes += if values.len() > inline {
            size_of_val(values)
        } else {
            0
        };
    }
}

impl Heap {
    pub fn collection_is_due(&self) -> bool {
        self.allowance < 0
    }

    pub fn collect_within(&mut self, fuel: i32) {
        (self.allowance, self.fuel) = (-1, self.fuel.min(fuel));
    }

    /// The bytes that the last collection found alive.
    pub fn live_bytes(&self) -> usize {
        self.live
    }

    /// Marks everything on the marker's lists of values and scopes, and all that they reach.
    pub fn mark(&mut self, marker: &mut Marker) {
        loop {
            if let Some(value) = marker.values.pop() {
                self.mark_value(value, marker);
            } else if let Some(scope) = marker.scopes.pop() {
                self.mark_scope(scope, marker);
            } else {
                return;
            }
        }
    }

    #[inline]
    fn mark_value(&mut self, value: Value, marker: &mut Marker) -> Option<()> {
        match value {
            Value::String(handle) => {
                match &self.texts.mark(handle)?.storage {
                    Storage::Own(text) => marker.bytes += text.len(),
                    Storage::Prefix { buffer, .. } => marker.value(Value::String(*buffer)),
                }
                marker.bytes += Arena::<Text>::SLOT;
            }
            Value::Array(handle) => {
                if let Some(origin) = self.arrays.mark(handle)?.origin() {
                    marker.scope(origin.context.scope);
                    marker.values.extend(origin.block.map(Value::Proc));
                }
                self.arrays.settle(handle);
                marker.spilled(self.items(handle), 2);
                marker.bytes += Arena::<Array>::SLOT;
            }
            Value::Dict(handle) | Value::Set(handle) => {
                self.tables.mark(handle)?;
                self.tables.settle(handle);
                self.tables[handle].fresh_contents().is_set = matches!(value, Value::Set(_));
                for entry in self.entries(handle) {
                    marker.values(&[entry.key, entry.value]);
                }
                marker.bytes += Arena::<Table>::SLOT + self.entries(handle).len() * ENTRY_BYTES;
            }
            Value::Proc(handle) => {
                let proc = self.procs.mark(handle)?;
                marker.functions.push(proc.function);
                marker.scope(proc.scope);
                marker.bytes += Arena::<Proc>::SLOT;
            }
            Value::Instance(handle) => {
                marker.spilled(&self.instances.mark(handle)?.fields, 4);
                marker.bytes += Arena::<Instance>::SLOT;
            }
            Value::Machine(handle) => {
                marker.spilled(&self.machines.mark(handle)?.fields, 0);
                marker.bytes += Arena::<Machine>::SLOT;
            }
            Value::Object(handle) => {
                let object = self.objects.mark(handle)?;
                match object {
                    Object::Foreign(foreign) => foreign.mark(marker),
                    Object::Link(scope, _) => marker.scope(Some(*scope)),
                    _ => {}
                }
                marker.bytes += object.bytes();
            }
            _ => {}
        }
        Some(())
    }

    fn mark_scope(&mut self, handle: Handle<Scope>, marker: &mut Marker) {
        let Some(scope) = self.scopes.mark(handle) else {
            return;
        };
        marker.codes.push(scope.code);
        marker.scope(scope.outer);
        if let Variables::Closed(values) = &scope.variables {
            marker.spilled(values, 4);
        }
        if let Some(extras) = &scope.extras {
            for &value in extras.values() {
                marker.spilled(&[value], 0);
            }
        }
        marker.bytes += Arena::<Scope>::SLOT;
    }

    /// Frees what is not marked. The next collection comes before the heap could pass `limit` by
    /// much.
    pub fn sweep(&mut self, marker: &Marker, limit: usize) {
        let mut slots = 0;
        macro_rules! sweep {
            ($($arena:ident),*) => { $(self.$arena.sweep(); slots += self.$arena.capacity();)* };
        }
        sweep!(
            texts, arrays, tables, procs, scopes, instances, machines, objects
        );
        self.labels
            .retain(|&instance, _| self.instances.get(instance).is_some());
        let mut ids = std::mem::take(&mut self.ids);
        ids.retain(|&value, _| self.holds(value));
        self.ids = ids;
        self.live = marker.bytes;
        // A slotmap never shrinks and sweeping visits every slot, so empty ones must be paid for
        // too.
        let fair = self
            .live
            .max(slots * 16)
            .min(limit.saturating_sub(self.live).max(limit / 8));
        self.allowance = fair.max(LEAST_ALLOWANCE) as isize;
    }

    /// Whether the value has not been freed.
    pub fn holds(&self, value: Value) -> bool {
        match value {
            Value::String(handle) => self.texts.get(handle).is_some(),
            Value::Array(handle) => self.arrays.get(handle).is_some(),
            Value::Dict(handle) | Value::Set(handle) => self.tables.get(handle).is_some(),
            Value::Proc(handle) => self.procs.get(handle).is_some(),
            Value::Instance(handle) => self.instances.get(handle).is_some(),
            Value::Machine(handle) => self.machines.get(handle).is_some(),
            Value::Object(handle) => self.objects.get(handle).is_some(),
            _ => true,
        }
    }
}
