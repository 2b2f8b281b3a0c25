//! Terminals and serial lines. Their settings are a string that holds a `termios`.

use std::io;

use super::super::value::{bytes, cons, integer, number, string, wanted};
use super::{Reach, begin, check_permission, integers, status, succeeded};
use crate::object::Value;
use crate::source::Error;
use crate::system::Direction;
use crate::system::unix::{Permit, TerminalSettings};
use crate::vm::{Native, Outcome, Vm};

const SETTINGS: &[&str] = &["TERMIOS"];
const AND_SPEED: &[&str] = &["TERMIOS", "SPEED"];

pub const TERMINAL: &[Native] = &[
    Native::new(
        "unix-tcgetattr",
        &["FD"],
        get,
        "A pair of the result of tcgetattr(3) and the settings.",
    ),
    Native::new(
        "unix-tcsetattr",
        &["FD", "WHEN", "TERMIOS"],
        set,
        "See tcsetattr(3).",
    ),
    Native::new("unix-tcdrain", &["FD"], drain, "See tcdrain(3)."),
    Native::new(
        "unix-tcflush",
        &["FD", "QUEUE"],
        |vm, _, all| act(vm, all, Permit::tcflush),
        "See tcflush(3).",
    ),
    Native::new(
        "unix-tcflow",
        &["FD", "ACTION"],
        |vm, _, all| act(vm, all, Permit::tcflow),
        "See tcflow(3).",
    ),
    Native::new(
        "unix-tcsendbreak",
        &["FD", "TIME"],
        |vm, _, all| act(vm, all, Permit::tcsendbreak),
        "Sends a break.",
    ),
    Native::new(
        "unix-cfmakeraw",
        SETTINGS,
        make_raw,
        "The settings, changed as cfmakeraw(3) does.",
    ),
    Native::new(
        "unix-cfgetispeed",
        SETTINGS,
        |vm, _, all| speed(vm, all, Direction::Read),
        "The input speed.",
    ),
    Native::new(
        "unix-cfgetospeed",
        SETTINGS,
        |vm, _, all| speed(vm, all, Direction::Write),
        "The output speed.",
    ),
    Native::new(
        "unix-cfsetispeed",
        AND_SPEED,
        |vm, _, all| at_speed(vm, all, Direction::Read),
        "New settings.",
    ),
    Native::new(
        "unix-cfsetospeed",
        AND_SPEED,
        |vm, _, all| at_speed(vm, all, Direction::Write),
        "New settings.",
    ),
];

fn settings(vm: &Vm, value: Value) -> Result<TerminalSettings, Error> {
    TerminalSettings::from_bytes(bytes(&vm.heap, value)?)
        .ok_or_else(|| wanted(&vm.heap, "a string that holds a `termios`", value))
}

fn get(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file] = integers(vm, operands)?;
    let mut settings = TerminalSettings::zeroed();
    let result = status(vm, permit.tcgetattr(file, &mut settings));
    let settings = string(&mut vm.heap, settings.bytes());
    Ok(cons(&mut vm.heap, result, settings))
}

fn set(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file, when] = integers(vm, operands)?;
    let settings = settings(vm, operands[2])?;
    Ok(status(vm, permit.tcsetattr(file, when, &settings)))
}

fn drain(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file] = integers(vm, operands)?;
    Ok(status(vm, permit.tcdrain(file)))
}

/// Makes a call that takes a descriptor and one more integer.
fn act(
    vm: &mut Vm,
    operands: &[Value],
    call: fn(&Permit, i32, i32) -> io::Result<i32>,
) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file, how] = integers(vm, operands)?;
    Ok(status(vm, call(&permit, file, how)))
}

fn make_raw(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    check_permission(vm, Reach::Nothing)?;
    let mut settings = settings(vm, operands[0])?;
    settings.make_raw();
    Ok(string(&mut vm.heap, settings.bytes()))
}

fn speed(vm: &mut Vm, operands: &[Value], direction: Direction) -> Outcome<Value> {
    check_permission(vm, Reach::Nothing)?;
    Ok(number(settings(vm, operands[0])?.speed(direction)))
}

/// A speed that does not exist leaves the settings as they were, and sets `errno`.
fn at_speed(vm: &mut Vm, operands: &[Value], direction: Direction) -> Outcome<Value> {
    check_permission(vm, Reach::Nothing)?;
    let mut settings = settings(vm, operands[0])?;
    let speed = integer(&vm.heap, operands[1])?;
    succeeded(vm, settings.set_speed(direction, speed));
    Ok(string(&mut vm.heap, settings.bytes()))
}
