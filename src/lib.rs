//! HereTcl: an infix object language whose actors are state machines.
//!
//! The folders are the pipeline, and each uses only those before it:
//! `source`, `object`, `vm`, `library`, `heretcl`, `actor`, `guest`, `explore`, `view`, `host`, `cli`. NOTES.md is the guide to them.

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
