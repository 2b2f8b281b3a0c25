//! A machine's durable fields as bytes, for a store and for a log.
//!
//! They are one packed form, since fields can share objects. Its values are the name of the type,
//! the count of machines made with `new`, and then each field's name and value.

use super::current::current;
use super::facts::{count_of_made, count_on_from};
use super::{lookup, recorded};
use crate::object::{Handle, Machine, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::Vm;

/// Called for each machine once it is constructed.
pub type Restore = fn(&mut Vm, Handle<Machine>) -> Result<(), Error>;

pub fn set_restore(vm: &mut Vm, restore: Restore) {
    current(vm).restore = Some(restore);
}

#[inline]
pub(super) fn restore_if_kept(vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
    let restore = current(vm).restore;
    match restore {
        Some(restore) if !vm.is_exploring() => restore(vm, machine),
        _ => recorded::restore_made(vm, machine),
    }
}

pub fn has_any(vm: &Vm, machine: Handle<Machine>) -> bool {
    let fields = &vm.classes[vm.heap.machines[machine].class].fields;
    fields.iter().any(|field| field.durable)
}

pub fn export(vm: &Vm, machine: Handle<Machine>) -> Result<Vec<u8>, Error> {
    let Machine {
        class,
        name,
        fields,
        ..
    } = &vm.heap.machines[machine];
    let class = &vm.classes[*class];
    let made = Value::Integer(count_of_made(vm, machine).into());
    let mut values = vec![Value::Symbol(class.name), made];
    for (field, &value) in class.fields.iter().zip(fields) {
        if field.durable {
            values.extend([Value::Symbol(field.name), value]);
        }
    }
    vm.export(&values).map_err(|error| {
        let culprit = values[2..]
            .chunks(2)
            .find(|it| vm.export(&it[1..]).is_err());
        let field = culprit
            .and_then(|it| vm.heap.text(it[0]))
            .unwrap_or_default();
        error.note(format!(
            "it is in the durable field `{field}` of {}",
            name.text()
        ))
    })
}

/// A field that the bytes do not have keeps its value. Nothing that they have may be dropped.
pub fn restore(vm: &mut Vm, machine: Handle<Machine>, bytes: &[u8]) -> Result<(), Error> {
    let values = lookup::import(vm, bytes)?;
    let damaged = || Error::new(Kind::Io, "its fields are damaged");
    let &[
        Value::Symbol(stored_type),
        Value::Integer(made),
        ref fields @ ..,
    ] = &values[..]
    else {
        return Err(damaged());
    };
    let class = &vm.classes[vm.heap.machines[machine].class];
    if class.name != stored_type {
        let message = format!("it was a {stored_type}, and is now a {}", class.name);
        return Err(Error::new(Kind::Type, message));
    }
    for field in fields.chunks(2) {
        let &[Value::Symbol(name), value] = field else {
            return Err(damaged());
        };
        let place = class
            .field(name)
            .filter(|&place| class.fields[place].durable);
        vm.heap.machines[machine].fields[place.ok_or_else(|| no_longer(name))?] = value;
    }
    count_on_from(vm, machine, made.try_into().map_err(|_| damaged())?);
    Ok(())
}

fn no_longer(field: Symbol) -> Error {
    let message =
        format!("it no longer has the durable field `{field}`, whose value would be lost");
    Error::new(Kind::Type, message)
}
