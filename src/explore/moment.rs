//! All the machines and messages at one time, kept so that they can be brought back.

use std::sync::Arc;

use crate::machine::{Actors, Clock, Event, Frozen, Letter, actors, population};
use crate::object::{Handle, Machine, Marker, Symbol, Value};
use crate::source::Error;
use crate::vm::{Extension, Parcel, Vm};

/// It refers to machines and top-level objects, so whoever keeps it must trace it.
pub struct Moment {
    /// In order of making.
    pub machines: Vec<(Handle<Machine>, Frozen)>,
    pub letters: Vec<Letter>,
    unstarted: Vec<Handle<Machine>>,
    /// Each timer and the time that it has left, in the order that they were set.
    timers: Vec<(Handle<Machine>, Option<Symbol>, u64)>,
    now: u64,
}

/// What an exploration refers to from outside the VM.
#[derive(Clone, Default)]
struct Pins {
    moments: Vec<Arc<Moment>>,
    parcels: Vec<Parcel>,
}

impl Extension for Pins {
    fn mark(&self, marker: &mut Marker) {
        self.moments.iter().for_each(|moment| moment.mark(marker));
        self.parcels.iter().for_each(|parcel| parcel.mark(marker));
    }
}

/// Keeps what a parcel refers to alive until [`unpin`].
pub(super) fn pin(vm: &mut Vm, parcel: &Parcel) {
    if parcel.needs_tracing() {
        vm.extensions.get::<Pins>().parcels.push(parcel.clone());
    }
}

pub(super) fn unpin(vm: &mut Vm) {
    *vm.extensions.get() = Pins::default();
}

impl Moment {
    pub fn now(vm: &mut Vm) -> Moment {
        let Actors {
            population, world, ..
        } = vm.extensions.get();
        let (machines, events): (Vec<_>, _) =
            (population.machines(&vm.heap).collect(), world.queue.clone());
        let (unstarted, now, schedule) = (
            world.unstarted.iter().copied().collect(),
            world.clock.now(),
            world.schedule_by_ticket(),
        );
        let mut timers: Vec<_> = machines
            .iter()
            .flat_map(|&machine| {
                vm.heap.machines[machine]
                    .armed()
                    .map(move |(name, ticket)| (ticket, machine, name))
            })
            .collect();
        timers.sort_unstable_by_key(|&(ticket, ..)| ticket);
        let messages = events.iter().filter_map(|event| {
            if let Event::Deliver(message) = event {
                Some(message)
            } else {
                None
            }
        });
        Moment {
            letters: messages
                .filter(|message| vm.heap.machines[message.to].is_alive())
                .map(|message| Letter::of(vm, message))
                .collect(),
            machines: machines
                .into_iter()
                .map(|machine| (machine, Frozen::of(vm, machine)))
                .collect(),
            timers: timers
                .into_iter()
                .map(|(ticket, machine, name)| {
                    (
                        machine,
                        name,
                        schedule
                            .get(&ticket)
                            .map_or(0, |time| time.saturating_sub(now)),
                    )
                })
                .collect(),
            unstarted,
            now,
        }
    }

    /// The present moment, alive until [`unpin`].
    pub(super) fn pinned(vm: &mut Vm) -> Arc<Moment> {
        let moment = Arc::new(Moment::now(vm));
        vm.extensions.get::<Pins>().moments.push(moment.clone());
        moment
    }

    pub fn restore(&self, vm: &mut Vm) -> Result<(), Error> {
        population::restore(
            vm,
            &self
                .machines
                .iter()
                .map(|&(machine, _)| machine)
                .collect::<Vec<_>>(),
        );
        self.machines
            .iter()
            .try_for_each(|(machine, frozen)| frozen.thaw(vm, *machine))?;
        let messages = self
            .letters
            .iter()
            .map(|letter| letter.thaw(vm).map(Event::Deliver))
            .collect::<Result<_, _>>()?;
        let world = &mut actors(vm).world;
        world.clear();
        (world.queue, world.unstarted) = (messages, self.unstarted.iter().copied().collect());
        if let Clock::Virtual(now) = &mut world.clock {
            *now = self.now;
        }
        self.timers
            .iter()
            .for_each(|&(machine, name, left)| crate::machine::rearm(vm, machine, name, left));
        self.machines
            .iter()
            .for_each(|&(machine, _)| crate::machine::await_files(vm, machine));
        Ok(())
    }

    pub fn mark(&self, marker: &mut Marker) {
        for (machine, frozen) in &self.machines {
            marker.value(Value::Machine(*machine));
            frozen.mark(marker);
        }
        self.letters.iter().for_each(|letter| letter.mark(marker));
    }
}
