//! Truth, types, calling, throwing, printing and the run-time system.

use std::sync::Arc;

use smallvec::SmallVec;

use super::super::function::call;
use super::super::handover;
use super::super::print::Printer;
use super::super::value::{self, Branch, as_branch, as_pair, integer, is_true, string, wanted};
use crate::object::{Object, Set, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// The release whose manual this implements.
const VERSION: &str = "2.1.1";
/// How much of what a `panic` prints is repeated in its report.
const PANIC_LENGTH: usize = 500;
/// After this many parts `equal?` notes those that it meets, since shared ones may come up any
/// number of times.
const PLAIN_COMPARISONS: usize = 1 << 22;

pub const CONTROL: &[Native] = &[
    Native::new(
        "and",
        &["VALUE..."],
        and,
        "The first false value, or else the last.",
    ),
    Native::new(
        "or",
        &["VALUE..."],
        or,
        "The first true value, or else the last.",
    ),
    Native::new(
        "not",
        &["VALUE"],
        |_, _, operands| Ok((!is_true(operands[0])).into()),
        "Whether it is nil or 0.",
    ),
    Native::new(
        "eq?",
        &["A", "B"],
        |vm, _, operands| Ok(same(vm, operands[0], operands[1])),
        "Whether they are one.",
    ),
    Native::new(
        "builtin-equal?",
        &["A", "B"],
        equal,
        "Whether they are one, or are pairs or trees of equal parts.",
    ),
    Native::new("int?", &["VALUE"], is_integer, "Whether it is an integer."),
    Native::new("symbol?", &["VALUE"], is_symbol, "Whether it is a symbol."),
    Native::new("string?", &["VALUE"], is_string, "Whether it is a string."),
    Native::new("cons?", &["VALUE"], is_pair, "Whether it is a pair."),
    Native::new("fn?", &["VALUE"], is_function, "Whether it is a function."),
    Native::new(
        "apply",
        &["FUNCTION", "LIST"],
        apply,
        "Calls FUNCTION with the items of LIST.",
    ),
    Native::new(
        "print",
        &["VALUE..."],
        print,
        "Writes the values to standard output, and answers the last.",
    ),
    Native::new(
        "snprint",
        &["MAX", "ACCURACY", "VALUE"],
        snprint,
        "What `print` would write, as a string.",
    ),
    Native::new(
        "panic",
        &["VALUE..."],
        panic,
        "Prints the values, and ends the program with an error.",
    ),
    Native::new("gc", &[], collect, "Collects all garbage now."),
    Native::new(
        "available-mem",
        &[],
        available_memory,
        "How many more bytes the program may keep.",
    ),
    Native::new(
        "hedgehog-version",
        &[],
        version,
        "The version of the language, as a string.",
    ),
];

pub static SAME: Native = Native::new(
    "eq?",
    &["B"],
    |vm, one, operands| Ok(same(vm, one, operands[0])),
    "",
);
pub static IS_TRUE: Native = Native::new("if", &[], |_, value, _| Ok(is_true(value).into()), "");
pub static NOT_A_FUNCTION: Native = Native::new(
    "call",
    &["VALUE..."],
    |vm, callee, _| Err(wanted(&vm.heap, "a function", callee).into()),
    "",
);
/// Makes a list of what a rest parameter has gathered.
pub static GATHERED: Native = Native::new("list", &["OPERANDS"], gathered, "");
pub static THROW: Native = Native::new("throw", &["TAG"], throw, "");
/// Raises the error again, unless it is a throw with this tag.
pub static CATCH: Native = Native::new("catch", &["ERROR", "TAG"], catch, "");

/// The cargo of an error that is a throw.
struct Tag(Symbol);

/// The tag that a `catch` takes this error by, if any does.
pub fn tag_of(error: &Error) -> Option<Symbol> {
    if let Some(cargo) = &error.cargo
        && let Some(Tag(name)) = cargo.downcast_ref()
    {
        return Some(*name);
    }
    let is_out_of_memory = error.kind == Kind::Limit && error.message.contains("memory");
    is_out_of_memory.then(out_of_memory)
}

pub fn out_of_memory() -> Symbol {
    symbol!("out-of-memory-exception")
}

fn throw(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let tag = value::name(&vm.heap, operands[0])?;
    let mut error = Error::new(
        Kind::Thrown(tag.text().into()),
        format!("nothing catches `{tag}`"),
    );
    error.cargo = Some(Arc::new(Tag(tag)));
    Err(error.into())
}

fn catch(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let tag = value::name(&vm.heap, operands[1])?;
    match vm.heap.as_object(operands[0]) {
        Some(Object::Error(error)) if tag_of(error) != Some(tag) => {
            let error = error.clone();
            handover::passing_catch(vm, &error, tag);
            return Err(error.into());
        }
        // Until the next collection, the heap would count as full of what the body has dropped.
        _ if tag == out_of_memory() => vm.collect(),
        _ => {}
    }
    Ok(Value::Nil)
}

fn and(_: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let first_false = operands.iter().find(|&&value| !is_true(value));
    let answer = first_false.or(operands.last());
    Ok(answer.copied().unwrap_or(Value::True))
}

fn or(_: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let first_true = operands.iter().find(|&&value| is_true(value));
    let answer = first_true.or(operands.last());
    Ok(answer.copied().unwrap_or(Value::Nil))
}

fn same(vm: &Vm, one: Value, other: Value) -> Value {
    if one == other {
        return Value::True;
    }
    match vm.heap.as_bytes(one) {
        Some(bytes) => (vm.heap.as_bytes(other) == Some(bytes)).into(),
        None => Value::Nil,
    }
}

fn equal(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut work = SmallVec::<[_; 8]>::from_elem((operands[0], operands[1]), 1);
    let mut entered = Set::new();
    let heap = &vm.heap;
    let mut compared = 0;
    while let Some((one, other)) = work.pop() {
        compared += 1;
        if same(vm, one, other).is_true() {
            continue;
        }
        let is_compound = matches!(one, Value::Array(_) | Value::Instance(_));
        if compared > PLAIN_COMPARISONS && is_compound && !entered.insert((one, other)) {
            continue;
        }
        if let Some((one, other)) = as_pair(heap, one).zip(as_pair(heap, other)) {
            work.extend([(one.1, other.1), (one.0, other.0)]);
        } else if let Some((one, other)) = as_branch(heap, one).zip(as_branch(heap, other)) {
            let parts = |branch: Branch| [branch.right, branch.left, branch.value, branch.key];
            work.extend(parts(one).into_iter().zip(parts(other)));
        } else {
            return Ok(Value::Nil);
        }
    }
    Ok(Value::True)
}

fn is_integer(_: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(matches!(operands[0], Value::Integer(_)).into())
}

fn is_symbol(_: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(matches!(operands[0], Value::Symbol(_)).into())
}

fn is_string(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(vm.heap.as_bytes(operands[0]).is_some().into())
}

fn is_pair(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(as_pair(&vm.heap, operands[0]).is_some().into())
}

fn is_function(_: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(matches!(operands[0], Value::Proc(_)).into())
}

fn apply(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    call(vm, operands[0], &value::items(&vm.heap, operands[1])?)
}

fn gathered(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let items = value::fields(&vm.heap, operands[0]).to_vec();
    Ok(value::list(&mut vm.heap, &items))
}

fn print(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    for &value in operands {
        match vm.heap.as_bytes(value) {
            _ if vm.output.silent => {}
            Some(bytes) => vm.output.write(bytes)?,
            None => Printer::new(value).print(vm)?,
        }
    }
    Ok(operands.last().copied().into())
}

fn snprint(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let most = usize::try_from(integer(&vm.heap, operands[0])?).map_or(usize::MAX, |most| most + 1);
    let text = Printer::new(operands[2])
        .with_accuracy(integer(&vm.heap, operands[1])?)
        .take(vm, most)?;
    Ok(string(&mut vm.heap, text))
}

fn panic(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    print(vm, Value::Nil, operands)?;
    let mut text = Vec::new();
    for &value in operands {
        text.extend(Printer::new(value).take(vm, PANIC_LENGTH - text.len())?);
    }
    let message = match String::from_utf8_lossy(&text).trim() {
        "" => "the program panicked".to_owned(),
        text => text.to_owned(),
    };
    Err(Error::new(Kind::Thrown("panic".into()), message).into())
}

fn collect(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    // The checker runs a state over and over, and what it finds does not depend on garbage.
    if !vm.is_exploring() {
        vm.collect();
    }
    Ok(Value::Nil)
}

fn available_memory(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("`available-mem`")?;
    let free = vm
        .limits
        .memory()
        .min(i32::MAX as usize)
        .saturating_sub(vm.heap.live_bytes());
    Ok(Value::size(free))
}

fn version(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    Ok(string(&mut vm.heap, VERSION.as_bytes()))
}
