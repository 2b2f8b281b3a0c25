//! The properties along one run, for simulation and replay. The checker judges all runs at once.

use super::report::Cause;
use super::session::test_property;
use crate::machine::property::{self, Claim, Property};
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
        let is_owed = |property: &Property| {
            property.claim == Claim::Eventually && property.whenever.is_none()
        };
        self.owed = self.properties.iter().map(is_owed).collect();
    }

    /// What is wrong with the present state. `at_rest` says that no message or timer is left.
    pub fn judge(&mut self, vm: &mut Vm, at_rest: bool) -> Outcome<Option<Cause>> {
        if runtime(vm).is_halted {
            return Ok(None);
        }
        let mut broken = None;
        for place in 0..self.properties.len() {
            match self.is_broken(vm, place, at_rest) {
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

    fn is_broken(&mut self, vm: &mut Vm, place: usize, at_rest: bool) -> Outcome<bool> {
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
                return Ok(!test_property(vm, block)?);
            }
            Claim::Sometimes => self.seen[place] |= test_property(vm, block)?,
            Claim::Eventually => {
                if let Some(whenever) = whenever {
                    self.owed[place] |= test_property(vm, whenever)?;
                }
                self.owed[place] &= !test_property(vm, block)?;
            }
        }
        Ok(false)
    }
}
