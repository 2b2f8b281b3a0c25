//! TCP and UDP sockets. Other programs inherit none of them.

use std::io;
use std::net::{SocketAddr, TcpListener, UdpSocket};
use std::time::Duration;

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

/// The error that the connection has come to, if any. Each is given only once.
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

/// Has closing reset the connection, so that the peer does not take it for a clean end.
pub fn reset_on_close(socket: &Descriptor) -> io::Result<()> {
    Ok(sockopt::set_socket_linger(socket, Some(Duration::ZERO))?)
}

/// How many bytes the system has taken that the peer's has not. A shutdown counts as one.
pub fn unacknowledged(socket: &Descriptor) -> usize {
    queued(socket, false)
}

/// How many of those have not even been sent.
pub fn untransmitted(socket: &Descriptor) -> usize {
    queued(socket, true)
}

#[cfg(target_os = "linux")]
fn queued(socket: &Descriptor, only_untransmitted: bool) -> usize {
    use std::os::fd::AsRawFd;
    let request = if only_untransmitted {
        libc::SIOCOUTQNSD as libc::Ioctl
    } else {
        libc::TIOCOUTQ
    };
    let mut count: libc::c_int = 0;
    // SAFETY: the descriptor is open, and either request writes one `int` through the pointer.
    let status = unsafe { libc::ioctl(socket.as_raw_fd(), request, &raw mut count) };
    if status == 0 { count as usize } else { 0 }
}

/// Other systems are not asked, and so are trusted with what they have taken.
#[cfg(not(target_os = "linux"))]
fn queued(_: &Descriptor, _: bool) -> usize {
    0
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
