//! Times for the steps of a path, such that every message and timer keeps to its window.

use super::zone::Source;
use crate::machine::Window;
use crate::source::Error;

/// What a step has to do with time.
#[derive(Clone)]
pub struct Passage {
    /// The event that must be due for it.
    pub arriving: Option<usize>,
    /// The events after it.
    pub sources: Vec<Source>,
}

/// One step is at least `gap` after another. The gap may be negative.
struct Constraint {
    later: usize,
    earlier: usize,
    gap: i128,
}

/// The earliest time for each passage. The first is the start, at 0.
pub fn earliest_times(passages: &[Passage]) -> Result<Vec<u64>, Error> {
    let constraints = constraints(passages);
    let mut times = vec![0i128; passages.len()];
    // Bellman and Ford's method: a deadline that a late step misses pushes an earlier one on.
    for _ in 0..=passages.len() {
        let mut has_moved = false;
        for &Constraint {
            later,
            earlier,
            gap,
        } in &constraints
        {
            if times[later] < times[earlier] + gap {
                times[later] = times[earlier] + gap;
                has_moved = true;
            }
        }
        if !has_moved && times[0] == 0 {
            return Ok(times
                .iter()
                .map(|&time| time.try_into().unwrap_or(u64::MAX))
                .collect());
        }
    }
    Err(Error::internal("no times fit the steps of a failure"))
}

fn constraints(passages: &[Passage]) -> Vec<Constraint> {
    let mut constraints = Vec::new();
    // Each event, with the step that began it.
    let mut events: Vec<(usize, Window)> = Vec::new();
    for (step, passage) in passages.iter().enumerate() {
        let mut require = |later, earlier, gap| {
            constraints.push(Constraint {
                later,
                earlier,
                gap,
            })
        };
        require(step, step.saturating_sub(1), 0);
        if let Some(event) = passage.arriving {
            let (begun, window) = events[event];
            require(step, begun, window.least.into());
        }
        for &(begun, window) in &events {
            require(begun, step, -i128::from(window.most));
        }
        let event = |source: &Source| match *source {
            Source::Kept(event) => events[event],
            Source::Fresh(window) => (step, window),
        };
        events = passage.sources.iter().map(event).collect();
    }
    constraints
}
