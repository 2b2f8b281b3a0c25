//! What is known so far about a system, as tables of small integers. The search reads only these.
//!
//! A machine's *local* state and its *inbox* together are a *node*. A global state is a row: the
//! faults that have happened, the set of machines, the partition, and each machine's node. What a
//! step or a property comes to is kept in a decision tree. Whatever the tables lack is a
//! [`CacheMiss`], which `model` fills by running the real code.

use super::decision_trees::{ColumnRead, DecisionTrees, Pair};
use super::deed::Occurrence;
use super::rows::{self, Layout};
use crate::explore::taken::Taken;
use crate::machine::Window;
use crate::machine::network::{Action, Progress, Rules, Situation, Timers};
use crate::object::Map;
use crate::runtime::Runtime;
use crate::vm::{Outcome, Unwind, Vm};

/// The columns of a row. The faults come first.
pub const MACHINE_SET: usize = Action::FAULTS.len();
pub const ROUND: usize = MACHINE_SET + 1;
/// One more than the number of the split, or 0 while the network is whole.
pub const SPLIT: usize = ROUND + 1;
pub const FIRST_MACHINE: usize = SPLIT + 1;
/// The local state and the node of a machine that does not exist, and the inbox with nothing in it.
pub const NONE: u32 = 0;

/// The aspects of a machine that can be read, beside its whole local state. The fields follow
/// these.
pub const STATE: u32 = 0;
pub const ALIVE: u32 = 1;
pub const WATCHERS: u32 = 2;
pub const SIDE: u32 = 3;
pub const FIRST_FIELD: u32 = 4;
pub const WHOLE: u32 = u32::MAX;

/// The tables of one name. Its *index* is its place among these.
#[derive(Default)]
pub struct MachineTables {
    pub nodes: Vec<Node>,
    pub locals: Vec<Local>,
    /// By local state and inbox.
    pub node_of: Map<Pair, u32>,
    /// By node and message: the node once that message is in flight to it.
    pub with_message: Map<Pair, u32>,
    /// By inbox and the index of a sender: what a cut can take. The first takes nothing.
    pub losses: Map<Pair, Box<[Loss]>>,
    /// By inbox and the leaf of a partition's step: what that leaves of the inbox.
    pub spared: Map<Pair, u32>,
}

pub struct Loss {
    pub lost: Box<[Occurrence]>,
    /// What is left.
    pub inbox: u32,
}

#[derive(Default)]
pub struct Local {
    pub is_alive: bool,
    /// It has a timer that no round may pass over.
    pub is_due: bool,
    /// For each aspect, the number of its value.
    pub answers: Box<[u32]>,
    /// The labels of its timers.
    pub timers: Box<[u32]>,
}

pub struct Node {
    pub local: u32,
    pub inbox: u32,
    /// More is in flight to it from one sender than `--channel` allows.
    pub is_overfull: bool,
    pub actions: Option<Box<[EnabledAction]>>,
}

/// Something that can happen to a node, if the state as a whole allows it:
/// a delivery, a timer, a crash or a reboot.
#[derive(Clone, Copy)]
pub struct EnabledAction {
    pub action: Action,
    /// The label of the message or the timer.
    pub subject: u32,
    /// The inbox without the message.
    pub inbox: u32,
    /// Its leaves are places in [`Tables::outcomes`].
    pub tree: u32,
}

/// One way that a step can turn out.
pub struct StepOutcome {
    /// The machine's own new local state.
    pub local: u32,
    pub others: Box<[OtherMachine]>,
    /// The index of each receiver, and the message.
    pub sends: Box<[(u32, u32)]>,
    pub machine_set: Option<u32>,
    pub end: End,
    pub choices: Box<[usize]>,
    /// The messages and timers that it begins, if time counts.
    pub fresh: Box<[(u32, Window)]>,
}

/// Another machine that a step has made or changed.
#[derive(Clone, Copy)]
pub struct OtherMachine {
    pub index: u32,
    pub local: u32,
    pub is_new: bool,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum End {
    Well,
    Failed,
    /// A guest's program has ended, so there is no next state.
    Halted,
    /// It leads beyond a bound.
    LeftOut,
}

impl End {
    /// Of a step that has just been taken, whatever the bounds say.
    pub fn of(vm: &Vm, taken: &Taken) -> End {
        if taken.error.is_some() {
            End::Failed
        } else if Runtime::of(vm).is_halted {
            End::Halted
        } else {
            End::Well
        }
    }
}

/// The leaves of a property's tree.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Truth {
    False,
    True,
    Error,
}

impl Truth {
    pub fn of(holds: Outcome<bool>) -> Outcome<Truth> {
        match holds {
            Ok(true) => Ok(Truth::True),
            Ok(false) => Ok(Truth::False),
            Err(Unwind::Error(_)) => Ok(Truth::Error),
            Err(unwind) => Err(unwind),
        }
    }
}

#[derive(Clone, Copy)]
pub enum CacheMiss {
    Actions {
        index: u32,
        node: u32,
    },
    Step {
        index: u32,
        enabled: EnabledAction,
    },
    Node {
        index: u32,
        local: u32,
        inbox: u32,
    },
    WithMessage {
        index: u32,
        node: u32,
        message: u32,
    },
    /// The tree of a property's block.
    Test(u32),
    /// That of a bound, for the row that is left in the room for the next.
    Bound(u32),
    Losses {
        index: u32,
        inbox: u32,
        sender: u32,
    },
    /// Of a cut, which are too many to try.
    Ways(usize),
    /// The step of the split with this number.
    Partition(u32),
    Spared {
        index: u32,
        inbox: u32,
        split: u32,
        leaf: u32,
    },
}

/// A step from one row to another.
#[derive(Clone, Copy)]
pub struct Edge<'a> {
    pub action: Action,
    pub index: u32,
    /// The label of its message or timer, or the number of its split or its cut.
    pub subject: u32,
    pub end: End,
    /// None if no code runs.
    pub outcome: Option<&'a StepOutcome>,
}

impl Edge<'_> {
    #[inline(always)]
    pub fn new(action: Action, index: u32, subject: u32) -> Self {
        Edge {
            action,
            index,
            subject,
            end: End::Well,
            outcome: None,
        }
    }
}

#[derive(Default)]
pub struct Tables {
    pub rules: Rules,
    pub layout: Layout,
    pub machines: Vec<MachineTables>,
    /// For each set of machines, their indexes by rank.
    pub machine_sets: Vec<Box<[u32]>>,
    pub trees: DecisionTrees,
    pub outcomes: Vec<Box<[StepOutcome]>>,
    /// The tree of each bound, and of the step for each split.
    pub bounds: Vec<u32>,
    pub splits: Vec<u32>,
    /// There is a bound or a `--channel`.
    pub is_bounded: bool,
}

/// A row, as the rules of the network see it.
pub struct Packed<'a, 'row> {
    pub tables: &'a Tables,
    pub row: &'row [u64],
    progress: Progress,
}

impl Situation for Packed<'_, '_> {
    #[inline]
    fn is_idle(&self) -> bool {
        (0..self.tables.machines.len()).all(|index| self.tables.node(self.row, index).inbox == NONE)
    }

    fn is_split(&self) -> bool {
        self.tables.layout.get(self.row, SPLIT) != 0
    }

    fn count_of_machines(&self) -> usize {
        self.by_rank().len()
    }

    fn is_due(&self, rank: usize) -> bool {
        let index = self.by_rank()[rank] as usize;
        let local = self.tables.node(self.row, index).local;
        self.tables.machines[index].locals[local as usize].is_due
    }
}

impl<'a> Packed<'a, '_> {
    fn by_rank(&self) -> &[u32] {
        &self.tables.machine_sets[self.tables.layout.get(self.row, MACHINE_SET) as usize]
    }

    fn rank(&self, index: u32) -> usize {
        let rank = self.by_rank().iter().position(|&other| other == index);
        rank.expect("internal error: a step is enabled for a machine that does not exist")
    }

    /// Gives `visit` each way that a step can turn out, when the machine's inbox is left as
    /// `inbox`.
    #[inline(always)]
    fn visit_outcomes<const IS_BARE: bool>(
        &self,
        edge: Edge<'a>,
        outcomes: &'a [StepOutcome],
        inbox: u32,
        next: &mut [u64],
        visit: &mut impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<(), CacheMiss> {
        for outcome in outcomes {
            let edge = Edge {
                outcome: Some(outcome),
                end: outcome.end,
                ..edge
            };
            if outcome.end == End::Well {
                self.begin(next, edge);
                self.tables
                    .set_node(next, edge.index, outcome.local, inbox)?;
                self.tables.apply(next, outcome)?;
                if IS_BARE {
                    visit(edge, Some(next))
                } else {
                    self.tables.arrive(edge, next, visit)?
                }
            } else {
                visit(edge, None);
            }
        }
        Ok(())
    }

    /// Makes `next` this row, but for what the action uses up.
    #[inline(always)]
    pub fn begin(&self, next: &mut [u64], edge: Edge) {
        rows::copy(next, self.row);
        let Tables { rules, layout, .. } = self.tables;
        // Nothing else changes it, and most steps are spared the work.
        if edge.action.fault().is_some() || rules.timers == Timers::Rounds {
            let progress = self
                .progress
                .after(rules, edge.action, || self.rank(edge.index));
            for (fault, &count) in progress.faults.iter().enumerate() {
                layout.set(next, fault, count);
            }
            layout.set(next, ROUND, progress.round);
        }
    }
}

impl Tables {
    #[inline(always)]
    pub fn node(&self, row: &[u64], index: usize) -> &Node {
        &self.machines[index].nodes[self.layout.get(row, FIRST_MACHINE + index) as usize]
    }

    #[inline(always)]
    pub fn answer(&self, row: &[u64], ColumnRead { column, aspect }: ColumnRead) -> u32 {
        let Some(index) = (column as usize).checked_sub(FIRST_MACHINE) else {
            return self.layout.get(row, column as usize);
        };
        let local = self.node(row, index).local;
        if aspect == WHOLE {
            return local;
        }
        // A machine that is absent, or of another type, has no such aspect.
        let answers = &self.machines[index].locals[local as usize].answers;
        answers.get(aspect as usize).copied().unwrap_or(NONE)
    }

    #[inline(always)]
    pub fn test(&self, row: &[u64], tree: u32) -> Result<Truth, CacheMiss> {
        let leaf = self.trees.leaf(tree, |read| self.answer(row, read));
        Ok([Truth::False, Truth::True, Truth::Error][leaf.ok_or(CacheMiss::Test(tree))? as usize])
    }

    #[inline(always)]
    fn progress(&self, row: &[u64]) -> Progress {
        if !self.rules.has_faults() && self.rules.timers != Timers::Rounds {
            return Progress::default();
        }
        Progress {
            faults: std::array::from_fn(|fault| self.layout.get(row, fault)),
            round: self.layout.get(row, ROUND),
        }
    }

    /// Gives `visit` every step from `row`, and the row that it leads to if it ends well.
    /// `next` is room for that row. Only the labels that are due can arrive.
    /// Answers whether any message or timer is left.
    #[inline(always)]
    pub fn steps<'a>(
        &'a self,
        row: &[u64],
        next: &mut [u64],
        is_due: impl Fn(u32) -> bool,
        visit: impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<bool, CacheMiss> {
        self.steps_if::<false>(row, next, is_due, visit)
    }

    /// Whether there are no bounds, cuts or partitions.
    #[inline(always)]
    pub fn is_bare(&self) -> bool {
        !self.is_bounded && !self.rules.cut && self.splits.is_empty()
    }

    /// The same, and a tenth quicker if it is told that the tables are bare.
    #[inline(always)]
    pub fn steps_if<'a, const IS_BARE: bool>(
        &'a self,
        row: &[u64],
        next: &mut [u64],
        is_due: impl Fn(u32) -> bool,
        mut visit: impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<bool, CacheMiss> {
        let state = Packed {
            tables: self,
            row,
            progress: self.progress(row),
        };
        let possible = self.rules.possible(state.progress, &state);
        let may_disturb =
            !(possible.rules_out(Action::Duplicate) && possible.rules_out(Action::Lose));
        let mut is_busy = false;
        for index in 0..self.machines.len() as u32 {
            let allows = |action| possible.allows(action, || state.rank(index));
            let place = self.layout.get(row, FIRST_MACHINE + index as usize);
            let node = &self.machines[index as usize].nodes[place as usize];
            let actions = node
                .actions
                .as_deref()
                .ok_or(CacheMiss::Actions { index, node: place })?;
            for enabled in actions {
                let EnabledAction {
                    action,
                    subject,
                    inbox,
                    ..
                } = *enabled;
                if !allows(action) {
                    continue;
                }
                is_busy |= action.is_owed();
                let edge = |action| Edge::new(action, index, subject);
                let may_be_disturbed = may_disturb && action == Action::Deliver;
                if !action.is_owed() || is_due(subject) {
                    let outcomes = self.outcomes_of(row, index, enabled)?;
                    state.visit_outcomes::<IS_BARE>(
                        edge(action),
                        outcomes,
                        inbox,
                        next,
                        &mut visit,
                    )?;
                    if may_be_disturbed && allows(Action::Duplicate) {
                        // The same step again, but the message stays in flight.
                        let edge = edge(Action::Duplicate);
                        state.visit_outcomes::<IS_BARE>(
                            edge, outcomes, node.inbox, next, &mut visit,
                        )?;
                    }
                    if !IS_BARE && action.may_cut() && self.rules.cut {
                        state.visit_cuts(edge(action), outcomes, next, &mut visit)?;
                    }
                }
                if may_be_disturbed && allows(Action::Lose) {
                    state.begin(next, edge(Action::Lose));
                    self.set_node(next, index, node.local, inbox)?;
                    self.arrive(edge(Action::Lose), next, &mut visit)?;
                }
            }
        }
        if IS_BARE {
            return Ok(is_busy);
        }
        if !possible.rules_out(Action::Partition) {
            state.visit_partitions(next, &mut visit)?;
        } else if !possible.rules_out(Action::Heal) {
            state.visit_healing(next, &mut visit)?;
        }
        Ok(is_busy)
    }

    /// Gives `visit` a step that has led to the row `next`, as the bounds see it.
    #[inline(always)]
    pub fn arrive<'a>(
        &self,
        edge: Edge<'a>,
        next: &[u64],
        visit: &mut impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<(), CacheMiss> {
        let end = if self.is_bounded {
            self.standing(next)?
        } else {
            End::Well
        };
        visit(Edge { end, ..edge }, (end == End::Well).then_some(next));
        Ok(())
    }

    #[inline]
    fn standing(&self, row: &[u64]) -> Result<End, CacheMiss> {
        if (0..self.machines.len()).any(|index| self.node(row, index).is_overfull) {
            return Ok(End::LeftOut);
        }
        for &tree in &self.bounds {
            match self.test(row, tree).map_err(|_| CacheMiss::Bound(tree))? {
                Truth::True => {}
                Truth::False => return Ok(End::LeftOut),
                Truth::Error => return Ok(End::Failed),
            }
        }
        Ok(End::Well)
    }

    #[inline(always)]
    fn outcomes_of(
        &self,
        row: &[u64],
        index: u32,
        enabled: &EnabledAction,
    ) -> Result<&[StepOutcome], CacheMiss> {
        match self.trees.leaf(enabled.tree, |read| self.answer(row, read)) {
            Some(leaf) => Ok(&self.outcomes[leaf as usize]),
            None => Err(CacheMiss::Step {
                index,
                enabled: *enabled,
            }),
        }
    }

    #[inline(always)]
    pub fn apply(&self, next: &mut [u64], outcome: &StepOutcome) -> Result<(), CacheMiss> {
        for other in &outcome.others {
            let inbox = if other.is_new {
                NONE
            } else {
                self.node(next, other.index as usize).inbox
            };
            self.set_node(next, other.index, other.local, inbox)?;
        }
        if let Some(set) = outcome.machine_set {
            self.layout.set(next, MACHINE_SET, set);
        }
        for &(index, message) in &outcome.sends {
            let column = FIRST_MACHINE + index as usize;
            let node = self.layout.get(next, column);
            let after = self.machines[index as usize]
                .with_message
                .get(&Pair::of(node, message));
            self.layout.set(
                next,
                column,
                *after.ok_or(CacheMiss::WithMessage {
                    index,
                    node,
                    message,
                })?,
            );
        }
        Ok(())
    }

    #[inline(always)]
    pub fn set_node(
        &self,
        next: &mut [u64],
        index: u32,
        local: u32,
        inbox: u32,
    ) -> Result<(), CacheMiss> {
        let node = self.machines[index as usize]
            .node_of
            .get(&Pair::of(local, inbox));
        let node = *node.ok_or(CacheMiss::Node {
            index,
            local,
            inbox,
        })?;
        self.layout.set(next, FIRST_MACHINE + index as usize, node);
        Ok(())
    }
}
