//! Strings, which HAL counts in UTF-16 units.
//!
//! The heap's text cannot hold half a character, so each half stands as one of the last 2048
//! private-use characters. Halves that meet again are mended, and one that is printed alone shows
//! as `?`.

use super::super::model::errors::{type_error, wanted};
use super::enumerable::EACH;
use super::{format, regexp};
use crate::library::number::Numeral;
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};

pub static STRING: &[Native] = &[
    Native::new("add", &["s"], add, "It, then the String s."),
    Native::new(
        "mod",
        &["x"],
        format::format,
        "It as a format, filled in from x or from the elements of x.",
    ),
    Native::new(
        "gsub",
        &["pattern", "replace"],
        regexp::substitute,
        "It with each match replaced.",
    ),
    Native::new(
        "strip",
        &["chars"],
        strip,
        "It without any of these characters at either end.",
    ),
    Native::new(
        "capitalize",
        &[],
        |vm, it, _| changed(vm, it, capitalized),
        "It with its first character a capital.",
    ),
    Native::new(
        "lowercase",
        &[],
        |vm, it, _| changed(vm, it, str::to_lowercase),
        "It in small letters.",
    ),
    Native::new(
        "uppercase",
        &[],
        |vm, it, _| changed(vm, it, str::to_uppercase),
        "It in capitals.",
    ),
    Native::new("int", &[], integer, "The Integer that it spells."),
    EACH,
];

/// From a surrogate to the character that stands for it.
const HALF_OFFSET: u32 = 0x10_F800 - 0xD800;

fn is_half(letter: char) -> bool {
    letter >= '\u{10F800}'
}

fn units_of(text: &str) -> impl Iterator<Item = u16> {
    text.chars().flat_map(|letter| {
        let mut units = [0; 2];
        let count = if is_half(letter) {
            units[0] = (letter as u32 - HALF_OFFSET) as u16;
            1
        } else {
            letter.encode_utf16(&mut units).len()
        };
        units.into_iter().take(count)
    })
}

fn letter_of(unit: u16) -> char {
    char::from_u32(unit.into())
        .or(char::from_u32(u32::from(unit) + HALF_OFFSET))
        .expect("internal error: every half has a character that stands for it")
}

/// The text with each pair of halves made one character.
pub fn mended(text: String) -> String {
    if text.is_ascii() {
        return text;
    }
    char::decode_utf16(units_of(&text))
        .map(|it| it.unwrap_or_else(|half| letter_of(half.unpaired_surrogate())))
        .collect()
}

/// The text as it may leave the program.
pub fn printable(text: String) -> String {
    if text.is_ascii() {
        text
    } else {
        mended(text).replace(is_half, "?")
    }
}

pub fn text(vm: &mut Vm, value: Value) -> Outcome<&str> {
    if let Value::String(text) = value {
        Ok(vm.heap.str(text))
    } else {
        Err(wanted(vm, "a String", value))
    }
}

/// The text of what is known to be a String.
fn known_text(vm: &Vm, string: Value) -> &str {
    vm.heap
        .text(string)
        .expect("internal error: it is a String")
}

/// Whether each character is one unit. Only a text that is not ASCII has to be searched.
fn is_narrow(vm: &Vm, value: Value) -> bool {
    let text = known_text(vm, value);
    text.len() == vm.heap.characters(value) || !text.bytes().any(|byte| byte >= 0xF0)
}

pub fn size(vm: &Vm, value: Value) -> usize {
    if is_narrow(vm, value) {
        vm.heap.characters(value)
    } else {
        units(vm, value).len()
    }
}

/// A value that is no text has none.
pub fn units(vm: &Vm, value: Value) -> Vec<u16> {
    units_of(vm.heap.text(value).unwrap_or_default()).collect()
}

pub fn of_unit(vm: &mut Vm, unit: u16) -> Value {
    vm.heap.string(&*letter_of(unit).encode_utf8(&mut [0; 4]))
}

pub fn unit_at(vm: &mut Vm, value: Value, place: usize) -> Value {
    let (offset, skipped) = if is_narrow(vm, value) {
        (vm.heap.offset(value, place), 0)
    } else {
        (0, place)
    };
    let unit = units_of(&known_text(vm, value)[offset..]).nth(skipped);
    of_unit(
        vm,
        unit.expect("internal error: the place has been checked"),
    )
}

fn add(vm: &mut Vm, head: Value, tail: &[Value]) -> Outcome<Value> {
    let size = text(vm, head)?.len();
    let Value::String(tail) = tail[0] else {
        let error = wanted(vm, "a String to add to a String", tail[0]);
        return Err(error.map(|error| error.help("`x.str` is x as a String".to_owned())));
    };
    let tail = compact_str::CompactString::from(vm.heap.str(tail));
    vm.check_memory(size + tail.len())?;
    if tail.starts_with(is_half) {
        return changed(vm, head, |head| mended([head, &tail].concat()));
    }
    Ok(vm.heap.join(head, &tail))
}

fn changed(vm: &mut Vm, value: Value, change: impl FnOnce(&str) -> String) -> Outcome<Value> {
    let changed = change(text(vm, value)?);
    Ok(vm.heap.string(changed))
}

fn capitalized(text: &str) -> String {
    let mut letters = text.chars();
    match letters.next() {
        Some(first) => first.to_uppercase().chain(letters).collect(),
        None => String::new(),
    }
}

fn strip(vm: &mut Vm, value: Value, letters: &[Value]) -> Outcome<Value> {
    let letters = text(vm, letters[0])?.to_owned();
    changed(vm, value, |text| {
        text.trim_matches(|letter| letters.contains(letter))
            .to_owned()
    })
}

fn integer(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    let text = text(vm, value)?;
    let is_whole = text
        .strip_prefix(['-', '+'])
        .unwrap_or(text)
        .bytes()
        .all(|digit| digit.is_ascii_digit());
    match Numeral::parse(text).filter(|_| is_whole) {
        Some(numeral) => Ok(numeral.value(&mut vm.heap)),
        None => Err(type_error(format!(
            "'{}' does not spell an Integer",
            text.chars().take(40).collect::<String>()
        ))),
    }
}
