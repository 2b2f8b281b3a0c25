//! What an exploration assumes, and where it stops.

use crate::machine::network::{Action, Rules, Timers};
use crate::runtime::runtime;
use crate::vm::Vm;

#[derive(Clone, Default)]
pub struct Options {
    pub rules: Rules,
    /// How many messages may be in flight from one sender to one receiver.
    pub channel: Option<usize>,
    pub max_states: Option<usize>,
    pub max_depth: Option<usize>,
    pub max_memory: Option<usize>,
    pub threads: usize,
    /// The search is to remember no step or property.
    pub plain: bool,
    pub ignores_symmetry: bool,
    /// It follows single runs, so handlers may use `random`, and `now` if time counts.
    pub is_simulated: bool,
    /// It takes the steps of a real run again.
    pub follows_a_log: bool,
}

impl Options {
    pub fn may_split(&self) -> bool {
        self.rules.most(Action::Partition) > 0
    }
}

/// The rule that covers the real runs of these machines.
pub fn default_timers(vm: &mut Vm) -> Timers {
    runtime(vm)
        .scheduler
        .map_or(Timers::Any, |scheduler| scheduler.timers())
}

/// Reads a number of bytes such as `500M`, `2GB` or `1.5GiB`.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let upper = text.trim().to_uppercase();
    let unit = upper.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let number = upper[..upper.len() - unit.len()].parse::<f64>();
    let prefix = unit.trim().trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == prefix);
    match (number, power) {
        // No more can be addressed, and two such sizes can still be added.
        (Ok(number), Some(power)) => Ok((number * 1024f64.powi(power as i32)) as isize as usize),
        _ => Err(format!("`{text}` is not a size such as 500M or 2G")),
    }
}
