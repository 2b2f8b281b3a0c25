//! The guest languages. Each is a reader and a lowering onto the shared VM, with a vocabulary of its own.

mod hal;
mod hecl;
mod hedgehog;
mod lookalike;

use crate::library::language::Language;

pub static LANGUAGES: &[&Language] = &[&hecl::LANGUAGE, &hedgehog::LANGUAGE, &hal::LANGUAGE];
