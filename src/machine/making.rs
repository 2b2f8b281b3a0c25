//! Making a machine, and either keeping it or taking it back.

use std::borrow::Cow;

use super::current::{self, Provisional, current};
use super::population::{self, population, record, record_mut};
use super::probe::MOST_EXPLORED;
use super::record::{Life, Record};
use super::{directory, durable, life, monitor, partition, protocol};
use crate::library::{self, operand};
use crate::object::{ClassId, Handle, Items, Machine, Map, Name, Realm, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Method, Mode, Outcome, Purpose, Read, Vm};

/// A script that runs may still ask for a reboot later, so this many of each kind of machine keep
/// their fields as constructed: those that are given names, and those that are made with `new`.
const MOST_KEPT_IN_CASE: usize = 2000;

pub fn make(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let class = operand::class(vm, receiver)?;
    check_may_make(vm)?;
    let is_monitor = protocol::is_monitor_type(vm, class);
    if is_monitor {
        monitor::check_may_make(vm, class)?;
    }
    let mut options = Cow::Borrowed(&operands[1..]);
    let restarts = take_restarts(vm, class, &mut options)?;
    if !options.iter().all(|option| option.needs_no_copy()) {
        options = vm.copy_words(&options)?.into_vec().into();
    }
    let instance = vm.making_for(Realm::Machine, |vm| {
        library::make_instance(vm, class, &options, |_, value| Ok(value))
    })?;
    let name = match operands[0] {
        Value::Symbol(name) => given_name(vm, name)?,
        _ => next_name(vm)?,
    };
    let machine = place(
        vm,
        Machine::new(class, name, instance.fields.into_boxed_slice()),
    );
    let result = finish(vm, machine, restarts);
    if is_monitor && result.is_ok() {
        monitor::enlist(vm, machine);
    }
    if current(vm).running.is_none() && vm.machine.is_none() {
        commit(vm);
        current::apply_if_outside(vm)?;
    }
    result.map(|()| Value::Machine(machine))
}

fn check_may_make(vm: &mut Vm) -> Result<(), Error> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "make a machine".to_owned())?;
    }
    monitor::forbid(vm, "make a machine")?;
    if vm.is_exploring()
        && !vm.is_following_a_log
        && current(vm)
            .probe
            .as_ref()
            .is_some_and(|probe| probe.made.len() >= MOST_EXPLORED)
    {
        let message = format!("one step has made {MOST_EXPLORED} machines, and may never end");
        return Err(vm.refuse(Error::new(Kind::Limit, message)));
    }
    Ok(())
}

/// Takes `-restart` out of the options, and answers how many restarts it allows.
fn take_restarts(vm: &Vm, class: ClassId, options: &mut Cow<[Value]>) -> Result<u32, Error> {
    let name = symbol!("restart");
    let is_restart = |option: &[Value]| option[0] == Value::Symbol(name);
    let mut restarts = 0;
    while let Some(place) = options.chunks_exact(2).position(is_restart)
        && vm.classes[class].field(name).is_none()
    {
        restarts = operand::integer(vm, options[2 * place + 1])?.clamp(0, u32::MAX.into()) as u32;
        options.to_mut().drain(2 * place..2 * place + 2);
    }
    Ok(restarts)
}

fn given_name(vm: &mut Vm, text: Symbol) -> Result<Name, Error> {
    if Name::is_reserved(text.text()) {
        let message = format!("names like `{text}` are kept for machines made with `new`");
        return Err(Error::new(Kind::Syntax, message));
    }
    let name = Name::Given(text);
    if vm.heap.realm != Realm::Top && is_taken(vm, &name) {
        vm.only_at_top(|| format!("replace the machine {text} while it is alive"))?;
    }
    Ok(name)
}

/// The maker's name and its next count. A replacement passes over its predecessor's living
/// children.
fn next_name(vm: &mut Vm) -> Result<Name, Error> {
    loop {
        let maker = current(vm).running;
        let made = match maker {
            Some(maker) => &mut record_mut(vm, maker).made,
            None => &mut population(vm).made_at_top,
        };
        let too_many = "one maker cannot make more than four billion machines";
        *made = made
            .checked_add(1)
            .ok_or_else(|| Error::new(Kind::Limit, too_many))?;
        let count = *made;
        let name = Name::made(
            maker.map(|maker| vm.heap.machines[maker].name.clone()),
            count,
        );
        if !population(vm).names_may_repeat || !is_taken(vm, &name) {
            return Ok(name);
        }
    }
}

fn is_taken(vm: &mut Vm, name: &Name) -> bool {
    directory::fetch_life(vm, name);
    vm.note_read(Read::MachineSet);
    let Some(machine) = population::slot_of(vm, name) else {
        return false;
    };
    vm.note_read(Read::Alive(machine));
    record(vm, machine).life.is_alive()
}

/// Puts a new machine in the slot of its name, for the time being.
fn place(vm: &mut Vm, machine: Machine) -> Handle<Machine> {
    let class = machine.class;
    let mut record = Record {
        life: Life::New,
        state: protocol::initial_state(vm, class),
        ..Record::default()
    };
    // A name from `new` says who made it.
    if machine.name.is_given()
        && let Some(maker) = current(vm).running
    {
        record.extras().side = Some(partition::side_of(vm, maker));
    }
    let mut predecessor = None;
    let machine = match population::slot_if_used(vm, &machine.name) {
        None => population::new_slot(vm, machine, record),
        Some(slot) => {
            let old = population::swap_slot(vm, slot, machine, record);
            population(vm).names_may_repeat |= old.1.life != Life::Absent;
            predecessor = Some(Box::new(old));
            slot
        }
    };
    let current = current(vm);
    let sends_before = current.effects.sends.len();
    current.provisional.push(Provisional {
        machine,
        sends_before,
        predecessor,
    });
    if let Some(probe) = &mut current.probe {
        probe.made.push((machine, class));
    }
    machine
}

/// Runs `init`, and lists the machine. If that fails, it is taken back.
fn finish(vm: &mut Vm, machine: Handle<Machine>, restarts: u32) -> Outcome<()> {
    let place = current(vm).provisional.len() - 1;
    let result = initialise(vm, machine)
        .and_then(|()| keep_constructed(vm, machine, restarts))
        .and_then(|()| Ok(durable::restore_if_kept(vm, machine)?));
    let provisional = &mut current(vm).provisional;
    if result.is_err() {
        let made = provisional.remove(place);
        undo(vm, made);
        return result;
    }
    // What its `init` has made was ready before it.
    if place + 1 < provisional.len() {
        provisional[place..].rotate_left(1);
    }
    population::list(vm, machine);
    population::bind(vm, machine);
    Ok(())
}

/// Runs `init` as the maker's own work, with the new machine's fields open to it.
fn initialise(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<()> {
    let class = vm.heap.machines[machine].class;
    let Some(init @ Method::Function(_)) = vm.lookup(class, symbol!("init")) else {
        return Ok(());
    };
    let maker = vm.machine.replace(machine);
    let result = vm.invoke(init, Value::Machine(machine), &[]);
    vm.machine = maker;
    result?;
    // The maker may have given it objects, or kept some of its own.
    let fields = Items::from_slice(&vm.heap.machines[machine].fields);
    let copies = vm.copy_all(&fields, Purpose::Fields(machine), Realm::Machine)?;
    vm.heap.machines[machine].fields = copies.into_boxed_slice();
    if vm.heap.realm == Realm::Top {
        let originals = vm.reached_by(&fields)?;
        vm.give_to_top_level(originals);
    }
    Ok(())
}

#[inline]
fn keep_constructed(vm: &mut Vm, machine: Handle<Machine>, restarts: u32) -> Outcome<()> {
    if restarts == 0 && vm.mode == Mode::Run && !keeps_in_case(vm, machine) {
        return Ok(());
    }
    let fields = Items::from_slice(&vm.heap.machines[machine].fields);
    let copies = vm.copy_all(&fields, Purpose::Fields(machine), Realm::Machine)?;
    let extras = record_mut(vm, machine).extras();
    extras.constructed = Some(copies.into_boxed_slice());
    extras.restarts_left = restarts;
    Ok(())
}

fn keeps_in_case(vm: &mut Vm, machine: Handle<Machine>) -> bool {
    let is_given = vm.heap.machines[machine].name.is_given();
    let population = population(vm);
    if is_given {
        return population.size() < MOST_KEPT_IN_CASE;
    }
    population.unnamed_kept += 1;
    population.unnamed_kept <= MOST_KEPT_IN_CASE
}

/// Keeps the machines that the running one has made. What belonged to their predecessors ends here.
#[inline(never)]
pub fn commit(vm: &mut Vm) {
    let mut provisional = std::mem::take(&mut current(vm).provisional);
    if population(vm).names_may_repeat {
        drop_what_predecessors_had(vm, &provisional);
    }
    let current = current(vm);
    for Provisional { machine, .. } in provisional.drain(..) {
        current.effects.more().made.push(machine);
        match current.running {
            Some(_) => current.newborn.push_back(machine),
            None => current.effects.unstarted.push(machine),
        }
    }
    current.provisional = provisional;
    population(vm).tidy();
}

#[cold]
fn drop_what_predecessors_had(vm: &mut Vm, made: &[Provisional]) {
    let mut sends_before = Map::new();
    for made in made {
        let nobody = Record::default();
        let old = made
            .predecessor
            .as_deref()
            .map_or(&nobody, |(_, record)| record);
        // A forgotten machine looks like one that never was, and may have left as much behind.
        if old.life == Life::Absent && vm.heap.machines[made.machine].name.is_given() {
            continue;
        }
        // While exploring, a slot holds what some other path has left in it.
        if old.may_be_watching || vm.is_exploring() {
            life::drop_watches_of(vm, made.machine);
        }
        sends_before.insert(made.machine, made.sends_before);
        if old.backlog() > 0 || old.life == Life::New || old.address.is_some() || vm.is_exploring()
        {
            current(vm).effects.more().replaced.push(made.machine);
        }
    }
    let mut place = 0;
    current(vm).effects.sends.retain(|message| {
        place += 1;
        sends_before
            .get(&message.to)
            .is_none_or(|&before| place > before)
    });
}

/// Takes back the machines that the running one has made.
pub fn take_back(vm: &mut Vm) {
    while let Some(made) = current(vm).provisional.pop() {
        undo(vm, made);
    }
}

fn undo(vm: &mut Vm, made: Provisional) {
    population::unlist(vm, made.machine);
    match made.predecessor.map(|old| *old) {
        Some((machine, record)) if record.life != Life::Absent => {
            population::swap_slot(vm, made.machine, machine, record);
        }
        old => {
            population::make_absent(vm, made.machine);
            // What an earlier machine of that name left behind is still to be dropped.
            if let Some((_, old)) = old {
                let record = record_mut(vm, made.machine);
                record.queued += old.queued;
                record.may_be_watching = old.may_be_watching;
                record.address = old.address;
            }
        }
    }
}
