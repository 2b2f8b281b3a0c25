//! TCP and UDP sockets. Other programs inherit none of them.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};

use rustix::io::{Errno, FdFlags, fcntl_setfd};
use rustix::net::{
    self, AddressFamily, RecvFlags, SendFlags, Shutdown, SocketAddrAny, SocketType, sockopt,
};

use super::Descriptor;
use super::descriptor::set_nonblocking;

/// How many clients may arrive at once. The standard library leaves room for only 128.
const BACKLOG: i32 = 4096;

pub fn listen(address: SocketAddr) -> io::Result<Descriptor> {
    let listener = TcpListener::bind(address)?;
    net::listen(&listener, BACKLOG)?;
    Ok(listener.into())
}

pub fn bind_udp(address: SocketAddr) -> io::Result<Descriptor> {
    Ok(UdpSocket::bind(address)?.into())
}

/// Begins a TCP connection. The socket is ready to write once that has succeeded or failed, and
/// [`check_connection`] then tells which.
pub fn begin_connecting(address: SocketAddr) -> io::Result<Descriptor> {
    let family = match address {
        SocketAddr::V4(_) => AddressFamily::INET,
        SocketAddr::V6(_) => AddressFamily::INET6,
    };
    let socket = net::socket(family, SocketType::STREAM, None)?;
    fcntl_setfd(&socket, FdFlags::CLOEXEC)?;
    set_nonblocking(&socket)?;
    sockopt::set_tcp_nodelay(&socket, true)?;
    match net::connect(&socket, &address) {
        Ok(()) | Err(Errno::INPROGRESS) => Ok(socket),
        Err(reason) => Err(reason.into()),
    }
}

/// The error that connecting has come to so far, if any.
pub fn check_connection(socket: &Descriptor) -> io::Result<()> {
    Ok(sockopt::socket_error(socket).flatten()?)
}

/// The next connection and its peer. A client that has already given up counts as none yet.
pub fn accept(listener: &Descriptor) -> io::Result<(Descriptor, Option<SocketAddr>)> {
    let (socket, peer) = match net::acceptfrom(listener) {
        Err(Errno::CONNABORTED) => return Err(Errno::AGAIN.into()),
        accepted => accepted?,
    };
    fcntl_setfd(&socket, FdFlags::CLOEXEC)?;
    // It is only a matter of speed, and fails if the peer has already gone.
    let _ = sockopt::set_tcp_nodelay(&socket, true);
    Ok((socket, internet_address(peer)))
}

pub fn own_address(socket: &Descriptor) -> io::Result<SocketAddr> {
    Ok(SocketAddr::try_from(net::getsockname(socket)?)?)
}

pub fn peer_address(socket: &Descriptor) -> io::Result<Option<SocketAddr>> {
    Ok(internet_address(net::getpeername(socket)?))
}

/// Tells the peer that nothing more will be written.
pub fn shut_down_writing(socket: &Descriptor) -> io::Result<()> {
    Ok(net::shutdown(socket, Shutdown::Write)?)
}

/// Sends a datagram. One for which there is no room is lost, like any other.
pub fn send_to(socket: &Descriptor, bytes: &[u8], address: SocketAddr) -> io::Result<()> {
    match net::sendto(socket, bytes, SendFlags::empty(), &address) {
        Ok(_) | Err(Errno::AGAIN) => Ok(()),
        Err(reason) => Err(reason.into()),
    }
}

/// Receives a datagram, and answers how much of `buffer` it fills and who sent it.
pub fn receive(socket: &Descriptor, buffer: &mut [u8]) -> io::Result<(usize, Option<SocketAddr>)> {
    let (count, _, sender) = net::recvfrom(socket, buffer, RecvFlags::empty())?;
    Ok((count, internet_address(sender)))
}

fn internet_address(address: Option<SocketAddrAny>) -> Option<SocketAddr> {
    SocketAddr::try_from(address?).ok()
}
