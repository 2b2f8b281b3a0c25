//! A script as it is read: lines of words.
//!
//! A braced word stays text until it is used, as code or as data.

use std::sync::atomic::AtomicU32;
use std::sync::{Arc, OnceLock};

use super::data::Datum;
use super::reader;
use crate::library::number::Numeral;
use crate::object::Symbol;
use crate::source::{Error, Span};
use crate::vm::Definition;

#[derive(Default)]
pub struct Script {
    pub lines: Vec<Arc<Line>>,
}

impl Script {
    /// Takes the words as its next line, if there are any.
    pub fn end_line(&mut self, words: &mut Vec<Word>) {
        if let (Some(first), Some(last)) = (words.first(), words.last()) {
            let span = first.span.through(&last.span);
            self.lines.push(Arc::new(Line {
                words: std::mem::take(words).into(),
                span,
                in_place: Default::default(),
            }));
        }
    }
}

pub struct Line {
    /// Never empty.
    pub words: Box<[Word]>,
    pub span: Span,
    pub in_place: InPlace,
}

/// A line as code of its own, to run among the variables around it.
#[derive(Default)]
pub struct InPlace {
    pub used: OnceLock<Arc<Definition>>,
    pub discarded: OnceLock<Arc<Definition>>,
    pub as_top_level_loop: OnceLock<Arc<Definition>>,
}

pub struct Word {
    pub kind: WordKind,
    pub span: Span,
    /// As a selector: what its receivers were seen to take, for the next guess.
    pub seen: AtomicU32,
}

pub enum WordKind {
    Number(Numeral),
    Bare(Symbol),
    /// Quoted, with nothing to substitute.
    Text(Box<str>),
    Variable(Symbol),
    Bracket(Script),
    /// Text with substitutions in it. Each part is text, a variable or a bracket.
    Glued(Vec<Word>),
    Braced(Arc<Braced>),
    Splice(Box<Word>),
}

pub struct Braced {
    /// What is between the braces.
    pub text: Span,
    /// If it is a Proc: what is between the bars, and what follows them.
    pub bars: Option<(Span, Span)>,
    script: OnceLock<Result<Arc<Script>, Error>>,
    pub(super) data: OnceLock<Vec<Datum>>,
    pub(super) block: OnceLock<Result<Arc<Definition>, Error>>,
    pub(super) maths: OnceLock<Result<Arc<Script>, Error>>,
    /// As the body of a `foreach`, with this variable.
    pub(super) loop_body: OnceLock<(Symbol, Arc<Definition>)>,
}

impl Braced {
    pub fn new(text: Span) -> Arc<Braced> {
        let bars = split_at_bars(&text);
        Arc::new(Braced {
            text,
            bars,
            script: OnceLock::new(),
            data: OnceLock::new(),
            block: OnceLock::new(),
            maths: OnceLock::new(),
            loop_body: OnceLock::new(),
        })
    }

    /// Its text; for a Proc, what follows the bars.
    pub fn body(&self) -> &Span {
        self.bars.as_ref().map_or(&self.text, |(_, body)| body)
    }

    pub fn script(&self) -> Result<&Arc<Script>, Error> {
        self.script
            .get_or_init(|| reader::read(self.body()).map(Arc::new))
            .as_ref()
            .map_err(Error::clone)
    }
}

/// `|a b| $a + $b` has the parameters `a b` and the body ` $a + $b`.
fn split_at_bars(text: &Span) -> Option<(Span, Span)> {
    let after_bar = text.text().trim_start().strip_prefix('|')?;
    let end = text.range().end;
    let start = end - after_bar.len();
    let second_bar = start + after_bar.find('|')?;
    Some((text.with(start..second_bar), text.with(second_bar + 1..end)))
}

impl Word {
    pub fn new(kind: WordKind, span: Span) -> Word {
        Word {
            kind,
            span,
            seen: AtomicU32::new(0),
        }
    }

    pub fn bare(&self) -> Option<Symbol> {
        if let WordKind::Bare(text) = self.kind {
            Some(text)
        } else {
            None
        }
    }

    /// What it is as a name, if nothing in it is substituted.
    pub fn name(&self) -> Option<Symbol> {
        match &self.kind {
            WordKind::Bare(text) => Some(*text),
            WordKind::Text(text) => Some(Symbol::new(text)),
            WordKind::Number(_) => Some(Symbol::new(self.span.text())),
            _ => None,
        }
    }

    pub fn is(&self, text: &str) -> bool {
        self.bare().is_some_and(|bare| bare.text() == text)
    }

    /// The word, if it is in braces and is not a Proc.
    pub fn plain_braces(&self) -> Option<&Arc<Braced>> {
        match &self.kind {
            WordKind::Braced(braced) if braced.bars.is_none() => Some(braced),
            _ => None,
        }
    }
}

/// The name in a word such as `-colour`.
pub fn option_name(word: &str) -> Option<Symbol> {
    word.strip_prefix('-')
        .filter(|name| name.starts_with(|first: char| first.is_alphabetic() || first == '_'))
        .map(Symbol::new)
}

/// A variable may be named as `i` or `&i`.
pub fn variable_name(word: Symbol) -> Symbol {
    word.text()
        .strip_prefix('&')
        .filter(|name| !name.is_empty())
        .map_or(word, Symbol::new)
}
