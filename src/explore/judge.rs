//! The properties along one run, for simulation and replay. The checker judges all runs at once.

use super::report::Cause;
use super::session::test_property;
use crate::machine::property::{self, Claim, Property};
use crate::object::Value;
use crate::runtime::runtime;
use crate::vm::{Outcome, Unwind, Vm};

pub struct Judge {
    pub properties: Vec<Property>,
    /// Which `sometimes` have held.
    pub seen: Vec<bool>,
    /// Which `eventually` are still owed.
    pub owed: Vec<bool>,
}

impl Judge {
    pub fn new(vm: &mut Vm) -> Judge {
        let properties = property::all(vm).to_vec();
        let mut judge = Judge {
            seen: vec![false; properties.len()],
            owed: Vec::new(),
            properties,
        };
        judge.begin();
        judge
    }

    pub fn begin(&mut self) {
        self.seen.fill(false);
        let is_owed = |property: &Property| {
            property.claim == Claim::Eventually && property.whenever.is_none()
        };
        self.owed = self.properties.iter().map(is_owed).collect();
    }

    /// For each property: whether it is a `sometimes` that has held, or an `eventually` that is
    /// owed.
    pub fn marks(&self) -> Vec<bool> {
        self.seen
            .iter()
            .zip(&self.owed)
            .map(|(seen, owed)| seen | owed)
            .collect()
    }

    pub fn go_on_from(&mut self, marks: &[bool]) {
        for (place, property) in self.properties.iter().enumerate() {
            self.seen[place] = marks[place] && property.claim == Claim::Sometimes;
            self.owed[place] = marks[place] && property.claim == Claim::Eventually;
        }
    }

    /// What is wrong with the present state. `at_rest` says that no message or timer is left.
    pub fn judge(&mut self, vm: &mut Vm, at_rest: bool) -> Outcome<Option<Cause>> {
        self.judge_by(vm, at_rest, |vm, _, block| test_property(vm, block))
    }

    /// Likewise, where `test` is given a number for each block, and answers whether it holds.
    pub fn judge_by(
        &mut self,
        vm: &mut Vm,
        at_rest: bool,
        mut test: impl FnMut(&mut Vm, usize, Value) -> Outcome<bool>,
    ) -> Outcome<Option<Cause>> {
        if runtime(vm).is_halted {
            return Ok(None);
        }
        let mut broken = None;
        for place in 0..self.properties.len() {
            match self.is_broken(place, at_rest, |number, block| test(vm, number, block)) {
                Ok(true) => broken = broken.or(Some(place)),
                Ok(false) => {}
                Err(Unwind::Error(error)) => {
                    let name = self.properties[place].name.to_string();
                    return Ok(Some(Cause::Error(error, Some(name))));
                }
                Err(unwind) => return Err(unwind),
            }
        }
        let never_met = self.owed.iter().position(|&owed| owed && at_rest);
        Ok(broken.or(never_met).map(Cause::Broken))
    }

    fn is_broken(
        &mut self,
        place: usize,
        at_rest: bool,
        mut test: impl FnMut(usize, Value) -> Outcome<bool>,
    ) -> Outcome<bool> {
        let Property {
            claim,
            block,
            whenever,
            ..
        } = self.properties[place];
        match claim {
            Claim::Finally if !at_rest => {}
            Claim::Bound => unreachable!("internal error: a bound is judged as a property"),
            Claim::Always | Claim::Linearizable | Claim::Finally => {
                return Ok(!test(2 * place, block)?);
            }
            Claim::Sometimes => self.seen[place] |= test(2 * place, block)?,
            Claim::Eventually => {
                if let Some(whenever) = whenever {
                    self.owed[place] |= test(2 * place + 1, whenever)?;
                }
                self.owed[place] &= !test(2 * place, block)?;
            }
        }
        Ok(false)
    }
}
