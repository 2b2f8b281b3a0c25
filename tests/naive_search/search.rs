//! The naive search, which keeps every state and step, and judges the properties on them.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde_json::{Value as Json, json};

use crate::step::{Event, Machine, Message, Name, Step, World, fault, outcomes, signal};
use crate::system::{Property, REASONS, System};

#[derive(Default)]
pub struct Graph {
    pub worlds: Vec<World>,
    numbers: HashMap<World, usize>,
    /// The steps from each world.
    edges: Vec<Vec<Edge>>,
    pub firsts: usize,
    pub widest: usize,
    heard_late: bool,
}

struct Edge {
    event: Event,
    choices: Vec<u8>,
    /// The number of the world that it leads to.
    to: usize,
}

/// What the checker should say.
pub struct Expected {
    /// `pass`, `incomplete`, `error` or a claim.
    pub kind: &'static str,
    /// The properties or kinds of error, any of which it may report.
    pub names: Vec<String>,
    /// If the search ends early: the length of a shortest trace, or the depth at which it gave up.
    pub steps: Option<usize>,
}

impl Expected {
    fn broken(system: &System, place: usize, steps: Option<usize>) -> Expected {
        Expected {
            kind: system.properties[place].claim,
            names: vec![format!("p{place}")],
            steps,
        }
    }
}

impl Graph {
    /// The number of the world that a step leads to; none if it fails.
    fn add(&mut self, step: &Step, errors: &mut Vec<String>) -> Option<usize> {
        self.heard_late |= step.heard_late;
        if let Some(kind) = step.error {
            errors.push(kind.to_owned());
            return None;
        }
        if !self.numbers.contains_key(&step.world) {
            self.numbers.insert(step.world.clone(), self.worlds.len());
            self.worlds.push(step.world.clone());
        }
        Some(self.numbers[&step.world])
    }

    /// Breadth first. It goes no deeper once it has `most` states.
    pub fn search(&mut self, system: &System, most: usize) -> Expected {
        let mut errors = Vec::new();
        self.start(system, &mut errors);
        for depth in 0.. {
            let level = self.edges.len()..self.worlds.len();
            let broken = first_broken(system, &self.worlds[level.clone()], &mut errors);
            if !errors.is_empty() {
                return Expected {
                    kind: "error",
                    names: errors,
                    steps: Some(depth),
                };
            }
            if let Some(place) = broken {
                return Expected::broken(system, place, Some(depth));
            }
            if level.is_empty() {
                break;
            }
            for number in level.clone() {
                self.expand(system, number, &mut errors);
                if (level.end > most || depth > 40) && self.worlds.len() > level.end {
                    self.worlds.truncate(level.end);
                    // The rest of this depth is not expanded, and someone may hear a reason there.
                    self.heard_late = true;
                    return Expected {
                        kind: "incomplete",
                        names: Vec::new(),
                        steps: Some(depth),
                    };
                }
            }
            self.widest = self.widest.max(level.len());
        }
        self.judge_whole(system)
    }

    /// Adds the worlds in which each machine has had its first `enter`.
    fn start(&mut self, system: &System, errors: &mut Vec<String>) {
        let mut origin = World {
            faults: system.faults,
            ..World::default()
        };
        let mut starts: Vec<Event> = Vec::new();
        for (place, &restarts) in (0..).zip(&system.restarts) {
            let name = (place, 0);
            origin.machines.push(Machine {
                name,
                restarts,
                ..Machine::default()
            });
            starts.push(("start", signal(name, "enter")));
        }
        for &(place, operand) in &system.pinged {
            origin.messages.push(Message {
                operand,
                ..signal((place, 0), "ping")
            });
        }
        for step in outcomes(system, &origin, &starts) {
            self.add(&step, errors);
        }
        self.firsts = self.worlds.len();
    }

    fn expand(&mut self, system: &System, number: usize, errors: &mut Vec<String>) {
        let world = self.worlds[number].clone();
        let mut edges = Vec::new();
        for event in world.events(system) {
            for step in outcomes(system, &world, &[event]) {
                if let Some(to) = self.add(&step, errors) {
                    let choices = step.choices;
                    edges.push(Edge { event, choices, to });
                }
            }
        }
        self.edges.push(edges);
    }

    /// Judges the properties that need the whole graph.
    fn judge_whole(&self, system: &System) -> Expected {
        let is_broken = |property: &Property| match property.claim {
            "sometimes" => (0..self.worlds.len()).all(|number| self.lacks(property, number)),
            "eventually" => self.can_be_put_off(property, true),
            _ => false,
        };
        match system.properties.iter().position(is_broken) {
            Some(place) => Expected::broken(system, place, None),
            None => Expected {
                kind: "pass",
                names: Vec::new(),
                steps: None,
            },
        }
    }

    /// The deliveries and timers that are possible in a world.
    pub fn fair_actions(&self, number: usize) -> impl Iterator<Item = Event> {
        self.edges[number]
            .iter()
            .map(|edge| edge.event)
            .filter(|event| fault(event).is_none())
    }

    fn is_possible(&self, action: Event, number: usize) -> bool {
        self.fair_actions(number).any(|possible| possible == action)
    }

    /// Whether the property's test is false in a world.
    fn lacks(&self, property: &Property, number: usize) -> bool {
        self.worlds[number].test(&property.test) == Ok(false)
    }

    fn is_asked(&self, property: &Property, number: usize, is_first: bool) -> bool {
        match &property.whenever {
            Some(test) => self.worlds[number].test(test) == Ok(true),
            None => is_first,
        }
    }

    /// Whether some run that owes an `eventually` never meets it.
    ///
    /// Starting from the worlds where it does not hold, this strikes out those that cannot go on
    /// without it, until none is struck out.
    pub fn can_be_put_off(&self, property: &Property, fairly: bool) -> bool {
        let count = self.worlds.len();
        let mut kept: Vec<bool> = (0..count)
            .map(|number| self.lacks(property, number))
            .collect();
        let mut fair_actions = BTreeSet::new();
        if fairly {
            fair_actions.extend((0..count).flat_map(|number| self.fair_actions(number)));
        }
        loop {
            let before = kept.clone();
            for number in 0..count {
                let is_at_rest = self.fair_actions(number).next().is_none();
                let goes_on = self.edges[number].iter().any(|edge| kept[edge.to]);
                kept[number] &= is_at_rest || goes_on;
            }
            for &action in &fair_actions {
                kept = self.able_to_settle(action, &kept);
            }
            if kept == before {
                break;
            }
        }
        (0..count)
            .any(|number| kept[number] && self.is_asked(property, number, number < self.firsts))
    }

    /// The `kept` worlds that have a way, among those, to take the action or make it impossible.
    /// A fair run needs that for each delivery and timer.
    fn able_to_settle(&self, action: Event, kept: &[bool]) -> Vec<bool> {
        let settles = |number: usize| {
            let takes_it = |edge: &Edge| edge.event == action && kept[edge.to];
            !self.is_possible(action, number) || self.edges[number].iter().any(takes_it)
        };
        let mut able: Vec<bool> = (0..kept.len()).map(|it| kept[it] && settles(it)).collect();
        let mut spreading = true;
        while spreading {
            spreading = false;
            for number in (0..kept.len()).rev() {
                if kept[number]
                    && !able[number]
                    && self.edges[number].iter().any(|edge| able[edge.to])
                {
                    able[number] = true;
                    spreading = true;
                }
            }
        }
        able
    }

    /// Whether the checker's trace is a run from `first` that ends or loops fairly, and still owes
    /// the property.
    pub fn bears_out(&self, property: &Property, failure: &Json, first: usize) -> bool {
        let mut worlds = vec![first];
        let mut taken = Vec::new();
        for step in failure["trace"].as_array().unwrap() {
            let edges = &self.edges[worlds[taken.len()]];
            let Some(edge) = edges.iter().find(|edge| is_told(step, edge)) else {
                return false;
            };
            taken.push(edge.event);
            worlds.push(edge.to);
        }
        let start = failure["loop_start"]
            .as_u64()
            .map_or(taken.len(), |start| start as usize);
        let is_settled = |action| {
            taken[start..].contains(&action)
                || worlds[start..]
                    .iter()
                    .any(|&it| !self.is_possible(action, it))
        };
        let is_owed_from = |place: usize| {
            self.is_asked(property, worlds[place], place == 0)
                && worlds[place..].iter().all(|&it| self.lacks(property, it))
        };
        worlds[start] == worlds[taken.len()]
            && self.fair_actions(worlds[start]).all(is_settled)
            && (0..=start).any(is_owed_from)
    }

    /// Whether the checker may find this many states.
    /// Why a machine ended is no part of a state, unless someone comes to hear it later.
    pub fn is_count(&self, count: usize) -> bool {
        if self.heard_late && count == self.worlds.len() {
            return true;
        }
        let mut without_reasons = HashSet::new();
        for mut world in self.worlds.iter().cloned() {
            for machine in &mut world.machines {
                machine.down = machine.down.map(|_| 0);
            }
            without_reasons.insert(world);
        }
        count == without_reasons.len()
    }
}

/// The place of the first `always` or `finally` that one of these worlds breaks.
/// Every property is tried, since any may have an error.
fn first_broken(system: &System, worlds: &[World], errors: &mut Vec<String>) -> Option<usize> {
    let mut broken = BTreeSet::new();
    for world in worlds {
        let is_at_rest = world
            .events(system)
            .iter()
            .all(|event| fault(event).is_some());
        for (place, property) in system.properties.iter().enumerate() {
            if property.claim == "finally" && !is_at_rest {
                continue;
            }
            if let Some(whenever) = &property.whenever
                && let Err(kind) = world.test(whenever)
            {
                errors.push(kind.to_owned());
            }
            match world.test(&property.test) {
                Err(kind) => errors.push(kind.to_owned()),
                Ok(false) if matches!(property.claim, "always" | "finally") => {
                    broken.insert(place);
                }
                Ok(_) => {}
            }
        }
    }
    broken.pop_first()
}

/// Whether a step of the checker's trace tells of this edge.
fn is_told(step: &Json, edge: &Edge) -> bool {
    let (action, message) = edge.event;
    let name = |(initial, child): Name| {
        if child == 0 {
            format!("m{initial}")
        } else {
            format!("m{initial}/{child}")
        }
    };
    let last_word = match message.selector {
        "ping" | "pong" => Some(json!(message.operand.to_string())),
        "down" => Some(json!(REASONS[message.operand as usize])),
        _ => None,
    };
    // A trace leaves out the zeros at the end.
    let mut choices = &edge.choices[..];
    while let [rest @ .., 0] = choices {
        choices = rest;
    }
    step["action"] == action
        && step["machine"] == name(message.to)
        && step["from"] == json!(message.from.map(name))
        && step["message"] == message.selector
        && step["choices"] == json!(choices)
        && step["words"].as_array().unwrap().last() == last_word.as_ref()
}
