//! Making a run that fails shorter, as long as it fails alike.
//!
//! Steps are left out, in ever smaller stretches. That soon sticks, since most steps are needed by
//! a later one. So the run is then changed at random, and each change that makes it no longer is
//! kept, which often frees another step.

use rand_pcg::Pcg64Mcg;

use super::label::{Label, content};
use super::runner::Runner;
use super::script::Script;
use super::views::ReadFields;
use crate::explore::pending::{Extent, Manner, Pending, Subject};
use crate::explore::report::Cause;
use crate::machine::network::Action;
use crate::machine::{Choices, below};
use crate::runtime::{Runtime, faults};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};

/// It stops after this many steps in all, so that it is quick and still repeats exactly.
const MOST_STEPS: usize = 1_500_000;

/// A step, in a form that can be found again after the steps before it have changed.
#[derive(Clone)]
struct Wish {
    action: Action,
    label: Label,
    content: Option<u64>,
    manner: Manner,
    /// The contents of the messages that it cuts.
    lost: Vec<Option<u64>>,
}

impl Wish {
    fn of(vm: &Vm, step: Pending, manner: &Manner) -> Wish {
        let lost = match &manner.extent {
            Extent::Lost(places) => &places[..],
            _ => &[],
        };
        Wish {
            action: step.action,
            label: Label::of(vm, step.subject),
            content: content(vm, step.subject),
            manner: manner.clone(),
            lost: lost
                .iter()
                .map(|&it| content(vm, Subject::Message(it)))
                .collect(),
        }
    }

    /// The place of the pending step that is most like it. Its words may differ.
    fn find(&self, vm: &Vm, pending: &[Pending]) -> Option<usize> {
        let is_alike = |&place: &usize| {
            pending[place].action == self.action
                && Label::of(vm, pending[place].subject) == self.label
        };
        let mut alike = (0..pending.len()).filter(is_alike);
        let first = alike.next()?;
        let is_same = |&place: &usize| content(vm, pending[place].subject) == self.content;
        Some(
            alike
                .find(is_same)
                .filter(|_| !is_same(&first))
                .unwrap_or(first),
        )
    }

    /// The place of a delivery that holds up its channel.
    fn find_blocker(&self, vm: &Vm, pending: &[Pending]) -> Option<usize> {
        let in_flight = Runtime::of(vm).in_flight();
        let mut labels = in_flight.map(|(place, _)| Label::of(vm, Subject::Message(place)));
        if !self.action.has_message() || !labels.any(|label| label == self.label) {
            return None;
        }
        pending.iter().position(|step| {
            let Label { to, from, .. } = Label::of(vm, step.subject);
            step.action == Action::Deliver && (to, from) == (self.label.to, self.label.from)
        })
    }

    fn manner(&self, vm: &mut Vm, runner: &Runner, step: Pending) -> Manner {
        let mut manner = self.manner.clone();
        let window = runner.stepper.window(vm, step);
        manner.time = window.map(|it| manner.time.unwrap_or(0).clamp(it.least, it.most));
        if let (Extent::Lost(places), Subject::Machine(machine)) =
            (&mut manner.extent, step.subject)
        {
            places.clear();
            for channel in faults::channels_from(vm, machine, step.action) {
                let is_lost =
                    |place: &usize| self.lost.contains(&content(vm, Subject::Message(*place)));
                if runner
                    .stepper
                    .rules
                    .allows_loss(channel.iter().map(is_lost))
                {
                    places.extend(channel.iter().copied().filter(is_lost));
                } else {
                    places.extend(channel.iter().copied().skip_while(|it| !is_lost(it)));
                }
            }
        }
        manner
    }

    /// Makes its choices the first ones, its time the earliest, and its cut less.
    fn simplify(&mut self) {
        self.manner.choices = Choices::Given(Vec::new());
        self.manner.time = None;
        self.lost.drain(..self.lost.len().min(1));
    }
}

/// What shrinking lessens: the steps first, then the faults, then the choices.
fn weight(wishes: &[Wish]) -> (usize, usize, usize) {
    let faults = wishes.iter().filter(|it| !it.action.is_owed()).count();
    let choices = wishes
        .iter()
        .map(|it| it.manner.choices.places().len() + it.lost.len());
    (wishes.len(), faults, choices.sum())
}

struct Shrinker<'a, 'runner> {
    runner: &'a mut Runner<'runner>,
    read: &'a mut ReadFields,
    cause: Cause,
    best: Vec<Wish>,
    script: Script,
    steps: usize,
    random: Pcg64Mcg,
}

/// Ctrl-C leaves the run as short as it has become.
pub fn shrink(
    vm: &mut Vm,
    runner: &mut Runner,
    failing: Script,
    read: &mut ReadFields,
) -> Outcome<Script> {
    let mut best = Vec::new();
    let cause = runner.repeat(vm, &failing, |vm, _, step, manner| {
        best.push(Wish::of(vm, step, manner));
        Ok(())
    })?;
    let mut shrinker = Shrinker {
        script: runner.script.clone(),
        runner,
        read,
        cause,
        best,
        steps: 0,
        random: Pcg64Mcg::new(0),
    };
    match shrinker.shrink(vm) {
        Ok(()) | Err(Unwind::Interrupt) => Ok(shrinker.script),
        Err(unwind) => Err(unwind),
    }
}

impl Shrinker<'_, '_> {
    fn shrink(&mut self, vm: &mut Vm) -> Outcome<()> {
        loop {
            while self.leave_out(vm)? {}
            if !self.wander(vm)? {
                return Ok(());
            }
        }
    }

    /// Leaves out ever smaller stretches, and then choices. Answers whether any has helped.
    fn leave_out(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let before = weight(&self.best);
        let halve = |width: &usize| (*width > 2).then(|| width.div_ceil(2));
        let widths = std::iter::successors(Some(self.best.len().div_ceil(2)), halve);
        for width in widths.chain([1, 0]) {
            let mut place = 0;
            while place < self.best.len() && self.steps < MOST_STEPS {
                let mut wishes = self.best.clone();
                wishes[place].simplify();
                wishes.drain(place..wishes.len().min(place + width));
                if !self.attempt(vm, &wishes, false)? {
                    place += if width > 2 { width } else { 1 };
                }
            }
        }
        Ok(weight(&self.best) < before)
    }

    /// Changes the run at random for a while. Answers whether it has become less.
    fn wander(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let length = self.best.len();
        for _ in 0..2 * length * length {
            if self.steps >= MOST_STEPS {
                break;
            }
            let mut wishes = self.best.clone();
            for _ in 0..=below(&mut self.random, 3) {
                self.change(&mut wishes);
            }
            if self.attempt(vm, &wishes, true)? {
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn change(&mut self, wishes: &mut Vec<Wish>) {
        if wishes.is_empty() {
            return;
        }
        let one = below(&mut self.random, wishes.len());
        let other = below(&mut self.random, wishes.len());
        let stretch = one.min(other)..one.max(other) + 1;
        let label = wishes[one].label;
        match below(&mut self.random, 7) {
            0 | 1 => drop(wishes.remove(one)),
            2 | 3 => {
                let moved = wishes.remove(one);
                wishes.insert(other, moved);
            }
            4 => wishes
                .extract_if(stretch, |it| it.label.to == label.to)
                .for_each(drop),
            5 => wishes
                .extract_if(stretch, |it| {
                    it.label.from == label.from && it.label.name == label.name
                })
                .for_each(drop),
            _ => {
                // Two machines change their parts from here on.
                let pair = [label.to, wishes[other].label.to];
                for label in wishes[stretch.start..].iter_mut().map(|it| &mut it.label) {
                    for end in [&mut label.to, &mut label.from] {
                        *end = pair
                            .iter()
                            .position(|it| it == end)
                            .map_or(*end, |it| pair[1 - it]);
                    }
                }
            }
        }
    }

    /// Follows those of the wishes that are possible, and then whatever comes first. If that fails
    /// alike and is less, it becomes the best. While wandering, no more is enough.
    fn attempt(&mut self, vm: &mut Vm, mut wishes: &[Wish], is_wandering: bool) -> Outcome<bool> {
        // Copying and passing over wishes takes time too.
        self.steps += 1 + wishes.len() / 16;
        let runner = &mut *self.runner;
        self.read.extend(&runner.views.new_reads);
        runner.begin(
            vm,
            self.read,
            Choices::Given(self.script.start_choices.clone()),
        )?;
        let may_unblock = is_wandering && below(&mut self.random, 2) == 0;
        let mut taken = Vec::new();
        while runner.judge(vm, self.read)? && taken.len() < self.best.len() {
            let Some((place, manner)) = next(vm, runner, &mut wishes, may_unblock) else {
                break;
            };
            self.steps += 1;
            let mut wish = Wish::of(vm, runner.pending[place], &manner);
            if !runner.take(vm, place, manner)? {
                return Ok(false);
            }
            wish.manner = runner.script.picks[taken.len()].manner();
            taken.push(wish);
        }
        let fails_alike = runner
            .cause
            .as_ref()
            .is_some_and(|it| is_same_failure(it, &self.cause));
        let order = weight(&taken).cmp(&weight(&self.best));
        if fails_alike && (order.is_lt() || order.is_eq() && is_wandering) {
            self.best = taken;
            self.script = runner.script.clone();
        }
        Ok(fails_alike && order.is_lt())
    }
}

/// The step for the first wish that is possible. It takes that wish, and those before it.
fn next(
    vm: &mut Vm,
    runner: &Runner,
    wishes: &mut &[Wish],
    may_unblock: bool,
) -> Option<(usize, Manner)> {
    let pending = &runner.pending;
    let mut unwished = None;
    while let [wish, rest @ ..] = *wishes {
        if let Some(place) = wish.find(vm, pending) {
            *wishes = rest;
            return Some((place, wish.manner(vm, runner, pending[place])));
        }
        unwished = may_unblock
            .then(|| wish.find_blocker(vm, pending))
            .flatten();
        if unwished.is_some() {
            break;
        }
        *wishes = rest;
    }
    let place = unwished.unwrap_or(0);
    let step = *pending.get(place).filter(|it| it.action.is_owed())?;
    let time = runner.stepper.window(vm, step).map(|window| window.least);
    Some((
        place,
        Manner {
            time,
            ..Manner::first()
        },
    ))
}

fn is_same_failure(one: &Cause, other: &Cause) -> bool {
    let place = |error: &Error| error.span().map(|span| span.range());
    match (one, other) {
        (Cause::Broken(one), Cause::Broken(other)) => one == other,
        (Cause::Error(one, _), Cause::Error(other, _)) => {
            one.kind == other.kind && place(one) == place(other)
        }
        _ => false,
    }
}
