//! A run on several threads. Each worker has a copy of the whole VM, and a share of the machines.
//!
//! This thread gives top level's machines their first `enter`, and is then worker 0. When the run ends,
//! for whatever reason, it takes all the machines and messages back.

mod directory;
mod worker;

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};

use crossbeam_channel::Sender;
use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

pub use directory::{Directory, Packet, card_by_name};

use super::mail::{Mail, Post};
use super::step::Event;
use super::{Actors, actors, population};
use crate::object::{ClassId, Handle, Machine, OrderedMap};
use crate::source::Error;
use crate::vm::{Outcome, Unwind, Vm};
use worker::Worker;

const NEVER: u64 = u64::MAX;

/// What the workers share.
struct Crew {
    senders: Vec<Sender<Post>>,
    interrupts: Vec<Arc<AtomicBool>>,
    /// Workers with something to do or to wait for, and batches on their way. At 0, nothing more can happen.
    busy: AtomicUsize,
    stopping: AtomicBool,
    /// In virtual time: the time, and when each idle worker's next timer is due.
    now: AtomicU64,
    alarms: Vec<AtomicU64>,
    /// When the run is to end.
    end: u64,
    births: AtomicU64,
}

impl Crew {
    fn stop(&self) {
        self.stopping.store(true, SeqCst);
        self.senders
            .iter()
            .for_each(|sender| _ = sender.send(Post::Wake));
    }

    /// Stops even those who are in a handler that does not end.
    fn abort(&self) {
        self.interrupts
            .iter()
            .for_each(|interrupt| interrupt.store(true, SeqCst));
        self.stop();
    }
}

pub fn run(vm: &mut Vm, threads: usize, end: u64) -> Outcome<()> {
    // The machines that these make wait for their first `enter` until they reach their workers.
    actors(vm).step.leaves_newborn = true;
    let result = super::run::start_all(vm);
    let result = result.and_then(|()| vm.holding(|vm| share_out(vm, threads, end)));
    let Actors { step, world, .. } = vm.extensions.get();
    (step.leaves_newborn, world.crew_size, world.seat) = (false, 1, 0);
    world.unstarted.extend(step.newborn.drain(..));
    result
}

/// Each type's machines are dealt in runs of neighbours, since those tend to talk to each other.
fn homes(vm: &Vm, machines: &[Handle<Machine>], threads: usize) -> Vec<usize> {
    let mut types: OrderedMap<ClassId, Vec<usize>> = OrderedMap::default();
    machines.iter().enumerate().for_each(|(place, &machine)| {
        types
            .entry(vm.heap.machines[machine].class)
            .or_default()
            .push(place)
    });
    let (mut homes, mut dealt) = (vec![0; machines.len()], 0);
    for places in types.values() {
        let width = threads.min(places.len());
        places.iter().enumerate().for_each(|(rank, &place)| {
            homes[place] = (dealt + rank * width / places.len()) % threads
        });
        dealt += places.len();
    }
    homes
}

fn share_out(vm: &mut Vm, threads: usize, end: u64) -> Outcome<()> {
    let Actors {
        step,
        world,
        population,
        ..
    } = vm.extensions.get();
    step.newborn
        .drain(..)
        .rev()
        .for_each(|child| world.queue.push_front(Event::Start(child)));
    let machines: Vec<_> = population.machines(&vm.heap).collect();
    if world.queue.is_empty()
        && !machines
            .iter()
            .any(|&machine| vm.heap.machines[machine].is_waiting())
        && !world.has_hosts()
    {
        return Ok(());
    }
    (population.records, world.crew_size) = (None, threads);
    let (now, own_mail, recorder) = (
        world.clock.now(),
        world.mail().clone(),
        world.recorder.take(),
    );
    for (born, (&machine, home)) in machines
        .iter()
        .zip(homes(vm, &machines, threads))
        .enumerate()
    {
        directory::issue_card(vm, machine, home, born as u64);
    }
    vm.hold_top_level();
    vm.check_memory(vm.heap.live_bytes() * (threads - 1))?;
    vm.output.flush()?;
    let mut forks: Vec<_> = (1..threads).map(|_| vm.fork()).collect();
    let mails: Vec<Mail> = [own_mail]
        .into_iter()
        .chain(forks.iter().map(|_| Mail::default()))
        .collect();
    for (fork, mail) in forks.iter_mut().zip(&mails[1..]) {
        fork.vm().random = Pcg64Mcg::from_rng(&mut vm.random);
        actors(fork.vm()).world.mail = Some(mail.clone());
    }
    let crew = Crew {
        senders: mails.iter().map(|mail| mail.sender.clone()).collect(),
        interrupts: [vm.limits.interrupt.clone()]
            .into_iter()
            .chain(
                forks
                    .iter_mut()
                    .map(|fork| fork.vm().limits.interrupt.clone()),
            )
            .collect(),
        busy: AtomicUsize::new(threads),
        stopping: AtomicBool::new(false),
        now: AtomicU64::new(now),
        alarms: (0..threads).map(|_| AtomicU64::new(NEVER)).collect(),
        end,
        births: AtomicU64::new(machines.len() as u64),
    };
    let mut workers: Vec<Worker> = mails
        .into_iter()
        .enumerate()
        .map(|(seat, mail)| Worker::new(&crew, seat, mail))
        .collect();
    let (own, others) = workers.split_at_mut(1);
    own[0].move_in(vm);
    forks
        .iter_mut()
        .zip(&mut *others)
        .for_each(|(fork, worker)| worker.move_in(fork.vm()));
    let mut results = std::thread::scope(|scope| {
        let start = |(fork, worker): (_, _)| {
            std::thread::Builder::new().spawn_scoped(scope, move || {
                Worker::serve(worker, crate::vm::Fork::vm(fork))
            })
        };
        let started: Vec<_> = forks.iter_mut().zip(&mut *others).map(start).collect();
        if started.iter().any(Result::is_err) {
            crew.stop();
        }
        let first = own[0].serve(vm);
        let joined = started.into_iter().map(|thread| match thread {
            Ok(thread) => thread
                .join()
                .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
            Err(reason) => Err(Error::io("cannot start a thread", &reason).into()),
        });
        [first].into_iter().chain(joined).collect::<Vec<_>>()
    });
    crew.interrupts
        .iter()
        .for_each(|interrupt| interrupt.store(false, SeqCst));
    results.push(gather(vm, &mut workers, &mut forks));
    actors(vm).world.recorder = recorder;
    // Whoever ends the run interrupts the others, which is no news.
    results
        .into_iter()
        .filter_map(Result::err)
        .min_by_key(|unwind| matches!(unwind, Unwind::Interrupt))
        .map_or(Ok(()), Err)
}

/// Lets what is still on its way arrive, and brings everything home.
fn gather(vm: &mut Vm, workers: &mut [Worker], forks: &mut [crate::vm::Fork]) -> Outcome<()> {
    let mut vms: Vec<&mut Vm> = [vm]
        .into_iter()
        .chain(forks.iter_mut().map(|fork| fork.vm()))
        .collect();
    while workers
        .iter_mut()
        .zip(&mut vms)
        .try_fold(false, |any, (worker, vm)| {
            worker.take_batches(vm).map(|some| any || some)
        })?
    {}
    let (own, others) = workers.split_at_mut(1);
    let (vm, forks) = vms.split_at_mut(1);
    own[0].catch_up(vm[0]);
    population::tidy(vm[0]);
    for (worker, fork) in others.iter_mut().zip(forks) {
        fork.output.flush()?;
        let failure = actors(fork).world.failure.take();
        actors(vm[0]).world.failure = actors(vm[0]).world.failure.take().or(failure);
        worker
            .move_out(fork)
            .into_iter()
            .try_for_each(|packet| own[0].take_back(vm[0], packet))?;
    }
    population::end_sharing(vm[0]);
    Ok(())
}
