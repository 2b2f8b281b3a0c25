//! A rough reading of text that is still being typed.
//!
//! Unlike the reader, it accepts anything, and looks inside braces.

use std::ops::Range;

use crate::library::number::Numeral;

/// Anything nested deeper is left unread.
const DEEPEST: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Token {
    /// A bare word that starts a line.
    First,
    Bare,
    Number,
    Quoted,
    Variable,
    Comment,
}

/// The innermost line that the text ends in.
#[derive(Default)]
pub struct LastLine {
    pub words: Vec<Range<usize>>,
    /// The last word reaches the end of the text, so more of it may follow.
    pub is_within_word: bool,
}

impl LastLine {
    /// Its words, as parts of the text that was sketched.
    pub fn texts<'a>(&self, text: &'a str) -> Vec<&'a str> {
        self.words
            .iter()
            .map(|range| &text[range.clone()])
            .collect()
    }
}

#[derive(Default)]
pub struct Sketch {
    /// In order, and none overlaps another.
    pub tokens: Vec<(Range<usize>, Token)>,
    /// The places of each opener and its closer.
    pub pairs: Vec<(usize, usize)>,
    pub last_line: Option<LastLine>,
}

impl Sketch {
    pub fn of(text: &str) -> Sketch {
        let mut sketcher = Sketcher {
            text,
            place: 0,
            end: text.len(),
            depth: 0,
            sketch: Sketch::default(),
        };
        sketcher.lines(false);
        sketcher.sketch
    }

    /// The kind of token that the text ends in, if it ends in one.
    pub fn ending(&self, text: &str) -> Option<Token> {
        self.tokens
            .last()
            .filter(|(range, _)| range.end == text.len())
            .map(|&(_, token)| token)
    }
}

struct Sketcher<'a> {
    text: &'a str,
    place: usize,
    /// Where the text ends, or the innermost braces close.
    end: usize,
    depth: usize,
    sketch: Sketch,
}

impl<'a> Sketcher<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.place..self.end]
    }

    /// Ends a token here, unless it would be empty.
    fn add_token(&mut self, start: usize, token: Token) {
        if start < self.place {
            self.sketch.tokens.push((start..self.place, token));
        }
    }

    /// Passes a character, or a backslash and the one that it escapes.
    fn advance(&mut self) {
        let count = if self.rest().starts_with('\\') { 2 } else { 1 };
        self.place += self
            .rest()
            .chars()
            .take(count)
            .map(char::len_utf8)
            .sum::<usize>();
    }

    fn lines(&mut self, in_bracket: bool) {
        self.depth += 1;
        if self.depth > DEEPEST {
            self.place = self.end;
        }
        let mut words: Vec<Range<usize>> = Vec::new();
        loop {
            let start = self.place;
            match self.rest().as_bytes() {
                [] => break,
                [b']', ..] if in_bracket => break,
                [b'\n' | b';', ..] => {
                    words.clear();
                    self.advance();
                }
                [b' ' | b'\t' | b'\r', ..] | [b'\\', b'\n', ..] => self.advance(),
                [b'#', after @ ..]
                    if words.is_empty() || after.first().is_none_or(u8::is_ascii_whitespace) =>
                {
                    self.place += self.rest().find('\n').unwrap_or(self.rest().len());
                    self.add_token(start, Token::Comment);
                }
                _ => {
                    self.word(words.is_empty(), in_bracket);
                    words.push(start..self.place);
                }
            }
        }
        if self.place == self.text.len() {
            let is_within_word = words.last().is_some_and(|word| word.end == self.place);
            self.sketch.last_line.get_or_insert(LastLine {
                words,
                is_within_word,
            });
        }
        self.depth -= 1;
    }

    fn word(&mut self, is_first: bool, in_bracket: bool) {
        let start = self.place;
        match self.rest().as_bytes() {
            [b'{', b'*', b'}', next, ..] if !next.is_ascii_whitespace() => self.place += 3,
            [b'{', ..] => return self.braces(),
            _ => {}
        }
        match self.rest().as_bytes() {
            [b'{', ..] => return self.braces(),
            [b'"', ..] => return self.quoted(),
            _ => {}
        }
        let mut is_bare = start == self.place;
        loop {
            match self.rest().as_bytes() {
                [] | [b' ' | b'\t' | b'\r' | b'\n' | b';', ..] | [b'\\', b'\n', ..] => break,
                [b']', ..] if in_bracket => break,
                [b'$' | b'[', ..] => {
                    is_bare = false;
                    self.substitution();
                }
                _ => self.advance(),
            }
        }
        if !is_bare {
            return;
        }
        // Parsing a very long number would make typing slow.
        let end = self.text.floor_char_boundary(self.place.min(start + 64));
        let token = if Numeral::parse(&self.text[start..end]).is_some() {
            Token::Number
        } else if is_first {
            Token::First
        } else {
            Token::Bare
        };
        self.add_token(start, token);
    }

    fn substitution(&mut self) {
        let start = self.place;
        let after = &self.rest()[1..];
        if self.rest().starts_with('$') {
            let name = match after.strip_prefix('{') {
                Some(_) => after.find('}').map(|closer| closer + 1),
                None => after.find(|letter: char| !letter.is_alphanumeric() && letter != '_'),
            };
            self.place += 1 + name.unwrap_or(after.len());
            return self.add_token(start, Token::Variable);
        }
        self.place += 1;
        self.lines(true);
        if self.rest().starts_with(']') {
            self.sketch.pairs.push((start, self.place));
            self.place += 1;
        }
    }

    fn quoted(&mut self) {
        let mut start = self.place;
        self.place += 1;
        while let Some(next) = self.rest().chars().next() {
            if matches!(next, '$' | '[') {
                self.add_token(start, Token::Quoted);
                self.substitution();
                start = self.place;
                continue;
            }
            self.advance();
            if next == '"' {
                break;
            }
        }
        self.add_token(start, Token::Quoted);
    }

    fn braces(&mut self) {
        let opener = self.place;
        let outer_end = self.end;
        let closer = closing_brace(self.rest());
        self.place += 1;
        if let Some(closer) = closer {
            self.end = opener + closer;
        }
        // The parameters of a Proc, with their bars, are one token.
        if let Some(after_bar) = self.rest().trim_start().strip_prefix('|')
            && let Some(length) = after_bar.find('|')
        {
            let start = self.end - after_bar.len() - 1;
            self.place = start + length + 2;
            self.add_token(start, Token::Variable);
        }
        self.lines(false);
        if closer.is_some() {
            self.sketch.pairs.push((opener, self.end));
            self.place += 1;
        }
        self.end = outer_end;
    }
}

/// Where the brace that starts the text is closed.
fn closing_brace(text: &str) -> Option<usize> {
    let mut bytes = text.bytes().enumerate();
    let mut depth = 0usize;
    while let Some((place, byte)) = bytes.next() {
        match byte {
            b'\\' => {
                bytes.next();
            }
            b'{' => depth += 1,
            b'}' if depth == 1 => return Some(place),
            b'}' => depth -= 1,
            _ => {}
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::Sketch;

    proptest::proptest! {
        #[test]
        fn any_text_has_tokens_in_order(text in r#"[ a1é世{}\[\]"$\\#|*;\n]{0,40}"#) {
            let mut reached = 0;
            for (range, _) in Sketch::of(&text).tokens {
                assert!(reached <= range.start && text.get(range.clone()).is_some());
                reached = range.end;
            }
        }
    }
}
