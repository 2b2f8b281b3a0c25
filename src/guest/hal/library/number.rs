//! The numeric tower: Integers of any size, Rationals and Floats.
//!
//! An Integer beyond 32 bits is a Long, which differs only in that `/` gives a whole quotient.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_rational::BigRational;
use num_traits::ToPrimitive;

use super::super::model::call::{call_block, send};
use super::super::model::errors::{describe, exception, type_error, wanted};
use super::super::model::routine::{BLOCK, arity};
use super::super::model::tables::{field, make_native, view};
use super::super::model::world::Core;
use super::block_of;
use crate::guest::java::double_text;
use crate::library::number::{self, whole};
use crate::library::{brief, operand};
use crate::object::{Symbol, Value, compare_numbers, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Unwind, Vm};
use Operation::*;

/// Reducing a fraction takes time in the square of its size.
const RATIONAL_BITS: u64 = 1 << 18;

pub static NUMBER: &[Native] = &[
    Native::new(
        "add",
        &["x"],
        |vm, it, x| operate(vm, Add, it, x[0]),
        "The sum.",
    ),
    Native::new(
        "sub",
        &["x"],
        |vm, it, x| operate(vm, Sub, it, x[0]),
        "The difference.",
    ),
    Native::new(
        "mul",
        &["x"],
        |vm, it, x| operate(vm, Mul, it, x[0]),
        "The product.",
    ),
    Native::new(
        "div",
        &["x"],
        |vm, it, x| operate(vm, Div, it, x[0]),
        "The quotient; exact, unless one is a Long.",
    ),
    Native::new(
        "ddiv",
        &["x"],
        |vm, it, x| operate(vm, Ddiv, it, x[0]),
        "The quotient of Integers, toward zero.",
    ),
    Native::new(
        "mod",
        &["x"],
        |vm, it, x| operate(vm, Mod, it, x[0]),
        "The remainder, with the sign of x.",
    ),
    Native::new(
        "pow",
        &["x"],
        |vm, it, x| operate(vm, Pow, it, x[0]),
        "It to the power x.",
    ),
    Native::new(
        "radd",
        &["x"],
        |vm, it, x| reflected(vm, Add, it, x[0]),
        "x plus it.",
    ),
    Native::new(
        "rsub",
        &["x"],
        |vm, it, x| reflected(vm, Sub, it, x[0]),
        "x minus it.",
    ),
    Native::new(
        "rmul",
        &["x"],
        |vm, it, x| reflected(vm, Mul, it, x[0]),
        "x times it.",
    ),
    Native::new(
        "rdiv",
        &["x"],
        |vm, it, x| reflected(vm, Div, it, x[0]),
        "x divided by it.",
    ),
    Native::new(
        "rddiv",
        &["x"],
        |vm, it, x| reflected(vm, Ddiv, it, x[0]),
        "x divided by it, toward zero.",
    ),
    Native::new(
        "rmod",
        &["x"],
        |vm, it, x| reflected(vm, Mod, it, x[0]),
        "The remainder of x divided by it.",
    ),
    Native::new(
        "rpow",
        &["x"],
        |vm, it, x| reflected(vm, Pow, it, x[0]),
        "x to the power of it.",
    ),
    Native::new(
        "eq",
        &["x"],
        is_equal,
        "Whether x is a number of the same value.",
    ),
    Native::new("lt", &["x"], is_less, "Whether it is less than x."),
    Native::new(
        "neg",
        &[],
        |vm, it, _| negate(vm, it),
        "It with the other sign.",
    ),
    Native::new("pos", &[], |_, it, _| Ok(it), "Itself."),
    Native::new("abs", &[], absolute, "It without its sign."),
    Native::new("int", &[], truncate, "The nearest Integer toward zero."),
    Native::new(
        "float",
        &[],
        |vm, it, _| float(vm, it).map(Value::float),
        "It as a Float.",
    ),
];

pub static INTEGER: &[Native] = &[Native::new(
    "times",
    &[BLOCK],
    times,
    "Runs the block that often, with 0, 1 and so on if it takes them.",
)];

pub static RATIONAL: &[Native] = &[
    Native::new(
        "num",
        &[],
        |vm, it, _| part(vm, it, BigRational::numer),
        "Its numerator.",
    ),
    Native::new(
        "den",
        &[],
        |vm, it, _| part(vm, it, BigRational::denom),
        "Its denominator.",
    ),
];

/// Named as its method is.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operation {
    Add,
    Sub,
    Mul,
    Div,
    Ddiv,
    Mod,
    Pow,
}

/// From the narrowest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Rank {
    Integer,
    Long,
    Rational,
    Float,
}

fn rank(vm: &Vm, value: Value) -> Option<Rank> {
    match value {
        Value::Integer(number) if i32::try_from(number).is_ok() => Some(Rank::Integer),
        Value::Float(_) => Some(Rank::Float),
        _ if number::is_number(vm, value) => Some(Rank::Long),
        _ => is_rational(vm, value).then_some(Rank::Rational),
    }
}

pub fn is_rational(vm: &Vm, value: Value) -> bool {
    field(&vm.heap, value, symbol!("%numerator")).is_some()
}

/// It is reduced, and never whole.
fn rational(vm: &Vm, value: Value) -> Option<BigRational> {
    let part = |name| whole(vm, field(&vm.heap, value, name)?).ok();
    Some(BigRational::new_raw(
        part(symbol!("%numerator"))?,
        part(symbol!("%denominator"))?,
    ))
}

fn exact(vm: &mut Vm, value: Value) -> Outcome<BigRational> {
    match rational(vm, value) {
        Some(rational) => Ok(rational),
        None => whole(vm, value)
            .map(BigRational::from)
            .map_err(|_| wanted(vm, "an exact number", value)),
    }
}

fn within_limit(value: BigRational) -> Result<BigRational, Error> {
    if value.numer().bits() + value.denom().bits() > RATIONAL_BITS {
        return Err(Error::new(
            Kind::Limit,
            "a Rational cannot have more than about 75,000 digits",
        ));
    }
    Ok(value)
}

fn from_exact(vm: &mut Vm, value: BigRational) -> Outcome<Value> {
    if value.is_integer() {
        return Ok(vm.heap.integer(value.into_raw().0));
    }
    let (above, below) = within_limit(value)?.into_raw();
    let above = vm.heap.integer(above);
    let below = vm.heap.integer(below);
    Ok(make_native(
        vm,
        Core::Rational,
        &[
            (symbol!("%numerator"), above),
            (symbol!("%denominator"), below),
        ],
    ))
}

pub fn float(vm: &mut Vm, value: Value) -> Outcome<f64> {
    match rational(vm, value) {
        Some(rational) => Ok(rational.to_f64().unwrap_or(f64::NAN)),
        None => number::float(vm, value).map_err(|_| wanted(vm, "a number", value)),
    }
}

/// An Integer that bounds a count.
pub fn small(vm: &mut Vm, value: Value) -> Outcome<i64> {
    match value {
        Value::Integer(number) => Ok(number),
        _ if rank(vm, value) == Some(Rank::Long) => {
            Err(Error::new(Kind::Limit, "this bound is beyond 64 bits").into())
        }
        _ => Err(wanted(vm, "an Integer", value)),
    }
}

pub fn operate(vm: &mut Vm, operation: Operation, left: Value, right: Value) -> Outcome<Value> {
    let Some((one, other)) = rank(vm, left).zip(rank(vm, right)) else {
        return operate_on_other(vm, operation, left, right);
    };
    let by_zero = |message| Err(exception("ZeroDivisionException", message));
    match (operation, one.max(other), left, right) {
        (Div | Ddiv | Mod, ..) if is_zero(right) => by_zero("cannot divide by zero"),
        (Add, Rank::Integer | Rank::Long, ..) => number::add(vm, left, &[right]),
        (Sub, Rank::Integer | Rank::Long, ..) => number::subtract(vm, left, &[right]),
        (Mul, Rank::Integer | Rank::Long, ..) => number::multiply(vm, left, &[right]),
        (Mod, Rank::Integer | Rank::Long, ..) => number::modulo(vm, left, &[right]),
        (Div, Rank::Integer, Value::Integer(left), Value::Integer(right)) if left % right == 0 => {
            Ok(Value::Integer(left / right))
        }
        (Ddiv, Rank::Integer | Rank::Long, ..) | (Div, Rank::Long, ..) => match (left, right) {
            (Value::Integer(left), Value::Integer(right)) if left > i64::MIN => {
                Ok(Value::Integer(left / right))
            }
            _ => Ok(vm.heap.integer(whole(vm, left)? / whole(vm, right)?)),
        },
        (Ddiv | Mod, ..) => Err(mismatch(vm, operation, left, right)),
        (Pow, ..) if one < Rank::Float && other < Rank::Rational => match float(vm, right)? {
            ..=0.0 if is_zero(left) => by_zero("0 can be raised only to a positive power"),
            exponent => power(vm, left, right, exponent < 0.0),
        },
        (Pow, ..) | (_, Rank::Float, ..) => {
            let left = float(vm, left)?;
            let right = float(vm, right)?;
            Ok(Value::float(if operation == Pow {
                left.powf(right)
            } else {
                basic(operation, left, right)
            }))
        }
        _ => {
            let left = within_limit(exact(vm, left)?)?;
            let right = within_limit(exact(vm, right)?)?;
            from_exact(vm, basic(operation, left, right))
        }
    }
}

/// One of the two is no number. `1 + x` then calls `x.__radd__ 1`, if there is that.
fn operate_on_other(
    vm: &mut Vm,
    operation: Operation,
    left: Value,
    right: Value,
) -> Outcome<Value> {
    let twin = Symbol::new(&format!("__r{operation:?}__").to_lowercase());
    match view(vm).find(right, twin) {
        Some(_) if rank(vm, right).is_none() => send(vm, right, twin, &[left]),
        _ => Err(mismatch(vm, operation, left, right)),
    }
}

fn is_zero(value: Value) -> bool {
    matches!(value, Value::Integer(0))
        || matches!(value, Value::Float(number) if number.get() == 0.0)
}

fn basic<T: num_traits::NumOps>(operation: Operation, left: T, right: T) -> T {
    match operation {
        Add => left + right,
        Sub => left - right,
        Mul => left * right,
        _ => left / right,
    }
}

/// An exact base to a whole exponent.
fn power(vm: &mut Vm, base: Value, exponent: Value, is_negative: bool) -> Outcome<Value> {
    if !is_negative && !is_rational(vm, base) {
        return number::power(vm, base, &[exponent]);
    }
    let exponent = absolute(vm, exponent, &[])?;
    let (above, below) = exact(vm, base)?.into_raw();
    let mut raise = |part: BigInt| -> Outcome<BigInt> {
        let part = vm.heap.integer(part);
        let raised = number::power(vm, part, &[exponent])?;
        Ok(whole(vm, raised)?)
    };
    let result = BigRational::new_raw(raise(above)?, raise(below)?);
    from_exact(vm, if is_negative { result.recip() } else { result })
}

fn reflected(vm: &mut Vm, operation: Operation, right: Value, left: Value) -> Outcome<Value> {
    match rank(vm, right) {
        Some(_) => operate(vm, operation, left, right),
        None => Err(mismatch(vm, operation, left, right)),
    }
}

#[cold]
fn mismatch(vm: &mut Vm, operation: Operation, left: Value, right: Value) -> Unwind {
    let sign = match operation {
        Add => "+",
        Sub => "-",
        Mul => "*",
        Div => "/",
        Ddiv => "//",
        Mod => "%",
        Pow => "**",
    };
    type_error(format!(
        "`{sign}` does not work on {} and {}",
        describe(vm, left),
        describe(vm, right)
    ))
}

/// Nothing if either is no number, or is not-a-number.
pub fn order(vm: &mut Vm, left: Value, right: Value) -> Option<Ordering> {
    let is_nan = |value| matches!(value, Value::Float(number) if number.get().is_nan());
    match (rank(vm, left)?, rank(vm, right)?) {
        _ if is_nan(left) || is_nan(right) => None,
        (Rank::Rational, Rank::Float) | (Rank::Float, Rank::Rational) => {
            float(vm, left).ok()?.partial_cmp(&float(vm, right).ok()?)
        }
        (Rank::Rational, _) | (_, Rank::Rational) => {
            let left = exact(vm, left).ok()?;
            let right = exact(vm, right).ok()?;
            // The crate's own comparison recurses as deep as the two continued fractions agree.
            Some((left.numer() * right.denom()).cmp(&(right.numer() * left.denom())))
        }
        _ => compare_numbers(&vm.heap, left, right),
    }
}

fn is_equal(vm: &mut Vm, left: Value, right: &[Value]) -> Outcome<Value> {
    let is_same_object = left == right[0] && rank(vm, left).is_none();
    Ok((is_same_object || order(vm, left, right[0]) == Some(Ordering::Equal)).into())
}

fn is_less(vm: &mut Vm, left: Value, right: &[Value]) -> Outcome<Value> {
    if rank(vm, left).is_none() || rank(vm, right[0]).is_none() {
        return Err(type_error(format!(
            "{} cannot be ordered against {}",
            describe(vm, left),
            describe(vm, right[0])
        )));
    }
    Ok((order(vm, left, right[0]) == Some(Ordering::Less)).into())
}

fn negate(vm: &mut Vm, value: Value) -> Outcome<Value> {
    operate(vm, Mul, value, Value::Integer(-1))
}

fn absolute(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    if float(vm, value)?.is_sign_negative() {
        negate(vm, value)
    } else {
        Ok(value)
    }
}

fn truncate(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    if let Value::Float(_) = value {
        return number::rounded(vm, value, f64::trunc)
            .map_err(|_| type_error("only a finite Float has an `int`"));
    }
    let whole = exact(vm, value)?.to_integer();
    Ok(vm.heap.integer(whole))
}

fn part(vm: &mut Vm, value: Value, which: fn(&BigRational) -> &BigInt) -> Outcome<Value> {
    let part = which(&exact(vm, value)?).clone();
    Ok(vm.heap.integer(part))
}

fn times(vm: &mut Vm, count: Value, operands: &[Value]) -> Outcome<Value> {
    let block = block_of(operands)?;
    let end = operand::integer(vm, count).map_err(|_| wanted(vm, "an Integer", count))?;
    let passed = arity(vm, block).min(1);
    for round in 0..end {
        call_block(vm, block, &[Value::Integer(round)][..passed])?;
    }
    Ok(count)
}

pub fn text(vm: &Vm, value: Value) -> Option<String> {
    match value {
        Value::Float(number) => Some(double_text(number.get()).into()),
        _ if number::is_number(vm, value) => Some(brief(vm, value)),
        _ => rational(vm, value).map(|rational| rational.to_string()),
    }
}
