//! What could be typed next: completions of the word at the cursor, and a hint of the operands
//! that are still wanted.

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
    let unfinished = if line.is_within_word {
        line.words.pop()
    } else {
        None
    };
    let start = unfinished.map_or(text.len(), |word| word.start);
    (line.texts(text), start)
}

/// `text` ends at the cursor.
pub fn completions(vm: &Vm, text: &str) -> Completions {
    let sketch = Sketch::of(text);
    let ending = sketch.ending(text);
    if ending == Some(Token::Variable)
        && let Some((token, _)) = sketch.tokens.last()
    {
        return variable_completions(vm, text, token.start);
    }
    let (words, start) = last_line(text, sketch);
    let word = &text[start..];
    let situation = situation::after(vm, &words);
    let wants_path = match &situation {
        Situation::Operand(entry, taken) => entry.operand(*taken).contains("PATH"),
        _ => false,
    };
    let looks_like_path = word.trim_start_matches('"').contains('/') && word != "/";
    let known = match (ending, situation) {
        (Some(Token::Comment), _) => Vec::new(),
        (Some(Token::Quoted), _) if word.starts_with('"') => return Completions::Files(start + 1),
        _ if wants_path || looks_like_path => return Completions::Files(start),
        _ if word.starts_with('&') => variables(vm, text)
            .iter()
            .map(|name| format!("&{name}"))
            .collect(),
        (_, Situation::Start) => first_words(vm, &text[..start]),
        (_, Situation::Selector(head)) => selectors(vm, head),
        (_, Situation::Making(class)) if word.starts_with('-') => options(vm, class),
        (_, Situation::Making(class)) => selectors(vm, Head::Instance(class)),
        (_, Situation::Operand(entry, taken)) => operands(vm, text, &words, &entry, taken),
        (_, Situation::Other) => objects(vm, |_| true).collect(),
    };
    matching(known, text, start)
}

/// Those of the `known` words that begin with what has been typed from `start` on.
fn matching(mut known: Vec<String>, text: &str, start: usize) -> Completions {
    known.retain(|known| known.starts_with(&text[start..]) && !known.contains('\0'));
    known.sort();
    known.dedup();
    Completions::Words(start, known)
}

/// For a text that ends in `$na` or `${na`, which starts at `dollar`.
fn variable_completions(vm: &Vm, text: &str, dollar: usize) -> Completions {
    let names = variables(vm, &text[..dollar]);
    if text[dollar..].starts_with("${") {
        let closed = names.into_iter().map(|name| name + "}").collect();
        matching(closed, text, dollar + 2)
    } else {
        matching(names, text, dollar + 1)
    }
}

fn first_words(vm: &Vm, before: &str) -> Vec<String> {
    let mut words: Vec<String> = commands(vm).chain(objects(vm, |_| true)).collect();
    // Any braces may be the body of a class.
    if before.contains('{') {
        words.extend(situation::declarations(vm).map(|name| name.to_string()));
    }
    words
}

fn options(vm: &Vm, class: ClassId) -> Vec<String> {
    let class = &vm.classes[class];
    if class.kind == ClassKind::Builtin {
        return vec!["-value".to_owned()];
    }
    class
        .fields
        .iter()
        .map(|field| format!("-{}", field.name))
        .collect()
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
    let mut selectors: Vec<String> = known.iter().map(Symbol::to_string).collect();
    if let Head::Known(Value::Class(_)) = head {
        selectors.push("new".to_owned());
    }
    selectors
}

fn operands(vm: &Vm, text: &str, words: &[&str], entry: &Entry, taken: usize) -> Vec<String> {
    let last = words
        .last()
        .map_or(Head::Unknown, |word| situation::read(vm, word, 0));
    let is_class = |value| matches!(value, Value::Class(_));
    let operand = entry.operand(taken).trim_matches(['?', '.']);
    match (entry.name, operand) {
        ("help", "WORD") => commands(vm)
            .chain(objects(vm, is_class))
            .chain(selectors(vm, Head::Unknown))
            .collect(),
        ("help", _) if let Head::Known(Value::Class(class)) = last => {
            [selectors(vm, Head::Instance(class)), selectors(vm, last)].concat()
        }
        ("help", _) => selectors(vm, last),
        ("send", "TO") | (_, "MACHINE") => {
            objects(vm, |value| matches!(value, Value::Machine(_))).collect()
        }
        ("send", "MESSAGE") => messages(vm, last),
        (_, "CLASS" | "MIXIN") => objects(vm, is_class).collect(),
        (_, "SELECTOR") => selectors(vm, Head::Unknown),
        (_, "NAME") => {
            let last_space = text.rfind(char::is_whitespace).unwrap_or(0);
            variables(vm, &text[..last_space])
        }
        (_, "PROC" | "P") => objects(vm, |_| true)
            .chain(selectors(vm, Head::Unknown))
            .collect(),
        _ => objects(vm, |_| true).collect(),
    }
}

/// Those that could be sent to the receiver; or to any machine, if it is unknown.
fn messages(vm: &Vm, receiver: Head) -> Vec<String> {
    let classes = match receiver.class(vm) {
        Some(class) => vm.classes.chain(class),
        None => vm.classes.family(ClassId::MACHINE),
    };
    classes
        .into_iter()
        .flat_map(|class| manual::handlers(vm, class))
        .map(|(_, message, _)| message)
        .filter(|message| !matches!(*message, "" | "enter" | "timeout" | "missing"))
        .map(str::to_owned)
        .collect()
}

/// The operands still wanted by the command or selector that `text` ends in, and its line of help.
pub fn hint(vm: &Vm, text: &str) -> Option<(String, String)> {
    let sketch = Sketch::of(text);
    if sketch.ending(text) == Some(Token::Comment) {
        return None;
    }
    let line = sketch.last_line?;
    let words = line.texts(text);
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
