//! Cells in aligned columns, as plain text or as Markdown.

use unicode_width::UnicodeWidthStr;

use super::text::without_controls;
use crate::heretcl::commands::format::general;

#[derive(Clone)]
pub struct Cell {
    pub text: String,
    pub is_a_number: bool,
}

/// The first row has the names of the columns.
#[derive(Default)]
pub struct Table {
    pub rows: Vec<Vec<Cell>>,
    widths: Vec<usize>,
}

impl Cell {
    pub fn text(text: &str) -> Cell {
        Cell {
            text: without_controls(text),
            is_a_number: false,
        }
    }

    pub fn number(text: &str) -> Cell {
        Cell {
            is_a_number: true,
            ..Cell::text(text)
        }
    }

    /// With the digits that a person wants to read, and never fewer than are before the point.
    pub fn rounded(number: Option<f64>) -> Cell {
        Cell::number(&match number {
            None => String::new(),
            Some(number) if (1000.0..1e15).contains(&number.abs()) => format!("{number:.0}"),
            Some(number) => general(number, 4),
        })
    }
}

impl Table {
    pub fn add(&mut self, row: Vec<Cell>) {
        self.widths.resize(self.widths.len().max(row.len()), 0);
        for (width, cell) in self.widths.iter_mut().zip(&row) {
            *width = cell.text.width().max(*width);
        }
        self.rows.push(row);
    }

    /// About what it takes, once it is drawn.
    pub fn bytes(&self) -> usize {
        let row: usize = self
            .widths
            .iter()
            .map(|width| 2 * width + size_of::<Cell>())
            .sum();
        row.saturating_mul(self.rows.len())
    }

    /// For each column, whether it has numbers and no other text.
    pub fn numeric_columns(&self) -> Vec<bool> {
        let is_numeric = |column: usize| {
            let cells = self.rows.iter().skip(1).filter_map(|row| row.get(column));
            let mut filled = cells.filter(|it| !it.text.is_empty()).peekable();
            filled.peek().is_some() && filled.all(|it| it.is_a_number)
        };
        (0..self.widths.len()).map(is_numeric).collect()
    }

    /// Each row's padded cells, with a rule after the first row.
    fn padded(&self, rule: impl Fn(usize, bool) -> String) -> Vec<Vec<String>> {
        let columns: Vec<_> = self
            .widths
            .iter()
            .copied()
            .zip(self.numeric_columns())
            .collect();
        let pad = |(cell, &(width, is_numeric)): (&Cell, &(usize, bool))| {
            let spaces = " ".repeat(width - cell.text.width());
            if is_numeric {
                spaces + &cell.text
            } else {
                cell.text.clone() + &spaces
            }
        };
        let mut rows: Vec<Vec<String>> = self
            .rows
            .iter()
            .map(|row| row.iter().zip(&columns).map(pad).collect())
            .collect();
        if !rows.is_empty() {
            rows.insert(
                1,
                columns
                    .iter()
                    .map(|&(width, is_numeric)| rule(width, is_numeric))
                    .collect(),
            );
        }
        rows
    }

    pub fn text(&self) -> String {
        let rows = self.padded(|width, _| "-".repeat(width));
        let lines: Vec<String> = rows
            .iter()
            .map(|row| row.join("  ").trim_end().to_owned())
            .collect();
        lines.join("\n")
    }

    pub fn markdown(&self) -> String {
        let mut escaped = Table {
            rows: Vec::new(),
            widths: vec![3; self.widths.len()],
        };
        for row in &self.rows {
            escaped.add(
                row.iter()
                    .map(|cell| Cell {
                        text: escape_markdown(&cell.text),
                        ..*cell
                    })
                    .collect(),
            );
        }
        let rows = escaped
            .padded(|width, is_numeric| "-".repeat(width - 1) + if is_numeric { ":" } else { "-" });
        let lines: Vec<String> = rows
            .iter()
            .map(|row| format!("| {} |", row.join(" | ")))
            .collect();
        lines.join("\n")
    }
}

fn escape_markdown(text: &str) -> String {
    let mut escaped = String::new();
    for (place, letter) in text.char_indices() {
        let is_within_a_word = || {
            text[..place].ends_with(char::is_alphanumeric)
                && text[place + 1..].starts_with(char::is_alphanumeric)
        };
        if "\\|`*[]<>&~".contains(letter) || letter == '_' && !is_within_a_word() {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}
