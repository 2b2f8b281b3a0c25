//! One step: one event happens to one machine, and every handler that this sets off runs to its
//! end.
//!
//! It knows nothing of queues, clocks or threads. The machine takes its *turn*, and then so does
//! each machine that was made, for its first `enter`. A turn that fails is taken back alone.
//! Last, the monitors hear what was said.

use std::sync::Arc;

use super::blame::{explain, unhandled, when_announced};
use super::current::{Ending, current};
use super::effects::{Effects, Heard};
use super::message::{Event, Message};
use super::population::{record, record_mut};
use super::protocol::{self, Reaction};
use super::record::Life;
use super::split::Split;
use super::{life, making, monitor, nesting, partition, sending};
use crate::object::{ClassId, FunctionId, Handle, Machine, Realm, Symbol, Value, symbol};
use crate::vm::{AndAlways, Outcome, Read, Unwind, Vm};

/// Takes one step, and answers its effects in `effects`, which must be empty.
///
/// A handler's error is the machine's own affair: only `exit`, Ctrl-C and a monitor's error come
/// out, and even then there are effects. Nothing marks them, so apply them before any more code
/// runs.
#[inline(always)]
pub fn step(vm: &mut Vm, event: &Event, effects: &mut Box<Effects>) -> Outcome<()> {
    as_machines(
        vm,
        effects,
        #[inline(always)]
        |vm| take_turns(vm, event),
    )
}

/// Splits the network, or makes it whole. The messages that are then cut are for the caller to
/// drop.
pub fn repartition(vm: &mut Vm, split: Option<Arc<Split>>, effects: &mut Box<Effects>) {
    partition::restore(vm, split);
    life::end_cut_watches(vm);
    std::mem::swap(&mut current(vm).effects, effects);
}

/// Completes the effects of something that top level has done: a new monitor gets its first
/// `enter`, and the monitors hear what was said.
pub fn conclude_outside(vm: &mut Vm, effects: &mut Effects) -> Outcome<()> {
    if current(vm).said.is_empty() && !monitor::any_exist(vm) {
        return Ok(());
    }
    vm.reclaim_fields()?;
    let mut unstarted = std::mem::take(&mut effects.unstarted);
    let monitors: Vec<_> = unstarted
        .extract_if(.., |&mut machine| monitor::is_monitor(vm, machine))
        .collect();
    effects.unstarted = unstarted;
    // There the collector sees them.
    std::mem::swap(&mut *current(vm).effects, effects);
    sending::commit(vm);
    let mut all = Box::default();
    let result = as_machines(vm, &mut all, |vm| {
        for monitor in monitors {
            turn(vm, &Event::Start(monitor))?;
        }
        let_monitors_hear(vm)
    });
    *effects = *all;
    result
}

#[inline(always)]
fn as_machines(
    vm: &mut Vm,
    effects: &mut Box<Effects>,
    work: impl FnOnce(&mut Vm) -> Outcome<()>,
) -> Outcome<()> {
    let realm = std::mem::replace(&mut vm.heap.realm, Realm::Machine);
    let depth = vm.depth();
    let floor = std::mem::replace(&mut vm.floor, depth);
    work(vm).and_always(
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
    if current(vm).effects.has_more || partition::is_allowed(vm) {
        conclude(vm)
    } else {
        Ok(())
    }
}

#[inline(never)]
fn conclude(vm: &mut Vm) -> Outcome<()> {
    start_newborn(vm)?;
    if partition::is_allowed(vm) {
        partition::cut_sends(vm);
    }
    let_monitors_hear(vm)
}

/// On threads they hear it later, as a step of their own.
#[inline]
fn let_monitors_hear(vm: &mut Vm) -> Outcome<()> {
    let current = current(vm);
    if current.effects.heard.is_empty() || current.directory.is_some() {
        return Ok(());
    }
    // Each stays in the list for the collector to see. A monitor adds nothing to it.
    let result = (0..current.effects.heard.len()).try_for_each(|place| {
        let heard = self::current(vm).effects.heard[place].clone();
        hear(vm, heard)
    });
    self::current(vm).effects.heard.clear();
    result
}

#[inline(never)]
fn hear(vm: &mut Vm, Heard { message, span }: Heard) -> Outcome<()> {
    let monitor = message.to;
    vm.note_read(Read::Alive(monitor));
    vm.note_read(Read::State(monitor));
    let class = vm.heap.machines[monitor].class;
    let state = record(vm, monitor).state;
    let reaction = protocol::reaction(vm, class, state, message.selector);
    if matches!(reaction, Reaction::Ignore) || !record(vm, monitor).life.is_alive() {
        return Ok(());
    }
    vm.note_read(Read::Whole(monitor));
    current(vm).effects.more().changed.push(monitor);
    let result = turn(vm, &Event::Deliver(message));
    monitor::close(vm, monitor);
    let Err(Unwind::Error(error)) = result else {
        return result;
    };
    let error = when_announced(vm, error, monitor, span);
    monitor::note_failure(vm, &error);
    Err(error.into())
}

#[inline]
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
    if !self::current(vm).said.is_empty() {
        sending::commit(vm);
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
        current(vm).said.clear();
        making::take_back(vm);
        let Unwind::Error(error) = unwind else {
            return Err(unwind);
        };
        if monitor::is_monitor(vm, machine) {
            life::end(vm, machine, Symbol::new(error.kind.name()));
            monitor::note_failure(vm, &error);
            return Err(error.into());
        }
        match &mut record_mut(vm, machine).extras {
            Some(extras) if extras.restarts_left > 0 => extras.restarts_left -= 1,
            _ => {
                life::fail(vm, machine, error);
                return Ok(());
            }
        }
        life::reset(vm, machine)?;
        match begin(vm, machine).and_then(|ending| follow(vm, machine, None, ending)) {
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
        _ => react_otherwise(vm, machine, event)?,
    };
    follow(vm, machine, from, ending)
}

/// For an event other than a plain delivery. Answers its sender too.
#[inline(never)]
fn react_otherwise(
    vm: &mut Vm,
    machine: Handle<Machine>,
    event: &Event,
) -> Outcome<(Option<Handle<Machine>>, Ending)> {
    let record = record_mut(vm, machine);
    match event {
        Event::Start(_) if record.life == Life::New => record.life = Life::Running,
        Event::Reboot(_) => life::reset(vm, machine)?,
        Event::Crash(_) => {
            life::end(vm, machine, symbol!("crashed"));
            return Ok((None, Ending::Stay));
        }
        _ => {
            return Ok(match message_for(vm, machine, event) {
                Some(message) => (message.from, take(vm, &message)?),
                None => (None, Ending::Stay),
            });
        }
    }
    Ok((None, begin(vm, machine)?))
}

/// Runs a machine's first `enter`, or leaves it to [`follow`] if there may be several.
fn begin(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<Ending> {
    if protocol::has_nesting(vm)
        && let Some(first) = protocol::first_state(vm, vm.heap.machines[machine].class)
    {
        record_mut(vm, machine).state = None;
        return Ok(Ending::GotoNested(first));
    }
    enter(vm, machine, None)
}

/// The message that an event brings, if any.
fn message_for(vm: &mut Vm, machine: Handle<Machine>, event: &Event) -> Option<Message> {
    let record = record_mut(vm, machine);
    let selector = match *event {
        Event::DeliverInTime(ref timed) => {
            record.count_taken();
            return Some(timed.message.clone());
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
        Event::Timer(_, ticket) => return record.extras.as_mut()?.carried.remove(&ticket),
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
            return Some(message);
        }
        // The wait has been cancelled since.
        _ => return None,
    };
    Some(Message::signal(machine, selector))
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
            (Ending::GotoNested(target), _) => {
                offered = record(vm, machine).deferred().next().map(|_| 0);
                go_nested(vm, machine, from, target)?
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

/// Leaves states and enters others, until the machine rests or an `enter` ends otherwise.
#[inline(never)]
fn go_nested(
    vm: &mut Vm,
    machine: Handle<Machine>,
    from: Option<Handle<Machine>>,
    target: Symbol,
) -> Outcome<Ending> {
    for state in nesting::leave(vm, machine, target) {
        run_leaving(vm, machine, from, state)?;
        nesting::step_out(vm, machine, state);
    }
    record_mut(vm, machine).wait = 0;
    for state in nesting::way_in(vm, machine, record(vm, machine).state, target) {
        nesting::enter(vm, machine, state);
        let ending = enter(vm, machine, from)?;
        if !matches!(ending, Ending::Stay) {
            return Ok(ending);
        }
    }
    Ok(Ending::Stay)
}

fn run_leaving(
    vm: &mut Vm,
    machine: Handle<Machine>,
    from: Option<Handle<Machine>>,
    state: Symbol,
) -> Outcome<()> {
    let class = vm.heap.machines[machine].class;
    let Some(handler) = protocol::leaving(vm, class, state) else {
        return Ok(());
    };
    if current(vm).probe.is_some() {
        note_reached(vm, class, Some(state), Reaction::Handle(handler));
    }
    let mut message = Message::signal(machine, symbol!("leaving"));
    message.from = from;
    current(vm).is_leaving = true;
    let result = call_handler(vm, handler, &[], &message);
    current(vm).is_leaving = false;
    result.map(drop)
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
        Reaction::Hear(_) | Reaction::HearMissing(_) => call_monitor(vm, reaction, message),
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
fn call_monitor(vm: &mut Vm, reaction: Reaction, heard: &Message) -> Outcome<Ending> {
    let message = monitor::open(vm, heard);
    match reaction {
        Reaction::Hear(handler) => call_handler(vm, handler, &message.words, &message),
        Reaction::HearMissing(handler) => call_missing(vm, handler, &message),
        _ => unreachable!("internal error: a monitor is called with no handler"),
    }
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
        .filter(|&handler| {
            !vm.function(handler).in_library() || !protocol::is_monitor_type(vm, class)
        })
        .map(|handler| vm.function(handler).definition.clone());
    if let Some(probe) = &mut current(vm).probe {
        probe.reach(class, state, definition);
    }
    // A turn of a ring of `goto`s takes as long as many jumps, and should meet the limit as soon.
    vm.heap.fuel -= 16;
}
