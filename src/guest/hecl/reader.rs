//! Text into scripts, and into the elements of a list.

use std::borrow::Cow;
use std::sync::Arc;

use compact_str::CompactString;

use super::script::{Command, Literal, Quoting, Script, Variable, Word, WordKind};
use super::trace;
use crate::object::Symbol;
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};

const AFTER_BRACE: &str = "Extra characters after close-brace";

pub fn read(span: &Span) -> Result<Script, Error> {
    let text = &span.source.text[..span.range().end];
    with_stack(|| Reader { span, text, at: span.range().start, line: 1, is_open: false }.script())
}

struct Reader<'a> {
    span: &'a Span,
    /// The source, up to the end of the script.
    text: &'a str,
    at: usize,
    line: i64,
    is_open: bool,
}

fn is_in_name(byte: u8) -> bool {
    byte.is_ascii_alphanumeric() || b"_/@:-".contains(&byte)
}

fn is_letter(byte: u8) -> bool {
    byte.is_ascii_alphabetic() || byte == b'_'
}

fn run_of(text: &str, belongs: impl Fn(u8) -> bool) -> &str {
    &text[..text.bytes().take_while(|&byte| belongs(byte)).count()]
}

fn ends_word(rest: &str) -> bool {
    rest.is_empty() || rest.starts_with([' ', '\t', '\n', '\r', ';']) || rest.starts_with("\\\n")
}

/// Where the brace or bracket that `text` starts with is closed, and how deep they nest on the way.
fn closing(text: &str) -> (Option<usize>, usize) {
    let (opener, closer) = if text.starts_with('{') { (b'{', b'}') } else { (b'[', b']') };
    let (mut depth, mut deepest, mut bytes) = (0, 0, text.bytes().enumerate());
    while let Some((place, byte)) = bytes.next() {
        if byte == opener {
            depth += 1;
            deepest = deepest.max(depth);
        } else if byte == closer {
            depth -= 1;
            if depth == 0 {
                return (Some(place), deepest);
            }
        } else if byte == b'\\' && opener == b'[' {
            bytes.next();
        }
    }
    (None, deepest)
}

/// Adds what the escape at the start of `text` stands for, and answers its length.
fn unescape(text: &str, out: &mut CompactString) -> usize {
    let unit = |text: &str| {
        let digits = text.strip_prefix("\\u")?;
        let length = digits.bytes().take(4).take_while(u8::is_ascii_hexdigit).count();
        Some((u16::from_str_radix(&digits[..length], 16).ok()?, 2 + length))
    };
    if let Some((first, length)) = unit(text) {
        let (second, more) = unit(&text[length..]).unwrap_or_default();
        let letter = char::decode_utf16([first, second]).next().and_then(Result::ok);
        out.push(letter.unwrap_or(char::REPLACEMENT_CHARACTER));
        return length + if letter.is_some_and(|letter| letter.len_utf16() == 2) { more } else { 0 };
    }
    let next = text[1..].chars().next();
    match next {
        Some('\n') => {}
        Some('n') => out.push('\n'),
        Some('t') => out.push('\t'),
        Some('r') => out.push('\r'),
        _ => out.push(next.unwrap_or('\\')),
    }
    1 + next.map_or(0, char::len_utf8)
}

impl<'a> Reader<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn since(&self, start: usize) -> Span {
        self.span.with(start..self.at)
    }

    fn script(mut self) -> Result<Script, Error> {
        let mut commands = Vec::new();
        loop {
            self.skip_blanks();
            match self.rest().bytes().next() {
                None => return Ok(Script { commands, is_open: self.is_open }),
                Some(b'#') => self.at += run_of(self.rest(), |byte| byte != b'\n' && byte != b'\r').len(),
                Some(end @ (b'\n' | b'\r' | b';')) => {
                    self.line += i64::from(end == b'\n');
                    self.at += 1;
                }
                Some(_) => commands.push(Arc::new(self.command()?)),
            }
        }
    }

    fn skip_blanks(&mut self) {
        while let Some(blank) = [" ", "\t", "\\\n"].iter().find(|blank| self.rest().starts_with(**blank)) {
            self.at += blank.len();
        }
    }

    fn command(&mut self) -> Result<Command, Error> {
        let (start, line, mut words) = (self.at, self.line, Vec::new());
        while !ends_word(self.rest()) {
            words.push(self.word()?);
            self.skip_blanks();
        }
        let end = match &words[..] {
            [only] if only.text().is_none() => start,
            _ => words.last().map_or(start, |last| last.span.range().end),
        };
        Ok(Command { words, line, span: self.span.with(start..end) })
    }

    fn word(&mut self) -> Result<Word, Error> {
        let start = self.at;
        let kind = match self.rest().as_bytes()[0] {
            b'{' => {
                let text = self.group()?;
                self.count_lines(&text);
                if !ends_word(self.rest()) {
                    let error = trace::failure(Kind::Syntax, AFTER_BRACE).help("put a space after the `}`".to_owned());
                    return Err(trace::placed(error, self.span.with(self.at - 1..self.at)));
                }
                WordKind::Literal(Literal::new(text, Quoting::Braces))
            }
            b'[' => self.brackets(Quoting::Bare)?,
            b'"' => {
                self.at += 1;
                let kind = self.parts(Quoting::Quotes)?;
                self.is_open |= self.rest().is_empty();
                self.at = self.text.len().min(self.at + 1);
                kind
            }
            b'&' if let Some(name) = self.reference() => WordKind::Reference(name),
            _ => self.parts(Quoting::Bare)?,
        };
        Ok(Word { kind, span: self.since(start) })
    }

    fn count_lines(&mut self, text: &Span) {
        self.line += text.text().bytes().filter(|&byte| byte == b'\n').count() as i64;
    }

    fn unbalanced(&self, pair: &str) -> Error {
        let mut error = trace::parse_error(&format!("Unbalanced {pair}"));
        error.unfinished = true;
        trace::placed(error.help("this is never closed".to_owned()), self.span.with(self.at..self.at + 1))
    }

    /// What lies within the braces or brackets that start here.
    fn group(&mut self) -> Result<Span, Error> {
        let start = self.at;
        match closing(self.rest()) {
            (_, deepest) if deepest > NESTING_LIMIT => {
                let message = format!("braces or brackets are nested more than {NESTING_LIMIT} deep");
                Err(trace::placed(trace::failure(Kind::Limit, message), self.span.with(start..start + 1)))
            }
            (None, _) => Err(self.unbalanced(if self.rest().starts_with('{') { "{}" } else { "[]" })),
            (Some(length), _) => {
                self.at += length + 1;
                Ok(self.span.with(start + 1..start + length))
            }
        }
    }

    fn brackets(&mut self, within: Quoting) -> Result<WordKind, Error> {
        let text = self.group()?;
        if within != Quoting::Quotes {
            self.count_lines(&text);
        }
        read(&text).map(WordKind::Brackets)
    }

    fn reference(&mut self) -> Option<Symbol> {
        let rest = &self.rest()[1..];
        let (name, length) = match rest.strip_prefix('{') {
            Some(inner) => {
                let name = run_of(inner, |byte| byte != b'{' && byte != b'}');
                inner[name.len()..].starts_with('}').then_some((name, name.len() + 2))?
            }
            None => (run_of(rest, is_in_name), run_of(rest, is_in_name).len()),
        };
        (name.bytes().next().is_some_and(is_letter) && ends_word(&rest[length..])).then(|| {
            self.at += 1 + length;
            Symbol::new(name)
        })
    }

    fn variable(&mut self) -> Result<WordKind, Error> {
        self.at += 1;
        if let Some(inner) = self.rest().strip_prefix('{') {
            let end = inner.find('}').ok_or_else(|| self.unbalanced("{}"))?;
            self.at += end + 2;
            return Ok(WordKind::Variable(Variable { name: Symbol::new(&inner[..end]), shorter: None }));
        }
        let (name, letters) = (run_of(self.rest(), is_in_name), run_of(self.rest(), is_letter));
        self.at += name.len();
        let shorter = (!letters.is_empty() && letters != name).then(|| Symbol::new(letters));
        Ok(WordKind::Variable(Variable { name: Symbol::new(name), shorter }))
    }

    /// A bare word, or what stands between quotes.
    fn parts(&mut self, quoting: Quoting) -> Result<WordKind, Error> {
        let (start, mut parts, mut text, mut escaped) = (self.at, Vec::new(), CompactString::default(), false);
        let text_part = |text: &mut CompactString, span: Span| {
            (!text.is_empty()).then(|| Word { kind: WordKind::Text(std::mem::take(text)), span })
        };
        while let Some(letter) = self.rest().chars().next() {
            let (here, after) = (self.at, self.rest().as_bytes().get(1).copied());
            let kind = match letter {
                '"' if quoting == Quoting::Quotes => break,
                _ if quoting == Quoting::Bare && ends_word(self.rest()) => break,
                '[' => self.brackets(quoting)?,
                '$' if after.is_some_and(|next| next == b'{' || is_in_name(next)) => self.variable()?,
                '\\' => {
                    self.at += unescape(self.rest(), &mut text);
                    self.is_open |= after.is_none();
                    escaped = true;
                    continue;
                }
                _ => {
                    text.push(letter);
                    self.at += letter.len_utf8();
                    continue;
                }
            };
            parts.extend(text_part(&mut text, self.span.with(here..here)));
            parts.push(Word { kind, span: self.since(here) });
        }
        if parts.is_empty() {
            return Ok(if escaped {
                WordKind::Text(text)
            } else {
                WordKind::Literal(Literal::new(self.since(start), quoting))
            });
        }
        parts.extend(text_part(&mut text, self.since(self.at)));
        Ok(if parts.len() == 1 { parts.remove(0).kind } else { WordKind::Joined(parts) })
    }
}

/// The elements of text that is read as a list.
pub fn elements(mut text: &str) -> Result<Vec<Cow<'_, str>>, Error> {
    const BLANKS: [char; 5] = [' ', '\t', '\n', '\r', '\x0c'];
    let mut elements = Vec::new();
    loop {
        text = text.trim_start_matches(BLANKS);
        let (element, length) = match text.bytes().next() {
            None => return Ok(elements),
            Some(b'{') => {
                let end = closing(text).0.ok_or_else(|| trace::parse_error("Unbalanced {}"))?;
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
    let (mut element, mut at) = (CompactString::default(), 1);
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
