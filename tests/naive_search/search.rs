//! The naive search, which keeps every state and step, and judges the properties on them.

use std::collections::{BTreeSet, HashMap, HashSet};

use serde_json::{Value as Json, json};

use crate::step::{Event, Letter, Machine, Name, Step, World, fault, outcomes, signal};
use crate::system::{CLAIMS, Property, REASONS, System};

#[derive(Default)]
pub struct Graph {
    pub worlds: Vec<World>,
    numbers: HashMap<World, usize>,
    /// For each world: an event, its choices, and where it leads.
    edges: Vec<Vec<(Event, Vec<u8>, usize)>>,
    pub firsts: usize,
    pub widest: usize,
    heard_late: bool,
}

/// What the checker should say.
pub struct Expected {
    /// `pass`, `incomplete`, `error` or a claim.
    pub kind: &'static str,
    /// The properties or kinds of error, any of which it may report.
    pub names: Vec<String>,
    /// Where the search ends early: the length of a shortest trace, or the depth at which it gave up.
    pub steps: Option<usize>,
}

impl Graph {
    fn add(&mut self, step: &Step, errors: &mut Vec<String>) -> Option<usize> {
        self.heard_late |= step.heard_late;
        if let Some(kind) = step.error {
            errors.push(kind.to_owned());
            return None;
        } else if !self.numbers.contains_key(&step.world) {
            self.numbers.insert(step.world.clone(), self.worlds.len());
            self.worlds.push(step.world.clone());
        }
        Some(self.numbers[&step.world])
    }

    /// Breadth first. It goes no deeper once it has `most` states.
    pub fn search(&mut self, system: &System, most: usize) -> Expected {
        let founder = |(place, &restarts)| Machine {
            name: (place, 0),
            restarts,
            ..Machine::default()
        };
        let origin = World {
            machines: (0..).zip(&system.restarts).map(founder).collect(),
            letters: system
                .pinged
                .iter()
                .map(|&(place, operand)| Letter {
                    operand,
                    ..signal((place, 0), "ping")
                })
                .collect(),
            faults: system.faults,
        };
        let starts: Vec<Event> = origin
            .machines
            .iter()
            .map(|it| ("start", signal(it.name, "enter")))
            .collect();
        let mut errors = Vec::new();
        outcomes(system, &origin, &starts)
            .iter()
            .for_each(|step| _ = self.add(step, &mut errors));
        self.firsts = self.worlds.len();
        for depth in 0.. {
            let (level, mut broken) = (self.edges.len()..self.worlds.len(), BTreeSet::new());
            for world in &self.worlds[level.clone()] {
                let at_rest = world
                    .events(system)
                    .iter()
                    .all(|event| fault(event).is_some());
                for (
                    place,
                    Property {
                        claim,
                        whenever,
                        test,
                    },
                ) in system.properties.iter().enumerate()
                {
                    let tests = whenever
                        .iter()
                        .chain([test])
                        .filter(|_| *claim != "finally" || at_rest);
                    for truth in tests.map(|test| world.test(test)) {
                        errors.extend(truth.err().map(str::to_owned));
                        broken.extend(
                            (truth == Ok(false) && CLAIMS[..2].contains(claim)).then_some(place),
                        );
                    }
                }
            }
            if !errors.is_empty() {
                return Expected {
                    kind: "error",
                    names: errors,
                    steps: Some(depth),
                };
            } else if let Some(place) = broken.pop_first() {
                let kind = system.properties[place].claim;
                return Expected {
                    kind,
                    names: vec![format!("p{place}")],
                    steps: Some(depth),
                };
            } else if level.is_empty() {
                break;
            }
            for number in level.clone() {
                let (world, mut edges) = (self.worlds[number].clone(), Vec::new());
                for event in world.events(system) {
                    for step in outcomes(system, &world, &[event]) {
                        edges.extend(
                            self.add(&step, &mut errors)
                                .map(|next| (event, step.choices, next)),
                        );
                    }
                }
                self.edges.push(edges);
                if (level.end > most || depth > 40) && self.worlds.len() > level.end {
                    self.worlds.truncate(level.end);
                    // The rest of this depth is not expanded here, and someone may hear a reason there.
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
        let failed =
            system
                .properties
                .iter()
                .enumerate()
                .find(|(_, property)| match property.claim {
                    "sometimes" => self
                        .worlds
                        .iter()
                        .all(|world| world.test(&property.test) == Ok(false)),
                    "eventually" => self.can_be_put_off(property, true),
                    _ => false,
                });
        let (kind, names) = failed.map_or(("pass", Vec::new()), |(place, it)| {
            (it.claim, vec![format!("p{place}")])
        });
        Expected {
            kind,
            names,
            steps: None,
        }
    }

    /// The deliveries and timers that are possible in a world.
    pub fn duties(&self, number: usize) -> impl Iterator<Item = Event> {
        self.edges[number]
            .iter()
            .map(|edge| edge.0)
            .filter(|event| fault(event).is_none())
    }

    fn is_asked(&self, property: &Property, number: usize, is_first: bool) -> bool {
        property
            .whenever
            .as_ref()
            .map_or(is_first, |test| self.worlds[number].test(test) == Ok(true))
    }

    /// Whether some run that owes an `eventually` never meets it. Starting from the worlds where it does not hold,
    /// this strikes out those that cannot go on without it, until none is struck out. To go on fairly, a world needs
    /// for each duty a way to take it or to make it impossible.
    pub fn can_be_put_off(&self, property: &Property, fairly: bool) -> bool {
        let all = 0..self.worlds.len();
        let mut kept: Vec<bool> = self
            .worlds
            .iter()
            .map(|world| world.test(&property.test) == Ok(false))
            .collect();
        let duties: BTreeSet<Event> = all
            .clone()
            .flat_map(|it| self.duties(it))
            .filter(|_| fairly)
            .collect();
        loop {
            let before = kept.clone();
            for number in all.clone() {
                kept[number] &= self.duties(number).next().is_none()
                    || self.edges[number].iter().any(|it| kept[it.2]);
            }
            for &duty in &duties {
                let settles = |number: usize| {
                    self.duties(number).all(|possible| possible != duty)
                        || self.edges[number]
                            .iter()
                            .any(|edge| edge.0 == duty && kept[edge.2])
                };
                let mut can: Vec<bool> = all
                    .clone()
                    .map(|number| kept[number] && settles(number))
                    .collect();
                let mut spreading = true;
                while std::mem::take(&mut spreading) {
                    for number in all.clone().rev() {
                        if kept[number]
                            && !can[number]
                            && self.edges[number].iter().any(|edge| can[edge.2])
                        {
                            (can[number], spreading) = (true, true);
                        }
                    }
                }
                kept = can;
            }
            if kept == before {
                return all.into_iter().any(|number| {
                    kept[number] && self.is_asked(property, number, number < self.firsts)
                });
            }
        }
    }

    /// Whether the checker's trace is a run from `first` that ends or loops fairly, still owing the property.
    pub fn bears_out(&self, property: &Property, failure: &Json, first: usize) -> bool {
        let (mut worlds, mut taken) = (vec![first], Vec::new());
        for step in failure["trace"].as_array().unwrap() {
            let mut edges = self.edges[worlds[taken.len()]].iter();
            let Some(edge) = edges.find(|(event, choices, _)| is_told(step, event, choices)) else {
                return false;
            };
            taken.push(edge.0);
            worlds.push(edge.2);
        }
        let start = failure["loop_start"]
            .as_u64()
            .map_or(taken.len(), |start| start as usize);
        let is_settled = |duty| {
            taken[start..].contains(&duty)
                || worlds[start..]
                    .iter()
                    .any(|&it| self.duties(it).all(|it| it != duty))
        };
        let is_owed_from = |place: usize| {
            self.is_asked(property, worlds[place], place == 0)
                && worlds[place..]
                    .iter()
                    .all(|&it| self.worlds[it].test(&property.test) == Ok(false))
        };
        worlds[start] == worlds[taken.len()]
            && self.duties(worlds[start]).all(is_settled)
            && (0..=start).any(is_owed_from)
    }

    /// Why a machine ended is no part of a state, though it may have to be where someone comes to hear it later.
    pub fn is_count(&self, count: usize) -> bool {
        let without_reasons = |mut world: World| {
            world
                .machines
                .iter_mut()
                .for_each(|machine| machine.down = machine.down.map(|_| 0));
            world
        };
        self.heard_late && count == self.worlds.len()
            || count
                == self
                    .worlds
                    .iter()
                    .cloned()
                    .map(without_reasons)
                    .collect::<HashSet<_>>()
                    .len()
    }
}

fn is_told(step: &Json, (action, letter): &Event, choices: &[u8]) -> bool {
    let name = |(founder, child): Name| {
        if child == 0 {
            format!("m{founder}")
        } else {
            format!("m{founder}/{child}")
        }
    };
    let last_word = match letter.message {
        "ping" | "pong" => Some(json!(letter.operand.to_string())),
        "down" => Some(json!(REASONS[letter.operand as usize])),
        _ => None,
    };
    let choices = &choices[..choices
        .iter()
        .rposition(|&choice| choice > 0)
        .map_or(0, |last| last + 1)];
    json!([
        step["action"],
        step["machine"],
        step["from"],
        step["message"],
        step["choices"]
    ]) == json!([
        action,
        name(letter.to),
        letter.from.map(name),
        letter.message,
        choices
    ]) && step["words"].as_array().unwrap().last() == last_word.as_ref()
}
