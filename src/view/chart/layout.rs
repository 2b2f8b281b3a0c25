//! Where a chart's boxes, labels and arrows go.
//!
//! States and labels are set in rows, from the start downward. An arrow runs straight through each row that it
//! crosses and bends only between rows, so it never passes over a box.

use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow as Edge, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use unicode_width::UnicodeWidthStr;

use super::{Chart, Node};
use crate::object::{Map, OrderedMap};

/// The width of a character, in a monospace font of 12 pixels.
pub const LETTER: f64 = 7.3;
pub const LINE: f64 = 15.0;
const MARGIN: f64 = 8.0;
/// With more arrows than this, sorting out their crossings takes too long.
const MOST_UNTANGLED: usize = 120;
/// With more than this, so does placing them at all, and the states are set in one column.
const MOST_PLACED: usize = 250;

#[derive(Clone, Copy)]
pub struct Area {
    pub centre: Point,
    pub size: Point,
}

pub struct Route {
    pub label: Area,
    /// From tail to head. The line is upright at each.
    pub points: Vec<Point>,
}

pub struct Layout {
    pub size: Point,
    pub nodes: Vec<Area>,
    pub routes: Vec<Route>,
}

impl Area {
    pub fn top(self) -> f64 {
        self.centre.y - self.size.y / 2.0
    }

    pub fn left(self) -> f64 {
        self.centre.x - self.size.x / 2.0
    }

    fn bottom(self) -> f64 {
        self.top() + self.size.y
    }
}

fn text_size<'a>(lines: impl IntoIterator<Item = &'a String>) -> Point {
    let widths: Vec<usize> = lines.into_iter().map(|line| line.width()).collect();
    Point::new(
        widths.iter().copied().max().unwrap_or(0) as f64 * LETTER,
        widths.len() as f64 * LINE,
    )
}

/// For each node, when a walk from the start reaches it. An arrow to an earlier node points up.
fn order(chart: &Chart) -> Vec<usize> {
    let (mut reached, mut next) = (OrderedMap::default(), 0);
    for root in 0..chart.nodes.len() {
        reached.insert(root, ());
        while let Some((&from, ())) = reached.get_index(next) {
            reached.extend(
                chart
                    .arrows
                    .iter()
                    .filter(|arrow| arrow.from == from)
                    .map(|arrow| (arrow.to, ())),
            );
            next += 1;
        }
    }
    let when = |(place, node): (usize, &Node)| {
        reached
            .get_index_of(&place)
            .filter(|_| *node != Node::Stopped)
    };
    chart
        .nodes
        .keys()
        .enumerate()
        .map(when)
        .map(|when| when.unwrap_or(usize::MAX))
        .collect()
}

impl Layout {
    pub fn of(chart: &Chart) -> Layout {
        let area = |size| Area {
            centre: Point::zero(),
            size,
        };
        let size = |(node, notes): (&Node, &Vec<String>)| match node {
            Node::Start | Node::Stopped => Point::splat(14.0),
            _ => {
                let text = text_size([&node.title()].into_iter().chain(notes));
                Point::new(
                    (text.x + 24.0).max(64.0),
                    text.y + if notes.is_empty() { 14.0 } else { 20.0 },
                )
            }
        };
        let route = |arrow: &super::Arrow| Route {
            label: area(text_size(&arrow.labels).add(Point::new(8.0, 2.0))),
            points: Vec::new(),
        };
        let nodes = chart.nodes.iter().map(size).map(area).collect();
        let mut layout = Layout {
            size: Point::zero(),
            nodes,
            routes: chart.arrows.iter().map(route).collect(),
        };
        let order = order(chart);
        let ends: Vec<(usize, usize)> = (chart.arrows.iter())
            .map(|it| {
                if order[it.from] <= order[it.to] {
                    (it.from, it.to)
                } else {
                    (it.to, it.from)
                }
            })
            .collect();
        if ends.len() + chart.nodes.len() / 2 > MOST_PLACED {
            layout.place_in_column(&ends, &order);
        } else {
            layout.place(&ends, &order);
            layout.straighten();
        }
        layout.attach(&ends);
        for ((route, arrow), (upper, _)) in layout.routes.iter_mut().zip(&chart.arrows).zip(ends) {
            if arrow.from != upper {
                route.points.reverse();
            }
        }
        layout.frame();
        layout
    }

    /// `ends` has each arrow's upper and lower node. Leaves in each route the points between them, downward.
    fn place(&mut self, ends: &[(usize, usize)], order: &[usize]) {
        let mut graph = VisualGraph::new(Orientation::TopToBottom);
        let mut add = |area: &Area, gap: Point| {
            let shape = ShapeKind::new_box("");
            let mut element = Element::create(
                shape,
                StyleAttr::simple(),
                Orientation::TopToBottom,
                area.size,
            );
            element.pos = Position::new(Point::zero(), area.size, Point::zero(), gap);
            graph.add_node(element)
        };
        // The more arrows meet at a node, the more room they need to fan out.
        let room = |node| {
            (16 + 8 * ends
                .iter()
                .filter(|end| end.0 == node || end.1 == node)
                .count())
            .min(96) as f64
        };
        let nodes: Vec<_> = (0..)
            .zip(&self.nodes)
            .map(|(node, area)| add(area, Point::new(28.0, room(node))))
            .collect();
        let labels: Vec<_> = self
            .routes
            .iter()
            .map(|route| add(&route.label, Point::new(16.0, 16.0)))
            .collect();
        // The library seeks cycles by trying every path. There are none, and in this order it has no path to try.
        let mut downward: Vec<usize> = (0..ends.len()).collect();
        downward.sort_by_key(|&arrow| order[ends[arrow].0]);
        graph.dag.set_validate(false);
        for ((upper, lower), label) in downward.iter().map(|&arrow| (ends[arrow], labels[arrow])) {
            graph.add_edge(Edge::simple(""), nodes[upper], label);
            if upper != lower {
                graph.add_edge(Edge::simple(""), label, nodes[lower]);
            }
        }
        let mut bends = Bends::default();
        graph.do_it(false, ends.len() > MOST_UNTANGLED, false, &mut bends);
        self.nodes
            .iter_mut()
            .zip(&nodes)
            .for_each(|(area, &node)| area.centre = graph.pos(node).center());
        // The library nudges bends out of their rows, so each goes back to the one that it is in.
        let rows: Map<usize, f64> = nodes
            .iter()
            .chain(&labels)
            .map(|&it| (graph.dag.level(it), graph.pos(it).center().y))
            .collect();
        let mut edges = bends.0.into_iter();
        let mut bends_under = |start| {
            let bends = (graph.dag.level(start) + 1..).zip(edges.next().unwrap_or_default());
            bends
                .map(|(row, bend)| Point::new(bend.x, rows.get(&row).copied().unwrap_or(bend.y)))
                .collect::<Vec<_>>()
        };
        for arrow in downward {
            let (route, label, (upper, lower)) =
                (&mut self.routes[arrow], labels[arrow], ends[arrow]);
            route.label.centre = graph.pos(label).center();
            route.points = [bends_under(nodes[upper]), vec![route.label.centre]].concat();
            if upper != lower {
                route.points.extend(bends_under(label));
            }
        }
    }

    /// Makes each point of a route a stretch as tall as its row.
    fn straighten(&mut self) {
        let areas: Vec<Area> = self
            .nodes
            .iter()
            .copied()
            .chain(self.routes.iter().map(|route| route.label))
            .collect();
        for route in &mut self.routes {
            let stretch = |point: &Point| {
                let row = areas
                    .iter()
                    .filter(|area| (area.top()..=area.bottom()).contains(&point.y));
                let (top, bottom) = row.fold((point.y, point.y), |(up, down), it| {
                    (it.top().min(up), it.bottom().max(down))
                });
                [Point::new(point.x, top), Point::new(point.x, bottom)]
            };
            route.points = route.points.iter().flat_map(stretch).collect();
        }
    }

    /// Each node has a row, and under it a row for each arrow that goes down from it, to a free track on the right.
    fn place_in_column(&mut self, ends: &[(usize, usize)], order: &[usize]) {
        let widest = self
            .nodes
            .iter()
            .chain(self.routes.iter().map(|route| &route.label));
        let track = widest.map(|area| area.size.x).fold(0.0, f64::max) / 2.0 + 12.0;
        let mut nodes: Vec<usize> = (0..self.nodes.len()).collect();
        nodes.sort_by_key(|&node| order[node]);
        let (mut y, mut tracks) = (0.0, Vec::<Option<usize>>::new());
        for node in nodes {
            for slot in &mut tracks {
                if let Some(arrow) = slot.take_if(|&mut arrow| ends[arrow].1 == node) {
                    let route = &mut self.routes[arrow];
                    route.points.push(Point::new(route.label.centre.x, y));
                }
            }
            self.nodes[node].centre.y = y + 30.0 + self.nodes[node].size.y / 2.0;
            let top = self.nodes[node].bottom() + 30.0;
            y = top;
            for arrow in (0..ends.len()).filter(|&arrow| ends[arrow].0 == node) {
                let free = tracks
                    .iter()
                    .position(Option::is_none)
                    .unwrap_or(tracks.len());
                tracks.resize(tracks.len().max(free + 1), None);
                tracks[free] = Some(arrow);
                let route = &mut self.routes[arrow];
                route.label.centre =
                    Point::new((free + 2) as f64 * track, top + route.label.size.y / 2.0);
                route.points = [top, route.label.bottom()]
                    .map(|y| Point::new(route.label.centre.x, y))
                    .into();
                y = y.max(route.label.bottom());
            }
            tracks
                .iter_mut()
                .for_each(|slot| _ = slot.take_if(|&mut arrow| ends[arrow].1 == node));
        }
    }

    /// Joins the routes to their nodes, side by side along the top and the bottom.
    fn attach(&mut self, ends: &[(usize, usize)]) {
        // For the bottom and the top of each node: where each route comes from, which it is, and whether this is its end.
        let mut sides = vec![[Vec::new(), Vec::new()]; self.nodes.len()];
        for (arrow, (route, &(upper, lower))) in self.routes.iter_mut().zip(ends).enumerate() {
            if upper == lower {
                // A loop goes down into its label, and comes back up beside itself.
                let down: Vec<Point> = route
                    .points
                    .iter()
                    .copied()
                    .filter(|it| it.y < route.label.centre.y)
                    .collect();
                let shifted = |by: f64| {
                    down.iter()
                        .chain([&route.label.centre])
                        .map(move |it| Point::new(it.x + by, it.y))
                };
                route.points = shifted(-6.0).chain(shifted(6.0).rev()).collect();
            }
            sides[upper][0].extend(route.points.first().map(|first| (first.x, arrow, false)));
            sides[lower][usize::from(upper != lower)]
                .extend(route.points.last().map(|last| (last.x, arrow, true)));
        }
        for (node, sides) in self.nodes.iter().zip(sides) {
            let row = self
                .nodes
                .iter()
                .filter(|other| (other.centre.y - node.centre.y).abs() < 1.0);
            let reach = row.map(|other| other.size.y / 2.0).fold(0.0, f64::max);
            for (mut side, direction) in sides.into_iter().zip([1.0, -1.0]) {
                side.sort_by(|one, other| one.0.total_cmp(&other.0));
                let gap = ((node.size.x - 12.0) / side.len() as f64).min(24.0);
                for (place, &(_, arrow, is_end)) in side.iter().enumerate() {
                    let x = node.centre.x + gap * (place as f64 - (side.len() - 1) as f64 / 2.0);
                    // The stub keeps an arrowhead upright.
                    let [edge, stub] = [node.size.y / 2.0, reach + 6.0]
                        .map(|it| Point::new(x, node.centre.y + direction * it));
                    let points = &mut self.routes[arrow].points;
                    if is_end {
                        points.extend([stub, edge])
                    } else {
                        _ = points.splice(..0, [edge, stub])
                    }
                }
            }
        }
    }

    /// Moves everything into view.
    fn frame(&mut self) {
        let areas = self
            .nodes
            .iter()
            .chain(self.routes.iter().map(|route| &route.label));
        let corners =
            areas.flat_map(|area| [-0.5, 0.5].map(|side| area.centre.add(area.size.scale(side))));
        let all: Vec<Point> = corners
            .chain(self.routes.iter().flat_map(|route| route.points.clone()))
            .collect();
        let extreme = |pick: fn(f64, f64) -> f64| {
            all.iter()
                .copied()
                .reduce(|one, other| Point::new(pick(one.x, other.x), pick(one.y, other.y)))
        };
        let origin = extreme(f64::min)
            .unwrap_or(Point::zero())
            .sub(Point::splat(MARGIN));
        self.size = extreme(f64::max)
            .unwrap_or(Point::zero())
            .sub(origin)
            .add(Point::splat(MARGIN));
        let routes = self
            .routes
            .iter_mut()
            .flat_map(|route| route.points.iter_mut().chain([&mut route.label.centre]));
        self.nodes
            .iter_mut()
            .map(|area| &mut area.centre)
            .chain(routes)
            .for_each(|point| *point = point.sub(origin));
    }
}

/// Draws nothing, and notes the points between the ends of each edge.
#[derive(Default)]
struct Bends(Vec<Vec<Point>>);

impl RenderBackend for Bends {
    fn draw_arrow(
        &mut self,
        path: &[(Point, Point)],
        _: bool,
        _: (bool, bool),
        _: &StyleAttr,
        _: Option<String>,
        _: &str,
    ) {
        self.0.push(
            path[1..path.len() - 1]
                .iter()
                .map(|&(_, point)| point)
                .collect(),
        );
    }

    fn draw_rect(
        &mut self,
        _: Point,
        _: Point,
        _: &StyleAttr,
        _: Option<String>,
        _: Option<ClipHandle>,
    ) {
    }

    fn draw_line(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_circle(&mut self, _: Point, _: Point, _: &StyleAttr, _: Option<String>) {}

    fn draw_text(&mut self, _: Point, _: &str, _: &StyleAttr) {}

    fn create_clip(&mut self, _: Point, _: Point, _: usize) -> ClipHandle {
        0
    }
}
