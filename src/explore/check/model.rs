//! Fills what the tables lack, by putting a state into the VM and running the real step or
//! property.

use super::decision_trees::ColumnRead;
use super::interner::Interner;
use super::ledger::{Ledger, Stop};
use super::state_form::{StateForm, next_choices};
use super::tables::{
    ALIVE, CacheMiss, Edge, EnabledAction, End, FIRST_FIELD, FIRST_MACHINE, MACHINE_SET, NONE,
    OtherMachine, STATE, StepOutcome, Truth, WATCHERS, WHOLE,
};
use crate::explore::coverage::Coverage;
use crate::explore::session::test_property;
use crate::explore::stepper::{self, Taken};
use crate::explore::trace::{MessageText, Move, Twin};
use crate::machine::network::Action;
use crate::machine::{self, Choices, Event};
use crate::object::{OrderedSet, Value};
use crate::runtime::runtime;
use crate::vm::{Outcome, Read, Unwind, Vm};

/// A state after every first `enter`.
pub struct FirstState {
    /// One for each column, as far as there were columns then.
    pub numbers: Vec<u32>,
    pub choices: Vec<usize>,
}

pub enum Start {
    States(Vec<FirstState>),
    /// With these choices.
    Fails(Vec<usize>),
}

pub struct Model {
    pub interner: Interner,
    pub coverage: Coverage,
    /// The block of each property's tree. Those trees come first.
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
    /// A property's tree has its place in the list, and its `-whenever` that place after all of
    /// those.
    pub fn new(vm: &Vm, ledger: &Ledger) -> Model {
        let mut interner = Interner::new(ledger.report.options.rules());
        let properties = ledger.properties.iter();
        let conditions = properties.clone().map(|property| property.whenever.into());
        let blocks: Vec<Value> = properties
            .map(|property| property.block)
            .chain(conditions)
            .collect();
        for _ in &blocks {
            interner.tables.trees.add_tree();
        }
        for &(machine, _) in &ledger.origin.machines {
            interner.index_of(machine);
        }
        Model {
            interner,
            coverage: Coverage::new(ledger.origin),
            blocks,
            loaded_set: None,
            loaded: Vec::new(),
            assumed: Naming::now(vm, &ledger.form),
        }
    }

    pub fn start(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Start, Stop> {
        let mut states = Vec::new();
        let mut next = Some(Vec::new());
        let mut tried = 0;
        while let Some(choices) = next {
            ledger.form.restore(vm, ledger.origin)?;
            let taken = stepper::start(vm, Choices::Given(choices))?;
            self.note_step(vm, ledger, &taken)?;
            if taken.error.is_some() {
                return Ok(Start::Fails(taken.choices()));
            } else if !runtime(vm).is_halted {
                let numbers = self.first_row(vm, &ledger.form)?;
                states.push(FirstState {
                    numbers,
                    choices: taken.choices(),
                });
            }
            tried += 1;
            next = next_choices(&taken, tried)?;
        }
        self.assumed = Naming::now(vm, &ledger.form);
        self.interner.fit();
        Ok(Start::States(states))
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

    pub fn fill(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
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
        }
        self.interner.fit();
        ledger.poll(
            vm,
            self.interner.store.len(),
            self.interner.store.headroom(),
        )
    }

    /// Puts a state's machines into the VM, where they differ from what is there.
    fn load(&mut self, vm: &mut Vm, form: &StateForm, state: usize) -> Outcome<()> {
        vm.tick()?;
        self.interner.fit();
        let Interner {
            tables,
            store,
            machines,
            machine_sets,
            ..
        } = &self.interner;
        let row = store.row(state);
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

    fn run_property(
        &mut self,
        vm: &mut Vm,
        ledger: &Ledger,
        state: usize,
        tree: u32,
    ) -> Result<(), Stop> {
        self.load(vm, &ledger.form, state)?;
        let (holds, reads) = noting_reads(vm, |vm| test_property(vm, self.blocks[tree as usize]));
        let truth = match holds {
            Ok(true) => Truth::True,
            Ok(false) => Truth::False,
            Err(Unwind::Error(_)) => Truth::Error,
            Err(unwind) => return Err(unwind.into()),
        };
        ledger.check_detail(vm)?;
        self.remember(state, tree, reads, truth as u32);
        Ok(())
    }

    /// Takes a step in every way that its choices allow.
    fn run_step(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: usize,
        index: u32,
        enabled: EnabledAction,
    ) -> Result<(), Stop> {
        let mut outcomes = Vec::new();
        let mut all_reads = OrderedSet::default();
        let mut next = Some(Vec::new());
        while let Some(choices) = next {
            self.load(vm, &ledger.form, state)?;
            let mut event = Some(self.event(vm, index, enabled)?);
            let (taken, reads) = noting_reads(vm, |vm| {
                stepper::probed(vm, Choices::Given(choices), |_| event.take())
            });
            let taken = taken?;
            self.note_step(vm, ledger, &taken)?;
            let outcome = self.outcome(vm, &ledger.form, index, &taken)?;
            // The tree is this local state's own, so it need not ask about that.
            let machine = self.interner.machine(index);
            all_reads.extend(
                reads
                    .into_iter()
                    .filter(|read| read.machine() != Some(machine)),
            );
            all_reads.extend(outcome.machine_set.map(|_| Read::MachineSet));
            outcomes.push(outcome);
            next = next_choices(&taken, outcomes.len())?;
        }
        let naming = Naming::now(vm, &ledger.form);
        if std::mem::replace(&mut self.assumed, naming) != naming {
            // This step is taken again too, since it may have read too little.
            self.interner.tables.trees.forget();
            return Ok(());
        }
        let known = &mut self.interner.tables.outcomes;
        known.push(outcomes.into());
        let leaf = known.len() as u32 - 1;
        self.remember(state, enabled.tree, all_reads, leaf);
        Ok(())
    }

    fn event(&self, vm: &mut Vm, index: u32, enabled: EnabledAction) -> Outcome<Event> {
        let machine = self.interner.machine(index);
        Ok(match enabled.action {
            Action::Crash => Event::Crash(machine),
            Action::Reboot => Event::Reboot(machine),
            Action::Timer => {
                let wanted = *self.interner.timers.get(enabled.subject);
                let timer = machine::armed(vm, machine).find(|&(name, _)| name == wanted);
                Event::Timer(
                    machine,
                    timer
                        .expect("internal error: an enabled timer is not set")
                        .1,
                )
            }
            _ => Event::Deliver(self.interner.messages.get(enabled.subject).unpack(vm)?),
        })
    }

    fn note_step(&mut self, vm: &Vm, ledger: &mut Ledger, taken: &Taken) -> Result<(), Stop> {
        self.coverage.add(&taken.probe);
        ledger.form.note_step(vm, taken);
        ledger.check_detail(vm)
    }

    /// What a step has left in the VM.
    fn outcome(
        &mut self,
        vm: &mut Vm,
        form: &StateForm,
        index: u32,
        taken: &Taken,
    ) -> Outcome<StepOutcome> {
        let end = if taken.error.is_some() {
            End::Failed
        } else if runtime(vm).is_halted {
            End::Halted
        } else {
            End::Well
        };
        let local = self.changed_local(vm, form, index)?;
        let sends = self.take_sends(vm)?.into();
        let watched = taken.watched.iter().map(|&machine| (machine, false));
        let mut others = Vec::new();
        for (machine, is_new) in watched.chain(taken.made.iter().map(|&machine| (machine, true))) {
            let index = self.interner.index_of(machine);
            let local = self.changed_local(vm, form, index)?;
            others.push(OtherMachine {
                index,
                local,
                is_new,
            });
        }
        let mut machine_set = None;
        if local == NONE || !taken.probe.made.is_empty() {
            machine_set = Some(self.interner.machine_set(vm, form));
            self.loaded_set = None;
            self.loaded.clear();
        }
        Ok(StepOutcome {
            local,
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

    fn remember(&mut self, state: usize, tree: u32, reads: OrderedSet<Read>, leaf: u32) {
        // What a bare word names, and which methods a machine has, are read without being noted.
        let unnoted = self.assumed.vary.then_some(Read::MachineSet);
        let reads: Vec<_> = unnoted
            .into_iter()
            .chain(reads)
            .map(|read| self.column_read(read))
            .collect();
        self.interner.fit();
        let Interner { tables, store, .. } = &mut self.interner;
        let mut trees = std::mem::take(&mut tables.trees);
        trees.add_leaf(
            tree,
            &reads,
            |read| tables.answer(store.row(state), read),
            leaf,
        );
        tables.trees = trees;
    }

    fn column_read(&mut self, read: Read) -> ColumnRead {
        let (machine, aspect) = match read {
            Read::MachineSet => {
                return ColumnRead {
                    column: MACHINE_SET as u32,
                    aspect: WHOLE,
                };
            }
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

    /// An edge, named so that the real machines can take it.
    pub fn name_edge(&self, vm: &mut Vm, edge: Edge) -> Outcome<Move> {
        let machine = self.interner.machine(edge.index);
        let mut twin = Twin::OLDEST;
        let message = match edge.action {
            Action::Crash | Action::Reboot => MessageText::signal(vm, machine, None),
            Action::Timer => {
                MessageText::timer(vm, machine, *self.interner.timers.get(edge.subject))
            }
            Action::Deliver | Action::Lose | Action::Duplicate => {
                let packed = self.interner.messages.get(edge.subject);
                twin = Twin::of(packed);
                let message = packed.unpack(vm)?;
                MessageText::of(vm, &message)?
            }
        };
        let choices = edge
            .outcome
            .map_or(Vec::new(), |outcome| outcome.choices.to_vec());
        Ok(Move {
            action: edge.action,
            message,
            choices,
            twin,
        })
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
