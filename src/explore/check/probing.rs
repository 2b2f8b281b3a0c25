//! Telling what grows without end from what is only large.
//!
//! A search that is cut short has not gone deep, so a field with ten values in all may still be
//! taking new ones. A few long runs go far deeper, and only what grows in those is named.

use rand_pcg::Pcg64Mcg;

use crate::explore::bounds::{self, Standing};
use crate::explore::pending::{Manner, Pending, Subject};
use crate::explore::report::{Growth, Measure, Report};
use crate::explore::snapshot::Snapshot;
use crate::explore::state_text::{StateText, name};
use crate::explore::stepper::Stepper;
use crate::machine::network::Action;
use crate::machine::{self, Choices};
use crate::object::Set;
use crate::vm::{Outcome, Vm, mix};

const SHOWN: usize = 4;
const MOST_SUSPECTS: usize = 32;
/// What reaches this size, and twice what the search saw, is taken to have no end.
const LARGE: usize = 40;
/// What the search itself has seen reach this size needs no more proof.
const HUGE: usize = 150;
const STEPS_OF_A_RUN: usize = 1000;
/// Each step describes every machine, so a large model gets fewer steps.
const MOST_DESCRIPTIONS: usize = 100_000;

/// How a run leans, since what grows may do so only when something is slow.
#[derive(Clone, Copy)]
enum Bias<'a> {
    None,
    Timers,
    Deliveries,
    Starving(&'a str),
}

struct Suspect<'a> {
    growth: &'a Growth,
    /// Hashes of the values, or the names, that it has had.
    seen: Set<u64>,
    largest: usize,
}

impl Suspect<'_> {
    fn note(&mut self, state: &StateText, made: &[String]) {
        let owner = &self.growth.machine;
        let machine = state.machines.iter().find(|it| it.name == *owner);
        let size = match &self.growth.measure {
            Measure::Field(name) => {
                let fields = machine.into_iter().flat_map(|it| &it.fields);
                self.seen.extend(fields.filter(|it| it.0 == *name).map(mix));
                self.seen.len()
            }
            Measure::Made => {
                let is_its_child = |name: &&String| {
                    name.strip_prefix(owner)
                        .is_some_and(|it| it.starts_with('/'))
                };
                self.seen.extend(made.iter().filter(is_its_child).map(mix));
                self.seen.len()
            }
            Measure::Channel(sender) => {
                let messages = state.in_flight.iter();
                messages
                    .filter(|it| it.to == *owner && it.sender() == sender)
                    .count()
            }
            Measure::Deferred => machine.map_or(0, |it| it.deferred.len()),
        };
        self.largest = self.largest.max(size);
    }

    fn grows(&self) -> bool {
        self.growth.size >= HUGE || self.largest >= LARGE.max(2 * self.growth.size).min(HUGE)
    }
}

/// Keeps only those of the report's suspects that do grow.
pub fn confirm(vm: &mut Vm, origin: &Snapshot, report: &mut Report) {
    let mut all = std::mem::take(&mut report.growing);
    all.truncate(MOST_SUSPECTS);
    let suspect = |growth| Suspect {
        growth,
        seen: Set::new(),
        largest: 0,
    };
    let mut suspects: Vec<Suspect> = all.iter().map(suspect).collect();
    let channels = all
        .iter()
        .filter(|it| matches!(it.measure, Measure::Channel(_)));
    let starved = channels.take(SHOWN).map(|it| Bias::Starving(&it.machine));
    let mut biases = [Bias::None, Bias::Timers, Bias::Deliveries]
        .into_iter()
        .chain(starved);
    // After Ctrl-C, or with no memory left, there is only what the search has seen.
    let is_tested = !report.interrupted
        && biases.all(|bias| run(vm, origin, report, bias, &mut suspects).is_ok());
    suspects.retain(|suspect| suspect.grows() || !is_tested && suspect.growth.size > 2);
    report.growing = suspects
        .iter()
        .take(SHOWN)
        .map(|it| it.growth.clone())
        .collect();
    report.seems_finite = is_tested && suspects.is_empty() && !report.options.plain;
}

fn run(
    vm: &mut Vm,
    origin: &Snapshot,
    report: &Report,
    bias: Bias,
    suspects: &mut [Suspect],
) -> Outcome<()> {
    origin.restore(vm)?;
    let mut random = Pcg64Mcg::new(1);
    let mut stepper = Stepper::new(vm, report.options.rules);
    let mut has_failed = stepper.begin(vm, Choices::Random)?.error.is_some();
    let mut descriptions = 0;
    for _ in 0..STEPS_OF_A_RUN {
        let mut pending = stepper.pending(vm);
        pending.retain(|it| it.action.is_owed());
        if has_failed
            || pending.is_empty()
            || descriptions > MOST_DESCRIPTIONS
            || suspects.iter().all(Suspect::grows)
        {
            break;
        }
        let is_favoured = |it: &Pending| match (bias, it.subject) {
            (Bias::Timers, _) => it.action == Action::Timer,
            (Bias::Deliveries, _) => it.action == Action::Deliver,
            (Bias::Starving(slow), Subject::Message(_)) => it
                .subject
                .machine(vm)
                .is_some_and(|it| name(vm, it) != slow),
            _ => true,
        };
        if pending.iter().any(is_favoured) && machine::below(&mut random, 10) > 0 {
            pending.retain(is_favoured);
        }
        let step = pending[machine::below(&mut random, pending.len())];
        let time = stepper.window(vm, step).map(|it| it.least);
        let manner = Manner {
            time,
            ..Manner::default()
        };
        let taken = stepper.take(vm, step, manner)?;
        has_failed = taken.error.is_some();
        let made: Vec<String> = taken.made.iter().map(|&it| name(vm, it)).collect();
        if !matches!(
            bounds::standing(vm, report.options.channel)?,
            Standing::Within
        ) {
            break;
        }
        let state = StateText::now(vm)?;
        descriptions += state.machines.len() + state.in_flight.len();
        for suspect in &mut *suspects {
            suspect.note(&state, &made);
        }
    }
    Ok(())
}
