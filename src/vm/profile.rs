//! Where the time went, by function and line, for every language.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::code::Code;
use super::{BodyKind, Vm};
use crate::object::{Map, Namespace};
use crate::source::Span;

/// How many rows each table of a profile has at most.
const ROWS: usize = 15;

/// Time is read often, and all that has passed since the last reading goes to the place that is
/// running.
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
        let mut total = Duration::ZERO;
        let mut functions = Map::<String, Duration>::new();
        let mut lines = Map::<String, Duration>::new();
        for ((.., function), (span, time)) in &self.places {
            let text: String = span.first_line_text().trim().chars().take(80).collect();
            let line = format!("{}:{}  {text}", span.source.name, span.line());
            total += *time;
            *functions.entry(function.clone()).or_default() += *time;
            *lines.entry(line).or_default() += *time;
        }
        let mut report = format!(
            "profile: {:.3} s; the library's time counts toward the line that called it\n",
            total.as_secs_f64()
        );
        report.push_str(&table("function", functions, total));
        report.push_str(&table("line", lines, total));
        report.trim_end().to_owned()
    }
}

/// The names that took longest, longest first.
fn table(title: &str, times: Map<String, Duration>, total: Duration) -> String {
    let mut rows: Vec<_> = times.into_iter().collect();
    rows.sort_by(|(name, time), (other_name, other_time)| {
        other_time.cmp(time).then_with(|| name.cmp(other_name))
    });
    let mut table = format!("\n share  seconds  {title}\n");
    for (name, time) in rows.into_iter().take(ROWS) {
        let share = 100.0 * time.div_duration_f64(total);
        let seconds = time.as_secs_f64();
        table.push_str(&format!("{share:>5.1}%  {seconds:>7.3}  {name}\n"));
    }
    table
}

impl Vm {
    /// Gives the time since the last sample to the place that is running.
    pub fn sample(&mut self) {
        let Some(mut profile) = self.profile.take() else {
            return;
        };
        let now = Instant::now();
        let elapsed = now - profile.last;
        profile.last = now;
        if let Some((code, span)) = self.running_place(&profile) {
            let source = Arc::as_ptr(&span.source).addr();
            let key = (source, span.range().start, self.home_name(code).to_owned());
            let (_, time) = profile.places.entry(key).or_insert((span, Duration::ZERO));
            *time += elapsed;
        }
        self.profile = Some(profile);
    }

    /// The innermost place that is running and is not the library's, with its frame's code.
    fn running_place(&self, profile: &Profile) -> Option<(&Code, Span)> {
        for (place, frame) in self.frames.iter().enumerate().rev() {
            let code = &*frame.code;
            if code.namespace == Namespace::LIBRARY {
                continue;
            }
            let is_streamed = code.sites.is_empty() || !self.compiling;
            let span = match &profile.line {
                Some((depth, line)) if *depth == place + 1 && is_streamed => Some(line),
                _ => {
                    let site = code.sites.get(code.running(frame.next));
                    site.and_then(|site| site.span.as_ref())
                }
            };
            if let Some(span) = span
                && !span.source.name.starts_with("objects/")
            {
                return Some((code, span.clone()));
            }
        }
        None
    }

    /// A block's time is that of the proc or method that it is written in.
    fn home_name<'a>(&'a self, mut code: &'a Code) -> &'a str {
        loop {
            let definition = &self.function(code.function).definition;
            if !matches!(definition.kind, BodyKind::Block | BodyKind::InPlace) {
                return definition.name.text();
            }
            match code.parent {
                Some(parent) => code = &self.program.codes[parent],
                None => return "top level",
            }
        }
    }
}
