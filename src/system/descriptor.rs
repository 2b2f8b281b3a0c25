//! Open sockets, pipes and devices, read and written without waiting.

use std::io::{self, ErrorKind};
use std::os::fd::{AsFd, AsRawFd};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;
use rustix::process::{Resource, getrlimit};

/// Something open, which is closed when this is dropped.
pub type Descriptor = std::os::fd::OwnedFd;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
}

impl Direction {
    fn flags(self) -> PollFlags {
        match self {
            Direction::Read => PollFlags::IN,
            Direction::Write => PollFlags::OUT,
        }
    }
}

/// A second descriptor for standard input, which other programs do not inherit.
pub fn standard_input() -> io::Result<Descriptor> {
    const FIRST_AFTER_STANDARD_STREAMS: i32 = 3;
    let copy = rustix::io::fcntl_dupfd_cloexec(io::stdin(), FIRST_AFTER_STANDARD_STREAMS)?;
    Ok(copy)
}

/// Has reads and writes fail rather than wait, in every process that shares the descriptor.
pub fn set_nonblocking(descriptor: &Descriptor) -> io::Result<()> {
    Ok(rustix::io::ioctl_fionbio(descriptor, true)?)
}

/// Whether a call failed only for now: it would have had to wait, or a signal came.
pub fn should_retry(reason: &io::Error) -> bool {
    matches!(
        reason.kind(),
        ErrorKind::WouldBlock | ErrorKind::Interrupted
    )
}

/// Whether a call failed because the process, or the system, may have no more open.
pub fn have_run_out(reason: &io::Error) -> bool {
    matches!(
        Errno::from_io_error(reason),
        Some(Errno::MFILE | Errno::NFILE)
    )
}

/// Fails unless a few more could be opened just now.
pub fn check_for_spares() -> io::Result<()> {
    let _both_open = (io::pipe()?, io::pipe()?);
    Ok(())
}

/// Whether half of those that the process may have were open when this one was opened.
pub fn is_scarce(descriptor: &impl AsRawFd) -> bool {
    let most = getrlimit(Resource::Nofile).current;
    most.is_some_and(|most| u64::from(descriptor.as_raw_fd().unsigned_abs()) >= most / 2)
}

/// Whether it is a file on a disk, and no pipe, socket or device.
pub fn is_plain_file(descriptor: &Descriptor) -> bool {
    use rustix::fs::{FileType, fstat};
    fstat(descriptor).is_ok_and(|facts| FileType::from_raw_mode(facts.st_mode).is_file())
}

/// Whether the other end of a pipe has been closed by all who had it.
pub fn is_hung_up(descriptor: &impl AsFd, direction: Direction) -> bool {
    let mut asked = [PollFd::new(descriptor, direction.flags())];
    poll(&mut asked, Some(&Timespec::default())).is_ok()
        && asked[0]
            .revents()
            .intersects(PollFlags::ERR | PollFlags::HUP)
}

/// What writing to a pipe that is hung up would fail with.
pub fn broken_pipe() -> io::Error {
    Errno::PIPE.into()
}

/// How many bytes could be read just now.
pub fn waiting_bytes(descriptor: &Descriptor) -> io::Result<u64> {
    Ok(rustix::io::ioctl_fionread(descriptor)?)
}

/// Whether it is ready within `patience`. An error counts as ready, since the next call reports it.
pub fn is_ready(descriptor: &impl AsFd, direction: Direction, patience: Duration) -> bool {
    let timeout = Timespec::try_from(patience).ok();
    let mut asked = [PollFd::new(descriptor, direction.flags())];
    match poll(&mut asked, timeout.as_ref()) {
        Ok(count) => count > 0,
        Err(reason) => reason != Errno::INTR,
    }
}

/// Reads into the spare capacity of `buffer`, and answers how many bytes came; 0 at the end.
pub fn read(descriptor: &impl AsFd, buffer: &mut Vec<u8>) -> io::Result<usize> {
    let room = rustix::buffer::spare_capacity(buffer);
    Ok(rustix::io::read(descriptor, room)?)
}

/// Answers how many of the bytes were taken.
pub fn write(descriptor: &impl AsFd, bytes: &[u8]) -> io::Result<usize> {
    Ok(rustix::io::write(descriptor, bytes)?)
}

/// Whether whoever was reading standard output has gone.
pub fn is_output_closed() -> bool {
    is_hung_up(&io::stdout(), Direction::Write)
}
