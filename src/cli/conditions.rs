//! The options that say what the network, time and faults may do.

use std::ffi::OsString;
use std::path::Path;

use clap::builder::PossibleValue;
use clap::{Args, ValueEnum};

use super::production::Production;
use crate::explore::settings::{parse_delay, parse_drift};
use crate::explore::{Network, Settings, Timers};
use crate::machine::Window;

/// What a real run takes too.
#[derive(Args, Clone, Default, PartialEq)]
#[command(next_help_heading = "The network, time and faults")]
pub struct Conditions {
    /// Which messages can arrive [default: fifo]
    #[arg(long, value_enum)]
    pub network: Option<Network>,
    /// Have time count: a message takes from MIN to MAX milliseconds, or with one number from 0
    #[arg(long, value_name = "MIN..MAX", value_parser = parse_delay)]
    pub delay: Option<Window>,
    /// With --delay: let each timer be early or late by this much of its length
    #[arg(long, value_name = "PERCENT", value_parser = parse_drift)]
    pub drift: Option<u32>,
    /// Let up to N messages vanish
    #[arg(long, value_name = "N")]
    pub lose: Option<u32>,
    /// Let up to N messages arrive and stay in flight
    #[arg(long, value_name = "N")]
    pub duplicate: Option<u32>,
    /// Let up to N machines stop for good
    #[arg(long, value_name = "N")]
    pub crash: Option<u32>,
    /// Let machines start again, up to N times in all
    #[arg(long, value_name = "N")]
    pub reboot: Option<u32>,
    /// Let a crash or a reboot lose what that machine still has in flight
    #[arg(long)]
    pub cut: bool,
    /// Let the network split in two, up to N times
    #[arg(long, value_name = "N")]
    pub partition: Option<u32>,
}

/// What `check`, `simulate` and `replay` assume. Each overrides the script's `assume`.
#[derive(Args, Clone)]
#[command(next_help_heading = "The network, time and faults")]
pub struct Assumptions {
    #[command(flatten)]
    pub conditions: Conditions,
    /// Have no cuts, though the script assumes them
    #[arg(long, conflicts_with = "cut")]
    pub no_cut: bool,
    /// When a timer can fire, if time does not count [default: any; for Hedgehog, rounds]
    #[arg(long, value_enum, conflicts_with = "delay")]
    pub timers: Option<Timers>,
    /// Leave out each step after which more than N messages are in flight on one channel
    #[arg(long, value_name = "N")]
    pub channel: Option<usize>,
    /// Ignore what the script declares to be symmetric
    #[arg(long)]
    pub no_symmetry: bool,
}

/// The same options for a sweep, where each may be a list.
#[derive(Args)]
#[command(next_help_heading = "As for `run` and `check`, but each may be a list")]
pub struct Lists {
    #[arg(long, value_name = "NAMES")]
    network: Option<String>,
    #[arg(long, value_name = "MIN..MAX,...")]
    delay: Option<String>,
    #[arg(long, value_name = "PERCENTS")]
    drift: Option<String>,
    #[arg(long, value_name = "COUNTS")]
    lose: Option<String>,
    #[arg(long, value_name = "COUNTS")]
    duplicate: Option<String>,
    #[arg(long, value_name = "COUNTS")]
    crash: Option<String>,
    #[arg(long, value_name = "COUNTS")]
    reboot: Option<String>,
    #[arg(long, value_name = "COUNTS")]
    partition: Option<String>,
    #[arg(long, value_name = "NAMES", requires = "check")]
    timers: Option<String>,
    #[arg(long, value_name = "COUNTS", requires = "check")]
    channel: Option<String>,
    #[arg(long, value_name = "COUNTS", requires = "check")]
    max_states: Option<String>,
    #[arg(long, value_name = "COUNTS", requires = "check")]
    max_depth: Option<String>,
}

impl Lists {
    /// The name and the text of each option that was given.
    pub fn given(&self) -> impl Iterator<Item = (&'static str, &String)> {
        let all = [
            ("network", &self.network),
            ("delay", &self.delay),
            ("drift", &self.drift),
            ("lose", &self.lose),
            ("duplicate", &self.duplicate),
            ("crash", &self.crash),
            ("reboot", &self.reboot),
            ("partition", &self.partition),
            ("timers", &self.timers),
            ("channel", &self.channel),
            ("max-states", &self.max_states),
            ("max-depth", &self.max_depth),
        ];
        all.into_iter()
            .filter_map(|(name, text)| Some((name, text.as_ref()?)))
    }
}

impl Conditions {
    pub fn settings(&self) -> Settings {
        Settings {
            network: self.network,
            faults: [
                self.lose,
                self.duplicate,
                self.crash,
                self.reboot,
                self.partition,
            ],
            cut: self.cut.then_some(true),
            delay: self.delay,
            drift: self.drift,
            ..Settings::default()
        }
    }
}

impl Assumptions {
    pub fn settings(&self) -> Settings {
        let settings = self.conditions.settings();
        Settings {
            timers: self.timers,
            channel: self.channel,
            ignores_symmetry: self.no_symmetry.then_some(true),
            cut: if self.no_cut {
                Some(false)
            } else {
                settings.cut
            },
            ..settings
        }
    }
}

/// After the file, these options used to be words for the script, and a script that mentions `argv`
/// still gets them. `takes_value` knows the options, and `file` is the place of the file.
pub fn leave_to_script(
    words: &mut Vec<OsString>,
    file: usize,
    takes_value: impl Fn(&str) -> Option<bool>,
) {
    let mut place = file + 1;
    while let Some(word) = words.get(place).and_then(|word| word.to_str()) {
        let name = word.split_once('=').map_or(word, |(name, _)| name);
        if is_newer(name) || name == "--strict" {
            // A pipe can be read only once.
            let path = Some(Path::new(&words[file])).filter(|path| path.is_file());
            let text = path.and_then(|path| std::fs::read(path).ok());
            let text = text.unwrap_or_default().to_ascii_lowercase();
            if memchr::memmem::find(&text, b"argv").is_some() {
                words.insert(place, "--".into());
            }
            return;
        }
        match takes_value(name) {
            Some(takes_one) => place += 1 + usize::from(takes_one && name == word),
            None if word.starts_with("-D") => place += 1,
            None => return,
        }
    }
}

fn is_newer(word: &str) -> bool {
    let options = Production::augment_args(Conditions::augment_args(clap::Command::new("")));
    let mut names = options
        .get_arguments()
        .filter_map(|option| option.get_long());
    names.any(|name| word.strip_prefix("--") == Some(name))
}

impl ValueEnum for Network {
    fn value_variants<'a>() -> &'a [Network] {
        &Network::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.word()).help(match self {
            Network::Fifo => {
                "Between one sender and one receiver, only the oldest message can arrive"
            }
            Network::Unordered => "Any message can arrive",
        }))
    }
}

impl ValueEnum for Timers {
    fn value_variants<'a>() -> &'a [Timers] {
        &Timers::ALL
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        Some(PossibleValue::new(self.word()).help(match self {
            Timers::Any => "An armed timer may fire at any step",
            Timers::Idle => "Timers fire only when no message is in flight",
            Timers::Rounds => {
                "Hedgehog's rule: when no message is in flight, any set of timers fires, in the \
                 order of their machines"
            }
        }))
    }
}
