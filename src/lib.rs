//! HereTcl: an infix object language whose actors are state machines.
//!
//! The folders are the pipeline, and each uses only those before it:
//! `source`, `object`, `vm`, `library`, `heretcl`, `actor`, `guest`, `cli`. NOTES.md is the guide to them.

mod actor;
mod cli;
mod guest;
mod heretcl;
mod library;
mod object;
mod source;
mod vm;

#[doc(hidden)]
pub use cli::main;
