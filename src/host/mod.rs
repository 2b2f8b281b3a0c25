//! A whole interpreter: every folder put together, with the commands that explore machines.

mod exploring;
mod stepping;

pub use exploring::{check_with_progress, default_timers};

use crate::library::language::{self, Language};
use crate::object::Namespace;
use crate::vm::{Outcome, Vm};
use crate::{actor, guest, heretcl};

pub fn languages() -> impl Iterator<Item = &'static Language> {
    [&heretcl::LANGUAGE].into_iter().chain(guest::LANGUAGES.iter().copied())
}

/// Gives a new VM the whole library.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    heretcl::install(vm)?;
    actor::install(vm)?;
    exploring::install(vm)?;
    heretcl::define_commands(vm, stepping::COMMANDS)?;
    guest::LANGUAGES.iter().for_each(|guest| language::register(vm, guest));
    vm.names.publish(Namespace::MAIN);
    Ok(())
}
