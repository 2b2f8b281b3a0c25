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
use super::runner::Script;
use crate::machine::below;
use crate::object::Map;

/// One run in so many starts afresh.
const FRESH: usize = 8;
const COARSE_GRAINS: usize = Grain::Local as usize;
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
    prefixes: Map<u64, Prefix>,
    /// For each grain.
    turns: [BinaryHeap<Reverse<Turn>>; GRAINS],
    picks: usize,
    random: Pcg64Mcg,
}

impl Corpus {
    pub fn new(seed: u64) -> Corpus {
        Corpus {
            prefixes: Map::new(),
            turns: Default::default(),
            picks: 0,
            random: Pcg64Mcg::seed_from_u64(!seed),
        }
    }

    /// Whether no prefix so short has reached the cell.
    #[inline]
    pub fn wants(&self, cell: Cell, length: usize) -> bool {
        self.prefixes
            .get(&cell.hash)
            .is_none_or(|known| length < known.length)
    }

    pub fn add(&mut self, mut script: Script, mut finds: Vec<Find>) {
        finds.retain(|find| self.wants(find.cell, find.length));
        let Some(last) = finds.last() else {
            return;
        };
        if self.prefixes.len() > MOST_CELLS || self.picks > MOST_PICKS {
            *self = Corpus::new(self.random.next_u64());
            return;
        }
        script.picks.truncate(last.length);
        script.picks.shrink_to_fit();
        self.picks += last.length;
        let script = Arc::new(script);
        for Find {
            cell,
            length,
            marks,
        } in finds
        {
            let script = script.clone();
            if self
                .prefixes
                .insert(
                    cell.hash,
                    Prefix {
                        script,
                        length,
                        marks,
                        grain: cell.grain,
                    },
                )
                .is_none()
            {
                self.enqueue(cell.grain as usize, cell.hash, length, 0);
            }
        }
    }

    fn enqueue(&mut self, grain: usize, cell: u64, length: usize, tries: u32) {
        self.turns[grain].push(Reverse(Turn {
            cost: (u64::from(tries) + 1) * (length + super::knob("NEAR", 16)) as u64,
            lot: self.random.next_u32(),
            tries,
            cell,
        }));
    }

    /// None if the next run is to start afresh.
    pub fn next_prefix(&mut self) -> Option<Prefix> {
        if below(&mut self.random, super::knob("FRESH", FRESH)) == 0 {
            return None;
        }
        let mut grain = below(&mut self.random, COARSE_GRAINS);
        let is_spent = self.turns[grain]
            .peek()
            .is_none_or(|it| it.0.tries as usize >= super::knob("SPENT", 256));
        if is_spent || below(&mut self.random, super::knob("ANY", 8)) == 0 {
            grain = below(&mut self.random, GRAINS);
        }
        let Reverse(turn) = self.turns[grain].pop()?;
        let prefix = self.prefixes[&turn.cell].clone();
        self.enqueue(
            grain,
            turn.cell,
            prefix.length,
            turn.tries.saturating_add(1),
        );
        Some(prefix)
    }
}
