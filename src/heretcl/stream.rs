//! The rest of a line, from which methods and commands take what they want.
//!
//! A word is substituted when it is taken, and a skipped word never is. Whatever is taken is held
//! until the line ends.

use std::sync::Arc;

use super::word::{Braced, Line, Word, WordKind, option_name, variable_name};
use super::{data, mistake, substitute, trace};
use crate::library::{operand, show, string, unknown_option};
use crate::object::{Symbol, Value, symbol};
use crate::source::{Error, Kind, Source, Span};
use crate::vm::{Description, Outcome, Unwind, Vm};

pub struct Stream<'a> {
    /// None if it is all values, as for `perform`.
    pub(super) line: Option<&'a Arc<Line>>,
    /// The next word of the line.
    pub(super) position: usize,
    /// Values that were spliced or pushed, and come before that word. The first is last.
    pub(super) pushed: Vec<Value>,
    /// The text shows that the line's value is thrown away.
    pub(super) discarded: bool,
    pub(super) taker: Taker<'a>,
}

/// The selector or command that is taking words now.
#[derive(Clone, Copy)]
pub(super) struct Taker<'a> {
    pub name: Symbol,
    pub word: Option<&'a Word>,
    pub description: Option<&'static Description>,
}

impl Taker<'_> {
    /// Places a failure at its word, unless a closer place is known.
    pub fn blame(self, unwind: Unwind) -> Unwind {
        match self.word {
            Some(word) => unwind.at(&word.span),
            None => unwind,
        }
    }

    pub fn usage_help(self) -> Option<String> {
        self.description
            .map(|description| format!("it is used as `{}`", description.usage()))
    }
}

#[derive(Clone, Copy)]
pub(super) enum Token<'a> {
    Word(&'a Word),
    Value(Value),
}

impl<'a> Stream<'a> {
    pub(super) fn new(line: Option<&'a Arc<Line>>, position: usize, discarded: bool) -> Stream<'a> {
        let taker = Taker {
            name: symbol!(""),
            word: None,
            description: None,
        };
        Stream {
            line,
            position,
            pushed: Vec::new(),
            discarded,
            taker,
        }
    }

    pub(super) fn of_values(vm: &mut Vm, values: &[Value]) -> Stream<'a> {
        let mut stream = Stream::new(None, 0, false);
        for &value in values.iter().rev() {
            stream.push(vm, value);
        }
        stream
    }

    /// The words of the line that have not been taken.
    pub(super) fn words(&self) -> &'a [Word] {
        self.line.map_or(&[], |line| &line.words[self.position..])
    }

    /// Whether nothing is left, not even a splice that may turn out to be empty.
    pub(super) fn is_empty(&self) -> bool {
        self.words().is_empty() && self.pushed.is_empty()
    }

    pub(super) fn push(&mut self, vm: &mut Vm, value: Value) {
        self.pushed.push(vm.hold(value));
    }

    /// Looks at what comes next. A splice must be substituted to see that.
    pub(super) fn peek(&mut self, vm: &mut Vm) -> Outcome<Option<Token<'a>>> {
        loop {
            if let Some(&value) = self.pushed.last() {
                return Ok(Some(Token::Value(value)));
            }
            let Some(word) = self.words().first() else {
                return Ok(None);
            };
            let WordKind::Splice(spliced) = &word.kind else {
                return Ok(Some(Token::Word(word)));
            };
            self.position += 1;
            self.splice(vm, spliced, &word.span)?;
        }
    }

    /// Puts the elements of the word's value at the front.
    fn splice(&mut self, vm: &mut Vm, word: &Word, span: &Span) -> Outcome<()> {
        let collection = substitute::word(vm, word)?;
        vm.hold(collection);
        let elements = operand::elements(vm, collection).map_err(|unwind| unwind.at(span))?;
        let values = vm.heap.items(elements).to_vec();
        for value in values.into_iter().rev() {
            self.push(vm, value);
        }
        Ok(())
    }

    pub fn more(&mut self, vm: &mut Vm) -> Outcome<bool> {
        Ok(self.peek(vm)?.is_some())
    }

    pub(super) fn token(&mut self, vm: &mut Vm) -> Outcome<Token<'a>> {
        let token = self
            .peek(vm)?
            .ok_or_else(|| mistake::missing_operand(self))?;
        if self.pushed.pop().is_none() {
            self.position += 1;
        }
        Ok(token)
    }

    pub(super) fn value_of(&self, vm: &mut Vm, token: Token) -> Outcome<Value> {
        match token {
            Token::Value(value) => Ok(value),
            Token::Word(word) => {
                let value = substitute::word(vm, word)?;
                trace::read(vm, word, value);
                Ok(vm.hold(value))
            }
        }
    }

    /// Takes an operand.
    pub fn next(&mut self, vm: &mut Vm) -> Outcome<Value> {
        let token = self.token(vm)?;
        self.value_of(vm, token)
    }

    /// Takes an operand, if there is one.
    pub fn optional(&mut self, vm: &mut Vm) -> Outcome<Option<Value>> {
        if self.more(vm)? {
            self.next(vm).map(Some)
        } else {
            Ok(None)
        }
    }

    /// Takes `least` operands, and then as many as there are, up to `most`.
    pub(super) fn operands(
        &mut self,
        vm: &mut Vm,
        least: usize,
        most: usize,
    ) -> Outcome<Vec<Value>> {
        let mut operands = Vec::new();
        while operands.len() < least || (operands.len() < most && self.more(vm)?) {
            operands.push(self.next(vm)?);
        }
        Ok(operands)
    }

    /// Takes all that remain.
    pub fn rest(&mut self, vm: &mut Vm) -> Outcome<Vec<Value>> {
        self.operands(vm, 0, usize::MAX)
    }

    pub(super) fn skip(&mut self, vm: &mut Vm) -> Outcome<()> {
        self.token(vm).map(drop)
    }

    /// Takes a word's text after substitution, never the object so named.
    pub fn name(&mut self, vm: &mut Vm) -> Outcome<Symbol> {
        let word = match self.token(vm)? {
            Token::Word(word) => word,
            Token::Value(value) => return operand::name(vm, value),
        };
        match word.kind {
            WordKind::Bare(text) => Ok(text),
            WordKind::Number(_) => Ok(Symbol::new(word.span.text())),
            _ => {
                let value = substitute::word(vm, word)?;
                vm.hold(value);
                operand::name(vm, value)
            }
        }
    }

    pub(super) fn variable(&mut self, vm: &mut Vm) -> Outcome<Symbol> {
        self.name(vm).map(variable_name)
    }

    /// The text of the next word, if it could be a keyword or an option: it is bare, or spliced.
    fn keyword(&mut self, vm: &mut Vm) -> Outcome<Option<Symbol>> {
        Ok(match self.peek(vm)? {
            Some(Token::Word(word)) => word.bare(),
            Some(Token::Value(Value::Symbol(text))) => Some(text),
            Some(Token::Value(Value::String(text))) if vm.heap.str(text).len() < 64 => {
                Some(Symbol::new(vm.heap.str(text)))
            }
            _ => None,
        })
    }

    /// Takes the next word if it is `keyword`.
    pub fn accept(&mut self, vm: &mut Vm, keyword: &str) -> Outcome<bool> {
        let found = self.keyword(vm)?.is_some_and(|text| text.text() == keyword);
        if found {
            self.skip(vm)?;
        }
        Ok(found)
    }

    /// Whether the next word is like `-name`.
    pub fn is_at_an_option(&mut self, vm: &mut Vm) -> Outcome<bool> {
        Ok(self
            .keyword(vm)?
            .is_some_and(|text| option_name(text.text()).is_some()))
    }

    /// Takes the next word if it is like `-name`, and answers the name.
    pub fn option(&mut self, vm: &mut Vm) -> Outcome<Option<Symbol>> {
        let name = self.keyword(vm)?.and_then(|text| option_name(text.text()));
        if let Some(name) = name {
            self.skip(vm)?;
            if !self.more(vm)? {
                let message = format!("the option `-{name}` needs a value");
                let error = Error::new(Kind::MissingOperand, message);
                return Err(self.blame_last(error).into());
            }
        }
        Ok(name)
    }

    /// Takes any `-name VALUE` pairs, and answers the value for each of the `names`.
    pub fn options<const N: usize>(
        &mut self,
        vm: &mut Vm,
        names: [&str; N],
    ) -> Outcome<[Option<Value>; N]> {
        let mut values = [None; N];
        while let Some(option) = self.option(vm)? {
            let Some(place) = names.iter().position(|&name| name == option.text()) else {
                let error =
                    unknown_option(self.taker.name, option, names.into_iter().map(Symbol::new));
                return Err(self.blame_last(error).into());
            };
            values[place] = Some(self.next(vm)?).filter(|value| value.is_true());
        }
        Ok(values)
    }

    /// Takes a word as source text: what is in its braces, or else what it prints as.
    pub fn source(&mut self, vm: &mut Vm) -> Outcome<Arc<Braced>> {
        match self.token(vm)? {
            Token::Word(word) if let WordKind::Braced(braced) = &word.kind => Ok(braced.clone()),
            Token::Word(word) if matches!(word.kind, WordKind::Bare(_) | WordKind::Number(_)) => {
                Ok(Braced::new(word.span.clone()))
            }
            token => {
                let value = self.value_of(vm, token)?;
                source_of(vm, value)
            }
        }
    }

    /// A `syntax` error, if a command has words left over.
    pub fn end(&mut self, vm: &mut Vm) -> Outcome<()> {
        if self.more(vm)? {
            Err(mistake::surplus(self, self.position).into())
        } else {
            Ok(())
        }
    }

    /// From the word of the selector or command through the last word that it has taken.
    pub fn taken(&self) -> Option<Span> {
        let first = self.taker.word?;
        let last = self.last_taken()?;
        Some(first.span.through(&last.span))
    }

    fn last_taken(&self) -> Option<&'a Word> {
        self.line?.words[..self.position].last()
    }

    /// Whether this line stands alone in an entry of the REPL, and not in a bracket or a body.
    pub fn is_typed_alone(&self) -> bool {
        self.line.is_some_and(|line| {
            line.span.source.path.is_none() && !line.span.before().contains(['[', '{'])
        })
    }

    /// Whether the text shows that no one wants the value of what has been taken.
    pub fn is_discarded(&self) -> bool {
        self.discarded && self.is_empty()
    }

    /// Whether nothing but comments follows in the line's file.
    pub fn is_at_the_end_of_a_file(&self) -> bool {
        self.line.filter(|_| self.is_empty()).is_some_and(|line| {
            let source = &line.span.source;
            let mut rest = source.text[line.span.range().end..].lines().map(str::trim);
            source.path.is_some() && rest.all(|it| it.is_empty() || it.starts_with('#'))
        })
    }

    /// Places an error at the last word that was taken.
    pub fn blame_last(&self, error: Error) -> Error {
        match self.last_taken() {
            Some(word) => error.at(&word.span),
            None => error,
        }
    }
}

/// A value as source text: the braced word that it still is, or else what it prints as.
pub fn source_of(vm: &mut Vm, value: Value) -> Outcome<Arc<Braced>> {
    if let Some(braced) = data::written_as(vm, value) {
        return Ok(braced);
    }
    let text = show(vm, value)?;
    let ends_word = |letter: char| letter.is_ascii_whitespace() || ";[$".contains(letter);
    string::check_memory_for_pieces(vm, &text, |text| {
        text.split(ends_word)
            .filter(|word| !word.is_empty())
            .count()
    })?;
    Ok(Braced::new(Source::new("<eval>", text).whole()?))
}
