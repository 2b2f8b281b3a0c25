//! Text to lines of words. Quotes, braces, brackets, `$` and backslashes follow Tcl.

use std::sync::Arc;

use super::word::{Braced, Line, Script, Word, WordKind};
use crate::library::number::Numeral;
use crate::object::Symbol;
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};

pub fn read(text: &Span) -> Result<Script, Error> {
    Reader::new(text).script(None)
}

pub(super) struct Reader<'a> {
    whole: &'a Span,
    /// The source, up to the end of what is being read.
    text: &'a str,
    pub place: usize,
    /// How many brackets are open.
    depth: usize,
}

impl<'a> Reader<'a> {
    pub fn new(whole: &'a Span) -> Reader<'a> {
        Reader {
            whole,
            text: &whole.source.text[..whole.range().end],
            place: whole.range().start,
            depth: 0,
        }
    }

    pub fn rest(&self) -> &'a str {
        &self.text[self.place..]
    }

    pub fn peek(&self) -> Option<char> {
        self.rest().chars().next()
    }

    pub fn since(&self, start: usize) -> Span {
        self.whole.with(start..self.place)
    }

    /// Lines up to the end of the text, or up to the `]` that closes the bracket at `opening`.
    fn script(&mut self, opening: Option<usize>) -> Result<Script, Error> {
        let (mut script, mut words) = (Script::default(), Vec::<Word>::new());
        loop {
            self.skip_blanks();
            let next = self.peek();
            if next == Some('#') && (words.is_empty() || self.is_lone_hash()) {
                self.skip_comment();
                continue;
            }
            let closes = next == Some(']') && opening.is_some();
            if !closes && !matches!(next, None | Some('\n' | ';')) {
                words.push(self.word()?);
                continue;
            }
            if let (Some(first), Some(last)) = (words.first(), words.last()) {
                let span = first.span.through(&last.span);
                script.lines.push(Arc::new(Line {
                    words: std::mem::take(&mut words).into(),
                    span,
                    in_place: Default::default(),
                }));
            }
            match (next, opening) {
                (None, Some(opening)) => return Err(self.unclosed("bracket", opening)),
                (None, None) => return Ok(script),
                _ => self.place += 1,
            }
            if closes {
                return Ok(script);
            }
        }
    }

    /// Skips spaces, and line ends that a backslash continues.
    pub fn skip_blanks(&mut self) {
        loop {
            match self.rest().as_bytes() {
                [b' ' | b'\t' | b'\r' | 0x0b | 0x0c, ..] => self.place += 1,
                [b'\\', b'\n', ..] => self.place += 2,
                _ => return,
            }
        }
    }

    pub fn is_lone_hash(&self) -> bool {
        matches!(
            self.rest().as_bytes(),
            [b'#'] | [b'#', b' ' | b'\t' | b'\r' | b'\n', ..]
        )
    }

    pub fn skip_comment(&mut self) {
        self.place += self.rest().find('\n').unwrap_or(self.rest().len());
    }

    pub fn at_end_of_word(&self) -> bool {
        match self.rest().as_bytes() {
            [] | [b' ' | b'\t' | b'\r' | b'\n' | b';' | 0x0b | 0x0c, ..] | [b'\\', b'\n', ..] => {
                true
            }
            [b']', ..] => self.depth > 0,
            _ => false,
        }
    }

    fn word(&mut self) -> Result<Word, Error> {
        let start = self.place;
        if self.rest().starts_with("{*}") {
            self.place += 3;
            if !self.at_end_of_word() {
                let spliced = self.plain_word()?;
                return Ok(Word::new(
                    WordKind::Splice(Box::new(spliced)),
                    self.since(start),
                ));
            }
            self.place = start;
        }
        self.plain_word()
    }

    fn plain_word(&mut self) -> Result<Word, Error> {
        let start = self.place;
        let (kind, closer) = match self.peek() {
            Some('{') => (WordKind::Braced(Braced::new(self.braces()?)), "brace"),
            Some('"') => {
                self.place += 1;
                let parts = self.parts(|reader| matches!(reader.peek(), Some('"') | None))?;
                if self.peek().is_none() {
                    return Err(self.unclosed("quote", start));
                }
                self.place += 1;
                (glue(parts), "quote")
            }
            _ => {
                let mut parts = self.parts(Reader::at_end_of_word)?;
                let span = self.since(start);
                return Ok(match parts.as_slice() {
                    [
                        Word {
                            kind: WordKind::Text(text),
                            ..
                        },
                    ] if **text == *span.text() => Word::new(bare(text), span),
                    [
                        Word {
                            kind: WordKind::Variable(_) | WordKind::Bracket(_),
                            ..
                        },
                    ] => parts.remove(0),
                    _ => Word::new(glue(parts), span),
                });
            }
        };
        if self.at_end_of_word() {
            return Ok(Word::new(kind, self.since(start)));
        }
        let stray = self.peek().unwrap_or(' ');
        let error = Error::new(
            Kind::Syntax,
            format!("a word must end at its closing {closer}"),
        )
        .at(&self.whole.with(self.place..self.place + stray.len_utf8()));
        Err(error
            .help("put a space here".to_owned())
            .help(super::mistake::odd_character(&stray.to_string())))
    }

    /// What is between a pair of braces.
    pub fn braces(&mut self) -> Result<Span, Error> {
        let (start, mut depth) = (self.place, 0);
        let mut bytes = self.rest().bytes().enumerate();
        while let Some((offset, byte)) = bytes.next() {
            match byte {
                b'\\' => _ = bytes.next(),
                b'{' if depth == NESTING_LIMIT => return Err(self.too_deep(start + offset)),
                b'{' => depth += 1,
                b'}' if depth > 1 => depth -= 1,
                b'}' => {
                    self.place = start + offset + 1;
                    return Ok(self.whole.with(start + 1..start + offset));
                }
                _ => {}
            }
        }
        Err(self.unclosed("brace", start))
    }

    /// Text, variables and brackets, until `ends`.
    fn parts(&mut self, ends: impl Fn(&Self) -> bool) -> Result<Vec<Word>, Error> {
        let (mut parts, mut text, mut text_start) = (Vec::new(), String::new(), self.place);
        loop {
            let start = self.place;
            let substitution = match self.peek().filter(|_| !ends(self)) {
                None => None,
                Some('[') => Some(self.bracket()?),
                Some('$') if let Some(name) = self.variable()? => Some(WordKind::Variable(name)),
                Some(_) => {
                    text.push(self.character());
                    continue;
                }
            };
            if !text.is_empty() {
                parts.push(Word::new(
                    WordKind::Text(std::mem::take(&mut text).into()),
                    self.whole.with(text_start..start),
                ));
            }
            let Some(kind) = substitution else {
                return Ok(parts);
            };
            parts.push(Word::new(kind, self.since(start)));
            text_start = self.place;
        }
    }

    fn bracket(&mut self) -> Result<WordKind, Error> {
        let opening = self.place;
        if self.depth == NESTING_LIMIT {
            return Err(self.too_deep(opening));
        }
        self.place += 1;
        self.depth += 1;
        let script = with_stack(|| self.script(Some(opening)))?;
        self.depth -= 1;
        Ok(WordKind::Bracket(script))
    }

    /// The name after a `$`; nothing if the `$` stands for itself.
    fn variable(&mut self) -> Result<Option<Symbol>, Error> {
        let after = &self.rest()[1..];
        if let Some(inside) = after.strip_prefix('{') {
            let length = inside
                .find('}')
                .ok_or_else(|| self.unclosed("brace", self.place + 1))?;
            self.place += length + 3;
            return Ok(Some(Symbol::new(&inside[..length])));
        }
        let length = after
            .find(|letter: char| !letter.is_alphanumeric() && letter != '_')
            .unwrap_or(after.len());
        if length > 0 {
            self.place += length + 1;
        }
        Ok((length > 0).then(|| Symbol::new(&after[..length])))
    }

    /// The next character, or what the backslash escape there stands for.
    pub fn character(&mut self) -> char {
        let first = self.peek().unwrap_or('\\');
        self.place += first.len_utf8().min(self.rest().len());
        let Some(escaped) = self.peek().filter(|_| first == '\\') else {
            return first;
        };
        if escaped.is_digit(8) {
            return self.code(8, 3).unwrap_or(escaped);
        }
        self.place += escaped.len_utf8();
        match escaped {
            'a' => '\x07',
            'b' => '\x08',
            'f' => '\x0c',
            'n' => '\n',
            'r' => '\r',
            't' => '\t',
            'v' => '\x0b',
            'x' => self.code(16, 2).unwrap_or(escaped),
            'u' => self.code(16, 4).unwrap_or(escaped),
            'U' => self.code(16, 8).unwrap_or(escaped),
            '\n' => {
                self.place = self.text.len() - self.rest().trim_start_matches([' ', '\t']).len();
                ' '
            }
            _ => escaped,
        }
    }

    fn code(&mut self, radix: u32, most_digits: usize) -> Option<char> {
        let digits = self
            .rest()
            .chars()
            .take(most_digits)
            .take_while(|digit| digit.is_digit(radix))
            .count();
        let code = u32::from_str_radix(&self.rest()[..digits], radix).ok()?;
        self.place += digits;
        Some(char::from_u32(code).unwrap_or(char::REPLACEMENT_CHARACTER))
    }

    fn unclosed(&self, what: &str, opening: usize) -> Error {
        let mut error = Error::new(Kind::Syntax, format!("this {what} is never closed"))
            .at(&self.whole.with(opening..opening + 1));
        error.unfinished = true;
        let line = self.text[opening..].lines().next().unwrap_or_default();
        error.help(super::mistake::odd_character(line))
    }

    fn too_deep(&self, place: usize) -> Error {
        Error::new(
            Kind::Limit,
            format!("braces and brackets cannot nest more than {NESTING_LIMIT} deep"),
        )
        .at(&self.whole.with(place..place + 1))
    }
}

pub(super) fn bare(text: &str) -> WordKind {
    Numeral::parse(text).map_or_else(|| WordKind::Bare(Symbol::new(text)), WordKind::Number)
}

fn glue(mut parts: Vec<Word>) -> WordKind {
    match parts.as_slice() {
        [] => WordKind::Text("".into()),
        [
            Word {
                kind: WordKind::Text(_),
                ..
            },
        ] => parts.remove(0).kind,
        _ => WordKind::Glued(parts),
    }
}
