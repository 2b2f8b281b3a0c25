//! The machines that exist: finding them by name, and asking about them from outside.

use super::making::{copy_fields, make};
use super::{Actors, actors};
use crate::library::{self, MAKE, operand};
use crate::object::{
    Handle, Heap, Items, Life, Look, Machine, Map, Marker, Name, Namespace, Symbol, Text, Value,
    symbol,
};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static MACHINE: &[Native] = &[
    Native::new(
        "name",
        &[],
        |vm, it, _| Ok(name_of(&mut vm.heap, machine(it))),
        "Its name.",
    ),
    Native::new(
        "state",
        &[],
        |vm, it, _| {
            Ok(look_into(vm, it, Look::State)?
                .state
                .map(Value::word)
                .into())
        },
        "The name of its state.",
    ),
    Native::new(
        "alive",
        &[],
        |vm, it, _| Ok(look_into(vm, it, Look::Alive)?.is_alive().into()),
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
        |vm, it, other| Ok(vm.heap.same_key(it, other[0]).into()),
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

#[derive(Clone, Default)]
pub struct Population {
    /// In order of making. Machines that are forgotten stay until they are the greater part.
    pub(super) all: Vec<Handle<Machine>>,
    forgotten: usize,
    pub(super) named: Map<Symbol, Handle<Machine>>,
    /// What Strings lately stood for as addresses, until a name changes hands. A String's handle is never used again.
    addresses: Map<Handle<Text>, Handle<Machine>>,
    /// The machines in `all[..spelled]` that were made with `new`. Most programs never ask for one by name.
    by_spelling: Map<Box<str>, Handle<Machine>>,
    pub(super) spelled: usize,
    /// While moments are being kept and brought back: the one record that each name ever has.
    pub records: Option<Map<Box<str>, Handle<Machine>>>,
    pub(super) made_at_top: u32,
}

pub fn is_forgotten(machine: &Machine) -> bool {
    machine.life == Life::Gone || !machine.is_alive() && matches!(machine.name, Name::Made(_))
}

impl Population {
    pub fn mark(&self, marker: &mut Marker) {
        self.all
            .iter()
            .chain(self.named.values())
            .chain(self.records.iter().flat_map(Map::values))
            .for_each(|&machine| marker.value(Value::Machine(machine)));
    }

    /// In order of making.
    pub fn machines<'a>(&'a self, heap: &'a Heap) -> impl Iterator<Item = Handle<Machine>> + 'a {
        self.all.iter().copied().filter(|&machine| {
            heap.machines[machine].is_listed && !is_forgotten(&heap.machines[machine])
        })
    }

    /// Call this when a machine has ended.
    pub fn note_end(&mut self, heap: &mut Heap, machine: Handle<Machine>) {
        self.forgotten += usize::from(is_forgotten(&heap.machines[machine]));
        if self.forgotten * 2 > self.all.len() + 64 {
            self.tidy(heap);
        }
    }

    fn tidy(&mut self, heap: &mut Heap) {
        self.all.retain(|&machine| {
            let record = &mut heap.machines[machine];
            record.is_listed &= !is_forgotten(record);
            record.is_listed
        });
        (self.forgotten, self.spelled) = (0, 0);
        self.by_spelling.clear();
    }

    fn find_made(&mut self, heap: &Heap, name: &str) -> Option<Handle<Machine>> {
        for &machine in &self.all[std::mem::replace(&mut self.spelled, self.all.len())..] {
            if let made @ Name::Made(_) = &heap.machines[machine].name {
                self.by_spelling.insert(made.text().into(), machine);
            }
        }
        self.by_spelling.get(name).copied()
    }
}

fn machine(receiver: Value) -> Handle<Machine> {
    let Value::Machine(machine) = receiver else {
        unreachable!("only machines inherit from Machine")
    };
    machine
}

fn look_into(
    vm: &mut Vm,
    receiver: Value,
    look: fn(Handle<Machine>) -> Look,
) -> Result<&Machine, Error> {
    vm.look(look(machine(receiver)))?;
    Ok(&vm.heap.machines[machine(receiver)])
}

pub fn name_of(heap: &mut Heap, machine: Handle<Machine>) -> Value {
    match &heap.machines[machine].name {
        Name::Given(name) => Value::word(*name),
        made => heap.string(made.text()),
    }
}

/// The machine that a machine or a name stands for; none if it was made with `new` and is forgotten.
#[inline(always)]
pub fn find(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    match address {
        Value::Machine(machine) if vm.heap.machines[machine].life != Life::Gone => {
            Ok(Some(machine))
        }
        _ => find_by_name(vm, address),
    }
}

#[inline(never)]
fn find_by_name(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    let population = &vm.extensions.get::<Actors>().population;
    let found = match address {
        Value::Symbol(name) | Value::Char(name) => population.named.get(&name),
        // The checker needs the same looks from a step every time.
        Value::String(text) if vm.looks.is_none() => population.addresses.get(&text),
        _ => None,
    };
    match found {
        Some(&machine) => Ok(Some(machine)),
        None => find_by_spelling(vm, address),
    }
}

fn find_by_spelling(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    vm.note(Look::Census);
    let name = vm
        .heap
        .spelling(address)
        .ok_or_else(|| operand::wanted(vm, "a machine or its name", address))?;
    let Actors {
        population, world, ..
    } = vm.extensions.get();
    if Name::is_reserved(&name) && world.crew_size > 1 {
        let name = name.into_owned();
        return Ok(super::crew::card_by_name(vm, &name));
    } else if Name::is_reserved(&name) {
        return Ok(population.find_made(&vm.heap, &name));
    }
    let found = population.named.get(&Symbol::new(&name)).copied();
    if let (Value::String(text), Some(machine)) = (address, found) {
        if population.addresses.len() > 2 * population.named.len() + 1024 {
            population.addresses.clear();
        }
        population.addresses.insert(text, machine);
    }
    found.map(Some).ok_or_else(|| {
        Error::new(Kind::Undefined, format!("there is no machine `{name}`"))
            .suggest(&name, population.named.keys().map(|name| name.text()))
    })
}

fn instances(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    vm.note(Look::Census);
    let family = vm.classes.family(operand::class(vm, receiver)?);
    let machines = vm.extensions.get::<Actors>().population.machines(&vm.heap);
    let machines: Items = machines
        .filter(|&machine| family.contains(&vm.heap.machines[machine].class))
        .map(Value::Machine)
        .collect();
    Ok(vm.heap.array(machines))
}

/// Lists a machine, in place of any older one of its name.
pub fn list(vm: &mut Vm, machine: Handle<Machine>) {
    let population = &mut vm.extensions.get::<Actors>().population;
    if !std::mem::replace(&mut vm.heap.machines[machine].is_listed, true) {
        population.all.push(machine);
    }
    if let Name::Given(name) = vm.heap.machines[machine].name {
        if let Some(old) = population
            .named
            .insert(name, machine)
            .filter(|&old| old != machine)
        {
            population.addresses = Map::default();
            remove(vm, old);
        }
        vm.name_object(Namespace::MAIN, name, Some(Value::Machine(machine)));
    }
}

/// A new machine has gone to another worker. Only its name stays listed here, and only if it was given.
pub fn note_departure(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &mut vm.heap.machines[machine];
    (record.life, record.rare) = (Life::Running, None);
    record.fields.fill(Value::Nil);
    if let Name::Made(_) = record.name {
        record.is_listed = false;
        let population = &mut vm.extensions.get::<Actors>().population;
        population.forgotten += 1;
        population.note_end(&mut vm.heap, machine);
    }
}

/// All the machines are back on one thread. Puts them in order of making, and forgets those that ended elsewhere.
pub fn end_sharing(vm: &mut Vm) {
    let actors = vm.extensions.get::<Actors>();
    actors.directory = Default::default();
    actors.population.all.sort_by_key(|&machine| {
        vm.heap.machines[machine]
            .card
            .as_ref()
            .map_or(u64::MAX, |card| card.born)
    });
    for machine in vm.heap.machines.handles().collect::<Vec<_>>() {
        let record = &mut vm.heap.machines[machine];
        let (has_ended, backlog) = (
            record.is_alive() && (!record.is_alive_anywhere() || !record.is_listed),
            record.backlog(),
        );
        (record.card, record.queued) = (None, backlog);
        if has_ended {
            forget(vm, machine);
        }
    }
    tidy(vm);
}

/// Takes back a machine whose maker has failed. A name that had been used stays known.
pub fn unmake(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &mut vm.heap.machines[machine];
    if record.is_heir {
        record.life = Life::Down(symbol!("stopped"))
    } else {
        remove(vm, machine)
    }
}

/// Takes a machine out as if it had never been: no one hears of it.
pub fn remove(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &mut vm.heap.machines[machine];
    (record.life, record.wait, record.rare) = (Life::Gone, 0, None);
    let population = &mut vm.extensions.get::<Actors>().population;
    population.note_end(&mut vm.heap, machine);
    if let Name::Given(name) = vm.heap.machines[machine].name
        && population.named.get(&name) == Some(&machine)
    {
        population.named.remove(&name);
        population.addresses = Map::default();
        vm.name_object(Namespace::MAIN, name, None);
    }
}

/// Has each name keep one record from now on, so that a moment can be brought back with all its references whole.
pub fn keep_records(vm: &mut Vm) {
    let population = &mut vm.extensions.get::<Actors>().population;
    if population.records.is_none() {
        let records = population
            .all
            .iter()
            .filter(|&&machine| vm.heap.machines[machine].life != Life::Gone);
        population.records = Some(
            records
                .map(|&machine| (vm.heap.machines[machine].name.text().into(), machine))
                .collect(),
        );
    }
}

/// Makes these the machines that exist, in this order, and forgets all others.
pub fn restore(vm: &mut Vm, machines: &[Handle<Machine>]) {
    let population = &mut actors(vm).population;
    let old = std::mem::replace(&mut population.all, machines.to_vec());
    (population.forgotten, population.spelled) = (0, 0);
    population.by_spelling.clear();
    old.iter()
        .for_each(|&machine| vm.heap.machines[machine].is_listed = false);
    machines
        .iter()
        .for_each(|&machine| vm.heap.machines[machine].is_listed = true);
    for machine in old {
        if !vm.heap.machines[machine].is_listed {
            forget(vm, machine);
        }
    }
    for &machine in machines {
        if let Name::Given(name) = vm.heap.machines[machine].name
            && actors(vm).population.named.insert(name, machine) != Some(machine)
        {
            actors(vm).population.addresses = Map::default();
            vm.name_object(Namespace::MAIN, name, Some(Value::Machine(machine)));
        }
    }
}

/// Leaves of a machine only what a reference to it still needs.
pub fn forget(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &mut vm.heap.machines[machine];
    (record.life, record.state, record.wait, record.rare) =
        (Life::Down(symbol!("stopped")), None, 0, None);
    record.fields.fill(Value::Nil);
    if let Name::Given(_) = record.name {
        remove(vm, machine);
    }
}

/// Has every machine keep its fields as constructed. For one that did not, its present fields must do.
pub fn keep_origins(vm: &mut Vm) -> Result<(), Error> {
    let actors = vm.extensions.get::<Actors>();
    actors.step.keeps_origins = true;
    for machine in actors.population.machines(&vm.heap).collect::<Vec<_>>() {
        if vm.heap.machines[machine].rare().constructed.is_none() {
            vm.heap.machines[machine].rare().constructed =
                Some(copy_fields(&mut vm.heap, machine)?);
        }
    }
    Ok(())
}

/// Drops what the list no longer needs, so that a machine which comes back is not listed twice.
pub fn tidy(vm: &mut Vm) {
    vm.extensions.get::<Actors>().population.tidy(&mut vm.heap);
}
