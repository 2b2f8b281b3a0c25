//! Processes, time and `errno`.

use std::ffi::CString;
use std::time::{Duration, SystemTime};

use super::super::value::{cons, integer, items, number, wanted};
use super::{Errno, Ready, begin, c_string, poll, status, succeeded};
use crate::object::Value;
use crate::runtime;
use crate::system::Clock;
use crate::vm::{Native, Outcome, Vm};

pub const PROCESS: &[Native] = &[
    Native::new(
        "unix-errno",
        &[],
        |vm, _, _| Ok(number(vm.extensions.get::<Errno>().0)),
        "Why a call last failed.",
    ),
    Native::new(
        "unix-gettimeofday",
        &[],
        time,
        "The time, as a pair of seconds and microseconds.",
    ),
    Native::new(
        "unix-usleep",
        &["MICROSECONDS"],
        sleep,
        "Stops the whole program for that long.",
    ),
    Native::new("unix-fork", &[], fork, "See fork(2)."),
    Native::new(
        "unix-wait",
        &[],
        wait,
        "Whether a child process has ended. It does not wait.",
    ),
    Native::new(
        "unix-exec",
        &["PATH", "ARGUMENTS", "ENVIRONMENT"],
        exec,
        "See execv(3). ENVIRONMENT is nil.",
    ),
];

fn time(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("the clock")?;
    let time = match *runtime::clock(vm) {
        Clock::Virtual(now) => Duration::from_micros(now),
        Clock::Real(_) => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
    };
    Ok(cons(
        &mut vm.heap,
        number(time.as_secs() as i32),
        Value::Integer(time.subsec_micros().into()),
    ))
}

fn sleep(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let microseconds = integer(&vm.heap, operands[0])?;
    // The checker keeps no time, so there is none to pass.
    if !vm.is_exploring() {
        poll(vm, &Ready::default(), microseconds.try_into().unwrap_or(0))?;
    }
    Ok(number(0))
}

fn fork(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    // SAFETY: the child goes on with this thread alone, and a Hedgehog program waits for no other.
    status(vm, unsafe { libc::fork() })
}

fn wait(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    // SAFETY: a null pointer asks for no status.
    let child = succeeded(vm, unsafe {
        libc::waitpid(-1, std::ptr::null_mut(), libc::WNOHANG)
    });
    Ok(child.is_some_and(|child| child > 0).into())
}

fn exec(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    if operands[2] != Value::Nil {
        return Err(wanted(&vm.heap, "nil for the environment", operands[2]).into());
    }
    let (path, arguments) = (c_string(vm, operands[0])?, items(&vm.heap, operands[1])?);
    let arguments: Vec<CString> = arguments
        .into_iter()
        .map(|word| c_string(vm, word))
        .collect::<Result<_, _>>()?;
    let pointers: Vec<_> = arguments
        .iter()
        .map(|word| word.as_ptr())
        .chain([std::ptr::null()])
        .collect();
    // SAFETY: these are C strings, and a list of them that ends in null. Rust ignores SIGPIPE, which the
    // new program must not inherit.
    unsafe {
        let ours = libc::signal(libc::SIGPIPE, libc::SIG_DFL);
        let failed = status(vm, libc::execv(path.as_ptr(), pointers.as_ptr()));
        libc::signal(libc::SIGPIPE, ours);
        failed
    }
}
