//! `eventually`, under weak fairness.
//!
//! Take the states in which the property is owed and does not hold. It fails if, among those, a run can
//! reach a dead end or stay for ever in a fair way. A run can stay in a strongly connected component
//! by taking all of its steps in turn, and that is fair unless some delivery or timer is possible in
//! every state of the component and is taken by none of its steps.

use std::collections::VecDeque;

use hashbrown::HashTable;

use super::super::{Action, Move};
use super::model::Model;
use super::tables::{Edge, Truth};
use super::{Search, Stop, rows};
use crate::object::{Map, Set};
use crate::vm::Vm;

/// A delivery or a timer, which is the same one in whatever state it is possible.
type Duty = (u32, Action, u32);

fn duty(edge: Edge) -> Option<Duty> {
    edge.action
        .fault()
        .is_none()
        .then_some((edge.seat, edge.action, edge.what))
}

struct Graph<'a> {
    model: &'a Model,
    states: HashTable<u32>,
    /// Whether the property's block holds, in each state.
    holds: Vec<bool>,
}

impl<'a> Graph<'a> {
    /// Each step from `state`, with the state that it leads to unless the property holds there.
    fn steps(&self, state: u32) -> Vec<(Edge<'a>, Option<u32>)> {
        let (Model { tables, store, .. }, mut steps) = (self.model, Vec::new());
        let find = |row: &[u64]| {
            self.states
                .find(rows::hash(row), |&known| {
                    rows::same(store.row(known as usize), row)
                })
                .copied()
        };
        let visit = |edge, next: Option<&[u64]>| {
            steps.push((
                edge,
                next.and_then(find)
                    .filter(|&next| !self.holds[next as usize]),
            ))
        };
        let complete = tables.steps(store.row(state as usize), &mut vec![0; store.width], visit);
        debug_assert!(complete.is_ok(), "every gap was filled beforehand");
        steps
    }

    fn duties(&self, state: u32) -> Vec<Duty> {
        self.steps(state)
            .into_iter()
            .filter_map(|(edge, _)| duty(edge))
            .collect()
    }

    /// Whether a run can end in this component, or stay in it fairly.
    fn is_trap(&self, component: &[u32], is_within: impl Fn(u32) -> bool) -> bool {
        let mut neglected = self.duties(component[0]);
        for &state in component {
            let steps = self.steps(state);
            let is_taken = |wanted| {
                steps
                    .iter()
                    .any(|&(edge, next)| duty(edge) == Some(wanted) && next.is_some_and(&is_within))
            };
            neglected.retain(|&wanted| {
                steps.iter().any(|&(edge, _)| duty(edge) == Some(wanted)) && !is_taken(wanted)
            });
            if neglected.is_empty() {
                return true;
            }
        }
        false
    }

    /// Tarjan's algorithm, with a stack of its own. Answers, for each state in a trap, the number of that trap.
    fn traps(
        &self,
        sources: &[u32],
        mut pause: impl FnMut() -> Result<(), Stop>,
    ) -> Result<Map<u32, u32>, Stop> {
        const DONE: u32 = u32::MAX;
        let (mut order, mut count, mut traps) = (vec![0u32; self.holds.len()], 0, Map::new());
        let (mut open, mut path, mut waiting) = (
            Vec::new(),
            Vec::<(u32, u32, usize)>::new(),
            sources.iter().rev().copied().collect::<Vec<_>>(),
        );
        loop {
            let floor = path.last().map_or(0, |&(.., floor)| floor);
            if waiting.len() > floor
                && let Some(next) = waiting.pop()
            {
                if order[next as usize] == 0 {
                    pause()?;
                    count += 1;
                    order[next as usize] = count;
                    open.push(next);
                    path.push((next, count, waiting.len()));
                    waiting.extend(self.steps(next).into_iter().filter_map(|(_, next)| next));
                } else if let Some((_, lowest, _)) = path.last_mut() {
                    *lowest = order[next as usize].min(*lowest);
                }
                continue;
            }
            let Some((state, lowest, _)) = path.pop() else {
                return Ok(traps);
            };
            if lowest == order[state as usize] {
                let component = open.split_off(
                    open.iter()
                        .rposition(|&member| member == state)
                        .unwrap_or(0),
                );
                if self.is_trap(&component, |next| {
                    (lowest..DONE).contains(&order[next as usize])
                }) {
                    traps.extend(component.iter().map(|&member| (member, state)));
                }
                component
                    .into_iter()
                    .for_each(|member| order[member as usize] = DONE);
            } else if let Some((_, outer, _)) = path.last_mut() {
                *outer = lowest.min(*outer);
            }
        }
    }

    /// A shortest way from one of `sources`, by steps to states that are `allowed`, whose last step `ends` it.
    fn way(
        &self,
        sources: &[u32],
        allowed: impl Fn(u32) -> bool,
        ends: impl Fn(Edge, u32) -> bool,
    ) -> Option<(u32, Vec<(Edge<'a>, u32)>)> {
        let (mut came_by, mut queue) = (
            Map::<u32, (u32, Edge)>::new(),
            sources.iter().copied().collect::<VecDeque<_>>(),
        );
        let mut seen: Set<u32> = sources.iter().copied().collect();
        while let Some(mut state) = queue.pop_front() {
            for (edge, next) in self
                .steps(state)
                .into_iter()
                .filter_map(|(edge, next)| Some((edge, next.filter(|&next| allowed(next))?)))
            {
                if ends(edge, next) {
                    let mut way = vec![(edge, next)];
                    while let Some(&(before, edge)) = came_by.get(&state) {
                        way.push((edge, std::mem::replace(&mut state, before)));
                    }
                    way.reverse();
                    return Some((state, way));
                } else if seen.insert(next) {
                    came_by.insert(next, (state, edge));
                    queue.push_back(next);
                }
            }
        }
        None
    }

    /// A round from `start` through its trap and back, on which each duty is taken, or at some time is not possible.
    fn fair_round(&self, start: u32, is_within: impl Fn(u32) -> bool) -> Vec<(Edge<'a>, u32)> {
        let mut round: Vec<(Edge, u32)> = Vec::new();
        let here = |round: &[(Edge, u32)]| [round.last().map_or(start, |&(_, state)| state)];
        for owed in self.duties(start) {
            let settles =
                |edge: Edge, next| duty(edge) == Some(owed) || !self.duties(next).contains(&owed);
            if !round.iter().any(|&(edge, next)| settles(edge, next)) {
                round.extend(
                    self.way(&here(&round), &is_within, settles)
                        .into_iter()
                        .flat_map(|(_, way)| way),
                );
            }
        }
        if here(&round) != [start] {
            round.extend(
                self.way(&here(&round), &is_within, |_, next| next == start)
                    .into_iter()
                    .flat_map(|(_, way)| way),
            );
        }
        round
    }
}

pub fn judge(search: &mut Search, vm: &mut Vm, place: usize) -> Result<(), Stop> {
    let (count, firsts) = (
        search.model.store.len(),
        search
            .levels
            .get(1)
            .copied()
            .unwrap_or(search.model.store.len()),
    );
    let whenever = search.properties[place]
        .whenever
        .map(|_| (search.properties.len() + place) as u32);
    let (mut holds, mut sources) = (Vec::with_capacity(count), Vec::new());
    for state in 0..count {
        let (met, asked) = search.ask(vm, state, |Model { tables, store, .. }| {
            let row = store.row(state);
            tables.steps(row, &mut row.to_vec(), |_, _| {})?;
            let asked = whenever.map_or(Ok(state < firsts), |tree| {
                tables.test(row, tree).map(|truth| truth == Truth::True)
            })?;
            Ok((tables.test(row, place as u32)? == Truth::True, asked))
        })?;
        holds.push(met);
        sources.extend((asked && !met).then_some(state as u32));
    }
    let (model, mut states) = (&search.model, HashTable::with_capacity(count));
    let hash = |&state: &u32| rows::hash(model.store.row(state as usize));
    (0..count as u32).for_each(|state| _ = states.insert_unique(hash(&state), state, hash));
    let (graph, interrupt) = (
        Graph {
            model,
            states,
            holds,
        },
        vm.limits.interrupt.clone(),
    );
    let pause = || {
        if interrupt.load(std::sync::atomic::Ordering::Relaxed) {
            Err(crate::vm::Unwind::Interrupt.into())
        } else {
            Ok(())
        }
    };
    let traps = graph.traps(&sources, pause)?;
    let trapped = sources
        .iter()
        .find(|source| traps.contains_key(*source))
        .map(|&source| (source, Vec::new()));
    let Some((source, mut way)) = trapped.or_else(|| {
        graph.way(
            &sources,
            |_| !traps.is_empty(),
            |_, next| traps.contains_key(&next),
        )
    }) else {
        return Ok(());
    };
    let entry = way.last().map_or(source, |&(_, state)| state);
    let round = graph.fair_round(entry, |state| traps.get(&state) == traps.get(&entry));
    let round_length = round.len();
    way.extend(round);
    let later = way
        .into_iter()
        .map(|(edge, _)| model.name_edge(vm, edge))
        .collect::<Result<Vec<Move>, _>>()?;
    let (choices, mut moves) = search.path_to(vm, source as usize)?;
    moves.extend(later);
    search.fail(
        vm,
        &choices,
        &moves,
        (round_length > 0).then(|| moves.len() - round_length),
        Some(place),
    )
}
