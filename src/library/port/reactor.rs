//! One thread that watches every port: it wakes those who wait, and sends on what handlers wrote.
//!
//! It starts when it is first needed. A port's lock is always taken before the reactor's.

use std::sync::{Arc, LazyLock, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

use polling::{Event, Events, Poller};

use super::{LINGER, NAP, Port, State};
use crate::object::Map;

pub type Waker = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Ports {
    watched: Map<usize, Weak<Port>>,
    /// Those with something unsent, which must live until it is sent.
    sending: Map<usize, Arc<Port>>,
}

static PORTS: LazyLock<Mutex<Ports>> = LazyLock::new(Mutex::default);

/// None if the system has no poller or thread to spare. Every port then counts as always ready.
static POLLER: LazyLock<Option<Arc<Poller>>> = LazyLock::new(|| {
    let poller = Arc::new(Poller::new().ok()?);
    let watching = poller.clone();
    std::thread::Builder::new()
        .name("reactor".to_owned())
        .spawn(move || watch(&watching))
        .ok()
        .map(|_| poller)
});

fn ports() -> MutexGuard<'static, Ports> {
    PORTS.lock().unwrap_or_else(PoisonError::into_inner)
}

fn key(port: &Port) -> usize {
    std::ptr::from_ref(port).addr()
}

/// Has the reactor look out for whatever the port now needs.
pub(super) fn attend(port: &Arc<Port>, state: &mut State) {
    if state
        .closing
        .is_some_and(|deadline| state.outbound.is_empty() || deadline <= Instant::now())
    {
        forget(port, state);
        (state.descriptor, state.outbound) = (None, Default::default());
    }
    let is_sending = !state.outbound.is_empty();
    if is_sending {
        ports().sending.insert(key(port), port.clone());
    } else {
        ports().sending.remove(&key(port));
    }
    let waits = |to_write: bool| {
        state
            .waiters
            .iter()
            .any(|waiter| waiter.to_write == to_write)
    };
    let interest = Event::new(key(port), waits(false), waits(true) || is_sending);
    if (interest.readable || interest.writable)
        && (!register(port, state, interest) || state.closing.is_some())
    {
        // A closed port has an error to give, and a plain file cannot be watched because it is always ready.
        state.waiters.drain(..).for_each(|waiter| (waiter.wake)());
    }
}

fn register(port: &Arc<Port>, state: &mut State, interest: Event) -> bool {
    let (Some(poller), Some(descriptor)) = (&*POLLER, &state.descriptor) else {
        return false;
    };
    if state.closing.is_some() {
        // The reactor may be asleep with no deadline, and this port has one.
        let _ = poller.notify();
    }
    if state.is_registered {
        return poller.modify(descriptor, interest).is_ok();
    }
    ports().watched.insert(key(port), Arc::downgrade(port));
    // SAFETY: the descriptor must leave the poller before it is closed, and `forget` is called wherever a port lets go of it.
    state.is_registered = unsafe { poller.add(&**descriptor, interest) }.is_ok();
    if !state.is_registered {
        ports().watched.remove(&key(port));
    }
    state.is_registered
}

pub(super) fn forget(port: &Port, state: &mut State) {
    if std::mem::take(&mut state.is_registered)
        && let (Some(poller), Some(descriptor)) = (&*POLLER, &state.descriptor)
    {
        let _ = poller.delete(descriptor);
        ports().watched.remove(&key(port));
    }
}

fn watch(poller: &Poller) {
    let mut events = Events::new();
    loop {
        let sending: Vec<Arc<Port>> = ports().sending.values().cloned().collect();
        let closing = sending
            .into_iter()
            .filter(|port| port.state().closing.is_some())
            .inspect(|port| attend(port, &mut port.state()))
            .count();
        events.clear();
        if poller
            .wait(&mut events, (closing > 0).then_some(4 * NAP))
            .is_err()
        {
            std::thread::sleep(NAP);
        }
        for event in events.iter() {
            let Some(port) = ports().watched.get(&event.key).and_then(Weak::upgrade) else {
                continue;
            };
            let mut state = port.state();
            state.send_on();
            let can_write = event.writable && state.outbound.is_empty();
            state
                .waiters
                .extract_if(.., |waiter| {
                    if waiter.to_write {
                        can_write
                    } else {
                        event.readable
                    }
                })
                .for_each(|waiter| (waiter.wake)());
            attend(&port, &mut state);
        }
    }
}

/// Before the process ends: gives peers a little while to take what was written to them.
pub fn finish_sending() {
    let deadline = Instant::now() + LINGER;
    while !ports().sending.is_empty() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
}
