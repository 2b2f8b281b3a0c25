//! The errors that the stream loop finds in a line, each with what to try instead.

use super::Stream;
use super::assist::manual;
use super::stream::Taker;
use super::word::{Line, WordKind};
use crate::library::operand::{describe, wanted};
use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Names, Vm};

/// The words that could start a line here.
fn first_words(vm: &Vm) -> Vec<&'static str> {
    let commands = vm
        .names
        .all(vm.namespace())
        .filter(|(_, name)| name.command.is_some());
    let objects = vm
        .names
        .all(Names::objects_of(vm.namespace()))
        .filter(|(_, name)| name.is_object);
    commands
        .chain(objects)
        .map(|(_, name)| name.name.text())
        .collect()
}

/// First words from other languages, and what to write here.
const FOREIGN_COMMANDS: &[(&[&str], &str)] = &[
    (&["print", "println", "echo"], "printing is `puts`"),
    (&["llength"], "it is `llen` here, or the selector `size`"),
    (&["error", "raise"], "failing is `throw KIND MESSAGE`"),
    (&["switch"], "choose with `if ... elseif ...`"),
    (
        &["string"],
        "text has selectors, as in `$text size`; see `help String`",
    ),
    (
        &["upvar", "uplevel"],
        "a proc reaches its caller with `upeval`",
    ),
    (
        &["def", "function", "fn"],
        "a command is defined with `proc NAME {PARAMETERS} {BODY}`",
    ),
    (&["expr"], "arithmetic needs no command: write `[1 + 2]`"),
    (
        &["else", "elseif"],
        "it goes on the same line as the brace before it",
    ),
    (&["}"], "this brace closes nothing"),
    (
        &["field", "method", "mixin", "shared"],
        "it belongs in the body of a class, or after the class's name",
    ),
    (
        &["state", "on", "ignore", "defer"],
        "it belongs in the body of a Machine, or after its type's name",
    ),
];

/// Selectors from other languages, and those that may be meant by them here.
const FOREIGN_SELECTORS: &[(&[&str], &[&str])] = &[
    (&["&&"], &["and"]),
    (&["||"], &["or"]),
    (&["=", "eq"], &["=="]),
    (&["ne"], &["!="]),
    (&["length", "len"], &["size"]),
    (&["push", "add", "append"], &["append", "add", "++"]),
    (&["+"], &["++"]),
    (&["x", "*"], &["repeat"]),
    (&["mod"], &["%"]),
    (
        &["contains", "includes", "has", "member"],
        &["member", "has"],
    ),
    (&["last"], &["end"]),
];

/// Says what a first word that names nothing may have been meant as.
fn suggest_first_word(vm: &mut Vm, error: Error, word: Symbol) -> Error {
    let receiver = vm
        .running_method()
        .map(|(receiver, ..)| vm.class_of(receiver));
    let help = if vm.visible_variables().contains(&word) {
        Some(format!("the variable's value is `${word}`"))
    } else if receiver.is_some_and(|class| vm.lookup(class, word).is_some()) {
        Some(format!("a method is sent to its object: `$self {word}`"))
    } else if let Some((_, help)) = FOREIGN_COMMANDS
        .iter()
        .find(|(words, _)| words.contains(&word.text()))
    {
        Some((*help).to_owned())
    } else if word.text().starts_with('(') {
        Some("it is brackets that group: `[1 + 2]`".to_owned())
    } else if word != symbol!("class") && vm.lookup(ClassId::CLASS, word).is_some() {
        Some(format!(
            "a class answers `{word}` itself, so it cannot make an object of that name"
        ))
    } else {
        None
    };
    let declarations = [
        "field", "method", "mixin", "shared", "state", "ignore", "defer",
    ];
    let error = error.suggest(word.text(), first_words(vm));
    let error = if super::define::class_being_defined(vm).is_some() {
        error.suggest(word.text(), declarations)
    } else {
        error
    };
    error.help(help)
}

pub fn unknown_word(vm: &mut Vm, word: Symbol) -> Error {
    suggest_first_word(
        vm,
        Error::new(
            Kind::Undefined,
            format!("there is no command or object `{word}`"),
        ),
        word,
    )
}

pub fn not_understood(vm: &mut Vm, head: Value, selector: Symbol, stream: &Stream) -> Error {
    let class = vm.class_of(head);
    if selector == symbol!("apply") && vm.namespace() == Namespace::LIBRARY {
        return wanted(vm, "a Proc, a block or a selector", head);
    }
    let who = if let Value::Nil | Value::True = head {
        describe(vm, head)
    } else {
        vm.classes[class].name.to_string()
    };
    let error = Error::new(
        Kind::NotUnderstood,
        format!("{who} does not understand `{selector}`"),
    )
    .suggest(
        selector.text(),
        vm.classes.selectors(class).into_iter().map(Symbol::text),
    )
    .help(other_way(vm, head, selector));
    let before = stream
        .line
        .map_or(&[][..], |line| &line.words[..stream.position]);
    match before {
        [first, _] if let Some(word) = first.bare().filter(|&word| Value::word(word) == head) => {
            let mut error = suggest_first_word(vm, error, word);
            let reading = format!(
                "it was read as {}, which does not understand `{selector}`",
                describe(vm, head)
            );
            error.message = format!("there is no command or object `{word}`");
            error.note(reading).at(&first.span)
        }
        [.., joiner, operand, _]
            if (joiner.is("and") || joiner.is("or"))
                && !matches!(operand.kind, WordKind::Braced(_)) =>
        {
            let (joiner, rest) = (
                joiner.span.text(),
                stream.line.map_or(operand.span.clone(), |line| {
                    operand.span.through(&line.span)
                }),
            );
            error.help(format!(
                "`{joiner}` takes only one word, so group what follows it: `{joiner} {{{}}}`",
                rest.text()
            ))
        }
        [.., last] if matches!(last.kind, WordKind::Number(_)) => {
            error.help(match last.span.text().split_at(1) {
                (sign @ ("-" | "+"), number) => {
                    format!("to calculate, put a space after the sign: `{sign} {number}`")
                }
                _ => {
                    "a selector was expected here; the one before it took fewer operands than this"
                        .to_owned()
                }
            })
        }
        _ => error,
    }
}

/// How to get what `selector` was probably meant for.
fn other_way(vm: &mut Vm, head: Value, selector: Symbol) -> Option<String> {
    let class = vm.class_of(head);
    let meant = FOREIGN_SELECTORS
        .iter()
        .filter(|(words, _)| words.contains(&selector.text()))
        .flat_map(|(_, meant)| *meant);
    if let Some(meant) = meant
        .into_iter()
        .find(|meant| vm.lookup(class, Symbol::new(meant)).is_some())
    {
        return Some(format!("did you mean `{meant}`?"));
    } else if let Value::Machine(machine) = head {
        let mut handlers = vm
            .classes
            .chain(class)
            .into_iter()
            .flat_map(|class| manual::handlers(vm, class));
        let is_message = handlers.any(|(_, message, _)| message == selector.text());
        return is_message.then(|| {
            format!(
                "that is a message: `send {} {selector}`",
                vm.heap.machines[machine].name.text()
            )
        });
    }
    let via_array = vm.lookup(class, symbol!("toArray")).is_some()
        && vm.lookup(ClassId::ARRAY, selector).is_some();
    via_array.then(|| format!("an Array does: `toArray {selector}`"))
}

pub fn missing_operand(stream: &Stream) -> Error {
    Error::new(
        Kind::MissingOperand,
        format!(
            "`{}` needs another operand, but the line has ended",
            stream.taker.name
        ),
    )
    .help(stream.taker.usage_help())
}

/// For a command that has no use for the words of its line from `first_extra` on.
pub fn surplus(stream: &Stream, first_extra: usize) -> Error {
    let Taker {
        name, description, ..
    } = stream.taker;
    let error = Error::new(
        Kind::Syntax,
        format!("`{name}` was given more words than it takes"),
    )
    .help(stream.taker.usage_help());
    let Some(line) = stream.line.filter(|line| first_extra < line.words.len()) else {
        return error;
    };
    let error = error.at(&line.words[first_extra].span.through(&line.span));
    match &line.words[..first_extra] {
        [first, .., last] if !line.span.text().contains('\n') => {
            let before = line
                .span
                .with(first.span.range().start..last.span.range().start);
            let operand = format!(
                "put them in brackets: `{}[{}]`",
                before.text(),
                last.span.through(&line.span).text()
            );
            let result = format!(
                "; or, to go on with its value: `[{}] {}`",
                first.span.through(&last.span).text(),
                line.words[first_extra].span.through(&line.span).text()
            );
            let has_value = description.is_none_or(|description| {
                !description.quiet && !matches!(description.name, "set" | "return" | "throw")
            });
            error.help(if has_value {
                operand + &result
            } else {
                operand
            })
        }
        _ => error,
    }
}

/// Places an error that has no place yet, and names any character on its line that only looks like punctuation.
pub fn on_line(error: Error, line: &Line) -> Error {
    let error = error.at(&line.span);
    if !error.calls.is_empty()
        || line.span.text().is_ascii()
        || error.help.as_ref().is_some_and(|help| help.contains("(U+"))
    {
        return error;
    }
    let is_outside_quotes = |kind: &WordKind, text: &str| {
        !matches!(kind, WordKind::Braced(_) | WordKind::Bracket(_)) && !text.starts_with('"')
    };
    let mut words = line
        .words
        .iter()
        .filter(|word| is_outside_quotes(&word.kind, word.span.text()));
    error.help(words.find_map(|word| odd_character(word.span.text())))
}

/// What to say about the first character that a word processor may have put in `text`.
pub fn odd_character(text: &str) -> Option<String> {
    text.chars().find_map(|letter| {
        let (name, plain) = match letter {
            '\u{a0}' | '\u{202f}' | '\u{2007}' => ("a non-breaking space", "an ordinary space"),
            '\u{200b}' | '\u{feff}' => ("an invisible space", "nothing"),
            '\u{201c}' | '\u{201d}' | '\u{201e}' | '\u{2018}' | '\u{2019}' => {
                ("a curly quote", "a straight `\"`")
            }
            '\u{2013}' | '\u{2014}' | '\u{2212}' => ("a long dash", "a plain `-`"),
            _ => return None,
        };
        Some(format!(
            "this line has {name} (U+{:04X}); replace it with {plain}",
            letter as u32
        ))
    })
}
