//! Sockets. An address is the bytes of a `sockaddr`, which the system copies, so they need no
//! alignment.

use std::net::{Ipv4Addr, SocketAddr, ToSocketAddrs};
use std::{io, ptr};

use libc::socklen_t;

use super::{Permit, checked, checked_count};

const ROOM: usize = 256;

/// An address or an option that a call fills in.
pub struct Filled {
    buffer: [u8; ROOM],
    length: socklen_t,
}

impl Filled {
    fn new() -> Filled {
        Filled {
            buffer: [0; ROOM],
            length: ROOM as socklen_t,
        }
    }

    /// The length that the system gave, which may be more than there was room for.
    pub fn length(&self) -> u32 {
        self.length
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..ROOM.min(self.length as usize)]
    }
}

impl Permit {
    pub fn socket(&self, domain: i32, kind: i32, protocol: i32) -> io::Result<i32> {
        // SAFETY: it takes no memory and no descriptor.
        checked(unsafe { libc::socket(domain, kind, protocol) })
    }

    pub fn connect(&self, socket: i32, address: &[u8]) -> io::Result<i32> {
        // SAFETY: the pointer and the length are `address`'s. The permit answers for `socket`.
        checked(unsafe { libc::connect(socket, address.as_ptr().cast(), length_of(address)) })
    }

    pub fn bind(&self, socket: i32, address: &[u8]) -> io::Result<i32> {
        // SAFETY: the pointer and the length are `address`'s. The permit answers for `socket`.
        checked(unsafe { libc::bind(socket, address.as_ptr().cast(), length_of(address)) })
    }

    pub fn listen(&self, socket: i32, backlog: i32) -> io::Result<i32> {
        // SAFETY: no memory is passed. The permit answers for `socket`.
        checked(unsafe { libc::listen(socket, backlog) })
    }

    /// The new descriptor, and the peer's address.
    pub fn accept(&self, socket: i32) -> io::Result<(i32, Filled)> {
        let mut peer = Filled::new();
        let address = peer.buffer.as_mut_ptr().cast();
        // SAFETY: the pointer and the length are `peer`'s. The permit answers for `socket`.
        let accepted = checked(unsafe { libc::accept(socket, address, &mut peer.length) })?;
        Ok((accepted, peer))
    }

    /// The length of the data, which with `MSG_TRUNC` may exceed `buffer`'s, and its sender.
    pub fn receive_from(
        &self,
        socket: i32,
        buffer: &mut [u8],
        flags: i32,
    ) -> io::Result<(usize, Filled)> {
        let mut sender = Filled::new();
        let data = buffer.as_mut_ptr().cast();
        let address = sender.buffer.as_mut_ptr().cast();
        // SAFETY: the pointers and the lengths are `buffer`'s and `sender`'s. The permit answers
        // for `socket`.
        let count = checked_count(unsafe {
            libc::recvfrom(
                socket,
                data,
                buffer.len(),
                flags,
                address,
                &mut sender.length,
            )
        })?;
        Ok((count, sender))
    }

    /// An empty `address` stands for the socket's peer.
    pub fn send_to(
        &self,
        socket: i32,
        bytes: &[u8],
        flags: i32,
        address: &[u8],
    ) -> io::Result<usize> {
        let data = bytes.as_ptr().cast();
        let to = if address.is_empty() {
            ptr::null()
        } else {
            address.as_ptr().cast()
        };
        // SAFETY: the pointers and the lengths are those of `bytes` and `address`, or null and 0.
        // The permit answers for `socket`.
        checked_count(unsafe {
            libc::sendto(socket, data, bytes.len(), flags, to, length_of(address))
        })
    }

    pub fn set_option(&self, socket: i32, level: i32, name: i32, value: &[u8]) -> io::Result<i32> {
        let data = value.as_ptr().cast();
        // SAFETY: the pointer and the length are `value`'s. Some options hold an address, which
        // the system follows. Only the permit answers for that, and for `socket`.
        checked(unsafe { libc::setsockopt(socket, level, name, data, length_of(value)) })
    }

    pub fn option(&self, socket: i32, level: i32, name: i32) -> io::Result<Filled> {
        let mut value = Filled::new();
        let data = value.buffer.as_mut_ptr().cast();
        // SAFETY: the pointer and the length are `value`'s. An option may count that length in
        // larger units than bytes, as Linux's `SO_GET_FILTER` does, and so write past the end.
        // Only the permit answers for that, and for `socket`.
        checked(unsafe { libc::getsockopt(socket, level, name, data, &mut value.length) })?;
        Ok(value)
    }
}

fn length_of(bytes: &[u8]) -> socklen_t {
    bytes.len() as socklen_t
}

/// A host's first IPv4 address, if it has any.
pub fn ipv4_address_of(host: &str) -> io::Result<Option<Ipv4Addr>> {
    for address in (host, 0).to_socket_addrs()? {
        if let SocketAddr::V4(address) = address {
            return Ok(Some(*address.ip()));
        }
    }
    Ok(None)
}
