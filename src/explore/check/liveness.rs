//! `eventually`, under weak fairness.
//!
//! Take the states in which the property is owed and does not hold. It fails if, among those, a run
//! can reach a dead end or stay for ever in a fair way. A run can stay in a strongly connected
//! component by taking all of its steps in turn, and that is fair unless some delivery or timer is
//! possible in every state of the component and is taken by none of its steps.

use std::cell::Cell;
use std::collections::VecDeque;
use std::sync::atomic::Ordering;

use crate::object::{Map, Set};
use crate::vm::{Outcome, Unwind, Vm};

#[derive(Clone)]
pub struct Transition<Step> {
    pub step: Step,
    /// If it is a delivery or a timer, the label of that. Fairness is owed to each label.
    pub owed: Option<u32>,
    /// None if the program ends there, or a bound leaves it out.
    pub to: Option<u32>,
    pub is_left_out: bool,
    /// Where time counts, the labels of the timers that it sets. A zone may allow such a timer all
    /// round a loop, though in some timing it is always set again before it is due.
    pub postponed: Box<[u32]>,
}

impl<Step> Transition<Step> {
    /// Whether a run that keeps taking it is fair to this label.
    fn settles(&self, label: u32) -> bool {
        self.owed == Some(label) || self.postponed.contains(&label)
    }
}

pub enum Finding<Run> {
    Holds,
    /// No run within the bounds breaks it, but one may leave them first.
    AwaitedAtABound,
    Broken(Run),
}

impl<Run> Finding<Run> {
    pub fn try_map<T, E>(self, change: impl FnOnce(Run) -> Result<T, E>) -> Result<Finding<T>, E> {
        Ok(match self {
            Finding::Holds => Finding::Holds,
            Finding::AwaitedAtABound => Finding::AwaitedAtABound,
            Finding::Broken(run) => Finding::Broken(change(run)?),
        })
    }
}

pub trait StateGraph {
    type Step: Clone;

    fn transitions(&self, state: u32) -> Vec<Transition<Self::Step>>;
}

/// A run on which the property is owed for ever.
pub struct Lasso<Step> {
    /// The state where it is asked for, and the steps from there.
    pub source: usize,
    pub steps: Vec<Step>,
    /// How many of the last steps repeat. With none, they end in a dead end.
    looping: usize,
}

impl<Step> Lasso<Step> {
    /// Where the loop starts in a path of this length, which ends with these steps.
    pub fn loop_start(&self, length: usize) -> Option<usize> {
        (self.looping > 0).then(|| length - self.looping)
    }
}

/// `holds` says for each state whether the property's block does, and `is_asked` where it is owed.
pub fn find_lasso<G: StateGraph>(
    vm: &Vm,
    graph: &G,
    holds: &[bool],
    is_asked: impl Fn(usize) -> bool,
) -> Outcome<Finding<Lasso<G::Step>>> {
    let owing = Owing {
        graph,
        holds,
        has_met_a_bound: Cell::new(false),
    };
    let sources = (0..holds.len()).filter(|&state| !holds[state] && is_asked(state));
    let sources: Vec<u32> = sources.map(|state| state as u32).collect();
    let components = owing.fair_components(vm, &sources)?;
    if components.is_empty() {
        return Ok(match owing.has_met_a_bound.get() {
            true => Finding::AwaitedAtABound,
            false => Finding::Holds,
        });
    }
    let (source, mut way) = match sources
        .iter()
        .find(|source| components.contains_key(*source))
    {
        Some(&source) => (source, Vec::new()),
        None => owing.way(&sources, |_| true, |_, next| components.contains_key(&next)),
    };
    let entry = end_of(&way, source);
    let round = owing.fair_round(entry, |state| {
        components.get(&state) == components.get(&entry)
    });
    let looping = round.len();
    way.extend(round);
    let steps = way.into_iter().map(|transition| transition.step).collect();
    Ok(Finding::Broken(Lasso {
        source: source as usize,
        steps,
        looping,
    }))
}

fn end_of<Step>(way: &[Transition<Step>], start: u32) -> u32 {
    way.last().and_then(|last| last.to).unwrap_or(start)
}

/// The part of a graph where the property does not hold.
struct Owing<'a, G> {
    graph: &'a G,
    holds: &'a [bool],
    has_met_a_bound: Cell<bool>,
}

/// A state on the path of the depth-first search.
struct Visit {
    state: u32,
    /// The least number of a state that it can reach and that is still open.
    lowest: u32,
    /// How many states were waiting before its successors were added.
    floor: usize,
}

impl<G: StateGraph> Owing<'_, G> {
    /// Each step from `state`. One to a state where the property holds leads nowhere.
    fn transitions(&self, state: u32) -> Vec<Transition<G::Step>> {
        let mut transitions = self.graph.transitions(state);
        for transition in &mut transitions {
            self.has_met_a_bound
                .update(|before| before || transition.is_left_out);
            transition.to = transition.to.filter(|&next| !self.holds[next as usize]);
        }
        transitions
    }

    fn fair_actions(&self, state: u32) -> Vec<u32> {
        self.transitions(state)
            .iter()
            .filter_map(|transition| transition.owed)
            .collect()
    }

    /// Whether a run can end in this component, or stay in it fairly.
    fn is_fair(&self, component: &[u32], is_within: impl Fn(u32) -> bool) -> bool {
        let mut neglected = self.fair_actions(component[0]);
        for &state in component {
            let transitions = self.transitions(state);
            neglected.retain(|&action| {
                let mut within = transitions
                    .iter()
                    .filter(|step| step.to.is_some_and(&is_within));
                transitions.iter().any(|step| step.owed == Some(action))
                    && !within.any(|step| step.settles(action))
            });
            if neglected.is_empty() {
                return true;
            }
        }
        false
    }

    /// Tarjan's algorithm, with a stack of its own.
    /// Answers, for each state in a fair component, a number for that component.
    fn fair_components(&self, vm: &Vm, sources: &[u32]) -> Outcome<Map<u32, u32>> {
        const UNVISITED: u32 = 0;
        const DONE: u32 = u32::MAX;
        let mut numbers = vec![UNVISITED; self.holds.len()];
        let mut visited = 0;
        let mut fair = Map::new();
        let mut open = Vec::new();
        let mut path: Vec<Visit> = Vec::new();
        let mut waiting: Vec<u32> = sources.iter().rev().copied().collect();
        loop {
            let floor = path.last().map_or(0, |visit| visit.floor);
            if waiting.len() > floor
                && let Some(state) = waiting.pop()
            {
                if numbers[state as usize] == UNVISITED {
                    if vm.limits.interrupt.swap(false, Ordering::Relaxed) {
                        return Err(Unwind::Interrupt);
                    }
                    visited += 1;
                    numbers[state as usize] = visited;
                    open.push(state);
                    path.push(Visit {
                        state,
                        lowest: visited,
                        floor: waiting.len(),
                    });
                    waiting.extend(
                        self.transitions(state)
                            .into_iter()
                            .filter_map(|step| step.to),
                    );
                } else if let Some(visit) = path.last_mut() {
                    visit.lowest = visit.lowest.min(numbers[state as usize]);
                }
                continue;
            }
            let Some(Visit { state, lowest, .. }) = path.pop() else {
                return Ok(fair);
            };
            if lowest == numbers[state as usize] {
                let root = open.iter().rposition(|&member| member == state);
                let component =
                    open.split_off(root.expect("internal error: a component has no root"));
                if self.is_fair(&component, |next| {
                    (lowest..DONE).contains(&numbers[next as usize])
                }) {
                    fair.extend(component.iter().map(|&member| (member, state)));
                }
                for member in component {
                    numbers[member as usize] = DONE;
                }
            } else if let Some(outer) = path.last_mut() {
                outer.lowest = outer.lowest.min(lowest);
            }
        }
    }

    /// A shortest way from one of `sources`, through states that are `allowed`, whose last step
    /// `ends` it. Answers that source too. There must be such a way.
    fn way(
        &self,
        sources: &[u32],
        allowed: impl Fn(u32) -> bool,
        ends: impl Fn(&Transition<G::Step>, u32) -> bool,
    ) -> (u32, Vec<Transition<G::Step>>) {
        let mut came_by: Map<u32, (u32, Transition<G::Step>)> = Map::new();
        let mut queue: VecDeque<u32> = sources.iter().copied().collect();
        let mut seen: Set<u32> = sources.iter().copied().collect();
        while let Some(mut state) = queue.pop_front() {
            for transition in self.transitions(state) {
                let Some(next) = transition.to.filter(|&next| allowed(next)) else {
                    continue;
                };
                if ends(&transition, next) {
                    let mut way = vec![transition];
                    while let Some((before, transition)) = came_by.remove(&state) {
                        way.push(transition);
                        state = before;
                    }
                    way.reverse();
                    return (state, way);
                }
                if seen.insert(next) {
                    came_by.insert(next, (state, transition));
                    queue.push_back(next);
                }
            }
        }
        unreachable!("internal error: a fair component cannot be reached or gone round")
    }

    /// A round from `start` through its component and back, on which each fair action is taken, or
    /// at some time is not possible.
    fn fair_round(&self, start: u32, is_within: impl Fn(u32) -> bool) -> Vec<Transition<G::Step>> {
        let mut round: Vec<Transition<G::Step>> = Vec::new();
        for owed in self.fair_actions(start) {
            let settles = |step: &Transition<G::Step>, next| {
                step.settles(owed) || !self.fair_actions(next).contains(&owed)
            };
            if !round
                .iter()
                .any(|step| step.to.is_some_and(|next| settles(step, next)))
            {
                round.extend(self.way(&[end_of(&round, start)], &is_within, settles).1);
            }
        }
        if end_of(&round, start) != start {
            round.extend(
                self.way(&[end_of(&round, start)], &is_within, |_, next| {
                    next == start
                })
                .1,
            );
        }
        round
    }
}
