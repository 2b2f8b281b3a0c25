//! The common cases of arithmetic, for the interpreter. An answer of nothing leaves the work to the
//! language's native.

use crate::object::Value;

#[inline(always)]
pub fn small(number: i32) -> Value {
    Value::Integer(number.into())
}

#[inline(always)]
pub fn as_floats(left: &Value, right: &Value) -> Option<(f64, f64)> {
    if let (Value::Float(left), Value::Float(right)) = (left, right) {
        return Some((left.load(), right.load()));
    }
    match (left, right) {
        (Value::Float(left), &Value::Integer(right)) => Some((left.load(), right as f64)),
        (&Value::Integer(left), Value::Float(right)) => Some((left as f64, right.load())),
        _ => None,
    }
}

/// Two numbers as floats, if comparing those gives the exact answer.
#[inline(always)]
pub fn as_ordered_floats(left: &Value, right: &Value) -> Option<(f64, f64)> {
    if let (Value::Float(left), Value::Float(right)) = (left, right) {
        return ordered(left.load(), right.load());
    }
    let exact = |value: &Value| match value {
        Value::Float(number) => Some(number.load()),
        &Value::Integer(number) => i32::try_from(number).ok().map(f64::from),
        _ => None,
    };
    ordered(exact(left)?, exact(right)?)
}

/// Not-a-number has no order.
#[inline(always)]
fn ordered(left: f64, right: f64) -> Option<(f64, f64)> {
    left.partial_cmp(&right).map(|_| (left, right))
}

#[inline(always)]
pub fn add(left: f64, right: f64) -> Option<f64> {
    Some(left + right)
}

#[inline(always)]
pub fn subtract(left: f64, right: f64) -> Option<f64> {
    Some(left - right)
}

#[inline(always)]
pub fn multiply(left: f64, right: f64) -> Option<f64> {
    Some(left * right)
}

#[inline(always)]
pub fn divide(left: f64, right: f64) -> Option<f64> {
    (right != 0.0).then(|| left / right)
}

/// Languages round a negative quotient in different ways, so that is left to their natives.
#[inline(always)]
pub fn quotient(left: i64, right: i64) -> Option<i64> {
    match (left >= 0 && right > 0).then_some((left as u64, right as u64))? {
        (left, right) if right & (right - 1) == 0 => Some((left >> right.trailing_zeros()) as i64),
        (left, right) => Some((left / right) as i64),
    }
}

#[inline(always)]
pub fn remainder(left: i64, right: i64) -> Option<i64> {
    match (left >= 0 && right > 0).then_some((left as u64, right as u64))? {
        (left, right) if right & (right - 1) == 0 => Some((left & (right - 1)) as i64),
        (left, right) => Some((left % right) as i64),
    }
}
