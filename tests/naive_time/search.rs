//! The manual's rules of time, one millisecond at a time.

use std::collections::{BTreeMap, HashSet, VecDeque};

use serde_json::Value as Json;

use crate::system::{Act, CARRIED, EVENTS, LONGEST_LOG, Length, NAMED, System};

const MOST_STATES: usize = 60_000;

/// A message, or with no sender a timer.
#[derive(Clone, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Pending {
    from: Option<usize>,
    to: usize,
    event: usize,
    left: Length,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct State {
    logs: Vec<Vec<usize>>,
    crashed: Option<usize>,
    pending: Vec<Pending>,
    has_had_fault: bool,
    /// The pairs of sender and receiver that are cut.
    cut: Vec<(usize, usize)>,
}

/// What a trace calls a step, and whom it happens to.
type Step = (&'static str, Option<usize>, State);

impl State {
    fn first(system: &System) -> State {
        let mut state = State {
            logs: vec![Vec::new(); system.machines.len()],
            ..State::default()
        };
        for (number, machine) in system.machines.iter().enumerate() {
            state.act(system, number, &machine.on_enter);
        }
        state
    }

    fn outcome(&self) -> String {
        let describe = |(number, log): (usize, &Vec<usize>)| {
            let alive = if self.crashed == Some(number) {
                "nil"
            } else {
                "t"
            };
            let events: Vec<&str> = log.iter().map(|&event| EVENTS[event]).collect();
            format!("{alive} {}", events.join(" "))
        };
        self.logs
            .iter()
            .enumerate()
            .map(describe)
            .collect::<Vec<_>>()
            .join("/")
    }

    fn act(&mut self, system: &System, actor: usize, acts: &[Act]) {
        let timer = |to, event, [least, most]: Length| {
            let left = if system.drifts {
                [least / 2, most + most / 2]
            } else {
                [least, most]
            };
            Pending {
                from: None,
                to,
                event,
                left,
            }
        };
        for &act in acts {
            match act {
                Act::Send { to, event } => {
                    let left = if to == actor { [0, 0] } else { system.delay };
                    self.pending.push(Pending {
                        from: Some(actor),
                        to,
                        event,
                        left,
                    });
                }
                Act::SendAfter { to, length } => self.pending.push(timer(to, CARRIED, length)),
                Act::Cancel => self
                    .pending
                    .retain(|it| (it.to, it.event) != (actor, NAMED)),
                Act::Set { event, length } => {
                    self.pending
                        .retain(|it| (it.to, it.event) != (actor, event));
                    self.pending.push(timer(actor, event, length));
                }
            }
        }
        self.tidy(system);
    }

    /// Drops what can never arrive, and puts the rest in one order.
    fn tidy(&mut self, system: &System) {
        let is_cut = |it: &Pending| {
            it.from
                .is_some_and(|from| self.cut.contains(&(from, it.to)))
        };
        self.pending
            .retain(|it| Some(it.to) != self.crashed && !is_cut(it));
        self.pending.sort_by_key(|it| {
            (
                it.from,
                it.to,
                (it.from.is_none() || !system.is_ordered).then(|| it.clone()),
            )
        });
    }

    fn arrive(&mut self, system: &System, Pending { to, event, .. }: Pending) {
        let count = self.logs[to].len();
        if count < LONGEST_LOG {
            self.logs[to].push(event);
            self.act(system, to, &system.machines[to].on_event[event][count]);
        }
    }

    fn tick(&self) -> Option<State> {
        let mut later = self.clone();
        for pending in &mut later.pending {
            pending.left = [
                pending.left[0].saturating_sub(1),
                pending.left[1].checked_sub(1)?,
            ];
        }
        Some(later)
    }

    fn steps(&self, system: &System) -> Vec<Step> {
        let fault = system.fault.filter(|_| !self.has_had_fault);
        let faulty = State {
            has_had_fault: true,
            ..self.clone()
        };
        let mut steps = Vec::new();
        for (place, it) in self.pending.iter().enumerate() {
            let is_behind = self.pending[..place]
                .iter()
                .any(|other| (other.from, other.to) == (it.from, it.to));
            if it.from.is_some() && system.is_ordered && is_behind {
                continue;
            }
            if it.left[0] == 0 {
                let mut next = self.clone();
                next.pending.remove(place);
                next.arrive(system, it.clone());
                steps.push((
                    if it.from.is_some() {
                        "deliver"
                    } else {
                        "timer"
                    },
                    Some(it.to),
                    next,
                ));
            }
            let mut next = faulty.clone();
            match fault.filter(|_| it.from.is_some()) {
                Some("lose") => drop(next.pending.remove(place)),
                Some("duplicate") if it.left[0] == 0 => next.arrive(system, it.clone()),
                _ => continue,
            }
            steps.push((fault.unwrap(), Some(it.to), next));
        }
        match fault {
            Some(fault @ ("crash" | "reboot")) => steps.extend(faulty.endings(system, fault)),
            Some("partition") => steps.extend(faulty.partitions(system)),
            _ if !self.cut.is_empty() => steps.push((
                "heal",
                None,
                State {
                    cut: Vec::new(),
                    ..faulty
                },
            )),
            _ => {}
        }
        steps
    }

    fn endings(&self, system: &System, fault: &'static str) -> Vec<Step> {
        let mut steps = Vec::new();
        for machine in 0..self.logs.len() {
            for mut next in self.cuts(system, machine) {
                next.pending
                    .retain(|it| it.from.is_some() || it.to != machine);
                if fault == "crash" {
                    next.crashed = Some(machine);
                    next.tidy(system);
                } else {
                    next.act(system, machine, &system.machines[machine].on_enter);
                }
                steps.push((fault, Some(machine), next));
            }
        }
        steps
    }

    /// This state, and each that a cut of what `sender` has sent can leave.
    fn cuts(&self, system: &System, sender: usize) -> Vec<State> {
        let mut states = vec![self.clone()];
        for place in (0..self.pending.len()).rev().filter(|_| system.cuts) {
            let it = &self.pending[place];
            for mut state in states.clone() {
                let is_newest = !state.pending[place + 1..]
                    .iter()
                    .any(|other| (other.from, other.to) == (it.from, it.to));
                if it.from == Some(sender) && (is_newest || !system.is_ordered) {
                    state.pending.remove(place);
                    states.push(state);
                }
            }
        }
        states
    }

    fn partitions(&self, system: &System) -> Vec<Step> {
        let count = self.logs.len();
        let mut steps = Vec::new();
        for sides in 1..(1 << count) - 1 {
            for is_both_ways in [false, true] {
                let is_first = |machine: usize| sides >> machine & 1 == 1;
                let pairs = (0..count).flat_map(|from| (0..count).map(move |to| (from, to)));
                let is_cut = |&(from, to): &(usize, usize)| {
                    is_first(from) != is_first(to) && (is_first(from) || is_both_ways)
                };
                let mut next = State {
                    cut: pairs.filter(is_cut).collect(),
                    ..self.clone()
                };
                next.tidy(system);
                steps.push(("partition", None, next));
            }
        }
        steps
    }
}

/// What the logs can come to, each with the fewest steps to it. None if the search is too large.
pub fn outcomes(system: &System) -> Option<BTreeMap<String, usize>> {
    let mut outcomes = BTreeMap::new();
    let mut seen = HashSet::new();
    let mut queue = VecDeque::from([(State::first(system), 0)]);
    while let Some((state, steps)) = queue.pop_front() {
        if !seen.insert(state.clone()) {
            continue;
        } else if seen.len() > MOST_STATES {
            return None;
        }
        outcomes.entry(state.outcome()).or_insert(steps);
        queue.extend(
            state
                .steps(system)
                .into_iter()
                .map(|(.., next)| (next, steps + 1)),
        );
        // The passing of time is no step.
        if let Some(later) = state.tick() {
            queue.push_front((later, steps));
        }
    }
    Some(outcomes)
}

/// Whether some run takes such steps at just these times.
pub fn allows(system: &System, trace: &[Json]) -> bool {
    let mut states = HashSet::from([State::first(system)]);
    let mut now = 0;
    for step in trace {
        let time = step["time"].as_u64().unwrap();
        for _ in now..time {
            states = states.iter().filter_map(State::tick).collect();
        }
        let machine = step["machine"]
            .as_str()
            .map(|name| name[1..].parse().unwrap());
        let steps = states.iter().flat_map(|state| state.steps(system));
        let alike = steps
            .filter(|(action, to, _)| step["action"] == *action && *to == machine && time >= now);
        states = alike.map(|(.., next)| next).collect();
        now = time;
    }
    !states.is_empty()
}
