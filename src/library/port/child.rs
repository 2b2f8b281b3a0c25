//! Pipes, and programs that run beside the script.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::channel::Channel;
use super::state::Sort;
use super::{Port, open, tend};
use crate::library::operand::wanted;
use crate::library::{class_named, define_private_class, process};
use crate::object::{ClassId, Foreign, Object, Value, symbol};
use crate::source::Error;
use crate::system::descriptor::{broken_pipe, is_hung_up, waiting_bytes};
use crate::system::reaper::Program;
use crate::system::{self, Direction};
use crate::vm::{Native, Outcome, Vm};

/// If a program that has ended has left no more than this in a pipe, it is kept in memory instead.
const LITTLE: u64 = 4 << 10;

static CHILD: &[Native] = &[
    Native::new(
        "input",
        &[],
        |vm, it, _| Ok(running(vm, it)?.input.file(vm)),
        "A File that writes to its standard input.",
    ),
    Native::new(
        "output",
        &[],
        |vm, it, _| Ok(running(vm, it)?.output.file(vm)),
        "A File that reads its standard output.",
    ),
    Native::new(
        "errors",
        &[],
        |vm, it, _| Ok(running(vm, it)?.errors.file(vm)),
        "A File that reads its standard error.",
    ),
    Native::new(
        "pid",
        &[],
        |vm, it, _| Ok(Value::Integer(running(vm, it)?.program.id().into())),
        "Its process id.",
    ),
    Native::new(
        "status",
        &[],
        status,
        "Its exit status, or nil if it is still running.",
    ),
    Native::new(
        "wait",
        &[],
        wait,
        "Waits for it to end, and answers its exit status. \
         In a handler, do so once its output has ended.",
    ),
    Native::new("kill", &[], kill, "Ends it.").quiet(),
];

struct Running {
    class: ClassId,
    program: Program,
    input: Arc<Port>,
    output: Arc<Port>,
    errors: Arc<Port>,
}

impl Foreign for Running {
    fn class(&self) -> ClassId {
        self.class
    }
}

pub(super) fn install(vm: &mut Vm) {
    define_private_class(
        vm,
        "Child",
        "A program that `Process start` has started.",
        CHILD,
    );
}

pub fn pipe(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_outside("files")?;
    let (reader, writer) =
        open(vm, io::pipe).map_err(|reason| Error::io("cannot make a pipe", &reason))?;
    let reader = Port::nonblocking(vm, "a pipe", Sort::Source, reader.into())?;
    let writer = Port::nonblocking(vm, "a pipe", Sort::Sink, writer.into())?;
    let ends = [reader.file(vm), writer.file(vm)];
    Ok(vm.heap.array(ends))
}

pub fn start(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (name, mut command) = process::command(vm, operands[0])?;
    let started = open(vm, || system::process::start(&mut command))
        .map_err(|reason| Error::io(format!("cannot run {name}"), &reason))?;
    let mut port =
        |stream, sort, pipe| Port::nonblocking(vm, format!("the {stream} of {name}"), sort, pipe);
    let input = port("input", Sort::Sink, started.input)?;
    let output = port("output", Sort::Source, started.output)?;
    let errors = port("errors", Sort::Source, started.errors)?;
    let pipes = [&input, &output, &errors].map(|port| port.0.clone());
    let running = Running {
        class: class_named(vm, symbol!("Child"))?,
        program: Program::watch(started.child, move || pipes.iter().for_each(settle)),
        input,
        output,
        errors,
    };
    Ok(vm.heap.object(Object::Foreign(Arc::new(running))))
}

/// Lets go of the pipe of a program that has ended, unless it has passed that on to another.
fn settle(channel: &Arc<Channel>) {
    let mut state = channel.state();
    let Some(pipe) = state.descriptor.clone() else {
        return;
    };
    if state.sort == Sort::Sink {
        if is_hung_up(&pipe, Direction::Write) {
            state.fail_to_send(broken_pipe());
        }
    } else if is_hung_up(&pipe, Direction::Read)
        && waiting_bytes(&pipe).is_ok_and(|count| count <= LITTLE)
    {
        while state.receive() {}
    }
    channel.attend(&mut state);
}

fn running(vm: &mut Vm, value: Value) -> Result<Arc<Running>, Error> {
    vm.check_outside("processes")?;
    vm.heap
        .as_foreign(value)
        .ok_or_else(|| wanted(vm, "a Child", value))
}

fn status(vm: &mut Vm, child: Value, _: &[Value]) -> Outcome<Value> {
    let ended = running(vm, child)?
        .program
        .status()
        .map_err(|reason| Error::io("cannot ask about a program", &reason))?;
    match ended {
        Some(status) => Ok(Value::Integer(system::process::exit_code(status).into())),
        None => Ok(Value::Nil),
    }
}

fn wait(vm: &mut Vm, child: Value, _: &[Value]) -> Outcome<Value> {
    vm.output.flush()?;
    let mut pause = Duration::from_micros(50);
    loop {
        if let status @ Value::Integer(_) = status(vm, child, &[])? {
            return Ok(status);
        }
        tend(vm);
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(10));
        vm.notice_interrupt()?;
    }
}

fn kill(vm: &mut Vm, child: Value, _: &[Value]) -> Outcome<Value> {
    let running = running(vm, child)?;
    running.input.drop_unsent();
    running
        .program
        .kill()
        .map_err(|reason| Error::io("cannot end a program", &reason))?;
    Ok(Value::Nil)
}
