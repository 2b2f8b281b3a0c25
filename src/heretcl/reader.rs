//! Text to lines of words. Quotes, braces, brackets, `$` and backslashes follow Tcl.

use super::word::{Braced, Script, Word, WordKind};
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
        let mut script = Script::default();
        self.lines(opening, &mut script, &mut Vec::new())?;
        Ok(script)
    }

    /// Adds those lines to `script`. After an error, `words` has those before it on its line.
    pub fn lines(
        &mut self,
        opening: Option<usize>,
        script: &mut Script,
        words: &mut Vec<Word>,
    ) -> Result<(), Error> {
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
            script.end_line(words);
            match (next, opening) {
                (None, Some(opening)) => return Err(self.unclosed("bracket", opening)),
                (None, None) => return Ok(()),
                _ => self.place += 1,
            }
            if closes {
                return Ok(());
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
        let kind = match self.peek() {
            Some('{') => {
                let text = self.braces()?;
                self.end_word("brace")?;
                WordKind::Braced(Braced::new(text))
            }
            Some('"') => {
                let kind = self.quoted()?;
                self.end_word("quote")?;
                kind
            }
            _ => return self.ungrouped(),
        };
        Ok(Word::new(kind, self.since(start)))
    }

    fn quoted(&mut self) -> Result<WordKind, Error> {
        let opening = self.place;
        self.place += 1;
        let parts = self.parts(|reader| matches!(reader.peek(), Some('"') | None))?;
        if self.peek().is_none() {
            return Err(self.unclosed("quote", opening));
        }
        self.place += 1;
        Ok(glue(parts))
    }

    /// A word in neither braces nor quotes.
    fn ungrouped(&mut self) -> Result<Word, Error> {
        let start = self.place;
        let mut parts = self.parts(Reader::at_end_of_word)?;
        let span = self.since(start);
        if let [only] = &parts[..] {
            match &only.kind {
                // With an escape in it, the text is not what was written, and is a String.
                WordKind::Text(text) if **text == *span.text() => {
                    return Ok(Word::new(bare(text), span));
                }
                WordKind::Variable(_) | WordKind::Bracket(_) => return Ok(parts.remove(0)),
                _ => {}
            }
        }
        Ok(Word::new(glue(parts), span))
    }

    /// Fails if the word goes on after its `closer`.
    fn end_word(&self, closer: &str) -> Result<(), Error> {
        if self.at_end_of_word() {
            return Ok(());
        }
        let stray = self
            .peek()
            .expect("internal error: a word goes on past the text");
        let message = format!("a word must end at its closing {closer}");
        Err(Error::new(Kind::Syntax, message)
            .at(&self.whole.with(self.place..self.place + stray.len_utf8()))
            .help("put a space here".to_owned())
            .help(super::mistake::odd_character(&stray.to_string())))
    }

    /// What is between a pair of braces.
    pub fn braces(&mut self) -> Result<Span, Error> {
        let start = self.place;
        let mut depth = 0;
        let mut bytes = self.rest().bytes().enumerate();
        while let Some((offset, byte)) = bytes.next() {
            match byte {
                b'\\' => {
                    bytes.next();
                }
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
        let mut parts = Vec::new();
        let mut text = String::new();
        let mut text_start = self.place;
        loop {
            let start = self.place;
            let substitution = match self.peek() {
                None => None,
                Some(_) if ends(self) => None,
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

    pub fn bracket(&mut self) -> Result<WordKind, Error> {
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
    pub fn variable(&mut self) -> Result<Option<Symbol>, Error> {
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
        if length == 0 {
            return Ok(None);
        }
        self.place += length + 1;
        Ok(Some(Symbol::new(&after[..length])))
    }

    /// The next character, or what the backslash escape there stands for.
    pub fn character(&mut self) -> char {
        let first = self
            .peek()
            .expect("internal error: no character is left to read");
        self.place += first.len_utf8();
        if first != '\\' {
            return first;
        }
        let Some(escaped) = self.peek() else {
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

    /// The character whose number comes next, as the `41` of `\x41`.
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
        let line = self.text[opening..]
            .lines()
            .next()
            .expect("internal error: an opener is on no line");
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
        [only] if matches!(only.kind, WordKind::Text(_)) => parts.remove(0).kind,
        _ => WordKind::Glued(parts),
    }
}
