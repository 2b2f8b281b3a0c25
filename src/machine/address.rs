//! How machines in different heaps refer to each other.

use std::sync::atomic::{AtomicBool, AtomicU32};

use crate::object::{ClassId, Name};

/// One life of a name, as every worker knows it. A replacement has another address.
pub struct Address {
    pub name: Name,
    pub class: ClassId,
    /// The worker that runs it.
    pub home: usize,
    /// Its place in the order of making, from 1; 0 if it was forgotten before anyone needed this.
    pub order: u64,
    /// Whether it has reached its home.
    pub has_arrived: AtomicBool,
    pub has_ended: AtomicBool,
    /// How many messages are waiting for it.
    pub backlog: AtomicU32,
}
