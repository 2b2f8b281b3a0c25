//! What there is to know about a braced word, which may be data or may be code.

use std::hash::BuildHasher;

use super::Feature;
use crate::object::{Array, Handle, Heap, Origin, Realm, Scope, Value};
use crate::source::with_stack;
use crate::vm::Vm;

impl Vm {
    /// The braced word that an Array still is, for code that will read its text as a script.
    pub fn written_code(&self, array: Handle<Array>) -> Option<&Origin> {
        self.written(array, Feature::WordAsCode)
    }

    /// Likewise, for code that will also use its scope.
    #[inline]
    pub fn written_block(&self, array: Handle<Array>) -> Option<&Origin> {
        self.written(array, Feature::WordScope)
    }

    #[inline]
    fn written(&self, array: Handle<Array>, feature: fn(u64) -> Feature) -> Option<&Origin> {
        let origin = self.heap.arrays[array].origin();
        // A word that has its scope has lost nothing, and top level's are never packed.
        if let Some(detail) = &self.detail
            && origin.is_none_or(|origin| origin.context.scope.is_none())
            && self.heap.arrays.realm(array) != Realm::Top
        {
            detail.need(feature(hash_of_elements(&self.heap, array)));
        }
        origin
    }

    /// Whether the word, if it ran, could name a variable or a field of the handler that wrote it.
    /// `{incr n}` could, if there is an `n`; `{red green}` could not, whatever there is.
    pub(super) fn reaches_variables(&self, array: Handle<Array>, origin: &Origin) -> bool {
        let text = origin.text.text();
        let is_code = |item: &Value| match *item {
            Value::Symbol(word) => {
                let command = self.names.command(origin.context.namespace, word);
                command.is_some_and(|command| !command.gives_way())
            }
            _ => item.is_collection() || matches!(item, Value::Proc(_)),
        };
        if !text.contains(['$', '[']) && !self.heap.items(array).iter().any(is_code) {
            return false;
        }
        let names_any = |scope| {
            self.names_in(scope)
                .iter()
                .any(|name| has_word(text, name.text()))
        };
        has_word(text, "super") || self.scopes(origin.context).any(names_any)
    }

    /// The nearest of the scopes around a word that belongs to top level.
    pub(super) fn top_level_scope(&self, origin: &Origin) -> Option<Handle<Scope>> {
        let mut scopes = self.scopes(origin.context);
        scopes.find(|&scope| self.heap.scopes.realm(scope) == Realm::Top)
    }
}

fn has_word(text: &str, word: &str) -> bool {
    let joins = |letter: char| letter.is_alphanumeric() || letter == '_';
    text.match_indices(word).any(|(start, _)| {
        !text[..start].ends_with(joins) && !text[start + word.len()..].starts_with(joins)
    })
}

/// The same for a braced word and for an Array that was built with its elements.
pub fn hash_of_elements(heap: &Heap, array: Handle<Array>) -> u64 {
    let hasher = foldhash::fast::FixedState::default();
    heap.items(array).iter().fold(0, |hash, &item| {
        // What is within an inner Array can change, and the outer is still a braced word.
        let is_simple = !item.is_collection() && !heap.has_identity(item);
        hasher.hash_one((hash, is_simple.then(|| heap.hash(item))))
    })
}

/// Whether a word's text is surely just what an Array of its elements would print.
pub fn prints_as_its_elements(heap: &Heap, array: Handle<Array>, origin: &Origin) -> bool {
    after_elements(heap, array, origin.text.text()) == Some("")
}

/// What is left of `text`, if it starts with the elements as they print.
fn after_elements<'a>(heap: &Heap, array: Handle<Array>, mut text: &'a str) -> Option<&'a str> {
    let is_special = |letter: char| letter.is_whitespace() || "{}[]$\";\\#".contains(letter);
    for (place, &item) in heap.items(array).iter().enumerate() {
        if place > 0 {
            text = text.strip_prefix(' ')?;
        }
        text = match item {
            Value::Nil => text.strip_prefix("nil")?,
            Value::True => text.strip_prefix('t')?,
            Value::Integer(number) => text.strip_prefix(itoa::Buffer::new().format(number))?,
            Value::Float(number) => text.strip_prefix(&format!("{:?}", number.get()))?,
            Value::Symbol(word) | Value::Char(word) if !word.text().contains(is_special) => {
                text.strip_prefix(word.text())?
            }
            // One element prints with no braces.
            Value::Array(inner) if heap.items(inner).len() != 1 => {
                let inside = text.strip_prefix('{')?;
                with_stack(|| after_elements(heap, inner, inside))?.strip_prefix('}')?
            }
            _ => return None,
        };
    }
    Some(text)
}
