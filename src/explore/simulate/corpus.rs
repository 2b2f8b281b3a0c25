//! For each cell, the shortest prefix of a run that has reached it.
//!
//! A deep bug needs several rare things in a row. Going on from each rare thing makes their
//! chances add up, where fresh runs would multiply them.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::Arc;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use super::novelty::{Cell, GRAINS, Grain};
use super::script::Script;
use crate::machine::below;
use crate::object::Map;

/// One run in so many starts afresh.
const FRESH: usize = 8;
const COARSE_GRAINS: usize = Grain::Local as usize;
/// One turn in so many may go to a fine grain, and each may once a grain's cells have had so many.
const ANY_GRAIN: usize = 8;
const SPENT: u32 = 256;
/// Counts toward the length of each prefix, so that the shortest do not get all the turns.
const HEAD_START: usize = 16;
/// The first run goes on to its end, and then one in so many; after a thousand, ever fewer.
const WHOLE: usize = 4;
/// The others take this many steps beyond their prefix; half of them twice as many, and so on.
const LEAST_STRETCH: usize = 32;
/// Beyond these it forgets all and starts again, which keeps it to a few hundred megabytes.
const MOST_CELLS: usize = 1 << 21;
const MOST_PICKS: usize = 1 << 23;

/// A cell that a run has reached sooner than any before it.
pub struct Find {
    pub cell: Cell,
    pub length: usize,
    /// As `Judge::marks`, after so many steps.
    pub marks: Arc<[bool]>,
}

#[derive(Clone)]
pub struct Prefix {
    pub grain: Grain,
    pub script: Arc<Script>,
    pub length: usize,
    pub marks: Arc<[bool]>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Turn {
    /// Cells that were seldom tried come first, and among those the near ones. So a model that
    /// counts for ever cannot draw the search away.
    cost: u64,
    lot: u32,
    tries: u32,
    cell: u64,
}

pub struct Corpus {
    /// For each grain, so that the few cells that are asked for most stay in the processor's cache.
    prefixes: [Map<u64, Prefix>; GRAINS],
    turns: [BinaryHeap<Reverse<Turn>>; GRAINS],
    picks: usize,
    random: Pcg64Mcg,
}

impl Corpus {
    pub fn new(seed: u64) -> Corpus {
        Corpus {
            prefixes: Default::default(),
            turns: Default::default(),
            picks: 0,
            random: Pcg64Mcg::seed_from_u64(!seed),
        }
    }

    /// Whether no prefix so short has reached the cell.
    #[inline]
    pub fn wants(&self, cell: Cell, length: usize) -> bool {
        self.prefixes[cell.grain as usize]
            .get(&cell.hash)
            .is_none_or(|known| length < known.length)
    }

    pub fn add(&mut self, mut script: Script, mut finds: Vec<Find>) {
        finds.retain(|find| self.wants(find.cell, find.length));
        let Some(last) = finds.last() else {
            return;
        };
        let cells: usize = self.prefixes.iter().map(Map::len).sum();
        if cells > MOST_CELLS || self.picks > MOST_PICKS {
            *self = Corpus::new(self.random.next_u64());
            return;
        }
        script.picks.truncate(last.length);
        script.picks.shrink_to_fit();
        self.picks += last.length;
        let script = Arc::new(script);
        for find in finds {
            let grain = find.cell.grain;
            let prefix = Prefix {
                grain,
                script: script.clone(),
                length: find.length,
                marks: find.marks,
            };
            let longer = self.prefixes[grain as usize].insert(find.cell.hash, prefix);
            if longer.is_none() {
                self.enqueue(grain as usize, find.cell.hash, find.length, 0);
            }
        }
    }

    fn enqueue(&mut self, grain: usize, cell: u64, length: usize, tries: u32) {
        self.turns[grain].push(Reverse(Turn {
            cost: (u64::from(tries) + 1) * (length + HEAD_START) as u64,
            lot: self.random.next_u32(),
            tries,
            cell,
        }));
    }

    /// How many steps a run is to take beyond its prefix, when it has this number.
    pub fn stretch(&mut self, run: usize) -> usize {
        if run == 0 || below(&mut self.random, WHOLE * run.div_ceil(1000)) == 0 {
            return usize::MAX;
        }
        LEAST_STRETCH << self.random.next_u32().trailing_zeros().min(24)
    }

    /// None if the next run is to start afresh.
    pub fn next_prefix(&mut self) -> Option<Prefix> {
        if below(&mut self.random, FRESH) == 0 {
            return None;
        }
        let mut grain = below(&mut self.random, COARSE_GRAINS);
        let is_spent = self.turns[grain]
            .peek()
            .is_none_or(|it| it.0.tries >= SPENT);
        if is_spent || below(&mut self.random, ANY_GRAIN) == 0 {
            grain = below(&mut self.random, GRAINS);
        }
        let Reverse(turn) = self.turns[grain].pop()?;
        let prefix = self.prefixes[grain][&turn.cell].clone();
        self.enqueue(
            grain,
            turn.cell,
            prefix.length,
            turn.tries.saturating_add(1),
        );
        Some(prefix)
    }
}
