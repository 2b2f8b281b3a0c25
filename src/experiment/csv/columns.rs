//! What each column holds, which only the whole file shows; and making the rows.

use super::layout::{Layout, Settings};
use super::numbers::{Decimal, is_not_finite};
use super::origin::Origin;
use super::records::Record;
use super::write::unmarked;
use crate::library::number::Numeral;
use crate::object::{Set, Value};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// About what a row takes as a Dict, and each cell beside its text.
const ROW_BYTES: usize = 160;
const CELL_BYTES: usize = 56;
const TEXT_BYTES: usize = 56;

/// A cell and its line.
type Example = Option<(usize, String)>;

/// What has been seen of a column.
#[derive(Clone, Default)]
struct Evidence {
    is_filled: bool,
    has_text: bool,
    /// It has a number that is not in needless quotes. Those are how `Csv write` marks text.
    has_bare_number: bool,
    /// For each of [`Decimal::BOTH`], a number that only it reads.
    only: [Example; 2],
    /// A number that both read, and differently, such as `1,234`.
    ambiguous: Example,
}

impl Evidence {
    fn note(&mut self, cell: &str, is_needlessly_quoted: bool, line: usize) {
        self.is_filled = true;
        if self.has_text {
            return;
        }
        let example = match Decimal::BOTH.map(|decimal| decimal.plain(cell)) {
            [None, None] => {
                self.has_text = !is_not_finite(cell);
                None
            }
            [Some(_), None] => Some(&mut self.only[0]),
            [None, Some(_)] => Some(&mut self.only[1]),
            [one, other] => (one != other).then_some(&mut self.ambiguous),
        };
        if let Some(example) = example {
            example.get_or_insert_with(|| (line, cell.to_owned()));
        }
        self.has_bare_number |= !is_needlessly_quoted;
    }

    fn is_numeric(&self) -> bool {
        !self.has_text && self.has_bare_number
    }
}

/// The decimal mark, if the columns show one and not the other.
fn shown<'a>(columns: impl Iterator<Item = &'a Evidence> + Clone) -> Option<Decimal> {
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

struct Column {
    name: String,
    place: usize,
    /// None if it is text.
    decimal: Option<Decimal>,
}

/// A file, with all that is needed to read its rows.
pub struct Sheet {
    origin: Origin,
    layout: Layout,
    settings: Settings,
    columns: Vec<Column>,
    pub size: usize,
    text_bytes: usize,
}

impl Sheet {
    pub fn survey(vm: &mut Vm, origin: Origin, settings: Settings) -> Outcome<Sheet> {
        let layout = Layout::of(&origin, &settings)?;
        let mut sheet = Sheet {
            origin,
            layout,
            settings,
            columns: Vec::new(),
            size: 0,
            text_bytes: 0,
        };
        let (evidence, repeated_header) = sheet.gather(vm)?;
        sheet.layout.name_columns(&sheet.origin)?;
        sheet.add_columns(&evidence)?;
        if let Some(line) = repeated_header.filter(|_| evidence.iter().any(Evidence::is_numeric)) {
            return Err(sheet
                .origin
                .flaw(line, "the header comes again", "remove it there")
                .into());
        }
        Ok(sheet)
    }

    /// Reads the whole file. Also answers the first line that is like the header.
    fn gather(&mut self, vm: &mut Vm) -> Outcome<(Vec<Evidence>, Option<usize>)> {
        let Sheet {
            origin,
            layout,
            settings,
            ..
        } = self;
        let mut evidence = vec![Evidence::default(); layout.names.len()];
        let mut repeated_header = None;
        let mut records = layout.records(origin)?;
        while records.advance()? {
            vm.notice_interrupt()?;
            let record = &records.record;
            if memchr::memchr(0, record.text().as_bytes()).is_some() {
                return Err(origin
                    .flaw(
                        record.line,
                        "this has a zero byte, so it is not text",
                        "`-encoding` names an encoding, such as `utf-16le`",
                    )
                    .into());
            }
            if !layout.is_a_row(origin, record)? {
                continue;
            }
            self.size += 1;
            self.text_bytes += record.text().len();
            if layout
                .names
                .iter()
                .enumerate()
                .all(|(place, name)| record.cell(place) == *name)
            {
                repeated_header.get_or_insert(record.line);
                continue;
            }
            for (place, evidence) in evidence.iter_mut().enumerate() {
                let cell = record.cell(place);
                if !settings.is_missing(&cell) {
                    let is_needlessly_quoted = record.is_quoted(place)
                        && !layout.quotes_all
                        && !cell.contains([',', char::from(layout.dialect.separator)]);
                    evidence.note(cell.trim(), is_needlessly_quoted, record.line);
                }
            }
        }
        if origin.encoding.is_none() && !records.census.is_utf8() {
            if let Some(line) = records.foreign_line {
                let help = "name it, as in `-encoding windows-1251`, `shift_jis`, `macintosh` or `windows-1252`";
                return Err(origin
                    .flaw(
                        line,
                        "the encoding is not UTF-8, and does not look like Windows-1252",
                        help,
                    )
                    .into());
            }
            layout.dialect.is_windows = true;
        }
        Ok((evidence, repeated_header))
    }

    fn add_columns(&mut self, all: &[Evidence]) -> Result<(), Error> {
        let names = &self.layout.names;
        if let Some(name) = self
            .settings
            .text
            .iter()
            .find(|it| !names.contains(it) && !names.is_empty())
        {
            let error = Error::new(Kind::Undefined, format!("there is no column `{name}`"));
            return Err(error.suggest(name, names.iter().map(String::as_str)));
        }
        let is_read = |&(name, _): &(&String, &Evidence)| !self.settings.text.contains(name);
        let elsewhere = shown(names.iter().zip(all).filter(is_read).map(|it| it.1));
        let mut taken = Set::new();
        for (place, (name, evidence)) in names.iter().zip(all).enumerate() {
            let name = match name.as_str() {
                "" if !evidence.is_filled => continue,
                "" => format!("column{}", place + 1),
                _ => name.clone(),
            };
            if !taken.insert(name.clone()) {
                let line = self.layout.header_line.unwrap_or(1);
                let help = format!("give others, as in `-skip {line} -names {{A B ...}}`");
                return Err(self.origin.flaw(
                    line,
                    &format!("two columns are named `{name}`"),
                    &help,
                ));
            }
            let is_numeric = evidence.is_numeric() && !self.settings.text.contains(&name);
            let decimal = is_numeric
                .then(|| self.decimal_of(&name, evidence, elsewhere))
                .transpose()?;
            self.columns.push(Column {
                name,
                place,
                decimal,
            });
        }
        Ok(())
    }

    /// `elsewhere` is what the file as a whole shows.
    fn decimal_of(
        &self,
        name: &str,
        evidence: &Evidence,
        elsewhere: Option<Decimal>,
    ) -> Result<Decimal, Error> {
        let text = format!("`-text {{{name}}}` keeps the column as text");
        let own = self
            .settings
            .decimal
            .or(shown([evidence].into_iter()))
            .or(elsewhere);
        let decimal = match (own, &evidence.ambiguous) {
            (Some(decimal), _) => decimal,
            (None, None) => Decimal::Point,
            // Where commas are decimal, spreadsheets put `;` between the cells.
            (None, Some((line, cell))) => {
                match (cell.contains(','), self.layout.dialect.separator == b';') {
                    (true, true) => Decimal::Comma,
                    (false, false) => Decimal::Point,
                    _ => {
                        let what = format!(
                            "the mark in `{cell}` could be decimal, or stand between thousands"
                        );
                        return Err(self.origin.flaw(
                            *line,
                            &what,
                            &format!(
                                "say which is decimal, with `-decimal .` or `-decimal ,`; {text}"
                            ),
                        ));
                    }
                }
            }
        };
        match &evidence.only[usize::from(decimal == Decimal::Point)] {
            Some((line, cell)) => {
                let what = format!(
                    "`{cell}` has another decimal mark than the rest of the column `{name}`"
                );
                Err(self
                    .origin
                    .flaw(*line, &what, &format!("`-decimal` names the mark; {text}")))
            }
            None => Ok(decimal),
        }
    }

    pub fn names(&self) -> impl Iterator<Item = &str> {
        self.columns.iter().map(|it| it.name.as_str())
    }

    /// About what all its rows take in the heap.
    pub fn bytes(&self) -> usize {
        let texts = self
            .columns
            .iter()
            .filter(|it| it.decimal.is_none())
            .count();
        self.size * (ROW_BYTES + self.columns.len() * CELL_BYTES + texts * TEXT_BYTES)
            + self.text_bytes
    }

    /// Gives `visit` each row as a new Dict, which nothing holds.
    pub fn each(
        &self,
        vm: &mut Vm,
        mut visit: impl FnMut(&mut Vm, Value) -> Outcome<()>,
    ) -> Outcome<()> {
        let template = vm.heap.new_table();
        vm.hold(Value::Dict(template));
        for name in self.names() {
            let key = vm.heap.string(name);
            vm.heap.put(template, key, Value::Nil)?;
        }
        let mut records = self.layout.records(&self.origin)?;
        let mut values = Vec::new();
        while records.advance()? {
            if !self.layout.is_a_row(&self.origin, &records.record)? {
                continue;
            }
            values.clear();
            for column in &self.columns {
                values.push(self.value(vm, &records.record, column)?);
            }
            let row = vm.heap.table_like(template, &values);
            visit(vm, Value::Dict(row))?;
        }
        Ok(())
    }

    fn value(&self, vm: &mut Vm, record: &Record, column: &Column) -> Result<Value, Error> {
        let cell = record.cell(column.place);
        if self.settings.is_missing(&cell) {
            return Ok(Value::Nil);
        }
        let Some(decimal) = column.decimal else {
            return Ok(vm.heap.string(unmarked(&cell)));
        };
        let cell = cell.trim();
        let number = match decimal.plain(cell) {
            Some(plain) => Numeral::parse(&plain).map(|it| it.value(&mut vm.heap)),
            None => cell
                .parse()
                .ok()
                .filter(|_| is_not_finite(cell))
                .map(Value::float),
        };
        let help =
            "the file may have changed since it was opened; `-text NAMES` keeps columns as text";
        number.ok_or_else(|| {
            self.origin.flaw(
                record.line,
                &format!("`{}` has a cell that is no number", column.name),
                help,
            )
        })
    }
}

impl Settings {
    fn is_missing(&self, cell: &str) -> bool {
        cell.is_empty() || self.missing.iter().any(|it| it == cell)
    }
}
