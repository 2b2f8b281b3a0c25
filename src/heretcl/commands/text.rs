//! Commands for text. Any operand is taken as what it prints as.

use compact_str::CompactString;

use super::dialect::{Commands, Dialect};
use super::lists::texts;
use super::positions::{count, length, letters, locate};
use crate::library::{operand, string};
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};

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
        Native::new(
            "strcmp",
            &["ONE", "OTHER"],
            compare::<D>,
            "-1, 0 or 1, by their texts.",
        ),
        Native::new(
            "slen",
            &["TEXT"],
            strlen::<D>,
            "How many characters TEXT has.",
        ),
        Native::new(
            "strlen",
            &["TEXT"],
            strlen::<D>,
            "How many characters TEXT has.",
        ),
        Native::new(
            "strbytelen",
            &["TEXT"],
            |vm, _, it| Ok(Value::size(D::text(vm, it[0])?.len())),
            "How many bytes TEXT has in UTF-8.",
        ),
        Native::new(
            "sindex",
            &["TEXT", "INDEX"],
            strindex::<D>,
            "The Char at INDEX.",
        ),
        Native::new(
            "strindex",
            &["TEXT", "INDEX"],
            strindex::<D>,
            "The Char at INDEX.",
        ),
        Native::new(
            "strrange",
            &["TEXT", "FROM", "TO"],
            strrange::<D>,
            "The text from index FROM through TO.",
        ),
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
        Native::new(
            "strrep",
            &["TEXT", "COUNT"],
            repeat::<D>,
            "TEXT, COUNT times over.",
        ),
        Native::new(
            "strfind",
            &["SOUGHT", "TEXT", "?FROM?"],
            strfind::<D>,
            "Where SOUGHT first occurs in TEXT, at or after FROM; else -1.",
        ),
        Native::new(
            "strlast",
            &["SOUGHT", "TEXT", "?FROM?"],
            strlast::<D>,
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

fn same_text<D: Dialect>(vm: &mut Vm, one: Value, other: Value) -> Outcome<bool> {
    match (vm.heap.text(one), vm.heap.text(other)) {
        (Some(one), Some(other)) => Ok(one == other),
        _ => Ok(D::text(vm, one)? == D::text(vm, other)?),
    }
}

fn compare<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let one = D::text(vm, operands[0])?;
    let other = D::text(vm, operands[1])?;
    let unequal = one
        .chars()
        .zip(other.chars())
        .find(|(one, other)| one != other);
    Ok(D::order(match unequal {
        Some((one, other)) => one as i64 - other as i64,
        None => count::<D>(&one) as i64 - count::<D>(&other) as i64,
    }))
}

fn strlen<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    Ok(Value::size(length::<D>(vm, text)))
}

pub fn strindex<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let place = D::character(vm, operands[1], size)?;
    let start = locate::<D>(vm, text, place.min(size)).byte;
    let end = locate::<D>(vm, text, (place + 1).min(size)).byte;
    let letter = letters(vm, text)[start..end].chars().next();
    Ok(letter.map_or_else(D::nothing, Value::char))
}

fn strrange<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let places = D::characters(vm, operands[1], operands[2], size)?;
    let start = locate::<D>(vm, text, places.start).byte;
    let end = locate::<D>(vm, text, places.end).byte;
    let part = CompactString::new(&letters(vm, text)[start..end]);
    Ok(vm.heap.string(part))
}

fn repeat<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let count = D::integer(vm, operands[1])?;
    let text = D::as_text(vm, operands[0])?;
    string::repeat(vm, text, &[Value::Integer(count)])
}

const NOT_FOUND: Value = Value::Integer(-1);

fn strfind<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let sought = D::text(vm, operands[0])?;
    let text = D::as_text(vm, operands[1])?;
    let size = length::<D>(vm, text);
    let from = match operands.get(2) {
        Some(&from) => D::position(vm, from, size)?,
        None => 0,
    };
    if from > size as i64 {
        return Ok(NOT_FOUND);
    }
    let start = locate::<D>(vm, text, from.max(0) as usize);
    let rest = &letters(vm, text)[start.byte..];
    Ok(rest.find(sought.as_str()).map_or(NOT_FOUND, |found| {
        Value::size(start.position + count::<D>(&rest[..found]))
    }))
}

fn strlast<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let sought = D::text(vm, operands[0])?;
    let text = D::as_text(vm, operands[1])?;
    let size = length::<D>(vm, text);
    let from = match operands.get(2) {
        Some(&from) => D::position(vm, from, size)?,
        None => size as i64,
    };
    let Ok(from) = usize::try_from(from.min(size as i64)) else {
        return Ok(NOT_FOUND);
    };
    let mut start = locate::<D>(vm, text, from);
    // From the middle of a pair, the search starts with that pair.
    if start.position > from {
        start = locate::<D>(vm, text, from - 1);
    }
    let all = letters(vm, text);
    let found = all[..all.floor_char_boundary(start.byte + sought.len())].rfind(sought.as_str());
    Ok(found.map_or(NOT_FOUND, |found| {
        Value::size(start.position - count::<D>(&all[found..start.byte]))
    }))
}

fn trim<D: Dialect>(vm: &mut Vm, operands: &[Value], start: bool, end: bool) -> Outcome<Value> {
    let whole = D::text(vm, operands[0])?;
    let mut unwanted = match operands.get(1) {
        Some(&list) => texts::<D>(vm, list)?,
        None => [" ", "\t", "\n", "\r"].map(CompactString::new).into(),
    };
    unwanted.retain(|piece| !piece.is_empty());
    let mut text = whole.as_str();
    while start
        && let Some(rest) = unwanted
            .iter()
            .find_map(|piece| text.strip_prefix(piece.as_str()))
    {
        text = rest;
    }
    while end
        && let Some(rest) = unwanted
            .iter()
            .find_map(|piece| text.strip_suffix(piece.as_str()))
    {
        text = rest;
    }
    Ok(vm.heap.string(text))
}

fn replace<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [old, new] = &texts::<D>(vm, operands[0])?[..] else {
        return Err(operand::wanted(vm, "a list of two", operands[0]).into());
    };
    vm.holding(|vm| {
        let old = vm.heap.string(old.clone());
        vm.hold(old);
        let new = vm.heap.string(new.clone());
        vm.hold(new);
        let text = D::as_text(vm, operands[1])?;
        vm.hold(text);
        string::replace(vm, text, &[old, new])
    })
}
