//! What the start of a file shows: its separator, any title above the header, and the header.

use std::io::BufRead;

use encoding_rs::Encoding;

use super::numbers::Decimal;
use super::origin::Origin;
use super::records::{Dialect, Record, Records};
use super::write::{self, unmarked};
use crate::source::Error;
use crate::system::file::read_just_past;
use crate::view::text::count;

const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_RECORDS: usize = 200;
const SEPARATORS: [u8; 4] = *b"\t,;|";

/// What a script has said about a file.
pub struct Settings {
    pub separator: Option<u8>,
    pub decimal: Option<Decimal>,
    pub encoding: Option<&'static Encoding>,
    /// The lines before the header.
    pub skip: Option<usize>,
    /// If there are any, the file has no header.
    pub names: Vec<String>,
    /// The columns that stay text, and the texts that are nil.
    pub text: Vec<String>,
    pub missing: Vec<String>,
}

pub struct Layout {
    pub dialect: Dialect,
    /// The line at which any header starts, and how many come before the first row.
    pub header_line: Option<usize>,
    lines_before_rows: usize,
    /// A column with no name has "".
    pub names: Vec<String>,
    /// How many cells a row has.
    pub width: usize,
    /// The header has quotes that it does not need, so in this file they mean nothing.
    pub quotes_all: bool,
}

pub fn separator_named(name: &str) -> Option<u8> {
    match name.as_bytes() {
        b"tab" | b"\\t" => Some(b'\t'),
        &[separator] if !b"\"\n\r".contains(&separator) => Some(separator),
        _ => None,
    }
}

/// The first records, as one separator divides them.
struct Sample {
    dialect: Dialect,
    records: Vec<Record>,
    /// What ended it early.
    flaw: Option<Error>,
}

impl Sample {
    fn read(origin: &Origin, start: &[u8], dialect: Dialect, skip: usize) -> Sample {
        let mut sample = Sample {
            dialect,
            records: Vec::new(),
            flaw: None,
        };
        let mut records = Records::new(origin, start, dialect);
        sample.flaw = records.skip_lines(skip).err();
        while sample.records.len() < SAMPLE_RECORDS {
            match records.advance() {
                Ok(true) => sample.records.push(records.record.clone()),
                Ok(false) => break,
                Err(flaw) => {
                    sample.flaw = Some(flaw);
                    break;
                }
            }
        }
        sample
    }

    fn filled(&self) -> impl Iterator<Item = &Record> {
        self.records.iter().filter(|it| !it.is_blank())
    }

    /// How many records have the commonest width above 1, and that width. None if they are too few
    /// to be the table.
    fn agreement(&self) -> Option<(usize, usize)> {
        let widths: Vec<usize> = self.filled().map(Record::width).collect();
        let titles = widths.iter().take_while(|&&it| it == 1).count();
        let count = |width| (widths.iter().filter(|&&it| it == width).count(), width);
        let best = widths
            .iter()
            .copied()
            .filter(|&it| it > 1)
            .map(count)
            .max()?;
        (titles == 0 || best.0 > 1 && 2 * best.0 > widths.len() - titles).then_some(best)
    }

    /// Whether the record at this place stands above the header.
    fn is_a_title(&self, place: usize, width: usize) -> bool {
        let record = &self.records[place];
        let is_apart = self.records.get(place + 1).is_some_and(Record::is_blank);
        let mut below = self.records[place + 1..].iter();
        let is_one_cell = record.filled().all(|it| it == 0);
        is_one_cell && below.any(|it| it.filled().count() > 1)
            || record.width() != width && (is_apart || record.text().starts_with('#'))
    }
}

fn dialect_of(start: &[u8], separator: u8) -> Dialect {
    let mut is_quoted = false;
    let end = start.iter().position(|&byte| {
        is_quoted ^= byte == b'"';
        !is_quoted && matches!(byte, b'\r' | b'\n')
    });
    let rest = &start[end.unwrap_or(start.len())..];
    let has_returns = rest.starts_with(b"\r");
    let is_alone = has_returns && rest.iter().find(|&&it| it != b'\r') != Some(&b'\n');
    Dialect {
        separator,
        line_end: if is_alone { b'\r' } else { b'\n' },
        has_returns,
        is_windows: false,
    }
}

/// The sample by the separator that most records agree on.
fn best_sample(origin: &Origin, start: &[u8], settings: &Settings) -> Result<Sample, Error> {
    // Excel understands a first line that names the separator.
    let (named, skip) = match start {
        [
            b's',
            b'e',
            b'p',
            b'=',
            separator @ 0..0x80,
            b'\r' | b'\n',
            ..,
        ] => (Some(*separator), 1),
        _ => (None, 0),
    };
    let read = |separator| {
        Sample::read(
            origin,
            start,
            dialect_of(start, separator),
            settings.skip.unwrap_or(0).max(skip),
        )
    };
    if let Some(separator) = settings.separator.or(named) {
        return Ok(read(separator));
    }
    let mut samples = Vec::from(SEPARATORS.map(read));
    let votes = |sample: &Sample| sample.agreement().map(|it| it.0);
    samples.sort_by_key(|it| std::cmp::Reverse(votes(it)));
    let [best, second] = [&samples[0], &samples[1]];
    let separator = best.dialect.separator;
    if votes(best).is_none() {
        return Ok(read(b','));
    }
    if votes(best) == votes(second)
        && separator != b'\t'
        && best.flaw.is_none() == second.flaw.is_none()
    {
        let [one, other] = [separator, second.dialect.separator].map(char::from);
        let what = format!("both `{one}` and `{other}` could be the separator");
        return Err(origin.flaw(
            1,
            &what,
            &format!("say which, as in `-separator \"{other}\"`"),
        ));
    }
    let place =
        usize::from(votes(best) == votes(second) && best.flaw.is_some() && second.flaw.is_none());
    Ok(samples.swap_remove(place))
}

impl Layout {
    pub fn of(origin: &Origin, settings: &Settings) -> Result<Layout, Error> {
        let mut start = origin.failing(read_just_past(SAMPLE_BYTES, origin.text()?))?;
        if start.len() > SAMPLE_BYTES {
            start.truncate(
                start
                    .iter()
                    .rposition(|it| b"\r\n".contains(it))
                    .unwrap_or(SAMPLE_BYTES),
            );
        }
        let sample = best_sample(origin, &start, settings)?;
        let mut layout = Layout {
            dialect: sample.dialect,
            header_line: None,
            lines_before_rows: settings.skip.unwrap_or(0),
            names: settings.names.clone(),
            width: settings.names.len(),
            quotes_all: true,
        };
        if layout.names.is_empty() {
            layout.find_header(origin, sample, settings.skip.is_none())?;
            layout.name_columns(origin)?;
        }
        Ok(layout)
    }

    fn find_header(
        &mut self,
        origin: &Origin,
        sample: Sample,
        is_guessed: bool,
    ) -> Result<(), Error> {
        let width = sample.agreement().map_or(1, |it| it.1);
        let records = &sample.records;
        let is_the_header = |&place: &usize| {
            !(records[place].is_blank()
                || is_guessed && width > 1 && sample.is_a_title(place, width))
        };
        let Some(place) = (0..records.len()).find(is_the_header) else {
            return sample.flaw.map_or(Ok(()), Err);
        };
        let header = &records[place];
        let follows_a_title = place > 0 && !records[place - 1].is_blank();
        let is_a_number = |cell| Decimal::any_reads(&header.cell(cell));
        if is_guessed
            && (header.filled().all(is_a_number)
                || follows_a_title && header.filled().any(is_a_number))
        {
            let help = format!(
                "if it is the header, say `-skip {}`; if there is none, give `-names {{A B ...}}`; `-separator` names another separator",
                header.line - 1
            );
            return Err(origin.flaw(
                header.line,
                "this has numbers, so it may not be the header",
                &help,
            ));
        }
        self.header_line = Some(header.line);
        self.lines_before_rows = header.line
            + header
                .text()
                .trim_end_matches(['\r', '\n'])
                .matches(char::from(self.dialect.line_end))
                .count();
        self.width = header.width();
        self.quotes_all = header.filled().any(|cell| {
            header.is_quoted(cell) && !write::name(unmarked(&header.cell(cell))).starts_with('"')
        });
        // Only the header may end with a separator, or only the rows.
        let named = header.filled().next_back().map_or(0, |last| last + 1);
        let mut rows = records[place + 1..]
            .iter()
            .filter(|it| !it.is_blank())
            .peekable();
        if let Some(width) = rows
            .peek()
            .map(|first| first.width())
            .filter(|&it| it >= named)
            && rows
                .all(|row| row.width() == width && row.filled().all(|cell| cell < header.width()))
        {
            self.width = width;
        }
        Ok(())
    }

    /// Reads the header, as far as the encoding is known by now.
    pub fn name_columns(&mut self, origin: &Origin) -> Result<(), Error> {
        let Some(line) = self.header_line else {
            return Ok(());
        };
        let mut records = Records::new(origin, origin.text()?, self.dialect);
        records.skip_lines(line - 1)?;
        records.advance()?;
        let name = |place| {
            unmarked(&records.record.cell(place))
                .trim_start_matches('\u{feff}')
                .to_owned()
        };
        self.names = (0..records.record.width()).map(name).collect();
        Ok(())
    }

    /// The records after the header.
    pub fn records<'a>(
        &self,
        origin: &'a Origin,
    ) -> Result<Records<'a, impl BufRead + use<>>, Error> {
        let mut records = Records::new(origin, origin.text()?, self.dialect);
        records.skip_lines(self.lines_before_rows)?;
        Ok(records)
    }

    /// Whether the record is a row, and not blank. It is an error if it is ragged.
    pub fn is_a_row(&self, origin: &Origin, record: &Record) -> Result<bool, Error> {
        if record.is_blank() && (self.quotes_all || !record.is_quoted(0)) {
            return Ok(false);
        }
        if record.width() == self.width
            && (self.names.len()..self.width).all(|place| record.cell(place).is_empty())
        {
            return Ok(true);
        }
        let separator = char::from(self.dialect.separator).escape_debug();
        let what = format!(
            "this row has {}, but the header has {}",
            count(record.width(), "cell"),
            self.names.len()
        );
        let help = format!(
            "a cell with `{separator}` in it needs quotes; `-separator` names another separator, and `-skip N` passes over N lines above the header"
        );
        Err(origin.flaw(record.line, &what, &help))
    }
}
