//! Expanding states by the tables alone, which any number of threads can do at once.

use super::ledger::Violation;
use super::rows;
use super::store::Candidates;
use super::tables::{CacheMiss, End, Tables, Truth};
use crate::machine::property::Claim;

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
    /// The `sometimes` that held.
    pub seen: Vec<usize>,
    /// The states that met a cache miss.
    pub skipped: Vec<usize>,
}

impl Expansion {
    pub fn clear(&mut self) {
        self.successors.clear();
        self.seen.clear();
        self.skipped.clear();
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
        tables: &Tables,
        tests: &[Test],
        state: usize,
        row: &[u64],
        expansion: &mut Expansion,
    ) -> Result<(), CacheMiss> {
        match *row {
            // Most rows are one word. Knowing that, the compiler keeps them in registers.
            [word] => self.expand_row(tables, tests, state, &[word], &mut [0], expansion),
            _ => self.expand_row(
                tables,
                tests,
                state,
                row,
                &mut Row::from_slice(row),
                expansion,
            ),
        }
    }

    #[inline(always)]
    fn expand_row(
        &mut self,
        tables: &Tables,
        tests: &[Test],
        state: usize,
        row: &[u64],
        next: &mut [u64],
        expansion: &mut Expansion,
    ) -> Result<(), CacheMiss> {
        let mut has_failing_step = false;
        let mut transitions = 0;
        let mut left_out = 0;
        self.successors.clear();
        let is_busy = tables.steps(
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
                expansion.successors.add(next, hash);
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
            (Truth::True, Claim::Sometimes) if !seen.contains(&test.place) => {
                seen.push(test.place);
                continue;
            }
            _ => continue,
        };
        first = Some(first.map_or(found, |first| first.min(found)));
    }
    Ok(first)
}
