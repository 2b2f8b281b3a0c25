//! Picking one of the renamings of a state, the same from whichever of them it is given.
//!
//! Members are sorted by their *colours*: the sums of their weights in all nodes. Mostly those all
//! differ, or those that tie are truly interchangeable, and one sort is enough. Otherwise each
//! colour takes in those of the members that it bears on, and what still ties is tried in each
//! order.

use std::ops::Range;

use smallvec::SmallVec;

use super::{MachineSymmetry, Symmetry};
use crate::explore::check::rows::Layout;
use crate::explore::check::tables::{FIRST_MACHINE, MACHINE_SET, NONE, SPLIT};
use crate::machine::symmetry::{MOST_MEMBERS, MemberSet, Renaming};
use crate::vm::mix;

/// With more orders than this, one member is singled out instead.
const MOST_TRIED: usize = 48;

/// One for each member.
pub type Weights = [u32; MOST_MEMBERS];

/// A state, with a number for each column.
pub type State = SmallVec<[u32; 32]>;

/// What a renaming does to some part of a state is not known yet.
#[derive(Clone, Copy)]
pub struct RenamingMiss(pub Renaming);

/// The members in order of colour, each group by itself.
struct Order([u8; MOST_MEMBERS]);

impl Order {
    #[inline]
    fn of(groups: &[Range<usize>], colours: &Weights) -> Order {
        let mut order: [u8; MOST_MEMBERS] = std::array::from_fn(|member| member as u8);
        for group in groups {
            for place in group.start + 1..group.end {
                let mut free = place;
                while free > group.start && colours[usize::from(order[free - 1])] > colours[place] {
                    order[free] = order[free - 1];
                    free -= 1;
                }
                order[free] = place as u8;
            }
        }
        Order(order)
    }

    #[inline]
    fn member(&self, place: usize) -> usize {
        self.0[place].into()
    }

    #[inline]
    fn renaming(&self, count: usize) -> Renaming {
        (0..count).fold(Renaming::NONE, |renaming, place| {
            renaming.with(self.member(place), place)
        })
    }
}

impl Symmetry {
    /// Each machine that exists, by its index, with its node.
    #[inline(always)]
    fn nodes(state: &[u32]) -> impl Iterator<Item = (usize, usize)> + Clone {
        let nodes = state.iter().skip(FIRST_MACHINE).enumerate();
        nodes
            .filter(|&(_, &node)| node != NONE)
            .map(|(index, &node)| (index, node as usize))
    }

    #[inline(always)]
    fn weights(&self, index: usize, node: usize) -> &[u32] {
        &self.machines[index].weights[node * self.count()..][..self.count()]
    }

    /// The same for all renamings of a state, and quick to work out.
    #[inline]
    pub fn invariant(&self, layout: &Layout, row: &[u64]) -> u32 {
        let base = |(index, machine): (usize, &MachineSymmetry)| match layout
            .get(row, FIRST_MACHINE + index)
        {
            NONE => 0,
            node => machine.outlines[node as usize].base,
        };
        self.machines
            .iter()
            .enumerate()
            .map(base)
            .fold(0, u32::wrapping_add)
    }

    /// Adds to `weights` what tells members apart in an event that has this label and this hash.
    pub fn weigh_event(&self, label: u32, hash: u32, weights: &mut Weights) {
        let sketch = &self.label_sketches[label as usize];
        for member in sketch.mentions.iter() {
            let weight = mix((sketch.base, sketch.marks[member], hash)) as u32;
            weights[member] = weights[member].wrapping_add(weight);
        }
    }

    /// The renaming to the state that stands for this one. `colours` tells members apart further.
    #[inline]
    pub fn canonical(&self, state: &[u32], mut colours: Weights) -> Result<Renaming, RenamingMiss> {
        for (index, node) in Symmetry::nodes(state) {
            for (colour, weight) in colours.iter_mut().zip(self.weights(index, node)) {
                *colour = colour.wrapping_add(*weight);
            }
        }
        if let Some(split) = state[SPLIT].checked_sub(1) {
            for (colour, mark) in colours
                .iter_mut()
                .zip(self.split_sketches[split as usize].marks)
            {
                *colour = colour.wrapping_add(mark);
            }
        }
        let order = Order::of(&self.members.groups, &colours);
        let colour = |place| colours[order.member(place)];
        let is_plain = |(index, node): (usize, usize)| self.machines[index].outlines[node].is_plain;
        if (1..self.count()).all(|place| colour(place - 1) != colour(place))
            || state[SPLIT] == 0 && Symmetry::nodes(state).all(is_plain)
        {
            return Ok(order.renaming(self.count()));
        }
        self.break_ties(state, colours)
    }

    #[inline(never)]
    fn break_ties(&self, state: &[u32], mut colours: Weights) -> Result<Renaming, RenamingMiss> {
        let mut is_refined = false;
        loop {
            let order = Order::of(&self.members.groups, &colours);
            let ties = self.ties_that_matter(state, &order, &colours);
            let orders = ties
                .iter()
                .flat_map(|tie| 1..=tie.len())
                .fold(1, usize::saturating_mul);
            if ties.is_empty() {
                return Ok(order.renaming(self.count()));
            } else if !is_refined {
                self.refine(state, &mut colours);
                is_refined = true;
            } else if orders <= MOST_TRIED {
                return self.least(state, order, &ties);
            } else {
                let singled_out = order.member(ties[0].start);
                colours[singled_out] = mix(colours[singled_out]) as u32;
                is_refined = false;
            }
        }
    }

    /// The stretches of the order that have one colour, and in which a swap may change the state.
    fn ties_that_matter(
        &self,
        state: &[u32],
        order: &Order,
        colours: &Weights,
    ) -> SmallVec<[Range<usize>; 4]> {
        let split = state[SPLIT]
            .checked_sub(1)
            .map(|it| &self.split_sketches[it as usize]);
        let is_separable = split.is_none_or(|sketch| sketch.is_separable)
            && Symmetry::nodes(state)
                .all(|(index, node)| self.machines[index].outlines[node].is_separable);
        let mut ties = SmallVec::new();
        for group in &self.members.groups {
            let mut start = group.start;
            while start < group.end {
                let first = order.member(start);
                let length = (start..group.end)
                    .take_while(|&it| colours[order.member(it)] == colours[first])
                    .count();
                let is_free =
                    |place| is_separable && self.are_alike(state, first, order.member(place));
                if !(start + 1..start + length).all(is_free) {
                    ties.push(start..start + length);
                }
                start += length;
            }
        }
        ties
    }

    /// Whether two members of one colour bear alike on each other, and on every other.
    fn are_alike(&self, state: &[u32], one: usize, other: usize) -> bool {
        // What the one's own nodes weigh, less what the other's would after a swap.
        let mut difference = Weights::default();
        for (index, node) in Symmetry::nodes(state) {
            let weights = self.weights(index, node);
            let owner = self.machines[index].owner;
            if owner == Some(one) {
                for (sum, weight) in difference.iter_mut().zip(weights) {
                    *sum = sum.wrapping_add(*weight);
                }
            } else if owner == Some(other) {
                let swap = Renaming::NONE.swapping(one, other);
                for (member, weight) in weights.iter().enumerate() {
                    difference[swap.of(member)] = difference[swap.of(member)].wrapping_sub(*weight);
                }
            } else if weights[one] != weights[other] {
                return false;
            }
        }
        difference == Weights::default()
    }

    /// Has each colour take in those of the members that it bears on, or that bear on it.
    fn refine(&self, state: &[u32], colours: &mut Weights) {
        let old = *colours;
        for (index, node) in Symmetry::nodes(state) {
            let Some(owner) = self.machines[index].owner else {
                continue;
            };
            for (member, &weight) in self
                .weights(index, node)
                .iter()
                .enumerate()
                .filter(|it| *it.1 != 0)
            {
                colours[member] = colours[member].wrapping_add(mix((0, weight, old[owner])) as u32);
                colours[owner] = colours[owner].wrapping_add(mix((1, weight, old[member])) as u32);
            }
        }
    }

    /// Of all orders within the ties, the one that gives the least state.
    fn least(
        &self,
        state: &[u32],
        mut order: Order,
        ties: &[Range<usize>],
    ) -> Result<Renaming, RenamingMiss> {
        let mut best = (
            self.renamed(state, order.renaming(self.count()))?,
            order.renaming(self.count()),
        );
        while ties
            .iter()
            .any(|tie| next_permutation(&mut order.0[tie.clone()]))
        {
            let renaming = order.renaming(self.count());
            let renamed = self.renamed(state, renaming)?;
            if renamed < best.0 {
                best = (renamed, renaming);
            }
        }
        Ok(best.1)
    }

    /// By look-ups alone.
    #[inline]
    pub fn renamed(&self, state: &[u32], renaming: Renaming) -> Result<State, RenamingMiss> {
        let miss = RenamingMiss(renaming);
        let mut new = State::from_slice(&state[..FIRST_MACHINE]);
        new.resize(FIRST_MACHINE + self.machines.len(), NONE);
        if let Some(key) = renaming.within(MemberSet::ALL) {
            if self.is_set_named[state[MACHINE_SET] as usize] {
                new[MACHINE_SET] = *self.sets.get(&(state[MACHINE_SET], key)).ok_or(miss)?;
            }
            if state[SPLIT] != 0 {
                new[SPLIT] = *self.splits.get(&(state[SPLIT], key)).ok_or(miss)?;
            }
        }
        for (index, node) in Symmetry::nodes(state) {
            let machine = &self.machines[index];
            let (index, node) = match renaming.within(machine.outlines[node].mentions) {
                Some(key) => *machine.nodes.get(&(node as u32, key)).ok_or(miss)?,
                None => (index as u32, node as u32),
            };
            new[FIRST_MACHINE + index as usize] = node;
        }
        Ok(new)
    }
}

/// Goes on to the next order in a dictionary, or else back to the first, and answers false.
pub fn next_permutation(items: &mut [u8]) -> bool {
    let Some(pivot) = items.windows(2).rposition(|pair| pair[0] < pair[1]) else {
        items.reverse();
        return false;
    };
    let greater = items.iter().rposition(|&item| item > items[pivot]);
    items.swap(
        pivot,
        greater.expect("internal error: nothing is greater after a rise"),
    );
    items[pivot + 1..].reverse();
    true
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_order_comes_once() {
        let mut items = [0, 1, 2, 3];
        let mut orders = vec![items];
        while next_permutation(&mut items) {
            orders.push(items);
        }
        assert!(orders.len() == 24 && orders.is_sorted_by(|one, other| one < other));
        assert_eq!(items, [0, 1, 2, 3]);
    }
}
