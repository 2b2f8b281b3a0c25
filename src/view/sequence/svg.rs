//! A sequence diagram for the page: the heads of the lanes, which stay in view, and the lanes under them.

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

use super::{Mark, Row, Sequence};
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
    names.fold(
        (SHARED / sequence.lanes.len().max(1)).clamp(72, 200),
        usize::max,
    )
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
                g.lane data-machine=[&lane.name] {
                    title { (lane.title()) }
                    rect x=(x(gap, place) - gap / 2 + 3) y="3" width=(gap - 6) height="34" rx="6" {}
                    text.name x=(x(gap, place)) y=(if lane.class.is_empty() { 24 } else { 18 }) { (clip(&lane.title(), gap / LETTER - 1)) }
                    text.class x=(x(gap, place)) y="31" { (clip(&lane.class, gap / LETTER)) }
                }
            }
        }
    }
}

pub fn lanes(sequence: &Sequence) -> Markup {
    let (gap, width) = (gap(sequence), width(sequence));
    // The room under a step for the heading of the loop.
    let heading = |step| {
        if sequence.loop_start == Some(step) {
            MARK
        } else {
            0
        }
    };
    // Where each row begins, the start's included, and where the last one ends.
    let mut tops = vec![0, ROW + heading(0)];
    for (number, row) in (1..).zip(&sequence.rows) {
        tops.push(
            tops[number] + ROW + if row.marks.is_empty() { 0 } else { MARK } + heading(number),
        );
    }
    let (bottom, level) = (tops[tops.len() - 1], |step: usize| tops[step] + 19);
    html! {
        svg.lanes viewBox={"0 0 " (width) " " (bottom + 8)} style=(extent(sequence)) {
            @if let Some(start) = sequence.loop_start {
                g.loop {
                    rect x="1" y=(tops[start + 1] - MARK + 2) width=(width - 2) height=(bottom - tops[start + 1] + MARK + 2) rx="6" {}
                }
            }
            @for (place, lane) in sequence.lanes.iter().enumerate() {
                @let (from, to) = (if lane.made == 0 { 0 } else { tops[lane.made] + ROW }, lane.ended.map_or(bottom, level));
                path.lifeline d={"M" (x(gap, place)) " " (from) "V" (to.max(from))} {}
            }
            path.flight {}
            g.row data-step="0" {
                rect.band width=(width) height=(ROW) {}
                text.number x="38" y="18" { "start" }
                @for (place, lane) in sequence.lanes.iter().enumerate() {
                    @if let Some(state) = &lane.first_state { (pill("state", &clip(state, gap / LETTER - 2), x(gap, place), 5, width)) }
                }
            }
            @for (number, row) in (1..).zip(&sequence.rows) {
                @let flight = row.from.zip(row.sent).map(|(from, sent)| format!("M{} {}V{}", x(gap, from), level(sent), level(number)));
                g.row.(row.action.word()) data-step=(number) data-flight=[flight] {
                    title { (row.label) }
                    rect.band y=(tops[number]) width=(width) height=(tops[number + 1] - tops[number] - heading(number)) {}
                    text.number x="38" y=(level(number)) { (number) }
                    (event(row, gap, width, level(number)))
                    @for (lane, mark) in &row.marks {
                        @let (class, text) = match mark {
                            Mark::Made => ("made", "made"),
                            Mark::State(state) => ("state", state.as_str()),
                            Mark::Ended(reason) => (if reason == "stopped" { "made" } else { "ended" }, reason.as_str()),
                        };
                        @let room = if row.marks.len() > 1 { gap / LETTER - 2 } else { 30 };
                        (pill(class, &clip(text, room), x(gap, *lane), tops[number] + ROW - 1, width))
                    }
                }
            }
            @if let Some(start) = sequence.loop_start {
                text.loop x="10" y=(tops[start + 1] - 4) { "these steps repeat for ever" }
            }
        }
    }
}

/// The middle for a text that should be centred at `x`, and stay within the diagram.
fn within(text: &str, x: usize, width: usize) -> usize {
    let half = text.width() * LETTER / 2 + 6;
    x.min(width.saturating_sub(half)).max(MARGIN + half - 4)
}

fn pill(class: &str, text: &str, x: usize, top: usize, width: usize) -> Markup {
    let (x, length) = (within(text, x, width), text.width() * LETTER + 10);
    html! {
        g.pill.(class) {
            rect x=(x - length / 2) y=(top) width=(length) height="17" rx="8" {}
            text x=(x) y=(top + 12) { (text) }
        }
    }
}

/// The arrow or the sign of a step, at the height `y`.
fn event(row: &Row, gap: usize, width: usize, y: usize) -> Markup {
    let (to, cross) = (x(gap, row.to), |x: usize, y: usize| {
        format!("M{} {}l10 10m0 -10l-10 10", x - 5, y - 5)
    });
    let Some(from) = row.from.map(|from| x(gap, from)).filter(|&from| from != to) else {
        // The label goes on the side that has more room, unless it fits on the right.
        let (left, right) = (to - MARGIN, width - to);
        let goes_right = row.label.width() * LETTER + 24 < right || right > left;
        let label = clip(
            &row.label,
            (if goes_right { right } else { left }).saturating_sub(24) / LETTER,
        );
        return html! {
            @match row.action {
                Action::Timer => { circle.sign cx=(to) cy=(y - 4) r="7" {} path.line d={"M" (to) " " (y - 8) "v4h3"} {} },
                Action::Crash | Action::Lose => path.line.cross d=(cross(to, y - 4)) {},
                Action::Reboot => { circle.sign cx=(to) cy=(y - 4) r="7" {} path.line d={"M" (to) " " (y - 13) "v9"} {} },
                _ => { path.line d={"M" (to) " " (y - 11) "h14v11h-12"} {} path.head d={"M" (to) " " (y) "l8 -4v8z"} {} },
            }
            text.label.(if goes_right { "after" } else { "before" }) x=(if goes_right { to + 19 } else { to - 14 }) y=(y) { (label) }
        };
    };
    let (label, back) = (
        clip(
            &row.label,
            ((width - MARGIN) / LETTER).saturating_sub(2).min(60),
        ),
        if from < to { -8 } else { 8 },
    );
    let end = to.saturating_add_signed(if row.action == Action::Lose {
        2 * back
    } else {
        0
    });
    html! {
        path.line.shaft d={"M" (from) " " (y) "H" (end)} {}
        @if row.action == Action::Lose { path.line.cross d=(cross(end, y)) {} } @else { path.head d={"M" (to) " " (y) "l" (back) " -4v8z"} {} }
        circle.head cx=(from) cy=(y) r="2.5" {}
        text.label x=(within(&label, (from + to) / 2, width)) y=(y - 7) { (label) }
    }
}
