//! The entries that have been typed, in a file that all running REPLs append to and read from.
//!
//! The format is stored, so every later release must read it: the line `#V2`, and then an entry a line, in UTF-8, with
//! `\n` for a line end and `\\` for a backslash. Without a file that can be written, history lasts for one run.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

use crate::library::language::Language;
use crate::source::write_whole;

const HEADER: &str = "#V2\n";
/// How many entries are kept. The file is cut back to these when it has twice as many.
pub const KEPT: usize = 10_000;

pub struct History {
    path: Option<PathBuf>,
    /// Which file has been read, since cutting back replaces it, and how far.
    read: (u64, u64),
    /// Entries that could not be written.
    unsaved: Vec<String>,
}

impl History {
    pub fn of(language: &Language) -> History {
        let path = std::env::var_os("HERETCL_HISTORY")
            .map(PathBuf::from)
            .or_else(|| {
                let is_guest = *language != crate::heretcl::LANGUAGE;
                let name = if is_guest {
                    format!("history-{}", language.name)
                } else {
                    "history".to_owned()
                };
                Some(
                    etcetera::choose_base_strategy()
                        .ok()?
                        .data_dir()
                        .join("heretcl")
                        .join(name),
                )
            });
        let path = path.filter(|path| !path.exists() || path.is_file());
        path.iter().for_each(|path| _ = cut_back(path));
        History {
            path,
            read: (0, 0),
            unsaved: Vec::new(),
        }
    }

    /// The entries since this was last asked, whoever added them.
    pub fn news(&mut self) -> Vec<String> {
        let mut entries = self
            .path
            .clone()
            .and_then(|path| self.read_on(&path).ok())
            .unwrap_or_default();
        entries.append(&mut self.unsaved);
        entries
    }

    pub fn add(&mut self, entry: &str) {
        if !entry.trim().is_empty()
            && self
                .path
                .as_ref()
                .is_none_or(|path| append(path, entry).is_err())
        {
            self.unsaved.push(entry.to_owned());
        }
    }

    fn read_on(&mut self, path: &Path) -> io::Result<Vec<String>> {
        let (mut file, mut bytes) = (File::open(path)?, Vec::new());
        let facts = file.metadata()?;
        if !has_header(&file) {
            return Ok(Vec::new());
        } else if facts.ino() != self.read.0 || facts.len() < self.read.1 {
            self.read = (facts.ino(), HEADER.len() as u64);
        }
        file.seek(SeekFrom::Start(self.read.1))?;
        file.read_to_end(&mut bytes)?;
        // A line without its end is still being written.
        bytes.truncate(
            bytes
                .iter()
                .rposition(|&byte| byte == b'\n')
                .map_or(0, |end| end + 1),
        );
        self.read.1 += bytes.len() as u64;
        Ok(String::from_utf8_lossy(&bytes)
            .lines()
            .filter(|line| !line.is_empty())
            .map(unescape)
            .collect())
    }
}

fn has_header(file: &File) -> bool {
    let mut start = [0; HEADER.len()];
    file.read_exact_at(&mut start, 0).is_ok() && start == HEADER.as_bytes()
}

fn unescape(line: &str) -> String {
    line.split("\\\\")
        .map(|part| part.replace("\\n", "\n"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// A file in any other format is left as it is.
fn append(path: &Path, entry: &str) -> io::Result<()> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all)?;
    let mut file = File::options()
        .read(true)
        .append(true)
        .create(true)
        .mode(0o600)
        .open(path)?;
    // The lock only keeps two headers apart, so a file system without locks can do without.
    let _ = file.lock();
    let mut last = [0];
    let lead = match file.metadata()?.len() {
        0 => HEADER,
        _ if !has_header(&file) => return Err(io::ErrorKind::InvalidData.into()),
        length => file
            .read_exact_at(&mut last, length - 1)
            .map(|()| if last == *b"\n" { "" } else { "\n" })?,
    };
    file.write_all(
        format!(
            "{lead}{}\n",
            entry.replace('\\', "\\\\").replace('\n', "\\n")
        )
        .as_bytes(),
    )
}

fn cut_back(path: &Path) -> io::Result<()> {
    let (mut file, mut bytes) = (File::open(path)?, Vec::new());
    file.lock()?;
    file.read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<&str> = text
        .strip_prefix(HEADER)
        .unwrap_or_default()
        .split_inclusive('\n')
        .collect();
    if lines.len() > 2 * KEPT {
        let _ = write_whole(
            path,
            &(HEADER.to_owned() + &lines[lines.len() - KEPT..].concat()),
        );
    }
    Ok(())
}
