//! How a machine ends or starts again, and how its watchers hear of it.

use super::{Actors, actors, making, population, protocol};
use crate::object::{Handle, Items, Life, Look, Machine, Message, Symbol, Value, symbol};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

#[cold]
pub fn start_watches(vm: &mut Vm, watcher: Handle<Machine>) -> Result<(), Error> {
    std::mem::take(&mut actors(vm).step.watched)
        .into_iter()
        .try_for_each(|target| start_watching(vm, watcher, target))
}

pub fn start_watching(vm: &mut Vm, watcher: Handle<Machine>, target: Value) -> Result<(), Error> {
    let found = population::find(vm, target).ok().flatten();
    found
        .into_iter()
        .for_each(|target| vm.note(Look::Whole(target)));
    let seat = actors(vm).world.seat;
    if let Some(target) = found.filter(|&target| vm.heap.machines[target].home_or(seat) != seat) {
        actors(vm).step.distant_watches.push((target, watcher));
        return Ok(());
    }
    match found.map(|target| (target, vm.heap.machines[target].life)) {
        Some((target, Life::New | Life::Running))
            if !vm.heap.machines[target].watchers().contains(&watcher) =>
        {
            vm.heap.machines[target].rare().watchers.push(watcher);
        }
        Some((_, Life::New | Life::Running)) => {}
        Some((target, Life::Down(reason))) => {
            actors(vm)
                .step
                .probe
                .iter_mut()
                .for_each(|probe| probe.asked_why = true);
            let is_forgotten = population::is_forgotten(&vm.heap.machines[target]);
            tell_down(
                vm,
                watcher,
                target,
                if is_forgotten {
                    symbol!("stopped")
                } else {
                    reason
                },
            );
        }
        _ => {
            let words = Items::from_buf([target, Value::Symbol(symbol!("stopped"))]);
            actors(vm).step.sends.push(Message {
                to: watcher,
                from: None,
                selector: symbol!("down"),
                words,
            });
        }
    }
    Ok(())
}

fn tell_down(vm: &mut Vm, watcher: Handle<Machine>, machine: Handle<Machine>, reason: Symbol) {
    // A watcher whose name has gone to another machine is heard by that one, as with any address.
    let watcher = population::find(vm, Value::Machine(watcher))
        .ok()
        .flatten()
        .unwrap_or(watcher);
    let words = Items::from_buf([
        population::name_of(&mut vm.heap, machine),
        Value::word(reason),
    ]);
    actors(vm).step.sends.push(Message {
        to: watcher,
        from: Some(machine),
        selector: symbol!("down"),
        words,
    });
}

pub fn fail(vm: &mut Vm, machine: Handle<Machine>, error: Error) -> Outcome<()> {
    let watchers = vm.heap.machines[machine].watchers().to_vec();
    watchers
        .iter()
        .for_each(|&watcher| vm.note(Look::Alive(watcher)));
    let is_covered = watchers
        .iter()
        .any(|&watcher| watcher != machine && vm.heap.machines[watcher].is_alive_anywhere());
    end(vm, machine, Symbol::new(error.kind.name()));
    if !is_covered {
        actors(vm).step.failures.push(error);
    }
    Ok(())
}

/// Ends a machine for good. Its state and fields stay readable.
pub fn end(vm: &mut Vm, machine: Handle<Machine>, reason: Symbol) {
    let record = &mut vm.heap.machines[machine];
    if record.life == Life::Gone {
        return;
    }
    (record.life, record.wait) = (Life::Down(reason), 0);
    record.card.iter().for_each(|card| {
        card.alive
            .store(false, std::sync::atomic::Ordering::Relaxed)
    });
    if let Some(rare) = &mut record.rare {
        rare.files.clear();
        rare.timers.clear();
        rare.deferred.clear();
        std::mem::take(&mut rare.watchers)
            .into_iter()
            .for_each(|watcher| tell_down(vm, watcher, machine, reason));
    }
    vm.extensions
        .get::<Actors>()
        .population
        .note_end(&mut vm.heap, machine);
}

/// Puts a machine back as it was constructed, but for its durable fields, its watchers and its counts.
pub fn reset(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<()> {
    vm.tick()?;
    let class = vm.heap.machines[machine].class;
    let state = protocol::initial_state(vm, class);
    let record = &mut vm.heap.machines[machine];
    (record.state, record.wait) = (state, 0);
    let rare = record.rare();
    rare.timers.clear();
    let (deferred, constructed) = (
        std::mem::take(&mut rare.deferred),
        rare.constructed.clone().unwrap_or_default(),
    );
    deferred.iter().for_each(|_| record.count_message(false));
    for (place, value) in making::copy_all(&mut vm.heap, &constructed)?
        .into_iter()
        .enumerate()
    {
        if !vm.classes[class].fields[place].durable {
            vm.heap.machines[machine].fields[place] = value;
        }
    }
    Ok(())
}
