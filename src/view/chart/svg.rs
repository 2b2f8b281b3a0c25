//! Charts as SVG, alone or within the page.

use layout::core::geometry::Point;
use maud::{Markup, PreEscaped, html};
use unicode_width::UnicodeWidthStr;

use super::layout::{Area, BORDER, LETTER, LINE, Route};
use super::levels::Level;
use super::{Arrow, Chart, Node};
use crate::source::with_stack;
use crate::view::text::escape_controls;

/// In plain colours, which any viewer can show. The page has its own over these.
pub const STYLE: &str = include_str!("chart.css");
/// Charts are set side by side up to this width.
const WIDEST: f64 = 1100.0;
const TITLE: f64 = 32.0;
const GAP: f64 = 16.0;

fn round(number: f64) -> f64 {
    (number * 10.0).round() / 10.0
}

/// All the charts in one picture.
pub fn svg(charts: &[Chart]) -> String {
    let mut corner = Point::splat(GAP);
    let mut size = Point::zero();
    let mut panels = Vec::new();
    for chart in charts {
        let level = Level::outermost(chart);
        let layout = &level.layout;
        let name = escape_controls(&chart.name);
        let panel = Point::new(
            layout.size.x.max(name.width() as f64 * LETTER * 1.2) + GAP,
            layout.size.y + TITLE + 8.0,
        );
        if corner.x > GAP && corner.x + panel.x > WIDEST {
            corner = Point::new(GAP, size.y);
        }
        let indent = round((panel.x - layout.size.x) / 2.0);
        panels.push(html! {
            g transform={"translate(" (round(corner.x)) " " (round(corner.y)) ")"} {
                rect.panel width=(round(panel.x)) height=(round(panel.y)) rx="8" {}
                text.type x=(round(panel.x / 2.0)) y="22" { (name) }
                g transform={"translate(" (indent) " " (TITLE) ")"} { (shapes(&level)) }
            }
        });
        size = Point::new(
            size.x.max(corner.x + panel.x + GAP),
            size.y.max(corner.y + panel.y + GAP),
        );
        corner.x += panel.x + GAP;
    }
    let width = size.x.ceil();
    let height = size.y.ceil();
    let picture = html! {
        svg.chart xmlns="http://www.w3.org/2000/svg" width=(width) height=(height)
            viewBox={"0 0 " (width) " " (height)}
        {
            style { (PreEscaped(STYLE)) }
            rect.paper width=(width) height=(height) {}
            @for panel in panels { (panel) "\n" }
        }
    };
    picture.into_string()
}

/// One chart, for a page that has [`STYLE`].
pub fn drawing(chart: &Chart) -> Markup {
    let level = Level::outermost(chart);
    let width = level.layout.size.x.ceil();
    let height = level.layout.size.y.ceil();
    html! {
        svg.chart width=(width) height=(height) viewBox={"0 0 " (width) " " (height)} {
            (shapes(&level))
        }
    }
}

fn shapes(
    Level {
        chart,
        layout,
        ends,
        inner,
    }: &Level,
) -> Markup {
    html! {
        @for ((arrow, route), &ends) in chart.arrows.iter().zip(&layout.routes).zip(ends) {
            (line(arrow, ends, route))
        }
        @for (((&node, notes), &area), inner) in chart.nodes.iter().zip(&layout.nodes).zip(inner) {
            (shape(node, notes, area))
            @if let Some(inner) = inner { (with_stack(|| held(inner, area))) }
        }
    }
}

/// The states within the box at `area`.
fn held(inner: &Level, area: Area) -> Markup {
    let size = inner.layout.size;
    let top = round(area.bottom() - BORDER - size.y);
    html! {
        rect.room x=(round(area.left() + BORDER)) y=(top)
            width=(round(area.size.x - 2.0 * BORDER)) height=(round(size.y)) rx="4" {}
        g transform={"translate(" (round(area.centre.x - size.x / 2.0)) " " (top) ")"} {
            (shapes(inner))
        }
    }
}

fn state_name(node: Node) -> Option<&'static str> {
    if let Node::State(state) = node {
        state.map(|name| name.text())
    } else {
        None
    }
}

fn rectangle(area: Area, radius: u8) -> Markup {
    html! {
        rect x=(round(area.left())) y=(round(area.top()))
            width=(round(area.size.x)) height=(round(area.size.y)) rx=(radius) {}
    }
}

fn texts(lines: &[String], x: f64, top: f64) -> Markup {
    html! {
        @for (row, line) in lines.iter().enumerate() {
            text x=(round(x)) y=(round(top + 11.5 + LINE * row as f64)) { (line) }
        }
    }
}

fn line(arrow: &Arrow, ends: [Node; 2], Route { label, points }: &Route) -> Markup {
    let [first, .., before, tip] = points[..] else {
        panic!("internal error: a route is not attached to its nodes");
    };
    let mut path = format!("M{:.1} {:.1}", first.x, first.y);
    for (from, to) in points.iter().zip(&points[1..]) {
        let middle = (from.y + to.y) / 2.0;
        path += &format!(
            "C{:.1} {middle:.1} {:.1} {middle:.1} {:.1} {:.1}",
            from.x, to.x, to.x, to.y
        );
    }
    let back = if before.y < tip.y { -8 } else { 8 };
    let head = format!("M{:.1} {:.1}l-4 {back}h8z", tip.x, tip.y);
    let [from, to] = ends.map(state_name);
    html! {
        g.arrow.guess[arrow.is_guess] data-from=[from] data-to=[to] {
            path.line d=(path) {}
            path.head d=(head) {}
            @if !arrow.labels.is_empty() {
                (rectangle(*label, 3))
                (texts(&arrow.labels, label.centre.x, label.top() + 1.0))
            }
        }
    }
}

fn shape(node: Node, notes: &[String], area: Area) -> Markup {
    let x = round(area.centre.x);
    let y = round(area.centre.y);
    let rule = round(area.top() + LINE + 10.0);
    let state = if let Node::State(state) = node {
        Some(state.map_or("", |name| name.text()))
    } else {
        None
    };
    html! {
        @match node {
            Node::Start(_) => circle.dot cx=(x) cy=(y) r="6" {},
            Node::Stopped => {
                circle.ring cx=(x) cy=(y) r="7" {}
                circle.dot cx=(x) cy=(y) r="4" { title { "stopped" } }
            },
            _ => g.state data-state=[state] {
                (rectangle(area, 7))
                text.name x=(x) y=(round(area.top() + 18.5)) { (node.title()) }
                @if !notes.is_empty() {
                    @let left = round(area.left());
                    path.rule d={"M" (left) " " (rule) "h" (round(area.size.x))} {}
                    (texts(notes, x, rule + 4.0))
                }
            },
        }
    }
}
