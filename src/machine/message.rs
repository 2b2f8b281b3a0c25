//! What can happen to a machine.

use crate::object::{Handle, Items, Machine, Marker, Symbol};

#[derive(Clone)]
pub struct Message {
    pub to: Handle<Machine>,
    /// None for top level and for timers.
    pub from: Option<Handle<Machine>>,
    pub selector: Symbol,
    pub words: Items,
}

impl Message {
    /// A message with no sender and no words.
    pub fn signal(to: Handle<Machine>, selector: Symbol) -> Message {
        Message {
            to,
            from: None,
            selector,
            words: Items::new(),
        }
    }

    pub fn mark(&self, marker: &mut Marker) {
        marker.machine(self.to);
        if let Some(from) = self.from {
            marker.machine(from);
        }
        marker.values(&self.words);
        marker.bytes += size_of::<Message>();
    }
}

/// A message that is to arrive between two times, in microseconds.
#[derive(Clone)]
pub struct TimedMessage {
    pub message: Message,
    pub earliest: u64,
    pub latest: u64,
}

/// What a timer brings. `M` is a message in some form.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum TimerKind<M> {
    Wait,
    Named(Symbol),
    /// It was set by `send -after`.
    Carrying(M),
}

impl<M> TimerKind<M> {
    pub fn name(&self) -> Option<Symbol> {
        match *self {
            TimerKind::Named(name) => Some(name),
            _ => None,
        }
    }
}

#[derive(Clone)]
pub enum Event {
    /// A new machine's first `enter`.
    Start(Handle<Machine>),
    Deliver(Message),
    /// The same, where time counts.
    DeliverInTime(Box<TimedMessage>),
    /// The timer or wait with this ticket runs out.
    Timer(Handle<Machine>, u64),
    /// The file at this place in the wait with this ticket is ready.
    Ready(Handle<Machine>, u64, usize),
    /// The machine stops for good.
    Crash(Handle<Machine>),
    /// The machine starts again, and it does not count as a restart.
    Reboot(Handle<Machine>),
}

impl Event {
    #[inline]
    pub fn machine(&self) -> Handle<Machine> {
        match *self {
            Event::Start(machine)
            | Event::Timer(machine, _)
            | Event::Ready(machine, ..)
            | Event::Crash(machine)
            | Event::Reboot(machine)
            | Event::Deliver(Message { to: machine, .. }) => machine,
            Event::DeliverInTime(ref timed) => timed.message.to,
        }
    }

    pub fn message(&self) -> Option<&Message> {
        match self {
            Event::Deliver(message) => Some(message),
            Event::DeliverInTime(timed) => Some(&timed.message),
            _ => None,
        }
    }

    pub fn mark(&self, marker: &mut Marker) {
        match self.message() {
            Some(message) => message.mark(marker),
            None => marker.machine(self.machine()),
        }
    }
}
