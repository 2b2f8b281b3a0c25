//! Random numbers from the usual distributions.

use rand_distr::{Distribution, Exp1, Poisson, StandardNormal, Uniform};
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::class::{Class, Methods, fields, set_fields};
use crate::library::{number, operand};
use crate::machine::below;
use crate::object::{Array, Handle, Items, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static RANDOM: Class = Class {
    name: "Random",
    help: "After `use Random`: `Random new -seed N` is a stream of its own, and the class itself draws from the script's seed.",
    fields: &["seed", "stateHigh", "stateLow"],
    methods: Methods(DRAWS, &[]),
    class_side: Methods(DRAWS, &[]),
    ..Class::BARE
};

static DRAWS: &[Native] = &[
    Native::new(
        "uniform",
        &["LOW", "HIGH"],
        uniform,
        "A Float from LOW up to HIGH.",
    ),
    Native::new(
        "integer",
        &["LOW", "HIGH"],
        integer,
        "An Integer from LOW through HIGH.",
    ),
    Native::new(
        "normal",
        &["MEAN", "DEVIATION"],
        normal,
        "A Float from the normal distribution.",
    ),
    Native::new(
        "exponential",
        &["MEAN"],
        exponential,
        "A time between events that come MEAN apart on average.",
    ),
    Native::new(
        "poisson",
        &["MEAN"],
        poisson,
        "A count of events, of which there are MEAN on average.",
    ),
    Native::new("pick", &["COLLECTION"], pick, "One of the elements."),
    Native::new(
        "shuffle",
        &["COLLECTION"],
        shuffle,
        "A new Array of the elements, in a random order.",
    ),
];

/// Lends the receiver's generator to `work`.
fn draw<T>(vm: &mut Vm, receiver: Value, work: impl FnOnce(&mut Pcg64Mcg) -> T) -> Outcome<T> {
    if let Value::Class(_) = receiver {
        return Ok(work(&mut Pcg64Mcg::seed_from_u64(vm.random_bits()?)));
    }
    let mut generator = match fields(vm, receiver)? {
        [_, Value::Integer(high), Value::Integer(low)] => {
            Pcg64Mcg::new(u128::from(high as u64) << 64 | u128::from(low as u64))
        }
        [Value::Nil, ..] => Pcg64Mcg::seed_from_u64(vm.random_bits()?),
        [seed, ..] => Pcg64Mcg::seed_from_u64(small(vm, seed)? as u64),
    };
    let drawn = work(&mut generator);
    let state = generator.state();
    let halves = [(state >> 64) as i64, state as i64].map(Value::Integer);
    set_fields(vm, receiver, 1, &halves)?;
    Ok(drawn)
}

fn small(vm: &Vm, value: Value) -> Result<i64, Error> {
    match value {
        Value::Integer(small) => Ok(small),
        _ => Err(operand::wanted(vm, "an Integer of up to 64 bits", value)),
    }
}

fn at_least(vm: &Vm, value: Value, least: f64, what: &str) -> Result<f64, Error> {
    let number = Some(number::float(vm, value)?).filter(|it| it.is_finite() && *it >= least);
    number.ok_or_else(|| operand::wanted(vm, what, value))
}

fn uniform(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let low = at_least(vm, operands[0], f64::MIN, "a finite number")?;
    let high = at_least(vm, operands[1], low, "a HIGH that is not below LOW")?;
    let share = (draw(vm, receiver, Rng::next_u64)? >> 11) as f64 / (1u64 << 53) as f64;
    let drawn = low * (1.0 - share) + high * share;
    Ok(Value::float(drawn.min(high.next_down()).max(low)))
}

fn integer(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let range = Uniform::new_inclusive(small(vm, operands[0])?, small(vm, operands[1])?)
        .map_err(|_| operand::wanted(vm, "a HIGH that is not below LOW", operands[1]))?;
    draw(vm, receiver, |generator| {
        Value::Integer(range.sample(generator))
    })
}

fn normal(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mean = at_least(vm, operands[0], f64::MIN, "a finite number")?;
    let deviation = at_least(vm, operands[1], 0.0, "a deviation of 0 or more")?;
    let standard: f64 = draw(vm, receiver, |generator| StandardNormal.sample(generator))?;
    Ok(Value::float(mean + deviation * standard))
}

fn exponential(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mean = at_least(vm, operands[0], 0.0, "a mean of 0 or more")?;
    let standard: f64 = draw(vm, receiver, |generator| Exp1.sample(generator))?;
    Ok(Value::float(mean * standard))
}

fn poisson(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let mean = at_least(vm, operands[0], 0.0, "a mean of 0 or more")?;
    if mean == 0.0 {
        return Ok(Value::Integer(0));
    }
    let distribution = Poisson::new(mean).ok().filter(|_| mean <= 1e15);
    let distribution =
        distribution.ok_or_else(|| operand::wanted(vm, "a mean of at most 1e15", operands[0]))?;
    draw(vm, receiver, |generator| {
        Value::Integer(distribution.sample(generator) as i64)
    })
}

fn elements(vm: &mut Vm, collection: Value) -> Outcome<Handle<Array>> {
    if let Value::Dict(_) = collection {
        return Err(operand::wanted(vm, "an Enumerator, such as its `keys`", collection).into());
    }
    operand::elements(vm, collection)
}

fn pick(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let place = |vm: &mut Vm, count: usize| match count {
        0 => Err(Error::new(Kind::Index, "there is nothing to pick from").into()),
        _ => draw(vm, receiver, |generator| below(generator, count)),
    };
    if let Some(range) = vm.heap.as_range(operands[0]) {
        let place = place(vm, range.size().min(i64::MAX.into()) as usize)?;
        return Ok(range.get(place as i64).map(Value::Integer).into());
    }
    let elements = elements(vm, operands[0])?;
    let place = place(vm, vm.heap.items(elements).len())?;
    Ok(vm.heap.items(elements)[place])
}

fn shuffle(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let elements = elements(vm, operands[0])?;
    let mut items = Items::from_slice(vm.heap.items(elements));
    draw(vm, receiver, |generator| {
        for last in (1..items.len()).rev() {
            items.swap(last, below(generator, last + 1));
        }
    })?;
    Ok(vm.heap.array(items))
}
