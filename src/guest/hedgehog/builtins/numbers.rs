//! Arithmetic, comparisons and bit operations, all on 32 bits.

use super::super::value::{integer, number};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Operator, Outcome, Vm};

const ANY: &[&str] = &["N..."];
const SOME: &[&str] = &["N", "N..."];
const TWO: &[&str] = &["A", "B"];

pub const NUMBERS: &[Native] = &[
    Native::new("+", ANY, add, "The sum."),
    Native::new("*", ANY, multiply, "The product."),
    Native::new(
        "-",
        SOME,
        subtract,
        "The first less the others, or the opposite of one.",
    ),
    Native::new(
        "/",
        SOME,
        divide,
        "The first divided by the others, toward zero, or 1 divided by one.",
    ),
    Native::new(
        "%",
        TWO,
        remainder,
        "What dividing leaves over. It has the sign of A.",
    ),
    Native::new(
        "isqrt",
        &["N"],
        square_root,
        "The whole part of the square root of N, taken as unsigned.",
    ),
    Native::new(
        "&",
        SOME,
        |vm, _, all| fold(vm, -1, all, |a, b| a & b),
        "The bits that are in all.",
    ),
    Native::new(
        "|",
        SOME,
        |vm, _, all| fold(vm, 0, all, |a, b| a | b),
        "The bits that are in any.",
    ),
    Native::new(
        "^",
        SOME,
        |vm, _, all| fold(vm, 0, all, |a, b| a ^ b),
        "The bits that are in an odd number.",
    ),
    Native::new(
        "~",
        &["N"],
        |vm, _, all| fold(vm, -1, all, |a, b| a ^ b),
        "The bits that are not in N.",
    ),
    Native::new(
        "<<",
        TWO,
        |vm, _, all| shift(vm, all, u32::wrapping_shl),
        "A, shifted left by B bits.",
    ),
    Native::new(
        ">>",
        TWO,
        |vm, _, all| shift(vm, all, u32::wrapping_shr),
        "A, shifted right and filled with zeros.",
    ),
    Native::new(
        "<",
        ANY,
        |vm, _, all| chain(vm, all, i32::lt),
        "Whether each is less than the next.",
    ),
    Native::new(
        "<=",
        ANY,
        |vm, _, all| chain(vm, all, i32::le),
        "Whether none is greater than the next.",
    ),
    Native::new(
        "=",
        ANY,
        |vm, _, all| chain(vm, all, i32::eq),
        "Whether all are equal.",
    ),
    Native::new(
        ">=",
        ANY,
        |vm, _, all| chain(vm, all, i32::ge),
        "Whether none is less than the next.",
    ),
    Native::new(
        ">",
        ANY,
        |vm, _, all| chain(vm, all, i32::gt),
        "Whether each is greater than the next.",
    ),
    Native::new(
        "!=",
        TWO,
        |vm, _, all| chain(vm, all, i32::ne),
        "Whether they differ.",
    ),
];

/// The instruction for a builtin of two operands, with the builtin as the instruction calls it.
pub fn operator(name: &str) -> Option<(Operator, &'static Native)> {
    macro_rules! operators {
        ($($name:literal: $operator:ident, $run:expr;)*) => {
            match name {
                $($name => {
                    static IN_FULL: Native = Native::new(
                        $name,
                        &["B"],
                        |vm, a, b| $run(vm, Value::Nil, &[a, b[0]]),
                        "",
                    );
                    Some((Operator::$operator, &IN_FULL))
                })*
                _ => None,
            }
        };
    }
    operators! {
        "+": WrappingAdd, add;
        "-": WrappingSubtract, subtract;
        "*": WrappingMultiply, multiply;
        "/": Divide, divide;
        "%": Modulo, remainder;
        "<": Less, |vm, _, both| chain(vm, both, i32::lt);
        "<=": LessOrEqual, |vm, _, both| chain(vm, both, i32::le);
        "=": EqualNumbers, |vm, _, both| chain(vm, both, i32::eq);
        ">=": GreaterOrEqual, |vm, _, both| chain(vm, both, i32::ge);
        ">": Greater, |vm, _, both| chain(vm, both, i32::gt);
    }
}

fn add(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    fold(vm, 0, operands, i32::wrapping_add)
}

fn multiply(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    fold(vm, 1, operands, i32::wrapping_mul)
}

#[inline]
fn fold(
    vm: &Vm,
    first: i32,
    operands: &[Value],
    combine: impl Fn(i32, i32) -> i32,
) -> Outcome<Value> {
    let mut so_far = first;
    for &operand in operands {
        so_far = combine(so_far, integer(&vm.heap, operand)?);
    }
    Ok(number(so_far))
}

/// The first operand and the others, or else `unit` and the only one.
fn first_and_others<'a>(
    vm: &Vm,
    operands: &'a [Value],
    unit: i32,
) -> Result<(i32, &'a [Value]), Error> {
    Ok(if operands.len() == 1 {
        (unit, operands)
    } else {
        (integer(&vm.heap, operands[0])?, &operands[1..])
    })
}

fn subtract(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (first, others) = first_and_others(vm, operands, 0)?;
    fold(vm, first, others, i32::wrapping_sub)
}

fn divided(
    vm: &Vm,
    dividend: i32,
    divisor: Value,
    divide: fn(i32, i32) -> Option<i32>,
) -> Result<i32, Error> {
    let divisor = integer(&vm.heap, divisor)?;
    divide(dividend, divisor).ok_or_else(|| match divisor {
        0 => Error::new(Kind::DivideByZero, "cannot divide by zero"),
        _ => Error::new(
            Kind::Limit,
            format!("{dividend} divided by {divisor} does not fit in 32 bits"),
        ),
    })
}

fn divide(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (mut quotient, divisors) = first_and_others(vm, operands, 1)?;
    for &divisor in divisors {
        quotient = divided(vm, quotient, divisor, i32::checked_div)?;
    }
    Ok(number(quotient))
}

fn remainder(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let dividend = integer(&vm.heap, operands[0])?;
    let remainder = divided(vm, dividend, operands[1], i32::checked_rem)?;
    Ok(number(remainder))
}

fn square_root(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let square = integer(&vm.heap, operands[0])?.cast_unsigned();
    Ok(number(square.isqrt().cast_signed()))
}

#[inline]
fn shift(vm: &Vm, operands: &[Value], shift: impl Fn(u32, u32) -> u32) -> Outcome<Value> {
    let bits = integer(&vm.heap, operands[0])?.cast_unsigned();
    let count = integer(&vm.heap, operands[1])?.cast_unsigned();
    Ok(number(shift(bits, count).cast_signed()))
}

fn chain(vm: &Vm, operands: &[Value], holds: impl Fn(&i32, &i32) -> bool) -> Outcome<Value> {
    for pair in operands.windows(2) {
        if !holds(&integer(&vm.heap, pair[0])?, &integer(&vm.heap, pair[1])?) {
            return Ok(Value::Nil);
        }
    }
    Ok(Value::True)
}
