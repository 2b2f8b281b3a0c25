//! How a port ends: it goes on sending for as long as its peer makes progress.
//!
//! Closing a socket that has unread input resets the connection, and drops what is on its way. So
//! a closed connection reads and drops its input until the peer has all that was written.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

use super::channel::Channel;
use super::state::{Shutdown, Sort, State};
use super::{BUFFER_LIMIT, Port, address, losses, reactor};
use crate::source::Error;
use crate::system::{signal, socket};

/// How long the peer of a closed port may take nothing.
const PATIENCE: Duration = Duration::from_secs(10);
/// How long all peers together have, once a signal has asked the process to stop.
const LAST_CHANCE: Duration = Duration::from_secs(1);
/// How much input is dropped at a time, so that a fast peer cannot keep the lock.
const DISCARD_LIMIT: usize = 1 << 20;

pub struct Closing {
    /// How many bytes had yet to arrive, when that last fell.
    left: usize,
    since: Instant,
    /// How much more a program may print into a pipe that no one has closed, but none can read.
    unread_allowance: usize,
}

impl State {
    fn close(&mut self, unread_allowance: usize) {
        self.closing.get_or_insert_with(|| Closing {
            left: usize::MAX,
            since: Instant::now(),
            unread_allowance,
        });
        self.inbound = VecDeque::new();
    }

    pub fn discards_input(&self) -> bool {
        let Some(closing) = self.closing.as_ref().filter(|_| !self.ended) else {
            return false;
        };
        self.sort == Sort::Connection || closing.unread_allowance > 0
    }

    /// Takes a closed port as far as it can go now. Answers whether it is done.
    pub fn wind_down(&mut self, now: Instant) -> bool {
        let mut discarded = 0;
        if self.discards_input() {
            discarded = self.discard_input(DISCARD_LIMIT);
        }
        self.send_on();
        let left = self.outbound.len() + self.unacknowledged();
        let closing = self.closing.as_mut().expect(NOT_CLOSED);
        closing.unread_allowance = closing.unread_allowance.saturating_sub(discarded);
        if left < closing.left {
            closing.left = left;
            closing.since = now;
        }
        let has_stalled = now.duration_since(closing.since) > PATIENCE;
        if self.sort == Sort::Source {
            return !self.discards_input();
        }
        if left == 0 || self.write_failure.is_some() {
            return true;
        }
        if self.sort == Sort::Connection {
            self.end_connection();
        }
        if has_stalled {
            let seconds = PATIENCE.as_secs();
            self.give_up(&format!("the peer took nothing for {seconds} seconds"));
        }
        has_stalled || self.write_failure.is_some()
    }

    fn end_connection(&mut self) {
        if let Some(descriptor) = &self.descriptor
            && let Err(reason) = socket::check_connection(descriptor)
        {
            return self.fail_to_send(reason);
        }
        if self.shutdown == Shutdown::Unasked {
            self.shutdown = Shutdown::AfterUnsent;
            self.send_on();
        }
    }

    /// Drops what is unsent. If the system has all of it, that goes on sending by itself.
    fn give_up(&mut self, why: &str) {
        if self.outbound.is_empty() {
            return;
        }
        if let Some(descriptor) = &self.descriptor
            && self.sort == Sort::Connection
        {
            // It fails only on a connection that is broken already.
            let _ = socket::reset_on_close(descriptor);
        }
        self.fail_to_send(io::Error::new(ErrorKind::TimedOut, why));
    }
}

const NOT_CLOSED: &str = "internal error: an open port is winding down";

impl Channel {
    fn close(self: &Arc<Channel>, unread_allowance: usize) {
        let mut state = self.state();
        state.close(unread_allowance);
        self.attend(&mut state);
    }
}

impl Port {
    pub fn close(&self) {
        self.0.close(0);
    }

    /// The script wants nothing more sent, and no report of what that costs.
    pub(super) fn drop_unsent(&self) {
        let mut state = self.state();
        state.is_loss_known = true;
        state.give_up("what was unsent has been abandoned");
        self.0.attend(&mut state);
    }
}

impl Drop for Port {
    /// A program must not die of a broken pipe because the collector happened to run.
    fn drop(&mut self) {
        let is_pipe = self.state().sort == Sort::Source;
        self.0.close(if is_pipe { BUFFER_LIMIT } else { 0 });
    }
}

/// Leaves to the system those closed connections whose every byte it has.
pub fn hurry() {
    for channel in reactor::closing() {
        let mut state = channel.state();
        channel.attend(&mut state);
        if state.sort == Sort::Connection && state.outbound.is_empty() && state.ended {
            channel.release(&mut state);
        }
    }
}

/// Before the process ends: waits until what was written has arrived, or must be given up. Answers
/// the losses that have not been reported. `stop` is set by a signal, which cuts the wait short.
pub fn finish_sending(stop: &AtomicBool) -> Vec<Error> {
    let (mut sending, others): (Vec<_>, Vec<_>) = reactor::all()
        .into_iter()
        .partition(|channel| channel.state().has_written);
    for channel in &sending {
        channel.close(0);
    }
    let mut stopped = None;
    let mut pause = Duration::from_micros(100);
    loop {
        sending.retain(is_still_sending);
        if stop.swap(false, Ordering::Relaxed) || signal::has_come() {
            stopped.get_or_insert_with(Instant::now);
        }
        let is_late = stopped.is_some_and(|since| since.elapsed() > LAST_CHANCE);
        if is_late || sending.is_empty() && !address::has_datagrams_to_send() {
            break;
        }
        others.iter().for_each(make_way);
        std::thread::sleep(pause);
        pause = (2 * pause).min(Duration::from_millis(10));
    }
    for channel in sending {
        let mut state = channel.state();
        state.give_up("the program was told to stop");
        channel.release(&mut state);
    }
    losses::take_all()
}

fn is_still_sending(channel: &Arc<Channel>) -> bool {
    let mut state = channel.state();
    channel.attend(&mut state);
    state.descriptor.is_some() || state.is_opening
}

/// A peer may be unable to read until what it writes is taken, and no script is left to take it.
fn make_way(channel: &Arc<Channel>) {
    let mut state = channel.state();
    match state.sort {
        Sort::Connection | Sort::Source => {
            state.discard_input(DISCARD_LIMIT);
        }
        Sort::Listener => channel.release(&mut state),
        Sort::Datagrams | Sort::Shared | Sort::Sink => {}
    }
}

#[cfg(test)]
mod tests {
    use std::io::Read;

    use super::*;
    use crate::system::descriptor::set_nonblocking;

    #[test]
    fn a_closed_port_gives_up_only_on_a_peer_that_has_stopped_taking() {
        let (mut reader, writer) = io::pipe().unwrap();
        let writer = writer.into();
        set_nonblocking(&writer).unwrap();
        let mut state = State::new(Sort::Sink, Some(writer));
        state.outbound.extend(vec![0; 8 << 20]);
        state.close(0);
        let mut now = Instant::now();
        for _ in 0..5 {
            assert!(!state.wind_down(now));
            reader.read_exact(&mut [0; 16 << 10]).unwrap();
            now += PATIENCE;
        }
        assert!(!state.wind_down(now));
        let unsent = state.outbound.len();
        assert!(state.wind_down(now + 2 * PATIENCE));
        assert_eq!(state.lost, unsent);
    }
}
