//! Small numbers for machines, local states, messages and inboxes, and the tables that follow from
//! those alone. No code of the script runs here.

use std::sync::Arc;

use super::decision_trees::Pair;
use super::deed::{Deed, Labels, Numbered, occurrence};
use super::rows::Layout;
use super::state_form::{MachineSet, StateForm, pin_machine};
use super::store::Store;
use super::tables::{
    Edge, EnabledAction, FIRST_MACHINE, Local, Loss, MACHINE_SET, MachineTables, NONE, Node, Tables,
};
use crate::explore::bounds::is_overfull;
use crate::explore::options::Options;
use crate::explore::pending::Awaited;
use crate::machine::network::{self, Action, Network, Timers};
use crate::machine::{
    self, Life, Message, PackedMachine, PackedMessage, Split, partition, protocol,
};
use crate::object::{ClassId, Handle, Machine, Map, Name, OrderedMap, Realm, Set, Symbol, Value};
use crate::source::Error;
use crate::vm::{PackedValues, Purpose, Vm};

/// The value of one aspect of a machine.
#[derive(PartialEq, Eq, Hash)]
pub enum Aspect {
    Own(PackedValues),
    /// All the fields, for one that shares an object with another. `$queue member $current`
    /// depends on more than what each of the two holds.
    Shared(PackedValues),
}

/// What the numbers of one machine stand for.
#[derive(Default)]
pub struct MachineNumbers {
    pub locals: Numbered<Option<PackedMachine>>,
    pub aspects: Vec<Numbered<Aspect>>,
    /// Messages in a fixed order: by sender and then age, or where order does not count, by number.
    pub inboxes: Numbered<Vec<u32>>,
    /// By local state, action and subject.
    trees: Map<(u32, Action, u32), u32>,
}

#[derive(Default)]
pub struct Interner {
    pub tables: Tables,
    pub store: Store,
    /// By index.
    pub machines: OrderedMap<Handle<Machine>, MachineNumbers>,
    pub labels: Labels,
    /// The labels of the `down`s that watches bring, which no cut takes.
    notices: Set<u32>,
    /// The types of monitors, which no fault touches.
    monitors: Set<ClassId>,
    /// Every way to split these machines.
    pub splits: Vec<Arc<Split>>,
    pub founders: Arc<[Name]>,
    channel: Option<usize>,
    pub machine_sets: Numbered<MachineSet>,
    pub depth: usize,
    /// Rises whenever rows change their shape.
    pub layouts: usize,
    /// Whether every number still fits in its column.
    fits: bool,
}

impl Interner {
    pub fn new(options: &Options) -> Interner {
        let mut interner = Interner {
            channel: options.channel,
            ..Interner::default()
        };
        interner.tables.rules = options.rules;
        interner
    }

    /// Gives the rows a new shape, if some column has outgrown the old one.
    pub fn fit(&mut self) {
        if std::mem::replace(&mut self.fits, true) {
            return;
        }
        let rules = self.tables.rules;
        let mut greatest = rules.faults.to_vec();
        greatest.push(self.machine_sets.0.len().saturating_sub(1) as u32);
        greatest.push(if rules.timers == Timers::Rounds {
            self.machines.len() as u32
        } else {
            0
        });
        greatest.push(self.splits.len() as u32);
        greatest.extend(
            self.tables
                .machines
                .iter()
                .map(|machine| machine.nodes.len() as u32),
        );
        let layout = Layout::new(&greatest);
        self.store.repack(&self.tables.layout, &layout);
        self.tables.layout = layout;
        self.layouts += 1;
    }

    pub fn index_of(&mut self, machine: Handle<Machine>) -> u32 {
        if let Some(index) = self.machines.get_index_of(&machine) {
            return index as u32;
        }
        let mut numbers = MachineNumbers::default();
        numbers.locals.number(None, 0);
        numbers.inboxes.number(Vec::new(), 0);
        let (index, _) = self.machines.insert_full(machine, numbers);
        self.tables.machines.push(MachineTables {
            locals: vec![Local::default()],
            ..MachineTables::default()
        });
        self.node(index as u32, NONE, NONE);
        index as u32
    }

    pub fn machine(&self, index: u32) -> Handle<Machine> {
        let found = self.machines.get_index(index as usize);
        *found.expect("internal error: no machine has that index").0
    }

    pub fn node(&mut self, index: u32, local: u32, inbox: u32) -> u32 {
        let tables = &mut self.tables.machines[index as usize];
        // A machine that is not alive has no inbox.
        let kept = if tables.locals[local as usize].is_alive {
            inbox
        } else {
            NONE
        };
        let node = *tables
            .node_of
            .entry(Pair::of(local, kept))
            .or_insert_with(|| {
                let messages = self.machines[index as usize].inboxes.get(kept).iter();
                let messages = messages.map(|&label| self.labels.message(label));
                let channels = messages.map(|message| (message.from, message.to));
                tables.nodes.push(Node {
                    local,
                    inbox: kept,
                    is_overfull: self.channel.is_some_and(|most| is_overfull(channels, most)),
                    actions: None,
                });
                tables.nodes.len() as u32 - 1
            });
        tables.node_of.insert(Pair::of(local, inbox), node);
        self.fits &= self
            .tables
            .layout
            .holds(FIRST_MACHINE + index as usize, node);
        node
    }

    pub fn with_message(&mut self, index: u32, node: u32, message: u32) -> u32 {
        let Node { local, inbox, .. } = self.tables.machines[index as usize].nodes[node as usize];
        let mut messages = self.machines[index as usize].inboxes.get(inbox).clone();
        let place =
            messages.partition_point(|&other| self.sort_key(other) <= self.sort_key(message));
        messages.insert(place, message);
        let (inbox, _) = self.machines[index as usize]
            .inboxes
            .number(messages, self.depth);
        let after = self.node(index, local, inbox);
        self.tables.machines[index as usize]
            .with_message
            .insert(Pair::of(node, message), after);
        after
    }

    /// The number of an inbox with these messages, which are oldest first within each channel.
    pub fn inbox(&mut self, index: u32, mut messages: Vec<u32>) -> u32 {
        messages.sort_by_key(|&message| self.sort_key(message));
        self.machines[index as usize]
            .inboxes
            .number(messages, self.depth)
            .0
    }

    /// Only the order among messages that agree in this can make a difference.
    fn sort_key(&self, message: u32) -> Option<usize> {
        match self.tables.rules.network {
            Network::Fifo => self
                .machines
                .get_index_of(&self.labels.message(message).from?),
            Network::Unordered => Some(message as usize),
        }
    }

    /// Lists what can happen to a node.
    pub fn find_actions(&mut self, index: u32, node: u32) {
        let Node { local, inbox, .. } = self.tables.machines[index as usize].nodes[node as usize];
        let rules = self.tables.rules;
        let numbers = &mut self.machines[index as usize];
        let messages = numbers.inboxes.get(inbox).clone();
        let senders = messages
            .iter()
            .map(|&message| self.labels.message(message).from);
        let mut arrivals: Vec<usize> = rules.arrivals(senders.enumerate()).collect();
        arrivals.dedup_by_key(|place| messages[*place]);
        let mut candidates = Vec::new();
        for place in arrivals {
            let others = [&messages[..place], &messages[place + 1..]].concat();
            let (others, _) = numbers.inboxes.number(others, self.depth);
            candidates.push((Action::Deliver, messages[place], others));
        }
        let packed = numbers.locals.get(local).as_ref();
        if packed.is_some_and(|it| it.life().is_alive() && !self.monitors.contains(&it.class())) {
            let timers = &self.tables.machines[index as usize].locals[local as usize].timers;
            for equal in timers.chunk_by(|one, other| one == other) {
                candidates.push((Action::Timer, equal[0], inbox));
            }
            for action in [Action::Crash, Action::Reboot] {
                if rules.most(action) > 0 {
                    candidates.push((action, 0, inbox));
                }
            }
        }
        let enable = |(action, subject, inbox)| {
            let tree = numbers.trees.entry((local, action, subject));
            let tree = *tree.or_insert_with(|| self.tables.trees.add_tree());
            EnabledAction {
                action,
                subject,
                inbox,
                tree,
            }
        };
        let actions = candidates.into_iter().map(enable).collect();
        self.tables.machines[index as usize].nodes[node as usize].actions = Some(actions);
    }

    /// Lists what a cut can take from an inbox, of what one machine has sent.
    pub fn find_losses(&mut self, index: u32, inbox: u32, sender: u32) -> Result<(), Error> {
        let from = Some(self.machine(sender));
        let inboxes = &mut self.machines[index as usize].inboxes;
        let messages = inboxes.get(inbox).clone();
        let is_its_own = |&place: &usize| {
            self.labels.message(messages[place]).from == from
                && !self.notices.contains(&messages[place])
        };
        let places: Vec<usize> = (0..messages.len()).filter(is_its_own).collect();
        let channel: Vec<u32> = places.iter().map(|&place| messages[place]).collect();
        let mut losses = Vec::new();
        for loss in self.tables.rules.losses(&channel)? {
            let lost: Vec<usize> = loss.into_iter().map(|it| places[it]).collect();
            let left = (0..messages.len()).filter(|place| !lost.contains(place));
            losses.push(Loss {
                inbox: inboxes
                    .number(left.map(|place| messages[place]).collect(), self.depth)
                    .0,
                lost: lost
                    .iter()
                    .map(|&place| occurrence(&messages, place))
                    .collect(),
            });
        }
        let known = &mut self.tables.machines[index as usize].losses;
        known.insert(Pair::of(inbox, sender), losses.into());
        Ok(())
    }

    /// Notes what is left of an inbox under the partition that the VM has now.
    pub fn find_spared(
        &mut self,
        vm: &mut Vm,
        index: u32,
        inbox: u32,
        leaf: u32,
    ) -> Result<(), Error> {
        let inboxes = &mut self.machines[index as usize].inboxes;
        let mut spared = Vec::new();
        for &label in inboxes.get(inbox) {
            let message = self.labels.message(label).unpack(vm)?;
            if !partition::cuts(vm, &message) {
                spared.push(label);
            }
        }
        let (spared, _) = inboxes.number(spared, self.depth);
        self.tables.machines[index as usize]
            .spared
            .insert(Pair::of(inbox, leaf), spared);
        Ok(())
    }

    /// The labels of the messages and timers of a state, which has a number for each column.
    pub fn awaited(&self, state: &[u32]) -> Vec<u32> {
        let mut labels = Vec::new();
        for (index, &node) in state.iter().skip(FIRST_MACHINE).enumerate() {
            let tables = &self.tables.machines[index];
            let Node { local, inbox, .. } = tables.nodes[node as usize];
            labels.extend(self.machines[index].inboxes.get(inbox));
            labels.extend(&tables.locals[local as usize].timers);
        }
        labels
    }

    /// A step from `row`.
    pub fn deed(&self, row: &[u64], edge: Edge) -> Deed {
        let action = edge.action;
        let has_label = action.has_message() || action == Action::Timer;
        Deed {
            action,
            machine: (has_label || action.may_cut()).then(|| self.machine(edge.index)),
            subject: has_label.then_some((edge.subject, 0)),
            lost: self.tables.lost(row, edge),
            split: (action == Action::Partition)
                .then(|| self.splits[edge.subject as usize].clone()),
            choices: edge
                .outcome
                .map_or(Vec::new(), |outcome| outcome.choices.to_vec()),
        }
    }

    /// The number of the local state that this machine is in now, in the VM.
    pub fn local(&mut self, vm: &mut Vm, form: &StateForm, index: u32) -> Result<u32, Error> {
        let machine = self.machine(index);
        if machine::life(vm, machine) == Life::Absent {
            return Ok(NONE);
        }
        let packed = form.pack_machine(vm, machine)?;
        self.number_local(vm, index, packed)
    }

    pub fn number_local(
        &mut self,
        vm: &mut Vm,
        index: u32,
        packed: PackedMachine,
    ) -> Result<u32, Error> {
        let machine = self.machine(index);
        let numbers = &mut self.machines[index as usize];
        let (local, is_new) = numbers.locals.number(Some(packed), self.depth);
        if let Some(packed) = numbers.locals.get(local).as_ref().filter(|_| is_new) {
            pin_machine(vm, packed);
            if protocol::is_monitor_type(vm, packed.class()) {
                self.monitors.insert(packed.class());
            }
            let timers = packed
                .timers()
                .iter()
                .map(|it| Awaited::Timer(machine, it.clone()));
            let timers = timers.map(|timer| self.labels.label(vm, timer)).collect();
            let aspects = aspects(vm, packed)?;
            numbers
                .aspects
                .resize_with(numbers.aspects.len().max(aspects.len()), Numbered::default);
            let known = numbers.aspects.iter_mut().zip(aspects);
            self.tables.machines[index as usize].locals.push(Local {
                is_alive: packed.life().is_alive(),
                is_due: packed
                    .timers()
                    .iter()
                    .any(|timer| network::is_due(timer.name())),
                timers,
                answers: known
                    .map(|(known, aspect)| 1 + known.number(aspect, self.depth).0)
                    .collect(),
            });
        }
        Ok(local)
    }

    /// The number of the set of machines that exist now, in the VM.
    pub fn machine_set(&mut self, vm: &Vm, form: &StateForm) -> u32 {
        for machine in machine::all(vm) {
            self.index_of(machine);
        }
        self.number_set(form.machine_set(vm))
    }

    pub fn number_set(&mut self, set: MachineSet) -> u32 {
        let indexes = set
            .present
            .iter()
            .map(|&(machine, _)| self.index_of(machine))
            .collect();
        let (number, is_new) = self.machine_sets.number(set, self.depth);
        if is_new {
            self.tables.machine_sets.push(indexes);
        }
        self.fits &= self.tables.layout.holds(MACHINE_SET, number);
        number
    }

    /// The index of its receiver, and its label.
    pub fn message(&mut self, vm: &mut Vm, message: &Message) -> Result<(u32, u32), Error> {
        if let Some(from) = message.from {
            self.index_of(from);
        }
        let packed = PackedMessage::pack(vm, message, Purpose::State)?;
        let label = self.labels.label(vm, Awaited::Message(packed));
        if partition::is_notice(vm, message) {
            self.notices.insert(label);
        }
        Ok((self.index_of(message.to), label))
    }
}

/// In the order of the constants in `tables`.
fn aspects(vm: &mut Vm, packed: &PackedMachine) -> Result<Vec<Aspect>, Error> {
    let fields = packed.fields().unpack(vm, Realm::Machine)?;
    let pack = |values: &[Value]| PackedValues::pack(vm, values, Purpose::State);
    let watchers: Vec<Value> = packed
        .watchers()
        .iter()
        .copied()
        .map(Value::Machine)
        .collect();
    let side = packed.side().map(|name| Symbol::new(&name.text()));
    let mut aspects = vec![
        Aspect::Own(pack(&[packed.present_state().map(Value::Symbol).into()])?),
        Aspect::Own(pack(&[packed.life().is_alive().into()])?),
        Aspect::Own(pack(&watchers)?),
        Aspect::Own(pack(&[side.map(Value::Symbol).into()])?),
    ];
    let fields = fields.iter().map(|&field| pack(&[field]));
    let fields = fields.collect::<Result<Vec<_>, _>>()?;
    let is_any_shared =
        fields.iter().map(PackedValues::objects).sum::<usize>() != packed.fields().objects();
    for field in fields {
        aspects.push(match is_any_shared && field.objects() > 0 {
            true => Aspect::Shared(packed.fields().clone()),
            false => Aspect::Own(field),
        });
    }
    Ok(aspects)
}
