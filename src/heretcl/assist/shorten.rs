//! Values cut down to what fits on a screen, in time that does not grow with their size.

use super::clip;
use crate::library::{brief, show};
use crate::object::{Value, symbol};
use crate::vm::{Outcome, Vm};

/// How many rows of the terminal a value may fill.
const ROWS: usize = 12;
/// Nor may it be longer than this, which bounds the recursion too.
const LONGEST: usize = 600;

struct Opening {
    text: String,
    room: usize,
    /// Whether a script's own `toString` may run.
    runs_code: bool,
    within: Vec<Value>,
}

/// The first `most` elements of a collection, and how many it has.
fn elements(vm: &mut Vm, value: Value, most: usize) -> Option<(Vec<Value>, i128)> {
    if !vm.is_original(vm.class_of(value), symbol!("toString")) {
        return None;
    }
    let heap = &vm.heap;
    Some(match value {
        Value::Array(array) => (
            heap.items(array).iter().copied().take(most).collect(),
            heap.items(array).len() as i128,
        ),
        Value::Set(set) => (
            heap.sorted(set).map(|(key, _)| key).take(most).collect(),
            heap.entries(set).len() as i128,
        ),
        Value::Dict(dict) => (
            heap.sorted(dict)
                .flat_map(<[Value; 2]>::from)
                .take(most)
                .collect(),
            heap.entries(dict).len() as i128,
        ),
        _ => heap
            .as_range(value)
            .map(|range| (range.items().take(most).collect(), range.size()))?,
    })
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
            self.text += &if needs_braces {
                format!("{{{text}}}")
            } else {
                text
            };
            return Ok(());
        };
        parts.iter().for_each(|&part| _ = vm.hold(part));
        self.within.push(value);
        self.text.extend(is_nested.then_some('{'));
        for (place, part) in parts.into_iter().enumerate() {
            if self.text.len() > self.room {
                break;
            }
            self.text.extend((place > 0).then_some(' '));
            crate::source::with_stack(|| self.add(vm, part))?;
        }
        self.text.extend(is_nested.then_some('}'));
        self.within.pop();
        Ok(())
    }
}

/// A value on part of one line. None of the script's code runs.
pub fn glimpse(vm: &mut Vm, value: Value, room: usize) -> String {
    let text = Opening::of(vm, value, 4 * room, false).unwrap_or_default();
    let text = if text.is_empty() && value.can_change() {
        "{}".to_owned()
    } else {
        text
    };
    clip(&text.replace(char::is_control, " "), room)
}

/// What `toString` answers; or if that is too much for a terminal this wide, how it starts, and a remark on its size.
pub fn shortened(vm: &mut Vm, value: Value, columns: usize) -> Outcome<(String, Option<String>)> {
    let room = (columns * (LONGEST / columns).clamp(1, ROWS))
        .min(LONGEST)
        .saturating_sub(4);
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
        Some(size) => format!(
            "{size} {}",
            if let Value::Dict(_) = value {
                "keys"
            } else {
                "elements"
            }
        ),
        None => format!("{} characters", text.chars().count()),
    });
    Ok((short, remark))
}
