//! What happened, step by step, as plain text that any view can draw.

use std::fmt;
use std::hash::BuildHasher;

use super::session::bounded;
use crate::library::{inspect_within, show_within};
use crate::machine::network::Action;
use crate::machine::{self, Life, Message, PackedMessage, property, protocol};
use crate::object::{Handle, Machine, Map, Set, Symbol, Value};
use crate::runtime::Runtime;
use crate::source::{Error, Span};
use crate::vm::{Outcome, Unwind, Vm};

/// The most bytes of a value's text that a trace keeps.
pub const LONGEST_TEXT: usize = 1 << 20;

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

/// The steps from the start to some state.
#[derive(Clone, Default)]
pub struct Path {
    /// What the first `enter`s chose.
    pub start_choices: Vec<usize>,
    pub moves: Vec<Move>,
    /// The moves from this place on lead back to where they began.
    pub loop_start: Option<usize>,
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

    pub fn of(message: &PackedMessage) -> Twin {
        Twin::Content(foldhash::quality::FixedState::default().hash_one(message))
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

/// A field that changed; or with the field `state`, a state; or with `alive`, a machine's beginning
/// or end.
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
        let mut text = MessageText::signal(vm, message.to, Some(message.selector));
        text.from = message.from.map(|from| name(vm, from));
        if let Some(notation) = protocol::notation(vm, message.to) {
            text.selector = (notation.message)(vm, message)?;
            return Ok(text);
        }
        vm.holding(|vm| {
            for &word in &message.words {
                vm.hold(word);
            }
            for &word in &message.words {
                text.words.push(inspect(vm, word)?);
            }
            Ok(text)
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
        let to = &self.message.to;
        let text = self.message.text();
        let from = self.message.sender();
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
    match bounded(vm, |vm| {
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
        let timer_text =
            |(name, _): (Option<Symbol>, u64)| name.map_or("timeout", Symbol::text).to_owned();
        let mut timers: Vec<String> = machine::armed(vm, machine).map(timer_text).collect();
        timers.sort();
        let mut deferred = Vec::new();
        for message in machine::deferred(vm, machine).cloned().collect::<Vec<_>>() {
            deferred.push(MessageText::of(vm, &message)?);
        }
        Ok(MachineText {
            name: name(vm, machine),
            class: vm.classes[vm.heap.machines[machine].class].name.to_string(),
            state: machine::state(vm, machine).map(|state| state.to_string()),
            down: match machine::life(vm, machine) {
                Life::Ended(reason) => Some(reason.to_string()),
                _ => None,
            },
            fields: field_texts(vm, machine)?,
            timers,
            deferred,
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

fn field_texts(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<Vec<(String, String)>> {
    if let Some(notation) = protocol::notation(vm, machine) {
        return (notation.fields)(vm, machine);
    }
    let Machine { class, fields, .. } = vm.heap.machines[machine].clone();
    let mut texts = Vec::new();
    for (place, &value) in fields.iter().enumerate() {
        texts.push((
            vm.classes[class].fields[place].name.to_string(),
            shown(vm, value)?,
        ));
    }
    Ok(texts)
}

impl StateText {
    pub fn now(vm: &mut Vm) -> Outcome<StateText> {
        let mut state = StateText::default();
        for machine in machine::all(vm).collect::<Vec<_>>() {
            state.machines.push(MachineText::of(vm, machine)?);
        }
        let in_flight = Runtime::of(vm)
            .in_flight()
            .map(|(_, message)| message.clone());
        for message in in_flight.collect::<Vec<_>>() {
            if machine::is_alive(vm, message.to) {
                state.in_flight.push(MessageText::of(vm, &message)?);
            }
        }
        Ok(state)
    }

    fn by_name(&self) -> Map<&str, &MachineText> {
        self.machines
            .iter()
            .map(|machine| (machine.name.as_str(), machine))
            .collect()
    }

    pub fn changes_since(&self, before: &StateText) -> Vec<Change> {
        let mut changes = Vec::new();
        let mut change = |machine: &str, field: &str, old: Option<&str>, new: &str| {
            changes.push(Change {
                machine: machine.to_owned(),
                field: field.to_owned(),
                old: old.map(str::to_owned),
                new: new.to_owned(),
            });
        };
        let earlier = before.by_name();
        for machine in &self.machines {
            // A machine of another type has nothing in common with the one that it has replaced.
            let same = earlier
                .get(machine.name.as_str())
                .filter(|old| old.class == machine.class);
            let mut old_facts = same.into_iter().flat_map(|old| old.facts());
            for (field, new) in machine.facts() {
                let old = old_facts.next().map(|(_, old)| old);
                if old != Some(new) {
                    change(&machine.name, field, old, new);
                }
            }
        }
        let present = self.by_name();
        for machine in &before.machines {
            if !present.contains_key(machine.name.as_str()) {
                change(&machine.name, "alive", Some("t"), "gone");
            }
        }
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
        let living = self.living();
        let all = &self.after.in_flight;
        let added = self
            .sent
            .iter()
            .filter(|message| living.contains(message.to.as_str()))
            .count();
        all.split_at(all.len().saturating_sub(added))
    }
}

impl Trace {
    /// What the start did, and then each step.
    pub fn effects(&self) -> impl Iterator<Item = &EffectsText> {
        [&self.start]
            .into_iter()
            .chain(self.steps.iter().map(|step| &step.effects))
    }

    pub fn last(&self) -> &EffectsText {
        self.steps.last().map_or(&self.start, |step| &step.effects)
    }
}
