//! Expanding states by the tables alone, which any number of threads can do at once.

use super::ledger::Violation;
use super::rows;
use super::store::Candidates;
use super::symmetry::{State, Symmetry, Weights};
use super::tables::{CacheMiss, End, Tables, Truth};
use crate::machine::property::Claim;
use crate::machine::symmetry::Renaming;

/// The most rows that an [`Expander`] remembers. They should stay in the processor's cache.
const MOST_RECENT: usize = 1 << 14;

type Row = smallvec::SmallVec<[u64; 16]>;

/// A tree to consult for each state, with its property's place and claim.
#[derive(Clone, Copy)]
pub struct Test {
    pub tree: u32,
    pub place: usize,
    pub claim: Claim,
}

/// What expanding some states came to. Two threads' counters must not share a cache line.
#[derive(Default)]
#[repr(align(128))]
pub struct Expansion {
    pub successors: Candidates,
    pub transitions: u64,
    pub left_out: u64,
    /// The first one, and its state.
    pub violation: Option<(Violation, usize)>,
    /// The `sometimes` and the `finally` that held.
    pub seen: Vec<usize>,
    /// The states that met a cache miss.
    pub skipped: Vec<usize>,
    /// The rows of successors whose renaming met one.
    pub unrenamed: Vec<u64>,
}

/// All that expanding reads.
#[derive(Clone, Copy)]
pub struct Known<'a> {
    pub tables: &'a Tables,
    pub tests: &'a [Test],
    pub symmetry: Option<&'a Symmetry>,
}

impl Expansion {
    /// Adds the state that stands for a successor.
    #[inline(never)]
    fn add_renamed(&mut self, tables: &Tables, symmetry: &Symmetry, row: &[u64]) {
        let mut state = State::from_elem(0, tables.layout.count_of_columns());
        tables.layout.unpack_into(row, &mut state);
        match symmetry.canonical(&state, Weights::default()) {
            Ok(Renaming::NONE) => self.successors.add(row, rows::hash(row)),
            Ok(renaming) if let Ok(renamed) = symmetry.renamed(&state, renaming) => {
                self.add(tables, &renamed)
            }
            _ => self.unrenamed.extend_from_slice(row),
        }
    }

    #[inline]
    pub fn add(&mut self, tables: &Tables, state: &[u32]) {
        let mut row = Row::from_elem(0, tables.layout.width);
        tables.layout.pack_into(&mut row, state.iter().copied());
        self.successors.add(&row, rows::hash(&row));
    }

    pub fn clear(&mut self) {
        self.successors.clear();
        self.seen.clear();
        self.skipped.clear();
        self.unrenamed.clear();
        self.transitions = 0;
        self.left_out = 0;
        self.violation = None;
    }
}

/// One thread's room to work in.
pub struct Expander {
    successors: Vec<u64>,
    /// Successors that it has passed on lately, by their hash. Steps that commute lead neighbouring
    /// states to the same successor, so most repeats end here.
    recent: Vec<u64>,
    mask: usize,
}

impl Expander {
    /// Room for expanding `count` states whose rows are `width` words.
    pub fn new(count: usize, width: usize) -> Expander {
        let places = (count * 4).min(MOST_RECENT / width).next_power_of_two();
        Expander {
            successors: Vec::new(),
            recent: vec![0; places * width],
            mask: places - 1,
        }
    }

    /// Adds no successor and no transition to the expansion if it meets a cache miss.
    #[inline]
    pub fn expand(
        &mut self,
        known: Known,
        state: usize,
        row: &[u64],
        expansion: &mut Expansion,
    ) -> Result<(), CacheMiss> {
        match (row, known.tables.is_bare()) {
            // Most rows are one word. Knowing that, the compiler keeps them in registers.
            (&[word], true) => self.expand_row::<true>(known, state, &[word], &mut [0], expansion),
            (&[word], false) => {
                self.expand_row::<false>(known, state, &[word], &mut [0], expansion)
            }
            (_, true) => {
                self.expand_row::<true>(known, state, row, &mut Row::from_slice(row), expansion)
            }
            (_, false) => {
                self.expand_row::<false>(known, state, row, &mut Row::from_slice(row), expansion)
            }
        }
    }

    #[inline(always)]
    fn expand_row<const IS_BARE: bool>(
        &mut self,
        Known {
            tables,
            tests,
            symmetry,
        }: Known,
        state: usize,
        row: &[u64],
        next: &mut [u64],
        expansion: &mut Expansion,
    ) -> Result<(), CacheMiss> {
        let mut has_failing_step = false;
        let mut transitions = 0;
        let mut left_out = 0;
        self.successors.clear();
        let is_busy = tables.steps_if::<IS_BARE>(
            row,
            next,
            |_| true,
            #[inline(always)]
            |edge, next| {
                transitions += 1;
                match next {
                    Some(next) => rows::append(&mut self.successors, next),
                    None if edge.end == End::LeftOut => left_out += 1,
                    None => has_failing_step |= edge.end == End::Failed,
                }
            },
        )?;
        let violation = judge(tables, tests, row, is_busy, &mut expansion.seen)?;
        if let Some(violation) = violation.or(has_failing_step.then_some(Violation::InStep)) {
            expansion.violation = expansion
                .violation
                .into_iter()
                .chain([(violation, state)])
                .min();
        }
        expansion.transitions += transitions - left_out;
        expansion.left_out += left_out;
        for next in self.successors.chunks_exact(row.len()) {
            let hash = rows::hash(next);
            let place = (hash >> 32) as usize & self.mask;
            let recent = &mut self.recent[place * next.len()..][..next.len()];
            if !rows::same(recent, next) {
                rows::copy(recent, next);
                match symmetry {
                    None => expansion.successors.add(next, hash),
                    Some(symmetry) => expansion.add_renamed(tables, symmetry, next),
                }
            }
        }
        Ok(())
    }
}

/// The first thing that the properties find wrong with a state.
#[inline(always)]
fn judge(
    tables: &Tables,
    tests: &[Test],
    row: &[u64],
    is_busy: bool,
    seen: &mut Vec<usize>,
) -> Result<Option<Violation>, CacheMiss> {
    let mut first: Option<Violation> = None;
    for test in tests
        .iter()
        .filter(|test| test.claim != Claim::Finally || !is_busy)
    {
        let found = match (tables.test(row, test.tree)?, test.claim) {
            (Truth::Error, _) => Violation::InProperty,
            (Truth::False, Claim::Always | Claim::Finally) => Violation::Broken(test.place),
            (Truth::True, Claim::Sometimes | Claim::Finally) if !seen.contains(&test.place) => {
                seen.push(test.place);
                continue;
            }
            _ => continue,
        };
        first = Some(first.map_or(found, |first| first.min(found)));
    }
    Ok(first)
}
