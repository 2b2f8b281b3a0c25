//! A plain model of what can happen in a state, and of what each step does.

use std::collections::BTreeSet;

use crate::system::{Entry, FAULTS, Line, Number, REASONS, System, Target, Test, Type};

/// A founder's place, and 0 for the founder itself or else the count of its child.
pub type Name = (u8, u8);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Letter {
    pub to: Name,
    pub from: Option<Name>,
    pub message: &'static str,
    pub operand: u8,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Machine {
    pub name: Name,
    pub state: usize,
    pub fields: [u8; 2],
    pub child: Option<Name>,
    /// The place of the reason why it has ended.
    pub down: Option<u8>,
    pub timers: BTreeSet<&'static str>,
    pub deferred: Vec<Letter>,
    pub watchers: BTreeSet<Name>,
    pub restarts: u8,
    pub made: u8,
    pub constructed_x: u8,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct World {
    pub machines: Vec<Machine>,
    pub letters: Vec<Letter>,
    pub faults: [u8; 4],
}

/// An action as a trace names it, and what it concerns. A timer, a crash or a reboot has no sender.
pub type Event = (&'static str, Letter);

pub fn signal(to: Name, message: &'static str) -> Letter {
    Letter {
        to,
        from: None,
        message,
        operand: 0,
    }
}

impl World {
    fn living(&self, name: Name) -> bool {
        self.machines
            .iter()
            .any(|machine| machine.name == name && machine.down.is_none())
    }

    pub fn events(&self, system: &System) -> Vec<Event> {
        let mut events = Vec::new();
        for (place, letter) in self.letters.iter().enumerate() {
            let in_the_way = |it: &Letter| {
                it == letter || !system.unordered && (it.to, it.from) == (letter.to, letter.from)
            };
            if !self.letters[..place].iter().any(in_the_way) {
                events.extend(["deliver", "lose", "duplicate"].map(|action| (action, *letter)));
            }
        }
        for machine in self
            .machines
            .iter()
            .filter(|machine| machine.down.is_none())
        {
            if !system.idle || self.letters.is_empty() {
                events.extend(
                    machine
                        .timers
                        .iter()
                        .map(|timer| ("timer", signal(machine.name, timer))),
                );
            }
            events.extend(["crash", "reboot"].map(|action| (action, signal(machine.name, ""))));
        }
        events.retain(|event| fault(event).is_none_or(|fault| self.faults[fault] > 0));
        events
    }

    pub fn test(&self, test: &Test) -> Result<bool, &'static str> {
        let founder = |place: &usize| {
            self.machines
                .iter()
                .find(|it| it.name == (*place as u8, 0))
                .unwrap()
        };
        Ok(match test {
            Test::Field(place, field, value) => founder(place).fields[*field] == *value,
            Test::State(place, state) => founder(place).state == *state,
            Test::Alive(place) => founder(place).down.is_none(),
            Test::Children(count) => {
                self.machines.iter().filter(|it| it.name.1 > 0).count() == *count
            }
            Test::Divides(place) => founder(place).fields[0] != 2 || Err("divide-by-zero")?,
            Test::Not(test) => !self.test(test)?,
            Test::And(one, other) => self.test(one)? && self.test(other)?,
        })
    }
}

pub fn fault(event: &Event) -> Option<usize> {
    FAULTS.iter().position(|&fault| fault == event.0)
}

enum Ending {
    Wait,
    Goto(usize),
    Stop,
    Error(&'static str),
}

/// A step under way.
pub struct Step<'a> {
    system: &'a System,
    pub world: World,
    /// What `choose` picks, in turn; after these, 0.
    pub choices: Vec<u8>,
    chosen: usize,
    newborn: Vec<Name>,
    watched: Vec<Name>,
    /// The first error that nothing covered.
    pub error: Option<&'static str>,
    /// Someone watched a machine that had ended already.
    pub heard_late: bool,
}

impl Step<'_> {
    fn machine(&mut self, name: Name) -> &mut Machine {
        self.world
            .machines
            .iter_mut()
            .find(|machine| machine.name == name)
            .unwrap()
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
                Line::Set(field, number) => {
                    self.machine(own).fields[field] = self.number(number, letter)
                }
                Line::Send(target, message, number) => {
                    let (to, operand) = (self.target(target, letter), self.number(number, letter));
                    self.world.letters.extend(to.map(|to| Letter {
                        to,
                        from: Some(own),
                        message,
                        operand,
                    }));
                }
                Line::IfZero(number, ref then, ref otherwise) => {
                    let branch = if self.number(number, letter) == 0 {
                        then
                    } else {
                        otherwise
                    };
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
        let Type { states, fallbacks } = &types[if own.1 == 0 {
            own.0 as usize
        } else {
            types.len() - 1
        }];
        let entry = |state: usize, message| {
            states[state]
                .iter()
                .chain(fallbacks)
                .find(|entry| entry.0 == message)
                .map(|entry| &entry.1)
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
                (None, Some(Entry::On(lines))) => self
                    .run(
                        lines,
                        Letter {
                            operand: 0,
                            ..letter
                        },
                    )
                    .err(),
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
            let offered = machine
                .deferred
                .iter()
                .position(|it| !matches!(entry(state, it.message), Some(Entry::Defer)));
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
            self.world
                .machines
                .retain(|machine| !unmade.contains(&machine.name));
            if self.machine(own).restarts > 0 {
                self.machine(own).restarts -= 1;
                return self.start_again(own);
            }
            let watchers = self.end(own, kind);
            if !watchers
                .into_iter()
                .any(|watcher| self.world.living(watcher))
            {
                self.error.get_or_insert(kind);
            }
            return;
        }
        for target in watched {
            if self.world.living(target) {
                self.machine(target).watchers.insert(own);
            } else {
                // A child is forgotten when it ends, and its reason with it.
                let operand = if target.1 == 0 {
                    self.machine(target).down.unwrap()
                } else {
                    0
                };
                self.world.letters.push(Letter {
                    to: own,
                    from: Some(target),
                    message: "down",
                    operand,
                });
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
        let (machine, operand) = (
            self.machine(name),
            REASONS.iter().position(|&it| it == reason).unwrap() as u8,
        );
        (machine.down, machine.timers, machine.deferred) =
            (Some(operand), BTreeSet::new(), Vec::new());
        let watchers = std::mem::take(&mut machine.watchers);
        self.world.letters.extend(watchers.iter().map(|&to| Letter {
            to,
            from: Some(name),
            message: "down",
            operand,
        }));
        watchers
    }

    fn take(&mut self, event @ (action, letter): Event) {
        fault(&event)
            .into_iter()
            .for_each(|fault| self.world.faults[fault] -= 1);
        if matches!(action, "deliver" | "lose") {
            let place = self
                .world
                .letters
                .iter()
                .position(|&it| it == letter)
                .unwrap();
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
        let (
            System {
                unordered, faults, ..
            },
            world,
        ) = (self.system, &mut self.world);
        world.letters = world
            .letters
            .iter()
            .copied()
            .filter(|letter| world.living(letter.to))
            .collect();
        world
            .letters
            .sort_by_key(|letter| (letter.to, letter.from, unordered.then_some(*letter)));
        world
            .machines
            .retain(|machine| machine.down.is_none() || machine.name.1 == 0);
        world.machines.sort_by_key(|machine| machine.name);
        world
            .machines
            .iter_mut()
            .filter(|it| it.restarts == 0 && faults[3] == 0)
            .for_each(|it| it.constructed_x = 0);
    }
}

/// Every way that these events can turn out.
pub fn outcomes<'a>(system: &'a System, world: &World, events: &[Event]) -> Vec<Step<'a>> {
    let (mut steps, mut waiting) = (Vec::new(), vec![Vec::new()]);
    while let Some(choices) = waiting.pop() {
        let (given, world, newborn, watched) =
            (choices.len(), world.clone(), Vec::new(), Vec::new());
        let mut step = Step {
            system,
            world,
            choices,
            chosen: 0,
            newborn,
            watched,
            error: None,
            heard_late: false,
        };
        events.iter().for_each(|&event| step.take(event));
        step.tidy();
        waiting.extend(
            (given..step.choices.len()).map(|place| [&step.choices[..place], &[1]].concat()),
        );
        steps.push(step);
    }
    steps
}
