//! The setting in which machines are explored: cut off from the world, and put back afterward.

use std::sync::Arc;

use super::options::Options;
use super::snapshot::Snapshot;
use crate::machine::network::Action;
use crate::machine::{self, monitor, partition, property, recorded};
use crate::object::{Marker, Value};
use crate::runtime::{self, runtime};
use crate::source::{Error, Kind};
use crate::system::Clock;
use crate::vm::{Draw, Extension, Feature, Mode, Outcome, PackedValues, Vm};

/// Jumps and calls after which a step or a property is taken never to end.
const STEP_LIMIT: u64 = 20_000_000;

/// What an exploration refers to from outside the VM.
#[derive(Clone, Default)]
struct Pins {
    origin: Option<Arc<Snapshot>>,
    /// The state before a step that may have to be undone.
    before: Option<Arc<Snapshot>>,
    values: Vec<PackedValues>,
}

impl Extension for Pins {
    fn mark(&self, marker: &mut Marker) {
        for snapshot in self.origin.iter().chain(&self.before) {
            snapshot.mark(marker);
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

/// The present state, which can be brought back until this is called again.
pub fn keep_snapshot(vm: &mut Vm) -> Result<Arc<Snapshot>, Error> {
    let snapshot = Arc::new(Snapshot::take(vm)?);
    vm.extensions.get::<Pins>().before = Some(snapshot.clone());
    Ok(snapshot)
}

/// What the options change in the VM, beyond which steps are taken.
#[derive(Clone, Copy)]
pub struct Setting {
    clock: Option<Clock>,
    may_split: bool,
    tells_the_time: bool,
    random: Option<Draw>,
    follows_a_log: bool,
    keeps_what_is_said: bool,
}

impl Setting {
    /// Its clock moves only when a step says so.
    pub fn of(options: &Options) -> Setting {
        Setting {
            clock: Some(Clock::Virtual(0)),
            may_split: options.may_split(),
            tells_the_time: options.is_simulated && options.rules.timing.is_some(),
            random: options.is_simulated.then_some(machine::replayable_random),
            follows_a_log: options.follows_a_log,
            keeps_what_is_said: options.follows_a_log,
        }
    }

    /// The same, but it leaves the clock alone.
    pub fn without_clock(self) -> Setting {
        Setting {
            clock: None,
            ..self
        }
    }

    /// Answers the setting that it replaces.
    pub fn put_into(self, vm: &mut Vm) -> Setting {
        Setting {
            clock: self
                .clock
                .map(|clock| std::mem::replace(runtime::clock(vm), clock)),
            may_split: partition::allow(vm, self.may_split),
            tells_the_time: std::mem::replace(&mut runtime(vm).tells_the_time, self.tells_the_time),
            random: std::mem::replace(&mut vm.replayable_random, self.random),
            follows_a_log: std::mem::replace(&mut vm.is_following_a_log, self.follows_a_log),
            keeps_what_is_said: recorded::keep_what_is_said(vm, self.keeps_what_is_said),
        }
    }
}

/// Runs `work`, which is given the present state, and then brings that state back.
pub fn exploring<T>(
    vm: &mut Vm,
    options: &Options,
    work: impl FnOnce(&mut Vm, &Snapshot) -> Outcome<T>,
) -> Outcome<T> {
    runtime::check_may_step(vm, "explore the machines")?;
    if machine::remote::is_shared(vm) {
        let message = "machines cannot be explored once some live in other processes";
        return Err(Error::new(Kind::Elsewhere, message).into());
    }
    if options.rules.most(Action::Reboot) > 0 {
        check_may_reboot(vm)?;
    }
    let origin = Arc::new(Snapshot::take(vm)?);
    vm.extensions.get::<Pins>().origin = Some(origin.clone());
    let kept_all = machine::keep_all(vm, true);
    let random = vm.random.clone();
    let observer = runtime(vm).observer.take();
    let real = Setting::of(options).put_into(vm);
    let result = vm.in_mode(Mode::Explore, true, |vm| work(vm, &origin));
    real.put_into(vm);
    runtime(vm).observer = observer;
    vm.random = random;
    let restored = origin.restore(vm);
    machine::keep_all(vm, kept_all);
    *vm.extensions.get() = Pins::default();
    restored?;
    result
}

fn check_may_reboot(vm: &Vm) -> Result<(), Error> {
    let cannot = |&machine: &_| {
        machine::is_alive(vm, machine)
            && !monitor::is_monitor(vm, machine)
            && !machine::can_start_again(vm, machine)
    };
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
    if !vm.is_exploring() || vm.is_following_a_log {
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
