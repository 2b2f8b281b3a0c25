//! `run` and `now`.

use super::journal;
use super::one_thread::OneThread;
use super::state::runtime;
use super::traits::Scheduler;
use super::unreliable::Unreliable;
use super::workers::WorkerPool;
use crate::heretcl::{Form, Stream};
use crate::library::unknown_option;
use crate::machine::{microseconds, monitor, recorded};
use crate::object::{Value, symbol};
use crate::source::{Error, Kind};
use crate::system::Clock;
use crate::vm::{Mode, Native, Outcome, Unwind, Vm};

pub static COMMANDS: &[Native] = &[Native::new(
    "now",
    &[],
    now,
    "The milliseconds since the start, real or virtual.",
)];

pub static FORMS: &[Form] = &[Form::new(
    "run",
    &["?-for MS?"],
    run_command,
    "Runs the machines until nothing is left to happen, or for MS.",
)
.quiet()];

/// Runs until nothing is left to happen, or until `limit` microseconds have passed.
pub fn run(vm: &mut Vm, limit: Option<u64>) -> Outcome<()> {
    check_may_step(vm, "`run` the machines")?;
    if vm.mode == Mode::Load {
        return Err(Unwind::Handover);
    }
    if let Some(error) = monitor::failure(vm).filter(|_| vm.mode == Mode::Run) {
        return Err(error.into());
    }
    vm.reclaim_fields()?;
    let state = runtime(vm);
    let end = limit.map(|limit| state.clock.now().saturating_add(limit));
    if state.scheduler.is_some() && state.conditions.is_some() {
        let message =
            "a real run of this program keeps its own order, so it takes no delays or faults";
        let help = "`simulate` and `check` take them".to_owned();
        return Err(Error::new(Kind::Type, message).help(help).into());
    }
    if state.scheduler.is_some() && (state.has_journal || state.cluster.is_some()) {
        let message =
            "this program keeps its own order, so it takes no `--nats`, `--store` or `--record`";
        return Err(Error::new(Kind::Type, message).into());
    }
    let is_stored = journal::has_store(vm);
    let state = runtime(vm);
    let own: &dyn Scheduler = if let Some(cluster) = state.cluster {
        cluster
    } else if state.conditions.is_some() {
        &Unreliable
    } else if state.threads > 1 && !is_stored {
        &WorkerPool
    } else {
        &OneThread
    };
    let scheduler = state.scheduler.unwrap_or(own);
    journal::around_run(vm, |vm| scheduler.run(vm, end))?;
    // Virtual time passes even if nothing is left to happen in it.
    runtime(vm).clock.skip_to(end.unwrap_or(0));
    Ok(())
}

/// An error, unless top level is running and no machine is half made. `what` completes "cannot".
pub fn check_may_step(vm: &Vm, what: &str) -> Result<(), Error> {
    vm.only_at_top(|| what.to_owned())?;
    match vm.machine {
        Some(_) => Err(Error::new(
            Kind::Isolation,
            format!("a machine's `init` cannot {what}"),
        )),
        None => Ok(()),
    }
}

fn run_command(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let mut limit = None;
    while let Some(option) = stream.option(vm)? {
        if option != symbol!("for") {
            let error = unknown_option(symbol!("run"), option, [symbol!("for")].into_iter());
            return Err(stream.blame_last(error).into());
        }
        let time = stream.next(vm)?;
        limit = Some(microseconds(vm, time)?);
    }
    stream.end(vm)?;
    if let Some(line) = stream.taken() {
        journal::note_rest_of_script(vm, &line.source.text[line.range().end..]);
    }
    run(vm, limit)?;
    Ok(Value::Nil)
}

/// An Integer, unless a virtual wait had a fraction.
fn now(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    if let Some(time) = recorded::next_time(vm) {
        return Ok(in_milliseconds(time));
    }
    if !runtime(vm).tells_the_time {
        let help = "a `timer` says when a time has passed, and `--delay` makes its length count; \
                    `now` may be printed by `puts`, and `simulate --delay` allows it anywhere";
        vm.check_unrepeatable_with("`now`", Some(help))?;
    }
    runtime(vm).times_told += 1;
    let time = match runtime(vm).clock {
        Clock::Virtual(now) => now,
        clock => clock.now() / 1000 * 1000,
    };
    journal::note_now(vm, time);
    Ok(in_milliseconds(time))
}

fn in_milliseconds(time: u64) -> Value {
    if time.is_multiple_of(1000) {
        Value::Integer((time / 1000) as i64)
    } else {
        Value::float(time as f64 / 1000.0)
    }
}
