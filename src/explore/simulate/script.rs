//! All that was decided in a run, in a form that any thread can follow.

use crate::explore::pending::{Extent, Manner, Pending, Subject};
use crate::machine::network::Action;

#[derive(Clone, Default)]
pub struct Script {
    pub start_choices: Vec<usize>,
    pub picks: Vec<Pick>,
}

/// A step. A corpus holds millions, so it is small.
#[derive(Clone)]
pub struct Pick {
    place: u32,
    /// For a delivery, the place of its message in the queue.
    message: Option<u32>,
    /// None if nothing was left to decide.
    manner: Option<Box<Manner>>,
}

impl Pick {
    pub fn new(place: usize, picked: Pending, manner: Manner) -> Pick {
        let is_plain = manner.choices.places().is_empty()
            && manner.time.is_none()
            && matches!(manner.extent, Extent::Plain);
        Pick {
            place: place as u32,
            message: match (picked.action, picked.subject) {
                (Action::Deliver, Subject::Message(place)) => Some(place as u32),
                _ => None,
            },
            manner: (!is_plain).then(|| Box::new(manner)),
        }
    }

    /// Among the pending steps.
    pub fn place(&self) -> usize {
        self.place as usize
    }

    /// The step, if it is known without listing those.
    pub fn delivery(&self) -> Option<Pending> {
        Some(Pending {
            action: Action::Deliver,
            subject: Subject::Message(self.message? as usize),
        })
    }

    pub fn manner(&self) -> Manner {
        self.manner
            .as_deref()
            .cloned()
            .unwrap_or_else(Manner::first)
    }
}
