//! A copy of a whole VM, for another thread.

use super::Vm;
use crate::object::{Object, Realm, Slot, Value, Variables, symbol};

/// How many numbers for `id` each copy may give out.
const IDS_OF_A_FORK: i64 = 1 << 32;

/// A VM that has no pointer into the one that it was copied from.
pub struct Fork(Vm);

// SAFETY: a VM is not `Send` only because of its pointers to code, in frames, functions and inline
// caches. `Vm::fork` starts with no frames of the original, `Program::fork` points each function at
// the copy's own code, and `forget_caches` removes the rest. What the two still share is in `Arc`s
// of types that are `Sync`.
unsafe impl Send for Fork {}

impl Fork {
    pub fn vm(&mut self) -> &mut Vm {
        &mut self.0
    }
}

impl Vm {
    /// Holds all that belongs to top level. Each copy then has the same objects under the same keys
    /// for as long as it runs, so that a packed form's references to them hold in every one.
    pub fn hold_top_level(&mut self) {
        self.collect();
        let heap = &self.heap;
        let is_referred_to = |value: &Value| {
            let has_owner = value.can_change() || heap.has_identity(*value);
            has_owner && heap.owner(*value) == Some(Realm::Top)
        };
        self.held.extend(heap.values().filter(is_referred_to));
        // A scope is no value, so a link stands for it.
        for scope in self.heap.scopes.handles().collect::<Vec<_>>() {
            if self.heap.scopes.realm(scope) == Realm::Top {
                let link = Object::Link(scope, symbol!("self"));
                let link = self.heap.objects.insert(link, Realm::Top);
                self.held.push(Value::Link(link));
            }
        }
    }

    pub fn fork(&mut self) -> Fork {
        let mut heap = self.heap.clone();
        self.forks += 1;
        heap.last_id = self.forks.wrapping_mul(IDS_OF_A_FORK);
        for frame in &self.frames {
            if let Some(scope) = frame.scope {
                let variables = &self.stack[frame.base..frame.base + frame.code.variables];
                heap.scopes[scope].variables = Variables::Closed(variables.into());
            }
        }
        let mut names = self.names.clone();
        for (slot, name) in names.slots.iter_mut().enumerate() {
            // A running loop may have borrowed it.
            name.variable = self.global(Slot(slot));
        }
        let mut vm = Vm {
            heap,
            classes: self.classes.clone(),
            names,
            output: self.output.another(),
            limits: self.limits.another(),
            extensions: self.extensions.clone(),
            random: self.random.clone(),
            reads: None,
            detail: None,
            refused: Default::default(),
            exposed: Default::default(),
            profile: None,
            program: self.program.fork(),
            stack: vec![Value::Unset; 1024],
            frames: Vec::with_capacity(64),
            held: self.held.clone(),
            floor: 0,
            ..*self
        };
        vm.forget_caches();
        vm.push_bottom_frame();
        Fork(vm)
    }

    fn forget_caches(&mut self) {
        for code in self.program.codes.values_mut() {
            code.caches.fill_with(Default::default);
        }
    }
}
