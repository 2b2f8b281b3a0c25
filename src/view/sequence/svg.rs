//! A sequence diagram for the page: the lanes, under heads that stay in view.

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use super::{Lane, Mark, Row, Sequence};
use crate::explore::Action;
use crate::heretcl::assist::clip;

/// All in pixels. A letter is a little less wide than this.
const LETTER: usize = 7;
const MARGIN: usize = 44;
const ROW: usize = 28;
const MARK: usize = 20;
/// The lanes share this width, as far as their limits allow.
const SHARED: usize = 760;

/// The width of a lane.
fn gap(sequence: &Sequence) -> usize {
    let names = sequence
        .lanes
        .iter()
        .map(|lane| lane.title().width().min(20) * LETTER + 14);
    let share = (SHARED / sequence.lanes.len().max(1)).clamp(72, 200);
    names.fold(share, usize::max)
}

/// The last lane has a little more room, for what it does by itself.
fn width(sequence: &Sequence) -> usize {
    MARGIN + gap(sequence) * sequence.lanes.len() + 16
}

/// The diagram shrinks a little before it has to be scrolled sideways.
fn extent(sequence: &Sequence) -> String {
    format!(
        "width: clamp({}px, 100%, {}px)",
        width(sequence) * 4 / 5,
        width(sequence)
    )
}

fn x(gap: usize, lane: usize) -> usize {
    MARGIN + gap * lane + gap / 2
}

pub fn heads(sequence: &Sequence) -> Markup {
    let gap = gap(sequence);
    html! {
        svg.heads viewBox={"0 0 " (width(sequence)) " 40"} style=(extent(sequence)) {
            @for (place, lane) in sequence.lanes.iter().enumerate() {
                @let middle = x(gap, place);
                @let baseline = if lane.class.is_empty() { 24 } else { 18 };
                g.lane data-machine=[&lane.name] {
                    title { (lane.title()) }
                    rect x=(middle - gap / 2 + 3) y="3" width=(gap - 6) height="34" rx="6" {}
                    text.name x=(middle) y=(baseline) { (clip(&lane.title(), gap / LETTER - 1)) }
                    text.class x=(middle) y="31" { (clip(&lane.class, gap / LETTER)) }
                }
            }
        }
    }
}

pub fn lanes(sequence: &Sequence) -> Markup {
    let grid = Grid::of(sequence);
    let bottom = grid.bottom();
    // The box round the loop begins with its heading, above its first row.
    let loop_top = sequence.loop_start.map(|start| grid.tops[start + 1] - MARK);
    html! {
        svg.lanes viewBox={"0 0 " (grid.width) " " (bottom + 8)} style=(extent(sequence)) {
            @if let Some(top) = loop_top {
                g.loop {
                    rect x="1" y=(top + 2) width=(grid.width - 2)
                        height=(bottom - top + 2) rx="6" {}
                }
            }
            @for (place, lane) in sequence.lanes.iter().enumerate() { (grid.lifeline(place, lane)) }
            path.flight {}
            (grid.start())
            @for (number, row) in (1..).zip(&sequence.rows) { (grid.row(number, row)) }
            @if let Some(top) = loop_top {
                text.loop x="10" y=(top + MARK - 4) { "these steps repeat for ever" }
            }
        }
    }
}

/// The room under a step for the heading of the loop.
fn heading(sequence: &Sequence, step: usize) -> usize {
    if sequence.loop_start == Some(step) {
        MARK
    } else {
        0
    }
}

/// Where the lanes and the rows are.
struct Grid<'a> {
    sequence: &'a Sequence,
    gap: usize,
    width: usize,
    /// Where each row begins, the start's included, and where the last one ends.
    tops: Vec<usize>,
}

impl Grid<'_> {
    fn of(sequence: &Sequence) -> Grid<'_> {
        let mut tops = vec![0, ROW + heading(sequence, 0)];
        for (number, row) in (1..).zip(&sequence.rows) {
            let marks = MARK * tiers(row).into_iter().max().map_or(0, |last| last + 1);
            tops.push(tops[number] + ROW + marks + heading(sequence, number));
        }
        Grid {
            sequence,
            gap: gap(sequence),
            width: width(sequence),
            tops,
        }
    }

    fn x(&self, lane: usize) -> usize {
        x(self.gap, lane)
    }

    /// The height of a step's arrow.
    fn level(&self, step: usize) -> usize {
        self.tops[step] + 19
    }

    fn bottom(&self) -> usize {
        self.tops[self.tops.len() - 1]
    }

    fn lifeline(&self, place: usize, lane: &Lane) -> Markup {
        let from = if lane.made == 0 {
            0
        } else {
            self.tops[lane.made] + ROW
        };
        let to = lane.ended.map_or(self.bottom(), |step| self.level(step));
        html! { path.lifeline d={"M" (self.x(place)) " " (from) "V" (to.max(from))} {} }
    }

    fn start(&self) -> Markup {
        html! {
            g.row data-step="0" {
                rect.band width=(self.width) height=(ROW) {}
                text.number x="38" y="18" { "start" }
                @for (place, lane) in self.sequence.lanes.iter().enumerate() {
                    @if let Some(state) = &lane.first_state {
                        @let state = clip(state, self.gap / LETTER - 2);
                        (pill("state", &state, self.x(place), 5, self.width))
                    }
                }
            }
        }
    }

    fn row(&self, number: usize, row: &Row) -> Markup {
        let top = self.tops[number];
        let height = self.tops[number + 1] - top - heading(self.sequence, number);
        let level = self.level(number);
        // The stretch of the sender's lane during which the message was in flight.
        let flight = row
            .from
            .zip(row.sent)
            .map(|(from, sent)| format!("M{} {}V{level}", self.x(from), self.level(sent)));
        let room = if row.marks.len() > 1 {
            self.gap / LETTER - 2
        } else {
            30
        };
        html! {
            g.row.(row.action.word()) data-step=(number) data-flight=[flight] {
                title { (row.label) }
                rect.band y=(top) width=(self.width) height=(height) {}
                text.number x="38" y=(level) { (number) }
                @if let Some(time) = &row.time {
                    text.time x="2" y=(level - 11) { (time) " ms" }
                }
                @match (row.from, row.to) {
                    (Some(from), Some(to)) if from != to => (self.arrow(row, self.x(from), self.x(to), level)),
                    (_, Some(to)) => (self.sign(row, self.x(to), level)),
                    (_, None) => (self.across(row, level)),
                }
                @for ((lane, mark), tier) in row.marks.iter().zip(tiers(row)) {
                    @let (class, text) = class_and_text(mark);
                    @let y = top + ROW - 1 + tier * MARK;
                    (pill(class, &clip(text, room), self.x(*lane), y, self.width))
                }
            }
        }
    }

    /// A message from one lane to another, at the height `y`.
    fn arrow(&self, row: &Row, from: usize, to: usize, y: usize) -> Markup {
        let room = ((self.width - MARGIN) / LETTER).saturating_sub(2).min(60);
        let label = clip(&row.label, room);
        let back = if from < to { -8 } else { 8 };
        let is_lost = row.action == Action::Lose;
        let end = if is_lost {
            to.saturating_add_signed(2 * back)
        } else {
            to
        };
        html! {
            path.line.shaft d={"M" (from) " " (y) "H" (end)} {}
            @if is_lost {
                path.line.cross d=(cross(end, y)) {}
            } @else {
                path.head d={"M" (to) " " (y) "l" (back) " -4v8z"} {}
            }
            circle.head cx=(from) cy=(y) r="2.5" {}
            text.label x=(within(&label, (from + to) / 2, self.width)) y=(y - 7) { (label) }
        }
    }

    /// What happens to the whole network, at the height `y`.
    fn across(&self, row: &Row, y: usize) -> Markup {
        let label = clip(&row.label, (self.width - MARGIN) / LETTER);
        html! {
            path.line.shaft d={"M" (MARGIN) " " (y) "H" (self.width - 8)} {}
            text.label x=((MARGIN + self.width) / 2) y=(y - 7) { (label) }
        }
    }

    /// What happens on one lane alone, at the height `y`.
    fn sign(&self, row: &Row, x: usize, y: usize) -> Markup {
        let left = x - MARGIN;
        let right = self.width - x;
        // The label goes on the side that has more room, unless it fits on the right.
        let goes_right = row.label.width() * LETTER + 24 < right || right > left;
        let room = if goes_right { right } else { left };
        let label = clip(&row.label, room.saturating_sub(24) / LETTER);
        html! {
            @match row.action {
                Action::Timer => {
                    circle.sign cx=(x) cy=(y - 4) r="7" {}
                    path.line d={"M" (x) " " (y - 8) "v4h3"} {}
                },
                Action::Crash | Action::Lose => path.line.cross d=(cross(x, y - 4)) {},
                Action::Reboot => {
                    circle.sign cx=(x) cy=(y - 4) r="7" {}
                    path.line d={"M" (x) " " (y - 13) "v9"} {}
                },
                _ => {
                    path.line d={"M" (x) " " (y - 11) "h14v11h-12"} {}
                    path.head d={"M" (x) " " (y) "l8 -4v8z"} {}
                },
            }
            @if goes_right {
                text.label.after x=(x + 19) y=(y) { (label) }
            } @else {
                text.label.before x=(x - 14) y=(y) { (label) }
            }
        }
    }
}

/// For each mark of a row, how many are above it on its lane.
fn tiers(row: &Row) -> Vec<usize> {
    let above = |place: usize| {
        row.marks[..place]
            .iter()
            .filter(|it| it.0 == row.marks[place].0)
            .count()
    };
    (0..row.marks.len()).map(above).collect()
}

fn class_and_text(mark: &Mark) -> (&'static str, &str) {
    match mark {
        Mark::Made => ("made", "made"),
        Mark::Announced(text) => ("announced", text),
        Mark::State(state) => ("state", state),
        // Stopping is no failure, so it looks as plain as being made.
        Mark::Ended(reason) if reason == "stopped" => ("made", reason),
        Mark::Ended(reason) => ("ended", reason),
    }
}

fn cross(x: usize, y: usize) -> String {
    format!("M{} {}l10 10m0 -10l-10 10", x - 5, y - 5)
}

/// The middle for a text that should be centred at `x`, and stay within the diagram.
fn within(text: &str, x: usize, width: usize) -> usize {
    let half = text.width() * LETTER / 2 + 6;
    x.min(width.saturating_sub(half)).max(MARGIN + half - 4)
}

fn pill(class: &str, text: &str, x: usize, top: usize, width: usize) -> Markup {
    let x = within(text, x, width);
    let length = text.width() * LETTER + 10;
    html! {
        g.pill.(class) {
            rect x=(x - length / 2) y=(top) width=(length) height="17" rx="8" {}
            text x=(x) y=(top + 12) { (text) }
        }
    }
}
