//! The properties along one run, for simulation and replay. The checker judges all runs at once.

use super::{Cause, bounded};
use crate::machine::actors;
use crate::machine::property::{self, Claim, Property};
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
        let properties = actors(vm).properties.clone();
        let mut judge = Judge {
            seen: vec![false; properties.len()],
            owed: Vec::new(),
            properties,
        };
        judge.begin();
        judge
    }

    pub fn begin(&mut self) {
        self.owed = self
            .properties
            .iter()
            .map(|property| property.claim == Claim::Eventually && property.whenever.is_none())
            .collect();
    }

    /// What is wrong with the present state. `at_rest` says that no message or timer is left.
    pub fn judge(&mut self, vm: &mut Vm, at_rest: bool) -> Outcome<Option<Cause>> {
        if actors(vm).step.halted {
            return Ok(None);
        }
        let mut broken = None;
        for (
            place,
            Property {
                claim,
                block,
                whenever,
                name,
                ..
            },
        ) in self.properties.iter().enumerate()
        {
            let mut holds = |block| bounded(vm, |vm| property::holds(vm, block));
            let judged = match claim {
                Claim::Finally if !at_rest => Ok(()),
                Claim::Always | Claim::Finally => {
                    holds(*block).map(|holds| broken = broken.or((!holds).then_some(place)))
                }
                Claim::Sometimes => holds(*block).map(|holds| self.seen[place] |= holds),
                Claim::Eventually => whenever.map_or(Ok(false), &mut holds).and_then(|asked| {
                    holds(*block).map(|met| self.owed[place] = (self.owed[place] || asked) && !met)
                }),
            };
            match judged {
                Err(Unwind::Error(error)) => {
                    return Ok(Some(Cause::Error(error, Some(name.to_string()))));
                }
                judged => judged?,
            }
        }
        Ok(broken
            .or(self.first_owed().filter(|_| at_rest))
            .map(Cause::Broken))
    }

    fn first_owed(&self) -> Option<usize> {
        self.owed.iter().position(|&owed| owed)
    }
}
