//! Numbers as spreadsheets write them: `1234.5`, `1,234.5`, `1.234,5` or `1 234,5`.

use std::borrow::Cow;

/// What stands before the fraction.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Decimal {
    Point,
    Comma,
}

/// A longer number with a `+` is for a telephone.
const MOST_DIGITS_AFTER_A_PLUS: usize = 6;

impl Decimal {
    pub const BOTH: [Decimal; 2] = [Decimal::Point, Decimal::Comma];

    pub fn named(name: &str) -> Option<Decimal> {
        match name {
            "." | "point" => Some(Decimal::Point),
            "," | "comma" => Some(Decimal::Comma),
            _ => None,
        }
    }

    pub fn any_reads(cell: &str) -> bool {
        is_not_finite(cell) || Decimal::BOTH.iter().any(|it| it.plain(cell).is_some())
    }

    /// The number as a script would write it, if the cell is one. `007` is not.
    #[inline]
    pub fn plain(self, cell: &str) -> Option<Cow<'_, str>> {
        match cell.as_bytes() {
            [b'1'..=b'9', rest @ ..] if rest.iter().all(u8::is_ascii_digit) => {
                Some(Cow::Borrowed(cell))
            }
            [b'A'..=b'z' | b'/', ..] => None,
            _ => self.plain_in_any_form(cell),
        }
    }

    fn plain_in_any_form(self, cell: &str) -> Option<Cow<'_, str>> {
        let (mark, group) = match self {
            Decimal::Point => ('.', ','),
            Decimal::Comma => (',', '.'),
        };
        let unsigned = cell.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(cell);
        let (first, mut rest) = split_digits(unsigned);
        let mut is_grouped = false;
        while let Some(after) =
            rest.strip_prefix([group, ' ', '\u{a0}', '\u{202f}', '\'', '\u{2019}'])
        {
            let (digits, after) = split_digits(after);
            if digits.len() != 3 || !(1..=3).contains(&first.len()) || first.starts_with('0') {
                return None;
            }
            (is_grouped, rest) = (true, after);
        }
        let whole = &unsigned[..unsigned.len() - rest.len()];
        let (fraction, exponent) = rest.strip_prefix(mark).map_or(("", rest), split_digits);
        let is_an_exponent = |text: &str| {
            let (digits, rest) = split_digits(text.strip_prefix(['+', '-']).unwrap_or(text));
            (1..=3).contains(&digits.len()) && rest.is_empty()
        };
        let is_a_number = (exponent.is_empty()
            || exponent
                .strip_prefix(['e', 'E'])
                .is_some_and(is_an_exponent))
            && if rest.starts_with(mark) {
                !fraction.is_empty()
            } else {
                !first.is_empty()
            }
            && !(first.len() > 1 && first.starts_with('0'))
            && !(cell.starts_with('+')
                && rest.is_empty()
                && whole.len() > MOST_DIGITS_AFTER_A_PLUS);
        if !is_a_number {
            return None;
        }
        if !is_grouped && cell.is_ascii() && (self == Decimal::Point || fraction.is_empty()) {
            return Some(Cow::Borrowed(cell));
        }
        let sign = if cell.starts_with(['-', '\u{2212}']) {
            "-"
        } else {
            ""
        };
        let whole: String = whole.chars().filter(char::is_ascii_digit).collect();
        Some(Cow::Owned(format!(
            "{sign}{whole}{}",
            rest.replace(mark, ".")
        )))
    }
}

fn split_digits(text: &str) -> (&str, &str) {
    text.split_at(text.bytes().take_while(u8::is_ascii_digit).count())
}

pub fn is_not_finite(cell: &str) -> bool {
    matches!(cell, "nan" | "NaN" | "inf" | "-inf" | "Inf" | "-Inf")
}
