//! Taking a list of moves again, to tell them as a trace.

use super::bounds::{self, Standing};
use super::judge::Judge;
use super::options::Options;
use super::pending::is_at_rest;
use super::report::{Cause, Failure, Method, Report};
use super::session::exploring;
use super::snapshot::Snapshot;
use super::state_text::StateText;
use super::stepper::{self, Stepper};
use super::trace::{Move, Path, Trace};
use super::trace_file::SavedTrace;
use crate::machine::Choices;
use crate::machine::network::Timers;
use crate::machine::property::Claim;
use crate::runtime::runtime;
use crate::vm::{Outcome, Vm};

/// Where a run could not follow a trace.
pub struct Departure {
    /// The place of the move that was not possible.
    pub step: usize,
    pub wanted: Move,
    pub possible: Vec<Move>,
    /// It was possible, and a bound leaves it out.
    pub is_left_out: bool,
}

/// How the telling of a path has ended: with what is wrong at its end, if anything, or before that.
pub type Ending = Result<Option<Cause>, Departure>;

/// The trace of a path from `origin`, as far as its moves are possible.
pub fn tell(
    vm: &mut Vm,
    origin: &Snapshot,
    options: &Options,
    path: &Path,
) -> Outcome<(Trace, Ending)> {
    origin.restore(vm)?;
    let mut stepper = Stepper::new(vm, options.rules);
    let mut judge = Judge::new(vm);
    let mut trace = tell_start(vm, &stepper, path)?;
    let mut loop_origin = None;
    let mut owed_throughout = vec![true; judge.properties.len()];
    loop {
        let step = trace.steps.len();
        let pending = stepper.pending(vm);
        let cause = match &trace.last().error {
            Some(error) => Some(Cause::Error(error.clone(), None)),
            None if step == 0 || runtime(vm).is_halted => judge.judge(vm, is_at_rest(&pending))?,
            None => match bounds::standing(vm, options.channel)? {
                Standing::Within => judge.judge(vm, is_at_rest(&pending))?,
                Standing::Failed(cause) => Some(cause),
                Standing::Beyond => return Ok(left_out(trace)),
            },
        };
        if path.loop_start == Some(step) {
            loop_origin = Some(trace.last().after.clone());
        }
        if loop_origin.is_some() {
            for (throughout, owed) in owed_throughout.iter_mut().zip(&judge.owed) {
                *throughout &= owed;
            }
        }
        // A trace may pass a dead end by way of a fault, on its way to another failure.
        let is_passing = match cause {
            Some(Cause::Broken(place)) => judge.properties[place].claim == Claim::Eventually,
            _ => false,
        };
        let Some(wanted) = path
            .moves
            .get(step)
            .filter(|_| cause.is_none() || is_passing)
        else {
            let closes = loop_origin.is_some_and(|origin| is_same(&origin, &trace.last().after));
            trace.loop_start = path.loop_start.filter(|_| closes);
            let never_met = owed_throughout.iter().position(|&owed| owed && closes);
            return Ok((trace, Ok(cause.or(never_met.map(Cause::Broken)))));
        };
        let Some((found, manner)) = stepper.find(vm, wanted, false)? else {
            let possible = pending
                .into_iter()
                .map(|step| step.as_offered(vm))
                .collect::<Outcome<_>>()?;
            let wanted = wanted.clone();
            return Ok((
                trace,
                Err(Departure {
                    step,
                    wanted,
                    possible,
                    is_left_out: false,
                }),
            ));
        };
        let rules = options.rules;
        if rules.timing.is_none() && rules.timers != Timers::Rounds && stepper::is_hasty(vm, found)
        {
            trace.hasty_timer.get_or_insert(step);
        }
        let taken = stepper.take_and_describe(vm, found, manner, &trace.last().after)?;
        trace.steps.push(taken);
    }
}

/// Ends a trace before its last step, which has led beyond a bound.
fn left_out(mut trace: Trace) -> (Trace, Ending) {
    let last = trace
        .steps
        .pop()
        .expect("internal error: a first state is left out");
    let departure = Departure {
        step: trace.steps.len(),
        wanted: last.taken,
        possible: Vec::new(),
        is_left_out: true,
    };
    (trace, Err(departure))
}

fn tell_start(vm: &mut Vm, stepper: &Stepper, path: &Path) -> Outcome<Trace> {
    let before = StateText::now(vm)?;
    let begun = stepper.begin(vm, Choices::Given(path.start_choices.clone()))?;
    Ok(Trace {
        start_choices: begun.choices(),
        start: begun.describe(vm, &before)?,
        ..Trace::default()
    })
}

/// A replacement comes last in the order of making, and messages may be in another order too.
fn is_same(one: &StateText, other: &StateText) -> bool {
    let sorted = |state: &StateText| {
        let mut state = state.clone();
        state
            .machines
            .sort_by(|one, other| one.name.cmp(&other.name));
        state
            .in_flight
            .sort_by_key(|message| (message.to.clone(), message.from.clone(), message.text()));
        (state.machines, state.in_flight, state.split)
    };
    sorted(one) == sorted(other)
}

/// Follows a saved trace. Answers what came of it, its steps so far, and where it could go no
/// further.
pub fn replay(vm: &mut Vm, saved: &SavedTrace) -> Outcome<(Report, Trace, Option<Departure>)> {
    exploring(vm, &saved.options, |vm, origin| {
        let mut report = Report::new(vm, Method::Replay, &saved.options);
        let (trace, ending) = tell(vm, origin, &saved.options, &saved.path)?;
        report.depth = trace.steps.len();
        report.transitions = report.depth as u64;
        report.states = report.transitions + 1;
        if let Ok(Some(cause)) = &ending {
            report.fail(Failure::here(vm, cause.clone(), trace.clone())?);
        }
        Ok((report, trace, ending.err()))
    })
}
