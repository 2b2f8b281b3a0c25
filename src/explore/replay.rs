//! Taking a list of moves again, to tell them as a story.

use super::judge::Judge;
use super::stage::{Stage, is_at_rest, start};
use super::trace_file::SavedTrace;
use super::{Cause, Failure, Method, Moment, Move, Options, Report, StateText, Trace};
use crate::machine::actors;
use crate::machine::property::Claim;
use crate::vm::{Outcome, Vm};

/// Where a run could not follow a trace.
pub struct Departure {
    /// The place of the move that was not possible.
    pub step: usize,
    pub wanted: Move,
    pub possible: Vec<Move>,
}

/// The story of these moves from `origin`, as far as they are possible, and what is wrong where it ends.
pub(super) fn tell(
    vm: &mut Vm,
    origin: &Moment,
    options: &Options,
    start_choices: &[usize],
    moves: &[Move],
    loop_start: Option<usize>,
) -> Outcome<(Trace, Result<Option<Cause>, Departure>)> {
    origin.restore(vm)?;
    let (mut stage, mut judge, before) = (Stage::new(options), Judge::new(vm), StateText::now(vm)?);
    let begun = start(vm, start_choices, false)?;
    let mut story = Trace {
        start_choices: begun.choices(),
        start: begun.effects(vm, &before)?,
        steps: Vec::new(),
        loop_start: None,
    };
    let (mut loop_origin, mut owed_throughout) = (None, vec![true; judge.properties.len()]);
    loop {
        let (step, pending) = (story.steps.len(), stage.pending(vm));
        let cause = match &story.last().error {
            Some(error) => Some(Cause::Error(error.clone(), None)),
            None => judge.judge(vm, is_at_rest(&pending))?,
        };
        if loop_start == Some(step) {
            loop_origin = Some(story.last().after.clone());
        }
        if loop_origin.is_some() {
            owed_throughout
                .iter_mut()
                .zip(&judge.owed)
                .for_each(|(throughout, owed)| *throughout &= owed);
        }
        // A trace may pass a dead end by way of a fault, on its way to another failure.
        let is_passing = matches!(cause, Some(Cause::Broken(place)) if judge.properties[place].claim == Claim::Eventually);
        let Some(wanted) = moves.get(step).filter(|_| cause.is_none() || is_passing) else {
            let closes = loop_origin.is_some_and(|origin| is_same(&origin, &story.last().after));
            story.loop_start = loop_start.filter(|_| closes);
            let never_met = owed_throughout.iter().position(|&owed| owed && closes);
            return Ok((story, Ok(cause.or(never_met.map(Cause::Broken)))));
        };
        let Some(found) = stage.find(vm, wanted, false)? else {
            let possible = pending
                .into_iter()
                .map(|it| it.as_offered(vm))
                .collect::<Outcome<_>>()?;
            return Ok((
                story,
                Err(Departure {
                    step,
                    wanted: wanted.clone(),
                    possible,
                }),
            ));
        };
        let record = stage.record(vm, found, &wanted.choices, false, &story.last().after)?;
        story.steps.push(record);
    }
}

fn is_same(one: &StateText, other: &StateText) -> bool {
    let sorted = |picture: &StateText| {
        let mut notes: Vec<_> = picture
            .in_flight
            .iter()
            .map(|note| (note.to.clone(), note.from.clone(), note.text()))
            .collect();
        notes.sort();
        notes
    };
    one.machines == other.machines && sorted(one) == sorted(other)
}

/// Follows a saved trace. Answers what came of it, its story so far, and where it could go no further.
pub fn replay(vm: &mut Vm, trace: &SavedTrace) -> Outcome<(Report, Trace, Option<Departure>)> {
    super::exploring(vm, &trace.options, |vm, origin| {
        let properties = actors(vm).properties.clone();
        let mut report = Report::new(Method::Replay, &trace.options, &properties);
        let (story, ending) = tell(
            vm,
            origin,
            &trace.options,
            &trace.start_choices,
            &trace.moves,
            trace.loop_start,
        )?;
        report.depth = story.steps.len();
        (report.states, report.transitions) = (report.depth as u64 + 1, report.depth as u64);
        if let Ok(Some(cause)) = &ending {
            report.fail(Failure::new(
                cause.clone(),
                &properties,
                Some(story.clone()),
            ));
        }
        Ok((report, story, ending.err()))
    })
}
