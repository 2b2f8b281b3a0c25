//! Where scripts print. Lines are gathered and written whole, soon enough that no one sees the
//! delay.

use std::io::{ErrorKind, Write};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use anstream::stream::RawStream;
use anstream::{AutoStream, ColorChoice};

use super::{Outcome, Unwind};
use crate::source::Error;
use crate::system::{standard, terminal};

const BUFFER: usize = 32 << 10;
const LONGEST_DELAY: Duration = Duration::from_millis(20);

pub struct Output {
    /// None for standard output.
    sink: Option<Arc<Mutex<dyn Write + Send>>>,
    buffer: Vec<u8>,
    /// When the oldest unwritten byte was first noticed.
    waiting_since: Option<Instant>,
    /// A person is watching, so nothing is held back.
    eager: bool,
    pub silent: bool,
    /// Nothing is written until [`Output::release`], since it tells of what is not yet stored.
    pub is_held: bool,
}

/// Left to itself, anstream colours even a dumb terminal when `CI` or `CLICOLOR` is set.
fn colour_choice(stream: &impl RawStream) -> ColorChoice {
    let is_forced = std::env::var_os("CLICOLOR_FORCE").is_some_and(|value| !value.is_empty());
    let is_dumb = std::env::var_os("TERM").is_some_and(|name| name == "dumb");
    if is_dumb && !is_forced {
        ColorChoice::Never
    } else {
        AutoStream::choice(stream)
    }
}

impl Default for Output {
    fn default() -> Output {
        let eager = terminal::is_output();
        Output {
            sink: None,
            buffer: Vec::new(),
            waiting_since: None,
            eager,
            silent: false,
            is_held: false,
        }
    }
}

impl Output {
    /// Output that goes to `writer`, errors included.
    pub fn to(writer: impl Write + Send + 'static) -> Output {
        Output {
            sink: Some(Arc::new(Mutex::new(writer))),
            buffer: Vec::new(),
            waiting_since: None,
            eager: false,
            silent: false,
            is_held: false,
        }
    }

    /// Output to the same place, for another thread.
    pub(super) fn another(&self) -> Output {
        Output {
            sink: self.sink.clone(),
            buffer: Vec::new(),
            waiting_since: None,
            ..*self
        }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Outcome<()> {
        if !self.silent {
            self.buffer.extend_from_slice(bytes);
        }
        if self.eager || self.buffer.len() >= BUFFER {
            self.flush()
        } else {
            Ok(())
        }
    }

    pub fn line(&mut self, text: &str) -> Outcome<()> {
        if !self.silent {
            self.buffer.extend_from_slice(text.as_bytes());
        }
        self.write(b"\n")
    }

    /// Writes a line that has terminal colours in it, or the same without them if they would not be
    /// shown.
    pub fn styled(&mut self, text: &str) -> Outcome<()> {
        if self.shows_colours() {
            self.line(text)
        } else {
            self.line(&anstream::adapter::strip_str(text).to_string())
        }
    }

    pub fn shows_colours(&self) -> bool {
        self.eager && colour_choice(&std::io::stdout()) != ColorChoice::Never
    }

    /// A closed pipe means that the reader has seen enough, so the program ends quietly.
    pub fn flush(&mut self) -> Outcome<()> {
        if self.is_held { Ok(()) } else { self.release() }
    }

    /// How many bytes are still to be written.
    pub fn unwritten(&self) -> usize {
        self.buffer.len()
    }

    pub fn discard(&mut self) {
        self.buffer.clear();
    }

    /// Writes all that has been printed, even if it is held.
    pub fn release(&mut self) -> Outcome<()> {
        self.waiting_since = None;
        if self.buffer.is_empty() {
            return Ok(());
        }
        let write = |sink: &mut dyn Write| sink.write_all(&self.buffer).and_then(|()| sink.flush());
        let written = match &self.sink {
            Some(sink) => write(&mut *sink.lock().unwrap_or_else(PoisonError::into_inner)),
            None => standard::write_output(&self.buffer),
        };
        self.buffer.clear();
        written.map_err(|reason| match reason.kind() {
            ErrorKind::BrokenPipe => Unwind::Exit(0),
            ErrorKind::Interrupted => Unwind::Interrupt,
            _ => Error::io("cannot write to standard output", &reason).into(),
        })
    }

    pub(super) fn flush_if_stale(&mut self) -> Outcome<()> {
        if self.buffer.is_empty() {
            return Ok(());
        }
        let since = self.waiting_since.get_or_insert_with(Instant::now);
        if since.elapsed() > LONGEST_DELAY {
            self.flush()?;
        }
        Ok(())
    }

    pub fn report(&mut self, error: &Error) {
        self.warn(&error.draw(true));
    }

    /// Writes a line to standard error, after all that was printed before it.
    pub fn warn(&mut self, text: &str) {
        // There is nowhere left to report a failure to write.
        if self.sink.is_some() {
            let _ = self.styled(text);
        }
        let _ = self.flush();
        if self.sink.is_none() {
            let mut line = AutoStream::new(Vec::new(), colour_choice(&std::io::stderr()));
            let _ = writeln!(line, "{text}");
            let _ = standard::write_errors(&line.into_inner());
        }
    }
}

impl Drop for Output {
    fn drop(&mut self) {
        let _ = self.flush();
    }
}
