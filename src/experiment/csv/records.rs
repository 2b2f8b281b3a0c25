//! Text to records of cells.
//!
//! The csv crate would serve, but it takes a quote that is never closed without a word, and does
//! not tell which cells had quotes.

use std::borrow::Cow;
use std::io::{BufRead, Read};
use std::ops::Range;

use encoding_rs::WINDOWS_1252;

use super::origin::Origin;
use crate::source::{Census, Error, mend, with_plain_line_ends};

const LONGEST_RECORD: usize = 16 << 20;

#[derive(Clone, Copy)]
pub struct Dialect {
    pub separator: u8,
    /// `\n`, or `\r` if that stands alone.
    pub line_end: u8,
    /// Lines end with `\r`, which within a cell is then only a line end too.
    pub has_returns: bool,
    /// Even a line that could be UTF-8 is Windows-1252.
    pub is_windows: bool,
}

#[derive(Clone, Default)]
pub struct Record {
    /// Where it starts, from 1.
    pub line: usize,
    text: String,
    /// Each cell's place within any quotes, and whether it has them.
    cells: Vec<(Range<usize>, bool)>,
    has_returns: bool,
}

impl Record {
    pub fn width(&self) -> usize {
        self.cells.len()
    }

    /// Without the spaces around it, unless they are within quotes. It is empty beyond the last.
    #[inline]
    pub fn cell(&self, place: usize) -> Cow<'_, str> {
        let Some((range, is_quoted)) = self.cells.get(place) else {
            return Cow::Borrowed("");
        };
        let text = &self.text[range.clone()];
        if !is_quoted {
            return Cow::Borrowed(trimmed(text));
        }
        if !text.contains(['"', '\r']) {
            return Cow::Borrowed(text);
        }
        let text = text.replace("\"\"", "\"");
        Cow::Owned(if self.has_returns {
            with_plain_line_ends(text)
        } else {
            text
        })
    }

    pub fn is_quoted(&self, place: usize) -> bool {
        self.cells.get(place).is_some_and(|it| it.1)
    }

    /// The places of the cells that have anything but spaces in them.
    pub fn filled(&self) -> impl DoubleEndedIterator<Item = usize> {
        (0..self.width())
            .filter(|&place| !trimmed(&self.text[self.cells[place].0.clone()]).is_empty())
    }

    pub fn is_blank(&self) -> bool {
        self.filled().next().is_none()
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}

/// Few cells have anything to trim, and two bytes show that.
#[inline]
pub fn trimmed(text: &str) -> &str {
    let ends = [text.as_bytes().first(), text.as_bytes().last()];
    if ends.iter().flatten().all(|it| it.is_ascii_graphic()) {
        text
    } else {
        text.trim()
    }
}

pub struct Records<'a, R> {
    origin: &'a Origin,
    text: R,
    dialect: Dialect,
    lines: usize,
    bytes: Vec<u8>,
    pub record: Record,
    pub census: Census,
    /// The first line whose stray bytes do not look like Windows-1252.
    pub foreign_line: Option<usize>,
}

impl<'a, R: BufRead> Records<'a, R> {
    pub fn new(origin: &'a Origin, text: R, dialect: Dialect) -> Self {
        let record = Record {
            has_returns: dialect.has_returns,
            ..Record::default()
        };
        Records {
            origin,
            text,
            dialect,
            lines: 0,
            bytes: Vec::new(),
            record,
            census: Census::default(),
            foreign_line: None,
        }
    }

    pub fn skip_lines(&mut self, count: usize) -> Result<(), Error> {
        while self.lines < count && self.add_line()? {
            self.record.text.clear();
        }
        Ok(())
    }

    /// Adds a line to the record's text, with its end; false if there is none.
    fn add_line(&mut self) -> Result<bool, Error> {
        self.bytes.clear();
        let mut text = self.text.by_ref().take(LONGEST_RECORD as u64 + 1);
        self.origin
            .failing(text.read_until(self.dialect.line_end, &mut self.bytes))?;
        // Old programs end a file with Ctrl-Z.
        if matches!(self.bytes[..], [] | [0x1a]) {
            return Ok(false);
        }
        self.lines += 1;
        if self.record.text.len() + self.bytes.len() > LONGEST_RECORD {
            let help = "look there for a quote that is never closed";
            return Err(self
                .origin
                .flaw(self.record.line, "this row is longer than 16 MB", help));
        }
        let is_ascii = self.bytes.is_ascii();
        if !is_ascii {
            self.census.add(&self.bytes);
        }
        match str::from_utf8(&self.bytes) {
            Ok(line) if is_ascii || !self.dialect.is_windows => self.record.text += line,
            _ if self.dialect.is_windows => {
                self.record.text += &WINDOWS_1252.decode_without_bom_handling(&self.bytes).0
            }
            _ => {
                self.foreign_line = self
                    .foreign_line
                    .or(looks_foreign(&self.bytes).then_some(self.lines));
                self.record.text += &mend(&self.bytes);
            }
        }
        Ok(true)
    }

    /// Reads the next record; false if there is none.
    pub fn advance(&mut self) -> Result<bool, Error> {
        self.record.text.clear();
        self.record.cells.clear();
        self.record.line = self.lines + 1;
        if !self.add_line()? {
            return Ok(false);
        }
        let separator = self.dialect.separator;
        let mut place = 0;
        loop {
            let rest = &self.record.text.as_bytes()[place..];
            let spaces = rest
                .iter()
                .take_while(|&&it| it == b' ' && it != separator)
                .count();
            if rest.get(spaces) == Some(&b'"') {
                place = self.add_quoted(place + spaces + 1)?;
            } else {
                let end = place + rest.iter().take_while(|&&it| it != separator).count();
                self.record.cells.push((place..end, false));
                place = end;
            }
            if place == self.record.text.len() {
                return Ok(true);
            }
            place += 1;
        }
    }

    /// Adds the cell whose text begins at `start`, and answers the place of the separator after it.
    fn add_quoted(&mut self, start: usize) -> Result<usize, Error> {
        let opened = self.lines;
        let mut place = start;
        let end = loop {
            let text = self.record.text.as_bytes();
            match memchr::memchr(b'"', &text[place..]).map(|it| place + it) {
                Some(quote) if text.get(quote + 1) == Some(&b'"') => place = quote + 2,
                Some(quote) => break quote,
                None => {
                    place = text.len();
                    if !self.add_line()? {
                        return Err(self.origin.flaw(
                            opened,
                            "a quote is never closed",
                            "close it, or double it if it is part of the text",
                        ));
                    }
                }
            }
        };
        self.record.cells.push((start..end, true));
        let after = &self.record.text[end + 1..];
        let after = after
            .split(char::from(self.dialect.separator))
            .next()
            .unwrap_or(after);
        if !after.trim().is_empty() {
            let what = match self.lines {
                line if line == opened => "text follows a closing quote".to_owned(),
                line => format!("a quote is not closed before line {line}, where text follows it"),
            };
            return Err(self.origin.flaw(opened, &what, "close it, or double a quote that is part of the text; `-separator` names another separator"));
        }
        Ok(end + 1 + after.len())
    }
}

/// In Windows-1252 an accent seldom has two more beside it, and a small letter is seldom followed
/// by one of the signs where other encodings have their accents.
fn looks_foreign(line: &[u8]) -> bool {
    let is_an_odd_sign = |byte| matches!(byte, 0x81..=0x84 | 0x86..=0x90 | 0x98 | 0x9d | 0x9f);
    line.windows(3)
        .any(|three| three.iter().all(|it| !it.is_ascii()))
        || line
            .windows(2)
            .any(|two| two[0].is_ascii_lowercase() && is_an_odd_sign(two[1]))
}
