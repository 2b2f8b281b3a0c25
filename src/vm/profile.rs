//! Where the time went, by function and line, for every language.

use std::fmt::Write;
use std::time::{Duration, Instant};

use super::{BodyKind, Vm};
use crate::object::{Map, Namespace};
use crate::source::Span;

/// How many rows each table of a profile has at most.
const ROWS: usize = 15;

/// Time is read often, and all that has passed since the last reading goes to the place that is running.
pub struct Profile {
    last: Instant,
    /// By the address of the source and the start of the span.
    places: Map<(usize, usize, String), (Span, Duration)>,
    /// The line that the stream loop is on, and the depth of its frame.
    pub line: Option<(usize, Span)>,
}

impl Default for Profile {
    fn default() -> Profile {
        Profile {
            last: Instant::now(),
            places: Map::new(),
            line: None,
        }
    }
}

impl Profile {
    pub fn report(&self) -> String {
        let total: Duration = self.places.values().map(|(_, time)| *time).sum();
        let (mut functions, mut lines) = (
            Map::<String, Duration>::new(),
            Map::<String, Duration>::new(),
        );
        for ((.., function), (span, time)) in &self.places {
            let text = span
                .source
                .text
                .lines()
                .nth(span.line() - span.source.first_line)
                .unwrap_or_default()
                .trim();
            *functions.entry(function.clone()).or_default() += *time;
            *lines
                .entry(format!(
                    "{}:{}  {}",
                    span.source.name,
                    span.line(),
                    text.chars().take(80).collect::<String>()
                ))
                .or_default() += *time;
        }
        let mut report = format!(
            "profile: {:.3} s; the library's time counts toward the line that called it\n",
            total.as_secs_f64()
        );
        for (title, table) in [("function", functions), ("line", lines)] {
            let mut rows: Vec<_> = table.into_iter().collect();
            rows.sort_by(|one, other| other.1.cmp(&one.1).then_with(|| one.0.cmp(&other.0)));
            let _ = writeln!(report, "\n share  seconds  {title}");
            for (name, time) in rows.into_iter().take(ROWS) {
                let _ = writeln!(
                    report,
                    "{:>5.1}%  {:>7.3}  {name}",
                    100.0 * time.div_duration_f64(total),
                    time.as_secs_f64()
                );
            }
        }
        report.trim_end().to_owned()
    }
}

impl Vm {
    pub fn sample(&mut self) {
        let Some(mut profile) = self.profile.take() else {
            return;
        };
        let elapsed = std::mem::replace(&mut profile.last, Instant::now()).elapsed();
        let place = self
            .frames
            .iter()
            .enumerate()
            .rev()
            .filter(|(_, frame)| frame.code.namespace != Namespace::LIBRARY)
            .find_map(|(depth, frame)| {
                let streamed = profile.line.as_ref().filter(|(at, _)| {
                    *at == depth + 1 && (frame.code.sites.is_empty() || !self.compiling)
                });
                let compiled = || {
                    frame
                        .code
                        .sites
                        .get(frame.code.running(frame.next))?
                        .span
                        .as_ref()
                };
                Some((
                    depth,
                    streamed
                        .map(|(_, span)| span)
                        .or_else(compiled)
                        .filter(|span| !span.source.name.starts_with("objects/"))?
                        .clone(),
                ))
            });
        if let Some((depth, span)) = place {
            // A block's time is that of the proc or method that it is written in.
            let codes = std::iter::successors(Some(&*self.frames[depth].code), |code| {
                code.parent.map(|parent| &*self.program.codes[parent])
            });
            let home = codes
                .map(|code| &self.function(code.function).definition)
                .find(|it| !matches!(it.kind, BodyKind::Block | BodyKind::InPlace));
            let key = (
                std::sync::Arc::as_ptr(&span.source).addr(),
                span.range().start,
                home.map_or("top level", |home| home.name.text()).to_owned(),
            );
            profile
                .places
                .entry(key)
                .or_insert((span, Duration::ZERO))
                .1 += elapsed;
        }
        self.profile = Some(profile);
    }
}
