//! Random schedules and faults, for systems too large to check.
//!
//! - `strategy` picks the steps of a run, and `runner` takes them on the real machines.
//! - `corpus` keeps the prefixes that reached something new, as `novelty` tells it.
//! - `views` remembers what properties came to, and `loops` finds fair loops.
//! - `team` shares a batch of runs among threads, and `shrink` shortens one that failed.
//!
//! A batch is planned from the seed and from the batches before it, and its results are taken in
//! order. So nothing depends on how many threads there are.

mod corpus;
mod itf;
mod label;
mod loops;
mod novelty;
mod runner;
mod script;
mod shrink;
mod strategy;
mod team;
mod views;

use std::path::PathBuf;
use std::time::{Duration, Instant};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

pub use strategy::Strategy;

use super::coverage::Coverage;
use super::options::Options;
use super::replay::tell;
use super::report::{Failure, Method, Report};
use super::session::exploring;
use super::snapshot::Snapshot;
use crate::machine::property::Claim;
use crate::vm::{Outcome, Unwind, Vm};
use corpus::Corpus;
use runner::{Briefing, Plan, Run, Runner};
use script::Script;
use team::Team;
use views::ReadFields;

/// Batches grow from the first size to the second. Small ones learn sooner from each other, and
/// large ones keep threads busy.
const BATCH: (usize, usize) = (8, 512);

#[derive(Clone)]
pub struct Simulation {
    pub strategy: Strategy,
    /// By default 1,000, or as many as fit into `time`.
    pub runs: Option<usize>,
    /// By default 1,000.
    pub steps: Option<usize>,
    pub time: Option<Duration>,
    pub seed: u64,
    /// The folder that is to have each run, in the Informal Trace Format.
    pub itf: Option<PathBuf>,
}

impl Simulation {
    pub fn fresh_seed() -> u64 {
        let since = std::time::SystemTime::UNIX_EPOCH
            .elapsed()
            .unwrap_or_default();
        since.as_micros() as u64 % 1_000_000_000
    }

    fn most_runs(&self) -> usize {
        let default = if self.time.is_some() {
            usize::MAX
        } else {
            1000
        };
        self.runs.unwrap_or(default)
    }
}

/// Reads a number of seconds such as `10` or `0.5`.
pub fn parse_seconds(text: &str) -> Result<Duration, String> {
    match text.trim().parse::<f64>() {
        Ok(seconds) if seconds > 0.0 && seconds <= 1e9 => Ok(Duration::from_secs_f64(seconds)),
        _ => Err(format!("`{text}` is not a number of seconds above 0")),
    }
}

struct Simulator<'a> {
    origin: &'a Snapshot,
    simulation: Simulation,
    report: Report,
    runs: usize,
    coverage: Coverage,
    corpus: Corpus,
    read_fields: ReadFields,
    seeds: Pcg64Mcg,
    itf: Option<itf::Folder>,
}

pub fn simulate(vm: &mut Vm, options: &Options, simulation: Simulation) -> Outcome<Report> {
    let options = &Options {
        is_simulated: true,
        ..options.clone()
    };
    exploring(vm, options, |vm, origin| {
        let mut simulator = Simulator {
            origin,
            report: Report::new(vm, Method::Check, options),
            runs: 0,
            coverage: Coverage::new(vm, origin),
            corpus: Corpus::new(simulation.seed),
            read_fields: ReadFields::default(),
            seeds: Pcg64Mcg::seed_from_u64(simulation.seed),
            itf: simulation
                .itf
                .as_deref()
                .map(itf::Folder::open)
                .transpose()?,
            simulation,
        };
        let mut shrunk_from = None;
        match simulator.search(vm, options) {
            Ok(None) => {}
            Ok(Some(failing)) => {
                shrunk_from = Some(failing.picks.len());
                simulator.show(vm, options, failing)?;
            }
            Err(Unwind::Interrupt) => simulator.report.interrupt(),
            Err(unwind) => return Err(unwind),
        }
        Ok(simulator.conclude(vm, shrunk_from))
    })
}

impl Simulator<'_> {
    /// Answers the first run that fails.
    fn search(&mut self, vm: &mut Vm, options: &Options) -> Outcome<Option<Script>> {
        let deadline = self.simulation.time.map(|time| Instant::now() + time);
        let mut team = Team::new(vm, self.origin, options)?;
        while self.runs < self.simulation.most_runs() {
            let plans = self.plan();
            let briefing = Briefing {
                corpus: &self.corpus,
                read_fields: &self.read_fields,
                most_steps: self.simulation.steps.unwrap_or(1000),
            };
            let (runs, ending) = team.run(vm, &plans, briefing, deadline);
            for run in runs {
                self.count(&run);
                if run.has_failed {
                    return Ok(Some(run.script));
                }
                if let Some(folder) = &self.itf {
                    let states = itf::states(vm, self.origin, options, &run.script)?;
                    folder.write(Some(self.runs), states, None)?;
                }
                self.read_fields.extend(&run.new_reads);
                self.corpus.add(run.script, run.finds);
            }
            ending?;
            if team::is_past(deadline) {
                break;
            }
        }
        Ok(None)
    }

    fn plan(&mut self) -> Vec<Plan> {
        let size = (self.runs / 16).clamp(BATCH.0, BATCH.1);
        let size = size.min(self.simulation.most_runs() - self.runs);
        let strategy = self.simulation.strategy;
        let plan = |run| Plan {
            strategy,
            seed: self.seeds.next_u64(),
            prefix: self.corpus.next_prefix(),
            stretch: match strategy {
                Strategy::Guided => self.corpus.stretch(run),
                _ => usize::MAX,
            },
        };
        (self.runs..self.runs + size).map(plan).collect()
    }

    fn count(&mut self, run: &Run) {
        let steps = run.script.picks.len();
        self.runs += 1;
        self.coverage.add_run(&run.reached);
        let report = &mut self.report;
        report.transitions += steps as u64;
        report.left_out += run.left_out;
        report.depth = report.depth.max(steps);
        for (judgement, &is_marked) in report.properties.iter_mut().zip(&run.marks) {
            judgement.runs += usize::from(is_marked);
        }
    }

    fn show(&mut self, vm: &mut Vm, options: &Options, failing: Script) -> Outcome<()> {
        let mut runner = Runner::new(vm, self.origin, options);
        let shortest = shrink::shrink(vm, &mut runner, failing, &mut self.read_fields)?;
        let (path, cause) = runner.name(vm, &shortest)?;
        if let Some(folder) = &self.itf {
            let states = itf::states(vm, self.origin, options, &shortest)?;
            folder.write(None, states, path.loop_start)?;
        }
        let (trace, _) = tell(vm, self.origin, options, &path)?;
        let failure = Failure::here(vm, cause, trace)?;
        self.report.fail(failure);
        Ok(())
    }

    fn conclude(self, vm: &mut Vm, shrunk_from: Option<usize>) -> Report {
        let mut report = self.report;
        let has_passed = report.failure.is_none() && !report.interrupted;
        for judgement in &mut report.properties {
            let holds = match judgement.claim {
                Claim::Sometimes => judgement.runs > 0,
                _ => has_passed && judgement.runs == 0,
            };
            judgement.holds = judgement.holds.or(holds.then_some(true));
        }
        report.method = Method::Simulate {
            strategy: self.simulation.strategy,
            seed: self.simulation.seed,
            runs: self.runs,
            shrunk_from,
        };
        report.states = report.transitions + self.runs as u64;
        report.unreached = self.coverage.unreached(vm);
        report.reached = self.coverage.reached(vm);
        report
    }
}
