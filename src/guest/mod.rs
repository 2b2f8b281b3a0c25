//! The guest languages. Each is a reader and a lowering onto the shared VM, with a vocabulary of its own.
//!
//! No guest uses another. What they share is in the files beside this one.
//!
//! # A guest's machines
//!
//! A guest makes a machine type (`classes.add` with the kind and parent `Machine`, `add_field`,
//! `protocol::declare_state`) and gives it handlers with `protocol::define_handler`: Functions of the kind `Method`,
//! whose first parameter is the sender. Their trees may just call a native. `library::construct` makes a machine, and
//! replaces any older one of that name. While a handler runs, the guest may change the machine's record directly: its
//! `fields`, its `state`, and its `wait` (a ticket from `step.arm`). It sends by pushing on `step.sends`, or outside
//! a step with `world.post`. An error from a handler is the machine's failure; setting `step.halted` instead ends
//! that path of an exploration with nothing amiss.
//!
//! It then sets `world.scheduler` to its own loop and calls `machine::run`. When the script is being loaded for
//! `check`, `simulate`, `replay`, `graph` or the REPL, that call answers `Unwind::Exit`, which the guest passes on,
//! and the machines are left at rest. Otherwise its loop runs: it picks events from `world.queue` and
//! `world.unstarted`, and takes each with `machine::advance`, which reports failures, or `machine::carry_out`, which
//! leaves them in `step.failures`. With a scheduler set, exploring defaults to `--timers rounds`. Arrows for `graph`
//! go in `protocols.transitions`. What belongs to top level is compared by identity in the checker's states, and all
//! else by content, closures too; `Heap::copy` into `Realm::Machine` makes data a machine's own.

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
