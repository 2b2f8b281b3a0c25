//! Addresses: a port, which means loopback, or `HOST:PORT`.
//!
//! Looking up a host's name may take long, and nothing can stop it, so other threads do that.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, ToSocketAddrs};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError};

use crossbeam_channel::{Sender, bounded};

use super::losses::{self, Owner};
use super::make_room;
use crate::library::{lengthy, show};
use crate::object::Value;
use crate::source::Error;
use crate::system::{Descriptor, socket};
use crate::vm::{Outcome, Vm};

/// How many datagrams may wait for their hosts to be looked up.
const MOST_DATAGRAMS: usize = 1024;

static DATAGRAMS: AtomicUsize = AtomicUsize::new(0);

#[derive(Clone)]
pub struct Address(pub String);

impl Address {
    pub fn of(vm: &mut Vm, value: Value) -> Outcome<Address> {
        vm.check_outside("sockets")?;
        let given = show(vm, value)?;
        Ok(Address(if given.contains(':') {
            given
        } else {
            format!("127.0.0.1:{given}")
        }))
    }

    pub fn failed(&self, act: &str, reason: &io::Error) -> Error {
        Error::io(format!("cannot {act} {}", self.0), reason)
    }

    /// Its meanings, if there is no need to ask anyone for them.
    pub fn evident_meanings(&self) -> Option<io::Result<Vec<SocketAddr>>> {
        let (host, port) = self.0.rsplit_once(':')?;
        match port.parse() {
            Ok(port) if host.eq_ignore_ascii_case("localhost") => Some(Ok(vec![
                (Ipv4Addr::LOCALHOST, port).into(),
                (Ipv6Addr::LOCALHOST, port).into(),
            ])),
            Ok(_) if self.0.parse::<SocketAddr>().is_err() => None,
            _ => Some(self.look_up()),
        }
    }

    /// Its meanings, IPv4 first.
    pub fn look_up(&self) -> io::Result<Vec<SocketAddr>> {
        let mut meanings: Vec<SocketAddr> = self.0.to_socket_addrs()?.collect();
        meanings.sort_by_key(SocketAddr::is_ipv6);
        Ok(meanings)
    }

    /// The same, for top level, which waits until it has them or is interrupted.
    pub fn await_meanings(&self, vm: &mut Vm) -> Outcome<io::Result<Vec<SocketAddr>>> {
        make_room(vm);
        let address = self.clone();
        lengthy::compute(vm, move || address.look_up())
    }
}

/// The first attempt that succeeds, or else the most telling failure.
pub fn try_each<T>(
    meanings: &[SocketAddr],
    mut attempt: impl FnMut(SocketAddr) -> io::Result<T>,
) -> io::Result<T> {
    let mut first_failure = None;
    for &meaning in meanings {
        match attempt(meaning) {
            Ok(done) => return Ok(done),
            // The later ones are IPv6, which may fail only because the computer has none.
            Err(reason) => first_failure.get_or_insert(reason),
        };
    }
    Err(first_failure.unwrap_or_else(|| io::Error::other("it has no address")))
}

pub struct Datagram {
    pub owner: Owner,
    pub from: Arc<Descriptor>,
    pub to: Address,
    pub text: String,
}

impl Datagram {
    pub fn send(&self, meanings: &[SocketAddr]) -> io::Result<()> {
        try_each(meanings, |meaning| {
            socket::send_to(&self.from, self.text.as_bytes(), meaning)
        })
    }

    /// Leaves it to one thread, so that datagrams keep their order. A failure there is a loss.
    pub fn send_after_look_up(self) -> io::Result<()> {
        static QUEUE: Mutex<Option<Sender<Datagram>>> = Mutex::new(None);
        let mut queue = QUEUE.lock().unwrap_or_else(PoisonError::into_inner);
        let sender = match &mut *queue {
            Some(sender) => sender,
            None => queue.insert(start_sending()?),
        };
        DATAGRAMS.fetch_add(1, Ordering::SeqCst);
        sender.try_send(self).map_err(|_| {
            DATAGRAMS.fetch_sub(1, Ordering::SeqCst);
            io::Error::other(format!(
                "{MOST_DATAGRAMS} datagrams are waiting for look-ups"
            ))
        })
    }
}

fn start_sending() -> io::Result<Sender<Datagram>> {
    let (sender, receiver) = bounded::<Datagram>(MOST_DATAGRAMS);
    std::thread::Builder::new().spawn(move || {
        for datagram in receiver {
            let meanings = datagram.to.look_up();
            if let Err(reason) = meanings.and_then(|meanings| datagram.send(&meanings)) {
                losses::add_error(datagram.owner, datagram.to.failed("send to", &reason));
            }
            DATAGRAMS.fetch_sub(1, Ordering::SeqCst);
        }
    })?;
    Ok(sender)
}

pub fn has_datagrams_to_send() -> bool {
    DATAGRAMS.load(Ordering::SeqCst) > 0
}
