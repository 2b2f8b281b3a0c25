//! What a step answers: all that it asks of the world beyond its machine.

use super::message::Message;
use super::time::Window;
use crate::object::{Handle, Items, Machine, Marker, Symbol, Value};
use crate::source::{Error, Span};

/// A timer or wait that a step has set. It may have been cancelled since.
#[derive(Clone, Copy)]
pub struct Armed {
    pub machine: Handle<Machine>,
    pub ticket: u64,
    pub length: Window,
    /// Top level has set it, so it starts when the machines next run.
    pub is_held: bool,
}

/// A send or an announcement, as a message to a monitor. Its first word is the receiver.
#[derive(Clone)]
pub struct Heard {
    pub message: Message,
    /// Where it was announced.
    pub span: Option<Span>,
}

/// A send or an announcement, as a log has it.
#[derive(Clone)]
pub struct Spoken {
    pub from: Option<Handle<Machine>>,
    /// Nil for an announcement.
    pub receiver: Value,
    pub selector: Symbol,
    pub words: Items,
}

impl Spoken {
    pub(super) fn mark(&self, marker: &mut Marker) {
        marker.values(&[self.from.map(Value::Machine).into(), self.receiver]);
        marker.values(&self.words);
    }
}

#[derive(Clone, Default)]
pub struct Effects {
    /// In order. Some may be for machines that have ended.
    pub sends: Vec<Message>,
    /// Whether anything below is set. Most steps only send, and need not look.
    pub has_more: bool,
    /// For monitors that live elsewhere. They must get these before anything that the sends cause.
    pub heard: Vec<Heard>,
    /// All that was said, in order, if the run is being recorded.
    pub spoken: Vec<Spoken>,
    /// What `send -after` has for machines that live elsewhere.
    pub carried: Vec<(Message, Window)>,
    pub timers: Vec<Armed>,
    /// Machines whose wait is for files.
    pub file_waits: Vec<Handle<Machine>>,
    /// In order of making.
    pub made: Vec<Handle<Machine>>,
    /// Those of them that are still to get their first `enter`.
    pub unstarted: Vec<Handle<Machine>>,
    /// Those of them for whose predecessors something may be queued. It is to be dropped.
    pub replaced: Vec<Handle<Machine>>,
    /// Machines whose watchers have changed.
    pub watched: Vec<Handle<Machine>>,
    /// Others that it has changed: monitors, and the receivers of `send -after`.
    pub changed: Vec<Handle<Machine>>,
    pub ended: Vec<Handle<Machine>>,
    /// Failures that no watcher or restart covers.
    pub failures: Vec<Error>,
    /// It has opened the [`Directory`](super::Directory).
    pub has_opened_directory: bool,
    /// A guest's handler has ended the whole run, with nothing amiss.
    pub halted: bool,
}

impl Effects {
    /// For adding anything but a send.
    #[inline]
    pub(super) fn more(&mut self) -> &mut Effects {
        self.has_more = true;
        self
    }

    fn machine_lists(&self) -> [&Vec<Handle<Machine>>; 7] {
        [
            &self.file_waits,
            &self.made,
            &self.unstarted,
            &self.replaced,
            &self.watched,
            &self.changed,
            &self.ended,
        ]
    }

    /// Empties it for the next step, and keeps its room.
    pub fn clear(&mut self) {
        self.sends.clear();
        self.heard.clear();
        self.spoken.clear();
        self.carried.clear();
        self.changed.clear();
        self.timers.clear();
        self.file_waits.clear();
        self.made.clear();
        self.unstarted.clear();
        self.replaced.clear();
        self.watched.clear();
        self.ended.clear();
        self.failures.clear();
        self.has_more = false;
        self.has_opened_directory = false;
        self.halted = false;
    }

    pub(super) fn mark(&self, marker: &mut Marker) {
        let heard = self.heard.iter().map(|heard| &heard.message);
        let carried = self.carried.iter().map(|(message, _)| message);
        for message in self.sends.iter().chain(heard).chain(carried) {
            message.mark(marker);
        }
        for spoken in &self.spoken {
            spoken.mark(marker);
        }
        for armed in &self.timers {
            marker.machine(armed.machine);
        }
        for &machine in self.machine_lists().into_iter().flatten() {
            marker.machine(machine);
        }
    }
}
