//! The machines that exist: their records, their names and their order of making.
//!
//! A machine value is its name, so each name has one slot in the heap for as long as anything
//! refers to it. A replacement takes over the slot, and whatever belonged to the old life goes.

use std::sync::Arc;

use super::record::{Life, Record};
use super::split::Split;
use crate::object::{
    ClassId, Handle, Heap, Machine, Map, Marker, Name, Namespace, Symbol, Text, Value,
};
use crate::vm::{Extension, PopulationField, Reserved, Vm};

#[derive(Clone, Default)]
pub struct Population {
    /// By the slot of each machine's handle.
    records: Vec<Record>,
    /// In order of making. An entry counts only while its record points back at it.
    order: Vec<Handle<Machine>>,
    stale_entries: usize,
    /// Each name that was ever given. Such a name is a Symbol, and is never freed either.
    pub(super) given: Map<Symbol, Handle<Machine>>,
    /// For each given name that reads as its machine now, the object that it named before.
    hidden: Map<Symbol, Option<Value>>,
    /// The given names that Strings have lately spelled. A String's handle is never used again.
    pub(super) spellings: Map<Handle<Text>, Handle<Machine>>,
    /// Machines made with `new`, by name, once someone has asked for one that way.
    made: Option<MadeIndex>,
    /// No slot is freed, since a search refers to them from outside the VM.
    keeps_all: bool,
    pub(super) made_at_top: u32,
    /// A machine has been replaced. Its replacement counts from 1, so `new` may repeat a name.
    pub(super) names_may_repeat: bool,
    /// How many machines made with `new` have kept their fields as constructed, just in case.
    pub(super) unnamed_kept: usize,
    pub(super) max_queue: Option<u32>,
    /// Each slot that has held a monitor, in order of making.
    pub(super) monitors: Vec<Handle<Machine>>,
    /// They hear nothing of what the machines here say.
    pub(super) are_monitors_deaf: bool,
    /// All that is said is kept in the effects, for a log.
    pub(super) is_recorded: bool,
    /// Whether the network can be split at all, and how it is now.
    pub(super) may_split: bool,
    pub(super) split: Option<Arc<Split>>,
}

/// It keeps no machine alive.
#[derive(Clone, Default)]
struct MadeIndex {
    machines: Map<Name, Handle<Machine>>,
    size_when_tidied: usize,
}

impl Extension for Population {
    fn mark(&self, marker: &mut Marker) {
        for &machine in &self.order {
            marker.machine(machine);
            self.record(machine).mark(marker);
        }
        for &machine in self.given.values().chain(&self.monitors) {
            marker.machine(machine);
        }
        for &object in self.hidden.values().flatten() {
            marker.value(object);
        }
        if let Some(index) = self.made.as_ref().filter(|_| self.keeps_all) {
            for &machine in index.machines.values() {
                marker.machine(machine);
            }
        }
    }
}

impl Reserved for PopulationField {
    type For = Population;
}

#[inline(always)]
pub fn population(vm: &mut Vm) -> &mut Population {
    &mut vm.extensions.population
}

#[inline(always)]
pub fn record(vm: &Vm, machine: Handle<Machine>) -> &Record {
    vm.extensions.population.record(machine)
}

#[inline(always)]
pub fn record_mut(vm: &mut Vm, machine: Handle<Machine>) -> &mut Record {
    &mut population(vm).records[machine.slot()]
}

impl Population {
    #[inline(always)]
    pub(super) fn record(&self, machine: Handle<Machine>) -> &Record {
        &self.records[machine.slot()]
    }

    /// The machines that live here, in order of making.
    pub(super) fn listed(&self) -> impl Iterator<Item = Handle<Machine>> {
        let entries = (0..).zip(self.order.iter().copied());
        entries.filter_map(|(place, machine)| {
            (self.record(machine).place == Some(place)).then_some(machine)
        })
    }

    pub(super) fn size(&self) -> usize {
        self.order.len().saturating_sub(self.stale_entries)
    }

    pub(super) fn is_bound(&self, name: Symbol) -> bool {
        self.hidden.contains_key(&name)
    }

    /// Drops the stale entries, once they are the greater part.
    /// No machine may be waiting to be taken back, since its predecessor would lose its place.
    pub(super) fn tidy(&mut self) {
        if self.stale_entries * 2 > self.order.len() + 64 {
            self.set_order(self.listed().collect());
        }
    }

    fn set_order(&mut self, machines: Vec<Handle<Machine>>) {
        for (place, machine) in (0..).zip(&machines) {
            self.records[machine.slot()].place = Some(place);
        }
        self.order = machines;
        self.stale_entries = 0;
    }

    fn made_index(&mut self, heap: &Heap) -> &mut MadeIndex {
        self.made.get_or_insert_with(|| {
            let named = |machine| (heap.machines[machine].name.clone(), machine);
            let all = heap.machines.handles().map(named);
            let machines = all.filter(|(name, _)| !name.is_given()).collect();
            MadeIndex {
                machines,
                size_when_tidied: 0,
            }
        })
    }
}

/// The slot of this name, if it has one. The machine there may be absent.
pub fn slot_of(vm: &mut Vm, name: &Name) -> Option<Handle<Machine>> {
    let population = &mut vm.extensions.population;
    match name {
        Name::Given(name) => population.given.get(name).copied(),
        Name::Made(_) => {
            let machine = *population.made_index(&vm.heap).machines.get(name)?;
            vm.heap.machines.get(machine).map(|_| machine)
        }
    }
}

/// The slot of this name, which is made, with no machine in it, if there is none.
pub fn reserve(vm: &mut Vm, name: &Name) -> Handle<Machine> {
    slot_of(vm, name).unwrap_or_else(|| {
        let machine = Machine::new(ClassId::MACHINE, name.clone(), Box::default());
        let machine = new_slot(vm, machine, Record::default());
        make_absent(vm, machine);
        machine
    })
}

/// Like [`slot_of`], but it builds no index, and so may miss a name that cannot have been used.
#[inline]
pub fn slot_if_used(vm: &mut Vm, name: &Name) -> Option<Handle<Machine>> {
    let population = population(vm);
    if name.is_given() || population.names_may_repeat || population.made.is_some() {
        slot_of(vm, name)
    } else {
        None
    }
}

/// A slot for a name that has none.
#[inline(always)]
pub fn new_slot(vm: &mut Vm, machine: Machine, record: Record) -> Handle<Machine> {
    let machine = vm.heap.machine(machine);
    vm.heap.charge(size_of::<Record>());
    let population = &mut vm.extensions.population;
    if let Some(old) = population.records.get_mut(machine.slot()) {
        *old = record;
    } else {
        population
            .records
            .resize_with(machine.slot(), Record::default);
        population.records.push(record);
    }
    match (&vm.heap.machines[machine].name, &mut population.made) {
        (&Name::Given(name), _) => {
            population.given.insert(name, machine);
        }
        (name, Some(index)) => {
            index.machines.insert(name.clone(), machine);
            if index.machines.len() > 2 * index.size_when_tidied + 1024 {
                index
                    .machines
                    .retain(|_, &mut known| vm.heap.machines.get(known).is_some());
                index.size_when_tidied = index.machines.len();
            }
        }
        (_, None) => {}
    }
    machine
}

/// Puts another machine in a slot, and answers the one that was there.
pub fn swap_slot(
    vm: &mut Vm,
    slot: Handle<Machine>,
    machine: Machine,
    record: Record,
) -> (Machine, Record) {
    let old_machine = std::mem::replace(&mut vm.heap.machines[slot], machine);
    let old_record = std::mem::replace(record_mut(vm, slot), record);
    population(vm).stale_entries += usize::from(old_record.place.is_some());
    (old_machine, old_record)
}

/// Puts a machine last in the order of making.
#[inline]
pub fn list(vm: &mut Vm, machine: Handle<Machine>) {
    let population = population(vm);
    population.records[machine.slot()].place = Some(population.order.len() as u32);
    population.order.push(machine);
}

pub fn unlist(vm: &mut Vm, machine: Handle<Machine>) {
    let population = population(vm);
    if population.records[machine.slot()].place.take().is_some() {
        population.stale_entries += 1;
    }
}

/// Has a machine's given name read as that machine.
#[inline]
pub fn bind(vm: &mut Vm, machine: Handle<Machine>) {
    if let Name::Given(name) = vm.heap.machines[machine].name {
        let object = vm.names.object(Namespace::MAIN, name);
        population(vm).hidden.entry(name).or_insert(object);
        vm.name_object(Namespace::MAIN, name, Some(Value::Machine(machine)));
    }
}

/// Leaves of a machine only what a reference to it still needs. No one hears of it.
pub fn make_absent(vm: &mut Vm, machine: Handle<Machine>) {
    unlist(vm, machine);
    let record = record_mut(vm, machine);
    record.life = Life::Absent;
    record.state = None;
    record.wait = 0;
    record.extras = None;
    let shell = &mut vm.heap.machines[machine];
    shell.fields = Box::default();
    let Name::Given(name) = shell.name else {
        shell.is_forgotten = true;
        return;
    };
    shell.class = ClassId::MACHINE;
    if let Some(object) = population(vm).hidden.remove(&name) {
        vm.name_object(Namespace::MAIN, name, object);
    }
}

/// Makes these the machines that exist, in this order, and all others absent.
pub fn restore_order(vm: &mut Vm, machines: &[Handle<Machine>]) {
    let old: Vec<_> = population(vm).listed().collect();
    for &machine in &old {
        record_mut(vm, machine).place = None;
    }
    population(vm).set_order(machines.to_vec());
    for machine in old {
        if record(vm, machine).place.is_none() {
            make_absent(vm, machine);
        }
    }
    for &machine in machines {
        if let Name::Given(name) = vm.heap.machines[machine].name
            && !population(vm).is_bound(name)
        {
            bind(vm, machine);
        }
    }
}

/// From now on, a name that is made again gets the slot that it has had, if that is still in use.
pub fn index_names(vm: &mut Vm) {
    vm.extensions.population.made_index(&vm.heap);
}

/// Has every name keep its slot, or lets unused ones go again.
/// Answers whether they were being kept.
pub fn keep_all(vm: &mut Vm, keeps_all: bool) -> bool {
    index_names(vm);
    std::mem::replace(&mut population(vm).keeps_all, keeps_all)
}

pub fn set_max_queue(vm: &mut Vm, messages: Option<u32>) {
    population(vm).max_queue = messages;
}
