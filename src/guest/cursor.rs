//! A reader's place in its text.

use crate::source::Span;

pub struct Cursor<'a> {
    whole: &'a Span,
    /// The source, up to the end of what is being read.
    text: &'a str,
    /// In bytes from the start of the source, as spans count.
    pub at: usize,
}

impl<'a> Cursor<'a> {
    pub fn new(whole: &'a Span) -> Cursor<'a> {
        Cursor {
            whole,
            text: &whole.source.text[..whole.range().end],
            at: whole.range().start,
        }
    }

    #[inline]
    pub fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    #[inline]
    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    #[inline]
    pub fn take(&mut self) -> Option<char> {
        let letter = self.peek()?;
        self.at += letter.len_utf8();
        Some(letter)
    }

    pub fn take_while(&mut self, belongs: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let taken = &rest[..rest.find(|letter| !belongs(letter)).unwrap_or(rest.len())];
        self.at += taken.len();
        taken
    }

    /// Takes `text`, if that comes next.
    #[inline]
    pub fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        if found {
            self.at += text.len();
        }
        found
    }

    /// Goes to the end of the line.
    pub fn skip_line(&mut self) {
        self.take_while(|letter| letter != '\n');
    }

    /// The text from `start` up to here.
    pub fn text_since(&self, start: usize) -> &'a str {
        &self.text[start..self.at]
    }

    /// The span from `start` up to here.
    pub fn since(&self, start: usize) -> Span {
        self.span(start..self.at)
    }

    pub fn span(&self, range: std::ops::Range<usize>) -> Span {
        self.whole.with(range)
    }

    /// The span of the one character at `start`.
    pub fn letter_at(&self, start: usize) -> Span {
        let length = self.text[start..].chars().next().map_or(0, char::len_utf8);
        self.span(start..start + length)
    }
}
