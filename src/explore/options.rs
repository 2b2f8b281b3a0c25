//! What an exploration assumes, and where it stops.

use crate::machine::network::{Network, Rules, Timers};
use crate::runtime::runtime;
use crate::vm::Vm;

#[derive(Clone, Default)]
pub struct Options {
    pub network: Network,
    pub timers: Timers,
    pub lose: u32,
    pub duplicate: u32,
    pub crash: u32,
    pub reboot: u32,
    pub max_states: Option<usize>,
    pub max_depth: Option<usize>,
    pub max_memory: Option<usize>,
    pub threads: usize,
    /// The search is to remember no step or property.
    pub plain: bool,
}

impl Options {
    /// How many of each fault are allowed, in the order of `Action::FAULTS`.
    pub fn faults(&self) -> [u32; 4] {
        [self.lose, self.duplicate, self.crash, self.reboot]
    }

    pub fn rules(&self) -> Rules {
        Rules {
            network: self.network,
            timers: self.timers,
            faults: self.faults(),
        }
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
