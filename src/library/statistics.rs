//! Summaries of numbers, which stay accurate when the numbers are large and close.

use std::f64::consts::FRAC_2_PI;

use super::{number, operand};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static NEWER: &[Native] = &[
    Native::new(
        "mean",
        &[],
        |vm, it, _| place(vm, it, "mean", |numbers| mean(numbers)),
        "The mean of its numbers.",
    ),
    Native::new(
        "median",
        &[],
        |vm, it, _| place(vm, it, "median", |numbers| percentile(numbers, 50.0)),
        "The middle one of its numbers, or the mean of the middle two.",
    ),
    Native::new(
        "percentile",
        &["PERCENT"],
        at_percent,
        "The number that PERCENT of its numbers lie below, from 0 to 100, interpolated linearly.",
    ),
    Native::new(
        "stdev",
        &[],
        |vm, it, _| spread(vm, it, "stdev", deviation),
        "The standard deviation of its numbers, as a sample.",
    ),
    Native::new(
        "margin",
        &[],
        |vm, it, _| spread(vm, it, "margin", margin),
        "Half the width of the 95% Student interval of their mean.",
    ),
];

/// From here on, not every Integer is a Float.
const INEXACT: f64 = (1u64 << 53) as f64;

/// The sum, and what rounding has lost of it.
fn sum(numbers: impl Iterator<Item = f64>) -> (f64, f64) {
    let (mut total, mut lost) = (0.0f64, 0.0);
    for number in numbers {
        let next = total + number;
        let added = next - total;
        lost += (total - (next - added)) + (number - added);
        total = next;
    }
    (total, lost)
}

/// There must be at least one.
pub fn mean(numbers: &[f64]) -> f64 {
    let count = numbers.len() as f64;
    let (total, lost) = sum(numbers.iter().copied());
    if !total.is_finite() {
        return numbers.iter().map(|number| number / count).sum();
    }
    let rough = total / count;
    rough + ((-rough).mul_add(count, total) + lost) / count
}

/// There must be at least two.
pub fn deviation(numbers: &[f64]) -> f64 {
    let count = numbers.len() as f64;
    let centre = mean(numbers);
    let furthest = numbers
        .iter()
        .map(|it| (it - centre).abs())
        .fold(0.0, f64::max);
    // A power of two rounds nothing, and keeps the squares within range.
    let scale = if furthest.is_normal() {
        furthest.log2().floor().exp2()
    } else {
        1.0
    };
    let offsets = || numbers.iter().map(|it| (it - centre) / scale);
    let (squares, lost) = sum(offsets().map(|it| it * it));
    let (bias, _) = sum(offsets());
    ((squares + lost - bias * bias / count) / (count - 1.0))
        .abs()
        .sqrt()
        * scale
}

/// There must be at least two.
pub fn margin(numbers: &[f64]) -> f64 {
    student_95(numbers.len() - 1) * deviation(numbers) / (numbers.len() as f64).sqrt()
}

/// There must be at least one. They are left in another order.
pub fn percentile(numbers: &mut [f64], percent: f64) -> f64 {
    if numbers.iter().any(|it| it.is_nan()) {
        return f64::NAN;
    }
    let rank = percent * (numbers.len() - 1) as f64 / 100.0;
    let (_, &mut low, above) = numbers.select_nth_unstable_by(rank as usize, f64::total_cmp);
    let high = above.iter().copied().fold(f64::INFINITY, f64::min);
    match rank.fract() {
        0.0 => low,
        0.5 => low.midpoint(high),
        _ if low == high || low.is_infinite() => low,
        share => low + (high - low) * share,
    }
}

/// The distance from 0 within which 95% of Student's distribution lies.
fn student_95(freedom: usize) -> f64 {
    if freedom > 500 {
        return student_95_by_series(freedom as f64);
    }
    let (mut low, mut high) = (0.0f64, std::f64::consts::FRAC_PI_2);
    for _ in 0..60 {
        let angle = low.midpoint(high);
        if share_within(angle, freedom) < 0.95 {
            low = angle;
        } else {
            high = angle;
        }
    }
    low.tan() * (freedom as f64).sqrt()
}

/// The share within `tan(angle) * sqrt(freedom)` of 0: Abramowitz and Stegun, 26.7.3 and 26.7.4.
fn share_within(angle: f64, freedom: usize) -> f64 {
    let (sine, cosine) = angle.sin_cos();
    let is_odd = freedom % 2 == 1;
    let mut term = if is_odd { cosine } else { 1.0 };
    let mut series = 0.0;
    for power in (freedom % 2..freedom - 1).step_by(2) {
        series += term;
        term *= cosine * cosine * (power + 1) as f64 / (power + 2) as f64;
    }
    if is_odd {
        FRAC_2_PI * (angle + sine * series)
    } else {
        sine * series
    }
}

/// Abramowitz and Stegun, 26.7.5.
fn student_95_by_series(freedom: f64) -> f64 {
    const NORMAL: f64 = 1.959963984540054;
    const TERMS: [(&[f64], f64); 4] = [
        (&[1.0, 1.0], 4.0),
        (&[5.0, 16.0, 3.0], 96.0),
        (&[3.0, 19.0, 17.0, -15.0], 384.0),
        (&[79.0, 776.0, 1482.0, -1920.0, -945.0], 92160.0),
    ];
    let mut quantile = NORMAL;
    for (power, (coefficients, divisor)) in (1..).zip(TERMS) {
        let polynomial = coefficients
            .iter()
            .fold(0.0, |sum, it| sum * NORMAL * NORMAL + it);
        quantile += polynomial * NORMAL / divisor / freedom.powi(power);
    }
    quantile
}

/// A collection's numbers, as distances from an origin. That is 0, unless they are Integers that
/// no Float could tell apart.
fn sample(vm: &mut Vm, collection: Value, what: &str, least: usize) -> Outcome<(f64, Vec<f64>)> {
    let elements = operand::elements(vm, collection)?;
    let items = vm.heap.items(elements);
    if items.len() < least {
        let needed = ["a number, but there is none", "two numbers or more"][least - 1];
        return Err(Error::new(Kind::Index, format!("`{what}` needs {needed}")).into());
    }
    let mut numbers = Vec::with_capacity(items.len());
    for &item in items {
        let help = || (item == Value::Nil).then(|| "`compact` leaves out nil".to_owned());
        numbers.push(number::float(vm, item).map_err(|error| error.help(help()))?);
    }
    let is_large_and_whole = |(item, number): (&Value, &f64)| {
        !matches!(item, Value::Float(_)) && (number / numbers[0] - 1.0).abs() < 0.5
    };
    if numbers[0].abs() < INEXACT || !items.iter().zip(&numbers).all(is_large_and_whole) {
        return Ok((0.0, numbers));
    }
    let (origin, first) = (numbers[0], number::whole(vm, items[0])?);
    for (&item, number) in items.iter().zip(&mut numbers) {
        *number = number::nearest_float(&(number::whole(vm, item)? - &first));
    }
    Ok((origin, numbers))
}

fn place(
    vm: &mut Vm,
    collection: Value,
    what: &str,
    find: impl FnOnce(&mut [f64]) -> f64,
) -> Outcome<Value> {
    let (origin, mut numbers) = sample(vm, collection, what, 1)?;
    Ok(Value::float(origin + find(&mut numbers)))
}

fn spread(vm: &mut Vm, collection: Value, what: &str, find: fn(&[f64]) -> f64) -> Outcome<Value> {
    Ok(Value::float(find(&sample(vm, collection, what, 2)?.1)))
}

fn at_percent(vm: &mut Vm, collection: Value, operands: &[Value]) -> Outcome<Value> {
    let percent = number::float(vm, operands[0])?;
    if !(0.0..=100.0).contains(&percent) {
        return Err(operand::wanted(vm, "a percentage from 0 to 100", operands[0]).into());
    }
    place(vm, collection, "percentile", |numbers| {
        percentile(numbers, percent)
    })
}
