//! Carrying out a renaming, and remembering what each part of a state becomes.

use super::Symmetry;
use super::canonical::{RenamingMiss, State, Weights};
use crate::explore::check::interner::Interner;
use crate::explore::check::state_form::StateForm;
use crate::explore::check::tables::{FIRST_MACHINE, MACHINE_SET, NONE, SPLIT};
use crate::explore::pending::Awaited;
use crate::machine::Split;
use crate::machine::symmetry::{MemberSet, Renaming};
use crate::object::{Handle, Machine, Name};
use crate::source::Error;
use crate::vm::{Mention, Outcome, Vm};

pub struct Renamer<'a> {
    pub vm: &'a mut Vm,
    pub form: &'a mut StateForm,
    pub interner: &'a mut Interner,
    pub symmetry: &'a mut Symmetry,
}

impl Renamer<'_> {
    /// Makes the outlines and the layout fit all that has been numbered.
    pub fn catch_up(&mut self) -> Result<(), Error> {
        self.interner.fit();
        self.symmetry.catch_up(self.vm, self.interner)
    }

    /// The state that stands for this one, and the renaming that gives it.
    pub fn canonical(&mut self, state: &[u32], colours: Weights) -> Outcome<(State, Renaming)> {
        loop {
            let found = self.symmetry.canonical(state, colours);
            match found.and_then(|it| Ok((self.symmetry.renamed(state, it)?, it))) {
                Ok(found) => return Ok(found),
                Err(RenamingMiss(renaming)) => self.fill(state, renaming)?,
            }
        }
    }

    fn fill(&mut self, state: &[u32], renaming: Renaming) -> Outcome<()> {
        self.set(state[MACHINE_SET], renaming);
        self.split(state[SPLIT], renaming);
        for (index, &node) in (0..).zip(&state[FIRST_MACHINE..]) {
            if node != NONE {
                self.node(index, node, renaming)?;
            }
        }
        Ok(self.catch_up()?)
    }

    /// A state renamed, but with no messages in flight.
    pub fn machines_of(&mut self, state: &[u32], renaming: Renaming) -> Outcome<State> {
        let mut new = State::from_slice(&state[..FIRST_MACHINE]);
        new[MACHINE_SET] = self.set(state[MACHINE_SET], renaming);
        new[SPLIT] = self.split(state[SPLIT], renaming);
        for (index, &node) in (0..)
            .zip(&state[FIRST_MACHINE..])
            .filter(|it| *it.1 != NONE)
        {
            let local = self.interner.tables.machines[index as usize].nodes[node as usize].local;
            let local = self.local(index, local, renaming)?;
            let image = self.index(index, renaming);
            let column = FIRST_MACHINE + image as usize;
            new.resize(new.len().max(column + 1), NONE);
            new[column] = self.interner.node(image, local, NONE);
        }
        self.catch_up()?;
        Ok(new)
    }

    pub fn machine(&mut self, machine: Handle<Machine>, renaming: Renaming) -> Handle<Machine> {
        let image = self
            .symmetry
            .members
            .rename_machine(self.vm, machine, renaming);
        self.form.note_renamed(self.vm, machine, image);
        image
    }

    pub fn index(&mut self, index: u32, renaming: Renaming) -> u32 {
        let machine = &self.symmetry.machines[index as usize];
        let Some(key) = machine.owner.map(|owner| renaming.of(owner)) else {
            return index;
        };
        if let Some(&image) = machine.images.get(&key) {
            return image;
        }
        let image = self.machine(self.interner.machine(index), renaming);
        let image = self.interner.index_of(image);
        self.symmetry.machines[index as usize]
            .images
            .insert(key, image);
        image
    }

    /// Its number is one of the renamed machine's.
    pub fn local(&mut self, index: u32, local: u32, renaming: Renaming) -> Outcome<u32> {
        let machine = &self.symmetry.machines[index as usize];
        let Some(key) = renaming.within(machine.local_sketches[local as usize].mentions) else {
            return Ok(local);
        };
        if let Some(&known) = machine.locals.get(&(local, key)) {
            return Ok(known);
        }
        self.vm.tick()?;
        let Some(packed) = self.interner.machines[index as usize].locals.get(local) else {
            return Ok(NONE);
        };
        let packed = packed.renamed(self.vm, &self.symmetry.members, renaming)?;
        let image = self.index(index, renaming);
        let renamed = self.interner.number_local(self.vm, image, packed)?;
        self.symmetry.machines[index as usize]
            .locals
            .insert((local, key), renamed);
        Ok(renamed)
    }

    pub fn label(&mut self, label: u32, renaming: Renaming) -> Result<u32, Error> {
        let Some(key) = renaming.within(self.symmetry.label_sketches[label as usize].mentions)
        else {
            return Ok(label);
        };
        if let Some(&known) = self.symmetry.labels.get(&(label, key)) {
            return Ok(known);
        }
        let renamed = match self.interner.labels.get(label).clone() {
            Awaited::Message(packed) => {
                let packed = packed.renamed(self.vm, &self.symmetry.members, renaming)?;
                let message = packed.unpack(self.vm)?;
                self.interner.message(self.vm, &message)?.1
            }
            Awaited::Timer(machine, timer) => {
                let timer = timer.renamed(self.vm, &self.symmetry.members, renaming)?;
                let awaited = Awaited::Timer(self.machine(machine, renaming), timer);
                self.interner.labels.label(self.vm, awaited)
            }
        };
        self.symmetry.labels.insert((label, key), renamed);
        Ok(renamed)
    }

    fn node(&mut self, index: u32, node: u32, renaming: Renaming) -> Outcome<()> {
        let machine = &self.symmetry.machines[index as usize];
        let key = renaming.within(machine.outlines[node as usize].mentions);
        let Some(key) = key.filter(|&key| !machine.nodes.contains_key(&(node, key))) else {
            return Ok(());
        };
        let old = &self.interner.tables.machines[index as usize].nodes[node as usize];
        let mut messages = self.interner.machines[index as usize]
            .inboxes
            .get(old.inbox)
            .clone();
        let local = self.local(index, old.local, renaming)?;
        for label in &mut messages {
            *label = self.label(*label, renaming)?;
        }
        let image = self.index(index, renaming);
        let inbox = self.interner.inbox(image, messages);
        let renamed = self.interner.node(image, local, inbox);
        self.symmetry.machines[index as usize]
            .nodes
            .insert((node, key), (image, renamed));
        Ok(())
    }

    pub fn set(&mut self, set: u32, renaming: Renaming) -> u32 {
        let key = renaming.within(MemberSet::ALL);
        let Some(key) = key.filter(|_| self.symmetry.is_set_named[set as usize]) else {
            return set;
        };
        if let Some(&known) = self.symmetry.sets.get(&(set, key)) {
            return known;
        }
        let mut renamed = self.interner.machine_sets.get(set).clone();
        for (machine, _) in renamed.present.iter_mut().chain(&mut renamed.forgotten) {
            *machine = self.machine(*machine, renaming);
        }
        let is_member = |machine| {
            let mentioned = self
                .symmetry
                .members
                .mentioned(&self.vm.heap, Mention::Machine(machine));
            mentioned.is_some_and(|(_, rest)| rest == 0)
        };
        let renamed = self.form.put_in_order(self.vm, renamed, is_member);
        let renamed = self.interner.number_set(renamed);
        self.symmetry.sets.insert((set, key), renamed);
        renamed
    }

    /// As its column has it.
    fn split(&mut self, split: u32, renaming: Renaming) -> u32 {
        let Some(key) = renaming.within(MemberSet::ALL).filter(|_| split != 0) else {
            return split;
        };
        let Interner {
            splits, founders, ..
        } = &*self.interner;
        let members = &self.symmetry.members;
        *self.symmetry.splits.entry((split, key)).or_insert_with(|| {
            let old = &splits[split as usize - 1];
            let first: Vec<Name> = old
                .first
                .iter()
                .map(|it| members.rename(it, renaming))
                .collect();
            let new = Split::new(
                founders,
                |place| first.contains(&founders[place]),
                old.is_both_ways,
            );
            let place = splits.iter().position(|known| **known == new);
            1 + place.expect("internal error: a renamed split is unknown") as u32
        })
    }
}
