//! The guest languages. Each is a reader and a lowering onto the shared VM, with a vocabulary of
//! its own.
//!
//! No guest uses another. What they share is in the files beside this one. A guest with machines
//! makes them through `machine::guest`, and picks their steps as a `runtime::Scheduler`.

mod cursor;
mod hal;
mod hecl;
mod hedgehog;
mod java;
mod lookalike;

use crate::library::language::Language;
use crate::source::{Error, Source, Span};

pub static LANGUAGES: &[&Language] = &[&hecl::LANGUAGE, &hedgehog::LANGUAGE, &hal::LANGUAGE];

/// The place of code that Rust makes. It is the library's, so no error shows it.
fn nowhere() -> Result<Span, Error> {
    Source::new("<native>", "").whole()
}

/// Whether an entry of the REPL is an answer, so that a transcript can be pasted back in whole.
fn is_pasted_answer(entry: &Span) -> bool {
    entry.text().trim_start().starts_with("=> ")
}
