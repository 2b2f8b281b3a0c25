//! Text to tokens, with indentation made into tokens of its own.

use super::syntax::Sigil;
use crate::library::number::Numeral;
use crate::object::Symbol;
use crate::source::{Error, Kind, Span};

const KEYWORDS: [&str; 18] = [
    "not", "and", "or", "true", "false", "none", "if", "elif", "else", "for", "while", "in", "def", "with", "return",
    "class", "import", "from",
];

/// Each comes before any that it starts with.
const SIGNS: [&str; 31] = [
    "...", "..", "==", "!=", "<=", ">=", "<<", ">>", "++", "**", "//", "=>", "->", "=", "<", ">", "+", "-", "*", "/",
    "%", "(", ")", "[", "]", "{", "}", ",", ".", ":", ";",
];

#[derive(Clone)]
pub enum Class {
    Name(Symbol),
    /// A keyword or a sign.
    Fixed(&'static str),
    Variable(Sigil, Symbol),
    Number(Numeral),
    String(String),
    Symbol(Symbol),
    Regexp(String),
    Command(String),
    Newline,
    Indent,
    Dedent,
    End,
}

#[derive(Clone)]
pub struct Token {
    pub class: Class,
    pub span: Span,
}

impl Token {
    pub fn is(&self, text: &str) -> bool {
        matches!(self.class, Class::Fixed(fixed) if fixed == text)
    }

    pub fn touches(&self, next: &Token) -> bool {
        self.span.range().end == next.span.range().start
    }
}

struct Scanner<'a> {
    whole: &'a Span,
    text: &'a str,
    at: usize,
    tokens: Vec<Token>,
    /// The columns of the blocks that are open.
    columns: Vec<usize>,
}

/// The tokens of a text. Every line ends in a `Newline`, and the last token is `End`.
pub fn scan(whole: &Span) -> Result<Vec<Token>, Error> {
    let (text, at) = (&whole.source.text[..whole.range().end], whole.range().start);
    let mut scanner = Scanner { whole, text, at, tokens: Vec::new(), columns: Vec::new() };
    let first = scanner.skip_blank_lines();
    scanner.columns.push(first);
    while let Some(letter) = scanner.rest().chars().next() {
        scanner.next(letter)?;
    }
    scanner.push(Class::Newline, scanner.at);
    (1..scanner.columns.len()).for_each(|_| scanner.push(Class::Dedent, scanner.at));
    scanner.push(Class::End, scanner.at);
    Ok(scanner.tokens)
}

fn starts_name(letter: char) -> bool {
    letter.is_ascii_alphabetic() || letter == '_'
}

impl<'a> Scanner<'a> {
    fn rest(&self) -> &'a str {
        &self.text[self.at..]
    }

    fn skip(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest();
        let length = rest.find(|letter| !wanted(letter)).unwrap_or(rest.len());
        self.at += length;
        &rest[..length]
    }

    fn eat(&mut self, text: &str) -> bool {
        let found = self.rest().starts_with(text);
        self.at += if found { text.len() } else { 0 };
        found
    }

    fn push(&mut self, class: Class, start: usize) {
        self.tokens.push(Token { class, span: self.whole.with(start..self.at) });
    }

    fn error(&self, message: impl Into<String>, start: usize) -> Error {
        let length = self.text[start..].chars().next().map_or(0, char::len_utf8);
        Error::new(Kind::Syntax, message).at(&self.whole.with(start..start + length))
    }

    fn follows(&self, signs: &[&str]) -> bool {
        self.tokens.last().is_some_and(|last| signs.iter().any(|sign| last.is(sign)))
    }

    /// Goes to the next line that has code, and answers its column.
    fn skip_blank_lines(&mut self) -> usize {
        loop {
            let margin = self.skip(|letter| matches!(letter, ' ' | '\t' | '\r'));
            if self.rest().starts_with('#') {
                self.skip(|letter| letter != '\n');
            }
            if !self.eat("\n") {
                return margin.chars().fold(0, |at, letter| if letter == '\t' { at / 8 * 8 + 8 } else { at + 1 });
            }
        }
    }

    fn end_line(&mut self) -> Result<(), Error> {
        let (end, column) = (self.at, self.skip_blank_lines());
        if self.follows(&[",", "[", "{"]) || self.rest().is_empty() || self.rest().starts_with([']', '}']) {
            return Ok(());
        }
        self.tokens.push(Token { class: Class::Newline, span: self.whole.with(end..end) });
        if self.columns.last().is_some_and(|&open| open < column) {
            self.columns.push(column);
            self.push(Class::Indent, self.at);
        }
        while self.columns.pop_if(|open| *open > column).is_some() {
            self.push(Class::Dedent, self.at);
        }
        if self.columns.last() != Some(&column) {
            return Err(self.error("this line is not level with any block around it", self.at));
        }
        Ok(())
    }

    fn next(&mut self, letter: char) -> Result<(), Error> {
        let start = self.at;
        let class = match letter {
            '\n' => return self.end_line(),
            ' ' | '\t' | '\r' | '#' => {
                self.skip(|next| if letter == '#' { next != '\n' } else { next == letter });
                return Ok(());
            }
            '\\' => return self.continue_line(),
            '"' | '\'' => Class::String(self.quoted(letter, "string")?),
            '`' => Class::Command(self.quoted(letter, "command")?),
            'r' if self.rest().starts_with("r/") && !self.follows(&["."]) => {
                self.at += 1;
                Class::Regexp(self.quoted('/', "regexp")?)
            }
            '0'..='9' => self.number()?,
            '@' | '$' | '&' => self.variable(letter)?,
            ':' if self.starts_symbol() => {
                self.at += 1;
                Class::Symbol(Symbol::new(self.name()))
            }
            _ if starts_name(letter) => {
                let name = self.name();
                let keyword = KEYWORDS.into_iter().find(|&keyword| keyword == name && !self.follows(&[".", "def"]));
                keyword.map_or_else(|| Class::Name(Symbol::new(name)), Class::Fixed)
            }
            _ => Class::Fixed(SIGNS.into_iter().find(|sign| self.eat(sign)).ok_or_else(|| self.stray(letter))?),
        };
        self.push(class, start);
        Ok(())
    }

    fn continue_line(&mut self) -> Result<(), Error> {
        let start = self.at;
        self.at += 1;
        self.skip(|letter| matches!(letter, ' ' | '\t' | '\r'));
        if self.skip(|letter| letter == '\n').is_empty() {
            let mut error =
                self.error("a backslash continues a line, so it must end one and have another follow", start);
            error.unfinished = self.rest().is_empty();
            return Err(error);
        }
        Ok(())
    }

    fn stray(&self, letter: char) -> Error {
        self.error(format!("the character `{}` cannot stand outside a string", letter.escape_debug()), self.at)
    }

    fn starts_symbol(&self) -> bool {
        let touches_operand = self.tokens.last().is_some_and(|last| {
            last.span.range().end == self.at
                && match last.class {
                    Class::Fixed(text) => text.starts_with(|first| starts_name(first) || ")]}".contains(first)),
                    Class::Newline | Class::Indent | Class::Dedent => false,
                    _ => true,
                }
        });
        self.rest()[1..].starts_with(starts_name) && !touches_operand
    }

    fn name(&mut self) -> &'a str {
        let start = self.at;
        self.skip(|letter| starts_name(letter) || letter.is_ascii_digit());
        if self.eat("?") || self.eat("!") {
            self.skip(|letter| letter == '_');
        }
        &self.text[start..self.at]
    }

    fn variable(&mut self, letter: char) -> Result<Class, Error> {
        let start = self.at;
        self.at += 1;
        let sigil = match letter {
            '@' if self.eat("@") => Sigil::Class,
            '@' => Sigil::Instance,
            '$' => Sigil::Global,
            _ => Sigil::Reference,
        };
        self.skip(|letter| letter == ' ');
        if !self.rest().starts_with(starts_name) {
            return Err(self.error(format!("`{letter}` needs a name after it"), start));
        }
        Ok(Class::Variable(sigil, Symbol::new(self.name())))
    }

    fn number(&mut self) -> Result<Class, Error> {
        let (start, is_digit) = (self.at, |letter: char| letter.is_ascii_digit());
        self.skip(is_digit);
        if self.rest().strip_prefix('.').is_some_and(|fraction| fraction.starts_with(is_digit)) {
            self.at += 1;
            self.skip(is_digit);
        }
        let numeral = Numeral::parse(&self.text[start..self.at]);
        numeral.map(Class::Number).ok_or_else(|| self.error("this number has too many digits", start))
    }

    fn quoted(&mut self, quote: char, what: &str) -> Result<String, Error> {
        let (start, mut text) = (self.at, String::new());
        let mut letters = self.rest().char_indices().skip(1).peekable();
        while let Some((offset, letter)) = letters.next() {
            let escaped = match (letter, letters.peek().map(|&(_, next)| next)) {
                _ if letter == quote => {
                    self.at += offset + 1;
                    return Ok(text);
                }
                ('\\', Some(next)) if next == quote => next,
                ('\\', Some(next)) if matches!(quote, '"' | '\'') => match next {
                    'b' => '\u{8}',
                    't' => '\t',
                    'n' => '\n',
                    'f' => '\u{c}',
                    'r' => '\r',
                    '"' | '\'' | '\\' => next,
                    _ => {
                        let error = self.error(format!("`\\{}` is not an escape", next.escape_debug()), start + offset);
                        return Err(error.help("a backslash itself is written `\\\\`".to_owned()));
                    }
                },
                _ => {
                    text.push(letter);
                    continue;
                }
            };
            text.push(escaped);
            letters.next();
        }
        let mut error = self.error(format!("this {what} is never closed"), start);
        error.unfinished = true;
        Err(error.help((quote == '/').then(|| "`r/` opens a regexp; to divide `r`, write `r / 2`".to_owned())))
    }
}
