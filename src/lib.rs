//! HereTcl is an infix object language whose actors are state machines. This library embeds it in a Rust program.
//!
//! ```
//! let mut interpreter = heretcl::Interpreter::new();
//! assert_eq!(interpreter.eval("2 + 3 x 8")?, heretcl::Value::Integer(40));
//! # Ok::<(), heretcl::Error>(())
//! ```
//!
//! Start at [`Interpreter`]. A [`Builder`] sets limits and a sandbox, a [`Module`] adds commands and
//! classes, and a [`Mailbox`] talks to machines from another thread.
#![warn(missing_docs)]

// The folders are the pipeline, and each uses only those before it: source, object, vm, library,
// heretcl, actor, guest, explore, view, host, cli. NOTES.md is the guide to them.
mod actor;
mod cli;
mod explore;
mod guest;
mod heretcl;
mod host;
mod library;
mod object;
mod source;
mod view;
mod vm;

#[doc(hidden)]
pub use cli::main;
pub use host::{Builder, Class, Error, Interpreter, Interrupter, Mailbox, Message, Module, Object, Value};
