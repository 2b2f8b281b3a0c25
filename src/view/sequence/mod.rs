//! Sequence diagrams: a lane for each machine, and a row for each step.

#[cfg(feature = "pictures")]
mod svg;
mod terminal;

#[cfg(feature = "pictures")]
pub use svg::{heads, lanes};
pub use terminal::{Canvas, draw};

use super::text::escape_controls;
use crate::explore::{
    Action, EffectsText, ExtentText, MachineText, MessageText, Trace, TraceStep, milliseconds,
};
use crate::object::{OrderedMap, Set};

/// With more machines than this, those that take no part get no lane.
const MOST_IDLE: usize = 12;

#[derive(Default)]
pub struct Lane {
    /// None for top level.
    pub name: Option<String>,
    pub class: String,
    pub first_state: Option<String>,
    /// How many steps had been taken when it was made, and when it ended.
    pub made: usize,
    pub ended: Option<usize>,
}

/// What a step did to a lane.
pub enum Mark {
    Made,
    State(String),
    Ended(String),
    Announced(String),
}

pub struct Row {
    pub action: Action,
    /// The sender's lane, if the step is about a message.
    pub from: Option<usize>,
    /// None if it happens to the network.
    pub to: Option<usize>,
    /// In milliseconds, if time counts.
    pub time: Option<String>,
    pub label: String,
    /// The number of the step that sent the message; 0 for the start.
    pub sent: Option<usize>,
    pub marks: Vec<(usize, Mark)>,
}

pub struct Sequence {
    pub lanes: Vec<Lane>,
    pub rows: Vec<Row>,
    pub loop_start: Option<usize>,
    /// How many machines got no lane.
    pub idle: usize,
}

impl Lane {
    pub fn title(&self) -> String {
        self.name
            .as_deref()
            .map_or("top level".to_owned(), escape_controls)
    }

    /// Whether it is there once this many steps have been taken.
    pub fn is_alive(&self, steps: usize) -> bool {
        self.made <= steps && self.ended.is_none_or(|ended| steps < ended)
    }
}

/// Whether the step only put its message aside.
pub fn is_deferred(TraceStep { taken, effects }: &TraceStep) -> bool {
    let receiver = effects
        .after
        .machines
        .iter()
        .find(|machine| machine.name == taken.message.to);
    let is_kept = receiver.is_some_and(|machine| machine.deferred.last() == Some(&taken.message));
    is_kept && effects.handlers.is_empty() && taken.action != Action::Lose
}

impl Sequence {
    pub fn of(trace: &Trace) -> Sequence {
        let (mut lanes, idle) = lanes_of(trace);
        let mut flying = Flying::default();
        flying.add(&trace.start.after.in_flight, 0);
        let mut rows = Vec::new();
        for (number, record) in (1..).zip(&trace.steps) {
            let action = record.taken.action;
            let message = &record.taken.message;
            let mut from = None;
            let mut sent = None;
            if action.has_message() {
                from = lanes.get_index_of(&message.from.as_deref());
                sent = flying.take(message, action);
            }
            let vanished = record
                .effects
                .cut
                .iter()
                .filter(|_| action == Action::Partition);
            for lost in record.taken.lost().chain(vanished) {
                flying.take(lost, Action::Lose);
            }
            flying.add(&record.effects.sent, number);
            let to = record.taken.actor().map(|name| {
                let lane = lanes.get_index_of(&Some(name));
                lane.expect("internal error: a receiver has no lane")
            });
            rows.push(Row {
                action,
                from,
                to,
                time: record.taken.time.map(milliseconds),
                label: escape_controls(&label(record)),
                sent,
                marks: marks(&record.effects, number, &mut lanes),
            });
        }
        // In the REPL, steps of the loop may have been undone.
        let loop_start = trace.loop_start.filter(|&start| start < rows.len());
        Sequence {
            lanes: lanes.into_values().collect(),
            rows,
            loop_start,
            idle,
        }
    }
}

/// The messages in flight, each with the number of the step that sent it.
#[derive(Default)]
struct Flying<'a>(Vec<(&'a MessageText, usize)>);

impl<'a> Flying<'a> {
    fn add(&mut self, messages: &'a [MessageText], step: usize) {
        self.0
            .extend(messages.iter().map(|message| (message, step)));
    }

    /// The step that sent the message. One that is duplicated stays in flight.
    fn take(&mut self, message: &MessageText, action: Action) -> Option<usize> {
        let place = self.0.iter().position(|&(flying, _)| flying == message)?;
        let (_, step) = self.0[place];
        if action != Action::Duplicate {
            self.0.remove(place);
        }
        Some(step)
    }
}

fn label(record: &TraceStep) -> String {
    let action = record.taken.action;
    let message = &record.taken.message;
    match action {
        Action::Deliver if is_deferred(record) => format!("{} (deferred)", message.text()),
        Action::Deliver => message.text(),
        Action::Timer if record.taken.is_carried => format!("delayed {}", message.text()),
        Action::Timer if message.selector == "timeout" => message.text(),
        Action::Timer => format!("timer {}", message.text()),
        Action::Lose => format!("lost: {}", message.text()),
        Action::Duplicate => format!("duplicate: {}", message.text()),
        Action::Crash | Action::Reboot => {
            let lost = record
                .taken
                .lost()
                .map(|it| format!(", cuts {} to {}", it.text(), it.to));
            action.word().to_owned() + &lost.collect::<String>()
        }
        Action::Partition | Action::Heal => match &record.taken.extent {
            ExtentText::Split(split) => format!("cut {}", split.sides()),
            _ => "healed".to_owned(),
        },
    }
}

type Lanes<'a> = OrderedMap<Option<&'a str>, Lane>;

/// Top level if it sent anything, and then the machines in order of making.
/// Also how many were left out.
fn lanes_of(trace: &Trace) -> (Lanes<'_>, usize) {
    let mut involved: Set<Option<&str>> = Set::new();
    for TraceStep { taken, .. } in &trace.steps {
        involved.extend(taken.actor().map(Some));
        if taken.action.has_message() {
            involved.insert(taken.message.from.as_deref());
        }
    }
    let mut lanes = Lanes::default();
    if involved.contains(&None) {
        lanes.insert(None, Lane::default());
    }
    for (number, effects) in trace.effects().enumerate() {
        // A monitor with no states would have nothing on its lane.
        let machines = effects.after.machines.iter();
        for machine in machines.filter(|it| !it.is_monitor || it.state.is_some()) {
            lanes
                .entry(Some(&machine.name))
                .or_insert_with(|| first_seen(machine, effects, number));
        }
    }
    // A machine may have sent its message and been forgotten, all before the trace begins.
    for TraceStep { taken, .. } in &trace.steps {
        for name in [taken.message.from.as_deref(), Some(&taken.message.to)] {
            if involved.contains(&name) {
                lanes.entry(name).or_insert_with(|| Lane {
                    name: name.map(str::to_owned),
                    ended: Some(0),
                    ..Lane::default()
                });
            }
        }
    }
    let count = lanes.len();
    if count > MOST_IDLE {
        lanes.retain(|name, _| involved.contains(name));
    }
    let idle = count - lanes.len();
    (lanes, idle)
}

/// The lane of a machine that first appears after step `number`, which had these effects.
fn first_seen(machine: &MachineText, effects: &EffectsText, number: usize) -> Lane {
    let is_new = effects
        .changes
        .iter()
        .any(|change| change.old.is_none() && change.machine == machine.name);
    Lane {
        name: Some(machine.name.clone()),
        class: machine.class.clone(),
        first_state: if number == 0 {
            machine.state.clone()
        } else {
            None
        },
        // One that the REPL made between two steps was there before the second.
        made: if is_new {
            number
        } else {
            number.saturating_sub(1)
        },
        ended: machine.down.is_some().then_some(number),
    }
}

fn marks(effects: &EffectsText, number: usize, lanes: &mut Lanes) -> Vec<(usize, Mark)> {
    let mut marks = OrderedMap::default();
    for change in &effects.changes {
        let Some(place) = lanes.get_index_of(&Some(change.machine.as_str())) else {
            continue;
        };
        let mark = match (change.field.as_str(), &change.old, change.new.as_str()) {
            ("alive", None, "t") => Mark::Made,
            ("alive", _, "t") => {
                lanes[place].ended = None;
                continue;
            }
            ("alive", _, reason) => {
                lanes[place].ended.get_or_insert(number);
                match reason {
                    "stopped" | "gone" => Mark::Ended("stopped".to_owned()),
                    // The step itself says so.
                    "crashed" => continue,
                    _ => Mark::Ended(format!("failed: {}", escape_controls(reason))),
                }
            }
            ("state", Some(_), state) => Mark::State(escape_controls(state)),
            _ => continue,
        };
        marks.insert(place, mark);
    }
    let mut marks: Vec<_> = marks.into_iter().collect();
    for said in &effects.announced {
        let lane = lanes.get_index_of(&said.from.as_deref());
        marks.extend(lane.map(|lane| (lane, Mark::Announced(escape_controls(&said.text())))));
    }
    marks
}
