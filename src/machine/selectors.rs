//! What machines and their types answer.

use super::current::current;
use super::making::make;
use super::population::{population, record};
use super::record::Life;
use super::{directory, lookup, monitor, protocol};
use crate::library::{self, MAKE, operand};
use crate::object::{ClassId, Handle, Items, Machine, Set, Value, symbol};
use crate::vm::{Feature, Native, Outcome, Read, Vm};

pub static MACHINE: &[Native] = &[
    Native::new("name", &[], name, "Its name."),
    Native::new("state", &[], state, "The name of its state."),
    Native::new(
        "in",
        &["STATE"],
        is_in,
        "Whether STATE is its state, or one around that.",
    ),
    Native::new(
        "alive",
        &[],
        alive,
        "Whether it has not stopped, failed or crashed.",
    ),
    Native::new(
        "<=>",
        &["OTHER"],
        library::compare,
        "-1, 0 or 1, by its name.",
    ),
    Native::new(
        "==",
        &["OTHER"],
        is_equal,
        "Whether OTHER is it, or its name.",
    ),
];

pub static MACHINE_TYPE: &[Native] = &[
    Native::new(
        "instances",
        &[],
        instances,
        "Its machines and those of its heirs, in order of making.",
    ),
    Native::new(MAKE, &["NAME", "OPTION..."], make, ""),
];

fn machine(receiver: Value) -> Handle<Machine> {
    let Value::Machine(machine) = receiver else {
        unreachable!("internal error: only machines inherit from Machine")
    };
    machine
}

fn name(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    Ok(lookup::name_of(&mut vm.heap, machine(receiver)))
}

fn state(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_read(Read::State(machine(receiver)))?;
    Ok(record(vm, machine(receiver)).state.map(Value::word).into())
}

fn is_in(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = machine(receiver);
    let class = vm.heap.machines[machine].class;
    // Scripts that are older than this selector may have given it to every object.
    if let Some(own) = vm.lookup_after(class, symbol!("in"), Some(ClassId::MACHINE)) {
        return vm.invoke(own, receiver, operands);
    }
    let wanted = operand::name(vm, operands[0])?;
    // Machines of several types may be asked alike, but a slip must not be taken for a no.
    if !protocol::is_a_state_of_any_type(vm, wanted) {
        return match vm.lookup(class, symbol!("missing")) {
            Some(_) => vm.send(
                receiver,
                symbol!("missing"),
                &[Value::Symbol(symbol!("in")), operands[0]],
            ),
            None => Err(protocol::no_such_state(vm, class, wanted).into()),
        };
    }
    vm.check_read(Read::State(machine))?;
    let active = protocol::outward(vm, class, record(vm, machine).state);
    Ok(active.contains(&wanted).into())
}

fn alive(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_read(Read::Alive(machine(receiver)))?;
    Ok(record(vm, machine(receiver)).life.is_alive().into())
}

fn is_equal(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(vm.heap.same_key(receiver, operands[0]).into())
}

fn instances(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    vm.note_read(Read::MachineSet);
    monitor::forbid(vm, "ask which machines there are")?;
    let class = operand::class(vm, receiver)?;
    let mut family = vm.classes.family(class);
    if class == ClassId::MACHINE {
        family.retain(|&heir| !protocol::is_monitor_type(vm, heir));
    }
    if let Some(directory) = directory::opened(vm) {
        directory.check_knows_all(vm, &family)?;
    }
    let mut machines = all_machines(vm);
    machines.retain(|&machine| family.contains(&vm.heap.machines[machine].class));
    if let Some(detail) = vm.detail.as_ref().filter(|_| machines.len() > 1) {
        for &machine in &machines {
            detail.need(Feature::OrderOfMaking(vm.heap.machines[machine].class));
        }
    }
    let machines: Items = machines.into_iter().map(Value::Machine).collect();
    Ok(vm.heap.array(machines))
}

fn all_machines(vm: &mut Vm) -> Vec<Handle<Machine>> {
    let Some(directory) = directory::opened(vm) else {
        return population(vm).listed().collect();
    };
    let mut machines = directory.machines(vm);
    // The directory hears of this step only when it has ended.
    let current = current(vm);
    let provisional = current.provisional.iter().map(|made| made.machine);
    let made: Vec<_> = current
        .effects
        .made
        .iter()
        .copied()
        .chain(provisional)
        .collect();
    let population = &vm.extensions.population;
    let is_listed = |machine: &Handle<Machine>| population.record(*machine).place.is_some();
    let mut made: Vec<_> = made.into_iter().filter(is_listed).collect();
    made.sort_by_key(|&machine| population.record(machine).place);
    made.dedup();
    let is_new: Set<_> = made.iter().copied().collect();
    machines.retain(|it| !is_new.contains(it) && population.record(*it).life != Life::Absent);
    machines.extend(made);
    machines
}
