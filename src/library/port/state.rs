//! What a port holds, and the reading and writing that never waits.

use std::collections::VecDeque;
use std::io::{self, ErrorKind};
use std::sync::Arc;
use std::time::Duration;

use super::Waker;
use super::closing::Closing;
use crate::source::Transcoder;
use crate::system::descriptor::{self, is_ready, should_retry};
use crate::system::poller::Registration;
use crate::system::{Descriptor, Direction, socket};

/// How much is read at a time.
const CHUNK: usize = 32 << 10;
/// The room that a buffer keeps once it is empty.
const KEPT_ROOM: usize = 2 * CHUNK;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sort {
    Connection,
    Listener,
    Datagrams,
    /// The end of a pipe that only we read.
    Source,
    /// What others may read too: standard input, a named pipe or a device.
    Shared,
    /// The end of a pipe that is written.
    Sink,
}

/// How far the telling has come that nothing more will be written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shutdown {
    Unasked,
    AfterUnsent,
    Done,
}

pub struct State {
    pub sort: Sort,
    /// None while it is being opened, and once it is of no more use.
    pub descriptor: Option<Arc<Descriptor>>,
    /// Another thread is looking up its host, or waiting for a named pipe's reader.
    pub is_opening: bool,
    pub inbound: VecDeque<u8>,
    /// How much of `inbound` is known to be of no use by itself, such as half a line.
    pub searched: usize,
    pub transcoder: Transcoder,
    /// Nothing more will come into `inbound`.
    pub ended: bool,
    /// Why that is no clean end. One read reports it, when what came before has been read.
    pub read_failure: Option<io::Error>,
    pub outbound: VecDeque<u8>,
    pub has_written: bool,
    /// Why nothing more can be sent. Every write reports it.
    pub write_failure: Option<io::Error>,
    /// How many bytes that failure has cost.
    pub lost: usize,
    /// The script has been told of the failure, or has said that it does not care.
    pub is_loss_known: bool,
    pub shutdown: Shutdown,
    pub closing: Option<Closing>,
    pub waiters: Vec<Waiter>,
    /// Its place in the reactor's poller, once something has waited for it.
    pub registration: Option<Registration>,
}

pub struct Waiter {
    who: u64,
    pub direction: Direction,
    pub wake: Waker,
}

pub fn copy_of(reason: &io::Error) -> io::Error {
    io::Error::new(reason.kind(), reason.to_string())
}

impl State {
    pub fn new(sort: Sort, descriptor: Option<Descriptor>) -> State {
        State {
            sort,
            is_opening: descriptor.is_none(),
            descriptor: descriptor.map(Arc::new),
            inbound: VecDeque::new(),
            searched: 0,
            transcoder: Transcoder::default(),
            ended: false,
            read_failure: None,
            outbound: VecDeque::new(),
            has_written: false,
            write_failure: None,
            lost: 0,
            is_loss_known: false,
            shutdown: Shutdown::Unasked,
            closing: None,
            waiters: Vec::new(),
            registration: None,
        }
    }

    pub fn add_waiter(&mut self, who: u64, direction: Direction, wake: Waker) {
        self.waiters
            .retain(|waiter| waiter.who != who || waiter.direction != direction);
        self.waiters.push(Waiter {
            who,
            direction,
            wake,
        });
    }

    /// Whether a read would find something that the last did not.
    pub fn has_news(&self) -> bool {
        self.ended || self.inbound.len() > self.searched
    }

    /// Reads once, if anything has come. Answers whether something had, or the end.
    pub fn receive(&mut self) -> bool {
        let Some(piece) = self.read_piece() else {
            return false;
        };
        let piece = self.transcoder.convert(&piece, self.ended);
        self.inbound.extend(&piece[..]);
        true
    }

    /// Reads and drops what has come, up to about `most` bytes. Answers how many there were.
    pub fn discard_input(&mut self, most: usize) -> usize {
        let mut count = 0;
        while count < most
            && let Some(piece) = self.read_piece()
        {
            count += piece.len();
        }
        count
    }

    /// Empty at the end.
    fn read_piece(&mut self) -> Option<Vec<u8>> {
        let descriptor = self.descriptor.as_ref().filter(|_| !self.ended)?;
        // Standard input may wait, and a named pipe that has had no writer yet seems to have ended.
        if self.sort == Sort::Shared && !is_ready(descriptor, Direction::Read, Duration::ZERO) {
            return None;
        }
        let mut piece = Vec::with_capacity(CHUNK);
        match descriptor::read(descriptor, &mut piece) {
            Ok(0) if self.sort == Sort::Datagrams => return None,
            Ok(count) => self.ended = count == 0,
            Err(reason) if should_retry(&reason) => return None,
            Err(reason) => self.fail(reason),
        }
        Some(piece)
    }

    pub fn take(&mut self, count: usize) -> Vec<u8> {
        self.searched = 0;
        let bytes = self.inbound.drain(..count).collect();
        if self.inbound.is_empty() {
            self.inbound.shrink_to(KEPT_ROOM);
        }
        bytes
    }

    /// Sends what it can without waiting, and then any shutdown that was waiting for that.
    pub fn send_on(&mut self) {
        let Some(descriptor) = &self.descriptor else {
            return;
        };
        while !self.outbound.is_empty() {
            let (front, _) = self.outbound.as_slices();
            match descriptor::write(descriptor, front) {
                Ok(sent) => {
                    self.outbound.drain(..sent);
                }
                Err(reason) if should_retry(&reason) => return,
                Err(reason) => return self.fail_to_send(reason),
            }
        }
        self.outbound.shrink_to(KEPT_ROOM);
        if self.shutdown == Shutdown::AfterUnsent {
            // It fails only on a connection that is broken, which the next read will say.
            let _ = socket::shut_down_writing(descriptor);
            self.shutdown = Shutdown::Done;
        }
    }

    /// How many bytes the system has taken that have not reached the peer.
    pub fn unacknowledged(&self) -> usize {
        self.queued(socket::unacknowledged)
    }

    fn queued(&self, ask: fn(&Descriptor) -> usize) -> usize {
        match &self.descriptor {
            Some(descriptor) if self.sort == Sort::Connection && self.has_written => {
                let for_shutdown = usize::from(self.shutdown == Shutdown::Done);
                ask(descriptor).saturating_sub(for_shutdown)
            }
            _ => 0,
        }
    }

    /// Nothing more can be read or sent.
    pub fn fail(&mut self, reason: io::Error) {
        self.fail_to_send(copy_of(&reason));
        self.ended = true;
        self.read_failure.get_or_insert(reason);
    }

    pub fn fail_to_send(&mut self, reason: io::Error) {
        if self.write_failure.is_some() {
            return;
        }
        // The system gives a reset only once, so the read that follows would see a clean end.
        // A broken pipe means that the peer had ended cleanly before.
        if self.sort == Sort::Connection && !self.ended && reason.kind() != ErrorKind::BrokenPipe {
            self.read_failure = Some(copy_of(&reason));
        }
        // A peer may read all and then reset, before its system has acknowledged the last of it.
        let queued = if reason.kind() == ErrorKind::ConnectionReset && !self.ended {
            self.queued(socket::untransmitted)
        } else {
            self.unacknowledged()
        };
        self.lost = self.outbound.len() + queued;
        self.outbound = VecDeque::new();
        self.write_failure = Some(reason);
    }
}
