//! The checker against a naive search, on small random systems.
//!
//! A system is data. It is printed as a script for `heretcl check`, and searched here by a plain model of the
//! manual, which shares no code with the checker. The seeds are fixed; `TIMES=20` tries twenty times as many.

mod common;

use std::collections::{BTreeSet, HashMap, HashSet};
use std::fmt::{self, Display, Formatter};

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::{Rng, SeedableRng};
use serde_json::{Value as Json, json};

const FAULTS: [&str; 4] = ["lose", "duplicate", "crash", "reboot"];
const CLAIMS: [&str; 4] = ["always", "finally", "sometimes", "eventually"];
/// The second is durable.
const FIELDS: [&str; 2] = ["x", "y"];
const REASONS: [&str; 4] = ["stopped", "crashed", "oops", "unhandled"];

#[derive(Clone, Copy)]
enum Number {
    Constant(u8),
    /// The message's operand. For `down` it is the place of the reason, and for the others 0.
    Operand,
    Field(usize),
    /// One more than the field, counting round from 2 to 0.
    Next(usize),
    Choice,
}

#[derive(Clone, Copy)]
enum Target {
    Founder(usize),
    Own,
    Sender,
    LastChild,
}

enum Line {
    Set(usize, Number),
    Send(Target, &'static str, Number),
    IfZero(Number, Vec<Line>, Vec<Line>),
    Goto(usize),
    Wait,
    Timer(bool),
    Stop,
    Throw,
    Watch(Target),
    Make { restarts: u8, x: Number },
}

enum Entry {
    On(Vec<Line>),
    Ignore,
    Defer,
}

struct Type {
    states: Vec<Vec<(&'static str, Entry)>>,
    fallbacks: Vec<(&'static str, Entry)>,
}

enum Test {
    Field(usize, usize, u8),
    State(usize, usize),
    Alive(usize),
    Children(usize),
    /// True, unless the founder's `x` is 2, which makes it an error.
    Divides(usize),
    Not(Box<Test>),
    And(Box<Test>, Box<Test>),
}

struct Property {
    claim: &'static str,
    whenever: Option<Test>,
    test: Test,
}

struct System {
    /// One for each founder, which is a machine made at top level, and last the one for their children.
    types: Vec<Type>,
    /// For each founder.
    restarts: Vec<u8>,
    /// The founders that top level sends a `ping` to, each with the operand.
    pinged: Vec<(u8, u8)>,
    properties: Vec<Property>,
    unordered: bool,
    idle: bool,
    faults: [u8; 4],
}

struct Dice {
    random: Pcg64Mcg,
    founders: usize,
    states: usize,
    /// Whether handlers may fail.
    risky: bool,
}

impl Dice {
    fn new(seed: usize) -> Dice {
        Dice { random: Pcg64Mcg::seed_from_u64(seed as u64), founders: 0, states: 0, risky: false }
    }

    fn below(&mut self, count: usize) -> usize {
        (self.random.next_u64() % count as u64) as usize
    }

    fn one_in(&mut self, count: usize) -> bool {
        self.below(count) == 0
    }

    fn some<T>(&mut self, least: usize, most: usize, mut make: impl FnMut(&mut Dice) -> T) -> Vec<T> {
        (0..least + self.below(most - least + 1)).map(|_| make(self)).collect()
    }

    fn number(&mut self) -> Number {
        let (constant, field) = (Number::Constant(self.below(3) as u8), self.below(2));
        [constant, Number::Operand, Number::Field(field), Number::Next(field), Number::Choice][self.below(5)]
    }

    fn target(&mut self, message: &str) -> Target {
        let founder = Target::Founder(self.below(self.founders));
        let sender = if matches!(message, "ping" | "pong") { Target::Sender } else { founder };
        [founder, founder, sender, sender, Target::Own, Target::LastChild][self.below(6)]
    }

    /// An `enter` goes only to a later state, and a child makes no machines, so that every step ends.
    fn line(&mut self, message: &'static str, state: usize, is_child: bool, nested: bool) -> Line {
        let first = if message == "enter" { state + 1 } else { 0 };
        match self.below(24) {
            0..=6 => Line::Send(self.target(message), ["ping", "pong"][self.below(2)], self.number()),
            7..=9 if first < self.states => Line::Goto(first + self.below(self.states - first)),
            10 | 11 if !nested => {
                let mut branch = || self.some(0, 2, |dice| dice.line(message, state, is_child, true));
                let (then, otherwise) = (branch(), branch());
                Line::IfZero(self.number(), then, otherwise)
            }
            12 | 13 => Line::Wait,
            14 => Line::Timer(!self.one_in(3)),
            15 if message != "enter" || nested => Line::Stop,
            16 if self.risky => Line::Throw,
            17 => Line::Watch(self.target(message)),
            18 if !is_child => {
                let make = Line::Make { restarts: self.below(2) as u8, x: self.number() };
                let then = [Line::Watch(Target::LastChild), Line::Send(Target::LastChild, "ping", Number::Operand)];
                let lines =
                    [Line::Set(1, Number::Next(1)), make].into_iter().chain(then.into_iter().skip(self.below(3)));
                Line::IfZero(Number::Field(1), lines.collect(), Vec::new())
            }
            _ => Line::Set(self.below(2), self.number()),
        }
    }

    fn entry(&mut self, message: &'static str, state: usize, is_child: bool) -> (&'static str, Entry) {
        match self.below(8) {
            0 if !matches!(message, "enter" | "missing") => (message, Entry::Defer),
            1 if message != "missing" => (message, Entry::Ignore),
            _ => (message, Entry::On(self.some(1, 3, |dice| dice.line(message, state, is_child, false)))),
        }
    }

    fn machine_type(&mut self, is_child: bool) -> Type {
        let mut entries = |state, messages: &[&'static str], gaps| -> Vec<_> {
            let kept = |&message| (gaps == 0 || !self.one_in(gaps)).then(|| self.entry(message, state, is_child));
            messages.iter().filter_map(kept).collect()
        };
        let mut states: Vec<_> =
            (0..3).map(|state| entries(state, &["enter", "ping", "pong", "timeout", "tick", "down"], 4)).collect();
        let (mut fallbacks, missing) = (entries(0, &["ping", "pong", "tick", "down"], 2), entries(0, &["missing"], 0));
        states.truncate(self.states);
        fallbacks.extend(missing.into_iter().filter(|_| !self.risky || self.one_in(2)));
        // Endless runs, and deferred messages that are offered again, are too rare unless they are helped along.
        let opening = match self.below(5) {
            0 => vec![("timeout", Entry::On(vec![self.line("timeout", 0, is_child, false), Line::Wait]))],
            1 => vec![("timeout", Entry::On(vec![Line::Goto(1)])), ("ping", Entry::Defer), ("pong", Entry::Defer)],
            _ => return Type { states, fallbacks },
        };
        states[0].retain(|old| old.0 != "enter" && opening.iter().all(|new| new.0 != old.0));
        states[0].extend(opening);
        states[0].push(("enter", Entry::On(vec![self.line("enter", 0, is_child, false), Line::Wait])));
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

    fn property(&mut self, claim: &'static str) -> Property {
        Property {
            claim,
            whenever: (claim == "eventually" && self.one_in(2)).then(|| self.test(1)),
            test: self.test(2),
        }
    }

    fn system(&mut self) -> System {
        let founders = 1 + self.below(3);
        (self.founders, self.states, self.risky) = (founders, 2 + self.below(2), self.one_in(2));
        let property = |dice: &mut Dice| {
            let claim = CLAIMS[dice.below(5).min(3)];
            dice.property(claim)
        };
        System {
            types: (0..=founders).map(|place| self.machine_type(place == founders)).collect(),
            restarts: (0..founders).map(|_| self.below(4).saturating_sub(1) as u8).collect(),
            pinged: self.some(0, founders + 1, |dice| (dice.below(founders) as u8, dice.below(3) as u8)),
            properties: self.some(1, 3, property),
            unordered: self.one_in(2),
            idle: self.one_in(2),
            faults: [(); 4].map(|()| [0, 0, 0, 0, 0, 1, 1, 2][self.below(8)]),
        }
    }
}

impl Display for Number {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match *self {
            Number::Constant(number) => write!(out, "{number}"),
            Number::Operand => write!(out, "$operand"),
            Number::Field(field) => write!(out, "${}", FIELDS[field]),
            Number::Next(field) => write!(out, "[${} + 1 % 3]", FIELDS[field]),
            Number::Choice => write!(out, "[choose {{0 1}}]"),
        }
    }
}

impl Display for Target {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Target::Founder(place) => write!(out, "m{place}"),
            Target::Own => write!(out, "$self"),
            Target::Sender => write!(out, "$sender"),
            Target::LastChild => write!(out, "$child"),
        }
    }
}

impl Display for Test {
    fn fmt(&self, out: &mut Formatter) -> fmt::Result {
        match self {
            Test::Field(founder, field, value) => write!(out, "m{founder} {} == {value}", FIELDS[*field]),
            Test::State(founder, state) => write!(out, "m{founder} state == s{state}"),
            Test::Alive(founder) => write!(out, "m{founder} alive"),
            Test::Children(count) => write!(out, "Child instances size == {count}"),
            Test::Divides(founder) => write!(out, "1 / [m{founder} x - 2] < 9"),
            Test::Not(test) => write!(out, "[{test}] not"),
            Test::And(one, other) => write!(out, "[{one}] and {{{other}}}"),
        }
    }
}

fn body(lines: &[Line]) -> String {
    let text = |line: &Line| match line {
        Line::Set(field, number) => format!("set {} {number}", FIELDS[*field]),
        Line::Send(target, message, number) => format!("send {target} {message} {number}"),
        Line::IfZero(number, then, otherwise) => {
            format!("if {{{number} == 0}} {{{}}} else {{{}}}", body(then), body(otherwise))
        }
        Line::Goto(state) => format!("goto s{state}"),
        Line::Wait => "wait 10".to_owned(),
        Line::Timer(armed) => format!("timer tick {}", if *armed { "20" } else { "off" }),
        Line::Stop => "stop".to_owned(),
        Line::Throw => "throw oops".to_owned(),
        Line::Watch(target) => format!("watch {target}"),
        Line::Make { restarts, x } => format!("set child [Child new -x {x} -restart {restarts}]"),
    };
    lines.iter().map(text).collect::<Vec<_>>().join("; ")
}

fn table(entries: &[(&str, Entry)]) -> String {
    let text = |(message, entry): &(&str, Entry)| match (entry, *message) {
        (Entry::Ignore, _) => format!("    ignore {message}\n"),
        (Entry::Defer, _) => format!("    defer {message}\n"),
        (Entry::On(lines), "ping" | "pong") => format!("    on {message} {{operand}} {{{}}}\n", body(lines)),
        (Entry::On(lines), "down") => {
            format!("    on down {{who why}} {{set operand [$reasons index $why]; {}}}\n", body(lines))
        }
        (Entry::On(lines), "missing") => format!("    on missing {{selector *words}} {{{}}}\n", body(lines)),
        (Entry::On(lines), _) => format!("    on {message} {{{}}}\n", body(lines)),
    };
    entries.iter().map(text).collect()
}

impl System {
    fn script(&self) -> String {
        let mut script = format!("set operand 0\nset reasons {{{}}}\n", REASONS.join(" "));
        for (place, Type { states, fallbacks }) in self.types.iter().enumerate() {
            let name = if place == self.restarts.len() { "Child".to_owned() } else { format!("Type{place}") };
            script += &format!("Machine {name} {{\n    field x 0; field -durable y 0; field child nil\n");
            script.extend((0..).zip(states).map(|(state, it)| format!("  state s{state} {{\n{}  }}\n", table(it))));
            script += &format!("{}}}\n", table(fallbacks));
        }
        script.extend((0..).zip(&self.restarts).map(|(place, most)| format!("Type{place} m{place} -restart {most}\n")));
        script.extend(self.pinged.iter().map(|(place, operand)| format!("send m{place} ping {operand}\n")));
        for (place, Property { claim, whenever, test }) in self.properties.iter().enumerate() {
            let whenever = whenever.as_ref().map(|test| format!(" -whenever {{{test}}}")).unwrap_or_default();
            script += &format!("{claim} p{place}{whenever} {{{test}}}\n");
        }
        script
    }

    fn options(&self) -> String {
        let network = if self.unordered { "unordered" } else { "fifo" };
        let faults: String = FAULTS.iter().zip(self.faults).map(|(fault, most)| format!(" --{fault} {most}")).collect();
        format!("--network {network} --timers {}{faults}", if self.idle { "idle" } else { "any" })
    }
}

/// A founder's place, and 0 for the founder itself or else the count of its child.
type Name = (u8, u8);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
struct Letter {
    to: Name,
    from: Option<Name>,
    message: &'static str,
    operand: u8,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct Machine {
    name: Name,
    state: usize,
    fields: [u8; 2],
    child: Option<Name>,
    /// The place of the reason why it has ended.
    down: Option<u8>,
    timers: BTreeSet<&'static str>,
    deferred: Vec<Letter>,
    watchers: BTreeSet<Name>,
    restarts: u8,
    made: u8,
    constructed_x: u8,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
struct World {
    machines: Vec<Machine>,
    letters: Vec<Letter>,
    faults: [u8; 4],
}

/// An action as a trace names it, and what it concerns. A timer, a crash or a reboot has no sender.
type Event = (&'static str, Letter);

fn signal(to: Name, message: &'static str) -> Letter {
    Letter { to, from: None, message, operand: 0 }
}

impl World {
    fn living(&self, name: Name) -> bool {
        self.machines.iter().any(|machine| machine.name == name && machine.down.is_none())
    }

    fn events(&self, system: &System) -> Vec<Event> {
        let mut events = Vec::new();
        for (place, letter) in self.letters.iter().enumerate() {
            let in_the_way =
                |it: &Letter| it == letter || !system.unordered && (it.to, it.from) == (letter.to, letter.from);
            if !self.letters[..place].iter().any(in_the_way) {
                events.extend(["deliver", "lose", "duplicate"].map(|action| (action, *letter)));
            }
        }
        for machine in self.machines.iter().filter(|machine| machine.down.is_none()) {
            if !system.idle || self.letters.is_empty() {
                events.extend(machine.timers.iter().map(|timer| ("timer", signal(machine.name, timer))));
            }
            events.extend(["crash", "reboot"].map(|action| (action, signal(machine.name, ""))));
        }
        events.retain(|event| fault(event).is_none_or(|fault| self.faults[fault] > 0));
        events
    }

    fn test(&self, test: &Test) -> Result<bool, &'static str> {
        let founder = |place: &usize| self.machines.iter().find(|it| it.name == (*place as u8, 0)).unwrap();
        Ok(match test {
            Test::Field(place, field, value) => founder(place).fields[*field] == *value,
            Test::State(place, state) => founder(place).state == *state,
            Test::Alive(place) => founder(place).down.is_none(),
            Test::Children(count) => self.machines.iter().filter(|it| it.name.1 > 0).count() == *count,
            Test::Divides(place) => founder(place).fields[0] != 2 || Err("divide-by-zero")?,
            Test::Not(test) => !self.test(test)?,
            Test::And(one, other) => self.test(one)? && self.test(other)?,
        })
    }
}

fn fault(event: &Event) -> Option<usize> {
    FAULTS.iter().position(|&fault| fault == event.0)
}

enum Ending {
    Wait,
    Goto(usize),
    Stop,
    Error(&'static str),
}

/// A step under way.
struct Step<'a> {
    system: &'a System,
    world: World,
    /// What `choose` picks, in turn; after these, 0.
    choices: Vec<u8>,
    chosen: usize,
    newborn: Vec<Name>,
    watched: Vec<Name>,
    /// The first error that nothing covered.
    error: Option<&'static str>,
    /// Someone watched a machine that had ended already.
    heard_late: bool,
}

impl Step<'_> {
    fn machine(&mut self, name: Name) -> &mut Machine {
        self.world.machines.iter_mut().find(|machine| machine.name == name).unwrap()
    }

    fn number(&mut self, number: Number, letter: Letter) -> u8 {
        match number {
            Number::Constant(number) => number,
            Number::Operand => letter.operand,
            Number::Field(field) => self.machine(letter.to).fields[field],
            Number::Next(field) => (self.machine(letter.to).fields[field] + 1) % 3,
            Number::Choice => {
                self.chosen += 1;
                self.choices.resize(self.choices.len().max(self.chosen), 0);
                self.choices[self.chosen - 1]
            }
        }
    }

    fn target(&mut self, target: Target, letter: Letter) -> Option<Name> {
        match target {
            Target::Founder(place) => Some((place as u8, 0)),
            Target::Own => Some(letter.to),
            Target::Sender => letter.from,
            Target::LastChild => self.machine(letter.to).child,
        }
    }

    fn run(&mut self, lines: &[Line], letter: Letter) -> Result<(), Ending> {
        let own = letter.to;
        for line in lines {
            match *line {
                Line::Set(field, number) => self.machine(own).fields[field] = self.number(number, letter),
                Line::Send(target, message, number) => {
                    let (to, operand) = (self.target(target, letter), self.number(number, letter));
                    self.world.letters.extend(to.map(|to| Letter { to, from: Some(own), message, operand }));
                }
                Line::IfZero(number, ref then, ref otherwise) => {
                    let branch = if self.number(number, letter) == 0 { then } else { otherwise };
                    self.run(branch, letter)?;
                }
                Line::Goto(state) => return Err(Ending::Goto(state)),
                Line::Wait => return Err(Ending::Wait),
                Line::Stop => return Err(Ending::Stop),
                Line::Throw => return Err(Ending::Error("oops")),
                Line::Timer(true) => _ = self.machine(own).timers.insert("tick"),
                Line::Timer(false) => _ = self.machine(own).timers.remove("tick"),
                Line::Watch(target) => {
                    let target = self.target(target, letter);
                    self.watched.extend(target);
                }
                Line::Make { restarts, x } => {
                    let (x, maker) = (self.number(x, letter), self.machine(own));
                    maker.made += 1;
                    let name = *maker.child.insert((own.0, maker.made));
                    self.world.machines.push(Machine {
                        name,
                        fields: [x, 0],
                        constructed_x: x,
                        restarts,
                        ..Machine::default()
                    });
                    self.newborn.push(name);
                }
            }
        }
        Ok(())
    }

    /// Handles a message, and all that follows from it in one machine. Answers `Stop` or an error, if it ends so.
    fn handle(&mut self, letter: Letter) -> Result<(), Ending> {
        let (own, types, mut next) = (letter.to, &self.system.types, Some(letter));
        let Type { states, fallbacks } = &types[if own.1 == 0 { own.0 as usize } else { types.len() - 1 }];
        let entry = |state: usize, message| {
            states[state].iter().chain(fallbacks).find(|entry| entry.0 == message).map(|entry| &entry.1)
        };
        while let Some(letter) = next.take() {
            let state = self.machine(own).state;
            let ending = match (entry(state, letter.message), entry(state, "missing")) {
                (Some(Entry::On(lines)), _) => self.run(lines, letter).err(),
                (Some(Entry::Defer), _) => {
                    self.machine(own).deferred.push(letter);
                    None
                }
                (Some(Entry::Ignore), _) => None,
                (None, _) if matches!(letter.message, "enter" | "timeout") => None,
                (None, Some(Entry::On(lines))) => self.run(lines, Letter { operand: 0, ..letter }).err(),
                (None, _) => Some(Ending::Error("unhandled")),
            };
            let machine = self.machine(own);
            match ending {
                Some(Ending::Goto(state)) => {
                    machine.timers.remove("timeout");
                    (machine.state, next) = (state, Some(signal(own, "enter")));
                    continue;
                }
                Some(Ending::Wait) => _ = machine.timers.insert("timeout"),
                Some(ending) => return Err(ending),
                None => {}
            }
            let offered =
                machine.deferred.iter().position(|it| !matches!(entry(state, it.message), Some(Entry::Defer)));
            next = offered.map(|place| machine.deferred.remove(place));
        }
        Ok(())
    }

    fn turn(&mut self, letter: Letter) {
        let (own, sent, born) = (letter.to, self.world.letters.len(), self.newborn.len());
        let (ending, watched) = (self.handle(letter), std::mem::take(&mut self.watched));
        if let Err(Ending::Error(kind)) = ending {
            let unmade = self.newborn.split_off(born);
            self.world.letters.truncate(sent);
            self.world.machines.retain(|machine| !unmade.contains(&machine.name));
            if self.machine(own).restarts > 0 {
                self.machine(own).restarts -= 1;
                return self.start_again(own);
            }
            let watchers = self.end(own, kind);
            if !watchers.into_iter().any(|watcher| self.world.living(watcher)) {
                self.error.get_or_insert(kind);
            }
            return;
        }
        for target in watched {
            if self.world.living(target) {
                self.machine(target).watchers.insert(own);
            } else {
                // A child is forgotten when it ends, and its reason with it.
                let operand = if target.1 == 0 { self.machine(target).down.unwrap() } else { 0 };
                self.world.letters.push(Letter { to: own, from: Some(target), message: "down", operand });
                self.heard_late = true;
            }
        }
        if ending.is_err() {
            self.end(own, "stopped");
        }
    }

    fn start_again(&mut self, name: Name) {
        let machine = self.machine(name);
        (machine.state, machine.fields[0], machine.child) = (0, machine.constructed_x, None);
        (machine.timers, machine.deferred) = Default::default();
        self.turn(signal(name, "enter"));
    }

    /// Answers those who were watching.
    fn end(&mut self, name: Name, reason: &str) -> BTreeSet<Name> {
        let (machine, operand) = (self.machine(name), REASONS.iter().position(|&it| it == reason).unwrap() as u8);
        (machine.down, machine.timers, machine.deferred) = (Some(operand), BTreeSet::new(), Vec::new());
        let watchers = std::mem::take(&mut machine.watchers);
        self.world.letters.extend(watchers.iter().map(|&to| Letter { to, from: Some(name), message: "down", operand }));
        watchers
    }

    fn take(&mut self, event @ (action, letter): Event) {
        fault(&event).into_iter().for_each(|fault| self.world.faults[fault] -= 1);
        if matches!(action, "deliver" | "lose") {
            let place = self.world.letters.iter().position(|&it| it == letter).unwrap();
            self.world.letters.remove(place);
        } else if action == "timer" {
            self.machine(letter.to).timers.remove(letter.message);
        }
        match action {
            "lose" => {}
            "crash" => _ = self.end(letter.to, "crashed"),
            "reboot" => self.start_again(letter.to),
            _ => self.turn(letter),
        }
        for child in std::mem::take(&mut self.newborn) {
            self.turn(signal(child, "enter"));
        }
    }

    /// Drops what is no part of a state, and puts the rest in one order.
    fn tidy(&mut self) {
        let (System { unordered, faults, .. }, world) = (self.system, &mut self.world);
        world.letters = world.letters.iter().copied().filter(|letter| world.living(letter.to)).collect();
        world.letters.sort_by_key(|letter| (letter.to, letter.from, unordered.then_some(*letter)));
        world.machines.retain(|machine| machine.down.is_none() || machine.name.1 == 0);
        world.machines.sort_by_key(|machine| machine.name);
        world.machines.iter_mut().filter(|it| it.restarts == 0 && faults[3] == 0).for_each(|it| it.constructed_x = 0);
    }
}

/// Every way that these events can turn out.
fn outcomes<'a>(system: &'a System, world: &World, events: &[Event]) -> Vec<Step<'a>> {
    let (mut steps, mut waiting) = (Vec::new(), vec![Vec::new()]);
    while let Some(choices) = waiting.pop() {
        let (given, world, newborn, watched) = (choices.len(), world.clone(), Vec::new(), Vec::new());
        let mut step = Step { system, world, choices, chosen: 0, newborn, watched, error: None, heard_late: false };
        events.iter().for_each(|&event| step.take(event));
        step.tidy();
        waiting.extend((given..step.choices.len()).map(|place| [&step.choices[..place], &[1]].concat()));
        steps.push(step);
    }
    steps
}

#[derive(Default)]
struct Graph {
    worlds: Vec<World>,
    numbers: HashMap<World, usize>,
    /// For each world: an event, its choices, and where it leads.
    edges: Vec<Vec<(Event, Vec<u8>, usize)>>,
    firsts: usize,
    widest: usize,
    heard_late: bool,
}

/// What the checker should say.
struct Expected {
    /// `pass`, `incomplete`, `error` or a claim.
    kind: &'static str,
    /// The properties or kinds of error, any of which it may report.
    names: Vec<String>,
    /// Where the search ends early: the length of a shortest trace, or the depth at which it gave up.
    steps: Option<usize>,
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
    fn search(&mut self, system: &System, most: usize) -> Expected {
        let founder = |(place, &restarts)| Machine { name: (place, 0), restarts, ..Machine::default() };
        let origin = World {
            machines: (0..).zip(&system.restarts).map(founder).collect(),
            letters: system
                .pinged
                .iter()
                .map(|&(place, operand)| Letter { operand, ..signal((place, 0), "ping") })
                .collect(),
            faults: system.faults,
        };
        let starts: Vec<Event> = origin.machines.iter().map(|it| ("start", signal(it.name, "enter"))).collect();
        let mut errors = Vec::new();
        outcomes(system, &origin, &starts).iter().for_each(|step| _ = self.add(step, &mut errors));
        self.firsts = self.worlds.len();
        for depth in 0.. {
            let (level, mut broken) = (self.edges.len()..self.worlds.len(), BTreeSet::new());
            for world in &self.worlds[level.clone()] {
                let at_rest = world.events(system).iter().all(|event| fault(event).is_some());
                for (place, Property { claim, whenever, test }) in system.properties.iter().enumerate() {
                    let tests = whenever.iter().chain([test]).filter(|_| *claim != "finally" || at_rest);
                    for truth in tests.map(|test| world.test(test)) {
                        errors.extend(truth.err().map(str::to_owned));
                        broken.extend((truth == Ok(false) && CLAIMS[..2].contains(claim)).then_some(place));
                    }
                }
            }
            if !errors.is_empty() {
                return Expected { kind: "error", names: errors, steps: Some(depth) };
            } else if let Some(place) = broken.pop_first() {
                let kind = system.properties[place].claim;
                return Expected { kind, names: vec![format!("p{place}")], steps: Some(depth) };
            } else if level.is_empty() {
                break;
            }
            for number in level.clone() {
                let (world, mut edges) = (self.worlds[number].clone(), Vec::new());
                for event in world.events(system) {
                    for step in outcomes(system, &world, &[event]) {
                        edges.extend(self.add(&step, &mut errors).map(|next| (event, step.choices, next)));
                    }
                }
                self.edges.push(edges);
                if (level.end > most || depth > 40) && self.worlds.len() > level.end {
                    self.worlds.truncate(level.end);
                    // The rest of this depth is not expanded here, and someone may hear a reason there.
                    self.heard_late = true;
                    return Expected { kind: "incomplete", names: Vec::new(), steps: Some(depth) };
                }
            }
            self.widest = self.widest.max(level.len());
        }
        let failed = system.properties.iter().enumerate().find(|(_, property)| match property.claim {
            "sometimes" => self.worlds.iter().all(|world| world.test(&property.test) == Ok(false)),
            "eventually" => self.can_be_put_off(property, true),
            _ => false,
        });
        let (kind, names) = failed.map_or(("pass", Vec::new()), |(place, it)| (it.claim, vec![format!("p{place}")]));
        Expected { kind, names, steps: None }
    }

    /// The deliveries and timers that are possible in a world.
    fn duties(&self, number: usize) -> impl Iterator<Item = Event> {
        self.edges[number].iter().map(|edge| edge.0).filter(|event| fault(event).is_none())
    }

    fn is_asked(&self, property: &Property, number: usize, is_first: bool) -> bool {
        property.whenever.as_ref().map_or(is_first, |test| self.worlds[number].test(test) == Ok(true))
    }

    /// Whether some run that owes an `eventually` never meets it. Starting from the worlds where it does not hold,
    /// this strikes out those that cannot go on without it, until none is struck out. To go on fairly, a world needs
    /// for each duty a way to take it or to make it impossible.
    fn can_be_put_off(&self, property: &Property, fairly: bool) -> bool {
        let all = 0..self.worlds.len();
        let mut kept: Vec<bool> = self.worlds.iter().map(|world| world.test(&property.test) == Ok(false)).collect();
        let duties: BTreeSet<Event> = all.clone().flat_map(|it| self.duties(it)).filter(|_| fairly).collect();
        loop {
            let before = kept.clone();
            for number in all.clone() {
                kept[number] &= self.duties(number).next().is_none() || self.edges[number].iter().any(|it| kept[it.2]);
            }
            for &duty in &duties {
                let settles = |number: usize| {
                    self.duties(number).all(|possible| possible != duty)
                        || self.edges[number].iter().any(|edge| edge.0 == duty && kept[edge.2])
                };
                let mut can: Vec<bool> = all.clone().map(|number| kept[number] && settles(number)).collect();
                let mut spreading = true;
                while std::mem::take(&mut spreading) {
                    for number in all.clone().rev() {
                        if kept[number] && !can[number] && self.edges[number].iter().any(|edge| can[edge.2]) {
                            (can[number], spreading) = (true, true);
                        }
                    }
                }
                kept = can;
            }
            if kept == before {
                return all
                    .into_iter()
                    .any(|number| kept[number] && self.is_asked(property, number, number < self.firsts));
            }
        }
    }

    /// Whether the checker's trace is a run from `first` that ends or loops fairly, still owing the property.
    fn bears_out(&self, property: &Property, failure: &Json, first: usize) -> bool {
        let (mut worlds, mut taken) = (vec![first], Vec::new());
        for step in failure["trace"].as_array().unwrap() {
            let mut edges = self.edges[worlds[taken.len()]].iter();
            let Some(edge) = edges.find(|(event, choices, _)| is_told(step, event, choices)) else { return false };
            taken.push(edge.0);
            worlds.push(edge.2);
        }
        let start = failure["loop_start"].as_u64().map_or(taken.len(), |start| start as usize);
        let is_settled = |duty| {
            taken[start..].contains(&duty) || worlds[start..].iter().any(|&it| self.duties(it).all(|it| it != duty))
        };
        let is_owed_from = |place: usize| {
            self.is_asked(property, worlds[place], place == 0)
                && worlds[place..].iter().all(|&it| self.worlds[it].test(&property.test) == Ok(false))
        };
        worlds[start] == worlds[taken.len()]
            && self.duties(worlds[start]).all(is_settled)
            && (0..=start).any(is_owed_from)
    }

    /// Why a machine ended is no part of a state, though it may have to be where someone comes to hear it later.
    fn is_count(&self, count: usize) -> bool {
        let without_reasons = |mut world: World| {
            world.machines.iter_mut().for_each(|machine| machine.down = machine.down.map(|_| 0));
            world
        };
        self.heard_late && count == self.worlds.len()
            || count == self.worlds.iter().cloned().map(without_reasons).collect::<HashSet<_>>().len()
    }
}

fn is_told(step: &Json, (action, letter): &Event, choices: &[u8]) -> bool {
    let name = |(founder, child): Name| if child == 0 { format!("m{founder}") } else { format!("m{founder}/{child}") };
    let last_word = match letter.message {
        "ping" | "pong" => Some(json!(letter.operand.to_string())),
        "down" => Some(json!(REASONS[letter.operand as usize])),
        _ => None,
    };
    let choices = &choices[..choices.iter().rposition(|&choice| choice > 0).map_or(0, |last| last + 1)];
    json!([step["action"], step["machine"], step["from"], step["message"], step["choices"]])
        == json!([action, name(letter.to), letter.from.map(name), letter.message, choices])
        && step["words"].as_array().unwrap().last() == last_word.as_ref()
}

/// How the checker's report differs from the naive search, if it does.
fn difference(system: &System, graph: &Graph, expected: &Expected, report: &Json) -> Option<String> {
    let (failure, Expected { kind, names, steps }) = (&report["failure"], expected);
    let is_borne_out = || {
        let property = &system.properties[names[0][1..].parse::<usize>().unwrap()];
        (0..graph.firsts).any(|first| graph.bears_out(property, failure, first))
    };
    if report["verdict"] != if names.is_empty() { kind } else { "fail" } {
        Some(format!("it should be {kind} {names:?}"))
    } else if !names.is_empty() && !names.iter().any(|name| failure["property"] == **name) {
        Some(format!("the failure should be among {names:?}"))
    } else if let Some(steps) = steps.filter(|_| !names.is_empty()) {
        (failure["trace"].as_array().unwrap().len() != steps).then(|| format!("the trace should have {steps} steps"))
    } else if !graph.is_count(report["states"].as_u64().unwrap() as usize) {
        Some(format!("the naive search has {} states", graph.worlds.len()))
    } else {
        (*kind == "eventually" && !is_borne_out()).then(|| "the trace is no fair counterexample".to_owned())
    }
}

/// Has the checker search a system on one thread and on two. What passes must pass a simulation too.
fn compare(seed: usize, system: &System, graph: &Graph, expected: &Expected) -> Option<String> {
    let limit = expected.steps.filter(|_| expected.names.is_empty()).map(|depth| format!(" --max-depth {depth}"));
    let (script, options) = (system.script(), system.options() + &limit.unwrap_or_default());
    let run = |line: String| common::piped(&line.split(' ').collect::<Vec<_>>(), &script);
    let [one, two] = [1, 2].map(|threads| run(format!("check - --json {options} --threads {threads}")));
    let false_alarm = || {
        let simulated =
            (expected.kind == "pass").then(|| run(format!("simulate - {options} --runs 9 --steps 30 --seed 1")));
        simulated.filter(|ran| ran.status != 0).map(|ran| format!("a simulation gives {ran:?}"))
    };
    let fault = match serde_json::from_str(&one.output) {
        Ok(_) if one != two => Some(format!("two threads give {two:?}")),
        Ok(report) => difference(system, graph, expected, &report).or_else(false_alarm),
        Err(_) => Some("there is no report".to_owned()),
    };
    fault.map(|fault| format!("seed {seed}, {options}: {fault}\n{script}{}{}", one.output, one.errors))
}

fn times() -> usize {
    std::env::var("TIMES").map_or(1, |times| times.parse().unwrap())
}

/// Most random systems are trivial, so they are drawn until each outcome has had its share of others.
#[test]
fn small_systems_get_the_verdict_of_a_naive_search() {
    let outcomes = ["pass", "pass by fairness", "incomplete", "error", "loop"].into_iter().chain(CLAIMS);
    let mut wanted: HashMap<&str, usize> = outcomes.map(|outcome| (outcome, 30 * times())).collect();
    let (tried, mut faults) = (wanted.values().sum(), Vec::new());
    for seed in 0..100_000 * times() {
        let (mut dice, mut graph) = (Dice::new(seed), Graph::default());
        let mut system = dice.system();
        let expected = graph.search(&system, 200);
        if graph.worlds.len() < 10 || expected.steps.is_some_and(|steps| steps < 2) {
            continue;
        }
        // A property that holds only thanks to fairness is rare, so it is sought.
        let needs_fairness = |it: &Property| graph.can_be_put_off(it, false) && !graph.can_be_put_off(it, true);
        let outcome = match expected.kind {
            "pass" => {
                dice.risky = false;
                let found = (0..40).map(|_| dice.property("eventually")).find(needs_fairness);
                found.map(|property| system.properties.push(property)).map_or("pass", |()| "pass by fairness")
            }
            "eventually" if (0..graph.worlds.len()).all(|number| graph.duties(number).next().is_some()) => "loop",
            kind => kind,
        };
        if wanted[outcome] > 0 {
            wanted.entry(outcome).and_modify(|left| *left -= 1);
            faults.extend(compare(seed, &system, &graph, &expected));
        } else if wanted.values().all(|&left| left == 0) {
            return common::assert_no_faults(tried, &faults);
        }
    }
    panic!("these outcomes are too rare: {wanted:?}");
}

/// The checker starts a second thread only where a thousand states or so are at one depth.
#[test]
fn systems_wide_enough_for_threads_get_it_too() {
    let wide = |seed| {
        let (system, mut graph) = (Dice::new(seed).system(), Graph::default());
        let expected = graph.search(&system, 3000);
        (graph.widest > 1100).then(|| compare(seed, &system, &graph, &expected))
    };
    let faults: Vec<_> = (0..).filter_map(wide).take(4 * times()).flatten().collect();
    common::assert_no_faults(4 * times(), &faults);
}
