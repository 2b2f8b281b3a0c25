//! `sm-run-machines`, which makes each of a program's machines one of the shared runtime's.
//!
//! A machine's one handler calls its state function (`states`), and `schedule` picks the steps of a
//! real run. When someone else is to pick them, the machines are handed over (`handover`).

mod roster;
mod schedule;
pub mod sketch;
mod states;

use super::builtins::trees;
use super::encoding::spelling;
use super::handover;
use super::print::brief;
use super::value::{entries, fields, items, wanted};
use crate::machine::{guest, protocol};
use crate::object::{ClassId, Map, Name, Namespace, Set, Symbol, Value, symbol};
use crate::runtime::{self, runtime};
use crate::source::Error;
use crate::vm::{ClassKind, Native, Outcome, Vm};
use roster::roster;

pub const MACHINES: &[Native] = &[Native::new(
    "builtin-run-machines",
    &["MACHINES", "MESSAGES"],
    run_machines,
    "Runs a dictionary of machines, starting with a list of messages.",
)];

/// An `sm-machine`, under its key in the program's dictionary.
struct Declared {
    key: Value,
    state: Value,
    state_name: Symbol,
    data: Value,
    awaited: [Value; 3],
}

/// Whether there are machines that have been handed over.
pub fn are_at_rest(vm: &mut Vm) -> bool {
    !roster(vm).timeouts.is_empty()
}

fn run_machines(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    runtime::check_may_step(vm, "call `sm-run-machines`")?;
    trees::top(&vm.heap, operands[0])?;
    dismiss(vm);
    enrol(vm, operands[0], operands[1]).inspect_err(|_| dismiss(vm))?;
    runtime(vm).scheduler = Some(&schedule::Polling);
    handover::offer(vm)?;
    let result = runtime::run(vm, None);
    dismiss(vm);
    result.map(|()| Value::Nil)
}

/// Ends the machines for good.
fn dismiss(vm: &mut Vm) {
    roster::stop(vm);
    roster(vm).timeouts.clear();
    roster(vm).by_key = None;
    handover::forget_catches(vm);
    runtime(vm).scheduler = None;
}

/// Makes the machines of a dictionary, and queues their first messages.
fn enrol(vm: &mut Vm, dictionary: Value, messages: Value) -> Outcome<()> {
    let all = declared_in(vm, dictionary)?;
    let mut starting_in: Map<Symbol, usize> = Map::new();
    for declared in &all {
        *starting_in.entry(declared.state_name).or_default() += 1;
    }
    let mut names = Set::new();
    for Declared {
        key,
        state,
        state_name,
        data,
        awaited,
    } in all
    {
        let name = name_for(vm, key, &mut names);
        let class = type_for(
            vm,
            if starting_in[&state_name] == 1 {
                name
            } else {
                state_name
            },
            state,
        )?;
        let machine = guest::make(vm, class, name)?;
        runtime(vm).unstarted().pop_back();
        let by_key = roster(vm).by_key.into();
        roster(vm).by_key = Some(trees::put(vm, by_key, key, Value::Machine(machine))?);
        // Its data is not a copy, since `eq?` could tell.
        states::begin(vm, machine, state, data, awaited)?;
    }
    for message in items(&vm.heap, messages)? {
        states::send(vm, None, message)?;
    }
    Ok(())
}

fn declared_in(vm: &Vm, dictionary: Value) -> Result<Vec<Declared>, Error> {
    let mut all = Vec::new();
    for (key, record) in entries(&vm.heap, dictionary) {
        // `dict-remove` leaves nil under a key.
        if record == Value::Nil {
            continue;
        }
        let Some(&[_, state, data, awaited @ ..]) = fields(&vm.heap, record).first_chunk::<6>()
        else {
            return Err(wanted(&vm.heap, "an `sm-machine`", record));
        };
        let state_name = states::name_of(vm, state);
        all.push(Declared {
            key,
            state,
            state_name,
            data,
            awaited,
        });
    }
    Ok(all)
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
