//! The standard streams, which wait for the other side even if they were handed over non-blocking.
//!
//! That setting is shared with other processes, so it is not ours to change.

use std::io::{self, BufRead, ErrorKind, Read, StdinLock, Write};
use std::os::fd::AsFd;
use std::sync::LazyLock;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use super::descriptor::{self, is_ready, should_retry};
use super::{Direction, signal, terminal};

/// How long a reader may take nothing, once a signal has asked the process to stop.
const PATIENCE: Duration = Duration::from_millis(500);

static IS_IN_MID_LINE: AtomicBool = AtomicBool::new(false);

pub struct Input(StdinLock<'static>);

pub fn input() -> Input {
    Input(io::stdin().lock())
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        loop {
            match self.0.fill_buf() {
                // Asking again would have a terminal wait for a second Ctrl-D.
                Ok([]) => return Ok(&[]),
                Ok(_) => return self.0.fill_buf(),
                Err(reason) if should_retry(&reason) => {
                    is_ready(&self.0, Direction::Read, PATIENCE);
                }
                Err(reason) => return Err(reason),
            }
        }
    }

    fn consume(&mut self, count: usize) {
        self.0.consume(count);
    }
}

/// Writes all the bytes to standard output, with no other thread's among them. The error is
/// `Interrupted` if a signal asks the process to stop while the reader takes nothing.
pub fn write_output(bytes: &[u8]) -> io::Result<()> {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(terminal::is_output);
    write_all(io::stdout().lock(), bytes, *IS_TERMINAL)
}

/// The same, for standard error.
pub fn write_errors(bytes: &[u8]) -> io::Result<()> {
    static IS_TERMINAL: LazyLock<bool> = LazyLock::new(terminal::is_errors);
    write_all(io::stderr().lock(), bytes, *IS_TERMINAL)
}

fn write_all(mut stream: impl Write + AsFd, mut bytes: &[u8], is_terminal: bool) -> io::Result<()> {
    // What the program around us has printed comes first.
    stream.flush()?;
    if is_terminal && let Some(&last) = bytes.last() {
        IS_IN_MID_LINE.store(last != b'\n', Relaxed);
    }
    while !bytes.is_empty() {
        // A write that has taken nothing yet would go on waiting after a signal.
        if !is_ready(&stream, Direction::Write, PATIENCE) {
            if signal::has_come() && !is_ready(&stream, Direction::Write, PATIENCE) {
                return Err(ErrorKind::Interrupted.into());
            }
            continue;
        }
        match descriptor::write(&stream, bytes) {
            Ok(0) => return Err(ErrorKind::WriteZero.into()),
            Ok(count) => bytes = &bytes[count..],
            Err(reason) if should_retry(&reason) => {}
            Err(reason) => return Err(reason),
        }
    }
    Ok(())
}

/// Whether what was last written to the terminal lacks a line end. Asking resets it.
pub fn take_is_in_mid_line() -> bool {
    IS_IN_MID_LINE.swap(false, Relaxed)
}
