//! The platform: all that differs between operating systems. Nothing here knows of scripts.

mod clock;

pub use clock::Clock;
