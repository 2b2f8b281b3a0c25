//! The file that `--record` writes.

use std::fs::{File, OpenOptions};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::lines::Line;
use crate::source::Error;
use crate::system::file::read_exact_at;

/// How a line starts that says that those after it count only if a sync has landed.
const SYNC: &str = "{\"sync\":";
const CHUNK: u64 = 64 << 10;

/// Microseconds since 1970, but always later than any time that it has answered or been told.
/// So an effect has a later time than its cause, however the computers' clocks differ.
#[derive(Clone, Copy, Default)]
pub struct CausalClock {
    pub latest: u64,
}

impl CausalClock {
    fn next(&mut self) -> u64 {
        let real = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
        self.latest = (real.as_micros() as u64).max(self.latest.saturating_add(1));
        self.latest
    }
}

pub struct Log {
    path: PathBuf,
    file: File,
    unwritten: String,
    pub clock: CausalClock,
}

impl Log {
    /// What the file has stays until [`Log::begin`].
    pub fn open(path: &Path) -> Result<Log, Error> {
        let is_plain = path.metadata().ok().is_none_or(|facts| facts.is_file());
        let opened = OpenOptions::new()
            .read(is_plain)
            .append(true)
            .create(true)
            .open(path);
        let file = opened.map_err(|reason| failure(path, &reason))?;
        if is_plain {
            let what = format!("cannot write the log {}", path.display());
            super::store::lock_file(&file, &what, "file")?;
        }
        Ok(Log {
            path: path.to_owned(),
            file,
            unwritten: String::new(),
            clock: CausalClock::default(),
        })
    }

    /// Empties the file, unless this run goes on from an earlier one. `syncs` is the store's count.
    pub fn begin(&mut self, goes_on: bool, syncs: Option<u64>) -> Result<(), Error> {
        let cut = || {
            if !self.file.metadata()?.is_file() {
                return Ok(());
            }
            let length = if goes_on {
                self.length_to_keep(syncs)?
            } else {
                0
            };
            self.file.set_len(length)
        };
        cut().map_err(|reason| failure(&self.path, &reason))
    }

    /// A kill may have left half a line, or steps that never reached the store. Nothing that those
    /// sent has left the process, so they have not happened.
    fn length_to_keep(&self, syncs: Option<u64>) -> io::Result<u64> {
        let whole = self.find_last(b"\n", self.file.metadata()?.len())?;
        let whole = whole.map_or(0, |place| place + 1);
        let marker = self.find_last(format!("\n{SYNC}").as_bytes(), whole)?;
        let (Some(marker), Some(syncs)) = (marker, syncs) else {
            return Ok(whole);
        };
        let unlanded = format!("{SYNC}{}}}\n", syncs + 1);
        let mut found = vec![0; unlanded.len().min((whole - marker - 1) as usize)];
        read_exact_at(&self.file, &mut found, marker + 1)?;
        Ok(if found == unlanded.as_bytes() {
            marker + 1
        } else {
            whole
        })
    }

    fn find_last(&self, wanted: &[u8], mut end: u64) -> io::Result<Option<u64>> {
        loop {
            let start = end.saturating_sub(CHUNK);
            let mut chunk = vec![0; (end - start) as usize];
            read_exact_at(&self.file, &mut chunk, start)?;
            match memchr::memmem::rfind(&chunk, wanted) {
                Some(place) => return Ok(Some(start + place as u64)),
                None if start == 0 => return Ok(None),
                None => end = start + wanted.len() as u64,
            }
        }
    }

    /// Adds lines that have one time.
    pub fn add<'a>(&mut self, lines: impl IntoIterator<Item = &'a Line>) {
        let mut digits = itoa::Buffer::new();
        let time = digits.format(self.clock.next());
        for line in lines {
            self.unwritten.extend(["{\"time\":", time, &line.0, "}\n"]);
        }
    }

    pub fn unwritten(&self) -> usize {
        self.unwritten.len()
    }

    /// `sync` is the number of the sync that is to follow, if one is.
    pub fn write(&mut self, sync: Option<u64>) -> Result<(), Error> {
        if let Some(sync) = sync {
            self.unwritten.insert_str(0, &format!("{SYNC}{sync}}}\n"));
        }
        let written = self.file.write_all(self.unwritten.as_bytes());
        self.unwritten.clear();
        written.map_err(|reason| failure(&self.path, &reason))
    }
}

fn failure(path: &Path, reason: &io::Error) -> Error {
    Error::io(format!("cannot write the log {}", path.display()), reason)
}
