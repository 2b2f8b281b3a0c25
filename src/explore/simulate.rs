//! Random schedules and faults, for systems too large to check. A failure is shrunk before it is
//! shown.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::bounds::{self, Standing};
use super::coverage::Coverage;
use super::judge::Judge;
use super::options::Options;
use super::pending::{Extent, Manner, Pending, Subject, is_at_rest};
use super::replay::tell;
use super::report::{Cause, Failure, Method, Report};
use super::session::{exploring, keep_snapshot};
use super::snapshot::Snapshot;
use super::stepper::Stepper;
use super::trace::{ExtentText, Move, Path};
use crate::machine::property::{self, Claim};
use crate::machine::{Choices, Window, below};
use crate::runtime::runtime;
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// Shrinking stops after this many steps in all, so that it is quick and still repeats exactly.
const SHRINKING_STEPS: usize = 300_000;

/// A run ends at a bound once it has tried each pending step about this often.
const TRIES_AT_A_BOUND: usize = 4;

#[derive(Clone, Copy)]
pub struct Simulation {
    pub runs: usize,
    pub steps: usize,
    pub seed: u64,
}

impl Simulation {
    pub fn fresh_seed() -> u64 {
        let since = std::time::SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default();
        since.as_micros() as u64 % 1_000_000_000
    }

    pub fn new(runs: Option<usize>, steps: Option<usize>, seed: Option<u64>) -> Simulation {
        Simulation {
            runs: runs.unwrap_or(1000),
            steps: steps.unwrap_or(1000),
            seed: seed.unwrap_or_else(Simulation::fresh_seed),
        }
    }
}

#[derive(Clone)]
struct FailedRun {
    path: Path,
    cause: Cause,
}

impl FailedRun {
    /// What shrinking lessens: its steps first, then its faults, then its choices.
    fn weight(&self) -> (usize, usize, usize) {
        let moves = &self.path.moves;
        let faults = moves.iter().filter(|taken| !taken.action.is_owed()).count();
        let choices = moves
            .iter()
            .map(|taken| taken.choices.len() + taken.lost().count())
            .sum();
        (moves.len(), faults, choices)
    }
}

struct Simulator<'a> {
    origin: &'a Snapshot,
    options: &'a Options,
    judge: Judge,
    coverage: Coverage,
    steps_taken: usize,
    left_out: u64,
    is_bounded: bool,
}

pub fn simulate(vm: &mut Vm, options: &Options, simulation: Simulation) -> Outcome<Report> {
    let options = &Options {
        is_simulated: true,
        ..options.clone()
    };
    exploring(vm, options, |vm, origin| {
        let mut simulator = Simulator {
            origin,
            options,
            judge: Judge::new(vm),
            coverage: Coverage::new(vm, origin),
            steps_taken: 0,
            left_out: 0,
            is_bounded: options.channel.is_some() || !property::bounds(vm).is_empty(),
        };
        simulator.search(vm, simulation)
    })
}

impl Simulator<'_> {
    fn search(&mut self, vm: &mut Vm, simulation: Simulation) -> Outcome<Report> {
        let mut report = Report::new(vm, Method::Check, self.options);
        let mut seeds = Pcg64Mcg::seed_from_u64(simulation.seed);
        let mut runs = 0;
        let mut shrunk_from = None;
        while runs < simulation.runs && report.failure.is_none() && !report.interrupted {
            let seed = seeds.next_u64();
            let before = self.steps_taken;
            let has_failed = match self.random_run(vm, seed, simulation.steps, false) {
                Err(Unwind::Interrupt) => {
                    report.interrupt();
                    false
                }
                result => result?.is_some(),
            };
            runs += 1;
            report.transitions = self.steps_taken as u64;
            report.left_out = self.left_out;
            report.depth = report.depth.max(self.steps_taken - before);
            if has_failed {
                // Putting moves into words is slow, so only a run that fails is done again that
                // way.
                let run = self.random_run(vm, seed, simulation.steps, true)?;
                let run = run.ok_or_else(|| {
                    Error::internal("a run that failed has passed on a second try")
                })?;
                shrunk_from = Some(run.path.moves.len());
                let run = self.shrink(vm, run)?;
                let (trace, _) = tell(vm, self.origin, self.options, &run.path)?;
                report.fail(Failure::new(run.cause, &self.judge.properties, Some(trace)));
            }
        }
        let has_passed = report.failure.is_none() && !report.interrupted;
        for (judgement, &seen) in report.properties.iter_mut().zip(&self.judge.seen) {
            let holds = if judgement.claim == Claim::Sometimes {
                seen
            } else {
                has_passed
            };
            judgement.holds = judgement.holds.or(holds.then_some(true));
        }
        report.method = Method::Simulate {
            seed: simulation.seed,
            runs,
            shrunk_from,
        };
        report.states = report.transitions + runs as u64;
        report.unreached = self.coverage.unreached(vm);
        Ok(report)
    }

    /// Runs from the origin until something fails, or `next` picks no more steps.
    fn run(
        &mut self,
        vm: &mut Vm,
        start: Choices,
        in_words: bool,
        mut next: impl FnMut(&mut Vm, &Stepper, &[Pending]) -> Outcome<Option<(Pending, Manner)>>,
    ) -> Outcome<Option<FailedRun>> {
        self.origin.restore(vm)?;
        self.judge.begin();
        let mut stepper = Stepper::new(vm, self.options.rules);
        let begun = stepper.begin(vm, start)?;
        self.coverage.add(&begun.probe);
        let mut path = Path {
            start_choices: begun.choices(),
            ..Path::default()
        };
        let mut cause = begun.error.map(|error| Cause::Error(error, None));
        // How many picks in a row have been left out.
        let mut refused = 0;
        loop {
            vm.tick()?;
            let pending = stepper.pending(vm);
            if cause.is_none() && refused == 0 {
                cause = self.judge.judge(vm, is_at_rest(&pending))?;
            }
            if let Some(cause) = cause {
                return Ok(Some(FailedRun { path, cause }));
            }
            if refused > TRIES_AT_A_BOUND * pending.len() {
                return Ok(None);
            }
            let Some((picked, manner)) = next(vm, &stepper, &pending)? else {
                return Ok(None);
            };
            let named =
                in_words.then(|| stepper.name(vm, picked, &manner, Subject::twin_by_content));
            let named = named.transpose()?;
            let (standing, choices) = self.take(vm, &mut stepper, picked, manner)?;
            match standing {
                Standing::Within => {}
                Standing::Failed(found) => cause = Some(found),
                Standing::Beyond => {
                    refused += 1;
                    self.left_out += 1;
                    continue;
                }
            }
            refused = 0;
            path.moves
                .extend(named.map(|named| Move { choices, ..named }));
            self.steps_taken += 1;
        }
    }

    /// Takes a step, and undoes it if it leads beyond a bound. Answers its choices too.
    fn take(
        &mut self,
        vm: &mut Vm,
        stepper: &mut Stepper,
        picked: Pending,
        manner: Manner,
    ) -> Outcome<(Standing, Vec<usize>)> {
        let progress = stepper.progress;
        let before = self.is_bounded.then(|| keep_snapshot(vm)).transpose()?;
        let taken = stepper.take(vm, picked, manner)?;
        self.coverage.add(&taken.probe);
        let choices = taken.choices();
        let standing = match taken.error {
            Some(error) => Standing::Failed(Cause::Error(error, None)),
            None if !self.is_bounded || runtime(vm).is_halted => Standing::Within,
            None => bounds::standing(vm, self.options.channel)?,
        };
        if let (Standing::Beyond, Some(before)) = (&standing, before) {
            before.restore(vm)?;
            stepper.progress = progress;
        }
        Ok((standing, choices))
    }

    fn random_run(
        &mut self,
        vm: &mut Vm,
        seed: u64,
        steps: usize,
        in_words: bool,
    ) -> Outcome<Option<FailedRun>> {
        vm.random = Pcg64Mcg::seed_from_u64(seed);
        // Faults as likely as any step would all be spent at once, so each run has a rate of its
        // own.
        let rarity = 2 << below(&mut vm.random, 7);
        let mut steps_left = 0..steps;
        self.run(vm, Choices::Random, in_words, |vm, stepper, pending| {
            let first_fault = pending.partition_point(|step| step.action.is_owed());
            let (ordinary, faults) = pending.split_at(first_fault);
            let rarity = if ordinary.is_empty() { 2 } else { rarity };
            let is_fault = !faults.is_empty() && below(&mut vm.random, rarity) == 0;
            let among = if is_fault { faults } else { ordinary };
            if steps_left.next().is_none() {
                return Ok(None);
            }
            let Some(&picked) = among.get(below(&mut vm.random, among.len())) else {
                return Ok(None);
            };
            let manner = Manner {
                choices: Choices::Random,
                extent: stepper.random_extent(vm, picked),
                time: stepper
                    .window(vm, picked)
                    .map(|it| random_time(it, &mut vm.random)),
            };
            Ok(Some((picked, manner)))
        })
    }

    /// Follows those of the moves that are still possible, and then whatever comes first.
    /// Answers that run, if it fails as `best` does and is less.
    fn attempt(
        &mut self,
        vm: &mut Vm,
        best: &FailedRun,
        moves: &[Move],
    ) -> Outcome<Option<FailedRun>> {
        let mut moves = moves.iter();
        let mut steps_left = 0..best.path.moves.len();
        let start = Choices::Given(best.path.start_choices.clone());
        let run = self.run(vm, start, true, |vm, stepper, pending| {
            if steps_left.next().is_none() {
                return Ok(None);
            }
            for wanted in moves.by_ref() {
                if let Some(found) = stepper.find(vm, wanted, true)? {
                    return Ok(Some(found));
                }
            }
            let first = pending.first().filter(|first| first.action.is_owed());
            Ok(first.map(|&first| {
                let manner = Manner {
                    choices: Choices::Given(Vec::new()),
                    extent: Extent::Plain,
                    time: stepper.window(vm, first).map(|window| window.least),
                };
                (first, manner)
            }))
        })?;
        Ok(run
            .filter(|run| is_same_failure(&run.cause, &best.cause) && run.weight() < best.weight()))
    }

    /// Leaves out ever smaller stretches of the run, and then choices, as long as it fails alike.
    fn shrink(&mut self, vm: &mut Vm, mut best: FailedRun) -> Outcome<FailedRun> {
        let budget = self.steps_taken + SHRINKING_STEPS;
        loop {
            let before = best.path.moves.clone();
            let halve = |width: &usize| (*width > 2).then(|| width.div_ceil(2));
            let widths = std::iter::successors(Some(before.len().div_ceil(2)), halve);
            // A width of 0 stands for making one move's choices the first ones, and its cut less.
            for width in widths.chain([1, 0]) {
                let mut place = 0;
                while place < best.path.moves.len() && self.steps_taken < budget {
                    let mut moves = best.path.moves.clone();
                    moves[place].choices.clear();
                    if let ExtentText::Lost(lost) = &mut moves[place].extent {
                        lost.drain(..lost.len().min(1));
                    }
                    moves.drain(place..moves.len().min(place + width));
                    if moves != best.path.moves
                        && let Some(better) = self.attempt(vm, &best, &moves)?
                    {
                        best = better;
                    } else {
                        place += if width > 2 { width } else { 1 };
                    }
                }
            }
            if best.path.moves == before {
                return Ok(best);
            }
        }
    }
}

/// Mistakes about time show at the extremes, so those are as likely as all between them.
fn random_time(window: Window, random: &mut impl Rng) -> u64 {
    match below(random, 3) {
        0 => window.least,
        1 => window.most,
        _ => window.pick(random),
    }
}

fn is_same_failure(one: &Cause, other: &Cause) -> bool {
    let place = |error: &Error| error.span().map(|span| span.range());
    match (one, other) {
        (Cause::Broken(one), Cause::Broken(other)) => one == other,
        (Cause::Error(one, _), Cause::Error(other, _)) => {
            one.kind == other.kind && place(one) == place(other)
        }
        _ => false,
    }
}
