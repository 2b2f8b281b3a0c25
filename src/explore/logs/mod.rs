//! What really happened: logs, and the two ways to judge them.
//!
//! - `reader` merges logs line by line, and `entry` says what a line is.
//! - `audit` tells the monitors the events. For `linearizable` it searches the `orders` of the
//!   calls, which it tries on the script's `object`.
//! - `replay` takes the steps of a recorded run again, after a `survey` of its processes.

mod audit;
mod entry;
mod object;
mod orders;
mod reader;
mod replay;
mod survey;

pub use audit::audit;
pub use entry::Header;
pub use reader::header_of;
pub use replay::{Replayed, replay};
