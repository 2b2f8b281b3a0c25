//! What a step or a property came to, remembered under the reads that it made.
//!
//! Code is deterministic, so it comes to the same in any state that gives the same answers to its
//! reads. Suppose that `a state == up and {b ready}` was false where `a` is down. Its tree then has
//! one fork, on the state of `a`, and every state in which `a` is down finds the leaf, whatever `b`
//! holds.

use crate::object::{Map, Set};

/// A read of a state: a column of its row, and for a machine's column, which aspect of the machine.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct ColumnRead {
    pub column: u32,
    pub aspect: u32,
}

/// Two numbers in one word, which is quicker to hash and compare.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair(u64);

impl Pair {
    #[inline(always)]
    pub fn of(first: u32, second: u32) -> Pair {
        Pair(u64::from(first) << 32 | u64::from(second))
    }
}

#[derive(Clone, Copy, Default)]
enum Link {
    #[default]
    Unknown,
    Fork(u32),
    Leaf(u32),
}

struct Fork {
    read: ColumnRead,
    /// Where the first few answers lead. The others are in `far`.
    near: [Link; 7],
}

#[derive(Default)]
pub struct DecisionTrees {
    roots: Vec<Link>,
    forks: Vec<Fork>,
    /// By fork and answer.
    far: Map<Pair, Link>,
}

impl DecisionTrees {
    /// The number of a new tree, which knows nothing.
    pub fn add_tree(&mut self) -> u32 {
        self.roots.push(Link::Unknown);
        self.roots.len() as u32 - 1
    }

    /// The leaf for the state that gives these answers, if it is known.
    #[inline(always)]
    pub fn leaf(&self, tree: u32, answer: impl Fn(ColumnRead) -> u32) -> Option<u32> {
        let mut link = self.roots[tree as usize];
        loop {
            match link {
                Link::Leaf(leaf) => return Some(leaf),
                Link::Unknown => return None,
                Link::Fork(place) => {
                    let fork = &self.forks[place as usize];
                    let answer = answer(fork.read);
                    link = match fork.near.get(answer as usize) {
                        Some(&link) => link,
                        None => *self.far.get(&Pair::of(place, answer))?,
                    };
                }
            }
        }
    }

    /// Adds the leaf for a state that has none. The way to it makes all of `reads`, after those
    /// that the tree already makes of this state, so it is right even if code reads in another
    /// order.
    pub fn add_leaf(
        &mut self,
        tree: u32,
        reads: &[ColumnRead],
        answer: impl Fn(ColumnRead) -> u32,
        leaf: u32,
    ) {
        let mut made = Set::new();
        let mut from = None;
        while let Link::Fork(place) = *self.link(tree, from) {
            let read = self.forks[place as usize].read;
            made.insert(read);
            from = Some((place, answer(read)));
        }
        let is_unknown = matches!(self.link(tree, from), Link::Unknown);
        assert!(
            is_unknown,
            "internal error: a state has two leaves in one tree"
        );
        for &read in reads.iter().filter(|&&read| made.insert(read)) {
            let place = self.forks.len() as u32;
            self.forks.push(Fork {
                read,
                near: Default::default(),
            });
            *self.link(tree, from) = Link::Fork(place);
            from = Some((place, answer(read)));
        }
        *self.link(tree, from) = Link::Leaf(leaf);
    }

    /// Where an answer at a fork leads; with neither, the root.
    fn link(&mut self, tree: u32, from: Option<(u32, u32)>) -> &mut Link {
        let Some((place, answer)) = from else {
            return &mut self.roots[tree as usize];
        };
        match self.forks[place as usize].near.get_mut(answer as usize) {
            Some(link) => link,
            None => self.far.entry(Pair::of(place, answer)).or_default(),
        }
    }

    /// Keeps the trees, and nothing that they know.
    pub fn forget(&mut self) {
        self.roots.fill(Link::Unknown);
        self.forks.clear();
        self.far.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(column: u32) -> ColumnRead {
        ColumnRead { column, aspect: 0 }
    }

    fn state(values: &[u32]) -> impl Fn(ColumnRead) -> u32 {
        |read| values[read.column as usize]
    }

    #[test]
    fn a_leaf_serves_every_state_that_agrees_on_what_was_read() {
        let mut trees = DecisionTrees::default();
        let tree = trees.add_tree();
        trees.add_leaf(tree, &[read(0)], state(&[0, 5]), 10);
        trees.add_leaf(tree, &[read(0), read(1)], state(&[1, 500]), 11);
        assert_eq!(trees.leaf(tree, state(&[0, 99])), Some(10));
        assert_eq!(trees.leaf(tree, state(&[1, 500])), Some(11));
        assert_eq!(trees.leaf(tree, state(&[1, 501])), None);
        assert_eq!(trees.leaf(tree, state(&[2, 500])), None);
    }

    #[test]
    fn reads_in_another_order_still_guard_their_leaf() {
        let mut trees = DecisionTrees::default();
        let tree = trees.add_tree();
        trees.add_leaf(tree, &[read(0), read(1)], state(&[0, 0, 0]), 10);
        trees.add_leaf(tree, &[read(2), read(0)], state(&[0, 1, 7]), 11);
        assert_eq!(trees.leaf(tree, state(&[0, 0, 7])), Some(10));
        assert_eq!(trees.leaf(tree, state(&[0, 1, 7])), Some(11));
        assert_eq!(trees.leaf(tree, state(&[0, 1, 8])), None);
    }

    #[test]
    fn trees_are_apart_and_can_forget() {
        let mut trees = DecisionTrees::default();
        let one = trees.add_tree();
        let other = trees.add_tree();
        trees.add_leaf(one, &[], state(&[]), 3);
        assert_eq!(trees.leaf(one, state(&[])), Some(3));
        assert_eq!(trees.leaf(other, state(&[])), None);
        trees.forget();
        assert_eq!(trees.leaf(one, state(&[])), None);
    }

    #[test]
    #[should_panic(expected = "internal error")]
    fn a_second_leaf_for_one_state_is_refused() {
        let mut trees = DecisionTrees::default();
        let tree = trees.add_tree();
        trees.add_leaf(tree, &[read(0)], state(&[0, 0]), 1);
        trees.add_leaf(tree, &[read(1)], state(&[0, 1]), 2);
    }
}
