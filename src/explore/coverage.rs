//! The handlers and states that steps have reached.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::snapshot::Snapshot;
use crate::machine::{Probe, protocol};
use crate::object::{ClassId, OrderedMap, Set, Symbol};
use crate::source::Span;
use crate::vm::Vm;

/// Something that was never reached, in words, and its place.
pub type Unreached = (String, Option<Span>);

pub struct Coverage {
    /// The types that have had a machine.
    types: BTreeSet<ClassId>,
    handlers: Set<usize>,
    states: Set<(ClassId, Symbol)>,
}

impl Coverage {
    pub fn new(origin: &Snapshot) -> Coverage {
        Coverage {
            types: origin
                .machines
                .iter()
                .map(|(_, machine)| machine.class())
                .collect(),
            handlers: Set::new(),
            states: Set::new(),
        }
    }

    pub fn add(&mut self, probe: &Probe) {
        self.types
            .extend(probe.made.iter().map(|&(_, class)| class));
        self.handlers.extend(probe.handlers.keys());
        self.states.extend(&probe.states);
    }

    /// The states, and then the handlers. Those of a state that was never entered go without
    /// saying.
    pub fn unreached(&self, vm: &mut Vm) -> Vec<Unreached> {
        let mut states = Vec::new();
        let mut handlers = OrderedMap::default();
        for &class in &self.types {
            for state in protocol::states(vm, class) {
                if !self.states.contains(&(class, state)) {
                    states.push((format!("{} state {state}", vm.classes[class].name), None));
                }
            }
            self.add_unreached_handlers(vm, class, &mut handlers);
        }
        states.into_iter().chain(handlers.into_values()).collect()
    }

    /// By the address of its definition, so that an inherited handler is listed once.
    fn add_unreached_handlers(
        &self,
        vm: &mut Vm,
        class: ClassId,
        found: &mut OrderedMap<usize, Unreached>,
    ) {
        let name = vm.classes[class].name;
        let initial = protocol::initial_state(vm, class);
        for (state, message) in protocol::entries(vm, class) {
            let is_entered = state.is_none_or(|state| self.states.contains(&(class, state)));
            // A first `enter` may have run before the exploration began.
            let is_first = message.text() == "enter" && (state.is_none() || state == initial);
            let handler = protocol::handler(vm, class, state, message);
            let Some(handler) = handler.filter(|_| is_entered && !is_first) else {
                continue;
            };
            let definition = &vm.function(handler).definition;
            let address = Arc::as_ptr(definition).addr();
            if !self.handlers.contains(&address) && definition.span.is_some() {
                let place = state
                    .map(|state| format!(" in state {state}"))
                    .unwrap_or_default();
                let text = format!("{name} on {message}{place}");
                found
                    .entry(address)
                    .or_insert((text, definition.span.clone()));
            }
        }
    }
}
