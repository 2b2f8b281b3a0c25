//! A whole interpreter: every folder put together, with the commands that explore machines, and the Rust API.

mod exploring;
mod interpreter;
mod mailbox;
mod module;
mod report;
mod stepping;
mod value;

pub use exploring::{check_with_progress, default_timers};

pub use interpreter::{Builder, Interpreter, Interrupter};
pub use mailbox::{Mailbox, Message};
pub use module::{Class, Module};
pub use value::{Error, Object, Value};

use crate::library::language::{self, Language};
use crate::object::Namespace;
use crate::vm::{Outcome, Vm};
use crate::{guest, heretcl, machine};

pub const MOST_THREADS: usize = 1024;

pub fn languages() -> impl Iterator<Item = &'static Language> {
    [&heretcl::LANGUAGE]
        .into_iter()
        .chain(guest::LANGUAGES.iter().copied())
}

/// Gives a new VM the whole library.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    heretcl::install(vm)?;
    machine::install(vm)?;
    report::install(vm);
    heretcl::define_forms(vm, exploring::COMMANDS)?;
    heretcl::define_commands(vm, stepping::COMMANDS)?;
    guest::LANGUAGES
        .iter()
        .for_each(|guest| language::register(vm, guest));
    vm.names.publish(Namespace::MAIN);
    Ok(())
}
