//! Time, in microseconds since the start: real, or virtual, which skips the waiting.

use std::time::Instant;

#[derive(Clone, Copy)]
pub enum Clock {
    Real(Instant),
    Virtual(u64),
}

impl Default for Clock {
    fn default() -> Clock {
        Clock::Real(Instant::now())
    }
}

impl Clock {
    pub fn now(self) -> u64 {
        match self {
            Clock::Real(start) => start.elapsed().as_micros() as u64,
            Clock::Virtual(now) => now,
        }
    }

    pub fn is_virtual(self) -> bool {
        matches!(self, Clock::Virtual(_))
    }

    /// Moves virtual time on to `time`. Real time passes by itself.
    pub fn skip_to(&mut self, time: u64) {
        if let Clock::Virtual(now) = self {
            *now = time.max(*now);
        }
    }
}
