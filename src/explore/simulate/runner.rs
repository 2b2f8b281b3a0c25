//! One run on the real machines, from the origin to its end.

use std::sync::Arc;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::corpus::{Corpus, Find, Prefix};
use super::loops::Loops;
use super::novelty::{Names, Novelty};
use super::script::{Pick, Script};
use super::strategy::{Picker, Strategy, random_manner};
use super::views::{Field, ReadFields, Views};
use crate::explore::bounds::{self, Standing};
use crate::explore::coverage::Reached;
use crate::explore::judge::Judge;
use crate::explore::options::Options;
use crate::explore::pending::{Manner, Pending, Subject, is_at_rest};
use crate::explore::report::Cause;
use crate::explore::session::keep_snapshot;
use crate::explore::snapshot::Snapshot;
use crate::explore::stepper::{Stepper, drop_messages_to_the_dead};
use crate::explore::taken::Taken;
use crate::explore::trace::{Move, Path};
use crate::machine::{self, Choices, property};
use crate::object::{Handle, Machine};
use crate::runtime::runtime;
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// A run ends at a bound once it has tried each pending step about this often.
const TRIES_AT_A_BOUND: usize = 4;
const STEPS_BETWEEN_POLLS: usize = 256;
/// A longer one would take too long to follow.
const LONGEST_PREFIX: usize = 10_000;

pub struct Plan {
    pub strategy: Strategy,
    pub seed: u64,
    pub prefix: Option<Prefix>,
    /// How many steps it is to take beyond that.
    pub stretch: usize,
}

/// What all the runs of a batch share.
#[derive(Clone, Copy)]
pub struct Briefing<'a> {
    pub corpus: &'a Corpus,
    pub read_fields: &'a ReadFields,
    pub most_steps: usize,
}

/// What a run came to.
pub struct Run {
    pub script: Script,
    pub has_failed: bool,
    pub left_out: u64,
    pub reached: Reached,
    /// As `Judge::marks`.
    pub marks: Vec<bool>,
    pub finds: Vec<Find>,
    pub new_reads: Vec<Field>,
}

pub struct Runner<'a> {
    origin: &'a Snapshot,
    options: &'a Options,
    is_bounded: bool,
    judge: Judge,
    pub views: Views,
    novelty: Novelty,
    names: Names,
    loops: Loops,
    // The rest is of the run that is under way.
    pub stepper: Stepper,
    pub script: Script,
    pub pending: Vec<Pending>,
    /// What is wrong, if the run has failed.
    pub cause: Option<Cause>,
    loop_start: Option<usize>,
    /// As it was at the last judgement.
    times_told: u64,
    reached: Reached,
    /// The machines that have changed since the last judgement.
    touched: Vec<Handle<Machine>>,
}

impl<'a> Runner<'a> {
    pub fn new(vm: &mut Vm, origin: &'a Snapshot, options: &'a Options) -> Runner<'a> {
        Runner {
            origin,
            options,
            is_bounded: options.channel.is_some() || !property::bounds(vm).is_empty(),
            judge: Judge::new(vm),
            views: Views::new(options.plain),
            novelty: Novelty::new(vm, origin.machines.iter().map(|it| it.0)),
            names: Names::default(),
            loops: Loops::default(),
            stepper: Stepper::default(),
            script: Script::default(),
            pending: Vec::new(),
            cause: None,
            loop_start: None,
            times_told: 0,
            reached: Reached::default(),
            touched: Vec::new(),
        }
    }

    /// Takes the first `enter`s.
    pub fn begin(&mut self, vm: &mut Vm, read: &ReadFields, choices: Choices) -> Outcome<()> {
        self.origin.restore(vm)?;
        self.judge.begin();
        self.views.begin(read);
        self.loops.forget();
        self.stepper = Stepper::new(vm, self.options.rules);
        self.reached.clear();
        self.loop_start = None;
        self.touched.clear();
        self.touched.extend(machine::all(vm));
        let begun = self.stepper.begin(vm, choices)?;
        self.script.start_choices = begun.choices();
        self.script.picks.clear();
        self.note(vm, &begun);
        self.cause = begun.error.map(|error| Cause::Error(error, None));
        self.pending = self.stepper.pending(vm);
        Ok(())
    }

    fn note(&mut self, vm: &Vm, taken: &Taken) {
        self.reached.add(vm, &taken.probe);
        self.touched.extend(taken.probe.made.iter().map(|it| it.0));
        self.touched.extend(&taken.changed);
    }

    /// Judges the present state. Answers whether the run may go on.
    pub fn judge(&mut self, vm: &mut Vm, read: &ReadFields) -> Outcome<bool> {
        if self.cause.is_some() {
            return Ok(false);
        }
        self.views.update(vm, read, &self.touched);
        let views = &mut self.views;
        let test = |vm: &mut Vm, number, block| views.test(vm, read, number, block);
        self.cause = self.judge.judge_by(vm, is_at_rest(&self.pending), test)?;
        // The time is never the same again, whether a step has asked it or a property.
        let times_told = runtime(vm).times_told;
        if std::mem::replace(&mut self.times_told, times_told) != times_told {
            self.loops.forget();
        }
        let step = self.script.picks.len();
        if self.cause.is_none()
            && let Some((place, start)) =
                self.loops
                    .visit(vm, &self.stepper, step, &self.judge.owed, &self.touched)
        {
            self.cause = Some(Cause::Broken(place));
            self.loop_start = Some(start);
        }
        Ok(self.cause.is_none())
    }

    /// Takes the pending step at a place, unless it leads beyond a bound. Answers whether it has.
    pub fn take(&mut self, vm: &mut Vm, place: usize, manner: Manner) -> Outcome<bool> {
        self.touched.clear();
        if !self.is_bounded {
            self.take_unbounded(vm, place, manner)?;
            return Ok(true);
        }
        let progress = self.stepper.progress;
        let before = keep_snapshot(vm)?;
        self.take_unbounded(vm, place, manner)?;
        if self.cause.is_some() || runtime(vm).is_halted {
            return Ok(true);
        }
        match bounds::standing(vm, self.options.channel)? {
            Standing::Within => {}
            Standing::Failed(cause) => self.cause = Some(cause),
            Standing::Beyond => {
                before.restore(vm)?;
                self.stepper.progress = progress;
                self.script.picks.pop();
                self.loops.forget();
                self.pending = self.stepper.pending(vm);
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn take_unbounded(&mut self, vm: &mut Vm, place: usize, mut manner: Manner) -> Outcome<()> {
        let picked = self.pending_at(place)?;
        let content = self.loops.content(vm, picked);
        let taken = self.step(vm, picked, manner.clone())?;
        self.loops.note_taken(content);
        // Luck does not stay bad for ever.
        if taken.probe.has_used_random() {
            self.loops.forget();
        }
        manner.choices = Choices::Given(taken.choices());
        self.script.picks.push(Pick::new(place, picked, manner));
        self.cause = taken.error.map(|error| Cause::Error(error, None));
        self.pending = self.stepper.pending(vm);
        Ok(())
    }

    fn pending_at(&self, place: usize) -> Result<Pending, Error> {
        let lost = || Error::internal("a run has turned out otherwise when taken again");
        self.pending.get(place).copied().ok_or_else(lost)
    }

    #[inline(always)]
    fn step(&mut self, vm: &mut Vm, picked: Pending, manner: Manner) -> Outcome<Taken> {
        vm.tick()?;
        self.touched.extend(picked.subject.machine(vm));
        let taken = self.stepper.take(vm, picked, manner)?;
        self.note(vm, &taken);
        Ok(taken)
    }

    /// It asks `is_over` now and then, and ends if it is.
    pub fn run(
        &mut self,
        vm: &mut Vm,
        plan: &Plan,
        briefing: Briefing,
        is_over: impl Fn() -> bool,
    ) -> Outcome<Run> {
        let read = briefing.read_fields;
        vm.random = Pcg64Mcg::seed_from_u64(plan.seed);
        let mut picker = Picker::new(plan.strategy, &mut vm.random);
        match &plan.prefix {
            None => self.begin(vm, read, Choices::Random)?,
            Some(prefix) => self.follow(vm, read, prefix)?,
        }
        let start = self.script.picks.len();
        self.novelty
            .begin(plan.prefix.as_ref().is_none_or(|it| it.grain.is_fine()));
        let mut finds = Vec::new();
        let mut left_out = 0;
        // How many picks in a row have been left out.
        let mut refused = 0;
        for tried in start.. {
            if refused == 0 && !self.judge(vm, read)? {
                break;
            } else if refused == 0 && plan.strategy == Strategy::Guided && tried <= LONGEST_PREFIX {
                self.seek_novelty(vm, briefing, &mut finds);
            }
            // A run that awaits something goes on, or the count of those would mean nothing.
            let is_enough = tried - start >= plan.stretch && !self.judge.owed.contains(&true);
            let is_stuck = refused > TRIES_AT_A_BOUND * self.pending.len();
            if tried >= briefing.most_steps || is_enough || is_stuck {
                break;
            }
            if (tried + 1) % STEPS_BETWEEN_POLLS == 0 {
                vm.check_memory(size_of_val(&self.script.picks[..]))?;
                if is_over() {
                    break;
                }
            }
            if refused > 0 && plan.strategy != Strategy::Uniform {
                // Its favourite step may be the one that is left out.
                picker = Picker::new(plan.strategy, &mut vm.random);
            }
            let Some(place) = picker.pick(vm, &mut self.names, &self.pending) else {
                break;
            };
            let manner = random_manner(vm, &self.stepper, self.pending[place]);
            refused = if self.take(vm, place, manner)? {
                0
            } else {
                refused + 1
            };
            left_out += u64::from(refused > 0);
        }
        Ok(Run {
            script: self.script.clone(),
            has_failed: self.cause.is_some(),
            left_out,
            reached: self.reached.clone(),
            marks: self.judge.marks(),
            finds,
            new_reads: std::mem::take(&mut self.views.new_reads),
        })
    }

    /// Its states have been judged, and lie within the bounds.
    fn follow(&mut self, vm: &mut Vm, read: &ReadFields, prefix: &Prefix) -> Outcome<()> {
        self.begin(
            vm,
            read,
            Choices::Given(prefix.script.start_choices.clone()),
        )?;
        let picks = &prefix.script.picks[..prefix.length];
        for pick in picks {
            let picked = match pick.delivery() {
                Some(delivery) => delivery,
                None => {
                    self.pending = self.stepper.pending(vm);
                    self.pending_at(pick.place())?
                }
            };
            self.step(vm, picked, pick.manner())?;
            drop_messages_to_the_dead(vm);
        }
        self.script.picks.extend_from_slice(picks);
        self.pending = self.stepper.pending(vm);
        self.touched.sort_unstable_by_key(|machine| machine.slot());
        self.touched.dedup();
        self.judge.go_on_from(&prefix.marks);
        Ok(())
    }

    fn seek_novelty(&mut self, vm: &Vm, briefing: Briefing, finds: &mut Vec<Find>) {
        let views = (&self.views, briefing.read_fields);
        let length = self.script.picks.len();
        let is_wanted = |cell| briefing.corpus.wants(cell, length);
        let cells = self
            .novelty
            .update(vm, views, &self.touched, self.stepper.progress, is_wanted);
        if !cells.is_empty() {
            let marks: Arc<[bool]> = self.judge.marks().into();
            finds.extend(cells.into_iter().map(|cell| Find {
                cell,
                length,
                marks: marks.clone(),
            }));
        }
    }

    /// Takes a run that fails again, and shows `visit` each step before it is taken.
    pub fn repeat(
        &mut self,
        vm: &mut Vm,
        script: &Script,
        mut visit: impl FnMut(&mut Vm, &Stepper, Pending, &Manner) -> Outcome<()>,
    ) -> Outcome<Cause> {
        let read = &ReadFields::default();
        self.begin(vm, read, Choices::Given(script.start_choices.clone()))?;
        let mut picks = script.picks.iter();
        while self.judge(vm, read)?
            && let Some(pick) = picks.next()
            && let Some(&picked) = self.pending.get(pick.place())
        {
            visit(vm, &self.stepper, picked, &pick.manner())?;
            self.take(vm, pick.place(), pick.manner())?;
        }
        let passed = || Error::internal("a run that failed has passed on a second try").into();
        self.cause.clone().ok_or_else(passed)
    }

    /// Puts a run that fails into words.
    pub fn name(&mut self, vm: &mut Vm, script: &Script) -> Outcome<(Path, Cause)> {
        let mut moves = Vec::new();
        let cause = self.repeat(vm, script, |vm, stepper, picked, manner| {
            let named = stepper.name(vm, picked, manner, Subject::twin_by_content)?;
            let choices = manner.choices.places().to_vec();
            moves.push(Move { choices, ..named });
            Ok(())
        })?;
        let path = Path {
            start_choices: script.start_choices.clone(),
            moves,
            loop_start: self.loop_start,
        };
        Ok((path, cause))
    }
}
