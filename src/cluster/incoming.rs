//! Taking in what other processes have sent. None of it is trusted to be well formed.

use super::connection::Command;
use super::frame::ProcessId;
use super::links::{Change, Reason};
use super::member::{Host, Member};
use super::outgoing::write_end;
use super::peer::Quiet;
use super::record::{Envelope, Record, Type, Who};
use super::roster::{self, life_of, roster};
use crate::machine::{self, Life, Message, Window, elsewhere, protocol, remote};
use crate::object::{ClassId, Handle, Items, Machine, Name, Symbol, symbol};
use crate::runtime::{self, Local, Transport, journal, runtime};
use crate::source::binary::{Decoder, damaged, require};
use crate::source::{Error, Kind};
use crate::vm::{ClassKind, Outcome, Unwind, Vm};

/// A message with no words yet, or None if its receiver has ended.
type Addressed = Option<Message>;

impl Member {
    /// Takes in what is due. A peer's next batch waits until there have been as many steps as its
    /// last one brought, unless `is_greedy`. So a fast sender meets a full window, and is held back.
    pub fn take_in(&mut self, vm: &mut Vm, is_greedy: bool) -> Outcome<()> {
        self.read_events(vm)?;
        let is_idle = runtime(vm).queue().is_empty();
        for place in 0..self.peers.len() {
            if is_idle {
                self.peers[place].due_at_step = 0;
            }
            while let Some(change) = self.next_change(place, is_greedy) {
                let id = self.peers[place].profile.id;
                match change {
                    Change::Up { generation } => self.link_up(vm, id, generation)?,
                    Change::Cut(reason) => self.link_down(vm, id, reason)?,
                    Change::Batch(batch) => self.take_batch(vm, id, &batch)?,
                }
            }
        }
        Ok(())
    }

    pub fn has_changes(&self) -> bool {
        self.peers
            .values()
            .any(|peer| !peer.changes.is_empty() && peer.finished < self.run)
    }

    fn next_change(&mut self, place: usize, is_greedy: bool) -> Option<Change> {
        let peer = &mut self.peers[place];
        let is_due = is_greedy || self.steps >= peer.due_at_step;
        // What follows the end of a run is for the next one.
        let is_of_this_run = peer.finished < self.run;
        peer.changes
            .pop_front_if(|it| is_of_this_run && (is_due || !matches!(it, Change::Batch(_))))
    }

    pub fn take_batch(&mut self, vm: &mut Vm, from: ProcessId, batch: &[u8]) -> Outcome<()> {
        self.connection.tell(Command::Taken {
            from,
            bytes: batch.len(),
        });
        let queued = runtime(vm).queue().len();
        let mut input = Decoder(batch);
        let mut last = None;
        while !input.0.is_empty() && self.peers[&from].link.is_some() {
            let record = Record::read(&mut input).map_err(Unwind::from);
            match record.and_then(|record| self.take_record(vm, from, record, &mut last)) {
                Err(Unwind::Error(error)) if error.kind == Kind::Io => {
                    self.refuse(vm, &error.message);
                    self.connection.tell(Command::Cut(from, Reason::Damage));
                    self.link_down(vm, from, Reason::Damage)?;
                }
                taken => taken?,
            }
        }
        let brought = runtime(vm).queue().len().saturating_sub(queued);
        self.peers[&from].due_at_step = self.steps + brought as u64;
        Ok(())
    }

    /// An `io` error is the sender's fault.
    fn take_record(
        &mut self,
        vm: &mut Vm,
        from: ProcessId,
        record: Record,
        last: &mut Option<Addressed>,
    ) -> Outcome<()> {
        let peer = &mut self.peers[&from];
        let link = peer.link.as_mut().ok_or_else(damaged)?;
        link.received += u64::from(record.is_work());
        match record {
            Record::Message(envelope, words) => {
                let addressed = last.insert(address(vm, envelope)?);
                deliver(vm, addressed, words, None)?;
            }
            Record::Again(words) => deliver(vm, last.as_ref().ok_or_else(damaged)?, words, None)?,
            Record::After(envelope, words, least, most) => {
                let addressed = address(vm, envelope)?;
                deliver(vm, &addressed, words, Some(Window { least, most }))?;
            }
            Record::Watch { watcher, target } => self.take_watch(vm, watcher, target)?,
            Record::Unwatch { watcher, target } => {
                let watcher = slot_for(vm, watcher)?;
                let target = slot_for(vm, target)?;
                elsewhere::unwatch(vm, target, |_, other| other == watcher);
            }
            Record::Down {
                watcher,
                target,
                reason,
            } => self.take_down(vm, watcher, target, reason)?,
            Record::Meet { who, class, side } => self.take_meeting(vm, who, class, side)?,
            Record::Ended { who, reason } => self.take_end(vm, who, reason),
            Record::Counted { maker, count } => {
                let maker = slot_for(vm, maker)?;
                if !self.is_running() || !remote::lives_here(vm, maker) {
                    machine::count_on_from(vm, maker, count as u32);
                }
            }
            Record::Makes(class) => {
                let class = class_of(vm, class)?;
                roster(vm).made_elsewhere.insert(class);
            }
            Record::Greeted {
                is_rebooting,
                run,
                now,
            } => {
                link.has_greeted = true;
                peer.has_ever_greeted = true;
                peer.finished = run.saturating_sub(1);
                self.take_greeting(is_rebooting, run, now)?;
            }
            Record::Time(time) => {
                self.log_time = journal::exchange_times(vm, self.log_time.max(time))
            }
            Record::Quiet {
                run,
                balance,
                is_whole,
            } => {
                link.heard = Some(Quiet {
                    run,
                    balance,
                    is_whole,
                })
            }
            Record::Rested {
                name,
                state,
                fields,
            } => show(vm, name, state, fields)?,
            Record::Finished { run, is_at_rest } => {
                peer.finished = run;
                self.is_at_rest |= is_at_rest && run == self.run;
            }
            Record::Exit(status) => return Err(Unwind::Exit(status)),
        }
        Ok(())
    }

    fn take_greeting(&mut self, is_rebooting: bool, run: u64, now: u64) -> Result<(), Error> {
        if self.is_running() {
            // The end of this run was lost with the link.
            self.is_at_rest |= run > self.run && self.end.is_none();
        } else if is_rebooting && run > 1 {
            let message =
                "this process cannot join, since the others are past the script's first `run`";
            return Err(Error::new(Kind::Elsewhere, message));
        } else if is_rebooting {
            self.reboot_time = Some(now);
        }
        Ok(())
    }

    fn take_watch(&mut self, vm: &mut Vm, watcher: &str, target: Who) -> Outcome<()> {
        let watcher = slot_for(vm, watcher)?;
        let slot = slot_for(vm, target.name)?;
        let down = match roster::find(vm, target) {
            _ if roster::home(vm, watcher).is_none() => None,
            Some(target) => elsewhere::watch(vm, watcher, target),
            None => Some(elsewhere::down(vm, watcher, slot, symbol!("stopped"))),
        };
        let link = roster::home(vm, watcher).and_then(|side| self.link_to(side));
        if let (Some(down), Some(link)) = (down, link) {
            machine::count_lost(vm, watcher);
            let name = roster::name(vm, watcher).clone();
            link.write(Record::Down {
                watcher: Who {
                    name: &name.text(),
                    life: life_of(vm, &name),
                },
                target: target.name,
                reason: vm.heap.text(down.words[1]).unwrap_or_default(),
            });
        }
        Ok(())
    }

    fn take_down(&mut self, vm: &mut Vm, watcher: Who, target: &str, reason: &str) -> Outcome<()> {
        let target = slot_for(vm, target)?;
        let Some(watcher) = receiver(vm, watcher) else {
            return Ok(());
        };
        if let Some(targets) = self.watches.get_mut(roster::name(vm, watcher)) {
            targets.swap_remove(roster::name(vm, target));
        }
        let down = elsewhere::down(vm, watcher, target, Symbol::new(reason));
        Local.send(vm, down)
    }

    fn take_meeting(
        &mut self,
        vm: &mut Vm,
        who: Who,
        class: Type,
        side: &str,
    ) -> Result<(), Error> {
        let name = Name::parse(who.name).ok_or_else(damaged)?;
        let class = class_of(vm, class)?;
        let side = Name::parse(side).and_then(|side| roster(vm).sides.get_index_of(&side));
        let side = side.ok_or_else(damaged)?;
        let is_ours = self.hosts[side] == Host::Here;
        let slot = remote::slot_of(vm, &name).filter(|&it| machine::life(vm, it) != Life::Absent);
        let Name::Given(given) = name else {
            let is_known = |it| remote::lives_here(vm, it) || vm.heap.machines[it].class == class;
            if !is_ours && !slot.is_some_and(is_known) {
                elsewhere::put_stand_in(vm, name, class, side);
            }
            return Ok(());
        };
        let life = life_of(vm, &name);
        let is_alive_here =
            slot.is_some_and(|it| remote::lives_here(vm, it) && machine::is_alive(vm, it));
        if is_alive_here && self.is_running() && !is_ours && who.life >= life {
            return Err(Error::new(
                Kind::Elsewhere,
                format!("two processes have each made a machine {given}"),
            ));
        } else if who.life <= life {
            return Ok(());
        }
        let machine = elsewhere::put_stand_in(vm, name, class, side);
        runtime(vm).drop_events_of(&[machine]);
        roster(vm).lives.insert(given, who.life);
        roster(vm).named.insert(machine);
        // It was made by the process whose place this one has taken.
        if is_ours {
            remote::set_life(vm, machine, Life::Ended(symbol!("crashed")));
            for link in self.links() {
                write_end(vm, link, machine);
            }
        }
        Ok(())
    }

    fn take_end(&mut self, vm: &mut Vm, who: Who, reason: &str) {
        let Some(machine) = roster::find(vm, who) else {
            return;
        };
        if remote::is_stand_in(vm, machine) || !self.is_running() && remote::lives_here(vm, machine)
        {
            let is_given = roster::name(vm, machine).is_given();
            remote::set_life(
                vm,
                machine,
                if is_given {
                    Life::Ended(Symbol::new(reason))
                } else {
                    Life::Absent
                },
            );
        }
    }
}

fn slot_for(vm: &mut Vm, name: &str) -> Result<Handle<Machine>, Error> {
    Ok(roster::slot_for(
        vm,
        &Name::parse(name).ok_or_else(damaged)?,
    ))
}

/// Only a machine that lives here, and no monitor.
fn receiver(vm: &mut Vm, who: Who) -> Option<Handle<Machine>> {
    roster::find(vm, who).filter(|&it| {
        remote::lives_here(vm, it)
            && machine::is_alive(vm, it)
            && !machine::monitor::is_monitor(vm, it)
    })
}

fn class_of(vm: &Vm, (name, rank): Type) -> Result<ClassId, Error> {
    let is_a_type = |&it: &ClassId| {
        vm.classes[it].kind == ClassKind::Machine && !protocol::is_monitor_type(vm, it)
    };
    vm.namesakes(name)
        .nth(rank)
        .filter(is_a_type)
        .ok_or_else(damaged)
}

fn address(vm: &mut Vm, Envelope { to, from, selector }: Envelope) -> Result<Addressed, Error> {
    let from = Some(machine::named(vm, &Name::parse(from).ok_or_else(damaged)?));
    Ok(receiver(vm, to).map(|to| Message {
        from,
        ..Message::signal(to, Symbol::new(selector))
    }))
}

fn import(vm: &mut Vm, bytes: &[u8]) -> Result<Items, Error> {
    machine::import(vm, bytes).map_err(|mut error| {
        error.kind = Kind::Io;
        error
    })
}

fn deliver(vm: &mut Vm, addressed: &Addressed, words: &[u8], after: Option<Window>) -> Outcome<()> {
    let Some(mut message) = addressed.clone() else {
        return Ok(());
    };
    message.words = import(vm, words)?;
    if let Some(length) = after {
        runtime::carry(vm, message, length);
        return Ok(());
    }
    machine::count_waiting(vm, message.to);
    Local.send(vm, message)
}

/// With no bytes for its fields, those were not data.
fn show(vm: &mut Vm, name: &str, state: &str, fields: &[u8]) -> Result<(), Error> {
    let machine = slot_for(vm, name)?;
    if !remote::is_stand_in(vm, machine) {
        return Ok(());
    }
    roster(vm).shown.insert(machine);
    if !fields.is_empty() {
        let fields = import(vm, fields)?;
        require(fields.len() == vm.classes[vm.heap.machines[machine].class].fields.len())?;
        elsewhere::show(
            vm,
            machine,
            (!state.is_empty()).then(|| Symbol::new(state)),
            fields,
        );
    }
    Ok(())
}
