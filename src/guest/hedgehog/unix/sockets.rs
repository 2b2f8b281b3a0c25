//! Sockets. An address is a string that holds a `sockaddr`.
//!
//! Safety, for every call here: each pointer is to a buffer that outlives the call, and each length is that
//! buffer's. The system copies addresses byte by byte, so they need no alignment.

use std::net::{SocketAddr, ToSocketAddrs};

use libc::socklen_t;

use super::super::value::{bytes, cons, integer, number, string};
use super::{begin, c_string, integers, read_buffer, status, succeeded};
use crate::object::Value;
use crate::vm::{Native, Outcome, Vm};

pub const SOCKETS: &[Native] = &[
    Native::new(
        "unix-socket",
        &["DOMAIN", "TYPE", "PROTOCOL"],
        socket,
        "See socket(2).",
    ),
    Native::new(
        "unix-connect",
        &["FD", "ADDRESS"],
        |vm, _, all| address(vm, all, libc::connect),
        "See connect(2).",
    ),
    Native::new(
        "unix-bind",
        &["FD", "ADDRESS"],
        |vm, _, all| address(vm, all, libc::bind),
        "See bind(2).",
    ),
    Native::new("unix-listen", &["FD", "BACKLOG"], listen, "See listen(2)."),
    Native::new(
        "unix-accept",
        &["FD"],
        accept,
        "A pair of the new descriptor and the peer's address, or nil.",
    ),
    Native::new(
        "unix-recvfrom",
        &["FD", "COUNT", "FLAGS"],
        receive,
        "A pair of data and where it is from, or nil.",
    ),
    Native::new(
        "unix-sendto",
        &["FD", "DATA", "FLAGS", "ADDRESS"],
        send,
        "See sendto(2).",
    ),
    Native::new(
        "unix-setsockopt",
        &["FD", "LEVEL", "NAME", "VALUE"],
        set_option,
        "See setsockopt(2).",
    ),
    Native::new(
        "unix-getsockopt",
        &["FD", "LEVEL", "NAME"],
        option,
        "A pair of a string and its length, or nil.",
    ),
    Native::new(
        "unix-gethostbyname",
        &["NAME"],
        host,
        "A host's first IPv4 address, as an integer, or nil.",
    ),
];

/// Room for an address or an option that a call fills in.
struct Filled {
    bytes: [u8; 256],
    length: socklen_t,
}

impl Filled {
    fn new() -> Filled {
        Filled {
            bytes: [0; 256],
            length: 256,
        }
    }

    fn string(&self, vm: &mut Vm) -> Value {
        string(
            &mut vm.heap,
            self.bytes
                .get(..self.length as usize)
                .unwrap_or(&self.bytes),
        )
    }
}

fn socket(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [domain, kind, protocol] = integers(vm, operands)?;
    status(vm, unsafe { libc::socket(domain, kind, protocol) })
}

type WithAddress = unsafe extern "C" fn(i32, *const libc::sockaddr, socklen_t) -> i32;

fn address(vm: &mut Vm, operands: &[Value], call: WithAddress) -> Outcome<Value> {
    let ([socket], address) = (integers(vm, operands)?, bytes(&vm.heap, operands[1])?);
    status(vm, unsafe {
        call(socket, address.as_ptr().cast(), address.len() as socklen_t)
    })
}

fn listen(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let [socket, backlog] = integers(vm, operands)?;
    status(vm, unsafe { libc::listen(socket, backlog) })
}

fn accept(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([socket], mut peer) = (integers(vm, operands)?, Filled::new());
    let accepted =
        unsafe { libc::accept(socket, peer.bytes.as_mut_ptr().cast(), &mut peer.length) };
    let Some(accepted) = succeeded(vm, accepted) else {
        return Ok(Value::Nil);
    };
    let peer = peer.string(vm);
    Ok(cons(&mut vm.heap, Value::Integer(accepted), peer))
}

fn receive(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([socket, _, flags], mut data, mut peer) = (
        integers(vm, operands)?,
        read_buffer(vm, operands[1])?,
        Filled::new(),
    );
    let (into, from) = (data.as_mut_ptr().cast(), peer.bytes.as_mut_ptr().cast());
    let count = unsafe { libc::recvfrom(socket, into, data.len(), flags, from, &mut peer.length) };
    let Some(count) = succeeded(vm, count) else {
        return Ok(Value::Nil);
    };
    data.truncate(count as usize);
    let (data, peer) = (string(&mut vm.heap, data), peer.string(vm));
    Ok(cons(&mut vm.heap, data, peer))
}

fn send(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([socket], flags) = (integers(vm, operands)?, integer(&vm.heap, operands[2])?);
    let (data, address) = (bytes(&vm.heap, operands[1])?, bytes(&vm.heap, operands[3])?);
    let to = if address.is_empty() {
        std::ptr::null()
    } else {
        address.as_ptr().cast()
    };
    status(vm, unsafe {
        libc::sendto(
            socket,
            data.as_ptr().cast(),
            data.len(),
            flags,
            to,
            address.len() as socklen_t,
        )
    })
}

fn set_option(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([socket, level, name], value) = (integers(vm, operands)?, bytes(&vm.heap, operands[3])?);
    status(vm, unsafe {
        libc::setsockopt(
            socket,
            level,
            name,
            value.as_ptr().cast(),
            value.len() as socklen_t,
        )
    })
}

fn option(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let ([socket, level, name], mut value) = (integers(vm, operands)?, Filled::new());
    let result = unsafe {
        libc::getsockopt(
            socket,
            level,
            name,
            value.bytes.as_mut_ptr().cast(),
            &mut value.length,
        )
    };
    let found = succeeded(vm, result).map(|_| value.string(vm));
    Ok(found
        .map(|found| cons(&mut vm.heap, found, Value::Integer(value.length.into())))
        .into())
}

fn host(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let name = c_string(vm, operands[0])?;
    let mut found = (&*name.to_string_lossy(), 0)
        .to_socket_addrs()
        .into_iter()
        .flatten();
    let first = found.find_map(|address| {
        if let SocketAddr::V4(address) = address {
            Some(*address.ip())
        } else {
            None
        }
    });
    Ok(first
        .map(|address| number(address.to_bits().cast_signed()))
        .into())
}
