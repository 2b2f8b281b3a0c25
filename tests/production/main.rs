//! From the model to production: the store, logs, audits, and runs across processes.
//!
//! The tests that need `nats-server` are ignored, unless `-- --include-ignored` is given.

#[path = "../common/mod.rs"]
mod common;

mod audit;
#[cfg(feature = "nats")]
mod cluster;
mod histories;
mod itf;
mod keyvalue;
mod logs;
mod processes;
mod store;
