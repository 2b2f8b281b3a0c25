//! A copy of a whole VM, for another thread.

use super::Vm;
use crate::object::{Realm, Value};

/// A VM that shares nothing mutable with the one that it was copied from.
pub struct Fork(Vm);

// SAFETY: a VM is not `Send` only because of its pointers to code, and a fork's all point into its own program.
unsafe impl Send for Fork {}

impl Fork {
    pub fn vm(&mut self) -> &mut Vm {
        &mut self.0
    }
}

impl Vm {
    /// Holds all that belongs to top level. Each copy then has the same objects under the same keys for
    /// as long as it runs, so that a parcel's references to them hold in every one.
    pub fn hold_top_level(&mut self) {
        self.collect();
        let heap = &self.heap;
        let is_top = |value: &Value| match *value {
            Value::Array(array) => heap.arrays.realm(array) == Realm::Top,
            Value::Dict(table) | Value::Set(table) => heap.tables.realm(table) == Realm::Top,
            Value::Instance(instance) => heap.instances.realm(instance) == Realm::Top,
            Value::Proc(proc) => heap.procs.realm(proc) == Realm::Top,
            _ => false,
        };
        self.held.extend(heap.values().filter(is_top));
    }

    pub fn fork(&self) -> Fork {
        let mut heap = self.heap.clone();
        for frame in &self.frames {
            let variables = &self.stack[frame.base..frame.base + frame.code.variables];
            frame.scope.into_iter().for_each(|scope| {
                heap.scopes[scope].variables = crate::object::Variables::Closed(variables.into())
            });
        }
        let mut vm = Vm {
            heap,
            classes: self.classes.clone(),
            names: self.names.clone(),
            output: self.output.another(),
            limits: self.limits.another(),
            extensions: self.extensions.clone(),
            random: self.random.clone(),
            looks: None,
            refused: Default::default(),
            profile: None,
            program: self.program.fork(),
            stack: vec![Value::Unset; 1024],
            frames: Vec::with_capacity(64),
            held: self.held.clone(),
            floor: 0,
            ..*self
        };
        vm.names
            .slots
            .iter_mut()
            .zip(0..)
            .for_each(|(name, slot)| name.variable = self.global(crate::object::Slot(slot)));
        // The caches still point at the original's code.
        vm.empty_caches();
        vm.push_bottom_frame();
        Fork(vm)
    }
}
