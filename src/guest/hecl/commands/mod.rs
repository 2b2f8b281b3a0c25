//! Hecl's vocabulary: the commands that it shares with HereTcl, and its own.

pub mod channel;
pub mod control;
pub mod mutators;
pub mod numbers;
mod system;
pub mod variables;

use super::dialect::Hecl;
use crate::heretcl::commands::Commands;
use crate::object::{Namespace, Symbol};
use crate::source::Error;
use crate::vm::{Method, Native, Vm};

/// A row of Hecl's own replaces a shared one of its name.
pub fn install(vm: &mut Vm, namespace: Namespace) -> Result<(), Error> {
    let own = [
        control::CONTROL,
        variables::VARIABLES,
        numbers::NUMBERS,
        system::SYSTEM,
    ];
    let mutators = mutators::MUTATORS.iter().map(|mutator| &mutator.native);
    let tables = Commands::<Hecl>::SHARED.into_iter().chain(own);
    for native in tables.flatten().chain(mutators) {
        let name = Symbol::new(native.description.name);
        vm.define_command(namespace, name, Some(Method::Native(native)))?;
    }
    Ok(())
}

/// Whether a `break` or a `continue` can come out of a call of this command.
pub fn may_signal(native: &Native) -> bool {
    let name = native.description.name;
    matches!(name, "sort" | "after" | "twait")
        || control::CONTROL
            .iter()
            .any(|row| row.description.name == name)
}
