//! Files and their text: read however the editor saved them, and written whole.

use std::fs::{self, File, Metadata};
use std::io::{self, ErrorKind, Read, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, Kind};

/// A span counts in 32 bits.
const TOO_LARGE: u64 = 1 << 32;

/// Follows a byte-order mark; without one, takes UTF-16 by its zero bytes, then UTF-8, then Windows-1252.
pub fn decode(bytes: &[u8]) -> String {
    let encoding = match Encoding::for_bom(bytes) {
        Some((encoding, _)) => encoding,
        None if mostly_zero(bytes, 1) && !mostly_zero(bytes, 0) => UTF_16LE,
        None if mostly_zero(bytes, 0) && !mostly_zero(bytes, 1) => UTF_16BE,
        None if str::from_utf8(bytes).is_ok() => UTF_8,
        None => WINDOWS_1252,
    };
    encoding.decode_with_bom_removal(bytes).0.into_owned()
}

/// Whether every second byte, from `first`, is mostly zero near the start.
fn mostly_zero(bytes: &[u8], first: usize) -> bool {
    let sample = &bytes[..bytes.len().min(256)];
    let zeros = sample
        .iter()
        .skip(first)
        .step_by(2)
        .filter(|&&byte| byte == 0)
        .count();
    bytes.len().is_multiple_of(2) && zeros * 4 > sample.len()
}

/// The text with `\n` for every line end, so that no reader needs to know the other kinds.
pub fn with_plain_line_ends(text: String) -> String {
    if text.contains('\r') {
        text.replace("\r\n", "\n").replace('\r', "\n")
    } else {
        text
    }
}

pub fn read_text(path: &Path) -> Result<String, Error> {
    let name = path.display().to_string();
    read_all(
        &name,
        File::open(path).map_err(|reason| Error::io(format!("cannot read {name}"), &reason))?,
    )
}

/// All the text of a file or a device, which may never end. Errors call it `name`.
pub fn read_all(name: &str, reader: impl Read) -> Result<String, Error> {
    let mut bytes = Vec::new();
    match reader.take(TOO_LARGE).read_to_end(&mut bytes) {
        Ok(count) if count as u64 == TOO_LARGE => Err(too_large(name)),
        Ok(_) => Ok(decode(&bytes)),
        Err(reason) => Err(Error::io(format!("cannot read {name}"), &reason)),
    }
}

pub(super) fn too_large(name: &str) -> Error {
    Error::new(Kind::Limit, format!("{name} is larger than 4 GB"))
}

/// Writes a whole file or nothing, so that a failure never leaves half of one in place of a good one.
pub fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    let written = match path.metadata() {
        // Replacing the file behind `/dev/stdout` would lose all else that is printed there.
        Ok(facts) if let Some(mut stream) = standard_stream(&facts) => {
            stream.write_all(text.as_bytes())
        }
        Ok(facts) if !facts.is_file() => fs::write(path, text),
        Err(reason) if reason.kind() != ErrorKind::NotFound => Err(reason),
        old => replace(&end_of_links(path), text, old.ok()),
    };
    match written {
        // A closed pipe means that the reader has seen enough.
        Err(reason) if reason.kind() != ErrorKind::BrokenPipe => Err(Error::io(
            format!("cannot write {}", path.display()),
            &reason,
        )),
        _ => Ok(()),
    }
}

/// An error, if writing `output` would destroy `input`. Each comes with what the user knows it as.
pub fn refuse_to_replace(
    (what, output): (&str, &Path),
    (whose, input): (&str, &Path),
) -> Result<(), Error> {
    match (output.metadata(), input.metadata()) {
        (Ok(one), Ok(other)) if one.is_file() && is_same_file(&one, &other) => Err(Error::new(
            Kind::Io,
            format!("the {what} would replace the {whose}, {}", input.display()),
        )),
        _ => Ok(()),
    }
}

fn is_same_file(one: &Metadata, other: &Metadata) -> bool {
    (one.dev(), one.ino()) == (other.dev(), other.ino())
}

/// Standard output or standard error, if it goes to this file.
fn standard_stream(file: &Metadata) -> Option<File> {
    let streams = [
        io::stdout().as_fd().try_clone_to_owned(),
        io::stderr().as_fd().try_clone_to_owned(),
    ];
    streams
        .into_iter()
        .flatten()
        .map(File::from)
        .find(|stream| stream.metadata().is_ok_and(|its| is_same_file(&its, file)))
}

/// A link should go on leading where it did, even if nothing is there yet.
fn end_of_links(path: &Path) -> PathBuf {
    const MOST_LINKS: usize = 64;
    let follow = |link: &PathBuf| Some(link.parent()?.join(link.read_link().ok()?));
    std::iter::successors(Some(path.to_owned()), follow)
        .take(MOST_LINKS)
        .last()
        .unwrap_or_default()
}

fn replace(path: &Path, text: &str, old: Option<Metadata>) -> io::Result<()> {
    let draft = path.with_added_extension(format!("{}.part", std::process::id()));
    let write = |mut file: File| {
        old.map_or(Ok(()), |old| file.set_permissions(old.permissions()))?;
        file.write_all(text.as_bytes())?;
        fs::rename(&draft, path)
    };
    write(File::create(&draft)?).inspect_err(|_| _ = fs::remove_file(&draft))
}
