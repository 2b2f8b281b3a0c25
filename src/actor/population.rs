//! The machines that exist: making them, finding them by name, and asking about them from outside.

use super::{actors, protocol};
use crate::library::{self, MAKE, operand};
use crate::object::{
    Copying, Handle, Heap, Items, Life, Look, Machine, Map, Marker, Name, Namespace, Realm, Symbol, Text, Value, symbol,
};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Vm};

/// How many machines one step may make, and how often it may `choose`, while it is being explored.
pub const MOST_EXPLORED: usize = 2000;

pub static MACHINE: &[Native] = &[
    Native::new("name", &[], |vm, it, _| Ok(name_of(&mut vm.heap, machine(it))), "Its name."),
    Native::new(
        "state",
        &[],
        |vm, it, _| Ok(look_into(vm, it, Look::State)?.state.map(Value::word).into()),
        "The name of its state.",
    ),
    Native::new(
        "alive",
        &[],
        |vm, it, _| Ok(look_into(vm, it, Look::Alive)?.is_alive().into()),
        "Whether it has not stopped, failed or crashed.",
    ),
    Native::new("<=>", &["OTHER"], library::compare, "-1, 0 or 1, by its name."),
    Native::new(
        "==",
        &["OTHER"],
        |vm, it, other| Ok(vm.heap.same_key(it, other[0]).into()),
        "Whether OTHER is it, or its name.",
    ),
];

pub static MACHINE_TYPE: &[Native] = &[
    Native::new("instances", &[], instances, "Its machines and those of its heirs, in order of making."),
    Native::new(MAKE, &["NAME", "OPTION..."], make, ""),
];

#[derive(Clone, Default)]
pub struct Population {
    /// In order of making. Machines that are forgotten stay until they are the greater part.
    all: Vec<Handle<Machine>>,
    forgotten: usize,
    named: Map<Symbol, Handle<Machine>>,
    /// What Strings lately stood for as addresses, until a name changes hands. A String's handle is never used again.
    addresses: Map<Handle<Text>, Handle<Machine>>,
    /// The machines in `all[..spelled]` that were made with `new`. Most programs never ask for one by name.
    by_spelling: Map<Box<str>, Handle<Machine>>,
    spelled: usize,
    /// While moments are being kept and brought back: the one record that each name ever has.
    pub records: Option<Map<Box<str>, Handle<Machine>>>,
    made_at_top: u32,
}

pub fn is_forgotten(machine: &Machine) -> bool {
    machine.life == Life::Gone || !machine.is_alive() && matches!(machine.name, Name::Made(_))
}

impl Population {
    pub fn trace(&self, marker: &mut Marker) {
        self.all
            .iter()
            .chain(self.named.values())
            .chain(self.records.iter().flat_map(Map::values))
            .for_each(|&machine| marker.value(Value::Machine(machine)));
    }

    /// In order of making.
    pub fn machines<'a>(&'a self, heap: &'a Heap) -> impl Iterator<Item = Handle<Machine>> + 'a {
        self.all
            .iter()
            .copied()
            .filter(|&machine| heap.machines[machine].is_listed && !is_forgotten(&heap.machines[machine]))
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
    let Value::Machine(machine) = receiver else { unreachable!("only machines inherit from Machine") };
    machine
}

fn look_into(vm: &mut Vm, receiver: Value, look: fn(Handle<Machine>) -> Look) -> Result<&Machine, Error> {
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
        Value::Machine(machine) if vm.heap.machines[machine].life != Life::Gone => Ok(Some(machine)),
        _ => find_by_name(vm, address),
    }
}

#[inline(never)]
fn find_by_name(vm: &mut Vm, address: Value) -> Result<Option<Handle<Machine>>, Error> {
    let population = &vm.extensions.get::<super::Actors>().population;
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
    let name = vm.heap.spelling(address).ok_or_else(|| operand::wanted(vm, "a machine or its name", address))?;
    let super::Actors { population, world, .. } = vm.extensions.get();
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
    let machines = vm.extensions.get::<super::Actors>().population.machines(&vm.heap);
    let machines: Items =
        machines.filter(|&machine| family.contains(&vm.heap.machines[machine].class)).map(Value::Machine).collect();
    Ok(vm.heap.array(machines))
}

fn make(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = operand::class(vm, receiver)?;
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "make a machine".to_owned())?;
    }
    let step = &vm.extensions.get::<super::Actors>().step;
    if vm.sealed.is_some()
        && step.probe.as_ref().is_some_and(|probe| probe.born.len() + step.newborn.len() >= MOST_EXPLORED)
    {
        return Err(vm
            .refuse(Error::new(Kind::Limit, format!("one step has made {MOST_EXPLORED} machines, and may never end")))
            .into());
    }
    let (mut options, mut restarts) = (smallvec::SmallVec::<[Value; 8]>::new(), 0);
    for option in operands[1..].chunks_exact(2) {
        if option[0] == Value::Symbol(symbol!("restart")) && vm.classes[class].field(symbol!("restart")).is_none() {
            restarts = operand::integer(vm, option[1])?.clamp(0, u32::MAX.into()) as u32;
        } else {
            options.extend_from_slice(option);
        }
    }
    let makers_realm = std::mem::replace(&mut vm.heap.realm, Realm::Machine);
    let instance =
        library::make_instance(vm, class, &options, |vm, value| vm.heap.copy(value, Copying::Message, Realm::Machine));
    vm.heap.realm = makers_realm;
    let (fields, name) = (instance?.fields.as_slice().into(), new_name(vm, operands[0])?);
    let state = protocol::initial_state(vm, class);
    let is_heir = matches!(name, Name::Given(name) if actors(vm).population.named.contains_key(&name));
    let machine = place(vm, Machine::new(class, name, fields, state));
    initialise(vm, machine)?;
    // Only exploring brings a reboot, and it says so beforehand, unless a small script runs first and checks later.
    let is_named = matches!(operands[0], Value::Symbol(_));
    if restarts > 0 || is_named && actors(vm).population.all.len() < MOST_EXPLORED || actors(vm).step.keeps_origins {
        let constructed = copy_fields(&mut vm.heap, machine)?;
        let rare = vm.heap.machines[machine].rare();
        (rare.constructed, rare.restarts_left) = (Some(constructed), restarts);
    }
    enrol(vm, machine);
    vm.heap.machines[machine].is_heir = is_heir;
    Ok(Value::Machine(machine))
}

fn place(vm: &mut Vm, record: Machine) -> Handle<Machine> {
    let actors = vm.extensions.get::<super::Actors>();
    let Some(records) = &mut actors.population.records else { return vm.heap.machine(record) };
    let name = record.name.text();
    let Some(&known) = records.get(&*name) else {
        let machine = vm.heap.machine(record);
        records.insert(name.into(), machine);
        return machine;
    };
    vm.heap.machines[known] = record;
    actors.population.all.retain(|&machine| machine != known);
    actors.population.spelled = 0;
    actors.world.drop_messages_to(known);
    actors.step.sends.retain(|message| message.to != known);
    known
}

fn new_name(vm: &mut Vm, given: Value) -> Result<Name, Error> {
    if let Value::Symbol(name) = given {
        let reserved =
            || Error::new(Kind::Syntax, format!("names like `{name}` are kept for machines made with `new`"));
        if let Some(&old) = actors(vm).population.named.get(&name)
            && vm.heap.realm != Realm::Top
        {
            vm.note(Look::Alive(old));
            if vm.heap.machines[old].is_alive_anywhere() {
                vm.only_at_top(|| format!("replace the machine {name} while it is alive"))?;
            }
        }
        return if Name::is_reserved(name.text()) { Err(reserved()) } else { Ok(Name::Given(name)) };
    }
    let actors = vm.extensions.get::<super::Actors>();
    let (maker, made) = match actors.step.running {
        Some(maker) => (Some(vm.heap.machines[maker].name.clone()), &mut vm.heap.machines[maker].made),
        None => (None, &mut actors.population.made_at_top),
    };
    *made = made
        .checked_add(1)
        .ok_or_else(|| Error::new(Kind::Limit, "one maker cannot make more than four billion machines"))?;
    Ok(Name::made(maker, *made))
}

/// Runs `init` as the maker's own work, with the new machine's fields open to it.
fn initialise(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<()> {
    let Some(init @ Method::Function(_)) = vm.lookup(vm.heap.machines[machine].class, symbol!("init")) else {
        return Ok(());
    };
    vm.holding(|vm| {
        let receiver = vm.hold(Value::Machine(machine));
        let maker = vm.machine.replace(machine);
        let result = vm.invoke(init, receiver, &[]);
        vm.machine = maker;
        result
    })?;
    vm.heap.machines[machine].fields = copy_fields(&mut vm.heap, machine)?;
    Ok(())
}

fn copy_fields(heap: &mut Heap, machine: Handle<Machine>) -> Result<Box<[Value]>, Error> {
    let fields = heap.machines[machine].fields.clone();
    copy_all(heap, &fields)
}

/// Copies for a machine to own. What the values share, their copies share.
pub fn copy_all(heap: &mut Heap, values: &[Value]) -> Result<Box<[Value]>, Error> {
    if !values.iter().any(|value| value.can_change()) {
        return Ok(values.into());
    }
    let together = heap.array(Items::from_slice(values));
    let Value::Array(copies) = heap.copy(together, Copying::Whole, Realm::Machine)? else { return Ok(values.into()) };
    Ok(heap.items(copies).into())
}

/// Lists a new machine, and has it wait for its first `enter`.
fn enrol(vm: &mut Vm, machine: Handle<Machine>) {
    let actors = actors(vm);
    match actors.step.running {
        Some(_) => actors.step.newborn.push_back(machine),
        None => actors.world.unstarted.push_back(machine),
    }
    list(vm, machine);
}

/// Lists a machine, in place of any older one of its name.
pub fn list(vm: &mut Vm, machine: Handle<Machine>) {
    let population = &mut vm.extensions.get::<super::Actors>().population;
    if !std::mem::replace(&mut vm.heap.machines[machine].is_listed, true) {
        population.all.push(machine);
    }
    if let Name::Given(name) = vm.heap.machines[machine].name {
        if let Some(old) = population.named.insert(name, machine).filter(|&old| old != machine) {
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
        let population = &mut vm.extensions.get::<super::Actors>().population;
        population.forgotten += 1;
        population.note_end(&mut vm.heap, machine);
    }
}

/// All the machines are back on one thread. Puts them in order of making, and forgets those that ended elsewhere.
pub fn end_sharing(vm: &mut Vm) {
    let actors = vm.extensions.get::<super::Actors>();
    actors.directory = Default::default();
    actors
        .population
        .all
        .sort_by_key(|&machine| vm.heap.machines[machine].card.as_ref().map_or(u64::MAX, |card| card.born));
    for machine in vm.heap.machines.handles().collect::<Vec<_>>() {
        let record = &mut vm.heap.machines[machine];
        let (has_ended, backlog) =
            (record.is_alive() && (!record.is_alive_anywhere() || !record.is_listed), record.backlog());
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
    if record.is_heir { record.life = Life::Down(symbol!("stopped")) } else { remove(vm, machine) }
}

/// Takes a machine out as if it had never been: no one hears of it.
pub fn remove(vm: &mut Vm, machine: Handle<Machine>) {
    let record = &mut vm.heap.machines[machine];
    (record.life, record.wait, record.rare) = (Life::Gone, 0, None);
    let population = &mut vm.extensions.get::<super::Actors>().population;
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
    let population = &mut vm.extensions.get::<super::Actors>().population;
    if population.records.is_none() {
        let records = population.all.iter().filter(|&&machine| vm.heap.machines[machine].life != Life::Gone);
        population.records =
            Some(records.map(|&machine| (vm.heap.machines[machine].name.text().into(), machine)).collect());
    }
}

/// Makes these the machines that exist, in this order, and forgets all others.
pub fn restore(vm: &mut Vm, machines: &[Handle<Machine>]) {
    let population = &mut actors(vm).population;
    let old = std::mem::replace(&mut population.all, machines.to_vec());
    (population.forgotten, population.spelled) = (0, 0);
    population.by_spelling.clear();
    old.iter().for_each(|&machine| vm.heap.machines[machine].is_listed = false);
    machines.iter().for_each(|&machine| vm.heap.machines[machine].is_listed = true);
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
    (record.life, record.state, record.wait, record.rare) = (Life::Down(symbol!("stopped")), None, 0, None);
    record.fields.fill(Value::Nil);
    if let Name::Given(_) = record.name {
        remove(vm, machine);
    }
}

/// Has every machine keep its fields as constructed. For one that did not, its present fields must do.
pub fn keep_origins(vm: &mut Vm) -> Result<(), Error> {
    let actors = vm.extensions.get::<super::Actors>();
    actors.step.keeps_origins = true;
    for machine in actors.population.machines(&vm.heap).collect::<Vec<_>>() {
        if vm.heap.machines[machine].rare().constructed.is_none() {
            vm.heap.machines[machine].rare().constructed = Some(copy_fields(&mut vm.heap, machine)?);
        }
    }
    Ok(())
}

/// Drops what the list no longer needs, so that a machine which comes back is not listed twice.
pub fn tidy(vm: &mut Vm) {
    vm.extensions.get::<super::Actors>().population.tidy(&mut vm.heap);
}
