//! Random schedules and faults, for systems too large to check. A failure is shrunk before it is shown.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::judge::Judge;
use super::replay::tell;
use super::report::Coverage;
use super::stage::{self, Pending, Stage, is_at_rest};
use super::{Cause, Failure, Method, Moment, Move, Options, Report};
use crate::machine::below;
use crate::machine::property::Claim;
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
        let fresh = || {
            std::time::SystemTime::UNIX_EPOCH
                .elapsed()
                .map_or(0, |since| since.as_micros() as u64 % 1_000_000_000)
        };
        Simulation {
            runs: runs.unwrap_or(1000),
            steps: steps.unwrap_or(1000),
            seed: seed.unwrap_or_else(fresh),
        }
    }
}

/// A run that failed.
#[derive(Clone)]
struct Run {
    start_choices: Vec<usize>,
    moves: Vec<Move>,
    cause: Cause,
}

impl Run {
    /// What shrinking lessens: its steps first, then its faults, then its choices.
    fn weight(&self) -> (usize, usize, usize) {
        let faults = self
            .moves
            .iter()
            .filter(|it| it.action.fault().is_some())
            .count();
        (
            self.moves.len(),
            faults,
            self.moves.iter().map(|it| it.choices.len()).sum(),
        )
    }
}

struct Simulator<'a> {
    origin: &'a Moment,
    options: &'a Options,
    judge: Judge,
    coverage: Coverage,
    steps_taken: usize,
}

pub fn simulate(vm: &mut Vm, options: &Options, simulation: Simulation) -> Outcome<Report> {
    super::exploring(vm, options, |vm, origin| {
        let judge = Judge::new(vm);
        let mut report = Report::new(Method::Check, options, &judge.properties);
        let mut simulator = Simulator {
            origin,
            options,
            judge,
            coverage: Coverage::default(),
            steps_taken: 0,
        };
        let (mut seeds, mut runs, mut shrunk_from) =
            (Pcg64Mcg::seed_from_u64(simulation.seed), 0, None);
        while runs < simulation.runs && report.failure.is_none() && !report.interrupted {
            let (seed, before) = (seeds.next_u64(), simulator.steps_taken);
            let failed = match simulator.random_run(vm, seed, simulation.steps, false) {
                Err(Unwind::Interrupt) => {
                    (report.interrupted, report.cut_short) =
                        (true, Some("it was interrupted".to_owned()));
                    false
                }
                result => result?.is_some(),
            };
            runs += 1;
            report.transitions = simulator.steps_taken as u64;
            report.depth = report.depth.max(simulator.steps_taken - before);
            // Putting moves into words is slow, so only a run that fails is done again that way.
            if failed && let Some(run) = simulator.random_run(vm, seed, simulation.steps, true)? {
                shrunk_from = Some(run.moves.len());
                let run = simulator.shrink(vm, run)?;
                let (story, _) = tell(vm, origin, options, &run.start_choices, &run.moves, None)?;
                report.fail(Failure::new(
                    run.cause,
                    &simulator.judge.properties,
                    Some(story),
                ));
            }
        }
        let passed = report.failure.is_none() && !report.interrupted;
        for (judgement, &seen) in report.properties.iter_mut().zip(&simulator.judge.seen) {
            let holds = if judgement.claim == Claim::Sometimes {
                seen
            } else {
                passed
            };
            judgement.holds = judgement.holds.or(holds.then_some(true));
        }
        report.method = Method::Simulate {
            seed: simulation.seed,
            runs,
            shrunk_from,
        };
        report.states = report.transitions + runs as u64;
        report.unreached = simulator.coverage.unreached(vm);
        Ok(report)
    })
}

impl Simulator<'_> {
    /// Runs from the origin, with `next` picking each step and its choices, until it picks none or something fails.
    fn run(
        &mut self,
        vm: &mut Vm,
        start: Option<&[usize]>,
        in_words: bool,
        mut next: impl FnMut(&mut Vm, &Stage, &[Pending]) -> Outcome<Option<(Pending, Vec<usize>)>>,
    ) -> Outcome<Option<Run>> {
        self.origin.restore(vm)?;
        self.judge.begin();
        let (mut stage, mut moves, random) =
            (Stage::new(self.options), Vec::new(), start.is_none());
        let mut taken = stage::start(vm, start.unwrap_or_default(), random)?;
        let start_choices = taken.choices();
        loop {
            vm.tick()?;
            let pending = stage.pending(vm);
            self.coverage.add(&taken.probe);
            let cause = match taken.error {
                Some(error) => Some(Cause::Error(error, None)),
                None => self.judge.judge(vm, is_at_rest(&pending))?,
            };
            if let Some(cause) = cause {
                return Ok(Some(Run {
                    start_choices,
                    moves,
                    cause,
                }));
            }
            let Some((picked, choices)) = next(vm, &stage, &pending)? else {
                return Ok(None);
            };
            let note = if in_words {
                Some((picked.note(vm)?, picked.twin(vm)))
            } else {
                None
            };
            taken = stage.take(vm, picked, &choices, random)?;
            moves.extend(note.map(|(note, twin)| Move {
                action: picked.action,
                message: note,
                choices: taken.choices(),
                twin,
            }));
            self.steps_taken += 1;
        }
    }

    fn random_run(
        &mut self,
        vm: &mut Vm,
        seed: u64,
        steps: usize,
        in_words: bool,
    ) -> Outcome<Option<Run>> {
        vm.random = Pcg64Mcg::seed_from_u64(seed);
        // Faults as likely as any step would all be spent at once, so each run has a rate of its own.
        let (rarity, mut left) = (2 << below(&mut vm.random, 7), 0..steps);
        self.run(vm, None, in_words, |vm, _, pending| {
            let (ordinary, faults) =
                pending.split_at(pending.partition_point(|it| it.action.fault().is_none()));
            let is_fault = !faults.is_empty()
                && below(&mut vm.random, if ordinary.is_empty() { 2 } else { rarity }) == 0;
            let among = if is_fault { faults } else { ordinary };
            let picked = left
                .next()
                .and_then(|_| among.get(below(&mut vm.random, among.len())));
            Ok(picked.map(|&picked| (picked, Vec::new())))
        })
    }

    /// Follows those of the moves that are still possible, and then whatever comes first, to see if it fails as before.
    fn attempt(
        &mut self,
        vm: &mut Vm,
        best: &Run,
        start: &[usize],
        moves: &[Move],
    ) -> Outcome<Option<Run>> {
        let (mut moves, mut left) = (moves.iter(), 0..best.moves.len());
        let run = self.run(vm, Some(start), true, |vm, stage, pending| {
            if left.next().is_none() {
                return Ok(None);
            }
            for wanted in moves.by_ref() {
                if let Some(found) = stage.find(vm, wanted, true)? {
                    return Ok(Some((found, wanted.choices.clone())));
                }
            }
            Ok(pending
                .first()
                .filter(|first| first.action.fault().is_none())
                .map(|&first| (first, Vec::new())))
        })?;
        Ok(run
            .filter(|run| is_same_failure(&run.cause, &best.cause) && run.weight() < best.weight()))
    }

    /// Leaves out ever smaller stretches of the run, and then choices, as long as it still fails in the same way.
    fn shrink(&mut self, vm: &mut Vm, mut best: Run) -> Outcome<Run> {
        let budget = self.steps_taken + SHRINKING_STEPS;
        loop {
            let before = best.moves.clone();
            let widths = std::iter::successors(Some(best.moves.len().div_ceil(2)), |width| {
                (*width > 2).then(|| width.div_ceil(2))
            });
            // A width of 0 stands for making one move's choices the first ones.
            for width in widths.chain([1, 0]) {
                let mut place = 0;
                while place < best.moves.len() && self.steps_taken < budget {
                    let mut moves = best.moves.clone();
                    moves[place].choices.clear();
                    moves.drain(place..best.moves.len().min(place + width));
                    let better = if moves == best.moves {
                        None
                    } else {
                        self.attempt(vm, &best, &best.start_choices, &moves)?
                    };
                    match better {
                        Some(better) => best = better,
                        None => place += if width > 2 { width } else { 1 },
                    }
                }
            }
            if best.moves == before {
                return Ok(best);
            }
        }
    }
}

fn is_same_failure(one: &Cause, other: &Cause) -> bool {
    match (one, other) {
        (Cause::Broken(one), Cause::Broken(other)) => one == other,
        (Cause::Error(one, _), Cause::Error(other, _)) => {
            one.kind == other.kind
                && one.span().map(|it| it.range()) == other.span().map(|it| it.range())
        }
        _ => false,
    }
}
