//! The steps taken in the REPL, with a moment kept before each, so that they can be undone.

use std::sync::Arc;

use super::stage::{self, Stage};
use super::trace::{EffectsText, Twin};
use super::{Action, MessageText, Moment, Move, Options, StateText, Timers, Trace, TraceStep};
use crate::machine::{Event, actors, carry_out, population};
use crate::object::Marker;
use crate::source::{Error, Kind};
use crate::vm::{Extension, Outcome, Vm};

/// A `run` is recorded until its steps have taken this many machines and messages to keep, in all.
const RECORDING_BUDGET: usize = 20_000;

#[derive(Clone, Default)]
pub struct Timeline {
    stage: Stage,
    trace: Trace,
    /// For each step of the story: how things stood before it.
    before: Vec<(Arc<Moment>, Stage)>,
    /// Steps that were undone, the next one last.
    ahead: Vec<Move>,
    /// If the story is a counterexample: where its search began.
    searched_from: Option<Arc<Moment>>,
    /// What the last step left, for telling whether the user has added anything since.
    left: Size,
    /// How much of [`RECORDING_BUDGET`] is spent.
    recorded: usize,
    /// Steps of a `run` that came after the last one recorded.
    pub unrecorded: usize,
}

#[derive(Clone, Copy, Default, PartialEq)]
struct Size {
    machines: usize,
    messages: usize,
}

impl Extension for Timeline {
    fn mark(&self, marker: &mut Marker) {
        let moments = self
            .before
            .iter()
            .map(|(moment, _)| moment)
            .chain(&self.searched_from);
        moments.for_each(|moment| moment.mark(marker));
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

/// Has `run` record its steps too, and every machine keep what a reboot needs.
pub fn record_runs(vm: &mut Vm) {
    actors(vm).world.recorder = Some(recorder);
    actors(vm).step.keeps_origins = true;
}

fn size(vm: &mut Vm) -> Size {
    let actors = vm.extensions.get::<crate::machine::Actors>();
    let messages = actors
        .world
        .queue
        .iter()
        .filter(|event| vm.heap.machines[event.machine()].is_alive())
        .count();
    Size {
        machines: actors.population.machines(&vm.heap).count(),
        messages,
    }
}

fn note_size(vm: &mut Vm) {
    timeline(vm).left = size(vm);
}

/// Gives new machines their first `enter`. Answers what that did, if there were any.
pub fn start(vm: &mut Vm, choices: Option<&[usize]>) -> Outcome<Option<EffectsText>> {
    vm.only_at_top(|| "take steps".to_owned())?;
    population::keep_records(vm);
    if actors(vm).world.scheduler.is_some() && timeline(vm).searched_from.is_none() {
        timeline(vm).stage.options.timers = Timers::Rounds;
    }
    let (any, before) = (!actors(vm).world.unstarted.is_empty(), StateText::now(vm)?);
    // A run that has halted stays so until its last step is undone.
    let halted = actors(vm).step.halted && !timeline(vm).trace.steps.is_empty();
    let mut effects =
        stage::start(vm, choices.unwrap_or_default(), choices.is_none())?.effects(vm, &before)?;
    actors(vm).step.halted |= halted;
    if timeline(vm).trace.steps.is_empty()
        && (any || timeline(vm).trace.start.after.machines.is_empty())
    {
        timeline(vm).trace.start = effects.clone();
    }
    effects.changes.retain(|change| change.old.is_some());
    Ok(any.then_some(effects))
}

/// What can happen next, in the order that `step` numbers it.
pub fn pending(vm: &mut Vm) -> Outcome<Vec<Move>> {
    let stage = timeline(vm).stage.clone();
    stage
        .pending(vm)
        .into_iter()
        .map(|it| it.as_offered(vm))
        .collect()
}

/// Takes the pending step at `place`; without one, the step that was last undone, or else the first.
pub fn step(vm: &mut Vm, place: Option<usize>) -> Outcome<TraceStep> {
    let (mut stage, again) = (
        timeline(vm).stage.clone(),
        timeline(vm).next().cloned().filter(|_| place.is_none()),
    );
    let found = again
        .as_ref()
        .map(|again| stage.find(vm, again, true))
        .transpose()?
        .flatten();
    let pending = stage.pending(vm);
    let Some(picked) = found.or(pending.get(place.unwrap_or(0)).copied()) else {
        let message = if pending.is_empty() {
            "nothing is left to happen".to_owned()
        } else {
            format!("the steps that can be taken are 1 to {}", pending.len())
        };
        return Err(Error::new(Kind::Index, message).into());
    };
    let choices = again.filter(|_| found.is_some()).map(|again| again.choices);
    let record = keeping(vm, |vm, before| {
        stage.record(
            vm,
            picked,
            choices.as_deref().unwrap_or_default(),
            choices.is_none(),
            before,
        )
    })?;
    let timeline = timeline(vm);
    timeline.stage = stage;
    timeline.ahead.truncate(if choices.is_some() {
        timeline.ahead.len() - 1
    } else {
        0
    });
    Ok(record)
}

/// Takes a step, with the moment before it kept. A step that is interrupted is undone.
fn keeping(
    vm: &mut Vm,
    take: impl FnOnce(&mut Vm, &StateText) -> Outcome<TraceStep>,
) -> Outcome<TraceStep> {
    let (moment, stage) = (Arc::new(Moment::now(vm)), timeline(vm).stage.clone());
    timeline(vm).before.push((moment.clone(), stage));
    let result = StateText::now(vm).and_then(|before| take(vm, &before));
    match &result {
        Ok(record) => timeline(vm).trace.steps.push(record.clone()),
        Err(_) => {
            timeline(vm).before.pop();
            moment.restore(vm)?;
        }
    }
    note_size(vm);
    result
}

/// Undoes up to `count` steps, and answers how many there were.
pub fn back(vm: &mut Vm, count: usize) -> Outcome<usize> {
    vm.only_at_top(|| "undo steps".to_owned())?;
    let timeline = timeline(vm);
    let kept = timeline.before.len().saturating_sub(count);
    let Some((moment, stage)) = timeline.before.drain(kept..).next() else {
        return Ok(0);
    };
    let undone = timeline.trace.steps.split_off(kept);
    timeline
        .ahead
        .extend(undone.iter().rev().map(|record| record.taken.clone()));
    (timeline.stage, timeline.unrecorded, timeline.recorded) = (stage, 0, 0);
    moment.restore(vm)?;
    actors(vm).step.halted = false;
    note_size(vm);
    Ok(undone.len())
}

/// Takes all the steps of a story, silently, so that `back` and `step` move along it.
pub fn load(vm: &mut Vm, options: &Options, story: &Trace) -> Outcome<()> {
    population::keep_records(vm);
    let (origin, ahead) = (
        Arc::new(Moment::now(vm)),
        story.moves().into_iter().rev().collect(),
    );
    *timeline(vm) = Timeline {
        stage: Stage::new(options),
        ahead,
        searched_from: Some(origin),
        ..Timeline::default()
    };
    let silent = std::mem::replace(&mut vm.output.silent, true);
    let result = start(vm, Some(&story.start_choices)).and_then(|_| {
        story
            .steps
            .iter()
            .try_for_each(|_| step(vm, None).map(drop))
    });
    vm.output.silent = silent;
    timeline(vm).trace.loop_start = story.loop_start;
    note_size(vm);
    result
}

/// If a counterexample is loaded, and no machine or message has been added since, goes back to where its search began.
pub fn unload(vm: &mut Vm) -> Outcome<()> {
    let is_untouched = size(vm) == timeline(vm).left;
    if let Some(origin) = timeline(vm).searched_from.take().filter(|_| is_untouched) {
        origin.restore(vm)?;
        actors(vm).step.halted = false;
        *timeline(vm) = Timeline::default();
    }
    Ok(())
}

fn recorder(vm: &mut Vm, event: Event) -> Outcome<()> {
    let is_stale = matches!(event, Event::Timer(machine, ticket) if !vm.heap.machines[machine].holds_ticket(ticket));
    if matches!(event, Event::Start(_)) || is_stale || !vm.heap.machines[event.machine()].is_alive()
    {
        return carry_out(vm, event);
    } else if timeline(vm).unrecorded > 0 || timeline(vm).recorded > RECORDING_BUDGET {
        timeline(vm).unrecorded += 1;
        // Records keep every machine that there ever was, which a long run cannot afford.
        actors(vm).population.records = None;
        return carry_out(vm, event);
    }
    let Size { machines, messages } = size(vm);
    timeline(vm).recorded += 10 + machines + messages;
    timeline(vm).ahead.clear();
    // The message goes back for the moment that is kept, so that undoing the step finds it there.
    actors(vm).world.queue.push_front(event.clone());
    population::keep_records(vm);
    if timeline(vm).trace.steps.is_empty() {
        let after = StateText::now(vm)?;
        timeline(vm).trace.start = EffectsText {
            sent: after.in_flight.clone(),
            after,
            ..EffectsText::default()
        };
    }
    let record = keeping(vm, |vm, before| {
        let (action, note) = match &event {
            Event::Deliver(message) => (Action::Deliver, MessageText::of(vm, message)?),
            Event::Timer(machine, ticket) => {
                (Action::Timer, stage::signal(vm, *machine, Some(*ticket)))
            }
            _ => (Action::Crash, stage::signal(vm, event.machine(), None)),
        };
        let mut event = actors(vm).world.queue.pop_front();
        let taken = stage::probed(vm, &[], true, |_| event.take())?;
        Ok(TraceStep {
            taken: Move {
                action,
                message: note,
                choices: taken.choices(),
                twin: Twin::OLDEST,
            },
            effects: taken.effects(vm, before)?,
        })
    })?;
    actors(vm).step.failures.extend(record.effects.error);
    Ok(())
}
