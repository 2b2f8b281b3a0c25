//! Processes, time and `errno`.

use std::time::{Duration, SystemTime};

use super::super::value::{cons, integer, items, number, wanted};
use super::{Errno, Reach, Ready, begin, c_string, check_permission, poll, status, succeeded};
use crate::object::Value;
use crate::runtime;
use crate::system::Clock;
use crate::vm::{Native, Outcome, Vm};

pub const PROCESS: &[Native] = &[
    Native::new("unix-errno", &[], errno, "Why a call last failed."),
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

fn errno(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    check_permission(vm, Reach::Nothing)?;
    Ok(number(vm.extensions.get::<Errno>().0))
}

fn time(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    check_permission(vm, Reach::Clock)?;
    let time = match *runtime::clock(vm) {
        Clock::Virtual(now) => Duration::from_micros(now),
        Clock::Real(_) => SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default(),
    };
    let seconds = number(time.as_secs() as i32);
    let microseconds = Value::Integer(time.subsec_micros().into());
    Ok(cons(&mut vm.heap, seconds, microseconds))
}

fn sleep(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    check_permission(vm, Reach::Nothing)?;
    let microseconds = integer(&vm.heap, operands[0])?;
    // The checker keeps no time, so there is none to pass.
    if !vm.is_exploring() {
        poll(vm, &Ready::default(), microseconds.try_into().unwrap_or(0))?;
    }
    Ok(number(0))
}

fn fork(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    Ok(status(vm, permit.fork()))
}

fn wait(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let has_ended = succeeded(vm, permit.collect_child()) == Some(true);
    Ok(has_ended.into())
}

fn exec(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    if operands[2] != Value::Nil {
        return Err(wanted(&vm.heap, "nil for the environment", operands[2]).into());
    }
    let path = c_string(vm, operands[0])?;
    let mut arguments = Vec::new();
    for word in items(&vm.heap, operands[1])? {
        arguments.push(c_string(vm, word)?);
    }
    Ok(status(vm, permit.exec(&path, &arguments)))
}
