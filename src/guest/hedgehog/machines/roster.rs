//! The machines of the last `sm-run-machines`.

use crate::machine::{self, guest};
use crate::object::{ClassId, Handle, Machine, Map, Marker, OrderedMap, Symbol, Value};
use crate::runtime::runtime;
use crate::vm::{Extension, Vm};

/// `sm-max-timeout`.
pub const LONGEST_POLL: u64 = 15_000_000;
/// `sm-timeout-slop`: a timeout with fewer microseconds left is due.
pub const SLOP: u64 = 1000;

#[derive(Clone, Default)]
pub struct Roster {
    /// The machines in the order of their keys, each with the microseconds of polling that are left
    /// until its timeout.
    pub timeouts: OrderedMap<Handle<Machine>, u64>,
    /// A dictionary from key to machine.
    pub by_key: Option<Value>,
    /// What every type of machine inherits from.
    pub base: Option<ClassId>,
    /// By name and first state.
    pub types: Map<(Symbol, Symbol), ClassId>,
}

impl Extension for Roster {
    fn mark(&self, marker: &mut Marker) {
        marker.value(self.by_key.into());
    }
}

pub fn roster(vm: &mut Vm) -> &mut Roster {
    vm.extensions.get()
}

pub fn machines(vm: &mut Vm) -> Vec<Handle<Machine>> {
    roster(vm).timeouts.keys().copied().collect()
}

/// Ends all the machines, and drops their messages.
/// They stay readable, and the REPL can step back to before this.
pub fn stop(vm: &mut Vm) {
    for machine in machines(vm) {
        guest::stop_quietly(vm, machine);
    }
    let mut queue = std::mem::take(runtime(vm).queue());
    queue.retain(|event| machine::is_alive(vm, event.machine()));
    *runtime(vm).queue() = queue;
    runtime(vm).is_halted = false;
}
