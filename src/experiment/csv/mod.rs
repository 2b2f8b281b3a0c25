//! Tables in text files, as people and spreadsheets save them.
//!
//! A file is read twice, since a column has numbers only if all of it does. `layout` looks at the
//! start for the separator and the header, `columns` surveys the whole, and then rows are made.

mod columns;
mod evidence;
mod layout;
mod numbers;
mod origin;
mod records;
pub mod write;

use std::sync::Arc;

use super::class::{Class, Methods};
use super::rows::{Grid, held_elements};
use crate::heretcl::{Form, Stream};
use crate::library::{class_named, file, number, operand, port, show};
use crate::object::{ClassId, Foreign, Items, Object, Value, symbol};
use crate::vm::{Native, Outcome, Vm};
use columns::Sheet;
use layout::Settings;
use origin::Origin;

pub static CSV: Class = Class {
    name: "Csv",
    help: "After `use Csv`: reads and writes tables. The options of reading are `-separator`, `-decimal`, `-encoding`, `-skip`, `-names`, `-text` and `-missing`.",
    class_side: Methods(
        &[],
        &[
            Form::new("read", &["PATH", "?-OPTION VALUE?"], read, "An Array of Dicts, keyed by the header. A column of numbers gives numbers, and an empty cell nil."),
            Form::new("open", &["PATH", "?-OPTION VALUE?"], open, "The same rows as CsvRows, which take constant memory."),
            Form::new("parse", &["TEXT", "?-OPTION VALUE?"], parse, "Like `read`, from text."),
            Form::new("write", &["PATH", "ROWS", "?-columns NAMES?"], write, "Makes or replaces a file, from Dicts, instances or Arrays. No text in it can run as a formula.").quiet(),
            Form::new("generate", &["ROWS", "?-columns NAMES?"], generate, "The text that `write` would write."),
        ],
    ),
    ..Class::BARE
};

pub static ROWS: Class = Class {
    name: "CsvRows",
    help: "What `Csv open` answers. Each enumeration reads the file again.",
    mixin: Some("Enumerator"),
    is_foreign: true,
    methods: Methods(
        &[
            Native::new(
                "each",
                &["PROC"],
                each,
                "Calls PROC with each row, as a Dict.",
            ),
            Native::new(
                "size",
                &[],
                |vm, it, _| Ok(Value::size(opened(vm, it)?.sheet.size)),
                "How many rows it has.",
            ),
            Native::new(
                "columns",
                &[],
                columns,
                "The names of its columns, in order.",
            ),
        ],
        &[],
    ),
    ..Class::BARE
};

struct Rows {
    class: ClassId,
    sheet: Sheet,
}

impl Foreign for Rows {
    fn class(&self) -> ClassId {
        self.class
    }
}

/// One word, or a collection of them.
fn texts(vm: &mut Vm, value: Option<Value>) -> Outcome<Vec<String>> {
    let values = match value {
        None => Vec::new(),
        Some(one) if vm.heap.text(one).is_some() || number::is_number(vm, one) => vec![one],
        Some(many) => held_elements(vm, many)?,
    };
    values.into_iter().map(|it| show(vm, it)).collect()
}

fn take_settings(vm: &mut Vm, stream: &mut Stream) -> Outcome<Settings> {
    let [separator, decimal, encoding, skip, names, text, missing] = stream.options(
        vm,
        [
            "separator",
            "decimal",
            "encoding",
            "skip",
            "names",
            "text",
            "missing",
        ],
    )?;
    fn read<T>(
        vm: &mut Vm,
        value: Option<Value>,
        wanted: &str,
        parse: fn(&str) -> Option<T>,
    ) -> Outcome<Option<T>> {
        let Some(value) = value else { return Ok(None) };
        let parsed = parse(&show(vm, value)?);
        Ok(Some(
            parsed.ok_or_else(|| operand::wanted(vm, wanted, value))?,
        ))
    }
    Ok(Settings {
        separator: read(
            vm,
            separator,
            "one ASCII character, or `tab`",
            layout::separator_named,
        )?,
        decimal: read(vm, decimal, "`.` or `,`", numbers::Decimal::named)?,
        encoding: read(
            vm,
            encoding,
            "an encoding such as `windows-1251`",
            origin::encoding_named,
        )?,
        skip: skip.map(|it| operand::count(vm, it)).transpose()?,
        names: texts(vm, names)?,
        text: texts(vm, text)?,
        missing: texts(vm, missing)?,
    })
}

fn take_file(vm: &mut Vm, stream: &mut Stream) -> Outcome<Sheet> {
    let path = stream.next(vm)?;
    let path = file::path(vm, path)?;
    port::make_room(vm);
    let settings = take_settings(vm, stream)?;
    let origin = Origin::of_file(vm, path, settings.encoding)?;
    Sheet::survey(vm, origin, settings)
}

fn all_rows(vm: &mut Vm, sheet: &Sheet) -> Outcome<Value> {
    vm.check_memory(sheet.bytes())?;
    let mut rows = Items::with_capacity(sheet.size);
    // Nothing collects meanwhile, and there would be no garbage to find.
    sheet.each(vm, |vm, row| {
        rows.push(row);
        vm.notice_interrupt()
    })?;
    Ok(vm.heap.array(rows))
}

fn read(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let sheet = take_file(vm, stream)?;
    all_rows(vm, &sheet)
}

fn parse(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let text = stream.next(vm)?;
    let origin = Origin::of_text(show(vm, text)?);
    let settings = take_settings(vm, stream)?;
    let sheet = Sheet::survey(vm, origin, settings)?;
    all_rows(vm, &sheet)
}

fn open(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let sheet = take_file(vm, stream)?;
    let class = class_named(vm, symbol!("CsvRows"))?;
    Ok(vm
        .heap
        .object(Object::Foreign(Arc::new(Rows { class, sheet }))))
}

fn opened(vm: &Vm, rows: Value) -> Outcome<Arc<Rows>> {
    Ok(vm
        .heap
        .as_foreign(rows)
        .ok_or_else(|| operand::wanted(vm, "CsvRows", rows))?)
}

fn each(vm: &mut Vm, rows: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_outside("files")?;
    let proc = vm.callable(operands[0])?;
    opened(vm, rows)?
        .sheet
        .each(vm, |vm, row| vm.call(proc, &[row]).map(drop))?;
    Ok(rows)
}

fn columns(vm: &mut Vm, rows: Value, _: &[Value]) -> Outcome<Value> {
    let rows = opened(vm, rows)?;
    Ok(vm.heap.strings(rows.sheet.names()))
}

fn take_text(vm: &mut Vm, stream: &mut Stream) -> Outcome<String> {
    let rows = stream.next(vm)?;
    let [columns] = stream.options(vm, ["columns"])?;
    let mut text = String::new();
    for (place, row) in Grid::of(vm, rows, columns)?.rows().enumerate() {
        let mut cells = Vec::with_capacity(row.len());
        for &value in row {
            cells.push(match value {
                Value::Nil => String::new(),
                _ if number::is_number(vm, value) => show(vm, value)?,
                _ if place == 0 => write::name(&show(vm, value)?),
                _ => write::text(&show(vm, value)?),
            });
        }
        text += &write::line(&cells);
        vm.check_memory(text.len())?;
    }
    Ok(text)
}

fn write(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let path = stream.next(vm)?;
    let path = file::path(vm, path)?;
    let text = take_text(vm, stream)?;
    file::write_whole(vm, &path, &text)?;
    Ok(Value::Nil)
}

fn generate(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let text = take_text(vm, stream)?;
    Ok(vm.heap.string(text))
}
