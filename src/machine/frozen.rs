//! A machine and a message as heap-free values, which can be compared, kept and brought back.

use super::actors;
use crate::object::{
    ClassId, Copying, Handle, Items, Life, Machine, Marker, Message, Realm, Symbol, Timer, Value,
};
use crate::source::Error;
use crate::vm::{Parcel, Vm};

/// All that can differ between two moments of one machine, but for the times of its timers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Frozen {
    pub class: ClassId,
    pub state: Option<Symbol>,
    pub life: Life,
    pub fields: Parcel,
    pub made: u32,
    pub restarts_left: u32,
    /// In the order of their names; none stands for the wait.
    pub timers: Vec<Option<Symbol>>,
    pub deferred: Vec<Letter>,
    /// In the order of their names.
    pub watchers: Vec<Handle<Machine>>,
    pub constructed: Option<Parcel>,
    /// The files of its wait, and which of them are to be written.
    files: Option<Box<(Parcel, Vec<bool>)>>,
}

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Letter {
    pub to: Handle<Machine>,
    pub from: Option<Handle<Machine>>,
    pub selector: Symbol,
    pub words: Parcel,
}

impl Letter {
    pub fn of(vm: &Vm, message: &Message) -> Letter {
        Letter {
            to: message.to,
            from: message.from,
            selector: message.selector,
            words: Parcel::pack(vm, &message.words),
        }
    }

    pub fn thaw(&self, vm: &mut Vm) -> Result<Message, Error> {
        Ok(Message {
            to: self.to,
            from: self.from,
            selector: self.selector,
            words: self.words.unpack(vm)?,
        })
    }

    #[inline]
    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        [&mut self.to]
            .into_iter()
            .chain(&mut self.from)
            .for_each(&mut *visit);
        self.words.each_machine(visit);
    }

    pub fn mark(&self, marker: &mut Marker) {
        marker.values(&[
            Value::Machine(self.to),
            self.from.map(Value::Machine).into(),
        ]);
        self.words.mark(marker);
    }
}

impl Frozen {
    pub fn of(vm: &Vm, machine: Handle<Machine>) -> Frozen {
        let record = &vm.heap.machines[machine];
        let mut timers: Vec<_> = record.armed().map(|(name, _)| name).collect();
        timers.sort_unstable_by_key(|name| name.map(Symbol::text));
        let mut watchers = record.watchers().to_vec();
        watchers.sort_by_cached_key(|&watcher| vm.heap.machines[watcher].name.text());
        let rare = record.rare.as_deref();
        Frozen {
            class: record.class,
            state: record.state,
            life: record.life,
            fields: Parcel::pack(vm, &record.fields),
            made: record.made,
            restarts_left: rare.map_or(0, |rare| rare.restarts_left),
            timers,
            deferred: rare
                .iter()
                .flat_map(|rare| &rare.deferred)
                .map(|message| Letter::of(vm, message))
                .collect(),
            watchers,
            files: (!record.files().is_empty()).then(|| {
                let (files, to_write): (Vec<_>, _) = record.files().iter().copied().unzip();
                Box::new((Parcel::pack(vm, &files), to_write))
            }),
            constructed: rare
                .and_then(|rare| rare.constructed.as_ref())
                .map(|fields| Parcel::pack(vm, fields)),
        }
    }

    /// Makes `machine` this again. Its timers get new tickets, which no clock knows of.
    pub fn thaw(&self, vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
        let fields = self.all_fields(vm, &self.fields)?;
        let constructed = self
            .constructed
            .as_ref()
            .map(|fields| self.all_fields(vm, fields))
            .transpose()?;
        let deferred = self
            .deferred
            .iter()
            .map(|letter| letter.thaw(vm))
            .collect::<Result<_, _>>()?;
        let tickets: Vec<_> = self
            .timers
            .iter()
            .map(|&name| (name, actors(vm).step.ticket()))
            .collect();
        let files = self.files.as_deref().map(|(files, to_write)| {
            files
                .unpack(vm)
                .map(|files| files.into_iter().zip(to_write.clone()).collect())
        });
        let (files, untimed): (Vec<_>, _) = (
            files.transpose()?.unwrap_or_default(),
            actors(vm).step.ticket(),
        );
        let record = &mut vm.heap.machines[machine];
        (
            record.class,
            record.state,
            record.life,
            record.fields,
            record.made,
        ) = (self.class, self.state, self.life, fields, self.made);
        record.wait = tickets
            .iter()
            .find(|(name, _)| name.is_none())
            .map_or(0, |&(_, ticket)| ticket);
        let is_untimed = record.wait == 0 && !files.is_empty();
        (record.wait, record.queued) = (if is_untimed { untimed } else { record.wait }, 0);
        let is_plain = self.timers.iter().all(Option::is_none)
            && self.deferred.is_empty()
            && self.watchers.is_empty()
            && self.restarts_left == 0;
        if is_plain && files.is_empty() && constructed.is_none() {
            record.rare = None;
            return Ok(());
        }
        let rare = record.rare();
        (rare.files, rare.is_untimed) = (files, is_untimed);
        rare.timers = tickets
            .into_iter()
            .filter_map(|(name, ticket)| {
                Some(Timer {
                    name: name?,
                    ticket,
                })
            })
            .collect();
        (
            rare.deferred,
            rare.watchers,
            rare.restarts_left,
            rare.constructed,
        ) = (
            deferred,
            self.watchers.clone(),
            self.restarts_left,
            constructed,
        );
        Ok(())
    }

    /// The packed fields, and the defaults of any that the class has gained since.
    fn all_fields(&self, vm: &mut Vm, packed: &Parcel) -> Result<Box<[Value]>, Error> {
        let mut fields: Items = packed.unpack(vm)?;
        for field in vm.classes[self.class].fields.iter().skip(fields.len()) {
            fields.push(
                vm.heap
                    .copy(field.default, Copying::Whole, Realm::Machine)?,
            );
        }
        Ok(fields.into_boxed_slice())
    }

    pub fn is_alive(&self) -> bool {
        matches!(self.life, Life::New | Life::Running)
    }

    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        [&mut self.fields]
            .into_iter()
            .chain(&mut self.constructed)
            .for_each(|parcel| parcel.each_machine(visit));
        self.deferred
            .iter_mut()
            .for_each(|letter| letter.each_machine(visit));
        self.watchers.iter_mut().for_each(visit);
    }

    pub fn parcels(&self) -> impl Iterator<Item = &Parcel> {
        [&self.fields]
            .into_iter()
            .chain(&self.constructed)
            .chain(self.deferred.iter().map(|letter| &letter.words))
    }

    pub fn mark(&self, marker: &mut Marker) {
        self.parcels().for_each(|parcel| parcel.mark(marker));
        self.deferred.iter().for_each(|letter| letter.mark(marker));
        self.watchers
            .iter()
            .for_each(|&watcher| marker.value(Value::Machine(watcher)));
    }
}
