//! Who picks the next step, and what becomes of its effects.
//!
//! A [`Scheduler`] picks events. Each goes through [`take_step`], the one place where effects are
//! applied: there an [`Observer`] may look on, and a [`Transport`] carries the messages.

mod apply;
pub mod faults;
mod files;
mod inbox;
pub mod journal;
mod one_thread;
mod run;
mod state;
mod status;
mod timers;
mod traits;
mod unreliable;
mod workers;

pub use apply::{Local, Undecided, apply, report_failures, send_in_time, take_step};
pub use files::await_files;
pub use inbox::WorkerEvent;
pub use one_thread::start_all;
pub use run::{check_may_step, run};
pub use state::{Runtime, clock, runtime};
pub use timers::{TimeLeft, due_times, rearm, release, times_left};
pub use traits::{Observer, Scheduler, Transport};
#[cfg(feature = "nats")]
pub use {
    inbox::POLL_INTERVAL,
    one_thread::run_tasks,
    status::{NEVER, RunStatus, STEPS_BETWEEN_POLLS, poll},
    timers::carry,
};

use crate::heretcl;
use crate::machine::network::{Action, Rules};
use crate::machine::{self, partition, property};
use crate::vm::{Outcome, Vm};

/// Has real runs go through these delays and faults.
pub fn set_conditions(vm: &mut Vm, rules: Rules) {
    partition::allow(vm, rules.most(Action::Partition) > 0);
    runtime(vm).conditions = Some(rules);
}

/// Puts machines into the library, with the commands that run them.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    machine::install(vm, apply::apply_from_top)?;
    heretcl::define_commands(vm, run::COMMANDS)?;
    heretcl::define_forms(vm, run::FORMS)?;
    Ok(heretcl::define_forms(vm, property::COMMANDS)?)
}
