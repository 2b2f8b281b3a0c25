//! Forking, and running another program in this process.

use std::ffi::{CStr, CString};
use std::{io, ptr};

use super::{Permit, checked};

impl Permit {
    pub fn fork(&self) -> io::Result<i32> {
        // SAFETY: the child goes on with this thread alone. That is sound if the process had no
        // other, or if the child needs nothing that another was using. Nothing here can know
        // that, and only the permit answers for it.
        checked(unsafe { libc::fork() })
    }

    /// Collects any child process that has ended, whoever started it, and answers whether one had.
    pub fn collect_child(&self) -> io::Result<bool> {
        // SAFETY: a null pointer asks for no status.
        let child = checked(unsafe { libc::waitpid(-1, ptr::null_mut(), libc::WNOHANG) })?;
        Ok(child > 0)
    }

    /// Returns only if it fails.
    pub fn exec(&self, path: &CStr, arguments: &[CString]) -> io::Result<i32> {
        let mut pointers: Vec<_> = arguments.iter().map(|word| word.as_ptr()).collect();
        pointers.push(ptr::null());
        // Rust ignores SIGPIPE, which the new program must not inherit.
        // SAFETY: these are C strings, and a list of them that ends in null. The handler that is
        // put back is the one that was there. Until then, a write to a closed pipe on another
        // thread would end the process, which the permit answers for.
        unsafe {
            let handler = libc::signal(libc::SIGPIPE, libc::SIG_DFL);
            let failure = checked(libc::execv(path.as_ptr(), pointers.as_ptr()));
            libc::signal(libc::SIGPIPE, handler);
            failure
        }
    }
}
