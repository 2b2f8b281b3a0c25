//! What happened, step by step, as plain text that any view can draw.

use std::fmt;
use std::hash::Hash;
use std::sync::Arc;

use super::state_text::{Change, MessageText, StateText};
use crate::machine::network::Action;
use crate::machine::recorded::Recorded;
use crate::machine::{Choices, SplitText};
use crate::object::Set;
use crate::source::{Error, Span};
use crate::vm::mix;

/// A step, named so that it can be found again in another run.
#[derive(Clone, PartialEq, Eq, Debug)]
pub struct Move {
    pub action: Action,
    pub message: MessageText,
    /// The place of the element that each `choose` picked. Any after these picked the first.
    pub choices: Vec<usize>,
    pub twin: Twin,
    pub extent: ExtentText,
    /// It is a timer that `send -after` has set.
    pub is_carried: bool,
    /// In microseconds, where time counts.
    pub time: Option<u64>,
    /// In place of `choices`, if it is a step of a real run.
    pub recorded: Option<Arc<[Recorded]>>,
}

/// How far a fault reaches.
#[derive(Clone, Default, PartialEq, Eq, Debug)]
pub enum ExtentText {
    #[default]
    Plain,
    /// What a crash or a reboot cuts.
    Lost(Vec<(MessageText, Twin)>),
    Split(SplitText),
}

impl Move {
    /// With nothing chosen, and at no time.
    pub fn new(action: Action, message: MessageText) -> Move {
        Move {
            action,
            message,
            choices: Vec::new(),
            twin: Twin::OLDEST,
            extent: ExtentText::Plain,
            is_carried: false,
            time: None,
            recorded: None,
        }
    }

    /// Whom it happens to, unless that is the network.
    pub fn actor(&self) -> Option<&str> {
        Some(self.message.to.as_str()).filter(|name| !name.is_empty())
    }

    pub fn lost(&self) -> impl Iterator<Item = &MessageText> {
        let lost = if let ExtentText::Lost(lost) = &self.extent {
            &lost[..]
        } else {
            &[]
        };
        lost.iter().map(|(message, _)| message)
    }
}

/// Microseconds as milliseconds: `1500` or `0.25`.
pub fn milliseconds(microseconds: u64) -> String {
    let fraction = format!(".{:03}", microseconds % 1000);
    format!(
        "{}{}",
        microseconds / 1000,
        fraction.trim_end_matches(['0', '.'])
    )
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
    /// By the hash of its content, which holds only within one exploration, and then by age.
    Content(u64, usize),
}

impl Twin {
    pub const OLDEST: Twin = Twin::Place(0);

    /// `older` says how many equal ones are before it.
    pub fn of(packed: &impl Hash, older: usize) -> Twin {
        Twin::Content(mix(packed), older)
    }
}

/// What a step did.
#[derive(Clone, Default)]
pub struct EffectsText {
    /// The handlers that ran, each once.
    pub handlers: Vec<Span>,
    pub chosen: Vec<String>,
    pub changes: Vec<Change>,
    pub sent: Vec<MessageText>,
    pub announced: Vec<MessageText>,
    /// What a partition made vanish: as it began, or as they were sent.
    pub cut: Vec<MessageText>,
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
    pub start_recorded: Option<Arc<[Recorded]>>,
    pub start: EffectsText,
    pub steps: Vec<TraceStep>,
    /// The steps from this place on lead back to where they began.
    pub loop_start: Option<usize>,
    /// Time did not count, and at this place a timer fired before one that was due sooner.
    pub hasty_timer: Option<usize>,
}

/// With `{:#}`, the words of its messages are labelled.
impl fmt::Display for Move {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let to = &self.message.to;
        let text_of = if out.alternate() {
            MessageText::labelled_text
        } else {
            MessageText::text
        };
        let text = text_of(&self.message);
        let from = self.message.sender();
        match self.action {
            Action::Deliver => write!(out, "{to} gets `{text}` from {from}"),
            Action::Timer if self.is_carried => {
                write!(out, "{to} gets the delayed `{text}` from {from}")
            }
            Action::Timer if text == "timeout" => write!(out, "{to} times out"),
            Action::Timer => write!(out, "{to} gets its timer `{text}`"),
            Action::Lose => write!(out, "`{text}` from {from} to {to} is lost"),
            Action::Duplicate => write!(out, "{to} gets a duplicate of `{text}` from {from}"),
            Action::Crash => write!(out, "{to} crashes"),
            Action::Reboot => write!(out, "{to} reboots"),
            Action::Heal => write!(out, "the network heals"),
            Action::Partition => match &self.extent {
                ExtentText::Split(split) => write!(out, "{split}"),
                _ => write!(out, "the network is cut"),
            },
        }?;
        for (place, lost) in self.lost().enumerate() {
            let lead = if place == 0 { ", which cuts" } else { "," };
            write!(out, "{lead} `{}` to {}", text_of(lost), lost.to)?;
        }
        Ok(())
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

/// What `choose` is to pick, when a step is taken again.
pub fn choices_of(places: &[usize], recorded: &Option<Arc<[Recorded]>>) -> Choices {
    match recorded {
        Some(recorded) => Choices::Recorded(recorded.clone()),
        None => Choices::Given(places.to_vec()),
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
