//! Values cut down to what fits on a screen, in time that does not grow with their size.

use super::clip;
use crate::library::{brief, show};
use crate::object::{Value, symbol};
use crate::vm::{Outcome, Vm};

/// How many rows of the terminal a value may fill.
const ROWS: usize = 12;
/// Nor may it be longer than this, which bounds the recursion too.
const LONGEST: usize = 600;

/// The start of a value's text, as it is being put together.
struct Opening {
    text: String,
    room: usize,
    /// Whether a script's own `toString` may run.
    runs_code: bool,
    /// The collections that are open now. One that holds itself is shown as `...` there.
    within: Vec<Value>,
}

/// The first `most` elements of a collection, and how many it has.
fn elements(vm: &mut Vm, value: Value, most: usize) -> Option<(Vec<Value>, i128)> {
    if !vm.is_original(vm.class_of(value), symbol!("toString")) {
        return None;
    }
    let heap = &vm.heap;
    match value {
        Value::Array(array) => {
            let first = heap.items(array).iter().copied().take(most);
            Some((first.collect(), heap.items(array).len() as i128))
        }
        Value::Set(set) => {
            let first = heap.sorted(set).map(|(key, _)| key).take(most);
            Some((first.collect(), heap.entries(set).len() as i128))
        }
        Value::Dict(dict) => {
            let first = heap
                .sorted(dict)
                .flat_map(|(key, value)| [key, value])
                .take(most);
            Some((first.collect(), heap.entries(dict).len() as i128))
        }
        _ => {
            let range = heap.as_range(value)?;
            Some((range.items().take(most).collect(), range.size()))
        }
    }
}

impl Opening {
    /// How the value starts: more than `room` bytes of it, if it has that many.
    fn of(vm: &mut Vm, value: Value, room: usize, runs_code: bool) -> Outcome<String> {
        let mut opening = Opening {
            text: String::new(),
            room,
            runs_code,
            within: Vec::new(),
        };
        vm.holding(|vm| opening.add(vm, value))?;
        Ok(opening.text)
    }

    fn add(&mut self, vm: &mut Vm, value: Value) -> Outcome<()> {
        if self.within.contains(&value) {
            self.text += "...";
            return Ok(());
        }
        let is_nested = !self.within.is_empty();
        let Some((parts, _)) = elements(vm, value, self.room + 1) else {
            let text = if self.runs_code {
                show(vm, value)?
            } else {
                brief(vm, value)
            };
            let needs_braces = is_nested && (text.is_empty() || text.contains(char::is_whitespace));
            if needs_braces {
                self.text += &format!("{{{text}}}");
            } else {
                self.text += &text;
            }
            return Ok(());
        };
        for &part in &parts {
            vm.hold(part);
        }
        self.within.push(value);
        if is_nested {
            self.text.push('{');
        }
        for (place, part) in parts.into_iter().enumerate() {
            if self.text.len() > self.room {
                break;
            }
            if place > 0 {
                self.text.push(' ');
            }
            crate::source::with_stack(|| self.add(vm, part))?;
        }
        if is_nested {
            self.text.push('}');
        }
        self.within.pop();
        Ok(())
    }
}

/// A value on part of one line. None of the script's code runs.
pub fn glimpse(vm: &mut Vm, value: Value, room: usize) -> String {
    let text = Opening::of(vm, value, 4 * room, false).expect("internal error: a glimpse ran code");
    let text = if text.is_empty() && value.can_change() {
        "{}".to_owned()
    } else {
        text
    };
    clip(&text.replace(char::is_control, " "), room)
}

/// What `toString` answers. If that is too much for a terminal this wide, it is cut short, and
/// comes with a remark on its size.
pub fn shortened(vm: &mut Vm, value: Value, columns: usize) -> Outcome<(String, Option<String>)> {
    let rows = (LONGEST / columns).clamp(1, ROWS);
    let room = (columns * rows).min(LONGEST).saturating_sub(4);
    let size = elements(vm, value, 0).map(|(_, size)| size);
    // A character is at most four bytes, so an opening that long cannot fit.
    let is_long = size.is_some() && Opening::of(vm, value, 4 * room, false)?.len() > 4 * room;
    let text = if is_long {
        Opening::of(vm, value, 4 * room, true)?
    } else {
        show(vm, value)?
    };
    let lines = text
        .match_indices('\n')
        .nth(ROWS - 1)
        .map(|(end, _)| format!("{}\n...", &text[..end]));
    let short = clip(lines.as_ref().unwrap_or(&text), room);
    let remark = (short != text).then(|| match size {
        Some(1) => "1 element".to_owned(),
        Some(size) if matches!(value, Value::Dict(_)) => format!("{size} keys"),
        Some(size) => format!("{size} elements"),
        None => format!("{} characters", text.chars().count()),
    });
    Ok((short, remark))
}
