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

fn letters(vm: &Vm, text: Value) -> &str {
    vm.heap.text(text).unwrap_or_default()
}

/// A text as UTF-16: how many units it has, and the place in it that was last asked for.
#[derive(Clone, Copy)]
struct Measure {
    text: Value,
    units: usize,
    bookmark: Place,
}

#[derive(Clone, Copy, Default)]
struct Place {
    position: usize,
    byte: usize,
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

fn count<D: Dialect>(letters: &str) -> usize {
    if D::COUNTS_UTF16 {
        letters.encode_utf16().count()
    } else {
        letters.chars().count()
    }
}

fn length<D: Dialect>(vm: &mut Vm, text: Value) -> usize {
    measure::<D>(vm, text).map_or_else(|| vm.heap.characters(text), |measure| measure.units)
}

/// Where a position starts. The second half of a UTF-16 pair starts where the pair ends.
fn locate<D: Dialect>(vm: &mut Vm, text: Value, position: usize) -> Place {
    let Some(measure) = measure::<D>(vm, text) else {
        return Place {
            position,
            byte: vm.heap.offset(text, position),
        };
    };
    let letters = letters(vm, text);
    let mut place = Some(measure.bookmark)
        .filter(|mark| mark.position.abs_diff(position) < position)
        .unwrap_or_default();
    while place.position > position
        && let Some(letter) = letters[..place.byte].chars().next_back()
    {
        place = Place {
            position: place.position - letter.len_utf16(),
            byte: place.byte - letter.len_utf8(),
        };
    }
    while place.position < position
        && let Some(letter) = letters[place.byte..].chars().next()
    {
        place = Place {
            position: place.position + letter.len_utf16(),
            byte: place.byte + letter.len_utf8(),
        };
    }
    vm.extensions.get::<LastMeasured>().0 = Some(Measure {
        bookmark: place,
        ..measure
    });
    place
}

fn same_text<D: Dialect>(vm: &mut Vm, one: Value, other: Value) -> Outcome<bool> {
    match (vm.heap.text(one), vm.heap.text(other)) {
        (Some(one), Some(other)) => Ok(one == other),
        _ => Ok(D::text(vm, one)? == D::text(vm, other)?),
    }
}

fn compare<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (one, other) = (D::text(vm, operands[0])?, D::text(vm, operands[1])?);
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
    D::as_text(vm, operands[0]).map(|text| Value::size(length::<D>(vm, text)))
}

pub fn strindex<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let place = D::character(vm, operands[1], size)?;
    let [start, end] = [place, place + 1].map(|place| locate::<D>(vm, text, place.min(size)).byte);
    Ok(letters(vm, text)[start..end]
        .chars()
        .next()
        .map_or_else(D::nothing, Value::char))
}

fn strrange<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::as_text(vm, operands[0])?;
    let size = length::<D>(vm, text);
    let places = D::characters(vm, operands[1], operands[2], size)?;
    let [start, end] = [places.start, places.end].map(|place| locate::<D>(vm, text, place).byte);
    Ok(vm
        .heap
        .string(CompactString::new(&letters(vm, text)[start..end])))
}

fn repeat<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (count, text) = (D::integer(vm, operands[1])?, D::as_text(vm, operands[0])?);
    string::repeat(vm, text, &[Value::Integer(count)])
}

const NOT_FOUND: Value = Value::Integer(-1);

fn strfind<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (sought, text) = (D::text(vm, operands[0])?, D::as_text(vm, operands[1])?);
    let size = length::<D>(vm, text);
    let from = operands
        .get(2)
        .map_or(Ok(0), |&from| D::position(vm, from, size))?;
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
    let (sought, text) = (D::text(vm, operands[0])?, D::as_text(vm, operands[1])?);
    let size = length::<D>(vm, text);
    let from = operands
        .get(2)
        .map_or(Ok(size as i64), |&from| D::position(vm, from, size))?;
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
    let blanks = || Ok([" ", "\t", "\n", "\r"].map(CompactString::new).into());
    let unwanted = operands
        .get(1)
        .map_or_else(blanks, |&list| texts::<D>(vm, list))?;
    let (mut text, unwanted) = (
        whole.as_str(),
        unwanted.iter().filter(|piece| !piece.is_empty()),
    );
    while start
        && let Some(rest) = unwanted
            .clone()
            .find_map(|piece| text.strip_prefix(piece.as_str()))
    {
        text = rest;
    }
    while end
        && let Some(rest) = unwanted
            .clone()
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
        let pair = [old, new]
            .map(|text| vm.heap.string(text.clone()))
            .map(|text| vm.hold(text));
        let text = D::as_text(vm, operands[1]).map(|text| vm.hold(text))?;
        string::replace(vm, text, &pair)
    })
}
