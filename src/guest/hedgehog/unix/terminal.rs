//! Terminals and serial lines. Their settings are a string that holds a `termios`.
//!
//! Safety, for every call here: each pointer is to a whole `termios`, which is plain data that any bytes fit.

use libc::{speed_t, termios};

use super::super::value::{bytes, cons, integer, number, string, wanted};
use super::{integers, status};
use crate::object::Value;
use crate::source::Error;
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
        |vm, _, all| act(vm, all, libc::tcflush),
        "See tcflush(3).",
    ),
    Native::new(
        "unix-tcflow",
        &["FD", "ACTION"],
        |vm, _, all| act(vm, all, libc::tcflow),
        "See tcflow(3).",
    ),
    Native::new(
        "unix-tcsendbreak",
        &["FD", "TIME"],
        |vm, _, all| act(vm, all, libc::tcsendbreak),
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
        |vm, _, all| speed(vm, all, libc::cfgetispeed),
        "The input speed.",
    ),
    Native::new(
        "unix-cfgetospeed",
        SETTINGS,
        |vm, _, all| speed(vm, all, libc::cfgetospeed),
        "The output speed.",
    ),
    Native::new(
        "unix-cfsetispeed",
        AND_SPEED,
        |vm, _, all| at_speed(vm, all, libc::cfsetispeed),
        "New settings.",
    ),
    Native::new(
        "unix-cfsetospeed",
        AND_SPEED,
        |vm, _, all| at_speed(vm, all, libc::cfsetospeed),
        "New settings.",
    ),
];

/// The bytes of a `termios`, aligned for it. Kept as bytes, its padding too is never undefined.
#[repr(C, align(8))]
struct Settings([u8; size_of::<termios>()]);

impl Settings {
    fn of(vm: &Vm, value: Value) -> Result<Settings, Error> {
        let given = bytes(&vm.heap, value)?.first_chunk().copied();
        given
            .map(Settings)
            .ok_or_else(|| wanted(&vm.heap, "a string that holds a `termios`", value))
    }

    fn pointer(&mut self) -> *mut termios {
        std::ptr::from_mut(self).cast()
    }
}

fn get(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([file], mut settings) = (integers(vm, operands)?, Settings([0; _]));
    let result = status(vm, unsafe { libc::tcgetattr(file, settings.pointer()) })?;
    let settings = string(&mut vm.heap, settings.0);
    Ok(cons(&mut vm.heap, result, settings))
}

fn set(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([file, when], mut settings) = (integers(vm, operands)?, Settings::of(vm, operands[2])?);
    status(vm, unsafe {
        libc::tcsetattr(file, when, settings.pointer())
    })
}

fn drain(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [file] = integers(vm, operands)?;
    status(vm, unsafe { libc::tcdrain(file) })
}

fn act(
    vm: &mut Vm,
    operands: &[Value],
    call: unsafe extern "C" fn(i32, i32) -> i32,
) -> Outcome<Value> {
    let [file, how] = integers(vm, operands)?;
    status(vm, unsafe { call(file, how) })
}

fn make_raw(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut settings = Settings::of(vm, operands[0])?;
    unsafe { libc::cfmakeraw(settings.pointer()) };
    Ok(string(&mut vm.heap, settings.0))
}

fn speed(
    vm: &mut Vm,
    operands: &[Value],
    call: unsafe extern "C" fn(*const termios) -> speed_t,
) -> Outcome<Value> {
    let mut settings = Settings::of(vm, operands[0])?;
    Ok(number(unsafe { call(settings.pointer()) } as i32))
}

type SetSpeed = unsafe extern "C" fn(*mut termios, speed_t) -> i32;

fn at_speed(vm: &mut Vm, operands: &[Value], call: SetSpeed) -> Outcome<Value> {
    let (mut settings, speed) = (
        Settings::of(vm, operands[0])?,
        integer(&vm.heap, operands[1])?,
    );
    status(vm, unsafe { call(settings.pointer(), speed as speed_t) })?;
    Ok(string(&mut vm.heap, settings.0))
}
