//! Regular expressions, in the syntax of the regex crate.

use std::sync::Arc;

use compact_str::CompactString;
use regex::{Captures, Regex};

use super::string::{PIECE_BYTES, own, text_of};
use crate::object::{Items, Map, Value};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Native, Outcome, Vm};

const PATTERNS_KEPT: usize = 64;

pub static NEWER: &[Native] = &[
    Native::new(
        "captures",
        &["REGEX"],
        captures,
        "An Array of the first match of REGEX and its groups, or nil. A group that took no part is nil.",
    ),
    Native::new(
        "findAll",
        &["REGEX"],
        find_all,
        "Each match of REGEX; with one group in it, that group; with more, an Array of them.",
    ),
    Native::new(
        "replaceAll",
        &["REGEX", "TEXT"],
        replace_all,
        "It with TEXT for each match of REGEX. In TEXT, `$1` is a group, `$0` the match and `$$` a dollar.",
    ),
    Native::new(
        "splitAt",
        &["REGEX"],
        split_at,
        "The Strings between the matches of REGEX.",
    ),
];

/// Patterns that were compiled lately, since a loop tends to use the same few.
#[derive(Default)]
struct Patterns(Map<CompactString, Arc<Regex>>);

/// Threads that shared a Regex would wait for each other.
impl Clone for Patterns {
    fn clone(&self) -> Patterns {
        Patterns::default()
    }
}

impl Extension for Patterns {}

pub fn compiled(vm: &mut Vm, pattern: &str) -> Result<Arc<Regex>, Error> {
    let known = &mut vm.extensions.get::<Patterns>().0;
    if let Some(regex) = known.get(pattern) {
        return Ok(regex.clone());
    }
    let regex = Arc::new(Regex::new(pattern).map_err(|reason| bad_pattern(pattern, &reason))?);
    if known.len() == PATTERNS_KEPT {
        known.clear();
    }
    known.insert(pattern.into(), regex.clone());
    Ok(regex)
}

fn bad_pattern(pattern: &str, reason: &regex::Error) -> Error {
    // The lines before the last draw the pattern.
    let reason = reason.to_string();
    let last_line = reason.lines().last().unwrap_or(&reason);
    let flaw = last_line.trim_start_matches("error: ");
    let message = format!("`{pattern}` is not a regular expression: {flaw}");
    Error::new(Kind::Syntax, message)
}

/// The regular expression for a pattern with `*`, `?` and `[a-z]`.
pub fn of_glob(glob: &str) -> String {
    let literal = |letter: char| regex::escape(letter.encode_utf8(&mut [0; 4]));
    let mut regex = "(?s)^".to_owned();
    let mut is_in_a_set = false;
    let mut letters = glob.chars();
    while let Some(letter) = letters.next() {
        match (letter, is_in_a_set) {
            ('*', false) => regex.push_str(".*"),
            ('?', false) => regex.push('.'),
            ('[', false) | (']', true) => {
                is_in_a_set = !is_in_a_set;
                regex.push(letter);
            }
            ('-', true) => regex.push('-'),
            ('\\', _) => regex += &literal(letters.next().unwrap_or('\\')),
            _ => regex += &literal(letter),
        }
    }
    regex + "$"
}

fn regex_of(vm: &mut Vm, pattern: Value) -> Outcome<Arc<Regex>> {
    let pattern = text_of(vm, pattern)?;
    Ok(compiled(vm, &pattern)?)
}

pub(super) fn matches(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(regex_of(vm, operands[0])?.is_match(own(vm, text)).into())
}

fn groups(vm: &mut Vm, found: &Captures, first: usize) -> Items {
    let groups = found.iter().skip(first);
    groups
        .map(|group| group.map(|it| vm.heap.string(it.as_str())).into())
        .collect()
}

fn captures(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let regex = regex_of(vm, operands[0])?;
    let text = text_of(vm, text)?;
    let Some(found) = regex.captures(&text) else {
        return Ok(Value::Nil);
    };
    vm.check_memory(found.len().saturating_mul(found[0].len()))?;
    let groups = groups(vm, &found, 0);
    Ok(vm.heap.array(groups))
}

fn find_all(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let regex = regex_of(vm, operands[0])?;
    let text = text_of(vm, text)?;
    let mut all = Items::new();
    let mut bytes = 0;
    for found in regex.captures_iter(&text) {
        vm.notice_interrupt()?;
        bytes += found.len() * (PIECE_BYTES + found[0].len());
        vm.check_memory(bytes)?;
        let groups = groups(vm, &found, usize::from(found.len() > 1));
        all.push(match groups[..] {
            [only] => only,
            _ => vm.heap.array(groups),
        });
    }
    Ok(vm.heap.array(all))
}

fn split_at(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let regex = regex_of(vm, operands[0])?;
    let text = text_of(vm, text)?;
    let mut pieces = Items::new();
    for piece in regex.split(&text) {
        vm.notice_interrupt()?;
        vm.check_memory(text.len() + pieces.len() * PIECE_BYTES)?;
        pieces.push(vm.heap.string(piece));
    }
    Ok(vm.heap.array(pieces))
}

/// Text, and the group that follows it.
type Piece<'a> = (&'a str, Option<usize>);

/// Unlike the crate, this takes `$1x` as a group and an `x`, and refuses a group that is not there.
fn read_replacement<'a>(regex: &Regex, mut rest: &'a str) -> Result<Vec<Piece<'a>>, Error> {
    let mut pieces = Vec::new();
    while let Some((before, after)) = rest.split_once('$') {
        let braced = after.strip_prefix('{').and_then(|it| it.split_once('}'));
        let digits = after
            .find(|it: char| !it.is_ascii_digit())
            .unwrap_or(after.len());
        let (name, after) = braced.unwrap_or(after.split_at(digits));
        if name.is_empty() {
            pieces.push((&rest[..=before.len()], None));
            rest = after.strip_prefix('$').unwrap_or(after);
            continue;
        }
        let numbered = name.parse().ok().filter(|&it| it < regex.captures_len());
        let group = numbered.or_else(|| regex.capture_names().position(|it| it == Some(name)));
        if group.is_none() {
            let error = Error::new(Kind::Index, format!("`{regex}` has no group `{name}`"));
            return Err(error.help("a dollar sign is written `$$`".to_owned()));
        }
        pieces.push((before, group));
        rest = after;
    }
    pieces.push((rest, None));
    Ok(pieces)
}

fn replace_all(vm: &mut Vm, text: Value, operands: &[Value]) -> Outcome<Value> {
    let regex = regex_of(vm, operands[0])?;
    let replacement = text_of(vm, operands[1])?;
    let pieces = read_replacement(&regex, &replacement)?;
    let text = text_of(vm, text)?;
    let mut out = String::new();
    let mut done = 0;
    for found in regex.captures_iter(&text) {
        vm.notice_interrupt()?;
        let whole = found.get_match();
        out.push_str(&text[done..whole.start()]);
        for &(literal, group) in &pieces {
            out.push_str(literal);
            out.extend(group.and_then(|it| found.get(it)).map(|it| it.as_str()));
            vm.check_memory(out.len())?;
        }
        done = whole.end();
    }
    Ok(vm.heap.string(out + &text[done..]))
}
