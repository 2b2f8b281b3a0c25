//! What `append`, `lappend`, `hset` and their kin do to a value.
//!
//! Each takes amortised constant time, or that of moving the elements after its index.
//! Where the new value goes is for the language to say.

use compact_str::CompactString;

use super::dialect::Dialect;
use crate::library::operand;
use crate::object::{Array, ArrayEdit, Handle, Items, Table, Value};
use crate::vm::{Outcome, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sharing {
    /// An Array or a Dict is changed itself, and all who hold it see that.
    InPlace,
    /// The old value stays as it is.
    Copy,
}

/// Answers the new value.
pub type Change =
    fn(vm: &mut Vm, old: Value, operands: &[Value], sharing: Sharing) -> Outcome<Value>;

pub fn append<D: Dialect>(vm: &mut Vm, old: Value, parts: &[Value], _: Sharing) -> Outcome<Value> {
    vm.holding(|vm| {
        let head = D::as_text(vm, old)?;
        vm.hold(head);
        let mut tail = CompactString::default();
        for &part in parts {
            D::write(vm, part, &mut tail)?;
            vm.check_memory(tail.len())?;
        }
        Ok(vm.heap.join(head, &tail))
    })
}

/// What is no Array gives a new one, which no one else holds.
#[inline]
fn list_to_change<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    sharing: Sharing,
) -> Outcome<(Handle<Array>, Sharing)> {
    if let Value::Array(array) = old {
        return Ok((array, sharing));
    }
    let list = D::list(vm, old)?;
    let own = vm.heap.array(Items::from_slice(vm.heap.items(list)));
    Ok((operand::array(vm, own)?, Sharing::InPlace))
}

#[inline]
fn edit(
    vm: &mut Vm,
    array: Handle<Array>,
    edit: ArrayEdit,
    sharing: Sharing,
) -> Outcome<Handle<Array>> {
    match sharing {
        Sharing::InPlace => {
            vm.heap.edit(array, edit)?;
            Ok(array)
        }
        Sharing::Copy => Ok(vm.heap.array_with(array, edit)),
    }
}

/// The place of an element that is there.
fn existing<D: Dialect>(vm: &mut Vm, index: Value, size: usize) -> Outcome<usize> {
    let place = D::element(vm, index, size)?;
    Ok(operand::index(vm, Value::size(place), size)?)
}

pub fn lappend<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    values: &[Value],
    sharing: Sharing,
) -> Outcome<Value> {
    let (mut array, sharing) = list_to_change::<D>(vm, old, sharing)?;
    for &value in values {
        let end = vm.heap.items(array).len();
        array = edit(vm, array, ArrayEdit::Insert(end, value), sharing)?;
    }
    Ok(Value::Array(array))
}

pub fn lset<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    sharing: Sharing,
) -> Outcome<Value> {
    let (array, sharing) = list_to_change::<D>(vm, old, sharing)?;
    let place = existing::<D>(vm, operands[0], vm.heap.items(array).len())?;
    let change = match operands.get(1) {
        Some(&value) => ArrayEdit::Set(place, value),
        None => ArrayEdit::Remove(place),
    };
    edit(vm, array, change, sharing).map(Value::Array)
}

pub fn linsert<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    sharing: Sharing,
) -> Outcome<Value> {
    let (array, sharing) = list_to_change::<D>(vm, old, sharing)?;
    let size = vm.heap.items(array).len();
    let at_end = operands[0] == Value::size(size) || D::element(vm, operands[0], size)? == size;
    let place = if at_end {
        size
    } else {
        existing::<D>(vm, operands[0], size)?
    };
    edit(vm, array, ArrayEdit::Insert(place, operands[1]), sharing).map(Value::Array)
}

/// The table, held, and whether to change it in place.
#[inline]
fn dict_to_change<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    sharing: Sharing,
) -> Outcome<(Handle<Table>, bool)> {
    let table = D::dict(vm, old)?;
    let dict = vm.hold(Value::Dict(table));
    let in_place = dict == old && sharing == Sharing::InPlace;
    Ok((table, in_place))
}

pub fn hset<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    sharing: Sharing,
) -> Outcome<Value> {
    vm.holding(|vm| {
        let (table, in_place) = dict_to_change::<D>(vm, old, sharing)?;
        let key = D::key(vm, table, operands[0], true)?;
        if in_place {
            vm.heap.put(table, key, operands[1])?;
            return Ok(old);
        }
        Ok(Value::Dict(vm.heap.table_with(table, key, operands[1])?))
    })
}

pub fn hremove<D: Dialect>(
    vm: &mut Vm,
    old: Value,
    operands: &[Value],
    sharing: Sharing,
) -> Outcome<Value> {
    vm.holding(|vm| {
        let (table, in_place) = dict_to_change::<D>(vm, old, sharing)?;
        let key = D::key(vm, table, operands[0], false)?;
        // Setting the key makes the copy; removing it from that is then a change in place.
        let table = if in_place {
            table
        } else {
            vm.heap.table_with(table, key, Value::Nil)?
        };
        vm.heap.take(table, key)?;
        Ok(Value::Dict(table))
    })
}

pub fn hclear(vm: &mut Vm, old: Value, _: &[Value], sharing: Sharing) -> Outcome<Value> {
    match (old, sharing) {
        (Value::Dict(table), Sharing::InPlace) => {
            vm.heap.clear_table(table)?;
            Ok(old)
        }
        _ => Ok(Value::Dict(vm.heap.new_table())),
    }
}
