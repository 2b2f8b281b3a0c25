//! HereTcl is an infix object language whose actors are state machines. This library embeds it
//! in a Rust program.
//!
//! ```
//! let mut interpreter = heretcl::Interpreter::new();
//! assert_eq!(interpreter.eval("2 + 3 x 8")?, heretcl::Value::Integer(40));
//! # Ok::<(), heretcl::Error>(())
//! ```
//!
//! Start at [`Interpreter`]. A [`Builder`] sets limits and a sandbox, a [`Module`] adds commands
//! and classes, and a [`Mailbox`] talks to machines from another thread. [`Options`] shows how to
//! check a model.
#![warn(missing_docs)]
#![cfg_attr(
    not(feature = "cli"),
    allow(dead_code, unused_imports, reason = "much serves only the command")
)]

// Each folder uses only those before it: system, source, object, vm, library, heretcl, machine,
// runtime, cluster, guest, explore, view, experiment, api, cli. NOTES.md is the guide to them.
mod api;
#[cfg(feature = "cli")]
mod cli;
#[cfg(feature = "nats")]
mod cluster;
mod experiment;
mod explore;
mod guest;
mod heretcl;
mod library;
mod machine;
mod object;
mod runtime;
mod source;
mod system;
mod view;
mod vm;

pub use api::{
    Builder, Class, Error, Interpreter, Interrupter, Mailbox, Message, Module, Object, Options,
    Report, Value, Verdict,
};
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::main;
