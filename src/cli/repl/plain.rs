//! Entries from a terminal that cannot be drawn on. The terminal itself does what editing there is.

use std::io::{self, ErrorKind};
use std::sync::atomic::Ordering;
use std::time::Duration;

use rustyline::error::ReadlineError;

use super::session::Repl;
use crate::system::descriptor::{self, is_ready, should_retry};
use crate::system::{Direction, standard, terminal};

/// Waiting is cut into pieces this long, so that Ctrl-C is noticed.
const POLL_INTERVAL: Duration = Duration::from_millis(50);
const CHUNK: usize = 4096;

/// The editor would fall back on reading that Ctrl-C cannot stop, or draw into redirected output.
pub fn is_needed() -> bool {
    let name = std::env::var("TERM").unwrap_or_default().to_lowercase();
    matches!(name.as_str(), "dumb" | "cons25" | "emacs")
        || !terminal::is_output() && terminal::controlling().is_err()
}

/// Writes where the person will see it, and not into redirected output.
pub fn show(text: &str) -> io::Result<()> {
    if terminal::is_output() {
        standard::write_output(text.as_bytes())
    } else {
        standard::write_errors(text.as_bytes())
    }
}

pub fn read_entry(repl: &Repl) -> Result<String, ReadlineError> {
    show(repl.language.prompt)?;
    // The terminal ends the line as it echoes the entry.
    standard::take_is_in_mid_line();
    let mut bytes = Vec::new();
    loop {
        if !read_line(repl, &mut bytes)? {
            return Err(ReadlineError::Eof);
        }
        let text = str::from_utf8(&bytes).map_err(|_| io::Error::from(ErrorKind::InvalidData))?;
        let entry = text.strip_suffix('\n').unwrap_or(text);
        let entry = entry.strip_suffix('\r').unwrap_or(entry);
        if !(repl.language.is_unfinished)(entry) {
            return Ok(entry.to_owned());
        }
    }
}

/// Adds a line to `bytes`. Answers whether there was one.
fn read_line(repl: &Repl, bytes: &mut Vec<u8>) -> Result<bool, ReadlineError> {
    let input = io::stdin();
    let start = bytes.len();
    while !bytes[start..].ends_with(b"\n") {
        let has_come = is_ready(&input, Direction::Read, POLL_INTERVAL);
        if repl.vm.limits.interrupt.swap(false, Ordering::Relaxed) {
            show("\n")?;
            return Err(ReadlineError::Interrupted);
        }
        if !has_come {
            continue;
        }
        bytes.reserve(CHUNK);
        match descriptor::read(&input, bytes) {
            Ok(0) => break,
            Err(reason) if !should_retry(&reason) => return Err(reason.into()),
            _ => {}
        }
    }
    Ok(bytes.len() > start)
}
