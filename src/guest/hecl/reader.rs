//! Text into scripts.

use std::sync::Arc;

use compact_str::CompactString;

use super::script::{Command, Literal, Quoting, Script, Variable, Word, WordKind};
use super::trace;
use crate::guest::cursor::Cursor;
use crate::object::Symbol;
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};

pub const AFTER_BRACE: &str = "Extra characters after close-brace";

pub fn read(span: &Span) -> Result<Script, Error> {
    let reader = Reader {
        cursor: Cursor::new(span),
        line: 1,
        is_open: false,
    };
    with_stack(|| reader.script())
}

struct Reader<'a> {
    cursor: Cursor<'a>,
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
pub fn closing(text: &str) -> (Option<usize>, usize) {
    let (opener, closer) = if text.starts_with('{') {
        (b'{', b'}')
    } else {
        (b'[', b']')
    };
    let mut depth = 0;
    let mut deepest = 0;
    let mut bytes = text.bytes().enumerate();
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

/// The UTF-16 unit of a `\uXXXX` at the start of `text`, and the length of that escape.
fn escaped_unit(text: &str) -> Option<(u16, usize)> {
    let digits = text.strip_prefix("\\u")?;
    let length = digits
        .bytes()
        .take(4)
        .take_while(u8::is_ascii_hexdigit)
        .count();
    Some((u16::from_str_radix(&digits[..length], 16).ok()?, 2 + length))
}

/// Adds what the escape at the start of `text` stands for, and answers its length.
pub fn unescape(text: &str, out: &mut CompactString) -> usize {
    if let Some((first, length)) = escaped_unit(text) {
        // Two escapes in a row may be the halves of one character, as in `\ud83d\ude00`.
        let (second, second_length) = escaped_unit(&text[length..]).unwrap_or_default();
        let letter = match char::decode_utf16([first, second]).next() {
            Some(Ok(letter)) => letter,
            _ => char::REPLACEMENT_CHARACTER,
        };
        out.push(letter);
        let is_pair = letter.len_utf16() == 2;
        return if is_pair {
            length + second_length
        } else {
            length
        };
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

impl Reader<'_> {
    fn script(mut self) -> Result<Script, Error> {
        let mut commands = Vec::new();
        loop {
            self.skip_blanks();
            match self.cursor.rest().bytes().next() {
                None => {
                    return Ok(Script {
                        commands,
                        is_open: self.is_open,
                    });
                }
                Some(b'#') => {
                    self.cursor
                        .take_while(|letter| letter != '\n' && letter != '\r');
                }
                Some(end @ (b'\n' | b'\r' | b';')) => {
                    if end == b'\n' {
                        self.line += 1;
                    }
                    self.cursor.at += 1;
                }
                Some(_) => commands.push(Arc::new(self.command()?)),
            }
        }
    }

    fn skip_blanks(&mut self) {
        while self.cursor.eat(" ") || self.cursor.eat("\t") || self.cursor.eat("\\\n") {}
    }

    fn command(&mut self) -> Result<Command, Error> {
        let start = self.cursor.at;
        let line = self.line;
        let mut words = Vec::new();
        while !ends_word(self.cursor.rest()) {
            words.push(self.word()?);
            self.skip_blanks();
        }
        // A lone substitution must not share its span with its command: see `Command::span`.
        let end = match &words[..] {
            [only] if only.text().is_none() => start,
            _ => words.last().map_or(start, |last| last.span.range().end),
        };
        Ok(Command {
            words,
            line,
            span: self.cursor.span(start..end),
        })
    }

    fn word(&mut self) -> Result<Word, Error> {
        let start = self.cursor.at;
        let kind = match self.cursor.rest().as_bytes()[0] {
            b'{' => {
                let text = self.group()?;
                self.count_lines(&text);
                if !ends_word(self.cursor.rest()) {
                    let error = trace::failure(Kind::Syntax, AFTER_BRACE)
                        .help("put a space after the `}`".to_owned());
                    return Err(trace::placed(error, self.cursor.since(self.cursor.at - 1)));
                }
                WordKind::Literal(Literal::new(text, Quoting::Braces))
            }
            b'[' => self.brackets(Quoting::Bare)?,
            b'"' => {
                self.cursor.at += 1;
                let kind = self.parts(Quoting::Quotes)?;
                if !self.cursor.eat("\"") {
                    self.is_open = true;
                }
                kind
            }
            b'&' if let Some(name) = self.reference() => WordKind::Reference(name),
            _ => self.parts(Quoting::Bare)?,
        };
        Ok(Word {
            kind,
            span: self.cursor.since(start),
        })
    }

    fn count_lines(&mut self, text: &Span) {
        self.line += text.text().bytes().filter(|&byte| byte == b'\n').count() as i64;
    }

    fn unbalanced(&self, pair: &str) -> Error {
        let mut error = trace::parse_error(&format!("Unbalanced {pair}"));
        error.unfinished = true;
        trace::placed(
            error.help("this is never closed".to_owned()),
            self.cursor.letter_at(self.cursor.at),
        )
    }

    /// What lies within the braces or brackets that start here.
    fn group(&mut self) -> Result<Span, Error> {
        let start = self.cursor.at;
        match closing(self.cursor.rest()) {
            (_, deepest) if deepest > NESTING_LIMIT => {
                let message =
                    format!("braces or brackets are nested more than {NESTING_LIMIT} deep");
                Err(trace::placed(
                    trace::failure(Kind::Limit, message),
                    self.cursor.letter_at(start),
                ))
            }
            (None, _) if self.cursor.rest().starts_with('{') => Err(self.unbalanced("{}")),
            (None, _) => Err(self.unbalanced("[]")),
            (Some(length), _) => {
                self.cursor.at += length + 1;
                Ok(self.cursor.span(start + 1..start + length))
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

    /// Takes `&name` or `&{name}`, if that is the whole of the next word.
    fn reference(&mut self) -> Option<Symbol> {
        let rest = &self.cursor.rest()[1..];
        let (name, length) = match rest.strip_prefix('{') {
            Some(inner) => {
                let name = run_of(inner, |byte| byte != b'{' && byte != b'}');
                if !inner[name.len()..].starts_with('}') {
                    return None;
                }
                (name, name.len() + 2)
            }
            None => {
                let name = run_of(rest, is_in_name);
                (name, name.len())
            }
        };
        if !name.bytes().next().is_some_and(is_letter) || !ends_word(&rest[length..]) {
            return None;
        }
        self.cursor.at += 1 + length;
        Some(Symbol::new(name))
    }

    fn variable(&mut self) -> Result<WordKind, Error> {
        self.cursor.at += 1;
        if let Some(inner) = self.cursor.rest().strip_prefix('{') {
            let end = inner.find('}').ok_or_else(|| self.unbalanced("{}"))?;
            self.cursor.at += end + 2;
            return Ok(WordKind::Variable(Variable {
                name: Symbol::new(&inner[..end]),
                shorter: None,
            }));
        }
        let name = run_of(self.cursor.rest(), is_in_name);
        let letters = run_of(self.cursor.rest(), is_letter);
        self.cursor.at += name.len();
        let shorter = (!letters.is_empty() && letters != name).then(|| Symbol::new(letters));
        Ok(WordKind::Variable(Variable {
            name: Symbol::new(name),
            shorter,
        }))
    }

    /// A bare word, or what stands between quotes.
    fn parts(&mut self, quoting: Quoting) -> Result<WordKind, Error> {
        let start = self.cursor.at;
        let mut parts = Vec::new();
        let mut text = CompactString::default();
        let mut escaped = false;
        while let Some(letter) = self.cursor.peek() {
            let here = self.cursor.at;
            let after = self.cursor.rest().as_bytes().get(1).copied();
            let kind = match letter {
                '"' if quoting == Quoting::Quotes => break,
                _ if quoting == Quoting::Bare && ends_word(self.cursor.rest()) => break,
                '[' => self.brackets(quoting)?,
                '$' if after.is_some_and(|next| next == b'{' || is_in_name(next)) => {
                    self.variable()?
                }
                '\\' => {
                    self.cursor.at += unescape(self.cursor.rest(), &mut text);
                    self.is_open |= after.is_none();
                    escaped = true;
                    continue;
                }
                _ => {
                    text.push(letter);
                    self.cursor.at += letter.len_utf8();
                    continue;
                }
            };
            push_text(&mut parts, &mut text, self.cursor.span(here..here));
            parts.push(Word {
                kind,
                span: self.cursor.since(here),
            });
        }
        if parts.is_empty() {
            return Ok(if escaped {
                WordKind::Text(text)
            } else {
                WordKind::Literal(Literal::new(self.cursor.since(start), quoting))
            });
        }
        push_text(&mut parts, &mut text, self.cursor.since(self.cursor.at));
        Ok(if parts.len() == 1 {
            parts.remove(0).kind
        } else {
            WordKind::Joined(parts)
        })
    }
}

/// Makes the text that has been gathered, if there is any, the next part of a word.
fn push_text(parts: &mut Vec<Word>, text: &mut CompactString, span: Span) {
    if !text.is_empty() {
        let kind = WordKind::Text(std::mem::take(text));
        parts.push(Word { kind, span });
    }
}
