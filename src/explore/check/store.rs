//! Every state found, and the index that says whether a row is one of them.

use super::rows::{Layout, append, copy, hash, same};
use super::team::Team;

/// The index is in this many parts, so that threads can fill it without locks. It is the same for
/// any number of threads, which makes the order of the rows the same too.
const SHARDS: usize = 16;
/// How many rows to insert are worth one more thread.
const ROWS_FOR_A_THREAD: usize = 1 << 11;

/// Rows that may be new, in the order that they were met.
#[derive(Default)]
pub struct Candidates {
    rows: Vec<u64>,
    /// For each shard, where its rows start.
    starts: [Vec<usize>; SHARDS],
}

impl Candidates {
    #[inline(always)]
    pub fn add(&mut self, row: &[u64], hash: u64) {
        self.starts[hash as usize % SHARDS].push(self.rows.len());
        append(&mut self.rows, row);
    }

    fn rows_of(&self, shard: usize, width: usize) -> impl Iterator<Item = (usize, &[u64])> {
        self.starts[shard]
            .iter()
            .map(move |&start| (start, &self.rows[start..start + width]))
    }

    pub fn clear(&mut self) {
        self.rows.clear();
        self.starts.iter_mut().for_each(Vec::clear);
    }
}

/// Rows in one open-addressed table, so that finding one costs one trip to memory.
#[derive(Default)]
#[repr(align(128))]
struct Shard {
    words: Vec<u64>,
    places: usize,
    count: usize,
    /// Where the rows that were new start, among the words of all the candidates.
    fresh: Vec<usize>,
}

impl Shard {
    /// Inserts those candidates that belong to the shard at `place`.
    fn insert_its_own(&mut self, place: usize, candidates: &[&Candidates], width: usize) {
        let coming: usize = candidates.iter().map(|some| some.starts[place].len()).sum();
        if (self.count + coming) * 8 > self.places * 7 || self.count * 4 > self.places * 3 {
            self.grow(self.count + coming, width);
        }
        let mut before = 0;
        for (turn, some) in candidates.iter().enumerate() {
            let mut ahead = candidates
                .get(turn + 1)
                .into_iter()
                .flat_map(|later| later.rows_of(place, width));
            for (start, row) in some.rows_of(place, width) {
                ahead
                    .next()
                    .into_iter()
                    .for_each(|(_, row)| prefetch(&self.words[self.home(row) * width]));
                if self.insert(row) {
                    self.fresh.push(before + start);
                }
            }
            before += some.rows.len();
        }
    }

    #[inline(always)]
    fn home(&self, row: &[u64]) -> usize {
        ((u128::from(hash(row)) * self.places as u128) >> 64) as usize
    }

    #[inline(always)]
    fn insert(&mut self, row: &[u64]) -> bool {
        let mut start = self.home(row) * row.len();
        loop {
            let place = &mut self.words[start..start + row.len()];
            if place[0] == 0 {
                copy(place, row);
                self.count += 1;
                return true;
            } else if same(place, row) {
                return false;
            }
            start += row.len();
            if start == self.words.len() {
                start = 0;
            }
        }
    }

    fn grow(&mut self, rows: usize, width: usize) {
        self.places = rows * 9 / 4 + 8;
        // Pages that are read before they are written fault twice, and the second fault stops every thread.
        let empty = std::iter::repeat_n(std::hint::black_box(0), self.places * width).collect();
        let old = std::mem::replace(&mut self.words, empty);
        self.count = 0;
        old.chunks_exact(width)
            .filter(|row| row[0] != 0)
            .for_each(|row| _ = self.insert(row));
    }
}

#[inline(always)]
fn prefetch(word: &u64) {
    // SAFETY: a prefetch reads and changes nothing that a program can see. It makes large searches about twice as fast.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch(
            std::ptr::from_ref(word).cast(),
            std::arch::x86_64::_MM_HINT_T0,
        );
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*word);
}

/// Every state found, in the order of finding. No state knows its parent: a trace is found again by looking back.
#[derive(Default)]
pub struct Store {
    words: Vec<u64>,
    pub width: usize,
    shards: [Shard; SHARDS],
    /// How many of the words the shards know.
    indexed: usize,
}

impl Store {
    pub fn len(&self) -> usize {
        self.words.len() / self.width.max(1)
    }

    #[inline]
    pub fn row(&self, state: usize) -> &[u64] {
        &self.words[state * self.width..][..self.width]
    }

    /// Adds those of the candidates that are new.
    pub fn insert(&mut self, candidates: &[&Candidates], team: &Team) {
        self.restore_index(team);
        self.index(candidates, team);
        self.collect_fresh(candidates);
        self.indexed = self.words.len();
    }

    fn index(&mut self, candidates: &[&Candidates], team: &Team) {
        let (width, words) = (
            self.width,
            candidates.iter().map(|some| some.rows.len()).sum::<usize>(),
        );
        let insert = |(): &mut (), (place, shard): (usize, &mut Shard)| {
            shard.insert_its_own(place, candidates, width)
        };
        team.share(
            words / width / ROWS_FOR_A_THREAD,
            self.shards.iter_mut().enumerate(),
            || (),
            insert,
        );
    }

    pub fn drop_index(&mut self) {
        (self.shards, self.indexed) = Default::default();
    }

    fn restore_index(&mut self, team: &Team) {
        while self.indexed < self.words.len() {
            let pieces = self.words[self.indexed..]
                .chunks(self.width << 10)
                .take(1 << 8);
            let mut all: Vec<Candidates> = pieces.clone().map(|_| Candidates::default()).collect();
            team.share(
                all.len() / 4,
                pieces.zip(&mut all),
                || (),
                |(), (rows, some)| {
                    rows.chunks_exact(self.width)
                        .for_each(|row| some.add(row, hash(row)));
                },
            );
            self.index(&all.iter().collect::<Vec<_>>(), team);
            self.shards.iter_mut().for_each(|shard| shard.fresh.clear());
            self.indexed += all.iter().map(|some| some.rows.len()).sum::<usize>();
        }
    }

    /// Numbers the candidates that the shards found new, in the order that they were met. That keeps
    /// like states together, which makes them much quicker to expand.
    fn collect_fresh(&mut self, candidates: &[&Candidates]) {
        let mut marks = vec![
            0u64;
            candidates
                .iter()
                .map(|some| some.rows.len())
                .sum::<usize>()
                .div_ceil(64)
        ];
        for shard in &mut self.shards {
            shard
                .fresh
                .drain(..)
                .for_each(|start| marks[start / 64] |= 1 << (start % 64));
        }
        let (mut rest, mut before) = (candidates, 0);
        for (place, mut bits) in marks.into_iter().enumerate() {
            while bits != 0 {
                let start = place * 64 + bits.trailing_zeros() as usize;
                while start >= before + rest[0].rows.len() {
                    (before, rest) = (before + rest[0].rows.len(), &rest[1..]);
                }
                append(
                    &mut self.words,
                    &rest[0].rows[start - before..][..self.width],
                );
                bits &= bits - 1;
            }
        }
    }

    /// The bytes that its next growth may take.
    pub fn headroom(&self) -> usize {
        self.shards
            .iter()
            .map(|shard| size_of_val(&shard.words[..]))
            .sum::<usize>()
            * 3
            / 4
    }

    pub fn repack(&mut self, old: &Layout, new: &Layout) {
        self.drop_index();
        let mut words = vec![0; self.len() * new.width];
        for (state, row) in words.chunks_exact_mut(new.width).enumerate() {
            new.pack_into(row, old.unpack(self.row(state)));
        }
        (self.words, self.width) = (words, new.width);
    }
}
