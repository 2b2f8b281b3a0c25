//! Sequence diagrams: a lane for each machine, and a row for each step.

mod svg;
mod terminal;

pub use svg::{heads, lanes};
pub use terminal::{Canvas, draw};

use super::text::escape_controls;
use crate::explore::{Action, EffectsText, MessageText, Trace, TraceStep};
use crate::object::{OrderedMap, Set};

/// With more machines than this, those that take no part get no lane.
const MOST_IDLE: usize = 12;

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
}

pub struct Row {
    pub action: Action,
    /// The sender's lane, if the step is about a message.
    pub from: Option<usize>,
    pub to: usize,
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
    pub fn of(story: &Trace) -> Sequence {
        let (mut lanes, idle) = lanes_of(story);
        let mut flying: Vec<(&MessageText, usize)> = story
            .start
            .after
            .in_flight
            .iter()
            .map(|note| (note, 0))
            .collect();
        let mut rows = Vec::new();
        for (number, record) in (1..).zip(&story.steps) {
            let (action, note) = (record.taken.action, &record.taken.message);
            let found = flying
                .iter()
                .position(|&(flying, _)| flying == note)
                .filter(|_| record.taken.action.has_message());
            let sent = found.map(|place| {
                if action == Action::Duplicate {
                    flying[place].1
                } else {
                    flying.remove(place).1
                }
            });
            flying.extend(record.effects.sent.iter().map(|note| (note, number)));
            let label = match action {
                Action::Deliver if is_deferred(record) => format!("{} (deferred)", note.text()),
                Action::Deliver => note.text(),
                Action::Timer if note.selector == "timeout" => note.text(),
                Action::Timer => format!("timer {}", note.text()),
                Action::Lose => format!("lost: {}", note.text()),
                Action::Duplicate => format!("duplicate: {}", note.text()),
                Action::Crash | Action::Reboot => action.word().to_owned(),
            };
            let marks = marks(&record.effects, number, &mut lanes);
            let from = lanes
                .get_index_of(&note.from.as_deref())
                .filter(|_| record.taken.action.has_message());
            let to = lanes.get_index_of(&Some(note.to.as_str())).unwrap_or(0);
            rows.push(Row {
                action,
                from,
                to,
                label: escape_controls(&label),
                sent,
                marks,
            });
        }
        // In the REPL, steps of the loop may have been undone.
        let loop_start = story.loop_start.filter(|&start| start < rows.len());
        Sequence {
            lanes: lanes.into_values().collect(),
            rows,
            loop_start,
            idle,
        }
    }
}

type Lanes<'a> = OrderedMap<Option<&'a str>, Lane>;

/// Top level if it sent anything, and then the machines in order of making. Also how many were left out.
fn lanes_of(story: &Trace) -> (Lanes<'_>, usize) {
    let lane = |name: Option<&str>, class: &str, first_state, made, ended| Lane {
        name: name.map(str::to_owned),
        class: class.to_owned(),
        first_state,
        made,
        ended,
    };
    let mut involved: Set<Option<&str>> = Set::new();
    for record in &story.steps {
        involved.insert(Some(&record.taken.message.to));
        involved.extend(
            record
                .taken
                .action
                .has_message()
                .then_some(record.taken.message.from.as_deref()),
        );
    }
    let mut lanes: Lanes = involved
        .contains(&None)
        .then(|| (None, lane(None, "", None, 0, None)))
        .into_iter()
        .collect();
    for (number, effects) in story.effects().enumerate() {
        for machine in &effects.after.machines {
            lanes.entry(Some(&machine.name)).or_insert_with(|| {
                // One that the REPL made between two steps was there before the second.
                let is_new = effects
                    .changes
                    .iter()
                    .any(|change| change.old.is_none() && change.machine == machine.name);
                let made = if is_new {
                    number
                } else {
                    number.saturating_sub(1)
                };
                let ended = machine.down.as_ref().map(|_| number);
                lane(
                    Some(&machine.name),
                    &machine.class,
                    machine.state.clone().filter(|_| number == 0),
                    made,
                    ended,
                )
            });
        }
    }
    // A machine may have sent its message and been forgotten, all before the story begins.
    let names = story.steps.iter().flat_map(|it| {
        [
            it.taken.message.from.as_deref(),
            Some(it.taken.message.to.as_str()),
        ]
    });
    for name in names.filter(|name| involved.contains(name)) {
        lanes
            .entry(name)
            .or_insert_with(|| lane(name, "", None, 0, Some(0)));
    }
    let count = lanes.len();
    lanes.retain(|name, _| count <= MOST_IDLE || involved.contains(name));
    let idle = count - lanes.len();
    (lanes, idle)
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
    marks.into_iter().collect()
}
