//! The checker: every interleaving, breadth first, so that a failing trace is a shortest one.
//!
//! States are expanded in batches. Threads look successors up in the tables, then insert them, a shard
//! at a time; between the two, this thread alone fills whatever gaps they met. Nothing depends on how
//! many threads there are, not even the order of the states.

mod growth;
mod harvest;
mod liveness;
mod model;
mod rows;
mod store;
mod tables;
mod team;

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::{Cause, Failure, Method, Moment, Move, Options, Report, replay};
use crate::machine::actors;
use crate::machine::property::{Claim, Property};
use crate::source::{Error, Kind};
use crate::vm::{Limits, Outcome, Unwind, Vm};
use harvest::{Fault, Harvest, Reaper, Test};
use model::{FirstState, Model};
use store::{Candidates, Store};
use tables::{Edge, Gap};
use team::Team;

/// Large enough to be worth waking threads for, and small enough that its successors stay in the cache.
const BATCH: usize = 1 << 15;
/// How many states a thread takes at a time.
const PIECE: usize = 1 << 9;
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// The figures so far.
pub struct Progress {
    pub states: usize,
    pub depth: usize,
    pub memory: usize,
    pub elapsed: Duration,
}

pub fn check(
    vm: &mut Vm,
    options: &Options,
    progress: &mut dyn FnMut(Progress),
) -> Outcome<Report> {
    super::exploring(vm, options, |vm, origin| {
        let (began, properties) = (Instant::now(), actors(vm).properties.clone());
        // A property's tree has its place in the list, and its `-whenever` that place after all of those.
        let blocks = properties
            .iter()
            .map(|it| it.block)
            .chain(properties.iter().map(|it| it.whenever.unwrap_or(it.block)));
        let mut keeps_reasons = false;
        loop {
            let (model, report) = (
                Model::new(options, blocks.clone().collect(), keeps_reasons),
                Report::new(Method::Check, options, &properties),
            );
            let mut search = Search {
                model,
                report,
                origin,
                properties: &properties,
                levels: Vec::new(),
                starts: Vec::new(),
                harvests: Vec::new(),
                team: Team::new(options.threads),
                began,
                looked: began,
                memory_before: Limits::memory_in_use(),
                progress,
            };
            match search.run(vm) {
                Ok(()) => {}
                Err(Stop::NeedsReasons) => {
                    keeps_reasons = true;
                    continue;
                }
                Err(Stop::Limit(reason)) => search.report.cut_short = Some(reason),
                Err(Stop::Unwind(Unwind::Interrupt)) => {
                    (search.report.interrupted, search.report.cut_short) =
                        (true, Some("it was interrupted".to_owned()))
                }
                Err(Stop::Unwind(Unwind::Error(error))) if error.kind == Kind::Limit => {
                    search.report.cut_short = Some(error.message.clone())
                }
                Err(Stop::Unwind(unwind)) => return Err(unwind),
            }
            return Ok(search.finish(vm));
        }
    })
}

enum Stop {
    Limit(String),
    NeedsReasons,
    Unwind(Unwind),
}

impl<T: Into<Unwind>> From<T> for Stop {
    fn from(unwind: T) -> Stop {
        Stop::Unwind(unwind.into())
    }
}

struct Search<'a> {
    model: Model,
    report: Report,
    origin: &'a Moment,
    properties: &'a [Property],
    /// The first state at each depth.
    levels: Vec<usize>,
    starts: Vec<FirstState>,
    /// Kept from batch to batch, for their room.
    harvests: Vec<Harvest>,
    team: Team,
    began: Instant,
    looked: Instant,
    memory_before: usize,
    progress: &'a mut dyn FnMut(Progress),
}

impl Search<'_> {
    fn run(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        match self.model.first_states(vm, self.origin)? {
            Ok(starts) => self.starts = starts,
            Err(choices) => return self.fail(vm, &choices, &[], None, None),
        }
        let mut firsts = Candidates::default();
        for row in self
            .starts
            .iter()
            .map(|(numbers, _)| self.model.tables.layout.pack(numbers.iter().copied()))
        {
            firsts.add(&row, rows::hash(&row));
        }
        self.model.store.insert(&[&firsts], &self.team);
        let (tests, mut level) = (self.tests(), 0..self.model.store.len());
        while !level.is_empty() {
            self.model.depth = self.levels.len();
            self.levels.push(level.start);
            let is_last = self.report.options.max_depth == Some(self.model.depth);
            let (mut fault, mut stop) = (None, None);
            for first in level.clone().step_by(BATCH) {
                let found = self.batch(
                    vm,
                    first..level.end.min(first + BATCH),
                    &tests,
                    fault.is_none(),
                );
                stop = found
                    .map(|found| fault = fault.into_iter().chain(found).min())
                    .and_then(|()| self.within_limits(vm))
                    .err();
                if stop.is_some() {
                    break;
                }
            }
            level = level.end..self.model.store.len();
            match (fault, stop) {
                (_, Some(stop @ (Stop::NeedsReasons | Stop::Unwind(_)))) => return Err(stop),
                (Some((fault, state)), _) if fault != Fault::InStep || !is_last => {
                    return self.fail_at(vm, fault, state);
                }
                (_, Some(stop)) => return Err(stop),
                _ if is_last && (fault.is_some() || !level.is_empty()) => {
                    self.report.states = level.start as u64;
                    return Err(Stop::Limit(format!(
                        "it reached --max-depth {}",
                        self.model.depth
                    )));
                }
                _ => {}
            }
        }
        self.judge_the_rest(vm)
    }

    fn tests(&self) -> Vec<Test> {
        let mut tests = Vec::new();
        for (
            place,
            &Property {
                claim, whenever, ..
            },
        ) in self.properties.iter().enumerate()
        {
            let trees = [place]
                .into_iter()
                .chain(whenever.map(|_| self.properties.len() + place));
            tests.extend(trees.map(|tree| Test {
                tree: tree as u32,
                place,
                claim,
            }));
        }
        tests
    }

    /// Expands some states of one level, and answers the first of their faults.
    fn batch(
        &mut self,
        vm: &mut Vm,
        states: Range<usize>,
        tests: &[Test],
        inserting: bool,
    ) -> Result<Option<(Fault, usize)>, Stop> {
        let (pieces, mut all) = (
            states.len().div_ceil(PIECE),
            std::mem::take(&mut self.harvests),
        );
        all.resize_with(all.len().max(pieces + 1), Harvest::default);
        let harvests = &mut all[..=pieces];
        let mut layouts = None;
        // Rows that were packed before a column grew are of no use. With no gaps left, a second go is quick.
        while layouts.replace(self.model.layouts) != Some(self.model.layouts) {
            let Model { tables, store, .. } = &self.model;
            let (work, reaper) = (states.clone().step_by(PIECE).zip(&mut *harvests), || {
                Reaper::new(states.len(), store.width)
            });
            self.team.share(
                states.len() / PIECE,
                work,
                reaper,
                |reaper, (first, harvest)| {
                    harvest.clear();
                    for state in first..states.end.min(first + PIECE) {
                        if reaper
                            .expand((tables, store), tests, state, harvest)
                            .is_err()
                        {
                            harvest.skipped.push(state);
                        }
                    }
                },
            );
            let skipped: Vec<usize> = harvests[..pieces]
                .iter()
                .flat_map(|harvest| &harvest.skipped)
                .copied()
                .collect();
            self.expand_filling_gaps(vm, &skipped, tests, &mut harvests[pieces])?;
        }
        if inserting {
            self.model.store.insert(
                &harvests
                    .iter()
                    .map(|harvest| &harvest.successors)
                    .collect::<Vec<_>>(),
                &self.team,
            );
        }
        for harvest in &*harvests {
            self.report.transitions += harvest.transitions;
            harvest
                .seen
                .iter()
                .for_each(|&place| self.report.properties[place].holds = Some(true));
        }
        let fault = harvests.iter().filter_map(|harvest| harvest.fault).min();
        self.harvests = all;
        Ok(fault)
    }

    fn expand_filling_gaps(
        &mut self,
        vm: &mut Vm,
        states: &[usize],
        tests: &[Test],
        harvest: &mut Harvest,
    ) -> Result<(), Stop> {
        harvest.clear();
        let mut reaper = Reaper::new(states.len(), self.model.store.width);
        for &state in states {
            while let Err(gap) = reaper.expand(
                (&self.model.tables, &self.model.store),
                tests,
                state,
                harvest,
            ) {
                let width = self.model.store.width;
                self.fill(vm, state, gap)?;
                if self.model.store.width != width {
                    reaper = Reaper::new(states.len(), self.model.store.width);
                }
            }
        }
        Ok(())
    }

    fn fill(&mut self, vm: &mut Vm, state: usize, gap: Gap) -> Result<(), Stop> {
        self.model.fill(vm, state, gap)?;
        if self.model.needs_reasons {
            Err(Stop::NeedsReasons)
        } else {
            self.look_up(vm)
        }
    }

    fn within_limits(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        match self.report.options.max_states {
            Some(most) if self.model.store.len() > most => {
                self.report.states = most.max(1) as u64;
                Err(Stop::Limit(format!("it reached --max-states {most}")))
            }
            _ => self.look_up(vm),
        }
    }

    /// Now and then: reports progress, and stops for Ctrl-C or for want of memory.
    fn look_up(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        if self.looked.elapsed() < BETWEEN_LOOKS && self.looked != self.began {
            return Ok(());
        } else if vm.limits.interrupt.swap(false, Ordering::Relaxed) {
            return Err(Unwind::Interrupt.into());
        }
        self.looked = Instant::now();
        let memory = Limits::memory_in_use();
        (self.progress)(Progress {
            states: self.model.store.len(),
            depth: self.model.depth,
            memory,
            elapsed: self.began.elapsed(),
        });
        // Tables grow by doubling, so the default leaves room for that.
        let limit = self
            .report
            .options
            .max_memory
            .or(vm
                .limits
                .memory
                .map(|most| self.memory_before.saturating_add(most)))
            .unwrap_or_else(|| Limits::memory_of_computer() / 3);
        if memory + self.model.store.headroom() > limit {
            return Err(Stop::Limit(format!(
                "it reached the limit of {} MB of memory",
                limit >> 20
            )));
        }
        Ok(())
    }

    /// Fills gaps until `ask` meets none.
    fn ask<T>(
        &mut self,
        vm: &mut Vm,
        state: usize,
        mut ask: impl FnMut(&Model) -> Result<T, Gap>,
    ) -> Result<T, Stop> {
        loop {
            match ask(&self.model) {
                Ok(answer) => return Ok(answer),
                Err(gap) => self.fill(vm, state, gap)?,
            }
        }
    }

    /// The first step from `state` that `is_wanted`.
    fn find_move(
        &mut self,
        vm: &mut Vm,
        state: usize,
        is_wanted: impl Fn(&Store, Edge, Option<&[u64]>) -> bool,
    ) -> Result<Option<Move>, Stop> {
        let mut next = Vec::new();
        loop {
            let (Model { tables, store, .. }, mut found) = (&self.model, None);
            next.resize(store.width, 0);
            match tables.steps(store.row(state), &mut next, |edge, next| {
                found = found.or(is_wanted(store, edge, next).then_some(edge))
            }) {
                Ok(_) => {
                    return Ok(found
                        .map(|edge| self.model.name_edge(vm, edge))
                        .transpose()?);
                }
                Err(gap) => self.fill(vm, state, gap)?,
            }
        }
    }

    /// A shortest way to a state: the choices at the start, and the moves.
    fn path_to(&mut self, vm: &mut Vm, mut state: usize) -> Result<(Vec<usize>, Vec<Move>), Stop> {
        let mut moves = Vec::new();
        for depth in (1..self.levels.partition_point(|&first| first <= state)).rev() {
            for parent in self.levels[depth - 1]..self.levels[depth] {
                if let Some(found) = self.find_move(vm, parent, |store, _, next| {
                    next.is_some_and(|next| rows::same(next, store.row(state)))
                })? {
                    moves.push(found);
                    state = parent;
                    break;
                }
            }
        }
        moves.reverse();
        let is_it = |numbers: &[u32]| {
            self.model.tables.layout.pack(numbers.iter().copied()) == self.model.store.row(state)
        };
        Ok((
            self.starts
                .iter()
                .find(|(numbers, _)| is_it(numbers))
                .map(|(_, choices)| choices.clone())
                .unwrap_or_default(),
            moves,
        ))
    }

    fn fail_at(&mut self, vm: &mut Vm, fault: Fault, state: usize) -> Result<(), Stop> {
        let (choices, mut moves) = self.path_to(vm, state)?;
        if fault == Fault::InStep {
            moves.extend(self.find_move(vm, state, |_, edge, _| edge.fails())?);
        }
        self.fail(vm, &choices, &moves, None, None)
    }

    /// Takes the trace with the real `step`, and reports what that finds. `eventually` names the property, if it is of that kind.
    fn fail(
        &mut self,
        vm: &mut Vm,
        choices: &[usize],
        moves: &[Move],
        loop_start: Option<usize>,
        eventually: Option<usize>,
    ) -> Result<(), Stop> {
        let (story, ending) = replay::tell(
            vm,
            self.origin,
            &self.report.options,
            choices,
            moves,
            loop_start,
        )?;
        let Ok(Some(cause)) = ending else {
            let error = Error::new(
                Kind::Isolation,
                "a failure was found, but its steps turned out otherwise when they were taken again",
            );
            return Err(error
                .help(
                    "a handler or property may depend on `id`, or on the order of `instances` that handlers made"
                        .to_owned(),
                )
                .into());
        };
        self.report.fail(Failure::new(
            eventually.map_or(cause, Cause::Broken),
            self.properties,
            Some(story),
        ));
        Ok(())
    }

    /// With every state known, judges `sometimes` and `eventually` in the order written.
    fn judge_the_rest(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        self.model.store.drop_index();
        self.report
            .properties
            .iter_mut()
            .filter(|it| matches!(it.claim, Claim::Always | Claim::Finally))
            .for_each(|it| it.holds = Some(true));
        for place in 0..self.properties.len() {
            match (
                self.properties[place].claim,
                self.report.properties[place].holds,
            ) {
                (Claim::Sometimes, None) => {
                    self.report
                        .fail(Failure::new(Cause::Broken(place), self.properties, None))
                }
                (Claim::Eventually, _) => liveness::judge(self, vm, place)?,
                _ => {}
            }
            if self.report.failure.is_some() {
                break;
            }
            self.report.properties[place].holds = Some(true);
        }
        Ok(())
    }

    fn finish(mut self, vm: &mut Vm) -> Report {
        if self.report.states == 0 {
            self.report.states = self.model.store.len() as u64;
        }
        self.report.depth = self.model.depth;
        match self.report.verdict() {
            super::Verdict::Pass => self.report.unreached = self.model.coverage.unreached(vm),
            super::Verdict::Incomplete => self.report.growing = growth::growing(vm, &self.model),
            super::Verdict::Fail => {}
        }
        // Freeing millions of small things takes seconds that no one should wait for.
        if self.model.store.len() > 1 << 16 {
            let model = self.model;
            std::thread::spawn(move || drop(model));
        }
        self.report
    }
}
