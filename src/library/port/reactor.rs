//! One thread that watches every port: it wakes those who wait, and sends on what handlers wrote.
//!
//! It starts when it is first needed. A port's lock is always taken before the reactor's.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use super::{LINGER, POLL_INTERVAL, Port, State};
use crate::object::Map;
use crate::system::Direction;
use crate::system::poller::{Events, Poller, Readiness};

pub type Waker = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Ports {
    watched: Map<usize, Weak<Port>>,
    /// Those with something unsent, which must live until it is sent.
    sending: Map<usize, Arc<Port>>,
}

static PORTS: LazyLock<Mutex<Ports>> = LazyLock::new(Mutex::default);

/// None if the system has no poller or thread to spare. Every port then counts as always ready.
static POLLER: LazyLock<Option<Poller>> = LazyLock::new(|| start().ok());

fn start() -> std::io::Result<Poller> {
    let poller = Poller::new()?;
    let watching = poller.clone();
    std::thread::Builder::new()
        .name("reactor".to_owned())
        .spawn(move || watch(&watching))?;
    Ok(poller)
}

fn ports() -> MutexGuard<'static, Ports> {
    PORTS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn key(port: &Port) -> usize {
    std::ptr::from_ref(port).addr()
}

/// Has the reactor look out for whatever the port now needs.
pub(super) fn attend(port: &Arc<Port>, state: &mut State) {
    if let Some(deadline) = state.closing
        && (state.outbound.is_empty() || deadline <= Instant::now())
    {
        forget(port, state);
        state.descriptor = None;
        state.outbound = Default::default();
    }
    let is_sending = !state.outbound.is_empty();
    if is_sending {
        ports().sending.insert(key(port), port.clone());
    } else {
        ports().sending.remove(&key(port));
    }
    let is_awaited = |direction| {
        state
            .waiters
            .iter()
            .any(|waiter| waiter.direction == direction)
    };
    let interest = Readiness {
        key: key(port),
        readable: is_awaited(Direction::Read),
        writable: is_awaited(Direction::Write) || is_sending,
    };
    if !interest.readable && !interest.writable {
        return;
    }
    let is_watched = register(port, state, interest);
    // A plain file cannot be watched because it is always ready, and a closed port has an error to
    // give.
    if !is_watched || state.closing.is_some() {
        for waiter in state.waiters.drain(..) {
            (waiter.wake)();
        }
    }
}

/// Answers whether the poller is now watching the port.
fn register(port: &Arc<Port>, state: &mut State, interest: Readiness) -> bool {
    let Some(poller) = &*POLLER else {
        return false;
    };
    let Some(descriptor) = &state.descriptor else {
        return false;
    };
    if state.closing.is_some() {
        // The reactor may be asleep with no deadline, and this port has one.
        let _ = poller.wake();
    }
    if let Some(registration) = &state.registration {
        return registration.renew(interest).is_ok();
    }
    // It is listed first, since its event may come at once.
    ports().watched.insert(key(port), Arc::downgrade(port));
    state.registration = poller.register(descriptor, interest).ok();
    if state.registration.is_none() {
        ports().watched.remove(&key(port));
    }
    state.registration.is_some()
}

/// Stops watching a port.
pub(super) fn forget(port: &Port, state: &mut State) {
    if let Some(registration) = state.registration.take() {
        drop(registration);
        ports().watched.remove(&key(port));
    }
}

/// The reactor's thread.
fn watch(poller: &Poller) {
    let mut events = Events::default();
    loop {
        let any_is_closing = attend_to_closing_ports();
        let timeout = any_is_closing.then_some(4 * POLL_INTERVAL);
        if poller.wait(&mut events, timeout).is_err() {
            std::thread::sleep(POLL_INTERVAL);
        }
        for event in events.iter() {
            let port = ports().watched.get(&event.key).and_then(Weak::upgrade);
            if let Some(port) = port {
                serve(&port, event);
            }
        }
    }
}

/// Lets go of the closed ports whose time is up. Answers whether any closed port was still sending.
fn attend_to_closing_ports() -> bool {
    let sending: Vec<Arc<Port>> = ports().sending.values().cloned().collect();
    let mut any_is_closing = false;
    for port in sending {
        let mut state = port.state();
        if state.closing.is_some() {
            any_is_closing = true;
            attend(&port, &mut state);
        }
    }
    any_is_closing
}

/// Sends on what a ready port has unsent, and wakes those whose wait is over.
fn serve(port: &Arc<Port>, event: Readiness) {
    let mut state = port.state();
    state.send_on();
    let can_write = event.writable && state.outbound.is_empty();
    let satisfied = state
        .waiters
        .extract_if(.., |waiter| match waiter.direction {
            Direction::Read => event.readable,
            Direction::Write => can_write,
        });
    for waiter in satisfied {
        (waiter.wake)();
    }
    attend(port, &mut state);
}

/// Before the process ends: gives peers a little while to take what was written to them.
pub fn finish_sending() {
    let deadline = Instant::now() + LINGER;
    while !ports().sending.is_empty() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
}
