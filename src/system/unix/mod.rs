//! C's own calls, on descriptors that are bare numbers and structs that are bytes.
//!
//! Rust's rules cannot be kept for these. A number may name a descriptor that other code in the
//! process owns, and some calls take an address. So every call that acts on the system is a method
//! of [`Permit`], and making one of those is the `unsafe` step.

mod constants;
mod files;
mod poll;
mod process;
mod sockets;
mod terminal;

use std::io;

pub use constants::constants;
pub use files::{Argument, HAS_MOUNT};
pub use libc::{EBADF, EINVAL, STDOUT_FILENO};
pub use poll::PollSet;
pub use sockets::ipv4_address_of;
pub use terminal::TerminalSettings;

/// Leave to call the system as a C program could.
pub struct Permit(());

impl Permit {
    /// # Safety
    ///
    /// The methods see to it that the buffers which they pass are alive and as long as they say.
    /// They cannot see to what a call then does. The caller must trust whoever chooses the
    /// arguments as it would trust C code in the process, for that party can:
    ///
    /// - read, write, close or replace any descriptor, including one that a `File`, a socket or
    ///   the poller owns and will use again;
    /// - read and write any memory, through an address in the argument of `ioctl`, `fcntl` or a
    ///   socket option, or by opening `/proc/self/mem`;
    /// - fork, after which the child has no other threads, and what they had locked stays locked;
    /// - collect a child process that other code waits for, or replace the whole program.
    pub unsafe fn new() -> Permit {
        Permit(())
    }
}

/// What a C function has just answered, or `errno` if that is -1.
fn checked<T: PartialEq + From<i8>>(result: T) -> io::Result<T> {
    if result == T::from(-1) {
        Err(io::Error::last_os_error())
    } else {
        Ok(result)
    }
}

/// The same, for a count of bytes.
fn checked_count(result: isize) -> io::Result<usize> {
    checked(result).map(isize::cast_unsigned)
}
