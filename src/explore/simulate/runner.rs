//! One run on the real machines, from the origin to its end.

use std::sync::Arc;
use std::time::Instant;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::corpus::{Corpus, Find, Prefix};
use super::loops::Loops;
use super::novelty::{Cell, Names, Novelty};
use super::strategy::{Picker, Strategy, random_manner};
use super::views::{Field, ReadFields, Views};
use crate::explore::bounds::{self, Standing};
use crate::explore::coverage::Reached;
use crate::explore::judge::Judge;
use crate::explore::options::Options;
use crate::explore::pending::{Extent, Manner, Pending, Subject, is_at_rest};
use crate::explore::report::Cause;
use crate::explore::session::keep_snapshot;
use crate::explore::snapshot::Snapshot;
use crate::explore::stepper::Stepper;
use crate::explore::taken::Taken;
use crate::explore::trace::{Move, Path};
use crate::machine::{self, Choices, below, property};
use crate::object::{Handle, Machine, Set};
use crate::runtime::runtime;
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// A run ends at a bound once it has tried each pending step about this often.
const TRIES_AT_A_BOUND: usize = 4;
/// Most runs that go on from a prefix end after this many steps with nothing new.
const PATIENCE: usize = 32;
/// One in so many goes on to its end all the same.
const PATIENT: usize = 8;
const STEPS_BETWEEN_CLOCKS: usize = 256;

/// A step by its place among the pending ones, which is the same on every thread.
#[derive(Clone)]
pub struct Pick {
    pub place: usize,
    /// None if nothing was left to decide.
    manner: Option<Box<Manner>>,
}

impl Pick {
    pub fn manner(&self) -> Manner {
        self.manner
            .as_deref()
            .cloned()
            .unwrap_or_else(Manner::first)
    }
}

/// All that was decided in a run.
#[derive(Clone, Default)]
pub struct Script {
    pub start_choices: Vec<usize>,
    pub picks: Vec<Pick>,
}

pub struct Plan {
    pub strategy: Strategy,
    pub seed: u64,
    pub prefix: Option<Prefix>,
}

/// What all the runs of a batch share.
#[derive(Clone, Copy)]
pub struct Briefing<'a> {
    pub corpus: &'a Corpus,
    pub read_fields: &'a ReadFields,
    pub most_steps: usize,
    pub deadline: Option<Instant>,
}

impl Briefing<'_> {
    pub fn is_late(&self) -> bool {
        self.deadline
            .is_some_and(|deadline| Instant::now() >= deadline)
    }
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
        vm.tick()?;
        let picked = self.pending.get(place).copied();
        let picked = picked
            .ok_or_else(|| Error::internal("a run has turned out otherwise when taken again"))?;
        self.touched.extend(picked.subject.machine(vm));
        let content = self.loops.content(vm, picked);
        let times_told = runtime(vm).times_told;
        let taken = self.stepper.take(vm, picked, manner.clone())?;
        self.loops.note_taken(content);
        // The time is never the same again, and luck does not stay bad for ever.
        if times_told != runtime(vm).times_told || taken.probe.has_used_random() {
            self.loops.forget();
        }
        self.note(vm, &taken);
        let choices = taken.choices();
        let is_plain =
            choices.is_empty() && manner.time.is_none() && matches!(manner.extent, Extent::Plain);
        manner.choices = Choices::Given(choices);
        let manner = (!is_plain).then(|| Box::new(manner));
        self.script.picks.push(Pick { place, manner });
        self.cause = taken.error.map(|error| Cause::Error(error, None));
        self.pending = self.stepper.pending(vm);
        Ok(())
    }

    pub fn run(&mut self, vm: &mut Vm, plan: &Plan, briefing: Briefing) -> Outcome<Run> {
        let read = briefing.read_fields;
        vm.random = Pcg64Mcg::seed_from_u64(plan.seed);
        let mut picker = Picker::new(plan.strategy, &mut vm.random);
        let mut patience = usize::MAX;
        match &plan.prefix {
            None => self.begin(vm, read, Choices::Random)?,
            Some(prefix) => {
                self.follow(vm, read, prefix)?;
                if below(&mut vm.random, super::knob("PATIENT", PATIENT)) != 0 {
                    patience = super::knob("PATIENCE", PATIENCE);
                }
            }
        }
        self.novelty
            .begin(plan.prefix.as_ref().is_none_or(|it| it.grain.is_fine()));
        let mut finds = Finds::new(self.script.picks.len());
        let mut left_out = 0;
        // How many picks in a row have been left out.
        let mut refused = 0;
        for tried in self.script.picks.len().. {
            if refused == 0 && !self.judge(vm, read)? {
                break;
            } else if refused == 0 && plan.strategy == Strategy::Guided {
                self.seek_novelty(vm, briefing, &mut finds);
            }
            let is_bored = self.script.picks.len() - finds.latest > patience
                && !self.judge.owed.contains(&true);
            let is_late = (tried + 1) % STEPS_BETWEEN_CLOCKS == 0 && briefing.is_late();
            let is_stuck = refused > TRIES_AT_A_BOUND * self.pending.len();
            if tried >= briefing.most_steps || is_bored || is_late || is_stuck {
                break;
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
            finds: finds.all,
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
        for pick in &prefix.script.picks[..prefix.length] {
            self.take_unbounded(vm, pick.place, pick.manner())?;
        }
        // The order makes no difference to any cell.
        self.touched.sort_unstable_by_key(|machine| machine.slot());
        self.touched.dedup();
        self.judge.go_on_from(&prefix.marks);
        Ok(())
    }

    fn seek_novelty(&mut self, vm: &Vm, briefing: Briefing, finds: &mut Finds) {
        let views = (&self.views, briefing.read_fields);
        self.novelty.update(
            vm,
            views,
            &self.touched,
            self.stepper.progress,
            &mut finds.cells,
        );
        let length = self.script.picks.len();
        let mut marks: Option<Arc<[bool]>> = None;
        // The order in which machines were touched may differ from thread to thread.
        finds.cells.sort_unstable_by_key(|cell| cell.hash);
        for cell in finds.cells.drain(..) {
            if briefing.corpus.wants(cell, length) && finds.met.insert(cell.hash) {
                if !cell.grain.is_fine() {
                    finds.latest = length;
                }
                let marks = marks
                    .get_or_insert_with(|| self.judge.marks().into())
                    .clone();
                finds.all.push(Find {
                    cell,
                    length,
                    marks,
                });
            }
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
            && let Some(&picked) = self.pending.get(pick.place)
        {
            visit(vm, &self.stepper, picked, &pick.manner())?;
            self.take(vm, pick.place, pick.manner())?;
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

/// What is new in one run.
struct Finds {
    all: Vec<Find>,
    met: Set<u64>,
    /// The length of the run at the last of them.
    latest: usize,
    /// Room for the cells of one step.
    cells: Vec<Cell>,
}

impl Finds {
    fn new(length: usize) -> Finds {
        Finds {
            all: Vec::new(),
            met: Set::new(),
            latest: length,
            cells: Vec::new(),
        }
    }
}
