//! Files and their text: read however the editor saved them, and written whole.

use std::fs::File;
use std::io::{ErrorKind, Read};
use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::{Error, Kind};
use crate::system;

/// A span counts in 32 bits.
const TOO_LARGE: u64 = 1 << 32;

/// Follows a byte-order mark; without one, takes UTF-16 by its zero bytes, then UTF-8, then
/// Windows-1252. Stray bytes in UTF-8 are read as Windows-1252, and leave the rest as it is.
pub fn decode(bytes: &[u8]) -> String {
    match evident_encoding(bytes) {
        Some(encoding) if encoding == UTF_8 => mend(&bytes[3..]),
        Some(encoding) => encoding.decode_with_bom_removal(bytes).0.into_owned(),
        None => decode_bytes(bytes),
    }
}

/// For what is no saved file, in which a zero byte or a mark is data like any other: UTF-8, or else
/// Windows-1252.
pub fn decode_bytes(bytes: &[u8]) -> String {
    match str::from_utf8(bytes) {
        Ok(text) => text.to_owned(),
        Err(_) if Census::of(bytes).is_utf8() => mend(bytes),
        Err(_) => WINDOWS_1252
            .decode_without_bom_handling(bytes)
            .0
            .into_owned(),
    }
}

/// What a byte-order mark or the zero bytes at the start show.
pub fn evident_encoding(bytes: &[u8]) -> Option<&'static Encoding> {
    match Encoding::for_bom(bytes) {
        Some((encoding, _)) => Some(encoding),
        None if mostly_zero(bytes, 1) && !mostly_zero(bytes, 0) => Some(UTF_16LE),
        None if mostly_zero(bytes, 0) && !mostly_zero(bytes, 1) => Some(UTF_16BE),
        None => None,
    }
}

/// How much of what is not ASCII reads as UTF-8.
#[derive(Clone, Copy, Default)]
pub struct Census {
    pub characters: usize,
    pub stray_bytes: usize,
}

impl Census {
    pub(super) fn of(bytes: &[u8]) -> Census {
        let mut census = Census::default();
        census.add(bytes);
        census
    }

    pub fn add(&mut self, bytes: &[u8]) {
        for chunk in bytes.utf8_chunks() {
            self.characters += chunk.valid().chars().filter(|it| !it.is_ascii()).count();
            self.stray_bytes += chunk.invalid().len();
        }
    }

    /// Two bytes of another encoding make a character of UTF-8 only by rare chance.
    pub fn is_utf8(self) -> bool {
        self.characters * 10 >= self.stray_bytes
    }
}

/// UTF-8, in which each stray byte is Windows-1252.
pub fn mend(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        text += chunk.valid();
        text += &WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0;
    }
    text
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
    match File::open(path) {
        Ok(file) => read_all(&name, file),
        Err(reason) => Err(Error::io(format!("cannot read {name}"), &reason)),
    }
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

/// Writes a whole file or nothing, so that a failure never leaves half of one in place of a good
/// one.
pub fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    match system::file::write_whole(path, text.as_bytes()) {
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
    if let Ok(written) = output.metadata()
        && let Ok(read) = input.metadata()
        && written.is_file()
        && system::file::is_same_file(&written, &read)
    {
        let message = format!("the {what} would replace the {whose}, {}", input.display());
        return Err(Error::new(Kind::Io, message));
    }
    Ok(())
}
