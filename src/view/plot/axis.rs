//! The extent of an axis, and its ticks.

use jiff::tz::TimeZone;
use jiff::{Timestamp, ToSpan, ZonedDateTime};

use crate::heretcl::commands::format::general;
use crate::object::OrderedSet;

const SECOND: f64 = 1000.0;
const MINUTE: f64 = 60.0 * SECOND;
const HOUR: f64 = 60.0 * MINUTE;
const DAY: f64 = 24.0 * HOUR;
const MONTH: f64 = 30.0 * DAY;

/// Units of time, the multiples that make good steps, and how their ticks are written.
const STEPS_OF_TIME: [(f64, &[i32], &str); 7] = [
    (1.0, &[1, 10, 100, 250], "%M:%S%.3f"),
    (SECOND, &[1, 2, 5, 15, 30], "%H:%M:%S"),
    (MINUTE, &[1, 2, 5, 10, 15, 30], "%H:%M"),
    (HOUR, &[1, 2, 3, 6, 12], "%H:%M"),
    (DAY, &[1, 2, 7, 14], "%b %-d"),
    (MONTH, &[1, 2, 3, 6], "%b %Y"),
    (MONTH, &[12, 24, 60, 120, 300, 1200, 12000, 120000], "%Y"),
];

pub struct Axis {
    low: f64,
    high: f64,
    is_logarithmic: bool,
    pub has_names: bool,
    /// Each with how far along it is.
    pub ticks: Vec<(f64, String)>,
}

/// The least of 1, 2 or 5 times a power of ten that is at least `rough`.
pub fn round_step(rough: f64) -> f64 {
    let power = 10f64.powf(rough.max(1e-300).log10().floor());
    let mut steps = [1.0, 2.0, 5.0].into_iter().map(|it| it * power);
    steps
        .find(|&step| step >= rough * (1.0 - 1e-9))
        .unwrap_or(10.0 * power)
}

/// The least and the greatest, which are never too close to tell apart.
fn extent(numbers: impl Iterator<Item = f64>) -> (f64, f64) {
    let (low, high) = numbers.fold((f64::NAN, f64::NAN), |(low, high), it| {
        (low.min(it), high.max(it))
    });
    let size = low.abs().max(high.abs());
    match () {
        _ if low.is_nan() || size < 1e-290 => (0.0, 1.0),
        _ if high - low <= size * 1e-13 => (low - size / 10.0, high + size / 10.0),
        _ => (low, high),
    }
}

impl Axis {
    fn new(
        (low, high): (f64, f64),
        is_logarithmic: bool,
        ticks: impl Iterator<Item = (f64, String)>,
    ) -> Axis {
        let ticks = ticks
            .map(|(at, text)| ((at - low) / (high - low), text))
            .collect();
        Axis {
            low,
            high,
            is_logarithmic,
            has_names: false,
            ticks,
        }
    }

    /// How far along a number lies, from 0 to 1.
    pub fn share(&self, number: f64) -> f64 {
        let number = if self.is_logarithmic {
            number.max(0.0).log10()
        } else {
            number
        };
        ((number - self.low) / (self.high - self.low)).clamp(0.0, 1.0)
    }

    pub fn of_names(names: &OrderedSet<String>) -> Axis {
        let ticks = names
            .iter()
            .enumerate()
            .map(|(place, name)| (place as f64, name.clone()));
        Axis {
            has_names: true,
            ..Axis::new((-0.5, names.len().max(1) as f64 - 0.5), false, ticks)
        }
    }

    pub fn of_numbers(
        numbers: impl Iterator<Item = f64>,
        is_logarithmic: bool,
        most_ticks: usize,
    ) -> Axis {
        if is_logarithmic {
            return Axis::of_logarithms(numbers, most_ticks);
        }
        let (low, high) = extent(numbers);
        let ends = |step: f64| ((low / step + 1e-9).floor(), (high / step - 1e-9).ceil());
        let mut step = round_step((high - low) / most_ticks.max(2) as f64);
        while ends(step).1 - ends(step).0 > most_ticks.max(2) as f64 {
            step = round_step(step * 1.5);
        }
        let (first, last) = ends(step);
        let size = (first * step).abs().max((last * step).abs());
        let text = |number: f64| match step.log10().floor() {
            power if power < -5.0 || size >= 1e9 => {
                general(number, (size.log10().floor() - power) as usize + 1)
            }
            power => format!("{number:.*}", (-power).max(0.0) as usize),
        };
        let ticks = (first as i64..=last as i64).map(|it| it as f64 * step);
        Axis::new(
            (first * step, last * step),
            false,
            ticks.map(|it| (it, text(it))),
        )
    }

    fn of_logarithms(numbers: impl Iterator<Item = f64>, most_ticks: usize) -> Axis {
        let numbers: Vec<f64> = numbers.collect();
        let (low, high) = extent(numbers.iter().filter(|&&it| it > 0.0).map(|it| it.log10()));
        // The shortest bar must rise from somewhere.
        let first = if numbers.contains(&0.0) {
            low.ceil() - 1.0
        } else {
            low.floor()
        } as i32;
        let last = (high.ceil() as i32).max(first + 1);
        let powers = (first..=last).step_by(((last - first) as usize).div_ceil(most_ticks.max(1)));
        let ticks = powers.map(|power| (power.into(), general(10f64.powi(power), 6)));
        Axis::new((first.into(), last.into()), true, ticks)
    }

    pub fn of_times(times: impl Iterator<Item = f64>, zone: &TimeZone, most_ticks: usize) -> Axis {
        let (mut low, mut high) = times.fold((f64::MAX, f64::MIN), |(low, high), it| {
            (low.min(it), high.max(it))
        });
        if high - low < 1.0 {
            (low, high) = (high - SECOND, high + SECOND);
        }
        let mut steps = STEPS_OF_TIME
            .iter()
            .flat_map(|&(unit, counts, format)| counts.iter().map(move |&it| (unit, it, format)));
        let step = steps.find(|&(unit, count, _)| {
            (high - low) / (unit * f64::from(count)) <= most_ticks as f64
        });
        let mut ticks = Vec::new();
        if let Some((unit, count, format)) = step {
            let mut next = first_tick(low, zone, unit, count);
            while let Some(time) = next
                .take()
                .filter(|it| it.timestamp().as_millisecond() as f64 <= high)
            {
                let is_a_new_day =
                    (MINUTE..DAY).contains(&unit) && time.time() == jiff::civil::Time::midnight();
                let text = time
                    .strftime(if is_a_new_day { "%b %-d" } else { format })
                    .to_string();
                ticks.push((time.timestamp().as_millisecond() as f64, text));
                let span = match unit {
                    MONTH => count.months(),
                    DAY => count.days(),
                    _ => (i64::from(count) * unit as i64).milliseconds(),
                };
                next = time.checked_add(span).ok();
            }
        }
        Axis::new(
            (low, high),
            false,
            ticks.into_iter().filter(|it| it.0 >= low),
        )
    }
}

/// A round time at or before `low`.
fn first_tick(low: f64, zone: &TimeZone, unit: f64, count: i32) -> Option<ZonedDateTime> {
    let time = Timestamp::from_millisecond(low as i64)
        .ok()?
        .to_zoned_datetime(zone.clone());
    let day = time.start_of_day().ok()?;
    match unit {
        MONTH => day.first_of_year().ok(),
        DAY => Some(day),
        _ => {
            let since = low as i64 - day.timestamp().as_millisecond();
            day.checked_add((since - since % (i64::from(count) * unit as i64)).milliseconds())
                .ok()
        }
    }
}
