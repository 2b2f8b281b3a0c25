//! `after` and its kin: scripts that run later, at top level, while other code waits.
//!
//! Machines have timers of their own.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use compact_str::CompactString;

use super::dialect::{Commands, Dialect};
use crate::library::operand;
use crate::object::{Context, Marker, Namespace, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Native, Outcome, Unwind, Vm};

/// A sleep is cut into pieces this long, so that Ctrl-C is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(25);
/// No delay is longer, so adding one to the clock cannot overflow.
const LONGEST_DELAY: i64 = 1 << 42;

impl<D: Dialect> Commands<D> {
    pub const TIMERS: &[Native] = &[
        Native::new(
            "after",
            &["MS", "?SCRIPT?"],
            after::<D>,
            "Has SCRIPT run once MS have passed and something waits, or itself waits for MS. \
             Also `after idle SCRIPT`, `after cancel ID` and `after info ?ID?`.",
        )
        .named(0),
        Native::new(
            "twait",
            &["TOKEN"],
            twait::<D>,
            "Runs the scripts of `after` until one calls `tnotify TOKEN`.",
        )
        .named(0)
        .quiet(),
        Native::new(
            "tnotify",
            &["TOKEN"],
            tnotify::<D>,
            "Ends the `twait` for TOKEN.",
        )
        .named(0)
        .quiet(),
        Native::new(
            "bgerror",
            &["ERROR"],
            bgerror::<D>,
            "Reports the failure of a script of `after`. Redefine it.",
        )
        .quiet(),
    ];
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum When {
    At(Instant),
    Idle,
}

impl When {
    fn kind(self) -> Symbol {
        match self {
            When::At(_) => symbol!("timer"),
            When::Idle => symbol!("idle"),
        }
    }
}

#[derive(Clone, Copy)]
struct Task {
    script: Value,
    namespace: Namespace,
    run: fn(&mut Vm, Value) -> Outcome<()>,
}

/// A `twait` that has not ended.
#[derive(Clone)]
struct Wait {
    token: CompactString,
    is_notified: bool,
}

#[derive(Clone, Default)]
struct Schedule {
    /// By time and then by number, with the idle scripts last.
    tasks: BTreeMap<(When, u64), Task>,
    times: BTreeMap<u64, When>,
    last_number: u64,
    /// The innermost is last.
    waits: Vec<Wait>,
}

impl Extension for Schedule {
    fn mark(&self, marker: &mut Marker) {
        for task in self.tasks.values() {
            marker.value(task.script);
        }
        marker.bytes += self.tasks.len() * 2 * size_of::<Task>();
    }
}

impl Schedule {
    fn remove(&mut self, number: u64) -> Option<Task> {
        let when = self.times.remove(&number)?;
        self.tasks.remove(&(when, number))
    }

    fn next_time(&self) -> Option<Instant> {
        match self.tasks.keys().next()? {
            (When::At(time), _) => Some(*time),
            (When::Idle, _) => None,
        }
    }

    /// The number of the earliest timer that is due by `now`, or else of the oldest idle script.
    fn ready(&self, now: Instant) -> Option<u64> {
        let due = self.tasks.range(..=(When::At(now), u64::MAX));
        let idle = self.tasks.range((When::Idle, 0)..);
        let (&(_, number), _) = due.chain(idle).next()?;
        Some(number)
    }
}

fn schedule(vm: &mut Vm) -> &mut Schedule {
    vm.extensions.get()
}

fn may_use_timers(vm: &Vm) -> Result<(), Error> {
    vm.check_unrepeatable("the clock")?;
    vm.only_at_top(|| "use `after`, `twait` or `tnotify`".to_owned())
        .map_err(|error| error.help("a machine has `wait` and `timer`".to_owned()))
}

fn id(when: When, number: u64) -> String {
    format!("{}#{number}", when.kind())
}

/// The task that an id names, if it is still to run.
fn pending<D: Dialect>(vm: &mut Vm, value: Value) -> Outcome<Option<(When, u64)>> {
    let text = D::text(vm, value)?;
    let number = text
        .split_once('#')
        .and_then(|(_, number)| number.parse().ok());
    let Some(number) = number else {
        return Ok(None);
    };
    match schedule(vm).times.get(&number) {
        Some(&when) if id(when, number) == text => Ok(Some((when, number))),
        _ => Ok(None),
    }
}

fn after<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    may_use_timers(vm)?;
    match (vm.heap.text(operands[0]), operands.get(1).copied()) {
        (Some("idle"), Some(script)) => Ok(add::<D>(vm, When::Idle, script)),
        (Some("cancel"), Some(id)) => {
            if let Some((_, number)) = pending::<D>(vm, id)? {
                schedule(vm).remove(number);
            }
            Ok(D::nothing())
        }
        (Some("info"), None) => {
            let ids: Vec<String> = schedule(vm)
                .tasks
                .keys()
                .map(|&(when, number)| id(when, number))
                .collect();
            Ok(vm.heap.strings(ids))
        }
        (Some("info"), Some(id)) => {
            let (when, number) = pending::<D>(vm, id)?
                .ok_or_else(|| operand::wanted(vm, "the id of a pending script", id))?;
            let script = schedule(vm).tasks[&(when, number)].script;
            Ok(vm.heap.array([script, Value::Symbol(when.kind())]))
        }
        (_, script) => {
            let delay = D::integer(vm, operands[0])?.clamp(0, LONGEST_DELAY);
            let time = Instant::now() + Duration::from_millis(delay as u64);
            if let Some(script) = script {
                return Ok(add::<D>(vm, When::At(time), script));
            }
            wait(vm, Some(time), |_| false)?;
            Ok(D::nothing())
        }
    }
}

fn add<D: Dialect>(vm: &mut Vm, when: When, script: Value) -> Value {
    let task = Task {
        script,
        namespace: vm.namespace(),
        run: run::<D>,
    };
    let schedule = schedule(vm);
    schedule.last_number += 1;
    let number = schedule.last_number;
    schedule.times.insert(number, when);
    schedule.tasks.insert((when, number), task);
    vm.heap.charge(2 * size_of::<Task>());
    vm.heap.string(id(when, number))
}

/// Runs a scheduled script, and hands its failure to `bgerror`.
fn run<D: Dialect>(vm: &mut Vm, script: Value) -> Outcome<()> {
    let unwind = match D::eval(vm, script) {
        Ok(_) | Err(Unwind::LeaveTop) => return Ok(()),
        Err(unwind) => unwind.stranded(),
    };
    let Unwind::Error(error) = unwind else {
        return Err(unwind);
    };
    let caught = D::caught(vm, error);
    let handler = vm.names.command(vm.namespace(), symbol!("bgerror"));
    vm.hold(caught);
    match handler {
        Some(handler) => vm.invoke(handler, Value::Nil, &[caught]).map(drop),
        None => bgerror::<D>(vm, Value::Nil, &[caught]).map(drop),
    }
}

fn run_task(vm: &mut Vm, number: u64) -> Outcome<()> {
    let Some(task) = schedule(vm).remove(number) else {
        return Ok(());
    };
    vm.holding(|vm| {
        vm.hold(task.script);
        vm.in_context(Context::top(task.namespace), |vm| {
            (task.run)(vm, task.script)
        })
    })
}

/// Runs the scripts that are due just now, and the idle ones, but none that those schedule.
pub fn run_ready_scripts(vm: &mut Vm) -> Outcome<()> {
    let now = When::At(Instant::now());
    let ready: Vec<u64> = schedule(vm)
        .tasks
        .keys()
        .filter(|&&(when, _)| when <= now || when == When::Idle)
        .map(|&(_, number)| number)
        .collect();
    for number in ready {
        run_task(vm, number)?;
    }
    Ok(())
}

/// Runs scripts as they come due, until `end` or until `is_over`.
fn wait(vm: &mut Vm, end: Option<Instant>, is_over: impl Fn(&Schedule) -> bool) -> Outcome<()> {
    while !is_over(schedule(vm)) {
        vm.tick()?;
        let now = Instant::now();
        if end.is_some_and(|end| now >= end) {
            return run_ready_scripts(vm);
        }
        if let Some(number) = schedule(vm).ready(now) {
            run_task(vm, number)?;
            continue;
        }
        let times = [schedule(vm).next_time(), end];
        let Some(next) = times.into_iter().flatten().min() else {
            let message = "this would wait for ever: no script is left to call `tnotify`";
            return Err(Error::new(Kind::Limit, message).into());
        };
        vm.output.flush()?;
        std::thread::sleep(next.saturating_duration_since(now).min(POLL_INTERVAL));
        // With no fuel, the next tick looks for Ctrl-C.
        vm.heap.fuel = 0;
    }
    Ok(())
}

fn twait<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    may_use_timers(vm)?;
    let token = D::text(vm, operands[0])?;
    let place = schedule(vm).waits.len();
    schedule(vm).waits.push(Wait {
        token,
        is_notified: false,
    });
    let result = wait(vm, None, |schedule| schedule.waits[place].is_notified);
    schedule(vm).waits.pop();
    result?;
    Ok(D::nothing())
}

fn tnotify<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    may_use_timers(vm)?;
    let token = D::text(vm, operands[0])?;
    let waits = &mut schedule(vm).waits;
    if let Some(wait) = waits.iter_mut().rfind(|wait| wait.token == token) {
        wait.is_notified = true;
        return Ok(D::nothing());
    }
    let error = Error::new(
        Kind::Undefined,
        format!("no `twait` is waiting for `{token}`"),
    );
    Err(D::refusal(error, &format!("No wait token '{token}'.")).into())
}

fn bgerror<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = D::text(vm, operands[0])?;
    vm.output.warn(&text);
    Ok(D::nothing())
}
