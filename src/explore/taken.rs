//! Running steps under a probe, and what they came to.

use super::session::bounded;
use super::state_text::{MessageText, StateText, inspect};
use super::trace::EffectsText;
use crate::machine::{self, Choices, Event, Message, Probe, Timing, recorded};
use crate::object::{Handle, Machine, Value};
use crate::runtime::{self, Undecided, journal, runtime};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// What steps came to, before any of it is put into words.
#[derive(Default)]
pub struct Taken {
    pub probe: Box<Probe>,
    pub error: Option<Error>,
    /// How many of the messages at the end of the queue are new.
    pub sent: usize,
    /// The machines that were made, and the others that have changed.
    pub made: Vec<Handle<Machine>>,
    pub changed: Vec<Handle<Machine>>,
    /// Where a log is followed, a hash of what the last step said.
    pub said: u32,
    /// It has done what only a real run may.
    pub is_refused: bool,
}

impl Taken {
    /// What each `choose` picked, but for those at the end that picked the first element.
    pub fn choices(&self) -> Vec<usize> {
        let choices = &self.probe.choices;
        let count = choices
            .iter()
            .rposition(|&(place, _)| place > 0)
            .map_or(0, |last| last + 1);
        choices[..count].iter().map(|&(place, _)| place).collect()
    }

    pub fn describe(self, vm: &mut Vm, before: &StateText) -> Outcome<EffectsText> {
        vm.holding(|vm| {
            for &value in &self.probe.chosen {
                vm.hold(value);
            }
            let queue = runtime(vm).queue();
            let newest = queue.range(queue.len().saturating_sub(self.sent)..);
            let sent: Vec<_> = newest.filter_map(Event::message).cloned().collect();
            for message in self.probe.announced.iter().chain(&self.probe.cut) {
                hold(vm, message);
            }
            let sent = texts(vm, &sent)?;
            let mut announced = texts(vm, &self.probe.announced)?;
            for announcement in &mut announced {
                announcement.to.clear();
            }
            let cut = texts(vm, &self.probe.cut)?;
            let after = StateText::now(vm)?;
            let handlers = self.probe.handlers.iter();
            let chosen = self.probe.chosen.iter().map(|&value| inspect(vm, value));
            Ok(EffectsText {
                handlers: handlers
                    .filter_map(|definition| definition.span.clone())
                    .collect(),
                chosen: chosen.collect::<Outcome<_>>()?,
                changes: after.changes_since(before),
                sent,
                announced,
                cut,
                error: self.error,
                after,
            })
        })
    }
}

fn hold(vm: &mut Vm, message: &Message) {
    let machines = message.from.into_iter().chain([message.to]);
    for value in machines
        .map(Value::Machine)
        .chain(message.words.iter().copied())
    {
        vm.hold(value);
    }
}

fn texts(vm: &mut Vm, messages: &[Message]) -> Outcome<Vec<MessageText>> {
    messages.iter().map(|it| MessageText::of(vm, it)).collect()
}

/// Takes the steps of `events` under one probe, up to the first failure.
pub fn probed(
    vm: &mut Vm,
    timing: Option<Timing>,
    choices: Choices,
    mut events: impl FnMut(&mut Vm) -> Option<Event>,
) -> Outcome<Taken> {
    machine::set_probe(vm, choices);
    vm.refused.take();
    let mut error = None;
    let mut sent = 0;
    let mut said = 0;
    let mut made = Vec::new();
    let mut changed = Vec::new();
    let mut effects = runtime(vm).room_for_effects.take().unwrap_or_default();
    let mut result = Ok(());
    while result.is_ok()
        && error.is_none()
        && let Some(event) = events(vm)
    {
        let stepped = match recorded::recall(vm, event.machine()) {
            Ok(()) => bounded(vm, |vm| machine::step(vm, &event, &mut effects)),
            Err(error) => Err(error.into()),
        };
        if !effects.spoken.is_empty() {
            said = journal::hash_of_events(vm, &effects.spoken);
        }
        sent += effects.sends.len();
        made.extend(&effects.made);
        changed.extend(effects.watched.iter().chain(&effects.changed));
        result = runtime::apply(vm, &mut effects, &mut Undecided(timing)).and(stepped);
        error = runtime(vm).take_failure();
    }
    runtime(vm).room_for_effects = Some(effects);
    let probe = machine::take_probe(vm).expect("internal error: a step has lost its probe");
    let is_refused = vm.refused.get().is_some();
    error = error.or(vm.refused.take());
    match result {
        Ok(()) => {}
        Err(Unwind::Error(raised)) => error = Some(raised),
        Err(unwind) => return Err(unwind),
    }
    Ok(Taken {
        probe,
        error,
        sent,
        made,
        changed,
        said,
        is_refused,
    })
}
