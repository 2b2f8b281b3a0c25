//! The steps taken in the REPL, with a snapshot kept before each, so that they can be undone.

use std::sync::Arc;

use super::options::{Options, default_timers};
use super::pending::{Manner, Pending, Subject};
use super::session::Setting;
use super::snapshot::Snapshot;
use super::state_text::{MessageText, StateText};
use super::stepper::Stepper;
use super::taken::Taken;
use super::trace::{EffectsText, Move, Trace, TraceStep, Twin, choices_of};
use crate::machine::network::Action;
use crate::machine::{self, Choices, Event, Window};
use crate::object::Marker;
use crate::runtime::{self, Observer, Runtime, runtime};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Mode, Outcome, Vm};

/// A `run` is recorded until its steps have taken this many machines and messages to keep, in all.
const RECORDING_BUDGET: usize = 20_000;

/// How many ways of one fault `pending` lists.
const MOST_WAYS_LISTED: usize = 100;

#[derive(Clone, Default)]
pub struct Timeline {
    stepper: Stepper,
    trace: Trace,
    /// For each step of the trace: how things stood before it.
    before: Vec<(Arc<Snapshot>, Stepper)>,
    /// Steps that were undone, the next one last.
    ahead: Vec<Move>,
    /// If the trace is a counterexample: where its search began.
    searched_from: Option<Arc<Snapshot>>,
    /// What to put back when it is unloaded.
    real_setting: Option<Setting>,
    /// The runtime's count when it was loaded, for telling whether the user has added anything.
    deeds_of_top_level: u64,
    /// The step of a `run` that is being recorded, and the state before it.
    under_way: Option<(Move, StateText)>,
    /// How much of [`RECORDING_BUDGET`] is spent.
    recorded: usize,
    /// Steps of a `run` that came after the last one recorded.
    pub unrecorded: usize,
}

impl Extension for Timeline {
    fn mark(&self, marker: &mut Marker) {
        let snapshots = self.before.iter().map(|(snapshot, _)| snapshot);
        for snapshot in snapshots.chain(&self.searched_from) {
            snapshot.mark(marker);
        }
    }
}

pub fn timeline(vm: &mut Vm) -> &mut Timeline {
    vm.extensions.get()
}

impl Timeline {
    pub fn trace(&self) -> &Trace {
        &self.trace
    }

    /// The step that `step` alone would take again.
    pub fn next(&self) -> Option<&Move> {
        self.ahead.last()
    }
}

/// Has `run` record its steps too.
pub fn record_runs(vm: &mut Vm) {
    runtime(vm).observer = Some(&Recorder);
}

/// Gives new machines their first `enter`. Answers what that did, if there were any.
pub fn start(vm: &mut Vm, choices: Choices) -> Outcome<Option<EffectsText>> {
    runtime::check_may_step(vm, "take steps")?;
    vm.reclaim_fields()?;
    // A name that is made again after `back` must get the slot that the snapshots refer to.
    machine::index_names(vm);
    if timeline(vm).searched_from.is_none() {
        let mut rules = runtime(vm).conditions.unwrap_or_default();
        if rules.timing.is_none() {
            rules.timers = default_timers(vm);
        }
        let progress = timeline(vm).stepper.progress;
        timeline(vm).stepper = Stepper {
            progress,
            ..Stepper::new(vm, rules)
        };
    }
    let has_new_machines = !runtime(vm).unstarted().is_empty();
    let is_first = timeline(vm).trace.steps.is_empty();
    // A run that has halted stays so until its last step is undone.
    let stays_halted = runtime(vm).is_halted && !is_first;
    let before = StateText::now(vm)?;
    let stepper = timeline(vm).stepper.clone();
    // Only a trace that is being loaded begins a search's steps.
    let started = if vm.is_exploring() {
        stepper.begin(vm, choices)
    } else {
        stepper.start(vm, choices)
    };
    let mut effects = started?.describe(vm, &before)?;
    runtime(vm).is_halted |= stays_halted;
    if is_first && (has_new_machines || timeline(vm).trace.start.after.machines.is_empty()) {
        timeline(vm).trace.start = effects.clone();
    }
    effects.changes.retain(|change| change.old.is_some());
    Ok(has_new_machines.then_some(effects))
}

/// What can happen next, each at its earliest time, in the order that `step` numbers it.
fn numbered(vm: &mut Vm) -> Outcome<Vec<(Pending, Manner)>> {
    let stepper = timeline(vm).stepper.clone();
    let mut all = Vec::new();
    for pending in stepper.pending(vm) {
        let time = stepper.window(vm, pending).map(|window| window.least);
        for extent in stepper
            .extents(vm, pending)?
            .into_iter()
            .take(MOST_WAYS_LISTED)
        {
            let choices = Choices::Random;
            all.push((
                pending,
                Manner {
                    choices,
                    extent,
                    time,
                },
            ));
        }
    }
    Ok(all)
}

/// Those in words, and when they can happen if time counts.
pub fn pending(vm: &mut Vm) -> Outcome<Vec<(Move, Option<Window>)>> {
    let stepper = timeline(vm).stepper.clone();
    let mut moves = Vec::new();
    for (pending, manner) in numbered(vm)? {
        let named = stepper.name(vm, pending, &manner, |_, _, _| Ok(Twin::OLDEST))?;
        moves.push((named, stepper.window(vm, pending)));
    }
    Ok(moves)
}

/// Takes the pending step at `place`; without one, the step that was last undone, or else the
/// first.
pub fn step(vm: &mut Vm, place: Option<usize>) -> Outcome<TraceStep> {
    let mut stepper = timeline(vm).stepper.clone();
    let mut again = None;
    if let Some(next) = timeline(vm).next().cloned().filter(|_| place.is_none()) {
        again = stepper.find(vm, &next, true)?;
    }
    let is_again = again.is_some();
    let (picked, manner) = match again {
        Some(again) => again,
        None => {
            let all = numbered(vm)?;
            let picked = all.get(place.unwrap_or(0)).cloned();
            picked.ok_or_else(|| no_such_step(all.len()))?
        }
    };
    keep_snapshot(vm)?;
    let taken = StateText::now(vm)
        .and_then(|before| stepper.take_and_describe(vm, picked, manner, &before));
    let taken = conclude(vm, taken)?;
    let timeline = timeline(vm);
    timeline.stepper = stepper;
    if is_again {
        timeline.ahead.pop();
    } else {
        timeline.ahead.clear();
    }
    Ok(taken)
}

fn no_such_step(count: usize) -> Error {
    match count {
        0 => Error::new(Kind::Index, "nothing is left to happen"),
        _ => Error::new(
            Kind::Index,
            format!("the steps that can be taken are 1 to {count}"),
        ),
    }
}

fn keep_snapshot(vm: &mut Vm) -> Result<(), Error> {
    let snapshot = Arc::new(Snapshot::take(vm)?);
    let timeline = timeline(vm);
    timeline.before.push((snapshot, timeline.stepper.clone()));
    Ok(())
}

/// Adds a step whose snapshot has been kept. One that was interrupted is undone.
fn conclude(vm: &mut Vm, taken: Outcome<TraceStep>) -> Outcome<TraceStep> {
    match &taken {
        Ok(step) => timeline(vm).trace.steps.push(step.clone()),
        Err(_) => undo_unfinished(vm)?,
    }
    taken
}

fn undo_unfinished(vm: &mut Vm) -> Result<(), Error> {
    let (snapshot, _) = timeline(vm)
        .before
        .pop()
        .expect("internal error: a step has no snapshot");
    snapshot.restore(vm)
}

/// Undoes up to `count` steps, and answers how many there were.
pub fn back(vm: &mut Vm, count: usize) -> Outcome<usize> {
    runtime::check_may_step(vm, "undo steps")?;
    let history = timeline(vm);
    let kept = history.before.len().saturating_sub(count);
    let Some((snapshot, stepper)) = history.before.drain(kept..).next() else {
        return Ok(0);
    };
    let undone = history.trace.steps.split_off(kept);
    history
        .ahead
        .extend(undone.iter().rev().map(|step| step.taken.clone()));
    history.stepper = stepper;
    history.unrecorded = 0;
    history.recorded = 0;
    snapshot.restore(vm)?;
    Ok(undone.len())
}

/// Takes all the steps of a trace, silently, so that `back` and `step` move along it.
pub fn load(vm: &mut Vm, options: &Options, trace: &Trace) -> Outcome<()> {
    let origin = Arc::new(Snapshot::take(vm)?);
    let setting = Setting::of(options);
    let is_timed = options.rules.timing.is_some();
    let replaced = if is_timed {
        setting
    } else {
        setting.without_clock()
    }
    .put_into(vm);
    if is_timed {
        origin.restore(vm)?;
    }
    *timeline(vm) = Timeline {
        stepper: Stepper::new(vm, options.rules),
        real_setting: Some(replaced),
        deeds_of_top_level: runtime(vm).deeds_of_top_level,
        ahead: trace
            .steps
            .iter()
            .rev()
            .map(|step| step.taken.clone())
            .collect(),
        searched_from: Some(origin),
        ..Timeline::default()
    };
    let result = vm.in_mode(Mode::Explore, true, |vm| {
        start(vm, choices_of(&trace.start_choices, &trace.start_recorded))?;
        for _ in &trace.steps {
            step(vm, None)?;
        }
        Ok(())
    });
    timeline(vm).trace.loop_start = trace.loop_start;
    result
}

/// If a counterexample is loaded, and no machine or message has been added since, goes back to
/// where its search began.
pub fn unload(vm: &mut Vm) -> Outcome<()> {
    let is_untouched = runtime(vm).deeds_of_top_level == timeline(vm).deeds_of_top_level;
    if let Some(setting) = timeline(vm).real_setting.take() {
        // Windows that were opened by the trace's clock mean nothing by another.
        if is_untouched {
            setting
        } else {
            setting.without_clock()
        }
        .put_into(vm);
    }
    if let Some(origin) = timeline(vm).searched_from.take().filter(|_| is_untouched) {
        origin.restore(vm)?;
        *timeline(vm) = Timeline::default();
    }
    Ok(())
}

/// Adds the steps of a real run to the timeline.
struct Recorder;

impl Observer for Recorder {
    fn before(&self, vm: &mut Vm, event: &Event) -> Outcome<()> {
        if matches!(event, Event::Start(_)) || !machine::is_a_step(vm, event) {
            return Ok(());
        }
        if timeline(vm).unrecorded > 0 || timeline(vm).recorded > RECORDING_BUDGET {
            timeline(vm).unrecorded += 1;
            return Ok(());
        }
        // The event goes back for the snapshot, so that undoing the step finds it there.
        runtime(vm).queue().push_front(event.clone());
        begin_recording(vm, event)?;
        runtime(vm).queue().pop_front();
        machine::set_probe(vm, Choices::Random);
        Ok(())
    }

    fn after(&self, vm: &mut Vm, sent: usize, failure: Option<&Error>) -> Outcome<()> {
        let Some((mut taken, before)) = timeline(vm).under_way.take() else {
            return Ok(());
        };
        let probe = machine::take_probe(vm).expect("internal error: a step has lost its probe");
        let done = Taken {
            probe,
            error: failure.cloned(),
            sent,
            ..Taken::default()
        };
        taken.choices = done.choices();
        let step = done
            .describe(vm, &before)
            .map(|effects| TraceStep { taken, effects });
        conclude(vm, step).map(drop)
    }

    fn abandon(&self, vm: &mut Vm) -> Outcome<()> {
        if timeline(vm).under_way.take().is_some() {
            machine::take_probe(vm);
            undo_unfinished(vm)?;
        }
        Ok(())
    }
}

fn begin_recording(vm: &mut Vm, event: &Event) -> Outcome<()> {
    machine::index_names(vm);
    let size = machine::all(vm).count() + Runtime::of(vm).in_flight().count();
    let before = StateText::now(vm)?;
    let mut taken = describe_event(vm, event)?;
    if runtime(vm)
        .conditions
        .is_some_and(|rules| rules.timing.is_some())
    {
        taken.time = Some(runtime::clock(vm).now());
    }
    keep_snapshot(vm)?;
    let timeline = timeline(vm);
    timeline.recorded += 10 + size;
    timeline.ahead.clear();
    if timeline.trace.steps.is_empty() {
        timeline.trace.start = EffectsText {
            sent: before.in_flight.clone(),
            after: before.clone(),
            ..EffectsText::default()
        };
    }
    timeline.under_way = Some((taken, before));
    Ok(())
}

fn describe_event(vm: &mut Vm, event: &Event) -> Outcome<Move> {
    let (action, message) = match *event {
        _ if let Some(message) = event.message() => {
            (Action::Deliver, MessageText::of(vm, message)?)
        }
        Event::Timer(machine, ticket) => {
            let subject = Subject::Timer(machine, ticket);
            return Pending {
                action: Action::Timer,
                subject,
            }
            .as_offered(vm);
        }
        Event::Crash(machine) => (Action::Crash, MessageText::signal(vm, machine, None)),
        Event::Reboot(machine) => (Action::Reboot, MessageText::signal(vm, machine, None)),
        Event::Ready(machine, _, place) => {
            let (_, to_write) = machine::awaited_files(vm, machine).1[place];
            let selector = if to_write { "writable" } else { "readable" };
            let signal = MessageText::signal(vm, machine, None);
            (
                Action::Deliver,
                MessageText {
                    selector: selector.to_owned(),
                    ..signal
                },
            )
        }
        _ => unreachable!("internal error: a real run has no such step"),
    };
    Ok(Move::new(action, message))
}
