//! Where a chart's boxes, labels and arrows go.
//!
//! States and labels are set in rows, from the start downward. An arrow runs straight through each
//! row that it crosses and bends only between rows, so it never passes over a box.

use layout::adt::dag::NodeHandle;
use layout::core::base::Orientation;
use layout::core::format::{ClipHandle, RenderBackend};
use layout::core::geometry::{Point, Position};
use layout::core::style::StyleAttr;
use layout::std_shapes::shapes::{Arrow as Edge, Element, ShapeKind};
use layout::topo::layout::VisualGraph;
use unicode_width::UnicodeWidthStr;

use super::{Arrow, Chart, Node};
use crate::object::{Map, OrderedMap};

/// The width of a character, in a monospace font of 12 pixels.
pub const LETTER: f64 = 7.3;
pub const LINE: f64 = 15.0;
const MARGIN: f64 = 8.0;
/// Around the states that a state holds.
pub const BORDER: f64 = 5.0;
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

/// The nodes that an arrow joins, whichever way it points. For a loop they are the same.
#[derive(Clone, Copy)]
struct Ends {
    upper: usize,
    lower: usize,
}

/// Where a route meets the top or the bottom of a node.
#[derive(Clone, Copy)]
struct Joint {
    /// Where the route comes from, which orders the joints of a side.
    x: f64,
    arrow: usize,
    /// This is the route's last point, and not its first.
    is_last: bool,
}

impl Area {
    pub fn top(self) -> f64 {
        self.centre.y - self.size.y / 2.0
    }

    pub fn left(self) -> f64 {
        self.centre.x - self.size.x / 2.0
    }

    pub fn bottom(self) -> f64 {
        self.top() + self.size.y
    }
}

fn text_size<'a>(lines: impl IntoIterator<Item = &'a String>) -> Point {
    let widths: Vec<usize> = lines.into_iter().map(|line| line.width()).collect();
    let widest = widths.iter().copied().max().unwrap_or(0);
    Point::new(widest as f64 * LETTER, widths.len() as f64 * LINE)
}

/// `room` is the size of the states that it holds.
fn node_size(node: Node, notes: &[String], room: Point) -> Point {
    if matches!(node, Node::Start(_) | Node::Stopped) {
        return Point::splat(14.0);
    }
    let text = text_size([&node.title()].into_iter().chain(notes));
    let padding = if notes.is_empty() { 14.0 } else { 20.0 };
    let border = if room.y > 0.0 { BORDER } else { 0.0 };
    Point::new(
        (text.x + 24.0).max(64.0).max(room.x + 2.0 * border),
        text.y + padding + room.y + border,
    )
}

/// For each node, when a walk from the start reaches it. An arrow to an earlier node points up.
fn order(chart: &Chart) -> Vec<usize> {
    let mut reached = OrderedMap::default();
    let mut next = 0;
    let start = chart
        .nodes
        .keys()
        .position(|node| matches!(node, Node::Start(_)));
    for root in start.into_iter().chain(0..chart.nodes.len()) {
        reached.insert(root, ());
        while let Some((&from, ())) = reached.get_index(next) {
            for arrow in chart.arrows.iter().filter(|arrow| arrow.from == from) {
                reached.insert(arrow.to, ());
            }
            next += 1;
        }
    }
    let mut order = vec![0; chart.nodes.len()];
    for (when, &node) in reached.keys().enumerate() {
        order[node] = when;
    }
    if let Some(stopped) = chart.nodes.get_index_of(&Node::Stopped) {
        order[stopped] = usize::MAX;
    }
    order
}

impl Ends {
    fn of(arrow: &Arrow, order: &[usize]) -> Ends {
        if order[arrow.from] <= order[arrow.to] {
            Ends {
                upper: arrow.from,
                lower: arrow.to,
            }
        } else {
            Ends {
                upper: arrow.to,
                lower: arrow.from,
            }
        }
    }

    fn is_loop(self) -> bool {
        self.upper == self.lower
    }
}

impl Route {
    /// A loop goes down into its label, and comes back up beside itself.
    fn double_back(&mut self) {
        let label = self.label.centre;
        self.points.retain(|point| point.y < label.y);
        self.points.push(label);
        let down = self.points.iter().map(|it| Point::new(it.x - 6.0, it.y));
        let up = self
            .points
            .iter()
            .rev()
            .map(|it| Point::new(it.x + 6.0, it.y));
        self.points = down.chain(up).collect();
    }
}

/// Adds a box to the library's graph, with a `gap` around it.
fn add_box(graph: &mut VisualGraph, size: Point, gap: Point) -> NodeHandle {
    let shape = ShapeKind::new_box("");
    let mut element = Element::create(shape, StyleAttr::simple(), Orientation::TopToBottom, size);
    element.pos = Position::new(Point::zero(), size, Point::zero(), gap);
    graph.add_node(element)
}

impl Layout {
    /// `rooms` has, for each node, the size of what it holds.
    pub fn of(chart: &Chart, rooms: &[Point]) -> Layout {
        let mut layout = Layout::unplaced(chart, rooms);
        let order = order(chart);
        let ends: Vec<Ends> = chart.arrows.iter().map(|it| Ends::of(it, &order)).collect();
        if ends.len() + chart.nodes.len() / 2 > MOST_PLACED {
            layout.place_in_column(&ends, &order);
        } else {
            layout.place(&ends, &order);
            layout.straighten();
        }
        layout.attach(&ends);
        // So far every route runs downward.
        for (place, arrow) in chart.arrows.iter().enumerate() {
            if arrow.from != ends[place].upper {
                layout.routes[place].points.reverse();
            }
        }
        layout.frame();
        layout
    }

    /// Each box and label has its size, but no place yet.
    fn unplaced(chart: &Chart, rooms: &[Point]) -> Layout {
        let area = |size| Area {
            centre: Point::zero(),
            size,
        };
        let node = |((&node, notes), &room): ((&Node, &Vec<String>), _)| {
            area(node_size(node, notes, room))
        };
        let route = |arrow: &Arrow| Route {
            label: area(text_size(&arrow.labels).add(Point::new(8.0, 2.0))),
            points: Vec::new(),
        };
        Layout {
            size: Point::zero(),
            nodes: chart.nodes.iter().zip(rooms).map(node).collect(),
            routes: chart.arrows.iter().map(route).collect(),
        }
    }

    /// Those of the nodes and of the labels.
    fn areas(&self) -> impl Iterator<Item = Area> {
        let labels = self.routes.iter().map(|route| route.label);
        self.nodes.iter().copied().chain(labels)
    }

    /// Has the library place the boxes. Leaves in each route the points between its ends, downward.
    fn place(&mut self, ends: &[Ends], order: &[usize]) {
        let mut graph = VisualGraph::new(Orientation::TopToBottom);
        let mut nodes = Vec::new();
        for (node, area) in self.nodes.iter().enumerate() {
            // The more arrows meet at a node, the more room they need to fan out.
            let meeting = ends
                .iter()
                .filter(|it| it.upper == node || it.lower == node);
            let room = (16 + 8 * meeting.count()).min(96) as f64;
            nodes.push(add_box(&mut graph, area.size, Point::new(28.0, room)));
        }
        let mut labels = Vec::new();
        for route in &self.routes {
            labels.push(add_box(
                &mut graph,
                route.label.size,
                Point::new(16.0, 16.0),
            ));
        }
        // The library seeks cycles by trying every path. In this order it has no path to try.
        let mut downward: Vec<usize> = (0..ends.len()).collect();
        downward.sort_by_key(|&arrow| order[ends[arrow].upper]);
        graph.dag.set_validate(false);
        for &arrow in &downward {
            graph.add_edge(Edge::simple(""), nodes[ends[arrow].upper], labels[arrow]);
            if !ends[arrow].is_loop() {
                graph.add_edge(Edge::simple(""), labels[arrow], nodes[ends[arrow].lower]);
            }
        }
        let mut bends = Bends::default();
        graph.do_it(false, ends.len() > MOST_UNTANGLED, false, &mut bends);
        for (area, &node) in self.nodes.iter_mut().zip(&nodes) {
            area.centre = graph.pos(node).center();
        }
        // The library nudges bends out of their rows, so each goes back to the one that it is in.
        let rows: Map<usize, f64> = nodes
            .iter()
            .chain(&labels)
            .map(|&it| (graph.dag.level(it), graph.pos(it).center().y))
            .collect();
        // The edges were drawn in the order that they were added.
        let mut edges = bends.0.into_iter();
        let mut bends_under = |start| {
            let bends = (graph.dag.level(start) + 1..).zip(edges.next().unwrap_or_default());
            bends
                .map(|(row, bend)| Point::new(bend.x, rows.get(&row).copied().unwrap_or(bend.y)))
                .collect::<Vec<_>>()
        };
        for arrow in downward {
            let route = &mut self.routes[arrow];
            route.label.centre = graph.pos(labels[arrow]).center();
            route.points = bends_under(nodes[ends[arrow].upper]);
            route.points.push(route.label.centre);
            if !ends[arrow].is_loop() {
                route.points.extend(bends_under(labels[arrow]));
            }
        }
    }

    /// Makes each point of a route a stretch as tall as its row.
    fn straighten(&mut self) {
        let areas: Vec<Area> = self.areas().collect();
        let stretch = |point: &Point| {
            let mut top = point.y;
            let mut bottom = point.y;
            for area in &areas {
                if (area.top()..=area.bottom()).contains(&point.y) {
                    top = top.min(area.top());
                    bottom = bottom.max(area.bottom());
                }
            }
            [Point::new(point.x, top), Point::new(point.x, bottom)]
        };
        for route in &mut self.routes {
            route.points = route.points.iter().flat_map(stretch).collect();
        }
    }

    /// Each node has a row. The arrows that go down from it each take a free track on the right.
    fn place_in_column(&mut self, ends: &[Ends], order: &[usize]) {
        let widest = self.areas().map(|area| area.size.x).fold(0.0, f64::max);
        let track_width = widest / 2.0 + 12.0;
        let mut nodes: Vec<usize> = (0..self.nodes.len()).collect();
        nodes.sort_by_key(|&node| order[node]);
        let mut y = 0.0;
        // The arrow that is running down each track.
        let mut tracks: Vec<Option<usize>> = Vec::new();
        for node in nodes {
            for track in &mut tracks {
                if let Some(arrow) = track.take_if(|&mut arrow| ends[arrow].lower == node) {
                    let route = &mut self.routes[arrow];
                    route.points.push(Point::new(route.label.centre.x, y));
                }
            }
            self.nodes[node].centre.y = y + 30.0 + self.nodes[node].size.y / 2.0;
            let top = self.nodes[node].bottom() + 30.0;
            y = top;
            for arrow in (0..ends.len()).filter(|&arrow| ends[arrow].upper == node) {
                if !tracks.contains(&None) {
                    tracks.push(None);
                }
                let free = tracks.iter().take_while(|track| track.is_some()).count();
                tracks[free] = Some(arrow);
                let route = &mut self.routes[arrow];
                let x = (free + 2) as f64 * track_width;
                route.label.centre = Point::new(x, top + route.label.size.y / 2.0);
                route.points = vec![Point::new(x, top), Point::new(x, route.label.bottom())];
                y = y.max(route.label.bottom());
            }
            // A loop needs its track for this row only.
            for track in &mut tracks {
                if track.is_some_and(|arrow| ends[arrow].is_loop()) {
                    *track = None;
                }
            }
        }
    }

    /// Joins the routes to their nodes, side by side along the top and the bottom.
    fn attach(&mut self, ends: &[Ends]) {
        let mut tops = vec![Vec::new(); self.nodes.len()];
        let mut bottoms = vec![Vec::new(); self.nodes.len()];
        for (arrow, (route, ends)) in self.routes.iter_mut().zip(ends).enumerate() {
            if ends.is_loop() {
                route.double_back();
            }
            let joint = |point: Point, is_last| Joint {
                x: point.x,
                arrow,
                is_last,
            };
            bottoms[ends.upper].push(joint(route.points[0], false));
            let side = if ends.is_loop() {
                &mut bottoms
            } else {
                &mut tops
            };
            side[ends.lower].push(joint(route.points[route.points.len() - 1], true));
        }
        for node in 0..self.nodes.len() {
            self.attach_side(self.nodes[node], &mut bottoms[node], 1.0);
            self.attach_side(self.nodes[node], &mut tops[node], -1.0);
        }
    }

    /// `direction` is 1 for the bottom of the node, and -1 for its top.
    fn attach_side(&mut self, node: Area, joints: &mut [Joint], direction: f64) {
        let row = self
            .nodes
            .iter()
            .filter(|other| (other.centre.y - node.centre.y).abs() < 1.0);
        let reach = row.map(|other| other.size.y / 2.0).fold(0.0, f64::max);
        joints.sort_by(|one, other| one.x.total_cmp(&other.x));
        let gap = ((node.size.x - 12.0) / joints.len() as f64).min(24.0);
        for (place, joint) in joints.iter().enumerate() {
            let x = node.centre.x + gap * (place as f64 - (joints.len() - 1) as f64 / 2.0);
            let edge = Point::new(x, node.centre.y + direction * node.size.y / 2.0);
            // The stub keeps an arrowhead upright.
            let stub = Point::new(x, node.centre.y + direction * (reach + 6.0));
            let points = &mut self.routes[joint.arrow].points;
            if joint.is_last {
                points.extend([stub, edge]);
            } else {
                points.splice(..0, [edge, stub]);
            }
        }
    }

    /// Moves everything into view.
    fn frame(&mut self) {
        let corners = |area: Area| [-0.5, 0.5].map(|side| area.centre.add(area.size.scale(side)));
        let bends = self
            .routes
            .iter()
            .flat_map(|route| route.points.iter().copied());
        let mut least = Point::splat(f64::INFINITY);
        let mut most = Point::splat(f64::NEG_INFINITY);
        // Every chart has its start, so there is a point.
        for point in self.areas().flat_map(corners).chain(bends) {
            least = Point::new(least.x.min(point.x), least.y.min(point.y));
            most = Point::new(most.x.max(point.x), most.y.max(point.y));
        }
        let origin = least.sub(Point::splat(MARGIN));
        self.size = most.sub(origin).add(Point::splat(MARGIN));
        for area in &mut self.nodes {
            area.centre = area.centre.sub(origin);
        }
        for route in &mut self.routes {
            route.label.centre = route.label.centre.sub(origin);
            for point in &mut route.points {
                *point = point.sub(origin);
            }
        }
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
        let between = &path[1..path.len() - 1];
        self.0
            .push(between.iter().map(|&(_, point)| point).collect());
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
