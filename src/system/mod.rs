//! The platform: all that differs between operating systems, or calls one directly.
//!
//! This is the lowest folder. It imports nothing else of the crate, knows nothing of scripts, and
//! reports failure as an `io::Error`. What `std` does alike everywhere, such as opening a file by
//! its path, needs no place here.

mod clock;
#[cfg(target_os = "linux")]
mod control_group;
pub mod descriptor;
pub mod file;
mod memory;
pub mod poller;
pub mod process;
pub mod reaper;
pub mod signal;
pub mod socket;
pub mod standard;
pub mod terminal;
pub mod unix;

pub use clock::Clock;
pub use descriptor::{Descriptor, Direction, is_output_closed};
pub use memory::{memory_in_use, memory_of_computer};

pub const IS_LINUX: bool = cfg!(target_os = "linux");
