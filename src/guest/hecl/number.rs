//! Hecl's numbers: 64-bit integers and doubles, read from text on demand and printed as Java prints
//! them.

use compact_str::{CompactString, ToCompactString};

use crate::guest::java::double_text;
use crate::library::{number, operand};
use crate::object::{Heap, Symbol, Value};
use crate::source::Error;
use crate::vm::Vm;

#[derive(Clone, Copy)]
pub enum Number {
    Integer(i64),
    Double(f64),
}

impl Number {
    pub fn parse(text: &str) -> Option<Number> {
        let digits = text.strip_prefix(['-', '+']).unwrap_or(text);
        if !digits.starts_with(|first: char| first.is_ascii_digit() || first == '.') {
            return None;
        }
        match text.parse() {
            Ok(integer) => Some(Number::Integer(integer)),
            Err(_) => text.parse().ok().map(Number::Double),
        }
    }

    /// The number that a value is or spells. HereTcl's `t` and `nil` are 1 and 0.
    #[inline]
    pub fn of(vm: &Vm, value: Value) -> Result<Number, Error> {
        match value {
            Value::Integer(number) => Ok(Number::Integer(number)),
            Value::Float(number) => Ok(Number::Double(number.get())),
            _ => Number::spelled_by(vm, value).ok_or_else(|| {
                let mut error = operand::wanted(vm, "a number", value);
                error.help = None;
                error
            }),
        }
    }

    pub fn spelled_by(vm: &Vm, value: Value) -> Option<Number> {
        match value {
            Value::Integer(number) => Some(Number::Integer(number)),
            Value::Nil | Value::True => Some(Number::Integer(value.is_true().into())),
            // A longer list has a space in its text, which may be of any length.
            Value::Array(list) if vm.heap.items(list).len() == 1 => {
                Number::parse(&super::value::text(vm, value).ok()?)
            }
            _ if number::is_number(vm, value) => number::float(vm, value).ok().map(Number::Double),
            _ => Number::parse(vm.heap.text(value)?),
        }
    }

    pub fn value(self) -> Value {
        match self {
            Number::Integer(number) => Value::Integer(number),
            Number::Double(number) => Value::float(number),
        }
    }

    pub fn truncated(self) -> i64 {
        match self {
            Number::Integer(number) => number,
            Number::Double(number) => number as i64,
        }
    }

    pub fn double(self) -> f64 {
        match self {
            Number::Integer(number) => number as f64,
            Number::Double(number) => number,
        }
    }

    pub fn text(self) -> CompactString {
        match self {
            Number::Integer(number) => number.to_compact_string(),
            Number::Double(number) => double_text(number),
        }
    }
}

/// An unquoted word or an element of a list. A numeral becomes its number if that prints the same.
/// Any other numeral, such as `007`, keeps its text as a Symbol, which is how `classof` tells it
/// from a quoted one.
pub fn unquoted(heap: &mut Heap, text: &str) -> Value {
    match Number::parse(text) {
        Some(number) if number.text() == text => number.value(),
        Some(_) => Value::Symbol(Symbol::new(text)),
        None => heap.string(text),
    }
}
