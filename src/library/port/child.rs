//! Pipes, and programs that run beside the script.

use std::process::Child;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::{Port, wrap};
use crate::library::operand::wanted;
use crate::library::{class_named, define_private_class, process};
use crate::object::{ClassId, Foreign, Object, Value, symbol};
use crate::source::Error;
use crate::system;
use crate::vm::{Native, Outcome, Vm};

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
        |vm, it, _| Ok(Value::Integer(running(vm, it)?.child().id().into())),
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
    child: Mutex<Child>,
    input: Arc<Port>,
    output: Arc<Port>,
    errors: Arc<Port>,
}

impl Running {
    fn child(&self) -> MutexGuard<'_, Child> {
        self.child.lock().unwrap_or_else(PoisonError::into_inner)
    }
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
        std::io::pipe().map_err(|reason| Error::io("cannot make a pipe", &reason))?;
    let ends = [wrap(vm, "a pipe", reader)?, wrap(vm, "a pipe", writer)?];
    Ok(vm.heap.array(ends))
}

pub fn start(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (program, mut command) = process::command(vm, operands[0])?;
    let started = system::process::start(&mut command)
        .map_err(|reason| Error::io(format!("cannot run {program}"), &reason))?;
    let running = Running {
        input: Port::nonblocking(format!("the input of {program}"), started.input)?,
        output: Port::nonblocking(format!("the output of {program}"), started.output)?,
        errors: Port::nonblocking(format!("the errors of {program}"), started.errors)?,
        class: class_named(vm, symbol!("Child"))?,
        child: Mutex::new(started.child),
    };
    Ok(vm.heap.object(Object::Foreign(Arc::new(running))))
}

fn running(vm: &mut Vm, value: Value) -> Result<Arc<Running>, Error> {
    vm.check_outside("processes")?;
    vm.heap
        .as_foreign(value)
        .ok_or_else(|| wanted(vm, "a Child", value))
}

fn status(vm: &mut Vm, child: Value, _: &[Value]) -> Outcome<Value> {
    let ended = running(vm, child)?
        .child()
        .try_wait()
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
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(10));
        vm.notice_interrupt()?;
    }
}

fn kill(vm: &mut Vm, child: Value, _: &[Value]) -> Outcome<Value> {
    running(vm, child)?
        .child()
        .kill()
        .map_err(|reason| Error::io("cannot end a program", &reason))?;
    Ok(Value::Nil)
}
