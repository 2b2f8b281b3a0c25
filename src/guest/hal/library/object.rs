//! Object and Method: making objects, truth and equality.

use super::super::model::call::{Arguments, apply, holds, send, send_with, truth, unpack};
use super::super::model::errors::{type_error, wanted};
use super::super::model::routine::{ANYTHING, BLOCK, arity, routine};
use super::super::model::tables::{field, make, view};
use super::super::model::world::Core;
use super::super::model::{NO_BLOCK, NONE, REBIND_SELF};
use super::range::Bounds;
use super::{array, dictionary, enumerable, number, print, range, regexp};
use crate::object::{ClassId, Items, Set, Symbol, Value, symbol};
use crate::vm::{BodyKind, Native, Outcome, Vm};

pub static OBJECT: &[Native] = &[
    Native::new("init", &[], |_, _, _| Ok(NONE), "Does nothing."),
    Native::new("str", &[], print::str, "It as text."),
    Native::new(
        "repr",
        &[],
        print::repr,
        "It as it shows within a collection.",
    ),
    Native::new(
        "bool",
        &[],
        |vm, it, _| Ok(is_true(vm, it).into()),
        "Whether it counts as true.",
    ),
    Native::new(
        "not",
        &[],
        |vm, it, _| not(vm, it),
        "The opposite of `__bool__`.",
    ),
    Native::new(
        "none?",
        &[],
        |_, it, _| Ok((it == NONE).into()),
        "Whether it is `none`.",
    ),
    Native::new(
        "eq",
        &["x"],
        |vm, it, x| Ok(equal(vm, it, x[0]).into()),
        "Whether x has the same content.",
    ),
    Native::new(
        "neq",
        &["x"],
        |vm, it, x| unless(vm, it, symbol!("__eq__"), x[0]),
        "The opposite of `__eq__`.",
    ),
    Native::new("le", &["x"], less_or_equal, "`__lt__` or `__eq__`."),
    Native::new(
        "gt",
        &["x"],
        |vm, it, x| unless(vm, it, symbol!("__le__"), x[0]),
        "The opposite of `__le__`.",
    ),
    Native::new(
        "ge",
        &["x"],
        |vm, it, x| unless(vm, it, symbol!("__lt__"), x[0]),
        "The opposite of `__lt__`.",
    ),
    Native::new(
        "instance_exec",
        &["args...", "blockvalue"],
        instance_exec,
        "Runs a block with it as `self`.",
    ),
];

pub static OBJECT_CLASS: &[Native] = &[Native::new(
    "new",
    &[ANYTHING, BLOCK],
    new,
    "An instance, whose `init` gets the arguments and the block.",
)];

pub static METHOD: &[Native] = &[
    Native::new(
        "arity",
        &[],
        |vm, method, _| Ok(Value::size(arity(vm, method))),
        "How many plain parameters it has.",
    ),
    Native::new(
        "break?",
        &[],
        |_, _, _| Ok(Value::Nil),
        "False, since nothing runs while a `return` is unwinding.",
    ),
];

fn is_true(vm: &mut Vm, value: Value) -> bool {
    match value {
        Value::Nil | NONE | Value::Integer(0) => false,
        Value::Float(number) => number.get() != 0.0,
        Value::String(text) => !vm.heap.str(text).is_empty(),
        _ if view(vm).is_a(value, Core::Process) => {
            field(&vm.heap, value, symbol!("status")) == Some(Value::Integer(0))
        }
        _ => enumerable::size_of(vm, value) != Some(0),
    }
}

fn not(vm: &mut Vm, value: Value) -> Outcome<Value> {
    let answer = send(vm, value, symbol!("__bool__"), &[])?;
    Ok((!truth(vm, answer)?).into())
}

fn unless(vm: &mut Vm, left: Value, twin: Symbol, right: Value) -> Outcome<Value> {
    Ok((!holds(vm, left, twin, right)?).into())
}

fn less_or_equal(vm: &mut Vm, left: Value, right: &[Value]) -> Outcome<Value> {
    let is_less = holds(vm, left, symbol!("__lt__"), right[0])?;
    Ok((is_less || holds(vm, left, symbol!("__eq__"), right[0])?).into())
}

/// Numbers, text and collections are equal by content, and all else by identity.
fn equal(vm: &mut Vm, one: Value, other: Value) -> bool {
    let mut work = smallvec::SmallVec::<[_; 4]>::from_elem((one, other), 1);
    let mut entered = Set::new();
    while let Some((one, other)) = work.pop() {
        let pattern = |value| regexp::pattern(vm, value);
        let same = if one == other {
            true
        } else if let Some((left, right)) = vm.heap.text(one).zip(vm.heap.text(other)) {
            left == right
        } else if let Some((left, right)) = pattern(one).zip(pattern(other)) {
            left == right
        } else if let Some((left, right)) = array::handle(vm, one).zip(array::handle(vm, other)) {
            let left = vm.heap.items(left);
            let right = vm.heap.items(right);
            if left.len() == right.len() && !left.is_empty() && entered.insert((one, other)) {
                work.extend(left.iter().copied().zip(right.iter().copied()));
            }
            left.len() == right.len()
        } else if let Some((left, right)) =
            dictionary::parts(vm, one).zip(dictionary::parts(vm, other))
        {
            let Some(pairs) = left.paired_values(vm, right) else {
                return false;
            };
            if entered.insert((one, other)) {
                work.extend(pairs);
            }
            true
        } else if let Some(bounds) = range::bounds(vm, one) {
            Some(bounds) == range::bounds(vm, other)
        } else {
            number::order(vm, one, other).is_some_and(std::cmp::Ordering::is_eq)
        };
        if !same {
            return false;
        }
    }
    true
}

fn instance_exec(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let body = operands[1];
    let proc = match body {
        Value::Proc(proc) if routine(vm, body).is_some() => proc,
        _ => return Err(wanted(vm, "a block", body)),
    };
    let is_block = vm.function(vm.heap.procs[proc].function).definition.kind == BodyKind::Block;
    let positional = unpack(vm, operands[0]);
    let block = if is_block { REBIND_SELF } else { NO_BLOCK };
    let arguments = Arguments::of(&positional).with_block(block);
    apply(vm, body, symbol!("yield"), receiver, arguments)
}

/// An instance of `class` that `init` has not yet seen.
pub fn allocate(vm: &mut Vm, class: ClassId) -> Outcome<Value> {
    let view = view(vm);
    let core = view.core_of(class);
    let is_native = view.world.core(class).is_some();
    let state = match core {
        Core::Array if is_native => return Ok(vm.heap.array(Items::new())),
        Core::Array => (symbol!("%items"), vm.heap.array(Items::new())),
        Core::Dictionary => return Ok(dictionary::new(vm, class)),
        Core::Range => return Ok(range::new(vm, class, Bounds::default())),
        Core::StringStream => (symbol!("%text"), vm.heap.string("")),
        Core::Object => return Ok(make(vm, class, &[])),
        Core::Enumerable | Core::Number | Core::Kernel if !is_native => {
            return Ok(make(vm, class, &[]));
        }
        _ => {
            return Err(type_error(format!(
                "`new` cannot make an instance of {}",
                vm.classes[class].name
            )));
        }
    };
    Ok(make(vm, class, &[state]))
}

fn new(vm: &mut Vm, class: Value, operands: &[Value]) -> Outcome<Value> {
    let class = view(vm)
        .as_class(class)
        .ok_or_else(|| wanted(vm, "a class", class))?;
    let positional = unpack(vm, operands[0]);
    let keywords = unpack(vm, operands[1]);
    let instance = allocate(vm, class)?;
    let arguments = Arguments {
        positional: &positional,
        keywords: &keywords,
        block: operands[2],
    };
    vm.holding(|vm| {
        vm.hold(instance);
        send_with(vm, instance, symbol!("init"), arguments)?;
        Ok(instance)
    })
}
