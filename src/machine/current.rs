//! The step that is running, as the words of its handlers build it up.

use std::collections::VecDeque;

use super::directory::Directory;
use super::durable::Restore;
use super::effects::{Armed, Effects, Heard, Spoken};
use super::message::Message;
use super::population::record_mut;
use super::probe::{Choices, Probe};
use super::record::Record;
use super::time::Window;
use crate::object::{Handle, Machine, Marker, Symbol, Value};
use crate::vm::{Extension, Outcome, Reserved, StepField, Vm};

/// Carries out effects, and empties them.
pub type Apply = fn(&mut Vm, &mut Effects) -> Outcome<()>;

/// How a handler said that it ends.
#[derive(Clone, Copy, Default)]
pub enum Ending {
    #[default]
    Stay,
    /// To a state that has nothing to do on `enter`.
    Goto(Symbol),
    GotoAndEnter(Symbol),
    /// To a state, where states may hold states or have a `leaving`.
    GotoNested(Symbol),
    Stop,
}

/// What a handler has said, other than a plain send. It counts only if the handler does not fail.
#[derive(Clone)]
pub enum Said {
    Heard(Heard),
    Spoken(Spoken),
    /// An announcement, for the probe. Its `to` means nothing.
    Announced(Message),
    After(Message, Window),
}

/// A machine that is taken back if its maker fails.
#[derive(Clone)]
pub struct Provisional {
    pub machine: Handle<Machine>,
    /// How many messages had been sent when it was made. None of those is for it.
    pub sends_before: usize,
    /// What was in its slot.
    pub predecessor: Option<Box<(Machine, Record)>>,
}

#[derive(Clone, Default)]
pub struct Current {
    pub(super) effects: Box<Effects>,
    /// The machine whose turn it is. During the `init` of one that it makes, `Vm::machine` differs.
    pub(super) running: Option<Handle<Machine>>,
    /// The sender of its message, which an `enter` may need after the handler has let go of it.
    pub(super) sender: Option<Handle<Machine>>,
    pub(super) ending: Ending,
    /// What the running machine has made, and whom it has asked to watch.
    pub(super) provisional: Vec<Provisional>,
    pub(super) watches: Vec<Value>,
    pub(super) said: Vec<Said>,
    /// The running handler is a `leaving`.
    pub(super) is_leaving: bool,
    /// Machines made in this step that are waiting for their turn.
    pub(super) newborn: VecDeque<Handle<Machine>>,
    pub(super) probe: Option<Box<Probe>>,
    /// As [`Probe::times`], for top level.
    pub(super) times_at_top: Vec<(u64, u64)>,
    pub(super) apply: Option<Apply>,
    /// Gives a new machine the durable fields that an earlier run has left.
    pub(super) restore: Option<Restore>,
    /// While machines live on several threads, or in several processes.
    pub(super) directory: Option<&'static dyn Directory>,
    last_ticket: u64,
}

impl Extension for Current {
    fn mark(&self, marker: &mut Marker) {
        self.effects.mark(marker);
        for &machine in self.newborn.iter().chain(&self.running).chain(&self.sender) {
            marker.machine(machine);
        }
        for made in &self.provisional {
            made.mark(marker);
        }
        marker.values(&self.watches);
        for said in &self.said {
            match said {
                Said::Heard(Heard { message, .. })
                | Said::Announced(message)
                | Said::After(message, _) => message.mark(marker),
                Said::Spoken(spoken) => spoken.mark(marker),
            }
        }
        if let Some(probe) = &self.probe {
            probe.mark(marker);
        }
    }
}

impl Reserved for StepField {
    type For = Current;
}

impl Provisional {
    fn mark(&self, marker: &mut Marker) {
        marker.machine(self.machine);
        if let Some((machine, record)) = self.predecessor.as_deref() {
            marker.values(&machine.fields);
            record.mark(marker);
        }
    }
}

#[inline(always)]
pub fn current(vm: &mut Vm) -> &mut Current {
    &mut vm.extensions.step
}

impl Current {
    pub(super) fn ticket(&mut self) -> u64 {
        self.last_ticket += 1;
        self.last_ticket
    }

    /// A ticket for a timer or wait of `machine`, which the machine must then hold.
    pub(super) fn arm(&mut self, machine: Handle<Machine>, length: Window) -> u64 {
        let ticket = self.ticket();
        self.effects.more().timers.push(Armed {
            machine,
            ticket,
            length,
            is_held: false,
        });
        ticket
    }
}

/// Adds a message to the effects, however many are waiting for its receiver.
pub fn post(vm: &mut Vm, message: Message) {
    record_mut(vm, message.to).count_waiting();
    current(vm).effects.sends.push(message);
}

/// What top level does takes effect at once, or at the end of the `init` that does it.
pub fn apply_if_outside(vm: &mut Vm) -> Outcome<()> {
    let is_in_init = vm.machine.is_some();
    let current = current(vm);
    if current.running.is_some() || is_in_init {
        return Ok(());
    }
    let apply = current
        .apply
        .expect("internal error: machines are not installed");
    let mut effects = std::mem::take(&mut *current.effects);
    let result = apply(vm, &mut effects);
    *self::current(vm).effects = effects;
    result
}

/// Has the steps that follow make these choices, and note what they reach.
pub fn set_probe(vm: &mut Vm, wanted: Choices) {
    current(vm).probe = Some(Box::new(Probe {
        wanted,
        ..Probe::default()
    }));
}

pub fn take_probe(vm: &mut Vm) -> Option<Box<Probe>> {
    current(vm).probe.take()
}
