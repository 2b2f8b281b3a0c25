//! The errors that the stream loop finds in a line, each with what to try instead.

use super::Stream;
use super::word::{Line, WordKind};
use crate::library::operand::describe;
use crate::object::{Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Names, Vm};

/// The words that could start a line here.
fn first_words(vm: &Vm) -> Vec<&'static str> {
    let commands = vm.names.all(vm.namespace()).filter(|(_, name)| name.command.is_some());
    let objects = vm.names.all(Names::objects_of(vm.namespace())).filter(|(_, name)| name.is_object);
    commands.chain(objects).map(|(_, name)| name.name.text()).collect()
}

/// Says what a first word that names nothing may have been meant as.
fn suggest_first_word(vm: &mut Vm, error: Error, word: Symbol) -> Error {
    if vm.visible_variables().contains(&word) {
        return error.help(format!("the variable's value is `${word}`"));
    }
    let help = match word.text() {
        "else" | "elseif" => Some(format!("`{word}` goes on the same line as the brace before it")),
        "}" => Some("this brace closes nothing".to_owned()),
        "expr" => Some("arithmetic needs no command: write `[1 + 2]`".to_owned()),
        "field" | "method" | "mixin" | "shared" | "state" | "on" | "ignore" | "defer" => {
            Some(format!("`{word}` belongs in the body of a class or a machine, or after its name"))
        }
        _ => None,
    };
    error.suggest(word.text(), first_words(vm)).help(help)
}

pub fn unknown_word(vm: &mut Vm, word: Symbol) -> Error {
    suggest_first_word(vm, Error::new(Kind::Undefined, format!("there is no command or object `{word}`")), word)
}

pub fn not_understood(vm: &mut Vm, head: Value, selector: Symbol, stream: &Stream) -> Error {
    let class = vm.class_of(head);
    let who = if head == Value::Nil { "nil" } else { vm.classes[class].name.text() };
    let error = Error::new(Kind::NotUnderstood, format!("{who} does not understand `{selector}`"))
        .suggest(selector.text(), vm.classes.selectors(class).into_iter().map(Symbol::text));
    let before = stream.line.map_or(&[][..], |line| &line.words[..stream.position]);
    match before {
        [first, _] if let Some(word) = first.bare().filter(|&word| Value::word(word) == head) => {
            let error =
                error.note(format!("there is no command or object `{word}`, so it was read as {}", describe(vm, head)));
            suggest_first_word(vm, error, word)
        }
        [.., joiner, operand, _]
            if (joiner.is("and") || joiner.is("or")) && !matches!(operand.kind, WordKind::Braced(_)) =>
        {
            let (joiner, rest) =
                (joiner.span.text(), stream.line.map_or(operand.span.clone(), |line| operand.span.through(&line.span)));
            error.help(format!(
                "`{joiner}` takes only one word, so group what follows it: `{joiner} {{{}}}`",
                rest.text()
            ))
        }
        [.., last] if matches!(last.kind, WordKind::Number(_)) => {
            error.help("a selector was expected here; the one before it took fewer operands than this".to_owned())
        }
        _ => error,
    }
}

pub fn missing_operand(stream: &Stream) -> Error {
    let (name, _, description) = stream.taker;
    Error::new(Kind::MissingOperand, format!("`{name}` needs another operand, but the line has ended"))
        .help(description.map(|description| format!("it is used as `{}`", description.usage())))
}

/// For a command that has no use for the words of its line from `first_extra` on.
pub fn surplus(stream: &Stream, first_extra: usize) -> Error {
    let (name, _, description) = stream.taker;
    let error = Error::new(Kind::Syntax, format!("`{name}` was given more words than it takes"))
        .help(description.map(|description| format!("it is used as `{}`", description.usage())));
    let Some(line) = stream.line.filter(|line| first_extra < line.words.len()) else { return error };
    let error = error.at(&line.words[first_extra].span.through(&line.span));
    match &line.words[..first_extra] {
        [first, .., last] if !line.span.text().contains('\n') => {
            let before = line.span.with(first.span.range().start..last.span.range().start);
            error.help(format!("put them in brackets: `{}[{}]`", before.text(), last.span.through(&line.span).text()))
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
    let mut words = line.words.iter().filter(|word| is_outside_quotes(&word.kind, word.span.text()));
    error.help(words.find_map(|word| odd_character(word.span.text())))
}

/// What to say about the first character that a word processor may have put in `text`.
pub fn odd_character(text: &str) -> Option<String> {
    text.chars().find_map(|letter| {
        let (name, plain) = match letter {
            '\u{a0}' | '\u{202f}' | '\u{2007}' => ("a non-breaking space", "an ordinary space"),
            '\u{200b}' | '\u{feff}' => ("an invisible space", "nothing"),
            '\u{201c}' | '\u{201d}' | '\u{201e}' | '\u{2018}' | '\u{2019}' => ("a curly quote", "a straight `\"`"),
            '\u{2013}' | '\u{2014}' | '\u{2212}' => ("a long dash", "a plain `-`"),
            _ => return None,
        };
        Some(format!("this line has {name} (U+{:04X}); replace it with {plain}", letter as u32))
    })
}
