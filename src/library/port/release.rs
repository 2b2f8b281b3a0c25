//! Closing the files that nothing refers to, sooner than memory would have it done.
//!
//! Only a collection can tell which those are. One is made when a machine has ended, and when
//! descriptors run out. A File is garbage in every worker that it has passed through, so the
//! workers all hear of both.

use std::io;
use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::losses::{self, Owner};
use super::{POLL_INTERVAL, RETRY_INTERVAL, closing, reactor};
use crate::system::descriptor::{check_for_spares, have_run_out};
use crate::system::reaper;
use crate::vm::{Extension, Vm};

/// After collecting for an ended machine, a VM works this many times as long before it does again.
const REST: u32 = 4;
/// The same, when that closed nothing.
const REST_IF_FRUITLESS: u32 = 50;
/// For this long after a machine has ended, a worker expects that another soon will.
const ALERT_TIME: Duration = Duration::from_millis(200);
/// How long it sleeps at most meanwhile, since nothing wakes it for that.
const ALERT_INTERVAL: Duration = Duration::from_millis(1);
/// How long other workers are left alone, after waiting for them has freed nothing.
const BETWEEN_FRUITLESS_WAITS: Duration = Duration::from_secs(2);

/// How often each cause to collect has come up, in a VM and its forks.
#[derive(Default)]
struct Causes {
    endings: AtomicU64,
    shortages: AtomicU64,
}

#[derive(Clone, Default)]
struct Releasing {
    owner: Owner,
    causes: Arc<Causes>,
    /// The counts of those at this VM's last collection.
    endings: u64,
    shortages: u64,
    collected: Option<Instant>,
    resting_until: Option<Instant>,
    /// A message to an ended machine may have held a file through the last collection.
    looks_again: bool,
    waited_in_vain: Option<Instant>,
}

impl Extension for Releasing {}

impl Releasing {
    fn has_new_endings(&self) -> bool {
        self.causes.endings.load(Relaxed) != self.endings
    }

    fn has_forks(&self) -> bool {
        Arc::strong_count(&self.causes) > 1
    }
}

fn releasing(vm: &mut Vm) -> &mut Releasing {
    vm.extensions.get()
}

pub(super) fn install(vm: &mut Vm) {
    static INSTALLED: AtomicU64 = AtomicU64::new(0);
    releasing(vm).owner = Owner(INSTALLED.fetch_add(1, Relaxed));
}

pub(super) fn owner(vm: &mut Vm) -> Owner {
    releasing(vm).owner
}

#[inline]
pub fn is_any_open() -> bool {
    reactor::count() > 0
}

/// A machine has let go of all that it had.
#[inline]
pub fn note_ending(vm: &mut Vm) {
    if is_any_open() && !vm.is_exploring() {
        releasing(vm).causes.endings.fetch_add(1, Relaxed);
    }
}

/// Reports losses, and collects if that is due. Whoever runs or waits must call it now and then.
#[inline]
pub fn tend(vm: &mut Vm) {
    if is_any_open() {
        collect_if_due(vm);
    }
    if losses::is_any_waiting() {
        for loss in losses::take(owner(vm)) {
            vm.output.report(&loss);
        }
    }
}

/// How long a run with nothing to do may sleep before it calls [`tend`] again.
pub fn time_to_tend(vm: &mut Vm) -> Duration {
    if !is_any_open() {
        return POLL_INTERVAL;
    }
    let it = releasing(vm);
    if it.has_new_endings() {
        let now = Instant::now();
        let left = it.resting_until.unwrap_or(now).duration_since(now);
        left.min(POLL_INTERVAL)
    } else if it.has_forks() && it.collected.is_some_and(|time| time.elapsed() < ALERT_TIME) {
        ALERT_INTERVAL
    } else {
        POLL_INTERVAL
    }
}

fn collect_if_due(vm: &mut Vm) {
    let it = releasing(vm);
    let is_rested = || it.resting_until.is_none_or(|end| end <= Instant::now());
    let is_quiet = || {
        it.collected
            .is_some_and(|time| time.elapsed() > POLL_INTERVAL)
    };
    let is_wanted = it.has_new_endings() || it.looks_again && is_quiet();
    if it.causes.shortages.load(Relaxed) != it.shortages || is_wanted && is_rested() {
        collect(vm);
    }
}

fn collect(vm: &mut Vm) {
    let it = releasing(vm);
    it.looks_again = it.has_new_endings();
    it.endings = it.causes.endings.load(Relaxed);
    it.shortages = it.causes.shortages.load(Relaxed);
    let open = reactor::count();
    let began = Instant::now();
    vm.collect();
    let rest = if reactor::count() < open {
        REST
    } else {
        REST_IF_FRUITLESS
    };
    let now = Instant::now();
    let it = releasing(vm);
    it.collected = Some(now);
    it.resting_until = Some(now + (now - began) * rest);
}

/// Makes an `attempt` that takes descriptors. If they have run out, it collects and tries again.
pub fn with_room<T>(vm: &mut Vm, mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    if vm.limits.always_collect {
        vm.collect();
    }
    let mut result = attempt();
    let is_short = |result: &io::Result<T>| result.as_ref().is_err_and(have_run_out);
    if !is_short(&result) {
        return result;
    }
    releasing(vm).causes.shortages.fetch_add(1, Relaxed);
    let began = Instant::now();
    collect(vm);
    // The other workers take as long to collect, after they have looked up from their work.
    let patience = 2 * (POLL_INTERVAL + began.elapsed());
    let began = Instant::now();
    loop {
        reaper::reap();
        closing::hurry();
        result = attempt();
        let it = releasing(vm);
        let may_be_freed = it.has_forks() || !reactor::closing().is_empty();
        let is_hopeless = it
            .waited_in_vain
            .is_some_and(|time| time.elapsed() < BETWEEN_FRUITLESS_WAITS);
        if !is_short(&result) || !may_be_freed || is_hopeless {
            return result;
        }
        if began.elapsed() > patience {
            it.waited_in_vain = Some(Instant::now());
            return result;
        }
        std::thread::sleep(RETRY_INTERVAL);
        // They may be waiting for this one in the same way.
        collect_if_due(vm);
    }
}

/// For work that opens a few files where it cannot try again. It may collect.
pub fn make_room(vm: &mut Vm) {
    // If there is still none, the work itself will say so.
    let _ = with_room(vm, check_for_spares);
}
