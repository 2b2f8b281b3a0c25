//! Files that can keep their user waiting: sockets, pipes, devices and standard input.
//!
//! Top-level code waits for them. A handler never does: it reads what has come, and what it writes
//! is kept and sent on by the reactor, so a slow peer holds up no machine.
//!
//! A script holds a [`Port`], and the reactor its [`Channel`], which lives on after the port is
//! closed or dropped until what was written has arrived. What cannot arrive is a loss, and is
//! reported.

mod address;
mod channel;
mod child;
mod closing;
mod losses;
mod named;
mod reactor;
mod reading;
mod release;
mod socket;
mod state;
mod writing;

use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

pub use child::{pipe, start};
pub use closing::finish_sending;
pub use losses::is_any_lost;
pub use named::{open_named, read_named};
pub use reactor::Waker;
pub use release::{is_any_open, make_room, note_ending, tend, time_to_tend, with_room};

use super::operand::wanted;
use crate::object::{ClassId, Foreign, Object, Realm, Value};
use crate::source::{Error, Transcoder};
use crate::system::descriptor::{self, is_ready};
use crate::system::{Descriptor, Direction};
use crate::vm::{Native, Outcome, Vm};
use channel::Channel;
use state::{Sort, State};

/// How much a handler may write that the peer has not taken, and the longest line that one may
/// read.
const BUFFER_LIMIT: usize = 16 << 20;
/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
/// How often to look again for what no descriptor tells of.
const RETRY_INTERVAL: Duration = Duration::from_millis(5);
/// What a port counts for toward the next collection, with its buffers.
const PORT_BYTES: usize = 2 << 10;

static PORT: &[Native] = &[Native::new(
    "unsent",
    &[],
    unsent,
    "How many bytes that were written the peer has not yet taken.",
)];

static NEWER: &[Native] = &[Native::new(
    "abandon",
    &[],
    abandon,
    "Closes it and drops what is `unsent`, with no error for that.",
)
.quiet()];

pub(super) fn install(vm: &mut Vm) {
    vm.define_natives(ClassId::FILE, PORT);
    release::install(vm);
    socket::install(vm);
    child::install(vm);
}

pub(super) fn install_newer(vm: &mut Vm) {
    vm.define_natives(ClassId::FILE, NEWER);
}

fn unsent(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    let count = of(vm, file).map_or(0, |port| port.state().outbound.len());
    Ok(Value::size(count))
}

fn abandon(vm: &mut Vm, file: Value, _: &[Value]) -> Outcome<Value> {
    vm.check_outside("files")?;
    if let Some(port) = of(vm, file) {
        port.drop_unsent();
    }
    super::file::close(vm, file, &[])
}

pub struct Port(Arc<Channel>);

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

fn may_wait(vm: &Vm) -> bool {
    vm.heap.realm == Realm::Top
}

/// One port for the whole process, since it reads ahead.
pub fn standard_input(vm: &mut Vm) -> Outcome<Value> {
    static INPUT: Mutex<Option<Arc<Port>>> = Mutex::new(None);
    let input = || INPUT.lock().unwrap_or_else(PoisonError::into_inner);
    if let Some(port) = input().clone() {
        return Ok(port.file(vm));
    }
    let copy = open(vm, descriptor::standard_input)
        .map_err(|reason| Error::io("cannot read standard input", &reason))?;
    let transcoder = if descriptor::is_plain_file(&copy) {
        Transcoder::by_guess()
    } else {
        Transcoder::by_mark()
    };
    let port = Port::new(vm, "standard input", Sort::Shared, Some(copy));
    port.state().transcoder = transcoder;
    Ok(input().get_or_insert(port).file(vm))
}

/// Opens what is to be a port. The poller comes first, so that no port finds it cannot have one.
fn open<T>(vm: &mut Vm, mut attempt: impl FnMut() -> io::Result<T>) -> io::Result<T> {
    with_room(vm, || reactor::prepare().and_then(|()| attempt()))
}

impl Port {
    /// With no `descriptor`, it is still being opened.
    fn new(
        vm: &mut Vm,
        name: impl Into<String>,
        sort: Sort,
        descriptor: Option<Descriptor>,
    ) -> Arc<Port> {
        vm.heap.charge(PORT_BYTES);
        let state = State::new(sort, descriptor);
        Arc::new(Port(Channel::new(name.into(), release::owner(vm), state)))
    }

    /// For a descriptor that no other process reads or writes through.
    fn nonblocking(
        vm: &mut Vm,
        name: impl Into<String>,
        sort: Sort,
        descriptor: Descriptor,
    ) -> Result<Arc<Port>, Error> {
        descriptor::set_nonblocking(&descriptor)
            .map_err(|reason| Error::io("cannot set up a file", &reason))?;
        Ok(Port::new(vm, name, sort, Some(descriptor)))
    }

    /// The port as a script has it.
    pub fn file(self: &Arc<Port>, vm: &mut Vm) -> Value {
        vm.heap.object(Object::Foreign(self.clone()))
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.0.state()
    }

    fn failed(&self, act: &str, reason: &io::Error) -> Error {
        Error::io(format!("cannot {act} {}", self.0.name), reason)
    }

    /// Its state, or the error for trying to `act` on a port that is closed.
    fn state_to(&self, act: &str) -> Result<MutexGuard<'_, State>, Error> {
        let state = self.state();
        if state.closing.is_some() {
            return Err(self.failed(act, &io::Error::other("it is closed")));
        }
        Ok(state)
    }

    /// Waits a short while for it to be ready. It may collect.
    fn pause(&self, vm: &mut Vm, direction: Direction) -> Outcome<()> {
        // Whoever is to answer may be waiting to see the question.
        vm.output.flush()?;
        tend(vm);
        let descriptor = self.state().descriptor.clone();
        match descriptor {
            Some(descriptor) => {
                is_ready(&descriptor, direction, POLL_INTERVAL);
            }
            None => std::thread::sleep(RETRY_INTERVAL),
        }
        vm.notice_interrupt()
    }

    /// An error, unless it can be watched.
    pub fn prepare_to_watch(&self) -> Result<(), Error> {
        drop(self.state_to("wait for")?);
        reactor::start().map_err(|reason| self.failed("wait for", &reason))
    }

    /// Has `wake` called once when the port can be read, or written with nothing unsent. It
    /// replaces what `who` asked before.
    pub fn watch(&self, who: u64, to_write: bool, wake: Waker) {
        let direction = if to_write {
            Direction::Write
        } else {
            Direction::Read
        };
        let mut state = self.state();
        if !to_write && state.has_news() {
            return wake();
        }
        state.add_waiter(who, direction, wake);
        self.0.attend(&mut state);
    }
}
