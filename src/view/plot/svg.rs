//! A figure as SVG. A user's text gets there only through maud, which escapes it.
//!
//! Attributes give the light colours, for viewers that know no style sheets.

use maud::{Markup, PreEscaped, html};
use unicode_width::UnicodeWidthStr;

use super::axis::Axis;
use super::{Figure, Place, Shape, Style};
use crate::heretcl::assist::clip;
use crate::view::text::without_controls;

const COLOURS: [&str; 8] = [
    "#1d5fd1", "#d95f02", "#17854a", "#b5309b", "#8a6d00", "#0a8ca3", "#c22a2a", "#5c667a",
];
/// For the series after the colours have run out.
const DASHES: [&str; 3] = ["none", "7 4", "2 3"];
const WIDTH: f64 = 600.0;
const HEIGHT: f64 = 320.0;
/// Between an axis and what is drawn at its ends.
const INSET: f64 = 8.0;
/// About how wide a column of text is.
const LETTER: f64 = 7.8;
const LONGEST_TICK: usize = 24;
const LONGEST_LABEL: usize = 48;
const MOST_MARKERS_ON_A_LINE: usize = 40;

/// Where the axes meet the top of the picture and its left side.
struct Frame {
    left: f64,
    top: f64,
}

/// XML has no place for these two, even escaped.
fn label(text: &str, room: usize) -> String {
    clip(&without_controls(text), room).replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")
}

fn widest<'a>(texts: impl Iterator<Item = &'a String>, room: usize) -> f64 {
    texts.map(|it| label(it, room).width()).max().unwrap_or(0) as f64 * LETTER
}

fn tenths(number: f64) -> f64 {
    (number * 10.0).round() / 10.0
}

impl Frame {
    fn at(&self, (x, y): Place) -> (f64, f64) {
        (
            tenths(self.left + INSET + x * (WIDTH - 2.0 * INSET)),
            tenths(self.top + (1.0 - y) * HEIGHT),
        )
    }

    fn marker(&self, place: Place) -> Markup {
        let (x, y) = self.at(place);
        html! { circle cx=(x) cy=(y) r="3.2" fill="currentColor" {} }
    }

    fn shape(&self, shape: &Shape, style: Style, dashes: &str) -> Markup {
        match *shape {
            Shape::Path(ref path) => {
                let corners: Vec<String> = path
                    .iter()
                    .map(|&it| self.at(it))
                    .map(|(x, y)| format!("{x},{y}"))
                    .collect();
                html! {
                    polyline points=(corners.join(" ")) fill="none" stroke="currentColor" stroke-width="2" stroke-linejoin="round" stroke-dasharray=(dashes) {}
                    @if path.len() <= MOST_MARKERS_ON_A_LINE { @for &place in path { (self.marker(place)) } }
                }
            }
            Shape::Marker(place) => self.marker(place),
            Shape::Bar(base, end) => {
                let ((left, one), (right, other)) = (self.at(base), self.at(end));
                // Histograms may lie over each other.
                let opacity = if style == Style::Histogram { 0.65 } else { 0.9 };
                let width = tenths((right - left - 1.0).max(0.5));
                html! { rect x=(left + 0.5) y=(one.min(other)) width=(width) height=(tenths((one - other).abs())) fill="currentColor" fill-opacity=(opacity) {} }
            }
            Shape::ErrorBar { x, low, high } => {
                let ((_, bottom), (x, top)) = (self.at((x, low)), self.at((x, high)));
                html! { path.bar-error[style.is_filled()] d=(format!("M{x} {bottom}V{top}m-4 0h8M{x} {bottom}m-4 0h8")) stroke="currentColor" stroke-width="1.3" {} }
            }
        }
    }

    /// Labels that do not fit side by side are slanted, and then some may be left out.
    fn axes(&self, [x, y]: &[Axis; 2], is_slanted: bool) -> Markup {
        let bottom = self.top + HEIGHT;
        html! {
            @for (share, text) in &y.ticks {
                @let (_, level) = self.at((0.0, *share));
                path.grid d=(format!("M{} {level}h{WIDTH}", self.left)) stroke="#e3e6eb" {}
                text.tick x=(self.left - 8.0) y=(level + 4.0) text-anchor="end" { (text) }
            }
            @for (share, text) in x.ticks.iter().step_by(x.ticks.len().div_ceil(32).max(1)) {
                @let (across, _) = self.at((*share, 0.0));
                path.axis d=(format!("M{across} {bottom}v5")) stroke="#5c667a" {}
                @let turn = if is_slanted { -45 } else { 0 };
                text.tick transform=(format!("translate({across} {}) rotate({turn})", bottom + 19.0)) text-anchor=(if is_slanted { "end" } else { "middle" }) {
                    (label(text, LONGEST_TICK))
                }
            }
            path.axis d=(format!("M{} {}V{bottom}h{WIDTH}", self.left, self.top)) fill="none" stroke="#5c667a" {}
        }
    }
}

fn coloured(place: usize, drawing: Markup) -> Markup {
    let colour = place % COLOURS.len();
    html! { g class=(format!("c{colour}")) color=(COLOURS[colour]) { (drawing) } }
}

fn dashes(place: usize) -> &'static str {
    DASHES[place / COLOURS.len() % DASHES.len()]
}

fn legend(figure: &Figure, left: f64, top: f64) -> Markup {
    html! {
        @for (row, (place, series)) in figure.legend().enumerate() {
            @let level = top + 8.0 + 20.0 * row as f64;
            (coloured(place, html! {
                @match series.style {
                    Style::Line => path d=(format!("M{left} {level}h20")) stroke="currentColor" stroke-width="2" stroke-dasharray=(dashes(place)) {},
                    Style::Points => circle cx=(left + 10.0) cy=(level) r="3.2" fill="currentColor" {},
                    _ => rect x=(left + 4.0) y=(level - 6.0) width="12" height="12" fill="currentColor" {},
                }
            }))
            text x=(left + 26.0) y=(level + 4.5) { (label(&series.label, LONGEST_LABEL)) }
        }
    }
}

pub fn svg(figure: &Figure) -> String {
    let axes = figure.axes([8, 7]);
    let [x_tick, y_tick] = axes
        .each_ref()
        .map(|axis| widest(axis.ticks.iter().map(|it| &it.1), LONGEST_TICK));
    let is_slanted = x_tick * axes[0].ticks.len() as f64 > WIDTH;
    let [x_label, y_label] = figure
        .labels
        .each_ref()
        .map(|it| if it.is_empty() { 0.0 } else { 24.0 });
    let slant = if is_slanted {
        (x_tick * 0.7).round()
    } else {
        0.0
    };
    let frame = Frame {
        left: (y_tick + y_label + 22.0).max(slant).round(),
        top: if figure.title.is_empty() { 20.0 } else { 48.0 },
    };
    let key = widest(figure.legend().map(|it| &it.1.label), LONGEST_LABEL);
    let width = (frame.left + WIDTH + if key > 0.0 { key + 60.0 } else { 36.0 }).round();
    let bottom = frame.top + HEIGHT + 34.0 + slant + x_label;
    let height = bottom.max(frame.top + 20.0 * figure.legend().count() as f64 + 10.0);
    let middle = frame.left + WIDTH / 2.0;
    let picture = html! {
        svg.plot xmlns="http://www.w3.org/2000/svg" role="img" width=(width) height=(height) viewBox=(format!("0 0 {width} {height}")) font-family="sans-serif" font-size="13" {
            title { (label(&figure.title, usize::MAX)) }
            style { (PreEscaped(include_str!("plot.css"))) }
            rect.paper width="100%" height="100%" fill="#fff" {}
            text.title x=(middle) y="28" text-anchor="middle" { (label(&figure.title, 70)) }
            (frame.axes(&axes, is_slanted))
            text x=(middle) y=(bottom - 12.0) text-anchor="middle" { (label(&figure.labels[0], 80)) }
            text transform=(format!("translate(22 {}) rotate(-90)", frame.top + HEIGHT / 2.0)) text-anchor="middle" { (label(&figure.labels[1], LONGEST_LABEL)) }
            @for (place, series) in figure.series.iter().enumerate() {
                (coloured(place, html! {
                    @for shape in figure.shapes(place, &axes) { (frame.shape(&shape, series.style, dashes(place))) }
                }))
            }
            (legend(figure, frame.left + WIDTH + 18.0, frame.top))
        }
    };
    picture.into_string() + "\n"
}
