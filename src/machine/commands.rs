//! The words that handlers use.

use super::choosing::choose;
use super::current::{Ending, current};
use super::population::record_mut;
use super::record::{AwaitedFile, Timer};
use super::sending::{for_each_address, send};
use super::{lookup, monitor, protocol, time};
use crate::library::{operand, port};
use crate::object::{ClassId, Handle, Machine, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Unwind, Vm};

pub static COMMANDS: &[Native] = &[
    Native::new(
        "send",
        &["?-after MS?", "TO", "MESSAGE", "WORD..."],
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

/// The same, for a word that ends the handler.
#[inline(always)]
fn ending(vm: &mut Vm, word: &str) -> Result<Handle<Machine>, Error> {
    if current(vm).is_leaving {
        return Err(while_leaving(word));
    }
    running(vm, word)
}

#[cold]
fn while_leaving(word: &str) -> Error {
    let message = format!("`{word}` cannot be used in a `leaving`, which is part of a `goto`");
    Error::new(Kind::Syntax, message)
}

#[cold]
fn outside_a_handler(word: &str) -> Error {
    Error::new(
        Kind::Syntax,
        format!("`{word}` can be used only while a handler is running"),
    )
}

fn end_handler(vm: &mut Vm, ending: Ending) -> Outcome<Value> {
    current(vm).ending = ending;
    Err(Unwind::EndHandler)
}

fn goto(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = ending(vm, "goto")?;
    let state = operand::name(vm, operands[0])?;
    let class = vm.heap.machines[machine].class;
    let ending = match protocol::reaction(vm, class, Some(state), symbol!("enter")) {
        protocol::Reaction::NoSuchState => {
            return Err(protocol::no_such_state(vm, class, state).into());
        }
        _ if protocol::has_nesting(vm) => Ending::GotoNested(state),
        // A probe must hear that the state was entered.
        protocol::Reaction::Ignore if current(vm).probe.is_none() => Ending::Goto(state),
        _ => Ending::GotoAndEnter(state),
    };
    end_handler(vm, ending)
}

fn wait(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = ending(vm, "wait")?;
    monitor::forbid(vm, "`wait`")?;
    let (time, options) = operands.split_at(operands.len() % 2);
    let time = time
        .first()
        .map(|&time| time::length(vm, time))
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
            port.prepare_to_watch()?;
        }
        files.push(AwaitedFile { file, to_write });
    }
    Ok(files)
}

fn timer(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = running(vm, "timer")?;
    monitor::forbid(vm, "set a timer")?;
    let name = operand::name(vm, operands[0])?;
    let mut timer = None;
    if vm
        .heap
        .spelling(operands[1])
        .is_none_or(|word| word != "off")
    {
        let time = time::length(vm, operands[1])?;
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
    ending(vm, "stop")?;
    end_handler(vm, Ending::Stop)
}

fn watch(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    running(vm, "watch")?;
    monitor::forbid(vm, "`watch`")?;
    for_each_address(vm, operands[0], |vm, address| {
        lookup::find(vm, address)?;
        current(vm).watches.push(address);
        Ok(())
    })
}
