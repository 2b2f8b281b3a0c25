//! Every state found, and the index that says whether a row is one of them.

use super::pool::SearchPool;
use super::rows::{Layout, append, copy, hash, same};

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
        for starts in &mut self.starts {
            starts.clear();
        }
    }
}

fn count_words(candidates: &[&Candidates]) -> usize {
    candidates.iter().map(|some| some.rows.len()).sum()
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
                if let Some((_, later)) = ahead.next() {
                    prefetch(&self.words[self.home(later) * width]);
                }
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
        // A page that is read before it is written faults twice, and the second stops every thread.
        let empty = std::iter::repeat_n(std::hint::black_box(0), self.places * width).collect();
        let old = std::mem::replace(&mut self.words, empty);
        self.count = 0;
        for row in old.chunks_exact(width).filter(|row| row[0] != 0) {
            self.insert(row);
        }
    }
}

/// It makes large searches about twice as fast.
#[inline(always)]
fn prefetch(word: &u64) {
    // SAFETY: a prefetch reads and changes nothing that a program can see.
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

/// Every state found, in the order of finding. No state knows its parent: a trace is found again
/// by looking back.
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
    pub fn insert(&mut self, candidates: &[&Candidates], pool: &SearchPool) {
        self.restore_index(pool);
        self.index(candidates, pool);
        self.collect_fresh(candidates);
        self.indexed = self.words.len();
    }

    fn index(&mut self, candidates: &[&Candidates], pool: &SearchPool) {
        let width = self.width;
        let words = count_words(candidates);
        let insert = |(): &mut (), (place, shard): (usize, &mut Shard)| {
            shard.insert_its_own(place, candidates, width)
        };
        pool.share(
            words / width / ROWS_FOR_A_THREAD,
            self.shards.iter_mut().enumerate(),
            || (),
            insert,
        );
    }

    pub fn drop_index(&mut self) {
        self.shards = Default::default();
        self.indexed = 0;
    }

    fn restore_index(&mut self, pool: &SearchPool) {
        while self.indexed < self.words.len() {
            let pieces = self.words[self.indexed..]
                .chunks(self.width << 10)
                .take(1 << 8);
            let mut all: Vec<Candidates> = pieces.clone().map(|_| Candidates::default()).collect();
            pool.share(
                all.len() / 4,
                pieces.zip(&mut all),
                || (),
                |(), (rows, some)| {
                    for row in rows.chunks_exact(self.width) {
                        some.add(row, hash(row));
                    }
                },
            );
            let all: Vec<&Candidates> = all.iter().collect();
            self.index(&all, pool);
            for shard in &mut self.shards {
                shard.fresh.clear();
            }
            self.indexed += count_words(&all);
        }
    }

    /// Numbers the candidates that the shards found new, in the order that they were met. That
    /// keeps like states together, which makes them much quicker to expand.
    fn collect_fresh(&mut self, candidates: &[&Candidates]) {
        let mut marks = vec![0u64; count_words(candidates).div_ceil(64)];
        for shard in &mut self.shards {
            for start in shard.fresh.drain(..) {
                marks[start / 64] |= 1 << (start % 64);
            }
        }
        let mut rest = candidates;
        let mut before = 0;
        for (place, mut bits) in marks.into_iter().enumerate() {
            while bits != 0 {
                let start = place * 64 + bits.trailing_zeros() as usize;
                while start >= before + rest[0].rows.len() {
                    before += rest[0].rows.len();
                    rest = &rest[1..];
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
        let sizes = self
            .shards
            .iter()
            .map(|shard| size_of_val(&shard.words[..]));
        sizes.sum::<usize>() * 3 / 4
    }

    pub fn repack(&mut self, old: &Layout, new: &Layout) {
        self.drop_index();
        let mut words = vec![0; self.len() * new.width];
        for (state, row) in words.chunks_exact_mut(new.width).enumerate() {
            new.pack_into(row, old.unpack(self.row(state)));
        }
        self.words = words;
        self.width = new.width;
    }
}

#[cfg(test)]
mod tests {
    use rand_pcg::Pcg64Mcg;
    use rand_pcg::rand_core::{Rng, SeedableRng};

    use super::*;
    use crate::object::OrderedSet;

    fn insert(store: &mut Store, rows: &[Vec<u64>], pool: &SearchPool) {
        let mut pieces = Vec::new();
        for some in rows.chunks(700) {
            let mut candidates = Candidates::default();
            for row in some {
                candidates.add(row, hash(row));
            }
            pieces.push(candidates);
        }
        store.insert(&pieces.iter().collect::<Vec<_>>(), pool);
    }

    fn rows_of(store: &Store) -> Vec<&[u64]> {
        (0..store.len()).map(|state| store.row(state)).collect()
    }

    #[test]
    fn each_row_is_kept_once_in_the_order_met_on_any_number_of_threads() {
        for (threads, width) in [(1, 1), (1, 3), (3, 1), (3, 2)] {
            let pool = SearchPool::new(threads);
            let mut random = Pcg64Mcg::seed_from_u64(width as u64);
            let mut store = Store {
                width,
                ..Store::default()
            };
            let mut expected = OrderedSet::default();
            for batch in 0..6 {
                // Rows that are wider than a word differ only in their last.
                let mut draw = |_| {
                    let mut row = vec![1; width];
                    row[width - 1] |= (random.next_u64() % 20_000) << 1;
                    row
                };
                let rows: Vec<Vec<u64>> = (0..7000).map(&mut draw).collect();
                if batch == 3 {
                    store.drop_index();
                }
                insert(&mut store, &rows, &pool);
                expected.extend(rows);
                assert!(expected.iter().eq(rows_of(&store)), "batch {batch}");
            }
        }
    }

    #[test]
    fn rows_are_still_known_in_a_wider_layout() {
        let pool = SearchPool::new(1);
        let narrow = Layout::new(&[9, 9, 0]);
        let wide = Layout::new(&[u32::MAX; 3]);
        let rows = |layout: &Layout, count: u32| -> Vec<Vec<u64>> {
            (0..count)
                .map(|n| layout.pack([n % 10, n / 10, n / 100]))
                .collect()
        };
        let mut store = Store {
            width: narrow.width,
            ..Store::default()
        };
        insert(&mut store, &rows(&narrow, 100), &pool);
        store.repack(&narrow, &wide);
        insert(&mut store, &rows(&wide, 150), &pool);
        assert!(wide.width > narrow.width);
        assert_eq!(rows_of(&store), rows(&wide, 150));
    }
}
