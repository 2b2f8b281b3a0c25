//! One thread that watches every port: it wakes those who wait, and sends on what handlers wrote.
//!
//! It starts when it is first needed. A channel's lock is always taken before the reactor's.

use std::io::{self, ErrorKind};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard, OnceLock, PoisonError};
use std::time::{Duration, Instant};

use super::POLL_INTERVAL;
use super::channel::Channel;
use super::state::State;
use crate::object::Map;
use crate::system::poller::{Events, Poller, Readiness};

pub type Waker = Box<dyn FnOnce() + Send>;

#[derive(Default)]
struct Channels {
    open: Map<usize, Arc<Channel>>,
    /// No event says how far these have got, so they are looked at now and then.
    closing: Map<usize, Arc<Channel>>,
}

static POLLER: OnceLock<Poller> = OnceLock::new();
/// How many channels are listed, for those who ask too often to take the lock.
static OPEN: AtomicUsize = AtomicUsize::new(0);

fn channels() -> MutexGuard<'static, Channels> {
    static CHANNELS: LazyLock<Mutex<Channels>> = LazyLock::new(Mutex::default);
    CHANNELS.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Makes the poller, which takes descriptors. A failure is not remembered.
pub fn prepare() -> io::Result<()> {
    poller().map(drop)
}

fn poller() -> io::Result<&'static Poller> {
    if let Some(poller) = POLLER.get() {
        return Ok(poller);
    }
    let made = Poller::new()?;
    Ok(POLLER.get_or_init(|| made))
}

/// Starts the thread, unless it is running. A failure is not remembered.
pub fn start() -> io::Result<()> {
    static IS_RUNNING: AtomicBool = AtomicBool::new(false);
    if IS_RUNNING.load(Ordering::Acquire) {
        return Ok(());
    }
    let poller = poller()?;
    let _alone = channels();
    if !IS_RUNNING.load(Ordering::Acquire) {
        std::thread::Builder::new()
            .name("reactor".to_owned())
            .spawn(move || watch(poller))?;
        IS_RUNNING.store(true, Ordering::Release);
    }
    Ok(())
}

pub fn list(channel: &Arc<Channel>) {
    let mut channels = channels();
    channels.open.insert(channel.key, channel.clone());
    OPEN.store(channels.open.len(), Ordering::Relaxed);
}

pub fn list_as_closing(channel: &Arc<Channel>) {
    let mut channels = channels();
    let is_first = channels.closing.is_empty();
    channels.closing.insert(channel.key, channel.clone());
    if is_first && let Some(poller) = POLLER.get() {
        // The reactor may be asleep with no deadline. This fails only if it is due to wake anyway.
        let _ = poller.wake();
    }
}

pub fn unlist(channel: &Channel) {
    let mut channels = channels();
    channels.open.remove(&channel.key);
    channels.closing.remove(&channel.key);
    OPEN.store(channels.open.len(), Ordering::Relaxed);
}

pub fn count() -> usize {
    OPEN.load(Ordering::Relaxed)
}

pub fn all() -> Vec<Arc<Channel>> {
    channels().open.values().cloned().collect()
}

pub fn closing() -> Vec<Arc<Channel>> {
    channels().closing.values().cloned().collect()
}

/// Answers whether the poller is now watching. It refuses what is always ready, as a plain file is.
pub fn register(state: &mut State, interest: Readiness) -> io::Result<bool> {
    let Some(descriptor) = &state.descriptor else {
        return Ok(false);
    };
    if let Some(registration) = &state.registration {
        return registration.renew(interest).map(|()| true);
    }
    start()?;
    match poller()?.register(descriptor, interest) {
        Ok(registration) => state.registration = Some(registration),
        Err(reason) if is_refusal(&reason) => return Ok(false),
        Err(reason) => return Err(reason),
    }
    Ok(true)
}

fn is_refusal(reason: &io::Error) -> bool {
    matches!(
        reason.kind(),
        ErrorKind::PermissionDenied | ErrorKind::InvalidInput | ErrorKind::Unsupported
    )
}

/// The reactor's thread.
fn watch(poller: &Poller) {
    let mut events = Events::default();
    let mut looked = Instant::now();
    loop {
        if looked.elapsed() >= POLL_INTERVAL {
            for channel in closing() {
                channel.attend(&mut channel.state());
            }
            looked = Instant::now();
        }
        let timeout: Option<Duration> = (!channels().closing.is_empty()).then_some(POLL_INTERVAL);
        if poller.wait(&mut events, timeout).is_err() {
            std::thread::sleep(POLL_INTERVAL);
        }
        for event in events.iter() {
            let channel = channels().open.get(&event.key).cloned();
            if let Some(channel) = channel {
                channel.serve(event);
            }
        }
    }
}
