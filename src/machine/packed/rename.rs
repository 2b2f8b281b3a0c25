//! The states of machines and messages under a renaming of symmetric machines.

use super::{PackedMachine, PackedMessage, PackedTimer};
use crate::machine::message::TimerKind;
use crate::machine::symmetry::{Members, Renaming};
use crate::machine::{Life, linearizable};
use crate::object::{Handle, Items, Machine, Realm, Symbol};
use crate::source::Error;
use crate::vm::{Disguise, Mention, PackedValues, Purpose, Vm, mix};

/// Packing them again puts their tables in order.
fn unpack_renamed(
    vm: &mut Vm,
    values: &PackedValues,
    members: &Members,
    renaming: Renaming,
) -> Result<Items, Error> {
    let mut values = values.clone();
    values.each_machine(&mut |it| *it = members.rename_machine(vm, *it, renaming));
    values.rename_texts(&|text| members.rename_text(text, renaming));
    values.unpack(vm, Realm::Machine)
}

fn renamed(
    vm: &mut Vm,
    values: &PackedValues,
    members: &Members,
    renaming: Renaming,
) -> Result<PackedValues, Error> {
    let values = unpack_renamed(vm, values, members, renaming)?;
    PackedValues::pack(vm, &values, Purpose::State)
}

fn shape_of(machine: Handle<Machine>, disguise: Disguise) -> u64 {
    disguise(Mention::Machine(machine)).unwrap_or(mix(machine))
}

impl PackedMessage {
    pub fn renamed(
        &self,
        vm: &mut Vm,
        members: &Members,
        renaming: Renaming,
    ) -> Result<Self, Error> {
        Ok(PackedMessage {
            to: members.rename_machine(vm, self.to, renaming),
            from: self
                .from
                .map(|from| members.rename_machine(vm, from, renaming)),
            selector: self.selector,
            words: renamed(vm, &self.words, members, renaming)?,
        })
    }

    /// A hash that asks `disguise` about all that a renaming could change.
    pub fn shape(&self, disguise: Disguise) -> u64 {
        let from = self.from.map(|from| shape_of(from, disguise));
        let words = self.words.shape(disguise, true);
        mix((
            shape_of(self.to, disguise),
            from,
            self.selector.text_hash(),
            words,
        ))
    }
}

impl PackedTimer {
    pub fn renamed(
        &self,
        vm: &mut Vm,
        members: &Members,
        renaming: Renaming,
    ) -> Result<Self, Error> {
        match self.carried() {
            Some(message) => Ok(TimerKind::Carrying(message.renamed(vm, members, renaming)?)),
            None => Ok(self.clone()),
        }
    }

    pub fn shape(&self, disguise: Disguise) -> u64 {
        let name = self.name().map(|name| name.text_hash());
        mix((name, self.carried().map(|message| message.shape(disguise))))
    }
}

impl PackedMachine {
    pub fn renamed(
        &self,
        vm: &mut Vm,
        members: &Members,
        renaming: Renaming,
    ) -> Result<Self, Error> {
        let mut fields = unpack_renamed(vm, &self.fields, members, renaming)?;
        if linearizable::is_its_type(vm, self.class) {
            linearizable::sort_explanations(vm, self.class, &mut fields)?;
        }
        let mut new = self.clone();
        new.fields = PackedValues::pack(vm, &fields, Purpose::State)?;
        if let Some(constructed) = &mut new.constructed {
            *constructed = renamed(vm, constructed, members, renaming)?;
        }
        for timer in &mut new.timers {
            *timer = timer.renamed(vm, members, renaming)?;
        }
        for message in &mut new.deferred {
            *message = message.renamed(vm, members, renaming)?;
        }
        for watcher in &mut new.watchers {
            *watcher = members.rename_machine(vm, *watcher, renaming);
        }
        new.side = self
            .side
            .as_ref()
            .map(|side| members.rename(side, renaming));
        new.sort(vm);
        Ok(new)
    }

    /// A hash that asks `disguise` about all that a renaming could change.
    pub fn shape(&self, vm: &Vm, disguise: Disguise) -> u64 {
        let are_arrays_ordered = !linearizable::is_its_type(vm, self.class);
        let fields = self.fields.shape(disguise, are_arrays_ordered);
        let constructed = self.constructed.as_ref().map(|it| it.shape(disguise, true));
        let timers = self.timers.iter().map(|timer| timer.shape(disguise));
        let watchers = self.watchers.iter().map(|&it| mix(shape_of(it, disguise)));
        let unordered = timers.chain(watchers).fold(0, u64::wrapping_add);
        let deferred: Vec<u64> = self.deferred.iter().map(|it| it.shape(disguise)).collect();
        let side = self.side.as_ref().map(|side| side.text());
        let side = side.map(|text| disguise(Mention::Text(&text)).unwrap_or(mix(&text)));
        let counts = (self.made, self.ids_given, self.restarts_left);
        // A Symbol's own hash is of its address, which differs from run to run.
        let state = self.state.map(Symbol::text_hash);
        let history = self
            .history
            .iter()
            .map(|(outer, inner)| mix((outer.text_hash(), inner.text_hash())));
        let history = history.fold(0, u64::wrapping_add);
        let reason = match self.life {
            Life::Ended(reason) => Some(reason.text_hash()),
            _ => None,
        };
        let nameless = (self.class, state, reason, history, counts);
        mix((nameless, fields, constructed, unordered, deferred, side))
    }
}
