//! One step of a machine: its state function is called, and its wishes are carried out.
//!
//! A message that is a symbol travels as a selector, and any other as the one word of `(...)`. So
//! HereTcl's `send bank close` arrives as `close`, and `send bank charge 30` is taken as the list
//! `(charge 30)`.

use std::sync::Arc;

use super::super::builtins::control::tag_of;
use super::super::builtins::trees;
use super::super::convert::{Toward, convert};
use super::super::function::{call, definition, definition_of, in_own_words, nameless};
use super::super::handover;
use super::super::print::{Printer, brief};
use super::super::value::{as_pair, fields, list, unchain, wanted};
use super::roster::{LONGEST_POLL, SLOP, roster};
use crate::guest::nowhere;
use crate::machine::protocol::{self, Notation};
use crate::machine::{self, Message, guest};
use crate::object::{ClassId, Handle, Items, Machine, Namespace, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{
    BodyKind, Definition, Field, Function, Native, Node, Outcome, Read, Signature, Unwind, Vm,
};

/// A machine's fields. `timed` says that its timeout is an integer; how long it is, is no part of
/// its state.
const FIELDS: [&str; 5] = ["data", "readables", "writables", "function", "timed"];
const DATA: usize = 0;
pub const READABLES: usize = 1;
pub const WRITABLES: usize = 2;
const FUNCTION: usize = 3;
const TIMED: usize = 4;

/// How much of a value a trace shows.
const SHOWN: usize = 2000;

static ANSWERS: &[Native] = &[
    Native::new(
        "data",
        &[],
        |vm, it, _| answer(vm, it, DATA),
        "Its private data.",
    ),
    Native::new(
        "readables",
        &[],
        |vm, it, _| answer(vm, it, READABLES),
        "The descriptors that it waits to read.",
    ),
    Native::new(
        "writables",
        &[],
        |vm, it, _| answer(vm, it, WRITABLES),
        "The descriptors that it waits to write.",
    ),
];

static TAKE: Native = Native::new("take", &["MACHINE", "SELECTOR", "WORDS"], take, "");

fn compound() -> Symbol {
    symbol!("(...)")
}

/// Gives the type that all others inherit from its fields and handlers.
pub fn define(vm: &mut Vm, base: ClassId) -> Result<(), Error> {
    vm.define_natives(base, ANSWERS);
    for name in FIELDS {
        vm.add_field(
            base,
            Field {
                name: Symbol::new(name),
                default: Value::Nil,
                durable: false,
            },
        )?;
    }
    let span = nowhere()?;
    for message in [symbol!("enter"), symbol!("timeout"), symbol!("missing")] {
        let (names, selector) = match message.text() {
            "missing" => (
                vec![symbol!("sender"), symbol!("selector"), symbol!("words")],
                Node::Register(2),
            ),
            _ => (
                vec![symbol!("sender"), symbol!("words")],
                Node::Constant(Value::Symbol(message)),
            ),
        };
        let root = Node::native(
            &TAKE,
            [Node::Register(0), selector, Node::Register(names.len())],
            &span,
        );
        let signature = Signature {
            required: names.len() - 1,
            names,
            rest: true,
            ..Signature::default()
        };
        let handler = definition(message, signature, root, Vec::new(), &span);
        let handler = Arc::new(Definition {
            kind: BodyKind::Method,
            span: None,
            ..handler
        });
        protocol::define_handler(
            vm,
            base,
            None,
            message,
            Function::new(handler, Namespace::LIBRARY),
        )?;
    }
    protocol::set_notation(
        vm,
        Notation {
            class: base,
            message: message_text,
            fields: fields_text,
        },
    );
    Ok(())
}

fn answer(vm: &mut Vm, receiver: Value, field: usize) -> Outcome<Value> {
    let Value::Machine(machine) = receiver else {
        return Ok(Value::Nil);
    };
    vm.check_read(Read::Field(machine, field))?;
    Ok(convert(
        vm,
        vm.heap.machines[machine].fields[field],
        Toward::HereTcl,
    )?)
}

fn text(vm: &mut Vm, value: Value) -> Outcome<String> {
    let text = vm.holding(|vm| Printer::new(vm.hold(value)).for_people().take(vm, SHOWN))?;
    Ok(String::from_utf8_lossy(&text).into_owned() + if text.len() == SHOWN { "..." } else { "" })
}

fn message_text(vm: &mut Vm, message: &Message) -> Outcome<String> {
    let value = received(vm, message.selector, &message.words)?;
    text(vm, value)
}

fn fields_text(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<Vec<(String, String)>> {
    Ok(vec![(
        FIELDS[DATA].to_owned(),
        text(vm, vm.heap.machines[machine].fields[DATA])?,
    )])
}

/// What a state is called.
pub fn name_of(vm: &Vm, state: Value) -> Symbol {
    definition_of(vm, state)
        .map(|it| it.name)
        .filter(|&name| name != nameless())
        .unwrap_or(symbol!("fn"))
}

/// Gives a new machine its state, its data and what it waits for.
pub fn begin(
    vm: &mut Vm,
    machine: Handle<Machine>,
    state: Value,
    data: Value,
    awaited: [Value; 3],
) -> Outcome<()> {
    let fields = &mut vm.heap.machines[machine].fields;
    fields[FUNCTION] = state;
    fields[DATA] = data;
    wait(vm, machine, awaited)?;
    guest::finish_making(vm, machine);
    Ok(())
}

/// Notes the descriptors, and sets the timeout. One that is due at the very next poll is the timer
/// `timeout`, which the checker cannot put off; any other is the machine's wait.
fn wait(
    vm: &mut Vm,
    machine: Handle<Machine>,
    [readables, writables, timeout]: [Value; 3],
) -> Outcome<()> {
    let time = match timeout {
        Value::Integer(time) => Some(time.max(0).cast_unsigned()),
        _ => None,
    };
    let fields = &mut vm.heap.machines[machine].fields;
    fields[READABLES] = readables;
    fields[WRITABLES] = writables;
    fields[TIMED] = time.is_some().into();
    let microseconds = time.unwrap_or(LONGEST_POLL);
    roster(vm).timeouts.insert(machine, microseconds);
    let name = (microseconds < SLOP).then_some(symbol!("timeout"));
    guest::set_only_timer(vm, machine, name, microseconds)
}

/// What is wrong with what the machine waits for, which matters only once a poll ends. No
/// descriptor is ever ready while exploring, so to pass a machine that waits for one would prove
/// nothing.
pub fn check_poll(vm: &Vm, machine: Handle<Machine>) -> Result<(), Error> {
    let record = &vm.heap.machines[machine];
    if record.fields[READABLES].is_true() || record.fields[WRITABLES].is_true() {
        vm.check_unrepeatable("descriptors")
            .map_err(|error| blame(vm, record.fields[FUNCTION], error))?;
    }
    if record.fields[TIMED].is_true() {
        return Ok(());
    }
    let error = Error::new(
        Kind::Type,
        format!(
            "the timeout of machine {} is not an integer",
            record.name.text()
        ),
    );
    let help = "a machine with nothing to do waits `sm-max-timeout`".to_owned();
    Err(blame(vm, record.fields[FUNCTION], error.help(help)))
}

/// Places an error at a state's definition, unless it has a place.
fn blame(vm: &Vm, state: Value, mut error: Error) -> Error {
    if let (
        None,
        Some(Definition {
            name,
            span: Some(span),
            ..
        }),
    ) = (error.span(), definition_of(vm, state).map(|it| &**it))
    {
        error = error.at(span);
        error.leave(|| name.to_string());
    }
    error
}

/// Sends an `sm-msg`. A name that no machine has is passed over.
pub fn send(vm: &mut Vm, from: Option<Handle<Machine>>, wish: Value) -> Outcome<()> {
    let (to, content) =
        as_pair(&vm.heap, wish).ok_or_else(|| wanted(&vm.heap, "an `sm-msg`", wish))?;
    let by_key = roster(vm).by_key.into();
    let (names, last) = unchain(&vm.heap, to);
    for name in names
        .into_iter()
        .chain(Some(last).filter(|&name| name != Value::Nil))
    {
        if let Some(Value::Machine(to)) = trees::find(&vm.heap, by_key, name)? {
            guest::send(vm, message(to, from, content))?;
        }
    }
    Ok(())
}

pub fn message(to: Handle<Machine>, from: Option<Handle<Machine>>, content: Value) -> Message {
    match content {
        Value::Symbol(selector) => Message {
            to,
            from,
            selector,
            words: Items::new(),
        },
        _ => Message {
            to,
            from,
            selector: compound(),
            words: Items::from_slice(&[content]),
        },
    }
}

/// A message as a state gets it.
fn received(vm: &mut Vm, selector: Symbol, words: &[Value]) -> Result<Value, Error> {
    match words {
        [] => Ok(Value::Symbol(selector)),
        [content] if selector == compound() => Ok(*content),
        _ => {
            let mut items = vec![Value::Symbol(selector)];
            for &word in words {
                items.push(convert(vm, word, Toward::Hedgehog)?);
            }
            Ok(list(&mut vm.heap, &items))
        }
    }
}

/// The handler for every message.
fn take(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let &[
        Value::Machine(machine),
        Value::Symbol(selector) | Value::Char(selector),
        words,
    ] = operands
    else {
        return Ok(Value::Nil);
    };
    if selector == symbol!("timeout") && machine::armed(vm, machine).next().is_none() {
        check_poll(vm, machine)?;
    }
    let message = received(vm, selector, &Items::from_slice(fields(&vm.heap, words)))?;
    vm.holding(|vm| match deliver(vm, machine, message) {
        Err(Unwind::Error(error)) if ends_the_run(vm, &error) => {
            guest::halt(vm);
            Ok(Value::Nil)
        }
        Err(Unwind::Error(error)) => {
            let mut error =
                in_own_words(blame(vm, vm.heap.machines[machine].fields[FUNCTION], error));
            if selector == compound() {
                error = error.note(format!("the message is {}", brief(&vm.heap, message)));
            }
            Err(error.into())
        }
        result => result.map(|()| Value::Nil),
    })
}

/// Whether it is a throw to a `catch` around machines that were handed over. A full heap proves
/// nothing.
fn ends_the_run(vm: &mut Vm, error: &Error) -> bool {
    error.kind != Kind::Limit && tag_of(error).is_some_and(|tag| handover::is_caught(vm, tag))
}

/// Calls the machine's state, and each one that it goes to, until one waits.
fn deliver(vm: &mut Vm, machine: Handle<Machine>, mut message: Value) -> Outcome<()> {
    vm.hold(message);
    let class = vm.heap.machines[machine].class;
    loop {
        let state = vm.heap.machines[machine].fields[FUNCTION];
        if guest::is_probed(vm) {
            guest::note_reached(
                vm,
                class,
                name_of(vm, state),
                definition_of(vm, state).cloned(),
            );
        }
        let wishes = call(
            vm,
            state,
            &[vm.heap.machines[machine].fields[DATA], message],
        )?;
        let (sends, last) = unchain(&vm.heap, wishes);
        let Some(&[_, next, data, awaited @ ..]) = fields(&vm.heap, last).first_chunk::<6>() else {
            return Err(wanted(&vm.heap, "a `wait` or a `goto` from this state", last).into());
        };
        for wish in sends {
            send(vm, Some(machine), wish)?;
        }
        vm.heap.machines[machine].fields[DATA] = data;
        match next {
            Value::Nil => return wait(vm, machine, awaited),
            Value::Proc(_) => vm.heap.machines[machine].fields[FUNCTION] = next,
            _ => return Err(wanted(&vm.heap, "a state to go to", next).into()),
        }
        let name = name_of(vm, next);
        guest::set_state(vm, machine, name);
        protocol::declare_state(vm, class, name);
        message = Value::Symbol(symbol!("enter"));
    }
}
