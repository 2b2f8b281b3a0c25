//! Time, in microseconds since the start: real, or virtual, which skips the waiting.

use std::time::{Duration, Instant};

use crate::library::{number, operand};
use crate::object::Value;
use crate::source::Error;
use crate::vm::Vm;

/// A real sleep is cut into pieces this long, so that Ctrl-C is noticed.
const NAP: Duration = Duration::from_millis(25);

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

    /// What `now` answers: an Integer, unless a virtual wait had a fraction.
    pub fn milliseconds(self) -> Value {
        match self {
            Clock::Virtual(now) if !now.is_multiple_of(1000) => Value::float(now as f64 / 1000.0),
            _ => Value::Integer((self.now() / 1000) as i64),
        }
    }

    /// Lets time pass toward `time`. Real time may stop short of it.
    pub fn pass(&mut self, time: u64) {
        match self {
            Clock::Real(_) => std::thread::sleep(Duration::from_micros(time.saturating_sub(self.now())).min(NAP)),
            Clock::Virtual(now) => *now = time.max(*now),
        }
    }
}

/// A script's milliseconds.
pub fn microseconds(vm: &Vm, milliseconds: Value) -> Result<u64, Error> {
    match number::float(vm, milliseconds) {
        Ok(time) if time >= 0.0 => Ok((time * 1000.0).round() as u64),
        _ => Err(operand::wanted(vm, "a number of milliseconds that is not negative", milliseconds)),
    }
}
