//! The threads of a simulation. Each has its own copy of the VM.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use super::runner::{Briefing, Plan, Run, Runner};
use crate::explore::options::Options;
use crate::explore::snapshot::Snapshot;
use crate::vm::{Fork, Outcome, Unwind, Vm};

/// A batch has no work for more.
const MOST_THREADS: usize = 64;

pub struct Team<'a> {
    own: Runner<'a>,
    helpers: Vec<(Fork, Runner<'a>)>,
}

struct Batch<'a> {
    plans: &'a [Plan],
    briefing: Briefing<'a>,
    deadline: Option<Instant>,
    next: AtomicUsize,
    /// No plan from this one on is wanted.
    end: AtomicUsize,
}

pub fn is_past(deadline: Option<Instant>) -> bool {
    deadline.is_some_and(|deadline| Instant::now() >= deadline)
}

impl Batch<'_> {
    /// Answers each run that it has made, with its place.
    fn take_part(&self, vm: &mut Vm, runner: &mut Runner) -> Vec<(usize, Outcome<Run>)> {
        let mut made = Vec::new();
        loop {
            let place = self.next.fetch_add(1, Relaxed);
            if place >= self.end.load(Relaxed) {
                return made;
            }
            let is_over = || place >= self.end.load(Relaxed) || is_past(self.deadline);
            let run = runner.run(vm, &self.plans[place], self.briefing, is_over);
            match &run {
                Ok(run) if !run.has_failed && !is_past(self.deadline) => {}
                Err(Unwind::Interrupt) => self.end.store(0, Relaxed),
                _ => {
                    self.end.fetch_min(place + 1, Relaxed);
                }
            }
            made.push((place, run));
        }
    }
}

impl<'a> Team<'a> {
    pub fn new(vm: &mut Vm, origin: &'a Snapshot, options: &'a Options) -> Outcome<Team<'a>> {
        let count = options.threads.clamp(1, MOST_THREADS) - 1;
        vm.check_memory(vm.heap.live_bytes() * count)?;
        let helper = |_| {
            let mut fork = vm.fork();
            // Ctrl-C is answered by whichever thread sees it first.
            fork.vm().limits.interrupt = vm.limits.interrupt.clone();
            (fork, Runner::new(vm, origin, options))
        };
        Ok(Team {
            helpers: (0..count).map(helper).collect(),
            own: Runner::new(vm, origin, options),
        })
    }

    /// The runs of these plans, up to the first that fails or cannot be finished.
    pub fn run(
        &mut self,
        vm: &mut Vm,
        plans: &[Plan],
        briefing: Briefing,
        deadline: Option<Instant>,
    ) -> (Vec<Run>, Outcome<()>) {
        let batch = &Batch {
            plans,
            briefing,
            deadline,
            next: 0.into(),
            end: plans.len().into(),
        };
        let mut made = std::thread::scope(|scope| {
            let mut threads = Vec::new();
            for (fork, runner) in self.helpers.iter_mut().take(plans.len() - 1) {
                let help = move || batch.take_part(Fork::vm(fork), runner);
                // If the system refuses a thread, the others do its share.
                threads.extend(std::thread::Builder::new().spawn_scoped(scope, help));
            }
            let mut made = batch.take_part(vm, &mut self.own);
            for thread in threads {
                made.extend(
                    thread
                        .join()
                        .unwrap_or_else(|panic| std::panic::resume_unwind(panic)),
                );
            }
            made
        });
        made.sort_unstable_by_key(|&(place, _)| place);
        let mut runs = Vec::with_capacity(made.len());
        for (_, run) in made {
            match run {
                Ok(run) => runs.push(run),
                Err(unwind) => return (runs, Err(unwind)),
            }
        }
        (runs, Ok(()))
    }
}
