//! Machines and messages as plain text that any view can draw.

use super::session::bounded;
use crate::library::{inspect_within, shape_within, show_within};
use crate::machine::{
    self, Life, Message, SplitText, TimerKind, linearizable, monitor, partition, property, protocol,
};
use crate::object::{Handle, Machine, Map, Symbol, Value};
use crate::runtime::Runtime;
use crate::vm::{Outcome, Unwind, Vm};

/// The most bytes of a value's text that a trace keeps.
pub const LONGEST_TEXT: usize = 1 << 20;

/// A message. For a timer, the selector is its name; for a crash or a reboot, it is empty.
/// An announcement has no receiver, and neither has what happens to the network.
#[derive(Clone, Default, Eq, Debug)]
pub struct MessageText {
    /// None for top level and for timers.
    pub from: Option<String>,
    pub to: String,
    pub selector: String,
    /// As `inspect` gives them.
    pub words: Vec<String>,
    /// The same for a person, after the names of their parameters. Empty if they are not known.
    pub labelled: Vec<String>,
}

/// A message from a saved trace has no labels, and is the same message.
impl PartialEq for MessageText {
    fn eq(&self, other: &MessageText) -> bool {
        self.from == other.from
            && self.to == other.to
            && self.selector == other.selector
            && self.words == other.words
    }
}

/// One machine at one time.
#[derive(Clone, PartialEq, Eq)]
pub struct MachineText {
    pub name: String,
    pub class: String,
    pub is_monitor: bool,
    pub state: Option<String>,
    /// The states around that, from the inside outward.
    pub around: Vec<String>,
    /// Each state with a history that has been left, and where it was.
    pub history: Vec<(String, String)>,
    /// Why it has ended, if it has.
    pub down: Option<String>,
    /// With the shapes of their collections showing; and as `puts` prints them, which JSON has.
    pub fields: Vec<(String, String)>,
    printed: Vec<String>,
    /// The wait is `timeout`.
    pub timers: Vec<String>,
    pub deferred: Vec<MessageText>,
}

#[derive(Clone, Default)]
pub struct StateText {
    /// In order of making.
    pub machines: Vec<MachineText>,
    pub in_flight: Vec<MessageText>,
    pub split: Option<SplitText>,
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
    /// The two as `puts` prints them.
    pub printed: (Option<String>, String),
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
            ..MessageText::default()
        }
    }

    /// What the timer with this ticket brings.
    pub fn of_ticket(vm: &mut Vm, machine: Handle<Machine>, ticket: u64) -> Outcome<MessageText> {
        match machine::timer(vm, machine, ticket) {
            Some(TimerKind::Carrying(message)) => MessageText::of(vm, &message.clone()),
            timer => Ok(MessageText::timer(
                vm,
                machine,
                timer.and_then(|it| it.name()),
            )),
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
        // What a monitor has deferred has the receiver for its first word.
        let hidden = usize::from(monitor::is_monitor(vm, message.to));
        vm.holding(|vm| {
            for &word in &message.words {
                vm.hold(word);
            }
            let words = &message.words[hidden.min(message.words.len())..];
            let mut names = parameters(vm, message, words.len()).into_iter();
            for &word in words {
                let inspected = inspect(vm, word)?;
                let shown = if is_a_collection(word) {
                    shaped(vm, word)?
                } else {
                    inspected.clone()
                };
                text.labelled.push(match names.next() {
                    Some(name) => format!("{name}={shown}"),
                    None => shown,
                });
                text.words.push(inspected);
            }
            Ok(text)
        })
    }

    /// The selector and the words.
    pub fn text(&self) -> String {
        self.with(&self.words)
    }

    /// Likewise, with the words labelled if they can be.
    pub fn labelled_text(&self) -> String {
        self.with(if self.labelled.is_empty() {
            &self.words
        } else {
            &self.labelled
        })
    }

    fn with(&self, words: &[String]) -> String {
        let all = [&self.selector].into_iter().chain(words);
        all.map(String::as_str).collect::<Vec<_>>().join(" ")
    }

    pub fn sender(&self) -> &str {
        self.from.as_deref().unwrap_or("top level")
    }
}

/// What the receiver's handler calls the words: that of its present state, or else of any.
fn parameters(vm: &mut Vm, message: &Message, count: usize) -> Vec<Symbol> {
    let class = vm.heap.machines[message.to].class;
    let entries = protocol::entries(vm, class).into_iter();
    let mut states: Vec<_> = entries
        .filter(|it| it.1 == message.selector)
        .map(|it| it.0)
        .collect();
    states.sort_by_key(|&state| state != machine::state(vm, message.to));
    for state in states {
        let Some(handler) = protocol::handler(vm, class, state, message.selector) else {
            continue;
        };
        // Its first parameter is the sender.
        let signature = &vm.function(handler).definition.signature;
        if (signature.required..=signature.most()).contains(&(count + 1)) {
            return signature.names[1..signature.required + signature.optional].to_vec();
        }
    }
    Vec::new()
}

fn is_a_collection(value: Value) -> bool {
    matches!(value, Value::Array(_) | Value::Dict(_) | Value::Set(_))
}

/// A value as a trace shows it to a person.
pub fn shaped(vm: &mut Vm, value: Value) -> Outcome<String> {
    if !is_a_collection(value) {
        return shown(vm, value);
    }
    let shape = |vm: &mut Vm| shape_within(vm, value, LONGEST_TEXT);
    match bounded(vm, |vm| property::as_property(vm, shape)) {
        Err(Unwind::Error(_)) => inspect(vm, value),
        result => result,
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
        let class = vm.heap.machines[machine].class;
        let active = protocol::outward(vm, class, machine::state(vm, machine));
        let history = machine::history(vm, machine).iter();
        let history = history
            .map(|(state, was)| (state.to_string(), was.to_string()))
            .collect();
        let mut deferred = Vec::new();
        for message in machine::deferred(vm, machine).cloned().collect::<Vec<_>>() {
            deferred.push(MessageText::of(vm, &message)?);
        }
        Ok(MachineText {
            name: name(vm, machine),
            class: vm.classes[class].name.to_string(),
            is_monitor: monitor::is_monitor(vm, machine),
            around: active.iter().skip(1).map(Symbol::to_string).collect(),
            history,
            state: machine::state(vm, machine).map(|state| state.to_string()),
            down: match machine::life(vm, machine) {
                Life::Ended(reason) => Some(reason.to_string()),
                _ => None,
            },
            fields: field_texts(vm, machine, shaped)?,
            printed: field_texts(vm, machine, shown)?
                .into_iter()
                .map(|(_, text)| text)
                .collect(),
            timers: timer_texts(vm, machine)?,
            deferred,
        })
    }

    /// Each with its name, as it is shown, and as it is printed.
    fn facts(&self) -> impl Iterator<Item = (&str, &str, &str)> {
        let life = self.down.as_deref().unwrap_or("t");
        let fields = self.fields.iter().zip(&self.printed);
        let fields = fields
            .map(|((name, shown), printed)| (name.as_str(), shown.as_str(), printed.as_str()));
        let state = self.state.as_deref().map(|state| ("state", state, state));
        state
            .into_iter()
            .chain(fields)
            .chain([("alive", life, life)])
    }
}

fn timer_texts(vm: &mut Vm, machine: Handle<Machine>) -> Outcome<Vec<String>> {
    let mut texts = Vec::new();
    let mut carried = Vec::new();
    for (timer, _) in machine::armed(vm, machine) {
        match timer {
            TimerKind::Wait => texts.push("timeout".to_owned()),
            TimerKind::Named(name) => texts.push(name.to_string()),
            TimerKind::Carrying(message) => carried.push(message.clone()),
        }
    }
    for message in carried {
        let text = MessageText::of(vm, &message)?;
        texts.push(format!("`{}` from {}", text.labelled_text(), text.sender()));
    }
    texts.sort();
    Ok(texts)
}

fn field_texts(
    vm: &mut Vm,
    machine: Handle<Machine>,
    text: fn(&mut Vm, Value) -> Outcome<String>,
) -> Outcome<Vec<(String, String)>> {
    if let Some(notation) = protocol::notation(vm, machine) {
        return (notation.fields)(vm, machine);
    }
    let Machine { class, fields, .. } = vm.heap.machines[machine].clone();
    let mut texts = Vec::new();
    let hidden = usize::from(monitor::is_monitor(vm, machine));
    for (place, &value) in fields.iter().enumerate().skip(hidden) {
        texts.push((
            vm.classes[class].fields[place].name.to_string(),
            text(vm, value)?,
        ));
    }
    Ok(texts)
}

impl StateText {
    pub fn now(vm: &mut Vm) -> Outcome<StateText> {
        let mut state = StateText {
            split: partition::present(vm).map(|split| split.text()),
            ..StateText::default()
        };
        let shown = machine::all(vm).filter(|&machine| !linearizable::is_its_monitor(vm, machine));
        for machine in shown.collect::<Vec<_>>() {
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
        let mut change =
            |machine: &str, field: &str, old: Option<(&str, &str)>, new: (&str, &str)| {
                changes.push(Change {
                    machine: machine.to_owned(),
                    field: field.to_owned(),
                    old: old.map(|it| it.0.to_owned()),
                    new: new.0.to_owned(),
                    printed: (old.map(|it| it.1.to_owned()), new.1.to_owned()),
                });
            };
        let earlier = before.by_name();
        for machine in &self.machines {
            // A machine of another type has nothing in common with the one that it has replaced.
            let same = earlier
                .get(machine.name.as_str())
                .filter(|old| old.class == machine.class);
            let mut old_facts = same.into_iter().flat_map(|old| old.facts());
            for (field, shown, printed) in machine.facts() {
                let old = old_facts.next().map(|(_, shown, printed)| (shown, printed));
                if old != Some((shown, printed)) {
                    change(&machine.name, field, old, (shown, printed));
                }
            }
        }
        let present = self.by_name();
        for machine in &before.machines {
            if !present.contains_key(machine.name.as_str()) {
                change(&machine.name, "alive", Some(("t", "t")), ("gone", "gone"));
            }
        }
        changes
    }
}
