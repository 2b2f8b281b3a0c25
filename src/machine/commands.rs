//! The words that handlers use.

use std::sync::atomic::Ordering::Relaxed;

use rand_pcg::rand_core::Rng;

use super::current::{self, Ending, current};
use super::message::Message;
use super::population::{population, record_mut};
use super::probe::{Choices, MOST_EXPLORED};
use super::record::{AwaitedFile, Timer};
use super::time::microseconds;
use super::{lookup, protocol};
use crate::library::{operand, port};
use crate::object::{ClassId, Handle, Items, Machine, Realm, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Unwind, Vm};

/// How many messages may wait for one machine, unless `--max-queue` says otherwise.
const MAX_QUEUE: u32 = 2_000_000;
/// How many of the elements that `choose` picked a trace shows.
const CHOSEN_SHOWN: usize = 16;

pub static COMMANDS: &[Native] = &[
    Native::new(
        "send",
        &["TO", "MESSAGE", "WORD..."],
        send,
        "Sends a copy of the words to a machine, a name, a collection of them, or nil.",
    )
    .quiet()
    .named(1),
    Native::new(
        "goto",
        &["STATE"],
        goto,
        "Ends the handler, cancels the wait, and runs the `enter` of STATE.",
    )
    .named(0),
    Native::new(
        "wait",
        &["?MS?", "?-read FILES?", "?-write FILES?..."],
        wait,
        "Ends the handler. `timeout`, `readable FILE` or `writable FILE` follows, in place of any \
         earlier wait.",
    ),
    Native::new(
        "timer",
        &["NAME", "MS"],
        timer,
        "Has the message NAME come once, after MS; `timer NAME off` cancels it.",
    )
    .quiet()
    .named(0),
    Native::new(
        "stop",
        &[],
        stop,
        "Ends the handler and the machine. The step's sends still go out.",
    ),
    Native::new(
        "watch",
        &["MACHINE"],
        watch,
        "Has `down NAME REASON` come when MACHINE stops, fails or crashes.",
    )
    .quiet(),
    Native::new(
        "choose",
        &["COLLECTION"],
        choose,
        "One element: at random when running, and each in turn when checking.",
    ),
];

/// The machine whose handler is running.
#[inline(always)]
fn running(vm: &mut Vm, word: &str) -> Result<Handle<Machine>, Error> {
    let open = vm.machine;
    let running = current(vm).running.filter(|&machine| open == Some(machine));
    running.ok_or_else(|| outside_a_handler(word))
}

#[cold]
fn outside_a_handler(word: &str) -> Error {
    Error::new(
        Kind::Syntax,
        format!("`{word}` can be used only while a handler is running"),
    )
}

fn send(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "send a message".to_owned())?;
    }
    let selector = operand::name(vm, operands[1])?;
    let from = current(vm).running;
    let words = &operands[2..];
    let result = for_each_address(
        vm,
        operands[0],
        #[inline(always)]
        move |vm, address| send_to(vm, from, address, selector, words),
    );
    if from.is_none() {
        current::apply_if_outside(vm)?;
    }
    result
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
    let words = copy_words(vm, words)?;
    let Some(to) = found else { return Ok(()) };
    admit(vm, to)?;
    let sends = &mut current(vm).effects.sends;
    sends.push(Message {
        to,
        from,
        selector,
        words,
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
fn for_each_address(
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

fn end_handler(vm: &mut Vm, ending: Ending) -> Outcome<Value> {
    current(vm).ending = ending;
    Err(Unwind::EndHandler)
}

fn goto(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = running(vm, "goto")?;
    let state = operand::name(vm, operands[0])?;
    let class = vm.heap.machines[machine].class;
    let ending = match protocol::reaction(vm, class, Some(state), symbol!("enter")) {
        protocol::Reaction::NoSuchState => return Err(no_such_state(vm, class, state).into()),
        // A probe must hear that the state was entered.
        protocol::Reaction::Ignore if current(vm).probe.is_none() => Ending::Goto(state),
        _ => Ending::GotoAndEnter(state),
    };
    end_handler(vm, ending)
}

#[cold]
fn no_such_state(vm: &mut Vm, class: ClassId, state: Symbol) -> Error {
    let message = format!("{} has no state `{state}`", vm.classes[class].name);
    let known = protocol::states(vm, class).into_iter().map(Symbol::text);
    Error::new(Kind::Undefined, message).suggest(state.text(), known)
}

fn wait(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = running(vm, "wait")?;
    let (time, options) = operands.split_at(operands.len() % 2);
    let time = time
        .first()
        .map(|&time| microseconds(vm, time))
        .transpose()?;
    let mut files = Vec::new();
    for option in options.chunks(2) {
        files.extend(files_to_await(vm, option[0], option[1])?);
    }
    let current = current(vm);
    let ticket = match time {
        Some(time) => current.arm(machine, time),
        None if files.is_empty() => 0,
        None => current.ticket(),
    };
    if !files.is_empty() {
        current.effects.more().file_waits.push(machine);
    }
    let record = record_mut(vm, machine);
    record.wait = ticket;
    if !files.is_empty() || record.extras.is_some() {
        record.extras().is_untimed = time.is_none();
        record.extras().files = files;
    }
    end_handler(vm, Ending::Stay)
}

fn files_to_await(vm: &mut Vm, option: Value, given: Value) -> Outcome<Vec<AwaitedFile>> {
    let to_write = match vm.heap.text(option) {
        Some("-read") => false,
        Some("-write") => true,
        _ => {
            let message = "`wait` takes one time, `-read FILES` and `-write FILES`";
            let help = "words that make one operand go in [brackets]";
            return Err(Error::new(Kind::Syntax, message)
                .help(help.to_owned())
                .into());
        }
    };
    vm.check_outside("files")?;
    let mut given = vec![given];
    if let Value::Array(_) | Value::Set(_) = given[0] {
        let all = operand::elements(vm, given[0])?;
        given = vm.heap.items(all).to_vec();
    }
    let mut files = Vec::new();
    for file in given.into_iter().filter(|file| file.is_true()) {
        if vm.class_of(file) != ClassId::FILE {
            return Err(operand::wanted(vm, "a File", file).into());
        }
        if let Some(port) = port::of(vm, file) {
            port.descriptor("wait for")?;
        }
        files.push(AwaitedFile { file, to_write });
    }
    Ok(files)
}

fn timer(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = running(vm, "timer")?;
    let name = operand::name(vm, operands[0])?;
    let mut timer = None;
    if vm
        .heap
        .spelling(operands[1])
        .is_none_or(|word| word != "off")
    {
        let time = microseconds(vm, operands[1])?;
        let ticket = current(vm).arm(machine, time);
        timer = Some(Timer { name, ticket });
    }
    let timers = &mut record_mut(vm, machine).extras().timers;
    timers.retain(|timer| timer.name != name);
    timers.extend(timer);
    vm.heap.charge(size_of::<Timer>());
    Ok(Value::Nil)
}

fn stop(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    running(vm, "stop")?;
    end_handler(vm, Ending::Stop)
}

fn watch(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    running(vm, "watch")?;
    for_each_address(vm, operands[0], |vm, address| {
        lookup::find(vm, address)?;
        current(vm).watches.push(address);
        Ok(())
    })
}

fn choose(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "`choose`".to_owned())?;
    }
    let collection = operands[0];
    let chosen = if let Some(range) = vm.heap.as_range(collection) {
        let place = pick(vm, range.size().min(i64::MAX.into()) as usize)?;
        range.get(place as i64).map(Value::Integer).into()
    } else if let Value::Dict(_) = collection {
        return Err(operand::wanted(vm, "an Enumerator, such as its `keys`", collection).into());
    } else {
        let elements = operand::elements(vm, collection)?;
        let place = pick(vm, vm.heap.items(elements).len())?;
        vm.heap.items(elements)[place]
    };
    if let Some(probe) = &mut current(vm).probe
        && probe.chosen.len() < CHOSEN_SHOWN
    {
        probe.chosen.push(chosen);
    }
    Ok(chosen)
}

/// One of `count` places.
fn pick(vm: &mut Vm, count: usize) -> Result<usize, Error> {
    if count == 0 {
        return Err(Error::new(Kind::Index, "there is nothing to choose from"));
    }
    let is_exploring = vm.is_exploring();
    let Some(probe) = &mut vm.extensions.step.probe else {
        return Ok(below(&mut vm.random, count));
    };
    if is_exploring && probe.choices.len() >= MOST_EXPLORED {
        let message = format!("one step has chosen {MOST_EXPLORED} times, and may never end");
        return Err(vm.refuse(Error::new(Kind::Limit, message)));
    }
    let place = match &probe.wanted {
        Choices::Random => below(&mut vm.random, count),
        Choices::Given(places) => places
            .get(probe.choices.len())
            .map_or(0, |&place| place.min(count - 1)),
    };
    probe.choices.push((place, count));
    Ok(place)
}

/// A random number below `count`, the same on every computer.
pub fn below(random: &mut impl Rng, count: usize) -> usize {
    ((u128::from(random.next_u64()) * count as u128) >> 64) as usize
}
