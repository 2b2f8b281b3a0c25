//! Commands that bind names: to values, to other variables, and to procs.

use super::super::dialect::Hecl;
use super::super::value::{self, empty};
use super::super::{run, trace};
use crate::heretcl::commands::lists;
use crate::object::{Proc, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Function, Method, Native, Outcome, Vm};

pub static VARIABLES: &[Native] = &[
    Native::new(
        "set",
        &["NAME", "?VALUE?"],
        set,
        "Sets a variable, and answers its value.",
    ),
    Native::new(
        "unset",
        &["NAME"],
        unset,
        "Removes a variable, or the link that `global` made.",
    ),
    Native::new(
        "global",
        &["NAME..."],
        global,
        "Makes each NAME here the top-level variable.",
    ),
    Native::new(
        "proc",
        &["?NAME?", "PARAMETERS", "BODY"],
        define,
        "Defines a command, or with no NAME answers one.",
    ),
];

/// `hget &h`.
pub static HGET_OR_FAIL: Native = Native::new(
    "hget",
    &["HASH", "KEY"],
    |vm, _, it| {
        lists::value_under::<Hecl>(vm, it[0], it[1])?.ok_or_else(|| no_key(vm, it[1]).into())
    },
    "",
);

pub fn no_key(vm: &Vm, key: Value) -> Error {
    // A key that cannot be printed has already failed in the look-up.
    let key = value::text(vm, key).unwrap_or_default();
    Error::new(Kind::Index, format!("the hash has no key `{key}`"))
        .help("with `$` in place of `&`, a missing key gives empty text".to_owned())
}

pub fn name_of(vm: &Vm, value: Value) -> Result<Symbol, Error> {
    match value {
        Value::Symbol(name) | Value::Char(name) => Ok(name),
        _ => value::text(vm, value).map(|text| Symbol::new(&text)),
    }
}

pub fn read(vm: &mut Vm, name: Symbol) -> Result<Value, Error> {
    vm.find_variable(name)?
        .ok_or_else(|| trace::no_variable(name))
}

pub fn set(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = name_of(vm, operands[0])?;
    match operands.get(1) {
        Some(&value) => {
            vm.set_variable(name, value)?;
            Ok(value)
        }
        None => Ok(read(vm, name)?),
    }
}

/// `set NAME &variable`.
pub fn set_or_link(vm: &mut Vm, operands: &[Value], variable: Symbol) -> Outcome<Value> {
    let name = name_of(vm, operands[0])?;
    if vm.find_variable(name)?.is_some() {
        return set(vm, Value::Nil, operands);
    }
    let reference = vm.reference(variable);
    vm.link(name, reference)?;
    Ok(operands[1])
}

fn unset(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = name_of(vm, operands[0])?;
    let slot = vm
        .names
        .find(vm.namespace(), name)
        .filter(|&slot| vm.names[slot].variable != Value::Unset);
    match (vm.context().scope, slot) {
        // Of two names for one variable, only this one goes.
        (None, Some(slot)) => vm.set_global(slot, Value::Unset)?,
        _ => vm.unset_variable(name).map_err(|error| match error.kind {
            Kind::Undefined => trace::no_variable(name),
            _ => error,
        })?,
    }
    Ok(empty())
}

fn global(vm: &mut Vm, _: Value, names: &[Value]) -> Outcome<Value> {
    for &name in names {
        let name = name_of(vm, name)?;
        vm.link_global(name)?;
        if vm.context().scope.is_some() && vm.find_variable(name)?.is_none() {
            vm.set_variable(name, empty())?;
        }
    }
    Ok(empty())
}

fn define(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (named, rest) = operands.split_at(operands.len() - 2);
    let name = named.first().map(|&name| name_of(vm, name)).transpose()?;
    let parameters = lists::texts::<Hecl>(vm, rest[0])?;
    let definition = run::proc(
        vm,
        name.unwrap_or(symbol!("anonproc")),
        &parameters,
        rest[1],
    )?;
    let function = vm.add_function(Function::new(definition, vm.namespace()));
    match name {
        Some(name) => {
            vm.define_command(vm.namespace(), name, Some(Method::Function(function)))?;
            Ok(empty())
        }
        None => Ok(Value::Proc(vm.heap.proc(Proc {
            function,
            scope: None,
        }))),
    }
}
