//! What each column holds, which only the whole file shows; and making the rows.

use super::evidence::{Evidence, shown};
use super::layout::{Layout, Settings};
use super::numbers::{Decimal, is_not_finite};
use super::origin::Origin;
use super::records::{Record, trimmed};
use super::write::unmarked;
use crate::library::number::Numeral;
use crate::object::{Set, Value};
use crate::source::{Error, Kind};
use crate::view::text::escape_controls;
use crate::vm::{Outcome, Vm};

/// About what a row takes as a Dict, and each cell beside its text.
const ROW_BYTES: usize = 160;
const CELL_BYTES: usize = 56;
const TEXT_BYTES: usize = 56;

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
        sheet.mention_odd_cells(vm, &evidence)?;
        Ok(sheet)
    }

    /// Text among numbers makes its column text, which must not go unnoticed.
    fn mention_odd_cells(&self, vm: &mut Vm, evidence: &[Evidence]) -> Result<(), Error> {
        let has_gaps = self
            .columns
            .iter()
            .any(|it| self.layout.names[it.place].is_empty());
        for column in self
            .columns
            .iter()
            .filter(|it| !self.settings.text.contains(&it.name))
        {
            let Some((line, cell)) = evidence[column.place].odd_cell() else {
                continue;
            };
            if has_gaps && self.settings.skip.is_none() && self.layout.header_line == Some(line - 1)
            {
                let help = format!(
                    "`-skip {}` takes this line as the header, and `-skip {}` the one above",
                    line - 1,
                    line - 2
                );
                return Err(self.origin.flaw(
                    *line,
                    "this looks like a second line of the header",
                    &help,
                ));
            }
            let [name, cell] = [&column.name, cell].map(|it| escape_controls(it));
            vm.output.warn(&format!(
                "warning: {}: `{cell}` is no number, so the column `{name}` is read as text; `-missing` makes such cells nil, and `-text` accepts this",
                self.origin.place(*line)
            ));
        }
        Ok(())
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
        // How many rows are called a total, and the line of the last row if that is one.
        let mut totals = (0, None);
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
            let first = record.filled().next().map(|place| record.cell(place));
            let is_a_total = first.is_some_and(|it| {
                ["total", "totals", "grand total"]
                    .iter()
                    .any(|word| it.eq_ignore_ascii_case(word))
            });
            totals = (
                totals.0 + usize::from(is_a_total),
                is_a_total.then_some(record.line),
            );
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
                    evidence.note(trimmed(&cell), is_needlessly_quoted, record.line);
                }
            }
        }
        if let (1, Some(line)) = totals
            && self.size > 2
        {
            vm.output.warn(&format!(
                "warning: {}: this looks like a total, and is read as one more row",
                origin.place(line)
            ));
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
                "" if !evidence.is_filled() => continue,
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
        let cell = trimmed(&cell);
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
