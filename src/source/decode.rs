//! Bytes to text, however the editor saved them.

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
