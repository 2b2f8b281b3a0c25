//! The `unix-` calls. Each is the C function of its name, on bare descriptors and with structs as
//! strings, which is why they go to `system::unix` and not through the library's Files.
//!
//! A program that may make them can do all that C code could do to the process: close a descriptor
//! that the Rust program owns, or have `unix-ioctl` write to any address. So every one of them
//! starts with [`check_permission`].

mod files;
mod process;
mod select;
mod sockets;
mod terminal;

use std::ffi::CString;
use std::io;

pub use crate::system::unix::constants;
pub use select::{Ready, poll};

use super::value::{bytes, check_memory, integer, number, wanted};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::system::unix::{EINVAL, HAS_MOUNT, Permit};
use crate::vm::{Extension, Native, Outcome, Vm};

pub const TABLES: [&[Native]; 6] = [
    files::FILES,
    if HAS_MOUNT { files::MOUNTS } else { &[] },
    process::PROCESS,
    select::SELECT,
    sockets::SOCKETS,
    terminal::TERMINAL,
];

/// `errno` as the last call that failed left it. The real one changes with whatever the VM does in
/// between.
#[derive(Clone, Default)]
struct Errno(i32);

impl Extension for Errno {}

/// What a call reaches beyond the VM.
#[derive(Clone, Copy)]
enum Reach {
    /// It works only on its operands, or lets time pass.
    Nothing,
    /// It reads the time.
    Clock,
    /// It waits for descriptors, and changes none.
    Descriptors,
    /// It acts on the system, as C code would.
    System,
}

/// The one check that every `unix-` call passes, and every wait for a machine's descriptors.
fn check_permission(vm: &mut Vm, reach: Reach) -> Result<(), Error> {
    match reach {
        Reach::Nothing => Ok(()),
        Reach::Clock => vm.check_unrepeatable("the clock"),
        Reach::Descriptors => vm.check_outside("descriptors"),
        Reach::System => {
            vm.check_outside("the `unix-` calls")?;
            if vm.permissions.raw_calls {
                return Ok(());
            }
            let message = "the `unix-` calls cannot be used, since the host has not allowed them";
            Err(Error::new(Kind::Io, message))
        }
    }
}

/// Begins a call that acts on the system.
fn begin(vm: &mut Vm) -> Outcome<Permit> {
    check_permission(vm, Reach::System)?;
    // What was printed must be out before a call blocks, forks or writes after it.
    vm.output.flush()?;
    // SAFETY: this rests on trust, not on proof. The program chooses the arguments, and can break
    // the process in each way that `Permit::new` lists. Whoever sets up a VM that passes the check
    // above must trust its programs as far as that.
    Ok(unsafe { Permit::new() })
}

/// The first operands, which are integers.
fn integers<const COUNT: usize>(vm: &Vm, operands: &[Value]) -> Result<[i32; COUNT], Error> {
    let mut numbers = [0; COUNT];
    for (number, &operand) in numbers.iter_mut().zip(operands) {
        *number = integer(&vm.heap, operand)?;
    }
    Ok(numbers)
}

/// A string as C sees it, which is up to its first zero byte.
fn c_string(vm: &Vm, value: Value) -> Result<CString, Error> {
    let text = bytes(&vm.heap, value)?;
    let end = memchr::memchr(0, text).unwrap_or(text.len());
    Ok(CString::new(&text[..end]).expect("internal error: a zero byte comes before the first"))
}

/// Room for as many bytes as a program asks to read.
fn read_buffer(vm: &mut Vm, count: Value) -> Result<Vec<u8>, Error> {
    let Ok(size @ 1..) = usize::try_from(integer(&vm.heap, count)?) else {
        return Err(wanted(&vm.heap, "a number of bytes above 0", count));
    };
    check_memory(vm, size)?;
    Ok(vec![0; size])
}

fn set_errno(vm: &mut Vm, code: i32) {
    *vm.extensions.get() = Errno(code);
}

/// What a call has answered. If it failed, the reason is kept for `unix-errno`.
fn succeeded<T>(vm: &mut Vm, result: io::Result<T>) -> Option<T> {
    if let Err(reason) = &result {
        set_errno(vm, reason.raw_os_error().unwrap_or(EINVAL));
    }
    result.ok()
}

/// What a call has answered as a program gets it, which is -1 if it failed.
fn status(vm: &mut Vm, result: io::Result<i32>) -> Value {
    number(succeeded(vm, result).unwrap_or(-1))
}
