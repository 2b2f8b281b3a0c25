//! Files, StringStreams, commands and random numbers.

use std::process::Command;

use super::super::model::call::{call_block, unpack};
use super::super::model::errors::wanted;
use super::super::model::routine::BLOCK;
use super::super::model::tables::{field, make_native, replace_field};
use super::super::model::world::Core;
use super::super::model::{NO_BLOCK, NONE};
use super::{print, string};
use crate::library::capture::capture;
use crate::library::file::open_file;
use crate::object::{Value, symbol};
use crate::source::Kind;
use crate::vm::{Native, Outcome, Unwind, Vm};

pub static FILE_CLASS: &[Native] = &[Native::new(
    "open",
    &["path", BLOCK],
    open,
    "Creates or empties a file. A block gets it, and then it is closed.",
)];

pub static FILE: &[Native] = &[
    WRITE,
    PRINT,
    CLOSE,
    Native::new("close!", &[], close, "Closes it."),
];

pub static STRING_STREAM: &[Native] = &[WRITE, PRINT];

pub static PROCESS_CLASS: &[Native] = &[Native::new(
    "exec",
    &["command"],
    execute,
    "Runs a shell command; gives its `output`, `error` and `status`.",
)];

pub static RANDOM: &[Native] = &[Native::new(
    "integer",
    &[],
    random,
    "Any signed 32-bit Integer.",
)];

const WRITE: Native = Native::new(
    "write",
    &["xs..."],
    |vm, it, xs| write(vm, it, xs[0], " ", ""),
    "Writes values, with a space between.",
);
const PRINT: Native = Native::new(
    "print",
    &["xs..."],
    |vm, it, xs| write(vm, it, xs[0], "\n", "\n"),
    "Writes a line for each value.",
);
const CLOSE: Native = Native::new(
    "close",
    &[],
    close,
    "Closes it. Nothing is lost if this is forgotten.",
);

fn as_os_exception(unwind: Unwind) -> Unwind {
    unwind.map(|mut error| {
        if error.kind == Kind::Io {
            error.kind = Kind::Thrown("OSException".into());
        }
        error
    })
}

fn open(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let path = print::text(vm, operands[0])?;
    let path = vm.heap.string(path);
    let opened = open_file(vm, path, "w").map_err(as_os_exception)?;
    let file = make_native(vm, Core::File, &[(symbol!("%file"), opened)]);
    if operands[1] == NO_BLOCK {
        return Ok(file);
    }
    vm.holding(|vm| {
        vm.hold(file);
        let result = call_block(vm, operands[1], &[file]);
        let closed = vm.between_unwinding(|vm| close(vm, file, &[]));
        result?;
        closed?;
        Ok(file)
    })
}

fn write(
    vm: &mut Vm,
    stream: Value,
    group: Value,
    separator: &str,
    ending: &str,
) -> Outcome<Value> {
    let text = print::joined(vm, &unpack(vm, group), separator)? + ending;
    if let Some(so_far) = field(&vm.heap, stream, symbol!("%text")) {
        let longer = vm.heap.join(so_far, &text);
        replace_field(&mut vm.heap, stream, symbol!("%text"), longer)?;
        return Ok(NONE);
    }
    let file =
        field(&vm.heap, stream, symbol!("%file")).ok_or_else(|| wanted(vm, "a File", stream))?;
    let text = vm.heap.string(string::printable(text));
    vm.send(file, symbol!("write"), &[text])
        .map_err(as_os_exception)?;
    Ok(NONE)
}

fn close(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let file = field(&vm.heap, file, symbol!("%file")).ok_or_else(|| wanted(vm, "a File", file))?;
    vm.send(file, symbol!("close"), &[])
        .map_err(as_os_exception)?;
    Ok(NONE)
}

fn execute(vm: &mut Vm, _: Value, command: &[Value]) -> Outcome<Value> {
    vm.check_outside("processes")?;
    let command = print::text(vm, command[0])?;
    let ended =
        capture(vm, Command::new("sh").arg("-c").arg(&command), None).map_err(as_os_exception)?;
    let output = vm.heap.string(joined_lines(&ended.output));
    let error = vm.heap.string(joined_lines(&ended.errors));
    let status = Value::Integer(ended.status);
    let entries = [
        (symbol!("output"), output),
        (symbol!("error"), error),
        (symbol!("status"), status),
    ];
    Ok(make_native(vm, Core::Process, &entries))
}

/// The lines with a plain newline between, and none after the last.
fn joined_lines(text: &str) -> String {
    let mut joined = text.replace("\r\n", "\n");
    if joined.ends_with('\n') {
        joined.pop();
    }
    joined
}

fn random(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    Ok(Value::Integer((vm.random_bits()? as i32).into()))
}
