//! Which worker each machine goes to, when the machines are spread.
//!
//! Machines that have lately talked to each other form a *group*, and stay together. Only one group
//! that has all the work is taken apart, since the other workers would be idle.

use crate::machine::{self, Event, monitor};
use crate::object::{ClassId, Handle, Machine, Map, OrderedMap, OrderedSet};
use crate::runtime::state::Runtime;
use crate::vm::Vm;

/// A sender and a receiver.
pub type Talk = (Handle<Machine>, Handle<Machine>);

/// How far into a queue to look for work.
const EVENTS_SEEN: usize = 1024;

pub fn talk_of(event: &Event) -> Option<Talk> {
    event.message().and_then(|it| Some((it.from?, it.to)))
}

/// Whether the next steps are of more than one machine.
#[inline]
pub fn has_work_to_share(vm: &Vm) -> bool {
    let mut machines = Runtime::of(vm).queue.iter().take(64).map(Event::machine);
    machines
        .next()
        .is_some_and(|first| machines.any(|other| other != first))
}

/// Each machine points toward the one that stands for its group.
struct Groups(Vec<usize>);

impl Groups {
    fn of(&mut self, mut place: usize) -> usize {
        while self.0[place] != place {
            self.0[place] = self.0[self.0[place]];
            place = self.0[place];
        }
        place
    }
}

/// The worker of each of `machines`. The monitors stay with worker 0.
pub fn homes(vm: &Vm, machines: &[Handle<Machine>], talks: &[Talk], threads: usize) -> Vec<usize> {
    let mut homes = by_type(vm, machines, threads);
    let places: Map<_, _> = machines.iter().copied().zip(0..).collect();
    let place_of = |machine| {
        let is_an_actor =
            |_: &usize| machine::is_alive(vm, machine) && !monitor::is_monitor(vm, machine);
        places.get(&machine).copied().filter(is_an_actor)
    };
    let events = || Runtime::of(vm).queue.iter().take(EVENTS_SEEN);
    let mut groups = Groups((0..machines.len()).collect());
    for (from, to) in talks.iter().copied().chain(events().filter_map(talk_of)) {
        if let Some((from, to)) = place_of(from).zip(place_of(to)) {
            let (one, other) = (groups.of(from), groups.of(to));
            groups.0[one.max(other)] = one.min(other);
        }
    }
    let busy: OrderedSet<usize> = events().filter_map(|it| place_of(it.machine())).collect();
    let mut busy_groups: OrderedSet<usize> = busy.iter().map(|&place| groups.of(place)).collect();
    if busy_groups.len() < 2 {
        groups = Groups((0..machines.len()).collect());
        busy_groups = busy;
    }
    give_work_to_the_idle(&mut homes, &busy_groups, threads);
    (0..machines.len())
        .map(|place| homes[groups.of(place)])
        .collect()
}

/// Each type's machines are dealt in runs of neighbours, since those tend to talk to each other.
fn by_type(vm: &Vm, machines: &[Handle<Machine>], threads: usize) -> Vec<usize> {
    let mut types: OrderedMap<ClassId, Vec<usize>> = OrderedMap::default();
    for (place, &machine) in machines.iter().enumerate() {
        if !monitor::is_monitor(vm, machine) {
            types
                .entry(vm.heap.machines[machine].class)
                .or_default()
                .push(place);
        }
    }
    let mut homes = vec![0; machines.len()];
    let mut dealt = 0;
    for places in types.values() {
        let width = threads.min(places.len());
        for (rank, &place) in places.iter().enumerate() {
            homes[place] = (dealt + rank * width / places.len()) % threads;
        }
        dealt += places.len();
    }
    homes
}

/// A worker with nothing to do gets half of the groups of the one that has most.
fn give_work_to_the_idle(homes: &mut [usize], busy: &OrderedSet<usize>, threads: usize) {
    let mut shares = vec![Vec::new(); threads];
    for &group in busy {
        shares[homes[group]].push(group);
    }
    for idle in 0..threads {
        let most = (0..threads)
            .max_by_key(|&worker| shares[worker].len())
            .unwrap_or(0);
        let count = shares[most].len();
        if shares[idle].is_empty() && count > 1 {
            shares[most].sort_unstable();
            shares[idle] = shares[most].split_off(count / 2);
            for &group in &shares[idle] {
                homes[group] = idle;
            }
        }
    }
}
