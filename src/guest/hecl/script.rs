//! A script as the reader leaves it: commands, made of words.

use std::sync::{Arc, OnceLock};

use compact_str::CompactString;

use super::lower::Code;
use super::reader;
use crate::object::Symbol;
use crate::source::{Error, Span};

pub struct Script {
    pub commands: Vec<Arc<Command>>,
    /// The text ended inside quotes, or right after a backslash.
    pub is_open: bool,
}

pub struct Command {
    /// At least one.
    pub words: Vec<Word>,
    /// As a trace gives it: counted within the innermost script text.
    pub line: i64,
    /// Never the span of one of its substitutions, so that the place of an error tells which of
    /// them failed.
    pub span: Span,
}

pub struct Word {
    pub kind: WordKind,
    pub span: Span,
}

pub enum WordKind {
    /// Text that stands in the source just as it is.
    Literal(Arc<Literal>),
    /// Text that had escapes in it, or is a part of a longer word.
    Text(CompactString),
    Variable(Variable),
    /// `&name`.
    Reference(Symbol),
    Brackets(Script),
    /// Text, variables and brackets.
    Joined(Vec<Word>),
}

pub struct Variable {
    pub name: Symbol,
    /// The leading letters of the name, which serve if the whole of it names nothing.
    pub shorter: Option<Symbol>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Quoting {
    Bare,
    Braces,
    Quotes,
}

/// Text that is read as a script when something first runs it.
pub struct Literal {
    pub text: Span,
    pub quoting: Quoting,
    code: OnceLock<Result<Code, Error>>,
}

impl Literal {
    pub fn new(text: Span, quoting: Quoting) -> Arc<Literal> {
        Arc::new(Literal {
            text,
            quoting,
            code: OnceLock::new(),
        })
    }

    pub fn code(&self) -> Result<&Code, Error> {
        self.code
            .get_or_init(|| reader::read(&self.text).map(Code::new))
            .as_ref()
            .map_err(Error::clone)
    }
}

impl Word {
    /// Its text, if nothing in it is substituted.
    pub fn text(&self) -> Option<&str> {
        match &self.kind {
            WordKind::Literal(literal) => Some(literal.text.text()),
            WordKind::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn name(&self) -> Option<Symbol> {
        self.text().map(Symbol::new)
    }

    pub fn is_reference(&self) -> bool {
        matches!(self.kind, WordKind::Reference(_))
    }

    pub fn runs_script(&self) -> bool {
        match &self.kind {
            WordKind::Joined(parts) => parts.iter().any(Word::runs_script),
            kind => matches!(kind, WordKind::Brackets(_)),
        }
    }

    /// The script that it spells, if it is a literal that reads as one.
    pub fn code(&self) -> Option<&Code> {
        if let WordKind::Literal(literal) = &self.kind {
            literal.code().ok()
        } else {
            None
        }
    }
}
