//! A real run with seeded random delays and faults, on one thread.
//!
//! Steps leave their messages in the queue, each with its time. From there they go to the agenda,
//! which is in order of time, and they come back whenever anyone else needs to see them.

use std::sync::Arc;
use std::time::Duration;

use super::apply::{Local, report_failures, send_in_time, take_step};
use super::inbox::POLL_INTERVAL;
use super::one_thread::{run_tasks, start_all, wait_until};
use super::state::runtime;
use super::status::{self, NEVER, STEPS_BETWEEN_POLLS};
use super::traits::{Scheduler, Transport};
use super::{faults, journal, timers};
use crate::library::port;
use crate::machine::network::{Action, Network, Progress, Rules};
use crate::machine::property::{self, Claim};
use crate::machine::{self, Effects, Event, Message, Split, Window, below, monitor, partition};
use crate::object::{Handle, Machine, Map, Name};
use crate::vm::{AndAlways, Extension, Outcome, Vm};

/// A partition lasts for about this many steps.
const STEPS_TO_HEAL: usize = 32;

pub struct Unreliable;

/// What one `run` leaves for the next.
#[derive(Clone, Default)]
struct Past {
    progress: Progress,
    steps: usize,
    /// When the last message of each channel arrives, where order must hold.
    last_arrivals: Map<(Option<Handle<Machine>>, Handle<Machine>), u64>,
    channels_when_tidied: usize,
}

impl Extension for Past {}

struct Run {
    rules: Rules,
    past: Past,
    /// How many events have been put on the agenda.
    count: u64,
}

impl Scheduler for Unreliable {
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()> {
        let rules = runtime(vm).conditions;
        let mut run = Run {
            rules: rules.expect("internal error: an unreliable run has no conditions"),
            past: std::mem::take(vm.extensions.get()),
            count: 0,
        };
        run.take_steps(vm, end.unwrap_or(NEVER)).and_always(|| {
            give_back_agenda(vm);
            *vm.extensions.get() = run.past;
            report_failures(vm);
        })
    }
}

impl Transport for Run {
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        let Some(timing) = self.rules.timing else {
            return Local.send(vm, message);
        };
        let now = runtime(vm).clock.now();
        let mut arrival = timing.of_message(&message).after(now).pick(&mut vm.random);
        if self.rules.network == Network::Fifo {
            let Past {
                last_arrivals,
                channels_when_tidied,
                ..
            } = &mut self.past;
            if last_arrivals.len() > 2 * *channels_when_tidied + 1024 {
                last_arrivals.retain(|_, &mut last| last > now);
                *channels_when_tidied = last_arrivals.len();
            }
            let last = last_arrivals.entry((message.from, message.to)).or_default();
            arrival = arrival.max(*last);
            *last = arrival;
        }
        send_in_time(vm, message, Window::exactly(arrival));
        Ok(())
    }

    fn time(&mut self, vm: &mut Vm, length: Window) -> Window {
        let drifted = self
            .rules
            .timing
            .map_or(length, |timing| timing.of_timer(length));
        Window::exactly(drifted.pick(&mut vm.random))
    }
}

fn give_back_agenda(vm: &mut Vm) {
    let state = runtime(vm);
    for event in std::mem::take(&mut state.agenda).into_values().rev() {
        state.queue.push_front(event);
    }
}

impl Run {
    fn take_steps(&mut self, vm: &mut Vm, end: u64) -> Outcome<()> {
        let mut effects = Box::default();
        start_all(vm, self)?;
        loop {
            property::require(vm, Claim::Always)?;
            vm.notice_interrupt()?;
            vm.tick()?;
            port::tend(vm);
            run_tasks(vm, Duration::ZERO)?;
            let now = runtime(vm).clock.now();
            let due = self.next_due(vm, now.min(end));
            match due {
                Some(time) if time <= now && now <= end => self.take_next(vm, &mut effects)?,
                None if !status::is_listening(vm) => return property::require(vm, Claim::Finally),
                _ if now >= end => return Ok(()),
                None if end == NEVER => run_tasks(vm, POLL_INTERVAL)?,
                _ => wait_until(vm, due.unwrap_or(end).min(end))?,
            }
        }
    }

    /// Brings the agenda up to date, and answers when the next thing is due.
    fn next_due(&mut self, vm: &mut Vm, now: u64) -> Option<u64> {
        self.fill_agenda(vm);
        let first = |vm: &mut Vm| runtime(vm).agenda.keys().next().map(|&(time, _)| time);
        // Messages that keep coming must not starve the timers.
        let is_overdue = self.past.steps.is_multiple_of(STEPS_BETWEEN_POLLS as usize);
        if let Some(timer) = timers::next_due(vm)
            && (is_overdue || first(vm).is_none_or(|message| timer < message))
        {
            timers::queue_due(vm, now, 1);
            self.fill_agenda(vm);
        }
        first(vm).into_iter().chain(timers::next_due(vm)).min()
    }

    fn fill_agenda(&mut self, vm: &mut Vm) {
        let state = runtime(vm);
        for event in state.queue.drain(..) {
            let time = match &event {
                Event::DeliverInTime(timed) => timed.earliest,
                _ => 0,
            };
            self.count += 1;
            state.agenda.insert((time, self.count), event);
        }
    }

    /// Takes a fault, or else the first step of the agenda.
    fn take_next(&mut self, vm: &mut Vm, effects: &mut Box<Effects>) -> Outcome<()> {
        self.past.steps += 1;
        let fault = self.draw_fault(vm);
        let event = match fault {
            Some(action) if !action.has_message() => self.disturb_machines(vm, action)?,
            _ => self.disturb_message(vm, fault)?,
        };
        if let Some(event) = event {
            if runtime(vm).observer.is_some() {
                give_back_agenda(vm);
            }
            take_step(vm, &event, effects, self)?;
            report_failures(vm);
        }
        Ok(())
    }

    /// No one knows how long the run will be, so a fault grows less likely as it goes on.
    /// Each is as likely to fall in the first eight steps as in all the rest.
    fn draw_fault(&mut self, vm: &mut Vm) -> Option<Action> {
        let is_split = partition::present(vm).is_some();
        if is_split && below(&mut vm.random, STEPS_TO_HEAL) == 0 {
            return Some(Action::Heal);
        }
        let lefts = self.rules.faults.iter().zip(self.past.progress.faults);
        let lefts = lefts.map(|(most, used)| (most - used) as usize);
        let chances = 8 + self.past.steps;
        Action::FAULTS
            .into_iter()
            .zip(lefts)
            .find_map(|(action, left)| {
                let is_possible = left > 0 && !(is_split && action == Action::Partition);
                let falls = is_possible && below(&mut vm.random, chances) < left.min(chances / 4);
                falls.then_some(action)
            })
    }

    fn note(&mut self, vm: &mut Vm, action: Action, what: &str) -> Outcome<()> {
        self.past.progress = self.past.progress.after(&self.rules, action, || 0);
        vm.output.flush()?;
        let what: String = what.chars().filter(|letter| !letter.is_control()).collect();
        vm.output.warn(&format!("fault: {what}"));
        Ok(())
    }

    /// The first event of the agenda, unless it is lost.
    fn disturb_message(&mut self, vm: &mut Vm, fault: Option<Action>) -> Outcome<Option<Event>> {
        let Some((key, event)) = runtime(vm).agenda.pop_first() else {
            return Ok(None);
        };
        let message = event.message().filter(|it| machine::is_alive(vm, it.to));
        let (Some(fault), Some(message)) = (fault, message) else {
            return Ok(Some(event));
        };
        let sender = message
            .from
            .map_or("top level".to_owned(), |from| name(vm, from));
        let what = format!(
            "`{}` from {sender} to {}",
            message.selector,
            name(vm, message.to)
        );
        if fault == Action::Lose {
            machine::count_lost(vm, message.to);
            self.note(vm, fault, &format!("{what} is lost"))?;
            return Ok(None);
        }
        let copy = faults::duplicate(vm, message)?;
        runtime(vm).agenda.insert(key, event);
        journal::note_duplicate(vm);
        self.note(vm, fault, &format!("{what} is duplicated"))?;
        Ok(Some(copy))
    }

    fn disturb_machines(&mut self, vm: &mut Vm, action: Action) -> Outcome<Option<Event>> {
        give_back_agenda(vm);
        if !action.may_cut() {
            return self.repartition(vm, action).map(|()| None);
        }
        let is_at_risk = |&machine: &Handle<Machine>| {
            machine::is_alive(vm, machine)
                && !monitor::is_monitor(vm, machine)
                && (action == Action::Crash || machine::can_start_again(vm, machine))
        };
        let machines: Vec<_> = machine::all(vm).filter(is_at_risk).collect();
        let Some(&machine) = machines.get(below(&mut vm.random, machines.len())) else {
            return Ok(None);
        };
        let mut lost = Vec::new();
        if self.rules.cut {
            lost = faults::random_cut(vm, &self.rules, machine, action);
            faults::lose(vm, &lost);
        }
        let (event, verb) = match action {
            Action::Crash => (Event::Crash(machine), "crashes"),
            _ => (Event::Reboot(machine), "reboots"),
        };
        let mut what = format!("{} {verb}", name(vm, machine));
        if !lost.is_empty() {
            what += &format!(", which cuts {} of its messages", lost.len());
        }
        self.note(vm, action, &what)?;
        Ok(Some(event))
    }

    fn repartition(&mut self, vm: &mut Vm, action: Action) -> Outcome<()> {
        if action == Action::Heal {
            self.note(vm, action, "the network heals")?;
            return faults::repartition(vm, None, self).map(drop);
        }
        let founders: Vec<Name> = partition::founders(vm);
        if founders.len() < 2 {
            return Ok(());
        }
        let split = Split::random(&founders, &mut vm.random);
        self.note(vm, action, &split.text().to_string())?;
        faults::repartition(vm, Some(Arc::new(split)), self).map(drop)
    }
}

fn name(vm: &Vm, machine: Handle<Machine>) -> String {
    vm.heap.machines[machine].name.text().into_owned()
}
