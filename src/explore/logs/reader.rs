//! Logs, read a line at a time and merged by their times.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use std::time::Duration;

use encoding_rs_io::DecodeReaderBytesBuilder;

use super::entry::{Content, Header, Members, Time};
use crate::explore::report::LogLine;
use crate::source::{Error, Kind};
use crate::system::descriptor::{self, Descriptor, Direction};

const LONGEST_LINE: u64 = 64 << 20;

/// Which log, and which of its lines.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Place {
    pub log: usize,
    pub line: usize,
}

pub struct Entry {
    pub place: Place,
    pub text: String,
    pub content: Content,
    time: Time,
}

struct Log {
    name: String,
    lines: BufReader<Box<dyn Read>>,
    /// If it is no plain file, and so may keep its reader waiting.
    pipe: Option<Descriptor>,
    place: Place,
    /// It has had the header of `--record`.
    is_recorded: bool,
    latest: Option<Time>,
    has_gone_back: bool,
    head: Option<Entry>,
    has_ended: bool,
}

pub struct Logs {
    logs: Vec<Log>,
    /// What the user should know of them, though they could be read.
    pub warnings: Vec<String>,
}

/// The header, if the file is a log that `--record` has written.
pub fn header_of(path: &Path) -> Result<Option<Header>, Error> {
    // A pipe can be read only once.
    if !path.is_file() {
        return Ok(None);
    }
    let mut log = Log::open(path, 0)?;
    let Ok(Some(line)) = log.next_line() else {
        return Ok(None);
    };
    match Members::of(&line).map(|members| members.content(false)) {
        Ok(Ok(Content::Header(header))) => Ok(Some(header)),
        Ok(Err(reason)) => Err(log.bad_line(&reason)),
        _ => Ok(None),
    }
}

impl Logs {
    /// `-` is standard input.
    pub fn open(paths: &[PathBuf]) -> Result<Logs, Error> {
        let logs = paths
            .iter()
            .enumerate()
            .map(|(log, path)| Log::open(path, log));
        Ok(Logs {
            logs: logs.collect::<Result<_, _>>()?,
            warnings: Vec::new(),
        })
    }

    pub fn next(&mut self) -> Result<Option<Entry>, Error> {
        let is_merged = self.logs.len() > 1;
        for log in &mut self.logs {
            while log.head.is_none() && !log.has_ended {
                log.read_head(is_merged, &mut self.warnings)?;
            }
        }
        // A return and a call at one time may have overlapped, so the call goes first.
        let rank = |log: &Log| {
            let head = log.head.as_ref()?;
            let is_a_return = matches!(&head.content, Content::Event(it) if it.message == "return");
            Some((head.time, is_a_return))
        };
        let ranked = self
            .logs
            .iter_mut()
            .filter_map(|log| Some((rank(log)?, log)));
        let first = ranked.reduce(|one, other| if other.0 < one.0 { other } else { one });
        Ok(first.and_then(|(_, log)| log.head.take()))
    }

    /// Whether the next line is still to be written, after this long.
    pub fn is_waiting(&self, patience: Duration) -> bool {
        self.logs.iter().any(|log| {
            let is_empty = log.head.is_none() && !log.has_ended && log.lines.buffer().is_empty();
            let is_silent = |pipe| !descriptor::is_ready(pipe, Direction::Read, patience);
            is_empty && log.pipe.as_ref().is_some_and(is_silent)
        })
    }

    pub fn line_at(&self, place: Place, text: &str) -> LogLine {
        LogLine {
            file: self.logs[place.log].name.clone(),
            number: place.line,
            text: text.to_owned(),
        }
    }

    pub fn bad_line(&self, place: Place, reason: &str) -> Error {
        bad_line(&self.logs[place.log].name, place.line, reason)
    }
}

fn bad_line(name: &str, number: usize, reason: &str) -> Error {
    Error::new(
        Kind::Syntax,
        format!("cannot read line {number} of {name}: {reason}"),
    )
    .note(format!("at {name}:{number}"))
}

impl Log {
    fn open(path: &Path, log: usize) -> Result<Log, Error> {
        let is_input = path == Path::new("-");
        let name = if is_input {
            "standard input".to_owned()
        } else {
            path.display().to_string()
        };
        let open = || -> io::Result<_> {
            let file = if is_input {
                descriptor::standard_input()?.into()
            } else {
                File::open(path)?
            };
            let pipe = if file.metadata()?.is_file() {
                None
            } else {
                Some(file.try_clone()?.into())
            };
            Ok((file, pipe))
        };
        let (file, pipe) =
            open().map_err(|reason| Error::io(format!("cannot read {name}"), &reason))?;
        let mut decoder = DecodeReaderBytesBuilder::new();
        let text = decoder.utf8_passthru(true).strip_bom(true).build(file);
        Ok(Log {
            name,
            lines: BufReader::with_capacity(64 << 10, Box::new(text)),
            pipe,
            place: Place { log, line: 0 },
            is_recorded: false,
            latest: None,
            has_gone_back: false,
            head: None,
            has_ended: false,
        })
    }

    fn bad_line(&self, reason: &str) -> Error {
        bad_line(&self.name, self.place.line, reason)
    }

    /// With its end, if it has one.
    fn next_line(&mut self) -> Result<Option<String>, Error> {
        let mut line = Vec::new();
        let read = (&mut self.lines)
            .take(LONGEST_LINE)
            .read_until(b'\n', &mut line);
        read.map_err(|reason| Error::io(format!("cannot read {}", self.name), &reason))?;
        self.place.line += 1;
        if line.len() as u64 == LONGEST_LINE {
            let mut error = self.bad_line("it is longer than 64 MB");
            error.kind = Kind::Limit;
            return Err(error);
        }
        match String::from_utf8(line) {
            Ok(line) => Ok(Some(line).filter(|line| !line.is_empty())),
            // A kill may cut a character in two.
            Err(it) if self.is_recorded && !it.as_bytes().ends_with(b"\n") => Ok(Some("{".into())),
            Err(_) => Err(self.bad_line("it is not UTF-8")),
        }
    }

    fn read_head(&mut self, is_merged: bool, warnings: &mut Vec<String>) -> Result<(), Error> {
        let Some(mut text) = self.next_line()? else {
            self.has_ended = true;
            return Ok(());
        };
        let is_whole = text.ends_with('\n');
        text.truncate(text.trim_end().len());
        if text.is_empty() {
            return Ok(());
        }
        match self.parse(&text, is_merged, warnings) {
            Ok(None) => {}
            Ok(Some((time, content))) => {
                self.head = Some(Entry {
                    place: self.place,
                    text,
                    content,
                    time,
                });
            }
            Err(_) if self.is_recorded && !is_whole => warnings.push(format!(
                "line {} of {} is left out, since its process was killed while writing it",
                self.place.line, self.name
            )),
            Err(reason) => return Err(self.bad_line(&reason)),
        }
        Ok(())
    }

    fn parse(
        &mut self,
        line: &str,
        is_merged: bool,
        warnings: &mut Vec<String>,
    ) -> Result<Option<(Time, Content)>, String> {
        let members = Members::of(line)?;
        let content = members.content(self.is_recorded)?;
        self.is_recorded |= matches!(content, Content::Header(_));
        let is_other = matches!(content, Content::Other);
        if is_other && !self.is_recorded {
            return Ok(None);
        }
        if !is_merged {
            return Ok(Some((Time::default(), content)));
        }
        let time = match members.time()? {
            Some(time) => time,
            None if is_other => return Ok(None),
            None => return Err("it has no `time`, by which several logs are merged".to_owned()),
        };
        if self.latest > Some(time) && !std::mem::replace(&mut self.has_gone_back, true) {
            warnings.push(format!(
                "the time goes back at line {} of {}; each log is taken in the order of its lines",
                self.place.line, self.name
            ));
        }
        self.latest = Some(time);
        Ok(Some((time, content)))
    }
}
