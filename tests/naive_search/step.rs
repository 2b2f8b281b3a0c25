//! A plain model of what can happen in a state, and of what each step does.

use std::collections::BTreeSet;

use crate::system::{Entry, FAULTS, Line, Number, REASONS, System, Target, Test, Type};

/// An initial machine's place, and 0 for the initial machine itself or else the count of its child.
pub type Name = (u8, u8);

#[derive(Clone, Copy, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub struct Message {
    pub to: Name,
    pub from: Option<Name>,
    pub selector: &'static str,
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
    pub deferred: Vec<Message>,
    pub watchers: BTreeSet<Name>,
    pub restarts: u8,
    pub made: u8,
    pub constructed_x: u8,
}

#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct World {
    pub machines: Vec<Machine>,
    pub messages: Vec<Message>,
    pub faults: [u8; 4],
}

/// An action as a trace names it, and what it concerns. A timer, a crash or a reboot has no sender.
pub type Event = (&'static str, Message);

pub fn signal(to: Name, selector: &'static str) -> Message {
    Message {
        to,
        from: None,
        selector,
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
        for (place, message) in self.messages.iter().enumerate() {
            let in_the_way = |it: &Message| {
                let shares_route = it.to == message.to && it.from == message.from;
                it == message || (shares_route && !system.unordered)
            };
            if !self.messages[..place].iter().any(in_the_way) {
                events.extend(["deliver", "lose", "duplicate"].map(|action| (action, *message)));
            }
        }
        for machine in self
            .machines
            .iter()
            .filter(|machine| machine.down.is_none())
        {
            if !system.idle || self.messages.is_empty() {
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
        let initial = |place: &usize| {
            self.machines
                .iter()
                .find(|it| it.name == (*place as u8, 0))
                .unwrap()
        };
        Ok(match test {
            Test::Field(place, field, value) => initial(place).fields[*field] == *value,
            Test::State(place, state) => initial(place).state == *state,
            Test::Alive(place) => initial(place).down.is_none(),
            Test::Children(count) => {
                self.machines.iter().filter(|it| it.name.1 > 0).count() == *count
            }
            Test::Divides(place) if initial(place).fields[0] == 2 => return Err("divide-by-zero"),
            Test::Divides(_) => true,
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

    fn number(&mut self, number: Number, message: Message) -> u8 {
        match number {
            Number::Constant(number) => number,
            Number::Operand => message.operand,
            Number::Field(field) => self.machine(message.to).fields[field],
            Number::Next(field) => (self.machine(message.to).fields[field] + 1) % 3,
            Number::Choice => {
                self.chosen += 1;
                self.choices.resize(self.choices.len().max(self.chosen), 0);
                self.choices[self.chosen - 1]
            }
        }
    }

    fn target(&mut self, target: Target, message: Message) -> Option<Name> {
        match target {
            Target::Initial(place) => Some((place as u8, 0)),
            Target::Own => Some(message.to),
            Target::Sender => message.from,
            Target::LastChild => self.machine(message.to).child,
        }
    }

    fn run(&mut self, lines: &[Line], message: Message) -> Result<(), Ending> {
        let own = message.to;
        for line in lines {
            match *line {
                Line::Set(field, number) => {
                    self.machine(own).fields[field] = self.number(number, message)
                }
                Line::Send(target, selector, number) => {
                    let to = self.target(target, message);
                    let operand = self.number(number, message);
                    if let Some(to) = to {
                        self.world.messages.push(Message {
                            to,
                            from: Some(own),
                            selector,
                            operand,
                        });
                    }
                }
                Line::IfZero(number, ref then, ref otherwise) => {
                    let branch = if self.number(number, message) == 0 {
                        then
                    } else {
                        otherwise
                    };
                    self.run(branch, message)?;
                }
                Line::Goto(state) => return Err(Ending::Goto(state)),
                Line::Wait => return Err(Ending::Wait),
                Line::Stop => return Err(Ending::Stop),
                Line::Throw => return Err(Ending::Error("oops")),
                Line::Timer(true) => {
                    self.machine(own).timers.insert("tick");
                }
                Line::Timer(false) => {
                    self.machine(own).timers.remove("tick");
                }
                Line::Watch(target) => {
                    if let Some(target) = self.target(target, message) {
                        self.watched.push(target);
                    }
                }
                Line::Make { restarts, x } => {
                    let x = self.number(x, message);
                    let maker = self.machine(own);
                    maker.made += 1;
                    let name = (own.0, maker.made);
                    maker.child = Some(name);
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

    /// Handles a message, and all that follows from it in one machine.
    /// Answers `Stop` or an error, if it ends so.
    fn handle(&mut self, message: Message) -> Result<(), Ending> {
        let own = message.to;
        let types = &self.system.types;
        let place = match own {
            (place, 0) => place as usize,
            _child => types.len() - 1,
        };
        let Type { states, fallbacks } = &types[place];
        let mut next = Some(message);
        let entry = |state: usize, selector| {
            states[state]
                .iter()
                .chain(fallbacks)
                .find(|entry| entry.0 == selector)
                .map(|entry| &entry.1)
        };
        while let Some(message) = next.take() {
            let state = self.machine(own).state;
            let ending = match (entry(state, message.selector), entry(state, "missing")) {
                (Some(Entry::On(lines)), _) => self.run(lines, message).err(),
                (Some(Entry::Defer), _) => {
                    self.machine(own).deferred.push(message);
                    None
                }
                (Some(Entry::Ignore), _) => None,
                (None, _) if matches!(message.selector, "enter" | "timeout") => None,
                (None, Some(Entry::On(lines))) => {
                    let message = Message {
                        operand: 0,
                        ..message
                    };
                    self.run(lines, message).err()
                }
                (None, _) => Some(Ending::Error("unhandled")),
            };
            let machine = self.machine(own);
            match ending {
                Some(Ending::Goto(state)) => {
                    machine.timers.remove("timeout");
                    machine.state = state;
                    next = Some(signal(own, "enter"));
                    continue;
                }
                Some(Ending::Wait) => {
                    machine.timers.insert("timeout");
                }
                Some(ending) => return Err(ending),
                None => {}
            }
            let offered = machine
                .deferred
                .iter()
                .position(|it| !matches!(entry(state, it.selector), Some(Entry::Defer)));
            next = offered.map(|place| machine.deferred.remove(place));
        }
        Ok(())
    }

    fn turn(&mut self, message: Message) {
        let own = message.to;
        let sent = self.world.messages.len();
        let born = self.newborn.len();
        let ending = self.handle(message);
        let watched = std::mem::take(&mut self.watched);
        if let Err(Ending::Error(kind)) = ending {
            // A turn that fails sends and makes nothing.
            let unmade = self.newborn.split_off(born);
            self.world.messages.truncate(sent);
            self.world
                .machines
                .retain(|machine| !unmade.contains(&machine.name));
            return self.fail(own, kind);
        }
        for target in watched {
            self.watch(own, target);
        }
        if ending.is_err() {
            self.end(own, "stopped");
        }
    }

    fn fail(&mut self, name: Name, kind: &'static str) {
        if self.machine(name).restarts > 0 {
            self.machine(name).restarts -= 1;
            return self.start_again(name);
        }
        let watchers = self.end(name, kind);
        if !watchers.into_iter().any(|it| self.world.living(it)) {
            self.error.get_or_insert(kind);
        }
    }

    fn watch(&mut self, watcher: Name, target: Name) {
        if self.world.living(target) {
            self.machine(target).watchers.insert(watcher);
            return;
        }
        // A child is forgotten when it ends, and its reason with it.
        let operand = if target.1 == 0 {
            self.machine(target).down.unwrap()
        } else {
            0
        };
        self.world.messages.push(Message {
            to: watcher,
            from: Some(target),
            selector: "down",
            operand,
        });
        self.heard_late = true;
    }

    fn start_again(&mut self, name: Name) {
        let machine = self.machine(name);
        machine.state = 0;
        machine.fields[0] = machine.constructed_x;
        machine.child = None;
        machine.timers.clear();
        machine.deferred.clear();
        self.turn(signal(name, "enter"));
    }

    /// Answers those who were watching.
    fn end(&mut self, name: Name, reason: &str) -> BTreeSet<Name> {
        let machine = self.machine(name);
        let operand = REASONS.iter().position(|&it| it == reason).unwrap() as u8;
        machine.down = Some(operand);
        machine.timers.clear();
        machine.deferred.clear();
        let watchers = std::mem::take(&mut machine.watchers);
        self.world
            .messages
            .extend(watchers.iter().map(|&to| Message {
                to,
                from: Some(name),
                selector: "down",
                operand,
            }));
        watchers
    }

    fn take(&mut self, event @ (action, message): Event) {
        if let Some(fault) = fault(&event) {
            self.world.faults[fault] -= 1;
        }
        if matches!(action, "deliver" | "lose") {
            let place = self
                .world
                .messages
                .iter()
                .position(|&it| it == message)
                .unwrap();
            self.world.messages.remove(place);
        } else if action == "timer" {
            self.machine(message.to).timers.remove(message.selector);
        }
        match action {
            "lose" => {}
            "crash" => {
                self.end(message.to, "crashed");
            }
            "reboot" => self.start_again(message.to),
            _ => self.turn(message),
        }
        for child in std::mem::take(&mut self.newborn) {
            self.turn(signal(child, "enter"));
        }
    }

    /// Drops what is no part of a state, and puts the rest in one order.
    fn tidy(&mut self) {
        let system = self.system;
        let world = &mut self.world;
        let mut messages = std::mem::take(&mut world.messages);
        messages.retain(|message| world.living(message.to));
        if system.unordered {
            messages.sort();
        } else {
            // The sort is stable, so those between two machines keep their order.
            messages.sort_by_key(|message| (message.to, message.from));
        }
        world.messages = messages;
        world
            .machines
            .retain(|machine| machine.down.is_none() || machine.name.1 == 0);
        world.machines.sort_by_key(|machine| machine.name);
        let [.., reboots] = system.faults;
        for machine in &mut world.machines {
            // Only starting again reads this.
            if machine.restarts == 0 && reboots == 0 {
                machine.constructed_x = 0;
            }
        }
    }
}

/// Every way that these events can turn out.
pub fn outcomes<'a>(system: &'a System, world: &World, events: &[Event]) -> Vec<Step<'a>> {
    let mut steps = Vec::new();
    let mut waiting = vec![Vec::new()];
    while let Some(choices) = waiting.pop() {
        let given = choices.len();
        let mut step = Step {
            system,
            world: world.clone(),
            choices,
            chosen: 0,
            newborn: Vec::new(),
            watched: Vec::new(),
            error: None,
            heard_late: false,
        };
        for &event in events {
            step.take(event);
        }
        step.tidy();
        // Each choice that was not given came out 0, and could have been 1.
        for place in given..step.choices.len() {
            waiting.push([&step.choices[..place], &[1]].concat());
        }
        steps.push(step);
    }
    steps
}
