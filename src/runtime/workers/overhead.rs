//! What it costs a worker that the machines are spread, and whether that is worth it.

use std::time::{Duration, Instant};

/// It is judged over at least this long, and this many costs.
const WINDOW: Duration = Duration::from_millis(1);
const FEWEST_COSTS: u32 = 16;
/// Roughly what each takes beyond its time on one thread.
pub const CROSSING: Duration = Duration::from_nanos(300);
pub const REGISTRY: Duration = Duration::from_nanos(700);
pub const MOVING: Duration = Duration::from_nanos(1500);

pub struct Overhead {
    since: Instant,
    costs: u32,
    lost: Duration,
}

impl Overhead {
    pub fn new() -> Overhead {
        Overhead {
            since: Instant::now(),
            costs: 0,
            lost: Duration::ZERO,
        }
    }

    #[inline]
    pub fn add(&mut self, time: Duration) {
        self.costs += 1;
        self.lost += time;
    }

    /// How much has been lost, if that is more than a fifth of the time. The other workers lose as
    /// much again.
    pub fn excess(&mut self) -> Option<Duration> {
        let passed = (self.costs >= FEWEST_COSTS).then(|| self.since.elapsed());
        let passed = passed.filter(|&passed| passed >= WINDOW)?;
        let lost = std::mem::replace(self, Overhead::new()).lost;
        (lost * 5 > passed).then_some(lost.min(passed))
    }
}
