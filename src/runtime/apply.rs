//! Taking a step, and applying its effects. Every way of running machines comes through here.

use super::files::await_files;
use super::state::runtime;
use super::traits::{Observer, Transport};
use super::{journal, timers};
use crate::machine::{self, Effects, Event, Message, TimedMessage, Timing, Window, monitor};
use crate::vm::{Mode, Outcome, Unwind, Vm};

/// The transport of a run in which all the machines live here.
pub struct Local;

impl Transport for Local {
    #[inline(always)]
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        let queue = &mut vm.extensions.runtime.queue;
        if queue.len() == queue.capacity() {
            vm.heap.charge(queue.len() * size_of::<Event>());
        }
        queue.push_back(Event::Deliver(message));
        Ok(())
    }
}

/// The transport of those who explore. It leaves open when each thing is to happen.
pub struct Undecided(pub Option<Timing>);

impl Transport for Undecided {
    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()> {
        let Some(timing) = self.0 else {
            return Local.send(vm, message);
        };
        let arrival = timing.of_message(&message).after(runtime(vm).clock.now());
        send_in_time(vm, message, arrival);
        Ok(())
    }

    fn time(&mut self, _: &mut Vm, length: Window) -> Window {
        self.0.map_or(length, |timing| timing.of_timer(length))
    }
}

pub fn send_in_time(vm: &mut Vm, message: Message, arrival: Window) {
    vm.heap
        .charge(size_of::<Event>() + size_of::<TimedMessage>());
    let timed = TimedMessage {
        message,
        earliest: arrival.least,
        latest: arrival.most,
    };
    runtime(vm)
        .queue
        .push_back(Event::DeliverInTime(Box::new(timed)));
}

/// Takes a step of a real run. `effects` is empty room, to be used again for the next.
/// Any failure that nothing covers is left in the runtime, for the scheduler to deal with.
#[inline(always)]
pub fn take_step(
    vm: &mut Vm,
    event: &Event,
    effects: &mut Box<Effects>,
    transport: &mut impl Transport,
) -> Outcome<()> {
    if let Some(observer) = runtime(vm).observer {
        return take_observed_step(vm, event, effects, transport, observer);
    }
    if let Err(unwind) = machine::step(vm, event, effects) {
        return apply_in_full(vm, effects, transport).and(Err(unwind));
    }
    apply(vm, effects, transport)
}

#[cold]
fn take_observed_step(
    vm: &mut Vm,
    event: &Event,
    effects: &mut Box<Effects>,
    transport: &mut impl Transport,
    observer: &dyn Observer,
) -> Outcome<()> {
    observer.before(vm, event)?;
    let stepped = machine::step(vm, event, effects);
    let noted = observer.stepped(vm, effects, &stepped);
    let sent = effects.sends.len();
    let failure = effects.failures.first().cloned();
    match apply_in_full(vm, effects, transport)
        .and(stepped)
        .and(noted)
    {
        Ok(()) => observer.after(vm, sent, failure.as_ref()),
        Err(unwind) => observer.abandon(vm).and(Err(unwind)),
    }
}

/// Applies what top level has done.
pub fn apply_from_top(vm: &mut Vm, effects: &mut Effects) -> Outcome<()> {
    let concluded = machine::conclude_outside(vm, effects);
    journal::note_top_level(vm, effects);
    apply(vm, effects, &mut Local)?;
    runtime(vm).deeds_of_top_level += 1;
    match concluded {
        // A monitor has failed. That is for the search to report, as a failure with no steps.
        Err(Unwind::Error(_)) if vm.mode == Mode::Load && monitor::failure(vm).is_some() => Ok(()),
        _ => concluded,
    }
}

/// Applies effects, and empties them.
#[inline(always)]
pub fn apply(vm: &mut Vm, effects: &mut Effects, transport: &mut impl Transport) -> Outcome<()> {
    if effects.has_more || effects.sends.len() > 1 {
        return apply_in_full(vm, effects, transport);
    }
    transport.send_only(vm, &mut effects.sends)
}

#[inline(never)]
fn apply_in_full(
    vm: &mut Vm,
    effects: &mut Effects,
    transport: &mut impl Transport,
) -> Outcome<()> {
    if !effects.has_more {
        return send_all(vm, effects, transport);
    }
    let begun = transport.begin(vm, effects);
    if !effects.replaced.is_empty() {
        runtime(vm).drop_events_of(&effects.replaced);
    }
    let told = send_elsewhere(vm, effects, transport);
    let sent = send_all(vm, effects, transport);
    if !effects.timers.is_empty() {
        timers::start(vm, &effects.timers, |vm, length| transport.time(vm, length));
    }
    for &machine in &effects.file_waits {
        await_files(vm, machine);
    }
    let state = runtime(vm);
    state.unstarted.extend(&effects.unstarted);
    state.failures.append(&mut effects.failures);
    state.is_halted |= effects.halted;
    let finished = transport.finish(vm, effects);
    effects.clear();
    begun.and(told).and(sent).and(finished)
}

/// What is for monitors and timers that live on other workers.
#[inline]
fn send_elsewhere(
    vm: &mut Vm,
    effects: &mut Effects,
    transport: &mut impl Transport,
) -> Outcome<()> {
    if effects.heard.is_empty() && effects.carried.is_empty() {
        return Ok(());
    }
    for heard in effects.heard.drain(..) {
        transport.send(vm, heard.message)?;
    }
    for (message, length) in effects.carried.drain(..) {
        transport.send_after(vm, message, length)?;
    }
    Ok(())
}

fn send_all(vm: &mut Vm, effects: &mut Effects, transport: &mut impl Transport) -> Outcome<()> {
    for message in effects.sends.drain(..) {
        transport.send(vm, message)?;
    }
    // One step can send millions, and the room for that should not be kept.
    effects.sends.shrink_to(1 << 12);
    Ok(())
}

/// Reports the failures that nothing has covered. The other machines go on.
#[inline(always)]
pub fn report_failures(vm: &mut Vm) {
    #[cold]
    fn report(vm: &mut Vm) {
        for error in std::mem::take(&mut runtime(vm).failures) {
            vm.output.report(&error);
            runtime(vm).reported.get_or_insert(error);
        }
    }
    if !runtime(vm).failures.is_empty() {
        report(vm);
    }
}
