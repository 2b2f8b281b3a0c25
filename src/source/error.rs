//! An error as data: its kind, its place, and the calls that it left on its way out.

use std::any::Any;
use std::fmt;
use std::ops::{Deref, DerefMut};
use std::sync::Arc;

use super::Span;

pub const INTERNAL_HELP: &str =
    "this is a fault in heretcl, not in your script, and no result of this run can be trusted";

/// How many calls an error remembers at each end of a deep recursion.
const CALLS_KEPT: usize = 10;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Kind {
    NotUnderstood,
    MissingOperand,
    Type,
    Index,
    DivideByZero,
    Undefined,
    Syntax,
    Recursion,
    Isolation,
    Limit,
    Io,
    Assertion,
    Unhandled,
    /// A look into a machine of another process.
    Elsewhere,
    /// A fault of this program, and not of the script.
    Internal,
    /// A kind that a script chose with `throw`.
    Thrown(Box<str>),
}

impl Kind {
    /// The kind that has this name. A script cannot make an internal error.
    pub fn named(name: &str) -> Kind {
        use Kind::*;
        let known = [
            NotUnderstood,
            MissingOperand,
            Type,
            Index,
            DivideByZero,
            Undefined,
            Syntax,
            Recursion,
            Isolation,
            Limit,
            Io,
            Assertion,
            Unhandled,
            Elsewhere,
        ];
        known
            .into_iter()
            .find(|kind| kind.name() == name)
            .unwrap_or_else(|| Thrown(name.into()))
    }

    pub fn name(&self) -> &str {
        match self {
            Kind::NotUnderstood => "not-understood",
            Kind::MissingOperand => "missing-operand",
            Kind::Type => "type",
            Kind::Index => "index",
            Kind::DivideByZero => "divide-by-zero",
            Kind::Undefined => "undefined",
            Kind::Syntax => "syntax",
            Kind::Recursion => "recursion",
            Kind::Isolation => "isolation",
            Kind::Limit => "limit",
            Kind::Io => "io",
            Kind::Assertion => "assertion",
            Kind::Unhandled => "unhandled",
            Kind::Elsewhere => "elsewhere",
            Kind::Internal => "internal",
            Kind::Thrown(name) => name,
        }
    }
}

/// A body that an error left, and the place that was running in it.
#[derive(Clone, Debug)]
pub struct Call {
    pub name: String,
    pub span: Span,
}

/// Boxed, so that a `Result` stays small on the paths that do not fail.
#[derive(Clone, Debug)]
pub struct Error(Box<Details>);

#[derive(Clone, Debug)]
pub struct Details {
    pub kind: Kind,
    pub message: String,
    pub help: Option<String>,
    pub notes: Vec<String>,
    /// The text ended inside something open, so more of it might put things right.
    pub unfinished: bool,
    /// Whatever else the language that raised it needs to carry, such as the tag of a throw.
    pub cargo: Option<Arc<dyn Any + Send + Sync>>,
    /// Innermost first.
    pub calls: Vec<Call>,
    /// How many calls are missing from the middle of `calls`.
    pub omitted: usize,
    /// The place in the body that the error is passing through now.
    pub place: Option<Span>,
}

impl Error {
    #[cold]
    pub fn new(kind: Kind, message: impl Into<String>) -> Error {
        Error(Box::new(Details {
            kind,
            message: message.into(),
            help: None,
            notes: Vec::new(),
            unfinished: false,
            cargo: None,
            calls: Vec::new(),
            omitted: 0,
            place: None,
        }))
    }

    /// A broken invariant that need not end the process.
    pub fn internal(message: &str) -> Error {
        Error::new(Kind::Internal, format!("internal error: {message}"))
            .help(INTERNAL_HELP.to_owned())
    }

    /// An `io` error with the system's reason.
    pub fn io(what: impl fmt::Display, reason: &std::io::Error) -> Error {
        let reason = reason.to_string();
        let words = match reason.split_once(" (os error") {
            Some((words, _number)) => words,
            None => &reason,
        };
        Error::new(Kind::Io, format!("{what}: {words}"))
    }

    /// Gives the place, unless a closer one is known already.
    pub fn at(mut self, span: &Span) -> Error {
        if self.place.is_none() {
            self.place = Some(span.clone());
        }
        self
    }

    pub fn help(mut self, help: impl Into<Option<String>>) -> Error {
        if let Some(help) = help.into() {
            self.help = Some(help);
        }
        self
    }

    /// Suggests the one of `known` that is nearest to `word`, if any is near.
    pub fn suggest<'a>(self, word: &str, known: impl IntoIterator<Item = &'a str>) -> Error {
        self.help(nearest(word, known).map(|name| format!("did you mean `{name}`?")))
    }

    pub fn note(mut self, note: impl Into<String>) -> Error {
        self.notes.push(note.into());
        self
    }

    /// Records that the error has left the body called `name`.
    pub fn leave(&mut self, name: impl FnOnce() -> String) {
        let Some(span) = self.place.take() else {
            return;
        };
        if self.calls.len() == 2 * CALLS_KEPT {
            self.calls.remove(CALLS_KEPT);
            self.omitted += 1;
        }
        self.calls.push(Call { name: name(), span });
    }

    /// Its place, kind and message, for a list.
    pub fn in_one_line(&self) -> String {
        let place = self
            .span()
            .map(|span| format!("{}:{}: ", span.source.name, span.line()));
        format!(
            "{}error[{}]: {}",
            place.unwrap_or_default(),
            self.kind.name(),
            self.message
        )
    }

    /// Where it happened.
    pub fn span(&self) -> Option<&Span> {
        self.calls
            .first()
            .map(|call| &call.span)
            .or(self.place.as_ref())
    }

    /// A line for each call that led to the error, innermost first. Repeats are counted, not
    /// listed.
    pub fn trace(&self) -> Vec<String> {
        let mut lines = Vec::new();
        let mut hidden = 0;
        for (place, call) in self.calls.iter().enumerate() {
            if place == CALLS_KEPT {
                hidden += self.omitted;
            }
            let line = format!("in {}, {}", call.name, call.span);
            if lines.last() == Some(&line) {
                hidden += 1;
                continue;
            }
            if hidden > 0 {
                lines.push(more_calls(hidden));
                hidden = 0;
            }
            lines.push(line);
        }
        if hidden > 0 {
            lines.push(more_calls(hidden));
        }
        if let Some(span) = &self.place {
            lines.push(format!("at {span}"));
        }
        lines
    }
}

impl Deref for Error {
    type Target = Details;

    fn deref(&self) -> &Details {
        &self.0
    }
}

impl DerefMut for Error {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}

fn more_calls(count: usize) -> String {
    let plural = if count == 1 { "" } else { "s" };
    format!("... {count} more call{plural}")
}

/// The known name that `word` is most likely a slip for. Ties go to the first in alphabetical
/// order.
pub fn nearest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let length = word.chars().count();
    if length > 64 {
        return None;
    }
    let allowed = if length < 3 { 0 } else { (length / 3).min(3) };
    let word_in_lower_case = word.to_lowercase();
    known
        .into_iter()
        .filter(|name| *name != word && name.len() <= 256)
        .map(|name| {
            let distance = strsim::osa_distance(&word_in_lower_case, &name.to_lowercase());
            (distance, name)
        })
        .filter(|(distance, _)| *distance <= allowed)
        .min()
        .map(|(_, name)| name)
}
