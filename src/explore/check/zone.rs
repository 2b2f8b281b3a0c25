//! When the messages and timers of a state can happen, for every timing at once.
//!
//! Each has a time left, which is not known, and a *zone* holds the greatest difference between
//! each two of those. Take a timer of 100 ms, and a message that needs 0 to 30. Once the message
//! has come, the timer has 70 to 100 left. If the handler then sets a timer of 80, either can fire
//! first; if of 60, only the new one can.
//!
//! With the rest of the state, that is a *state class*, as for time Petri nets. Only sums and
//! comparisons are used, so the unit of time makes no difference to their number.

use crate::machine::Window;
use crate::vm::mix;

/// Two thousand years. Sums of a few of these cannot overflow.
const LONGEST: u64 = 1 << 56;

/// Events are numbered from 0. Its bounds are as tight as can be, so equal zones look equal.
#[derive(Clone, Default, PartialEq, Eq, Hash)]
pub struct Zone {
    events: usize,
    /// A square, with a row and a column for the present before those of the events.
    bounds: Box<[i64]>,
}

/// When a step is taken.
#[derive(Clone, Copy)]
pub enum Moment {
    /// With no time passing.
    Now,
    /// At any time before something is overdue.
    Any,
    /// When this event happens, which may be up to `slack` before its time.
    Of { event: usize, slack: u64 },
}

/// Where an event of the next state comes from.
#[derive(Clone, Copy)]
pub enum Source {
    Kept(usize),
    Fresh(Window),
}

const PRESENT: usize = 0;

fn signed(time: u64) -> i64 {
    time.min(LONGEST) as i64
}

impl Zone {
    /// The most that the time of one row can be after that of another.
    fn bound(&self, later: usize, earlier: usize) -> i64 {
        self.bounds[later * (self.events + 1) + earlier]
    }

    /// The most that the next step can be after the time of this row. It is before every event.
    fn latest_step(&self, row: usize) -> i64 {
        let bounds = (1..=self.events).map(|other| self.bound(other, row));
        bounds
            .min()
            .expect("internal error: a zone with no events is asked about one")
    }

    pub fn can_be_next(&self, event: usize, slack: u64) -> bool {
        self.latest_step(event + 1) + signed(slack) >= 0
    }

    /// The zone after a step, whose events come from `sources`.
    pub fn after(&self, moment: Moment, sources: &[Source]) -> Zone {
        if sources.is_empty() {
            return Zone::default();
        }
        let ranges: Vec<_> = sources
            .iter()
            .map(|&it| self.time_left(moment, it))
            .collect();
        let mut bounds = Vec::with_capacity((sources.len() + 1).pow(2));
        bounds.push(0);
        bounds.extend(ranges.iter().map(|&(least, _)| -least));
        for (row, &(_, most)) in ranges.iter().enumerate() {
            bounds.push(most);
            for (column, &(least, _)) in ranges.iter().enumerate() {
                bounds.push(match (sources[row], sources[column]) {
                    _ if row == column => 0,
                    (Source::Kept(one), Source::Kept(other)) => {
                        self.bound(one + 1, other + 1).min(most - least)
                    }
                    _ => most - least,
                });
            }
        }
        Zone {
            events: sources.len(),
            bounds: bounds.into(),
        }
    }

    /// The least and the most time that an event has left after the step.
    fn time_left(&self, moment: Moment, source: Source) -> (i64, i64) {
        let row = match source {
            Source::Fresh(window) => return (signed(window.least), signed(window.most)),
            Source::Kept(event) => event + 1,
        };
        let most = self.bound(row, PRESENT);
        match moment {
            Moment::Now => (-self.bound(PRESENT, row), most),
            Moment::Any => (-self.latest_step(row), most),
            Moment::Of { event, slack } => {
                let after_it = self.bound(row, event + 1) + signed(slack);
                (-self.latest_step(row), most.min(after_it))
            }
        }
    }

    /// A hash of an event's bounds that does not depend on the order of the others.
    pub fn shape_of(&self, event: usize) -> u32 {
        let against = |other| {
            mix((
                other == PRESENT,
                self.bound(event + 1, other),
                self.bound(other, event + 1),
            ))
        };
        (0..=self.events).map(against).fold(0, u64::wrapping_add) as u32
    }

    /// The same zone, with its events in another order.
    pub fn reordered(&self, events: &[usize]) -> Zone {
        let sources: Vec<_> = events.iter().copied().map(Source::Kept).collect();
        self.after(Moment::Now, &sources)
    }

    /// Whether every timing of this zone is one of `other`, which has the same events.
    pub fn is_within(&self, other: &Zone) -> bool {
        self.bounds
            .iter()
            .zip(&other.bounds)
            .all(|(own, others)| own <= others)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn fresh(least: u64, most: u64) -> Source {
        Source::Fresh(Window { least, most })
    }

    fn after_the_message(new_timer: u64) -> Zone {
        let first = Zone::default().after(Moment::Now, &[fresh(100, 100), fresh(0, 30)]);
        assert!(!first.can_be_next(0, 0));
        let arrival = Moment::Of { event: 1, slack: 0 };
        first.after(arrival, &[Source::Kept(0), fresh(new_timer, new_timer)])
    }

    #[test]
    fn a_timer_can_be_first_only_if_some_timing_lets_it() {
        assert!(after_the_message(70).can_be_next(0, 0));
        assert!(!after_the_message(69).can_be_next(0, 0));
        assert!(after_the_message(100).can_be_next(1, 0));
        assert!(!after_the_message(101).can_be_next(1, 0));
    }

    #[test]
    fn two_timers_stay_as_far_apart_as_they_were_set() {
        let zone = Zone::default().after(Moment::Now, &[fresh(50, 50), fresh(51, 51)]);
        let later = zone.after(Moment::Any, &[Source::Kept(0), Source::Kept(1)]);
        assert!(zone.is_within(&later) && !later.is_within(&zone));
        assert!(!later.can_be_next(1, 0));
        assert!(later.can_be_next(1, 1));
    }
}
