//! Waiting for descriptors by number. That only looks at them, and so takes no permit.

use std::io;

use super::checked;
use crate::system::Direction;

/// Descriptors to wait for, and what the last wait found of each.
#[derive(Default)]
pub struct PollSet(Vec<libc::pollfd>);

impl PollSet {
    pub fn add(&mut self, file: i32, direction: Direction) {
        self.0.push(libc::pollfd {
            fd: file,
            events: events(direction),
            revents: 0,
        });
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Answers whether any is ready, as soon as one is or the time is up.
    pub fn wait(&mut self, milliseconds: i32) -> io::Result<bool> {
        let files = &mut self.0;
        // SAFETY: the pointer and the length are those of `files`. Whoever owns a descriptor,
        // polling it changes nothing, and one that is not open is reported as such.
        let count = unsafe { libc::poll(files.as_mut_ptr(), files.len() as _, milliseconds) };
        Ok(checked(count)? > 0)
    }

    /// Whether the last wait found anything, even an error.
    pub fn any_is_ready(&self) -> bool {
        self.0.iter().any(|file| file.revents != 0)
    }

    pub fn any_is_not_open(&self) -> bool {
        self.0.iter().any(|file| file.revents & libc::POLLNVAL != 0)
    }

    /// Those that were added for `direction`, and that the last wait found ready.
    pub fn ready(&self, direction: Direction) -> impl Iterator<Item = i32> {
        self.0
            .iter()
            .filter(move |file| file.events == events(direction) && file.revents != 0)
            .map(|file| file.fd)
    }
}

fn events(direction: Direction) -> libc::c_short {
    match direction {
        Direction::Read => libc::POLLIN,
        Direction::Write => libc::POLLOUT,
    }
}
