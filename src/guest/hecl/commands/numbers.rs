//! Hecl's arithmetic: two integers give an integer, which wraps at 64 bits, and anything else a
//! double.

use std::cmp::Ordering;

use super::super::dialect::Hecl;
use super::super::number::Number;
use super::super::trace;
use super::super::value::truth;
use crate::heretcl::commands::Dialect;
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Operator, Outcome, Vm};

/// What a command does with two integers, or nothing if that is undefined, and with two doubles.
type Arithmetic = (fn(i64, i64) -> Option<i64>, fn(f64, f64) -> f64);

const ADD: Arithmetic = (|a, b| Some(a.wrapping_add(b)), |a, b| a + b);
const SUBTRACT: Arithmetic = (|a, b| Some(a.wrapping_sub(b)), |a, b| a - b);
const MULTIPLY: Arithmetic = (|a, b| Some(a.wrapping_mul(b)), |a, b| a * b);
const DIVIDE: Arithmetic = (|a, b| (b != 0).then(|| a.wrapping_div(b)), |a, b| a / b);
const REMAINDER: Arithmetic = (|a, b| (b != 0).then(|| a.wrapping_rem(b)), |a, b| a % b);
const LEAST: Arithmetic = (|a, b| Some(a.min(b)), f64::min);
const GREATEST: Arithmetic = (|a, b| Some(a.max(b)), f64::max);

macro_rules! pair {
    ($name:literal, $arithmetic:expr, $help:literal) => {
        Native::new(
            $name,
            &["ONE", "OTHER"],
            |vm, _, it| combine(vm, it[0], it[1], $arithmetic),
            $help,
        )
    };
}

macro_rules! relation {
    ($name:literal, $holds:expr) => {
        Native::new(
            $name,
            &["ONE", "OTHER"],
            |vm, _, it| Ok(truth(order(vm, it[0], it[1])?.is_some_and($holds))),
            concat!("Whether ONE ", $name, " OTHER, as numbers."),
        )
    };
}

macro_rules! function {
    ($name:literal, $function:expr) => {
        Native::new(
            $name,
            &["NUMBER"],
            |vm, _, it| Ok(Value::float($function(Hecl::float(vm, it[0])?))),
            concat!("The `", $name, "` of NUMBER, as a double."),
        )
    };
    ($name:literal, $function:expr, $help:literal) => {
        Native::new(
            $name,
            &["ONE", "OTHER"],
            |vm, _, it| {
                Ok(Value::float($function(
                    Hecl::float(vm, it[0])?,
                    Hecl::float(vm, it[1])?,
                )))
            },
            $help,
        )
    };
}

pub static NUMBERS: &[Native] = &[
    Native::new(
        "+",
        &["NUMBER..."],
        |vm, _, all| fold(vm, 0, all, ADD),
        "The sum.",
    ),
    Native::new(
        "*",
        &["NUMBER..."],
        |vm, _, all| fold(vm, 1, all, MULTIPLY),
        "The product.",
    ),
    Native::new(
        "-",
        &["NUMBER..."],
        subtract,
        "The first less the others; one alone is negated.",
    ),
    pair!(
        "/",
        DIVIDE,
        "The quotient; that of two integers is truncated."
    ),
    pair!("%", REMAINDER, "The remainder, with the sign of ONE."),
    pair!("min", LEAST, "The lesser."),
    pair!("max", GREATEST, "The greater."),
    relation!("=", Ordering::is_eq),
    relation!("<", Ordering::is_lt),
    relation!("<=", Ordering::is_le),
    relation!(">", Ordering::is_gt),
    relation!(">=", Ordering::is_ge),
    Native::new(
        "!=",
        &["ONE", "OTHER"],
        |vm, _, it| Ok(truth(order(vm, it[0], it[1])? != Some(Ordering::Equal))),
        "Whether they differ, as numbers.",
    ),
    Native::new(
        "and",
        &["INTEGER", "INTEGER..."],
        |vm, _, all| bits(vm, all, -1, |a, b| a & b),
        "The bits in all.",
    ),
    Native::new(
        "or",
        &["INTEGER", "INTEGER..."],
        |vm, _, all| bits(vm, all, 0, |a, b| a | b),
        "The bits in any.",
    ),
    Native::new(
        "not",
        &["NUMBER"],
        |vm, _, it| Ok(truth(Hecl::integer(vm, it[0])? == 0)),
        "Whether NUMBER is false.",
    ),
    Native::new("true", &[], |_, _, _| Ok(truth(true)), "1."),
    Native::new("false", &[], |_, _, _| Ok(truth(false)), "0."),
    Native::new("int", &["NUMBER"], truncate, "NUMBER without its fraction."),
    Native::new(
        "long",
        &["NUMBER"],
        truncate,
        "NUMBER without its fraction.",
    ),
    Native::new(
        "round",
        &["NUMBER"],
        round,
        "The nearest integer; a half goes up.",
    ),
    Native::new("abs", &["NUMBER"], magnitude, "NUMBER without its sign."),
    function!("float", std::convert::identity),
    function!("double", std::convert::identity),
    function!("floor", f64::floor),
    function!("ceil", f64::ceil),
    function!("signum", signum),
    function!("sqrt", f64::sqrt),
    function!("cbrt", f64::cbrt),
    function!("exp", f64::exp),
    function!("log", f64::ln),
    function!("log10", f64::log10),
    function!("sin", f64::sin),
    function!("cos", f64::cos),
    function!("tan", f64::tan),
    function!("asin", f64::asin),
    function!("acos", f64::acos),
    function!("atan", f64::atan),
    function!("sinh", f64::sinh),
    function!("cosh", f64::cosh),
    function!("tanh", f64::tanh),
    function!("pow", f64::powf, "ONE to the power OTHER, as a double."),
    function!("hypot", f64::hypot, "The length of the hypotenuse."),
];

macro_rules! instruction {
    ($name:literal, $operator:ident, $arithmetic:ident) => {
        (
            Operator::$operator,
            Native::new(
                $name,
                &["OTHER"],
                |vm, one, it| combine(vm, one, it[0], $arithmetic),
                "",
            ),
        )
    };
    ($name:literal, $operator:ident, $holds:expr) => {
        (
            Operator::$operator,
            Native::new(
                $name,
                &["OTHER"],
                |vm, one, it| Ok(order(vm, one, it[0])?.is_some_and($holds).into()),
                "",
            ),
        )
    };
}

/// The commands that the VM has an instruction for, each with the native that does what the
/// instruction cannot. `+` and `-` come first.
pub static OPERATIONS: [(Operator, Native); 5] = [
    instruction!("+", Add, ADD),
    instruction!("-", Subtract, SUBTRACT),
    instruction!("*", Multiply, MULTIPLY),
    instruction!("/", Divide, DIVIDE),
    instruction!("%", Modulo, REMAINDER),
];

/// Likewise. These answer the VM's truth, not Hecl's.
pub static COMPARISONS: [(Operator, Native); 5] = [
    instruction!("=", EqualNumbers, Ordering::is_eq),
    instruction!("<", Less, Ordering::is_lt),
    instruction!("<=", LessOrEqual, Ordering::is_le),
    instruction!(">", Greater, Ordering::is_gt),
    instruction!(">=", GreaterOrEqual, Ordering::is_ge),
];

#[inline]
fn combine(vm: &Vm, one: Value, other: Value, (integers, doubles): Arithmetic) -> Outcome<Value> {
    match (Number::of(vm, one)?, Number::of(vm, other)?) {
        (Number::Integer(one), Number::Integer(other)) => {
            let undefined = || Error::new(Kind::DivideByZero, "cannot divide by zero");
            Ok(Value::Integer(integers(one, other).ok_or_else(undefined)?))
        }
        (one, other) => Ok(Value::float(doubles(one.double(), other.double()))),
    }
}

fn fold(vm: &Vm, unit: i64, operands: &[Value], arithmetic: Arithmetic) -> Outcome<Value> {
    let Some((&first, rest)) = operands.split_first() else {
        return Ok(Value::Integer(unit));
    };
    let mut so_far = Number::of(vm, first)?.value();
    for &next in rest {
        so_far = combine(vm, so_far, next, arithmetic)?;
    }
    Ok(so_far)
}

fn subtract(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    match *operands {
        [only] => combine(vm, Value::Integer(0), only, SUBTRACT),
        _ => fold(vm, 0, operands, SUBTRACT),
    }
}

fn order(vm: &Vm, one: Value, other: Value) -> Outcome<Option<Ordering>> {
    Ok(match (Number::of(vm, one)?, Number::of(vm, other)?) {
        (Number::Integer(one), Number::Integer(other)) => Some(one.cmp(&other)),
        (one, other) => one.double().partial_cmp(&other.double()),
    })
}

fn bits(vm: &Vm, operands: &[Value], unit: i64, combine: fn(i64, i64) -> i64) -> Outcome<Value> {
    let mut so_far = unit;
    for &operand in operands {
        let Number::Integer(next) = Number::of(vm, operand)? else {
            return Err(trace::failure(Kind::Type, "Integral argument required.").into());
        };
        so_far = combine(so_far, next);
    }
    Ok(Value::Integer(so_far))
}

/// Unlike `f64::signum`, it leaves a zero as it is.
fn signum(number: f64) -> f64 {
    if number == 0.0 {
        number
    } else {
        number.signum()
    }
}

fn truncate(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Hecl::integer(vm, operands[0]).map(Value::Integer)
}

fn round(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(Value::Integer(match Number::of(vm, operands[0])? {
        Number::Integer(number) => number,
        Number::Double(number) if number - number.floor() < 0.5 => number.floor() as i64,
        Number::Double(number) => number.ceil() as i64,
    }))
}

fn magnitude(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(match Number::of(vm, operands[0])? {
        Number::Integer(number) => Value::Integer(number.wrapping_abs()),
        Number::Double(number) => Value::float(number.abs()),
    })
}
