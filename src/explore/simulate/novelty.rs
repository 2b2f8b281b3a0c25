//! What is new about a state, as a few hashes that are called its *cells*.
//!
//! Names count for nothing in a cell, so that one server's trouble is no news when another has it.
//! Each hash is the same on every thread, and in every process.

use smallvec::SmallVec;

use super::views::{LARGEST, ReadFields, Views};
use crate::machine::network::Progress;
use crate::machine::{self, Life, PackedMachine};
use crate::object::{Handle, Machine, Map, OrderedMap, Set};
use crate::vm::{Mention, Vm, mix};

/// With more machines than this, pairs of them are too many.
const MOST_PAIRED: usize = 16;
const MOST_REMEMBERED: usize = 1 << 20;

/// From coarse to fine. The corpus takes turns among them, so the many fine cells do not crowd out
/// the few coarse ones.
#[derive(Clone, Copy, Hash)]
pub enum Grain {
    /// What the properties see of one machine, of two, and of all.
    View,
    PairOfViews,
    AllViews,
    /// All that one machine holds, and that all do.
    Local,
    AllLocals,
}

pub const GRAINS: usize = Grain::AllLocals as usize + 1;

impl Grain {
    pub fn is_fine(self) -> bool {
        matches!(self, Grain::Local | Grain::AllLocals)
    }
}

#[derive(Clone, Copy)]
pub struct Cell {
    pub grain: Grain,
    pub hash: u64,
}

/// Each thread has its own handles for the machines that handlers make, so names stand for those.
#[derive(Default)]
pub struct Names(Map<Handle<Machine>, u64>);

impl Names {
    #[inline]
    pub fn hash(&mut self, vm: &Vm, machine: Handle<Machine>) -> u64 {
        *self
            .0
            .entry(machine)
            .or_insert_with(|| mix(vm.heap.machines[machine].name.text()))
    }
}

#[derive(Clone, Copy, Default)]
struct Shapes {
    view: u64,
    local: u64,
    /// It is not packed again in this run.
    is_too_large: bool,
}

pub struct Novelty {
    /// The names of the first machines, which scripts often keep as text.
    texts: Set<String>,
    is_fine: bool,
    met: Set<u64>,
    shapes: OrderedMap<Handle<Machine>, Shapes>,
    /// A shape takes longer to work out than the exact hash that it is kept under.
    remembered: Map<u64, u64>,
}

impl Novelty {
    pub fn new(vm: &Vm, first: impl Iterator<Item = Handle<Machine>>) -> Novelty {
        Novelty {
            texts: first
                .map(|it| vm.heap.machines[it].name.text().into_owned())
                .collect(),
            is_fine: false,
            met: Set::new(),
            shapes: OrderedMap::default(),
            remembered: Map::new(),
        }
    }

    /// A run looks for fine cells only if `is_fine`, since that takes a third longer.
    pub fn begin(&mut self, is_fine: bool) {
        self.is_fine = is_fine;
        self.shapes.clear();
        self.met.clear();
        if self.remembered.len() > MOST_REMEMBERED {
            self.remembered.clear();
        }
    }

    /// The wanted cells that this run has not met before, after a step that has touched these
    /// machines.
    pub fn update(
        &mut self,
        vm: &Vm,
        (views, read): (&Views, &ReadFields),
        touched: &[Handle<Machine>],
        progress: Progress,
        is_wanted: impl Fn(Cell) -> bool,
    ) -> Vec<Cell> {
        let mut cells = SmallVec::<[Cell; 16]>::new();
        let mut add = |grain: Grain, hash: u64| {
            cells.push(Cell {
                grain,
                hash: mix((grain, hash)),
            })
        };
        let mut changed = SmallVec::<[Handle<Machine>; 8]>::new();
        for &machine in touched {
            let new = self.shapes_of(vm, views, read, machine);
            let old = self.shapes.insert(machine, new).unwrap_or_default();
            if new.local != old.local {
                add(Grain::Local, new.local);
            }
            if new.view != old.view {
                add(Grain::View, new.view);
                changed.push(machine);
            }
        }
        for machine in changed.iter().filter(|_| self.shapes.len() <= MOST_PAIRED) {
            let view = self.shapes[machine].view;
            for (_, other) in self.shapes.iter().filter(|it| it.0 != machine) {
                add(Grain::PairOfViews, view.wrapping_add(other.view));
            }
        }
        let sum = |part: fn(&Shapes) -> u64| {
            self.shapes
                .values()
                .map(part)
                .fold(mix(progress.faults), u64::wrapping_add)
        };
        if !changed.is_empty() {
            add(Grain::AllViews, sum(|it| it.view));
        }
        if self.is_fine {
            add(Grain::AllLocals, sum(|it| it.local));
        }
        let is_new = |cell: &Cell| is_wanted(*cell) && self.met.insert(cell.hash);
        let mut new: Vec<Cell> = cells.iter().copied().filter(is_new).collect();
        // The order in which machines were touched may differ from thread to thread.
        new.sort_unstable_by_key(|cell| cell.hash);
        new
    }

    fn shapes_of(
        &mut self,
        vm: &Vm,
        views: &Views,
        read: &ReadFields,
        machine: Handle<Machine>,
    ) -> Shapes {
        let life = machine::life(vm, machine);
        if life == Life::Absent {
            return Shapes::default();
        }
        let disguise = |mention: Mention| match mention {
            Mention::Machine(it) => Some(u64::from(it == machine)),
            Mention::Text(text) => self.texts.contains(text).then_some(2),
        };
        let state = machine::state(vm, machine).map(|it| it.text_hash());
        let head = (vm.heap.machines[machine].class, life.is_alive(), state);
        let fields = views.hash(machine).map(|exact| {
            let shape = || {
                read.pack(vm, machine)
                    .map_or(0, |it| it.shape(&disguise, true))
            };
            *self.remembered.entry(exact).or_insert_with(shape)
        });
        let is_too_large = self.shapes.get(&machine).is_some_and(|it| it.is_too_large);
        let packed =
            (self.is_fine && !is_too_large).then(|| PackedMachine::state(vm, machine, false).ok());
        let local = packed
            .flatten()
            .filter(|it| it.fields().size() <= LARGEST)
            .map(|packed| {
                let exact = mix((machine, &packed));
                *self
                    .remembered
                    .entry(exact)
                    .or_insert_with(|| packed.shape(vm, &disguise))
            });
        Shapes {
            view: mix((head, fields)),
            local: if self.is_fine { mix((head, local)) } else { 0 },
            is_too_large: local.is_none(),
        }
    }
}
