//! `switch`, as in Tcl: it compares text.

use std::sync::Arc;

use super::data::DatumKind;
use super::word::{Braced, Word};
use super::{Form, Stream, evaluate, giving_way, lower, session};
use crate::library::{pattern, string};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

pub static COMMANDS: &[Form] = &[Form::new(
    "switch",
    &["?-OPTION...?", "VALUE", "{PATTERN BODY...}"],
    switch,
    "Runs the BODY of the first PATTERN that is the text of VALUE, or of a last `default`. \
     A BODY of `-` is the next one. The options are `-glob`, `-regexp` and `-nocase`.",
)
.passing_on()
.only_where(giving_way::never)];

pub static MATCHES: Native = Native::new(
    "switch",
    &["VALUE", "PATTERN"],
    |vm, _, operands| {
        let pattern = string::text_of(vm, operands[1])?;
        Ok(Rule::default().matches(vm, operands[0], &pattern)?.into())
    },
    "",
);

pub struct Arm {
    /// The `default` has none.
    pub patterns: Vec<String>,
    pub body: Arc<Braced>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Syntax {
    #[default]
    Exact,
    Glob,
    Regex,
}

#[derive(Default)]
struct Rule {
    syntax: Syntax,
    ignores_case: bool,
}

impl Rule {
    fn take(vm: &mut Vm, stream: &mut Stream) -> Outcome<Rule> {
        let mut rule = Rule::default();
        while let [first, _, _, ..] = stream.words()
            && let Some(option) = first.bare().filter(|it| it.text().starts_with('-'))
            && stream.pushed.is_empty()
        {
            stream.skip(vm)?;
            match option.text() {
                "-exact" => rule.syntax = Syntax::Exact,
                "-glob" => rule.syntax = Syntax::Glob,
                "-regexp" => rule.syntax = Syntax::Regex,
                "-nocase" => rule.ignores_case = true,
                "--" => break,
                _ => {
                    let error = Error::new(
                        Kind::NotUnderstood,
                        format!("switch has no option `{option}`"),
                    );
                    let help = "it takes -exact, -glob, -regexp, -nocase and --".to_owned();
                    return Err(stream.blame_last(error.help(help)).into());
                }
            }
        }
        Ok(rule)
    }

    fn matches(&self, vm: &mut Vm, subject: Value, pattern: &str) -> Outcome<bool> {
        let text = string::text_of(vm, subject)?;
        let regex = match (self.syntax, subject, pattern) {
            (_, Value::True, "true") | (_, Value::Nil, "false") => return Ok(true),
            (Syntax::Exact, ..) if self.ignores_case => {
                return Ok(text.to_lowercase() == pattern.to_lowercase());
            }
            (Syntax::Exact, ..) => return Ok(text == pattern),
            (Syntax::Glob, ..) => pattern::of_glob(pattern),
            (Syntax::Regex, ..) => pattern.to_owned(),
        };
        let flags = if self.ignores_case { "(?i)" } else { "" };
        Ok(pattern::compiled(vm, &format!("{flags}{regex}"))?.is_match(&text))
    }
}

/// The arms in a braced word.
pub fn written_arms(braced: &Braced) -> Result<Vec<Arm>, Error> {
    let words = braced.data().iter().map(|datum| match &datum.kind {
        DatumKind::Braced(braced) => (braced.text.text().to_owned(), braced.clone()),
        DatumKind::Text(text) if datum.span.text().starts_with('"') => {
            let range = datum.span.range();
            let inside = datum.span.with(range.start + 1..range.end - 1);
            (text.to_string(), Braced::new(inside))
        }
        DatumKind::Text(text) => (text.to_string(), Braced::new(datum.span.clone())),
        _ => (
            datum.span.text().to_owned(),
            Braced::new(datum.span.clone()),
        ),
    });
    arms(words.collect())
}

/// The arms, if this line is a `switch` that has them in one braced word.
pub fn arms_of_line(words: &[Word]) -> Option<Vec<Arm>> {
    let [first, between @ .., _, last] = words else {
        return None;
    };
    let is_an_option = |word: &Word| word.span.text().starts_with('-');
    if !first.is("switch") || !between.iter().all(is_an_option) {
        return None;
    }
    written_arms(last.plain_braces()?).ok()
}

/// Pairs off words, each of which is given both as text and as code.
fn arms(words: Vec<(String, Arc<Braced>)>) -> Result<Vec<Arm>, Error> {
    let mut arms = Vec::new();
    let mut patterns = Vec::new();
    let mut words = words.into_iter().peekable();
    while let Some((pattern, place)) = words.next() {
        let no_body = || Error::new(Kind::Syntax, "this pattern has no body").at(&place.text);
        let (text, body) = words.next().ok_or_else(no_body)?;
        let is_last = words.peek().is_none();
        match (pattern.as_str(), text.as_str()) {
            (_, "-") if is_last => return Err(no_body()),
            ("default", _) if is_last => patterns.clear(),
            _ => patterns.push(pattern),
        }
        if text != "-" {
            arms.push(Arm {
                patterns: std::mem::take(&mut patterns),
                body,
            });
        }
    }
    Ok(arms)
}

fn take_arms(vm: &mut Vm, stream: &mut Stream) -> Outcome<Vec<Arm>> {
    let mut words = vec![stream.source(vm)?];
    while stream.more(vm)? {
        words.push(stream.source(vm)?);
    }
    if let [only] = &words[..] {
        return Ok(written_arms(only)?);
    }
    let with_text = |word: Arc<Braced>| (word.text.text().to_owned(), word);
    Ok(arms(words.into_iter().map(with_text).collect())?)
}

fn switch(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let rule = Rule::take(vm, stream)?;
    let subject = stream.next(vm)?;
    for arm in take_arms(vm, stream)? {
        let mut is_taken = arm.patterns.is_empty();
        for pattern in &arm.patterns {
            is_taken = is_taken || rule.matches(vm, subject, pattern)?;
        }
        if is_taken {
            return run(vm, &arm.body, stream.discarded);
        }
    }
    session(vm).quiet = true;
    Ok(Value::Nil)
}

/// Within a body that is itself compiled, so is the arm.
fn run(vm: &mut Vm, body: &Braced, discarded: bool) -> Outcome<Value> {
    let script = body.script()?;
    if vm.context().scope.is_none() || !evaluate::may_compile(vm) {
        return evaluate::run_script(vm, script, discarded);
    }
    let mut value = Value::Nil;
    for (place, line) in script.lines.iter().enumerate() {
        value = lower::run_compiled(vm, line, discarded || place + 1 < script.lines.len())?;
    }
    Ok(value)
}
