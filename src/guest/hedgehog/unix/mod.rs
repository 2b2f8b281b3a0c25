//! The `unix-` calls. Each is the C function of its name, on bare descriptors and with structs as strings,
//! which is why they go to `libc` and not through the library's Files.

mod constants;
mod files;
mod process;
mod select;
mod sockets;
mod terminal;

use std::ffi::CString;

pub use constants::constants;
pub use select::{Ready, poll};

use super::value::{bytes, check_memory, integer, number, wanted};
use crate::object::Value;
use crate::source::Error;
use crate::vm::{Extension, Native, Outcome, Vm};

pub const TABLES: [&[Native]; 5] = [
    files::FILES,
    process::PROCESS,
    select::SELECT,
    sockets::SOCKETS,
    terminal::TERMINAL,
];

/// `errno` as the last call that failed left it. The real one changes with whatever the VM does in between.
#[derive(Clone, Default)]
struct Errno(i32);

impl Extension for Errno {}

/// Comes before every call. What was printed must be out before a call blocks, forks or writes after it.
fn begin(vm: &mut Vm) -> Outcome<()> {
    vm.check_outside("the `unix-` calls")?;
    vm.output.flush()
}

/// Begins a call, and answers its first operands, which are integers.
fn integers<const COUNT: usize>(vm: &mut Vm, operands: &[Value]) -> Outcome<[i32; COUNT]> {
    begin(vm)?;
    let mut numbers = [0; COUNT];
    for (number, &operand) in numbers.iter_mut().zip(operands) {
        *number = integer(&vm.heap, operand)?;
    }
    Ok(numbers)
}

/// A string as C sees it, which is up to its first zero byte.
fn c_string(vm: &Vm, value: Value) -> Result<CString, Error> {
    let text = bytes(&vm.heap, value)?
        .split(|&byte| byte == 0)
        .next()
        .unwrap_or_default();
    Ok(CString::new(text).unwrap_or_default())
}

/// Room for as many bytes as a program asks to read.
fn read_buffer(vm: &mut Vm, count: Value) -> Result<Vec<u8>, Error> {
    let size = usize::try_from(integer(&vm.heap, count)?)
        .ok()
        .filter(|&size| size > 0);
    let size = size.ok_or_else(|| wanted(&vm.heap, "a number of bytes above 0", count))?;
    check_memory(vm, size)?;
    Ok(vec![0; size])
}

fn fail(vm: &mut Vm, reason: &std::io::Error) {
    *vm.extensions.get() = Errno(reason.raw_os_error().unwrap_or(libc::EINVAL));
}

/// What a C function has just answered, unless it failed.
fn succeeded(vm: &mut Vm, result: impl TryInto<i64>) -> Option<i64> {
    let result = result.try_into().ok().filter(|&result| result != -1);
    if result.is_none() {
        fail(vm, &std::io::Error::last_os_error());
    }
    result
}

/// What a C function has just answered, as a program gets it.
fn status(vm: &mut Vm, result: impl TryInto<i64>) -> Outcome<Value> {
    Ok(number(succeeded(vm, result).unwrap_or(-1) as i32))
}
