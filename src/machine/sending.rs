//! `send` and `announce`.

use std::sync::atomic::Ordering::Relaxed;

use super::current::{self, Said, current};
use super::effects::Armed;
use super::message::Message;
use super::monitor::{self, Utterance};
use super::population::{population, record, record_mut};
use super::time::{self, Window};
use super::{lookup, remote};
use crate::heretcl::Stream;
use crate::library::operand;
use crate::object::{Handle, Items, Machine, Realm, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Read, Vm};

/// How many messages may wait for one machine, unless `--max-queue` says otherwise.
const MAX_QUEUE: u32 = 2_000_000;

pub(super) fn send(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "send a message".to_owned())?;
    }
    if let Value::Symbol(first) = operands[0]
        && first == symbol!("-after")
    {
        return send_after(vm, &operands[1..]);
    }
    let selector = operand::name(vm, operands[1])?;
    let from = current(vm).running;
    let words = &operands[2..];
    if from.is_none() {
        return send_from_top(vm, operands[0], selector, words);
    }
    for_each_address(
        vm,
        operands[0],
        #[inline(always)]
        move |vm, address| send_to(vm, from, address, selector, words),
    )
}

#[inline(never)]
fn send_from_top(
    vm: &mut Vm,
    addresses: Value,
    selector: Symbol,
    words: &[Value],
) -> Outcome<Value> {
    let result = for_each_address(vm, addresses, |vm, address| {
        send_to(vm, None, address, selector, words)
    });
    current::apply_if_outside(vm)?;
    result
}

#[inline(never)]
fn send_after(vm: &mut Vm, operands: &[Value]) -> Outcome<Value> {
    let &[time, addresses, selector, ref words @ ..] = operands else {
        let message = "`send -after` takes a time, a receiver and a message";
        let help = "it is used as `send -after MS TO MESSAGE WORD...`".to_owned();
        return Err(Error::new(Kind::MissingOperand, message).help(help).into());
    };
    let length = time::length(vm, time)?;
    let selector = operand::name(vm, selector)?;
    let from = current(vm).running;
    let result = for_each_address(vm, addresses, |vm, address| {
        let found = lookup::find(vm, address)?;
        tell_monitors(vm, from, address, selector, words)?;
        let words = vm.copy_words(words)?;
        if let Some(to) = found.filter(|&to| is_alive(vm, to)) {
            let message = Message {
                to,
                from,
                selector,
                words,
            };
            current(vm).said.push(Said::After(message, length));
            vm.heap.charge(size_of::<Said>());
        }
        Ok(())
    });
    current::apply_if_outside(vm)?;
    result
}

fn is_alive(vm: &mut Vm, machine: Handle<Machine>) -> bool {
    vm.note_read(Read::Alive(machine));
    let record = record(vm, machine);
    let address = record.address.as_ref();
    record.life.is_alive() && !address.is_some_and(|address| address.has_ended.load(Relaxed))
}

/// Sets the timer of a `send -after`, in a receiver that lives here.
pub fn carry(vm: &mut Vm, message: Message, length: Window) -> Option<Armed> {
    let machine = message.to;
    vm.note_read(Read::Whole(machine));
    if !record(vm, machine).life.is_alive() {
        return None;
    }
    let ticket = current(vm).ticket();
    record_mut(vm, machine)
        .extras()
        .carried
        .insert(ticket, message);
    Some(Armed {
        machine,
        ticket,
        length,
        is_held: false,
    })
}

/// Carries out what has been said, now that no failure can take it back.
#[inline(never)]
pub(super) fn commit(vm: &mut Vm) {
    for said in std::mem::take(&mut current(vm).said) {
        match said {
            Said::Heard(heard) => current(vm).effects.more().heard.push(heard),
            Said::Spoken(spoken) => current(vm).effects.more().spoken.push(spoken),
            Said::Announced(message) => {
                if let Some(probe) = &mut current(vm).probe {
                    probe.announced.push(message);
                }
            }
            Said::After(message, length) if remote::is_stand_in(vm, message.to) => {
                current(vm).effects.more().carried.push((message, length));
            }
            Said::After(message, length) => {
                if let Some(mut armed) = carry(vm, message, length) {
                    let current = current(vm);
                    armed.is_held = current.running.is_none();
                    current.effects.more().changed.push(armed.machine);
                    current.effects.timers.push(armed);
                }
            }
        }
    }
}

pub(super) fn announce(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let selector = stream.name(vm)?;
    let words = stream.rest(vm)?;
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "announce".to_owned())?;
    }
    monitor::forbid(vm, "announce")?;
    let from = current(vm).running;
    let utterance = Utterance {
        from,
        receiver: Value::Nil,
        selector,
        words: &words,
        span: stream.taken(),
    };
    // Even if no one listens, words that could not be sent are an error.
    let words = vm.copy_words(&words)?;
    monitor::overhear(vm, &utterance)?;
    if let Some(to) = from.filter(|_| current(vm).probe.is_some()) {
        let message = Message {
            to,
            from,
            selector,
            words,
        };
        current(vm).said.push(Said::Announced(message));
    }
    current::apply_if_outside(vm)?;
    Ok(Value::Nil)
}

#[inline(never)]
fn tell_monitors(
    vm: &mut Vm,
    from: Option<Handle<Machine>>,
    address: Value,
    selector: Symbol,
    words: &[Value],
) -> Result<(), Error> {
    if !monitor::is_anyone_listening(vm) {
        return Ok(());
    }
    monitor::forbid(vm, "send")?;
    // A name that no machine has now may have had a slot in some other run, which must not show.
    let found = lookup::find(vm, address)?.or_else(|| lookup::slot_for(vm, address));
    if let Some(to) = found.filter(|&to| monitor::is_monitor(vm, to)) {
        let name = vm.heap.machines[to].name.text();
        let message = format!("{name} is a monitor, so nothing can be sent to it");
        let help = format!("`announce {selector}` tells every monitor");
        return Err(Error::new(Kind::Type, message).help(help));
    }
    let utterance = Utterance {
        from,
        receiver: found.map_or(address, Value::Machine),
        selector,
        words,
        span: None,
    };
    monitor::overhear(vm, &utterance)
}

/// Sends as the machine called `from` would, but between steps.
pub fn send_from_outside(
    vm: &mut Vm,
    from: Symbol,
    to: Value,
    selector: Symbol,
    words: &[Value],
) -> Outcome<()> {
    let result = lookup::find(vm, Value::Symbol(from))
        .and_then(|from| send_to(vm, from, to, selector, words));
    current::apply_if_outside(vm)?;
    Ok(result?)
}

#[inline(always)]
fn send_to(
    vm: &mut Vm,
    from: Option<Handle<Machine>>,
    address: Value,
    selector: Symbol,
    words: &[Value],
) -> Result<(), Error> {
    let found = lookup::find(vm, address)?;
    let copies = copy_words(vm, words)?;
    if monitor::is_anyone_listening(vm) {
        tell_monitors(vm, from, address, selector, words)?;
    }
    let Some(to) = found else { return Ok(()) };
    admit(vm, to)?;
    let sends = &mut current(vm).effects.sends;
    sends.push(Message {
        to,
        from,
        selector,
        words: copies,
    });
    // One step may send without end, and must then meet the limit on memory.
    if sends.len() > 64 || from.is_none() {
        vm.heap.charge(size_of::<Message>());
    }
    Ok(())
}

#[inline(always)]
fn copy_words(vm: &mut Vm, words: &[Value]) -> Result<Items, Error> {
    match *words {
        [] => Ok(Items::new()),
        [only] if only.needs_no_copy() => Ok(Items::from_buf_and_len([only, Value::Nil], 1)),
        [first, second] if first.needs_no_copy() && second.needs_no_copy() => {
            Ok(Items::from_buf([first, second]))
        }
        _ => vm.copy_words(words),
    }
}

/// Counts one more message as waiting for a machine, unless too many are.
#[inline(always)]
fn admit(vm: &mut Vm, to: Handle<Machine>) -> Result<(), Error> {
    let most = population(vm).max_queue.unwrap_or(MAX_QUEUE);
    let record = record_mut(vm, to);
    if record.backlog() < most {
        record.count_waiting();
        return Ok(());
    }
    admit_beyond_the_limit(vm, to, most)
}

#[cold]
fn admit_beyond_the_limit(vm: &mut Vm, to: Handle<Machine>, most: u32) -> Result<(), Error> {
    // A search takes each step once, out of order, so that no count would mean anything.
    let is_searching = vm.detail.is_some();
    let record = record_mut(vm, to);
    let has_ended = record
        .address
        .as_ref()
        .is_some_and(|address| address.has_ended.load(Relaxed));
    if is_searching || has_ended || !record.life.is_alive() {
        record.count_waiting();
        return Ok(());
    }
    let name = vm.heap.machines[to].name.text();
    let message = format!("{most} messages are already waiting for the machine {name}");
    let help = "have it answer each message or batch before more are sent, or raise `--max-queue`";
    Err(Error::new(Kind::Limit, message).help(help.to_owned()))
}

#[inline(always)]
pub(super) fn for_each_address(
    vm: &mut Vm,
    addresses: Value,
    mut act: impl FnMut(&mut Vm, Value) -> Result<(), Error>,
) -> Outcome<Value> {
    if let Value::Machine(_) | Value::Symbol(_) | Value::Char(_) | Value::String(_) = addresses {
        act(vm, addresses)?;
        return Ok(Value::Nil);
    }
    for_each_element(vm, addresses, act)
}

#[inline(never)]
fn for_each_element(
    vm: &mut Vm,
    addresses: Value,
    mut act: impl FnMut(&mut Vm, Value) -> Result<(), Error>,
) -> Outcome<Value> {
    match addresses {
        Value::Nil => {}
        Value::Array(_) | Value::Set(_) | Value::Instance(_) => {
            let all = operand::elements(vm, addresses)?;
            for address in vm.heap.items(all).to_vec() {
                if address.is_true() {
                    act(vm, address)?;
                }
            }
        }
        _ => {
            return Err(operand::wanted(
                vm,
                "a machine, its name or a collection of them",
                addresses,
            )
            .into());
        }
    }
    Ok(Value::Nil)
}
