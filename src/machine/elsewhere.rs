//! What the stand-ins for the machines of other processes need, beyond those of other threads.

use std::sync::Arc;

use super::address::Address;
use super::message::Message;
use super::population::{record, record_mut, slot_of};
use super::property::{self, Claim, Property};
use super::record::Life;
use super::{facts, life, remote};
use crate::object::{ClassId, Handle, Items, Machine, Name, Symbol, symbol};
use crate::source::Kind;
use crate::vm::{Outcome, Unwind, Vm};

/// Puts a stand-in in the slot of a name, whatever was there.
pub fn put_stand_in(vm: &mut Vm, name: Name, class: ClassId, home: usize) -> Handle<Machine> {
    let slot = slot_of(vm, &name);
    let address = Address {
        name,
        class,
        home,
        order: 1,
        has_arrived: true.into(),
        has_ended: false.into(),
        backlog: 0.into(),
    };
    let machine = remote::put_stand_in(vm, slot, &Arc::new(address));
    vm.heap.machines[machine].is_elsewhere = true;
    machine
}

/// Leaves of a machine, or of what was shown of one, only a stand-in.
pub fn hide(vm: &mut Vm, machine: Handle<Machine>) {
    remote::depart(vm, machine);
    vm.heap.machines[machine].is_elsewhere = true;
}

/// Lets top level read a stand-in, while its machine rests.
pub fn show(vm: &mut Vm, machine: Handle<Machine>, state: Option<Symbol>, fields: Items) {
    record_mut(vm, machine).state = state;
    let shell = &mut vm.heap.machines[machine];
    shell.fields = fields.into_boxed_slice();
    shell.is_elsewhere = false;
}

/// Cancels each `send -after` of top level, as a reboot does.
pub fn cancel_what_top_level_set(vm: &mut Vm) {
    for machine in facts::all(vm).collect::<Vec<_>>() {
        if let Some(extras) = &mut record_mut(vm, machine).extras {
            extras.carried.retain(|_, message| message.from.is_some());
        }
    }
}

/// Has a stand-in watch a machine. Answers the `down`, if that has ended.
pub fn watch(vm: &mut Vm, watcher: Handle<Machine>, target: Handle<Machine>) -> Option<Message> {
    let reason = match record(vm, target).life {
        Life::Ended(reason) => reason,
        _ if !remote::lives_here(vm, target) => symbol!("stopped"),
        _ => {
            let watchers = &mut record_mut(vm, target).extras().watchers;
            if !watchers.contains(&watcher) {
                watchers.push(watcher);
            }
            return None;
        }
    };
    Some(down(vm, watcher, target, reason))
}

/// Ends the watches on a machine by those for which `ends` holds.
pub fn unwatch(vm: &mut Vm, target: Handle<Machine>, ends: impl Fn(&Vm, Handle<Machine>) -> bool) {
    let mut watchers = remote::take_watchers(vm, target);
    watchers.retain(|&watcher| !ends(vm, watcher));
    remote::add_earlier_watchers(vm, target, watchers);
}

/// A `down`, counted as on its way.
pub fn down(
    vm: &mut Vm,
    watcher: Handle<Machine>,
    target: Handle<Machine>,
    reason: Symbol,
) -> Message {
    facts::count_waiting(vm, watcher);
    life::down(vm, watcher, target, reason)
}

/// As [`property::require`], but it passes over those that `is_hidden` marks, and marks and
/// answers those that turn out to read a machine of another process.
pub fn require(vm: &mut Vm, claim: Claim, is_hidden: &mut Vec<bool>) -> Outcome<Vec<Property>> {
    is_hidden.resize(property::all(vm).len(), false);
    let mut hidden = Vec::new();
    for (place, is_hidden) in is_hidden.iter_mut().enumerate() {
        if *is_hidden || property::all(vm)[place].claim != claim {
            continue;
        }
        match property::require_one(vm, place) {
            Err(Unwind::Error(error)) if error.kind == Kind::Elsewhere => {
                *is_hidden = true;
                hidden.push(property::all(vm)[place].clone());
            }
            judged => judged?,
        }
    }
    Ok(hidden)
}
