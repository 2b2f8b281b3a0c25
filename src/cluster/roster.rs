//! What this process knows of the machines of all processes.
//!
//! Every machine is on the *side* of one that top level made, and lives in the process that hosts
//! that one. So a stand-in's home is the number of its side.

use super::record::Who;
use crate::machine::{self, Directory, Life, elsewhere, partition, remote};
use crate::object::{ClassId, Handle, Machine, Map, Marker, Name, OrderedSet, Set, Symbol};
use crate::source::{Error, Kind};
use crate::vm::{Extension, Vm};

#[derive(Clone, Default)]
pub struct Roster {
    pub sides: OrderedSet<Name>,
    /// Those of top level, and then the others that have been given names.
    pub named: OrderedSet<Handle<Machine>>,
    /// The life of each name that a handler has given.
    pub lives: Map<Symbol, u64>,
    /// The types that handlers make with `new`: here, and in other processes.
    pub made_here: Set<ClassId>,
    pub made_elsewhere: Set<ClassId>,
    /// Between runs, the stand-ins that top level can read; and whether every process has shown its own.
    pub shown: OrderedSet<Handle<Machine>>,
    pub is_all_shown: bool,
}

impl Extension for Roster {
    fn mark(&self, marker: &mut Marker) {
        for &machine in self.named.iter().chain(&self.shown) {
            marker.machine(machine);
        }
    }
}

pub fn roster(vm: &mut Vm) -> &mut Roster {
    vm.extensions.get()
}

pub fn name(vm: &Vm, machine: Handle<Machine>) -> &Name {
    &vm.heap.machines[machine].name
}

pub fn life_of(vm: &mut Vm, name: &Name) -> u64 {
    match name {
        Name::Given(name) => roster(vm).lives.get(name).copied().unwrap_or(0),
        Name::Made(_) => 0,
    }
}

/// The machine that another process means, unless that life is over or nothing is known of it.
pub fn find(vm: &mut Vm, who: Who) -> Option<Handle<Machine>> {
    let name = Name::parse(who.name)?;
    remote::slot_of(vm, &name).filter(|_| life_of(vm, &name) == who.life)
}

/// The slot of a name, with a stand-in in it if the machine could live in another process.
pub fn slot_for(vm: &mut Vm, name: &Name) -> Handle<Machine> {
    ClusterDirectory.fetch_life(vm, name);
    machine::named(vm, name)
}

/// The number of the side of a stand-in.
#[inline]
pub fn home(vm: &Vm, machine: Handle<Machine>) -> Option<usize> {
    let address = remote::address(vm, machine).filter(|_| remote::is_stand_in(vm, machine));
    address.map(|address| address.home)
}

/// The top-level machine that any machine lives with.
pub fn side(vm: &mut Vm, machine: Handle<Machine>) -> Name {
    match home(vm, machine) {
        Some(home) => roster(vm).sides[home].clone(),
        None => partition::side_of(vm, machine),
    }
}

/// Whether every process knows it from the script alone.
pub fn is_of_top_level(vm: &mut Vm, machine: Handle<Machine>) -> bool {
    let name = name(vm, machine).clone();
    roster(vm).sides.contains(&name) && life_of(vm, &name) == 0
}

pub struct ClusterDirectory;

impl Directory for ClusterDirectory {
    fn open(&self, _: &mut Vm) {}

    /// Only the process of a machine that was made with `new` can say whether it lives.
    fn fetch_life(&self, vm: &mut Vm, name: &Name) {
        let slot = remote::slot_of(vm, name);
        if name.is_given() || slot.is_some_and(|it| machine::life(vm, it) != Life::Absent) {
            return;
        }
        let founder = remote::slot_of(vm, name.founder());
        if let Some(home) = founder.and_then(|it| home(vm, it)) {
            let class = slot.map_or(ClassId::MACHINE, |it| vm.heap.machines[it].class);
            elsewhere::put_stand_in(vm, name.clone(), class, home);
        }
    }

    fn fetch_watchers(&self, _: &mut Vm, _: Handle<Machine>) {}

    fn machines(&self, vm: &mut Vm) -> Vec<Handle<Machine>> {
        let mut machines = roster(vm).named.clone();
        machines.extend(machine::all(vm));
        machines.extend(&roster(vm).shown);
        machines.into_iter().collect()
    }

    fn check_knows_all(&self, vm: &mut Vm, types: &[ClassId]) -> Result<(), Error> {
        let roster = roster(vm);
        let unknown = types.iter().find(|&it| roster.made_elsewhere.contains(it));
        let Some(&class) = unknown.filter(|_| !roster.is_all_shown) else {
            return Ok(());
        };
        let message = format!(
            "another process makes machines of the type {}, and only it can list those",
            vm.classes[class].name
        );
        Err(Error::new(Kind::Elsewhere, message))
    }
}
