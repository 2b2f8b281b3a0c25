//! The search by tables.
//!
//! States are expanded in batches. Threads look successors up in the tables, then insert them, a
//! shard at a time; between the two, this thread alone fills whatever the tables lacked. Nothing
//! depends on how many threads there are, not even the order of the states.

use std::ops::Range;

use hashbrown::HashTable;
use smallvec::SmallVec;

use super::expand::{Expander, Expansion, Known, Test};
use super::interner::Interner;
use super::ledger::{Ledger, Stop, Violation};
use super::liveness::{self, Finding, StateGraph, Transition};
use super::model::{FirstState, Model, Successor};
use super::pool::SearchPool;
use super::rows;
use super::stepwise::{Block, Start};
use super::store::{Candidates, Store};
use super::symmetry::State;
use super::tables::{CacheMiss, Edge, End, Truth};
use crate::explore::trace::{Move, Path};
use crate::source::Error;
use crate::vm::Vm;

/// Large enough to be worth waking threads for, and small enough that its successors stay in the
/// cache.
const BATCH: usize = 1 << 15;
/// How many states a thread takes at a time.
const PIECE: usize = 1 << 9;

struct Search {
    model: Model,
    tests: Vec<Test>,
    /// The first state at each depth.
    levels: Vec<usize>,
    /// The first state of each batch, and how many states had been found before it.
    batches: Vec<(usize, usize)>,
    /// Each with what the first `enter`s chose.
    starts: Vec<(FirstState, Vec<usize>)>,
    /// Kept from batch to batch, for their room.
    expansions: Vec<Expansion>,
    pool: SearchPool,
}

pub fn search(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    let mut search = Search {
        model: Model::new(vm, ledger)?,
        tests: tests(ledger),
        levels: Vec::new(),
        batches: Vec::new(),
        starts: Vec::new(),
        expansions: Vec::new(),
        pool: SearchPool::new(ledger.report.options.threads),
    };
    let result = search.run(vm, ledger);
    search.model.conclude(vm, ledger, &result);
    let interner = search.model.interner;
    ledger.note_states(interner.store.len());
    // Freeing millions of small things takes seconds that no one should wait for.
    // If the system refuses a thread, they are freed here after all.
    if interner.store.len() > 1 << 16
        && !matches!(result, Err(Stop::NeedsDetail | Stop::NeedsRealNames))
    {
        let _ = std::thread::Builder::new().spawn(move || drop(interner));
    }
    result
}

fn tests(ledger: &Ledger) -> Vec<Test> {
    let mut tests = Vec::new();
    for (place, property) in ledger.properties.iter().enumerate() {
        let test = |block| Test {
            tree: Model::tree_of(ledger, block),
            place,
            claim: property.claim.judged_as(),
        };
        tests.push(test(Block::Own(place)));
        if property.whenever.is_some() {
            tests.push(test(Block::Whenever(place)));
        }
    }
    tests
}

/// A state as a number for each column.
fn numbers_of(model: &Model, state: usize) -> State {
    let Interner { tables, store, .. } = &model.interner;
    tables.layout.unpack(store.row(state)).collect()
}

impl Search {
    fn store(&self) -> &Store {
        &self.model.interner.store
    }

    fn run(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
        match self.model.start(vm, ledger)? {
            Start::States(starts) => self.add_first_states(vm, ledger, starts)?,
            Start::Fails(choices) => return ledger.fail_at_start(vm, choices),
        }
        let mut level = 0..self.store().len();
        while !level.is_empty() {
            ledger.report.depth = self.levels.len();
            self.model.interner.depth = self.levels.len();
            self.levels.push(level.start);
            let mut violation = None;
            let expanded = self.expand_level(vm, ledger, level.clone(), &mut violation);
            level = level.end..self.store().len();
            if let Some((violation, state)) =
                ledger.end_level(violation, expanded, level.clone())?
            {
                let path = self.path_to_violation(vm, ledger, violation, state)?;
                return ledger.fail(vm, &path, None);
            }
        }
        self.model.interner.store.drop_index();
        ledger.judge_the_rest(vm, |vm, ledger, place| {
            self.counterexample(vm, ledger, place)
        })
    }

    fn add_first_states(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        starts: Vec<(FirstState, Vec<usize>)>,
    ) -> Result<(), Stop> {
        let mut states = Vec::new();
        for (start, _) in &starts {
            states.push(self.model.canonical(vm, ledger, &start.numbers)?);
        }
        let Interner { tables, store, .. } = &mut self.model.interner;
        let mut firsts = Candidates::default();
        for state in states {
            let row = tables.layout.pack(state);
            firsts.add(&row, rows::hash(&row));
        }
        store.insert(&[&firsts], &self.pool);
        self.starts = starts;
        Ok(())
    }

    /// The whole level is judged even after a violation, since another may be reported before it.
    fn expand_level(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        level: Range<usize>,
        violation: &mut Option<(Violation, usize)>,
    ) -> Result<(), Stop> {
        for first in level.clone().step_by(BATCH) {
            let states = first..level.end.min(first + BATCH);
            self.batches.push((first, self.store().len()));
            let count = self.expand_batch(vm, ledger, states)?;
            let expansions = &self.expansions[..count];
            if violation.is_none() {
                let successors: Vec<_> = expansions
                    .iter()
                    .map(|expansion| &expansion.successors)
                    .collect();
                self.model.interner.store.insert(&successors, &self.pool);
            }
            for expansion in expansions {
                ledger.report.transitions += expansion.transitions;
                ledger.report.left_out += expansion.left_out;
                for &place in &expansion.seen {
                    ledger.note_held(place);
                }
                *violation = violation.iter().copied().chain(expansion.violation).min();
            }
            ledger.check_states(self.store().len())?;
            ledger.poll(vm, self.store().len(), self.store().headroom())?;
        }
        Ok(())
    }

    /// Answers how many of the expansions it has filled.
    fn expand_batch(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        states: Range<usize>,
    ) -> Result<usize, Stop> {
        let pieces = states.len().div_ceil(PIECE);
        if self.expansions.len() <= pieces {
            self.expansions.resize_with(pieces + 1, Expansion::default);
        }
        loop {
            let layouts = self.model.interner.layouts;
            self.expand_what_is_known(states.clone());
            self.expand_the_skipped(vm, ledger, pieces)?;
            self.rename_the_rest(vm, ledger, pieces, layouts)?;
            // Rows that were packed before a column grew are of no use. A second go is quick.
            if self.model.interner.layouts == layouts {
                return Ok(pieces + 1);
            }
        }
    }

    fn expand_what_is_known(&mut self, states: Range<usize>) {
        let Interner { tables, store, .. } = &self.model.interner;
        let known = Known {
            tables,
            tests: &self.tests,
            symmetry: self.model.symmetry.as_ref(),
        };
        let pieces = states.clone().step_by(PIECE).zip(&mut self.expansions);
        let new_expander = || Expander::new(states.len(), store.width);
        self.pool.share(
            states.len() / PIECE,
            pieces,
            new_expander,
            |expander, (first, expansion)| {
                expansion.clear();
                for state in first..states.end.min(first + PIECE) {
                    if expander
                        .expand(known, state, store.row(state), expansion)
                        .is_err()
                    {
                        expansion.skipped.push(state);
                    }
                }
            },
        );
    }

    /// Expands the states that the first `pieces` expansions have skipped, into the next one.
    fn expand_the_skipped(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        pieces: usize,
    ) -> Result<(), Stop> {
        let (known, rest) = self.expansions.split_at_mut(pieces);
        let skipped: Vec<usize> = known
            .iter()
            .flat_map(|expansion| &expansion.skipped)
            .copied()
            .collect();
        let expansion = &mut rest[0];
        expansion.clear();
        let mut width = self.model.interner.store.width;
        let mut expander = Expander::new(skipped.len(), width);
        for &state in &skipped {
            loop {
                let Interner { tables, store, .. } = &self.model.interner;
                if std::mem::replace(&mut width, store.width) != store.width {
                    expander = Expander::new(skipped.len(), width);
                }
                let known = Known {
                    tables,
                    tests: &self.tests,
                    symmetry: self.model.symmetry.as_ref(),
                };
                match expander.expand(known, state, store.row(state), expansion) {
                    Ok(()) => break,
                    Err(miss) => {
                        self.model
                            .fill(vm, ledger, &numbers_of(&self.model, state), miss)?
                    }
                }
            }
        }
        Ok(())
    }

    /// Adds the successors that could not be renamed by look-ups alone. They are rows of the layout
    /// with this number.
    fn rename_the_rest(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        pieces: usize,
        layouts: usize,
    ) -> Result<(), Stop> {
        if self.model.symmetry.is_none() || self.model.interner.layouts != layouts {
            return Ok(());
        }
        let layout = self.model.interner.tables.layout.clone();
        for expansion in &mut self.expansions[..=pieces] {
            for row in std::mem::take(&mut expansion.unrenamed).chunks_exact(layout.width) {
                let state: State = layout.unpack(row).collect();
                let renamed = self.model.canonical(vm, ledger, &state)?;
                expansion.add(&self.model.interner.tables, &renamed);
            }
            ledger.poll(vm, 0, self.model.interner.store.headroom())?;
        }
        Ok(())
    }

    /// Fills the tables until `ask` meets no miss. It is given a state's row, and room for another.
    fn ask<T>(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
        mut ask: impl FnMut(&Interner, &[u64], &mut [u64]) -> Result<T, CacheMiss>,
    ) -> Result<T, Stop> {
        let row = self.store().row(state);
        match ask(
            &self.model.interner,
            row,
            &mut SmallVec::<[u64; 16]>::from_slice(row),
        ) {
            Ok(answer) => Ok(answer),
            Err(_) => self
                .model
                .ask(vm, ledger, &numbers_of(&self.model, state), ask),
        }
    }

    /// Whether `numbers` is the state with this number, or a renaming of it.
    fn is_state(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        numbers: &[u32],
        state: usize,
    ) -> Result<bool, Stop> {
        let canonical = self.model.canonical(vm, ledger, numbers)?;
        Ok(canonical == numbers_of(&self.model, state))
    }

    /// The first step from `numbers` to a state, or to a renaming of it.
    fn step_to(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        numbers: &[u32],
        state: usize,
    ) -> Result<Option<Successor>, Stop> {
        for successor in self.model.successors(vm, ledger, numbers, &|_| true)? {
            if let Some(next) = &successor.state
                && self.is_state(vm, ledger, next, state)?
            {
                return Ok(Some(successor));
            }
        }
        Ok(None)
    }

    /// No state knows its parent, so it is sought in the batch that found it.
    fn parent(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
        depth: usize,
    ) -> Result<usize, Stop> {
        let mut room = Vec::new();
        let batch = self.batches.partition_point(|&(_, found)| found <= state) - 1;
        for parent in self.batches[batch].0..self.levels[depth] {
            if self.may_lead_to(parent, state, &mut room) {
                let numbers = numbers_of(&self.model, parent);
                if self.step_to(vm, ledger, &numbers, state)?.is_some() {
                    return Ok(parent);
                }
            }
        }
        Err(Error::internal("a state was found, but no step leads to it").into())
    }

    /// A quick test by the tables alone, which never says no in error.
    fn may_lead_to(&self, parent: usize, state: usize, room: &mut Vec<u64>) -> bool {
        let Interner { tables, store, .. } = &self.model.interner;
        let symmetry = self.model.symmetry.as_ref();
        let wanted = symmetry.map(|it| it.invariant(&tables.layout, store.row(state)));
        let mut is_found = false;
        room.resize(store.width, 0);
        let complete = tables.steps(
            store.row(parent),
            room,
            |_| true,
            |_, next| {
                is_found |= next.is_some_and(|next| match symmetry {
                    Some(symmetry) => Some(symmetry.invariant(&tables.layout, next)) == wanted,
                    None => rows::same(next, store.row(state)),
                });
            },
        );
        is_found || complete.is_err()
    }

    /// A shortest way to a state, or to a renaming of it, and where that ends.
    fn path_to(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        mut state: usize,
    ) -> Result<(Path, State), Stop> {
        let mut later = Vec::new();
        for depth in (1..self.levels.partition_point(|&first| first <= state)).rev() {
            later.push(state);
            state = self.parent(vm, ledger, state, depth)?;
        }
        let (mut numbers, start_choices) = self.start_like(vm, ledger, state)?;
        let mut moves = Vec::new();
        for state in later.into_iter().rev() {
            let found = self.step_to(vm, ledger, &numbers, state)?;
            let Some(Successor {
                deed,
                state: Some(next),
                ..
            }) = found
            else {
                return Err(ledger.lost_the_way());
            };
            moves.push(deed.name(vm, &self.model.interner.labels)?);
            numbers = next;
        }
        Ok((
            Path {
                start_choices,
                moves,
                loop_start: None,
            },
            numbers,
        ))
    }

    /// A first state that this one stands for, and the choices that lead to it.
    fn start_like(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
    ) -> Result<(State, Vec<usize>), Stop> {
        for start in 0..self.starts.len() {
            let numbers = State::from_slice(&self.starts[start].0.numbers);
            if self.is_state(vm, ledger, &numbers, state)? {
                return Ok((numbers, self.starts[start].1.clone()));
            }
        }
        Err(ledger.lost_the_way())
    }

    fn path_to_violation(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        violation: Violation,
        state: usize,
    ) -> Result<Path, Stop> {
        let (mut path, end) = self.path_to(vm, ledger, state)?;
        if violation == Violation::InStep {
            let steps = self.model.successors(vm, ledger, &end, &|_| true)?;
            let failing = steps.iter().find(|step| step.end == End::Failed);
            let failing = failing.ok_or_else(|| ledger.lost_the_way())?;
            path.moves
                .push(failing.deed.name(vm, &self.model.interner.labels)?);
        }
        Ok(path)
    }

    /// A run on which the `eventually` at this place is owed for ever, if there is one.
    fn counterexample(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        place: usize,
    ) -> Result<Finding<Path>, Stop> {
        let count = self.store().len();
        let firsts = self.levels.get(1).copied().unwrap_or(count);
        let own = Model::tree_of(ledger, Block::Own(place));
        let whenever = ledger.properties[place].whenever;
        let whenever = whenever.map(|_| Model::tree_of(ledger, Block::Whenever(place)));
        let mut holds = Vec::with_capacity(count);
        let mut is_asked = Vec::with_capacity(count);
        for state in 0..count {
            // The trees may have been forgotten since this state was expanded.
            let (met, asked) =
                self.ask(vm, ledger, state, |Interner { tables, .. }, row, room| {
                    tables.steps(row, room, |_| true, |_, _| {})?;
                    let asked = match whenever {
                        Some(tree) => tables.test(row, tree)? == Truth::True,
                        None => state < firsts,
                    };
                    Ok((tables.test(row, own)? == Truth::True, asked))
                })?;
            holds.push(met);
            is_asked.push(asked);
        }
        ledger.report.properties[place].was_asked |= is_asked.contains(&true);
        let interner = &self.model.interner;
        let found =
            liveness::find_lasso(vm, &Graph::new(interner), &holds, |state| is_asked[state])?;
        let found = found.try_map(|lasso| {
            let deeds = lasso
                .steps
                .iter()
                .map(|&(row, edge)| interner.deed(row, edge));
            let later = deeds.map(|deed| deed.name(vm, &interner.labels));
            let later = later.collect::<Result<Vec<Move>, _>>();
            later.map(|later| (lasso.source, lasso.loop_start(later.len()), later))
        })?;
        found.try_map(|(source, loop_start, later)| {
            let (mut path, _) = self.path_to(vm, ledger, source)?;
            path.loop_start = loop_start.map(|start| path.moves.len() + start);
            path.moves.extend(later);
            Ok(path)
        })
    }
}

/// All the states, once the tables know every step from each.
struct Graph<'a> {
    interner: &'a Interner,
    states: HashTable<u32>,
}

impl Graph<'_> {
    fn new(interner: &Interner) -> Graph<'_> {
        let count = interner.store.len();
        let hash = |&state: &u32| rows::hash(interner.store.row(state as usize));
        let mut states = HashTable::with_capacity(count);
        for state in 0..count as u32 {
            states.insert_unique(hash(&state), state, hash);
        }
        Graph { interner, states }
    }
}

impl<'a> StateGraph for Graph<'a> {
    /// With the row that it leaves.
    type Step = (&'a [u64], Edge<'a>);

    fn transitions(&self, state: u32) -> Vec<Transition<Self::Step>> {
        let Interner { tables, store, .. } = self.interner;
        let find = |row: &[u64]| {
            let known = self.states.find(rows::hash(row), |&known| {
                rows::same(store.row(known as usize), row)
            });
            *known.expect("internal error: a step leads to a state that the search has not found")
        };
        let row = store.row(state as usize);
        let mut transitions = Vec::new();
        let visit = |edge: Edge<'a>, next: Option<&[u64]>| {
            transitions.push(Transition {
                step: (row, edge),
                owed: edge.action.is_owed().then_some(edge.subject),
                is_left_out: edge.end == End::LeftOut,
                postponed: Box::default(),
                to: next.map(find),
            });
        };
        let complete = tables.steps(row, &mut vec![0; store.width], |_| true, visit);
        assert!(
            complete.is_ok(),
            "internal error: the tables lack a step of a state that was expanded"
        );
        transitions
    }
}
