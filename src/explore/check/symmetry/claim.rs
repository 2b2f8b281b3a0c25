//! Under which renamings each step and each property is run again, to test the claim of symmetry.
//!
//! The reduction is sound if every step and property of each state that is kept does the same under
//! every renaming. Each is run only where the tables lack it, and its tree then takes in what all
//! those runs have read. So wherever the tables answer, the test has been passed too.

use rand_pcg::Pcg64Mcg;

use super::canonical::next_permutation;
use super::rename::Renamer;
use crate::explore::check::tables::{End, StepOutcome};
use crate::machine::network::Network;
use crate::machine::symmetry::{Members, Renaming};
use crate::machine::{Window, below};
use crate::vm::Outcome;

/// With up to this many renamings, all are always tried. It is those of four machines.
const ALWAYS_WHOLE: usize = 24;
/// With up to this many, all are tried until the test has made so many runs.
const MOST_WHOLE: usize = 120;
const THOROUGH_RUNS: usize = 40_000;

pub struct Sampler {
    members: Members,
    /// Every renaming, if there are few; and else those that put each member first.
    thorough: Vec<Renaming>,
    is_whole: bool,
    /// By steps, and by properties. Neither may use up the other's share.
    runs: [usize; 2],
    random: Pcg64Mcg,
    pub has_sampled: bool,
}

#[derive(Clone, Copy)]
pub enum Subject {
    Step,
    Property,
}

impl Sampler {
    pub fn new(members: &Members) -> Sampler {
        let count = members
            .groups
            .iter()
            .flat_map(|group| 1..=group.len())
            .fold(1, usize::saturating_mul);
        let is_whole = count <= MOST_WHOLE;
        Sampler {
            members: members.clone(),
            thorough: if is_whole {
                all(members)
            } else {
                rotations_and_reversals(members)
            },
            is_whole,
            runs: [0; 2],
            random: Pcg64Mcg::new(0),
            has_sampled: !is_whole,
        }
    }

    /// The renamings for one test, and whether they are all that there are.
    pub fn next(&mut self, subject: Subject) -> (Vec<Renaming>, bool) {
        let runs = &mut self.runs[subject as usize];
        let share = if self.is_whole {
            THOROUGH_RUNS
        } else {
            THOROUGH_RUNS / 4
        };
        if *runs < share || self.is_whole && self.thorough.len() < ALWAYS_WHOLE {
            *runs += self.thorough.len();
            return (self.thorough.clone(), self.is_whole);
        }
        self.has_sampled = true;
        let mut shuffled = Renaming::NONE;
        for group in &self.members.groups {
            for member in group.clone().skip(1) {
                shuffled = shuffled.swapping(
                    member,
                    group.start + below(&mut self.random, member - group.start + 1),
                );
            }
        }
        (vec![shuffled], false)
    }
}

fn all(members: &Members) -> Vec<Renaming> {
    let mut order: Vec<u8> = (0..members.names.len() as u8).collect();
    let mut renamings = Vec::new();
    while members
        .groups
        .iter()
        .any(|group| next_permutation(&mut order[group.clone()]))
    {
        let places = order.iter().enumerate();
        renamings.push(places.fold(Renaming::NONE, |it, (member, &new)| {
            it.with(member, new.into())
        }));
    }
    renamings
}

fn rotations_and_reversals(members: &Members) -> Vec<Renaming> {
    let mut renamings = Vec::new();
    for group in &members.groups {
        let moving = |new: &dyn Fn(usize) -> usize| {
            (0..group.len()).fold(Renaming::NONE, |it, old| {
                it.with(group.start + old, group.start + new(old))
            })
        };
        renamings.push(moving(&|old| group.len() - 1 - old));
        renamings.extend((1..group.len()).map(|shift| moving(&|old| (old + shift) % group.len())));
    }
    renamings
}

/// All that a step does to a state, in one order.
#[derive(PartialEq, Eq, Hash)]
pub struct Effect {
    end: End,
    local: u32,
    others: Vec<(u32, u32, bool)>,
    sends: Vec<(u32, u32)>,
    machine_set: Option<u32>,
    fresh: Vec<(u32, Window)>,
}

impl Renamer<'_> {
    /// What a step of the machine at `index` would do, if it were renamed.
    pub fn effect(
        &mut self,
        index: u32,
        outcome: &StepOutcome,
        renaming: Renaming,
    ) -> Outcome<Effect> {
        let mut effect = Effect {
            end: outcome.end,
            local: self.local(index, outcome.local, renaming)?,
            others: Vec::new(),
            sends: Vec::new(),
            machine_set: outcome.machine_set.map(|set| self.set(set, renaming)),
            fresh: Vec::new(),
        };
        for other in &outcome.others {
            let local = self.local(other.index, other.local, renaming)?;
            effect
                .others
                .push((self.index(other.index, renaming), local, other.is_new));
        }
        effect.others.sort_unstable();
        effect.others.dedup();
        for &(receiver, label) in &outcome.sends {
            effect
                .sends
                .push((self.index(receiver, renaming), self.label(label, renaming)?));
        }
        let is_ordered = self.interner.tables.rules.network == Network::Fifo;
        effect.sends.sort_by_key(|&(receiver, label)| {
            let sender = self.interner.labels.message(label).from.map(|it| it.slot());
            (receiver, sender, (!is_ordered).then_some(label))
        });
        for &(label, window) in &outcome.fresh {
            effect.fresh.push((self.label(label, renaming)?, window));
        }
        effect.fresh.sort_by_key(|&(label, _)| label);
        Ok(effect)
    }
}
