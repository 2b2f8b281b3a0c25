//! The guest languages. Each is a reader and a lowering onto the shared VM, with a vocabulary of its own.

use crate::library::language::Language;

pub static LANGUAGES: &[&Language] = &[];
