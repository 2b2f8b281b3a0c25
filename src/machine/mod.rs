//! Machines: their states and handlers, the one `step` that runs them, and the queue and clock of a real run.

mod blame;
mod clock;
mod commands;
mod crew;
mod frozen;
mod life;
mod mail;
mod making;
pub mod population;
pub mod property;
pub mod protocol;
mod run;
mod step;

pub use crate::system::Clock;
pub use commands::{admit, below};
pub use frozen::{Frozen, Letter};
pub use mail::{Post, await_files};
pub use run::{advance, carry_out, rearm, run};
pub use step::{Event, Probe};

use crate::heretcl;
use crate::library;
use crate::object::{ClassId, Marker};
use crate::vm::{Extension, Outcome, Vm};

/// All that a VM knows about its machines.
#[derive(Clone, Default)]
pub struct Actors {
    pub protocols: protocol::Protocols,
    pub population: population::Population,
    pub properties: Vec<property::Property>,
    /// The step that is running, or else what the last one left.
    pub step: step::Step,
    pub world: run::World,
    directory: crew::Directory,
}

impl Extension for Actors {
    fn mark(&self, marker: &mut Marker) {
        self.population.mark(marker);
        self.properties
            .iter()
            .for_each(|property| property.mark(marker));
        self.step.mark(marker);
        self.world.mark(marker);
    }
}

#[inline(always)]
pub fn actors(vm: &mut Vm) -> &mut Actors {
    vm.extensions.get()
}

/// Puts machines into the library.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    vm.extensions.favour::<Actors>();
    vm.define_natives(ClassId::MACHINE, population::MACHINE);
    let machine_type = library::define_class_side(vm, ClassId::MACHINE, population::MACHINE_TYPE);
    heretcl::define_methods(vm, machine_type, protocol::MACHINE_TYPE)?;
    heretcl::define_commands(vm, commands::COMMANDS)?;
    heretcl::define_forms(vm, commands::FORMS)?;
    Ok(heretcl::define_forms(vm, property::COMMANDS)?)
}
