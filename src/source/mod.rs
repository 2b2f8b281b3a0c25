//! Source text, places in it, and the one error type that every language reports.

pub mod binary;
mod draw;
mod error;
mod file;
mod span;
mod transcoder;
mod warning;

pub use error::{Call, Error, INTERNAL_HELP, Kind, nearest};
pub use file::{
    Census, decode, decode_bytes, evident_encoding, mend, read_all, read_text, refuse_to_replace,
    with_plain_line_ends, write_whole,
};
pub use span::{Source, Span};
pub use transcoder::Transcoder;
pub use warning::{Severity, Warning};

/// How deep braces, brackets and parentheses may nest in source text.
pub const NESTING_LIMIT: usize = 1000;

/// Runs `work` with room on the Rust stack, for recursion that [`NESTING_LIMIT`] bounds.
pub fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(256 << 10, 4 << 20, work)
}
