//! `text % x`, which follows Java's `String.format`.

use num_bigint::BigInt;
use num_traits::Signed;

use super::super::model::NONE;
use super::super::model::call::{Values, unpack};
use super::super::model::errors::describe;
use super::decimal::Decimal;
use super::{array, number, print, string};
use crate::guest::java::double_text;
use crate::library::number::whole;
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// `%2$-8.3f`, in its parts.
struct Field<'a> {
    argument: Option<usize>,
    flags: &'a str,
    width: usize,
    precision: Option<usize>,
    conversion: char,
}

fn bad_format(message: String) -> Error {
    Error::new(Kind::Thrown("format".into()), message)
}

fn take<'a>(rest: &mut &'a str, wanted: impl Fn(char) -> bool) -> &'a str {
    let end = rest.find(|letter| !wanted(letter)).unwrap_or(rest.len());
    let (taken, after) = rest.split_at(end);
    *rest = after;
    taken
}

fn count(rest: &mut &str) -> Option<usize> {
    let digits = take(rest, |digit| digit.is_ascii_digit());
    (!digits.is_empty()).then(|| digits.parse::<u32>().unwrap_or(u32::MAX) as usize)
}

impl<'a> Field<'a> {
    /// Reads what follows a `%`.
    fn read(rest: &mut &'a str) -> Option<Field<'a>> {
        // Digits number the argument only if a `$` follows them.
        let mut ahead = *rest;
        let mut argument = None;
        if let Some(number) = count(&mut ahead)
            && let Some(after) = ahead.strip_prefix('$')
        {
            argument = Some(number);
            *rest = after;
        }
        let flags = take(rest, |flag| "-#+ 0,(<".contains(flag));
        let width = count(rest).unwrap_or(0);
        let mut precision = None;
        if let Some(after) = rest.strip_prefix('.') {
            *rest = after;
            precision = Some(count(rest)?);
        }
        let conversion = rest.chars().next()?;
        *rest = &rest[conversion.len_utf8()..];
        Some(Field {
            argument,
            flags,
            width,
            precision,
            conversion,
        })
    }

    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    /// How many spaces and zeros it may add. The precision of a text only cuts it.
    fn filler(&self) -> usize {
        match self.precision {
            Some(precision) if !"sSbB".contains(self.conversion) => self.width + precision,
            _ => self.width,
        }
    }

    fn is_consistent(&self) -> bool {
        let (allowed, takes_precision) = match self.conversion.to_ascii_lowercase() {
            's' | 'b' => ("-<", true),
            'c' | '%' | 'n' => ("-<", false),
            'd' => ("-<+ 0,(", false),
            'x' | 'o' => ("-<+ 0(#", false),
            'e' => ("-<+ 0(#", true),
            'f' | 'g' => ("-<+ 0,(#", true),
            _ => return false,
        };
        // There is at most one way of padding, and it needs a width.
        let padding_fits = match (self.has('-'), self.has('0')) {
            (false, false) => true,
            (true, true) => false,
            _ => self.width > 0,
        };
        self.flags.chars().all(|flag| allowed.contains(flag))
            && padding_fits
            && (takes_precision || self.precision.is_none())
            && !"DFON".contains(self.conversion)
    }

    fn convert(&self, vm: &mut Vm, value: Value) -> Outcome<String> {
        let value = if number::is_rational(vm, value) {
            Value::float(number::float(vm, value)?)
        } else {
            value
        };
        let cut = |text: String| {
            text.chars()
                .take(self.precision.unwrap_or(usize::MAX))
                .collect()
        };
        Ok(match (self.conversion.to_ascii_lowercase(), value) {
            ('s', _) => cut(print::text(vm, value)?),
            ('b', _) => cut((value != Value::Nil && value != NONE).to_string()),
            ('c', Value::Integer(code))
                if let Some(letter) = u32::try_from(code).ok().and_then(char::from_u32) =>
            {
                letter.to_string()
            }
            ('e' | 'f' | 'g', Value::Float(number)) => self.float(number.get()),
            ('d' | 'x' | 'o', _) if let Ok(number) = whole(vm, value) => self.integer(number),
            (conversion, _) => {
                let message = format!("`%{conversion}` cannot show {}", describe(vm, value));
                return Err(bad_format(message).into());
            }
        })
    }

    fn integer(&self, mut number: BigInt) -> String {
        let conversion = self.conversion.to_ascii_lowercase();
        // A 32-bit Integer shows its bits, and a Long its sign.
        if matches!(conversion, 'x' | 'o')
            && let Ok(small) = i32::try_from(&number)
        {
            number = small.cast_unsigned().into();
        }
        let (radix, prefix) = match conversion {
            'x' => (16, "0x"),
            'o' => (8, "0"),
            _ => (10, ""),
        };
        let digits = number.magnitude().to_str_radix(radix);
        let prefix = if self.has('#') { prefix } else { "" };
        self.signed(number.is_negative(), prefix, &digits)
    }

    fn float(&self, number: f64) -> String {
        if !number.is_finite() {
            let sign = if number > 0.0 && self.has('+') {
                "+"
            } else {
                ""
            };
            return format!("{sign}{}", double_text(number));
        }
        let decimal = Decimal::of(number);
        let precision = self.precision.unwrap_or(6) as isize;
        let digits = match self.conversion.to_ascii_lowercase() {
            'e' => decimal.rounded(precision + 1).scientific(precision),
            'g' => {
                let kept = precision.max(1);
                let decimal = decimal.rounded(kept);
                if (-3..=kept).contains(&decimal.point) {
                    decimal.plain(kept - decimal.point)
                } else {
                    decimal.scientific(kept - 1)
                }
            }
            _ => {
                let kept = decimal.point + precision;
                decimal.rounded(kept).plain(precision)
            }
        };
        self.signed(number.is_sign_negative(), "", &digits)
    }

    fn signed(&self, is_negative: bool, prefix: &str, digits: &str) -> String {
        let (before, after) = match is_negative {
            true if self.has('(') => ("(", ")"),
            true => ("-", ""),
            false if self.has('+') => ("+", ""),
            false if self.has(' ') => (" ", ""),
            false => ("", ""),
        };
        let whole = digits.find(['.', 'e']).unwrap_or(digits.len());
        let mut grouped = String::new();
        for (place, digit) in digits.char_indices() {
            if self.has(',') && (1..whole).contains(&place) && (whole - place).is_multiple_of(3) {
                grouped.push(',');
            }
            grouped.push(digit);
        }
        let size = before.len() + prefix.len() + grouped.len() + after.len();
        let zeros = if self.has('0') {
            "0".repeat(self.width.saturating_sub(size))
        } else {
            String::new()
        };
        [before, prefix, &zeros, &grouped, after].concat()
    }

    /// Adds the field's text, in its case and padded to its width.
    fn write(&self, mut text: String, out: &mut String) {
        if self.conversion.is_ascii_uppercase() {
            text = text.to_uppercase();
        }
        let padding = " ".repeat(self.width - text.encode_utf16().take(self.width).count());
        if self.has('-') {
            out.push_str(&text);
            out.push_str(&padding);
        } else {
            out.push_str(&padding);
            out.push_str(&text);
        }
    }
}

pub fn format(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let template = string::text(vm, receiver)?.to_owned();
    let arguments = match array::handle(vm, operands[0]) {
        Some(array) => unpack(vm, Value::Array(array)),
        None => Values::from_slice(&operands[..1]),
    };
    let mut rest = template.as_str();
    let mut out = String::new();
    // How many arguments plain fields have taken, and the number of the one that was used last.
    let mut taken = 0;
    let mut last = 0;
    vm.holding(|vm| {
        for &argument in &arguments {
            vm.hold(argument);
        }
        while let Some((before, after)) = rest.split_once('%') {
            rest = after;
            let field = Field::read(&mut rest).filter(Field::is_consistent);
            let written = &after[..after.len() - rest.len()];
            let field = field
                .ok_or_else(|| bad_format(format!("`%{written}` is not a field of a format")))?;
            vm.check_memory(out.len() + 4 * field.filler())?;
            let text = match field.conversion {
                '%' => "%".to_owned(),
                'n' => "\n".to_owned(),
                _ => {
                    // `%<s` uses the same argument again, and `%2$s` the second.
                    if !field.has('<') {
                        last = match field.argument {
                            Some(number) => number,
                            None => {
                                taken += 1;
                                taken
                            }
                        };
                    }
                    let argument = last.checked_sub(1).and_then(|place| arguments.get(place));
                    let Some(&argument) = argument else {
                        return Err(bad_format(format!("`%{written}` has no argument")).into());
                    };
                    field.convert(vm, argument)?
                }
            };
            out.push_str(before);
            field.write(text, &mut out);
        }
        Ok(vm.heap.string(string::mended(out + rest)))
    })
}
