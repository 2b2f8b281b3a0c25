//! A worker's view of the machines on all workers, and how its steps change the shared registry.
//!
//! Every run on threads is one that `check` explores, because each step takes effect at one moment:
//!
//! - A step that only changes its own machine and sends does so when it begins. It sees the names
//!   as they were then, and each message goes to the life that its receiver's name had then.
//! - A step that makes, watches or ends a machine, or asks which exist, takes the registry, and
//!   keeps it until its messages are on their way. It takes effect when it puts the registry back.

use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};

use smallvec::SmallVec;

use super::shared::{Registry, Shared};
use crate::machine::{self, Address, Directory, Effects, Life, remote};
use crate::object::{Handle, Machine, Name};
use crate::runtime::inbox::POLL_INTERVAL;
use crate::runtime::state::runtime;
use crate::vm::{Extension, Vm};

/// Workers that sleep are woken to read the news once there is this much.
const NEWS_KEPT: usize = 1 << 10;

/// A worker's part in the directory. It is kept in the VM, where the rules of machines can reach
/// it.
#[derive(Clone, Default)]
struct Membership {
    shared: Option<Arc<Shared>>,
    worker: usize,
    registry: Option<Box<Registry>>,
}

impl Extension for Membership {}

fn membership(vm: &mut Vm) -> &mut Membership {
    vm.extensions.get()
}

fn shared(vm: &mut Vm) -> Arc<Shared> {
    let shared = membership(vm).shared.clone();
    shared.expect("internal error: the directory is used outside a run on threads")
}

fn registry(vm: &mut Vm) -> &mut Registry {
    let registry = membership(vm).registry.as_deref_mut();
    registry.expect("internal error: the registry is used without being taken")
}

pub fn join(vm: &mut Vm, shared: Arc<Shared>, worker: usize) {
    *membership(vm) = Membership {
        shared: Some(shared),
        worker,
        registry: None,
    };
    remote::set_directory(vm, Some(&SharedDirectory));
}

/// Every machine has come to this worker, and gets its watchers back.
pub fn leave(vm: &mut Vm) {
    open(vm);
    let entries = std::mem::take(&mut registry(vm).entries);
    for entry in entries.into_values().filter(|entry| entry.life.is_alive()) {
        let machine = learn(vm, &entry.address);
        add_watchers(vm, machine, entry.watchers.into_values());
    }
    *membership(vm) = Membership::default();
    remote::end_sharing(vm);
}

/// Takes the registry, unless this worker has it, and reads the news.
pub fn open(vm: &mut Vm) {
    if membership(vm).registry.is_some() {
        return;
    }
    let shared = shared(vm);
    let mut registry = loop {
        if let Ok(registry) = shared.registry.1.recv_timeout(POLL_INTERVAL) {
            break registry;
        }
        // Ctrl-C reaches only one worker, and the one that has the registry may never end its step.
        if vm.limits.interrupt.load(Relaxed) {
            shared.abort();
        }
    };
    let news = registry.take_news(membership(vm).worker);
    if registry.names_repeat {
        remote::note_that_names_repeat(vm);
    }
    membership(vm).registry = Some(registry);
    for address in news {
        if address.name.is_given() || remote::slot_of(vm, &address.name).is_some() {
            learn(vm, &address);
        }
    }
}

/// Puts the registry back, if this worker has it. Answers the version that it has seen.
pub fn close(vm: &mut Vm) -> Option<u64> {
    let registry = membership(vm).registry.take()?;
    let version = registry.version;
    let returned = shared(vm).registry.0.try_send(registry);
    assert!(returned.is_ok(), "internal error: there are two registries");
    Some(version)
}

/// This worker's slot for an address. What was queued here for an older life of that name is
/// dropped.
#[inline]
pub fn learn(vm: &mut Vm, address: &Arc<Address>) -> Handle<Machine> {
    let (machine, has_replaced) = remote::learn(vm, address);
    if has_replaced {
        runtime(vm).drop_events_of(&[machine]);
    }
    machine
}

/// The address to send along with a reference to a machine.
#[inline]
pub fn address_of(vm: &mut Vm, machine: Handle<Machine>) -> Arc<Address> {
    if let Some(address) = remote::address(vm, machine) {
        return address.clone();
    }
    let is_absent = machine::life(vm, machine) == Life::Absent;
    assert!(is_absent, "internal error: a living machine has no address");
    let worker = membership(vm).worker;
    remote::give_address(vm, machine, worker, 0, true)
}

/// Tells the registry what a step has done, and gives each new machine a home.
pub fn publish(vm: &mut Vm, effects: &Effects) {
    open(vm);
    registry(vm).names_repeat |= machine::names_may_repeat(vm);
    for &machine in &effects.ended {
        publish_end(vm, machine);
    }
    let shared = shared(vm);
    let worker = membership(vm).worker;
    if !effects.made.is_empty() {
        // A new machine stays with its maker, unless another worker has nothing to do.
        let idle = shared.idle_workers().filter(|&other| other != worker);
        let homes: SmallVec<[usize; 8]> = idle.chain([worker]).collect();
        for &machine in &effects.made {
            publish_birth(vm, machine, &homes);
        }
    }
    for &machine in &effects.watched {
        publish_watchers(vm, machine);
    }
    let registry = registry(vm);
    registry.note_seen(worker);
    // Before any message leaves, so that whoever gets one knows to read the news first.
    if shared.version.0.load(Relaxed) != registry.version {
        shared.version.0.store(registry.version, SeqCst);
        if registry.news.len() >= NEWS_KEPT {
            for other in (0..shared.senders.len()).filter(|&other| other != worker) {
                shared.post(other, Vec::new());
            }
        }
    }
}

fn publish_end(vm: &mut Vm, machine: Handle<Machine>) {
    let name = vm.heap.machines[machine].name.clone();
    let life = machine::life(vm, machine);
    let entries = &mut registry(vm).entries;
    // It has none if it was made in the same step.
    let Some(entry) = entries.get_mut(&name) else {
        return;
    };
    entry.address.has_ended.store(true, Relaxed);
    entry.life = life;
    if !name.is_given() {
        entries.remove(&name);
    }
}

fn publish_birth(vm: &mut Vm, machine: Handle<Machine>, homes: &[usize]) {
    let life = machine::life(vm, machine);
    let is_news = vm.heap.machines[machine].name.is_given() || registry(vm).names_repeat;
    // One step can make two machines of one name, and only the second is left.
    if remote::address(vm, machine).is_some() || life == Life::Absent && !is_news {
        return;
    }
    registry(vm).made += 1;
    let order = registry(vm).made;
    let worker = membership(vm).worker;
    // They go round those workers, and each round starts one further on.
    let turn = order as usize + order as usize / homes.len();
    let home = if life == Life::Running {
        homes[turn % homes.len()]
    } else {
        worker
    };
    let address = remote::give_address(vm, machine, home, order, home == worker);
    let registry = registry(vm);
    if is_news {
        registry.news.push_back(address.clone());
        registry.version += 1;
    }
    if life != Life::Absent {
        registry.enter(address, life);
    }
}

fn publish_watchers(vm: &mut Vm, machine: Handle<Machine>) {
    let name = vm.heap.machines[machine].name.clone();
    for watcher in remote::take_watchers(vm, machine) {
        let watcher = address_of(vm, watcher);
        let entry = registry(vm).entries.get_mut(&name);
        let entry = entry.expect("internal error: a watched machine is not in the registry");
        entry.watchers.insert(watcher.order, watcher);
    }
}

/// A watch ends with its watcher, whose name may have gone to another machine since.
fn add_watchers(
    vm: &mut Vm,
    machine: Handle<Machine>,
    watchers: impl Iterator<Item = Arc<Address>>,
) {
    let living = watchers.filter(|watcher| !watcher.has_ended.load(Relaxed));
    let watchers = living.map(|watcher| learn(vm, &watcher)).collect();
    remote::add_earlier_watchers(vm, machine, watchers);
}

struct SharedDirectory;

impl Directory for SharedDirectory {
    fn open(&self, vm: &mut Vm) {
        open(vm);
    }

    fn fetch_life(&self, vm: &mut Vm, name: &Name) {
        let entry = registry(vm).entries.get(name);
        let known = entry.map(|entry| (entry.address.clone(), entry.life));
        let slot = match &known {
            Some((address, _)) => Some(learn(vm, address)),
            None => remote::slot_of(vm, name),
        };
        // What is true of a machine that lives here may not have been published yet.
        if let Some(machine) = slot.filter(|&machine| remote::is_stand_in(vm, machine)) {
            remote::set_life(vm, machine, known.map_or(Life::Absent, |(_, life)| life));
        }
    }

    fn fetch_watchers(&self, vm: &mut Vm, machine: Handle<Machine>) {
        let name = vm.heap.machines[machine].name.clone();
        let entry = registry(vm).entries.get_mut(&name);
        let entry = entry.expect("internal error: a running machine is not in the registry");
        let watchers = std::mem::take(&mut entry.watchers);
        add_watchers(vm, machine, watchers.into_values());
    }

    fn machines(&self, vm: &mut Vm) -> Vec<Handle<Machine>> {
        let entries = registry(vm).entries.values();
        let mut addresses: Vec<_> = entries.map(|entry| entry.address.clone()).collect();
        addresses.sort_unstable_by_key(|address| address.order);
        addresses.iter().map(|address| learn(vm, address)).collect()
    }
}
