//! Drawing random systems.

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};

use crate::system::{CLAIMS, Entry, Line, Number, Property, System, Target, Test, Type};

pub struct Dice {
    random: Pcg64Mcg,
    founders: usize,
    states: usize,
    /// Whether handlers may fail.
    pub risky: bool,
}

impl Dice {
    pub fn new(seed: usize) -> Dice {
        Dice {
            random: Pcg64Mcg::seed_from_u64(seed as u64),
            founders: 0,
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
        let (constant, field) = (Number::Constant(self.below(3) as u8), self.below(2));
        [
            constant,
            Number::Operand,
            Number::Field(field),
            Number::Next(field),
            Number::Choice,
        ][self.below(5)]
    }

    fn target(&mut self, message: &str) -> Target {
        let founder = Target::Founder(self.below(self.founders));
        let sender = if matches!(message, "ping" | "pong") {
            Target::Sender
        } else {
            founder
        };
        [
            founder,
            founder,
            sender,
            sender,
            Target::Own,
            Target::LastChild,
        ][self.below(6)]
    }

    /// An `enter` goes only to a later state, and a child makes no machines, so that every step ends.
    fn line(&mut self, message: &'static str, state: usize, is_child: bool, nested: bool) -> Line {
        let first = if message == "enter" { state + 1 } else { 0 };
        match self.below(24) {
            0..=6 => Line::Send(
                self.target(message),
                ["ping", "pong"][self.below(2)],
                self.number(),
            ),
            7..=9 if first < self.states => Line::Goto(first + self.below(self.states - first)),
            10 | 11 if !nested => {
                let mut branch =
                    || self.some(0, 2, |dice| dice.line(message, state, is_child, true));
                let (then, otherwise) = (branch(), branch());
                Line::IfZero(self.number(), then, otherwise)
            }
            12 | 13 => Line::Wait,
            14 => Line::Timer(!self.one_in(3)),
            15 if message != "enter" || nested => Line::Stop,
            16 if self.risky => Line::Throw,
            17 => Line::Watch(self.target(message)),
            18 if !is_child => {
                let make = Line::Make {
                    restarts: self.below(2) as u8,
                    x: self.number(),
                };
                let then = [
                    Line::Watch(Target::LastChild),
                    Line::Send(Target::LastChild, "ping", Number::Operand),
                ];
                let lines = [Line::Set(1, Number::Next(1)), make]
                    .into_iter()
                    .chain(then.into_iter().skip(self.below(3)));
                Line::IfZero(Number::Field(1), lines.collect(), Vec::new())
            }
            _ => Line::Set(self.below(2), self.number()),
        }
    }

    fn entry(
        &mut self,
        message: &'static str,
        state: usize,
        is_child: bool,
    ) -> (&'static str, Entry) {
        match self.below(8) {
            0 if !matches!(message, "enter" | "missing") => (message, Entry::Defer),
            1 if message != "missing" => (message, Entry::Ignore),
            _ => (
                message,
                Entry::On(self.some(1, 3, |dice| dice.line(message, state, is_child, false))),
            ),
        }
    }

    fn machine_type(&mut self, is_child: bool) -> Type {
        let mut entries = |state, messages: &[&'static str], gaps| -> Vec<_> {
            let kept = |&message| {
                (gaps == 0 || !self.one_in(gaps)).then(|| self.entry(message, state, is_child))
            };
            messages.iter().filter_map(kept).collect()
        };
        let mut states: Vec<_> = (0..3)
            .map(|state| {
                entries(
                    state,
                    &["enter", "ping", "pong", "timeout", "tick", "down"],
                    4,
                )
            })
            .collect();
        let (mut fallbacks, missing) = (
            entries(0, &["ping", "pong", "tick", "down"], 2),
            entries(0, &["missing"], 0),
        );
        states.truncate(self.states);
        fallbacks.extend(
            missing
                .into_iter()
                .filter(|_| !self.risky || self.one_in(2)),
        );
        // Endless runs, and deferred messages that are offered again, are too rare unless they are helped along.
        let mut put = |state: usize, message, entry| {
            states[state].retain(|old| old.0 != message);
            states[state].push((message, entry));
        };
        match self.below(5) {
            0 => {
                put(
                    0,
                    "enter",
                    Entry::On(vec![self.line("enter", 0, is_child, false), Line::Wait]),
                );
                put(
                    0,
                    "timeout",
                    Entry::On(vec![self.line("timeout", 0, is_child, false), Line::Wait]),
                );
            }
            1 => {
                let send = |message| Line::Send(Target::Own, message, Number::Constant(1));
                put(
                    0,
                    "enter",
                    Entry::On(vec![send("ping"), send("pong"), Line::Wait]),
                );
                put(0, "timeout", Entry::On(vec![Line::Goto(1)]));
                put(0, "ping", Entry::Defer);
                put(0, "pong", Entry::Defer);
                // The order of these two shows in the field.
                put(1, "ping", Entry::On(vec![Line::Set(0, Number::Operand)]));
                put(1, "pong", Entry::On(vec![Line::Set(0, Number::Next(0))]));
            }
            _ => {}
        }
        Type { states, fallbacks }
    }

    fn test(&mut self, depth: usize) -> Test {
        let founder = self.below(self.founders);
        match self.below(if depth == 0 { 9 } else { 16 }) {
            0 if self.risky && self.one_in(3) => Test::Divides(founder),
            0..=3 => Test::Field(founder, self.below(2), self.below(3) as u8),
            4..=6 => Test::State(founder, self.below(self.states)),
            7 => Test::Alive(founder),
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
        let founders = 1 + self.below(3);
        (self.founders, self.states, self.risky) = (founders, 2 + self.below(2), self.one_in(2));
        let property = |dice: &mut Dice| {
            let claim = CLAIMS[dice.below(5).min(3)];
            dice.property(claim)
        };
        System {
            types: (0..=founders)
                .map(|place| self.machine_type(place == founders))
                .collect(),
            restarts: (0..founders)
                .map(|_| self.below(4).saturating_sub(1) as u8)
                .collect(),
            pinged: self.some(0, founders + 1, |dice| {
                (dice.below(founders) as u8, dice.below(3) as u8)
            }),
            properties: self.some(1, 3, property),
            unordered: self.one_in(2),
            idle: self.one_in(2),
            faults: [(); 4].map(|()| [0, 0, 0, 0, 0, 1, 1, 2][self.below(8)]),
        }
    }
}
