//! What happened, step by step, as plain text that any view can draw.

use std::fmt;
use std::hash::BuildHasher;

use crate::library::{inspect_within, show_within};
use crate::machine::{Actors, Event, Letter, property, protocol};
use crate::object::{Handle, Life, Machine, Map, Message, Set, Symbol, Value};
use crate::source::{Error, Span};
use crate::vm::{Outcome, Unwind, Vm};

/// The most bytes of a value's text that a story keeps.
pub const LONGEST_TEXT: usize = 1 << 20;

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Action {
    Deliver,
    Timer,
    Lose,
    /// The message arrives, and also stays in flight.
    Duplicate,
    Crash,
    Reboot,
}

impl Action {
    pub const FAULTS: [Action; 4] = [
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
    ];
    pub const ALL: [Action; 6] = [
        Action::Deliver,
        Action::Timer,
        Action::Lose,
        Action::Duplicate,
        Action::Crash,
        Action::Reboot,
    ];

    pub fn word(self) -> &'static str {
        ["deliver", "timer", "lose", "duplicate", "crash", "reboot"][self as usize]
    }

    pub fn has_message(self) -> bool {
        matches!(self, Action::Deliver | Action::Lose | Action::Duplicate)
    }

    /// Its place in [`Action::FAULTS`].
    pub fn fault(self) -> Option<usize> {
        (self as usize).checked_sub(Action::Lose as usize)
    }
}

/// A message. For a timer, the selector is its name; for a crash or a reboot, it is empty.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct MessageText {
    /// None for top level and for timers.
    pub from: Option<String>,
    pub to: String,
    pub selector: String,
    /// As `inspect` gives them.
    pub words: Vec<String>,
}

/// A step, named so that it can be found again in another run.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Move {
    pub action: Action,
    pub message: MessageText,
    /// The place of the element that each `choose` picked. Any after these picked the first.
    pub choices: Vec<usize>,
    pub twin: Twin,
}

/// Which one is meant, of several messages that print alike and may differ, as closures can.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Twin {
    /// Counting from the oldest.
    Place(usize),
    /// By the hash of its content, which holds only within one exploration.
    Content(u64),
}

impl Twin {
    pub const OLDEST: Twin = Twin::Place(0);

    pub fn of(letter: &Letter) -> Twin {
        Twin::Content(foldhash::quality::FixedState::default().hash_one(letter))
    }
}

/// One machine at one time.
#[derive(Clone, PartialEq, Eq)]
pub struct MachineText {
    pub name: String,
    pub class: String,
    pub state: Option<String>,
    /// Why it has ended, if it has.
    pub down: Option<String>,
    pub fields: Vec<(String, String)>,
    /// The wait is `timeout`.
    pub timers: Vec<String>,
    pub deferred: Vec<MessageText>,
}

#[derive(Clone, Default)]
pub struct StateText {
    /// In order of making.
    pub machines: Vec<MachineText>,
    pub in_flight: Vec<MessageText>,
}

/// A field that changed; or with the field `state`, a state; or with `alive`, a machine's beginning or end.
#[derive(Clone, PartialEq, Eq)]
pub struct Change {
    pub machine: String,
    pub field: String,
    /// None for a machine that has just been made.
    pub old: Option<String>,
    pub new: String,
}

/// What a step did.
#[derive(Clone, Default)]
pub struct EffectsText {
    /// The handlers that ran, each once.
    pub handlers: Vec<Span>,
    pub chosen: Vec<String>,
    pub changes: Vec<Change>,
    pub sent: Vec<MessageText>,
    /// A failure that no watcher or restart covered.
    pub error: Option<Error>,
    pub after: StateText,
}

#[derive(Clone)]
pub struct TraceStep {
    pub taken: Move,
    pub effects: EffectsText,
}

#[derive(Clone, Default)]
pub struct Trace {
    /// What the first `enter`s chose and did.
    pub start_choices: Vec<usize>,
    pub start: EffectsText,
    pub steps: Vec<TraceStep>,
    /// The steps from this place on lead back to where they began.
    pub loop_start: Option<usize>,
}

pub fn name(vm: &Vm, machine: Handle<Machine>) -> String {
    vm.heap.machines[machine].name.text().into_owned()
}

impl MessageText {
    pub fn signal(vm: &Vm, machine: Handle<Machine>, selector: Option<Symbol>) -> MessageText {
        MessageText {
            from: None,
            to: name(vm, machine),
            selector: selector.map(|it| it.to_string()).unwrap_or_default(),
            words: Vec::new(),
        }
    }

    /// With no name it is the wait, which must be told from a timer that is called `timeout`.
    /// A guest's machine never holds both.
    pub fn timer(vm: &mut Vm, machine: Handle<Machine>, name: Option<Symbol>) -> MessageText {
        let ambiguous = name.is_some_and(|name| name.text() == "timeout")
            && protocol::notation(vm, machine).is_none();
        let words = if ambiguous {
            vec!["(by name)".to_owned()]
        } else {
            Vec::new()
        };
        MessageText {
            words,
            ..MessageText::signal(vm, machine, name.or(Some(Symbol::new("timeout"))))
        }
    }

    pub fn of(vm: &mut Vm, message: &Message) -> Outcome<MessageText> {
        let note = MessageText {
            from: message.from.map(|from| name(vm, from)),
            ..MessageText::signal(vm, message.to, Some(message.selector))
        };
        if let Some(notation) = protocol::notation(vm, message.to) {
            return Ok(MessageText {
                selector: (notation.message)(vm, message)?,
                ..note
            });
        }
        vm.holding(|vm| {
            message.words.iter().for_each(|&word| _ = vm.hold(word));
            Ok(MessageText {
                words: message
                    .words
                    .iter()
                    .map(|&word| inspect(vm, word))
                    .collect::<Outcome<_>>()?,
                ..note
            })
        })
    }

    /// The selector and the words.
    pub fn text(&self) -> String {
        [&self.selector]
            .into_iter()
            .chain(&self.words)
            .map(String::as_str)
            .collect::<Vec<_>>()
            .join(" ")
    }

    pub fn sender(&self) -> &str {
        self.from.as_deref().unwrap_or("top level")
    }
}

impl fmt::Display for Move {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (to, text, from) = (&self.message.to, self.message.text(), self.message.sender());
        match self.action {
            Action::Deliver => write!(out, "{to} gets `{text}` from {from}"),
            Action::Timer if text == "timeout" => write!(out, "{to} times out"),
            Action::Timer => write!(out, "{to} gets its timer `{text}`"),
            Action::Lose => write!(out, "`{text}` from {from} to {to} is lost"),
            Action::Duplicate => write!(out, "{to} gets a duplicate of `{text}` from {from}"),
            Action::Crash => write!(out, "{to} crashes"),
            Action::Reboot => write!(out, "{to} reboots"),
        }
    }
}

pub fn inspect(vm: &mut Vm, value: Value) -> Outcome<String> {
    inspect_within(vm, value, LONGEST_TEXT)
}

/// A field as `puts` would print it, unless its `toString` fails.
fn shown(vm: &mut Vm, value: Value) -> Outcome<String> {
    match super::bounded(vm, |vm| {
        property::as_property(vm, |vm| show_within(vm, value, LONGEST_TEXT))
    }) {
        Ok(text)
            if !text.is_empty()
                && !matches!(value, Value::Instance(_) if text.starts_with('<')) =>
        {
            Ok(text)
        }
        Ok(_) if value.can_change() && !matches!(value, Value::Instance(_)) => Ok("{}".to_owned()),
        Ok(_) | Err(Unwind::Error(_)) => inspect(vm, value),
        Err(unwind) => Err(unwind),
    }
}

impl MachineText {
    pub fn of(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<MachineText> {
        let record = vm.heap.machines[machine].clone();
        let names: Vec<String> = vm.classes[record.class]
            .fields
            .iter()
            .map(|field| field.name.to_string())
            .collect();
        let mut timers: Vec<String> = record
            .armed()
            .map(|(name, _)| name.map_or("timeout", Symbol::text).to_owned())
            .collect();
        timers.sort();
        Ok(MachineText {
            name: name(vm, machine),
            class: vm.classes[record.class].name.to_string(),
            state: record.state.map(|state| state.to_string()),
            down: if let Life::Down(reason) = record.life {
                Some(reason.to_string())
            } else {
                None
            },
            fields: match protocol::notation(vm, machine) {
                Some(notation) => (notation.fields)(vm, machine)?,
                None => names
                    .into_iter()
                    .zip(&record.fields)
                    .map(|(name, &value)| Ok((name, shown(vm, value)?)))
                    .collect::<Outcome<_>>()?,
            },
            timers,
            deferred: record
                .rare
                .iter()
                .flat_map(|rare| &rare.deferred)
                .map(|message| MessageText::of(vm, message))
                .collect::<Outcome<_>>()?,
        })
    }

    fn facts(&self) -> impl Iterator<Item = (&str, &str)> {
        let life = ("alive", self.down.as_deref().unwrap_or("t"));
        let fields = self
            .fields
            .iter()
            .map(|(name, value)| (name.as_str(), value.as_str()));
        self.state
            .iter()
            .map(|state| ("state", state.as_str()))
            .chain(fields)
            .chain([life])
    }
}

impl StateText {
    pub fn now(vm: &mut Vm) -> Outcome<StateText> {
        let Actors {
            population, world, ..
        } = vm.extensions.get();
        let (machines, events): (Vec<_>, _) =
            (population.machines(&vm.heap).collect(), world.queue.clone());
        let mut picture = StateText {
            machines: machines
                .into_iter()
                .map(|machine| MachineText::of(vm, machine))
                .collect::<Outcome<_>>()?,
            in_flight: Vec::new(),
        };
        for event in events {
            if let Event::Deliver(message) = event
                && vm.heap.machines[message.to].is_alive()
            {
                picture.in_flight.push(MessageText::of(vm, &message)?);
            }
        }
        Ok(picture)
    }

    pub fn changes_since(&self, before: &StateText) -> Vec<Change> {
        let by_name = |picture: &StateText| -> Map<String, usize> {
            picture
                .machines
                .iter()
                .map(|it| it.name.clone())
                .zip(0..)
                .collect()
        };
        let (earlier, now, mut changes) = (by_name(before), by_name(self), Vec::new());
        let mut change = |machine: &str, field: &str, old: Option<&str>, new: &str| {
            changes.push(Change {
                machine: machine.to_owned(),
                field: field.to_owned(),
                old: old.map(str::to_owned),
                new: new.to_owned(),
            });
        };
        for machine in &self.machines {
            let mut old = earlier
                .get(&machine.name)
                .into_iter()
                .flat_map(|&place| before.machines[place].facts());
            for (field, new) in machine.facts() {
                match old.next().map(|(_, old)| old) {
                    Some(old) if old == new => {}
                    old => change(&machine.name, field, old, new),
                }
            }
        }
        before
            .machines
            .iter()
            .filter(|machine| !now.contains_key(&machine.name))
            .for_each(|gone| change(&gone.name, "alive", Some("t"), "gone"));
        changes
    }
}

impl EffectsText {
    /// The machines that can still get a message. One that is sent to any other is dropped at once.
    pub fn living(&self) -> Set<&str> {
        self.after
            .machines
            .iter()
            .filter(|machine| machine.down.is_none())
            .map(|machine| machine.name.as_str())
            .collect()
    }

    /// The messages in flight: those that already were, and those that the step added.
    pub fn older_and_newer(&self) -> (&[MessageText], &[MessageText]) {
        let (living, all) = (self.living(), &self.after.in_flight);
        let added = self
            .sent
            .iter()
            .filter(|note| living.contains(note.to.as_str()))
            .count();
        all.split_at(all.len().saturating_sub(added))
    }
}

impl Trace {
    pub fn moves(&self) -> Vec<Move> {
        self.steps
            .iter()
            .map(|record| record.taken.clone())
            .collect()
    }

    /// What the start did, and then each step.
    pub fn effects(&self) -> impl Iterator<Item = &EffectsText> {
        [&self.start]
            .into_iter()
            .chain(self.steps.iter().map(|record| &record.effects))
    }

    pub fn last(&self) -> &EffectsText {
        self.steps
            .last()
            .map_or(&self.start, |record| &record.effects)
    }
}
