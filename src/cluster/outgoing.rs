//! What the steps here have to tell other processes.

use super::frame::ProcessId;
use super::links::LARGEST_MESSAGE;
use super::member::Member;
use super::peer::Link;
use super::record::{Envelope, Record, Type, Who};
use super::roster::{self, life_of, name, roster};
use crate::machine::{self, Effects, Life, Message, Window, elsewhere, monitor, partition, remote};
use crate::object::{ClassId, Handle, Machine, Name, Symbol, Value, symbol};
use crate::runtime::{self, Local, Transport};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, PackedValues, Purpose, Vm};

impl Transport for Member {
    /// The others hear of new machines and watches before any message that the step has sent.
    fn begin(&mut self, vm: &mut Vm, effects: &Effects) -> Outcome<()> {
        for &machine in &effects.made {
            self.tell_made(vm, machine);
        }
        for &target in &effects.watched {
            if let Some(side) = roster::home(vm, target) {
                for watcher in remote::take_watchers(vm, target) {
                    self.watch(vm, watcher, target, side)?;
                }
            }
        }
        Ok(())
    }

    #[inline]
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        let Some(side) = roster::home(vm, message.to) else {
            return Local.send(vm, message);
        };
        machine::count_lost(vm, message.to);
        match self.link_to(side) {
            Some(link) => Ok(write_message(vm, link, &message, None)?),
            None => Ok(()),
        }
    }

    fn send_after(&mut self, vm: &mut Vm, message: Message, length: Window) -> Outcome<()> {
        match roster::home(vm, message.to).and_then(|side| self.link_to(side)) {
            Some(link) => Ok(write_message(vm, link, &message, Some(length))?),
            None => Ok(()),
        }
    }

    fn finish(&mut self, vm: &mut Vm, effects: &Effects) -> Outcome<()> {
        for &machine in &effects.ended {
            self.end_watches_of(vm, machine);
            for link in self.links() {
                write_end(vm, link, machine);
            }
        }
        Ok(())
    }
}

impl Member {
    fn tell_made(&mut self, vm: &mut Vm, machine: Handle<Machine>) {
        let class = vm.heap.machines[machine].class;
        let made = name(vm, machine).clone();
        if let Name::Given(given) = made {
            *roster(vm).lives.entry(given).or_default() += 1;
            roster(vm).named.insert(machine);
            for link in self.links() {
                introduce(vm, link, machine);
            }
            return;
        }
        if roster(vm).made_here.insert(class) {
            self.broadcast(Record::Makes(type_of(vm, class)));
        }
        // A process that takes this one's place must not give these names again.
        if let Some((maker, count)) = made.maker_and_count()
            && roster(vm).sides.contains(maker)
        {
            self.broadcast(Record::Counted {
                maker: &maker.text(),
                count: count.into(),
            });
        }
    }

    fn watch(
        &mut self,
        vm: &mut Vm,
        watcher: Handle<Machine>,
        target: Handle<Machine>,
        side: usize,
    ) -> Outcome<()> {
        if self.link_to(side).is_none() {
            let down = elsewhere::down(vm, watcher, target, symbol!("unreachable"));
            return Local.send(vm, down);
        }
        let watched = name(vm, target).clone();
        let is_new = self
            .watches
            .entry(name(vm, watcher).clone())
            .or_default()
            .insert(watched.clone());
        if let Some(link) = self.link_to(side).filter(|_| is_new) {
            introduce(vm, link, watcher);
            let target = Who {
                life: life_of(vm, &watched),
                name: &watched.text(),
            };
            link.write(Record::Watch {
                watcher: &name(vm, watcher).text(),
                target,
            });
        }
        Ok(())
    }

    /// A watcher that has ended covers no failure.
    fn end_watches_of(&mut self, vm: &mut Vm, machine: Handle<Machine>) {
        let watcher = name(vm, machine).clone();
        for target in self.watches.swap_remove(&watcher).unwrap_or_default() {
            let slot = roster::slot_for(vm, &target);
            if let Some(link) = roster::home(vm, slot).and_then(|side| self.link_to(side)) {
                link.write(Record::Unwatch {
                    watcher: &watcher.text(),
                    target: &target.text(),
                });
            }
        }
    }

    /// Tells a new link all that a process which has been away, or is new, cannot know.
    pub fn greet(&mut self, vm: &mut Vm, id: ProcessId) {
        let peer = &mut self.peers[&id];
        let Some(link) = &mut peer.link else {
            return;
        };
        for machine in roster(vm).named.clone() {
            introduce(vm, link, machine);
            write_end(vm, link, machine);
            let count = machine::count_of_made(vm, machine).into();
            if count > 0 {
                link.write(Record::Counted {
                    maker: &name(vm, machine).text(),
                    count,
                });
            }
        }
        for class in roster(vm).made_here.clone() {
            link.write(Record::Makes(type_of(vm, class)));
        }
        let now = runtime::clock(vm).now();
        link.write(Record::Greeted {
            is_rebooting: peer.is_rebooting,
            run: self.run,
            now,
        });
    }

    /// Lets the other processes' top level read the machines here. One with a File stays hidden.
    pub fn show_machines(&mut self, vm: &mut Vm) {
        for machine in machine::all(vm).collect::<Vec<_>>() {
            if monitor::is_monitor(vm, machine) {
                continue;
            }
            let fields = vm.heap.machines[machine].fields.to_vec();
            let state = machine::state(vm, machine).map_or("", Symbol::text);
            for link in self.links() {
                introduce(vm, link, machine);
                let fields = export(vm, link, &fields).unwrap_or_default();
                link.write(Record::Rested {
                    name: &name(vm, machine).text(),
                    state,
                    fields: &fields,
                });
            }
        }
    }
}

fn type_of(vm: &Vm, class: ClassId) -> Type<'static> {
    (vm.classes[class].name.text(), vm.rank_of(class))
}

/// Says where a machine lives, unless the script does.
fn introduce(vm: &mut Vm, link: &mut Link, machine: Handle<Machine>) {
    if machine::life(vm, machine) == Life::Absent || roster::is_of_top_level(vm, machine) {
        return;
    }
    let name = name(vm, machine).clone();
    link.write(Record::Meet {
        who: Who {
            name: &name.text(),
            life: life_of(vm, &name),
        },
        class: type_of(vm, vm.heap.machines[machine].class),
        side: &roster::side(vm, machine).text(),
    });
}

/// Only of a machine that every process knows.
pub fn write_end(vm: &mut Vm, link: &mut Link, machine: Handle<Machine>) {
    let reason = match machine::life(vm, machine) {
        Life::Ended(reason) => reason.text(),
        Life::Absent if roster(vm).named.contains(&machine) => "stopped",
        _ => return,
    };
    let name = name(vm, machine).clone();
    let who = Who {
        name: &name.text(),
        life: life_of(vm, &name),
    };
    link.write(Record::Ended { who, reason });
}

fn export(vm: &mut Vm, link: &mut Link, values: &[Value]) -> Result<Vec<u8>, Error> {
    let mut packed = PackedValues::pack(vm, values, Purpose::Export)?;
    let bytes = packed.to_bytes(vm)?;
    if bytes.len() > LARGEST_MESSAGE {
        let most = LARGEST_MESSAGE >> 20;
        return Err(Error::new(
            Kind::Limit,
            format!("a message to another process can have at most {most} MB"),
        ));
    }
    packed.each_machine(&mut |machine| introduce(vm, link, *machine));
    Ok(bytes)
}

fn write_message(
    vm: &mut Vm,
    link: &mut Link,
    message: &Message,
    after: Option<Window>,
) -> Result<(), Error> {
    let sender = message
        .from
        .ok_or_else(|| Error::internal("a message from top level is leaving its process"))?;
    let to = name(vm, message.to).clone();
    let from = name(vm, sender).clone();
    let life = life_of(vm, &to);
    if after.is_none() && partition::is_notice(vm, message) && !machine::is_alive(vm, sender) {
        link.write(Record::Down {
            watcher: Who {
                name: &to.text(),
                life,
            },
            target: &from.text(),
            reason: vm.heap.text(message.words[1]).unwrap_or_default(),
        });
        return Ok(());
    }
    let words = export(vm, link, &message.words).map_err(|error| {
        error.note(format!(
            "{} has sent it to {}, in `{}`",
            from.text(),
            to.text(),
            message.selector
        ))
    })?;
    let key = (to, life, from, message.selector);
    if after.is_none() && link.envelope.as_ref() == Some(&key) {
        link.write(Record::Again(&words));
        return Ok(());
    }
    introduce(vm, link, sender);
    let envelope = Envelope {
        to: Who {
            name: &key.0.text(),
            life,
        },
        from: &key.2.text(),
        selector: message.selector.text(),
    };
    match after {
        Some(length) => link.write(Record::After(envelope, &words, length.least, length.most)),
        None => {
            link.envelope = Some(key.clone());
            link.write(Record::Message(envelope, &words));
        }
    }
    Ok(())
}
