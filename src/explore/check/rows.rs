//! Global states, stored exactly: each is a few words, with as many bits for each column as it needs so far.

use std::hash::BuildHasher;

/// The set of rows is in this many parts, so that threads can fill it without locks. It is the same for
/// any number of threads, which makes the order of the rows the same too.
pub const SHARDS: usize = 16;
/// How many rows ahead an insertion asks memory for its place.
const LOOK_AHEAD: usize = 12;

#[derive(Clone, Copy, Default, PartialEq, Eq)]
struct Column {
    word: u32,
    shift: u32,
    mask: u32,
}

/// Bit 0 of a row is always set, so that a zero word can stand for an empty place.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Layout {
    columns: Vec<Column>,
    pub width: usize,
}

impl Layout {
    /// A layout in which each column can hold its number in `greatest`. Spare bits are shared out, to put off the next one.
    pub fn new(greatest: &[u32]) -> Layout {
        let mut bits: Vec<u32> = greatest.iter().map(|&number| u32::BITS - number.leading_zeros()).collect();
        let mut layout = Layout::of_bits(&bits);
        for _ in 0..8 {
            let more: Vec<u32> = bits.iter().map(|&bits| if bits == 0 { 0 } else { (bits + 1).min(32) }).collect();
            match Layout::of_bits(&more) {
                wider if wider.width == layout.width => (layout, bits) = (wider, more),
                _ => break,
            }
        }
        layout
    }

    fn of_bits(bits: &[u32]) -> Layout {
        let (mut word, mut shift, mut columns) = (0, 1, Vec::new());
        for &bits in bits {
            if shift + bits.max(1) > 64 {
                (word, shift) = (word + 1, 0);
            }
            columns.push(Column { word, shift, mask: ((1u64 << bits) - 1) as u32 });
            shift += bits;
        }
        Layout { columns, width: word as usize + 1 }
    }

    pub fn holds(&self, column: usize, number: u32) -> bool {
        self.columns.get(column).is_some_and(|column| number <= column.mask)
    }

    #[inline(always)]
    pub fn get(&self, row: &[u64], column: usize) -> u32 {
        let Column { word, shift, mask } = self.columns[column];
        (row[word as usize] >> shift) as u32 & mask
    }

    #[inline(always)]
    pub fn set(&self, row: &mut [u64], column: usize, number: u32) {
        let Column { word, shift, mask } = self.columns[column];
        let word = &mut row[word as usize];
        *word = *word & !(u64::from(mask) << shift) | u64::from(number) << shift;
    }

    pub fn pack(&self, numbers: impl IntoIterator<Item = u32>) -> Vec<u64> {
        let mut row = vec![0; self.width];
        self.pack_into(&mut row, numbers);
        row
    }

    fn pack_into(&self, row: &mut [u64], numbers: impl IntoIterator<Item = u32>) {
        row[0] = 1;
        numbers.into_iter().enumerate().for_each(|(column, number)| self.set(row, column, number));
    }

    pub fn unpack<'a>(&'a self, row: &'a [u64]) -> impl Iterator<Item = u32> + 'a {
        (0..self.columns.len()).map(|column| self.get(row, column))
    }
}

/// Most rows are one word, for which a call of `memcpy` or `memcmp` would be most of the work.
#[inline(always)]
pub fn copy(to: &mut [u64], from: &[u64]) {
    if let ([to], [from]) = (&mut *to, from) { *to = *from } else { to.copy_from_slice(from) }
}

#[inline(always)]
pub fn append(rows: &mut Vec<u64>, row: &[u64]) {
    if let [word] = row { rows.push(*word) } else { rows.extend_from_slice(row) }
}

#[inline(always)]
pub fn same(one: &[u64], other: &[u64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one == other)
}

#[inline(always)]
pub fn hash(row: &[u64]) -> u64 {
    let hasher = foldhash::quality::FixedState::default();
    row.iter().fold(0, |hash, word| hasher.hash_one(hash ^ word))
}

#[inline(always)]
pub fn shard_of(row: &[u64]) -> usize {
    hash(row) as usize % SHARDS
}

/// Rows in one open-addressed table, so that finding one costs one trip to memory.
#[derive(Default)]
pub struct Shard {
    words: Vec<u64>,
    places: usize,
    count: usize,
    /// The rows that were new, until the search takes them.
    pub fresh: Vec<u64>,
}

impl Shard {
    pub fn insert_all(&mut self, rows: &[u64], width: usize) {
        if (self.count + rows.len() / width) * 8 > self.places * 7 || self.count * 4 > self.places * 3 {
            self.grow(self.count + rows.len() / width, width);
        }
        let mut ahead = rows.chunks_exact(width).skip(LOOK_AHEAD);
        for row in rows.chunks_exact(width) {
            if let Some(coming) = ahead.next() {
                prefetch(&self.words[self.home(coming) * width]);
            }
            if self.insert(row) {
                append(&mut self.fresh, row);
            }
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
        let old = std::mem::replace(&mut self.words, vec![0; self.places * width]);
        self.count = 0;
        old.chunks_exact(width).filter(|row| row[0] != 0).for_each(|row| _ = self.insert(row));
    }
}

#[inline(always)]
fn prefetch(word: &u64) {
    // SAFETY: a prefetch reads and changes nothing that a program can see. It makes large searches about twice as fast.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch(std::ptr::from_ref(word).cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    std::hint::black_box(*word);
}

/// Every state found, in the order of finding. No state knows its parent: a trace is found again by looking back.
#[derive(Default)]
pub struct Store {
    words: Vec<u64>,
    pub width: usize,
    pub shards: [Shard; SHARDS],
}

impl Store {
    pub fn len(&self) -> usize {
        self.words.len() / self.width.max(1)
    }

    #[inline]
    pub fn row(&self, state: usize) -> &[u64] {
        &self.words[state * self.width..][..self.width]
    }

    pub fn insert(&mut self, row: &[u64]) {
        self.shards[shard_of(row)].insert_all(row, self.width);
    }

    /// Numbers the rows that the shards found new.
    pub fn collect_fresh(&mut self) {
        self.shards.iter_mut().for_each(|shard| self.words.append(&mut shard.fresh));
    }

    /// The bytes that its next growth may take.
    pub fn headroom(&self) -> usize {
        self.shards.iter().map(|shard| size_of_val(&shard.words[..])).sum::<usize>() * 3 / 4
    }

    pub fn repack(&mut self, old: &Layout, new: &Layout) {
        let (count, had_shards) = (self.len(), self.shards.iter().any(|shard| shard.places > 0));
        self.shards = Default::default();
        let mut words = vec![0; count * new.width];
        words
            .chunks_exact_mut(new.width)
            .enumerate()
            .for_each(|(state, row)| new.pack_into(row, old.unpack(self.row(state))));
        (self.words, self.width) = (words, new.width);
        let mut parts: [Vec<u64>; SHARDS] = Default::default();
        for rows in self.words.chunks(new.width << 16).filter(|_| had_shards) {
            rows.chunks_exact(new.width).for_each(|row| append(&mut parts[shard_of(row)], row));
            for (shard, part) in self.shards.iter_mut().zip(&mut parts) {
                shard.insert_all(part, new.width);
                shard.fresh.clear();
                part.clear();
            }
        }
    }
}
