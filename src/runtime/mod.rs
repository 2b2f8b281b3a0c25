//! Who picks the next step, and what becomes of its effects.
//!
//! A [`Scheduler`] picks events. Each goes through [`take_step`], the one place where effects are
//! applied: there an [`Observer`] may look on, and a [`Transport`] carries the messages.

mod apply;
mod files;
mod inbox;
mod one_thread;
mod run;
mod state;
mod status;
mod timers;
mod traits;
mod workers;

pub use apply::{Local, apply_here, report_failures, take_step};
pub use files::await_files;
pub use inbox::WorkerEvent;
pub use one_thread::start_all;
pub use run::{check_may_step, run};
pub use state::{Runtime, clock, runtime};
pub use timers::{TimeLeft, rearm, times_left};
pub use traits::{Observer, Scheduler};

use crate::heretcl;
use crate::machine::{self, property};
use crate::vm::{Outcome, Vm};

/// Puts machines into the library, with the commands that run them.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    machine::install(vm, apply_here)?;
    heretcl::define_commands(vm, run::COMMANDS)?;
    heretcl::define_forms(vm, run::FORMS)?;
    Ok(heretcl::define_forms(vm, property::COMMANDS)?)
}
