//! Files, folders and descriptors.
//!
//! Safety, for every call here: each pointer is to a C string or a buffer that outlives the call, each length
//! is that buffer's, and a descriptor that is not open is an error that the system reports.

use std::ffi::OsStr;
use std::os::unix::ffi::{OsStrExt, OsStringExt};

use super::super::value::{bytes, cons, integer, list, number, string, wanted};
use super::{Errno, begin, c_string, fail, integers, read_buffer, status, succeeded};
use crate::object::Value;
use crate::vm::{Native, Outcome, Unwind, Vm};

/// The permissions of a new file, before the umask, when a program gives none.
const ANYONE_READS_AND_WRITES: i32 = 0o666;
/// A request of `ioctl` can name a struct of up to this size, whatever string the program gives.
const LARGEST_STRUCT: usize = 1 << 14;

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
    #[cfg(target_os = "linux")]
    Native::new(
        "unix-mount",
        &["SOURCE", "TARGET", "TYPE", "FLAGS", "DATA"],
        mount,
        "See mount(2).",
    ),
    #[cfg(target_os = "linux")]
    Native::new("unix-umount", &["TARGET"], unmount, "See umount(2)."),
];

fn open(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([flags], path) = (integers(vm, &operands[1..])?, c_string(vm, operands[0])?);
    let mode = operands
        .get(2)
        .map_or(Ok(ANYONE_READS_AND_WRITES), |&mode| integer(&vm.heap, mode))?;
    status(vm, unsafe { libc::open(path.as_ptr(), flags, mode) })
}

fn close(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [file] = integers(vm, operands)?;
    status(vm, unsafe { libc::close(file) })
}

fn duplicate(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [from, to] = integers(vm, operands)?;
    status(vm, unsafe { libc::dup2(from, to) })
}

fn read(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([file], mut buffer) = (integers(vm, operands)?, read_buffer(vm, operands[1])?);
    let count = succeeded(vm, unsafe {
        libc::read(file, buffer.as_mut_ptr().cast(), buffer.len())
    });
    Ok(count
        .map(|count| string(&mut vm.heap, &buffer[..count as usize]))
        .into())
}

fn write(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([file], data) = (integers(vm, operands)?, bytes(&vm.heap, operands[1])?);
    let written = status(vm, unsafe {
        libc::write(file, data.as_ptr().cast(), data.len())
    })?;
    // As for `print`: the reader has seen enough, and a program that does not look would write for ever.
    if file == libc::STDOUT_FILENO
        && written == number(-1)
        && vm.extensions.get::<Errno>().0 == libc::EPIPE
    {
        return Err(Unwind::Exit(0));
    }
    Ok(written)
}

fn seek(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [file, offset, whence] = integers(vm, operands)?;
    status(vm, unsafe { libc::lseek(file, offset.into(), whence) })
}

fn unlink(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let path = c_string(vm, operands[0])?;
    Ok(succeeded(vm, unsafe { libc::unlink(path.as_ptr()) })
        .is_some()
        .into())
}

fn folder(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let entries = std::fs::read_dir(OsStr::from_bytes(c_string(vm, operands[0])?.as_bytes()));
    let Ok(entries) = entries.inspect_err(|reason| fail(vm, reason)) else {
        return Ok(Value::Nil);
    };
    let mut names: Vec<Vec<u8>> = entries
        .map_while(Result::ok)
        .map(|entry| entry.file_name().into_vec())
        .collect();
    names.extend([b".".to_vec(), b"..".to_vec()]);
    names.sort();
    let names: Vec<Value> = names
        .into_iter()
        .map(|name| string(&mut vm.heap, name))
        .collect();
    Ok(list(&mut vm.heap, &names))
}

/// Makes a call whose last operand is a number or a struct. Answers its result, and the struct as it left it.
fn control(
    vm: &mut Vm,
    data: Value,
    call: impl FnOnce(*mut u8) -> i32,
) -> Outcome<(Value, Option<Vec<u8>>)> {
    let (result, changed) = match (data, vm.heap.as_bytes(data)) {
        (Value::Nil, _) => (call(std::ptr::null_mut()), None),
        (Value::Integer(number), _) => (
            call(std::ptr::without_provenance_mut(number as usize)),
            None,
        ),
        (_, Some(given)) => {
            let mut buffer = [given, &[0; LARGEST_STRUCT]].concat();
            let result = call(buffer.as_mut_ptr());
            buffer.truncate(given.len());
            (result, Some(buffer))
        }
        _ => return Err(wanted(&vm.heap, "nil, an integer or a string", data).into()),
    };
    Ok((status(vm, result)?, changed))
}

fn fcntl(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [file, command] = integers(vm, operands)?;
    Ok(control(vm, operands[2], |data| unsafe {
        libc::fcntl(file, command, data)
    })?
    .0)
}

fn ioctl(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [file, command] = integers(vm, operands)?;
    let call = |data: *mut u8| unsafe { libc::ioctl(file, command.cast_unsigned() as _, data) };
    let (result, changed) = control(vm, operands[2], call)?;
    let changed = changed.map(|changed| string(&mut vm.heap, changed));
    Ok(changed.map_or(result, |changed| cons(&mut vm.heap, result, changed)))
}

#[cfg(target_os = "linux")]
fn mount(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [flags] = integers(vm, &operands[3..])?;
    let (source, target, kind) = (
        c_string(vm, operands[0])?,
        c_string(vm, operands[1])?,
        c_string(vm, operands[2])?,
    );
    let options = Some(operands[4])
        .filter(|&data| data != Value::Nil)
        .map(|data| c_string(vm, data))
        .transpose()?;
    let (flags, data) = (
        flags.cast_unsigned().into(),
        options.as_ref().map_or(std::ptr::null(), |it| it.as_ptr()),
    );
    status(vm, unsafe {
        libc::mount(
            source.as_ptr(),
            target.as_ptr(),
            kind.as_ptr(),
            flags,
            data.cast(),
        )
    })
}

#[cfg(target_os = "linux")]
fn unmount(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let target = c_string(vm, operands[0])?;
    status(vm, unsafe { libc::umount(target.as_ptr()) })
}
