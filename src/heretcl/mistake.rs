//! The errors that the stream loop finds in a line, each with what to try instead.

use super::Stream;
use super::assist::manual;
use super::stream::Taker;
use super::word::{Line, Word, WordKind};
use crate::library::number::Numeral;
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
    (&["quit", "q", "bye"], "`exit` leaves, and so does Ctrl-D"),
    (
        &["try"],
        "errors are caught by `catch BODY NAME`, and `BODY ensure CLEANUP` tidies up",
    ),
    (
        &["regexp", "regsub"],
        "text has `matches`, `captures` and `replaceAll`, which take a pattern in braces",
    ),
    (
        &["sleep"],
        "a script waits with `after MS`, and a handler with `wait MS`",
    ),
    (
        &["select", "lsearch"],
        "a collection has `filter`, `first` and `index`",
    ),
    (&["reduce"], "a collection has `fold`"),
    (&["lsort"], "a collection has `sort` and `sortBy`"),
    (&["lmap"], "a collection has `map`"),
    (
        &["dict", "array"],
        "make one with `Dict new` or `hash`; see `help Dict`",
    ),
    (&["len"], "it is the selector `size`, as in `$items size`"),
    (&["range"], "it is `FIRST to LAST`, with both ends"),
    (
        &["elif", "elsif"],
        "it is `elseif`, on the same line as the brace before it",
    ),
    (&["let", "var"], "a variable is made by `set NAME VALUE`"),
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
    (
        &["expr"],
        "write `[1 + 2]`, or for the usual precedence `[maths {1 + 2 * 3}]`",
    ),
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
    (&["select", "where", "findAll"], &["filter"]),
    (&["reduce", "inject"], &["fold"]),
    (&["collect"], &["map"]),
    (&["any"], &["some"]),
    (&["every"], &["all"]),
    (&["find", "detect"], &["first", "index"]),
    (&["regexp", "match", "search"], &["captures"]),
    (&["regsub", "sub", "gsub"], &["replaceAll"]),
    (&["strip"], &["trim"]),
    (&["items"], &["pairs"]),
    (&["average", "avg"], &["mean"]),
    (&["std", "stddev"], &["stdev"]),
    (&["popleft"], &["shift"]),
    (&["isEmpty"], &["empty"]),
];

pub fn foreign_command_help(word: &str) -> Option<&'static str> {
    let found = FOREIGN_COMMANDS
        .iter()
        .find(|(words, _)| words.contains(&word));
    found.map(|&(_, help)| help)
}

pub fn use_help(word: Symbol) -> Option<String> {
    super::USED_CLASSES
        .contains(&word.text())
        .then(|| format!("add `use {word}` at the top"))
}

pub fn foreign_selectors(word: &str) -> impl Iterator<Item = &'static str> {
    let found = FOREIGN_SELECTORS
        .iter()
        .filter(move |(words, _)| words.contains(&word));
    found.flat_map(|(_, meant)| meant.iter().copied())
}

/// For a word that was meant as a number or a sum, and was read as a Symbol.
fn misread_number_help(word: &str) -> Option<String> {
    let plain = word.replace(['_', ','], "");
    if word.starts_with(|first: char| first.is_ascii_digit()) && Numeral::parse(&plain).is_some() {
        let mark = if word.contains('_') { '_' } else { ',' };
        return Some(format!("numbers have no `{mark}`: write `{plain}`"));
    }
    let is_a_sum =
        word.starts_with(|first: char| first.is_ascii_digit()) && word.contains(['+', '*', '/']);
    is_a_sum.then(|| "an operator needs spaces around it: `2 + 3`".to_owned())
}

/// Says what a first word that names nothing may have been meant as.
fn suggest_first_word(vm: &mut Vm, error: Error, word: Symbol) -> Error {
    if let Some(help) = use_help(word) {
        return error.help(help);
    }
    let help = first_word_help(vm, word);
    let mut error = error.suggest(word.text(), first_words(vm));
    if super::define::class_being_defined(vm).is_some() {
        let declarations = [
            "field", "method", "mixin", "shared", "state", "ignore", "defer",
        ];
        error = error.suggest(word.text(), declarations);
    }
    error.help(help)
}

fn first_word_help(vm: &mut Vm, word: Symbol) -> Option<String> {
    let receiver = vm
        .running_method()
        .map(|(receiver, ..)| vm.class_of(receiver));
    if vm.visible_variables().contains(&word) {
        Some(format!("the variable's value is `${word}`"))
    } else if receiver.is_some_and(|class| vm.lookup(class, word).is_some()) {
        Some(format!("a method is sent to its object: `$self {word}`"))
    } else if let Some(help) = foreign_command_help(word.text()) {
        Some(help.to_owned())
    } else if let Some(help) = misread_number_help(word.text()) {
        Some(help)
    } else if word.text().starts_with('(') {
        Some("it is brackets that group: `[1 + 2]`".to_owned())
    } else if word != symbol!("class") && vm.lookup(ClassId::CLASS, word).is_some() {
        Some(format!(
            "a class answers `{word}` itself, so it cannot make an object of that name"
        ))
    } else {
        None
    }
}

pub fn unknown_word(vm: &mut Vm, word: Symbol) -> Error {
    let message = format!("there is no command or object `{word}`");
    suggest_first_word(vm, Error::new(Kind::Undefined, message), word)
}

pub fn not_understood(vm: &mut Vm, head: Value, selector: Symbol, stream: &Stream) -> Error {
    let class = vm.class_of(head);
    if selector == symbol!("apply") && vm.namespace() == Namespace::LIBRARY {
        return wanted(vm, "a Proc, a block or a selector", head);
    }
    let who = match head {
        Value::Nil | Value::True => describe(vm, head),
        _ => vm.classes[class].name.to_string(),
    };
    let message = format!("{who} does not understand `{selector}`");
    let known = vm.classes.selectors(class).into_iter().map(Symbol::text);
    let error = Error::new(Kind::NotUnderstood, message)
        .suggest(selector.text(), known)
        .help(other_way(vm, head, selector));
    let error = match head {
        Value::Symbol(word) => error.help(use_help(word)),
        _ => error,
    };
    let Some(line) = stream.line else {
        return error;
    };
    match &line.words[..stream.position] {
        // `prnt hello` sends `hello` to the Symbol `prnt`, but the mistake is the first word.
        [first, _]
            if let Some(word) = first.bare()
                && Value::word(word) == head =>
        {
            let mut error = suggest_first_word(vm, error, word);
            let reading = format!(
                "it was read as {}, which does not understand `{selector}`",
                describe(vm, head)
            );
            error.message = format!("there is no command or object `{word}`");
            if matches!(selector.text(), "=" | ":=") {
                error.help = Some(format!("a variable is set by `set {word} VALUE`"));
            }
            error.note(reading).at(&first.span)
        }
        [.., comparison, operand, last]
            if matches!(head, Value::True | Value::Nil)
                && ["==", "!=", "<", "<=", ">", ">="]
                    .iter()
                    .any(|it| comparison.is(it)) =>
        {
            let comparison = comparison.span.text();
            let rest = if last.span.text().starts_with(char::is_alphabetic) {
                last
            } else {
                line.words.get(stream.position).unwrap_or(last)
            };
            error.help(format!(
                "`{comparison}` takes only one word, so put its operand in brackets: `{comparison} [{}]`",
                operand.span.through(&rest.span).text()
            ))
        }
        [.., joiner, operand, _]
            if (joiner.is("and") || joiner.is("or"))
                && !matches!(operand.kind, WordKind::Braced(_)) =>
        {
            let joiner = joiner.span.text();
            let rest = operand.span.through(&line.span);
            error.help(format!(
                "`{joiner}` takes only one word, so group what follows it: `{joiner} {{{}}}`",
                rest.text()
            ))
        }
        [.., last] if matches!(last.kind, WordKind::Number(_)) => {
            error.help(number_as_selector_help(last))
        }
        _ => error,
    }
}

fn number_as_selector_help(number: &Word) -> String {
    match number.span.text().split_at(1) {
        (sign @ ("-" | "+"), digits) => {
            format!("to calculate, put a space after the sign: `{sign} {digits}`")
        }
        _ => "a selector was expected here; the one before it took fewer operands than this"
            .to_owned(),
    }
}

/// How to get what `selector` was probably meant for.
fn other_way(vm: &mut Vm, head: Value, selector: Symbol) -> Option<String> {
    let class = vm.class_of(head);
    if let Value::Symbol(word) = head
        && let Some(help) = misread_number_help(word.text())
    {
        return Some(help);
    }
    let meant = foreign_selectors(selector.text())
        .find(|meant| vm.lookup(class, Symbol::new(meant)).is_some());
    if let Some(meant) = meant {
        return Some(format!("did you mean `{meant}`?"));
    }
    if let Value::Machine(machine) = head {
        let chain = vm.classes.chain(class).into_iter();
        let mut handlers = chain.flat_map(|class| manual::handlers(vm, class));
        let is_message = handlers.any(|(_, message, _)| message == selector.text());
        let name = vm.heap.machines[machine].name.text();
        return is_message.then(|| format!("that is a message: `send {name} {selector}`"));
    }
    let via_array = vm.lookup(class, symbol!("toArray")).is_some()
        && vm.lookup(ClassId::ARRAY, selector).is_some();
    let via_text = matches!(class, ClassId::INTEGER | ClassId::FLOAT)
        && vm.lookup(ClassId::STRING, selector).is_some();
    if via_text {
        return Some(format!("its text does, and `s` gives that: `s {selector}`"));
    }
    via_array.then(|| format!("an Array does: `toArray {selector}`"))
}

pub fn missing_operand(stream: &Stream) -> Error {
    let name = stream.taker.name;
    let message = format!("`{name}` needs another operand, but the line has ended");
    Error::new(Kind::MissingOperand, message).help(stream.taker.usage_help())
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
    let extra = line.words[first_extra].span.through(&line.span);
    let error = error.at(&extra);
    let [first, .., last] = &line.words[..first_extra] else {
        return error;
    };
    if let Some(help) = tcl_puts_help(line) {
        return error.help(help);
    }
    if line.words[0].is("%") {
        return error.help("`%` is the prompt, and no part of the line".to_owned());
    }
    if line.span.text().contains('\n') {
        return error;
    }
    if first.is("set") && last.is("=") {
        return error.help("`set` needs no `=`".to_owned());
    }
    // For `llen $a + 1`, this offers `llen [$a + 1]` and `[llen $a] + 1`.
    let before = line
        .span
        .with(first.span.range().start..last.span.range().start);
    let operand = last.span.through(&line.span);
    let mut help = format!(
        "put them in brackets: `{}[{}]`",
        before.text(),
        operand.text()
    );
    let has_value = description.is_none_or(|description| {
        !description.quiet && !matches!(description.name, "set" | "return" | "throw")
    });
    if has_value {
        let command = first.span.through(&last.span);
        help += &format!(
            "; or, to go on with its value: `[{}] {}`",
            command.text(),
            extra.text()
        );
    }
    error.help(help)
}

/// For Tcl's ways to say where `puts` writes, and how.
fn tcl_puts_help(line: &Line) -> Option<String> {
    let [command, options @ .., text] = &line.words[..] else {
        return None;
    };
    let has = |word| options.iter().any(|it| it.is(word));
    let is_an_option =
        |word: &Word| word.is("stderr") || word.is("stdout") || word.is("-nonewline");
    if !command.is("puts") || !options.iter().all(is_an_option) {
        return None;
    }
    let file = if has("stderr") { "stderr" } else { "stdout" };
    let selector = if has("-nonewline") {
        "write"
    } else {
        "writeLine"
    };
    Some(format!(
        "write `File {file} {selector} {}`",
        text.span.text()
    ))
}

/// Places an error that has no place yet.
/// Its help names any character on the line that only looks like punctuation.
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
