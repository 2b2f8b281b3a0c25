//! Rows of values, printed in columns.

use super::class::{Class, Methods, fields, make};
use super::rows::Grid;
use crate::heretcl::{Form, Stream};
use crate::library::{number, operand, show};
use crate::object::{Items, Value, symbol};
use crate::view::table::{Cell, Table};
use crate::vm::{Native, Outcome, Vm};

pub static TABLE: Class = Class {
    name: "Table",
    help: "After `use Table`: `rows` that print in aligned columns, the first of which has their names.",
    fields: &["rows", "digits"],
    methods: Methods(
        &[
            Native::new(
                "toString",
                &[],
                |vm, it, _| draw(vm, it, Table::text),
                "It in columns, with numbers to the right.",
            ),
            Native::new(
                "markdown",
                &[],
                |vm, it, _| draw(vm, it, Table::markdown),
                "It as a table of Markdown.",
            ),
        ],
        &[],
    ),
    class_side: Methods(
        &[],
        &[Form::new(
            "of",
            &["ROWS", "?-columns NAMES?", "?-digits N?"],
            of,
            "A Table of Dicts, of instances, or of Arrays, the first of which has the NAMES unless they are given. Floats get N digits after the point.",
        )],
    ),
    ..Class::BARE
};

fn of(vm: &mut Vm, class: Value, stream: &mut Stream) -> Outcome<Value> {
    let rows = stream.next(vm)?;
    let [columns, digits] = stream.options(vm, ["columns", "digits"])?;
    let grid = Grid::of(vm, rows, columns)?;
    let rows: Items = grid.rows().map(|row| vm.heap.array(row)).collect();
    let rows = vm.heap.array(rows);
    make(vm, operand::class(vm, class)?, &[rows, digits.into()])
}

fn draw(vm: &mut Vm, table: Value, as_text: fn(&Table) -> String) -> Outcome<Value> {
    let [rows, digits] = fields(vm, table)?;
    let mut table = Table::default();
    for row in Grid::of(vm, rows, None)?.rows() {
        // A cell may be a Table too.
        let cells = row
            .iter()
            .map(|&value| vm.descend(|vm| cell(vm, value, digits)));
        let cells = cells.collect::<Outcome<_>>()?;
        table.add(cells);
        vm.check_memory(table.bytes())?;
    }
    Ok(vm.heap.string(as_text(&table)))
}

fn cell(vm: &mut Vm, value: Value, digits: Value) -> Outcome<Cell> {
    Ok(match value {
        Value::Nil => Cell::text(""),
        Value::Float(_) if digits.is_true() => {
            let text = vm.send(value, symbol!("fixed"), &[digits])?;
            Cell::number(&show(vm, text)?)
        }
        _ if number::is_number(vm, value) => Cell::number(&show(vm, value)?),
        _ => {
            let text = show(vm, value)?;
            // What `fixed` or `format` has made of a number is aligned as one.
            match number::Numeral::parse(text.trim_end_matches('%')) {
                Some(_) => Cell::number(&text),
                None => Cell::text(&text),
            }
        }
    })
}
