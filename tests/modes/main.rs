//! A script means the same however its machines are run: for real on any number of threads,
//! simulated, checked, or checked the plain way.

#[path = "../common/mod.rs"]
mod common;
mod compare;
mod generated;
mod model;
mod symmetric;
mod written;
