//! Which states a `goto` leaves and enters, where states hold states.

use super::population::{record, record_mut};
use super::protocol::{self, Nesting};
use crate::object::{ClassId, Handle, Machine, Symbol};
use crate::vm::Vm;

fn nesting(vm: &Vm, class: ClassId, state: Symbol) -> Nesting {
    let nesting = protocol::nesting(vm, class, state);
    nesting.expect("internal error: a machine is in a state that its type does not have")
}

/// The states that a `goto` leaves, innermost first: all but those around its target.
/// Those with a history note where the machine was.
pub fn leave(vm: &mut Vm, machine: Handle<Machine>, target: Symbol) -> Vec<Symbol> {
    let class = vm.heap.machines[machine].class;
    let around = protocol::outward(vm, class, nesting(vm, class, target).outer);
    let mut left = protocol::outward(vm, class, record(vm, machine).state);
    left.retain(|state| !around.contains(state));
    for &state in left.iter().skip(1) {
        if nesting(vm, class, state).has_history {
            let history = &mut record_mut(vm, machine).extras().history;
            let place = history.partition_point(|(other, _)| other.text() < state.text());
            history.insert(place, (state, left[0]));
        }
    }
    left
}

/// The states to enter once those have been left, outermost first.
/// `staying` is the innermost of the states that were not left.
pub fn way_in(
    vm: &Vm,
    machine: Handle<Machine>,
    staying: Option<Symbol>,
    target: Symbol,
) -> Vec<Symbol> {
    let class = vm.heap.machines[machine].class;
    let history = record(vm, machine)
        .extras
        .as_ref()
        .map_or(&[][..], |it| &it.history);
    let remembered = |state| history.iter().find(|it| it.0 == state).map(|it| it.1);
    let mut innermost = target;
    while let Some(inner) = remembered(innermost).or(nesting(vm, class, innermost).first_inner) {
        innermost = inner;
    }
    let mut way = protocol::outward(vm, class, Some(innermost));
    way.truncate(
        way.iter()
            .take_while(|&&state| Some(state) != staying)
            .count(),
    );
    way.reverse();
    way
}

/// Puts the machine in a state. Its history is of no use until it is left again, which renews that.
pub fn enter(vm: &mut Vm, machine: Handle<Machine>, state: Symbol) {
    let record = record_mut(vm, machine);
    record.state = Some(state);
    if let Some(extras) = &mut record.extras {
        extras.history.retain(|&(other, _)| other != state);
    }
}

/// Takes the machine out of the state that it is in, to the one around that.
pub fn step_out(vm: &mut Vm, machine: Handle<Machine>, state: Symbol) {
    let outer = nesting(vm, vm.heap.machines[machine].class, state).outer;
    record_mut(vm, machine).state = outer;
}
