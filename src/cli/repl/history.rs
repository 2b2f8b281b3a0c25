//! The entries that have been typed, in a file that all running REPLs append to and read from.
//!
//! The format is stored, so every later release must read it: the line `#V2`, and then an entry a
//! line, in UTF-8, with `\n` for a line end and `\\` for a backslash. Without a file that can be
//! written, history lasts for one run.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;

use crate::library::language::Language;
use crate::source::write_whole;
use crate::system::file::{private_options, read_exact_at, serial_number};

const HEADER: &str = "#V2\n";
/// How many entries are kept. The file is cut back to these when it has twice as many.
pub const KEPT: usize = 10_000;

pub struct History {
    path: Option<PathBuf>,
    /// Which file has been read, since cutting back replaces it.
    inode: u64,
    /// How far it has been read.
    offset: u64,
    /// Entries that could not be written.
    unsaved: Vec<String>,
}

impl History {
    pub fn of(language: &Language) -> History {
        let path = path_for(language).filter(|path| !path.exists() || path.is_file());
        if let Some(path) = &path {
            // A file that cannot be cut back can still be used.
            let _ = cut_back(path);
        }
        History {
            path,
            inode: 0,
            offset: 0,
            unsaved: Vec::new(),
        }
    }

    /// The entries since this was last asked, whoever added them.
    pub fn news(&mut self) -> Vec<String> {
        let mut entries = self.read_on().unwrap_or_default();
        entries.append(&mut self.unsaved);
        entries
    }

    pub fn add(&mut self, entry: &str) {
        if entry.trim().is_empty() {
            return;
        }
        let is_saved = match &self.path {
            Some(path) => append(path, entry).is_ok(),
            None => false,
        };
        if !is_saved {
            self.unsaved.push(entry.to_owned());
        }
    }

    fn read_on(&mut self) -> io::Result<Vec<String>> {
        let Some(path) = &self.path else {
            return Ok(Vec::new());
        };
        let mut file = File::open(path)?;
        let facts = file.metadata()?;
        if !has_header(&file) {
            return Ok(Vec::new());
        }
        if serial_number(&facts) != self.inode || facts.len() < self.offset {
            self.inode = serial_number(&facts);
            self.offset = HEADER.len() as u64;
        }
        let mut bytes = Vec::new();
        file.seek(SeekFrom::Start(self.offset))?;
        file.read_to_end(&mut bytes)?;
        // A line without its end is still being written.
        let last_end = bytes.iter().rposition(|&byte| byte == b'\n');
        bytes.truncate(last_end.map_or(0, |end| end + 1));
        self.offset += bytes.len() as u64;
        Ok(String::from_utf8_lossy(&bytes)
            .lines()
            .filter(|line| !line.is_empty())
            .map(unescape)
            .collect())
    }
}

fn path_for(language: &Language) -> Option<PathBuf> {
    if let Some(path) = std::env::var_os("HERETCL_HISTORY") {
        return Some(path.into());
    }
    let name = if *language == crate::heretcl::LANGUAGE {
        "history".to_owned()
    } else {
        format!("history-{}", language.name)
    };
    let folders = etcetera::choose_base_strategy().ok()?;
    Some(folders.data_dir().join("heretcl").join(name))
}

fn has_header(file: &File) -> bool {
    let mut start = [0; HEADER.len()];
    read_exact_at(file, &mut start, 0).is_ok() && start == HEADER.as_bytes()
}

fn unescape(line: &str) -> String {
    line.split("\\\\")
        .map(|part| part.replace("\\n", "\n"))
        .collect::<Vec<_>>()
        .join("\\")
}

/// A file in any other format is left as it is.
fn append(path: &Path, entry: &str) -> io::Result<()> {
    if let Some(folder) = path.parent() {
        std::fs::create_dir_all(folder)?;
    }
    let mut file = private_options()
        .read(true)
        .append(true)
        .create(true)
        .open(path)?;
    // The lock only keeps two headers apart, so a file system without locks can do without.
    let _ = file.lock();
    let lead = match file.metadata()?.len() {
        0 => HEADER,
        _ if !has_header(&file) => return Err(io::ErrorKind::InvalidData.into()),
        length => {
            // The last writer may have been cut off in the middle of a line.
            let mut last = [0];
            read_exact_at(&file, &mut last, length - 1)?;
            if last == *b"\n" { "" } else { "\n" }
        }
    };
    let line = entry.replace('\\', "\\\\").replace('\n', "\\n");
    file.write_all(format!("{lead}{line}\n").as_bytes())
}

fn cut_back(path: &Path) -> io::Result<()> {
    let mut file = File::open(path)?;
    let mut bytes = Vec::new();
    file.lock()?;
    file.read_to_end(&mut bytes)?;
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<&str> = text
        .strip_prefix(HEADER)
        .unwrap_or_default()
        .split_inclusive('\n')
        .collect();
    if lines.len() > 2 * KEPT {
        let kept = lines[lines.len() - KEPT..].concat();
        let _ = write_whole(path, &format!("{HEADER}{kept}"));
    }
    Ok(())
}
