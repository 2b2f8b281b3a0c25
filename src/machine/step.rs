//! One step: one event happens to one machine, and every handler that this sets off runs to its end.
//!
//! It knows nothing of queues, clocks or threads. It changes the machine, and leaves what was sent
//! and which timers were set in [`Step`], for whoever picks the steps to carry out.

use std::collections::VecDeque;
use std::sync::Arc;

use super::blame::{explain, unhandled};
use super::life::{end, fail, reset, start_watches};
use super::protocol::{self, Reaction};
use super::{Actors, actors, population};
use crate::object::{
    ClassId, FunctionId, Handle, Items, Life, Machine, Marker, Message, OrderedMap, Realm, Set,
    Symbol, Value, symbol,
};
use crate::source::Error;
use crate::vm::{AndAlways, Definition, Outcome, Unwind, Vm};

#[derive(Clone)]
pub enum Event {
    /// A new machine's first `enter`.
    Start(Handle<Machine>),
    Deliver(Message),
    /// The timer or wait with this ticket runs out.
    Timer(Handle<Machine>, u64),
    /// The file at this place in the wait with this ticket is ready.
    Ready(Handle<Machine>, u64, usize),
    /// The machine stops for good.
    Crash(Handle<Machine>),
    /// The machine starts again, and it does not count as a restart.
    Reboot(Handle<Machine>),
}

impl Event {
    #[inline]
    pub fn machine(&self) -> Handle<Machine> {
        let (Event::Start(machine)
        | Event::Timer(machine, _)
        | Event::Ready(machine, ..)
        | Event::Crash(machine)
        | Event::Reboot(machine)
        | Event::Deliver(Message { to: machine, .. })) = *self;
        machine
    }
}

/// What those who explore tell a step, and learn from it.
#[derive(Clone, Default)]
pub struct Probe {
    /// What `choose` is to pick, in turn. After these it picks the first element, or if `random`, any.
    pub script: Vec<usize>,
    pub random: bool,
    /// What it picked, and out of how many.
    pub choices: Vec<(usize, usize)>,
    /// The first few elements that it picked.
    pub chosen: Vec<Value>,
    /// Each handler that ran, once, by the address of its definition.
    pub handlers: OrderedMap<usize, Arc<Definition>>,
    pub states: Set<(ClassId, Symbol)>,
    /// Every machine that was made, in order.
    pub born: Vec<Handle<Machine>>,
    /// Someone watched a machine that had already ended, and so heard why it did.
    pub asked_why: bool,
}

/// How a handler said that it ends.
#[derive(Clone, Copy, Default)]
pub enum Ending {
    #[default]
    Stay,
    /// To a state that has nothing to do on `enter`.
    Goto(Symbol),
    GotoAndEnter(Symbol),
    Stop,
}

/// A timer or wait that a step has set.
#[derive(Clone, Copy)]
pub struct Armed {
    pub machine: Handle<Machine>,
    pub ticket: u64,
    pub microseconds: u64,
}

#[derive(Clone, Default)]
pub struct Step {
    /// In order. Some may be for machines that have stopped.
    pub sends: Vec<Message>,
    pub armed: Vec<Armed>,
    /// Failures that no watcher or restart covers.
    pub failures: Vec<Error>,
    /// Whether every new machine keeps its fields as constructed, so that it can be rebooted.
    pub keeps_origins: bool,
    /// Machines whose wait is for files.
    pub(super) awaiting: Vec<Handle<Machine>>,
    /// On a worker: new machines get their first `enter` where they will live, and these watches are for others to note.
    pub(super) leaves_newborn: bool,
    pub(super) distant_watches: Vec<(Handle<Machine>, Handle<Machine>)>,
    pub probe: Option<Box<Probe>>,
    /// A guest's handler has ended the whole run, with nothing amiss.
    pub halted: bool,
    pub running: Option<Handle<Machine>>,
    pub(super) ending: Ending,
    /// Machines made in this step that have not had their first `enter`.
    pub(super) newborn: VecDeque<Handle<Machine>>,
    /// What the running machine has asked to watch.
    pub(super) watched: Vec<Value>,
    last_ticket: u64,
}

impl Step {
    pub fn mark(&self, marker: &mut Marker) {
        self.sends
            .iter()
            .for_each(|message| marker.message(message));
        let machines = self
            .newborn
            .iter()
            .copied()
            .chain(self.running)
            .chain(self.armed.iter().map(|armed| armed.machine));
        machines.for_each(|machine| marker.value(Value::Machine(machine)));
        marker.values(&self.watched);
        self.probe
            .iter()
            .for_each(|probe| marker.values(&probe.chosen));
    }

    #[inline(always)]
    fn next_to_start(&mut self) -> Option<Handle<Machine>> {
        let child = self.newborn.pop_front_if(|_| !self.leaves_newborn)?;
        self.probe
            .iter_mut()
            .for_each(|probe| probe.born.push(child));
        Some(child)
    }

    pub(super) fn ticket(&mut self) -> u64 {
        self.last_ticket += 1;
        self.last_ticket
    }

    /// A ticket for a timer or wait of `machine`, which the machine must then hold.
    pub fn arm(&mut self, machine: Handle<Machine>, microseconds: u64) -> u64 {
        let ticket = self.ticket();
        self.armed.push(Armed {
            machine,
            ticket,
            microseconds,
        });
        ticket
    }
}

/// Takes one step. A handler's error is the machine's own affair; only `exit` and Ctrl-C come out.
#[inline(always)]
pub fn step(vm: &mut Vm, event: &Event) -> Outcome<()> {
    let (realm, floor, depth) = (vm.heap.realm, vm.floor, vm.depth());
    (vm.heap.realm, vm.floor) = (Realm::Machine, depth);
    let result = turn(vm, event).and_then(|()| {
        if actors(vm).step.newborn.is_empty() {
            Ok(())
        } else {
            start_newborn(vm)
        }
    });
    result.and_always(|| {
        (vm.heap.realm, vm.floor, vm.machine) = (realm, floor, None);
        actors(vm).step.running = None;
    })
}

#[inline(never)]
fn start_newborn(vm: &mut Vm) -> Outcome<()> {
    while let Some(child) = actors(vm).step.next_to_start() {
        turn(vm, &Event::Start(child))?;
    }
    Ok(())
}

/// One machine's part of a step.
#[inline(always)]
fn turn(vm: &mut Vm, event: &Event) -> Outcome<()> {
    let machine = event.machine();
    let record = &mut vm.heap.machines[machine];
    if let Event::Deliver(_) = event {
        record.count_message(false);
    }
    if !record.is_alive() {
        return Ok(());
    }
    vm.machine = Some(machine);
    let step = &mut actors(vm).step;
    step.running = Some(machine);
    let before = (step.sends.len(), step.newborn.len());
    match react(vm, machine, event) {
        Ok(ending) => commit(vm, machine, ending),
        Err(unwind) => recover(vm, machine, unwind, before),
    }
}

/// Takes back what a failed handler sent and made, and restarts its machine as often as it may.
#[cold]
fn recover(
    vm: &mut Vm,
    machine: Handle<Machine>,
    mut unwind: Unwind,
    (sent, born): (usize, usize),
) -> Outcome<()> {
    loop {
        let step = &mut vm.extensions.get::<Actors>().step;
        step.sends
            .drain(sent.min(step.sends.len())..)
            .for_each(|message| vm.heap.machines[message.to].count_message(false));
        step.watched.clear();
        let unmade = step.newborn.split_off(born);
        step.probe
            .iter_mut()
            .for_each(|probe| probe.born.extend(&unmade));
        unmade
            .into_iter()
            .for_each(|child| population::unmake(vm, child));
        let Unwind::Error(error) = unwind else {
            return Err(unwind);
        };
        match vm.heap.machines[machine]
            .rare
            .as_mut()
            .filter(|rare| rare.restarts_left > 0)
        {
            Some(rare) => rare.restarts_left -= 1,
            None => return fail(vm, machine, error),
        }
        reset(vm, machine)?;
        unwind = match react(vm, machine, &Event::Start(machine)) {
            Ok(ending) => return commit(vm, machine, ending),
            Err(unwind) => unwind,
        };
    }
}

fn signal(machine: Handle<Machine>, selector: Symbol) -> Message {
    Message {
        to: machine,
        from: None,
        selector,
        words: Items::new(),
    }
}

/// The message that an event other than a delivery brings, if any.
#[inline(never)]
fn message_for(vm: &mut Vm, machine: Handle<Machine>, event: &Event) -> Outcome<Option<Message>> {
    let record = &mut vm.heap.machines[machine];
    let selector = match *event {
        Event::Start(_) => {
            record.life = Life::Running;
            symbol!("enter")
        }
        Event::Reboot(_) => reset(vm, machine).map(|()| symbol!("enter"))?,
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
            record.rare().timers.remove(place).name
        }
        Event::Ready(_, ticket, place)
            if record.wait == ticket
                && let Some(&(file, to_write)) = record.files().get(place) =>
        {
            record.wait = 0;
            let selector = if to_write {
                symbol!("writable")
            } else {
                symbol!("readable")
            };
            return Ok(Some(Message {
                words: Items::from_slice(&[file]),
                ..signal(machine, selector)
            }));
        }
        Event::Crash(_) => {
            end(vm, machine, symbol!("crashed"));
            return Ok(None);
        }
        _ => return Ok(None),
    };
    Ok(Some(signal(machine, selector)))
}

/// Runs the handler for an event, the `enter` of each state that it leads to, and then those of deferred messages.
#[inline(always)]
fn react(vm: &mut Vm, machine: Handle<Machine>, event: &Event) -> Outcome<Ending> {
    let (mut from, mut ending) = match event {
        Event::Deliver(message) => (message.from, take_inline(vm, message)?),
        _ => (
            None,
            message_for(vm, machine, event)?
                .map_or(Ok(Ending::Stay), |message| take(vm, &message))?,
        ),
    };
    let mut offered = None;
    loop {
        ending = match (ending, offered) {
            (Ending::Goto(state) | Ending::GotoAndEnter(state), _) => {
                let record = &mut vm.heap.machines[machine];
                let has_deferred = record
                    .rare
                    .as_ref()
                    .is_some_and(|rare| !rare.deferred.is_empty());
                (record.state, record.wait, offered) = (Some(state), 0, has_deferred.then_some(0));
                if let Ending::GotoAndEnter(_) = ending {
                    enter(vm, machine, from)?
                } else {
                    Ending::Stay
                }
            }
            (Ending::Stay, Some(skip))
                if let Some((place, message)) = next_deferred(vm, machine, skip) =>
            {
                (from, offered) = (message.from, Some(place));
                take(vm, &message)?
            }
            _ => return Ok(ending),
        };
    }
}

#[inline(never)]
fn enter(vm: &mut Vm, machine: Handle<Machine>, from: Option<Handle<Machine>>) -> Outcome<Ending> {
    // The handler may have let go of the sender, and a forgotten one may be gone by now.
    let from = from.filter(|&from| vm.heap.machines.get(from).is_some());
    take(
        vm,
        &Message {
            from,
            ..signal(machine, symbol!("enter"))
        },
    )
}

/// Removes the oldest deferred message, after the first `skip`, that the present state does not defer.
#[inline(never)]
fn next_deferred(vm: &mut Vm, machine: Handle<Machine>, skip: usize) -> Option<(usize, Message)> {
    let (class, state) = (
        vm.heap.machines[machine].class,
        vm.heap.machines[machine].state,
    );
    let (mut place, mut kept) = (skip, None);
    loop {
        let mut later = vm.heap.machines[machine]
            .rare
            .as_ref()?
            .deferred
            .range(place..)
            .map(|message| message.selector)
            .enumerate();
        let (further, selector) = later.find(|&(_, selector)| Some(selector) != kept)?;
        (place, kept) = (place + further, Some(selector));
        if !matches!(
            protocol::reaction(vm, class, state, selector),
            Reaction::Defer
        ) {
            vm.heap.machines[machine].count_message(false);
            return Some((
                place,
                vm.heap.machines[machine].rare().deferred.remove(place)?,
            ));
        }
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
    let Machine { class, state, .. } = vm.heap.machines[message.to];
    let reaction = protocol::reaction(vm, class, state, message.selector);
    if actors(vm).step.probe.is_some() {
        note_reached(vm, class, state, reaction);
    }
    let sender = message.from.map(Value::Machine).into();
    match reaction {
        Reaction::Handle(handler) => call_handler(vm, handler, sender, &message.words, message),
        Reaction::Missing(handler) => call_missing(vm, handler, sender, message),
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
    sender: Value,
    words: &[Value],
    message: &Message,
) -> Outcome<Ending> {
    match vm.call_with_first(handler, Value::Machine(message.to), sender, words) {
        Ok(_) => Ok(Ending::Stay),
        Err(ended @ Unwind::EndHandler) => {
            // It owns nothing, but dropping it would be a call.
            std::mem::forget(ended);
            Ok(actors(vm).step.ending)
        }
        Err(unwind) => Err(unwind
            .stranded()
            .map(|error| explain(vm, error, message, handler, 1 + words.len()))),
    }
}

#[inline(never)]
fn call_missing(
    vm: &mut Vm,
    handler: FunctionId,
    sender: Value,
    message: &Message,
) -> Outcome<Ending> {
    let words = [&[Value::word(message.selector)], &message.words[..]].concat();
    call_handler(vm, handler, sender, &words, message)
}

#[inline(never)]
fn defer(vm: &mut Vm, message: &Message) {
    vm.heap.charge(size_of::<Message>());
    vm.heap.machines[message.to].count_message(true);
    vm.heap.machines[message.to]
        .rare()
        .deferred
        .push_back(message.clone());
}

#[cold]
fn note_reached(vm: &mut Vm, class: ClassId, state: Option<Symbol>, reaction: Reaction) {
    let definition = reaction
        .handler()
        .map(|handler| vm.function(handler).definition.clone());
    if let Some(probe) = &mut actors(vm).step.probe {
        probe.states.extend(state.map(|state| (class, state)));
        probe
            .handlers
            .extend(definition.map(|definition| (Arc::as_ptr(&definition).addr(), definition)));
    }
    // A turn of a ring of `goto`s takes as long as many jumps, and should meet the limit on steps as soon.
    vm.heap.fuel -= 16;
}

/// Carries out what a machine's handlers asked for, now that none of them has failed.
#[inline(always)]
fn commit(vm: &mut Vm, machine: Handle<Machine>, ending: Ending) -> Outcome<()> {
    if !actors(vm).step.watched.is_empty() {
        start_watches(vm, machine)?;
    }
    if let Ending::Stop = ending {
        end(vm, machine, symbol!("stopped"));
    }
    Ok(())
}
