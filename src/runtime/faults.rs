//! What faults do to the messages in flight, whoever has picked them.

use std::sync::Arc;

use super::apply::apply;
use super::state::{Runtime, runtime};
use super::traits::Transport;
use crate::machine::network::{Action, Rules};
use crate::machine::{self, Event, Message, PackedMessage, Split, partition};
use crate::object::{Handle, Machine, OrderedMap};
use crate::source::Error;
use crate::vm::{Outcome, Purpose, Vm};

/// For each receiver, the places in the queue of what a machine has sent it, oldest first.
/// `action` may cut those. What a machine that crashes has sent to itself is lost in any case.
pub fn channels_from(vm: &Vm, sender: Handle<Machine>, action: Action) -> Vec<Vec<usize>> {
    let mut channels: OrderedMap<_, Vec<usize>> = OrderedMap::default();
    for (place, message) in Runtime::of(vm).in_flight() {
        let is_its_own = message.from == Some(sender) && !partition::is_notice(vm, message);
        let matters = message.to != sender || action == Action::Reboot;
        if is_its_own && matters && machine::is_alive(vm, message.to) {
            channels.entry(message.to).or_default().push(place);
        }
    }
    channels.into_values().collect()
}

/// The places of some of those, as a cut may take them.
pub fn random_cut(
    vm: &mut Vm,
    rules: &Rules,
    sender: Handle<Machine>,
    action: Action,
) -> Vec<usize> {
    let mut lost = Vec::new();
    for channel in channels_from(vm, sender, action) {
        let picked = rules.random_loss(channel.len(), &mut vm.random);
        lost.extend(picked.into_iter().map(|place| channel[place]));
    }
    lost
}

/// Drops the messages at these places in the queue.
pub fn lose(vm: &mut Vm, places: &[usize]) {
    let mut places = places.to_vec();
    places.sort_unstable();
    for place in places.into_iter().rev() {
        let lost = runtime(vm).queue.remove(place);
        let lost = lost.expect("internal error: a message that is not in flight is lost");
        machine::count_lost(vm, lost.machine());
    }
}

/// A second arrival of a message that stays in flight.
pub fn duplicate(vm: &mut Vm, message: &Message) -> Result<Event, Error> {
    let copy = PackedMessage::pack(vm, message, Purpose::Snapshot)?.unpack(vm)?;
    machine::count_waiting(vm, copy.to);
    Ok(Event::Deliver(copy))
}

/// What a partition has done at once.
pub struct Repartitioned {
    pub vanished: Vec<Message>,
    /// How many `down`s it has added to the queue, and whose watchers those are for.
    pub sent: usize,
    pub watched: Vec<Handle<Machine>>,
}

/// Splits the network, or makes it whole.
pub fn repartition(
    vm: &mut Vm,
    split: Option<Arc<Split>>,
    transport: &mut impl Transport,
) -> Outcome<Repartitioned> {
    let mut effects = Box::default();
    machine::repartition(vm, split, &mut effects);
    let mut vanished = Vec::new();
    for event in std::mem::take(&mut runtime(vm).queue) {
        match event.message() {
            Some(message) if partition::cuts(vm, message) => {
                machine::count_lost(vm, message.to);
                vanished.push(message.clone());
            }
            _ => runtime(vm).queue.push_back(event),
        }
    }
    let done = Repartitioned {
        vanished,
        sent: effects.sends.len(),
        watched: effects.watched.clone(),
    };
    apply(vm, &mut effects, transport)?;
    Ok(done)
}
