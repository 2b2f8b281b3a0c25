//! Series on two axes. They become shapes within a unit square, which are drawn in characters or as SVG.

mod axis;
mod characters;
#[cfg(feature = "pictures")]
mod svg;

pub use axis::round_step;
pub use characters::characters;
#[cfg(feature = "pictures")]
pub use svg::svg;

use jiff::tz::TimeZone;

use crate::object::OrderedSet;
use axis::Axis;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Style {
    Line,
    Points,
    Bars,
    /// Each point starts a bin, which ends at the next.
    Histogram,
}

/// What the x axis has on it.
#[derive(Default)]
pub enum Positions {
    #[default]
    Unknown,
    Numbers,
    /// In milliseconds since 1970.
    Times(TimeZone),
    /// By their places.
    Names(OrderedSet<String>),
}

/// A coordinate that is not a number leaves a gap.
#[derive(Clone, Copy)]
pub struct Point {
    pub x: f64,
    pub y: f64,
    pub error: f64,
}

pub struct Series {
    pub style: Style,
    pub label: String,
    pub points: Vec<Point>,
}

#[derive(Default)]
pub struct Figure {
    pub title: String,
    /// For x, and for y.
    pub labels: [String; 2],
    pub is_logarithmic: [bool; 2],
    pub positions: Positions,
    pub series: Vec<Series>,
}

/// Both run from 0 to 1, from the bottom left.
type Place = (f64, f64);

enum Shape {
    Path(Vec<Place>),
    Marker(Place),
    /// By two opposite corners.
    Bar(Place, Place),
    ErrorBar {
        x: f64,
        low: f64,
        high: f64,
    },
}

impl Style {
    pub fn named(name: &str) -> Option<Style> {
        Some(match name {
            "line" => Style::Line,
            "points" => Style::Points,
            "bars" => Style::Bars,
            "histogram" => Style::Histogram,
            _ => return None,
        })
    }

    fn is_filled(self) -> bool {
        matches!(self, Style::Bars | Style::Histogram)
    }
}

impl Point {
    fn is_there(&self) -> bool {
        !self.x.is_nan() && !self.y.is_nan()
    }
}

impl Figure {
    fn points(&self) -> impl Iterator<Item = &Point> {
        self.series.iter().flat_map(|it| &it.points)
    }

    /// Why it cannot be drawn.
    pub fn flaw(&self) -> Option<&'static str> {
        let [log_x, log_y] = self.is_logarithmic;
        // A bar of 0 is simply not there.
        let is_too_low = |series: &Series| {
            series
                .points
                .iter()
                .any(|it| it.y < 0.0 || it.y == 0.0 && !series.style.is_filled())
        };
        let has_no_logarithm = log_x && self.points().any(|it| it.x <= 0.0)
            || log_y && self.series.iter().any(is_too_low);
        if log_x && matches!(self.positions, Positions::Times(_) | Positions::Names(_)) {
            return Some("only an axis of numbers can be logarithmic");
        }
        has_no_logarithm.then_some("a logarithmic axis can show only numbers above 0")
    }

    /// The two axes, each with about this many ticks at most.
    fn axes(&self, ticks: [usize; 2]) -> [Axis; 2] {
        let xs = self.points().map(|it| it.x);
        let x = match &self.positions {
            Positions::Names(names) => Axis::of_names(names),
            Positions::Times(zone) => Axis::of_times(xs, zone, ticks[0]),
            _ => Axis::of_numbers(xs, self.is_logarithmic[0], ticks[0]),
        };
        let ys = self
            .points()
            .flat_map(|it| [it.y, it.y - it.error, it.y + it.error]);
        let base = self
            .series
            .iter()
            .any(|it| it.style.is_filled())
            .then_some(0.0);
        [
            x,
            Axis::of_numbers(ys.chain(base), self.is_logarithmic[1], ticks[1]),
        ]
    }

    /// The shapes of the series at this place.
    fn shapes(&self, place: usize, [x, y]: &[Axis; 2]) -> Vec<Shape> {
        let series = &self.series[place];
        let at = |across, up| (x.share(across), y.share(up));
        // The bars of several series stand side by side.
        let count_bars =
            |all: &[Series]| all.iter().filter(|it| it.style == Style::Bars).count() as f64;
        let width = 0.8 / count_bars(&self.series).max(1.0);
        let shift = if series.style == Style::Bars {
            (count_bars(&self.series[..place]) + 0.5) * width - 0.4
        } else {
            0.0
        };
        let points = || series.points.iter().filter(|it| it.is_there());
        let mut shapes: Vec<Shape> = match series.style {
            Style::Line => {
                let runs = series
                    .points
                    .split(|it| !it.is_there())
                    .filter(|run| !run.is_empty());
                runs.map(|run| Shape::Path(run.iter().map(|it| at(it.x, it.y)).collect()))
                    .collect()
            }
            Style::Points => points().map(|it| Shape::Marker(at(it.x, it.y))).collect(),
            Style::Bars => {
                let bar = |it: &Point| {
                    Shape::Bar(
                        at(it.x + shift - width / 2.0, 0.0),
                        at(it.x + shift + width / 2.0, it.y),
                    )
                };
                points().map(bar).collect()
            }
            Style::Histogram => {
                let bins = series.points.windows(2).filter(|pair| pair[0].y > 0.0);
                bins.map(|pair| Shape::Bar(at(pair[0].x, 0.0), at(pair[1].x, pair[0].y)))
                    .collect()
            }
        };
        shapes.extend(
            points()
                .filter(|it| it.error > 0.0)
                .map(|it| Shape::ErrorBar {
                    x: x.share(it.x + shift),
                    low: y.share(it.y - it.error),
                    high: y.share(it.y + it.error),
                }),
        );
        shapes
    }

    /// The series that have labels, with their places.
    fn legend(&self) -> impl Iterator<Item = (usize, &Series)> {
        self.series
            .iter()
            .enumerate()
            .filter(|(_, it)| !it.label.is_empty())
    }
}
