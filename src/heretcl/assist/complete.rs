//! What could be typed next: completions of the word at the cursor, and a hint of the operands that are still wanted.

use super::manual::{self, Entry};
use super::situation::{self, Head, Situation};
use super::sketch::{Sketch, Token};
use crate::object::{ClassId, Namespace, Symbol, Value};
use crate::vm::{ClassKind, Vm};

pub enum Completions {
    /// Words to put in place of the text from this place on, sorted.
    Words(usize, Vec<String>),
    /// A path is wanted, and starts at this place.
    Files(usize),
}

/// The whole words of the last line, and where the unfinished one starts.
fn last_line(text: &str, sketch: Sketch) -> (Vec<&str>, usize) {
    let mut line = sketch.last_line.unwrap_or_default();
    let start = line
        .words
        .pop_if(|_| line.is_within_word)
        .map_or(text.len(), |word| word.start);
    (
        line.words.into_iter().map(|range| &text[range]).collect(),
        start,
    )
}

/// `text` ends at the cursor.
pub fn completions(vm: &Vm, text: &str) -> Completions {
    let sketch = Sketch::of(text);
    let (ending, token_start) = (
        sketch.ending(text),
        sketch.tokens.last().map_or(0, |(range, _)| range.start),
    );
    let (words, mut start) = last_line(text, sketch);
    let (word, situation) = (&text[start..], situation::after(vm, &words));
    let wants_path = matches!(&situation, Situation::Operand(entry, taken) if entry.operand(*taken).contains("PATH"));
    let looks_like_path = word.trim_start_matches('"').contains('/') && word != "/";
    let mut known = match (ending, situation) {
        (Some(Token::Comment), _) => Vec::new(),
        (Some(Token::Variable), _) => {
            start = token_start
                + if text[token_start..].starts_with("${") {
                    2
                } else {
                    1
                };
            let closer = if start == token_start + 2 { "}" } else { "" };
            variables(vm, &text[..token_start])
                .into_iter()
                .map(|name| name + closer)
                .collect()
        }
        (Some(Token::Quoted), _) if word.starts_with('"') => return Completions::Files(start + 1),
        _ if wants_path || looks_like_path => return Completions::Files(start),
        _ if word.starts_with('&') => variables(vm, text)
            .iter()
            .map(|name| format!("&{name}"))
            .collect(),
        (_, Situation::Start) => {
            let is_nested = text[..start].contains('{');
            let declarations = situation::declarations(vm)
                .filter(|_| is_nested)
                .map(|name| name.to_string());
            commands(vm)
                .chain(objects(vm, |_| true))
                .chain(declarations)
                .collect()
        }
        (_, Situation::Selector(head)) => selectors(vm, head),
        (_, Situation::Making(class)) if word.starts_with('-') => match vm.classes[class].kind {
            ClassKind::Builtin => vec!["-value".to_owned()],
            _ => vm.classes[class]
                .fields
                .iter()
                .map(|field| format!("-{}", field.name))
                .collect(),
        },
        (_, Situation::Making(class)) => selectors(vm, Head::Instance(class)),
        (_, Situation::Operand(entry, taken)) => operands(vm, text, &words, &entry, taken),
        (_, Situation::Other) => objects(vm, |_| true).collect(),
    };
    known.retain(|known| known.starts_with(&text[start..]) && !known.contains('\0'));
    known.sort();
    known.dedup();
    Completions::Words(start, known)
}

fn commands(vm: &Vm) -> impl Iterator<Item = String> {
    vm.names
        .all(Namespace::MAIN)
        .filter(|(_, name)| name.command.is_some())
        .map(|(_, name)| name.name.to_string())
}

fn objects(vm: &Vm, is_wanted: impl Fn(Value) -> bool) -> impl Iterator<Item = String> {
    let named = vm
        .names
        .all(Namespace::MAIN)
        .filter(move |(_, name)| name.is_object && is_wanted(name.word));
    named.map(|(_, name)| name.name.to_string())
}

/// Those of top level, and those that the entry so far uses, sets or has between bars.
fn variables(vm: &Vm, before: &str) -> Vec<String> {
    let set = vm
        .names
        .all(Namespace::MAIN)
        .filter(|(_, name)| name.variable != Value::Unset);
    let mut names: Vec<String> = set.map(|(_, name)| name.name.to_string()).collect();
    let mut previous = "";
    for (range, token) in Sketch::of(before).tokens {
        let word = &before[range];
        if token == Token::Variable || matches!(previous, "set" | "field" | "foreach" | "param") {
            let parts = word.split(|letter: char| !letter.is_alphanumeric() && letter != '_');
            names.extend(parts.filter(|name| !name.is_empty()).map(str::to_owned));
        }
        previous = word;
    }
    names
}

fn selectors(vm: &Vm, head: Head) -> Vec<String> {
    let known = match head.class(vm) {
        Some(class) => vm.classes.selectors(class),
        None => vm
            .classes
            .ids()
            .flat_map(|class| vm.classes[class].own_selectors())
            .collect(),
    };
    let maker = matches!(head, Head::Known(Value::Class(_))).then_some("new");
    known
        .into_iter()
        .map(Symbol::text)
        .chain(maker)
        .map(str::to_owned)
        .collect()
}

fn operands(vm: &Vm, text: &str, words: &[&str], entry: &Entry, taken: usize) -> Vec<String> {
    let last = words
        .last()
        .map_or(Head::Unknown, |word| situation::read(vm, word, 0));
    let is_class = |value| matches!(value, Value::Class(_));
    match (
        entry.name,
        entry.operand(taken).trim_matches(['?', '.']),
        last,
    ) {
        ("help", "WORD", _) => commands(vm)
            .chain(objects(vm, is_class))
            .chain(selectors(vm, Head::Unknown))
            .collect(),
        ("help", _, Head::Known(Value::Class(class))) => {
            [selectors(vm, Head::Instance(class)), selectors(vm, last)].concat()
        }
        ("help", ..) => selectors(vm, last),
        ("send", "TO", _) | (_, "MACHINE", _) => {
            objects(vm, |value| matches!(value, Value::Machine(_))).collect()
        }
        ("send", "MESSAGE", _) => {
            let classes = last.class(vm).map_or_else(
                || vm.classes.family(ClassId::MACHINE),
                |it| vm.classes.chain(it),
            );
            let messages = classes
                .into_iter()
                .flat_map(|class| manual::handlers(vm, class))
                .map(|(_, message, _)| message);
            messages
                .filter(|message| !matches!(*message, "enter" | "timeout" | "missing"))
                .map(str::to_owned)
                .collect()
        }
        (_, "CLASS" | "MIXIN", _) => objects(vm, is_class).collect(),
        (_, "SELECTOR", _) => selectors(vm, Head::Unknown),
        (_, "NAME", _) => variables(vm, &text[..text.rfind(char::is_whitespace).unwrap_or(0)]),
        (_, "PROC" | "P", _) => objects(vm, |_| true)
            .chain(selectors(vm, Head::Unknown))
            .collect(),
        _ => objects(vm, |_| true).collect(),
    }
}

/// The operands that the command or selector at the end of `text` still wants, and its line of help.
pub fn hint(vm: &Vm, text: &str) -> Option<(String, String)> {
    let sketch = Sketch::of(text);
    if sketch.ending(text) == Some(Token::Comment) {
        return None;
    }
    let line = sketch.last_line?;
    let words: Vec<&str> = line.words.into_iter().map(|range| &text[range]).collect();
    match situation::after(vm, &words) {
        Situation::Operand(entry, taken) if taken == 0 || !line.is_within_word => {
            let wanted = entry.operands.get(taken..).unwrap_or_default().join(" ");
            (taken == 0 || !wanted.is_empty()).then_some((wanted, entry.help))
        }
        Situation::Making(class) if !line.is_within_word && words.len() == 2 => {
            let options: Vec<String> = vm.classes[class]
                .fields
                .iter()
                .map(|it| format!("?-{} VALUE?", it.name))
                .collect();
            (!options.is_empty()).then(|| (options.join(" "), manual::class_help(vm, class)))
        }
        _ => None,
    }
}
