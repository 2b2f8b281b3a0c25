//! How workers refer to each other's machines, and what they send each other.
//!
//! A machine has a [`Card`] that every worker shares. On the other workers it is only a record with
//! that card. Its identity and its worker both follow from its name, so a name alone is an address.

use std::hash::BuildHasher;
use std::sync::Arc;

use smallvec::SmallVec;

use super::super::{Frozen, Letter, actors, population};
use crate::object::{Card, ClassId, Handle, Life, Machine, Map, Name, Symbol, Value};
use crate::vm::Vm;

/// The cards of the machines in a packet, in the order that its contents visit them.
pub type Cards = SmallVec<[Arc<Card>; 2]>;

pub enum Packet {
    Letter(Letter, Cards),
    /// The second machine watches the first.
    Watch(Arc<Card>, Arc<Card>),
    /// A handler has made a machine of this name.
    Announce(Arc<Card>),
    /// A machine comes to live here, with the time left on each of its timers.
    Adopt(Arc<Card>, Box<Frozen>, Cards, Vec<(Option<Symbol>, u64)>),
}

/// The machines that a worker has heard of. It keeps none of them alive.
#[derive(Clone, Default)]
pub struct Directory {
    known: Map<u128, Handle<Machine>>,
    size_when_tidied: usize,
}

fn identity(parts: impl std::hash::Hash + Copy) -> u128 {
    let half = |seed| u128::from(foldhash::quality::FixedState::with_seed(seed).hash_one(parts));
    half(1) << 64 | half(2)
}

/// A maker's machines go round the workers, and each round starts one further on.
fn home_of_child(makers_home: usize, count: u32, threads: usize) -> usize {
    let earlier = count.saturating_sub(1) as usize;
    (makers_home + 1 + earlier + earlier / threads) % threads
}

fn identity_of(name: &Name) -> u128 {
    let (first, counts) = name.parts();
    counts
        .into_iter()
        .fold(identity(first.map(Symbol::text)), |maker, count| {
            identity((maker, count))
        })
}

pub fn issue_card(vm: &mut Vm, machine: Handle<Machine>, home: usize, born: u64) -> Arc<Card> {
    let record = &vm.heap.machines[machine];
    let card = Card::new(identity_of(&record.name), home, born, record);
    enter(vm, machine, card)
}

/// The card for a machine that `maker` has just made.
pub fn issue_childs_card(
    vm: &mut Vm,
    machine: Handle<Machine>,
    maker: &Card,
    born: u64,
) -> Arc<Card> {
    let (threads, record) = (actors(vm).world.crew_size, &vm.heap.machines[machine]);
    let card = match record.name.count() {
        Some(count) => Card::new(
            identity((maker.id, count)),
            home_of_child(maker.home, count, threads),
            born,
            record,
        ),
        None => Card::new(
            identity_of(&record.name),
            born as usize % threads,
            born,
            record,
        ),
    };
    enter(vm, machine, card)
}

fn enter(vm: &mut Vm, machine: Handle<Machine>, card: Arc<Card>) -> Arc<Card> {
    vm.heap.machines[machine].card = Some(card.clone());
    let directory = &mut vm.extensions.get::<super::Actors>().directory;
    directory.known.insert(card.id, machine);
    if directory.known.len() > 2 * directory.size_when_tidied + 1024 {
        directory
            .known
            .retain(|_, &mut machine| vm.heap.machines.get(machine).is_some());
        directory.size_when_tidied = directory.known.len();
    }
    card
}

/// A machine with no card was forgotten before the run began, and any card will do to drop its messages.
#[inline]
pub fn card_of(vm: &Vm, machine: Handle<Machine>) -> Arc<Card> {
    let record = &vm.heap.machines[machine];
    record
        .card
        .clone()
        .unwrap_or_else(|| Card::guess(identity_of(&record.name), 0, record.name.clone()))
}

/// This worker's record for a card. One for a machine that lives here, yet is unknown, stands for a forgotten one.
#[inline]
pub fn machine_for(vm: &mut Vm, card: &Arc<Card>) -> Handle<Machine> {
    let actors = vm.extensions.get::<super::Actors>();
    if let Some(&known) = actors.directory.known.get(&card.id)
        && let Some(record) = vm.heap.machines.get(known)
    {
        if record
            .card
            .as_ref()
            .is_some_and(|known| known.is_guess && !card.is_guess)
        {
            (vm.heap.machines[known].card, vm.heap.machines[known].class) =
                (Some(card.clone()), card.class);
        }
        return known;
    }
    let life = if card.home == actors.world.seat {
        Life::Down(crate::object::symbol!("stopped"))
    } else {
        Life::Running
    };
    let fields = vec![Value::Nil; vm.classes[card.class].fields.len()].into();
    let machine = vm.heap.machine(Machine {
        life,
        ..Machine::new(card.class, card.name.clone(), fields, None)
    });
    enter(vm, machine, card.clone());
    machine
}

/// Lists the machine of this card here, in place of whichever had its name.
pub fn take_name(vm: &mut Vm, card: &Arc<Card>) -> Handle<Machine> {
    let machine = machine_for(vm, card);
    let record = &mut vm.heap.machines[machine];
    let fields = vec![Value::Nil; vm.classes[card.class].fields.len()].into();
    let is_listed = record.is_listed;
    *record = Machine {
        life: Life::Running,
        card: Some(card.clone()),
        is_listed,
        ..Machine::new(card.class, card.name.clone(), fields, None)
    };
    population::list(vm, machine);
    machine
}

/// The machine that a name such as `boss/2/1` stands for, wherever it lives.
pub fn card_by_name(vm: &mut Vm, text: &str) -> Option<Handle<Machine>> {
    let first = text.trim_end_matches(|letter: char| letter == '/' || letter.is_ascii_digit());
    let (first, counts) = text.split_at(first.len() + text[first.len()..].find('/')?);
    let mut name = (!first.is_empty()).then(|| Name::Given(Symbol::new(first)));
    let (threads, mut id) = (
        actors(vm).world.crew_size,
        identity(Some(first).filter(|first| !first.is_empty())),
    );
    let known_home = |vm: &mut Vm, id| {
        actors(vm)
            .directory
            .known
            .get(&id)
            .copied()
            .and_then(|known| Some(vm.heap.machines.get(known)?.card.as_ref()?.home))
    };
    let mut home = known_home(vm, id).unwrap_or(0);
    for count in counts.split('/').skip(1) {
        let count = count.parse().ok()?;
        (id, name) = (identity((id, count)), Some(Name::made(name, count)));
        home = known_home(vm, id).unwrap_or(home_of_child(home, count, threads));
    }
    Some(machine_for(vm, &Card::guess(id, home, name?)))
}

impl Card {
    fn new(id: u128, home: usize, born: u64, machine: &Machine) -> Arc<Card> {
        let (class, name, alive, backlog) = (
            machine.class,
            machine.name.clone(),
            machine.is_alive().into(),
            machine.backlog().into(),
        );
        Arc::new(Card {
            id,
            home,
            born,
            class,
            name,
            alive,
            backlog,
            is_guess: false,
        })
    }

    fn guess(id: u128, home: usize, name: Name) -> Arc<Card> {
        Arc::new(Card {
            id,
            home,
            born: 0,
            class: ClassId::MACHINE,
            name,
            alive: true.into(),
            backlog: 0.into(),
            is_guess: true,
        })
    }
}
