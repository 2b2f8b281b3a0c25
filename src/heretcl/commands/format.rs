//! `format`, as in Tcl and C.

use num_bigint::{BigInt, Sign};
use num_traits::ToPrimitive;

use crate::heretcl::giving_way;
use crate::library::number;
use crate::library::{lengthy, operand, show};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static FORMAT: &[Native] = &[Native::new(
    "format",
    &["FORMAT", "?VALUE?..."],
    format,
    "FORMAT with the VALUEs in place of its fields, such as `%s`, `%5d` and `%.2f`.",
)
.only_where(giving_way::never)];

/// No Float has a digit further from the point than this.
const MOST_DIGITS: usize = 1100;

#[derive(Clone, Copy, Default)]
enum Size {
    #[default]
    Unset,
    Written(usize),
    /// `*`: it is the next value.
    Given,
}

/// What follows a `%`.
#[derive(Default)]
struct Field<'a> {
    /// From 1, as in `%2$s`.
    position: Option<usize>,
    flags: &'a str,
    width: Size,
    precision: Size,
    conversion: char,
}

fn take_while<'a>(rest: &mut &'a str, is_wanted: impl Fn(char) -> bool) -> &'a str {
    let taken;
    (taken, *rest) = rest.split_at(rest.find(|it| !is_wanted(it)).unwrap_or(rest.len()));
    taken
}

fn skip(rest: &mut &str, mark: char) -> bool {
    rest.strip_prefix(mark).map(|after| *rest = after).is_some()
}

impl Size {
    fn read(rest: &mut &str) -> Size {
        match take_while(rest, |it| it.is_ascii_digit()) {
            "" if skip(rest, '*') => Size::Given,
            "" => Size::Unset,
            digits => Size::Written(digits.parse().unwrap_or(usize::MAX)),
        }
    }
}

impl<'a> Field<'a> {
    fn read(rest: &mut &'a str) -> Result<Field<'a>, Error> {
        let whole = *rest;
        let mut field = Field::default();
        match Size::read(rest) {
            Size::Written(position) if skip(rest, '$') => field.position = Some(position),
            _ => *rest = whole,
        }
        field.flags = take_while(rest, |it| "-+ 0#".contains(it));
        field.width = Size::read(rest);
        if skip(rest, '.') {
            field.precision = match Size::read(rest) {
                Size::Unset => Size::Written(0),
                size => size,
            };
        }
        take_while(rest, |it| it == 'l' || it == 'h');
        let conversion = rest.chars().next();
        *rest = &rest[conversion.map_or(0, char::len_utf8)..];
        field.conversion = conversion
            .filter(|&it| "diuxXobcsfeEgG%".contains(it))
            .ok_or_else(|| {
                let message = format!(
                    "`%{}` is not a field of a format",
                    &whole[..whole.len() - rest.len()]
                );
                Error::new(Kind::Syntax, message).help("a percent sign is written `%%`".to_owned())
            })?;
        Ok(field)
    }

    fn has(&self, flag: char) -> bool {
        self.flags.contains(flag)
    }

    fn sign(&self, is_negative: bool) -> &'static str {
        match is_negative {
            true => "-",
            false if self.has('+') => "+",
            false if self.has(' ') => " ",
            false => "",
        }
    }

    /// What comes before any zeros that pad it, and what comes after.
    fn convert(
        &self,
        vm: &mut Vm,
        value: Value,
        precision: Option<usize>,
    ) -> Outcome<(String, String)> {
        if self.conversion == 's' {
            let text = show(vm, value)?;
            return Ok((
                String::new(),
                text.chars().take(precision.unwrap_or(usize::MAX)).collect(),
            ));
        }
        let numeral = lengthy::numeral(vm, value)?;
        let value = numeral.map_or(value, |numeral| numeral.value(&mut vm.heap));
        match self.conversion {
            'c' => {
                let code = u32::try_from(operand::integer(vm, value)?).ok();
                let letter = code.and_then(char::from_u32);
                let letter =
                    letter.ok_or_else(|| operand::wanted(vm, "the code of a character", value))?;
                Ok((String::new(), letter.to_string()))
            }
            'f' | 'e' | 'E' | 'g' | 'G' => {
                Ok(self.float(number::float(vm, value)?, precision.unwrap_or(6))?)
            }
            _ => self.integer(vm, number::whole(vm, value)?, precision.unwrap_or(0)),
        }
    }

    fn integer(
        &self,
        vm: &mut Vm,
        mut whole: BigInt,
        least_digits: usize,
    ) -> Outcome<(String, String)> {
        let is_signed = matches!(self.conversion, 'd' | 'i');
        if let Some(small) = whole.to_i64().filter(|_| !is_signed) {
            whole = (small as u64).into();
        }
        let (radix, mark) = match self.conversion {
            'x' => (16, "0x"),
            'X' => (16, "0X"),
            'o' if whole.sign() == Sign::NoSign => (8, ""),
            'o' => (8, "0"),
            'b' => (2, "0b"),
            _ => (10, ""),
        };
        let is_negative = whole.sign() == Sign::Minus;
        let magnitude = if is_negative { -whole } else { whole };
        let mut digits = lengthy::digits(vm, magnitude, radix)?;
        if self.conversion == 'X' {
            digits.make_ascii_uppercase();
        }
        let sign = if is_signed || is_negative {
            self.sign(is_negative)
        } else {
            ""
        };
        let mark = if self.has('#') { mark } else { "" };
        let zeros = "0".repeat(least_digits.saturating_sub(digits.len()));
        Ok((format!("{sign}{mark}"), zeros + &digits))
    }

    fn float(&self, number: f64, precision: usize) -> Result<(String, String), Error> {
        if precision > MOST_DIGITS {
            return Err(Error::new(
                Kind::Limit,
                format!("`format` gives at most {MOST_DIGITS} digits"),
            ));
        }
        let size = number.abs();
        let mut digits = match self.conversion.to_ascii_lowercase() {
            _ if !size.is_finite() => size.to_string().to_lowercase(),
            'f' => format!("{size:.precision$}"),
            'e' => scientific(size, precision),
            _ if self.has('#') => significant(size, precision),
            _ => general(size, precision),
        };
        if self.has('#') && size.is_finite() && !digits.contains('.') {
            digits.insert(digits.find('e').unwrap_or(digits.len()), '.');
        }
        if self.conversion.is_ascii_uppercase() {
            digits.make_ascii_uppercase();
        }
        let is_negative = number.is_sign_negative() && !number.is_nan();
        Ok((self.sign(is_negative).to_owned(), digits))
    }
}

fn mantissa_and_exponent(number: f64, precision: usize) -> (String, i32) {
    let text = format!("{number:.precision$e}");
    let (mantissa, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    (
        mantissa.to_owned(),
        exponent
            .parse()
            .expect("internal error: an exponent is no number"),
    )
}

fn scientific(number: f64, precision: usize) -> String {
    let (mantissa, exponent) = mantissa_and_exponent(number, precision);
    format!("{mantissa}e{exponent:+03}")
}

fn significant(number: f64, digits: usize) -> String {
    let after_first = digits.max(1) - 1;
    let (_, exponent) = mantissa_and_exponent(number, after_first);
    if (-4..=after_first as i32).contains(&exponent) {
        format!("{number:.*}", (after_first as i32 - exponent) as usize)
    } else {
        scientific(number, after_first)
    }
}

/// As `%g` has it: with at most this many digits, and no zeros at the end.
pub fn general(number: f64, digits: usize) -> String {
    let text = significant(number, digits);
    let (mantissa, exponent) = text.split_at(text.find('e').unwrap_or(text.len()));
    if !mantissa.contains('.') {
        return text;
    }
    [
        mantissa.trim_end_matches('0').trim_end_matches('.'),
        exponent,
    ]
    .concat()
}

/// How many values a format takes, if it is one and takes them in turn.
pub fn count_of_values(mut rest: &str) -> Option<usize> {
    let mut count = 0;
    while let Some((_, after)) = rest.split_once('%') {
        rest = after;
        let field = Field::read(&mut rest)
            .ok()
            .filter(|it| it.position.is_none())?;
        let sizes = [field.width, field.precision].into_iter();
        count += sizes.filter(|it| matches!(it, Size::Given)).count();
        count += usize::from(field.conversion != '%');
    }
    Some(count)
}

fn format(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let template = show(vm, operands[0])?;
    let mut rest = template.as_str();
    let mut out = String::new();
    let mut next = 1;
    while let Some((before, after)) = rest.split_once('%') {
        out.push_str(before);
        rest = after;
        let field = Field::read(&mut rest)?;
        if field.conversion == '%' {
            out.push('%');
            continue;
        }
        next = field.position.unwrap_or(next);
        let mut take = || {
            let value = operands.get(next).filter(|_| next > 0).copied();
            next = next.saturating_add(1);
            value.ok_or_else(|| {
                let written = &after[..after.len() - rest.len()];
                Error::new(
                    Kind::MissingOperand,
                    format!("`format` has no value for `%{written}`"),
                )
            })
        };
        let mut resolve = |vm: &Vm, size| match size {
            Size::Unset => Ok(None),
            Size::Written(size) => Ok(Some(i64::try_from(size).unwrap_or(i64::MAX))),
            Size::Given => operand::integer(vm, take()?).map(Some),
        };
        let width = resolve(vm, field.width)?.unwrap_or(0);
        let precision = resolve(vm, field.precision)?.map(|it| it.max(0) as usize);
        let is_on_the_left = field.has('-') || width < 0;
        let width = width.unsigned_abs() as usize;
        vm.check_memory(out.len().saturating_add(width.max(precision.unwrap_or(0))))?;
        let (lead, text) = field.convert(vm, take()?, precision)?;
        let missing = width.saturating_sub(lead.len() + text.chars().count());
        let takes_zeros = match field.conversion {
            's' | 'c' => true,
            'f' | 'e' | 'E' | 'g' | 'G' => text.starts_with(|it: char| it.is_ascii_digit()),
            _ => precision.is_none(),
        };
        out.extend(if is_on_the_left {
            [lead, text, " ".repeat(missing)]
        } else if field.has('0') && takes_zeros {
            [lead, "0".repeat(missing), text]
        } else {
            [" ".repeat(missing), lead, text]
        });
    }
    Ok(vm.heap.string(out + rest))
}
