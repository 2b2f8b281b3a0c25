//! The checker: every interleaving, breadth first, so that a failing trace is a shortest one.
//!
//! States are expanded in batches. Threads look successors up in the tables, then insert them, a shard
//! each; between the two, this thread alone fills whatever gaps they met. Nothing depends on how
//! many threads there are, not even the order of the states.

mod growth;
mod liveness;
mod model;
mod rows;
mod tables;

use std::ops::Range;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::{Cause, Failure, Method, Moment, Move, Options, Report, stage};
use crate::actor::actors;
use crate::actor::property::{Claim, Property};
use crate::source::{Error, Kind};
use crate::vm::{Limits, Outcome, Unwind, Vm};
use model::Model;
use rows::{SHARDS, Store};
use tables::{Edge, End, Gap, Tables, Truth};

/// Large enough to be worth starting threads for, and small enough that its successors stay in the cache.
const BATCH: usize = 1 << 15;
const WORTH_THREADS: usize = 1 << 10;
const BETWEEN_LOOKS: Duration = Duration::from_millis(10);

/// The figures so far.
pub struct Progress {
    pub states: usize,
    pub depth: usize,
    pub memory: usize,
    pub elapsed: Duration,
}

pub fn check(vm: &mut Vm, options: &Options, progress: &mut dyn FnMut(Progress)) -> Outcome<Report> {
    super::exploring(vm, options, |vm, origin| {
        let (began, properties) = (Instant::now(), actors(vm).properties.clone());
        // A property's tree has its place in the list, and its `-whenever` that place after all of those.
        let blocks =
            properties.iter().map(|it| it.block).chain(properties.iter().map(|it| it.whenever.unwrap_or(it.block)));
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
                    (search.report.interrupted, search.report.cut_short) = (true, Some("it was interrupted".to_owned()))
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

/// What can be wrong at one depth, in the order that it is reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Fault {
    InProperty,
    Broken(usize),
    /// A step from the state fails, which makes a trace one longer than the others.
    InStep,
}

/// What expanding some states came to.
#[derive(Default)]
struct Harvest {
    successors: [Vec<u64>; SHARDS],
    transitions: u64,
    fault: Option<(Fault, usize)>,
    /// The `sometimes` that held.
    seen: Vec<usize>,
    /// The states that met a gap.
    skipped: Vec<usize>,
    rows: Vec<u64>,
    next: Vec<u64>,
}

impl Harvest {
    fn clear(&mut self, width: usize) {
        self.successors.iter_mut().for_each(Vec::clear);
        self.seen.clear();
        self.skipped.clear();
        self.next.resize(width, 0);
        (self.transitions, self.fault) = (0, None);
    }

    /// Adds nothing if it meets a gap.
    #[inline]
    fn expand(
        &mut self,
        tables: &Tables,
        store: &Store,
        tests: &[(u32, usize, Claim)],
        state: usize,
    ) -> Result<(), Gap> {
        let (row, mut fault, mut transitions) = (store.row(state), None, 0);
        self.rows.clear();
        let busy = tables.steps(row, &mut self.next, |edge, next| {
            transitions += 1;
            match next {
                Some(next) => rows::append(&mut self.rows, next),
                None if fails(edge) => fault = Some(Fault::InStep),
                None => {}
            }
        })?;
        for &(tree, place, claim) in tests.iter().filter(|test| test.2 != Claim::Finally || !busy) {
            let found = match (tables.test(row, tree)?, claim) {
                (Truth::Error, _) => Fault::InProperty,
                (Truth::False, Claim::Always | Claim::Finally) => Fault::Broken(place),
                (Truth::True, Claim::Sometimes) if !self.seen.contains(&place) => {
                    self.seen.push(place);
                    continue;
                }
                _ => continue,
            };
            fault = Some(fault.map_or(found, |fault| fault.min(found)));
        }
        self.fault = self.fault.into_iter().chain(fault.map(|fault| (fault, state))).min();
        self.transitions += transitions;
        self.rows
            .chunks_exact(store.width)
            .for_each(|next| rows::append(&mut self.successors[rows::shard_of(next)], next));
        Ok(())
    }
}

fn fails(edge: Edge) -> bool {
    edge.upshot.is_some_and(|upshot| upshot.end == End::Failed)
}

/// Does each piece of work, the first on this thread and each other on one of its own.
fn in_parallel<T: Send>(mut pieces: impl Iterator<Item = T>, work: impl Fn(T) + Sync) {
    let (first, mut others) = (pieces.next(), pieces.peekable());
    if others.peek().is_none() {
        return first.into_iter().for_each(work);
    }
    std::thread::scope(|threads| {
        others.for_each(|piece| _ = threads.spawn(|| work(piece)));
        first.into_iter().for_each(&work);
    });
}

struct Search<'a> {
    model: Model,
    report: Report,
    origin: &'a Moment,
    properties: &'a [Property],
    /// The first state at each depth.
    levels: Vec<usize>,
    /// The first states, unpacked, and the choices that lead to each.
    starts: Vec<(Vec<u32>, Vec<usize>)>,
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
        self.starts
            .iter()
            .for_each(|(numbers, _)| self.model.store.insert(&self.model.tables.layout.pack(numbers.iter().copied())));
        self.model.store.collect_fresh();
        let threads = self.report.options.threads.clamp(1, SHARDS);
        let (mut harvests, mut level): (Vec<Harvest>, _) =
            ((0..=threads).map(|_| Harvest::default()).collect(), 0..self.model.store.len());
        while !level.is_empty() {
            self.model.depth = self.levels.len();
            self.levels.push(level.start);
            let is_last = self.report.options.max_depth == Some(self.model.depth);
            let (mut fault, mut stop) = (None, None);
            for first in level.clone().step_by(BATCH) {
                let found = self.batch(vm, first..level.end.min(first + BATCH), &mut harvests, fault.is_none());
                match found.and_then(|found| {
                    self.within_limits(vm).inspect_err(|_| fault = fault.into_iter().chain(found).min()).map(|()| found)
                }) {
                    Ok(found) => fault = fault.into_iter().chain(found).min(),
                    Err(reason) => stop = Some(reason),
                }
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
                    return Err(Stop::Limit(format!("it reached --max-depth {}", self.model.depth)));
                }
                _ => {}
            }
        }
        self.judge_the_rest(vm)
    }

    /// The trees to consult for each state, each with its property's place and claim.
    fn tests(&self) -> Vec<(u32, usize, Claim)> {
        let mut tests = Vec::new();
        for (place, property) in self.properties.iter().enumerate() {
            tests.push((place as u32, place, property.claim));
            tests.extend(property.whenever.map(|_| ((self.properties.len() + place) as u32, place, property.claim)));
        }
        tests
    }

    fn batch(
        &mut self,
        vm: &mut Vm,
        states: Range<usize>,
        harvests: &mut [Harvest],
        inserting: bool,
    ) -> Result<Option<(Fault, usize)>, Stop> {
        let (tests, threads) = (self.tests(), if states.len() < WORTH_THREADS { 1 } else { harvests.len() - 1 });
        let harvests = &mut harvests[..=threads];
        loop {
            let (Model { tables, store, layouts, .. }, share) = (&self.model, states.len().div_ceil(threads));
            let layouts = *layouts;
            harvests.iter_mut().for_each(|harvest| harvest.clear(store.width));
            in_parallel(harvests.iter_mut().zip(states.clone().step_by(share)), |(harvest, first)| {
                // Working on the thread's own stack keeps two threads' counters off one cache line.
                let mut own = std::mem::take(harvest);
                for state in first..states.end.min(first + share) {
                    if own.expand(tables, store, &tests, state).is_err() {
                        own.skipped.push(state);
                    }
                }
                *harvest = own;
            });
            for state in harvests.iter().flat_map(|harvest| &harvest.skipped).copied().collect::<Vec<_>>() {
                let late = &mut harvests[threads];
                while let Err(gap) = late.expand(&self.model.tables, &self.model.store, &tests, state) {
                    self.fill(vm, state, gap)?;
                    if self.model.layouts != layouts {
                        late.clear(self.model.store.width);
                    }
                }
            }
            // Rows that were packed before a column grew are of no use. With no gaps left, a second go is quick.
            if self.model.layouts == layouts {
                break;
            }
        }
        let (harvests, width) = (&*harvests, self.model.store.width);
        if inserting {
            let share = SHARDS.div_ceil(threads);
            in_parallel(self.model.store.shards.chunks_mut(share).enumerate(), |(piece, shards)| {
                for (place, shard) in (piece * share..).zip(shards) {
                    let mut own = std::mem::take(shard);
                    harvests
                        .iter()
                        .map(|harvest| &harvest.successors[place])
                        .filter(|rows| !rows.is_empty())
                        .for_each(|rows| own.insert_all(rows, width));
                    *shard = own;
                }
            });
            self.model.store.collect_fresh();
        }
        self.report.transitions += harvests.iter().map(|harvest| harvest.transitions).sum::<u64>();
        harvests
            .iter()
            .flat_map(|harvest| &harvest.seen)
            .for_each(|&place| self.report.properties[place].holds = Some(true));
        Ok(harvests.iter().filter_map(|harvest| harvest.fault).min())
    }

    fn fill(&mut self, vm: &mut Vm, state: usize, gap: Gap) -> Result<(), Stop> {
        self.model.fill(vm, state, gap)?;
        if self.model.needs_reasons { Err(Stop::NeedsReasons) } else { self.look_up(vm) }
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
            .or(vm.limits.memory.map(|most| self.memory_before + most))
            .unwrap_or_else(|| Limits::memory_of_computer() / 3);
        if memory + self.model.store.headroom() > limit {
            return Err(Stop::Limit(format!("it reached the limit of {} MB of memory", limit >> 20)));
        }
        Ok(())
    }

    /// Fills gaps until `ask` meets none.
    fn ask<T>(&mut self, vm: &mut Vm, state: usize, mut ask: impl FnMut(&Model) -> Result<T, Gap>) -> Result<T, Stop> {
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
                Ok(_) => return Ok(found.map(|edge| self.model.name_edge(vm, edge)).transpose()?),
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
        let is_it =
            |numbers: &[u32]| self.model.tables.layout.pack(numbers.iter().copied()) == self.model.store.row(state);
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
            moves.extend(self.find_move(vm, state, |_, edge, _| fails(edge))?);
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
        let (story, ending) = stage::tell(vm, self.origin, &self.report.options, choices, moves, loop_start)?;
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
        self.report.fail(Failure::new(eventually.map_or(cause, Cause::Broken), self.properties, Some(story)));
        Ok(())
    }

    /// With every state known, judges `sometimes` and `eventually` in the order written.
    fn judge_the_rest(&mut self, vm: &mut Vm) -> Result<(), Stop> {
        self.model.store.shards = Default::default();
        self.report
            .properties
            .iter_mut()
            .filter(|it| matches!(it.claim, Claim::Always | Claim::Finally))
            .for_each(|it| it.holds = Some(true));
        for place in 0..self.properties.len() {
            match (self.properties[place].claim, self.report.properties[place].holds) {
                (Claim::Sometimes, None) => self.report.fail(Failure::new(Cause::Broken(place), self.properties, None)),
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
        (self.report.depth, self.report.elapsed) = (self.model.depth, self.began.elapsed());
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
