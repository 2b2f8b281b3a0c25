//! Commands for text. Any operand is taken as what it prints as.

use compact_str::CompactString;

use super::dialect::{Commands, Dialect};
use super::lists::texts;
use crate::library::{operand, string};
use crate::object::Value;
use crate::vm::{Extension, Native, Outcome, Vm};

impl<D: Dialect> Commands<D> {
    pub const TEXT: &[Native] = &[
        Native::new(
            "eq",
            &["ONE", "OTHER"],
            |vm, _, it| same_text::<D>(vm, it[0], it[1]).map(D::truth),
            "Whether the two have the same text.",
        ),
        Native::new(
            "ne",
            &["ONE", "OTHER"],
            |vm, _, it| same_text::<D>(vm, it[0], it[1]).map(|same| D::truth(!same)),
            "Whether their texts differ.",
        ),
        Native::new("strcmp", &["ONE", "OTHER"], compare::<D>, "-1, 0 or 1, by their texts."),
        Native::new("slen", &["TEXT"], strlen::<D>, "How many characters TEXT has."),
        Native::new("strlen", &["TEXT"], strlen::<D>, "How many characters TEXT has."),
        Native::new(
            "strbytelen",
            &["TEXT"],
            |vm, _, it| Ok(Value::size(D::text(vm, it[0])?.len())),
            "How many bytes TEXT has in UTF-8.",
        ),
        Native::new("sindex", &["TEXT", "INDEX"], strindex::<D>, "The Char at INDEX."),
        Native::new("strindex", &["TEXT", "INDEX"], strindex::<D>, "The Char at INDEX."),
        Native::new("strrange", &["TEXT", "FROM", "TO"], strrange::<D>, "The text from index FROM through TO."),
        Native::new(
            "strupper",
            &["TEXT"],
            |vm, _, it| D::text(vm, it[0]).map(|text| vm.heap.string(text.to_uppercase())),
            "TEXT in capitals.",
        ),
        Native::new(
            "strlower",
            &["TEXT"],
            |vm, _, it| D::text(vm, it[0]).map(|text| vm.heap.string(text.to_lowercase())),
            "TEXT in small letters.",
        ),
        Native::new("strrep", &["TEXT", "COUNT"], repeat::<D>, "TEXT, COUNT times over."),
        Native::new(
            "strfind",
            &["SOUGHT", "TEXT", "?FROM?"],
            |vm, _, it| find::<D>(vm, it, false),
            "Where SOUGHT first occurs in TEXT, at or after FROM; else -1.",
        ),
        Native::new(
            "strlast",
            &["SOUGHT", "TEXT", "?FROM?"],
            |vm, _, it| find::<D>(vm, it, true),
            "Where SOUGHT last occurs in TEXT, at or before FROM; else -1.",
        ),
        Native::new(
            "strtrim",
            &["TEXT", "?LIST?"],
            |vm, _, it| trim::<D>(vm, it, true, true),
            "TEXT without white space, or the texts in LIST, at either end.",
        ),
        Native::new(
            "strtriml",
            &["TEXT", "?LIST?"],
            |vm, _, it| trim::<D>(vm, it, true, false),
            "Like `strtrim`, at the start only.",
        ),
        Native::new(
            "strtrimr",
            &["TEXT", "?LIST?"],
            |vm, _, it| trim::<D>(vm, it, false, true),
            "Like `strtrim`, at the end only.",
        ),
        Native::new(
            "strreplace",
            &["PAIR", "TEXT"],
            replace::<D>,
            "TEXT with the second of PAIR for every occurrence of the first.",
        ),
    ];
}

fn letters(vm: &Vm, text: Value) -> &str {
    vm.heap.text(text).unwrap_or_default()
}

/// The text that was last searched for UTF-16 pairs, and whether it has any. A loop tends to index one text.
#[derive(Clone, Default)]
struct LastSearched(Option<(Value, bool)>);

impl Extension for LastSearched {}

/// Whether the language's positions in this text differ from the heap's, which count characters.
fn has_pairs<D: Dialect>(vm: &mut Vm, text: Value) -> bool {
    if !D::COUNTS_UTF16 || letters(vm, text).len() == vm.heap.characters(text) {
        return false;
    }
    let known = vm.extensions.get::<LastSearched>().0.filter(|&(last, _)| last == text);
    let answer = known.unwrap_or_else(|| (text, letters(vm, text).chars().any(|letter| letter.len_utf16() == 2)));
    vm.extensions.get::<LastSearched>().0.insert(answer).1
}

fn count<D: Dialect>(letters: &str) -> usize {
    if D::COUNTS_UTF16 { letters.encode_utf16().count() } else { letters.chars().count() }
}

fn length<D: Dialect>(vm: &mut Vm, text: Value) -> usize {
    if has_pairs::<D>(vm, text) { count::<D>(letters(vm, text)) } else { vm.heap.characters(text) }
}

/// The byte at which a position starts. The second half of a UTF-16 pair starts where the pair ends.
fn offset<D: Dialect>(vm: &mut Vm, text: Value, position: usize) -> usize {
    if !has_pairs::<D>(vm, text) {
        return vm.heap.offset(text, position);
    }
    let (letters, mut units) = (letters(vm, text), 0);
    let reached = letters.char_indices().find(|(_, letter)| {
        units += letter.len_utf16();
        units - letter.len_utf16() >= position
    });
    reached.map_or(letters.len(), |(offset, _)| offset)
}

fn same_text<D: Dialect>(vm: &mut Vm, one: Value, other: Value) -> Outcome<bool> {
    match (vm.heap.text(one), vm.heap.text(other)) {
        (Some(one), Some(other)) => Ok(one == other),
        _ => Ok(D::text(vm, one)? == D::text(vm, other)?),
    }
}

fn compare<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (one, other) = (D::text(vm, operands[0])?, D::text(vm, operands[1])?);
    let unequal = one.chars().zip(other.chars()).find(|(one, other)| one != other);
    Ok(D::order(match unequal {
        Some((one, other)) => one as i64 - other as i64,
        None => count::<D>(&one) as i64 - count::<D>(&other) as i64,
    }))
}

fn strlen<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    D::as_text(vm, operands[0]).map(|text| Value::size(length::<D>(vm, text)))
}

pub fn strindex<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let place = D::character(vm, operands[1], size)?;
    let [start, end] = [place, place + 1].map(|place| offset::<D>(vm, text, place.min(size)));
    Ok(letters(vm, text)[start..end].chars().next().map_or_else(D::nothing, Value::char))
}

fn strrange<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let places = D::characters(vm, operands[1], operands[2], size)?;
    let [start, end] = [places.start, places.end].map(|place| offset::<D>(vm, text, place));
    Ok(vm.heap.string(CompactString::new(&letters(vm, text)[start..end])))
}

fn repeat<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (count, text) = (D::integer(vm, operands[1])?, D::as_text(vm, operands[0])?);
    string::repeat(vm, text, &[Value::Integer(count)])
}

fn find<D: Dialect>(vm: &mut Vm, operands: &[Value], last: bool) -> Outcome<Value> {
    let (sought, text) = (D::text(vm, operands[0])?, D::as_text(vm, operands[1])?);
    let size = length::<D>(vm, text);
    let from = match operands.get(2) {
        Some(&from) => D::position(vm, from, size)?,
        None => {
            if last {
                size as i64
            } else {
                0
            }
        }
    };
    let (start, all) = (offset::<D>(vm, text, from.clamp(0, size as i64) as usize), letters(vm, text));
    let place = match last {
        true if from >= 0 => {
            let found = all[..all.floor_char_boundary(start + sought.len())].rfind(sought.as_str());
            found.map(|found| from.min(size as i64) - count::<D>(&all[found..start]) as i64)
        }
        false if from <= size as i64 => {
            let found = all[start..].find(sought.as_str());
            found.map(|found| from.max(0) + count::<D>(&all[start..start + found]) as i64)
        }
        _ => None,
    };
    Ok(Value::Integer(place.unwrap_or(-1)))
}

fn trim<D: Dialect>(vm: &mut Vm, operands: &[Value], start: bool, end: bool) -> Outcome<Value> {
    let whole = D::text(vm, operands[0])?;
    let blanks = || Ok([" ", "\t", "\n", "\r"].map(CompactString::new).into());
    let unwanted = operands.get(1).map_or_else(blanks, |&list| texts::<D>(vm, list))?;
    let (mut text, unwanted) = (whole.as_str(), unwanted.iter().filter(|piece| !piece.is_empty()));
    while start && let Some(rest) = unwanted.clone().find_map(|piece| text.strip_prefix(piece.as_str())) {
        text = rest;
    }
    while end && let Some(rest) = unwanted.clone().find_map(|piece| text.strip_suffix(piece.as_str())) {
        text = rest;
    }
    Ok(vm.heap.string(text))
}

fn replace<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [old, new] = &texts::<D>(vm, operands[0])?[..] else {
        return Err(operand::wanted(vm, "a list of two", operands[0]).into());
    };
    vm.holding(|vm| {
        let pair = [old, new].map(|text| vm.heap.string(text.clone())).map(|text| vm.hold(text));
        let text = D::as_text(vm, operands[1]).map(|text| vm.hold(text))?;
        string::replace(vm, text, &pair)
    })
}
