//! What both searches keep as they go: the report, and an eye on the limits.

use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use super::liveness::Finding;
use super::state_form::{StateForm, detail};
use crate::explore::options::Options;
use crate::explore::replay;
use crate::explore::report::{Asymmetry, Cause, Failure, Method, Reduction, Report};
use crate::explore::snapshot::Snapshot;
use crate::explore::trace::Path;
use crate::machine::property::{self, Claim, Property};
use crate::machine::symmetry::Members;
use crate::machine::{self, PackedMachine, linearizable};
use crate::source::{Error, Kind};
use crate::system;
use crate::vm::{Mention, Outcome, Unwind, Vm};

const BETWEEN_POLLS: Duration = Duration::from_millis(10);

/// The figures so far.
pub struct SearchProgress {
    pub states: usize,
    pub depth: usize,
    pub memory: usize,
    pub elapsed: Duration,
}

/// Why a search has ended before its verdict.
pub enum Stop {
    Limit(String),
    /// Its states lack something that has turned out to matter. See `vm::Detail`.
    NeedsDetail,
    /// A failure among reduced states could not be found again with the real names.
    NeedsRealNames,
    Asymmetric(Box<Asymmetry>),
    Unwind(Unwind),
}

impl<T: Into<Unwind>> From<T> for Stop {
    fn from(unwind: T) -> Stop {
        Stop::Unwind(unwind.into())
    }
}

/// What can be wrong at one depth, in the order that it is reported.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Violation {
    InProperty,
    Broken(usize),
    /// A step from the state fails, which makes a trace one longer than the others.
    InStep,
}

pub struct Ledger<'a> {
    pub report: Report,
    pub origin: &'a Snapshot,
    pub properties: Vec<Property>,
    pub form: StateForm,
    /// If states are reduced by symmetry. `eventually` is then left to another search.
    pub members: Option<Members>,
    states_so_far: usize,
    began: Instant,
    polled: Option<Instant>,
    memory_before: usize,
    progress: &'a mut dyn FnMut(SearchProgress),
}

impl<'a> Ledger<'a> {
    pub fn new(
        vm: &mut Vm,
        origin: &'a Snapshot,
        options: &Options,
        members: Option<Members>,
        progress: &'a mut dyn FnMut(SearchProgress),
    ) -> Ledger<'a> {
        let properties = property::all(vm).to_vec();
        Ledger {
            report: Report::new(vm, Method::Check, options),
            origin,
            properties,
            members,
            form: StateForm::new(vm, origin, options),
            states_so_far: 0,
            began: Instant::now(),
            polled: None,
            memory_before: system::memory_in_use(),
            progress,
        }
    }

    pub fn start_again(&mut self, vm: &mut Vm) {
        self.report = Report::new(vm, Method::Check, &self.report.options);
        self.report.reduction = self.members.as_ref().map(Reduction::of);
        self.states_so_far = 0;
        detail(vm).start_again();
    }

    /// Notes each field of a first state that lists members in an order, and so defeats the
    /// reduction.
    pub fn note_ordered_fields(&mut self, vm: &Vm) -> Result<(), Error> {
        let (Some(members), Some(reduction)) = (&self.members, &mut self.report.reduction) else {
            return Ok(());
        };
        let is_member = |mention: Mention| members.mentioned(&vm.heap, mention).is_some();
        for machine in machine::all(vm).filter(|&it| !linearizable::is_its_monitor(vm, it)) {
            let packed = PackedMachine::state(vm, machine, false)?;
            let class = &vm.classes[packed.class()];
            for (place, field) in class.fields.iter().enumerate() {
                let text = format!("the field `{}` of {}", field.name, class.name);
                if packed.fields().lists_names(place, &is_member)
                    && !reduction.ordered_fields.contains(&text)
                {
                    reduction.ordered_fields.push(text);
                }
            }
        }
        Ok(())
    }

    /// Call it after any code has run, and before its result is used.
    pub fn check_detail(&self, vm: &Vm) -> Result<(), Stop> {
        if detail(vm).is_too_coarse() {
            Err(Stop::NeedsDetail)
        } else {
            Ok(())
        }
    }

    /// Now and then: reports progress, and stops for Ctrl-C or for want of memory.
    /// `headroom` is what the search may be about to take.
    pub fn poll(&mut self, vm: &Vm, states: usize, headroom: usize) -> Result<(), Stop> {
        self.states_so_far = self.states_so_far.max(states);
        if self
            .polled
            .is_some_and(|polled| polled.elapsed() < BETWEEN_POLLS)
        {
            return Ok(());
        }
        if vm.limits.interrupt.swap(false, Ordering::Relaxed) {
            return Err(Unwind::Interrupt.into());
        }
        self.polled = Some(Instant::now());
        let memory = system::memory_in_use();
        let elapsed = self.began.elapsed();
        (self.progress)(SearchProgress {
            states: self.states_so_far,
            depth: self.report.depth,
            memory,
            elapsed,
        });
        let limit = match (self.report.options.max_memory, vm.limits.memory) {
            (Some(limit), _) => limit,
            (None, Some(most)) => self.memory_before.saturating_add(most),
            // Tables grow by doubling, so the default leaves room for that.
            (None, None) => system::memory_of_computer() / 3,
        };
        if memory + headroom > limit {
            return Err(Stop::Limit(format!(
                "it reached the limit of {} MB of memory",
                limit >> 20
            )));
        }
        Ok(())
    }

    pub fn check_states(&mut self, states: usize) -> Result<(), Stop> {
        match self.report.options.max_states {
            Some(most) if states > most => {
                self.report.states = most.max(1) as u64;
                Err(Stop::Limit(format!("it reached --max-states {most}")))
            }
            _ => Ok(()),
        }
    }

    /// Decides what a level has come to, when `deeper` are the states that it has found.
    /// Answers the violation that is to be reported, if any is.
    pub fn end_level(
        &mut self,
        violation: Option<(Violation, usize)>,
        expanded: Result<(), Stop>,
        deeper: std::ops::Range<usize>,
    ) -> Result<Option<(Violation, usize)>, Stop> {
        let depth = self.report.depth;
        let is_last = self.report.options.max_depth == Some(depth);
        match (violation, expanded) {
            (_, Err(stop)) if !matches!(stop, Stop::Limit(_)) => Err(stop),
            (Some((kind, _)), _) if kind != Violation::InStep || !is_last => Ok(violation),
            (_, Err(stop)) => Err(stop),
            _ if is_last && (violation.is_some() || !deeper.is_empty()) => {
                self.report.states = deeper.start as u64;
                Err(Stop::Limit(format!("it reached --max-depth {depth}")))
            }
            _ => Ok(None),
        }
    }

    /// Takes a path with the real `step`, and reports what that finds.
    /// `eventually` is the place of the property, if it is of that kind.
    pub fn fail(
        &mut self,
        vm: &mut Vm,
        path: &Path,
        eventually: Option<usize>,
    ) -> Result<(), Stop> {
        let (trace, ending) = replay::tell(vm, self.origin, &self.report.options, path)?;
        let Ok(Some(cause)) = ending else {
            return Err(self.lost_the_way());
        };
        let cause = eventually.map_or(cause, Cause::Broken);
        self.report.fail(Failure::here(vm, cause, trace)?);
        Ok(())
    }

    /// A path has turned out otherwise when taken again. Only an asymmetry that the test has
    /// missed can excuse that.
    pub fn lost_the_way(&self) -> Stop {
        if self.members.is_some() {
            return Stop::NeedsRealNames;
        }
        Error::internal("a failure was found, but its steps turned out otherwise when taken again")
            .into()
    }

    /// Reports that the first `enter`s fail with these choices.
    pub fn fail_at_start(&mut self, vm: &mut Vm, start_choices: Vec<usize>) -> Result<(), Stop> {
        self.fail(
            vm,
            &Path {
                start_choices,
                ..Path::default()
            },
            None,
        )
    }

    /// The `sometimes` at this place has held, or the `finally` has, in a state at rest.
    pub fn note_held(&mut self, place: usize) {
        let judgement = &mut self.report.properties[place];
        judgement.was_asked = true;
        if judgement.claim == Claim::Sometimes {
            judgement.holds = Some(true);
        }
    }

    /// With every state known, judges `sometimes` and `eventually` in the order written.
    /// `counterexample` finds one for the `eventually` at a place.
    pub fn judge_the_rest(
        &mut self,
        vm: &mut Vm,
        mut counterexample: impl FnMut(&mut Vm, &mut Ledger, usize) -> Result<Finding<Path>, Stop>,
    ) -> Result<(), Stop> {
        for judgement in &mut self.report.properties {
            if matches!(judgement.claim.judged_as(), Claim::Always | Claim::Finally) {
                judgement.holds = Some(true);
            }
        }
        for place in 0..self.properties.len() {
            let claim = self.properties[place].claim;
            if claim == Claim::Sometimes && self.report.properties[place].holds.is_none() {
                self.report
                    .fail(Failure::new(Cause::Broken(place), &self.properties, None));
                return Ok(());
            }
            if claim == Claim::Eventually {
                if self.members.is_some() {
                    continue;
                }
                match counterexample(vm, self, place)? {
                    Finding::Holds => {}
                    Finding::AwaitedAtABound => continue,
                    Finding::Broken(path) => return self.fail(vm, &path, Some(place)),
                }
            }
            self.report.properties[place].holds = Some(true);
        }
        Ok(())
    }

    /// Notes how many states a search has found, unless a limit has set the count.
    pub fn note_states(&mut self, states: usize) {
        if self.report.states == 0 {
            self.report.states = states as u64;
        }
    }

    pub fn conclude(mut self, result: Result<(), Stop>) -> Outcome<Report> {
        match result {
            Ok(()) => {}
            Err(Stop::Limit(reason)) => self.report.cut_short = Some(reason),
            Err(Stop::Unwind(Unwind::Interrupt)) => self.report.interrupt(),
            Err(Stop::Unwind(Unwind::Error(error))) if error.kind == Kind::Limit => {
                self.report.cut_short = Some(error.message.clone());
            }
            Err(Stop::Unwind(unwind)) => return Err(unwind),
            Err(Stop::Asymmetric(asymmetry)) => {
                self.report.growing.clear();
                self.report.fail(Failure::new(
                    Cause::Asymmetric(asymmetry),
                    &self.properties,
                    None,
                ));
            }
            Err(Stop::NeedsDetail | Stop::NeedsRealNames) => {
                unreachable!("internal error: a search was not started again")
            }
        }
        Ok(self.report)
    }
}
