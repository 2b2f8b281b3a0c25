//! The commands that step, simulate and check machines, in a script or at the prompt.

mod exploring;
mod report;
mod request;
mod stepping;

pub use exploring::{carry_out, prepare, set_checker};
pub use report::insist_on_a_pass;
pub use request::{MOST_THREADS, Request, Verb};

use crate::heretcl;
use crate::vm::{Outcome, Vm};

pub fn install(vm: &mut Vm) -> Outcome<()> {
    report::install(vm);
    heretcl::define_forms(vm, exploring::COMMANDS)?;
    heretcl::define_commands(vm, stepping::COMMANDS)
}
