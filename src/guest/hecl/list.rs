//! Text into the elements of a list.

use std::borrow::Cow;

use compact_str::CompactString;

use super::reader::{AFTER_BRACE, closing, unescape};
use super::trace;
use crate::source::{Error, Kind};

pub fn elements(mut text: &str) -> Result<Vec<Cow<'_, str>>, Error> {
    const BLANKS: [char; 5] = [' ', '\t', '\n', '\r', '\x0c'];
    let mut elements = Vec::new();
    loop {
        text = text.trim_start_matches(BLANKS);
        let (element, length) = match text.bytes().next() {
            None => return Ok(elements),
            Some(b'{') => {
                let (end, _) = closing(text);
                let end = end.ok_or_else(|| trace::parse_error("Unbalanced {}"))?;
                if text[end + 1..].starts_with(|next| !BLANKS.contains(&next)) {
                    return Err(trace::failure(Kind::Syntax, AFTER_BRACE));
                }
                (Cow::Borrowed(&text[1..end]), end + 1)
            }
            Some(b'"') => quoted_element(text)?,
            Some(_) => {
                let end = text.find(BLANKS).unwrap_or(text.len());
                (Cow::Borrowed(&text[..end]), end)
            }
        };
        elements.push(element);
        text = &text[length..];
    }
}

fn quoted_element(text: &str) -> Result<(Cow<'_, str>, usize), Error> {
    let mut element = CompactString::default();
    let mut at = 1;
    while let Some(length) = text[at..].find(['"', '\\']) {
        element.push_str(&text[at..at + length]);
        at += length;
        if text[at..].starts_with('"') {
            return Ok((Cow::Owned(element.into()), at + 1));
        }
        at += unescape(&text[at..], &mut element);
    }
    Err(trace::parse_error("Unbalanced open quote in list"))
}
