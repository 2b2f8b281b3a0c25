//! What a real run leaves behind: the log of `--record`, and the store of `--store`.
//!
//! Steps only add to what is unwritten. [`settle`] writes the log, then syncs the store, and then
//! lets the output go. It is called before anything leaves the process, so many steps share a sync.

mod keeping;
mod lines;
mod log;
mod store;
mod words;

use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use lines::{
    FORMAT, StepKind, VERSION, from_hexadecimal, hash_of_events, hash_of_words, hashes_of_setup,
};

use super::state::{Runtime, runtime};
use super::status::{self, RunStatus};
use super::traits::Observer;
use crate::machine::network::Network;
use crate::machine::recorded::{self, Recorded};
use crate::machine::{self, Effects, Event, durable, linearizable, monitor};
use crate::object::{Handle, Machine, Name};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Outcome, Unwind, Vm};
use keeping::{Hosts, Keeping};
use lines::Line;
use log::Log;
pub use store::{Change, Store, lock_file};

/// A busy run settles this often, or once this much is unwritten.
const LONGEST_UNSETTLED: Duration = Duration::from_millis(20);
const MOST_UNWRITTEN: usize = 1 << 20;

/// What the worker threads share.
#[derive(Default)]
struct Files {
    log: Option<Log>,
    keeping: Option<Keeping>,
    /// The log's first line, until it is written.
    header: Option<Line>,
    /// What top level has said since the last run, each with its receiver.
    from_top: Vec<(Option<String>, Line)>,
    /// What is unwritten must never be, and so nothing more may leave.
    failure: Option<Error>,
    /// When it is time to settle, if a step has been taken since the last time.
    due: Option<Instant>,
    last_sync_took: Duration,
}

#[derive(Clone, Default)]
struct Journal {
    files: Arc<Mutex<Files>>,
    hosts: Option<Hosts>,
    has_log: bool,
    has_store: bool,
    /// This process takes the place of one that has gone, so its machines' first steps are reboots.
    is_rebooting: bool,
    is_duplicate: bool,
    /// How many runs have begun, and whether the first is the script's last line.
    runs: u32,
    ends_with_its_run: bool,
    /// What `now` has answered to top level before that.
    times_at_top: Vec<(u64, u64)>,
    step: Option<Step>,
}

/// The step that is under way.
#[derive(Clone)]
struct Step {
    machine: Handle<Machine>,
    line: Line,
    random: u128,
    recorded: Recorded,
}

impl Extension for Journal {}

fn journal(vm: &mut Vm) -> &mut Journal {
    vm.extensions.get()
}

fn lock(files: &Mutex<Files>) -> MutexGuard<'_, Files> {
    files.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Answers None if there is no journal, or the steps are only being explored.
#[inline]
fn with_files<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm, &mut Files) -> T) -> Option<T> {
    if !Runtime::of(vm).has_journal || vm.is_exploring() {
        return None;
    }
    let files = journal(vm).files.clone();
    Some(work(vm, &mut lock(&files)))
}

fn install(vm: &mut Vm) {
    runtime(vm).has_journal = true;
    runtime(vm).observer = Some(&Recorder);
}

/// `about` is an object with what a replay needs in order to load the script as it was.
pub fn open_log(vm: &mut Vm, path: &Path, about: &serde_json::Value) -> Result<(), Error> {
    let mut header = Line::default();
    header.text("format", FORMAT);
    header.number("version", VERSION);
    for (key, value) in about.as_object().into_iter().flatten() {
        header.json(key, &value.to_string());
    }
    if runtime(vm)
        .conditions
        .is_some_and(|it| it.network == Network::Unordered)
    {
        header.text("network", Network::Unordered.word());
    }
    let log = Log::open(path)?;
    install(vm);
    recorded::keep_what_is_said(vm, true);
    journal(vm).has_log = true;
    let mut files = lock(&journal(vm).files);
    files.log = Some(log);
    files.header = Some(header);
    Ok(())
}

pub fn set_store(vm: &mut Vm, store: Store) {
    let keeping = Keeping::new(store);
    install(vm);
    durable::set_restore(vm, restore);
    journal(vm).has_store = true;
    lock(&journal(vm).files).keeping = Some(keeping);
}

/// Leaves the other top-level machines to the journals of other processes.
#[cfg(feature = "nats")]
pub fn set_hosts(vm: &mut Vm, hosts: Hosts) {
    journal(vm).hosts = Some(hosts);
}

pub fn has_store(vm: &mut Vm) -> bool {
    Runtime::of(vm).has_journal && journal(vm).has_store
}

/// For a machine that is being made.
fn is_here(journal: &Journal, name: &Name) -> bool {
    journal.step.is_some()
        || journal
            .hosts
            .as_ref()
            .is_none_or(|hosts| hosts(&name.text()))
}

fn restore(vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
    let name = vm.heap.machines[machine].name.clone();
    if !is_here(journal(vm), &name) {
        return Ok(());
    }
    let restored = with_files(vm, |vm, files| {
        let restored = files.keeping.as_mut()?.restore(vm, machine);
        // No `catch` or restart may go on without what was stored.
        Some(restored.inspect_err(|error| files.failure = Some(error.clone())))
    });
    restored.flatten().unwrap_or(Ok(()))
}

pub(super) fn note_top_level(vm: &mut Vm, effects: &Effects) {
    with_files(vm, |vm, files| {
        let hosts = journal(vm).hosts.clone();
        if let Some(keeping) = &mut files.keeping {
            keeping.note_made(vm, effects, |it| {
                hosts.as_ref().is_none_or(|hosts| hosts(&it.text()))
            });
        }
        for spoken in &effects.spoken {
            let line = Line::of_event(vm, spoken, &mut crc32fast::Hasher::new());
            let receiver = vm.heap.spelling(spoken.receiver).map(String::from);
            files.from_top.push((receiver, line));
        }
    });
}

pub(super) fn note_duplicate(vm: &mut Vm) {
    journal(vm).is_duplicate = true;
}

pub(super) fn note_now(vm: &mut Vm, time: u64) {
    if !Runtime::of(vm).has_journal {
        return;
    }
    let is_in_a_handler = vm.machine.is_some();
    let journal = journal(vm);
    let times = match &mut journal.step {
        Some(step) if is_in_a_handler => &mut step.recorded.times,
        None if journal.runs == 0 => &mut journal.times_at_top,
        _ => return,
    };
    match times.last_mut() {
        Some((last, count)) if *last == time => *count += 1,
        _ => times.push((time, 1)),
    }
}

/// `after` is the script's text after a `run` that is about to begin.
pub(super) fn note_rest_of_script(vm: &mut Vm, after: &str) {
    if Runtime::of(vm).has_journal {
        let is_blank = |line: &str| line.trim().is_empty() || line.trim_start().starts_with('#');
        let journal = journal(vm);
        journal.ends_with_its_run = journal.runs == 0 && after.lines().all(is_blank);
    }
}

/// Says in the log how top level has left things, or that it may have changed them since.
fn note_setup(vm: &mut Vm, files: &mut Files) {
    journal(vm).runs += 1;
    if let Some(header) = &mut files.header {
        header.json("setup", &serde_json::json!(hashes_of_setup(vm)).to_string());
        header.end_step(&Recorded {
            times: std::mem::take(&mut journal(vm).times_at_top),
            ..Recorded::default()
        });
    } else if let Some(log) = files
        .log
        .as_mut()
        .filter(|_| !journal(vm).ends_with_its_run)
    {
        let mut line = Line::default();
        line.json("resumed", "true");
        log.add([&line]);
    }
}

/// A history that began in an earlier process would seem to come from nowhere.
fn dismiss_linearizable(vm: &mut Vm) {
    let monitors = machine::all(vm).filter(|&it| linearizable::is_its_monitor(vm, it));
    let monitors: Vec<_> = monitors.collect();
    for &monitor in &monitors {
        monitor::dismiss(vm, monitor);
    }
    if !monitors.is_empty() {
        vm.output.warn("warning: `linearizable` is not judged in a run that goes on from a store; `--record` each run, and `audit` the log");
    }
}

/// Has the log's later lines come after `time`, and answers the time of its latest.
#[cfg(feature = "nats")]
pub fn exchange_times(vm: &mut Vm, time: u64) -> u64 {
    let latest = with_files(vm, |_, files| {
        let clock = &mut files.log.as_mut()?.clock;
        clock.latest = clock.latest.max(time);
        Some(clock.latest)
    });
    latest.flatten().unwrap_or(time)
}

/// Has the log show that the process has not been killed yet.
#[cfg(feature = "nats")]
pub fn note_alive(vm: &mut Vm) {
    let mut line = Line::default();
    line.json("alive", "true");
    with_files(vm, |_, files| {
        if let Some(log) = &mut files.log {
            log.add([&line]);
        }
    });
}

/// Comes before the first step of a run. `is_ours` says which of top level's words this process
/// records, by their receivers.
pub fn begin_run(
    vm: &mut Vm,
    is_rebooting: bool,
    is_ours: impl Fn(&mut Vm, Option<&str>) -> bool,
) -> Outcome<()> {
    let begun = with_files(vm, |vm, files| {
        journal(vm).is_rebooting = is_rebooting;
        if let Some(keeping) = &mut files.keeping {
            keeping.touch_all(vm);
            vm.output.flush()?;
            vm.output.is_held = true;
            vm.before_leaving = Some(settle_within_a_step);
        }
        files
            .from_top
            .retain(|(to, _)| !is_rebooting && is_ours(vm, to.as_deref()));
        Ok(files.begin_log(is_rebooting)?)
    });
    begun.unwrap_or(Ok(()))
}

pub(super) fn around_run(vm: &mut Vm, run: impl FnOnce(&mut Vm) -> Outcome<()>) -> Outcome<()> {
    if !Runtime::of(vm).has_journal {
        return run(vm);
    }
    let goes_on = with_files(vm, |vm, files| {
        note_setup(vm, files);
        files
            .keeping
            .as_ref()
            .is_some_and(|it| !it.restored.is_empty())
    });
    // A cluster begins once it knows what this process is to it.
    if Runtime::of(vm).cluster.is_none() {
        if goes_on == Some(true) {
            dismiss_linearizable(vm);
        }
        begin_run(vm, false, |_, _| true)?;
    }
    let ran = run(vm);
    let cluster = Runtime::of(vm).cluster;
    let is_at_rest = match cluster {
        Some(cluster) => cluster.has_come_to_rest(vm),
        None => matches!(status::poll(vm, 0), RunStatus::Done),
    };
    with_files(vm, |_, files| {
        if let Some(log) = files.log.as_mut().filter(|_| files.header.is_none()) {
            let ending = match &ran {
                Err(Unwind::Exit(_)) => "exit",
                _ if is_at_rest => "rest",
                Ok(()) => "time",
                Err(_) => "early",
            };
            let mut line = Line::default();
            line.text("end", ending);
            log.add([&line]);
        }
    });
    let settled = settle(vm);
    vm.output.is_held = false;
    vm.before_leaving = None;
    match ran {
        Ok(()) | Err(Unwind::Exit(_)) => settled.and(ran),
        _ => ran,
    }
}

/// Writes what top level has done since the last run, since the script has come to this end.
pub fn close(vm: &mut Vm, ran: &Outcome<()>) -> Outcome<()> {
    let error = match ran {
        Err(Unwind::Error(error)) => Some(error),
        _ => None,
    };
    let is_alone = Runtime::of(vm).cluster.is_none();
    let closed = with_files(vm, |vm, files| {
        // A script that has failed before its first run leaves an earlier log alone.
        if files.failure.is_some() || error.is_some() && files.header.is_some() {
            return Ok(());
        }
        if is_alone && (files.header.is_some() || !files.from_top.is_empty()) {
            files.begin_log(false)?;
        }
        if let Some((log, error)) = files.log.as_mut().zip(error) {
            let mut line = Line::default();
            line.text("error", &error.message);
            log.add([&line]);
        }
        if let Some(keeping) = files.keeping.as_mut().filter(|_| error.is_none()) {
            keeping.touch_all(vm);
        }
        files.write(vm)
    });
    Ok(closed.unwrap_or(Ok(()))?)
}

/// Makes all the steps so far last, and then lets what they printed be seen.
pub fn settle(vm: &mut Vm) -> Outcome<()> {
    match with_files(vm, |vm, files| files.write(vm)) {
        Some(Ok(())) => vm.output.release(),
        Some(Err(error)) => {
            vm.output.discard();
            Err(error.into())
        }
        None => Ok(()),
    }
}

/// A handler is about to touch a file, a socket or a process.
fn settle_within_a_step(vm: &mut Vm) -> Result<(), Error> {
    if let Some(running) = journal(vm).step.as_ref().map(|step| step.machine) {
        with_files(vm, |vm, files| files.touch(vm, running));
    }
    match settle(vm) {
        Err(Unwind::Error(error)) => Err(error),
        // The next `settle` meets a closed pipe too.
        _ => Ok(()),
    }
}

impl Files {
    fn touch(&mut self, vm: &Vm, machine: Handle<Machine>) {
        if let Some(keeping) = &mut self.keeping {
            keeping.touch(vm, machine);
        }
    }

    fn begin_log(&mut self, is_rebooting: bool) -> Result<(), Error> {
        let Some(log) = &mut self.log else {
            return Ok(());
        };
        if let Some(header) = self.header.take() {
            let syncs = self.keeping.as_ref().map(|keeping| keeping.store.syncs);
            let goes_on = self
                .keeping
                .as_ref()
                .is_some_and(|keeping| !keeping.store.is_new);
            log.begin(is_rebooting || goes_on, syncs)?;
            log.add([&header]);
            log.write(None)?;
        }
        for (_, line) in self.from_top.drain(..) {
            log.add([&line]);
        }
        Ok(())
    }

    fn write(&mut self, vm: &Vm) -> Result<(), Error> {
        if self.failure.is_none() {
            self.failure = self.try_to_write(vm).err();
        }
        self.due = None;
        self.failure.clone().map_or(Ok(()), Err)
    }

    fn try_to_write(&mut self, vm: &Vm) -> Result<(), Error> {
        let changes = self.keeping.as_mut().map(|it| it.take_changes(vm));
        let changes = changes.transpose()?.unwrap_or_default();
        let store = self.keeping.as_mut().map(|keeping| &mut keeping.store);
        let store = store.filter(|_| !changes.is_empty());
        if let Some(log) = self.log.as_mut().filter(|_| self.header.is_none()) {
            log.write(store.as_ref().map(|store| store.syncs + 1))?;
        }
        if let Some(store) = store {
            let began = Instant::now();
            store.sync(changes)?;
            self.last_sync_took = began.elapsed();
        }
        Ok(())
    }

    /// A slow disk must leave the steps some of the time.
    fn is_due(&mut self) -> bool {
        let now = Instant::now();
        let due = now + LONGEST_UNSETTLED.max(self.last_sync_took);
        self.failure.is_some()
            || now > *self.due.get_or_insert(due)
            || self
                .log
                .as_ref()
                .is_some_and(|log| log.unwritten() > MOST_UNWRITTEN)
    }

    fn note_step(&mut self, vm: &mut Vm, mut step: Step, effects: &Effects) {
        if let Some(keeping) = &mut self.keeping {
            keeping.touch(vm, step.machine);
            keeping.note_made(vm, effects, |_| true);
            for machine in effects.made.iter().chain([&step.machine]) {
                if let Some(bytes) = keeping.restored.remove(machine) {
                    let name = vm.heap.machines[*machine].name.text().into_owned();
                    step.recorded.restored.push((name, bytes));
                }
            }
        }
        let Some(log) = &mut self.log else {
            return;
        };
        let mut hash = crc32fast::Hasher::new();
        let events = effects.spoken.iter();
        let events: Vec<_> = events.map(|it| Line::of_event(vm, it, &mut hash)).collect();
        if !events.is_empty() {
            step.line.number("said", hash.finalize());
        }
        step.recorded.random = Some(step.random).filter(|&state| state != vm.random.state());
        step.line.end_step(&step.recorded);
        log.add([&step.line].into_iter().chain(&events));
    }
}

struct Recorder;

impl Observer for Recorder {
    fn before(&self, vm: &mut Vm, event: &Event) -> Outcome<()> {
        let machine = event.machine();
        let is_duplicate = std::mem::take(&mut journal(vm).is_duplicate);
        if !machine::is_a_step(vm, event) || monitor::is_monitor(vm, machine) {
            return Ok(());
        }
        let mut step = Step {
            machine,
            line: Line::default(),
            random: vm.random.state(),
            recorded: Recorded::default(),
        };
        if journal(vm).has_log {
            let mut kind = StepKind::of(vm, event);
            if kind == StepKind::Start {
                step.recorded.made = machine::count_of_made(vm, machine);
            }
            if is_duplicate {
                kind = StepKind::Duplicate;
            } else if kind == StepKind::Start && journal(vm).is_rebooting {
                kind = StepKind::Reboot;
            }
            step.line.0.reserve(160);
            step.line.begin_step(vm, kind, event);
        }
        journal(vm).step = Some(step);
        Ok(())
    }

    fn stepped(&self, vm: &mut Vm, effects: &Effects, outcome: &Outcome<()>) -> Outcome<()> {
        let Some(step) = journal(vm).step.take() else {
            return Ok(());
        };
        let is_due = with_files(vm, |vm, files| {
            match outcome {
                // Half a step is no state to go on from.
                Err(Unwind::Interrupt) if files.keeping.is_some() => {
                    files.failure = Some(Error::new(Kind::Io, "a step was interrupted"));
                }
                // What such a step sent is taken back, so there is nothing of it to replay.
                Err(Unwind::Interrupt | Unwind::Exit(_)) => {
                    files.touch(vm, step.machine);
                }
                _ => files.note_step(vm, step, effects),
            }
            files.is_due()
        });
        if is_due == Some(true) && outcome.is_ok() {
            settle(vm)?;
        }
        Ok(())
    }

    fn after(&self, _: &mut Vm, _: usize, _: Option<&Error>) -> Outcome<()> {
        Ok(())
    }

    fn abandon(&self, _: &mut Vm) -> Outcome<()> {
        Ok(())
    }
}
