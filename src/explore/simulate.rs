//! Random schedules and faults, for systems too large to check. A failure is shrunk before it is
//! shown.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::coverage::Coverage;
use super::judge::Judge;
use super::options::Options;
use super::replay::tell;
use super::report::{Cause, Failure, Method, Report};
use super::session::exploring;
use super::snapshot::Snapshot;
use super::stepper::{self, Pending, Stepper, is_at_rest};
use super::trace::{Move, Path};
use crate::machine::property::Claim;
use crate::machine::{Choices, below};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// Shrinking stops after this many steps in all, so that it is quick and still repeats exactly.
const SHRINKING_STEPS: usize = 300_000;

#[derive(Clone, Copy)]
pub struct Simulation {
    pub runs: usize,
    pub steps: usize,
    pub seed: u64,
}

impl Simulation {
    pub fn new(runs: Option<usize>, steps: Option<usize>, seed: Option<u64>) -> Simulation {
        let fresh_seed = || {
            let since = std::time::SystemTime::UNIX_EPOCH
                .elapsed()
                .unwrap_or_default();
            since.as_micros() as u64 % 1_000_000_000
        };
        Simulation {
            runs: runs.unwrap_or(1000),
            steps: steps.unwrap_or(1000),
            seed: seed.unwrap_or_else(fresh_seed),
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
        let faults = moves
            .iter()
            .filter(|taken| taken.action.fault().is_some())
            .count();
        let choices = moves.iter().map(|taken| taken.choices.len()).sum();
        (moves.len(), faults, choices)
    }
}

struct Simulator<'a> {
    origin: &'a Snapshot,
    options: &'a Options,
    judge: Judge,
    coverage: Coverage,
    steps_taken: usize,
}

pub fn simulate(vm: &mut Vm, options: &Options, simulation: Simulation) -> Outcome<Report> {
    exploring(vm, options, |vm, origin| {
        let mut simulator = Simulator {
            origin,
            options,
            judge: Judge::new(vm),
            coverage: Coverage::new(origin),
            steps_taken: 0,
        };
        simulator.search(vm, simulation)
    })
}

impl Simulator<'_> {
    fn search(&mut self, vm: &mut Vm, simulation: Simulation) -> Outcome<Report> {
        let mut report = Report::new(Method::Check, self.options, &self.judge.properties);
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
        mut next: impl FnMut(&mut Vm, &Stepper, &[Pending]) -> Outcome<Option<(Pending, Choices)>>,
    ) -> Outcome<Option<FailedRun>> {
        self.origin.restore(vm)?;
        self.judge.begin();
        let mut stepper = Stepper::new(self.options);
        let mut taken = stepper::start(vm, start)?;
        let mut path = Path {
            start_choices: taken.choices(),
            ..Path::default()
        };
        loop {
            vm.tick()?;
            let pending = stepper.pending(vm);
            self.coverage.add(&taken.probe);
            let cause = match taken.error {
                Some(error) => Some(Cause::Error(error, None)),
                None => self.judge.judge(vm, is_at_rest(&pending))?,
            };
            if let Some(cause) = cause {
                return Ok(Some(FailedRun { path, cause }));
            }
            let Some((picked, choices)) = next(vm, &stepper, &pending)? else {
                return Ok(None);
            };
            if in_words {
                let twin = picked.twin(vm)?;
                path.moves.push(Move {
                    twin,
                    ..picked.as_offered(vm)?
                });
            }
            taken = stepper.take(vm, picked, choices)?;
            if let Some(last) = path.moves.last_mut() {
                last.choices = taken.choices();
            }
            self.steps_taken += 1;
        }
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
        self.run(vm, Choices::Random, in_words, |vm, _, pending| {
            let first_fault = pending.partition_point(|step| step.action.fault().is_none());
            let (ordinary, faults) = pending.split_at(first_fault);
            let rarity = if ordinary.is_empty() { 2 } else { rarity };
            let is_fault = !faults.is_empty() && below(&mut vm.random, rarity) == 0;
            let among = if is_fault { faults } else { ordinary };
            if steps_left.next().is_none() {
                return Ok(None);
            }
            let picked = among.get(below(&mut vm.random, among.len()));
            Ok(picked.map(|&picked| (picked, Choices::Random)))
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
                    return Ok(Some((found, Choices::Given(wanted.choices.clone()))));
                }
            }
            let first = pending
                .first()
                .filter(|first| first.action.fault().is_none());
            Ok(first.map(|&first| (first, Choices::Given(Vec::new()))))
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
            // A width of 0 stands for making one move's choices the first ones.
            for width in widths.chain([1, 0]) {
                let mut place = 0;
                while place < best.path.moves.len() && self.steps_taken < budget {
                    let mut moves = best.path.moves.clone();
                    moves[place].choices.clear();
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
