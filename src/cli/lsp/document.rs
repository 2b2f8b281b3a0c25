//! A text that an editor has open, and places in it. The protocol counts UTF-16 units.

use std::path::{Path, PathBuf};

use lsp_types::{
    Diagnostic, DiagnosticSeverity, DidChangeTextDocumentParams, NumberOrString, Position, Range,
    Uri,
};

use super::stand_in;
use crate::api;
use crate::heretcl::outline::Outline;
use crate::source::{Severity, Source, Span, Warning, with_plain_line_ends};
use crate::vm::Vm;

/// How long a script may take to load, after each change.
const STEPS: u64 = 200_000;

pub struct Document {
    pub uri: Uri,
    pub version: i32,
    pub lines: Lines,
    pub outline: Outline,
    /// It has changed since it was last examined.
    pub is_stale: bool,
    stand_in: Option<Box<Vm>>,
}

/// A text, and where each of its lines starts.
pub struct Lines {
    pub whole: Span,
    starts: Vec<usize>,
}

impl Lines {
    pub fn of(span: &Span) -> Lines {
        let text = &span.source.text;
        let after_ends = text.match_indices('\n').map(|(end, _)| end + 1);
        Lines {
            starts: [0].into_iter().chain(after_ends).collect(),
            whole: span.with(0..text.len()),
        }
    }

    fn new(uri: &Uri, text: String) -> Lines {
        let source = Source {
            path: path_of(uri),
            ..Source::new(uri.as_str(), with_plain_line_ends(text))
        };
        let empty = || Source::new(uri.as_str(), "").whole();
        let whole = source.whole().or_else(|_| empty());
        Lines::of(&whole.expect("internal error: an empty text is too large"))
    }

    /// A position beyond its line, or beyond the text, is at the end of that.
    pub fn offset(&self, position: Position) -> usize {
        let text = self.whole.text();
        let Some(&start) = self.starts.get(position.line as usize) else {
            return text.len();
        };
        let mut units = 0;
        for (offset, letter) in text[start..].char_indices() {
            units += letter.len_utf16();
            if letter == '\n' || units > position.character as usize {
                return start + offset;
            }
        }
        text.len()
    }

    pub fn position(&self, offset: usize) -> Position {
        let line = self.starts.partition_point(|&start| start <= offset) - 1;
        let before = &self.whole.text()[self.starts[line]..offset];
        let units = if before.is_ascii() {
            before.len()
        } else {
            before.encode_utf16().count()
        };
        Position::new(line as u32, units as u32)
    }

    pub fn range(&self, range: std::ops::Range<usize>) -> Range {
        Range::new(self.position(range.start), self.position(range.end))
    }
}

fn path_of(uri: &Uri) -> Option<PathBuf> {
    let is_a_file = uri.scheme().is_some_and(|it| it.eq_lowercase("file"));
    is_a_file.then(|| {
        uri.path()
            .as_estr()
            .decode()
            .into_string_lossy()
            .as_ref()
            .into()
    })
}

pub fn uri_of(path: &Path) -> Option<Uri> {
    let mut uri = "file://".to_owned();
    for &byte in std::path::absolute(path)
        .ok()?
        .as_os_str()
        .as_encoded_bytes()
    {
        if byte.is_ascii_alphanumeric() || b"/-._~".contains(&byte) {
            uri.push(byte.into());
        } else {
            uri += &format!("%{byte:02X}");
        }
    }
    uri.parse().ok()
}

impl Document {
    pub fn new(uri: Uri, text: String, version: i32) -> Document {
        Document {
            lines: Lines::new(&uri, text),
            uri,
            version,
            outline: Outline::default(),
            is_stale: true,
            stand_in: None,
        }
    }

    pub fn change(&mut self, parameters: DidChangeTextDocumentParams) {
        for change in parameters.content_changes {
            let mut text = self.lines.whole.text().to_owned();
            let (start, end) = match change.range {
                Some(range) => (self.lines.offset(range.start), self.lines.offset(range.end)),
                None => (0, text.len()),
            };
            text.replace_range(start..end.max(start), &change.text);
            self.lines = Lines::new(&self.uri, text);
        }
        self.version = parameters.text_document.version;
        self.is_stale = true;
    }

    /// Whether a span is in this text, and not in one that it runs.
    pub fn has(&self, span: &Span) -> bool {
        std::sync::Arc::ptr_eq(&span.source, &self.lines.whole.source)
    }

    /// Brings the outline up to date, and answers the errors and warnings.
    pub fn examine(&mut self, library: &Vm) -> Vec<Diagnostic> {
        let warnings;
        (warnings, self.outline) = api::lint::warnings(library, &self.lines.whole, STEPS);
        self.is_stale = false;
        self.stand_in = None;
        let own = warnings.iter().filter(|it| self.has(&it.span));
        own.map(|it| self.diagnostic(it)).collect()
    }

    fn diagnostic(&self, warning: &Warning) -> Diagnostic {
        let start = warning.span.range().start;
        let first_line = warning.span.text().lines().next().unwrap_or_default();
        Diagnostic {
            range: self.lines.range(start..start + first_line.len()),
            severity: Some(match warning.severity {
                Severity::Unreadable | Severity::Evident => DiagnosticSeverity::ERROR,
                _ => DiagnosticSeverity::WARNING,
            }),
            code: Some(NumberOrString::String(warning.code.to_owned())),
            source: Some("heretcl".to_owned()),
            message: format!("{}\n{}", warning.message, warning.help)
                .trim_end()
                .to_owned(),
            ..Diagnostic::default()
        }
    }

    /// Has `work` look at a VM in which the text's declarations exist, as they do at `place`.
    pub fn with_stand_in<T>(
        &mut self,
        place: usize,
        work: impl FnOnce(&Document, &Vm) -> T,
    ) -> Option<T> {
        let mut vm = match self.stand_in.take() {
            Some(vm) => vm,
            None => Box::new(stand_in::of(&self.outline).ok()?),
        };
        stand_in::set_self(&mut vm, super::navigation::owner_at(self, place));
        let result = work(self, &vm);
        self.stand_in = Some(vm);
        Some(result)
    }
}
