//! The handlers and states that steps have reached.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::snapshot::Snapshot;
use crate::machine::{Probe, linearizable, protocol};
use crate::object::{ClassId, OrderedMap, Set, Symbol, symbol};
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
    /// A monitor's first states count as reached, since it enters them before any exploration.
    pub fn new(vm: &Vm, origin: &Snapshot) -> Coverage {
        let mut states = Set::new();
        for (_, machine) in &origin.machines {
            let class = machine.class();
            if protocol::is_monitor_type(vm, class) {
                let active = protocol::outward(vm, class, machine.present_state());
                states.extend(active.into_iter().map(|state| (class, state)));
            }
        }
        Coverage {
            types: origin
                .machines
                .iter()
                .map(|(_, machine)| machine.class())
                .collect(),
            handlers: Set::new(),
            states,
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
            if linearizable::is_its_type(vm, class) {
                continue;
            }
            for state in protocol::states(vm, class) {
                if !self.has_reached(vm, class, state) {
                    states.push((format!("{} state {state}", vm.classes[class].name), None));
                }
            }
            self.add_unreached_handlers(vm, class, &mut handlers);
        }
        states.into_iter().chain(handlers.into_values()).collect()
    }

    /// A state is reached if one within it is.
    fn has_reached(&self, vm: &Vm, class: ClassId, state: Symbol) -> bool {
        let is_within = |&(its, inner): &(ClassId, Symbol)| {
            its == class && protocol::outward(vm, class, Some(inner)).contains(&state)
        };
        self.states.contains(&(class, state)) || self.states.iter().any(is_within)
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
        let initial = protocol::outward(vm, class, initial);
        let leavings = protocol::states(vm, class)
            .into_iter()
            .map(|it| (Some(it), symbol!("")));
        for (state, message) in protocol::entries(vm, class).into_iter().chain(leavings) {
            let is_entered = state.is_none_or(|state| self.has_reached(vm, class, state));
            // A first `enter` may have run before the exploration began.
            let is_first =
                message.text() == "enter" && state.is_none_or(|it| initial.contains(&it));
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
                let text = match message.text() {
                    "" => format!("{name} leaving{place}"),
                    _ => format!("{name} on {message}{place}"),
                };
                found
                    .entry(address)
                    .or_insert((text, definition.span.clone()));
            }
        }
    }
}
