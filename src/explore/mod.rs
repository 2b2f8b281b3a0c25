//! The other ways to run machines: step by step, at random, and through every interleaving.
//!
//! All of them take the same `machine::step` as a real run, and differ only in who picks the next one.

mod check;
mod judge;
mod moment;
mod options;
mod replay;
mod report;
mod simulate;
mod stage;
pub mod timeline;
mod trace;
pub mod trace_file;

pub use check::{Progress, check};
pub use moment::Moment;
pub use options::{Network, Options, Timers, parse_size};
pub use replay::{Departure, replay};
pub use report::{Cause, Failure, Growth, Judgement, Method, Report, Verdict};
pub use simulate::{Simulation, simulate};
pub use trace::{Action, EffectsText, MachineText, MessageText, Move, StateText, Trace, TraceStep};

use crate::machine::{actors, population};
use crate::vm::{Outcome, Vm};

/// Jumps and calls after which a step or a property is taken never to end.
const STEP_LIMIT: u64 = 20_000_000;

/// Runs `work` cut off from the outside world, and then puts the machines back as they were.
fn exploring<T>(
    vm: &mut Vm,
    options: &Options,
    work: impl FnOnce(&mut Vm, &Moment) -> Outcome<T>,
) -> Outcome<T> {
    vm.only_at_top(|| "explore the machines".to_owned())?;
    let had_records = actors(vm).population.records.is_some();
    population::keep_records(vm);
    if options.reboot > 0 {
        population::keep_origins(vm)?;
    }
    let origin = Moment::pinned(vm);
    let before = (vm.sealed, vm.output.silent, vm.random.clone());
    (vm.sealed, vm.output.silent) = (
        Some("while exploring, where a step must always turn out the same"),
        true,
    );
    let result = work(vm, &origin);
    (vm.sealed, vm.output.silent, vm.random) = before;
    actors(vm).step.halted = false;
    origin.restore(vm)?;
    moment::unpin(vm);
    if !had_records {
        actors(vm).population.records = None;
    }
    result
}

/// Runs a step or a property, which while exploring may not take for ever.
fn bounded<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> T) -> T {
    let limit = vm.limits.steps;
    if vm.output.silent {
        vm.limits.steps = Some(limit.map_or(STEP_LIMIT, |limit| limit.min(STEP_LIMIT)));
    }
    let (granted, result) = (vm.limits.steps.unwrap_or(0), work(vm));
    vm.limits.steps = limit
        .map(|limit| limit.saturating_sub(granted.saturating_sub(vm.limits.steps.unwrap_or(0))));
    result
}
