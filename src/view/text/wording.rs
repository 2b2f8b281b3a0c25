//! The words and colours that all the views share.

use anstyle::{AnsiColor, Style};

use crate::explore::{MessageText, TraceStep, milliseconds};
use crate::heretcl::assist::DIM;
use crate::machine::Window;
use crate::source::Span;

pub const BAD: Style = AnsiColor::Red.on_default().bold();
pub const GOOD: Style = AnsiColor::Green.on_default().bold();
pub const UNSURE: Style = AnsiColor::Yellow.on_default().bold();

/// A value longer than this many characters is cut in the middle.
const LONGEST_VALUE: usize = 120;

/// A user's text on one line, with nothing in it that a terminal would obey.
pub fn without_controls(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for letter in text.chars() {
        if letter.is_control() {
            escaped.extend(letter.escape_default())
        } else {
            escaped.push(letter)
        }
    }
    escaped
}

/// Likewise, and cut in the middle if it is long.
pub fn escape_controls(text: &str) -> String {
    let escaped = without_controls(text);
    let length = escaped.chars().count();
    if length <= LONGEST_VALUE {
        return escaped;
    }
    let start = escaped.chars().take(LONGEST_VALUE / 2);
    let end = escaped.chars().skip(length - LONGEST_VALUE / 2);
    start.chain(" ... ".chars()).chain(end).collect()
}

/// `1 step`, `7,919,359 states`.
pub fn count(number: impl TryInto<u64>, noun: &str) -> String {
    let digits = number.try_into().unwrap_or(u64::MAX).to_string();
    let mut grouped = String::new();
    for (place, digit) in digits.char_indices() {
        if place > 0 && (digits.len() - place).is_multiple_of(3) {
            grouped.push(',');
        }
        grouped.push(digit);
    }
    let plural = if digits == "1" { "" } else { "s" };
    format!("{grouped} {noun}{plural}")
}

/// `700 ms`, `0 to 1.5 ms`.
pub fn window(Window { least, most }: Window) -> String {
    if least == most {
        format!("{} ms", milliseconds(least))
    } else {
        format!("{} to {} ms", milliseconds(least), milliseconds(most))
    }
}

/// A step in words, with its time if it has one.
pub fn happening(record: &TraceStep) -> String {
    match record.taken.time {
        Some(time) => format!("at {} ms, {:#}", milliseconds(time), record.taken),
        None => format!("{:#}", record.taken),
    }
}

/// A file and a line, to set after something; nothing if there is no span.
pub(super) fn place(span: Option<&Span>) -> String {
    match span {
        Some(span) => format!("  {DIM}{}:{}{DIM:#}", span.source.name, span.line()),
        None => String::new(),
    }
}

pub(super) fn in_flight(message: &MessageText) -> String {
    format!(
        "`{}` from {} to {}",
        escape_controls(&message.labelled_text()),
        escape_controls(message.sender()),
        escape_controls(&message.to)
    )
}
