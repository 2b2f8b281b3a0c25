//! Files, folders and descriptors.

use std::io::ErrorKind;

use super::super::value::{bytes, cons, integer, list, string, wanted};
use super::{begin, c_string, integers, read_buffer, status, succeeded};
use crate::object::Value;
use crate::source::Error;
use crate::system::unix::{Argument, STDOUT_FILENO};
use crate::vm::{Native, Outcome, Unwind, Vm};

/// The permissions of a new file, before the umask, when a program gives none.
const ANYONE_READS_AND_WRITES: i32 = 0o666;

pub const FILES: &[Native] = &[
    Native::new(
        "unix-open",
        &["PATH", "FLAGS", "?MODE?"],
        open,
        "See open(2).",
    ),
    Native::new("unix-close", &["FD"], close, "See close(2)."),
    Native::new("unix-dup2", &["FROM", "TO"], duplicate, "See dup2(2)."),
    Native::new(
        "unix-read",
        &["FD", "COUNT"],
        read,
        "Up to COUNT bytes; \"\" at the end, and nil on failure.",
    ),
    Native::new("unix-write", &["FD", "DATA"], write, "See write(2)."),
    Native::new(
        "unix-lseek",
        &["FD", "OFFSET", "WHENCE"],
        seek,
        "See lseek(2).",
    ),
    Native::new(
        "unix-unlink",
        &["PATH"],
        unlink,
        "Deletes a file, and answers whether it could.",
    ),
    Native::new(
        "unix-dir-list",
        &["PATH"],
        folder,
        "The names in a folder, with `.` and `..`; nil on failure.",
    ),
    Native::new(
        "unix-fcntl",
        &["FD", "COMMAND", "DATA"],
        fcntl,
        "See fcntl(2). DATA is nil, an integer or a string.",
    ),
    Native::new(
        "unix-ioctl",
        &["FD", "COMMAND", "DATA"],
        ioctl,
        "See ioctl(2). A string comes back too, in a pair.",
    ),
];

pub const MOUNTS: &[Native] = &[
    Native::new(
        "unix-mount",
        &["SOURCE", "TARGET", "TYPE", "FLAGS", "DATA"],
        mount,
        "See mount(2).",
    ),
    Native::new("unix-umount", &["TARGET"], unmount, "See umount(2)."),
];

fn open(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let flags = integer(&vm.heap, operands[1])?;
    let path = c_string(vm, operands[0])?;
    let mode = match operands.get(2) {
        Some(&mode) => integer(&vm.heap, mode)?,
        None => ANYONE_READS_AND_WRITES,
    };
    Ok(status(vm, permit.open(&path, flags, mode)))
}

fn close(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file] = integers(vm, operands)?;
    Ok(status(vm, permit.close(file)))
}

fn duplicate(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [from, to] = integers(vm, operands)?;
    Ok(status(vm, permit.dup2(from, to)))
}

fn read(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file] = integers(vm, operands)?;
    let mut buffer = read_buffer(vm, operands[1])?;
    match succeeded(vm, permit.read(file, &mut buffer)) {
        Some(count) => Ok(string(&mut vm.heap, &buffer[..count])),
        None => Ok(Value::Nil),
    }
}

fn write(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file] = integers(vm, operands)?;
    let written = permit.write(file, bytes(&vm.heap, operands[1])?);
    let is_unread = matches!(&written, Err(reason) if reason.kind() == ErrorKind::BrokenPipe);
    let answer = status(vm, written.map(|count| count as i32));
    // As for `print`: the reader has seen enough, and a program that does not look would write for
    // ever.
    if file == STDOUT_FILENO && is_unread {
        return Err(Unwind::Exit(0));
    }
    Ok(answer)
}

fn seek(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file, offset, whence] = integers(vm, operands)?;
    let position = permit.seek(file, offset, whence);
    Ok(status(vm, position.map(|position| position as i32)))
}

fn unlink(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let path = c_string(vm, operands[0])?;
    Ok(succeeded(vm, permit.unlink(&path)).is_some().into())
}

fn folder(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let path = c_string(vm, operands[0])?;
    let Some(mut names) = succeeded(vm, permit.list_folder(&path)) else {
        return Ok(Value::Nil);
    };
    names.sort();
    let names: Vec<Value> = names
        .into_iter()
        .map(|name| string(&mut vm.heap, name))
        .collect();
    Ok(list(&mut vm.heap, &names))
}

/// The last operand of `unix-fcntl` or `unix-ioctl`.
fn argument(vm: &Vm, data: Value) -> Result<Argument, Error> {
    match data {
        Value::Nil => Ok(Argument::Number(0)),
        Value::Integer(number) => Ok(Argument::Number(number as usize)),
        _ => match vm.heap.as_bytes(data) {
            Some(given) => Ok(Argument::Struct(given.to_vec())),
            None => Err(wanted(&vm.heap, "nil, an integer or a string", data)),
        },
    }
}

fn fcntl(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file, command] = integers(vm, operands)?;
    let mut argument = argument(vm, operands[2])?;
    Ok(status(vm, permit.fcntl(file, command, &mut argument)))
}

fn ioctl(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [file, command] = integers(vm, operands)?;
    let mut argument = argument(vm, operands[2])?;
    let result = status(vm, permit.ioctl(file, command, &mut argument));
    match argument {
        Argument::Number(_) => Ok(result),
        Argument::Struct(changed) => {
            let changed = string(&mut vm.heap, changed);
            Ok(cons(&mut vm.heap, result, changed))
        }
    }
}

fn mount(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let flags = integer(&vm.heap, operands[3])?;
    let source = c_string(vm, operands[0])?;
    let target = c_string(vm, operands[1])?;
    let kind = c_string(vm, operands[2])?;
    let options = match operands[4] {
        Value::Nil => None,
        data => Some(c_string(vm, data)?),
    };
    let mounted = permit.mount(&source, &target, &kind, flags, options.as_deref());
    Ok(status(vm, mounted))
}

fn unmount(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let target = c_string(vm, operands[0])?;
    Ok(status(vm, permit.unmount(&target)))
}
