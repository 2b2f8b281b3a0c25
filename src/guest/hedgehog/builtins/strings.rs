//! Strings of bytes.

use memchr::memmem;

use super::super::encoding::spelling;
use super::super::value::{self, bytes, check_memory, cons, integer, number, string, wanted};
use crate::object::Value;
use crate::source::Error;
use crate::vm::{Native, Outcome, Vm};

const SEARCH: &[&str] = &["STRING", "PATTERN"];
const DIGITS: &[u8; 36] = b"0123456789abcdefghijklmnopqrstuvwxyz";

pub const STRINGS: &[Native] = &[
    Native::new("strlen", &["STRING"], length, "How many bytes it has."),
    Native::new(
        "substr",
        &["STRING", "START", "LENGTH"],
        part,
        "A part of it; a negative LENGTH goes to the end.",
    ),
    Native::new(
        "strcmp",
        &["A", "B"],
        compare,
        "-1, 0 or 1, as A comes before, with or after B.",
    ),
    Native::new(
        "ord",
        &["STRING"],
        first_byte,
        "Its first byte, as an integer.",
    ),
    Native::new("chr", &["CODE"], of_byte, "The string of that one byte."),
    Native::new(
        "strcat",
        &["STRING..."],
        concatenate,
        "The strings, one after another.",
    ),
    Native::new(
        "atoi",
        &["STRING", "BASE"],
        parse,
        "The integer that it starts with, or 0.",
    ),
    Native::new("itoa", &["N", "BASE"], format, "The digits of N."),
    Native::new("symboltostring", &["SYMBOL"], name, "The name of a symbol."),
    Native::new(
        "strstr",
        SEARCH,
        find_first,
        "Where PATTERN first starts, or -1.",
    ),
    Native::new(
        "strrstr",
        SEARCH,
        find_last,
        "Where PATTERN last starts, or -1.",
    ),
    Native::new(
        "builtin-strrstr",
        &["STRING", "PATTERN", "LENGTH"],
        find_last,
        "`strrstr` in the first LENGTH bytes.",
    ),
    Native::new(
        "strsplit-last",
        SEARCH,
        split_last,
        "What is before and after the last PATTERN, as a pair, or nil.",
    ),
    Native::new(
        "hex",
        &["STRING"],
        hex,
        "Its bytes in hexadecimal, with spaces between.",
    ),
];

fn length(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(Value::size(bytes(&vm.heap, operands[0])?.len()))
}

fn part(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let whole = bytes(&vm.heap, operands[0])?;
    let start = integer(&vm.heap, operands[1])?;
    let length = integer(&vm.heap, operands[2])?;
    let rest = usize::try_from(start)
        .ok()
        .and_then(|start| whole.get(start..))
        .unwrap_or_default();
    let part: Box<[u8]> = usize::try_from(length)
        .ok()
        .and_then(|length| rest.get(..length))
        .unwrap_or(rest)
        .into();
    Ok(string(&mut vm.heap, part))
}

fn compare(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let one = bytes(&vm.heap, operands[0])?;
    let other = bytes(&vm.heap, operands[1])?;
    Ok(one.cmp(other).into())
}

fn first_byte(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    match bytes(&vm.heap, operands[0])?.first() {
        Some(&first) => Ok(number(first.into())),
        None => Err(wanted(&vm.heap, "a string that is not empty", operands[0]).into()),
    }
}

fn of_byte(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let code = u8::try_from(integer(&vm.heap, operands[0])?);
    let code = code.map_err(|_| wanted(&vm.heap, "a code from 0 to 255", operands[0]))?;
    Ok(string(&mut vm.heap, [code]))
}

/// Room for a string of this length, which `strlen` must be able to answer.
fn buffer(vm: &mut Vm, length: usize) -> Result<Vec<u8>, Error> {
    let is_too_long = i32::try_from(length).is_err();
    check_memory(vm, if is_too_long { usize::MAX } else { length })?;
    Ok(Vec::with_capacity(length))
}

fn concatenate(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut length = 0;
    for &part in operands {
        length += bytes(&vm.heap, part)?.len();
    }
    let mut whole = buffer(vm, length)?;
    for &part in operands {
        whole.extend_from_slice(bytes(&vm.heap, part)?);
    }
    Ok(string(&mut vm.heap, whole))
}

fn base(vm: &Vm, value: Value) -> Result<u32, Error> {
    match integer(&vm.heap, value)? {
        base @ 2..=36 => Ok(base.cast_unsigned()),
        _ => Err(wanted(&vm.heap, "a base from 2 to 36", value)),
    }
}

fn parse(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = bytes(&vm.heap, operands[0])?;
    let base = base(vm, operands[1])?;
    let mut size = 0_u32;
    let mut negative = false;
    for &byte in text.iter().skip_while(|byte| b" \t\n".contains(byte)) {
        match char::from(byte).to_digit(base) {
            Some(digit) => size = size.wrapping_mul(base).wrapping_add(digit),
            None if byte == b'-' => negative = !negative,
            None => break,
        }
    }
    if negative {
        size = size.wrapping_neg();
    }
    Ok(number(size.cast_signed()))
}

fn format(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let value = integer(&vm.heap, operands[0])?;
    let base = base(vm, operands[1])?;
    let mut size = value.unsigned_abs();
    let mut text = Vec::new();
    loop {
        text.push(DIGITS[(size % base) as usize]);
        size /= base;
        if size == 0 {
            break;
        }
    }
    if value < 0 {
        text.push(b'-');
    }
    text.reverse();
    Ok(string(&mut vm.heap, text))
}

fn name(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = value::name(&vm.heap, operands[0])?;
    Ok(string(&mut vm.heap, spelling(name)))
}

fn find_first(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = bytes(&vm.heap, operands[0])?;
    let pattern = bytes(&vm.heap, operands[1])?;
    Ok(memmem::find(text, pattern).map_or(number(-1), Value::size))
}

fn find_last(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut text = bytes(&vm.heap, operands[0])?;
    if let Some(&length) = operands.get(2) {
        let length = integer(&vm.heap, length)? as usize;
        text = text.get(..length).unwrap_or(text);
    }
    Ok(memmem::rfind(text, bytes(&vm.heap, operands[1])?).map_or(number(-1), Value::size))
}

fn split_last(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = bytes(&vm.heap, operands[0])?;
    let separator = bytes(&vm.heap, operands[1])?;
    let Some(at) = memmem::rfind(text, separator) else {
        return Ok(Value::Nil);
    };
    let before = text[..at].to_vec();
    let after = text[at + separator.len()..].to_vec();
    let before = string(&mut vm.heap, before);
    let after = string(&mut vm.heap, after);
    Ok(cons(&mut vm.heap, before, after))
}

fn hex(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut text = buffer(vm, 3 * bytes(&vm.heap, operands[0])?.len())?;
    for &byte in bytes(&vm.heap, operands[0])? {
        text.extend([
            DIGITS[usize::from(byte >> 4)],
            DIGITS[usize::from(byte & 15)],
            b' ',
        ]);
    }
    text.pop();
    Ok(string(&mut vm.heap, text))
}
