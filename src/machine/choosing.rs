//! `choose`, and `random` in a simulation: what a step leaves to chance, and a trace can repeat.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::current::current;
use super::monitor;
use super::probe::{Choices, MOST_EXPLORED};
use crate::library::operand;
use crate::object::{Realm, Value};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// How many of the elements that `choose` picked a trace shows.
const CHOSEN_SHOWN: usize = 16;
/// How many seeds a step's `random` can start from.
const SEEDS: usize = 1 << 31;

pub(super) fn choose(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "`choose`".to_owned())?;
    }
    monitor::forbid(vm, "`choose`")?;
    let collection = operands[0];
    let chosen = if let Some(range) = vm.heap.as_range(collection) {
        let place = pick(vm, range.size().min(i64::MAX.into()) as usize)?;
        range.get(place as i64).map(Value::Integer).into()
    } else if let Value::Dict(_) = collection {
        return Err(operand::wanted(vm, "an Enumerator, such as its `keys`", collection).into());
    } else {
        let elements = operand::elements(vm, collection)?;
        let place = pick(vm, vm.heap.items(elements).len())?;
        vm.heap.items(elements)[place]
    };
    if let Some(probe) = &mut current(vm).probe
        && probe.chosen.len() < CHOSEN_SHOWN
    {
        probe.chosen.push(chosen);
    }
    Ok(chosen)
}

/// One of `count` places.
fn pick(vm: &mut Vm, count: usize) -> Result<usize, Error> {
    if count == 0 {
        return Err(Error::new(Kind::Index, "there is nothing to choose from"));
    }
    let is_exploring = vm.is_exploring();
    let Some(probe) = &mut vm.extensions.step.probe else {
        return Ok(below(&mut vm.random, count));
    };
    if let Choices::Recorded(_) = probe.wanted {
        // With nothing recorded the script has changed, and the replay will find that out.
        return Ok(probe
            .random
            .as_mut()
            .map_or(0, |random| below(random, count)));
    }
    if is_exploring && probe.choices.len() >= MOST_EXPLORED {
        let message = format!("one step has chosen {MOST_EXPLORED} times, and may never end");
        return Err(vm.refuse(Error::new(Kind::Limit, message)));
    }
    let place = match &probe.wanted {
        Choices::Random | Choices::Recorded(_) => below(&mut vm.random, count),
        Choices::Given(places) => places
            .get(probe.choices.len())
            .map_or(0, |&place| place.min(count - 1)),
    };
    probe.choices.push((place, count));
    Ok(place)
}

/// A random number below `count`, the same on every computer.
pub fn below(random: &mut impl Rng, count: usize) -> usize {
    ((u128::from(random.next_u64()) * count as u128) >> 64) as usize
}

/// Random bits for the running step. The first use chooses a seed, so a trace keeps it among the
/// step's choices.
pub fn replayable_random(vm: &mut Vm) -> Result<Option<u64>, Error> {
    let Some(probe) = &mut current(vm).probe else {
        return Ok(None);
    };
    let mut random = match probe.random.take() {
        Some(random) => random,
        None => Pcg64Mcg::seed_from_u64(pick(vm, SEEDS)? as u64),
    };
    let bits = random.next_u64();
    if let Some(probe) = &mut current(vm).probe {
        probe.random = Some(random);
    }
    Ok(Some(bits))
}
