//! Positions in text. HereTcl counts characters, and Hecl counts UTF-16 units.
//!
//! In `a😀b`, the `b` starts at byte 5. Its position is 2 for HereTcl, and 3 for Hecl.

use super::dialect::Dialect;
use crate::object::Value;
use crate::vm::{Extension, Vm};

/// `text` is what [`Dialect::as_text`] answered.
pub fn letters(vm: &Vm, text: Value) -> &str {
    vm.heap
        .text(text)
        .expect("internal error: a value was not made text first")
}

/// A text as UTF-16: how many units it has, and the place in it that was last asked for.
#[derive(Clone, Copy)]
struct Measure {
    text: Value,
    units: usize,
    bookmark: Place,
}

#[derive(Clone, Copy, Default)]
pub struct Place {
    pub position: usize,
    pub byte: usize,
}

/// A loop tends to move through one text.
#[derive(Clone, Default)]
struct LastMeasured(Option<Measure>);

impl Extension for LastMeasured {}

/// None if the language's positions in this text are the heap's, which count characters.
fn measure<D: Dialect>(vm: &mut Vm, text: Value) -> Option<Measure> {
    if !D::COUNTS_UTF16 || letters(vm, text).len() == vm.heap.characters(text) {
        return None;
    }
    let known = vm
        .extensions
        .get::<LastMeasured>()
        .0
        .filter(|last| last.text == text);
    let measure = known.unwrap_or_else(|| Measure {
        text,
        units: count::<D>(letters(vm, text)),
        bookmark: Place::default(),
    });
    vm.extensions.get::<LastMeasured>().0 = Some(measure);
    (measure.units != vm.heap.characters(text)).then_some(measure)
}

pub fn count<D: Dialect>(letters: &str) -> usize {
    if D::COUNTS_UTF16 {
        letters.encode_utf16().count()
    } else {
        letters.chars().count()
    }
}

pub fn length<D: Dialect>(vm: &mut Vm, text: Value) -> usize {
    measure::<D>(vm, text).map_or_else(|| vm.heap.characters(text), |measure| measure.units)
}

/// Where a position starts. The second half of a UTF-16 pair starts where the pair ends.
pub fn locate<D: Dialect>(vm: &mut Vm, text: Value, position: usize) -> Place {
    let Some(measure) = measure::<D>(vm, text) else {
        return Place {
            position,
            byte: vm.heap.offset(text, position),
        };
    };
    let letters = letters(vm, text);
    // Walk from the bookmark or from the start, whichever is nearer.
    let mut place = if measure.bookmark.position.abs_diff(position) < position {
        measure.bookmark
    } else {
        Place::default()
    };
    while place.position > position
        && let Some(letter) = letters[..place.byte].chars().next_back()
    {
        place.position -= letter.len_utf16();
        place.byte -= letter.len_utf8();
    }
    while place.position < position
        && let Some(letter) = letters[place.byte..].chars().next()
    {
        place.position += letter.len_utf16();
        place.byte += letter.len_utf8();
    }
    vm.extensions.get::<LastMeasured>().0 = Some(Measure {
        bookmark: place,
        ..measure
    });
    place
}
