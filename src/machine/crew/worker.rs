//! One worker: it takes steps from its own queue, and passes on what is for the others.
//!
//! News of a machine always leaves before any message that could mention it, so no worker hears of
//! one that has not yet reached its home.

use std::panic::AssertUnwindSafe;
use std::sync::Arc;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::super::mail::{self, Mail, Post};
use super::super::run::{self, Lull, NAP, STEPS_BETWEEN_LOOKS};
use super::super::step::{self, Event};
use super::super::{Actors, Clock, Frozen, Letter, actors, life, population};
use super::directory::{self, Cards, Packet, card_of, machine_for};
use super::{Crew, NEVER};
use crate::object::{Card, Handle, Life, Machine, Message, Name, Symbol, Value};
use crate::vm::{AndAlways, Outcome, Vm};

/// Which of a worker's two outgoing lists a packet joins.
const NEWS: usize = 0;
const MESSAGES: usize = 1;

/// Two workers' flags must not share a cache line.
#[repr(align(128))]
pub struct Worker<'a> {
    crew: &'a Crew,
    seat: usize,
    mail: Mail,
    /// For each worker: news of machines, and messages.
    outgoing: Vec<[Vec<Packet>; 2]>,
    has_outgoing: bool,
    /// Whether the crew's count of the busy includes this worker.
    is_counted: bool,
}

impl<'a> Worker<'a> {
    pub(super) fn new(crew: &'a Crew, seat: usize, mail: Mail) -> Worker<'a> {
        Worker {
            crew,
            seat,
            mail,
            outgoing: crew.senders.iter().map(|_| Default::default()).collect(),
            has_outgoing: false,
            is_counted: true,
        }
    }

    fn home(&self, vm: &Vm, machine: Handle<Machine>) -> usize {
        vm.heap.machines[machine].home_or(self.seat)
    }

    /// Lets go of what is the other workers' in a new copy of the VM.
    pub fn move_in(&mut self, vm: &mut Vm) {
        let Actors {
            world, population, ..
        } = vm.extensions.get();
        let machines: Vec<_> = population.machines(&vm.heap).collect();
        let mut queue = std::mem::take(&mut world.queue);
        world.seat = self.seat;
        queue.retain(|event| self.home(vm, event.machine()) == self.seat);
        actors(vm).world.queue = queue;
        for machine in machines {
            if self.home(vm, machine) != self.seat {
                (
                    vm.heap.machines[machine].wait,
                    vm.heap.machines[machine].rare,
                ) = (0, None);
            } else if self.seat != 0 {
                mail::await_files(vm, machine);
            }
        }
    }

    pub fn serve(&mut self, vm: &mut Vm) -> Outcome<()> {
        let serving = AssertUnwindSafe(|| self.take_steps(vm).and_then(|()| self.flush(vm)));
        // Even after a panic, the others must not be left waiting for this one.
        let result = std::panic::catch_unwind(serving);
        if !matches!(result, Ok(Ok(()))) {
            self.crew.abort();
        }
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }

    fn take_steps(&mut self, vm: &mut Vm) -> Outcome<()> {
        while !self.crew.stopping.load(Relaxed) {
            let polls = vm.polls();
            // A step that took long ends the round, so that its sends do not wait for more like it.
            for _ in 0..STEPS_BETWEEN_LOOKS {
                let Some(event) = &actors(vm).world.queue.pop_front() else {
                    break;
                };
                self.advance(vm, event)?;
                if vm.polls() != polls {
                    break;
                }
            }
            self.flush(vm)?;
            self.read_mail(vm)?;
            vm.notice_interrupt()?;
            vm.tick()?;
            self.catch_up(vm);
            let is_virtual = matches!(actors(vm).world.clock, Clock::Virtual(_));
            // A message that goes to and fro leaves every queue empty, and yet time runs out.
            let is_late = !is_virtual
                && self.crew.end != NEVER
                && actors(vm).world.clock.now() > self.crew.end;
            match run::survey(vm, self.crew.end) {
                _ if self.has_outgoing => {}
                _ if is_late => self.crew.stop(),
                Lull::Busy => {}
                Lull::OutOfTime if is_virtual => self.idle(vm, self.crew.end.saturating_add(1))?,
                Lull::OutOfTime => self.crew.stop(),
                Lull::Until(time) if is_virtual => self.idle(vm, time)?,
                Lull::Until(time) => {
                    let left = time
                        .min(self.crew.end)
                        .saturating_sub(actors(vm).world.clock.now());
                    self.sleep(vm, Some(Duration::from_micros(left)))?;
                }
                Lull::Listening if !is_virtual => {
                    let left = self.crew.end.saturating_sub(actors(vm).world.clock.now());
                    self.sleep(vm, Some(Duration::from_micros(left.min(1 << 40))))?;
                }
                Lull::Listening => self.idle(vm, NEVER - 1)?,
                Lull::Done => self.idle(vm, NEVER)?,
            }
        }
        Ok(())
    }

    pub fn catch_up(&self, vm: &mut Vm) {
        if let Clock::Virtual(now) = &mut actors(vm).world.clock {
            *now = self.crew.now.load(SeqCst);
        }
    }

    /// Has nothing to do before the virtual time `alarm`. The last worker to say so moves time on, or ends the run.
    fn idle(&mut self, vm: &mut Vm, alarm: u64) -> Outcome<()> {
        let crew = self.crew;
        crew.alarms[self.seat].store(alarm, SeqCst);
        if std::mem::take(&mut self.is_counted) && crew.busy.fetch_sub(1, SeqCst) == 1 {
            match crew
                .alarms
                .iter()
                .map(|alarm| alarm.load(SeqCst))
                .zip(0..)
                .min()
            {
                None | Some((NEVER, _)) => crew.stop(),
                // Only files or the host can wake anyone, and they will.
                Some((time, _)) if time == NEVER - 1 && crew.end == NEVER => {}
                Some((time, seat)) => {
                    crew.now.fetch_max(time.min(crew.end), SeqCst);
                    if time > crew.end {
                        crew.stop()
                    } else {
                        self.post(seat, Vec::new())
                    }
                }
            }
        }
        self.sleep(vm, None)
    }

    /// Ctrl-C reaches only worker 0, so that one never sleeps long.
    fn sleep(&mut self, vm: &mut Vm, patience: Option<Duration>) -> Outcome<()> {
        vm.output.flush()?;
        let patience = if self.seat == 0 {
            Some(patience.map_or(NAP, |patience| patience.min(NAP)))
        } else {
            patience
        };
        self.mail
            .wait(patience)
            .map_or(Ok(()), |post| self.receive(vm, post))
    }

    #[inline(always)]
    fn advance(&mut self, vm: &mut Vm, event: &Event) -> Outcome<()> {
        let maker = event.machine();
        if self.home(vm, maker) != self.seat {
            // It was sent to a name that has since gone to a machine elsewhere, or comes from the host.
            if let Event::Deliver(message) = event {
                self.send_away(vm, message);
            }
            return Ok(());
        }
        step::step(vm, event).and_always(
            #[inline(always)]
            || {
                if !actors(vm).step.newborn.is_empty() {
                    self.place_children(vm, maker);
                }
                self.pass_on(vm);
                run::report_failures(vm);
            },
        )
    }

    #[inline(always)]
    fn pass_on(&mut self, vm: &mut Vm) {
        let Actors { step, world, .. } = vm.extensions.get();
        match &step.sends[..] {
            _ if !step.distant_watches.is_empty() => self.pass_on_all(vm),
            [] => {}
            [only] if vm.heap.machines[only.to].home_or(self.seat) == self.seat => step
                .sends
                .pop()
                .into_iter()
                .for_each(|message| world.post(message)),
            _ => self.pass_on_all(vm),
        }
        run::set_timers(vm);
    }

    #[inline(never)]
    fn pass_on_all(&mut self, vm: &mut Vm) {
        while let Some((target, watcher)) = actors(vm).step.distant_watches.pop() {
            self.queue(
                self.home(vm, target),
                MESSAGES,
                Packet::Watch(card_of(vm, target), card_of(vm, watcher)),
            );
        }
        let mut sends = std::mem::take(&mut actors(vm).step.sends);
        for message in sends.drain(..) {
            if self.home(vm, message.to) == self.seat {
                actors(vm).world.post(message)
            } else {
                self.send_away(vm, &message)
            }
        }
        actors(vm).step.sends = sends;
    }

    #[inline(never)]
    fn send_away(&mut self, vm: &mut Vm, message: &Message) {
        self.queue(self.home(vm, message.to), MESSAGES, letter(vm, message));
    }

    #[inline(never)]
    fn place_children(&mut self, vm: &mut Vm, maker: Handle<Machine>) {
        let (maker, children) = (
            card_of(vm, maker),
            std::mem::take(&mut actors(vm).step.newborn),
        );
        let first = self.crew.births.fetch_add(children.len() as u64, Relaxed);
        // Siblings may know of each other, so all get their cards before any leaves.
        let cards: Vec<Arc<Card>> = children
            .iter()
            .zip(first..)
            .map(|(&child, born)| directory::issue_childs_card(vm, child, &maker, born))
            .collect();
        for (&child, card) in children.iter().zip(cards) {
            if vm.heap.machines[child].life == Life::Gone {
                continue;
            }
            for seat in (0..self.outgoing.len())
                .filter(|&seat| matches!(card.name, Name::Given(_)) && seat != card.home)
            {
                if seat != self.seat {
                    self.queue(seat, NEWS, Packet::Announce(card.clone()));
                }
            }
            if card.home != self.seat {
                self.queue(card.home, NEWS, emigrant(vm, child, Vec::new()));
                population::note_departure(vm, child);
            }
        }
        for child in children.into_iter().rev() {
            if vm.heap.machines[child].life == Life::New {
                actors(vm).world.queue.push_front(Event::Start(child));
            }
        }
    }

    #[inline]
    fn queue(&mut self, seat: usize, kind: usize, packet: Packet) {
        self.outgoing[seat][kind].push(packet);
        self.has_outgoing = true;
    }

    fn post(&self, seat: usize, batch: Vec<Packet>) {
        self.crew.busy.fetch_add(1, SeqCst);
        // Every worker keeps its receiver until all have ended.
        let _ = self.crew.senders[seat].send(Post::Batch(batch));
    }

    /// What was printed goes out first, so that it shows before anything that it causes.
    fn flush(&mut self, vm: &mut Vm) -> Outcome<()> {
        if !std::mem::take(&mut self.has_outgoing) {
            return Ok(());
        }
        let printed = vm.output.flush();
        for (kind, seat) in [NEWS, MESSAGES]
            .into_iter()
            .flat_map(|kind| (0..self.crew.senders.len()).map(move |seat| (kind, seat)))
        {
            if !self.outgoing[seat][kind].is_empty() {
                let batch = std::mem::take(&mut self.outgoing[seat][kind]);
                self.post(seat, batch);
            }
        }
        printed
    }

    /// Takes in what has come so far. Answers whether a batch was among it.
    fn read_mail(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let mut any = false;
        for _ in 0..self.mail.receiver.len() {
            let Ok(post) = self.mail.receiver.try_recv() else {
                break;
            };
            any |= matches!(post, Post::Batch(_));
            self.receive(vm, post)?;
        }
        Ok(any)
    }

    fn receive(&mut self, vm: &mut Vm, post: Post) -> Outcome<()> {
        if !std::mem::replace(&mut self.is_counted, true) {
            self.crew.busy.fetch_add(1, SeqCst);
        }
        self.catch_up(vm);
        match post {
            Post::Wake => Ok(()),
            Post::Errand(errand) => errand(vm),
            Post::Batch(packets) => {
                self.crew.busy.fetch_sub(1, SeqCst);
                // A machine must be home before the mention of it in a sibling is taken for a forgotten one.
                packets.iter().for_each(|packet| {
                    if let Packet::Adopt(card, ..) = packet {
                        directory::take_name(vm, card);
                    }
                });
                packets
                    .into_iter()
                    .try_for_each(|packet| self.unpack(vm, packet))?;
                self.pass_on(vm);
                Ok(())
            }
        }
    }

    #[inline]
    fn unpack(&mut self, vm: &mut Vm, packet: Packet) -> Outcome<()> {
        let mut resolver = |cards: Cards| {
            let machines: smallvec::SmallVec<[_; 2]> =
                cards.iter().map(|card| machine_for(vm, card)).collect();
            let mut machines = machines.into_iter();
            move |machine: &mut Handle<Machine>| *machine = machines.next().unwrap_or(*machine)
        };
        match packet {
            Packet::Letter(mut letter, cards) => {
                letter.each_machine(&mut resolver(cards));
                let message = letter.thaw(vm)?;
                actors(vm).world.post(message);
            }
            Packet::Watch(target, watcher) => {
                let (target, watcher) = (machine_for(vm, &target), machine_for(vm, &watcher));
                life::start_watching(vm, watcher, Value::Machine(target))?;
            }
            Packet::Announce(card) => _ = directory::take_name(vm, &card),
            Packet::Adopt(card, mut frozen, cards, timers) => {
                frozen.each_machine(&mut resolver(cards));
                let machine = machine_for(vm, &card);
                frozen.thaw(vm, machine)?;
                timers
                    .into_iter()
                    .for_each(|(name, left)| run::rearm(vm, machine, name, left));
                mail::await_files(vm, machine);
                if frozen.life == Life::New {
                    actors(vm).world.queue.push_back(Event::Start(machine));
                }
            }
        }
        Ok(())
    }

    /// After the run: takes in the batches that are still on their way. Answers whether there were any.
    pub fn take_batches(&mut self, vm: &mut Vm) -> Outcome<bool> {
        let had_outgoing = self.has_outgoing;
        self.flush(vm)?;
        Ok(self.read_mail(vm)? || had_outgoing)
    }

    /// All of this worker's machines, and then its messages.
    pub fn move_out(&mut self, vm: &mut Vm) -> Vec<Packet> {
        self.catch_up(vm);
        let Actors {
            world, population, ..
        } = vm.extensions.get();
        let (machines, schedule, now): (Vec<_>, _, _) = (
            population.machines(&vm.heap).collect(),
            world.schedule_by_ticket(),
            world.clock.now(),
        );
        let queue = std::mem::take(&mut world.queue);
        let left = |(name, ticket)| {
            (
                name,
                schedule
                    .get(&ticket)
                    .map_or(0, |time: &u64| time.saturating_sub(now)),
            )
        };
        let own = machines
            .into_iter()
            .filter(|&machine| self.home(vm, machine) == self.seat);
        let emigrants = own.map(|machine| {
            emigrant(
                vm,
                machine,
                vm.heap.machines[machine].armed().map(left).collect(),
            )
        });
        emigrants
            .chain(queue.iter().filter_map(|event| {
                if let Event::Deliver(message) = event {
                    Some(letter(vm, message))
                } else {
                    None
                }
            }))
            .collect()
    }

    pub fn take_back(&mut self, vm: &mut Vm, packet: Packet) -> Outcome<()> {
        if let Packet::Adopt(card, ..) = &packet {
            directory::take_name(vm, card);
        }
        self.unpack(vm, packet)
    }
}

#[inline]
fn letter(vm: &Vm, message: &Message) -> Packet {
    let (mut letter, mut cards) = (Letter::of(vm, message), Cards::new());
    letter.each_machine(&mut |machine| cards.push(card_of(vm, *machine)));
    Packet::Letter(letter, cards)
}

fn emigrant(vm: &Vm, machine: Handle<Machine>, timers: Vec<(Option<Symbol>, u64)>) -> Packet {
    let (mut frozen, mut cards) = (Box::new(Frozen::of(vm, machine)), Cards::new());
    frozen.each_machine(&mut |machine| cards.push(card_of(vm, *machine)));
    Packet::Adopt(card_of(vm, machine), frozen, cards, timers)
}
