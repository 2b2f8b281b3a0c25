//! Machines that live in another heap.
//!
//! Such a machine has a *stand-in* here: a slot with its name, its type and its [`Address`], and no
//! fields. Whoever keeps the [`Directory`](super::Directory) uses these functions to tend them.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

pub use super::directory::{is_shared, set_directory};

use super::address::Address;
use super::population::{self, population, record, record_mut};
use super::record::{Life, Record};
use crate::object::{Handle, Machine, Name};
use crate::vm::Vm;

#[inline(always)]
pub fn address(vm: &Vm, machine: Handle<Machine>) -> Option<&Arc<Address>> {
    record(vm, machine).address.as_ref()
}

/// Gives a machine of this heap an address. Unless `has_arrived`, it is about to go to its home.
pub fn give_address(
    vm: &mut Vm,
    machine: Handle<Machine>,
    home: usize,
    order: u64,
    has_arrived: bool,
) -> Arc<Address> {
    let record = record(vm, machine);
    let address = Arc::new(Address {
        name: vm.heap.machines[machine].name.clone(),
        class: vm.heap.machines[machine].class,
        home,
        order,
        has_arrived: has_arrived.into(),
        has_ended: (!record.life.is_alive()).into(),
        backlog: record.queued.into(),
    });
    record_mut(vm, machine).address = Some(address.clone());
    address
}

/// The slot of a name here, if it has one.
pub fn slot_of(vm: &mut Vm, name: &Name) -> Option<Handle<Machine>> {
    population::slot_of(vm, name)
}

/// The slot for an address. If the address is newer than what was there, that gives way to a
/// stand-in, and the second answer is true.
#[inline]
pub fn learn(vm: &mut Vm, address: &Arc<Address>) -> (Handle<Machine>, bool) {
    let known = population::slot_of(vm, &address.name);
    if let Some(machine) = known {
        let record = record(vm, machine);
        let is_as_new = match &record.address {
            Some(known) => known.order >= address.order,
            // The running step has made it, or nothing is known of either.
            None => record.place.is_some() || record.life == Life::New || address.order == 0,
        };
        if is_as_new {
            return (machine, false);
        }
    }
    (put_stand_in(vm, known, address), known.is_some())
}

#[inline(never)]
pub fn put_stand_in(
    vm: &mut Vm,
    slot: Option<Handle<Machine>>,
    address: &Arc<Address>,
) -> Handle<Machine> {
    let machine = Machine::new(address.class, address.name.clone(), Box::default());
    let record = Record {
        life: Life::Running,
        address: Some(address.clone()),
        ..Record::default()
    };
    let machine = match slot {
        None => population::new_slot(vm, machine, record),
        Some(slot) => {
            population::swap_slot(vm, slot, machine, record);
            slot
        }
    };
    if address.order == 0 {
        population::make_absent(vm, machine);
    } else {
        population::bind(vm, machine);
    }
    machine
}

/// A machine has been replaced somewhere.
pub fn note_that_names_repeat(vm: &mut Vm) {
    population(vm).names_may_repeat = true;
}

/// Leaves a stand-in in place of a machine that now lives elsewhere.
pub fn depart(vm: &mut Vm, machine: Handle<Machine>) {
    population::unlist(vm, machine);
    vm.heap.machines[machine].fields = Box::default();
    let record = record_mut(vm, machine);
    record.wait = 0;
    record.extras = None;
    population(vm).tidy();
}

/// Lists a machine that has just been unpacked into its stand-in.
pub fn arrive(vm: &mut Vm, machine: Handle<Machine>) {
    population::list(vm, machine);
}

/// Whether it is no stand-in, and is not absent.
pub fn lives_here(vm: &Vm, machine: Handle<Machine>) -> bool {
    record(vm, machine).place.is_some()
}

pub fn is_stand_in(vm: &Vm, machine: Handle<Machine>) -> bool {
    let record = record(vm, machine);
    record.place.is_none() && record.address.is_some() && record.life != Life::Absent
}

/// Tells a stand-in what the directory knows.
pub fn set_life(vm: &mut Vm, machine: Handle<Machine>, life: Life) {
    match life {
        Life::Absent => population::make_absent(vm, machine),
        _ => record_mut(vm, machine).life = life,
    }
}

pub fn take_watchers(vm: &mut Vm, machine: Handle<Machine>) -> Vec<Handle<Machine>> {
    match &mut record_mut(vm, machine).extras {
        Some(extras) => std::mem::take(&mut extras.watchers),
        None => Vec::new(),
    }
}

/// Adds watchers that asked before any that the machine has here.
pub fn add_earlier_watchers(
    vm: &mut Vm,
    machine: Handle<Machine>,
    mut watchers: Vec<Handle<Machine>>,
) {
    if watchers.is_empty() {
        return;
    }
    for later in take_watchers(vm, machine) {
        if !watchers.contains(&later) {
            watchers.push(later);
        }
    }
    record_mut(vm, machine).extras().watchers = watchers;
}

/// Every machine that still exists has come here. Puts them in order, and drops all addresses.
pub fn end_sharing(vm: &mut Vm) {
    set_directory(vm, None);
    let mut machines: Vec<_> = population(vm).listed().collect();
    machines.sort_by_key(|&machine| address(vm, machine).map_or(u64::MAX, |address| address.order));
    population::restore_order(vm, &machines);
    for machine in vm.heap.machines.handles().collect::<Vec<_>>() {
        let record = record_mut(vm, machine);
        let Some(address) = record.address.take() else {
            continue;
        };
        record.queued = address.backlog.load(Relaxed);
        record.may_be_watching = true;
        if record.place.is_none() {
            population::make_absent(vm, machine);
        }
    }
}
