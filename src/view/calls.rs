//! The calls of a history that is not linearizable, on a time line.

#[cfg(feature = "pictures")]
use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use super::text::{BAD, count, escape_controls};
use crate::explore::{Failure, MessageText};
use crate::heretcl::assist::{BOLD, DIM, clip, pad};
use crate::machine::property::Claim;

/// Of a longer history, only the calls that reach into its last this many moments are drawn.
const MOST_MOMENTS: usize = 20;
/// The room for each moment, in characters and in pixels.
const COLUMNS: usize = 4;
const PIXELS: usize = 30;
const LETTER: usize = 7;
const ROW: usize = 24;

struct Call {
    caller: String,
    text: String,
    /// Places among the moments.
    began: usize,
    returned: Option<(usize, String)>,
}

pub struct History {
    /// For each call and each return, in order, the number of its step.
    moments: Vec<usize>,
    calls: Vec<Call>,
    /// How many calls were over before the first moment.
    earlier: usize,
    /// What the moments are numbered by.
    unit: &'static str,
}

impl Call {
    fn label(&self) -> String {
        match &self.returned {
            Some((_, value)) => format!("{} -> {value}", self.text),
            None => format!("{}, with no return", self.text),
        }
    }
}

impl History {
    /// None for any other kind of failure.
    pub fn of(failure: &Failure) -> Option<History> {
        failure
            .claim
            .filter(|&claim| claim == Claim::Linearizable)?;
        let mut history = match &failure.calls {
            Some(calls) => History {
                unit: "line",
                earlier: calls.earlier,
                ..History::whole(calls.announced.iter().map(|(line, said)| (*line, said)))
            },
            None => {
                let steps = failure.trace.as_ref()?.effects().enumerate();
                History::whole(
                    steps.flat_map(|(step, it)| it.announced.iter().map(move |it| (step, it))),
                )
            }
        };
        history.keep_the_last(MOST_MOMENTS);
        Some(history).filter(|history| !history.calls.is_empty())
    }

    fn whole<'a>(announced: impl Iterator<Item = (usize, &'a MessageText)>) -> History {
        let mut moments = Vec::new();
        let mut calls: Vec<Call> = Vec::new();
        for (step, said) in announced {
            let caller = escape_controls(said.sender());
            let words = escape_controls(&said.words.join(" "));
            let latest = calls.iter_mut().rfind(|call| call.caller == caller);
            match (said.selector.as_str(), latest) {
                ("call", _) => calls.push(Call {
                    caller,
                    text: words,
                    began: moments.len(),
                    returned: None,
                }),
                ("return", Some(call)) => call.returned = Some((moments.len(), words)),
                _ => continue,
            }
            moments.push(step);
        }
        History {
            moments,
            calls,
            earlier: 0,
            unit: "step",
        }
    }

    fn keep_the_last(&mut self, moments: usize) {
        let dropped = self.moments.len().saturating_sub(moments);
        let count = self.calls.len();
        self.moments.drain(..dropped);
        self.calls
            .retain(|call| call.returned.as_ref().is_none_or(|it| it.0 >= dropped));
        self.earlier += count - self.calls.len();
        for call in &mut self.calls {
            call.began = call.began.saturating_sub(dropped);
            if let Some((moment, _)) = &mut call.returned {
                *moment -= dropped;
            }
        }
    }

    /// The call that returned last, which no order explains.
    fn culprit(&self) -> Option<usize> {
        let ends = self
            .calls
            .iter()
            .map(|call| call.returned.as_ref().map(|it| it.0));
        ends.enumerate()
            .max_by_key(|&(_, end)| end)
            .map(|(place, _)| place)
    }

    fn widest_caller(&self) -> usize {
        self.calls
            .iter()
            .map(|call| call.caller.width())
            .fold(4, usize::max)
    }

    pub fn text(&self) -> String {
        let margin = self.widest_caller();
        let digits = self
            .moments
            .iter()
            .max()
            .map_or(0, |it| it.to_string().len());
        let columns = COLUMNS.max(digits + 1);
        let width = self.moments.len() * columns;
        let steps: String = self
            .moments
            .iter()
            .map(|step| format!("{step:<columns$}"))
            .collect();
        let mut lines = vec![
            format!("{BOLD}The calls{BOLD:#}"),
            format!(
                "  {DIM}{}  {}{DIM:#}",
                pad(self.unit, margin),
                steps.trim_end()
            ),
        ];
        if self.earlier > 0 {
            lines.push(format!(
                "  {DIM}(after {}){DIM:#}",
                count(self.earlier, "earlier call")
            ));
        }
        for (place, call) in self.calls.iter().enumerate() {
            let start = call.began * columns;
            let bar = match call.returned {
                Some((end, _)) => format!(
                    "|{}|",
                    "-".repeat((end * columns - start).saturating_sub(1))
                ),
                None => format!("|{}", ".".repeat(width - start - 2)),
            };
            let bar = pad(&format!("{:start$}{bar}", ""), width);
            let line = format!("  {}  {bar} {}", pad(&call.caller, margin), call.label());
            lines.push(match self.culprit() == Some(place) {
                true => format!("{BAD}{line}  (no order explains this){BAD:#}"),
                false => line,
            });
        }
        lines.join("\n")
    }

    #[cfg(feature = "pictures")]
    pub fn drawing(&self) -> Markup {
        let left = self.widest_caller().min(20) * LETTER + 24;
        let x = |moment: usize| left + moment * PIXELS;
        let end = x(self.moments.len()) - PIXELS / 2;
        let labels: Vec<String> = self.calls.iter().map(|it| clip(&it.label(), 40)).collect();
        let width = end + 16 + labels.iter().map(|it| it.width()).max().unwrap_or(0) * LETTER;
        let height = ROW * (self.calls.len() + 1);
        html! {
            svg.calls width=(width) height=(height) viewBox={"0 0 " (width) " " (height)} {
                text.faint x="0" y="14" { (self.unit) }
                @for (moment, step) in self.moments.iter().enumerate() {
                    text.faint.moment x=(x(moment)) y="14" { (step) }
                    path.rule d={"M" (x(moment)) " 20V" (height)} {}
                }
                @for (place, call) in self.calls.iter().enumerate() {
                    @let y = ROW * (place + 1) + 12;
                    @let to = call.returned.as_ref().map_or(end, |it| x(it.0));
                    g.call.open[call.returned.is_none()].culprit[self.culprit() == Some(place)] {
                        title { (call.label()) }
                        text x="0" y=(y + 4) { (clip(&call.caller, 20)) }
                        path.bar d={"M" (x(call.began)) " " (y) "H" (to)} {}
                        text x=(end + 10) y=(y + 4) { (labels[place]) }
                    }
                }
            }
        }
    }
}
