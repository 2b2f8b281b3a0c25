//! The guest languages. Each is a reader and a lowering onto the shared VM, with a vocabulary of its own.

mod hedgehog;

use crate::library::language::Language;

pub static LANGUAGES: &[&Language] = &[&hedgehog::LANGUAGE];
