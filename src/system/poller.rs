//! Waiting on many descriptors at once.
//!
//! A descriptor is reported once, and then not again until its interest is renewed.

use std::io;
use std::sync::Arc;
use std::time::Duration;

use super::Descriptor;

/// Clones are the same poller, so one thread can wait while others register.
#[derive(Clone)]
pub struct Poller(Arc<polling::Poller>);

/// What a descriptor is watched for, or what it has become ready for.
#[derive(Clone, Copy)]
pub struct Readiness {
    /// The caller's own number for the descriptor.
    pub key: usize,
    pub readable: bool,
    pub writable: bool,
}

/// Keeps a descriptor open and in a poller, until this is dropped.
pub struct Registration {
    poller: Poller,
    descriptor: Arc<Descriptor>,
}

/// What one wait has found. It is kept from wait to wait, to save allocating.
#[derive(Default)]
pub struct Events(polling::Events);

impl Poller {
    pub fn new() -> io::Result<Poller> {
        Ok(Poller(Arc::new(polling::Poller::new()?)))
    }

    /// It fails for a plain file, which is always ready.
    pub fn register(
        &self,
        descriptor: &Arc<Descriptor>,
        interest: Readiness,
    ) -> io::Result<Registration> {
        // SAFETY: a descriptor must leave the poller before it is closed. The registration holds
        // it open, and takes it out of the poller before letting go.
        unsafe { self.0.add(&**descriptor, interest.event()) }?;
        Ok(Registration {
            poller: self.clone(),
            descriptor: descriptor.clone(),
        })
    }

    /// Replaces `events` with those that come next. With no `timeout` it may wait for ever.
    pub fn wait(&self, events: &mut Events, timeout: Option<Duration>) -> io::Result<()> {
        events.0.clear();
        self.0.wait(&mut events.0, timeout)?;
        Ok(())
    }

    /// Ends the wait that is going on, or else the next one.
    pub fn wake(&self) -> io::Result<()> {
        self.0.notify()
    }
}

impl Readiness {
    fn event(self) -> polling::Event {
        polling::Event::new(self.key, self.readable, self.writable)
    }
}

impl Registration {
    pub fn renew(&self, interest: Readiness) -> io::Result<()> {
        self.poller.0.modify(&self.descriptor, interest.event())
    }
}

impl Drop for Registration {
    fn drop(&mut self) {
        // It fails only if the descriptor is no longer in the poller.
        let _ = self.poller.0.delete(&self.descriptor);
    }
}

impl Events {
    pub fn iter(&self) -> impl Iterator<Item = Readiness> {
        self.0.iter().map(|event| Readiness {
            key: event.key,
            readable: event.readable,
            writable: event.writable,
        })
    }
}
