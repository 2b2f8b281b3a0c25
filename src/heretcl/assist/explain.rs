//! What the word at the end of a text is.

use super::manual::{self, Entry};
use super::situation::{self, Situation};
use super::sketch::{Sketch, Token};
use crate::object::{Namespace, Symbol, Value};
use crate::vm::Vm;

/// The whole words of the innermost line that the text ends in, and the one that it ends within.
/// None in a comment.
pub fn words_at_the_end(text: &str) -> Option<(Vec<&str>, &str)> {
    let sketch = Sketch::of(text);
    if sketch.ending(text) == Some(Token::Comment) {
        return None;
    }
    let line = sketch.last_line.unwrap_or_default();
    let mut words = line.texts(text);
    let last = if line.is_within_word {
        words.pop()
    } else {
        None
    };
    Some((words, last.unwrap_or_default()))
}

/// Whether a text is two words, of which the second is no selector.
pub fn is_two_operands(text: &str) -> bool {
    let Some((mut words, last)) = words_at_the_end(text.trim_end()) else {
        return false;
    };
    words.push(last);
    let is_a_value = |word: &&str| {
        word.starts_with(|first: char| first.is_ascii_digit() || "$[-.".contains(first))
    };
    words.len() == 2 && words.iter().all(is_a_value) && !text.contains([';', '\n'])
}

/// The usage and the help of each thing that a word may be, after those `before` it on its line.
pub fn explanations(vm: &Vm, before: &[&str], word: &str) -> Vec<(String, String)> {
    let name = Symbol::new(word);
    let described = |owner: &str, method| {
        let entry = Entry::of(vm, name, method);
        (
            format!("{owner} {}", entry.usage()).trim_start().to_owned(),
            entry.help,
        )
    };
    let head = match situation::after(vm, before) {
        Situation::Selector(head) => head.class(vm),
        Situation::Making(class) => Some(class),
        Situation::Start if let Some(command) = situation::first_word(vm, name) => {
            return vec![described("", command)];
        }
        _ if let Some(Value::Class(class)) = vm.names.object(Namespace::MAIN, name) => {
            return vec![(word.to_owned(), manual::class_help(vm, class))];
        }
        Situation::Operand(entry, taken) if matches!(entry.operand(taken), "PROC" | "TEST") => None,
        _ => return Vec::new(),
    };
    if let Some((owner, method)) = head.and_then(|class| vm.classes.search(class, name, None)) {
        return vec![described(vm.classes[owner].name.text(), method)];
    }
    let classes = manual::classes(vm)
        .into_iter()
        .map(|class| &vm.classes[class]);
    classes
        .filter_map(|class| Some(described(class.name.text(), *class.methods.get(&name)?)))
        .collect()
}
