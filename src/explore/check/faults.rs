//! Cuts and partitions, by the tables. They reach into the inboxes of many machines at once.

use super::decision_trees::Pair;
use super::deed::Occurrence;
use super::tables::{CacheMiss, Edge, End, Loss, NONE, Packed, SPLIT, StepOutcome, Tables};
use crate::machine::network::{Action, MOST_WAYS};

/// For each machine that a sender has messages in flight to, what a cut can take from those.
struct Channels<'a>(Vec<(u32, &'a [Loss])>);

impl<'a> Channels<'a> {
    fn count_of_cuts(&self) -> usize {
        self.0
            .iter()
            .fold(1, |count, (_, losses)| count.saturating_mul(losses.len()))
    }

    /// The number of a cut has a digit for each channel.
    fn losses_of(&self, mut cut: usize) -> impl Iterator<Item = (u32, &'a Loss)> {
        self.0.iter().map(move |&(receiver, losses)| {
            let loss = &losses[cut % losses.len()];
            cut /= losses.len();
            (receiver, loss)
        })
    }
}

impl Tables {
    fn channels(&self, row: &[u64], edge: Edge) -> Result<Channels<'_>, CacheMiss> {
        let sender = edge.index;
        let mut channels = Vec::new();
        for (index, machine) in (0..).zip(&self.machines) {
            let inbox = self.node(row, index as usize).inbox;
            if inbox == NONE || index == sender && edge.action == Action::Crash {
                continue;
            }
            let losses = machine.losses.get(&Pair::of(inbox, sender));
            channels.push((
                index,
                &**losses.ok_or(CacheMiss::Losses {
                    index,
                    inbox,
                    sender,
                })?,
            ));
        }
        Ok(Channels(channels))
    }

    /// What a step from `row` cuts.
    pub fn lost(&self, row: &[u64], edge: Edge) -> Vec<Occurrence> {
        if !edge.action.may_cut() || edge.subject == 0 {
            return Vec::new();
        }
        let channels = self.channels(row, edge).ok();
        let channels = channels.expect("internal error: the tables lack a cut that they have made");
        let losses = channels.losses_of(edge.subject as usize);
        losses
            .flat_map(|(_, loss)| loss.lost.iter().copied())
            .collect()
    }
}

impl<'a> Packed<'a, '_> {
    /// Gives `visit` a crash or a reboot again, for each cut that loses something.
    #[inline(never)]
    pub fn visit_cuts(
        &self,
        edge: Edge<'a>,
        outcomes: &'a [StepOutcome],
        next: &mut [u64],
        visit: &mut impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<(), CacheMiss> {
        let tables = self.tables;
        let channels = tables.channels(self.row, edge)?;
        let count = channels.count_of_cuts();
        if count > MOST_WAYS {
            return Err(CacheMiss::Ways(count));
        }
        for cut in 1..count {
            for outcome in outcomes {
                let edge = Edge {
                    subject: cut as u32,
                    end: outcome.end,
                    outcome: Some(outcome),
                    ..edge
                };
                if outcome.end != End::Well {
                    visit(edge, None);
                    continue;
                }
                self.begin(next, edge);
                for (index, loss) in channels.losses_of(cut) {
                    tables.set_node(
                        next,
                        index,
                        tables.node(next, index as usize).local,
                        loss.inbox,
                    )?;
                }
                let inbox = tables.node(next, edge.index as usize).inbox;
                tables.set_node(next, edge.index, outcome.local, inbox)?;
                tables.apply(next, outcome)?;
                tables.arrive(edge, next, visit)?;
            }
        }
        Ok(())
    }

    #[inline(never)]
    pub fn visit_partitions(
        &self,
        next: &mut [u64],
        visit: &mut impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<(), CacheMiss> {
        let tables = self.tables;
        for (split, &tree) in (0..).zip(&tables.splits) {
            let leaf = tables
                .trees
                .leaf(tree, |read| tables.answer(self.row, read));
            let leaf = leaf.ok_or(CacheMiss::Partition(split))?;
            let outcome = &tables.outcomes[leaf as usize][0];
            let edge = Edge {
                outcome: Some(outcome),
                ..Edge::new(Action::Partition, 0, split)
            };
            self.begin(next, edge);
            tables.layout.set(next, SPLIT, split + 1);
            for (index, machine) in (0..).zip(&tables.machines) {
                let node = tables.node(self.row, index as usize);
                let inbox = node.inbox;
                if inbox != NONE {
                    let spared = machine.spared.get(&Pair::of(inbox, leaf));
                    let spared = spared.ok_or(CacheMiss::Spared {
                        index,
                        inbox,
                        split,
                        leaf,
                    })?;
                    tables.set_node(next, index, node.local, *spared)?;
                }
            }
            tables.apply(next, outcome)?;
            tables.arrive(edge, next, visit)?;
        }
        Ok(())
    }

    #[inline(never)]
    pub fn visit_healing(
        &self,
        next: &mut [u64],
        visit: &mut impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<(), CacheMiss> {
        let edge = Edge::new(Action::Heal, 0, 0);
        self.begin(next, edge);
        self.tables.layout.set(next, SPLIT, 0);
        self.tables.arrive(edge, next, visit)
    }
}
