//! A whole interpreter: every folder put together, the commands that explore, and the Rust API.

mod commands;
mod install;
mod interpreter;
pub mod lint;
mod mailbox;
mod module;
mod report;
mod value;

pub use commands::{MOST_THREADS, insist_on_a_pass, set_checker};
pub use install::{install, languages};

pub use interpreter::{Builder, Interpreter, Interrupter};
pub use mailbox::{Mailbox, Message};
pub use module::{Class, Module};
pub use report::{Options, Report, Verdict};
pub use value::{Error, Object, Value};
