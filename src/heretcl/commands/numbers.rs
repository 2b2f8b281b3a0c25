//! Commands for numbers and truth, in prefix form.
//!
//! HereTcl's calculate as its selectors do, so Hecl shares only a few.

use std::cmp::Ordering;

use super::dialect::{Commands, Dialect};
use crate::heretcl::word::variable_name;
use crate::library::{equal, number, operand, order};
use crate::object::{Symbol, Value};
use crate::vm::{Native, Outcome, Vm};

/// A command that sends a selector to its first operand.
macro_rules! like {
    ($name:literal, $operands:expr, $selector:literal) => {
        Native::new(
            $name,
            $operands,
            |vm, _, operands| {
                vm.send(
                    operands[0],
                    crate::object::symbol!($selector),
                    &operands[1..],
                )
            },
            concat!("What the first operand answers to `", $selector, "`."),
        )
    };
    ($name:literal) => {
        like!($name, &["NUMBER"], $name)
    };
}

macro_rules! function {
    ($name:literal, $function:expr, $help:literal) => {
        Native::new(
            $name,
            &["NUMBER"],
            |vm, _, operands| Ok(Value::float($function(D::float(vm, operands[0])?))),
            $help,
        )
    };
}

macro_rules! relation {
    ($name:literal, $holds:expr, $help:literal) => {
        Native::new(
            $name,
            &["ONE", "OTHER"],
            |vm, _, operands| Ok($holds(order(vm, operands[0], operands[1])?).into()),
            $help,
        )
    };
}

impl<D: Dialect> Commands<D> {
    pub const MATHS: &[Native] = &[
        function!("expm1", f64::exp_m1, "e to this power, less 1."),
        function!(
            "log1p",
            f64::ln_1p,
            "The natural logarithm of 1 more than NUMBER."
        ),
        function!("toDegrees", f64::to_degrees, "Radians as degrees."),
        function!("toRadians", f64::to_radians, "Degrees as radians."),
        Native::new(
            "random",
            &[],
            random,
            "A Float from 0 up to 1; `--seed` repeats them.",
        ),
    ];
}

pub static NUMBERS: &[Native] = &[
    Native::new(
        "+",
        &["NUMBER..."],
        |vm, _, all| fold(vm, 0, all, number::add),
        "The sum.",
    ),
    Native::new(
        "*",
        &["NUMBER..."],
        |vm, _, all| fold(vm, 1, all, number::multiply),
        "The product.",
    ),
    Native::new(
        "-",
        &["NUMBER..."],
        |vm, _, all| fold(vm, 0, all, number::subtract),
        "The first less the others; one alone is negated.",
    ),
    Native::new(
        "1+",
        &["NUMBER", "?AMOUNT?"],
        |vm, _, it| step(vm, it, number::add),
        "NUMBER plus AMOUNT, or 1. Given a name, it changes that variable.",
    )
    .named(0),
    Native::new(
        "1-",
        &["NUMBER", "?AMOUNT?"],
        |vm, _, it| step(vm, it, number::subtract),
        "NUMBER less AMOUNT, or 1, likewise.",
    )
    .named(0),
    like!("/", &["NUMBER", "DIVISOR"], "/"),
    like!("%", &["NUMBER", "DIVISOR"], "%"),
    like!("pow", &["NUMBER", "POWER"], "**"),
    like!("hypot", &["NUMBER", "OTHER"], "hypot"),
    like!("min", &["ONE", "OTHER"], "min"),
    like!("max", &["ONE", "OTHER"], "max"),
    like!("int", &["NUMBER"], "toInteger"),
    like!("long", &["NUMBER"], "toInteger"),
    like!("float", &["NUMBER"], "toFloat"),
    like!("double", &["NUMBER"], "toFloat"),
    like!("abs"),
    like!("round"),
    like!("floor"),
    like!("ceil"),
    like!("sqrt"),
    like!("cbrt"),
    like!("exp"),
    like!("log"),
    like!("log10"),
    like!("sin"),
    like!("cos"),
    like!("tan"),
    like!("asin"),
    like!("acos"),
    like!("atan"),
    like!("sinh"),
    like!("cosh"),
    like!("tanh"),
    Native::new(
        "signum",
        &["NUMBER"],
        |vm, _, it| Ok(order(vm, it[0], Value::Integer(0))?.into()),
        "-1, 0 or 1, by its sign.",
    ),
    Native::new(
        "=",
        &["ONE", "OTHER"],
        |vm, _, it| Ok(equal(vm, it[0], it[1])?.into()),
        "Whether they are equal.",
    ),
    Native::new(
        "!=",
        &["ONE", "OTHER"],
        |vm, _, it| Ok((!equal(vm, it[0], it[1])?).into()),
        "Whether they differ.",
    ),
    relation!("<", Ordering::is_lt, "Whether ONE is less."),
    relation!("<=", Ordering::is_le, "Whether ONE is less or equal."),
    relation!(">", Ordering::is_gt, "Whether ONE is greater."),
    relation!(">=", Ordering::is_ge, "Whether ONE is greater or equal."),
    Native::new(
        "and",
        &["VALUE", "VALUE..."],
        |_, _, all| Ok(all.iter().all(|it| it.is_true()).into()),
        "Whether all are true.",
    ),
    Native::new(
        "or",
        &["VALUE", "VALUE..."],
        |_, _, all| Ok(all.iter().any(|it| it.is_true()).into()),
        "Whether any is true.",
    ),
    Native::new(
        "not",
        &["VALUE"],
        |_, _, it| Ok((!it[0].is_true()).into()),
        "Whether VALUE is nil.",
    ),
];

type Combine = fn(&mut Vm, Value, &[Value]) -> Outcome<Value>;

/// Given a name in place of a number, it changes that variable, as `incr` does.
fn step(vm: &mut Vm, operands: &[Value], combine: Combine) -> Outcome<Value> {
    let amount = operands.get(1).copied().unwrap_or(Value::Integer(1));
    let Some(name) = vm.heap.text(operands[0]) else {
        return fold(vm, 0, &[operands[0], amount], combine);
    };
    let name = variable_name(Symbol::new(name));
    let old = vm.variable(name)?;
    let new = fold(vm, 0, &[old, amount], combine)?;
    vm.set_variable(name, new)?;
    Ok(new)
}

/// Combines from left to right. One operand alone is combined with `unit`.
fn fold(vm: &mut Vm, unit: i64, operands: &[Value], combine: Combine) -> Outcome<Value> {
    if let Some(&odd) = operands
        .iter()
        .find(|&&operand| !number::is_number(vm, operand))
    {
        return Err(operand::wanted(vm, "a number", odd).into());
    }
    let (mut result, rest) = match operands {
        [first, rest @ ..] if !rest.is_empty() => (*first, rest),
        _ => (Value::Integer(unit), operands),
    };
    for &next in rest {
        result = combine(vm, result, &[next])?;
    }
    Ok(result)
}

fn random(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    // A Float has 53 bits of precision.
    let bits = vm.random_bits()? >> 11;
    Ok(Value::float(bits as f64 / (1u64 << 53) as f64))
}
