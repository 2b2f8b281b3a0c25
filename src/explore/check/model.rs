//! Fills what the tables lack, by putting a state into the VM and running the real step or
//! property.

use super::decision_trees::ColumnRead;
use super::deed::{Deed, Fresh};
use super::growth;
use super::interner::Interner;
use super::ledger::{Ledger, Stop};
use super::state_form::{StateForm, next_choices};
use super::stepwise::{Block, Start};
use super::symmetry::{Renamer, Sampler, State, Symmetry, Weights};
use super::tables::{
    ALIVE, CacheMiss, EnabledAction, End, FIRST_FIELD, FIRST_MACHINE, MACHINE_SET, NONE,
    OtherMachine, SIDE, SPLIT, STATE, StepOutcome, Truth, WATCHERS, WHOLE,
};
use crate::explore::coverage::Coverage;
use crate::explore::pending::Subject;
use crate::explore::session::test_property;
use crate::explore::stepper::{self, Stepper};
use crate::explore::taken::{Taken, probed};
use crate::machine::network::{Action, check_ways};
use crate::machine::{self, Choices, Event, partition, property};
use crate::object::{OrderedSet, Set, Value};
use crate::runtime::runtime;
use crate::source::Error;
use crate::vm::{Outcome, Read, Vm};

/// A state after every first `enter`.
pub struct FirstState {
    /// One for each column, as far as there were columns then.
    pub numbers: Vec<u32>,
    pub fresh: Fresh,
}

/// Something that happens to the machine at an index.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct LocalStep {
    pub index: u32,
    pub action: Action,
    /// The label of its message or its timer.
    pub subject: u32,
}

/// A step, and where it leads.
pub struct Successor {
    pub deed: Deed,
    pub end: End,
    pub state: Option<State>,
    pub fresh: Fresh,
}

pub struct Model {
    pub interner: Interner,
    /// If states are reduced.
    pub symmetry: Option<Symmetry>,
    pub(super) sampler: Option<Sampler>,
    /// The steps, each with its local state, that have passed the test under every renaming.
    pub(super) proven: Set<(u32, LocalStep)>,
    coverage: Coverage,
    stepper: Stepper,
    /// The block of each property's tree, and then of each bound's. Those trees come first.
    blocks: Vec<Value>,
    /// The set of machines that the VM has now, and for each index the local state, where known.
    loaded_set: Option<u32>,
    loaded: Vec<Option<u32>>,
    /// What was true when the trees were begun.
    assumed: Naming,
}

/// What handlers have been seen to do with names. Each makes code depend on more than it reads.
#[derive(Clone, Copy, PartialEq)]
struct Naming {
    vary: bool,
    repeat: bool,
}

impl Naming {
    fn now(vm: &Vm, form: &StateForm) -> Naming {
        Naming {
            vary: form.names_vary,
            repeat: machine::names_may_repeat(vm),
        }
    }
}

impl Model {
    pub fn new(vm: &mut Vm, ledger: &Ledger) -> Result<Model, Stop> {
        let options = &ledger.report.options;
        let mut interner = Interner::new(options);
        let properties = ledger.properties.iter();
        let conditions = properties.clone().map(|property| property.whenever.into());
        let mut blocks: Vec<Value> = properties
            .map(|property| property.block)
            .chain(conditions)
            .collect();
        let tables = &mut interner.tables;
        for _ in &blocks {
            tables.trees.add_tree();
        }
        for bound in property::bounds(vm) {
            blocks.push(bound.block);
            tables.bounds.push(tables.trees.add_tree());
        }
        tables.is_bounded = ledger.report.is_bounded();
        ledger.form.restore(vm, ledger.origin)?;
        let stepper = Stepper::new(vm, options.rules);
        interner.splits = stepper.splits()?;
        interner.founders = stepper.founders.clone();
        tables.splits = interner
            .splits
            .iter()
            .map(|_| tables.trees.add_tree())
            .collect();
        for &(machine, _) in &ledger.origin.machines {
            interner.index_of(machine);
        }
        Ok(Model {
            interner,
            symmetry: ledger.members.clone().map(Symmetry::new),
            sampler: ledger.members.as_ref().map(Sampler::new),
            proven: Set::new(),
            coverage: Coverage::new(vm, ledger.origin),
            blocks,
            stepper,
            loaded_set: None,
            loaded: Vec::new(),
            assumed: Naming::now(vm, &ledger.form),
        })
    }

    /// A property's tree has its place in the list, and its `-whenever` that place after all of
    /// those.
    pub fn tree_of(ledger: &Ledger, block: Block) -> u32 {
        match block {
            Block::Own(place) => place as u32,
            Block::Whenever(place) => (ledger.properties.len() + place) as u32,
        }
    }

    /// Adds to the report what only the tables know.
    pub fn conclude(&self, vm: &mut Vm, ledger: &mut Ledger, result: &Result<(), Stop>) {
        if let (Some(reduction), Some(sampler)) = (&mut ledger.report.reduction, &self.sampler) {
            reduction.is_sampled = sampler.has_sampled;
        }
        if result.is_err() {
            ledger.report.growing = growth::growing(vm, &self.interner);
        } else if ledger.report.failure.is_none() {
            ledger.report.unreached = self.coverage.unreached(vm);
        }
    }

    pub fn start(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Start<FirstState>, Stop> {
        let mut states = Vec::new();
        let mut next = Some(Vec::new());
        let mut tried = 0;
        while let Some(choices) = next {
            ledger.form.restore(vm, ledger.origin)?;
            let taken = self.stepper.begin(vm, Choices::Given(choices))?;
            self.note_step(vm, ledger, &taken)?;
            if taken.error.is_some() {
                return Ok(Start::Fails(taken.choices()));
            } else if !runtime(vm).is_halted {
                ledger.note_ordered_fields(vm)?;
                let fresh = self.fresh(vm)?;
                let numbers = self.first_row(vm, &ledger.form)?;
                states.push((FirstState { numbers, fresh }, taken.choices()));
            }
            tried += 1;
            next = next_choices(&taken, tried)?;
        }
        self.assumed = Naming::now(vm, &ledger.form);
        self.catch_up(vm)?;
        Ok(Start::States(states))
    }

    /// Makes the layout and the outlines fit all that has been numbered.
    pub(super) fn catch_up(&mut self, vm: &mut Vm) -> Result<(), Error> {
        self.interner.fit();
        match &mut self.symmetry {
            Some(symmetry) => symmetry.catch_up(vm, &self.interner),
            None => Ok(()),
        }
    }

    pub fn renamer<'a>(&'a mut self, vm: &'a mut Vm, ledger: &'a mut Ledger) -> Renamer<'a> {
        let symmetry = self.symmetry.as_mut();
        Renamer {
            vm,
            form: &mut ledger.form,
            interner: &mut self.interner,
            symmetry: symmetry.expect("internal error: there is no symmetry to rename by"),
        }
    }

    /// The state that stands for this one, with a number for every column.
    pub fn canonical(&mut self, vm: &mut Vm, ledger: &mut Ledger, state: &[u32]) -> Outcome<State> {
        let mut state = match self.symmetry {
            Some(_) => {
                self.renamer(vm, ledger)
                    .canonical(state, Weights::default())?
                    .0
            }
            None => state.into(),
        };
        state.resize(FIRST_MACHINE + self.interner.machines.len(), NONE);
        Ok(state)
    }

    /// Every step from a state, but for the arrivals of what is not due.
    pub fn successors(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        is_due: &dyn Fn(u32) -> bool,
    ) -> Result<Vec<Successor>, Stop> {
        self.ask(vm, ledger, state, |interner, row, room| {
            let mut successors = Vec::new();
            interner.tables.steps(row, room, is_due, |edge, next| {
                successors.push(Successor {
                    deed: interner.deed(row, edge),
                    end: edge.end,
                    state: next.map(|next| interner.tables.layout.unpack(next).collect()),
                    fresh: edge
                        .outcome
                        .map_or(Vec::new(), |outcome| outcome.fresh.to_vec()),
                });
            })?;
            Ok(successors)
        })
    }

    fn fresh(&mut self, vm: &mut Vm) -> Outcome<Fresh> {
        match self.stepper.rules.timing {
            Some(_) => Ok(self.interner.labels.fresh(vm)?),
            None => Ok(Vec::new()),
        }
    }

    fn first_row(&mut self, vm: &mut Vm, form: &StateForm) -> Outcome<Vec<u32>> {
        let sends = self.take_sends(vm)?;
        let interner = &mut self.interner;
        let set = interner.machine_set(vm, form);
        let mut row = vec![0; FIRST_MACHINE + interner.machines.len()];
        row[MACHINE_SET] = set;
        for index in interner.tables.machine_sets[set as usize].clone() {
            let local = interner.local(vm, form, index)?;
            row[FIRST_MACHINE + index as usize] = interner.node(index, local, NONE);
        }
        for (index, message) in sends {
            let node = &mut row[FIRST_MACHINE + index as usize];
            *node = interner.with_message(index, *node, message);
        }
        Ok(row)
    }

    /// Fills the tables until `ask` meets no miss. That is given the state as a row, and room for
    /// another. `state` has a number for each column.
    pub fn ask<T>(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        mut ask: impl FnMut(&Interner, &[u64], &mut [u64]) -> Result<T, CacheMiss>,
    ) -> Result<T, Stop> {
        loop {
            let layout = &self.interner.tables.layout;
            let row = layout.pack(state.iter().copied());
            let mut room = row.clone();
            match ask(&self.interner, &row, &mut room) {
                Ok(answer) => return Ok(answer),
                Err(CacheMiss::Bound(tree)) => {
                    let next: Vec<u32> = layout.unpack(&room).collect();
                    self.fill(vm, ledger, &next, CacheMiss::Test(tree))?;
                }
                Err(miss) => self.fill(vm, ledger, state, miss)?,
            }
        }
    }

    pub fn fill(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        miss: CacheMiss,
    ) -> Result<(), Stop> {
        match miss {
            CacheMiss::Actions { index, node } => self.interner.find_actions(index, node),
            CacheMiss::Node {
                index,
                local,
                inbox,
            } => {
                self.interner.node(index, local, inbox);
            }
            CacheMiss::WithMessage {
                index,
                node,
                message,
            } => {
                self.interner.with_message(index, node, message);
            }
            CacheMiss::Step { index, enabled } => {
                self.run_step(vm, ledger, state, index, enabled)?
            }
            CacheMiss::Test(tree) => self.run_property(vm, ledger, state, tree)?,
            // Only taking the steps again tells which state the bound is to be asked of.
            CacheMiss::Bound(_) => self.ask(vm, ledger, state, |interner, row, room| {
                interner
                    .tables
                    .steps(row, room, |_| true, |_, _| {})
                    .map(drop)
            })?,
            CacheMiss::Losses {
                index,
                inbox,
                sender,
            } => self.interner.find_losses(index, inbox, sender)?,
            CacheMiss::Ways(count) => check_ways(count, "a cut")?,
            CacheMiss::Partition(split) => self.run_partition(vm, ledger, state, split)?,
            CacheMiss::Spared {
                index,
                inbox,
                split,
                leaf,
            } => {
                self.load(vm, &ledger.form, state)?;
                partition::restore(vm, Some(self.interner.splits[split as usize].clone()));
                self.interner.find_spared(vm, index, inbox, leaf)?;
            }
        }
        self.catch_up(vm)?;
        ledger.poll(
            vm,
            self.interner.store.len(),
            self.interner.store.headroom(),
        )
    }

    /// Puts a state's machines into the VM, where they differ from what is there.
    pub(super) fn load(&mut self, vm: &mut Vm, form: &StateForm, state: &[u32]) -> Outcome<()> {
        vm.tick()?;
        self.interner.fit();
        let Interner {
            tables,
            splits,
            machines,
            machine_sets,
            ..
        } = &self.interner;
        let row = &tables.layout.pack(state.iter().copied());
        let split = tables.layout.get(row, SPLIT).checked_sub(1);
        partition::restore(vm, split.map(|split| splits[split as usize].clone()));
        let set = tables.layout.get(row, MACHINE_SET);
        if self.loaded_set.replace(set) != Some(set) {
            form.load_machine_set(vm, machine_sets.get(set));
        }
        self.loaded.resize(machines.len(), None);
        for (index, (&machine, numbers)) in machines.iter().enumerate() {
            let local = tables.node(row, index).local;
            if self.loaded[index].replace(local) != Some(local)
                && let Some(packed) = numbers.locals.get(local)
            {
                packed.unpack(vm, machine)?;
            }
        }
        runtime(vm).clear();
        Ok(())
    }

    pub(super) fn forget_what_is_loaded(&mut self) {
        self.loaded_set = None;
        self.loaded.clear();
    }

    fn run_property(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        tree: u32,
    ) -> Result<(), Stop> {
        let (truth, mut reads) = self.run_block(vm, ledger, state, tree)?;
        self.test_block(vm, ledger, state, tree, truth, &mut reads)?;
        self.remember(state, tree, reads, truth as u32);
        Ok(())
    }

    pub(super) fn run_block(
        &mut self,
        vm: &mut Vm,
        ledger: &Ledger,
        state: &[u32],
        tree: u32,
    ) -> Result<(Truth, OrderedSet<Read>), Stop> {
        self.load(vm, &ledger.form, state)?;
        let (holds, reads) = noting_reads(vm, |vm| test_property(vm, self.blocks[tree as usize]));
        let truth = Truth::of(holds)?;
        ledger.check_detail(vm)?;
        Ok((truth, reads))
    }

    fn run_step(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        index: u32,
        enabled: EnabledAction,
    ) -> Result<(), Stop> {
        let step = LocalStep {
            index,
            action: enabled.action,
            subject: enabled.subject,
        };
        let (outcomes, mut reads) = self.take_every_way(vm, ledger, state, step)?;
        self.test_step(vm, ledger, state, step, &outcomes, &mut reads)?;
        let naming = Naming::now(vm, &ledger.form);
        if std::mem::replace(&mut self.assumed, naming) != naming {
            // This step is taken again too, since it may have read too little.
            self.interner.tables.trees.forget();
            self.proven.clear();
            return Ok(());
        }
        self.remember_outcomes(state, enabled.tree, reads, outcomes);
        Ok(())
    }

    /// Takes a step in every way that its choices allow. Answers what it has read of others too.
    pub(super) fn take_every_way(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: &[u32],
        step: LocalStep,
    ) -> Result<(Vec<StepOutcome>, OrderedSet<Read>), Stop> {
        let mut outcomes = Vec::new();
        let mut all_reads = OrderedSet::default();
        let mut next = Some(Vec::new());
        while let Some(choices) = next {
            self.load(vm, &ledger.form, state)?;
            let (taken, reads) =
                noting_reads(vm, |vm| self.take(vm, step, Choices::Given(choices)));
            let taken = taken?;
            self.note_step(vm, ledger, &taken)?;
            let outcome = self.outcome(vm, &ledger.form, Some(step.index), &taken)?;
            // The tree is this local state's own, so it need not ask about that.
            let machine = self.interner.machine(step.index);
            all_reads.extend(
                reads
                    .into_iter()
                    .filter(|read| read.machine() != Some(machine)),
            );
            all_reads.extend(outcome.machine_set.map(|_| Read::MachineSet));
            outcomes.push(outcome);
            next = next_choices(&taken, outcomes.len())?;
        }
        Ok((outcomes, all_reads))
    }

    /// In the state that is loaded.
    pub(super) fn take(&self, vm: &mut Vm, step: LocalStep, choices: Choices) -> Outcome<Taken> {
        let mut event = Some(self.event(vm, step)?);
        probed(vm, self.stepper.rules.timing, choices, |_| event.take())
    }

    /// Finds which watches a partition ends. The messages that it cuts are found inbox by inbox.
    fn run_partition(
        &mut self,
        vm: &mut Vm,
        ledger: &Ledger,
        state: &[u32],
        split: u32,
    ) -> Outcome<()> {
        self.load(vm, &ledger.form, state)?;
        let sides = self.interner.splits[split as usize].clone();
        let (taken, reads) = noting_reads(vm, |vm| {
            stepper::repartition(vm, &self.stepper.rules, Some(sides))
        });
        let outcome = self.outcome(vm, &ledger.form, None, &taken?)?;
        let tree = self.interner.tables.splits[split as usize];
        self.remember_outcomes(state, tree, reads, vec![outcome]);
        Ok(())
    }

    fn remember_outcomes(
        &mut self,
        state: &[u32],
        tree: u32,
        reads: OrderedSet<Read>,
        outcomes: Vec<StepOutcome>,
    ) {
        let known = &mut self.interner.tables.outcomes;
        known.push(outcomes.into());
        let leaf = known.len() as u32 - 1;
        self.remember(state, tree, reads, leaf);
    }

    fn event(&self, vm: &mut Vm, step: LocalStep) -> Outcome<Event> {
        let machine = self.interner.machine(step.index);
        Ok(match step.action {
            Action::Crash => Event::Crash(machine),
            Action::Reboot => Event::Reboot(machine),
            Action::Timer => {
                let wanted = self.interner.labels.get(step.subject);
                for (_, ticket) in machine::armed(vm, machine) {
                    if Subject::Timer(machine, ticket).awaited(vm)?.as_ref() == Some(wanted) {
                        return Ok(Event::Timer(machine, ticket));
                    }
                }
                return Err(Error::internal("an enabled timer is not set").into());
            }
            _ => Event::Deliver(self.interner.labels.message(step.subject).unpack(vm)?),
        })
    }

    fn note_step(&mut self, vm: &Vm, ledger: &mut Ledger, taken: &Taken) -> Result<(), Stop> {
        self.coverage.add(vm, &taken.probe);
        ledger.form.note_step(vm, taken);
        ledger.check_detail(vm)
    }

    /// What a step has left in the VM.
    fn outcome(
        &mut self,
        vm: &mut Vm,
        form: &StateForm,
        index: Option<u32>,
        taken: &Taken,
    ) -> Outcome<StepOutcome> {
        let end = End::of(vm, taken);
        let local = index
            .map(|index| self.changed_local(vm, form, index))
            .transpose()?;
        let fresh = self.fresh(vm)?.into();
        let sends = self.take_sends(vm)?.into();
        let changed = taken.changed.iter().map(|&machine| (machine, false));
        let mut others = Vec::new();
        for (machine, is_new) in changed.chain(taken.made.iter().map(|&machine| (machine, true))) {
            let index = self.interner.index_of(machine);
            let local = self.changed_local(vm, form, index)?;
            others.push(OtherMachine {
                index,
                local,
                is_new,
            });
        }
        let mut machine_set = None;
        let is_any_gone = local == Some(NONE) || others.iter().any(|other| other.local == NONE);
        if is_any_gone || !taken.probe.made.is_empty() {
            machine_set = Some(self.interner.machine_set(vm, form));
            self.forget_what_is_loaded();
        }
        Ok(StepOutcome {
            local: local.unwrap_or(NONE),
            fresh,
            others: others.into(),
            sends,
            machine_set,
            end,
            choices: taken.choices().into(),
        })
    }

    fn changed_local(&mut self, vm: &mut Vm, form: &StateForm, index: u32) -> Outcome<u32> {
        if let Some(loaded) = self.loaded.get_mut(index as usize) {
            *loaded = None;
        }
        Ok(self.interner.local(vm, form, index)?)
    }

    /// Empties the VM's queue, and answers the index of each receiver and the number of its
    /// message.
    fn take_sends(&mut self, vm: &mut Vm) -> Outcome<Vec<(u32, u32)>> {
        let mut sends = Vec::new();
        for event in std::mem::take(runtime(vm).queue()) {
            if let Some(message) = event.message() {
                sends.push(self.interner.message(vm, message)?);
            }
        }
        Ok(sends)
    }

    fn remember(&mut self, state: &[u32], tree: u32, reads: OrderedSet<Read>, leaf: u32) {
        // What a bare word names, and which methods a machine has, are read without being noted.
        let unnoted = self.assumed.vary.then_some(Read::MachineSet);
        let reads: Vec<_> = unnoted
            .into_iter()
            .chain(reads)
            .map(|read| self.column_read(read))
            .collect();
        self.interner.fit();
        let tables = &mut self.interner.tables;
        let row = tables.layout.pack(state.iter().copied());
        let mut trees = std::mem::take(&mut tables.trees);
        trees.add_leaf(tree, &reads, |read| tables.answer(&row, read), leaf);
        tables.trees = trees;
    }

    fn column_read(&mut self, read: Read) -> ColumnRead {
        let whole = |column: usize| ColumnRead {
            column: column as u32,
            aspect: WHOLE,
        };
        let (machine, aspect) = match read {
            Read::MachineSet => return whole(MACHINE_SET),
            Read::Partition => return whole(SPLIT),
            Read::Side(machine) => (machine, SIDE),
            Read::Field(machine, place) => (machine, FIRST_FIELD + place as u32),
            Read::State(machine) => (machine, STATE),
            Read::Alive(machine) => (machine, ALIVE),
            Read::Watchers(machine) => (machine, WATCHERS),
            Read::Whole(machine) => (machine, WHOLE),
        };
        ColumnRead {
            column: FIRST_MACHINE as u32 + self.interner.index_of(machine),
            aspect,
        }
    }
}

fn noting_reads<T>(vm: &mut Vm, work: impl FnOnce(&mut Vm) -> T) -> (T, OrderedSet<Read>) {
    vm.reads = Some(OrderedSet::default());
    let result = work(vm);
    (
        result,
        vm.reads
            .take()
            .expect("internal error: the reads of a step are lost"),
    )
}
