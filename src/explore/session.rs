//! The setting in which machines are explored: cut off from the world, and put back afterward.

use std::sync::Arc;

use super::options::Options;
use super::snapshot::Snapshot;
use crate::machine::{self, property};
use crate::object::{Marker, Value};
use crate::runtime::{self, runtime};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Feature, Mode, Outcome, PackedValues, Vm};

/// Jumps and calls after which a step or a property is taken never to end.
const STEP_LIMIT: u64 = 20_000_000;

/// What an exploration refers to from outside the VM.
#[derive(Clone, Default)]
struct Pins {
    origin: Option<Arc<Snapshot>>,
    values: Vec<PackedValues>,
}

impl Extension for Pins {
    fn mark(&self, marker: &mut Marker) {
        if let Some(origin) = &self.origin {
            origin.mark(marker);
        }
        for values in &self.values {
            values.mark(marker);
        }
    }
}

/// Keeps what packed values refer to alive until the exploration ends.
pub fn pin(vm: &mut Vm, values: &PackedValues) {
    if values.refers_to_objects() {
        vm.extensions.get::<Pins>().values.push(values.clone());
    }
}

/// Runs `work`, which is given the present state, and then brings that state back.
pub fn exploring<T>(
    vm: &mut Vm,
    options: &Options,
    work: impl FnOnce(&mut Vm, &Snapshot) -> Outcome<T>,
) -> Outcome<T> {
    runtime::check_may_step(vm, "explore the machines")?;
    if options.reboot > 0 {
        check_may_reboot(vm)?;
    }
    let origin = Arc::new(Snapshot::take(vm)?);
    vm.extensions.get::<Pins>().origin = Some(origin.clone());
    let kept_all = machine::keep_all(vm, true);
    let random = vm.random.clone();
    let observer = runtime(vm).observer.take();
    let result = vm.in_mode(Mode::Explore, true, |vm| work(vm, &origin));
    runtime(vm).observer = observer;
    vm.random = random;
    let restored = origin.restore(vm);
    machine::keep_all(vm, kept_all);
    *vm.extensions.get() = Pins::default();
    restored?;
    result
}

fn check_may_reboot(vm: &Vm) -> Result<(), Error> {
    let cannot =
        |&machine: &_| machine::is_alive(vm, machine) && !machine::can_start_again(vm, machine);
    let Some(machine) = machine::all(vm).find(cannot) else {
        return Ok(());
    };
    let name = vm.heap.machines[machine].name.text();
    let message =
        format!("{name} cannot be rebooted, since its fields as constructed were not kept");
    let help = "a run keeps them only for its first machines; use `heretcl check --reboot`";
    Err(Error::new(Kind::Limit, message).help(help.to_owned()))
}

/// Runs a step or a property, which while exploring may not take for ever.
pub fn bounded<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> T) -> T {
    if !vm.is_exploring() {
        return work(vm);
    }
    let limit = vm.limits.steps;
    let granted = limit.map_or(STEP_LIMIT, |limit| limit.min(STEP_LIMIT));
    vm.limits.steps = Some(granted);
    vm.heap.has_shown_tie.set(false);
    let result = work(vm);
    let used = granted
        - vm.limits
            .steps
            .expect("internal error: a limit was lifted in a step");
    vm.limits.steps = limit.map(|limit| limit - used);
    if let Some(detail) = vm.detail.as_ref().filter(|_| vm.heap.has_shown_tie.get()) {
        detail.need(Feature::InsertionOrder);
    }
    result
}

/// Whether a property's block holds. An error that only exploring causes counts even if it is
/// caught.
pub fn test_property(vm: &mut Vm, block: Value) -> Outcome<bool> {
    vm.refused.take();
    let holds = bounded(vm, |vm| property::holds(vm, block))?;
    match vm.refused.take() {
        Some(error) => Err(error.into()),
        None => Ok(holds),
    }
}
