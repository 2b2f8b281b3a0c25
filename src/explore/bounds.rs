//! Which steps a search leaves out, because of what they lead to.

use super::report::Cause;
use super::session::test_property;
use crate::machine::{self, property};
use crate::object::{Handle, Machine, Map};
use crate::runtime::Runtime;
use crate::vm::{Outcome, Unwind, Vm};

pub enum Standing {
    Within,
    Beyond,
    /// A bound has an error.
    Failed(Cause),
}

/// Where the state in the VM stands. The first bound that is false, or fails, decides.
pub fn standing(vm: &mut Vm, channel: Option<usize>) -> Outcome<Standing> {
    if let Some(most) = channel {
        let in_flight = Runtime::of(vm).in_flight().map(|(_, message)| message);
        let kept = in_flight.filter(|message| machine::is_alive(vm, message.to));
        if is_overfull(kept.map(|message| (message.from, message.to)), most) {
            return Ok(Standing::Beyond);
        }
    }
    for place in 0..property::bounds(vm).len() {
        let bound = &property::bounds(vm)[place];
        let name = bound.name;
        let block = bound.block;
        match test_property(vm, block) {
            Ok(true) => {}
            Ok(false) => return Ok(Standing::Beyond),
            Err(Unwind::Error(error)) => {
                return Ok(Standing::Failed(Cause::Error(
                    error,
                    Some(name.to_string()),
                )));
            }
            Err(unwind) => return Err(unwind),
        }
    }
    Ok(Standing::Within)
}

/// Whether more than `most` messages have one sender and one receiver.
pub fn is_overfull(
    mut channels: impl Iterator<Item = (Option<Handle<Machine>>, Handle<Machine>)>,
    most: usize,
) -> bool {
    let mut counts = Map::new();
    channels.any(|channel| {
        let count = counts.entry(channel).or_insert(0);
        *count += 1;
        *count > most
    })
}
