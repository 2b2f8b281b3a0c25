//! Sockets. An address is a string that holds a `sockaddr`.

use super::super::value::{bytes, cons, integer, number, string};
use super::{begin, c_string, integers, read_buffer, status, succeeded};
use crate::object::Value;
use crate::system::unix::ipv4_address_of;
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
        connect,
        "See connect(2).",
    ),
    Native::new("unix-bind", &["FD", "ADDRESS"], bind, "See bind(2)."),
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

fn socket(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [domain, kind, protocol] = integers(vm, operands)?;
    Ok(status(vm, permit.socket(domain, kind, protocol)))
}

fn connect(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket] = integers(vm, operands)?;
    let connected = permit.connect(socket, bytes(&vm.heap, operands[1])?);
    Ok(status(vm, connected))
}

fn bind(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket] = integers(vm, operands)?;
    let bound = permit.bind(socket, bytes(&vm.heap, operands[1])?);
    Ok(status(vm, bound))
}

fn listen(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket, backlog] = integers(vm, operands)?;
    Ok(status(vm, permit.listen(socket, backlog)))
}

fn accept(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket] = integers(vm, operands)?;
    let Some((accepted, peer)) = succeeded(vm, permit.accept(socket)) else {
        return Ok(Value::Nil);
    };
    let peer = string(&mut vm.heap, peer.bytes());
    Ok(cons(&mut vm.heap, number(accepted), peer))
}

fn receive(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket, _count, flags] = integers(vm, operands)?;
    let mut data = read_buffer(vm, operands[1])?;
    let received = permit.receive_from(socket, &mut data, flags);
    let Some((count, sender)) = succeeded(vm, received) else {
        return Ok(Value::Nil);
    };
    data.truncate(count);
    let data = string(&mut vm.heap, data);
    let sender = string(&mut vm.heap, sender.bytes());
    Ok(cons(&mut vm.heap, data, sender))
}

fn send(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket] = integers(vm, operands)?;
    let flags = integer(&vm.heap, operands[2])?;
    let data = bytes(&vm.heap, operands[1])?;
    let address = bytes(&vm.heap, operands[3])?;
    let sent = permit.send_to(socket, data, flags, address);
    Ok(status(vm, sent.map(|count| count as i32)))
}

fn set_option(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket, level, name] = integers(vm, operands)?;
    let set = permit.set_option(socket, level, name, bytes(&vm.heap, operands[3])?);
    Ok(status(vm, set))
}

fn option(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let permit = begin(vm)?;
    let [socket, level, name] = integers(vm, operands)?;
    let Some(found) = succeeded(vm, permit.option(socket, level, name)) else {
        return Ok(Value::Nil);
    };
    let value = string(&mut vm.heap, found.bytes());
    let length = Value::Integer(found.length().into());
    Ok(cons(&mut vm.heap, value, length))
}

fn host(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    begin(vm)?;
    let name = c_string(vm, operands[0])?;
    match ipv4_address_of(&name.to_string_lossy()) {
        Ok(Some(address)) => Ok(number(address.to_bits().cast_signed())),
        Ok(None) | Err(_) => Ok(Value::Nil),
    }
}
