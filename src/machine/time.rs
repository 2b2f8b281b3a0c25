//! Lengths of time. Scripts give milliseconds, and all else counts microseconds.

use rand_pcg::rand_core::Rng;

use super::message::Message;
use crate::library::{number, operand};
use crate::object::Value;
use crate::source::{Error, Kind};
use crate::vm::Vm;

/// The times from one to another, both included.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash, Debug)]
pub struct Window {
    pub least: u64,
    pub most: u64,
}

/// How long things take, where time counts.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Timing {
    pub delay: Window,
    /// How early or late a timer may be, in millionths of its length.
    pub drift: u32,
}

impl Window {
    pub fn exactly(time: u64) -> Window {
        Window {
            least: time,
            most: time,
        }
    }

    /// When a length that begins at `now` may end.
    pub fn after(self, now: u64) -> Window {
        Window {
            least: self.least.saturating_add(now),
            most: self.most.saturating_add(now),
        }
    }

    /// How long it is from `now` to these times.
    pub fn left_at(self, now: u64) -> Window {
        Window {
            least: self.least.saturating_sub(now),
            most: self.most.saturating_sub(now),
        }
    }

    /// One of its times. Whole milliseconds stay whole.
    pub fn pick(self, random: &mut impl Rng) -> u64 {
        let width = self.most - self.least;
        if width == 0 {
            return self.least;
        }
        let unit = if width.is_multiple_of(1000) { 1000 } else { 1 };
        let count = u128::from(width / unit) + 1;
        self.least + unit * ((u128::from(random.next_u64()) * count) >> 64) as u64
    }
}

impl Timing {
    pub fn of_message(self, message: &Message) -> Window {
        match message.from {
            Some(from) if from != message.to => self.delay,
            _ => Window::default(),
        }
    }

    pub fn of_timer(self, length: Window) -> Window {
        let share = |time: u64| (u128::from(time) * u128::from(self.drift)).div_ceil(1_000_000);
        Window {
            least: length.least.saturating_sub(share(length.least) as u64),
            most: length.most.saturating_add(share(length.most) as u64),
        }
    }
}

pub fn microseconds(vm: &Vm, milliseconds: Value) -> Result<u64, Error> {
    match number::float(vm, milliseconds) {
        Ok(time) if time >= 0.0 => Ok((time * 1000.0).round() as u64),
        _ => Err(operand::wanted(
            vm,
            "a number of milliseconds that is not negative",
            milliseconds,
        )),
    }
}

/// The length of a timer, which is a number or a Range.
#[inline]
pub fn length(vm: &Vm, milliseconds: Value) -> Result<Window, Error> {
    let Some(range) = vm.heap.as_range(milliseconds) else {
        return microseconds(vm, milliseconds).map(Window::exactly);
    };
    if range.from > range.to {
        let message = format!("the times from {} to {} run backward", range.from, range.to);
        let help = format!(
            "the shorter comes first: `[{} to {}]`",
            range.to, range.from
        );
        return Err(Error::new(Kind::Type, message).help(help));
    }
    if range.step != 1 {
        let message = "a Range of times has every length between its ends, and so no step";
        let help = "`choose` picks one of a few lengths".to_owned();
        return Err(Error::new(Kind::Type, message).help(help));
    }
    Ok(Window {
        least: microseconds(vm, Value::Integer(range.from))?,
        most: microseconds(vm, Value::Integer(range.to))?,
    })
}
