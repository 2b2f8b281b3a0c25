//! Whom a partition cuts from whom.

use std::sync::Arc;

use super::current::current;
use super::message::Message;
use super::monitor::is_monitor;
use super::population::{population, record, record_mut};
use super::split::Split;
use crate::object::{Handle, Machine, Name, OrderedSet, Value, symbol};
use crate::vm::{Read, Vm};

/// Says whether the network can be split from now on, and answers whether it could.
pub fn allow(vm: &mut Vm, may_split: bool) -> bool {
    std::mem::replace(&mut population(vm).may_split, may_split)
}

pub fn is_allowed(vm: &Vm) -> bool {
    vm.extensions.population.may_split
}

/// How the network is split, if it is.
pub fn present(vm: &Vm) -> Option<&Arc<Split>> {
    vm.extensions.population.split.as_ref()
}

/// Brings back a partition that has already done its work.
pub fn restore(vm: &mut Vm, split: Option<Arc<Split>>) {
    population(vm).split = split;
}

/// The machines that a partition puts on its sides: those that top level made.
pub fn founders(vm: &mut Vm) -> Vec<Name> {
    let mut machines: Vec<_> = population(vm).listed().collect();
    machines.retain(|&machine| !is_monitor(vm, machine));
    let founders: OrderedSet<Name> = machines.into_iter().map(|it| side_of(vm, it)).collect();
    founders.into_iter().collect()
}

/// The machine of top level whose side this one is on.
pub fn side_of(vm: &mut Vm, machine: Handle<Machine>) -> Name {
    let founder = vm.heap.machines[machine].name.founder().clone();
    let Name::Given(name) = founder else {
        return founder;
    };
    let Some(&slot) = population(vm).given.get(&name) else {
        return founder;
    };
    if is_allowed(vm) {
        vm.note_read(Read::Side(slot));
    }
    record(vm, slot).side().cloned().unwrap_or(founder)
}

#[inline]
pub(super) fn is_cut(vm: &mut Vm, from: Handle<Machine>, to: Handle<Machine>) -> bool {
    if !is_allowed(vm) {
        return false;
    }
    vm.note_read(Read::Partition);
    let Some(split) = present(vm).cloned() else {
        return false;
    };
    !is_monitor(vm, from) && !is_monitor(vm, to) && split.cuts(&side_of(vm, from), &side_of(vm, to))
}

/// Whether the partition makes this message vanish.
pub fn cuts(vm: &mut Vm, message: &Message) -> bool {
    message
        .from
        .is_some_and(|from| is_cut(vm, from, message.to))
        && !is_notice(vm, message)
}

/// Whether it is the `down` that a watch brings. Its sender did not send it, and nothing cuts it.
pub fn is_notice(vm: &Vm, message: &Message) -> bool {
    let (Some(from), &[name, Value::Symbol(_) | Value::Char(_)]) =
        (message.from, &message.words[..])
    else {
        return false;
    };
    message.selector == symbol!("down")
        && vm.heap.text(name) == Some(&vm.heap.machines[from].name.text())
}

/// Takes from the running step's sends those that are cut.
pub(super) fn cut_sends(vm: &mut Vm) {
    for message in std::mem::take(&mut current(vm).effects.sends) {
        if !cuts(vm, &message) {
            current(vm).effects.sends.push(message);
            continue;
        }
        record_mut(vm, message.to).count_taken();
        if let Some(probe) = &mut current(vm).probe {
            probe.cut.push(message);
        }
    }
}
