//! Reports, steps and machines as lines of text.
//!
//! They carry terminal colours, which the writer strips where there is no terminal.

mod machines;
mod report;
mod steps;
mod wording;

pub use machines::*;
pub use report::*;
pub use steps::*;
pub use wording::*;
