//! The words that handlers use.

use rand_pcg::rand_core::Rng;

use super::making::MOST_EXPLORED;
use super::step::Ending;
use super::{Actors, actors, clock, population, protocol};
use crate::heretcl::{Form, Stream};
use crate::library::{operand, port, unknown_option};
use crate::object::{
    ClassId, Copying, Handle, Items, Machine, Message, Realm, Symbol, Timer, Value, symbol,
};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Unwind, Vm};

/// How many messages may wait for one machine, unless `--max-queue` says otherwise.
const MAX_QUEUE: u32 = 2_000_000;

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
        "Ends the handler. `timeout`, `readable FILE` or `writable FILE` follows, in place of any earlier wait.",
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
    Native::new(
        "now",
        &[],
        now,
        "The milliseconds since the start, real or virtual.",
    ),
];

pub static FORMS: &[Form] = &[Form::new(
    "run",
    &["?-for MS?"],
    run,
    "Runs the machines until nothing is left to happen, or for MS.",
)
.quiet()];

/// The machine whose handler is running.
#[inline(always)]
fn running(vm: &mut Vm, word: &str) -> Result<Handle<Machine>, Error> {
    let open = vm.machine;
    actors(vm)
        .step
        .running
        .filter(|&machine| open == Some(machine))
        .ok_or_else(|| outside_a_handler(word))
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
    let (selector, words) = (operand::name(vm, operands[1])?, &operands[2..]);
    for_each_address(
        vm,
        operands[0],
        #[inline(always)]
        move |vm, address| send_to(vm, address, selector, words),
    )
}

#[inline(always)]
fn send_to(vm: &mut Vm, address: Value, selector: Symbol, given: &[Value]) -> Result<(), Error> {
    let found = population::find(vm, address)?;
    let mut copy = |word| vm.heap.copy(word, Copying::Message, Realm::Machine);
    let words = match *given {
        [] => Items::new(),
        [only] => Items::from_buf_and_len([copy(only)?, Value::Nil], 1),
        [first, second] => Items::from_buf([copy(first)?, copy(second)?]),
        _ => given.iter().copied().map(copy).collect::<Result<_, _>>()?,
    };
    let Some(to) = found else { return Ok(()) };
    admit(vm, to)?;
    let actors = vm.extensions.get::<Actors>();
    let (from, count) = (actors.step.running, actors.step.sends.len());
    match from {
        Some(_) => actors.step.sends.push(Message {
            to,
            from,
            selector,
            words,
        }),
        None => actors.world.post(Message {
            to,
            from,
            selector,
            words,
        }),
    }
    // One step may send without end, and must then meet the limit on memory.
    if count > 64 || from.is_none() {
        vm.heap.charge(size_of::<Message>());
    }
    Ok(())
}

/// Counts one more message as waiting for a machine, unless too many are.
#[inline(always)]
pub fn admit(vm: &mut Vm, to: Handle<Machine>) -> Result<(), Error> {
    let (actors, record) = (vm.extensions.get::<Actors>(), &mut vm.heap.machines[to]);
    let most = actors.world.max_queue.unwrap_or(MAX_QUEUE);
    // The checker takes each step once, out of order, so that no count would mean anything.
    if vm.looks.is_some() {
        return Ok(());
    } else if record.backlog() >= most && record.is_alive_anywhere() {
        return Err(too_many_waiting(most, record));
    }
    record.count_message(true);
    Ok(())
}

#[cold]
fn too_many_waiting(count: u32, machine: &Machine) -> Error {
    Error::new(
        Kind::Limit,
        format!(
            "{count} messages are already waiting for the machine {}",
            machine.name.text()
        ),
    )
    .help(
        "have it answer each message or batch before more are sent, or raise `--max-queue`"
            .to_owned(),
    )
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
            let all = vm.heap.items(all).to_vec();
            all.into_iter()
                .filter(|address| address.is_true())
                .try_for_each(|address| act(vm, address))?;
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
    actors(vm).step.ending = ending;
    Err(Unwind::EndHandler)
}

fn goto(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (machine, state) = (running(vm, "goto")?, operand::name(vm, operands[0])?);
    let class = vm.heap.machines[machine].class;
    let reaction = protocol::reaction(vm, class, Some(state), symbol!("enter"));
    if let protocol::Reaction::NoSuchState = reaction {
        return Err(no_such_state(vm, class, state).into());
    }
    let has_enter =
        !matches!(reaction, protocol::Reaction::Ignore) || actors(vm).step.probe.is_some();
    end_handler(
        vm,
        if has_enter {
            Ending::GotoAndEnter(state)
        } else {
            Ending::Goto(state)
        },
    )
}

#[cold]
fn no_such_state(vm: &mut Vm, class: ClassId, state: Symbol) -> Error {
    Error::new(
        Kind::Undefined,
        format!("{} has no state `{state}`", vm.classes[class].name),
    )
    .suggest(
        state.text(),
        protocol::states(vm, class).into_iter().map(Symbol::text),
    )
}

fn wait(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let machine = running(vm, "wait")?;
    let (time, options) = operands.split_at(operands.len() % 2);
    let time = time
        .first()
        .map(|&time| clock::microseconds(vm, time))
        .transpose()?;
    let files = options
        .chunks(2)
        .try_fold(Vec::new(), |mut files, option| {
            files_to_await(vm, option, &mut files).map(|()| files)
        })?;
    let step = &mut actors(vm).step;
    step.awaiting.extend((!files.is_empty()).then_some(machine));
    let ticket = match time {
        Some(time) => step.arm(machine, time),
        None if files.is_empty() => 0,
        None => step.ticket(),
    };
    let record = &mut vm.heap.machines[machine];
    record.wait = ticket;
    if !files.is_empty() || record.rare.is_some() {
        (record.rare().is_untimed, record.rare().files) = (time.is_none(), files);
    }
    end_handler(vm, Ending::Stay)
}

fn files_to_await(vm: &mut Vm, option: &[Value], files: &mut Vec<(Value, bool)>) -> Outcome<()> {
    let to_write = match vm.heap.text(option[0]) {
        Some("-read") => false,
        Some("-write") => true,
        _ => {
            return Err(Error::new(
                Kind::Syntax,
                "`wait` takes one time, `-read FILES` and `-write FILES`",
            )
            .help("words that make one operand go in [brackets]".to_owned())
            .into());
        }
    };
    vm.check_outside("files")?;
    let given = if let Value::Array(_) | Value::Set(_) = option[1] {
        operand::elements(vm, option[1]).map(|all| vm.heap.items(all).to_vec())?
    } else {
        vec![option[1]]
    };
    for file in given.into_iter().filter(|file| file.is_true()) {
        if vm.class_of(file) != ClassId::FILE {
            return Err(operand::wanted(vm, "a File", file).into());
        }
        port::of(vm, file)
            .map(|port| port.descriptor("wait for"))
            .transpose()?;
        files.push((file, to_write));
    }
    Ok(())
}

fn timer(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (machine, name) = (running(vm, "timer")?, operand::name(vm, operands[0])?);
    let time = if vm
        .heap
        .spelling(operands[1])
        .is_some_and(|word| word == "off")
    {
        None
    } else {
        Some(clock::microseconds(vm, operands[1])?)
    };
    let timer = time.map(|time| Timer {
        name,
        ticket: actors(vm).step.arm(machine, time),
    });
    let timers = &mut vm.heap.machines[machine].rare().timers;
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
        population::find(vm, address).map(|_| actors(vm).step.watched.push(address))
    })
}

fn choose(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if vm.heap.realm == Realm::Property {
        vm.only_at_top(|| "`choose`".to_owned())?;
    }
    let chosen = match (operands[0], vm.heap.as_range(operands[0])) {
        (_, Some(range)) => range
            .get(pick(vm, range.size().min(i64::MAX.into()) as usize)? as i64)
            .map(Value::Integer)
            .into(),
        (Value::Dict(_), _) => {
            return Err(
                operand::wanted(vm, "an Enumerator, such as its `keys`", operands[0]).into(),
            );
        }
        (collection, _) => {
            let elements = operand::elements(vm, collection)?;
            let place = pick(vm, vm.heap.items(elements).len())?;
            vm.heap.items(elements)[place]
        }
    };
    actors(vm)
        .step
        .probe
        .iter_mut()
        .filter(|probe| probe.chosen.len() < 16)
        .for_each(|probe| probe.chosen.push(chosen));
    Ok(chosen)
}

/// One of `count` places.
fn pick(vm: &mut Vm, count: usize) -> Result<usize, Error> {
    if count == 0 {
        return Err(Error::new(Kind::Index, "there is nothing to choose from"));
    }
    let Some(probe) = &mut vm.extensions.get::<Actors>().step.probe else {
        return Ok(below(&mut vm.random, count));
    };
    if vm.sealed.is_some() && probe.choices.len() >= MOST_EXPLORED {
        return Err(vm.refuse(Error::new(
            Kind::Limit,
            format!("one step has chosen {MOST_EXPLORED} times, and may never end"),
        )));
    }
    let place = match probe.script.get(probe.choices.len()) {
        Some(&place) => place.min(count - 1),
        None if probe.random => below(&mut vm.random, count),
        None => 0,
    };
    probe.choices.push((place, count));
    Ok(place)
}

/// A random number below `count`, the same on every computer.
pub fn below(random: &mut impl Rng, count: usize) -> usize {
    ((u128::from(random.next_u64()) * count as u128) >> 64) as usize
}

fn now(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("`now`")?;
    Ok(clock::milliseconds(actors(vm).world.clock))
}

fn run(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let mut limit = None;
    while let Some(option) = stream.option(vm)? {
        if option != symbol!("for") {
            return Err(stream
                .blame_last(unknown_option(
                    symbol!("run"),
                    option,
                    [symbol!("for")].into_iter(),
                ))
                .into());
        }
        let time = stream.next(vm)?;
        limit = Some(clock::microseconds(vm, time)?);
    }
    stream.end(vm)?;
    super::run(vm, limit).map(|()| Value::Nil)
}
