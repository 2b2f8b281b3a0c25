//! What a machine means. Every way of running machines uses these rules, and has none of its own.
//!
//! - [`step`] makes one event happen to one machine, and answers its [`Effects`].
//! - [`network`] says which steps are possible.
//! - [`PackedMachine`] and [`PackedMessage`] are machines and messages apart from the heap.
//!
//! A machine's record is private. Others ask about it through the functions that are listed here;
//! [`remote`] has those for a machine that lives elsewhere, and [`guest`] those for other
//! languages.

mod address;
mod blame;
mod choosing;
mod commands;
mod current;
mod directory;
pub mod durable;
mod effects;
#[cfg(feature = "nats")]
pub mod elsewhere;
mod facts;
pub mod guest;
mod life;
pub mod linearizable;
mod lookup;
mod making;
mod message;
pub mod monitor;
mod nesting;
pub mod network;
mod packed;
pub mod partition;
mod population;
mod probe;
pub mod property;
pub mod protocol;
mod record;
pub mod recorded;
pub mod remote;
mod selectors;
mod sending;
mod split;
mod step;
pub mod symmetry;
mod time;
mod words;

pub use address::Address;
pub use choosing::{below, replayable_random};
pub use current::{set_probe, take_probe};
pub use directory::Directory;
pub use effects::{Armed, Effects, Spoken};
pub use facts::*;
pub use lookup::{import, named};
pub use message::{Event, Message, TimedMessage, TimerKind};
pub use packed::{PackedMachine, PackedMessage, PackedTimer};
pub use population::{index_names, keep_all, restore_order, set_max_queue};
pub use probe::{Choices, Probe};
pub use record::Life;
pub use sending::{carry, send_from_outside};
pub use split::{Split, SplitText};
pub use step::{conclude_outside, repartition, step};
pub use time::{Timing, Window, length, microseconds};
pub use words::defined_types;

use crate::heretcl;
use crate::library;
use crate::object::ClassId;
use crate::vm::{Outcome, Vm};

/// Puts machines into the library. `apply` carries out what top level sends and makes.
pub fn install(vm: &mut Vm, apply: current::Apply) -> Outcome<()> {
    current::current(vm).apply = Some(apply);

    vm.define_natives(ClassId::MACHINE, selectors::MACHINE);
    let machine_type = library::define_class_side(vm, ClassId::MACHINE, selectors::MACHINE_TYPE);
    heretcl::define_methods(vm, machine_type, protocol::MACHINE_TYPE)?;
    words::install(vm)?;
    heretcl::define_commands(vm, commands::COMMANDS)
}
