//! The tables as the steps of a search in which time counts.

use super::deed::Labels;
use super::ledger::{Ledger, Stop};
use super::model::{self, FirstState, Model};
use super::stepwise::{self, Block, Reached, Start, Steps, Successor};
use super::symmetry::{State, Weights};
use super::tables::{FIRST_MACHINE, Truth};
use super::zone::Zone;
use crate::object::OrderedSet;
use crate::vm::Vm;

struct Remembered {
    model: Model,
    /// Rows, with a word for each column so that they need not change when the layout does.
    states: OrderedSet<Box<[u32]>>,
}

pub fn search(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    let mut steps = Remembered {
        model: Model::new(vm, ledger)?,
        states: OrderedSet::default(),
    };
    let result = stepwise::search(vm, ledger, &mut steps);
    steps.model.conclude(vm, ledger, &result);
    result
}

/// A machine that comes to exist later adds a column, which is 0 in all the states before it.
fn number(states: &mut OrderedSet<Box<[u32]>>, mut numbers: Vec<u32>) -> u32 {
    while numbers.pop_if(|number| *number == 0).is_some() {}
    states.insert_full(numbers.into()).0 as u32
}

impl Steps for Remembered {
    fn labels(&self) -> &Labels {
        &self.model.interner.labels
    }

    fn start(&mut self, vm: &mut Vm, ledger: &mut Ledger) -> Result<Start<Reached>, Stop> {
        let firsts = match self.model.start(vm, ledger)? {
            Start::States(firsts) => firsts,
            Start::Fails(choices) => return Ok(Start::Fails(choices)),
        };
        let reach = |(first, choices): (FirstState, _)| {
            let state = number(&mut self.states, first.numbers);
            (
                Reached {
                    state,
                    fresh: first.fresh,
                },
                choices,
            )
        };
        Ok(Start::States(firsts.into_iter().map(reach).collect()))
    }

    fn awaited(&mut self, _: &mut Vm, state: u32) -> Vec<u32> {
        self.model.interner.awaited(&self.states[state as usize])
    }

    fn test(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        block: Block,
    ) -> Result<Truth, Stop> {
        let tree = Model::tree_of(ledger, block);
        let numbers = &self.states[state as usize];
        self.model.ask(vm, ledger, numbers, |interner, row, _| {
            interner.tables.test(row, tree)
        })
    }

    fn successors(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        is_due: &dyn Fn(u32) -> bool,
    ) -> Result<Vec<Successor>, Stop> {
        self.model.interner.depth = ledger.report.depth;
        let numbers = self.states[state as usize].clone();
        let found = self.model.successors(vm, ledger, &numbers, is_due)?;
        let reach = |model::Successor {
                         deed,
                         end,
                         state,
                         fresh,
                     }| {
            let state = state.map(|state: State| number(&mut self.states, state.to_vec()));
            let reached = state.map(|state| Reached { state, fresh });
            Successor { deed, end, reached }
        };
        Ok(found.into_iter().map(reach).collect())
    }

    fn canonical(
        &mut self,
        vm: &mut Vm,
        ledger: &mut Ledger,
        state: u32,
        events: &mut [u32],
        zone: &Zone,
    ) -> Result<u32, Stop> {
        let Some(symmetry) = &self.model.symmetry else {
            return Ok(state);
        };
        let mut colours = Weights::default();
        for (event, &label) in events.iter().enumerate() {
            symmetry.weigh_event(label, zone.shape_of(event), &mut colours);
        }
        let mut numbers = State::from_slice(&self.states[state as usize]);
        numbers.resize(numbers.len().max(FIRST_MACHINE), 0);
        let mut renamer = self.model.renamer(vm, ledger);
        let (renamed, renaming) = renamer.canonical(&numbers, colours)?;
        for label in events {
            *label = renamer.label(*label, renaming)?;
        }
        renamer.catch_up()?;
        Ok(number(&mut self.states, renamed.to_vec()))
    }
}
