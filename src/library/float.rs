//! The usual maths, which Integers answer too.

use super::lengthy;
use super::number::{float, nearest_float, whole};
use super::operand;
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// No Float has a digit further from the point than this.
const DIGITS_LIMIT: i64 = 1100;

macro_rules! function {
    ($name:literal, $function:expr, $help:literal) => {
        Native::new(
            $name,
            &[],
            |vm, number, _| {
                Ok(real(
                    $function(float(vm, number)?),
                    concat!("this `", $name, "`"),
                )?)
            },
            $help,
        )
    };
    ($name:literal, $operand:literal, $function:expr, $help:literal) => {
        Native::new(
            $name,
            &[$operand],
            |vm, number, operands| {
                Ok(Value::float($function(
                    float(vm, number)?,
                    float(vm, operands[0])?,
                )))
            },
            $help,
        )
    };
}

pub static MATHS: &[Native] = &[
    Native::new(
        "fixed",
        &["DIGITS"],
        fixed,
        "Its text, with DIGITS digits after the point.",
    ),
    Native::new("sqrt", &[], square_root, "The square root, a Float."),
    function!("cbrt", f64::cbrt, "The cube root."),
    function!("exp", f64::exp, "e to this power."),
    function!("log", f64::ln, "The natural logarithm."),
    function!("log2", f64::log2, "The logarithm to base 2."),
    function!("log10", f64::log10, "The logarithm to base 10."),
    function!("sin", f64::sin, "The sine of this many radians."),
    function!("cos", f64::cos, "The cosine of this many radians."),
    function!("tan", f64::tan, "The tangent of this many radians."),
    function!("asin", f64::asin, "The angle with this sine, in radians."),
    function!("acos", f64::acos, "The angle with this cosine, in radians."),
    function!(
        "atan",
        f64::atan,
        "The angle with this tangent, in radians."
    ),
    function!("sinh", f64::sinh, "The hyperbolic sine."),
    function!("cosh", f64::cosh, "The hyperbolic cosine."),
    function!("tanh", f64::tanh, "The hyperbolic tangent."),
    function!(
        "atan2",
        "X",
        f64::atan2,
        "The angle of the point with this y and X, in radians."
    ),
    function!(
        "hypot",
        "OTHER",
        f64::hypot,
        "The length of the hypotenuse, with this side and OTHER."
    ),
];

/// The Float, unless `what` turned out to have no real value.
pub fn real(number: f64, what: &str) -> Result<Value, Error> {
    if number.is_nan() {
        Err(Error::new(Kind::Type, format!("{what} has no real value")))
    } else {
        Ok(Value::float(number))
    }
}

fn square_root(vm: &mut Vm, number: Value, _: &[Value]) -> Outcome<Value> {
    // An Integer may be too large for a Float when its root is not.
    let root = match float(vm, number)? {
        f64::INFINITY if let Ok(big) = whole(vm, number) => {
            lengthy::with_integer(vm, big, |big| nearest_float(&big.sqrt()))?
        }
        number => number.sqrt(),
    };
    Ok(real(root, "this `sqrt`")?)
}

fn fixed(vm: &mut Vm, number: Value, operands: &[Value]) -> Outcome<Value> {
    let digits = match operand::integer(vm, operands[0])? {
        ..0 => return Err(operand::wanted(vm, "a count of digits", operands[0]).into()),
        digits @ 0..=DIGITS_LIMIT => digits as usize,
        _ => {
            return Err(Error::new(
                Kind::Limit,
                format!("`fixed` gives at most {DIGITS_LIMIT} digits"),
            )
            .into());
        }
    };
    let text = match number {
        Value::Float(number) => format!("{:.digits$}", number.get()).to_lowercase(),
        _ if digits == 0 => lengthy::digits(vm, whole(vm, number)?, 10)?,
        _ => lengthy::digits(vm, whole(vm, number)?, 10)? + "." + &"0".repeat(digits),
    };
    Ok(vm.heap.string(text))
}
