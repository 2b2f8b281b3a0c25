//! Global states, stored exactly. Each is a few words, with as many bits for each column as it
//! needs so far.

use std::hash::BuildHasher;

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
    /// A layout in which each column can hold its number in `greatest`. Spare bits are shared out,
    /// to put off the next layout.
    pub fn new(greatest: &[u32]) -> Layout {
        let mut bits: Vec<u32> = greatest
            .iter()
            .map(|&number| u32::BITS - number.leading_zeros())
            .collect();
        let mut layout = Layout::of_bits(&bits);
        for _ in 0..8 {
            let more: Vec<u32> = bits
                .iter()
                .map(|&bits| if bits == 0 { 0 } else { (bits + 1).min(32) })
                .collect();
            let wider = Layout::of_bits(&more);
            if wider.width != layout.width {
                break;
            }
            layout = wider;
            bits = more;
        }
        layout
    }

    fn of_bits(bits: &[u32]) -> Layout {
        let mut columns = Vec::new();
        let mut word = 0;
        let mut shift = 1;
        for &bits in bits {
            if shift + bits.max(1) > 64 {
                word += 1;
                shift = 0;
            }
            columns.push(Column {
                word,
                shift,
                mask: ((1u64 << bits) - 1) as u32,
            });
            shift += bits;
        }
        Layout {
            columns,
            width: word as usize + 1,
        }
    }

    pub fn holds(&self, column: usize, number: u32) -> bool {
        self.columns
            .get(column)
            .is_some_and(|column| number <= column.mask)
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

    pub fn pack_into(&self, row: &mut [u64], numbers: impl IntoIterator<Item = u32>) {
        row[0] = 1;
        for (column, number) in numbers.into_iter().enumerate() {
            self.set(row, column, number);
        }
    }

    pub fn count_of_columns(&self) -> usize {
        self.columns.len()
    }

    #[inline]
    pub fn unpack_into(&self, row: &[u64], numbers: &mut [u32]) {
        for (number, column) in numbers.iter_mut().zip(&self.columns) {
            *number = (row[column.word as usize] >> column.shift) as u32 & column.mask;
        }
    }

    pub fn unpack<'a>(&'a self, row: &'a [u64]) -> impl Iterator<Item = u32> + 'a {
        (0..self.columns.len()).map(|column| self.get(row, column))
    }
}

/// Most rows are one word, for which a call of `memcpy` or `memcmp` would be most of the work.
#[inline(always)]
pub fn copy(to: &mut [u64], from: &[u64]) {
    if let ([to], [from]) = (&mut *to, from) {
        *to = *from
    } else {
        to.copy_from_slice(from)
    }
}

#[inline(always)]
pub fn append(rows: &mut Vec<u64>, row: &[u64]) {
    if let [word] = row {
        rows.push(*word)
    } else {
        rows.extend_from_slice(row)
    }
}

#[inline(always)]
pub fn same(one: &[u64], other: &[u64]) -> bool {
    one.iter().zip(other).all(|(one, other)| one == other)
}

#[inline(always)]
pub fn hash(row: &[u64]) -> u64 {
    let hasher = foldhash::quality::FixedState::default();
    row.iter()
        .fold(0, |hash, word| hasher.hash_one(hash ^ word))
}
