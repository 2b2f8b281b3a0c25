//! Machines and messages apart from the heap, where they can be compared, kept and moved.

mod rename;

use super::current::current;
use super::message::{Message, TimerKind};
use super::population::{record, record_mut};
use super::record::{AwaitedFile, Extras, Life, Timer};
use super::{life, partition};
use crate::object::{ClassId, Handle, Machine, Marker, Name, Realm, Symbol, symbol};
use crate::source::Error;
use crate::vm::{Feature, PackedValues, Purpose, Vm, mix};

#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PackedMessage {
    pub to: Handle<Machine>,
    pub from: Option<Handle<Machine>>,
    pub selector: Symbol,
    pub words: PackedValues,
}

impl PackedMessage {
    #[inline]
    pub fn pack(vm: &Vm, message: &Message, purpose: Purpose) -> Result<PackedMessage, Error> {
        Ok(PackedMessage {
            to: message.to,
            from: message.from,
            selector: message.selector,
            words: PackedValues::pack(vm, &message.words, purpose)?,
        })
    }

    #[inline]
    pub fn unpack(&self, vm: &mut Vm) -> Result<Message, Error> {
        Ok(Message {
            to: self.to,
            from: self.from,
            selector: self.selector,
            words: self.words.unpack(vm, Realm::Machine)?,
        })
    }

    /// Visits each machine in a fixed order, the receiver first.
    #[inline]
    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        visit(&mut self.to);
        if let Some(from) = &mut self.from {
            visit(from);
        }
        self.words.each_machine(visit);
    }

    /// The same for equal messages, within one exploration.
    pub fn fingerprint(&self) -> u64 {
        mix(self)
    }

    pub fn mark(&self, marker: &mut Marker) {
        marker.machine(self.to);
        if let Some(from) = self.from {
            marker.machine(from);
        }
        self.words.mark(marker);
    }
}

pub type PackedTimer = TimerKind<PackedMessage>;

impl PackedTimer {
    pub fn pack(vm: &Vm, timer: TimerKind<&Message>, purpose: Purpose) -> Result<Self, Error> {
        Ok(match timer {
            TimerKind::Wait => TimerKind::Wait,
            TimerKind::Named(name) => TimerKind::Named(name),
            TimerKind::Carrying(it) => TimerKind::Carrying(PackedMessage::pack(vm, it, purpose)?),
        })
    }

    pub fn carried(&self) -> Option<&PackedMessage> {
        match self {
            TimerKind::Carrying(message) => Some(message),
            _ => None,
        }
    }
}

/// All that can differ between two moments of one machine, but for the times of its timers.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct PackedMachine {
    class: ClassId,
    state: Option<Symbol>,
    life: Life,
    /// Packed as one, since fields can share objects.
    fields: PackedValues,
    made: u32,
    ids_given: u32,
    restarts_left: u32,
    timers: Vec<PackedTimer>,
    history: Vec<(Symbol, Symbol)>,
    side: Option<Name>,
    deferred: Vec<PackedMessage>,
    watchers: Vec<Handle<Machine>>,
    constructed: Option<PackedValues>,
    /// The files of its wait, and which of them are to be written.
    files: Option<Box<(PackedValues, Vec<bool>)>>,
}

impl PackedMachine {
    /// The machine exactly as it is.
    pub fn snapshot(vm: &Vm, machine: Handle<Machine>) -> Result<PackedMachine, Error> {
        PackedMachine::pack(vm, machine, Purpose::Snapshot, true)
    }

    /// The machine without what can make no difference to any later step or property.
    pub fn state(
        vm: &Vm,
        machine: Handle<Machine>,
        may_reboot: bool,
    ) -> Result<PackedMachine, Error> {
        let extras = record(vm, machine).extras.as_ref();
        let may_restart = extras.is_some_and(|extras| extras.restarts_left > 0);
        let mut packed =
            PackedMachine::pack(vm, machine, Purpose::State, may_reboot || may_restart)?;
        packed.sort(vm);
        if !partition::is_allowed(vm) {
            packed.side = None;
        }
        let stopped = Life::Ended(symbol!("stopped"));
        if let Some(detail) = &vm.detail
            && !packed.life.is_alive()
            && packed.life != stopped
            && !detail.keeps(Feature::Reasons)
        {
            packed.life = stopped;
        }
        Ok(packed)
    }

    /// Puts in one order what has none that matters.
    fn sort(&mut self, vm: &Vm) {
        self.timers.sort_by_cached_key(|timer| {
            let carried = timer.carried().map(PackedMessage::fingerprint);
            (carried, timer.name().map(Symbol::text))
        });
        self.watchers
            .sort_by_cached_key(|&watcher| vm.heap.machines[watcher].name.text());
    }

    fn pack(
        vm: &Vm,
        machine: Handle<Machine>,
        purpose: Purpose,
        with_constructed: bool,
    ) -> Result<PackedMachine, Error> {
        let record = record(vm, machine);
        assert!(
            record.life != Life::Absent,
            "internal error: an absent machine is being packed"
        );
        let machine = &vm.heap.machines[machine];
        let pack = |values: &[_]| PackedValues::pack(vm, values, purpose);
        let deferred = record
            .deferred()
            .map(|message| PackedMessage::pack(vm, message, purpose));
        let timers = record
            .armed()
            .map(|(timer, _)| PackedTimer::pack(vm, timer, purpose));
        let mut files = None;
        if !record.files().is_empty() {
            let awaited = record
                .files()
                .iter()
                .map(|awaited| (awaited.file, awaited.to_write));
            let (values, to_write): (Vec<_>, Vec<_>) = awaited.unzip();
            files = Some(Box::new((pack(&values)?, to_write)));
        }
        Ok(PackedMachine {
            class: machine.class,
            state: record.state,
            life: record.life,
            fields: pack(&machine.fields)?,
            made: record.made,
            ids_given: machine.ids_given,
            restarts_left: record
                .extras
                .as_ref()
                .map_or(0, |extras| extras.restarts_left),
            timers: timers.collect::<Result<_, _>>()?,
            history: record
                .extras
                .as_ref()
                .map_or(Vec::new(), |it| it.history.clone()),
            side: record.side().cloned(),
            deferred: deferred.collect::<Result<_, _>>()?,
            watchers: record.watchers().to_vec(),
            constructed: record
                .constructed()
                .filter(|_| with_constructed)
                .map(pack)
                .transpose()?,
            files,
        })
    }

    /// Makes `machine` this again. Its timers get new tickets, which no clock knows of.
    pub fn unpack(&self, vm: &mut Vm, machine: Handle<Machine>) -> Result<(), Error> {
        let mut fields = self.fields.unpack(vm, Realm::Machine)?;
        vm.heap.machines[machine].class = self.class;
        life::add_new_fields(vm, machine, &mut fields)?;
        let extras = self.unpack_extras(vm)?;
        let is_waiting = self.timers.contains(&TimerKind::Wait) || self.files.is_some();
        let wait = if is_waiting { current(vm).ticket() } else { 0 };
        let shell = &mut vm.heap.machines[machine];
        shell.fields = fields.into_boxed_slice();
        shell.ids_given = self.ids_given;
        shell.is_forgotten = false;
        let record = record_mut(vm, machine);
        record.life = self.life;
        record.state = self.state;
        record.wait = wait;
        record.made = self.made;
        record.queued = self.deferred.len() as u32;
        record.may_be_watching = true;
        record.extras = extras;
        Ok(())
    }

    fn unpack_extras(&self, vm: &mut Vm) -> Result<Option<Box<Extras>>, Error> {
        let has_none = self.timers.iter().all(|timer| *timer == TimerKind::Wait)
            && self.history.is_empty()
            && self.side.is_none()
            && self.deferred.is_empty()
            && self.watchers.is_empty()
            && self.restarts_left == 0
            && self.files.is_none()
            && self.constructed.is_none();
        if has_none {
            return Ok(None);
        }
        let mut extras = Extras {
            watchers: self.watchers.clone(),
            restarts_left: self.restarts_left,
            is_untimed: self.files.is_some() && !self.timers.contains(&TimerKind::Wait),
            history: self.history.clone(),
            side: self.side.clone(),
            ..Extras::default()
        };
        for timer in &self.timers {
            let ticket = current(vm).ticket();
            match *timer {
                TimerKind::Wait => {}
                TimerKind::Named(name) => extras.timers.push(Timer { name, ticket }),
                TimerKind::Carrying(ref message) => {
                    extras.carried.insert(ticket, message.unpack(vm)?);
                }
            }
        }
        for message in &self.deferred {
            extras.deferred.push_back(message.unpack(vm)?);
        }
        if let Some(fields) = &self.constructed {
            extras.constructed = Some(fields.unpack(vm, Realm::Machine)?.into_boxed_slice());
        }
        if let Some((files, to_write)) = self.files.as_deref() {
            for (file, &to_write) in files.unpack(vm, Realm::Machine)?.into_iter().zip(to_write) {
                extras.files.push(AwaitedFile { file, to_write });
            }
        }
        Ok(Some(Box::new(extras)))
    }

    pub fn class(&self) -> ClassId {
        self.class
    }

    pub fn present_state(&self) -> Option<Symbol> {
        self.state
    }

    pub fn life(&self) -> Life {
        self.life
    }

    pub fn fields(&self) -> &PackedValues {
        &self.fields
    }

    pub fn side(&self) -> Option<&Name> {
        self.side.as_ref()
    }

    pub fn timers(&self) -> &[PackedTimer] {
        &self.timers
    }

    pub fn watchers(&self) -> &[Handle<Machine>] {
        &self.watchers
    }

    pub fn count_of_deferred(&self) -> usize {
        self.deferred.len()
    }

    pub fn count_of_made(&self) -> usize {
        self.made as usize
    }

    /// Visits each machine that it refers to, in a fixed order.
    pub fn each_machine(&mut self, visit: &mut impl FnMut(&mut Handle<Machine>)) {
        self.fields.each_machine(visit);
        if let Some(fields) = &mut self.constructed {
            fields.each_machine(visit);
        }
        for message in &mut self.deferred {
            message.each_machine(visit);
        }
        for timer in &mut self.timers {
            if let TimerKind::Carrying(message) = timer {
                message.each_machine(visit);
            }
        }
        for watcher in &mut self.watchers {
            visit(watcher);
        }
    }

    /// The messages that it has deferred, and those that its timers carry.
    fn messages(&self) -> impl Iterator<Item = &PackedMessage> {
        let carried = self.timers.iter().filter_map(PackedTimer::carried);
        self.deferred.iter().chain(carried)
    }

    /// All its packed values.
    pub fn values(&self) -> impl Iterator<Item = &PackedValues> {
        let words = self.messages().map(|message| &message.words);
        [&self.fields]
            .into_iter()
            .chain(&self.constructed)
            .chain(words)
    }

    pub fn mark(&self, marker: &mut Marker) {
        for values in self.values() {
            values.mark(marker);
        }
        for from in self.messages().filter_map(|message| message.from) {
            marker.machine(from);
        }
        for &watcher in &self.watchers {
            marker.machine(watcher);
        }
    }
}
