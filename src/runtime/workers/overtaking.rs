//! Letting a message overtake the rest of its worker's queue, while another worker is idle.
//!
//! Taken in turn, a hundred tokens in a ring move as a convoy, and only one worker ever has them.
//! If the first is followed from machine to machine until it leaves, the next worker can start on it.
//! No event overtakes one for its own machine, so every machine sees the same order as before.

use std::collections::VecDeque;

use crate::machine::Event;
use crate::object::{Handle, Machine, Set};

/// A longer queue would take too long to look through.
const LONGEST_QUEUE: usize = 256;
/// In one round, so that the events which are overtaken get their turn soon.
const MOST_OVERTAKES: usize = 1024;

/// It is for one round, in which nothing may be dropped from the queue.
pub struct Overtaking {
    /// All that have an event in the queue, and some that have had one.
    waiting: Set<Handle<Machine>>,
    left: usize,
}

impl Overtaking {
    pub fn of(queue: &VecDeque<Event>) -> Option<Overtaking> {
        let is_useful = (2..=LONGEST_QUEUE).contains(&queue.len());
        is_useful.then(|| Overtaking {
            waiting: queue.iter().map(Event::machine).collect(),
            left: MOST_OVERTAKES,
        })
    }

    /// A step has added all but the `older` events. Takes out the one that may come next, if any.
    pub fn next(&mut self, queue: &mut VecDeque<Event>, older: usize) -> Option<Event> {
        if self.left > 0
            && queue.len() == older + 1
            && !self.waiting.contains(&queue[older].machine())
        {
            self.left -= 1;
            return queue.pop_back();
        }
        self.waiting
            .extend(queue.range(older..).map(Event::machine));
        None
    }
}
