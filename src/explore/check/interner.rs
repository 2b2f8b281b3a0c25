//! Small numbers for machines, local states, messages and inboxes, and the tables that follow from
//! those alone. No code of the script runs here.

use std::hash::Hash;

use super::decision_trees::Pair;
use super::rows::Layout;
use super::state_form::{MachineSet, StateForm, pin_machine, pin_message};
use super::store::Store;
use super::tables::{
    EnabledAction, FIRST_MACHINE, Local, MACHINE_SET, MachineTables, NONE, Node, Tables,
};
use crate::machine::network::{self, Action, Network, Rules, Timers};
use crate::machine::{self, Life, Message, PackedMachine, PackedMessage};
use crate::object::{Handle, Machine, Map, OrderedMap, Symbol, Value};
use crate::source::Error;
use crate::vm::{PackedValues, Purpose, Vm};

/// Things numbered in the order that they were met, each with the depth of the search at that time.
pub struct Numbered<T>(pub OrderedMap<T, usize>);

impl<T> Default for Numbered<T> {
    fn default() -> Numbered<T> {
        Numbered(OrderedMap::default())
    }
}

impl<T: Hash + Eq> Numbered<T> {
    /// Its number, and whether that is new.
    fn number(&mut self, thing: T, depth: usize) -> (u32, bool) {
        let count = self.0.len();
        let entry = self.0.entry(thing);
        let number = entry.index();
        entry.or_insert(depth);
        (number as u32, number == count)
    }

    pub fn get(&self, number: u32) -> &T {
        let found = self.0.get_index(number as usize);
        found
            .expect("internal error: a number that was never given out is looked up")
            .0
    }
}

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
    pub messages: Numbered<PackedMessage>,
    pub machine_sets: Numbered<MachineSet>,
    pub timers: Numbered<Option<Symbol>>,
    pub depth: usize,
    /// Rises whenever rows change their shape.
    pub layouts: usize,
    /// Whether every number still fits in its column.
    fits: bool,
}

impl Interner {
    pub fn new(rules: Rules) -> Interner {
        let mut interner = Interner::default();
        interner.tables.rules = rules;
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
                tables.nodes.push(Node {
                    local,
                    inbox: kept,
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

    /// Only the order among messages that agree in this can make a difference.
    fn sort_key(&self, message: u32) -> Option<usize> {
        match self.tables.rules.network {
            Network::Fifo => self
                .machines
                .get_index_of(&self.messages.get(message).from?),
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
            .map(|&message| self.messages.get(message).from);
        let mut arrivals: Vec<usize> = rules.arrivals(senders.enumerate()).collect();
        arrivals.dedup_by_key(|place| messages[*place]);
        let mut candidates = Vec::new();
        for place in arrivals {
            let others = [&messages[..place], &messages[place + 1..]].concat();
            let (others, _) = numbers.inboxes.number(others, self.depth);
            candidates.push((Action::Deliver, messages[place], others));
        }
        if let Some(packed) = numbers
            .locals
            .get(local)
            .as_ref()
            .filter(|packed| packed.life().is_alive())
        {
            for &name in packed.timers() {
                candidates.push((Action::Timer, self.timers.number(name, 0).0, inbox));
            }
            for action in [Action::Crash, Action::Reboot] {
                if action.fault().is_some_and(|fault| rules.faults[fault] > 0) {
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

    /// The number of the local state that this machine is in now, in the VM.
    pub fn local(&mut self, vm: &mut Vm, form: &StateForm, index: u32) -> Result<u32, Error> {
        let machine = self.machine(index);
        if machine::life(vm, machine) == Life::Absent {
            return Ok(NONE);
        }
        let numbers = &mut self.machines[index as usize];
        let (local, is_new) = numbers
            .locals
            .number(Some(form.pack_machine(vm, machine)?), self.depth);
        if let Some(packed) = numbers.locals.get(local).as_ref().filter(|_| is_new) {
            pin_machine(vm, packed);
            let aspects = aspects(vm, machine, packed)?;
            numbers
                .aspects
                .resize_with(numbers.aspects.len().max(aspects.len()), Numbered::default);
            let known = numbers.aspects.iter_mut().zip(aspects);
            self.tables.machines[index as usize].locals.push(Local {
                is_alive: packed.life().is_alive(),
                is_due: packed.timers().iter().copied().any(network::is_due),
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
        let set = form.machine_set(vm);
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

    /// The index of its receiver, and its number.
    pub fn message(&mut self, vm: &mut Vm, message: &Message) -> Result<(u32, u32), Error> {
        if let Some(from) = message.from {
            self.index_of(from);
        }
        let packed = PackedMessage::pack(vm, message, Purpose::State)?;
        let (number, is_new) = self.messages.number(packed, self.depth);
        if is_new {
            pin_message(vm, self.messages.get(number));
        }
        Ok((self.index_of(message.to), number))
    }
}

/// In the order of the constants in `tables`.
fn aspects(
    vm: &Vm,
    machine: Handle<Machine>,
    packed: &PackedMachine,
) -> Result<Vec<Aspect>, Error> {
    let pack = |values: &[Value]| PackedValues::pack(vm, values, Purpose::State);
    let watchers: Vec<Value> = packed
        .watchers()
        .iter()
        .copied()
        .map(Value::Machine)
        .collect();
    let mut aspects = vec![
        Aspect::Own(pack(&[machine::state(vm, machine)
            .map(Value::Symbol)
            .into()])?),
        Aspect::Own(pack(&[packed.life().is_alive().into()])?),
        Aspect::Own(pack(&watchers)?),
    ];
    let fields = vm.heap.machines[machine]
        .fields
        .iter()
        .map(|&field| pack(&[field]));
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
