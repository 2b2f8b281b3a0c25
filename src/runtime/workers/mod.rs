//! A run on several threads. Each worker has a copy of the whole VM, and a share of the machines.
//!
//! This thread gives top level's machines their first `enter`, and is then worker 0. When the run
//! ends, for whatever reason, it takes all the machines and messages back.
//!
//! It also takes them back if the workers lose too much time to `overhead`, or if one has all the
//! work. It then goes on `alone` for several times as long as that has cost, and spreads them anew
//! by `placement`. So a run that cannot gain from threads loses little to them.

mod alone;
mod directory;
mod overhead;
mod overtaking;
mod placement;
mod router;
mod shared;
mod worker;

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::apply::{Local, take_step};
use super::files::await_files;
use super::inbox::{Inbox, Packet};
use super::one_thread::start_all;
use super::state::{Runtime, runtime};
use super::status::{self, NEVER, RunStatus};
use super::timers::times_left;
use super::traits::Scheduler;
use crate::machine::property::{self, Claim};
use crate::machine::{self, Event, monitor, remote};
use crate::object::{Handle, Machine, Map};
use crate::source::Error;
use crate::vm::{Fork, Outcome, Unwind, Vm};
use placement::Talk;
use router::{Router, pack_machine, pack_message};
use shared::{Isolated, Registry, Shared};
use worker::Worker;

/// Starting and ending the threads takes about this long.
const LEAST_COST: Duration = Duration::from_micros(500);

pub struct WorkerPool;

impl Scheduler for WorkerPool {
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
        start_all(vm, &mut Local)?;
        if has_work(vm) {
            // Only the journal can follow steps on several threads.
            let observer = runtime(vm).observer;
            runtime(vm).observer = observer.filter(|_| Runtime::of(vm).has_journal);
            let result = take_steps(vm, end.unwrap_or(NEVER));
            runtime(vm).observer = observer;
            result?;
        }
        // No worker sees all the machines until now.
        property::require(vm, Claim::Always)?;
        match status::poll(vm, 0) {
            RunStatus::Done => property::require(vm, Claim::Finally),
            _ => Ok(()),
        }
    }
}

fn take_steps(vm: &mut Vm, end: u64) -> Outcome<()> {
    let mut talks = alone::is_cheap_to_spread(vm).then(Vec::new);
    loop {
        let mut wasted = Duration::ZERO;
        if let Some(talks) = talks.filter(|_| has_room_for_forks(vm)) {
            let spread = vm.holding(|vm| run_on_threads(vm, &talks, end));
            let caught_up = let_monitors_catch_up(vm);
            match spread.and_then(|spread| caught_up.map(|()| spread))? {
                Some(time) => wasted = time,
                None => return Ok(()),
            }
        }
        talks = alone::take_steps(vm, end, wasted)?;
        if talks.is_none() {
            return Ok(());
        }
    }
}

/// Each worker has a copy of the heap.
fn has_room_for_forks(vm: &Vm) -> bool {
    vm.check_memory(vm.heap.live_bytes() * (Runtime::of(vm).threads - 1))
        .is_ok()
}

/// A run may end with words still on their way to the monitors, and those are never in flight.
fn let_monitors_catch_up(vm: &mut Vm) -> Outcome<()> {
    let mut effects = Box::default();
    let mut place = 0;
    while let Some(machine) = runtime(vm).queue.get(place).map(Event::machine) {
        if !monitor::is_monitor(vm, machine) {
            place += 1;
        } else if let Some(event) = runtime(vm).queue.remove(place) {
            take_step(vm, &event, &mut effects, &mut Local)?;
        }
    }
    Ok(())
}

fn has_work(vm: &Vm) -> bool {
    let state = Runtime::of(vm);
    let has_tasks = state
        .inbox
        .as_ref()
        .is_some_and(|inbox| !inbox.receiver.is_empty());
    let is_waiting = |machine| {
        machine::armed(vm, machine).next().is_some()
            || !machine::awaited_files(vm, machine).1.is_empty()
    };
    !state.queue.is_empty() || state.has_hosts() || has_tasks || machine::all(vm).any(is_waiting)
}

/// Answers how much time it has wasted, if it has been given up before the end of the run.
fn run_on_threads(vm: &mut Vm, talks: &[Talk], end: u64) -> Outcome<Option<Duration>> {
    let began = Instant::now();
    let threads = runtime(vm).threads;
    let registry = register_all(vm, talks, threads);
    vm.hold_top_level();
    vm.output.flush()?;
    let mut forks: Vec<Fork> = (1..threads).map(|_| fork(vm)).collect();
    let mut vms: Vec<&mut Vm> = [&mut *vm]
        .into_iter()
        .chain(forks.iter_mut().map(Fork::vm))
        .collect();
    let shared = share(&mut vms, registry, end);
    let mut workers = Vec::new();
    for (worker, vm) in vms.into_iter().enumerate() {
        workers.push(move_in(vm, &shared, worker));
    }
    let spreading = began.elapsed();
    for worker in &mut workers {
        worker.may_regroup_at = Instant::now() + (2 * spreading).max(LEAST_COST) * alone::PATIENCE;
    }
    let mut results = serve_all(vm, &mut forks, &mut workers);
    let served = Instant::now();
    // Ctrl-C may have come just now, and only a worker that has failed sets the flags otherwise.
    if results.iter().any(Result::is_err) {
        for interrupt in &shared.interrupts {
            interrupt.store(false, SeqCst);
        }
    }
    results.push(gather(vm, &mut forks, &mut workers));
    directory::leave(vm);
    drop(forks);
    // Whoever ends the run interrupts the others, which is no news.
    let unwinds = results.into_iter().filter_map(Result::err);
    match unwinds.min_by_key(|unwind| matches!(unwind, Unwind::Interrupt)) {
        Some(unwind) => Err(unwind),
        None => Ok(shared
            .given_up
            .get()
            .map(|&lost| spreading + lost + served.elapsed())),
    }
}

/// Gives every machine an address, and moves its watchers to a new registry.
fn register_all(vm: &mut Vm, talks: &[Talk], threads: usize) -> Registry {
    let machines: Vec<_> = machine::all(vm).collect();
    let mut registry = Registry {
        names_repeat: machine::names_may_repeat(vm),
        seen: vec![0; threads],
        ..Registry::default()
    };
    for (&machine, home) in machines
        .iter()
        .zip(placement::homes(vm, &machines, talks, threads))
    {
        registry.made += 1;
        let address = remote::give_address(vm, machine, home, registry.made, true);
        registry.enter(address, machine::life(vm, machine));
    }
    for machine in machines {
        for watcher in remote::take_watchers(vm, machine) {
            let entry = registry.entries.get_mut(&vm.heap.machines[machine].name);
            // A watcher with no address is forgotten.
            if let (Some(entry), Some(watcher)) = (entry, remote::address(vm, watcher)) {
                entry.watchers.insert(watcher.order, watcher.clone());
            }
        }
    }
    registry
}

fn fork(vm: &mut Vm) -> Fork {
    let mut fork = vm.fork();
    fork.vm().random = Pcg64Mcg::from_rng(&mut vm.random);
    runtime(fork.vm()).inbox = Some(Inbox::default());
    fork
}

fn share(vms: &mut [&mut Vm], registry: Registry, end: u64) -> Arc<Shared> {
    let token = crossbeam_channel::bounded(1);
    let is_put = token.0.try_send(Box::new(registry)).is_ok();
    assert!(is_put, "internal error: a new channel is full");
    Arc::new(Shared {
        senders: vms
            .iter_mut()
            .map(|vm| runtime(vm).inbox().sender.clone())
            .collect(),
        interrupts: vms.iter().map(|vm| vm.limits.interrupt.clone()).collect(),
        registry: token,
        version: Isolated(0.into()),
        busy: Isolated(vms.len().into()),
        stopping: false.into(),
        now: runtime(vms[0]).clock.now().into(),
        alarms: vms.iter().map(|_| AtomicU64::new(NEVER)).collect(),
        end,
        are_idle: vms.iter().map(|_| Isolated(true.into())).collect(),
        given_up: OnceLock::new(),
    })
}

/// Lets go of what is the other workers', in one copy of the VM.
fn move_in(vm: &mut Vm, shared: &Arc<Shared>, worker: usize) -> Worker {
    directory::join(vm, shared.clone(), worker);
    let router = Router::new(shared.clone(), worker, runtime(vm).inbox().clone());
    let mut queue = std::mem::take(&mut runtime(vm).queue);
    queue.retain(|event| router.is_here(vm, event.machine()));
    shared.are_idle[worker].0.store(queue.is_empty(), SeqCst);
    runtime(vm).queue = queue;
    for machine in machine::all(vm).collect::<Vec<_>>() {
        if !router.is_here(vm, machine) {
            remote::depart(vm, machine);
        } else if worker != 0 {
            await_files(vm, machine);
        }
    }
    Worker::new(router)
}

fn serve_all(vm: &mut Vm, forks: &mut [Fork], workers: &mut [Worker]) -> Vec<Outcome<()>> {
    let (own, others) = workers.split_at_mut(1);
    std::thread::scope(|scope| {
        let mut threads = Vec::new();
        for (fork, worker) in forks.iter_mut().zip(others) {
            let serve = move || worker.serve(Fork::vm(fork));
            threads.push(std::thread::Builder::new().spawn_scoped(scope, serve));
        }
        if threads.iter().any(Result::is_err) {
            own[0].router.shared.stop();
        }
        let mut results = vec![own[0].serve(vm)];
        for thread in threads {
            results.push(match thread {
                Ok(thread) => thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                Err(reason) => Err(Error::io("cannot start a thread", &reason).into()),
            });
        }
        results
    })
}

/// Lets what is still on its way arrive, and brings everything to worker 0.
fn gather(vm: &mut Vm, forks: &mut [Fork], workers: &mut [Worker]) -> Outcome<()> {
    let mut is_moving = true;
    while std::mem::take(&mut is_moving) {
        let vms = [&mut *vm].into_iter().chain(forks.iter_mut().map(Fork::vm));
        for (worker, vm) in workers.iter_mut().zip(vms) {
            is_moving |= worker.router.read_inbox(vm)?;
            worker.run_tasks(vm)?;
            is_moving |= worker.router.has_outgoing;
            worker.router.flush(vm)?;
            worker.router.catch_up(vm);
            worker.router.set_clock(vm);
        }
    }
    for fork in forks.iter_mut().map(Fork::vm) {
        fork.output.flush()?;
        if let Some(failure) = runtime(fork).reported.take() {
            runtime(vm).reported.get_or_insert(failure);
        }
        for packet in move_out(fork)? {
            workers[0].router.unpack(vm, packet)?;
        }
    }
    Ok(())
}

/// All of a worker's machines, and then its messages.
fn move_out(vm: &mut Vm) -> Outcome<Vec<Packet>> {
    let mut timers: Map<Handle<Machine>, Vec<_>> = Map::new();
    for timer in times_left(vm) {
        timers.entry(timer.machine).or_default().push(timer);
    }
    let mut packets = Vec::new();
    for machine in machine::all(vm).collect::<Vec<_>>() {
        let timers = timers.remove(&machine).unwrap_or_default();
        packets.push(Packet::Machine(pack_machine(vm, machine, timers)?));
    }
    for event in std::mem::take(&mut runtime(vm).queue) {
        if let Some(message) = event.message() {
            let (packed, addresses) = pack_message(vm, message)?;
            packets.push(Packet::Message(packed, addresses));
        }
    }
    Ok(packets)
}
