//! `now` within the words of a `puts`, while machines are explored.
//!
//! A search has no clock, and prints nothing. So `puts "[now] open"` can be given any time, as long
//! as the time reaches nothing but that text. That is so if it is only glued into text, or passed
//! through the library's own arithmetic and formatting, as in `[[now] - $start / 1000 fixed 1]`.

use super::session;
use super::word::{Line, Word, WordKind};
use crate::library::number;
use crate::object::{ClassId, Symbol, Value};
use crate::source::with_stack;
use crate::vm::{Method, Outcome, Vm};

/// These take no operand, and cannot fail for one time and not for another.
const UNARY: &[&str] = &[
    "abs",
    "ceil",
    "floor",
    "inspect",
    "neg",
    "round",
    "s",
    "toFloat",
    "toInteger",
    "toString",
];
/// These take one, which may hold the time too.
const WITH_ANY_OPERAND: &[&str] = &["+", "-", "x", "*", "min", "max", "++"];
/// These could fail for some values of their operand, so that must not hold the time.
const WITH_A_TIMELESS_OPERAND: &[&str] = &["/", "%", "fixed", "padLeft", "padRight"];

fn is_called(command: Option<Method>, name: &str) -> bool {
    let description = command.and_then(Method::description);
    description.is_some_and(|description| description.name == name)
}

/// A search keeps no measures, just as it prints nothing.
fn only_reports(command: Method) -> bool {
    is_called(Some(command), "puts") || is_called(Some(command), "measure")
}

/// Runs a line that starts with `command`. If it only reports, its harmless `now`s are allowed.
pub fn allowing_times(
    vm: &mut Vm,
    command: Method,
    line: &Line,
    run: impl FnOnce(&mut Vm) -> Outcome<Value>,
) -> Outcome<Value> {
    if !only_reports(command) {
        return run(vm);
    }
    let mut times = Vec::new();
    for word in &line.words[1..] {
        find_times(vm, word, &mut times);
    }
    let outer = std::mem::replace(&mut session(vm).logged_times, times);
    let result = run(vm);
    session(vm).logged_times = outer;
    result
}

/// Whether this line is a `now` whose value is only printed.
pub fn is_logged_time(vm: &mut Vm, line: &Line) -> bool {
    session(vm).logged_times.contains(&address(line))
}

/// Whether a line needs [`allowing_times`], and so cannot be compiled.
pub fn may_log_the_time(command: Method, words: &[Word]) -> bool {
    let has_now =
        |word: &Word| !matches!(word.kind, WordKind::Text(_)) && word.span.text().contains("now");
    only_reports(command) && words.iter().any(has_now)
}

fn address(line: &Line) -> usize {
    std::ptr::from_ref(line).addr()
}

/// Adds each `now` that can reach only the value of `word`.
fn find_times(vm: &mut Vm, word: &Word, times: &mut Vec<usize>) {
    with_stack(|| match &word.kind {
        WordKind::Glued(parts) => {
            for part in parts {
                find_times(vm, part, times);
            }
        }
        WordKind::Bracket(script) if let [line] = &script.lines[..] => {
            find_times_in_line(vm, line, times);
        }
        _ => {}
    })
}

fn find_times_in_line(vm: &mut Vm, line: &Line, times: &mut Vec<usize>) {
    let first = line.words[0].bare();
    let command = first.and_then(|name| vm.names.command(vm.namespace(), name));
    if is_called(command, "now") {
        times.extend((line.words.len() == 1).then(|| address(line)));
    } else if is_called(command, "list") {
        for word in &line.words[1..] {
            find_times(vm, word, times);
        }
    } else if command.is_none() {
        times.extend(times_in_sends(vm, &line.words).unwrap_or_default());
    }
}

/// None if the line may do more than work out a number or a text.
fn times_in_sends(vm: &mut Vm, words: &[Word]) -> Option<Vec<usize>> {
    let mut times = Vec::new();
    find_times(vm, &words[0], &mut times);
    // Any other head could have a `-` of its own, and keep its operand.
    if times.is_empty() && !is_number(vm, &words[0]) {
        return None;
    }
    let mut rest = words[1..].iter();
    while let Some(word) = rest.next() {
        let selector = word.bare().filter(|&it| is_the_librarys(vm, it))?;
        if WITH_ANY_OPERAND.contains(&selector.text()) {
            find_times(vm, plain(rest.next()?)?, &mut times);
        } else if WITH_A_TIMELESS_OPERAND.contains(&selector.text()) {
            plain(rest.next()?)?;
        } else if !UNARY.contains(&selector.text()) {
            return None;
        }
    }
    Some(times)
}

/// A splice could bring selectors of its own.
fn plain(word: &Word) -> Option<&Word> {
    Some(word).filter(|word| !matches!(word.kind, WordKind::Splice(_)))
}

fn is_number(vm: &mut Vm, word: &Word) -> bool {
    match word.kind {
        WordKind::Number(_) => true,
        WordKind::Variable(name) => vm.variable(name).is_ok_and(|it| number::is_number(vm, it)),
        _ => false,
    }
}

fn is_the_librarys(vm: &mut Vm, selector: Symbol) -> bool {
    let classes = [
        ClassId::INTEGER,
        ClassId::FLOAT,
        ClassId::STRING,
        ClassId::ARRAY,
    ];
    classes
        .into_iter()
        .all(|class| vm.lookup(class, selector).is_none() || vm.is_original(class, selector))
}
