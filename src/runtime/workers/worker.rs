//! One worker: it takes steps from its own queue, and sleeps when it has none.

use std::panic::AssertUnwindSafe;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::{Duration, Instant};

use super::directory;
use super::overtaking::Overtaking;
use super::placement::has_work_to_share;
use super::router::Router;
use crate::library::port;
use crate::machine::{Effects, Event};
use crate::runtime::apply::{report_failures, take_step};
use crate::runtime::inbox::{POLL_INTERVAL, WorkerEvent};
use crate::runtime::journal;
use crate::runtime::state::runtime;
use crate::runtime::status::{self, NEVER, RunStatus, STEPS_BETWEEN_POLLS};
use crate::runtime::traits::Transport;
use crate::vm::{Outcome, Vm};

/// The alarm of a worker that only a file or the host can wake.
const WHEN_CALLED: u64 = NEVER - 1;

const LONGEST_ALONE: Duration = Duration::from_millis(2);
/// Waking a thread takes about as long.
const LINGERING: Duration = Duration::from_micros(100);

/// Two workers' flags must not share a cache line.
#[repr(align(128))]
pub struct Worker {
    pub router: Router,
    effects: Box<Effects>,
    /// From then on it is worth spreading the machines anew, if this worker has all the work.
    pub may_regroup_at: Instant,
    /// Since when it has had work for several machines, and the others none.
    alone_since: Option<Instant>,
}

impl Worker {
    pub fn new(router: Router) -> Worker {
        Worker {
            router,
            effects: Box::default(),
            may_regroup_at: Instant::now(),
            alone_since: None,
        }
    }

    pub fn serve(&mut self, vm: &mut Vm) -> Outcome<()> {
        let serving = AssertUnwindSafe(|| self.take_steps(vm).and_then(|()| self.router.flush(vm)));
        // Even after a panic, the others must not be left waiting for this one.
        let result = std::panic::catch_unwind(serving);
        self.router.close_directory(vm);
        if !matches!(result, Ok(Ok(()))) {
            self.router.shared.abort();
        }
        report_failures(vm);
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn take_steps(&mut self, vm: &mut Vm) -> Outcome<()> {
        while !self.router.shared.stopping.load(Relaxed) {
            self.take_some_steps(vm)?;
            self.router.flush(vm)?;
            self.router.read_inbox(vm)?;
            self.run_tasks(vm)?;
            vm.notice_interrupt()?;
            vm.tick()?;
            port::tend(vm);
            self.wait_for_work(vm)?;
            self.give_up_unless_it_pays(vm);
        }
        Ok(())
    }

    fn give_up_unless_it_pays(&mut self, vm: &Vm) {
        let Router {
            shared, overhead, ..
        } = &mut self.router;
        if let Some(lost) = overhead.excess() {
            shared.give_up(lost);
        } else if shared.idle_workers().count() + 1 < shared.senders.len() || !has_work_to_share(vm)
        {
            self.alone_since = None;
        } else if let now = Instant::now()
            && now > self.may_regroup_at
            && now - *self.alone_since.get_or_insert(now) > LONGEST_ALONE
        {
            shared.give_up(Duration::ZERO);
        }
    }

    fn take_some_steps(&mut self, vm: &mut Vm) -> Outcome<()> {
        let polls = vm.polls();
        let is_idle = &self.router.shared.are_idle[self.router.worker].0;
        if !runtime(vm).queue.is_empty() && is_idle.load(Relaxed) {
            is_idle.store(false, SeqCst);
        }
        if self.router.shared.idle_workers().next().is_some()
            && let Some(overtaking) = Overtaking::of(&runtime(vm).queue)
        {
            return self.take_steps_toward_others(vm, overtaking);
        }
        for _ in 0..STEPS_BETWEEN_POLLS {
            self.router.catch_up(vm);
            let Some(event) = &runtime(vm).queue.pop_front() else {
                break;
            };
            take_step(vm, event, &mut self.effects, &mut self.router)?;
            report_failures(vm);
            // A step that took long ends the round, so that its sends do not wait for more like it.
            if vm.polls() != polls {
                break;
            }
        }
        Ok(())
    }

    /// The round also ends once there is something for another worker, or any news.
    fn take_steps_toward_others(&mut self, vm: &mut Vm, mut overtaking: Overtaking) -> Outcome<()> {
        self.router.catch_up(vm);
        let before = (vm.polls(), runtime(vm).drops);
        for _ in 0..STEPS_BETWEEN_POLLS {
            let mut next = runtime(vm).queue.pop_front();
            let older = runtime(vm).queue.len();
            while let Some(event) = &next {
                take_step(vm, event, &mut self.effects, &mut self.router)?;
                report_failures(vm);
                let has_word = self.router.has_outgoing || self.router.has_news();
                if has_word || before != (vm.polls(), runtime(vm).drops) {
                    return Ok(());
                }
                next = overtaking.next(&mut runtime(vm).queue, older);
            }
        }
        Ok(())
    }

    /// A task knows nothing of workers, so what it queues is routed afterward.
    pub fn run_tasks(&mut self, vm: &mut Vm) -> Outcome<()> {
        for task in std::mem::take(&mut self.router.tasks) {
            // With the news read, nothing that was queued before can be dropped meanwhile.
            directory::open(vm);
            let before = runtime(vm).queue.len();
            let result = task(vm);
            let queued = runtime(vm).queue.split_off(before);
            self.router.close_directory(vm);
            for event in queued {
                match event {
                    Event::Deliver(message) => self.router.send(vm, message)?,
                    _ => runtime(vm).queue().push_back(event),
                }
            }
            result?;
        }
        Ok(())
    }

    fn wait_for_work(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.router.set_clock(vm);
        let end = self.router.shared.end;
        let clock = runtime(vm).clock;
        let status = status::poll(vm, end);
        if self.router.has_outgoing || !self.router.tasks.is_empty() {
            return Ok(());
        }
        // A message that goes to and fro leaves every queue empty, and yet time runs out.
        let is_late = !clock.is_virtual() && end != NEVER && clock.now() > end;
        match status {
            _ if is_late => self.router.shared.stop(),
            RunStatus::Busy => {}
            RunStatus::Done => self.idle(vm, NEVER)?,
            RunStatus::OutOfTime if clock.is_virtual() => self.idle(vm, end.saturating_add(1))?,
            RunStatus::Until(time) if clock.is_virtual() => self.idle(vm, time)?,
            RunStatus::Listening if clock.is_virtual() => self.idle(vm, WHEN_CALLED)?,
            RunStatus::OutOfTime => self.router.shared.stop(),
            RunStatus::Until(time) => self.sleep_until(vm, time.min(end))?,
            RunStatus::Listening => self.sleep_until(vm, end)?,
        }
        Ok(())
    }

    /// Has nothing to do before the virtual time `alarm`.
    /// The last worker to say so moves time on, or ends the run.
    fn idle(&mut self, vm: &mut Vm, alarm: u64) -> Outcome<()> {
        let shared = &self.router.shared;
        shared.alarms[self.router.worker].store(alarm, SeqCst);
        if std::mem::take(&mut self.router.is_counted) && shared.busy.0.fetch_sub(1, SeqCst) == 1 {
            let alarms = shared.alarms.iter().map(|alarm| alarm.load(SeqCst));
            match alarms.zip(0..).min() {
                None | Some((NEVER, _)) => shared.stop(),
                Some((WHEN_CALLED, _)) if shared.end == NEVER => {}
                Some((time, worker)) => {
                    shared.now.fetch_max(time.min(shared.end), SeqCst);
                    if time > shared.end {
                        shared.stop()
                    } else {
                        shared.post(worker, Vec::new())
                    }
                }
            }
        }
        self.sleep(vm, None)
    }

    fn sleep_until(&mut self, vm: &mut Vm, time: u64) -> Outcome<()> {
        let left = time.saturating_sub(runtime(vm).clock.now());
        self.sleep(vm, Some(Duration::from_micros(left.min(1 << 40))))
    }

    /// Ctrl-C reaches only worker 0, so that one never sleeps long. Nor does any while there are
    /// files that it may have to let go of.
    fn sleep(&mut self, vm: &mut Vm, mut patience: Option<Duration>) -> Outcome<()> {
        journal::settle(vm)?;
        vm.output.flush()?;
        if self.router.worker == 0 || port::is_any_open() {
            let most = port::time_to_tend(vm).min(POLL_INTERVAL);
            patience = Some(patience.map_or(most, |patience| patience.min(most)));
        }
        // The word to stop may have been read with the rest of the inbox, and does not come twice.
        if self.router.shared.stopping.load(SeqCst) {
            return Ok(());
        }
        let is_idle = &self.router.shared.are_idle[self.router.worker].0;
        is_idle.store(true, SeqCst);
        self.linger();
        let Some(event) = self.router.inbox.wait(patience) else {
            return Ok(());
        };
        if let WorkerEvent::Batch(_, posted) = event {
            self.router.overhead.add(posted.elapsed());
        }
        self.router.receive(vm, event)
    }

    /// Stays awake a little, if another worker may be about to send something.
    fn linger(&self) {
        let Router { shared, inbox, .. } = &self.router;
        let began = Instant::now();
        while inbox.receiver.is_empty()
            && shared.idle_workers().count() < shared.senders.len()
            && began.elapsed() < LINGERING
        {
            std::thread::yield_now();
        }
    }
}
