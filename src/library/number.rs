//! What Integers and Floats share. Integers grow without overflow; mixed arithmetic gives a Float.

use std::cmp::Ordering;

use num_bigint::BigInt;
use num_integer::Integer;
use num_traits::{FromPrimitive, Signed, ToPrimitive, Zero};

use super::operand::wanted;
use super::{compare, lengthy};
use crate::object::{Heap, Object, Value, compare_numbers};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// The size of the largest Integer: about five million digits.
pub(super) const BITS_LIMIT: u64 = 1 << 24;

pub static NUMBER: &[Native] = &[
    Native::new("+", &["NUMBER"], add, "The sum."),
    Native::new("-", &["NUMBER"], subtract, "The difference."),
    Native::new("x", &["NUMBER"], multiply, "The product."),
    Native::new("*", &["NUMBER"], multiply, "The product, like `x`."),
    Native::new(
        "/",
        &["NUMBER"],
        divide,
        "The quotient; between Integers it rounds down.",
    ),
    Native::new(
        "%",
        &["NUMBER"],
        modulo,
        "The remainder, which has the sign of NUMBER.",
    ),
    Native::new(
        "**",
        &["NUMBER"],
        power,
        "It to the power NUMBER; a negative power gives a Float.",
    ),
    Native::new(
        "<=>",
        &["NUMBER"],
        compare::compare,
        "-1, 0 or 1, as it is less than, equal to or greater than NUMBER.",
    ),
    Native::new(
        "==",
        &["OTHER"],
        compare::is_equal,
        "Whether OTHER is a number of the same value.",
    ),
    Native::new("neg", &[], negate, "It with the other sign."),
    Native::new("abs", &[], absolute, "It without its sign."),
    Native::new(
        "negative",
        &[],
        |vm, number, _| Ok((sign(vm, number) == Ordering::Less).into()),
        "Whether it is below zero.",
    ),
    Native::new(
        "positive",
        &[],
        |vm, number, _| Ok((sign(vm, number) == Ordering::Greater).into()),
        "Whether it is above zero.",
    ),
    Native::new(
        "zero",
        &[],
        |vm, number, _| Ok((sign(vm, number) == Ordering::Equal).into()),
        "Whether it is zero.",
    ),
    Native::new(
        "toFloat",
        &[],
        |vm, number, _| Ok(Value::float(float(vm, number)?)),
        "It as a Float.",
    ),
    Native::new(
        "toInteger",
        &[],
        |vm, number, _| rounded(vm, number, f64::trunc),
        "The nearest Integer toward zero.",
    ),
    Native::new(
        "floor",
        &[],
        |vm, number, _| rounded(vm, number, f64::floor),
        "The nearest Integer that is not above it.",
    ),
    Native::new(
        "ceil",
        &[],
        |vm, number, _| rounded(vm, number, f64::ceil),
        "The nearest Integer that is not below it.",
    ),
    Native::new(
        "round",
        &[],
        |vm, number, _| rounded(vm, number, f64::round),
        "The nearest Integer; a half goes away from zero.",
    ),
];

/// A number as it is written, apart from any heap.
#[derive(Clone)]
pub enum Numeral {
    Small(Value),
    Big(Box<BigInt>),
}

impl Numeral {
    /// Reads `42`, `-7`, `0xff`, `1.5` or `2e3`.
    pub fn parse(text: &str) -> Option<Numeral> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        if !digits.starts_with(|first: char| first.is_ascii_digit() || first == '.')
            || text.len() as u64 > BITS_LIMIT / 4
        {
            return None;
        }
        let hexadecimal = digits.strip_prefix("0x").or(digits.strip_prefix("0X"));
        let radix = if hexadecimal.is_some() { 16 } else { 10 };
        let digits = hexadecimal.unwrap_or(digits);
        if !digits.chars().all(|digit| digit.is_digit(radix)) {
            return text
                .parse()
                .ok()
                .map(|number| Numeral::Small(Value::float(number)));
        }
        let sign = if text.starts_with('-') { -1 } else { 1 };
        if let Ok(small) = i64::from_str_radix(digits, radix) {
            return Some(Numeral::Small(Value::Integer(sign * small)));
        }
        let big = parse_digits(digits.as_bytes(), radix)? * sign;
        Some(Numeral::Big(Box::new(big)))
    }

    pub fn value(&self, heap: &mut Heap) -> Value {
        match self {
            Numeral::Small(value) => *value,
            Numeral::Big(number) => heap.integer((**number).clone()),
        }
    }
}

/// Halving keeps millions of digits from taking time in the square of their number.
fn parse_digits(digits: &[u8], radix: u32) -> Option<BigInt> {
    if digits.len() < 2000 {
        return BigInt::parse_bytes(digits, radix);
    }
    let (high, low) = digits.split_at(digits.len() / 2);
    Some(
        parse_digits(high, radix)? * BigInt::from(radix).pow(low.len() as u32)
            + parse_digits(low, radix)?,
    )
}

pub fn is_number(vm: &Vm, value: Value) -> bool {
    matches!(value, Value::Integer(_) | Value::Float(_))
        || matches!(vm.heap.as_object(value), Some(Object::Big(_)))
}

pub fn float(vm: &Vm, value: Value) -> Result<f64, Error> {
    match (value, vm.heap.as_object(value)) {
        (Value::Float(number), _) => Ok(number.get()),
        (Value::Integer(number), _) => Ok(number as f64),
        (_, Some(Object::Big(number))) => Ok(nearest_float(number)),
        _ => Err(wanted(vm, "a number", value)),
    }
}

/// Infinity, for an Integer that is too large.
pub(super) fn nearest_float(number: &BigInt) -> f64 {
    number
        .to_f64()
        .expect("internal error: an Integer has no nearest Float")
}

pub fn whole(vm: &Vm, value: Value) -> Result<BigInt, Error> {
    match (value, vm.heap.as_object(value)) {
        (Value::Integer(number), _) => Ok(number.into()),
        (_, Some(Object::Big(number))) => Ok(number.clone()),
        _ => Err(wanted(vm, "an Integer", value)),
    }
}

/// Not-a-number counts as zero.
fn sign(vm: &Vm, number: Value) -> Ordering {
    compare_numbers(&vm.heap, number, Value::Integer(0)).unwrap_or(Ordering::Equal)
}

/// A `limit` error, unless an Integer of `bits` bits is allowed.
pub fn allow_bits(bits: u64) -> Result<(), Error> {
    if bits <= BITS_LIMIT {
        Ok(())
    } else {
        Err(Error::new(
            Kind::Limit,
            "an Integer cannot have more than five million digits",
        ))
    }
}

/// One operation, in the cheapest of three forms that can do it.
#[inline]
fn arithmetic(
    vm: &mut Vm,
    left: Value,
    right: Value,
    small: impl FnOnce(i64, i64) -> Option<i64>,
    big: fn(BigInt, BigInt) -> BigInt,
    floats: impl FnOnce(f64, f64) -> f64,
) -> Outcome<Value> {
    match (left, right) {
        (Value::Integer(left), Value::Integer(right)) if let Some(result) = small(left, right) => {
            Ok(Value::Integer(result))
        }
        (Value::Integer(_) | Value::Object(_), Value::Integer(_) | Value::Object(_)) => {
            big_arithmetic(vm, left, right, big)
        }
        _ => Ok(Value::float(floats(float(vm, left)?, float(vm, right)?))),
    }
}

fn big_arithmetic(
    vm: &mut Vm,
    left: Value,
    right: Value,
    operation: fn(BigInt, BigInt) -> BigInt,
) -> Outcome<Value> {
    let left = whole(vm, left)?;
    let right = whole(vm, right)?;
    let result = if left.bits().min(right.bits()) > lengthy::MANY_BITS {
        lengthy::compute(vm, move || operation(left, right))?
    } else {
        operation(left, right)
    };
    allow_bits(result.bits())?;
    Ok(vm.heap.integer(result))
}

pub fn add(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    arithmetic(
        vm,
        left,
        operands[0],
        i64::checked_add,
        |a, b| a + b,
        |a, b| a + b,
    )
}

pub fn subtract(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    arithmetic(
        vm,
        left,
        operands[0],
        i64::checked_sub,
        |a, b| a - b,
        |a, b| a - b,
    )
}

pub fn multiply(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    arithmetic(
        vm,
        left,
        operands[0],
        i64::checked_mul,
        |a, b| a * b,
        |a, b| a * b,
    )
}

fn divisor(vm: &Vm, value: Value) -> Result<Value, Error> {
    if float(vm, value)? == 0.0 {
        Err(Error::new(Kind::DivideByZero, "cannot divide by zero"))
    } else {
        Ok(value)
    }
}

pub fn divide(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    let small = |a: i64, b| a.checked_div(b).map(|_| Integer::div_floor(&a, &b));
    let right = divisor(vm, operands[0])?;
    arithmetic(vm, left, right, small, |a, b| a.div_floor(&b), |a, b| a / b)
}

pub fn modulo(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    let small = |a: i64, b| a.checked_rem(b).map(|_| a.mod_floor(&b));
    let floats = |a: f64, b: f64| match a % b {
        0.0 => 0.0f64.copysign(b),
        rest if (rest < 0.0) != (b < 0.0) => rest + b,
        rest => rest,
    };
    let right = divisor(vm, operands[0])?;
    arithmetic(vm, left, right, small, |a, b| a.mod_floor(&b), floats)
}

pub fn power(vm: &mut Vm, base: Value, operands: &[Value]) -> Outcome<Value> {
    let real_base = float(vm, base)?;
    let real_exponent = float(vm, operands[0])?;
    if real_exponent < 0.0 {
        // A negative power divides by the base.
        divisor(vm, base)?;
    } else if let Ok(base) = whole(vm, base)
        && let Ok(exponent) = whole(vm, operands[0])
    {
        let result = whole_power(vm, base, &exponent)?;
        return Ok(vm.heap.integer(result));
    }
    let result = real_base.powf(real_exponent);
    Ok(super::float::real(result, "this power")?)
}

fn whole_power(vm: &mut Vm, base: BigInt, exponent: &BigInt) -> Outcome<BigInt> {
    // The powers of -1, 0 and 1 go only by whether the exponent is zero, odd or even.
    let exponent = match base.bits() {
        0 | 1 if exponent.is_odd() => 1,
        0 | 1 if !exponent.is_zero() => 2,
        _ => exponent.to_u32().unwrap_or(u32::MAX),
    };
    // The least that it can come to is asked first, since working it out could take for ever.
    let least_bits = base
        .bits()
        .saturating_sub(1)
        .saturating_mul(exponent.into());
    allow_bits(least_bits)?;
    let result = if least_bits > lengthy::MANY_BITS {
        lengthy::compute(vm, move || base.pow(exponent))?
    } else {
        base.pow(exponent)
    };
    allow_bits(result.bits())?;
    Ok(result)
}

fn negate(vm: &mut Vm, number: Value, _: &[Value]) -> Outcome<Value> {
    multiply(vm, number, &[Value::Integer(-1)])
}

fn absolute(vm: &mut Vm, number: Value, _: &[Value]) -> Outcome<Value> {
    match number {
        Value::Float(number) => Ok(Value::float(number.get().abs())),
        Value::Integer(small) if small > i64::MIN => Ok(Value::Integer(small.abs())),
        _ => Ok(vm.heap.integer(whole(vm, number)?.abs())),
    }
}

pub fn rounded(vm: &mut Vm, number: Value, round: fn(f64) -> f64) -> Outcome<Value> {
    let Value::Float(float) = number else {
        return Ok(number);
    };
    let result = round(float.get());
    if result.abs() < 9e18 {
        return Ok(Value::Integer(result as i64));
    }
    let big = BigInt::from_f64(result).ok_or_else(|| wanted(vm, "a finite number", number))?;
    Ok(vm.heap.integer(big))
}
