//! Text that comes in pieces, turned into UTF-8, which can be cut into lines at a byte.

use std::borrow::Cow;

use encoding_rs::{Decoder, Encoding, UTF_8, WINDOWS_1252};

use super::{Census, evident_encoding};

const MARKS: [&[u8]; 3] = [b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff"];

/// Stray bytes in UTF-8 pass through it, for whoever makes the text to mend.
#[derive(Default)]
pub struct Transcoder(Stage);

#[derive(Default)]
enum Stage {
    #[default]
    Passing,
    /// These first bytes may yet turn out to be a byte-order mark.
    Starting {
        start: Vec<u8>,
        guesses: bool,
    },
    Decoding(Box<Decoder>),
}

impl Transcoder {
    /// For what may be a saved file that is piped in. It follows a byte-order mark, and no guess.
    pub fn by_mark() -> Transcoder {
        Transcoder(Stage::Starting {
            start: Vec::new(),
            guesses: false,
        })
    }

    /// For a saved file. Its first piece shows the encoding, as for [`decode`](super::decode).
    pub fn by_guess() -> Transcoder {
        Transcoder(Stage::Starting {
            start: Vec::new(),
            guesses: true,
        })
    }

    /// Half a character at the end of `piece` is kept for the next, unless it `is_last`.
    pub fn convert<'a>(&mut self, piece: &'a [u8], is_last: bool) -> Cow<'a, [u8]> {
        match &mut self.0 {
            Stage::Passing => piece.into(),
            Stage::Decoding(decoder) => {
                let room = decoder.max_utf8_buffer_length(piece.len());
                let mut text = String::with_capacity(room.expect(TOO_LARGE));
                // With that much room it takes all of the piece.
                let _ = decoder.decode_to_string(piece, &mut text, is_last);
                if is_last {
                    **decoder = decoder.encoding().new_decoder_without_bom_handling();
                }
                text.into_bytes().into()
            }
            Stage::Starting { start, guesses } => {
                start.extend(piece);
                let is_half_a_mark = |mark: &&[u8]| mark.starts_with(start) && *mark != &start[..];
                if start.is_empty() || !is_last && MARKS.iter().any(is_half_a_mark) {
                    return Cow::Borrowed(&[]);
                }
                let start = std::mem::take(start);
                let (encoding, mark) = match Encoding::for_bom(&start) {
                    Some(marked) => marked,
                    None if *guesses => (guess(&start), 0),
                    None => (UTF_8, 0),
                };
                self.0 = if encoding == UTF_8 {
                    Stage::Passing
                } else {
                    Stage::Decoding(Box::new(encoding.new_decoder_without_bom_handling()))
                };
                self.convert(&start[mark..], is_last).into_owned().into()
            }
        }
    }
}

const TOO_LARGE: &str = "internal error: a piece of text is larger than memory";

fn guess(start: &[u8]) -> &'static Encoding {
    // Whoever is writing the file may be in the middle of a character.
    let is_utf8 = match str::from_utf8(start) {
        Ok(_) => true,
        Err(flaw) => flaw.error_len().is_none() || Census::of(start).is_utf8(),
    };
    evident_encoding(start).unwrap_or(if is_utf8 { UTF_8 } else { WINDOWS_1252 })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_mark_and_its_text_may_come_a_byte_at_a_time() {
        let mut transcoder = Transcoder::by_mark();
        let mut text = Vec::new();
        for byte in "\u{feff}é😀\n".encode_utf16().flat_map(u16::to_be_bytes) {
            text.extend_from_slice(&transcoder.convert(&[byte], false));
        }
        assert_eq!(text, "é😀\n".as_bytes());
    }
}
