//! Open sockets, pipes and devices, read and written without waiting.

use std::io::{self, ErrorKind};
use std::time::Duration;

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

/// Something open, which is closed when this is dropped.
pub type Descriptor = std::os::fd::OwnedFd;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Read,
    Write,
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

/// Whether it is ready within `patience`. An error counts as ready, since the next call reports it.
pub fn is_ready(descriptor: &Descriptor, direction: Direction, patience: Duration) -> bool {
    let wanted = match direction {
        Direction::Read => PollFlags::IN,
        Direction::Write => PollFlags::OUT,
    };
    let timeout = Timespec::try_from(patience).ok();
    match poll(&mut [PollFd::new(descriptor, wanted)], timeout.as_ref()) {
        Ok(count) => count > 0,
        Err(reason) => reason != Errno::INTR,
    }
}

/// Reads into the spare capacity of `buffer`, and answers how many bytes came; 0 at the end.
pub fn read(descriptor: &Descriptor, buffer: &mut Vec<u8>) -> io::Result<usize> {
    let room = rustix::buffer::spare_capacity(buffer);
    Ok(rustix::io::read(descriptor, room)?)
}

/// Answers how many of the bytes were taken.
pub fn write(descriptor: &Descriptor, bytes: &[u8]) -> io::Result<usize> {
    Ok(rustix::io::write(descriptor, bytes)?)
}

/// Whether whoever was reading standard output has gone.
pub fn is_output_closed() -> bool {
    let output = io::stdout();
    let mut asked = [PollFd::new(&output, PollFlags::OUT)];
    if poll(&mut asked, Some(&Timespec::default())).is_err() {
        return false;
    }
    asked[0]
        .revents()
        .intersects(PollFlags::ERR | PollFlags::HUP)
}
