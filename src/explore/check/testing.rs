//! Running steps and properties again on renamed states, and telling of those that differ.
//! `symmetry/claim.rs` says why.

use super::ledger::{Ledger, Stop};
use super::model::{LocalStep, Model};
use super::symmetry::Subject;
use super::tables::{End, FIRST_MACHINE, StepOutcome, Truth};
use crate::explore::report::{Asymmetry, Treatment};
use crate::explore::state_text::{MessageText, StateText};
use crate::explore::trace::{Move, TraceStep};
use crate::machine::Choices;
use crate::machine::property::{self, Property};
use crate::machine::symmetry::Renaming;
use crate::object::{OrderedSet, Set};
use crate::vm::{Outcome, Read, Vm};

impl Model {
    /// Tests a step that has come to `outcomes`, and adds what the other runs read to `reads`.
    pub(super) fn test_step(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        step: LocalStep,
        outcomes: &[StepOutcome],
        reads: &mut OrderedSet<Read>,
    ) -> Result<(), Stop> {
        let own = (self.local_in(state, step.index), step);
        let Some(sampler) = self
            .sampler
            .as_mut()
            .filter(|_| !self.proven.contains(&own))
        else {
            return Ok(());
        };
        let (renamings, is_whole) = sampler.next(Subject::Step);
        let mut alike = Vec::new();
        for renaming in renamings {
            self.catch_up(vm)?;
            let mut renamer = self.renamer(vm, ledger);
            let other_state = renamer.machines_of(state, renaming)?;
            let mut other = LocalStep {
                index: renamer.index(step.index, renaming),
                ..step
            };
            if step.action.is_owed() {
                other.subject = renamer.label(step.subject, renaming)?;
            }
            let key = (self.local_in(&other_state, other.index), other);
            let (theirs, their_reads) = self.take_every_way(vm, ledger, &other_state, other)?;
            self.add_reads(vm, ledger, reads, their_reads, renaming)?;
            let sides = [(step, outcomes), (other, &theirs[..])];
            if let Some(choices) = self.difference(vm, ledger, sides, renaming)? {
                let treated = [
                    self.tell_step(vm, ledger, state, step, &choices)?,
                    self.tell_step(vm, ledger, &other_state, other, &choices)?,
                ];
                return Err(self.asymmetry(None, renaming, treated));
            }
            alike.push(key);
        }
        if is_whole && reads.is_empty() {
            self.proven.extend(alike);
        }
        Ok(())
    }

    fn local_in(&self, state: &[u32], index: u32) -> u32 {
        let node = state[FIRST_MACHINE + index as usize];
        self.interner.tables.machines[index as usize].nodes[node as usize].local
    }

    /// The choices of an outcome that one side has, and the other has not.
    fn difference(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        sides: [(LocalStep, &[StepOutcome]); 2],
        renaming: Renaming,
    ) -> Outcome<Option<Vec<usize>>> {
        // A step is tried no further once it has failed.
        match sides.map(|(_, outcomes)| outcomes.iter().find(|it| it.end == End::Failed)) {
            [Some(_), Some(_)] => return Ok(None),
            [Some(failing), None] | [None, Some(failing)] => {
                return Ok(Some(failing.choices.to_vec()));
            }
            [None, None] => {}
        }
        self.catch_up(vm)?;
        let mut renamer = self.renamer(vm, ledger);
        let mut effects = [Vec::new(), Vec::new()];
        for (side, renaming) in [renaming, Renaming::NONE].into_iter().enumerate() {
            let (step, outcomes) = sides[side];
            for outcome in outcomes {
                effects[side].push(renamer.effect(step.index, outcome, renaming)?);
            }
        }
        let odd = |side: usize| {
            let others: Set<_> = effects[1 - side].iter().collect();
            let place = effects[side]
                .iter()
                .position(|effect| !others.contains(effect))?;
            Some(sides[side].1[place].choices.to_vec())
        };
        Ok(odd(0).or_else(|| odd(1)))
    }

    /// Tests the block of a tree that has come to `truth`, and adds what the other runs read.
    pub(super) fn test_block(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        tree: u32,
        truth: Truth,
        reads: &mut OrderedSet<Read>,
    ) -> Result<(), Stop> {
        let Some(sampler) = &mut self.sampler else {
            return Ok(());
        };
        for renaming in sampler.next(Subject::Property).0 {
            self.catch_up(vm)?;
            let other_state = self.renamer(vm, ledger).machines_of(state, renaming)?;
            let (theirs, their_reads) = self.run_block(vm, ledger, &other_state, tree)?;
            self.add_reads(vm, ledger, reads, their_reads, renaming)?;
            if theirs != truth {
                let treated = [
                    (self.tell_state(vm, ledger, state)?, judged(truth)),
                    (self.tell_state(vm, ledger, &other_state)?, judged(theirs)),
                ];
                let properties = ledger.properties.iter();
                let mut owners = properties
                    .clone()
                    .chain(properties)
                    .chain(property::bounds(vm));
                return Err(self.asymmetry(owners.nth(tree as usize), renaming, treated));
            }
        }
        Ok(())
    }

    /// Adds the reads of a run on a renamed state, as they would be without the renaming.
    fn add_reads(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        reads: &mut OrderedSet<Read>,
        theirs: OrderedSet<Read>,
        renaming: Renaming,
    ) -> Outcome<()> {
        let inverse = renaming.inverse();
        for read in theirs {
            let Some(machine) = read.machine() else {
                reads.insert(read);
                continue;
            };
            let index = self.interner.index_of(machine);
            self.catch_up(vm)?;
            let index = self.renamer(vm, ledger).index(index, inverse);
            reads.insert(read.of(self.interner.machine(index)));
        }
        Ok(())
    }

    fn tell_state(&mut self, vm: &mut Vm, ledger: &Ledger, state: &[u32]) -> Outcome<StateText> {
        self.forget_what_is_loaded();
        self.load(vm, &ledger.form, state)?;
        StateText::now(vm)
    }

    fn tell_step(
        &mut self,
        vm: &mut Vm,
        ledger: &Ledger,
        state: &[u32],
        step: LocalStep,
        choices: &[usize],
    ) -> Outcome<(StateText, Treatment)> {
        let before = self.tell_state(vm, ledger, state)?;
        let message = match step.action.is_owed() {
            true => self.interner.labels.get(step.subject).text(vm)?,
            false => MessageText::signal(vm, self.interner.machine(step.index), None),
        };
        let taken = self.take(vm, step, Choices::Given(choices.to_vec()))?;
        let record = TraceStep {
            taken: Move::new(step.action, message),
            effects: taken.describe(vm, &before)?,
        };
        Ok((before, Treatment::Step(Box::new(record))))
    }

    fn asymmetry(
        &self,
        property: Option<&Property>,
        renaming: Renaming,
        treated: [(StateText, Treatment); 2],
    ) -> Stop {
        let symmetry = self
            .symmetry
            .as_ref()
            .expect("internal error: no symmetry is tested");
        let name = |member: usize| symmetry.members.names[member].text().into_owned();
        let moved = (0..symmetry.members.names.len()).filter(|&it| renaming.of(it) != it);
        Stop::Asymmetric(Box::new(Asymmetry {
            property: property.map(|it| (it.claim, it.name.to_string())),
            span: match &treated[0].1 {
                Treatment::Step(record) => record.effects.handlers.first().cloned(),
                Treatment::Judged(_) => property.and_then(|it| it.span.clone()),
            },
            renaming: moved
                .map(|member| (name(member), name(renaming.of(member))))
                .collect(),
            treated,
        }))
    }
}

fn judged(truth: Truth) -> Treatment {
    Treatment::Judged(match truth {
        Truth::True => Some(true),
        Truth::False => Some(false),
        Truth::Error => None,
    })
}
