//! Which machine an address stands for.

use super::directory;
use super::population::{population, record, reserve, slot_of};
use super::record::Life;
use crate::library::operand;
use crate::object::{Handle, Heap, Items, Machine, Name, Realm, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{PackedValues, Read, Vm};

/// The machine that a machine or a name stands for. One that was made with `new` may be absent, and
/// is none if nothing is known of it. Any other name that no machine has is an error.
#[inline(always)]
pub fn find(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    let population = &vm.extensions.population;
    let known = match address {
        Value::Machine(machine) => Some(machine),
        Value::Symbol(name) | Value::Char(name) => population.given.get(&name).copied(),
        Value::String(text) => population.spellings.get(&text).copied(),
        _ => None,
    };
    match known {
        Some(machine) if population.record(machine).life != Life::Absent => Ok(Some(machine)),
        _ => find_by_spelling(vm, address),
    }
}

#[inline(never)]
fn find_by_spelling(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    if let Value::Machine(machine) = address
        && !vm.heap.machines[machine].name.is_given()
    {
        return Ok(Some(machine));
    }
    let spelling = vm.heap.spelling(address);
    let spelling = spelling.ok_or_else(|| operand::wanted(vm, "a machine or its name", address))?;
    if Name::is_reserved(&spelling) {
        let name = Name::parse(&spelling);
        vm.note_read(Read::MachineSet);
        return Ok(name.and_then(|name| {
            directory::fetch_life(vm, &name);
            slot_of(vm, &name)
        }));
    }
    let name = Symbol::new(&spelling);
    let machine = find_given(vm, name)?;
    if let Value::String(text) = address {
        let population = population(vm);
        if population.spellings.len() > 2 * population.given.len() + 1024 {
            population.spellings.clear();
        }
        population.spellings.insert(text, machine);
    }
    Ok(Some(machine))
}

fn find_given(vm: &mut Vm, name: Symbol) -> Result<Handle<Machine>, Error> {
    let present = |vm: &mut Vm| {
        let machine = population(vm).given.get(&name).copied();
        machine.filter(|&machine| record(vm, machine).life != Life::Absent)
    };
    if let Some(machine) = present(vm) {
        return Ok(machine);
    }
    // Another worker may have made it just now.
    directory::opened(vm);
    present(vm).ok_or_else(|| {
        let population = population(vm);
        let known = population
            .given
            .keys()
            .filter(|&&name| population.is_bound(name));
        Error::new(Kind::Undefined, format!("there is no machine `{name}`"))
            .suggest(name.text(), known.map(|name| name.text()))
    })
}

/// The slot for a machine or a name, whether or not any machine has had it.
pub fn slot_for(vm: &mut Vm, address: Value) -> Option<Handle<Machine>> {
    if let Value::Machine(machine) = address {
        return Some(machine);
    }
    let name = Name::parse(&vm.heap.spelling(address)?)?;
    Some(reserve(vm, &name))
}

/// The machine that has this name, has had it, or will.
pub fn named(vm: &mut Vm, name: &Name) -> Handle<Machine> {
    reserve(vm, name)
}

/// The values that [`Vm::export`] has written, as new objects for a machine.
pub fn import(vm: &mut Vm, bytes: &[u8]) -> Result<Items, Error> {
    PackedValues::from_bytes(vm, bytes, named)?.unpack(vm, Realm::Machine)
}

/// A machine's name, as a value that is only text.
pub fn name_of(heap: &mut Heap, machine: Handle<Machine>) -> Value {
    match &heap.machines[machine].name {
        Name::Given(name) => Value::word(*name),
        made => heap.string(made.text()),
    }
}
