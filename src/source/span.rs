//! A named text, and a stretch of it.

use std::fmt;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::file::too_large;
use super::{Error, read_text, with_plain_line_ends};

pub struct Source {
    /// What errors call it: a path, or a word such as `<input>`.
    pub name: String,
    pub path: Option<PathBuf>,
    /// From the root, as they were when it was read: `path`, and the file that it leads to.
    pub places: Vec<PathBuf>,
    pub text: String,
    /// The REPL reads one source an entry, and numbers the lines through.
    pub first_line: usize,
}

impl Source {
    pub fn new(name: impl Into<String>, text: impl Into<String>) -> Source {
        Source {
            name: name.into(),
            path: None,
            places: Vec::new(),
            text: text.into(),
            first_line: 1,
        }
    }

    /// A script file.
    pub fn load(path: &Path) -> Result<Source, Error> {
        Ok(Source::of_file(path, read_text(path)?))
    }

    /// The same, with its text.
    pub fn of_file(path: &Path, text: String) -> Source {
        let places = [std::path::absolute(path), path.canonicalize()];
        Source {
            path: Some(path.to_owned()),
            places: places.into_iter().flatten().collect(),
            ..Source::new(path.display().to_string(), with_plain_line_ends(text))
        }
    }

    /// The file of this name that lies beside it, or else beside the file that its link leads to.
    pub fn neighbour(&self, name: &Path) -> Option<PathBuf> {
        let beside = |path: &Path| Some(path.parent()?.join(name));
        let as_given = self.path.as_deref().and_then(beside);
        let mut candidates = self.places.iter().filter_map(|place| beside(place));
        let Some(found) = candidates.find(|path| path.exists()) else {
            return as_given.filter(|path| self.places.is_empty() && path.exists());
        };
        // Errors name it in the user's way, unless the working folder has changed.
        let is_same = |path: &PathBuf| std::path::absolute(path).is_ok_and(|path| path == found);
        Some(as_given.filter(is_same).unwrap_or(found))
    }

    /// The span of all the text.
    pub fn whole(self) -> Result<Span, Error> {
        let end = u32::try_from(self.text.len()).map_err(|_| too_large(&self.name))?;
        Ok(Span {
            source: Arc::new(self),
            start: 0,
            end,
        })
    }
}

#[derive(Clone)]
pub struct Span {
    pub source: Arc<Source>,
    start: u32,
    end: u32,
}

impl Span {
    /// Another stretch of the same source; `range` counts from the start of the source.
    pub fn with(&self, range: Range<usize>) -> Span {
        Span {
            source: self.source.clone(),
            start: range.start as u32,
            end: range.end as u32,
        }
    }

    /// From the start of this span to the end of `last`.
    pub fn through(&self, last: &Span) -> Span {
        self.with(self.range().start..last.range().end)
    }

    pub fn range(&self) -> Range<usize> {
        self.start as usize..self.end as usize
    }

    pub fn text(&self) -> &str {
        &self.source.text[self.range()]
    }

    /// The source text before the span.
    pub fn before(&self) -> &str {
        &self.source.text[..self.start as usize]
    }

    pub fn line(&self) -> usize {
        self.source.first_line + self.before().bytes().filter(|&byte| byte == b'\n').count()
    }

    /// Where the line on which the span starts begins in the source.
    pub fn line_start(&self) -> usize {
        self.before().rfind('\n').map_or(0, |newline| newline + 1)
    }

    /// All of the line on which the span starts, without its `\n`.
    pub fn first_line_text(&self) -> &str {
        let rest = &self.source.text[self.line_start()..];
        rest.split_once('\n').map_or(rest, |(line, _)| line)
    }

    /// Counted in characters, from 1.
    pub fn column(&self) -> usize {
        self.before()[self.line_start()..].chars().count() + 1
    }
}

impl fmt::Display for Span {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(
            out,
            "{}:{}:{}",
            self.source.name,
            self.line(),
            self.column()
        )
    }
}

impl fmt::Debug for Span {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        fmt::Display::fmt(self, out)
    }
}
