//! What is known so far about a system, as tables of small integers. The search reads only these.
//!
//! A machine's *local* state and its *inbox* together are a *node*. A global state is a row: the
//! faults that have happened, the census of machines, and each machine's node. What a step or a
//! property comes to is kept in a tree of the questions that it asked about the state. Whatever the
//! tables lack is a [`Gap`], which `model` fills by running the real code.

use super::super::options::Round;
use super::super::{Action, Options, Timers};
use super::rows::Layout;
use crate::object::Map;

/// The columns of a row. The four faults come first.
pub const CENSUS: usize = 4;
pub const ROUND: usize = 5;
pub const FIRST_SEAT: usize = 6;
/// The local state and the node of a machine that does not exist, and the inbox with nothing in it.
pub const NONE: u32 = 0;

/// What a question can ask of a seat, beside its whole local state. The fields follow these.
pub const STATE: u32 = 0;
pub const ALIVE: u32 = 1;
pub const FIRST_FIELD: u32 = 2;
pub const WHOLE: u32 = u32::MAX;

/// Two numbers in one word, which is quicker to hash and compare.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Pair(u64);

impl Pair {
    #[inline(always)]
    pub fn of(first: u32, second: u32) -> Pair {
        Pair(u64::from(first) << 32 | u64::from(second))
    }
}

/// One name that a machine has had.
#[derive(Default)]
pub struct Seat {
    pub nodes: Vec<Node>,
    /// For each local state: whether it is alive, and its answer to each question.
    pub locals: Vec<(bool, Box<[u32]>)>,
    /// For each local state: whether it has a timer that is due.
    pub due: Vec<bool>,
    /// By local state and inbox.
    pub node_of: Map<Pair, u32>,
    /// By node and letter: the node once that letter is in flight to it.
    pub with_letter: Map<Pair, u32>,
}

pub struct Node {
    pub local: u32,
    pub inbox: u32,
    pub ways: Option<Box<[Way]>>,
}

/// Something that can happen to a node: a delivery, a timer, a crash or a reboot.
#[derive(Clone, Copy)]
pub struct Way {
    pub action: Action,
    /// The letter, or the timer's number.
    pub what: u32,
    /// The inbox without the letter.
    pub inbox: u32,
    pub tree: u32,
}

/// One way that a step can turn out.
pub struct Upshot {
    /// The machine's own new local state.
    pub local: u32,
    /// Other seats, their new local states, and whether the machine there is a new one.
    pub others: Box<[(u32, u32, bool)]>,
    /// Seats and letters.
    pub sends: Box<[(u32, u32)]>,
    pub census: Option<u32>,
    pub end: End,
    pub choices: Box<[usize]>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum End {
    Well,
    Failed,
    /// A guest's program has ended, so there is no next state.
    Halted,
}

#[derive(Clone, Copy)]
pub struct Question {
    pub column: u32,
    pub aspect: u32,
}

#[derive(Clone, Copy, Default)]
pub enum Link {
    #[default]
    Unknown,
    Fork(u32),
    Leaf(u32),
}

struct Fork {
    question: Question,
    /// Where the first few answers lead. The others are in `far`.
    near: [Link; 7],
}

/// Trees of questions. A leaf is a place in `upshots`, or for a property, a [`Truth`].
#[derive(Default)]
pub struct Forest {
    pub roots: Vec<Link>,
    forks: Vec<Fork>,
    far: Map<Pair, Link>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Truth {
    False,
    True,
    Error,
}

#[derive(Clone, Copy)]
pub enum Gap {
    Ways {
        seat: u32,
        node: u32,
    },
    Step {
        seat: u32,
        way: Way,
    },
    Node {
        seat: u32,
        local: u32,
        inbox: u32,
    },
    WithLetter {
        seat: u32,
        node: u32,
        letter: u32,
    },
    /// The tree of a property's block.
    Test(u32),
}

/// A step from one row to another.
#[derive(Clone, Copy)]
pub struct Edge<'a> {
    pub action: Action,
    pub seat: u32,
    pub what: u32,
    pub upshot: Option<&'a Upshot>,
}

impl Edge<'_> {
    pub fn fails(self) -> bool {
        self.upshot.is_some_and(|upshot| upshot.end == End::Failed)
    }
}

#[derive(Default)]
pub struct Tables {
    pub options: Options,
    pub layout: Layout,
    pub seats: Vec<Seat>,
    pub forest: Forest,
    pub upshots: Vec<Box<[Upshot]>>,
}

impl Forest {
    pub fn plant(&mut self) -> u32 {
        self.roots.push(Link::Unknown);
        self.roots.len() as u32 - 1
    }

    #[inline(always)]
    fn leaf(&self, tree: u32, answer: impl Fn(Question) -> u32) -> Option<u32> {
        let mut link = self.roots[tree as usize];
        loop {
            match link {
                Link::Leaf(leaf) => return Some(leaf),
                Link::Unknown => return None,
                Link::Fork(place) => {
                    let fork = &self.forks[place as usize];
                    let answer = answer(fork.question);
                    link = *fork
                        .near
                        .get(answer as usize)
                        .or_else(|| self.far.get(&Pair::of(place, answer)))?;
                }
            }
        }
    }

    /// Code is deterministic, so the same answers always lead it to the same next question.
    pub fn add(&mut self, tree: u32, asked: &[(Question, u32)], leaf: u32) {
        let mut from = None;
        for &(question, answer) in asked {
            let fresh = self.forks.len() as u32;
            let link = self.link(tree, from);
            let place = if let Link::Fork(place) = *link {
                place
            } else {
                fresh
            };
            *link = Link::Fork(place);
            if place == fresh {
                self.forks.push(Fork {
                    question,
                    near: Default::default(),
                });
            }
            from = Some((place, answer));
        }
        *self.link(tree, from) = Link::Leaf(leaf);
    }

    fn link(&mut self, tree: u32, from: Option<(u32, u32)>) -> &mut Link {
        let Some((place, answer)) = from else {
            return &mut self.roots[tree as usize];
        };
        self.forks[place as usize]
            .near
            .get_mut(answer as usize)
            .unwrap_or_else(|| self.far.entry(Pair::of(place, answer)).or_default())
    }

    pub fn forget(&mut self) {
        *self = Forest {
            roots: vec![Link::Unknown; self.roots.len()],
            ..Forest::default()
        };
    }
}

impl Tables {
    #[inline(always)]
    pub fn node(&self, row: &[u64], seat: usize) -> &Node {
        &self.seats[seat].nodes[self.layout.get(row, FIRST_SEAT + seat) as usize]
    }

    #[inline(always)]
    pub fn answer(&self, row: &[u64], Question { column, aspect }: Question) -> u32 {
        let Some(seat) = (column as usize).checked_sub(FIRST_SEAT) else {
            return self.layout.get(row, column as usize);
        };
        let local = self.node(row, seat).local;
        if aspect == WHOLE {
            local
        } else {
            self.seats[seat].locals[local as usize]
                .1
                .get(aspect as usize)
                .copied()
                .unwrap_or(NONE)
        }
    }

    #[inline(always)]
    pub fn test(&self, row: &[u64], tree: u32) -> Result<Truth, Gap> {
        let leaf = self
            .forest
            .leaf(tree, |question| self.answer(row, question))
            .ok_or(Gap::Test(tree))?;
        Ok([Truth::False, Truth::True, Truth::Error][leaf as usize])
    }

    /// Gives `visit` every step from `row`, and the row that it leads to if it ends well. `next` is room for that row.
    /// Answers whether any message or timer is left.
    #[inline(always)]
    pub fn steps<'a>(
        &'a self,
        row: &[u64],
        next: &mut [u64],
        mut visit: impl FnMut(Edge<'a>, Option<&[u64]>),
    ) -> Result<bool, Gap> {
        let allowed = self.options.faults();
        let may = |fault: usize| allowed[fault] > 0 && self.layout.get(row, fault) < allowed[fault];
        let (may_lose, may_duplicate) = (may(0), may(1));
        let timers_fire = self.options.timers == Timers::Any
            || (0..self.seats.len()).all(|seat| self.node(row, seat).inbox == NONE);
        let round = (self.options.timers == Timers::Rounds)
            .then(|| Round(self.layout.get(row, ROUND) as usize));
        let is_due = |seat: usize| self.seats[seat].due[self.node(row, seat).local as usize];
        let may_deliver = round.is_none_or(|round| round.may_end(self.seats.len(), is_due));
        let may_fire = |seat: u32| {
            round.map_or(timers_fire, |round| {
                round.allows(seat as usize, timers_fire && may_deliver, is_due)
            })
        };
        let mut busy = false;
        for seat in 0..self.seats.len() as u32 {
            let place = self.layout.get(row, FIRST_SEAT + seat as usize);
            let node = &self.seats[seat as usize].nodes[place as usize];
            for way in node
                .ways
                .as_deref()
                .ok_or(Gap::Ways { seat, node: place })?
            {
                match way.action {
                    Action::Deliver if may_deliver => busy = true,
                    Action::Timer if may_fire(seat) => busy = true,
                    action if action.fault().is_some_and(may) => {}
                    _ => continue,
                }
                let leaf = self
                    .forest
                    .leaf(way.tree, |question| self.answer(row, question));
                let upshots = &self.upshots[leaf.ok_or(Gap::Step { seat, way: *way })? as usize];
                let is_delivery = way.action == Action::Deliver;
                let (mut action, mut inbox) = (way.action, way.inbox);
                loop {
                    for upshot in upshots {
                        let edge = Edge {
                            action,
                            seat,
                            what: way.what,
                            upshot: Some(upshot),
                        };
                        if upshot.end != End::Well {
                            visit(edge, None);
                            continue;
                        }
                        self.begin(row, next, action);
                        self.apply(next, seat, inbox, upshot)?;
                        if round.is_some() && way.action.fault().is_none() {
                            self.layout
                                .set(next, ROUND, if is_delivery { 0 } else { seat + 1 });
                        }
                        visit(edge, Some(next));
                    }
                    if !may_duplicate || action != Action::Deliver {
                        break;
                    }
                    // The same step again, but the letter stays in flight.
                    (action, inbox) = (Action::Duplicate, node.inbox);
                }
                if is_delivery && may_lose {
                    self.begin(row, next, Action::Lose);
                    self.seat(next, seat, node.local, way.inbox)?;
                    visit(
                        Edge {
                            action: Action::Lose,
                            seat,
                            what: way.what,
                            upshot: None,
                        },
                        Some(next),
                    );
                }
            }
        }
        Ok(busy)
    }

    #[inline(always)]
    fn begin(&self, row: &[u64], next: &mut [u64], action: Action) {
        super::rows::copy(next, row);
        if let Some(fault) = action.fault() {
            self.layout
                .set(next, fault, self.layout.get(row, fault) + 1);
        }
    }

    #[inline(always)]
    fn apply(&self, next: &mut [u64], seat: u32, inbox: u32, upshot: &Upshot) -> Result<(), Gap> {
        self.seat(next, seat, upshot.local, inbox)?;
        for &(other, local, is_new) in &upshot.others {
            self.seat(
                next,
                other,
                local,
                if is_new {
                    NONE
                } else {
                    self.node(next, other as usize).inbox
                },
            )?;
        }
        if let Some(census) = upshot.census {
            self.layout.set(next, CENSUS, census);
        }
        for &(seat, letter) in &upshot.sends {
            let node = self.layout.get(next, FIRST_SEAT + seat as usize);
            let after = self.seats[seat as usize]
                .with_letter
                .get(&Pair::of(node, letter))
                .ok_or(Gap::WithLetter { seat, node, letter })?;
            self.layout.set(next, FIRST_SEAT + seat as usize, *after);
        }
        Ok(())
    }

    #[inline(always)]
    fn seat(&self, next: &mut [u64], seat: u32, local: u32, inbox: u32) -> Result<(), Gap> {
        let node = self.seats[seat as usize]
            .node_of
            .get(&Pair::of(local, inbox))
            .ok_or(Gap::Node { seat, local, inbox })?;
        self.layout.set(next, FIRST_SEAT + seat as usize, *node);
        Ok(())
    }
}
