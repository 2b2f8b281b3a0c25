//! Calls that compiled code cannot make by itself.
//!
//! Either the command is known only at run time, or it is given a variable.

use smallvec::SmallVec;

use super::commands::mutators::{Mutator, Target};
use super::commands::{channel, variables};
use super::script::{Word, WordKind};
use super::{trace, value};
use crate::object::{ClassId, Foreign, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Signature, Vm};

/// How an operand was written, for the commands that care.
#[derive(Clone, Copy)]
pub enum Holder {
    None,
    /// `$name`.
    Variable(Symbol),
    /// `&name`.
    Reference(Symbol),
}

impl Holder {
    pub fn of(word: &Word) -> Holder {
        match &word.kind {
            WordKind::Variable(variable) => Holder::Variable(variable.name),
            WordKind::Reference(name) => Holder::Reference(*name),
            _ => Holder::None,
        }
    }

    pub fn name(self) -> Option<Symbol> {
        if let Holder::Variable(name) | Holder::Reference(name) = self {
            Some(name)
        } else {
            None
        }
    }
}

/// A fact about the source that compiled code hands to a native, as its receiver.
pub struct Note<T>(pub T);

impl<T: Send + Sync + 'static> Foreign for Note<T> {
    fn class(&self) -> ClassId {
        ClassId::OBJECT
    }
}

pub fn note<T: Send + Sync + 'static>(vm: &Vm, value: Value) -> std::sync::Arc<Note<T>> {
    vm.heap
        .as_foreign(value)
        .expect("internal error: the lowering gives each native the note that it reads")
}

/// Its note is a `Vec<Holder>`, one for each operand.
pub static CALL: Native = Native::new(
    "call",
    &["COMMAND", "OPERAND..."],
    |vm, holders, words| {
        let holders = note::<Vec<Holder>>(vm, holders);
        call(vm, words[0], &words[1..], &holders.0)
    },
    "",
);

/// Runs a command that no script spells.
pub fn call_list(vm: &mut Vm, first: Value, operands: &[Value]) -> Outcome<Value> {
    let result = vm.holding(|vm| {
        for &operand in operands {
            vm.hold(operand);
        }
        vm.hold(first);
        vm.tick()?;
        vm.descend(|vm| call(vm, first, operands, &[]))
    });
    result.map_err(|unwind| unwind.map(trace::leave_list))
}

fn call(vm: &mut Vm, first: Value, operands: &[Value], holders: &[Holder]) -> Outcome<Value> {
    let name = match first {
        Value::Symbol(name) | Value::Char(name) => name,
        Value::Proc(_) => symbol!("anonproc"),
        _ => Symbol::new(&value::text(vm, first)?),
    };
    call_as(vm, name, first, operands, holders)
        .map_err(|unwind| unwind.map(|error| trace::called_as(error, name)))
}

fn call_as(
    vm: &mut Vm,
    name: Symbol,
    first: Value,
    operands: &[Value],
    holders: &[Holder],
) -> Outcome<Value> {
    let (function, scope) = match first {
        Value::Proc(proc) => (vm.heap.procs[proc].function, vm.heap.procs[proc].scope),
        _ if vm.class_of(first) == ClassId::FILE => return channel::call(vm, first, operands),
        _ => match command_for(vm, name, operands.len())? {
            Method::Function(function) => (function, None),
            Method::Native(native) => return call_native(vm, native, operands, holders),
            other => return vm.invoke(other, Value::Nil, operands),
        },
    };
    let definition = vm.function(function).definition.clone();
    if !super::lower::is_proc(&definition) {
        return vm.apply(first, operands);
    }
    check_count(name, &definition.signature, operands.len())?;
    let mut operands = SmallVec::<[Value; 4]>::from_slice(operands);
    let required = operands.iter_mut().take(definition.signature.required);
    for (operand, holder) in required.zip(holders) {
        if let Holder::Reference(variable) = *holder {
            *operand = vm.reference(variable);
        }
    }
    vm.call_function(function, first, scope, &operands)
}

fn call_native(
    vm: &mut Vm,
    native: &'static Native,
    operands: &[Value],
    holders: &[Holder],
) -> Outcome<Value> {
    let name = native.description.name;
    match (name, holders) {
        (_, &[holder, ..]) if let Some(mutator) = Mutator::named(name) => {
            Target::new(mutator, holder).change(vm, operands)
        }
        ("set", &[_, Holder::Reference(variable)]) => {
            variables::set_or_link(vm, operands, variable)
        }
        ("hget", [Holder::Reference(_), _]) => {
            (variables::HGET_OR_FAIL.run)(vm, Value::Nil, operands)
        }
        ("sort", &[Holder::Reference(variable), ..]) => {
            let sorted = (native.run)(vm, Value::Nil, operands)?;
            vm.set_variable(variable, sorted)?;
            Ok(sorted)
        }
        _ => (native.run)(vm, Value::Nil, operands),
    }
}

/// The command of that name, if there is one and it takes `count` operands.
pub fn command_for(vm: &Vm, name: Symbol, count: usize) -> Result<Method, Error> {
    let found = vm
        .names
        .find(vm.namespace(), name)
        .and_then(|slot| vm.names[slot].command);
    let usage = |native: &Native| format!("it is used as `{}`", native.description.usage());
    match found.ok_or_else(|| trace::no_command(name))? {
        Method::Native(native) if count < native.least => {
            Err(too_few(native.least).help(usage(native)))
        }
        Method::Native(native) if count > native.most => {
            Err(too_many(native.most).help(usage(native)))
        }
        method @ Method::Function(function) => {
            check_count(name, &vm.function(function).definition.signature, count)?;
            Ok(method)
        }
        method => Ok(method),
    }
}

pub fn too_few(least: usize) -> Error {
    trace::failure(
        Kind::MissingOperand,
        format!("Too few arguments, at least {least} arguments required."),
    )
}

fn too_many(most: usize) -> Error {
    trace::failure(
        Kind::Syntax,
        format!("Bad argument count, max. {most} arguments allowed."),
    )
}

fn check_count(name: Symbol, signature: &Signature, count: usize) -> Result<(), Error> {
    let error = if count < signature.required {
        trace::failure(
            Kind::MissingOperand,
            format!("proc {name} doesn't have enough arguments"),
        )
    } else if count > signature.most() {
        trace::failure(Kind::Syntax, format!("proc {name} has too many arguments"))
    } else {
        return Ok(());
    };
    Err(error.help(format!("it is used as `{}`", signature.usage(name.text()))))
}
