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
    /// Hedgehog's rule: when no message is in flight, any set of timers fires, in the order of their machines
    Rounds,
}

/// Under [`Timers::Rounds`], how far the timers have got: one more than the place of the machine whose timer has
/// just fired, or 0 after a delivery. A timer named `timeout` is *due*, and no round can pass it over.
#[derive(Clone, Copy, Default)]
pub struct Round(pub usize);

impl Round {
    /// Whether a message may arrive, given which of `count` machines have a timer that is due.
    pub fn may_end(self, count: usize, is_due: impl Fn(usize) -> bool) -> bool {
        self.0 == 0 || !(self.0..count).any(is_due)
    }

    /// Whether the timer of the machine at `place` may fire, in this round or, if `may_begin`, in a new one.
    pub fn allows(self, place: usize, may_begin: bool, is_due: impl Fn(usize) -> bool) -> bool {
        may_begin && !(0..place).any(&is_due)
            || (1..=place).contains(&self.0) && !(self.0..place).any(is_due)
    }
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
        if self == Network::Fifo {
            "fifo"
        } else {
            "unordered"
        }
    }
}

impl Timers {
    pub fn word(self) -> &'static str {
        ["any", "idle", "rounds"][self as usize]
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
        // No more can be addressed, and two such sizes can still be added.
        (Ok(number), Some(power)) => Ok((number * 1024f64.powi(power as i32)) as isize as usize),
        _ => Err(format!("`{text}` is not a size such as 500M or 2G")),
    }
}
