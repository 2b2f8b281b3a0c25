//! Arrows that cross the side of a nested state's box.

use super::{Arrow, Chart, Node};

/// The innermost two boxes that are side by side, and are or hold these nodes. If one node holds
/// the other, that is both.
pub fn boxes_joined(whole: &Chart, nodes: [Node; 2]) -> [Node; 2] {
    let [from, to] = nodes.map(|node| {
        let outward = |&node: &Node| whole.outer(node).map(|state| Node::State(Some(state)));
        std::iter::successors(Some(node), outward).collect::<Vec<_>>()
    });
    let mut last = nodes;
    for (one, other) in from.into_iter().rev().zip(to.into_iter().rev()) {
        last = [one, other];
        if one != other {
            break;
        }
    }
    last
}

/// The labels of an arrow that is drawn between the boxes `joined`, in place of its `real` ends.
pub fn labels_across(arrow: &Arrow, real: [Node; 2], joined: [Node; 2]) -> Vec<String> {
    let mut labels = arrow.labels.clone();
    for (end, word) in ["from", "to"].into_iter().enumerate() {
        if real[end] != joined[end] {
            labels.push(format!("{word} {}", real[end].title()));
        }
    }
    labels
}
