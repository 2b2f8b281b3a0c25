//! Files that can keep their user waiting: sockets, pipes and standard input.
//!
//! Top-level code waits for them. A handler never does: it reads what has come, and what it writes is
//! kept and sent on by the reactor, so a slow peer holds up no machine.

mod child;
mod reactor;
mod socket;

use std::collections::VecDeque;
use std::io;
use std::os::fd::OwnedFd;
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, Once, PoisonError};
use std::time::{Duration, Instant};

use rustix::event::{PollFd, PollFlags, Timespec, poll};
use rustix::io::Errno;

pub use child::{pipe, start};
pub use reactor::{Waker, finish_sending};

use super::operand::wanted;
use crate::object::{ClassId, Foreign, Object, Realm, Value};
use crate::source::{Error, Kind, decode};
use crate::vm::{Native, Outcome, Vm};

/// How much a handler may write that the peer has not taken, and the longest line that one may read.
const BUFFER_LIMIT: usize = 16 << 20;
/// How long a port that is closed goes on sending what was written to it.
const LINGER: Duration = Duration::from_secs(3);
/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
const NAP: Duration = Duration::from_millis(50);

static PORT: &[Native] = &[Native::new(
    "unsent",
    &[],
    |vm, it, _| {
        Ok(Value::size(
            of(vm, it).map_or(0, |port| port.state().outbound.len()),
        ))
    },
    "How many bytes that were written the peer has not yet taken.",
)];

pub(super) fn install(vm: &mut Vm) {
    vm.define_natives(ClassId::FILE, PORT);
    socket::install(vm);
    child::install(vm);
}

pub struct Port {
    name: String,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// None once it is closed and has nothing left to send.
    descriptor: Option<Arc<OwnedFd>>,
    inbound: VecDeque<u8>,
    /// How much of `inbound` is known to be of no use by itself, such as half a line.
    searched: usize,
    ended: bool,
    outbound: VecDeque<u8>,
    /// Why sending in the background failed. The next write reports it.
    failure: Option<Errno>,
    /// When a closed port gives up on `outbound`.
    closing: Option<Instant>,
    waiters: Vec<Waiter>,
    is_registered: bool,
    /// Nothing has been read yet from standard input, which may be a file in any encoding.
    may_be_wide: bool,
}

struct Waiter {
    who: u64,
    to_write: bool,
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

fn required(vm: &Vm, value: Value) -> Result<Arc<Port>, Error> {
    vm.check_outside("sockets")?;
    of(vm, value).ok_or_else(|| wanted(vm, "a socket", value))
}

/// One port for the whole process, since it reads ahead.
pub fn standard_input(vm: &mut Vm) -> Value {
    static INPUT: LazyLock<Arc<Port>> = LazyLock::new(|| {
        Port::new(
            "standard input",
            rustix::io::fcntl_dupfd_cloexec(io::stdin(), 3).ok(),
        )
    });
    static FIRST_USE: Once = Once::new();
    FIRST_USE.call_once(|| INPUT.state().may_be_wide = true);
    vm.heap.object(Object::Foreign(INPUT.clone()))
}

/// A File for a descriptor that no other process reads or writes through.
pub fn wrap(
    vm: &mut Vm,
    name: impl Into<String>,
    descriptor: impl Into<OwnedFd>,
) -> Result<Value, Error> {
    let descriptor = descriptor.into();
    rustix::io::ioctl_fionbio(&descriptor, true)
        .map_err(|reason| Error::io("cannot set up a file", &reason.into()))?;
    Ok(vm
        .heap
        .object(Object::Foreign(Port::new(name, Some(descriptor)))))
}

/// Whether it is ready, within `patience`. An error counts as ready, since the next call reports it.
fn is_ready(descriptor: &OwnedFd, to_write: bool, patience: Duration) -> bool {
    let wanted = if to_write {
        PollFlags::OUT
    } else {
        PollFlags::IN
    };
    match poll(
        &mut [PollFd::new(descriptor, wanted)],
        Timespec::try_from(patience).ok().as_ref(),
    ) {
        Ok(count) => count > 0,
        Err(reason) => reason != Errno::INTR,
    }
}

impl State {
    /// Sends what it can without waiting.
    fn send_on(&mut self) {
        while let (Some(descriptor), false) = (&self.descriptor, self.outbound.is_empty()) {
            match rustix::io::write(descriptor, self.outbound.as_slices().0) {
                Ok(sent) => _ = self.outbound.drain(..sent),
                Err(Errno::AGAIN | Errno::INTR) => return,
                Err(reason) => (self.failure, self.outbound) = (Some(reason), VecDeque::new()),
            }
        }
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        self.searched = 0;
        self.inbound.drain(..count).collect()
    }
}

impl Port {
    fn new(name: impl Into<String>, descriptor: Option<OwnedFd>) -> Arc<Port> {
        Arc::new(Port {
            name: name.into(),
            state: Mutex::new(State {
                descriptor: descriptor.map(Arc::new),
                ..State::default()
            }),
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn failed(&self, act: &str, reason: impl Into<io::Error>) -> Error {
        Error::io(format!("cannot {act} {}", self.name), &reason.into())
    }

    pub fn descriptor(&self, act: &str) -> Result<Arc<OwnedFd>, Error> {
        let state = self.state();
        state
            .descriptor
            .clone()
            .filter(|_| state.closing.is_none())
            .ok_or_else(|| self.failed(act, io::Error::other("it is closed")))
    }

    /// Tries `attempt` whenever the port is ready, until it answers. In a handler it answers nothing rather than wait.
    fn when_ready<T>(
        &self,
        vm: &mut Vm,
        act: &str,
        to_write: bool,
        mut attempt: impl FnMut(&OwnedFd) -> rustix::io::Result<T>,
    ) -> Outcome<Option<T>> {
        vm.check_outside("files")?;
        let (descriptor, patience) = (
            self.descriptor(act)?,
            if vm.heap.realm == Realm::Top {
                NAP
            } else {
                Duration::ZERO
            },
        );
        loop {
            if is_ready(&descriptor, to_write, Duration::ZERO) {
                match attempt(&descriptor) {
                    Err(Errno::AGAIN | Errno::INTR) => {}
                    result => return Ok(Some(result.map_err(|reason| self.failed(act, reason))?)),
                }
            }
            if patience.is_zero() {
                return Ok(None);
            }
            // Whoever is to answer may be waiting to see the question.
            vm.output.flush()?;
            is_ready(&descriptor, to_write, patience);
            vm.notice_interrupt()?;
        }
    }

    /// Reads once more; false if nothing more has come, or ever will.
    fn fill(&self, vm: &mut Vm) -> Outcome<bool> {
        self.descriptor("read")?;
        if self.state().ended {
            return Ok(false);
        }
        let mut chunk = Vec::with_capacity(32 << 10);
        let read = |descriptor: &OwnedFd| match rustix::io::read(
            descriptor,
            rustix::buffer::spare_capacity(&mut chunk),
        ) {
            // A peer that vanishes has ended too.
            Err(Errno::CONNRESET) => Ok(0),
            result => result,
        };
        let Some(count) = self.when_ready(vm, "read", false, read)? else {
            return Ok(false);
        };
        let mut state = self.state();
        state.ended = count == 0;
        state.inbound.extend(&chunk);
        vm.check_memory(state.inbound.len())?;
        // UTF-16 cannot be cut into lines at a byte, so all of it is read at once.
        if std::mem::take(&mut state.may_be_wide)
            && chunk.contains(&0)
            && vm.heap.realm == Realm::Top
        {
            drop(state);
            let text = decode(&self.read(vm)?);
            self.state().inbound.extend(text.as_bytes());
        }
        Ok(count > 0)
    }

    /// At top level, all up to the end. In a handler, what has come, less any half of a character.
    pub fn read(&self, vm: &mut Vm) -> Outcome<Vec<u8>> {
        while self.fill(vm)?
            && (vm.heap.realm == Realm::Top || self.state().inbound.len() < 1 << 20)
        {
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
            let (searched, size) = (state.searched, state.inbound.len());
            match state
                .inbound
                .range(searched..)
                .position(|&byte| byte == b'\n')
            {
                Some(place) => return Ok(state.take(searched + place + 1)),
                None if state.ended => return Ok(state.take(size)),
                None if size > BUFFER_LIMIT && vm.heap.realm != Realm::Top => {
                    return Err(Error::new(
                        Kind::Limit,
                        format!(
                            "a line from {} is longer than {} MB",
                            self.name,
                            BUFFER_LIMIT >> 20
                        ),
                    )
                    .into());
                }
                None => state.searched = size,
            }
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
            self.when_ready(vm, "write", true, |_| Ok(()))?;
            state = self.state();
            state.send_on();
        }
        if !state.outbound.is_empty() {
            reactor::attend(self, &mut state);
        }
        state
            .failure
            .map_or(Ok(()), |reason| Err(self.failed("write", reason).into()))
    }

    pub fn close(self: &Arc<Port>) {
        let mut state = self.state();
        state.closing.get_or_insert_with(|| Instant::now() + LINGER);
        state.inbound = VecDeque::new();
        reactor::attend(self, &mut state);
    }

    /// Has `wake` called once when the port can be read, or written with nothing unsent. It replaces what `who` asked before.
    pub fn watch(self: &Arc<Port>, who: u64, to_write: bool, wake: Waker) {
        let mut state = self.state();
        if !to_write && (state.ended || state.inbound.len() > state.searched) {
            return wake();
        }
        state
            .waiters
            .retain(|waiter| (waiter.who, waiter.to_write) != (who, to_write));
        state.waiters.push(Waiter {
            who,
            to_write,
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
