//! Values on their way between Hedgehog and HereTcl.
//!
//! A list is an Array, a dictionary a Dict, and a string a String if it is UTF-8.
//! Any other tuple is an Array too, one that is remembered so that it goes back as a tuple.

use std::sync::Arc;

use super::builtins::trees::put;
use super::function::{all_operands, any_operands, call, definition, definition_of};
use super::handover::hosted;
use super::value::{self, as_branch, as_pair, entries, fields, unchain, wanted};
use crate::guest::nowhere;
use crate::library::operand;
use crate::object::{Array, FunctionId, Handle, Map, Namespace, Proc, Set, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Function, Native, Node, Outcome, Vm};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Toward {
    HereTcl,
    Hedgehog,
}

/// The Arrays that HereTcl was given for tuples. It keeps none of them alive.
#[derive(Clone, Default)]
struct Tuples(Set<Handle<Array>>);

impl Extension for Tuples {}

/// What is left to do for one value.
enum Task {
    Visit(Value),
    /// Its parts, this many, have been converted.
    Build(Value, Layout, usize),
}

#[derive(Clone, Copy)]
enum Layout {
    List,
    Tuple,
    /// Its parts are its keys and values in turn.
    Dictionary,
}

pub fn convert(vm: &mut Vm, value: Value, toward: Toward) -> Result<Value, Error> {
    // A collection is here, with nothing for it yet, while its parts are being converted.
    let mut known: Map<Value, Option<Value>> = Map::new();
    let mut tasks = vec![Task::Visit(value)];
    let mut done = Vec::new();
    let mut dotted = Set::new();
    while let Some(task) = tasks.pop() {
        match task {
            Task::Visit(value) if let Some(&converted) = known.get(&value) => {
                let Some(converted) = converted else {
                    let message = "Hedgehog has no value that holds itself";
                    return Err(Error::new(Kind::Type, message));
                };
                done.push(converted);
            }
            Task::Visit(value) => match parts(vm, value, toward, &mut dotted) {
                Some((layout, parts)) => {
                    known.insert(value, None);
                    tasks.push(Task::Build(value, layout, parts.len()));
                    tasks.extend(parts.into_iter().rev().map(Task::Visit));
                }
                None => done.push(atom(vm, value, toward)?),
            },
            Task::Build(value, layout, count) => {
                let parts = done.split_off(done.len() - count);
                vm.check_memory(size_of::<Value>() * (count + known.len()))?;
                let whole = match toward {
                    Toward::HereTcl => heretcl_collection(vm, layout, parts)?,
                    Toward::Hedgehog => hedgehog_collection(vm, layout, parts)?,
                };
                known.insert(value, Some(whole));
                done.push(whole);
            }
        }
    }
    Ok(done
        .pop()
        .expect("internal error: the first task leaves a value"))
}

/// What a collection holds. `dotted` has pairs that are known not to end in nil, so that a chain is
/// walked once.
fn parts(
    vm: &mut Vm,
    value: Value,
    toward: Toward,
    dotted: &mut Set<Value>,
) -> Option<(Layout, Vec<Value>)> {
    let heap = &vm.heap;
    Some(match (value, toward) {
        (Value::Array(_), Toward::HereTcl) => {
            if !dotted.contains(&value)
                && let (items, Value::Nil) = unchain(heap, value)
            {
                return Some((Layout::List, items));
            }
            if let Some((_, rest)) = as_pair(heap, value) {
                dotted.insert(rest);
            }
            (Layout::Tuple, fields(heap, value).to_vec())
        }
        (Value::Array(array), Toward::Hedgehog) => {
            let items = heap.items(array).to_vec();
            let is_tuple = items.len() > 1 && vm.extensions.get::<Tuples>().0.contains(&array);
            if is_tuple {
                (Layout::Tuple, items)
            } else {
                (Layout::List, items)
            }
        }
        (_, Toward::HereTcl) if as_branch(heap, value).is_some() => (
            Layout::Dictionary,
            entries(heap, value)
                .into_iter()
                .flat_map(<[Value; 2]>::from)
                .collect(),
        ),
        (Value::Dict(table), Toward::Hedgehog) => (
            Layout::Dictionary,
            heap.sorted(table).flat_map(<[Value; 2]>::from).collect(),
        ),
        _ => return None,
    })
}

fn heretcl_collection(vm: &mut Vm, layout: Layout, parts: Vec<Value>) -> Result<Value, Error> {
    if let Layout::Dictionary = layout {
        let table = vm.heap.new_table();
        for entry in parts.chunks(2) {
            vm.heap.put(table, entry[0], entry[1])?;
        }
        return Ok(Value::Dict(table));
    }
    let whole = vm.heap.array(parts);
    if let Layout::Tuple = layout
        && let Value::Array(array) = whole
    {
        let Tuples(tuples) = vm.extensions.get();
        // Those that have been collected are dropped whenever the set would grow.
        if tuples.len() == tuples.capacity() {
            tuples.retain(|&tuple| vm.heap.arrays.get(tuple).is_some());
            tuples.reserve(tuples.len());
        }
        tuples.insert(array);
    }
    Ok(whole)
}

fn hedgehog_collection(vm: &mut Vm, layout: Layout, parts: Vec<Value>) -> Result<Value, Error> {
    match layout {
        Layout::List => Ok(value::list(&mut vm.heap, &parts)),
        Layout::Tuple => Ok(vm.heap.array(parts)),
        Layout::Dictionary => {
            let mut tree = Value::Nil;
            for entry in parts.chunks(2) {
                tree = put(vm, tree, entry[0], entry[1])?;
            }
            Ok(tree)
        }
    }
}

fn atom(vm: &mut Vm, value: Value, toward: Toward) -> Result<Value, Error> {
    Ok(match (value, toward) {
        (Value::Proc(_), _) => wrapped(vm, value, toward)?,
        (Value::Symbol(name), Toward::HereTcl) => Value::word(name),
        (_, Toward::HereTcl) => match vm.heap.as_bytes(value).map(str::from_utf8) {
            Some(Ok(text)) => vm.heap.string(text.to_owned()),
            _ => value,
        },
        (Value::Nil | Value::True | Value::Symbol(_), _) => value,
        (Value::Integer(number), _) if i32::try_from(number).is_ok() => value,
        (Value::Integer(bits), _) if let Ok(bits) = u32::try_from(bits) => {
            value::number(bits.cast_signed())
        }
        (Value::Char(name), _) => Value::Symbol(name),
        (Value::String(text), _) => {
            let bytes = vm.heap.str(text).as_bytes().to_vec();
            value::string(&mut vm.heap, bytes)
        }
        (Value::Machine(machine), _) => {
            Value::Symbol(Symbol::new(&vm.heap.machines[machine].name.text()))
        }
        _ if vm.heap.as_bytes(value).is_some() => value,
        _ => {
            let what = "a value that Hedgehog has: \
                        an Integer of 32 bits, text, an Array, a Dict or a Proc";
            return Err(operand::wanted(vm, what, value));
        }
    })
}

/// Calls a function of the other language, for HereTcl and for Hedgehog.
static CALL_HEDGEHOG: Native = Native::new(
    "call",
    &["FUNCTION", "OPERANDS"],
    |vm, _, all| cross(vm, all, Toward::Hedgehog),
    "",
);
static CALL_HERETCL: Native = Native::new(
    "call",
    &["PROC", "OPERANDS"],
    |vm, _, all| cross(vm, all, Toward::HereTcl),
    "",
);

fn cross(vm: &mut Vm, operands: &[Value], there: Toward) -> Outcome<Value> {
    let given = fields(&vm.heap, operands[1]).to_vec();
    let given = given
        .into_iter()
        .map(|operand| convert(vm, operand, there))
        .collect::<Result<Vec<_>, _>>()?;
    match there {
        Toward::Hedgehog => {
            let result = hosted(vm, |vm| call(vm, operands[0], &given))?;
            Ok(convert(vm, result, Toward::HereTcl)?)
        }
        Toward::HereTcl => {
            let result = vm.apply(operands[0], &given)?;
            Ok(convert(vm, result, Toward::Hedgehog)?)
        }
    }
}

/// A function that calls `callee` with its operands converted, and converts the result `toward` its
/// caller.
pub fn crossing(vm: &mut Vm, callee: Value, toward: Toward) -> Result<FunctionId, Error> {
    let own = definition_of(vm, callee)
        .ok_or_else(|| wanted(&vm.heap, "a function", callee))?
        .clone();
    let span = match &own.span {
        Some(span) => span.clone(),
        None => nowhere()?,
    };
    let get = |&name: &Symbol| Node::Get(name, span.clone());
    // With the callee's own number of operands, it can stand in the middle of a line of HereTcl.
    let has_fixed_count = own.signature.required == own.signature.names.len();
    let (signature, operands) = if has_fixed_count && toward == Toward::HereTcl {
        let operands = own.signature.names.iter().map(get).collect();
        (own.signature.clone(), Node::Array(operands))
    } else {
        (any_operands(), all_operands(&span))
    };
    let native = if toward == Toward::HereTcl {
        &CALL_HEDGEHOG
    } else {
        &CALL_HERETCL
    };
    let root = Node::native(native, [Node::Constant(callee), operands], &span);
    let definition = Arc::new(definition(own.name, signature, root, Vec::new(), &span));
    let function = vm.add_function(Function::new(definition, Namespace::LIBRARY));
    // Its code is what roots the callee.
    vm.prepare(function)?;
    Ok(function)
}

fn wrapped(vm: &mut Vm, callee: Value, toward: Toward) -> Result<Value, Error> {
    let function = crossing(vm, callee, toward)?;
    Ok(Value::Proc(vm.heap.proc(Proc {
        function,
        scope: None,
    })))
}
