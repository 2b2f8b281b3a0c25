//! Expanding states by the tables alone, which any number of threads can do at once.

use super::rows;
use super::store::{Candidates, Store};
use super::tables::{Gap, Tables, Truth};
use crate::machine::property::Claim;

/// The most rows that a [`Reaper`] remembers. They should stay in the processor's cache.
const MOST_RECENT: usize = 1 << 14;

type Row = smallvec::SmallVec<[u64; 16]>;

/// What can be wrong at one depth, in the order that it is reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Fault {
    InProperty,
    Broken(usize),
    /// A step from the state fails, which makes a trace one longer than the others.
    InStep,
}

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
pub struct Harvest {
    pub successors: Candidates,
    pub transitions: u64,
    pub fault: Option<(Fault, usize)>,
    /// The `sometimes` that held.
    pub seen: Vec<usize>,
    /// The states that met a gap.
    pub skipped: Vec<usize>,
}

impl Harvest {
    pub fn clear(&mut self) {
        self.successors.clear();
        self.seen.clear();
        self.skipped.clear();
        (self.transitions, self.fault) = (0, None);
    }
}

/// One thread's room to work in.
pub struct Reaper {
    successors: Vec<u64>,
    /// Successors that it has passed on lately, by their hash. Steps that commute lead neighbouring
    /// states to the same successor, so most repeats end here.
    recent: Vec<u64>,
    mask: usize,
}

impl Reaper {
    /// Room for expanding `count` states whose rows are `width` words.
    pub fn new(count: usize, width: usize) -> Reaper {
        let places = (count * 4).min(MOST_RECENT / width).next_power_of_two();
        Reaper {
            successors: Vec::new(),
            recent: vec![0; places * width],
            mask: places - 1,
        }
    }

    /// Adds nothing to the harvest if it meets a gap.
    #[inline]
    pub fn expand(
        &mut self,
        (tables, store): (&Tables, &Store),
        tests: &[Test],
        state: usize,
        harvest: &mut Harvest,
    ) -> Result<(), Gap> {
        match *store.row(state) {
            // Most rows are one word. Knowing that, the compiler keeps them in registers.
            [word] => self.expand_row(tables, tests, (state, &[word]), &mut [0], harvest),
            ref row => self.expand_row(
                tables,
                tests,
                (state, row),
                &mut Row::from_slice(row),
                harvest,
            ),
        }
    }

    #[inline(always)]
    fn expand_row(
        &mut self,
        tables: &Tables,
        tests: &[Test],
        (state, row): (usize, &[u64]),
        next: &mut [u64],
        harvest: &mut Harvest,
    ) -> Result<(), Gap> {
        let (mut fault, mut transitions) = (None, 0);
        self.successors.clear();
        let busy = tables.steps(row, next, |edge, next| {
            transitions += 1;
            match next {
                Some(next) => rows::append(&mut self.successors, next),
                None if edge.fails() => fault = Some(Fault::InStep),
                None => {}
            }
        })?;
        for test in tests
            .iter()
            .filter(|test| test.claim != Claim::Finally || !busy)
        {
            let found = match (tables.test(row, test.tree)?, test.claim) {
                (Truth::Error, _) => Fault::InProperty,
                (Truth::False, Claim::Always | Claim::Finally) => Fault::Broken(test.place),
                (Truth::True, Claim::Sometimes) if !harvest.seen.contains(&test.place) => {
                    harvest.seen.push(test.place);
                    continue;
                }
                _ => continue,
            };
            fault = Some(fault.map_or(found, |fault| fault.min(found)));
        }
        if let Some(fault) = fault {
            harvest.fault = harvest.fault.into_iter().chain([(fault, state)]).min();
        }
        harvest.transitions += transitions;
        for next in self.successors.chunks_exact(row.len()) {
            let hash = rows::hash(next);
            let recent =
                &mut self.recent[((hash >> 32) as usize & self.mask) * next.len()..][..next.len()];
            if !rows::same(recent, next) {
                rows::copy(recent, next);
                harvest.successors.add(next, hash);
            }
        }
        Ok(())
    }
}
