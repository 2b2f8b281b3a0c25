//! `check --plain`: the search as the manual tells it, with no short cut.
//!
//! A state is all the machines and messages, whole. Each step and each property is run on the real
//! machines, in every state. It is to `check` what `--stream` is to the compiler.

use std::hash::BuildHasher;

use super::ledger::{Ledger, Stop, Violation};
use super::liveness::{self, FairAction, StateGraph, Transition};
use super::state_form::{MachineSet, next_choices, pin_machine, pin_message};
use crate::explore::coverage::Coverage;
use crate::explore::session::test_property;
use crate::explore::snapshot::put_in_flight;
use crate::explore::stepper::{self, Pending, Stepper, Taken, is_at_rest};
use crate::explore::trace::{Move, Path};
use crate::machine::network::{Network, Progress};
use crate::machine::property::{Claim, Property};
use crate::machine::{self, Choices, PackedMachine, PackedMessage};
use crate::object::{OrderedSet, Symbol};
use crate::runtime::{Runtime, runtime};
use crate::vm::{Outcome, Purpose, Unwind, Vm};

#[derive(PartialEq, Eq, Hash)]
struct State {
    set: MachineSet,
    /// In the order of the set.
    machines: Vec<PackedMachine>,
    /// By channel, and then by age if the network keeps order, and else by content.
    messages: Vec<PackedMessage>,
    progress: Progress,
}

/// A step from a state: its place among those that are pending there, and what it chose.
#[derive(Clone)]
struct Step {
    from: usize,
    place: usize,
    choices: Vec<usize>,
}

/// How a state was first reached.
enum Arrival {
    Start(Vec<usize>),
    By(Step),
}

/// What is known of a state that has been expanded.
#[derive(Default)]
struct Expanded {
    transitions: Vec<Transition<Step>>,
    failing: Option<Step>,
    /// For each property: whether its block holds, and whether its `-whenever` does.
    truths: Vec<(bool, bool)>,
}

struct Plain {
    states: OrderedSet<State>,
    arrivals: Vec<Arrival>,
    expanded: Vec<Expanded>,
    /// Numbers each message and each timer's name, for telling one fair action from another.
    subjects: OrderedSet<(Option<PackedMessage>, Option<Symbol>)>,
    coverage: Coverage,
}

pub fn search(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    let mut plain = Plain {
        states: OrderedSet::default(),
        arrivals: Vec::new(),
        expanded: Vec::new(),
        subjects: OrderedSet::default(),
        coverage: Coverage::new(ledger.origin),
    };
    let result = plain.run(vm, ledger);
    ledger.note_states(plain.states.len());
    if result.is_ok() && ledger.report.failure.is_none() {
        ledger.report.unreached = plain.coverage.unreached(vm);
    }
    result
}

impl Plain {
    fn run(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
        if let Some(failing) = self.add_first_states(vm, ledger)? {
            return ledger.fail(vm, &failing, None);
        }
        let mut level = 0..self.states.len();
        for depth in 0.. {
            if level.is_empty() {
                break;
            }
            ledger.report.depth = depth;
            let mut violation = None;
            let expanded = level.clone().try_for_each(|state| {
                let found = self.expand(vm, ledger, state)?.map(|kind| (kind, state));
                violation = violation.into_iter().chain(found).min();
                ledger.poll(vm, self.states.len(), 0)
            });
            let expanded = expanded.and_then(|()| ledger.check_states(self.states.len()));
            level = level.end..self.states.len();
            if let Some((kind, state)) = ledger.end_level(violation, expanded, level.clone())? {
                let last = self.expanded[state]
                    .failing
                    .clone()
                    .filter(|_| kind == Violation::InStep);
                let path = self.path(vm, ledger, state, last.as_slice())?;
                return ledger.fail(vm, &path, None);
            }
        }
        ledger.judge_the_rest(vm, |vm, ledger, place| {
            self.counterexample(vm, ledger, place)
        })
    }

    /// Adds the states after every first `enter`, or answers the choices that fail.
    fn add_first_states(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Option<Path>, Stop> {
        let mut next = Some(Vec::new());
        let mut tried = 0;
        while let Some(choices) = next {
            ledger.form.restore(vm, ledger.origin)?;
            let taken = stepper::start(vm, Choices::Given(choices))?;
            self.arrive(
                vm,
                ledger,
                &taken,
                Progress::default(),
                Arrival::Start(taken.choices()),
            )?;
            if taken.error.is_some() {
                return Ok(Some(Path {
                    start_choices: taken.choices(),
                    ..Path::default()
                }));
            }
            tried += 1;
            next = next_choices(&taken, tried)?;
        }
        Ok(None)
    }

    /// Judges a state and takes every step from it. Answers the first thing that is wrong.
    fn expand(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
    ) -> Result<Option<Violation>, Stop> {
        let (_, pending) = self.load(vm, ledger, state)?;
        let mut expanded = Expanded::default();
        let violation = judge(vm, ledger, is_at_rest(&pending), &mut expanded.truths)?;
        // On an unordered network, it makes no difference which of two equal messages is next.
        let mut distinct = OrderedSet::default();
        let mut candidates = Vec::new();
        for (place, &step) in pending.iter().enumerate() {
            let action = self.fair_action(vm, step)?;
            if distinct.insert(action) {
                candidates.push((place, action));
            }
        }
        for (place, action) in candidates {
            let mut next = Some(Vec::new());
            let mut tried = 0;
            while let Some(choices) = next {
                let (mut stepper, pending) = self.load(vm, ledger, state)?;
                let taken = stepper.take(vm, pending[place], Choices::Given(choices))?;
                let step = Step {
                    from: state,
                    place,
                    choices: taken.choices(),
                };
                let to = self.arrive(
                    vm,
                    ledger,
                    &taken,
                    stepper.progress,
                    Arrival::By(step.clone()),
                )?;
                if taken.error.is_some() {
                    expanded.failing.get_or_insert(step.clone());
                }
                expanded.transitions.push(Transition { step, action, to });
                tried += 1;
                next = next_choices(&taken, tried)?;
            }
        }
        ledger.report.transitions += expanded.transitions.len() as u64;
        let violation = violation.or(expanded.failing.as_ref().map(|_| Violation::InStep));
        self.expanded.push(expanded);
        Ok(violation)
    }

    fn fair_action(&mut self, vm: &Vm, step: Pending) -> Outcome<FairAction> {
        let message = step
            .message(vm)
            .map(|message| PackedMessage::pack(vm, message, Purpose::State));
        let (subject, _) = self
            .subjects
            .insert_full((message.transpose()?, step.timer()));
        Ok(FairAction {
            machine: step.machine.slot() as u32,
            action: step.action,
            subject: subject as u32,
        })
    }

    /// Puts a state into the VM, and answers what can happen there.
    fn load(&self, vm: &mut Vm, ledger: &Ledger, state: usize) -> Outcome<(Stepper, Vec<Pending>)> {
        vm.tick()?;
        let state = &self.states[state];
        ledger.form.load_machine_set(vm, &state.set);
        for (packed, &(machine, _)) in state.machines.iter().zip(&state.set.present) {
            packed.unpack(vm, machine)?;
        }
        runtime(vm).clear();
        for message in &state.messages {
            put_in_flight(vm, message)?;
        }
        let stepper = Stepper {
            rules: ledger.report.options.rules(),
            progress: state.progress,
        };
        let pending = stepper.pending(vm);
        Ok((stepper, pending))
    }

    /// The number of the state that a step has left in the VM, unless it has failed or halted.
    fn arrive(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        taken: &Taken,
        progress: Progress,
        arrival: Arrival,
    ) -> Result<Option<u32>, Stop> {
        self.coverage.add(&taken.probe);
        ledger.form.note_step(vm, taken);
        ledger.check_detail(vm)?;
        if taken.error.is_some() || runtime(vm).is_halted {
            return Ok(None);
        }
        let (number, is_new) = self.states.insert_full(pack_state(vm, ledger, progress)?);
        if is_new {
            self.arrivals.push(arrival);
            for machine in &self.states[number].machines {
                pin_machine(vm, machine);
            }
            for message in &self.states[number].messages {
                pin_message(vm, message);
            }
        }
        Ok(Some(number as u32))
    }

    /// The way by which `state` was first reached, and then the steps `beyond` it.
    fn path(
        &self,
        vm: &mut Vm,
        ledger: &Ledger,
        mut state: usize,
        beyond: &[Step],
    ) -> Outcome<Path> {
        let mut steps = Vec::new();
        let start_choices = loop {
            match &self.arrivals[state] {
                Arrival::Start(choices) => break choices.clone(),
                Arrival::By(step) => {
                    steps.push(step);
                    state = step.from;
                }
            }
        };
        let mut moves = Vec::new();
        for step in steps.into_iter().rev().chain(beyond) {
            let pending = self.load(vm, ledger, step.from)?.1[step.place];
            let twin = pending.twin(vm)?;
            moves.push(Move {
                twin,
                choices: step.choices.clone(),
                ..pending.as_offered(vm)?
            });
        }
        Ok(Path {
            start_choices,
            moves,
            loop_start: None,
        })
    }

    fn counterexample(
        &self,
        vm: &mut Vm,
        ledger: &Ledger,
        place: usize,
    ) -> Result<Option<Path>, Stop> {
        let holds: Vec<bool> = self
            .expanded
            .iter()
            .map(|state| state.truths[place].0)
            .collect();
        let is_asked = |state: usize| match ledger.properties[place].whenever {
            Some(_) => self.expanded[state].truths[place].1,
            None => matches!(self.arrivals[state], Arrival::Start(_)),
        };
        let Some(lasso) = liveness::find_lasso(vm, self, &holds, is_asked)? else {
            return Ok(None);
        };
        let mut path = self.path(vm, ledger, lasso.source, &lasso.steps)?;
        path.loop_start = lasso.loop_start(path.moves.len());
        Ok(Some(path))
    }
}

impl StateGraph for Plain {
    type Step = Step;

    fn transitions(&self, state: u32) -> Vec<Transition<Step>> {
        self.expanded[state as usize].transitions.clone()
    }
}

fn pack_state(vm: &Vm, ledger: &Ledger, progress: Progress) -> Outcome<State> {
    let set = ledger.form.machine_set(vm);
    let mut machines = Vec::new();
    for &(machine, _) in &set.present {
        machines.push(ledger.form.pack_machine(vm, machine)?);
    }
    let mut messages = Vec::new();
    for (_, message) in Runtime::of(vm).in_flight() {
        if machine::is_alive(vm, message.to) {
            messages.push(PackedMessage::pack(vm, message, Purpose::State)?);
        }
    }
    if ledger.report.options.network == Network::Unordered {
        messages.sort_by_cached_key(|message| {
            foldhash::quality::FixedState::default().hash_one(message)
        });
    }
    messages.sort_by_key(|message| (message.to.slot(), message.from.map(|from| from.slot())));
    Ok(State {
        set,
        machines,
        messages,
        progress,
    })
}

/// Tests each property in the state that the VM is in, and answers the first thing that is wrong.
fn judge(
    vm: &mut Vm,
    ledger: &mut Ledger,
    at_rest: bool,
    truths: &mut Vec<(bool, bool)>,
) -> Result<Option<Violation>, Stop> {
    let mut violations = Vec::new();
    for place in 0..ledger.properties.len() {
        let Property {
            claim,
            block,
            whenever,
            ..
        } = ledger.properties[place];
        let mut test = |block| match test_property(vm, block) {
            Err(Unwind::Error(_)) => {
                violations.push(Violation::InProperty);
                Ok(false)
            }
            result => result,
        };
        let holds = claim == Claim::Finally && !at_rest || test(block)?;
        truths.push((holds, whenever.map_or(Ok(false), test)?));
        match claim {
            Claim::Always | Claim::Finally if !holds => violations.push(Violation::Broken(place)),
            Claim::Sometimes if holds => ledger.report.properties[place].holds = Some(true),
            _ => {}
        }
    }
    ledger.check_detail(vm)?;
    Ok(violations.into_iter().min())
}
