//! A port as the reactor has it. After every change, [`Channel::attend`] sees to what it needs.

use std::io;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

use super::losses::{self, Owner};
use super::reactor;
use super::state::{Shutdown, Sort, State};
use crate::system::descriptor::set_nonblocking;
use crate::system::poller::Readiness;
use crate::system::{Descriptor, Direction};

pub struct Channel {
    pub name: String,
    /// No other channel has had it.
    pub key: usize,
    owner: Owner,
    state: Mutex<State>,
}

impl Channel {
    pub fn new(name: String, owner: Owner, state: State) -> Arc<Channel> {
        static MADE: AtomicUsize = AtomicUsize::new(0);
        let channel = Arc::new(Channel {
            name,
            key: MADE.fetch_add(1, Ordering::Relaxed),
            owner,
            state: Mutex::new(state),
        });
        reactor::list(&channel);
        channel
    }

    pub fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Whether anyone still wants it opened.
    pub fn is_opening(&self) -> bool {
        self.state().is_opening
    }

    /// Takes what another thread has opened for it.
    pub fn finish_opening(self: &Arc<Channel>, opened: io::Result<Descriptor>) {
        let mut state = self.state();
        if !std::mem::take(&mut state.is_opening) {
            return;
        }
        match opened.and_then(|descriptor| set_nonblocking(&descriptor).map(|()| descriptor)) {
            Ok(descriptor) => state.descriptor = Some(Arc::new(descriptor)),
            Err(reason) => state.fail(reason),
        }
        state.send_on();
        self.attend(&mut state);
    }

    /// Lets go of the descriptor if that is of no more use, and else has the reactor look out for
    /// whatever is now needed.
    pub fn attend(self: &Arc<Channel>, state: &mut State) {
        let is_spent = match state.sort {
            _ if state.closing.is_some() => state.wind_down(Instant::now()),
            _ if state.descriptor.is_none() => !state.is_opening,
            Sort::Source => state.ended,
            Sort::Sink => state.write_failure.is_some(),
            Sort::Connection | Sort::Listener | Sort::Datagrams | Sort::Shared => false,
        };
        if is_spent {
            return self.release(state);
        }
        if state.closing.is_some() {
            // A closed port has an error to give them.
            wake_all(state);
            reactor::list_as_closing(self);
        }
        let is_awaited = |direction| {
            let mut waiters = state.waiters.iter();
            waiters.any(|waiter| waiter.direction == direction)
        };
        let is_sending = !state.outbound.is_empty()
            || state.shutdown == Shutdown::AfterUnsent && state.write_failure.is_none();
        let interest = Readiness {
            key: self.key,
            readable: is_awaited(Direction::Read) || state.discards_input(),
            writable: is_awaited(Direction::Write) || is_sending,
        };
        if state.is_opening || !interest.readable && !interest.writable {
            return;
        }
        match reactor::register(state, interest) {
            Ok(true) => {}
            Ok(false) => wake_all(state),
            Err(reason) => {
                state.fail(reason);
                self.release(state);
            }
        }
    }

    /// Closes the descriptor. What has come can still be read, unless the port is closed.
    pub fn release(&self, state: &mut State) {
        state.registration = None;
        state.descriptor = None;
        state.is_opening = false;
        wake_all(state);
        let is_news = state.lost > 0 && !state.is_loss_known;
        if is_news && state.closing.is_none() {
            // The script may yet hear of it by writing, so it stays listed until it is closed.
            return;
        }
        if is_news && let Some(reason) = &state.write_failure {
            state.is_loss_known = true;
            losses::add(self.owner, state.lost, &self.name, reason);
        }
        reactor::unlist(self);
    }

    /// Sends on what is unsent, and wakes those whose wait is over.
    pub fn serve(self: &Arc<Channel>, event: Readiness) {
        let mut state = self.state();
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
        self.attend(&mut state);
    }
}

fn wake_all(state: &mut State) {
    for waiter in state.waiters.drain(..) {
        (waiter.wake)();
    }
}
