//! What the cells of a column show: whether they are numbers, and with which decimal mark.

use super::numbers::{Decimal, is_not_finite};

/// A line, and a cell on it.
type Example = Option<(usize, String)>;

/// What people and programs write where a number is missing.
const STAND_INS: [&str; 9] = [
    "NA", "N/A", "n/a", "null", "NULL", "None", "-", "?", "\u{2013}",
];

#[derive(Clone, Default)]
pub struct Evidence {
    /// How many cells are numbers, other text, and stand-ins for numbers.
    numbers: usize,
    texts: usize,
    stand_ins: usize,
    first_text: Example,
    /// It has a number that is not in needless quotes. Those are how `Csv write` marks text.
    has_bare_number: bool,
    /// For each of [`Decimal::BOTH`], a number that only it reads.
    pub only: [Example; 2],
    /// A number that both read, and differently, such as `1,234`.
    pub ambiguous: Example,
}

impl Evidence {
    pub fn note(&mut self, cell: &str, is_needlessly_quoted: bool, line: usize) {
        let example = match Decimal::BOTH.map(|decimal| decimal.plain(cell)) {
            [None, None] if is_not_finite(cell) => None,
            [None, None] => return self.note_text(cell, line),
            [Some(_), None] => Some(&mut self.only[0]),
            [None, Some(_)] => Some(&mut self.only[1]),
            [one, other] => (one != other).then_some(&mut self.ambiguous),
        };
        if let Some(example) = example {
            example.get_or_insert_with(|| (line, cell.to_owned()));
        }
        self.numbers += 1;
        self.has_bare_number |= !is_needlessly_quoted;
    }

    fn note_text(&mut self, cell: &str, line: usize) {
        self.first_text
            .get_or_insert_with(|| (line, cell.to_owned()));
        let is_an_error = cell.starts_with('#') && cell.ends_with(['!', '?', 'A']);
        if is_an_error || STAND_INS.contains(&cell) {
            self.stand_ins += 1;
        } else {
            self.texts += 1;
        }
    }

    pub fn is_filled(&self) -> bool {
        self.numbers > 0 || self.first_text.is_some()
    }

    pub fn is_numeric(&self) -> bool {
        self.first_text.is_none() && self.has_bare_number
    }

    /// The first cell that is text, if the column looks meant for numbers. A code such as `007` is
    /// no surprise.
    pub fn odd_cell(&self) -> Option<&(usize, String)> {
        let is_rare =
            self.texts == 0 || self.numbers > 1 && self.texts <= (self.numbers / 10).max(1);
        let is_a_code = |cell: &str| {
            cell.trim_start_matches('+')
                .bytes()
                .all(|it| it.is_ascii_digit())
        };
        self.first_text
            .as_ref()
            .filter(|it| self.has_bare_number && is_rare && !is_a_code(&it.1))
    }
}

/// The decimal mark, if the columns show one and not the other.
pub fn shown<'a>(columns: impl Iterator<Item = &'a Evidence> + Clone) -> Option<Decimal> {
    match [0, 1].map(|place| {
        columns
            .clone()
            .any(|it| it.is_numeric() && it.only[place].is_some())
    }) {
        [true, false] => Some(Decimal::Point),
        [false, true] => Some(Decimal::Comma),
        _ => None,
    }
}
