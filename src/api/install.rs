//! Giving a new VM the whole library.

use super::commands;
use crate::library::language::{self, Language};
use crate::object::Namespace;
use crate::vm::{Outcome, Vm};
use crate::{experiment, guest, heretcl, runtime};

pub fn languages() -> impl Iterator<Item = &'static Language> {
    [&heretcl::LANGUAGE]
        .into_iter()
        .chain(guest::LANGUAGES.iter().copied())
}

pub fn install(vm: &mut Vm) -> Outcome<()> {
    heretcl::install(vm)?;
    runtime::install(vm)?;
    experiment::install(vm)?;
    commands::install(vm)?;
    for guest in guest::LANGUAGES {
        language::register(vm, guest);
    }
    vm.names.publish(Namespace::MAIN);
    Ok(())
}
