//! Terminals and serial lines.

use std::{io, ptr};

use libc::{speed_t, termios};

use super::{Permit, checked};
use crate::system::Direction;

/// The bytes of a `termios`, aligned for it. That is plain data, which any bytes fit, and kept as
/// bytes its padding too is never undefined.
#[repr(C, align(8))]
pub struct TerminalSettings([u8; size_of::<termios>()]);

const _: () = assert!(align_of::<TerminalSettings>() >= align_of::<termios>());

impl TerminalSettings {
    pub fn zeroed() -> TerminalSettings {
        TerminalSettings([0; _])
    }

    /// The settings that `bytes` start with, if there are enough of them.
    pub fn from_bytes(bytes: &[u8]) -> Option<TerminalSettings> {
        bytes.first_chunk().copied().map(TerminalSettings)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.0
    }

    pub fn make_raw(&mut self) {
        // SAFETY: the pointer is to a whole `termios`, and nothing else is touched.
        unsafe { libc::cfmakeraw(self.as_mut_ptr()) }
    }

    pub fn speed(&self, direction: Direction) -> i32 {
        let get = match direction {
            Direction::Read => libc::cfgetispeed,
            Direction::Write => libc::cfgetospeed,
        };
        // SAFETY: the pointer is to a whole `termios`, which is only read.
        unsafe { get(self.as_ptr()) as i32 }
    }

    pub fn set_speed(&mut self, direction: Direction, speed: i32) -> io::Result<i32> {
        let set = match direction {
            Direction::Read => libc::cfsetispeed,
            Direction::Write => libc::cfsetospeed,
        };
        // SAFETY: the pointer is to a whole `termios`, and nothing else is touched.
        checked(unsafe { set(self.as_mut_ptr(), speed as speed_t) })
    }

    fn as_ptr(&self) -> *const termios {
        ptr::from_ref(self).cast()
    }

    fn as_mut_ptr(&mut self) -> *mut termios {
        ptr::from_mut(self).cast()
    }
}

impl Permit {
    pub fn tcgetattr(&self, file: i32, settings: &mut TerminalSettings) -> io::Result<i32> {
        // SAFETY: the pointer is to a whole `termios`. The permit answers for `file`.
        checked(unsafe { libc::tcgetattr(file, settings.as_mut_ptr()) })
    }

    pub fn tcsetattr(&self, file: i32, when: i32, settings: &TerminalSettings) -> io::Result<i32> {
        // SAFETY: the pointer is to a whole `termios`. The permit answers for `file`.
        checked(unsafe { libc::tcsetattr(file, when, settings.as_ptr()) })
    }

    pub fn tcdrain(&self, file: i32) -> io::Result<i32> {
        // SAFETY: no memory is passed. The permit answers for `file`.
        checked(unsafe { libc::tcdrain(file) })
    }

    pub fn tcflush(&self, file: i32, queue: i32) -> io::Result<i32> {
        // SAFETY: no memory is passed. The permit answers for `file`.
        checked(unsafe { libc::tcflush(file, queue) })
    }

    pub fn tcflow(&self, file: i32, action: i32) -> io::Result<i32> {
        // SAFETY: no memory is passed. The permit answers for `file`.
        checked(unsafe { libc::tcflow(file, action) })
    }

    pub fn tcsendbreak(&self, file: i32, time: i32) -> io::Result<i32> {
        // SAFETY: no memory is passed. The permit answers for `file`.
        checked(unsafe { libc::tcsendbreak(file, time) })
    }
}
