//! Regexps and `gsub`, whose patterns and replacements are written as Java's are.

use std::sync::Arc;

use fancy_regex::{Captures, Regex};

use super::super::model::tables::{field, make_native};
use super::super::model::world::Core;
use super::string::text;
use crate::object::{Map, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Outcome, Vm};

const PATTERNS_KEPT: usize = 256;

/// Java's named classes, which cover only ASCII.
const POSIX: [&str; 13] = [
    "Lower", "Upper", "ASCII", "Alpha", "Digit", "Alnum", "Punct", "Graph", "Print", "Blank",
    "Cntrl", "XDigit", "Space",
];

#[derive(Clone, Default)]
struct Compiled(Map<String, Arc<Regex>>);

impl Extension for Compiled {}

/// A regexp only carries the text of its pattern.
pub fn new(vm: &mut Vm, pattern: &str) -> Value {
    let pattern = vm.heap.string(pattern);
    make_native(vm, Core::RegExp, &[(symbol!("%pattern"), pattern)])
}

pub fn pattern(vm: &Vm, regexp: Value) -> Option<&str> {
    vm.heap.text(field(&vm.heap, regexp, symbol!("%pattern"))?)
}

fn compile(vm: &mut Vm, pattern: &str) -> Result<Arc<Regex>, Error> {
    let Compiled(known) = vm.extensions.get();
    if let Some(regex) = known.get(pattern) {
        return Ok(regex.clone());
    }
    let regex = Regex::new(&translate(pattern)).map_err(|reason| {
        Error::new(
            Kind::Syntax,
            format!("/{pattern}/ is not a valid regexp: {reason}"),
        )
    })?;
    if known.len() == PATTERNS_KEPT {
        known.clear();
    }
    let regex = Arc::new(regex);
    known.insert(pattern.to_owned(), regex.clone());
    Ok(regex)
}

fn literal(letter: char) -> String {
    format!("\\x{{{:x}}}", letter as u32)
}

/// Rewrites what Java spells in another way, or means otherwise.
fn translate(pattern: &str) -> String {
    let mut out = String::new();
    let mut rest = pattern;
    let mut classes = 0usize;
    let mut multiline = false;
    while let Some(letter) = next(&mut rest) {
        match letter {
            '\\' => escape(&mut rest, &mut out),
            '[' => {
                classes += 1;
                out.push('[');
                if let Some(after) = rest.strip_prefix('^') {
                    out.push('^');
                    rest = after;
                }
                // In Java neither `]` nor `:` means anything at the start of a class.
                if rest.starts_with([']', ':'])
                    && let Some(first) = next(&mut rest)
                {
                    out += &literal(first);
                }
            }
            ']' if classes > 0 => {
                classes -= 1;
                out.push(']');
            }
            '~' => out += &literal(letter),
            '$' if classes == 0 && !multiline => out += r"(?=\n?\z)",
            _ => {
                if letter == '(' && classes == 0 && sets_multiline(rest) {
                    multiline = true;
                }
                out.push(letter);
            }
        }
    }
    out
}

/// Whether what follows a `(` is flags with `m` among them, as in `(?im)`.
fn sets_multiline(rest: &str) -> bool {
    let Some(flags) = rest.strip_prefix('?') else {
        return false;
    };
    flags
        .chars()
        .take_while(char::is_ascii_lowercase)
        .any(|flag| flag == 'm')
}

/// Takes the digits after `\0`, as many as fit in a byte, and answers their character.
fn octal(rest: &mut &str) -> char {
    let most = if rest.starts_with(['0', '1', '2', '3']) {
        3
    } else {
        2
    };
    let letters = rest.chars().take(most);
    let length = letters.take_while(|digit| digit.is_digit(8)).count();
    let (digits, after) = rest.split_at(length);
    *rest = after;
    u8::from_str_radix(digits, 8).unwrap_or(0).into()
}

fn next(rest: &mut &str) -> Option<char> {
    let letter = rest.chars().next()?;
    *rest = &rest[letter.len_utf8()..];
    Some(letter)
}

fn escape(rest: &mut &str, out: &mut String) {
    let Some(letter) = next(rest) else {
        out.push('\\');
        return;
    };
    let class = |members: &str| {
        let negation = if letter.is_ascii_uppercase() { "^" } else { "" };
        format!("[{negation}{members}]")
    };
    let named = rest
        .strip_prefix('{')
        .and_then(|rest| rest.split_once('}'))
        .filter(|_| matches!(letter, 'p' | 'P'));
    *out += &match letter {
        'd' | 'D' => class("0-9"),
        'w' | 'W' => class("0-9A-Za-z_"),
        's' | 'S' => class(r"\x20\t-\r"),
        'h' | 'H' => class(r"\t\p{Zs}"),
        'v' | 'V' => class(r"\n-\r\x{85}\x{2028}\x{2029}"),
        'R' => r"(?:\r\n|[\n-\r\x{85}\x{2028}\x{2029}])".to_owned(),
        'Z' => r"(?=\n?\z)".to_owned(),
        'Q' => {
            let (quoted, after) = rest.split_once("\\E").unwrap_or((rest, ""));
            *rest = after;
            quoted.chars().map(literal).collect()
        }
        '0' => literal(octal(rest)),
        'c' if let Some(control) = next(rest) => literal((control as u8 ^ 64).into()),
        _ if let Some((name, after)) = named => {
            *rest = after;
            if POSIX.contains(&name) {
                class(&format!("[:{}:]", name.to_lowercase()))
            } else {
                format!("\\{letter}{{{}}}", name.strip_prefix("Is").unwrap_or(name))
            }
        }
        _ if letter.is_ascii_alphanumeric() => format!("\\{letter}"),
        _ => literal(letter),
    };
}

/// Adds the replacement for one match.
fn expand(
    vm: &Vm,
    mut rest: &str,
    groups: &Captures<str>,
    regex: &Regex,
    out: &mut String,
) -> Result<(), Error> {
    let mistake = |message: &str| {
        Error::new(Kind::Syntax, format!("the replacement {message}")).help(
            "in a string, a dollar itself is written `\\\\$`, and a backslash `\\\\\\\\`"
                .to_owned(),
        )
    };
    while let Some(letter) = next(&mut rest) {
        match letter {
            '\\' => out.push(next(&mut rest).ok_or_else(|| mistake("ends in a backslash"))?),
            '$' => {
                let group = group(&mut rest, regex)
                    .ok_or_else(|| mistake("has a `$` that names no group"))?;
                out.push_str(groups.get(group).map_or("", |found| found.as_str()));
                vm.check_memory(out.len())?;
            }
            _ => out.push(letter),
        }
    }
    Ok(())
}

/// Takes `{name}`, or as many digits as still number a group.
fn group(rest: &mut &str, regex: &Regex) -> Option<usize> {
    if let Some((name, after)) = rest.strip_prefix('{').and_then(|rest| rest.split_once('}')) {
        *rest = after;
        return regex.capture_names().position(|known| known == Some(name));
    }
    let mut group = None;
    while let Some(digit) = rest.chars().next().and_then(|digit| digit.to_digit(10))
        && let longer = group.unwrap_or(0) * 10 + digit as usize
        && longer < regex.captures_len()
    {
        group = Some(longer);
        *rest = &rest[1..];
    }
    group
}

pub fn substitute(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let pattern = match pattern(vm, operands[0]) {
        Some(pattern) => pattern.to_owned(),
        None => text(vm, operands[0])?.to_owned(),
    };
    let regex = compile(vm, &pattern)?;
    let replacement = text(vm, operands[1])?.to_owned();
    let subject = text(vm, receiver)?.to_owned();
    let mut out = String::new();
    let mut copied = 0;
    let mut from = 0;
    let gave_up = |reason| {
        Error::new(
            Kind::Limit,
            format!("/{pattern}/ cannot be matched: {reason}"),
        )
    };
    // Unlike Rust's iterators, Java finds an empty match straight after another match.
    while from <= subject.len()
        && let Some(groups) = regex
            .captures_from_pos(subject.as_str(), from)
            .map_err(gave_up)?
        && let Some(found) = groups.get(0)
    {
        out.push_str(subject.get(copied..found.start()).unwrap_or_default());
        expand(vm, &replacement, &groups, &regex, &mut out)?;
        vm.check_memory(out.len())?;
        vm.tick()?;
        copied = found.end();
        from = copied;
        if found.range().is_empty() {
            from += subject[copied..].chars().next().map_or(1, char::len_utf8);
        }
    }
    Ok(vm.heap.string(out + &subject[copied..]))
}
