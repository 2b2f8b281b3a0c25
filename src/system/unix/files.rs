//! Files, folders and descriptors.

use std::ffi::{CStr, OsStr};
use std::io;
use std::os::unix::ffi::{OsStrExt, OsStringExt};
use std::ptr;

use super::{Permit, checked, checked_count};

/// Whether [`Permit::mount`] and [`Permit::unmount`] can ever succeed.
pub const HAS_MOUNT: bool = cfg!(target_os = "linux");

/// A request of `ioctl` can name a struct of up to this size, whatever bytes it is given.
const LARGEST_STRUCT: usize = 1 << 14;

/// The last argument of `fcntl` or `ioctl`.
pub enum Argument {
    /// The command may take it for an address.
    Number(usize),
    /// The call may change it.
    Struct(Vec<u8>),
}

impl Argument {
    /// Makes a call with this as C takes it. A struct has room to spare behind it meanwhile.
    fn pass_to(&mut self, call: impl FnOnce(*mut u8) -> i32) -> io::Result<i32> {
        match self {
            Argument::Number(number) => checked(call(ptr::without_provenance_mut(*number))),
            Argument::Struct(bytes) => {
                let length = bytes.len();
                bytes.resize(length + LARGEST_STRUCT, 0);
                let result = checked(call(bytes.as_mut_ptr()));
                bytes.truncate(length);
                result
            }
        }
    }
}

impl Permit {
    pub fn open(&self, path: &CStr, flags: i32, mode: i32) -> io::Result<i32> {
        // SAFETY: `path` is a C string. The permit answers for which file it names.
        checked(unsafe { libc::open(path.as_ptr(), flags, mode) })
    }

    pub fn close(&self, file: i32) -> io::Result<i32> {
        // SAFETY: other code may own `file`, and only the permit answers for that.
        checked(unsafe { libc::close(file) })
    }

    pub fn dup2(&self, from: i32, to: i32) -> io::Result<i32> {
        // SAFETY: this closes `to`, which other code may own. Only the permit answers for that.
        checked(unsafe { libc::dup2(from, to) })
    }

    pub fn read(&self, file: i32, buffer: &mut [u8]) -> io::Result<usize> {
        // SAFETY: the pointer and the length are `buffer`'s. The permit answers for `file`.
        checked_count(unsafe { libc::read(file, buffer.as_mut_ptr().cast(), buffer.len()) })
    }

    pub fn write(&self, file: i32, bytes: &[u8]) -> io::Result<usize> {
        // SAFETY: the pointer and the length are those of `bytes`. The permit answers for `file`.
        checked_count(unsafe { libc::write(file, bytes.as_ptr().cast(), bytes.len()) })
    }

    pub fn seek(&self, file: i32, offset: i32, whence: i32) -> io::Result<libc::off_t> {
        // SAFETY: no memory is passed. The permit answers for `file`.
        checked(unsafe { libc::lseek(file, offset.into(), whence) })
    }

    pub fn unlink(&self, path: &CStr) -> io::Result<i32> {
        // SAFETY: `path` is a C string.
        checked(unsafe { libc::unlink(path.as_ptr()) })
    }

    /// The names in a folder as `readdir` gives them, with `.` and `..`, in no special order.
    pub fn list_folder(&self, path: &CStr) -> io::Result<Vec<Vec<u8>>> {
        let entries = std::fs::read_dir(OsStr::from_bytes(path.to_bytes()))?;
        let mut names = vec![b".".to_vec(), b"..".to_vec()];
        for entry in entries.map_while(Result::ok) {
            names.push(entry.file_name().into_vec());
        }
        Ok(names)
    }

    pub fn fcntl(&self, file: i32, command: i32, argument: &mut Argument) -> io::Result<i32> {
        // SAFETY: as for `ioctl`.
        argument.pass_to(|data| unsafe { libc::fcntl(file, command, data) })
    }

    pub fn ioctl(&self, file: i32, command: i32, argument: &mut Argument) -> io::Result<i32> {
        let request = command.cast_unsigned();
        // SAFETY: a struct is alive, and padded to any size that a request can name. But the
        // command may follow a number, or a field of the struct, as an address, and write there.
        // Only the permit answers for that, and for `file`.
        argument.pass_to(|data| unsafe { libc::ioctl(file, request as _, data) })
    }
}

#[cfg(target_os = "linux")]
impl Permit {
    pub fn mount(
        &self,
        source: &CStr,
        target: &CStr,
        kind: &CStr,
        flags: i32,
        options: Option<&CStr>,
    ) -> io::Result<i32> {
        let flags = flags.cast_unsigned().into();
        let options = options.map_or(ptr::null(), CStr::as_ptr).cast();
        // SAFETY: each pointer is to a C string, but for `options`, which may be null.
        checked(unsafe {
            libc::mount(
                source.as_ptr(),
                target.as_ptr(),
                kind.as_ptr(),
                flags,
                options,
            )
        })
    }

    pub fn unmount(&self, target: &CStr) -> io::Result<i32> {
        // SAFETY: `target` is a C string.
        checked(unsafe { libc::umount(target.as_ptr()) })
    }
}

#[cfg(not(target_os = "linux"))]
impl Permit {
    pub fn mount(&self, _: &CStr, _: &CStr, _: &CStr, _: i32, _: Option<&CStr>) -> io::Result<i32> {
        Err(io::ErrorKind::Unsupported.into())
    }

    pub fn unmount(&self, _: &CStr) -> io::Result<i32> {
        Err(io::ErrorKind::Unsupported.into())
    }
}
