//! Files by path: what only the platform can tell of them, and writing one whole.

use std::fs::{self, File, Metadata, OpenOptions};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::{FileExt, FileTypeExt, MetadataExt, OpenOptionsExt};
use std::path::{Path, PathBuf};

use rustix::fs::{Access, OFlags};
use rustix::io::Errno;

use super::{Descriptor, Direction, standard};

pub fn may_read(path: &Path) -> bool {
    rustix::fs::access(path, Access::READ_OK).is_ok()
}

pub fn may_write(path: &Path) -> bool {
    rustix::fs::access(path, Access::WRITE_OK).is_ok()
}

pub fn is_named_pipe(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|facts| facts.file_type().is_fifo())
}

pub fn is_device(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|facts| facts.file_type().is_char_device())
}

/// Opens a named pipe or a device without waiting for its other end. The error is `WouldBlock` for
/// writing to a pipe that has no reader yet.
pub fn open_without_waiting(path: &Path, direction: Direction) -> io::Result<Descriptor> {
    let opened = OpenOptions::new()
        .read(direction == Direction::Read)
        .write(direction == Direction::Write)
        .custom_flags((OFlags::NONBLOCK | OFlags::NOCTTY).bits() as i32)
        .open(path);
    let has_no_reader = |reason: &io::Error| {
        direction == Direction::Write && Errno::from_io_error(reason) == Some(Errno::NXIO)
    };
    match opened {
        Err(reason) if has_no_reader(&reason) => Err(ErrorKind::WouldBlock.into()),
        opened => Ok(opened?.into()),
    }
}

pub fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    one.dev() == other.dev() && one.ino() == other.ino()
}

/// A number that tells a file from another that has taken its place.
pub fn serial_number(facts: &Metadata) -> u64 {
    facts.ino()
}

/// Options under which a file that is made can be read and written only by its owner.
pub fn private_options() -> OpenOptions {
    let mut options = OpenOptions::new();
    options.mode(0o600);
    options
}

/// Fills `buffer` from `offset` on, and leaves the file's own position alone.
pub fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    file.read_exact_at(buffer, offset)
}

/// A device may never end, so reading stops just past the `most` bytes that could be kept.
pub fn read_just_past(most: usize, reader: impl Read) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let limit = (most as u64).saturating_add(1);
    reader.take(limit).read_to_end(&mut bytes)?;
    Ok(bytes)
}

/// Writes a whole plain file or nothing. A device or a pipe is simply written to.
pub fn write_whole(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let old = match path.metadata() {
        Ok(facts) => facts,
        Err(reason) if reason.kind() == ErrorKind::NotFound => {
            return replace(&end_of_links(path), bytes, None);
        }
        Err(reason) => return Err(reason),
    };
    // Replacing the file behind `/dev/stdout` would lose all else that is printed there.
    if leads_to(io::stdout(), &old) {
        standard::write_output(bytes)
    } else if leads_to(io::stderr(), &old) {
        standard::write_errors(bytes)
    } else if old.is_file() {
        replace(&end_of_links(path), bytes, Some(&old))
    } else {
        fs::write(path, bytes)
    }
}

/// Whether standard output or standard error goes there.
pub fn is_standard_stream(path: &Path) -> bool {
    path.metadata()
        .is_ok_and(|file| leads_to(io::stdout(), &file) || leads_to(io::stderr(), &file))
}

fn leads_to(stream: impl AsFd, file: &Metadata) -> bool {
    let copy = stream.as_fd().try_clone_to_owned().map(File::from);
    copy.and_then(|copy| copy.metadata())
        .is_ok_and(|its| is_same_file(&its, file))
}

/// A link should go on leading where it did, even if nothing is there yet.
fn end_of_links(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 63;
    let mut path = path.to_owned();
    for _ in 0..MOST_LINKS {
        match follow_link(&path) {
            Some(target) => path = target,
            None => break,
        }
    }
    path
}

fn follow_link(link: &Path) -> Option<PathBuf> {
    let folder = link.parent()?;
    Some(folder.join(link.read_link().ok()?))
}

/// Writes a draft beside `path`, with the old file's permissions, and moves it into place.
fn replace(path: &Path, bytes: &[u8], old: Option<&Metadata>) -> io::Result<()> {
    let draft = path.with_added_extension(format!("{}.part", std::process::id()));
    let file = File::create(&draft)?;
    let replaced = fill_draft(file, bytes, old).and_then(|()| fs::rename(&draft, path));
    if replaced.is_err() {
        // The first failure is the one to report.
        let _ = fs::remove_file(&draft);
    }
    replaced
}

fn fill_draft(mut draft: File, bytes: &[u8], old: Option<&Metadata>) -> io::Result<()> {
    if let Some(old) = old {
        draft.set_permissions(old.permissions())?;
    }
    draft.write_all(bytes)
}
