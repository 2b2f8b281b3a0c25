//! How a machine ends or starts again, and how its watchers hear of it.

use super::current::{current, post};
use super::message::Message;
use super::population::{self, population, record, record_mut};
use super::record::Life;
use super::{directory, lookup, partition, protocol};
use crate::library::port;
use crate::object::{Handle, Items, Machine, Realm, Symbol, Value, symbol};
use crate::source::Error;
use crate::vm::{Feature, Outcome, Purpose, Read, Vm};

#[cold]
pub fn start_watches(vm: &mut Vm, watcher: Handle<Machine>) {
    record_mut(vm, watcher).may_be_watching = true;
    for address in std::mem::take(&mut current(vm).watches) {
        match lookup::slot_for(vm, address) {
            Some(target) => start_watching(vm, watcher, target),
            // No machine could have such a name as `boss/0`.
            None => {
                let mut down = Message::signal(watcher, symbol!("down"));
                down.words = Items::from_buf([address, Value::Symbol(symbol!("stopped"))]);
                post(vm, down);
            }
        }
    }
}

fn start_watching(vm: &mut Vm, watcher: Handle<Machine>, target: Handle<Machine>) {
    if partition::is_cut(vm, target, watcher) {
        return tell_down(vm, watcher, target, symbol!("unreachable"));
    }
    directory::fetch_life(vm, &vm.heap.machines[target].name.clone());
    vm.note_read(Read::Whole(target));
    let reason = match record(vm, target).life {
        Life::Ended(reason) => reason,
        Life::Absent => symbol!("stopped"),
        Life::New | Life::Running => {
            let watchers = &mut record_mut(vm, target).extras().watchers;
            if !watchers.contains(&watcher) {
                watchers.push(watcher);
                current(vm).effects.more().watched.push(target);
            }
            return;
        }
    };
    if let Some(detail) = &vm.detail {
        detail.need(Feature::Reasons);
    }
    tell_down(vm, watcher, target, reason);
}

/// Ends the watches that an earlier machine of this name asked for.
pub fn drop_watches_of(vm: &mut Vm, watcher: Handle<Machine>) {
    vm.note_read(Read::MachineSet);
    let mut targets: Vec<_> = population(vm).listed().collect();
    // On a worker, these may live elsewhere.
    targets.extend(&current(vm).effects.watched);
    for target in targets {
        vm.note_read(Read::Watchers(target));
        if record(vm, target).watchers().contains(&watcher) {
            drop_watch(vm, watcher, target);
        }
    }
}

/// Ends each watch whose machine a new partition cuts from its watcher.
pub fn end_cut_watches(vm: &mut Vm) {
    vm.note_read(Read::MachineSet);
    for target in population(vm).listed().collect::<Vec<_>>() {
        // Which messages are cut depends on this too.
        vm.note_read(Read::Side(target));
        vm.note_read(Read::Watchers(target));
        for watcher in record(vm, target).watchers().to_vec() {
            if partition::is_cut(vm, target, watcher) {
                drop_watch(vm, watcher, target);
                tell_down(vm, watcher, target, symbol!("unreachable"));
            }
        }
    }
}

fn drop_watch(vm: &mut Vm, watcher: Handle<Machine>, target: Handle<Machine>) {
    vm.note_read(Read::Whole(target));
    let watchers = &mut record_mut(vm, target).extras().watchers;
    watchers.retain(|&other| other != watcher);
    current(vm).effects.more().watched.push(target);
}

fn tell_down(vm: &mut Vm, watcher: Handle<Machine>, machine: Handle<Machine>, reason: Symbol) {
    let down = down(vm, watcher, machine, reason);
    post(vm, down);
}

pub fn down(
    vm: &mut Vm,
    watcher: Handle<Machine>,
    machine: Handle<Machine>,
    reason: Symbol,
) -> Message {
    let name = lookup::name_of(&mut vm.heap, machine);
    Message {
        to: watcher,
        from: Some(machine),
        selector: symbol!("down"),
        words: Items::from_buf([name, Value::word(reason)]),
    }
}

/// Ends a machine for an error, which is a failure of the run unless a living watcher hears of it.
pub fn fail(vm: &mut Vm, machine: Handle<Machine>, error: Error) {
    fetch_watchers(vm, machine);
    let mut is_covered = false;
    for watcher in record(vm, machine).watchers().to_vec() {
        directory::fetch_life(vm, &vm.heap.machines[watcher].name.clone());
        vm.note_read(Read::Alive(watcher));
        is_covered |= watcher != machine && record(vm, watcher).life.is_alive();
    }
    end(vm, machine, Symbol::new(error.kind.name()));
    if !is_covered {
        current(vm).effects.more().failures.push(error);
    }
}

#[inline]
fn fetch_watchers(vm: &mut Vm, machine: Handle<Machine>) {
    // Others can have heard of it only if it has an address.
    if record(vm, machine).address.is_some()
        && let Some(directory) = directory::opened(vm)
    {
        directory.fetch_watchers(vm, machine);
    }
}

/// Ends a machine for good. If it was given its name, its state and fields stay readable.
pub fn end(vm: &mut Vm, machine: Handle<Machine>, reason: Symbol) {
    fetch_watchers(vm, machine);
    let record = record_mut(vm, machine);
    record.life = Life::Ended(reason);
    record.wait = 0;
    if let Some(extras) = &mut record.extras {
        extras.files.clear();
        extras.timers.clear();
        extras.carried.clear();
        extras.history.clear();
        extras.deferred.clear();
        extras.constructed = None;
        for watcher in std::mem::take(&mut extras.watchers) {
            tell_down(vm, watcher, machine, reason);
        }
    }
    if !vm.heap.machines[machine].name.is_given() {
        population::make_absent(vm, machine);
    }
    current(vm).effects.more().ended.push(machine);
    port::note_ending(vm);
    population(vm).tidy();
}

/// Puts a machine back as it was constructed, but for its durable fields, watchers and counts.
pub fn reset(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<()> {
    vm.tick()?;
    port::note_ending(vm);
    let class = vm.heap.machines[machine].class;
    let state = protocol::initial_state(vm, class);
    let record = record_mut(vm, machine);
    record.state = state;
    record.wait = 0;
    record.extras().timers.clear();
    record.extras().carried.clear();
    record.extras().history.clear();
    for _ in std::mem::take(&mut record.extras().deferred) {
        record.count_taken();
    }
    let constructed = record.constructed().map(Items::from_slice);
    let constructed = constructed.expect("internal error: a machine cannot start again");
    let mut fields = vm.copy_all(&constructed, Purpose::Fields(machine), Realm::Machine)?;
    add_new_fields(vm, machine, &mut fields)?;
    for (place, value) in fields.into_iter().enumerate() {
        if !vm.classes[class].fields[place].durable {
            vm.heap.machines[machine].fields[place] = value;
        }
    }
    Ok(())
}

/// Adds the defaults of any fields that the machine's type has gained since these were kept.
pub fn add_new_fields(
    vm: &mut Vm,
    machine: Handle<Machine>,
    fields: &mut Items,
) -> Result<(), Error> {
    let class = vm.heap.machines[machine].class;
    while let Some(field) = vm.classes[class].fields.get(fields.len()) {
        fields.push(vm.copy_for(field.default, Purpose::Copy, Realm::Machine)?);
    }
    Ok(())
}
