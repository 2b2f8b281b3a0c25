//! Strings and names hold the very bytes of their file, though the reader is given decoded text.

use std::borrow::Cow;

use encoding_rs::WINDOWS_1252;

use crate::object::{Map, Symbol};
use crate::source::{Source, decode, with_plain_line_ends};

/// Where, among the characters for private use, the bytes of names that are not UTF-8 are kept.
const STRAY_BYTES: u32 = 0x10_ff00;

/// What decoding a file has changed. One in UTF-16 counts as if it were UTF-8 with plain line ends.
#[derive(Default)]
pub struct Saved {
    is_windows_1252: bool,
    /// What each newline stands for, by its place in the text, if that is not a newline.
    line_ends: Map<usize, &'static [u8]>,
}

impl Saved {
    pub fn of(source: &Source) -> Saved {
        let file = source
            .path
            .as_ref()
            .filter(|path| path.is_file())
            .and_then(|path| std::fs::read(path).ok());
        let is_utf16 = |bytes: &[u8]| bytes.contains(&0) && !source.text.contains('\0');
        let Some(bytes) = file.filter(|bytes| bytes != source.text.as_bytes() && !is_utf16(bytes))
        else {
            return Saved::default();
        };
        let text = decode(&bytes);
        let is_windows_1252 =
            str::from_utf8(&bytes).is_err() && !bytes.starts_with("\u{feff}".as_bytes());
        let saved = Saved {
            is_windows_1252,
            line_ends: line_ends(&text),
        };
        // The text may have come from a host, and not from this file.
        if with_plain_line_ends(text) == source.text {
            saved
        } else {
            Saved::default()
        }
    }

    /// Adds the bytes of the character at this place in the text.
    pub fn push(&self, letter: char, place: usize, bytes: &mut Vec<u8>) {
        match letter {
            '\n' if let Some(end) = self.line_ends.get(&place) => bytes.extend_from_slice(end),
            _ if self.is_windows_1252 => bytes.push(byte_of(letter)),
            _ => bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
        }
    }

    pub fn symbol(&self, name: &str) -> Symbol {
        if !self.is_windows_1252 {
            return Symbol::new(name);
        }
        let kept = |letter: char| {
            if letter.is_ascii() {
                return letter;
            }
            char::from_u32(STRAY_BYTES + u32::from(byte_of(letter)))
                .expect("internal error: every stray byte has a character")
        };
        Symbol::new(&name.chars().map(kept).collect::<String>())
    }
}

fn line_ends(text: &str) -> Map<usize, &'static [u8]> {
    let mut ends = Map::new();
    let mut dropped = 0;
    // Where returns alone end the lines, they count as newlines.
    if !text.contains('\n') {
        return ends;
    }
    for (place, _) in text.match_indices('\r') {
        let is_pair = text[place..].starts_with("\r\n");
        ends.insert(place - dropped, if is_pair { &b"\r\n"[..] } else { b"\r" });
        if is_pair {
            dropped += 1;
        }
    }
    ends
}

fn byte_of(letter: char) -> u8 {
    WINDOWS_1252.encode(letter.encode_utf8(&mut [0; 4])).0[0]
}

fn stray_byte(letter: char) -> Option<u8> {
    u32::from(letter)
        .checked_sub(STRAY_BYTES)
        .map(|byte| byte as u8)
}

/// A symbol's name, as the bytes that it was written with.
pub fn spelling(name: Symbol) -> Cow<'static, [u8]> {
    if name.text().is_ascii() {
        return name.text().as_bytes().into();
    }
    let mut bytes = Vec::new();
    for letter in name.text().chars() {
        match stray_byte(letter) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(letter.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes.into()
}

/// A message, with the names in it as the file's editor shows them.
pub fn readable(message: &str) -> String {
    let mut shown = String::new();
    for letter in message.chars() {
        match stray_byte(letter) {
            Some(byte) => shown.push_str(&WINDOWS_1252.decode_without_bom_handling(&[byte]).0),
            None => shown.push(letter),
        }
    }
    shown
}
