//! Files that can keep their user waiting: sockets, pipes and standard input.
//!
//! Top-level code waits for them. A handler never does: it reads what has come, and what it writes
//! is kept and sent on by the reactor, so a slow peer holds up no machine.

mod child;
mod reactor;
mod socket;

use std::collections::VecDeque;
use std::io;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

pub use child::{pipe, start};
pub use reactor::{Waker, finish_sending};

use super::operand::wanted;
use crate::object::{ClassId, Foreign, Object, Realm, Value};
use crate::source::{Error, Kind, decode};
use crate::system::descriptor::{self, is_ready, should_retry};
use crate::system::poller::Registration;
use crate::system::{Descriptor, Direction};
use crate::vm::{Native, Outcome, Vm};

/// How much a handler may write that the peer has not taken, and the longest line that one may
/// read.
const BUFFER_LIMIT: usize = 16 << 20;
/// How long a port that is closed goes on sending what was written to it.
const LINGER: Duration = Duration::from_secs(3);
/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How much is read at a time.
const CHUNK: usize = 32 << 10;
/// A handler's `read` stops at about this much, so that a fast peer cannot keep it for ever.
const HANDLER_READ_LIMIT: usize = 1 << 20;

static PORT: &[Native] = &[Native::new(
    "unsent",
    &[],
    unsent,
    "How many bytes that were written the peer has not yet taken.",
)];

pub(super) fn install(vm: &mut Vm) {
    vm.define_natives(ClassId::FILE, PORT);
    socket::install(vm);
    child::install(vm);
}

fn unsent(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let count = of(vm, file).map_or(0, |port| port.state().outbound.len());
    Ok(Value::size(count))
}

pub struct Port {
    name: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// None once it is closed and has nothing left to send.
    descriptor: Option<Arc<Descriptor>>,
    inbound: VecDeque<u8>,
    /// How much of `inbound` is known to be of no use by itself, such as half a line.
    searched: usize,
    ended: bool,
    outbound: VecDeque<u8>,
    /// Why sending in the background failed. The next write reports it.
    failure: Option<io::Error>,
    /// When a closed port gives up on `outbound`.
    closing: Option<Instant>,
    waiters: Vec<Waiter>,
    /// Its place in the reactor's poller, once something has waited for it.
    registration: Option<Registration>,
    /// Nothing has been read yet from standard input, which may be a file in any encoding.
    may_be_wide: bool,
}

struct Waiter {
    who: u64,
    direction: Direction,
    wake: Waker,
}

impl Foreign for Port {
    fn class(&self) -> ClassId {
        ClassId::FILE
    }
}

pub fn of(vm: &Vm, value: Value) -> Option<Arc<Port>> {
    vm.heap.as_foreign(value)
}

fn required(vm: &mut Vm, value: Value) -> Result<Arc<Port>, Error> {
    vm.check_outside("sockets")?;
    of(vm, value).ok_or_else(|| wanted(vm, "a socket", value))
}

/// One port for the whole process, since it reads ahead.
pub fn standard_input(vm: &mut Vm) -> Value {
    static INPUT: LazyLock<Arc<Port>> = LazyLock::new(|| {
        let port = Port::new("standard input", descriptor::standard_input().ok());
        port.state().may_be_wide = true;
        port
    });
    INPUT.file(vm)
}

/// A File for a descriptor that no other process reads or writes through.
pub fn wrap(
    vm: &mut Vm,
    name: impl Into<String>,
    descriptor: impl Into<Descriptor>,
) -> Result<Value, Error> {
    Ok(Port::nonblocking(name, descriptor.into())?.file(vm))
}

impl State {
    /// Sends what it can without waiting.
    fn send_on(&mut self) {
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
                Err(reason) => {
                    self.failure = Some(reason);
                    self.outbound = VecDeque::new();
                }
            }
        }
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        self.searched = 0;
        self.inbound.drain(..count).collect()
    }
}

impl Port {
    fn new(name: impl Into<String>, descriptor: Option<Descriptor>) -> Arc<Port> {
        Arc::new(Port {
            name: name.into(),
            state: Mutex::new(State {
                descriptor: descriptor.map(Arc::new),
                ..State::default()
            }),
        })
    }

    fn nonblocking(name: impl Into<String>, descriptor: Descriptor) -> Result<Arc<Port>, Error> {
        descriptor::set_nonblocking(&descriptor)
            .map_err(|reason| Error::io("cannot set up a file", &reason))?;
        Ok(Port::new(name, Some(descriptor)))
    }

    /// The port as a script has it.
    fn file(self: &Arc<Port>, vm: &mut Vm) -> Value {
        vm.heap.object(Object::Foreign(self.clone()))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn failed(&self, act: &str, reason: &io::Error) -> Error {
        Error::io(format!("cannot {act} {}", self.name), reason)
    }

    /// Its descriptor, or the error for trying to `act` on a port that is closed.
    pub fn descriptor(&self, act: &str) -> Result<Arc<Descriptor>, Error> {
        let state = self.state();
        match &state.descriptor {
            Some(descriptor) if state.closing.is_none() => Ok(descriptor.clone()),
            _ => Err(self.failed(act, &io::Error::other("it is closed"))),
        }
    }

    /// Makes a call that never waits, and names the port and the act in its error.
    fn with_descriptor<T>(
        &self,
        act: &str,
        call: impl FnOnce(&Descriptor) -> io::Result<T>,
    ) -> Result<T, Error> {
        let descriptor = self.descriptor(act)?;
        call(&descriptor).map_err(|reason| self.failed(act, &reason))
    }

    /// Tries `attempt` whenever the port is ready, until it answers. In a handler it answers
    /// nothing rather than wait.
    fn when_ready<T>(
        &self,
        vm: &mut Vm,
        act: &str,
        direction: Direction,
        mut attempt: impl FnMut(&Descriptor) -> io::Result<T>,
    ) -> Outcome<Option<T>> {
        vm.check_outside("files")?;
        let descriptor = self.descriptor(act)?;
        loop {
            if is_ready(&descriptor, direction, Duration::ZERO) {
                match attempt(&descriptor) {
                    Ok(answer) => return Ok(Some(answer)),
                    Err(reason) if should_retry(&reason) => {}
                    Err(reason) => return Err(self.failed(act, &reason).into()),
                }
            }
            if vm.heap.realm != Realm::Top {
                return Ok(None);
            }
            // Whoever is to answer may be waiting to see the question.
            vm.output.flush()?;
            is_ready(&descriptor, direction, POLL_INTERVAL);
            vm.notice_interrupt()?;
        }
    }

    /// Reads once more; false if nothing more has come, or ever will.
    fn fill(&self, vm: &mut Vm) -> Outcome<bool> {
        self.descriptor("read")?;
        if self.state().ended {
            return Ok(false);
        }
        let mut chunk = Vec::with_capacity(CHUNK);
        let read = |descriptor: &Descriptor| match descriptor::read(descriptor, &mut chunk) {
            // A peer that vanishes has ended too.
            Err(reason) if reason.kind() == io::ErrorKind::ConnectionReset => Ok(0),
            result => result,
        };
        let Some(count) = self.when_ready(vm, "read", Direction::Read, read)? else {
            return Ok(false);
        };
        let mut state = self.state();
        state.ended = count == 0;
        state.inbound.extend(&chunk);
        vm.check_memory(state.inbound.len())?;
        // UTF-16 cannot be cut into lines at a byte, so all of it is read at once.
        let may_be_wide = std::mem::take(&mut state.may_be_wide);
        if may_be_wide && chunk.contains(&0) && vm.heap.realm == Realm::Top {
            drop(state);
            let text = decode(&self.read(vm)?);
            self.state().inbound.extend(text.as_bytes());
        }
        Ok(count > 0)
    }

    /// At top level, all up to the end. In a handler, what has come, less any half of a character.
    pub fn read(&self, vm: &mut Vm) -> Outcome<Vec<u8>> {
        while self.fill(vm)? {
            if vm.heap.realm != Realm::Top && self.state().inbound.len() >= HANDLER_READ_LIMIT {
                break;
            }
            vm.notice_interrupt()?;
        }
        let mut state = self.state();
        let count = match str::from_utf8(state.inbound.make_contiguous()).err() {
            Some(flaw) if flaw.error_len().is_none() && !state.ended => flaw.valid_up_to(),
            _ => state.inbound.len(),
        };
        let bytes = state.take(count);
        state.searched = state.inbound.len();
        Ok(bytes)
    }

    /// The next line with its end; empty if there is none, or in a handler, none yet.
    pub fn read_line(&self, vm: &mut Vm) -> Outcome<Vec<u8>> {
        loop {
            self.descriptor("read")?;
            let mut state = self.state();
            let searched = state.searched;
            let size = state.inbound.len();
            let newline = state
                .inbound
                .range(searched..)
                .position(|&byte| byte == b'\n');
            if let Some(place) = newline {
                return Ok(state.take(searched + place + 1));
            }
            if state.ended {
                return Ok(state.take(size));
            }
            if size > BUFFER_LIMIT && vm.heap.realm != Realm::Top {
                let megabytes = BUFFER_LIMIT >> 20;
                let message = format!("a line from {} is longer than {megabytes} MB", self.name);
                return Err(Error::new(Kind::Limit, message).into());
            }
            state.searched = size;
            drop(state);
            if !self.fill(vm)? && !self.state().ended {
                return Ok(Vec::new());
            }
        }
    }

    pub fn has_ended(&self) -> bool {
        let state = self.state();
        state.ended && state.inbound.is_empty() || state.closing.is_some()
    }

    pub fn write(self: &Arc<Port>, vm: &mut Vm, bytes: &[u8]) -> Outcome<()> {
        vm.check_outside("files")?;
        self.descriptor("write")?;
        let mut state = self.state();
        if state.outbound.len() > BUFFER_LIMIT {
            let message = format!(
                "cannot write {}: the peer has not taken the last {} MB",
                self.name,
                BUFFER_LIMIT >> 20
            );
            return Err(Error::new(Kind::Io, message)
                .help("look at `unsent`, or `wait -write`".to_owned())
                .into());
        }
        state.outbound.extend(bytes);
        state.send_on();
        while vm.heap.realm == Realm::Top && !state.outbound.is_empty() {
            drop(state);
            self.when_ready(vm, "write", Direction::Write, |_| Ok(()))?;
            state = self.state();
            state.send_on();
        }
        if !state.outbound.is_empty() {
            reactor::attend(self, &mut state);
        }
        match &state.failure {
            Some(reason) => Err(self.failed("write", reason).into()),
            None => Ok(()),
        }
    }

    pub fn close(self: &Arc<Port>) {
        let mut state = self.state();
        state.closing.get_or_insert_with(|| Instant::now() + LINGER);
        state.inbound = VecDeque::new();
        reactor::attend(self, &mut state);
    }

    /// Has `wake` called once when the port can be read, or written with nothing unsent. It
    /// replaces what `who` asked before.
    pub fn watch(self: &Arc<Port>, who: u64, to_write: bool, wake: Waker) {
        let mut state = self.state();
        if !to_write && (state.ended || state.inbound.len() > state.searched) {
            return wake();
        }
        let direction = if to_write {
            Direction::Write
        } else {
            Direction::Read
        };
        state
            .waiters
            .retain(|waiter| waiter.who != who || waiter.direction != direction);
        state.waiters.push(Waiter {
            who,
            direction,
            wake,
        });
        reactor::attend(self, &mut state);
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        reactor::forget(self, &mut self.state());
    }
}
