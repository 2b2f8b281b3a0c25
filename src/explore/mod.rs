//! The other ways to run machines: step by step, at random, and through every interleaving.
//!
//! All of them take the same `machine::step` as a real run, and ask `machine::network` which steps
//! are possible. They differ only in who picks the next one.

mod bounds;
mod check;
mod coverage;
mod judge;
pub mod logs;
mod options;
mod pending;
mod replay;
mod report;
mod session;
pub mod settings;
mod simulate;
mod snapshot;
mod state_text;
mod stepper;
mod taken;
pub mod timeline;
mod trace;
pub mod trace_file;
pub mod vacuity;

pub use crate::machine::network::{Action, Network, Timers};
pub use check::{SearchProgress, check};
pub use options::{Options, parse_size};
pub use replay::{Departure, replay};
pub use report::{
    Asymmetry, Cause, Failure, Judgement, Method, Reduction, Report, Treatment, Verdict,
};
pub use settings::Settings;
pub use simulate::{Simulation, Strategy, parse_seconds, simulate};
pub use state_text::{MachineText, MessageText, StateText};
pub use trace::{EffectsText, ExtentText, Trace, TraceStep, milliseconds};
