//! One step: one event happens to one machine, and every handler that this sets off runs to its
//! end.
//!
//! It knows nothing of queues, clocks or threads. The machine takes its *turn*, and then so does
//! each machine that was made, for its first `enter`. A turn that fails is taken back alone.

use super::blame::{explain, unhandled};
use super::current::{Ending, current};
use super::effects::Effects;
use super::message::{Event, Message};
use super::population::{record, record_mut};
use super::protocol::{self, Reaction};
use super::record::Life;
use super::{life, making};
use crate::object::{ClassId, FunctionId, Handle, Machine, Realm, Symbol, Value, symbol};
use crate::vm::{AndAlways, Outcome, Unwind, Vm};

/// Takes one step, and answers its effects in `effects`, which must be empty.
///
/// A handler's error is the machine's own affair: only `exit` and Ctrl-C come out, and even then
/// there are effects. Nothing marks them, so apply them before any more code runs.
#[inline(always)]
pub fn step(vm: &mut Vm, event: &Event, effects: &mut Box<Effects>) -> Outcome<()> {
    let realm = std::mem::replace(&mut vm.heap.realm, Realm::Machine);
    let depth = vm.depth();
    let floor = std::mem::replace(&mut vm.floor, depth);
    take_turns(vm, event).and_always(
        #[inline(always)]
        || {
            vm.heap.realm = realm;
            vm.floor = floor;
            vm.machine = None;
            let current = current(vm);
            current.running = None;
            std::mem::swap(&mut current.effects, effects);
        },
    )
}

#[inline(always)]
fn take_turns(vm: &mut Vm, event: &Event) -> Outcome<()> {
    turn(vm, event)?;
    if current(vm).newborn.is_empty() {
        Ok(())
    } else {
        start_newborn(vm)
    }
}

#[inline(never)]
fn start_newborn(vm: &mut Vm) -> Outcome<()> {
    while let Some(child) = current(vm).newborn.pop_front() {
        if let Err(unwind) = turn(vm, &Event::Start(child)) {
            let current = current(vm);
            current
                .effects
                .more()
                .unstarted
                .extend(current.newborn.drain(..));
            return Err(unwind);
        }
    }
    Ok(())
}

#[inline(always)]
fn turn(vm: &mut Vm, event: &Event) -> Outcome<()> {
    let machine = event.machine();
    let record = record_mut(vm, machine);
    if let Event::Deliver(_) = event {
        record.count_taken();
    }
    if !record.life.is_alive() {
        return Ok(());
    }
    vm.machine = Some(machine);
    let current = current(vm);
    current.running = Some(machine);
    let sends_before = current.effects.sends.len();
    match react(vm, machine, event) {
        Ok(ending) => {
            commit(vm, machine, ending);
            Ok(())
        }
        Err(unwind) => recover(vm, machine, unwind, sends_before),
    }
}

/// Carries out what a machine's handlers asked for, now that none of them has failed.
#[inline(always)]
fn commit(vm: &mut Vm, machine: Handle<Machine>, ending: Ending) {
    let current = current(vm);
    let has_watches = !current.watches.is_empty();
    if !current.provisional.is_empty() {
        making::commit(vm);
    }
    if has_watches {
        life::start_watches(vm, machine);
    }
    if let Ending::Stop = ending {
        life::end(vm, machine, symbol!("stopped"));
    }
}

/// Takes back a failed turn, and restarts its machine as often as it may.
#[cold]
fn recover(
    vm: &mut Vm,
    machine: Handle<Machine>,
    mut unwind: Unwind,
    sends_before: usize,
) -> Outcome<()> {
    loop {
        for message in current(vm).effects.sends.split_off(sends_before) {
            record_mut(vm, message.to).count_taken();
        }
        current(vm).watches.clear();
        making::take_back(vm);
        let Unwind::Error(error) = unwind else {
            return Err(unwind);
        };
        match &mut record_mut(vm, machine).extras {
            Some(extras) if extras.restarts_left > 0 => extras.restarts_left -= 1,
            _ => {
                life::fail(vm, machine, error);
                return Ok(());
            }
        }
        life::reset(vm, machine)?;
        match take(vm, &Message::signal(machine, symbol!("enter")))
            .and_then(|ending| follow(vm, machine, None, ending))
        {
            Ok(ending) => {
                commit(vm, machine, ending);
                return Ok(());
            }
            Err(again) => unwind = again,
        }
    }
}

/// Runs the handler for an event, and all that follows from it.
#[inline(always)]
fn react(vm: &mut Vm, machine: Handle<Machine>, event: &Event) -> Outcome<Ending> {
    let (from, ending) = match event {
        Event::Deliver(message) => (message.from, take_inline(vm, message)?),
        _ => match message_for(vm, machine, event)? {
            Some(message) => (None, take(vm, &message)?),
            None => return Ok(Ending::Stay),
        },
    };
    follow(vm, machine, from, ending)
}

/// The message that an event other than a delivery brings, if any.
#[inline(never)]
fn message_for(vm: &mut Vm, machine: Handle<Machine>, event: &Event) -> Outcome<Option<Message>> {
    let record = record_mut(vm, machine);
    let selector = match *event {
        Event::Start(_) if record.life == Life::New => {
            record.life = Life::Running;
            symbol!("enter")
        }
        Event::Reboot(_) => {
            life::reset(vm, machine)?;
            symbol!("enter")
        }
        Event::Timer(_, ticket) if record.wait == ticket => {
            record.wait = 0;
            symbol!("timeout")
        }
        Event::Timer(_, ticket)
            if let Some(place) = record
                .timers()
                .iter()
                .position(|timer| timer.ticket == ticket) =>
        {
            record.extras().timers.remove(place).name
        }
        Event::Ready(_, ticket, place)
            if record.wait == ticket
                && let Some(&awaited) = record.files().get(place) =>
        {
            record.wait = 0;
            let selector = if awaited.to_write {
                symbol!("writable")
            } else {
                symbol!("readable")
            };
            let mut message = Message::signal(machine, selector);
            message.words.push(awaited.file);
            return Ok(Some(message));
        }
        Event::Crash(_) => {
            life::end(vm, machine, symbol!("crashed"));
            return Ok(None);
        }
        // The timer or wait has been cancelled since.
        _ => return Ok(None),
    };
    Ok(Some(Message::signal(machine, selector)))
}

/// Runs the `enter` of each state that a handler leads to, and then the handlers of deferred
/// messages.
#[inline(always)]
fn follow(
    vm: &mut Vm,
    machine: Handle<Machine>,
    mut from: Option<Handle<Machine>>,
    mut ending: Ending,
) -> Outcome<Ending> {
    // How many of the deferred messages the present state has been offered, if it is new.
    let mut offered = None;
    loop {
        ending = match (ending, offered) {
            (Ending::Goto(state) | Ending::GotoAndEnter(state), _) => {
                let record = record_mut(vm, machine);
                record.state = Some(state);
                record.wait = 0;
                offered = record.deferred().next().map(|_| 0);
                match ending {
                    Ending::GotoAndEnter(_) => enter(vm, machine, from)?,
                    _ => Ending::Stay,
                }
            }
            (Ending::Stay, Some(skip))
                if let Some((place, message)) = next_deferred(vm, machine, skip) =>
            {
                from = message.from;
                offered = Some(place);
                take(vm, &message)?
            }
            _ => return Ok(ending),
        };
    }
}

#[inline(never)]
fn enter(vm: &mut Vm, machine: Handle<Machine>, from: Option<Handle<Machine>>) -> Outcome<Ending> {
    let mut message = Message::signal(machine, symbol!("enter"));
    message.from = from;
    take(vm, &message)
}

/// Removes the oldest deferred message, after the first `skip`, that the present state does not
/// defer.
#[inline(never)]
fn next_deferred(vm: &mut Vm, machine: Handle<Machine>, skip: usize) -> Option<(usize, Message)> {
    let class = vm.heap.machines[machine].class;
    let state = record(vm, machine).state;
    let mut place = skip;
    // A long run of one message is asked about only once.
    let mut kept = None;
    loop {
        let deferred = &record(vm, machine).extras.as_ref()?.deferred;
        place += deferred
            .range(place..)
            .position(|message| Some(message.selector) != kept)?;
        let selector = deferred[place].selector;
        if !matches!(
            protocol::reaction(vm, class, state, selector),
            Reaction::Defer
        ) {
            let record = record_mut(vm, machine);
            record.count_taken();
            return Some((place, record.extras().deferred.remove(place)?));
        }
        kept = Some(selector);
    }
}

/// Gives a message to the machine's present state.
#[inline(never)]
fn take(vm: &mut Vm, message: &Message) -> Outcome<Ending> {
    take_inline(vm, message)
}

/// A delivery is most steps, and is too short to pay for a call.
#[inline(always)]
fn take_inline(vm: &mut Vm, message: &Message) -> Outcome<Ending> {
    let class = vm.heap.machines[message.to].class;
    let state = record(vm, message.to).state;
    let reaction = protocol::reaction(vm, class, state, message.selector);
    let current = current(vm);
    current.sender = message.from;
    if current.probe.is_some() {
        note_reached(vm, class, state, reaction);
    }
    match reaction {
        Reaction::Handle(handler) => call_handler(vm, handler, &message.words, message),
        Reaction::Missing(handler) => call_missing(vm, handler, message),
        Reaction::Ignore => Ok(Ending::Stay),
        Reaction::Defer => {
            defer(vm, message);
            Ok(Ending::Stay)
        }
        Reaction::Unhandled | Reaction::NoSuchState => Err(unhandled(vm, message).into()),
    }
}

#[inline(always)]
fn call_handler(
    vm: &mut Vm,
    handler: FunctionId,
    words: &[Value],
    message: &Message,
) -> Outcome<Ending> {
    let sender = message.from.map(Value::Machine).into();
    match vm.call_with_first(handler, Value::Machine(message.to), sender, words) {
        Ok(_) => Ok(Ending::Stay),
        Err(ended @ Unwind::EndHandler) => {
            // It owns nothing, but dropping it would be a call.
            std::mem::forget(ended);
            Ok(current(vm).ending)
        }
        Err(unwind) => Err(unwind
            .stranded()
            .map(|error| explain(vm, error, message, handler, 1 + words.len()))),
    }
}

#[inline(never)]
fn call_missing(vm: &mut Vm, handler: FunctionId, message: &Message) -> Outcome<Ending> {
    let words = [&[Value::word(message.selector)], &message.words[..]].concat();
    call_handler(vm, handler, &words, message)
}

#[inline(never)]
fn defer(vm: &mut Vm, message: &Message) {
    vm.heap.charge(size_of::<Message>());
    let record = record_mut(vm, message.to);
    record.count_waiting();
    record.extras().deferred.push_back(message.clone());
}

#[cold]
fn note_reached(vm: &mut Vm, class: ClassId, state: Option<Symbol>, reaction: Reaction) {
    let definition = reaction
        .handler()
        .map(|handler| vm.function(handler).definition.clone());
    if let Some(probe) = &mut current(vm).probe {
        probe.reach(class, state, definition);
    }
    // A turn of a ring of `goto`s takes as long as many jumps, and should meet the limit as soon.
    vm.heap.fuel -= 16;
}
