//! What a state is, beyond its packed machines and messages, and how a step can turn out.

use crate::explore::options::Options;
use crate::explore::session::pin;
use crate::explore::snapshot::Snapshot;
use crate::explore::taken::Taken;
use crate::machine::network::{Action, Timers};
use crate::machine::{self, Life, PackedMachine};
use crate::object::{ClassId, Handle, Machine, Map, OrderedMap};
use crate::source::{Error, Kind};
use crate::vm::{Detail, Feature, Vm};

/// How many ways one step's choices may turn out.
const CHOICES_LIMIT: usize = 1 << 20;

pub fn detail(vm: &Vm) -> &Detail {
    vm.detail
        .as_ref()
        .expect("internal error: a search has no detail")
}

/// Which machines exist.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct MachineSet {
    /// In order of making, as far as that counts, each with its type.
    pub present: Vec<(Handle<Machine>, ClassId)>,
    /// The types that forgotten machines had, if that counts.
    pub forgotten: Vec<(Handle<Machine>, ClassId)>,
}

pub struct StateForm {
    /// The rank of each machine of the origin.
    initial: Map<Handle<Machine>, usize>,
    /// For each name from `new`: the first type that it was seen to have, and the one at the
    /// origin.
    types: OrderedMap<Handle<Machine>, (ClassId, ClassId)>,
    /// Handlers give names, or one name has had two types, so any word's meaning can vary.
    pub names_vary: bool,
    order_counts: bool,
    may_reboot: bool,
}

impl StateForm {
    pub fn new(vm: &Vm, origin: &Snapshot, options: &Options) -> StateForm {
        let mut types = OrderedMap::default();
        for machine in vm.heap.machines.handles() {
            let Machine {
                class, ref name, ..
            } = vm.heap.machines[machine];
            if !name.is_given() && class != ClassId::MACHINE {
                types.insert(machine, (class, class));
            }
        }
        StateForm {
            initial: origin
                .machines
                .iter()
                .map(|&(machine, _)| machine)
                .zip(0..)
                .collect(),
            types,
            names_vary: false,
            order_counts: options.rules.timers == Timers::Rounds,
            may_reboot: options.rules.most(Action::Reboot) > 0,
        }
    }

    /// Brings back the origin, and the types that its forgotten machines had.
    pub fn restore(&self, vm: &mut Vm, origin: &Snapshot) -> Result<(), Error> {
        origin.restore(vm)?;
        for (&machine, &(first, at_origin)) in &self.types {
            let is_kept = detail(vm).keeps(Feature::ForgottenTypes);
            vm.heap.machines[machine].class = if is_kept { at_origin } else { first };
        }
        Ok(())
    }

    /// Call it after each step.
    pub fn note_step(&mut self, vm: &Vm, taken: &Taken) {
        for &(machine, class) in &taken.probe.made {
            self.note_made(vm, machine, class);
        }
    }

    fn note_made(&mut self, vm: &Vm, machine: Handle<Machine>, class: ClassId) {
        if vm.heap.machines[machine].name.is_given() {
            self.names_vary = true;
        } else if self
            .types
            .entry(machine)
            .or_insert((class, ClassId::MACHINE))
            .0
            != class
        {
            detail(vm).need(Feature::ForgottenTypes);
            self.names_vary = true;
        }
    }

    /// A name from `new` has been renamed, and the new one has the same type.
    pub fn note_renamed(&mut self, vm: &Vm, machine: Handle<Machine>, image: Handle<Machine>) {
        if let Some(&(class, _)) = self.types.get(&machine) {
            self.note_made(vm, image, class);
        }
    }

    /// A set whose machines have been renamed. The members keep their own order of making, since
    /// no run could make them in another.
    pub fn put_in_order(
        &self,
        vm: &Vm,
        mut set: MachineSet,
        is_member: impl Fn(Handle<Machine>) -> bool,
    ) -> MachineSet {
        let mut members: Vec<_> = set
            .present
            .iter()
            .copied()
            .filter(|it| is_member(it.0))
            .collect();
        members.sort_by_key(|(machine, _)| self.initial.get(machine));
        for (place, member) in set
            .present
            .iter_mut()
            .filter(|it| is_member(it.0))
            .zip(members)
        {
            *place = member;
        }
        set.present = self.in_order(vm, set.present);
        set.forgotten.sort_by_key(|(machine, _)| machine.slot());
        set
    }

    pub fn pack_machine(&self, vm: &Vm, machine: Handle<Machine>) -> Result<PackedMachine, Error> {
        PackedMachine::state(vm, machine, self.may_reboot)
    }

    /// The machines that exist in the VM now.
    pub fn machine_set(&self, vm: &Vm) -> MachineSet {
        let with_type = |machine| (machine, vm.heap.machines[machine].class);
        let mut forgotten = Vec::new();
        if !self.types.is_empty() && detail(vm).keeps(Feature::ForgottenTypes) {
            let absent = self
                .types
                .keys()
                .filter(|&&machine| machine::life(vm, machine) == Life::Absent);
            forgotten.extend(
                absent
                    .copied()
                    .map(with_type)
                    .filter(|&(_, class)| class != ClassId::MACHINE),
            );
        }
        forgotten.sort_by_key(|(machine, _): &(Handle<Machine>, _)| machine.slot());
        MachineSet {
            present: self.in_order(vm, machine::all(vm).map(with_type).collect()),
            forgotten,
        }
    }

    /// The origin's machines and then the others by name, but those whose order is read keep it.
    fn in_order(
        &self,
        vm: &Vm,
        actual: Vec<(Handle<Machine>, ClassId)>,
    ) -> Vec<(Handle<Machine>, ClassId)> {
        if self.order_counts {
            return actual;
        }
        let mut sorted = actual.clone();
        sorted.sort_by_cached_key(|(machine, _)| match self.initial.get(machine) {
            Some(&rank) => (rank, 0, "".into()),
            None => {
                let name = vm.heap.machines[*machine].name.text();
                (usize::MAX, name.len(), name)
            }
        });
        if sorted != actual {
            let is_kept =
                |&(_, class): &(_, ClassId)| detail(vm).keeps(Feature::OrderOfMaking(class));
            let places = sorted.iter_mut().filter(|machine| is_kept(machine));
            for (place, machine) in
                places.zip(actual.into_iter().filter(is_kept).collect::<Vec<_>>())
            {
                *place = machine;
            }
        }
        sorted
    }

    /// Makes these the machines that exist. Each of them is then to be unpacked.
    pub fn load_machine_set(&self, vm: &mut Vm, set: &MachineSet) {
        let order: Vec<_> = set.present.iter().map(|&(machine, _)| machine).collect();
        machine::restore_order(vm, &order);
        if !self.types.is_empty() && detail(vm).keeps(Feature::ForgottenTypes) {
            for &machine in self.types.keys() {
                vm.heap.machines[machine].class = ClassId::MACHINE;
            }
            for &(machine, class) in set.present.iter().chain(&set.forgotten) {
                vm.heap.machines[machine].class = class;
            }
        }
    }
}

pub fn pin_machine(vm: &mut Vm, machine: &PackedMachine) {
    for values in machine.values() {
        pin(vm, values);
    }
}

/// The choices that come after those just taken, counting as an odometer does.
/// There are none after a failure, since one is enough.
pub fn next_choices(taken: &Taken, so_far: usize) -> Result<Option<Vec<usize>>, Error> {
    if so_far > CHOICES_LIMIT {
        let message = "the choices of one step can turn out in more than a million ways";
        return Err(Error::new(Kind::Limit, message));
    }
    let choices = &taken.probe.choices;
    let last = choices
        .iter()
        .rposition(|&(place, count)| place + 1 < count);
    let Some(last) = last.filter(|_| taken.error.is_none()) else {
        return Ok(None);
    };
    let mut next: Vec<usize> = choices[..=last].iter().map(|&(place, _)| place).collect();
    next[last] += 1;
    Ok(Some(next))
}
