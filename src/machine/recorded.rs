//! What a step of a real run took from outside the machines, so that it can be taken again.

use std::sync::Arc;

use rand_pcg::Pcg64Mcg;

use super::current::current;
use super::message::Message;
use super::population::{population, record_mut};
use super::{durable, facts, life};
use crate::object::{Handle, Machine, Symbol};
use crate::source::Error;
use crate::vm::Vm;

#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub struct Recorded {
    /// Whose step it was.
    pub machine: String,
    /// The state of the generator as the step began, if the step used it.
    pub random: Option<u128>,
    /// What `now` answered, in microseconds, and how often in a row.
    pub times: Vec<(u64, u64)>,
    /// The machines that got their durable fields from a store, and those as bytes.
    pub restored: Vec<(String, Vec<u8>)>,
    /// How many machines it had made with `new`, if a new process has taken it over.
    pub made: u32,
    /// If its message was the `down` of a watch, the reason.
    pub down: Option<String>,
}

/// Says whether the effects of steps list all that was said, and answers whether they did.
pub fn keep_what_is_said(vm: &mut Vm, is_kept: bool) -> bool {
    std::mem::replace(&mut population(vm).is_recorded, is_kept)
}

fn all(vm: &mut Vm) -> Option<Arc<[Recorded]>> {
    current(vm).probe.as_ref()?.wanted.recorded()
}

/// Readies the probe, and the machine, for the step that this machine is about to take.
#[inline]
pub fn recall(vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
    let Some(all) = all(vm) else {
        return Ok(());
    };
    let name = vm.heap.machines[machine].name.text();
    let nothing = Recorded::default();
    let recorded = all.iter().find(|it| it.machine == name).unwrap_or(&nothing);
    if let Some(probe) = &mut current(vm).probe {
        probe.random = recorded.random.map(Pcg64Mcg::new);
        probe.times = recorded.times.iter().rev().copied().collect();
    }
    facts::count_on_from(vm, machine, recorded.made);
    restore(vm, machine, std::slice::from_ref(recorded))
}

/// For a machine that the running step has made.
#[inline]
pub(super) fn restore_made(vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
    match all(vm) {
        Some(all) => restore(vm, machine, &all),
        None => Ok(()),
    }
}

fn restore(vm: &mut Vm, machine: Handle<Machine>, all: &[Recorded]) -> Result<(), Error> {
    let name = vm.heap.machines[machine].name.text();
    let mut restored = all.iter().flat_map(|it| &it.restored);
    match restored.find(|(whose, _)| *whose == name) {
        Some((_, bytes)) => durable::restore(vm, machine, bytes),
        None => Ok(()),
    }
}

/// Has `now` answer these while the script is loaded, as it did in a real run.
pub fn set_times_at_top(vm: &mut Vm, times: &[(u64, u64)]) {
    current(vm).times_at_top = times.iter().rev().copied().collect();
}

/// What `now` answered next, in the step or the script that is being taken again.
pub fn next_time(vm: &mut Vm) -> Option<u64> {
    let current = current(vm);
    let times = current
        .probe
        .as_mut()
        .map_or(&mut current.times_at_top, |probe| &mut probe.times);
    let (time, left) = times.last_mut()?;
    let time = *time;
    *left = left.saturating_sub(1);
    times.pop_if(|(_, left)| *left == 0);
    Some(time)
}

/// Ends a watch where the log has no step that did, and answers the `down`.
pub fn end_watch(
    vm: &mut Vm,
    watcher: Handle<Machine>,
    target: Handle<Machine>,
    reason: Symbol,
) -> Message {
    if let Some(extras) = &mut record_mut(vm, target).extras {
        extras.watchers.retain(|&other| other != watcher);
    }
    facts::count_waiting(vm, watcher);
    life::down(vm, watcher, target, reason)
}
