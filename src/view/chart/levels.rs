//! Nested states as boxes within boxes. What is right within each box is a flat chart of its own.
//!
//! An arrow that crosses the side of a box ends at that side, and its label names the inner state.

use layout::core::geometry::Point;

use super::crossing::{boxes_joined, labels_across};
use super::layout::Layout;
use super::{Arrow, Chart, Node};
use crate::object::{Map, OrderedMap, Symbol};
use crate::source::with_stack;

pub struct Level {
    pub chart: Chart,
    pub layout: Layout,
    /// For each arrow, the states that it really joins.
    pub ends: Vec<[Node; 2]>,
    /// For each node, what it holds.
    pub inner: Vec<Option<Level>>,
}

impl Level {
    pub fn outermost(whole: &Chart) -> Level {
        Level::within(whole, None)
    }

    fn within(whole: &Chart, outer: Option<Symbol>) -> Level {
        let nodes = whole
            .within(outer)
            .map(|place| (whole.node(place), whole.nodes[place].clone()));
        let mut chart = Chart {
            name: String::new(),
            nodes: nodes.collect::<OrderedMap<_, _>>(),
            arrows: Vec::new(),
            nestings: Map::new(),
            transitions: Default::default(),
        };
        let mut ends = Vec::new();
        for arrow in &whole.arrows {
            let real = [arrow.from, arrow.to].map(|place| whole.node(place));
            let [from, to] = boxes_joined(whole, real);
            if let (Some(tail), Some(head)) = (
                chart.nodes.get_index_of(&from),
                chart.nodes.get_index_of(&to),
            ) {
                let labels = labels_across(arrow, real, [from, to]);
                chart.arrows.push(Arrow {
                    from: tail,
                    to: head,
                    labels,
                    is_guess: arrow.is_guess,
                });
                ends.push(real);
            }
        }
        let hold = |&node: &Node| {
            let state = whole.holder(node)?;
            Some(with_stack(|| Level::within(whole, Some(state))))
        };
        let inner: Vec<_> = chart.nodes.keys().map(hold).collect();
        let room =
            |level: &Option<Level>| level.as_ref().map_or(Point::zero(), |it| it.layout.size);
        let layout = Layout::of(&chart, &inner.iter().map(room).collect::<Vec<_>>());
        Level {
            chart,
            layout,
            ends,
            inner,
        }
    }
}
