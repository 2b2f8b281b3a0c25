//! Strings: immutable, indexed by character, and cheap to extend.
//!
//! A long String that is made by joining is a prefix of a hidden buffer. Joining to the longest
//! prefix extends that buffer, so building text piece by piece takes time in proportion to its
//! length.

use std::borrow::Cow;
use std::cell::Cell;

use compact_str::CompactString;

use super::arena::Arena;
use super::{Handle, Heap, Value};

/// Below this many bytes, copying is cheaper than sharing a buffer.
const WORTH_SHARING: usize = 128;
const NOT_COUNTED: usize = usize::MAX;

#[derive(Clone)]
pub struct Text {
    pub(super) storage: Storage,
    characters: Cell<usize>,
}

#[derive(Clone)]
pub(super) enum Storage {
    Own(CompactString),
    Prefix { buffer: Handle<Text>, bytes: usize },
}

/// The character that was found last, from which the next is usually a short walk.
#[derive(Clone, Copy)]
pub(super) struct Bookmark {
    text: Value,
    index: usize,
    offset: usize,
}

impl Heap {
    #[inline]
    pub fn string(&mut self, text: impl Into<CompactString>) -> Value {
        Value::String(self.new_text(Storage::Own(text.into()), NOT_COUNTED))
    }

    #[inline]
    fn new_text(&mut self, storage: Storage, characters: usize) -> Handle<Text> {
        self.charge(
            Arena::<Text>::SLOT
                + if let Storage::Own(text) = &storage {
                    text.len()
                } else {
                    0
                },
        );
        self.texts.insert(
            Text {
                storage,
                characters: Cell::new(characters),
            },
            self.realm,
        )
    }

    #[inline]
    pub fn str(&self, handle: Handle<Text>) -> &str {
        match &self.texts[handle].storage {
            Storage::Own(text) => text,
            Storage::Prefix { buffer, bytes } => match &self.texts[*buffer].storage {
                Storage::Own(text) => &text[..*bytes],
                Storage::Prefix { .. } => "",
            },
        }
    }

    /// The text of a String, Symbol or Char.
    #[inline]
    pub fn text(&self, value: Value) -> Option<&str> {
        match value {
            Value::Char(symbol) | Value::Symbol(symbol) => Some(symbol.text()),
            Value::String(handle) => Some(self.str(handle)),
            _ => None,
        }
    }

    /// The text that a value equals and orders as: its own, or a machine's name.
    pub fn spelling(&self, value: Value) -> Option<Cow<'_, str>> {
        match value {
            Value::Machine(machine) => Some(self.machines[machine].name.text()),
            _ => self.text(value).map(Cow::Borrowed),
        }
    }

    /// The text `head`, then `tail`.
    pub fn join(&mut self, head: Value, tail: &str) -> Value {
        let start = self.text(head).unwrap_or_default();
        let bytes = start.len() + tail.len();
        let (Value::String(handle), true) = (head, start.len() >= WORTH_SHARING) else {
            let mut joined = CompactString::with_capacity(bytes);
            joined.push_str(start);
            joined.push_str(tail);
            return self.string(joined);
        };
        let characters = self.characters(head) + tail.chars().count();
        let buffer = match self.texts[handle].storage {
            Storage::Prefix { buffer, bytes } if self.str(buffer).len() == bytes => buffer,
            _ => self.new_text(Storage::Own(start.into()), NOT_COUNTED),
        };
        if let Storage::Own(text) = &mut self.texts[buffer].storage {
            text.push_str(tail);
        }
        self.charge(tail.len());
        Value::String(self.new_text(Storage::Prefix { buffer, bytes }, characters))
    }

    /// How many characters a text has.
    pub fn characters(&self, text: Value) -> usize {
        let Value::String(handle) = text else {
            return self.text(text).map_or(0, |text| text.chars().count());
        };
        let characters = &self.texts[handle].characters;
        if characters.get() == NOT_COUNTED {
            characters.set(self.str(handle).chars().count());
        }
        characters.get()
    }

    /// The byte at which character `index` starts; the length, if `index` is the number of
    /// characters.
    pub fn offset(&self, text: Value, index: usize) -> usize {
        let letters = self.text(text).unwrap_or_default();
        if letters.len() == self.characters(text) {
            return index;
        }
        let mark = self
            .bookmark
            .get()
            .filter(|mark| mark.text == text && mark.index.abs_diff(index) < index);
        let (known, from) = mark.map_or((0, 0), |mark| (mark.index, mark.offset));
        let offset = if index >= known {
            letters[from..]
                .char_indices()
                .nth(index - known)
                .map_or(letters.len(), |(offset, _)| from + offset)
        } else {
            letters[..from]
                .char_indices()
                .nth_back(known - index - 1)
                .map_or(0, |(offset, _)| offset)
        };
        self.bookmark.set(Some(Bookmark {
            text,
            index,
            offset,
        }));
        offset
    }
}
