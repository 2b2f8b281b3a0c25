//! Options as they are given: by `assume`, on the command line, or to `check` in a script.
//! Each source may leave any of them to the one before it.

use super::options::{Options, default_timers};
use crate::machine::network::{Action, Network, Rules, Timers};
use crate::machine::{Timing, Window};
use crate::source::{Error, Kind, Span};
use crate::vm::{Extension, Vm};

#[derive(Clone, Default)]
pub struct Settings {
    pub network: Option<Network>,
    pub timers: Option<Timers>,
    /// In the order of [`Action::FAULTS`].
    pub faults: [Option<u32>; Action::FAULTS.len()],
    pub cut: Option<bool>,
    pub delay: Option<Window>,
    pub drift: Option<u32>,
    pub channel: Option<usize>,
    pub ignores_symmetry: Option<bool>,
    pub max_states: Option<usize>,
    pub max_depth: Option<usize>,
    pub max_memory: Option<usize>,
    pub runs: Option<usize>,
    pub steps: Option<usize>,
    /// Where a script gave the drift.
    pub drift_span: Option<Span>,
}

/// The VM keeps those that `assume` has given.
impl Extension for Settings {}

pub fn assumed(vm: &mut Vm) -> &mut Settings {
    vm.extensions.get()
}

impl Settings {
    /// All that a saved trace was found with.
    pub fn of(options: &Options) -> Settings {
        let rules = options.rules;
        Settings {
            network: Some(rules.network),
            timers: rules.timing.is_none().then_some(rules.timers),
            faults: rules.faults.map(Some),
            cut: Some(rules.cut),
            delay: rules.timing.map(|timing| timing.delay),
            drift: rules.timing.map(|timing| timing.drift),
            channel: options.channel,
            ..Settings::default()
        }
    }

    /// These, and the `earlier` ones where these are silent. `timers` and `delay` replace each
    /// other.
    pub fn over(self, mut earlier: Settings) -> Result<Settings, Error> {
        if self.timers.is_some() && self.delay.is_some() {
            let message = "`delay` takes the place of `timers`, so only one of them can be given";
            return Err(Error::new(Kind::Syntax, message));
        }
        if self.timers.is_some() {
            earlier.delay = None;
            earlier.drift = None;
        }
        if self.delay.is_some() {
            earlier.timers = None;
        }
        Ok(Settings {
            network: self.network.or(earlier.network),
            timers: self.timers.or(earlier.timers),
            faults: std::array::from_fn(|fault| self.faults[fault].or(earlier.faults[fault])),
            cut: self.cut.or(earlier.cut),
            delay: self.delay.or(earlier.delay),
            drift: self.drift.or(earlier.drift),
            channel: self.channel.or(earlier.channel),
            ignores_symmetry: self.ignores_symmetry.or(earlier.ignores_symmetry),
            max_states: self.max_states.or(earlier.max_states),
            max_depth: self.max_depth.or(earlier.max_depth),
            max_memory: self.max_memory.or(earlier.max_memory),
            runs: self.runs.or(earlier.runs),
            steps: self.steps.or(earlier.steps),
            drift_span: if self.drift.is_some() {
                self.drift_span
            } else {
                earlier.drift_span
            },
        })
    }

    /// With the defaults for whatever is not given.
    pub fn options(&self, vm: &mut Vm) -> Result<Options, Error> {
        if self.drift.is_some() && self.delay.is_none() {
            let message = "`--drift` needs `--delay`, without which time does not count";
            let help = "`--delay 0` lets messages take no time".to_owned();
            let error = Error::new(Kind::Syntax, message).help(help);
            return Err(self.drift_span.iter().fold(error, Error::at));
        }
        let drift = self.drift.unwrap_or(0);
        let timing = self.delay.map(|delay| Timing { delay, drift });
        let rules = Rules {
            network: self.network.unwrap_or_default(),
            timers: match timing {
                Some(_) => Timers::Any,
                None => self.timers.unwrap_or_else(|| default_timers(vm)),
            },
            faults: self.faults.map(|most| most.unwrap_or(0)),
            cut: self.cut.unwrap_or(false),
            timing,
        };
        Ok(Options {
            rules,
            channel: self.channel,
            ignores_symmetry: self.ignores_symmetry.unwrap_or(false),
            max_states: self.max_states,
            max_depth: self.max_depth,
            max_memory: self.max_memory,
            ..Options::default()
        })
    }
}

/// Reads milliseconds such as `100` (from 0), `5..100` or `0.5..2`.
pub fn parse_delay(text: &str) -> Result<Window, String> {
    let (least, most) = text.split_once("..").unwrap_or(("0", text));
    let microseconds = |number: &str| match number.trim().parse::<f64>() {
        Ok(time) if (0.0..=1e12).contains(&time) => Ok((time * 1000.0).round() as u64),
        _ => Err(format!(
            "`{text}` is not a time in milliseconds, such as 100 or 5..100"
        )),
    };
    let window = Window {
        least: microseconds(least)?,
        most: microseconds(most)?,
    };
    if window.least > window.most {
        return Err(format!("the times from {least} to {most} run backward"));
    }
    Ok(window)
}

/// Reads a percentage such as `2` or `0.01%`, and answers millionths.
pub fn parse_drift(text: &str) -> Result<u32, String> {
    match text.trim().trim_end_matches('%').parse::<f64>() {
        Ok(percent) if (0.0..=100.0).contains(&percent) => Ok((percent * 10_000.0).round() as u32),
        _ => Err(format!("`{text}` is not a percentage from 0 to 100")),
    }
}
