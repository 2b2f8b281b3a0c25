//! Text to tokens, with indentation made into tokens of its own.

use super::syntax::Sigil;
use crate::guest::cursor::Cursor;
use crate::library::number::Numeral;
use crate::object::Symbol;
use crate::source::{Error, Kind, Span};

const KEYWORDS: [&str; 18] = [
    "not", "and", "or", "true", "false", "none", "if", "elif", "else", "for", "while", "in", "def",
    "with", "return", "class", "import", "from",
];

/// Each comes before any that it starts with.
const SIGNS: [&str; 31] = [
    "...", "..", "==", "!=", "<=", ">=", "<<", ">>", "++", "**", "//", "=>", "->", "=", "<", ">",
    "+", "-", "*", "/", "%", "(", ")", "[", "]", "{", "}", ",", ".", ":", ";",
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
    cursor: Cursor<'a>,
    tokens: Vec<Token>,
    /// The columns of the blocks that are open.
    columns: Vec<usize>,
}

/// The tokens of a text. Every line ends in a `Newline`, and the last token is `End`.
pub fn scan(whole: &Span) -> Result<Vec<Token>, Error> {
    let mut scanner = Scanner {
        cursor: Cursor::new(whole),
        tokens: Vec::new(),
        columns: Vec::new(),
    };
    let first = scanner.skip_blank_lines();
    scanner.columns.push(first);
    while let Some(letter) = scanner.cursor.peek() {
        scanner.next(letter)?;
    }
    scanner.push(Class::Newline, scanner.cursor.at);
    for _ in 1..scanner.columns.len() {
        scanner.push(Class::Dedent, scanner.cursor.at);
    }
    scanner.push(Class::End, scanner.cursor.at);
    Ok(scanner.tokens)
}

fn starts_name(letter: char) -> bool {
    letter.is_ascii_alphabetic() || letter == '_'
}

/// A tab goes on to the next multiple of 8.
fn width(margin: &str) -> usize {
    let mut column = 0;
    for letter in margin.chars() {
        column = if letter == '\t' {
            column / 8 * 8 + 8
        } else {
            column + 1
        };
    }
    column
}

impl<'a> Scanner<'a> {
    fn push(&mut self, class: Class, start: usize) {
        self.tokens.push(Token {
            class,
            span: self.cursor.since(start),
        });
    }

    fn error(&self, message: impl Into<String>, start: usize) -> Error {
        Error::new(Kind::Syntax, message).at(&self.cursor.letter_at(start))
    }

    fn follows(&self, signs: &[&str]) -> bool {
        self.tokens
            .last()
            .is_some_and(|last| signs.iter().any(|sign| last.is(sign)))
    }

    /// Goes to the next line that has code, and answers its column.
    fn skip_blank_lines(&mut self) -> usize {
        loop {
            let margin = self
                .cursor
                .take_while(|letter| matches!(letter, ' ' | '\t' | '\r'));
            if self.cursor.rest().starts_with('#') {
                self.cursor.skip_line();
            }
            if !self.cursor.eat("\n") {
                return width(margin);
            }
        }
    }

    fn end_line(&mut self) -> Result<(), Error> {
        let end = self.cursor.at;
        let column = self.skip_blank_lines();
        if self.follows(&[",", "[", "{"])
            || self.cursor.rest().is_empty()
            || self.cursor.rest().starts_with([']', '}'])
        {
            return Ok(());
        }
        self.tokens.push(Token {
            class: Class::Newline,
            span: self.cursor.span(end..end),
        });
        if self.columns.last().is_some_and(|&open| open < column) {
            self.columns.push(column);
            self.push(Class::Indent, self.cursor.at);
        }
        while self.columns.pop_if(|open| *open > column).is_some() {
            self.push(Class::Dedent, self.cursor.at);
        }
        if self.columns.last() != Some(&column) {
            return Err(self.error(
                "this line is not level with any block around it",
                self.cursor.at,
            ));
        }
        Ok(())
    }

    fn next(&mut self, letter: char) -> Result<(), Error> {
        let start = self.cursor.at;
        let class = match letter {
            '\n' => return self.end_line(),
            ' ' | '\t' | '\r' => {
                self.cursor.take();
                return Ok(());
            }
            '#' => {
                self.cursor.skip_line();
                return Ok(());
            }
            '\\' => return self.continue_line(),
            '"' | '\'' => Class::String(self.quoted(letter, "string")?),
            '`' => Class::Command(self.quoted(letter, "command")?),
            'r' if self.cursor.rest().starts_with("r/") && !self.follows(&["."]) => {
                self.cursor.at += 1;
                Class::Regexp(self.quoted('/', "regexp")?)
            }
            '0'..='9' => self.number()?,
            '@' | '$' | '&' => self.variable(letter)?,
            ':' if self.starts_symbol() => {
                self.cursor.at += 1;
                Class::Symbol(Symbol::new(self.name()))
            }
            _ if starts_name(letter) => {
                let name = self.name();
                let keyword = KEYWORDS
                    .into_iter()
                    .find(|&keyword| keyword == name && !self.follows(&[".", "def"]));
                keyword.map_or_else(|| Class::Name(Symbol::new(name)), Class::Fixed)
            }
            _ if let Some(sign) = SIGNS
                .into_iter()
                .find(|sign| self.cursor.rest().starts_with(sign)) =>
            {
                self.cursor.at += sign.len();
                Class::Fixed(sign)
            }
            _ => {
                let message = format!(
                    "the character `{}` cannot stand outside a string",
                    letter.escape_debug()
                );
                return Err(self.error(message, start));
            }
        };
        self.push(class, start);
        Ok(())
    }

    fn continue_line(&mut self) -> Result<(), Error> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        self.cursor
            .take_while(|letter| matches!(letter, ' ' | '\t' | '\r'));
        if self.cursor.take_while(|letter| letter == '\n').is_empty() {
            let mut error = self.error(
                "a backslash continues a line, so it must end one and have another follow",
                start,
            );
            error.unfinished = self.cursor.rest().is_empty();
            return Err(error);
        }
        Ok(())
    }

    /// Whether the `:` here starts a Symbol, as in `f :a`, and not a body, as in `if x:a`.
    fn starts_symbol(&self) -> bool {
        let touches_operand = self.tokens.last().is_some_and(|last| {
            let ends_operand = match last.class {
                Class::Fixed(text) => {
                    text.starts_with(|first| starts_name(first) || ")]}".contains(first))
                }
                Class::Newline | Class::Indent | Class::Dedent => false,
                _ => true,
            };
            ends_operand && last.span.range().end == self.cursor.at
        });
        self.cursor.rest()[1..].starts_with(starts_name) && !touches_operand
    }

    fn name(&mut self) -> &'a str {
        let start = self.cursor.at;
        self.cursor
            .take_while(|letter| starts_name(letter) || letter.is_ascii_digit());
        if self.cursor.eat("?") || self.cursor.eat("!") {
            self.cursor.take_while(|letter| letter == '_');
        }
        self.cursor.text_since(start)
    }

    fn variable(&mut self, letter: char) -> Result<Class, Error> {
        let start = self.cursor.at;
        self.cursor.at += 1;
        let sigil = match letter {
            '@' if self.cursor.eat("@") => Sigil::Class,
            '@' => Sigil::Instance,
            '$' => Sigil::Global,
            _ => Sigil::Reference,
        };
        self.cursor.take_while(|letter| letter == ' ');
        if !self.cursor.rest().starts_with(starts_name) {
            return Err(self.error(format!("`{letter}` needs a name after it"), start));
        }
        Ok(Class::Variable(sigil, Symbol::new(self.name())))
    }

    fn number(&mut self) -> Result<Class, Error> {
        let start = self.cursor.at;
        let is_digit = |letter: char| letter.is_ascii_digit();
        self.cursor.take_while(is_digit);
        if let Some(fraction) = self.cursor.rest().strip_prefix('.')
            && fraction.starts_with(is_digit)
        {
            self.cursor.at += 1;
            self.cursor.take_while(is_digit);
        }
        let numeral = Numeral::parse(self.cursor.text_since(start));
        numeral
            .map(Class::Number)
            .ok_or_else(|| self.error("this number has too many digits", start))
    }

    fn quoted(&mut self, quote: char, what: &str) -> Result<String, Error> {
        let start = self.cursor.at;
        let mut text = String::new();
        let mut letters = self.cursor.rest().char_indices().skip(1).peekable();
        while let Some((offset, letter)) = letters.next() {
            let escaped = match (letter, letters.peek().map(|&(_, next)| next)) {
                _ if letter == quote => {
                    self.cursor.at += offset + 1;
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
                        let error = self.error(
                            format!("`\\{}` is not an escape", next.escape_debug()),
                            start + offset,
                        );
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
        if quote == '/' {
            error = error.help("`r/` opens a regexp; to divide `r`, write `r / 2`".to_owned());
        }
        Err(error)
    }
}
