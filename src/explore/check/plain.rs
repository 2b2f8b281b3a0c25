//! `check --plain`: the steps as the manual tells them, with no short cut.
//!
//! A state is all the machines and messages, whole. Each step and each property is run on the real
//! machines, in every state. It is to `check` what `--stream` is to the compiler.

use std::sync::Arc;

use super::deed::{Deed, Labels, occurrence};
use super::ledger::{Ledger, Stop};
use super::state_form::{MachineSet, next_choices, pin_machine};
use super::stepwise::{self, Block, Reached, Start, Steps, Successor};
use super::tables::{End, Truth};
use crate::explore::bounds::{self, Standing};
use crate::explore::coverage::Coverage;
use crate::explore::pending::{Awaited, Extent, Manner, Pending, Subject};
use crate::explore::session::test_property;
use crate::explore::snapshot::put_in_flight;
use crate::explore::stepper::Stepper;
use crate::explore::taken::Taken;
use crate::machine::network::{Network, Progress};
use crate::machine::{self, Choices, PackedMachine, Split, partition};
use crate::object::{OrderedSet, Set};
use crate::runtime::{Runtime, runtime};
use crate::vm::{Outcome, Vm};

#[derive(PartialEq, Eq, Hash)]
struct State {
    set: MachineSet,
    /// In the order of the set.
    machines: Vec<PackedMachine>,
    /// Their labels: by channel, and then by age if the network keeps order, and else by label.
    messages: Vec<u32>,
    progress: Progress,
    split: Option<Arc<Split>>,
}

struct Plain {
    states: OrderedSet<State>,
    labels: Labels,
    stepper: Stepper,
    /// The state that the VM is in, if no step has been taken since it was loaded.
    loaded: Option<u32>,
    coverage: Coverage,
}

pub fn search(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    ledger.form.restore(vm, ledger.origin)?;
    let mut plain = Plain {
        states: OrderedSet::default(),
        labels: Labels::default(),
        stepper: Stepper::new(vm, ledger.report.options.rules),
        loaded: None,
        coverage: Coverage::new(vm, ledger.origin),
    };
    stepwise::search(vm, ledger, &mut plain)?;
    if ledger.report.failure.is_none() {
        ledger.report.unreached = plain.coverage.unreached(vm);
    }
    Ok(())
}

impl Steps for Plain {
    fn labels(&self) -> &Labels {
        &self.labels
    }

    fn start(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Start<Reached>, Stop> {
        let mut states = Vec::new();
        let mut next = Some(Vec::new());
        let mut tried = 0;
        while let Some(choices) = next {
            ledger.form.restore(vm, ledger.origin)?;
            let taken = self.stepper.begin(vm, Choices::Given(choices))?;
            match self.end_of(vm, ledger, &taken)? {
                End::Failed => return Ok(Start::Fails(taken.choices())),
                End::Well => states.push((self.reach(vm, ledger)?, taken.choices())),
                _ => {}
            }
            tried += 1;
            next = next_choices(&taken, tried)?;
        }
        Ok(Start::States(states))
    }

    fn awaited(&mut self, vm: &mut Vm, state: u32) -> Vec<u32> {
        let state = &self.states[state as usize];
        let mut labels = state.messages.clone();
        for (packed, &(machine, _)) in state.machines.iter().zip(&state.set.present) {
            for timer in packed.timers() {
                labels.push(
                    self.labels
                        .label(vm, Awaited::Timer(machine, timer.clone())),
                );
            }
        }
        labels
    }

    fn test(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        block: Block,
    ) -> Result<Truth, Stop> {
        self.load(vm, ledger, state)?;
        let block = match block {
            Block::Own(place) => ledger.properties[place].block,
            Block::Whenever(place) => ledger.properties[place].whenever.into(),
        };
        let truth = Truth::of(test_property(vm, block))?;
        ledger.check_detail(vm)?;
        Ok(truth)
    }

    fn successors(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        is_due: &dyn Fn(u32) -> bool,
    ) -> Result<Vec<Successor>, Stop> {
        let mut successors = Vec::new();
        for (place, extent, deed) in self.candidates(vm, ledger, state, is_due)? {
            let mut next = Some(Vec::new());
            let mut tried = 0;
            while let Some(choices) = next {
                self.load(vm, ledger, state)?;
                self.loaded = None;
                let pending = self.stepper.pending_at_any_time(vm)[place];
                let choices = Choices::Given(choices);
                let manner = Manner {
                    choices,
                    extent: extent.clone(),
                    time: None,
                };
                let taken = self.stepper.take(vm, pending, manner)?;
                let deed = Deed {
                    choices: taken.choices(),
                    ..deed.clone()
                };
                successors.push(self.successor(vm, ledger, deed, &taken)?);
                tried += 1;
                next = next_choices(&taken, tried)?;
            }
        }
        Ok(successors)
    }
}

impl Plain {
    /// Each step by its place among those that are pending, and how far it reaches.
    fn candidates(
        &mut self,
        vm: &mut Vm,
        ledger: &Ledger,
        state: u32,
        is_due: &dyn Fn(u32) -> bool,
    ) -> Outcome<Vec<(usize, Extent, Deed)>> {
        self.load(vm, ledger, state)?;
        let mut met = Set::new();
        let mut candidates = Vec::new();
        for (place, pending) in self.stepper.pending_at_any_time(vm).into_iter().enumerate() {
            let Pending { action, subject } = pending;
            let label = self.labels.label_of(vm, subject)?;
            if let Some(label) = label
                && (!met.insert((action, label)) || action.is_an_arrival() && !is_due(label))
            {
                continue;
            }
            for extent in self.stepper.extents(vm, pending)? {
                let mut deed = Deed {
                    action,
                    machine: subject.machine(vm),
                    subject: label.map(|label| (label, 0)),
                    lost: Vec::new(),
                    split: None,
                    choices: Vec::new(),
                };
                let messages = &self.states[state as usize].messages;
                match &extent {
                    Extent::Plain => {}
                    Extent::Lost(lost) => deed
                        .lost
                        .extend(lost.iter().map(|&it| occurrence(messages, it))),
                    Extent::Split(split) => deed.split = Some(split.clone()),
                }
                candidates.push((place, extent, deed));
            }
        }
        Ok(candidates)
    }

    /// Puts a state into the VM.
    fn load(&mut self, vm: &mut Vm, ledger: &Ledger, number: u32) -> Outcome<()> {
        vm.tick()?;
        if self.loaded.replace(number) == Some(number) {
            return Ok(());
        }
        let state = &self.states[number as usize];
        ledger.form.load_machine_set(vm, &state.set);
        for (packed, &(machine, _)) in state.machines.iter().zip(&state.set.present) {
            packed.unpack(vm, machine)?;
        }
        runtime(vm).clear();
        for &label in &state.messages {
            put_in_flight(vm, self.labels.message(label), None)?;
        }
        partition::restore(vm, state.split.clone());
        self.stepper.progress = state.progress;
        Ok(())
    }

    fn end_of(&mut self, vm: &mut Vm, ledger: &mut Ledger, taken: &Taken) -> Result<End, Stop> {
        self.coverage.add(vm, &taken.probe);
        ledger.form.note_step(vm, taken);
        ledger.check_detail(vm)?;
        Ok(End::of(vm, taken))
    }

    /// What a step has left in the VM.
    fn successor(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        deed: Deed,
        taken: &Taken,
    ) -> Result<Successor, Stop> {
        let mut end = self.end_of(vm, ledger, taken)?;
        if end == End::Well {
            end = match bounds::standing(vm, ledger.report.options.channel)? {
                Standing::Within => End::Well,
                Standing::Beyond => End::LeftOut,
                Standing::Failed(_) => End::Failed,
            };
            ledger.check_detail(vm)?;
        }
        let reached = (end == End::Well)
            .then(|| self.reach(vm, ledger))
            .transpose()?;
        Ok(Successor { deed, end, reached })
    }

    /// Numbers the state that the VM is in.
    fn reach(&mut self, vm: &mut Vm, ledger: &Ledger) -> Outcome<Reached> {
        let set = ledger.form.machine_set(vm);
        let mut machines = Vec::new();
        for &(machine, _) in &set.present {
            machines.push(ledger.form.pack_machine(vm, machine)?);
        }
        let state = State {
            set,
            machines,
            messages: self.messages(vm)?,
            progress: self.stepper.progress,
            split: partition::present(vm).cloned(),
        };
        let (number, is_new) = self.states.insert_full(state);
        if is_new {
            for machine in &self.states[number].machines {
                pin_machine(vm, machine);
            }
        }
        let is_timed = self.stepper.rules.timing.is_some();
        Ok(Reached {
            state: number as u32,
            fresh: if is_timed {
                self.labels.fresh(vm)?
            } else {
                Vec::new()
            },
        })
    }

    fn messages(&mut self, vm: &mut Vm) -> Outcome<Vec<u32>> {
        let in_flight = Runtime::of(vm).in_flight();
        let kept = in_flight.filter(|(_, message)| machine::is_alive(vm, message.to));
        let mut labels = Vec::new();
        for place in kept.map(|(place, _)| place).collect::<Vec<_>>() {
            labels.extend(self.labels.label_of(vm, Subject::Message(place))?);
        }
        if self.stepper.rules.network == Network::Unordered {
            labels.sort_unstable();
        }
        labels.sort_by_key(|&label| {
            let message = self.labels.message(label);
            (message.to.slot(), message.from.map(|from| from.slot()))
        });
        Ok(labels)
    }
}
