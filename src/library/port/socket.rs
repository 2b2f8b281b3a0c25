//! TCP and UDP sockets, which are Files. An address is a port, which means loopback, or `HOST:PORT`.

use std::io;
use std::net::{SocketAddr, TcpListener, ToSocketAddrs, UdpSocket};
use std::time::Duration;

use rustix::io::Errno;
use rustix::net::{
    self, AddressFamily, RecvFlags, SendFlags, Shutdown, SocketAddrAny, SocketType, sockopt,
};

use super::{NAP, is_ready, required, wrap};
use crate::library::{define_class, define_class_side, show};
use crate::object::{ClassId, Realm, Value};
use crate::source::{Error, decode};
use crate::vm::{Native, Outcome, Vm};

static SOCKET_CLASS: &[Native] = &[
    Native::new(
        "listen",
        &["ADDRESS"],
        listen,
        "A File that `accept`s TCP connections. ADDRESS is a port on loopback (0 for any), or `HOST:PORT`.",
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
    Native::new("accept", &[], accept, "The next connection to a listener; in a handler, nil if there is none yet."),
    Native::new("port", &[], port, "The port of a socket's own end."),
    Native::new("peer", &[], peer, "The address of a connection's other end."),
    Native::new(
        "shutdown",
        &[],
        shutdown,
        "Tells a connection's peer that nothing more will be written. Use it when nothing is `unsent`.",
    )
    .quiet(),
    Native::new("sendTo", &["ADDRESS", "TEXT"], send_to, "Sends one datagram, and answers the File.").quiet(),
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
    // The standard library leaves room for only 128 clients to arrive at once.
    let bind = |address| {
        TcpListener::bind(address)
            .and_then(|listener| Ok(net::listen(&listener, 4096).map(|()| listener)?))
    };
    let (name, listener) =
        at_address(vm, "listen on", operands[0], |_, address| Ok(bind(address)))?;
    Ok(wrap(vm, format!("the listener on {name}"), listener)?)
}

fn udp(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (name, socket) = at_address(vm, "bind", operands[0], |_, address| {
        Ok(UdpSocket::bind(address))
    })?;
    Ok(wrap(vm, format!("the socket on {name}"), socket)?)
}

fn connect(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let begin = |address: SocketAddr| {
        let socket = net::socket(
            if address.is_ipv4() {
                AddressFamily::INET
            } else {
                AddressFamily::INET6
            },
            SocketType::STREAM,
            None,
        )?;
        rustix::io::fcntl_setfd(&socket, rustix::io::FdFlags::CLOEXEC)?;
        rustix::io::ioctl_fionbio(&socket, true)?;
        sockopt::set_tcp_nodelay(&socket, true)?;
        net::connect(&socket, &address)
            .or_else(|reason| {
                if reason == Errno::INPROGRESS {
                    Ok(())
                } else {
                    Err(reason)
                }
            })
            .map(|()| socket)
    };
    let (name, socket) = at_address(vm, "connect to", operands[0], |vm, address| {
        let socket = match begin(address) {
            Ok(socket) => socket,
            Err(reason) => return Ok(Err(reason.into())),
        };
        // A handler does not wait for a distant peer. If that refuses, the first read or write says so.
        let at_top = vm.heap.realm == Realm::Top;
        while !is_ready(&socket, true, if at_top { NAP } else { Duration::ZERO }) && at_top {
            vm.notice_interrupt()?;
        }
        Ok(sockopt::socket_error(&socket)
            .flatten()
            .map(|()| socket)
            .map_err(Into::into))
    })?;
    Ok(wrap(vm, format!("the connection to {name}"), socket)?)
}

fn spelled(address: Option<SocketAddrAny>) -> String {
    address
        .and_then(|address| SocketAddr::try_from(address).ok())
        .map_or_else(String::new, |address| address.to_string())
}

fn accept(vm: &mut Vm, listener: Value, _: &[Value]) -> Outcome<Value> {
    let attempt = |listener: &_| {
        let (socket, address) = net::acceptfrom(listener).map_err(|reason| {
            if reason == Errno::CONNABORTED {
                Errno::AGAIN
            } else {
                reason
            }
        })?;
        rustix::io::fcntl_setfd(&socket, rustix::io::FdFlags::CLOEXEC)?;
        // It is only a matter of speed, and fails if the peer has already gone.
        let _ = sockopt::set_tcp_nodelay(&socket, true);
        Ok((socket, address))
    };
    let accepted = required(vm, listener)?.when_ready(vm, "accept from", false, attempt)?;
    Ok(accepted
        .map(|(socket, address)| {
            wrap(
                vm,
                format!("the connection from {}", spelled(address)),
                socket,
            )
        })
        .transpose()?
        .into())
}

fn port(vm: &mut Vm, socket: Value, _: &[Value]) -> Outcome<Value> {
    let socket = required(vm, socket)?;
    let address = net::getsockname(socket.descriptor("ask")?)
        .and_then(SocketAddr::try_from)
        .map_err(|reason| socket.failed("ask", reason))?;
    Ok(Value::Integer(address.port().into()))
}

fn peer(vm: &mut Vm, socket: Value, _: &[Value]) -> Outcome<Value> {
    let socket = required(vm, socket)?;
    let address = net::getpeername(socket.descriptor("ask")?)
        .map_err(|reason| socket.failed("ask", reason))?;
    Ok(vm.heap.string(spelled(address)))
}

fn shutdown(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    let socket = required(vm, receiver)?;
    net::shutdown(socket.descriptor("shut down")?, Shutdown::Write)
        .map_err(|reason| socket.failed("shut down", reason))?;
    Ok(receiver)
}

fn send_to(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let (descriptor, text) = (
        required(vm, receiver)?.descriptor("send from")?,
        show(vm, operands[1])?,
    );
    at_address(vm, "send to", operands[0], |_, address| {
        match net::sendto(&descriptor, text.as_bytes(), SendFlags::empty(), &address) {
            // A datagram for which there is no room is lost, like any other.
            Ok(_) | Err(Errno::AGAIN) => Ok(Ok(())),
            Err(reason) => Ok(Err(reason.into())),
        }
    })?;
    Ok(receiver)
}

fn receive(vm: &mut Vm, socket: Value, _: &[Value]) -> Outcome<Value> {
    let mut bytes = vec![0; 1 << 16];
    let attempt = |socket: &_| net::recvfrom(socket, &mut bytes[..], RecvFlags::empty());
    let Some((count, _, address)) =
        required(vm, socket)?.when_ready(vm, "receive from", false, attempt)?
    else {
        return Ok(Value::Nil);
    };
    let pair = [
        vm.heap.string(decode(&bytes[..count])),
        vm.heap.string(spelled(address)),
    ];
    Ok(vm.heap.array(pair))
}
