//! Interned text. A Symbol is one pointer, compared by address and valid on every thread and heap.
//!
//! Symbols are never freed, so nothing that a program makes in bulk (Strings, the names of
//! machines made with `new`) is interned.

use std::cell::Cell;
use std::fmt;
use std::hash::{BuildHasher, Hash, Hasher};
use std::sync::{LazyLock, Mutex, PoisonError};

use hashbrown::HashTable;

#[derive(Clone, Copy)]
pub struct Symbol(&'static Interned);

struct Interned {
    hash: u64,
    text: Box<str>,
}

static INTERNED: Mutex<HashTable<Symbol>> = Mutex::new(HashTable::new());
static ASCII: LazyLock<[Symbol; 128]> = LazyLock::new(|| {
    std::array::from_fn(|code| Symbol::new(char::from(code as u8).encode_utf8(&mut [0; 4])))
});

/// What a Symbol takes beside its text: its record, its place in the table, and the allocator's
/// share.
const OVERHEAD: usize = 80;

thread_local! {
    static BYTES_MADE: Cell<usize> = const { Cell::new(0) };
    /// By their hashes, so that threads seldom wait for each other.
    static RECENT: [Cell<Option<Symbol>>; 2048] = const { [const { Cell::new(None) }; 2048] };
}

/// The Symbol for a literal, interned once.
macro_rules! symbol {
    ($text:literal) => {{
        static SYMBOL: std::sync::LazyLock<$crate::object::Symbol> =
            std::sync::LazyLock::new(|| $crate::object::Symbol::new($text));
        *SYMBOL
    }};
}
pub(crate) use symbol;

/// The hash that Strings, Symbols and Chars of equal text share.
pub fn hash_text(text: &str) -> u64 {
    foldhash::fast::FixedState::default().hash_one(text)
}

impl Symbol {
    pub fn new(text: &str) -> Symbol {
        let hash = hash_text(text);
        RECENT.with(|recent| {
            let place = &recent[hash as usize % recent.len()];
            let known = place
                .get()
                .filter(|it| it.0.hash == hash && it.text() == text);
            let symbol = known.unwrap_or_else(|| Symbol::intern(text, hash));
            place.set(Some(symbol));
            symbol
        })
    }

    /// The Symbol of this text, if there is one. Text from outside should not fill the table.
    pub fn existing(text: &str) -> Option<Symbol> {
        let interned = INTERNED.lock().unwrap_or_else(PoisonError::into_inner);
        interned
            .find(hash_text(text), |known| known.text() == text)
            .copied()
    }

    fn intern(text: &str, hash: u64) -> Symbol {
        let mut interned = INTERNED.lock().unwrap_or_else(PoisonError::into_inner);
        *interned
            .entry(hash, |known| known.text() == text, |known| known.0.hash)
            .or_insert_with(|| {
                BYTES_MADE.set(BYTES_MADE.get() + OVERHEAD + text.len());
                Symbol(Box::leak(Box::new(Interned {
                    hash,
                    text: text.into(),
                })))
            })
            .get()
    }

    /// The bytes of the Symbols that this thread has made since it last asked.
    pub fn take_bytes_made() -> usize {
        BYTES_MADE.take()
    }

    pub fn of_char(letter: char) -> Symbol {
        match ASCII.get(letter as usize) {
            Some(&symbol) => symbol,
            None => Symbol::new(letter.encode_utf8(&mut [0; 4])),
        }
    }

    pub fn text(self) -> &'static str {
        &self.0.text
    }

    pub fn text_hash(self) -> u64 {
        self.0.hash
    }
}

impl PartialEq for Symbol {
    fn eq(&self, other: &Symbol) -> bool {
        std::ptr::eq(self.0, other.0)
    }
}

impl Eq for Symbol {}

impl Hash for Symbol {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        hasher.write_usize(std::ptr::from_ref(self.0).addr());
    }
}

impl fmt::Display for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.text())
    }
}

impl fmt::Debug for Symbol {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(self.text())
    }
}
