//! Filling an Array from whatever has an `__each__`: for `*x`, `++`, `map` and `filter`.

use super::super::model::NONE;
use super::super::model::call::{
    Arguments, answers_natively, append, call_block, send_with, truth, unpack,
};
use super::super::model::errors::arguments_error;
use super::super::model::routine::{ANYTHING, arity, binder, closed_over, define_native};
use super::enumerable::walk;
use crate::library::operand;
use crate::object::{Items, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

/// What [`gather`] does with each element.
#[derive(Clone, Copy)]
pub enum Gathering {
    /// Adds it, with no `__append!__`.
    Spread,
    Append,
    /// Appends what the block gives for it.
    Map,
    /// Appends it if the block says so.
    Filter,
}

/// Goes through whatever has an `__each__`, fills `into`, and answers that.
/// The caller holds the block.
pub fn gather(
    vm: &mut Vm,
    how: Gathering,
    source: Value,
    block: Value,
    into: Value,
) -> Outcome<Value> {
    vm.holding(|vm| {
        vm.hold(source);
        vm.hold(into);
        if answers_natively(vm, source, symbol!("__each__"), "each") {
            walk(vm, source, arity(vm, block) > 1, &mut |vm, values| {
                take(vm, how, block, into, values)
            })?;
        } else {
            // The block that `__each__` gets is closed over these three, which `take_yielded`
            // reads.
            let job = Items::from_slice(&[Value::size(how as usize), block, into]);
            let job = vm.heap.array(job);
            let taker = closed_over(vm, binder(define_native(&TAKE, true)?), job)?;
            let arguments = Arguments::of(&[]).with_block(taker);
            send_with(vm, source, symbol!("__each__"), arguments)?;
        }
        Ok(into)
    })
}

static TAKE: Native = Native::new(
    "yield",
    &["element", ANYTHING],
    take_yielded,
    "The block that a program's own `__each__` gets.",
);

fn take_yielded(vm: &mut Vm, job: Value, operands: &[Value]) -> Outcome<Value> {
    use Gathering::*;
    let job = unpack(vm, job);
    let values = unpack(vm, operands[0]);
    let how = [Spread, Append, Map, Filter][operand::integer(vm, job[0])? as usize];
    take(vm, how, job[1], job[2], &values)
}

fn take(
    vm: &mut Vm,
    how: Gathering,
    block: Value,
    into: Value,
    values: &[Value],
) -> Outcome<Value> {
    let item = match (how, values) {
        (Gathering::Map, _) => call_block(vm, block, values)?,
        (Gathering::Filter, &[.., item]) => {
            let is_kept = vm.holding(|vm| {
                vm.hold(item);
                let answer = call_block(vm, block, values)?;
                truth(vm, answer)
            })?;
            if !is_kept {
                return Ok(NONE);
            }
            item
        }
        (_, &[item]) => item,
        _ => {
            return Err(arguments_error(format!(
                "wanted one value at a time, but `__each__` gives {}",
                values.len()
            )));
        }
    };
    vm.holding(|vm| {
        vm.hold(item);
        match how {
            Gathering::Spread => vm.heap.push(operand::array(vm, into)?, item)?,
            _ => append(vm, into, item)?,
        }
        vm.tick()?;
        Ok(item)
    })
}
