//! Drawing random systems.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use crate::system::{CLAIMS, Entry, Line, Number, Property, System, Target, Test, Type};

type Entries = Vec<(&'static str, Entry)>;

pub struct Dice {
    random: Pcg64Mcg,
    initial_machines: usize,
    states: usize,
    /// Whether handlers may fail.
    pub risky: bool,
}

impl Dice {
    pub fn new(seed: usize) -> Dice {
        Dice {
            random: Pcg64Mcg::seed_from_u64(seed as u64),
            initial_machines: 0,
            states: 0,
            risky: false,
        }
    }

    fn below(&mut self, count: usize) -> usize {
        (self.random.next_u64() % count as u64) as usize
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn some<T>(
        &mut self,
        least: usize,
        most: usize,
        mut make: impl FnMut(&mut Dice) -> T,
    ) -> Vec<T> {
        (0..least + self.below(most - least + 1))
            .map(|_| make(self))
            .collect()
    }

    fn number(&mut self) -> Number {
        let constant = Number::Constant(self.below(3) as u8);
        let field = self.below(2);
        [
            constant,
            Number::Operand,
            Number::Field(field),
            Number::Next(field),
            Number::Choice,
        ][self.below(5)]
    }

    fn target(&mut self, selector: &str) -> Target {
        let initial = Target::Initial(self.below(self.initial_machines));
        let sender = if matches!(selector, "ping" | "pong") {
            Target::Sender
        } else {
            initial
        };
        [
            initial,
            initial,
            sender,
            sender,
            Target::Own,
            Target::LastChild,
        ][self.below(6)]
    }

    /// So that every step ends, an `enter` goes only to a later state, and a child makes nothing.
    fn line(&mut self, selector: &'static str, state: usize, is_child: bool, nested: bool) -> Line {
        let first = if selector == "enter" { state + 1 } else { 0 };
        match self.below(24) {
            0..=6 => Line::Send(
                self.target(selector),
                ["ping", "pong"][self.below(2)],
                self.number(),
            ),
            7..=9 if first < self.states => Line::Goto(first + self.below(self.states - first)),
            10 | 11 if !nested => {
                let mut branch =
                    || self.some(0, 2, |dice| dice.line(selector, state, is_child, true));
                let then = branch();
                let otherwise = branch();
                Line::IfZero(self.number(), then, otherwise)
            }
            12 | 13 => Line::Wait,
            14 => Line::Timer(!self.one_in(3)),
            15 if selector != "enter" || nested => Line::Stop,
            16 if self.risky => Line::Throw,
            17 => Line::Watch(self.target(selector)),
            18 if !is_child => {
                let make = Line::Make {
                    restarts: self.below(2) as u8,
                    x: self.number(),
                };
                let then = [
                    Line::Watch(Target::LastChild),
                    Line::Send(Target::LastChild, "ping", Number::Operand),
                ];
                let mut lines = vec![Line::Set(1, Number::Next(1)), make];
                lines.extend(then.into_iter().skip(self.below(3)));
                Line::IfZero(Number::Field(1), lines, Vec::new())
            }
            _ => Line::Set(self.below(2), self.number()),
        }
    }

    fn entry(
        &mut self,
        selector: &'static str,
        state: usize,
        is_child: bool,
    ) -> (&'static str, Entry) {
        match self.below(8) {
            0 if !matches!(selector, "enter" | "missing") => (selector, Entry::Defer),
            1 if selector != "missing" => (selector, Entry::Ignore),
            _ => (
                selector,
                Entry::On(self.some(1, 3, |dice| dice.line(selector, state, is_child, false))),
            ),
        }
    }

    /// Entries for these messages, of which one in `gaps` is left out.
    fn entries(
        &mut self,
        selectors: &[&'static str],
        gaps: usize,
        state: usize,
        is_child: bool,
    ) -> Entries {
        let mut entries = Vec::new();
        for &selector in selectors {
            if !self.one_in(gaps) {
                entries.push(self.entry(selector, state, is_child));
            }
        }
        entries
    }

    fn machine_type(&mut self, is_child: bool) -> Type {
        let all = ["enter", "ping", "pong", "timeout", "tick", "down"];
        let mut states = Vec::new();
        for state in 0..3 {
            states.push(self.entries(&all, 4, state, is_child));
        }
        states.truncate(self.states);
        let mut fallbacks = self.entries(&["ping", "pong", "tick", "down"], 2, 0, is_child);
        let missing = self.entry("missing", 0, is_child);
        if !self.risky || self.one_in(2) {
            fallbacks.push(missing);
        }
        self.help_along(&mut states, is_child);
        Type { states, fallbacks }
    }

    /// Endless runs, and deferred messages that are offered again, are too rare by chance alone.
    fn help_along(&mut self, states: &mut [Entries], is_child: bool) {
        let mut put = |state: usize, selector, entry| {
            states[state].retain(|old| old.0 != selector);
            states[state].push((selector, entry));
        };
        match self.below(5) {
            0 => {
                for selector in ["enter", "timeout"] {
                    let line = self.line(selector, 0, is_child, false);
                    put(0, selector, Entry::On(vec![line, Line::Wait]));
                }
            }
            1 => {
                let send = |selector| Line::Send(Target::Own, selector, Number::Constant(1));
                let lines = vec![send("ping"), send("pong"), Line::Wait];
                put(0, "enter", Entry::On(lines));
                put(0, "timeout", Entry::On(vec![Line::Goto(1)]));
                put(0, "ping", Entry::Defer);
                put(0, "pong", Entry::Defer);
                // The order of these two shows in the field.
                put(1, "ping", Entry::On(vec![Line::Set(0, Number::Operand)]));
                put(1, "pong", Entry::On(vec![Line::Set(0, Number::Next(0))]));
            }
            _ => {}
        }
    }

    fn test(&mut self, depth: usize) -> Test {
        let initial = self.below(self.initial_machines);
        match self.below(if depth == 0 { 9 } else { 16 }) {
            0 if self.risky && self.one_in(3) => Test::Divides(initial),
            0..=3 => Test::Field(initial, self.below(2), self.below(3) as u8),
            4..=6 => Test::State(initial, self.below(self.states)),
            7 => Test::Alive(initial),
            8 => Test::Children(self.below(2)),
            9..=12 => Test::Not(self.test(depth - 1).into()),
            _ => Test::And(self.test(depth - 1).into(), self.test(depth - 1).into()),
        }
    }

    pub fn property(&mut self, claim: &'static str) -> Property {
        Property {
            claim,
            whenever: (claim == "eventually" && self.one_in(2)).then(|| self.test(1)),
            test: self.test(2),
        }
    }

    pub fn system(&mut self) -> System {
        let initial_machines = 1 + self.below(3);
        self.initial_machines = initial_machines;
        self.states = 2 + self.below(2);
        self.risky = self.one_in(2);
        let property = |dice: &mut Dice| {
            let claim = CLAIMS[dice.below(5).min(3)];
            dice.property(claim)
        };
        System {
            types: (0..=initial_machines)
                .map(|place| self.machine_type(place == initial_machines))
                .collect(),
            restarts: (0..initial_machines)
                .map(|_| self.below(4).saturating_sub(1) as u8)
                .collect(),
            pinged: self.some(0, initial_machines + 1, |dice| {
                (dice.below(initial_machines) as u8, dice.below(3) as u8)
            }),
            properties: self.some(1, 3, property),
            unordered: self.one_in(2),
            idle: self.one_in(2),
            faults: std::array::from_fn(|_| [0, 0, 0, 0, 0, 1, 1, 2][self.below(8)]),
        }
    }
}
