//! Characters that a word processor puts in the place of plain ones, and that break a program.

use crate::heretcl::odd_character;
use crate::source::{Error, Kind};

/// Has the error name such a character on its line, or else on an earlier line that it may have
/// come from.
pub fn name_lookalike(error: Error) -> Error {
    let may_be_misread = matches!(
        error.kind,
        Kind::Syntax | Kind::Undefined | Kind::MissingOperand | Kind::Type
    );
    if !may_be_misread {
        return error;
    }
    let Some(place) = error.span().cloned() else {
        return error;
    };
    let start = place.before().rfind('\n').map_or(0, |newline| newline + 1);
    let (earlier, rest) = place.source.text.split_at(start);
    let line = rest.lines().next().unwrap_or_default();
    if let Some(help) = outside_strings(line).find_map(odd_character) {
        return error.help(help);
    }
    for (number, line) in (place.source.first_line..).zip(earlier.lines()) {
        if let Some(note) = misleading(line) {
            return error.note(note.replacen("this line", &format!("line {number}"), 1));
        }
    }
    error
}

/// The parts of a line that are not between two straight quotes.
fn outside_strings(line: &str) -> impl Iterator<Item = &str> {
    let last = line.matches('"').count();
    line.split('"')
        .enumerate()
        .filter(move |&(place, _)| place % 2 == 0 || place == last)
        .map(|(_, part)| part)
}

/// What fails only on a later line: a curly quote that leaves a string open, or a space that joins
/// two names.
fn misleading(line: &str) -> Option<String> {
    let is_open = line.matches('"').count() % 2 == 1;
    let misleads = |letter: char| {
        letter.is_whitespace() || is_open && matches!(letter, '\u{201c}' | '\u{201d}')
    };
    outside_strings(line)
        .flat_map(|part| part.matches(misleads))
        .find_map(odd_character)
}
