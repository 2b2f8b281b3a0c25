//! The lines of a log, but for their times. This is a stored format, which `docs/logs.md` defines.

use std::fmt::Write;

use super::words::{LONGEST, Words, quote};
use crate::machine::recorded::Recorded;
use crate::machine::{self, Event, Message, Spoken, TimerKind, monitor};
use crate::object::{Handle, Machine, Namespace, Value};
use crate::runtime::Runtime;
use crate::vm::Vm;

pub const FORMAT: &str = "heretcl-log";
pub const VERSION: u64 = 1;

/// What a step is of.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StepKind {
    Start,
    Deliver,
    Duplicate,
    Timeout,
    Timer,
    /// A timer that `send -after` has set.
    Delayed,
    File,
    Crash,
    Reboot,
}

impl StepKind {
    const WORDS: [(StepKind, &str); 9] = [
        (StepKind::Start, "start"),
        (StepKind::Deliver, "deliver"),
        (StepKind::Duplicate, "duplicate"),
        (StepKind::Timeout, "timeout"),
        (StepKind::Timer, "timer"),
        (StepKind::Delayed, "delayed"),
        (StepKind::File, "file"),
        (StepKind::Crash, "crash"),
        (StepKind::Reboot, "reboot"),
    ];

    pub fn word(self) -> &'static str {
        StepKind::WORDS[self as usize].1
    }

    pub fn named(word: &str) -> Option<StepKind> {
        StepKind::WORDS
            .iter()
            .find(|it| it.1 == word)
            .map(|it| it.0)
    }

    pub fn of(vm: &Vm, event: &Event) -> StepKind {
        match event {
            Event::Start(_) => StepKind::Start,
            Event::Deliver(_) | Event::DeliverInTime(_) => StepKind::Deliver,
            Event::Ready(..) => StepKind::File,
            Event::Crash(_) => StepKind::Crash,
            Event::Reboot(_) => StepKind::Reboot,
            Event::Timer(..) => match timer_of(vm, event) {
                Some(TimerKind::Named(_)) => StepKind::Timer,
                Some(TimerKind::Carrying(_)) => StepKind::Delayed,
                _ => StepKind::Timeout,
            },
        }
    }
}

fn timer_of<'a>(vm: &'a Vm, event: &Event) -> Option<TimerKind<&'a Message>> {
    match *event {
        Event::Timer(machine, ticket) => machine::timer(vm, machine, ticket),
        _ => None,
    }
}

/// The members of one JSON object, each with a comma before it.
#[derive(Clone, Default)]
pub struct Line(pub String);

impl Line {
    pub fn json(&mut self, key: &str, json: &str) {
        self.0.extend([",\"", key, "\":", json]);
    }

    pub fn text(&mut self, key: &str, text: &str) {
        self.json(key, "");
        quote(text, &mut self.0);
    }

    pub fn number(&mut self, key: &str, number: impl itoa::Integer) {
        self.json(key, itoa::Buffer::new().format(number));
    }

    fn name(&mut self, vm: &Vm, key: &str, machine: Option<Handle<Machine>>) {
        self.spelling(vm, key, machine.map(Value::Machine).into());
    }

    fn spelling(&mut self, vm: &Vm, key: &str, value: Value) {
        match vm.heap.spelling(value) {
            Some(text) => self.text(key, &text),
            None => self.json(key, "null"),
        }
    }

    /// Of a step that is about to be taken.
    pub fn begin_step(&mut self, vm: &Vm, kind: StepKind, event: &Event) {
        self.0.clear();
        self.text("step", kind.word());
        self.name(vm, "machine", Some(event.machine()));
        let message = match timer_of(vm, event) {
            Some(TimerKind::Named(name)) => return self.text("selector", name.text()),
            Some(TimerKind::Carrying(message)) => Some(message),
            _ => event.message(),
        };
        if let Some(message) = message {
            self.name(vm, "sender", message.from);
            self.text("selector", message.selector.text());
            self.number("hash", hash_of_words(vm, &message.words));
            if machine::partition::is_notice(vm, message) {
                self.spelling(vm, "reason", message.words[1]);
            }
        }
    }

    /// Adds what the step took from outside.
    pub fn end_step(&mut self, recorded: &Recorded) {
        if let Some(state) = recorded.random {
            self.text("random", &format!("{state:x}"));
        }
        if !recorded.times.is_empty() {
            self.json("now", &serde_json::json!(recorded.times).to_string());
        }
        if !recorded.restored.is_empty() {
            let all = recorded.restored.iter();
            let all: Vec<_> = all
                .map(|(name, bytes)| (name, hexadecimal(bytes)))
                .collect();
            self.json("restored", &serde_json::json!(all).to_string());
        }
        if recorded.made > 0 {
            self.number("made", recorded.made);
        }
    }

    /// Of a send or an announcement. It is added to `hash`.
    pub fn of_event(vm: &Vm, spoken: &Spoken, hash: &mut crc32fast::Hasher) -> Line {
        let mut line = Line(String::with_capacity(96));
        line.name(vm, "from", spoken.from);
        line.spelling(vm, "to", spoken.receiver);
        line.text("message", spoken.selector.text());
        let words = Words::of(vm, &spoken.words);
        line.json("words", &words.text);
        hash.update(line.0.as_bytes());
        if !words.is_faithful {
            match vm.export(&spoken.words) {
                Ok(bytes) if bytes.len() < LONGEST => line.text("exact", &hexadecimal(&bytes)),
                _ => line.json("exact", "null"),
            }
        }
        line
    }
}

/// What tells one message from another of the same sender and selector.
pub fn hash_of_words(vm: &Vm, words: &[Value]) -> u32 {
    crc32fast::hash(Words::of(vm, words).text.as_bytes())
}

/// What tells whether a step says the same as it did. It is 0 if it says nothing.
pub fn hash_of_events(vm: &Vm, all: &[Spoken]) -> u32 {
    let mut hash = crc32fast::Hasher::new();
    for spoken in all {
        Line::of_event(vm, spoken, &mut hash);
    }
    hash.finalize()
}

/// What tells whether top level has done the same as it did: to the machines, and to its variables.
/// A store has its own say in the durable fields.
pub fn hashes_of_setup(vm: &Vm) -> [u32; 2] {
    let mut machines = crc32fast::Hasher::new();
    let mut add = |values: &[Value]| machines.update(Words::of(vm, values).text.as_bytes());
    for machine in machine::all(vm).filter(|&it| !monitor::is_monitor(vm, it)) {
        let Machine { class, fields, .. } = &vm.heap.machines[machine];
        add(&[Value::Machine(machine)]);
        for (field, &value) in vm.classes[*class].fields.iter().zip(fields) {
            if !field.durable {
                add(&[value]);
            }
        }
    }
    for (_, message) in Runtime::of(vm).in_flight() {
        add(&[Value::Machine(message.to), Value::Symbol(message.selector)]);
        add(&message.words);
    }
    let variables = vm
        .names
        .all(Namespace::MAIN)
        .map(|(slot, it)| [Value::Symbol(it.name), vm.global(slot)]);
    let variables = variables.filter(|[_, value]| !value.is_placeholder());
    let variables = variables
        .map(|it| hash_of_words(vm, &it))
        .fold(0, u32::wrapping_add);
    [machines.finalize(), variables]
}

fn hexadecimal(bytes: &[u8]) -> String {
    let mut digits = String::with_capacity(2 * bytes.len());
    for byte in bytes {
        // A String takes all that is written to it.
        let _ = write!(digits, "{byte:02x}");
    }
    digits
}

pub fn from_hexadecimal(digits: &str) -> Option<Vec<u8>> {
    let byte = |place| u8::from_str_radix(digits.get(place..place + 2)?, 16).ok();
    (0..digits.len()).step_by(2).map(byte).collect()
}
