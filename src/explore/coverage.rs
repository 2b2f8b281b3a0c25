//! The handlers and states that steps have reached.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::snapshot::Snapshot;
use crate::machine::{Probe, linearizable, protocol};
use crate::object::{ClassId, Map, OrderedMap, Set, Symbol, symbol};
use crate::source::Span;
use crate::vm::Vm;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Part {
    State(ClassId, Symbol),
    /// By the address of its definition, so that an inherited handler counts once.
    Handler(usize),
}

/// What one run has reached.
#[derive(Clone, Default)]
pub struct Reached {
    /// The types that have had a machine.
    types: BTreeSet<ClassId>,
    parts: Set<Part>,
}

impl Reached {
    pub fn clear(&mut self) {
        self.types.clear();
        self.parts.clear();
    }

    pub fn add(&mut self, vm: &Vm, probe: &Probe) {
        for &(_, class) in &probe.made {
            self.types.insert(class);
        }
        for handler in &probe.handlers {
            self.parts
                .insert(Part::Handler(Arc::as_ptr(handler).addr()));
        }
        for &(class, state) in &probe.states {
            self.add_state(vm, class, state);
        }
    }

    /// A state is reached if one within it is.
    fn add_state(&mut self, vm: &Vm, class: ClassId, state: Symbol) {
        if self.parts.insert(Part::State(class, state)) {
            let around = protocol::outward(vm, class, Some(state));
            self.parts
                .extend(around.into_iter().map(|it| Part::State(class, it)));
        }
    }
}

/// A state or a handler in words, with its place and how many runs have reached it.
struct Entry {
    text: String,
    span: Option<Span>,
    runs: usize,
}

pub struct Coverage {
    /// A monitor's first states count as reached, since it enters them before any exploration.
    at_origin: Reached,
    types: BTreeSet<ClassId>,
    runs: usize,
    counts: Map<Part, usize>,
}

impl Coverage {
    pub fn new(vm: &Vm, origin: &Snapshot) -> Coverage {
        let mut at_origin = Reached::default();
        for (_, machine) in &origin.machines {
            let class = machine.class();
            at_origin.types.insert(class);
            if let Some(state) = machine.present_state()
                && protocol::is_monitor_type(vm, class)
            {
                at_origin.add_state(vm, class, state);
            }
        }
        Coverage {
            types: at_origin.types.clone(),
            at_origin,
            runs: 0,
            counts: Map::new(),
        }
    }

    /// A step of a search, which counts as a run.
    pub fn add(&mut self, vm: &Vm, probe: &Probe) {
        let mut reached = Reached::default();
        reached.add(vm, probe);
        self.add_run(&reached);
    }

    pub fn add_run(&mut self, reached: &Reached) {
        self.runs += 1;
        self.types.extend(&reached.types);
        for &part in &reached.parts {
            *self.counts.entry(part).or_default() += 1;
        }
    }

    /// The states, and then the handlers. Those of a state that was never entered go without
    /// saying.
    pub fn unreached(&self, vm: &mut Vm) -> Vec<(String, Option<Span>)> {
        let entries = self.entries(vm).filter(|it| it.runs == 0);
        entries.map(|it| (it.text, it.span)).collect()
    }

    pub fn reached(&self, vm: &mut Vm) -> Vec<(String, usize)> {
        let entries = self.entries(vm).filter(|it| it.runs > 0);
        entries.map(|it| (it.text, it.runs)).collect()
    }

    fn count(&self, part: Part) -> usize {
        if self.at_origin.parts.contains(&part) {
            return self.runs.max(1);
        }
        self.counts.get(&part).copied().unwrap_or(0)
    }

    fn entries(&self, vm: &mut Vm) -> impl Iterator<Item = Entry> {
        let mut states = Vec::new();
        let mut handlers = OrderedMap::default();
        for &class in &self.types {
            if linearizable::is_its_type(vm, class) {
                continue;
            }
            for state in protocol::states(vm, class) {
                states.push(Entry {
                    text: format!("{} state {state}", vm.classes[class].name),
                    span: None,
                    runs: self.count(Part::State(class, state)),
                });
            }
            self.add_handlers(vm, class, &mut handlers);
        }
        states.into_iter().chain(handlers.into_values())
    }

    fn add_handlers(&self, vm: &mut Vm, class: ClassId, found: &mut OrderedMap<usize, Entry>) {
        let name = vm.classes[class].name;
        let initial = protocol::initial_state(vm, class);
        let initial = protocol::outward(vm, class, initial);
        let leavings = protocol::states(vm, class)
            .into_iter()
            .map(|it| (Some(it), symbol!("")));
        for (state, message) in protocol::entries(vm, class).into_iter().chain(leavings) {
            let is_entered = state.is_none_or(|state| self.count(Part::State(class, state)) > 0);
            let Some(handler) = protocol::handler(vm, class, state, message) else {
                continue;
            };
            let definition = &vm.function(handler).definition;
            let address = Arc::as_ptr(definition).addr();
            let runs = self.count(Part::Handler(address));
            // A first `enter` may have run before the exploration began.
            let is_first =
                message.text() == "enter" && state.is_none_or(|it| initial.contains(&it));
            if !is_entered || is_first && runs == 0 || definition.span.is_none() {
                continue;
            }
            let place = state
                .map(|state| format!(" in state {state}"))
                .unwrap_or_default();
            let text = match message.text() {
                "" => format!("{name} leaving{place}"),
                _ => format!("{name} on {message}{place}"),
            };
            let span = definition.span.clone();
            found.entry(address).or_insert(Entry { text, span, runs });
        }
    }
}
