//! Text to forms, with `#ifdef` and its kin acted on along the way.

use super::encoding::Saved;
use super::form::{Form, Shape};
use crate::guest::cursor::Cursor;
use crate::object::{Set, symbol};
use crate::source::{Error, Kind, NESTING_LIMIT, Span, with_stack};

/// The names that `#ifdef` finds.
pub type Defines = Set<String>;

const SPACES: [char; 4] = [' ', '\t', '\r', '\n'];

struct Reader<'a> {
    cursor: Cursor<'a>,
    saved: Saved,
    defines: &'a mut Defines,
    /// Each open `#ifdef`, and whether its `#else` has been passed.
    conditions: Vec<(Span, bool)>,
}

pub fn read(whole: &Span, defines: &mut Defines) -> Result<Vec<Form>, Error> {
    let mut reader = Reader {
        cursor: Cursor::new(whole),
        saved: Saved::of(&whole.source),
        defines,
        conditions: Vec::new(),
    };
    if reader.cursor.rest().starts_with("#!/") {
        reader.cursor.skip_line();
    }
    let mut forms = Vec::new();
    while reader.next_token()?.is_some() {
        forms.push(reader.form(0)?);
    }
    reader.check_conditions_ended()?;
    Ok(forms)
}

fn unfinished(opener: &Span, message: &str) -> Error {
    let mut error = Error::new(Kind::Syntax, message).at(opener);
    error.unfinished = true;
    error
}

impl Reader<'_> {
    fn mistake(&self, start: usize, message: impl Into<String>) -> Error {
        Error::new(Kind::Syntax, message).at(&self.cursor.since(start))
    }

    fn check_conditions_ended(&self) -> Result<(), Error> {
        match self.conditions.last() {
            Some((opener, _)) => Err(unfinished(opener, "this condition has no `#endif`")),
            None => Ok(()),
        }
    }

    /// Passes spaces, comments and directives, and answers the character that the next token starts
    /// with.
    fn next_token(&mut self) -> Result<Option<char>, Error> {
        loop {
            self.cursor.take_while(|letter| SPACES.contains(&letter));
            let start = self.cursor.at;
            match self.cursor.peek() {
                Some(';') => self.cursor.skip_line(),
                Some('#') if let Some(directive) = self.directive() => {
                    self.obey(directive, start)?
                }
                first => return Ok(first),
            }
        }
    }

    /// Takes the directive that starts here, if this is the start of a line.
    fn directive(&mut self) -> Option<&'static str> {
        let before = self.cursor.text_since(0).trim_end_matches([' ', '\t']);
        if !before.is_empty() && !before.ends_with('\n') {
            return None;
        }
        for name in ["#define", "#ifdef", "#ifndef", "#else", "#endif"] {
            if let Some(after) = self.cursor.rest().strip_prefix(name)
                && !after.starts_with(is_in_defined_name)
            {
                self.cursor.at += name.len();
                return Some(name);
            }
        }
        None
    }

    fn obey(&mut self, directive: &str, start: usize) -> Result<(), Error> {
        if directive == "#endif" {
            return match self.conditions.pop() {
                Some(_) => Ok(()),
                None => Err(self.mistake(start, "this `#endif` has no `#ifdef`")),
            };
        }
        if directive == "#else" {
            self.pass_else(start)?;
            return self.skip_branch();
        }
        self.cursor
            .take_while(|letter| letter == ' ' || letter == '\t');
        let name = self.cursor.take_while(is_in_defined_name);
        if name.is_empty() {
            return Err(self.mistake(
                start,
                format!("`{directive}` needs a name of letters, digits, `_` and `-`"),
            ));
        }
        if directive == "#define" {
            self.defines.insert(name.to_owned());
            return Ok(());
        }
        self.conditions.push((self.cursor.since(start), false));
        if self.defines.contains(name) == (directive == "#ifdef") {
            Ok(())
        } else {
            self.skip_branch()
        }
    }

    fn pass_else(&mut self, start: usize) -> Result<(), Error> {
        match self.conditions.last_mut() {
            Some((_, passed)) if !*passed => {
                *passed = true;
                Ok(())
            }
            _ => Err(self.mistake(start, "this `#else` has no `#ifdef`")),
        }
    }

    /// Skips whole lines, through the `#else` or `#endif` of the innermost condition.
    fn skip_branch(&mut self) -> Result<(), Error> {
        let mut nested = 0;
        while !self.cursor.rest().is_empty() {
            self.cursor.skip_line();
            self.cursor.take_while(|letter| SPACES.contains(&letter));
            let start = self.cursor.at;
            match self.directive() {
                Some("#ifdef" | "#ifndef") => nested += 1,
                Some("#endif") if nested > 0 => nested -= 1,
                Some("#endif") => return self.obey("#endif", start),
                Some("#else") if nested == 0 => return self.pass_else(start),
                _ => {}
            }
        }
        self.check_conditions_ended()
    }

    /// The form that starts here, inside `depth` lists.
    fn form(&mut self, depth: usize) -> Result<Form, Error> {
        let start = self.cursor.at;
        if let Some(code) = self.character() {
            return Ok(Form::atom(
                Shape::Integer(code.into()),
                self.cursor.since(start),
            ));
        }
        let shape = match self.cursor.take() {
            Some('(' | '\'') if depth == NESTING_LIMIT => {
                let message = format!("lists are nested more than {NESTING_LIMIT} deep");
                return Err(Error::new(Kind::Limit, message).at(&self.cursor.since(start)));
            }
            Some('(') => return with_stack(|| self.list(start, depth + 1)),
            Some('\'') => return with_stack(|| self.quoted(start, depth + 1)),
            Some(')') => return Err(self.mistake(start, "this `)` closes nothing")),
            Some('$') => return Err(self.mistake(start, "a name cannot start with `$`")),
            Some('"') => self.string(start)?,
            _ => self.number_or_symbol(start)?,
        };
        Ok(Form::atom(shape, self.cursor.since(start)))
    }

    fn list(&mut self, start: usize, depth: usize) -> Result<Form, Error> {
        let opener = self.cursor.since(start);
        let mut items = Vec::new();
        loop {
            match self.next_token()? {
                None => return Err(unfinished(&opener, "this `(` is never closed")),
                Some(')') => break,
                Some(_) => items.push(self.form(depth)?),
            }
        }
        self.cursor.at += 1;
        let is_dots = |item: &Form| item.symbol() == Some(symbol!("..."));
        match items.iter().position(is_dots) {
            Some(place) if place + 2 != items.len() => Err(items[place]
                .mistake("`...` and one name after it must be the last things in a list")),
            _ => Ok(Form::list(items, self.cursor.since(start))),
        }
    }

    fn quoted(&mut self, start: usize, depth: usize) -> Result<Form, Error> {
        let quote = self.cursor.since(start);
        let message = "there is nothing after this `'`";
        match self.next_token()? {
            None => Err(unfinished(&quote, message)),
            Some(')') => Err(Error::new(Kind::Syntax, message).at(&quote)),
            Some(_) => {
                let head = Form::atom(Shape::Symbol(symbol!("quote")), quote);
                let items = vec![head, self.form(depth)?];
                Ok(Form::list(items, self.cursor.since(start)))
            }
        }
    }

    /// Takes a character between apostrophes, if one is here.
    fn character(&mut self) -> Option<u8> {
        let mut letters = self.cursor.rest().strip_prefix('\'')?.chars();
        let code = match letters.next()? {
            '\'' => return None,
            '\\' => match letters.next()? {
                '0' => 0,
                letter => escaped(letter)?,
            },
            letter => {
                let mut bytes = Vec::new();
                self.saved.push(letter, self.cursor.at + 1, &mut bytes);
                let [byte] = bytes[..] else { return None };
                byte
            }
        };
        let after = letters.as_str().strip_prefix('\'')?;
        self.cursor.at += self.cursor.rest().len() - after.len();
        Some(code)
    }

    fn string(&mut self, start: usize) -> Result<Shape, Error> {
        let opener = self.cursor.since(start);
        let mut bytes = Vec::new();
        loop {
            let place = self.cursor.at;
            let Some(letter) = self.cursor.take() else {
                return Err(unfinished(&opener, "this string is never closed"));
            };
            match letter {
                '"' => return Ok(Shape::String(bytes.into())),
                '\\' if !self.cursor.rest().is_empty() => bytes.push(self.escape()?),
                _ => self.saved.push(letter, place, &mut bytes),
            }
        }
    }

    /// The byte that the text after a backslash stands for.
    fn escape(&mut self) -> Result<u8, Error> {
        let start = self.cursor.at - 1;
        let code = match self.cursor.take() {
            Some(quote @ ('"' | '\'')) => Some(quote as u8),
            Some('0'..='7') => {
                let more = self.cursor.rest().chars().take(2);
                self.cursor.at += more.take_while(|digit| digit.is_digit(8)).count();
                Some(low_byte(self.cursor.text_since(start + 1), 8))
            }
            Some('x' | 'X') => match self.cursor.take_while(|digit| digit.is_ascii_hexdigit()) {
                "" => None,
                digits => Some(low_byte(digits, 16)),
            },
            letter => letter.and_then(escaped),
        };
        code.ok_or_else(|| {
            self.mistake(start, "there is no such escape")
                .help("a backslash itself is written `\\\\`".to_owned())
        })
    }

    fn number_or_symbol(&mut self, start: usize) -> Result<Shape, Error> {
        self.cursor.at = start;
        let number = match self.cursor.rest().as_bytes() {
            [b'0', b'x' | b'X', digit, ..] if digit.is_ascii_hexdigit() => {
                self.cursor.at += 2;
                let digits = self.cursor.take_while(|digit| digit.is_ascii_hexdigit());
                u32::from_str_radix(digits, 16).map(u32::cast_signed)
            }
            [b'0', ..] => {
                let digits = self.cursor.take_while(|digit| digit.is_digit(8));
                u32::from_str_radix(digits, 8).map(u32::cast_signed)
            }
            [b'1'..=b'9', ..] => {
                let digits = self.cursor.take_while(|digit| digit.is_ascii_digit());
                digits.parse()
            }
            _ => {
                let word = self.cursor.take_while(|letter| {
                    !SPACES.contains(&letter) && letter != '(' && letter != ')'
                });
                match word.as_bytes() {
                    [b'-', b'1'..=b'9', digits @ ..] if digits.iter().all(u8::is_ascii_digit) => {
                        word.parse()
                    }
                    _ => return Ok(Shape::Symbol(self.saved.symbol(word))),
                }
            }
        };
        number
            .map(Shape::Integer)
            .map_err(|_| self.mistake(start, "this number does not fit in 32 bits"))
    }
}

fn is_in_defined_name(letter: char) -> bool {
    letter.is_ascii_alphanumeric() || letter == '_' || letter == '-'
}

/// The lowest byte of the number that the digits spell.
fn low_byte(digits: &str, base: u8) -> u8 {
    let mut byte: u8 = 0;
    for digit in digits.chars() {
        let value = digit
            .to_digit(base.into())
            .expect("internal error: only digits were taken");
        byte = byte.wrapping_mul(base).wrapping_add(value as u8);
    }
    byte
}

/// The escapes that strings and characters share.
fn escaped(letter: char) -> Option<u8> {
    Some(match letter {
        'a' => 0x07,
        'b' => 0x08,
        't' => b'\t',
        'n' => b'\n',
        'v' => 0x0b,
        'f' => 0x0c,
        'r' => b'\r',
        '\\' => b'\\',
        _ => return None,
    })
}
