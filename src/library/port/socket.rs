//! TCP and UDP sockets, which are Files.

use std::io::{self, ErrorKind};
use std::net::SocketAddr;
use std::sync::Arc;
use std::sync::atomic::Ordering;

use super::address::{Address, Datagram, try_each};
use super::state::{Sort, copy_of};
use super::{POLL_INTERVAL, Port, make_room, may_wait, open, release, required};
use crate::library::{define_class, define_class_side, show};
use crate::object::{ClassId, Value};
use crate::source::{Error, decode_bytes};
use crate::system::descriptor::{is_ready, should_retry};
use crate::system::{Descriptor, Direction, socket};
use crate::vm::{Native, Outcome, Vm};

const LARGEST_DATAGRAM: usize = 1 << 16;

static SOCKET_CLASS: &[Native] = &[
    Native::new(
        "listen",
        &["ADDRESS"],
        listen,
        "A File that `accept`s TCP connections. \
         ADDRESS is a port on loopback (0 for any), or `HOST:PORT`.",
    ),
    Native::new(
        "connect",
        &["ADDRESS"],
        connect,
        "A File for a TCP connection to ADDRESS.",
    ),
    Native::new(
        "udp",
        &["ADDRESS"],
        udp,
        "A File that `receive`s datagrams at ADDRESS, and has `sendTo`.",
    ),
];

static SOCKET: &[Native] = &[
    Native::new(
        "accept",
        &[],
        accept,
        "The next connection to a listener; in a handler, nil if there is none yet.",
    ),
    Native::new("port", &[], port, "The port of a socket's own end."),
    Native::new(
        "peer",
        &[],
        peer,
        "The address of a connection's other end.",
    ),
    Native::new(
        "shutdown",
        &[],
        shutdown,
        "Tells a connection's peer that nothing more will be written, \
         once it has been sent all that was.",
    )
    .quiet(),
    Native::new(
        "sendTo",
        &["ADDRESS", "TEXT"],
        send_to,
        "Sends one datagram, and answers the File.",
    )
    .quiet(),
    Native::new(
        "receive",
        &[],
        receive,
        "The next datagram's text and address; in a handler, nil if there is none yet.",
    ),
];

pub(super) fn install(vm: &mut Vm) {
    let socket = define_class(vm, "Socket", "Opens TCP and UDP sockets, which are Files.");
    define_class_side(vm, socket, SOCKET_CLASS);
    vm.define_natives(ClassId::FILE, SOCKET);
}

fn listen(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    open_socket(vm, Sort::Listener, operands[0])
}

fn udp(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    open_socket(vm, Sort::Datagrams, operands[0])
}

fn connect(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    open_socket(vm, Sort::Connection, operands[0])
}

fn open_socket(vm: &mut Vm, sort: Sort, address: Value) -> Outcome<Value> {
    let address = Address::of(vm, address)?;
    let (act, name) = match sort {
        Sort::Listener => ("listen on", format!("the listener on {}", address.0)),
        Sort::Datagrams => ("bind", format!("the socket on {}", address.0)),
        _ => ("connect to", format!("the connection to {}", address.0)),
    };
    let failed = |reason| address.failed(act, &reason);
    let meanings = match address.evident_meanings() {
        Some(meanings) => meanings,
        None if may_wait(vm) => address.await_meanings(vm)?,
        None => {
            let port = open_after_look_up(vm, name, sort, address.clone()).map_err(failed)?;
            return Ok(port.file(vm));
        }
    };
    let meanings = meanings.map_err(failed)?;
    // A handler does not wait for a distant peer. If that refuses, the first read or write says so.
    let waits = may_wait(vm);
    let stop = vm.limits.interrupt.clone();
    let is_wanted = || !stop.load(Ordering::Relaxed);
    let opened = open(vm, || open_at(&meanings, sort, waits.then_some(&is_wanted)));
    if waits {
        vm.notice_interrupt()?;
    }
    Ok(Port::nonblocking(vm, name, sort, opened.map_err(failed)?)?.file(vm))
}

/// A port at once, which gets its socket from another thread.
fn open_after_look_up(
    vm: &mut Vm,
    name: String,
    sort: Sort,
    address: Address,
) -> io::Result<Arc<Port>> {
    make_room(vm);
    open(vm, || Ok(()))?;
    let port = Port::new(vm, name, sort, None);
    let channel = port.0.clone();
    std::thread::Builder::new().spawn(move || {
        let is_wanted = || channel.is_opening();
        let meanings = address.look_up();
        let opened = meanings.and_then(|meanings| open_at(&meanings, sort, Some(&is_wanted)));
        channel.finish_opening(opened);
    })?;
    Ok(port)
}

/// It waits for a connection to be made for as long as `is_wanted`, or with none, not at all.
fn open_at(
    meanings: &[SocketAddr],
    sort: Sort,
    is_wanted: Option<&dyn Fn() -> bool>,
) -> io::Result<Descriptor> {
    try_each(meanings, |meaning| match sort {
        Sort::Listener => socket::listen(meaning),
        Sort::Datagrams => socket::bind_udp(meaning),
        _ => {
            let socket = socket::begin_connecting(meaning)?;
            while let Some(is_wanted) = is_wanted
                && !is_ready(&socket, Direction::Write, POLL_INTERVAL)
            {
                if !is_wanted() {
                    return Err(ErrorKind::Interrupted.into());
                }
            }
            socket::check_connection(&socket).map(|()| socket)
        }
    })
}

/// Empty for an end that has no Internet address.
fn spelled(address: Option<SocketAddr>) -> String {
    address.map_or_else(String::new, |address| address.to_string())
}

impl Port {
    /// Its socket; none while its host is being looked up.
    fn socket(&self, act: &str) -> Result<Option<Arc<Descriptor>>, Error> {
        let state = self.state_to(act)?;
        if state.descriptor.is_some() || state.is_opening {
            return Ok(state.descriptor.clone());
        }
        let reason = match &state.write_failure {
            Some(reason) => copy_of(reason),
            None => io::Error::other("it is no socket"),
        };
        Err(self.failed(act, &reason))
    }

    /// Its socket, for what has no answer without one. Even a handler waits for that.
    fn awaited_socket(&self, vm: &mut Vm, act: &str) -> Outcome<Arc<Descriptor>> {
        loop {
            match self.socket(act)? {
                Some(socket) => return Ok(socket),
                None => self.pause(vm, Direction::Write)?,
            }
        }
    }

    /// Tries `attempt` until it answers. In a handler it answers nothing rather than wait.
    fn when_readable<T>(
        &self,
        vm: &mut Vm,
        act: &str,
        mut attempt: impl FnMut(&mut Vm, &Descriptor) -> io::Result<T>,
    ) -> Outcome<Option<T>> {
        loop {
            // Standard input may be a socket that waits.
            if let Some(socket) = self.socket(act)?
                && is_ready(&socket, Direction::Read, std::time::Duration::ZERO)
            {
                match attempt(vm, &socket) {
                    Ok(answer) => return Ok(Some(answer)),
                    Err(reason) if should_retry(&reason) => {}
                    Err(reason) => return Err(self.failed(act, &reason).into()),
                }
            }
            if !may_wait(vm) {
                return Ok(None);
            }
            self.pause(vm, Direction::Read)?;
        }
    }
}

fn accept(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let listener = required(vm, receiver)?;
    let attempt = |vm: &mut Vm, socket: &Descriptor| open(vm, || socket::accept(socket));
    let Some((connection, peer)) = listener.when_readable(vm, "accept from", attempt)? else {
        return Ok(Value::Nil);
    };
    let name = format!("the connection from {}", spelled(peer));
    Ok(Port::nonblocking(vm, name, Sort::Connection, connection)?.file(vm))
}

fn ask<T>(vm: &mut Vm, receiver: Value, question: fn(&Descriptor) -> io::Result<T>) -> Outcome<T> {
    let port = required(vm, receiver)?;
    let socket = port.awaited_socket(vm, "ask")?;
    Ok(question(&socket).map_err(|reason| port.failed("ask", &reason))?)
}

fn port(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let address = ask(vm, receiver, socket::own_address)?;
    Ok(Value::Integer(address.port().into()))
}

fn peer(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let address = ask(vm, receiver, socket::peer_address)?;
    Ok(vm.heap.string(spelled(address)))
}

fn shutdown(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    required(vm, receiver)?.shut_down()?;
    Ok(receiver)
}

fn send_to(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let datagram = Datagram {
        owner: release::owner(vm),
        from: required(vm, receiver)?.awaited_socket(vm, "send from")?,
        text: show(vm, operands[1])?,
        to: Address::of(vm, operands[0])?,
    };
    let address = datagram.to.clone();
    let sent = match address.evident_meanings() {
        Some(meanings) => meanings.and_then(|meanings| datagram.send(&meanings)),
        None if may_wait(vm) => {
            let meanings = address.await_meanings(vm)?;
            meanings.and_then(|meanings| datagram.send(&meanings))
        }
        None => datagram.send_after_look_up(),
    };
    sent.map_err(|reason| address.failed("send to", &reason))?;
    Ok(receiver)
}

fn receive(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let port = required(vm, receiver)?;
    let mut bytes = vec![0; LARGEST_DATAGRAM];
    let attempt = |_: &mut Vm, socket: &Descriptor| socket::receive(socket, &mut bytes);
    let Some((count, sender)) = port.when_readable(vm, "receive from", attempt)? else {
        return Ok(Value::Nil);
    };
    let text = vm.heap.string(decode_bytes(&bytes[..count]));
    let sender = vm.heap.string(spelled(sender));
    Ok(vm.heap.array([text, sender]))
}
