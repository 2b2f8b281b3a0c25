//! A plain file that is open to read, and may grow meanwhile.
//!
//! What it holds when it is opened is read at once, unless that is huge. Only the whole shows the
//! encoding, and a script may go on to overwrite the file that it is reading. What comes later is
//! read only if it was added to the end.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use crate::source::Transcoder;
use crate::system::descriptor::is_scarce;
use crate::system::file::read_exact_at;

/// A larger file is read as it is needed.
const READ_WHOLE_LIMIT: u64 = 64 << 20;
const CHUNK: u64 = 256 << 10;
/// How many of the last bytes that were read must still be there, for more to count as added.
const TAIL: usize = 256;

pub struct Growing {
    path: PathBuf,
    /// None if descriptors were scarce. It is then found by its path when it has grown.
    file: Option<File>,
    transcoder: Transcoder,
    /// UTF-8, of which the first `taken` bytes have been read.
    text: Vec<u8>,
    taken: usize,
    /// How far the file has been read, and how long it was when that was last looked at.
    offset: u64,
    length: u64,
    tail: Vec<u8>,
}

impl Growing {
    pub fn open(path: &Path) -> io::Result<Growing> {
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        // A file that the system makes up may have more than its length says.
        let first = if length < READ_WHOLE_LIMIT {
            READ_WHOLE_LIMIT
        } else {
            CHUNK
        };
        let mut bytes = Vec::with_capacity(length.min(first) as usize);
        (&file).take(first).read_to_end(&mut bytes)?;
        let mut growing = Growing {
            path: std::path::absolute(path)?,
            file: (!is_scarce(&file)).then_some(file),
            transcoder: Transcoder::by_guess(),
            text: Vec::new(),
            taken: 0,
            offset: 0,
            length,
            tail: Vec::new(),
        };
        growing.add(&bytes);
        Ok(growing)
    }

    pub fn bytes_held(&self) -> usize {
        self.text.len()
    }

    /// Has the file end where it does now, if it has been added to.
    pub fn look_for_more(&mut self) -> io::Result<()> {
        let length = match &self.file {
            Some(file) => file.metadata()?.len(),
            None => self.path.metadata().map_or(0, |facts| facts.len()),
        };
        if length <= self.length.max(self.offset) {
            return Ok(());
        }
        let mut tail = vec![0; self.tail.len()];
        let start = self.offset - tail.len() as u64;
        self.with_file(|file| read_exact_at(file, &mut tail, start))?;
        if tail == self.tail {
            self.length = length;
        }
        Ok(())
    }

    pub fn has_ended(&mut self) -> io::Result<bool> {
        while self.left().is_empty() && self.fill(true)? {}
        Ok(self.left().is_empty())
    }

    pub fn read_up_to(&mut self, count: usize) -> io::Result<Vec<u8>> {
        while self.left().len() < count && self.fill(true)? {}
        Ok(self.take(self.left().len().min(count)))
    }

    /// The next line with its end, or just over `most` bytes of it. Empty at the end of the file.
    pub fn read_line(&mut self, most: usize, follows: bool) -> io::Result<Vec<u8>> {
        let mut searched = 0;
        loop {
            if let Some(place) = memchr::memchr(b'\n', &self.left()[searched..]) {
                return Ok(self.take(searched + place + 1));
            }
            searched = self.left().len();
            if searched > most || !self.fill(follows)? {
                return Ok(self.take(searched));
            }
        }
    }

    fn left(&self) -> &[u8] {
        &self.text[self.taken..]
    }

    fn take(&mut self, count: usize) -> Vec<u8> {
        let bytes = self.left()[..count].to_vec();
        self.taken += count;
        if self.left().is_empty() {
            self.text = Vec::new();
            self.taken = 0;
        }
        bytes
    }

    /// Reads on, and answers whether there was more.
    fn fill(&mut self, follows: bool) -> io::Result<bool> {
        if follows && self.offset >= self.length {
            self.look_for_more()?;
        }
        let wanted = self.length.saturating_sub(self.offset).min(CHUNK);
        if wanted == 0 {
            return Ok(false);
        }
        let mut bytes = Vec::with_capacity(wanted as usize);
        self.with_file(|mut file| {
            file.seek(SeekFrom::Start(self.offset))?;
            file.take(wanted).read_to_end(&mut bytes)
        })?;
        self.add(&bytes);
        Ok(!bytes.is_empty())
    }

    fn add(&mut self, bytes: &[u8]) {
        self.offset += bytes.len() as u64;
        self.tail.extend(&bytes[bytes.len().saturating_sub(TAIL)..]);
        self.tail.drain(..self.tail.len().saturating_sub(TAIL));
        self.text.drain(..std::mem::take(&mut self.taken));
        // A file too short to show whether it has a byte-order mark is taken to have none.
        let is_whole = self.offset < 3;
        let text = self.transcoder.convert(bytes, is_whole);
        self.text.extend_from_slice(&text);
    }

    fn with_file<T>(&self, work: impl FnOnce(&File) -> io::Result<T>) -> io::Result<T> {
        match &self.file {
            Some(file) => work(file),
            None => work(&File::open(&self.path)?),
        }
    }
}
