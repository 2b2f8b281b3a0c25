//! `sm-run-machines`, which makes each of a program's machines one of the shared runtime's.
//!
//! A machine's one handler calls its state function (`states`), and `schedule` picks the steps of a real run.
//! When someone else is to pick them, the machines are handed over (`handover`).

mod schedule;
pub mod sketch;
mod states;

use super::builtins::trees;
use super::encoding::spelling;
use super::handover;
use super::print::brief;
use super::value::{entries, fields, items, wanted};
use crate::library::construct;
use crate::machine::{self, Actors, actors, protocol};
use crate::object::{
    ClassId, Handle, Life, Machine, Map, Marker, Name, Namespace, OrderedMap, Set, Symbol, Value,
    symbol,
};
use crate::source::Error;
use crate::vm::{ClassKind, Extension, Native, Outcome, Vm};

pub const MACHINES: &[Native] = &[Native::new(
    "builtin-run-machines",
    &["MACHINES", "MESSAGES"],
    run_machines,
    "Runs a dictionary of machines, starting with a list of messages.",
)];

/// The machines of the last `sm-run-machines`.
#[derive(Clone, Default)]
struct Roster {
    /// In the order of their keys, each with the microseconds of polling that are left until its timeout.
    seats: OrderedMap<Handle<Machine>, u64>,
    /// A dictionary from key to machine.
    by_key: Option<Value>,
    /// What every type of machine inherits from.
    base: Option<ClassId>,
    /// By name and first state.
    types: Map<(Symbol, Symbol), ClassId>,
}

impl Extension for Roster {
    fn mark(&self, marker: &mut Marker) {
        marker.value(self.by_key.into());
    }
}

fn roster(vm: &mut Vm) -> &mut Roster {
    vm.extensions.get()
}

/// Whether there are machines that have been handed over.
pub fn are_at_rest(vm: &mut Vm) -> bool {
    !roster(vm).seats.is_empty()
}

fn run_machines(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.only_at_top(|| "call `sm-run-machines`".to_owned())?;
    trees::top(&vm.heap, operands[0])?;
    dismiss(vm);
    enrol(vm, operands[0], operands[1]).inspect_err(|_| dismiss(vm))?;
    actors(vm).world.scheduler = Some(schedule::run);
    handover::offer(vm)?;
    let result = machine::run(vm, None);
    dismiss(vm);
    result.map(|()| Value::Nil)
}

/// Ends all the machines, and drops their messages. They stay readable, and the REPL can step back to before this.
fn stop(vm: &mut Vm) {
    for &machine in vm.extensions.get::<Roster>().seats.keys() {
        let record = &mut vm.heap.machines[machine];
        if record.is_alive() {
            (record.life, record.wait) = (Life::Down(symbol!("stopped")), 0);
            record.rare().timers.clear();
        }
    }
    let Actors { world, step, .. } = vm.extensions.get();
    world
        .queue
        .retain(|event| vm.heap.machines[event.machine()].is_alive());
    step.halted = false;
}

/// Ends the machines for good.
fn dismiss(vm: &mut Vm) {
    stop(vm);
    roster(vm).seats.clear();
    roster(vm).by_key = None;
    handover::forget_catches(vm);
    actors(vm).world.scheduler = None;
}

/// Makes the machines of a dictionary, and queues their first messages.
fn enrol(vm: &mut Vm, dictionary: Value, messages: Value) -> Outcome<()> {
    let mut records = Vec::new();
    // `dict-remove` leaves nil under a key.
    for (key, record) in entries(&vm.heap, dictionary)
        .into_iter()
        .filter(|&(_, record)| record != Value::Nil)
    {
        let found = fields(&vm.heap, record).first_chunk::<6>().copied();
        let [_, state, rest @ ..] =
            found.ok_or_else(|| wanted(&vm.heap, "an `sm-machine`", record))?;
        records.push((key, state, states::name_of(vm, state), rest));
    }
    let mut starting_in: Map<Symbol, usize> = Map::new();
    records
        .iter()
        .for_each(|&(_, _, first, _)| *starting_in.entry(first).or_default() += 1);
    let mut names = Set::new();
    for (key, state, first, [data, readables, writables, timeout]) in records {
        let name = name_for(vm, key, &mut names);
        let class = type_for(
            vm,
            if starting_in[&first] == 1 {
                name
            } else {
                first
            },
            state,
        )?;
        let Value::Machine(machine) = construct(vm, class, &[Value::Symbol(name)])? else {
            continue;
        };
        // It gets no first `enter`, and its data is not a copy, since `eq?` could tell.
        actors(vm).world.unstarted.pop_back();
        vm.heap.machines[machine].life = Life::Running;
        let by_key = roster(vm).by_key.into();
        roster(vm).by_key = Some(trees::put(vm, by_key, key, Value::Machine(machine))?);
        states::begin(vm, machine, state, data, [readables, writables, timeout]);
    }
    let mut queued = Vec::new();
    items(&vm.heap, messages)?
        .into_iter()
        .try_for_each(|message| states::address(vm, None, message, &mut queued))?;
    queued
        .into_iter()
        .for_each(|message| actors(vm).world.post(message));
    Ok(())
}

/// What HereTcl calls the machine under this key. Of `12` and `"12"`, the second is `12'`.
fn name_for(vm: &Vm, key: Value, taken: &mut Set<Symbol>) -> Symbol {
    let mut name = match (key, vm.heap.as_bytes(key)) {
        (Value::Symbol(name), _) => String::from_utf8_lossy(&spelling(name)).into_owned(),
        (_, Some(bytes @ [_, ..])) => String::from_utf8_lossy(bytes).into_owned(),
        _ => brief(&vm.heap, key),
    };
    while Name::is_reserved(&name) || !taken.insert(Symbol::new(&name)) {
        name.push('\'');
    }
    Symbol::new(&name)
}

/// The type of the machines that start in this state.
fn type_for(vm: &mut Vm, name: Symbol, state: Value) -> Result<ClassId, Error> {
    let first = states::name_of(vm, state);
    if let Some(&known) = roster(vm).types.get(&(name, first)) {
        return Ok(known);
    }
    let base = match roster(vm).base {
        Some(base) => base,
        None => {
            let base = vm.classes.add(
                symbol!("HedgehogMachine"),
                ClassKind::Machine,
                Some(ClassId::MACHINE),
            );
            vm.name_object(
                Namespace::MAIN,
                vm.classes[base].name,
                Some(Value::Class(base)),
            );
            states::define(vm, base)?;
            *roster(vm).base.insert(base)
        }
    };
    let class = vm.classes.add(name, ClassKind::Machine, Some(base));
    protocol::declare_state(vm, class, first);
    sketch::declare(vm, class, state);
    roster(vm).types.insert((name, first), class);
    Ok(class)
}
