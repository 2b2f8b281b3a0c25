//! `text % x`, which follows Java's `String.format`.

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
    let taken;
    (taken, *rest) = rest.split_at(rest.find(|letter| !wanted(letter)).unwrap_or(rest.len()));
    taken
}

fn count(rest: &mut &str) -> Option<usize> {
    let digits = take(rest, |digit| digit.is_ascii_digit());
    (!digits.is_empty()).then(|| digits.parse::<u32>().unwrap_or(u32::MAX) as usize)
}

impl<'a> Field<'a> {
    /// Reads what follows a `%`.
    fn read(rest: &mut &'a str) -> Option<Field<'a>> {
        let mut ahead = *rest;
        let argument = count(&mut ahead)
            .zip(ahead.strip_prefix('$'))
            .map(|(argument, after)| {
                *rest = after;
                argument
            });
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
        self.width
            + self
                .precision
                .filter(|_| !"sSbB".contains(self.conversion))
                .unwrap_or(0)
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
        let paddings = usize::from(self.has('-')) + usize::from(self.has('0'));
        self.flags.chars().all(|flag| allowed.contains(flag))
            && paddings <= usize::from(self.width > 0)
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
            (conversion @ ('d' | 'x' | 'o'), _) if let Ok(mut number) = whole(vm, value) => {
                // A 32-bit Integer shows its bits, and a Long its sign.
                if let (Ok(small), 'x' | 'o') = (i32::try_from(&number), conversion) {
                    number = small.cast_unsigned().into();
                }
                let (radix, prefix) = match conversion {
                    'x' => (16, "0x"),
                    'o' => (8, "0"),
                    _ => (10, ""),
                };
                let digits = number.magnitude().to_str_radix(radix);
                self.signed(
                    number.is_negative(),
                    if self.has('#') { prefix } else { "" },
                    &digits,
                )
            }
            (conversion, _) => {
                return Err(bad_format(format!(
                    "`%{conversion}` cannot show {}",
                    describe(vm, value)
                ))
                .into());
            }
        })
    }

    fn float(&self, number: f64) -> String {
        if !number.is_finite() {
            return if number > 0.0 && self.has('+') {
                "+"
            } else {
                ""
            }
            .to_owned()
                + &double_text(number);
        }
        let decimal = Decimal::of(number);
        let precision = self.precision.unwrap_or(6) as isize;
        let digits = match self.conversion.to_ascii_lowercase() {
            'e' => decimal.rounded(precision + 1).scientific(precision),
            'g' => match (decimal.rounded(precision.max(1)), precision.max(1)) {
                (decimal, digits) if (-3..=digits).contains(&decimal.point) => {
                    decimal.plain(digits - decimal.point)
                }
                (decimal, digits) => decimal.scientific(digits - 1),
            },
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
            false => (
                ["+", " "]
                    .into_iter()
                    .find(|sign| self.flags.contains(sign))
                    .unwrap_or_default(),
                "",
            ),
        };
        let whole = digits.find(['.', 'e']).unwrap_or(digits.len());
        let mut grouped = String::new();
        for (place, digit) in digits.char_indices() {
            if self.has(',') && (1..whole).contains(&place) && (whole - place) % 3 == 0 {
                grouped.push(',');
            }
            grouped.push(digit);
        }
        let size = before.len() + prefix.len() + grouped.len() + after.len();
        let zeros = "0".repeat(if self.has('0') {
            self.width.saturating_sub(size)
        } else {
            0
        });
        [before, prefix, &zeros, &grouped, after].concat()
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
    let mut taken = 0;
    let mut last = 0;
    vm.holding(|vm| {
        arguments.iter().for_each(|&argument| _ = vm.hold(argument));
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
                    taken += usize::from(field.argument.is_none() && !field.has('<'));
                    last = if field.has('<') {
                        last
                    } else {
                        field.argument.unwrap_or(taken)
                    };
                    let argument = last.checked_sub(1).and_then(|place| arguments.get(place));
                    field.convert(
                        vm,
                        *argument
                            .ok_or_else(|| bad_format(format!("`%{written}` has no argument")))?,
                    )?
                }
            };
            let text = if field.conversion.is_ascii_uppercase() {
                text.to_uppercase()
            } else {
                text
            };
            let padding = " ".repeat(field.width - text.encode_utf16().take(field.width).count());
            out.extend(if field.has('-') {
                [before, &text, &padding]
            } else {
                [before, &padding, &text]
            });
        }
        Ok(vm.heap.string(string::mended(out + rest)))
    })
}
