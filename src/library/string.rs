//! Strings, Symbols and Chars. An operand that should be text is taken as whatever it prints as.

use compact_str::CompactString;
use unicode_width::UnicodeWidthStr;

use super::number;
use super::{compare, integer, lengthy, operand, pattern, show_into};
use crate::object::{Symbol, Value};
use crate::source::Error;
use crate::vm::{Native, Outcome, Vm};

/// About what one piece of a text takes, once it is an object of its own.
pub(super) const PIECE_BYTES: usize = 80;

/// A native that answers new text, made from the receiver's.
macro_rules! change {
    ($change:expr) => {
        |vm, text, _| {
            let changed = CompactString::from($change(own(vm, text)));
            Ok(vm.heap.string(changed))
        }
    };
}

/// A native that tests the receiver's text against its operand's.
macro_rules! test {
    ($test:ident) => {
        |vm, text, operands| {
            let other = text_of(vm, operands[0])?;
            Ok(own(vm, text).$test(other.as_str()).into())
        }
    };
}

pub static STRING: &[Native] = &[
    Native::new(
        "size",
        &[],
        |vm, text, _| Ok(Value::size(vm.heap.characters(text))),
        "How many characters it has.",
    ),
    Native::new(
        "empty",
        &[],
        |vm, text, _| Ok(own(vm, text).is_empty().into()),
        "Whether it has none.",
    ),
    Native::new("get", &["INDEX"], get, "The Char at INDEX; -1 is the last."),
    Native::new(
        "slice",
        &["FROM", "TO"],
        slice,
        "The text from index FROM through TO, as far as there is any.",
    ),
    Native::new(
        "++",
        &["OTHER"],
        concatenate,
        "It, and then the text of OTHER.",
    ),
    Native::new("repeat", &["COUNT"], repeat, "It, COUNT times over."),
    Native::new(
        "padLeft",
        &["WIDTH"],
        |vm, text, width| pad(vm, text, width[0], true),
        "It after enough spaces to fill WIDTH.",
    ),
    Native::new(
        "padRight",
        &["WIDTH"],
        |vm, text, width| pad(vm, text, width[0], false),
        "It before enough spaces to fill WIDTH.",
    ),
    Native::new("upper", &[], change!(str::to_uppercase), "It in capitals."),
    Native::new(
        "lower",
        &[],
        change!(str::to_lowercase),
        "It in small letters.",
    ),
    Native::new(
        "trim",
        &[],
        change!(str::trim),
        "It without white space at either end.",
    ),
    Native::new(
        "reverse",
        &[],
        change!(|text: &str| text.chars().rev().collect::<String>()),
        "Its characters, last to first.",
    ),
    Native::new(
        "split",
        &["SEPARATOR"],
        split,
        "The Strings between the SEPARATORs, empty ones too.",
    ),
    Native::new(
        "words",
        &[],
        |vm, text, _| pieces(vm, text, |text| text.split_whitespace().collect()),
        "The Strings between white space.",
    ),
    Native::new(
        "lines",
        &[],
        |vm, text, _| pieces(vm, text, |text| text.lines().collect()),
        "Its lines, without their ends.",
    ),
    Native::new(
        "contains",
        &["TEXT"],
        test!(contains),
        "Whether TEXT occurs in it.",
    ),
    Native::new(
        "startsWith",
        &["TEXT"],
        test!(starts_with),
        "Whether it begins with TEXT.",
    ),
    Native::new(
        "endsWith",
        &["TEXT"],
        test!(ends_with),
        "Whether it ends with TEXT.",
    ),
    Native::new(
        "index",
        &["TEXT"],
        index,
        "Where TEXT first occurs, or nil.",
    ),
    Native::new(
        "replace",
        &["OLD", "NEW"],
        replace,
        "It with NEW for every OLD.",
    ),
    Native::new(
        "matches",
        &["REGEX"],
        pattern::matches,
        "Whether REGEX matches anywhere in it.",
    ),
    Native::new("toInteger", &[], to_integer, "The Integer that it spells."),
    Native::new(
        "toFloat",
        &[],
        |vm, text, _| {
            Ok(Value::float(
                numeral(vm, text).and_then(|it| Ok(number::float(vm, it)?))?,
            ))
        },
        "The Float that it spells.",
    ),
    Native::new(
        "toSymbol",
        &[],
        |vm, text, _| Ok(Value::Symbol(Symbol::new(own(vm, text)))),
        "The Symbol with its text.",
    ),
    Native::new("each", &["PROC"], each, "Calls PROC with each Char."),
    Native::new(
        "<=>",
        &["TEXT"],
        compare::compare,
        "-1, 0 or 1, by code points.",
    ),
    Native::new(
        "==",
        &["OTHER"],
        compare::is_equal,
        "Whether OTHER is the same text.",
    ),
];

pub static NEWER: &[Native] = &[
    Native::new(
        "take",
        &["COUNT"],
        |vm, text, count| part(vm, text, count[0], true),
        "Its first COUNT characters, or all if it has fewer.",
    ),
    Native::new(
        "drop",
        &["COUNT"],
        |vm, text, count| part(vm, text, count[0], false),
        "It without its first COUNT characters.",
    ),
    Native::new(
        "width",
        &[],
        |vm, text, _| Ok(Value::size(own(vm, text).width())),
        "How many columns of a terminal it fills.",
    ),
];

pub static CHAR: &[Native] = &[
    Native::new(
        "=",
        &["OTHER"],
        compare::is_equal,
        "Whether OTHER is the same character.",
    ),
    Native::new(
        "succ",
        &[],
        |vm, letter, _| Ok(integer::to_char(code(vm, letter) + 1)?),
        "The Char with the next code.",
    ),
    Native::new(
        "pred",
        &[],
        |vm, letter, _| Ok(integer::to_char(code(vm, letter) - 1)?),
        "The Char with the code before.",
    ),
    Native::new(
        "toInteger",
        &[],
        |vm, letter, _| Ok(Value::Integer(code(vm, letter))),
        "Its code point.",
    ),
];

#[inline]
pub(super) fn own(vm: &Vm, text: Value) -> &str {
    vm.heap.text(text).unwrap_or_default()
}

/// An operand's text, apart from the heap.
pub fn text_of(vm: &mut Vm, value: Value) -> Outcome<CompactString> {
    let mut text = CompactString::default();
    show_into(vm, value, &mut text)?;
    Ok(text)
}

fn code(vm: &Vm, letter: Value) -> i64 {
    own(vm, letter)
        .chars()
        .next()
        .map_or(0, |letter| letter as i64)
}

pub fn get(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let place = operand::index(vm, operands[0], vm.heap.characters(text))?;
    let offset = vm.heap.offset(text, place);
    let letter = own(vm, text)[offset..].chars().next();
    Ok(Value::char(letter.expect(
        "internal error: a text is shorter than its count",
    )))
}

pub fn slice(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let places = operand::slice(vm, operands[0], operands[1], vm.heap.characters(text))?;
    let start = vm.heap.offset(text, places.start);
    let end = vm.heap.offset(text, places.end);
    let part = CompactString::new(&own(vm, text)[start..end]);
    Ok(vm.heap.string(part))
}

fn part(vm: &mut Vm, text: Value, count: Value, is_the_start: bool) -> Outcome<Value> {
    let count = operand::count(vm, count)?.min(vm.heap.characters(text));
    let (start, end) = own(vm, text).split_at(vm.heap.offset(text, count));
    let part = CompactString::new(if is_the_start { start } else { end });
    Ok(vm.heap.string(part))
}

pub fn concatenate(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let tail = text_of(vm, operands[0])?;
    vm.check_memory(tail.len())?;
    Ok(vm.heap.join(text, &tail))
}

pub fn repeat(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let count = operand::integer(vm, operands[0])?.max(0) as usize;
    vm.check_memory(own(vm, text).len().saturating_mul(count))?;
    Ok(vm.heap.string(own(vm, text).repeat(count)))
}

fn pad(vm: &mut Vm, text: Value, width: Value, before: bool) -> Outcome<Value> {
    let width = operand::integer(vm, width)?.max(0) as usize;
    let missing = width.saturating_sub(vm.heap.characters(text));
    vm.check_memory(missing)?;
    let spaces = " ".repeat(missing);
    let text = own(vm, text);
    Ok(vm.heap.string(if before {
        spaces + text
    } else {
        text.to_owned() + &spaces
    }))
}

/// A `limit` error, unless there is room for what reading `text` makes of it. Only a long text has
/// its pieces counted.
pub fn check_memory_for_pieces(
    vm: &Vm,
    text: &str,
    count: impl FnOnce(&str) -> usize,
) -> Result<(), Error> {
    vm.check_memory(text.len() * PIECE_BYTES)
        .or_else(|_| vm.check_memory(count(text) * PIECE_BYTES))
}

fn pieces(vm: &mut Vm, text: Value, cut: impl FnOnce(&str) -> Vec<&str>) -> Outcome<Value> {
    let text = CompactString::new(own(vm, text));
    vm.check_memory(text.len() * 16)?;
    let pieces = cut(&text);
    vm.check_memory(pieces.len() * PIECE_BYTES)?;
    Ok(vm.heap.strings(pieces))
}

pub fn split(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    match text_of(vm, operands[0])?.as_str() {
        "" => pieces(vm, text, |text| text.split_inclusive(|_| true).collect()),
        separator => pieces(vm, text, |text| text.split(separator).collect()),
    }
}

fn index(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let sought = text_of(vm, operands[0])?;
    let text = own(vm, text);
    Ok(text
        .find(sought.as_str())
        .map(|offset| Value::size(text[..offset].chars().count()))
        .into())
}

pub fn replace(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let old = text_of(vm, operands[0])?;
    let new = text_of(vm, operands[1])?;
    let count = own(vm, text).matches(old.as_str()).count();
    vm.check_memory(count.saturating_mul(new.len()))?;
    Ok(vm.heap.string(own(vm, text).replace(old.as_str(), &new)))
}

fn numeral(vm: &mut Vm, text: Value) -> Outcome<Value> {
    let numeral = lengthy::numeral(vm, text)?
        .ok_or_else(|| operand::wanted(vm, "text that spells a number", text))?;
    Ok(numeral.value(&mut vm.heap))
}

fn to_integer(vm: &mut Vm, text: Value, _: &[Value]) -> Outcome<Value> {
    let number = numeral(vm, text)?;
    number::rounded(vm, number, f64::trunc)
}

fn each(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let proc = vm.callable(operands[0])?;
    let mut offset = 0;
    while let Some(letter) = own(vm, text)[offset..].chars().next() {
        offset += letter.len_utf8();
        vm.call(proc, &[Value::char(letter)])?;
    }
    Ok(text)
}
