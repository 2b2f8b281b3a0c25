//! Text that a person will read: its emphasis, and how much room there is for it.

use anstyle::Style;
use unicode_width::{UnicodeWidthChar, UnicodeWidthStr};

use crate::vm::{Extension, Vm};

pub const BOLD: Style = Style::new().bold();
pub const DIM: Style = Style::new().dimmed();

#[derive(Clone, Default)]
struct Screen {
    piped: bool,
}

impl Extension for Screen {}

/// Piped input gets the same answers wherever they go.
pub fn treat_as_piped(vm: &mut Vm) {
    vm.extensions.get::<Screen>().piped = true;
}

/// The width of the terminal, if output goes to one.
pub fn columns(vm: &mut Vm) -> Option<usize> {
    if vm.extensions.get::<Screen>().piped {
        return None;
    }
    match crate::system::terminal::columns().ok()? {
        0 => Some(80),
        columns => Some(columns),
    }
}

/// The text if it fits in `room` columns, or else its start and `...`.
pub fn clip(text: &str, room: usize) -> String {
    if first_beyond(text, room).is_some()
        && let Some(end) = first_beyond(text, room.saturating_sub(3))
    {
        return format!("{}{}", &text[..end], ".".repeat(room.min(3)));
    }
    text.to_owned()
}

/// Where the first character starts that does not fit in `room` columns.
fn first_beyond(text: &str, room: usize) -> Option<usize> {
    let mut used = 0;
    for (place, letter) in text.char_indices() {
        used += letter.width().unwrap_or(1);
        if used > room {
            return Some(place);
        }
    }
    None
}

/// The text, with spaces after it to fill `room` columns.
pub fn pad(text: &str, room: usize) -> String {
    format!("{text}{}", " ".repeat(room.saturating_sub(text.width())))
}
