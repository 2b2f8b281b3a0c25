//! The three ways in which one run differs from another.

use super::timers;
use crate::machine::network::Timers;
use crate::machine::{Effects, Event, Message, Window};
use crate::source::Error;
use crate::vm::{Outcome, Vm};

/// Picks the steps of a real run.
pub trait Scheduler: Sync {
    /// Takes steps until nothing is left to happen, or until the clock has come to `end`.
    fn run(&self, vm: &mut Vm, end: Option<u64>) -> Outcome<()>;

    /// Whether its last run ended with nothing left to happen, where the runtime alone cannot tell.
    fn has_come_to_rest(&self, _vm: &mut Vm) -> bool {
        false
    }

    /// The rule under which exploring covers all of its runs.
    fn timers(&self) -> Timers {
        Timers::Any
    }
}

/// Looks on at each step of a real run.
pub trait Observer: Sync {
    /// `event` has been taken from the queue, and nothing marks it.
    fn before(&self, vm: &mut Vm, event: &Event) -> Outcome<()>;

    /// The step has come to this, and none of its effects is applied yet. It must run no code.
    fn stepped(&self, _vm: &mut Vm, _effects: &Effects, _outcome: &Outcome<()>) -> Outcome<()> {
        Ok(())
    }

    /// The step's effects have been applied, and it has sent this many messages.
    fn after(&self, vm: &mut Vm, sent: usize, failure: Option<&Error>) -> Outcome<()>;

    /// In place of `after`, if the step was interrupted.
    fn abandon(&self, vm: &mut Vm) -> Outcome<()>;
}

/// Carries messages to wherever their machines live. It must run no code.
pub trait Transport {
    /// Comes first, for a step that did more than send.
    fn begin(&mut self, _vm: &mut Vm, _effects: &Effects) -> Outcome<()> {
        Ok(())
    }

    fn send(&mut self, vm: &mut Vm, message: Message) -> Outcome<()>;

    /// Takes and sends the message that a step has sent, if it has. It has sent no more.
    #[inline(always)]
    fn send_only(&mut self, vm: &mut Vm, sends: &mut Vec<Message>) -> Outcome<()> {
        sends.pop().map_or(Ok(()), |message| self.send(vm, message))
    }

    /// Has a machine that does not live here set a timer that carries this message.
    fn send_after(&mut self, vm: &mut Vm, message: Message, length: Window) -> Outcome<()> {
        timers::carry(vm, message, length);
        Ok(())
    }

    /// How long a timer of this length takes.
    #[inline]
    fn time(&mut self, vm: &mut Vm, length: Window) -> Window {
        Window::exactly(length.pick(&mut vm.random))
    }

    /// Comes last, whenever `begin` has been called.
    fn finish(&mut self, _vm: &mut Vm, _effects: &Effects) -> Outcome<()> {
        Ok(())
    }
}
