//! Cells as they are written, so that text stays text.
//!
//! A spreadsheet runs a cell that starts with `=`, `+`, `-` or `@`, and takes one that starts with
//! `'` as text. So such a cell gets that mark, and reading takes it off again.

use super::numbers::Decimal;

/// Whether the text needs the mark, or looks as if it had it already.
fn is_marked_on_writing(text: &str) -> bool {
    let text = text.trim_start_matches('\'');
    text.starts_with(['\t', '\r'])
        || text.trim_start().starts_with(['=', '+', '-', '@'])
        // Quotes cannot show that `1,5` is text, since it needs them anyway.
        || text.contains(',') && Decimal::any_reads(text.trim())
}

pub(super) fn unmarked(cell: &str) -> &str {
    cell.strip_prefix('\'')
        .filter(|text| is_marked_on_writing(text))
        .unwrap_or(cell)
}

/// A cell of the header.
pub fn name(text: &str) -> String {
    cell(text, false)
}

/// Any other cell that is not a number. It is in quotes if it looks like one.
pub fn text(text: &str) -> String {
    cell(text, Decimal::any_reads(text))
}

fn cell(text: &str, looks_like_a_number: bool) -> String {
    let mark = if is_marked_on_writing(text) { "'" } else { "" };
    let is_quoted = looks_like_a_number && mark.is_empty()
        || text.contains([',', ';', '\t', '|', '"', '\n', '\r'])
        || text.trim() != text;
    if is_quoted {
        format!("\"{mark}{}\"", text.replace('"', "\"\""))
    } else {
        format!("{mark}{text}")
    }
}

/// A row of empty cells has quotes in the first, or it would be passed over as blank.
pub fn line(cells: &[String]) -> String {
    let lead = if cells.iter().all(String::is_empty) {
        "\"\""
    } else {
        ""
    };
    format!("{lead}{}\n", cells.join(","))
}
