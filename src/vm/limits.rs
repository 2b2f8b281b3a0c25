//! How much a VM may use, and how much it has.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering};

use crate::system;

/// The library itself needs some, so a lower limit counts as this.
const LEAST_MEMORY: usize = 1 << 20;

#[derive(Clone, Default)]
pub struct Limits {
    /// Set from a signal handler or another thread.
    pub interrupt: Arc<AtomicBool>,
    /// Jumps and calls that are still allowed.
    pub steps: Option<u64>,
    /// Bytes of live objects, on all workers together; by default, a share of what the computer
    /// has.
    pub memory: Option<usize>,
    /// Collects at every chance while the heap is small, which shows up any value that is not
    /// rooted.
    pub always_collect: bool,
    /// Bytes of Rust stack in use beyond the thread's own.
    pub(super) rust_stack: usize,
    pub(super) polls: u64,
    /// How many polls a handler has had since an interrupt.
    pub(super) grace: u32,
    /// Bytes of the Symbols that it has made. They are never freed.
    pub(super) symbols: usize,
    share: Share,
}

/// One VM's part of the bytes that it and its forks have alive.
#[derive(Default)]
struct Share {
    all: Arc<AtomicUsize>,
    own: usize,
}

impl Share {
    fn set(&mut self, bytes: usize) {
        // The sum wraps round, so adding this takes away when the share has shrunk.
        let change = bytes.wrapping_sub(self.own);
        self.own = bytes;
        self.all.fetch_add(change, Ordering::Relaxed);
    }
}

impl Clone for Share {
    fn clone(&self) -> Share {
        self.all.fetch_add(self.own, Ordering::Relaxed);
        Share {
            all: self.all.clone(),
            own: self.own,
        }
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.set(0);
    }
}

impl Limits {
    /// The same limits, for another thread.
    pub(super) fn another(&self) -> Limits {
        Limits {
            interrupt: Arc::default(),
            rust_stack: 0,
            ..self.clone()
        }
    }

    pub fn memory(&self) -> usize {
        // Growing a vector, and garbage that is not yet collected, can each double what is alive.
        self.memory
            .unwrap_or_else(|| system::memory_of_computer() / 5)
            .max(LEAST_MEMORY)
    }

    /// What the other workers leave of [`Limits::memory`].
    pub(super) fn memory_left(&self) -> usize {
        let all = self.share.all.load(Ordering::Relaxed);
        let others = all.saturating_sub(self.share.own);
        self.memory().saturating_sub(others).max(LEAST_MEMORY)
    }

    pub(super) fn note_alive(&mut self, bytes: usize) {
        self.share.set(bytes);
    }

    /// How many bytes each of its two stacks may take.
    pub(super) fn stack(&self) -> usize {
        self.memory() / 2 / Arc::strong_count(&self.share.all)
    }
}
