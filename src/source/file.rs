//! Files and their text: read however the editor saved them, and written whole.

use std::path::Path;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use super::Error;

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
    let zeros = sample.iter().skip(first).step_by(2).filter(|&&byte| byte == 0).count();
    bytes.len().is_multiple_of(2) && zeros * 4 > sample.len()
}

/// The text with `\n` for every line end, so that no reader needs to know the other kinds.
pub fn with_plain_line_ends(text: String) -> String {
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text }
}

pub fn read_text(path: &Path) -> Result<String, Error> {
    match std::fs::read(path) {
        Ok(bytes) => Ok(decode(&bytes)),
        Err(reason) => Err(Error::io(format!("cannot read {}", path.display()), &reason)),
    }
}

/// Writes a whole file or nothing, so that a failure never leaves half of one in place of a good one.
pub fn write_whole(path: &Path, text: &str) -> Result<(), Error> {
    let failed = |reason| Error::io(format!("cannot write {}", path.display()), &reason);
    let existing = path.metadata().ok();
    // A pipe or a device cannot be replaced, and a link should go on leading where it did.
    if existing.as_ref().is_some_and(|facts| !facts.is_file()) {
        return std::fs::write(path, text).map_err(failed);
    }
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let draft = target.with_added_extension(format!("{}.part", std::process::id()));
    let written = std::fs::write(&draft, text)
        .and_then(|()| existing.map_or(Ok(()), |facts| std::fs::set_permissions(&draft, facts.permissions())));
    written
        .and_then(|()| std::fs::rename(&draft, &target))
        .inspect_err(|_| _ = std::fs::remove_file(&draft))
        .map_err(failed)
}
