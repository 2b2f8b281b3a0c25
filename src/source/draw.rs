//! The one place that draws an error or a warning.

use annotate_snippets::{AnnotationKind, Group, Level, Renderer, Snippet};

use super::{Error, Severity, Span, Warning};

impl Error {
    /// The error as the user sees it, with terminal colours if `styled`.
    pub fn draw(&self, styled: bool) -> String {
        let mut group = Group::with_title(
            Level::ERROR
                .primary_title(abridged(&self.message))
                .id(self.kind.name()),
        );
        if let Some(span) = self.span() {
            group = group.element(excerpt(span));
        }
        if !self.calls.is_empty() {
            group = group.element(
                Level::NOTE
                    .with_name("calls")
                    .message(self.trace().join("\n")),
            );
        }
        for note in &self.notes {
            group = group.element(Level::NOTE.message(abridged(note)));
        }
        if let Some(help) = &self.help {
            group = group.element(Level::HELP.message(abridged(help)));
        }
        render(group, styled)
    }
}

impl Warning {
    pub fn draw(&self, styled: bool) -> String {
        let level = match self.severity {
            Severity::Unreadable => Level::ERROR,
            _ => Level::WARNING,
        };
        let title = level.primary_title(abridged(&self.message)).id(self.code);
        let mut group = Group::with_title(title).element(excerpt(&self.span));
        if !self.help.is_empty() {
            group = group.element(Level::HELP.message(abridged(&self.help)));
        }
        render(group, styled)
    }
}

fn render(group: Group, styled: bool) -> String {
    let renderer = if styled {
        Renderer::styled()
    } else {
        Renderer::plain()
    };
    renderer.render(&[group])
}

/// A message may quote a word of any length.
fn abridged(text: &str) -> String {
    const HALF: usize = 600;
    if text.len() <= 2 * HALF {
        return text.to_owned();
    }
    format!(
        "{} ... {}",
        &text[..text.floor_char_boundary(HALF)],
        &text[text.ceil_char_boundary(text.len() - HALF)..]
    )
}

/// The line on which the span starts, with the span's part of it marked.
fn excerpt(span: &Span) -> Snippet<'_, annotate_snippets::Annotation<'_>> {
    let line = span.first_line_text();
    let start = span.range().start - span.line_start();
    let end = line.len().min(start + span.range().len());
    Snippet::source(line)
        .path(span.source.name.as_str())
        .line_start(span.line())
        .annotation(AnnotationKind::Primary.span(start..end))
}
