//! What an exploration assumes, and where it stops.

#[derive(Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
pub enum Network {
    /// Between one sender and one receiver, only the oldest message can arrive
    #[default]
    Fifo,
    /// Any message can arrive
    Unordered,
}

#[derive(Clone, Copy, PartialEq, Eq, Default, clap::ValueEnum)]
pub enum Timers {
    /// An armed timer may fire at any step
    #[default]
    Any,
    /// Timers fire only when no message is in flight
    Idle,
}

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
}

impl Options {
    /// How many of each fault are allowed, in the order of [`super::Action::FAULTS`].
    pub fn faults(&self) -> [u32; 4] {
        [self.lose, self.duplicate, self.crash, self.reboot]
    }
}

impl Network {
    pub fn word(self) -> &'static str {
        if self == Network::Fifo { "fifo" } else { "unordered" }
    }
}

impl Timers {
    pub fn word(self) -> &'static str {
        if self == Timers::Any { "any" } else { "idle" }
    }
}

/// Reads a number of bytes such as `500M`, `2GB` or `1.5GiB`.
pub fn parse_size(text: &str) -> Result<usize, String> {
    let upper = text.trim().to_uppercase();
    let unit = upper.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '.');
    let power = ["", "K", "M", "G", "T"]
        .iter()
        .position(|&known| known == unit.trim().trim_end_matches('B').trim_end_matches('I'));
    match (upper[..upper.len() - unit.len()].parse::<f64>(), power) {
        (Ok(number), Some(power)) => Ok((number * 1024f64.powi(power as i32)) as usize),
        _ => Err(format!("`{text}` is not a size such as 500M or 2G")),
    }
}
