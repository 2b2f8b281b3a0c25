//! TCP and UDP sockets, which are Files. An address is a port, which means loopback, or
//! `HOST:PORT`.

use std::io;
use std::net::{SocketAddr, ToSocketAddrs};

use super::{POLL_INTERVAL, required, wrap};
use crate::library::{define_class, define_class_side, show};
use crate::object::{ClassId, Realm, Value};
use crate::source::{Error, decode};
use crate::system::descriptor::is_ready;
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
        "Tells a connection's peer that nothing more will be written. \
         Use it when nothing is `unsent`.",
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

/// Tries each meaning of an address in turn, IPv4 first.
fn at_address<T>(
    vm: &mut Vm,
    act: &str,
    address: Value,
    mut attempt: impl FnMut(&mut Vm, SocketAddr) -> Outcome<io::Result<T>>,
) -> Outcome<(String, T)> {
    vm.check_outside("sockets")?;
    let given = show(vm, address)?;
    let name = if given.contains(':') {
        given
    } else {
        format!("127.0.0.1:{given}")
    };
    let mut last = io::Error::other("it has no address");
    let mut meanings: Vec<SocketAddr> = name
        .to_socket_addrs()
        .map_err(|reason| Error::io(format!("cannot {act} {name}"), &reason))?
        .collect();
    meanings.sort_by_key(SocketAddr::is_ipv6);
    for meaning in meanings {
        match attempt(vm, meaning)? {
            Ok(done) => return Ok((name, done)),
            Err(reason) => last = reason,
        }
    }
    Err(Error::io(format!("cannot {act} {name}"), &last).into())
}

fn listen(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let attempt = |_: &mut Vm, address| Ok(socket::listen(address));
    let (name, listener) = at_address(vm, "listen on", operands[0], attempt)?;
    Ok(wrap(vm, format!("the listener on {name}"), listener)?)
}

fn udp(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let attempt = |_: &mut Vm, address| Ok(socket::bind_udp(address));
    let (name, socket) = at_address(vm, "bind", operands[0], attempt)?;
    Ok(wrap(vm, format!("the socket on {name}"), socket)?)
}

fn connect(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (name, socket) = at_address(vm, "connect to", operands[0], try_to_connect)?;
    Ok(wrap(vm, format!("the connection to {name}"), socket)?)
}

fn try_to_connect(vm: &mut Vm, address: SocketAddr) -> Outcome<io::Result<Descriptor>> {
    let socket = match socket::begin_connecting(address) {
        Ok(socket) => socket,
        Err(reason) => return Ok(Err(reason)),
    };
    // A handler does not wait for a distant peer. If that refuses, the first read or write says so.
    if vm.heap.realm == Realm::Top {
        while !is_ready(&socket, Direction::Write, POLL_INTERVAL) {
            vm.notice_interrupt()?;
        }
    }
    Ok(socket::check_connection(&socket).map(|()| socket))
}

/// Empty for an end that has no Internet address.
fn spelled(address: Option<SocketAddr>) -> String {
    address.map_or_else(String::new, |address| address.to_string())
}

fn accept(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let listener = required(vm, receiver)?;
    let accepted = listener.when_ready(vm, "accept from", Direction::Read, socket::accept)?;
    let Some((connection, peer)) = accepted else {
        return Ok(Value::Nil);
    };
    let name = format!("the connection from {}", spelled(peer));
    Ok(wrap(vm, name, connection)?)
}

fn port(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let address = required(vm, receiver)?.with_descriptor("ask", socket::own_address)?;
    Ok(Value::Integer(address.port().into()))
}

fn peer(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let address = required(vm, receiver)?.with_descriptor("ask", socket::peer_address)?;
    Ok(vm.heap.string(spelled(address)))
}

fn shutdown(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    required(vm, receiver)?.with_descriptor("shut down", socket::shut_down_writing)?;
    Ok(receiver)
}

fn send_to(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let descriptor = required(vm, receiver)?.descriptor("send from")?;
    let text = show(vm, operands[1])?;
    at_address(vm, "send to", operands[0], |_, address| {
        Ok(socket::send_to(&descriptor, text.as_bytes(), address))
    })?;
    Ok(receiver)
}

fn receive(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let port = required(vm, receiver)?;
    let mut bytes = vec![0; LARGEST_DATAGRAM];
    let attempt = |descriptor: &Descriptor| socket::receive(descriptor, &mut bytes);
    let received = port.when_ready(vm, "receive from", Direction::Read, attempt)?;
    let Some((count, sender)) = received else {
        return Ok(Value::Nil);
    };
    let text = vm.heap.string(decode(&bytes[..count]));
    let sender = vm.heap.string(spelled(sender));
    Ok(vm.heap.array([text, sender]))
}
