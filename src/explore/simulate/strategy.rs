//! How the steps of a run are picked. No strategy knows anything of a protocol.

use rand_pcg::rand_core::Rng;

use super::label::Label;
use super::novelty::Names;
use crate::explore::pending::{Manner, Pending};
use crate::explore::stepper::Stepper;
use crate::machine::network::Action;
use crate::machine::{Choices, Window, below};
use crate::object::Map;
use crate::vm::{Vm, mix};

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Strategy {
    /// Goes on from the prefixes of earlier runs that reached something new, in any of the other
    /// ways.
    #[default]
    Guided,
    /// Each run has its own few kinds of fault, its own rate for timers, and some starved channels.
    Swarm,
    /// The channel with the highest priority goes first, but for a few change points (PCT).
    Priority,
    /// Every pending delivery and timer is as likely as any other.
    Uniform,
}

impl Strategy {
    pub const ALL: [Strategy; 4] = [
        Strategy::Guided,
        Strategy::Swarm,
        Strategy::Priority,
        Strategy::Uniform,
    ];

    pub fn word(self) -> &'static str {
        match self {
            Strategy::Guided => "guided",
            Strategy::Swarm => "swarm",
            Strategy::Priority => "priority",
            Strategy::Uniform => "uniform",
        }
    }

    pub fn parse(word: &str) -> Result<Strategy, String> {
        let found = Strategy::ALL.into_iter().find(|it| it.word() == word);
        found.ok_or_else(|| "`guided`, `swarm`, `priority` or `uniform`".to_owned())
    }
}

/// The weight of a step that a swarm leaves alone, and of one that it starves.
const PLAIN_WEIGHT: usize = 256;
const STARVED_WEIGHT: usize = 4;

/// Picks the steps of one run, with the VM's random numbers.
pub struct Picker {
    /// One step in so many is a fault. Faults as likely as any step would all be spent at once.
    rarity: usize,
    /// A bit for each kind of fault that this run does without.
    spared: u64,
    order: Order,
}

enum Order {
    Uniform,
    Swarm(Swarm),
    Priority(Priorities),
}

struct Swarm {
    /// Decides which channels and machines are starved. It changes once in `phase` steps.
    salt: u64,
    phase: usize,
    /// Of eight channels, and of eight machines.
    starved: (u64, u64),
    timer_weight: usize,
}

struct Priorities {
    /// By channel, or by the machine of a timer.
    of: Map<u64, i64>,
    /// One step in so many is a change point.
    phase: usize,
    /// Below all that have been given.
    lowest: i64,
}

impl Picker {
    pub fn new(strategy: Strategy, random: &mut impl Rng) -> Picker {
        let order = match strategy {
            Strategy::Guided => {
                let mixture = [
                    Strategy::Swarm,
                    Strategy::Priority,
                    Strategy::Priority,
                    Strategy::Uniform,
                ];
                return Picker::new(mixture[below(random, mixture.len())], random);
            }
            Strategy::Uniform => Order::Uniform,
            Strategy::Swarm => Order::Swarm(Swarm {
                salt: random.next_u64(),
                phase: 4 << below(random, 4),
                starved: (below(random, 5) as u64, below(random, 4) as u64),
                timer_weight: (2 * PLAIN_WEIGHT) >> below(random, 8),
            }),
            Strategy::Priority => Order::Priority(Priorities {
                of: Map::new(),
                phase: 4 << below(random, 6),
                lowest: -1,
            }),
        };
        let spared = match order {
            Order::Swarm(_) => random.next_u64() & random.next_u64(),
            _ => 0,
        };
        Picker {
            rarity: 2 << below(random, 7),
            spared,
            order,
        }
    }

    /// The place of one of the pending steps, unless the run is to end here.
    pub fn pick(&mut self, vm: &mut Vm, names: &mut Names, pending: &[Pending]) -> Option<usize> {
        let first_fault = pending.partition_point(|step| step.action.is_owed());
        let (ordinary, faults) = pending.split_at(first_fault);
        let rarity = if ordinary.is_empty() { 2 } else { self.rarity };
        if !faults.is_empty() && below(&mut vm.random, rarity) == 0 {
            let place = below(&mut vm.random, faults.len());
            if self.spared >> faults[place].action as u8 & 1 == 0 {
                return Some(first_fault + place);
            }
        }
        if ordinary.is_empty() {
            return None;
        }
        Some(match &mut self.order {
            Order::Uniform => below(&mut vm.random, ordinary.len()),
            Order::Swarm(swarm) => swarm.pick(vm, names, ordinary),
            Order::Priority(priorities) => priorities.pick(vm, names, ordinary),
        })
    }
}

/// Hashes of the names of a step's machine, and of its sender if it has one.
fn ends(vm: &Vm, names: &mut Names, step: Pending) -> [u64; 2] {
    let label = Label::of(vm, step.subject);
    [label.to, label.from].map(|end| end.map_or(0, |machine| names.hash(vm, machine)))
}

impl Swarm {
    fn pick(&mut self, vm: &mut Vm, names: &mut Names, pending: &[Pending]) -> usize {
        if below(&mut vm.random, self.phase) == 0 {
            self.salt = vm.random.next_u64();
        }
        let mut total = 0;
        let mut picked = 0;
        for (place, &step) in pending.iter().enumerate() {
            let weight = self.weight(step.action, ends(vm, names, step));
            total += weight;
            if below(&mut vm.random, total) < weight {
                picked = place;
            }
        }
        picked
    }

    fn weight(&self, action: Action, [to, from]: [u64; 2]) -> usize {
        let eighth = |one: u64, other: u64| mix((self.salt, one, other)) % 8;
        let (channels, machines) = self.starved;
        if action == Action::Timer {
            self.timer_weight
        } else if eighth(to, from) < channels
            || eighth(to, 0) < machines
            || eighth(from, 0) < machines
        {
            STARVED_WEIGHT
        } else {
            PLAIN_WEIGHT
        }
    }
}

impl Priorities {
    fn pick(&mut self, vm: &mut Vm, names: &mut Names, pending: &[Pending]) -> usize {
        let mut best = (i64::MIN, 0, 0);
        let mut ties = 0;
        for (place, &step) in pending.iter().enumerate() {
            let channel = mix((step.action, ends(vm, names, step)));
            let fresh = || i64::from(vm.random.next_u32());
            let priority = *self.of.entry(channel).or_insert_with(fresh);
            ties = if priority > best.0 {
                1
            } else {
                ties + usize::from(priority == best.0)
            };
            if priority >= best.0 && below(&mut vm.random, ties) == 0 {
                best = (priority, place, channel);
            }
        }
        let (_, place, channel) = best;
        if below(&mut vm.random, self.phase) == 0 {
            self.lowest -= 1;
            self.of.insert(channel, self.lowest);
        } else if pending[place].action == Action::Timer {
            // A timer that sets itself again would else take every step.
            self.of.remove(&channel);
        }
        place
    }
}

/// All that is left to decide about a step, at random.
pub fn random_manner(vm: &mut Vm, stepper: &Stepper, picked: Pending) -> Manner {
    Manner {
        choices: Choices::Random,
        extent: stepper.random_extent(vm, picked),
        time: stepper
            .window(vm, picked)
            .map(|it| random_time(it, &mut vm.random)),
    }
}

/// Mistakes about time show at the extremes, so those are as likely as all between them.
fn random_time(window: Window, random: &mut impl Rng) -> u64 {
    match below(random, 3) {
        0 => window.least,
        1 => window.most,
        _ => window.pick(random),
    }
}
