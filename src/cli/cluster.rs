//! The options of a run across processes.

use std::time::Duration;

use clap::Args;

use super::arguments::Script;
use crate::cluster::{Patterns, Plan};
use crate::explore::parse_seconds;
use crate::source::Span;

/// A real network has its own time and faults.
const UNREAL: [&str; 11] = [
    "interactive",
    "virtual_time",
    "network",
    "delay",
    "drift",
    "lose",
    "duplicate",
    "crash",
    "reboot",
    "cut",
    "partition",
];

#[derive(Args)]
pub struct Cluster {
    /// Run as one process of several, joined by this NATS server
    #[arg(long, value_name = "URL", requires_all = ["hosts", "program"], conflicts_with_all = UNREAL)]
    nats: Option<String>,
    /// The top-level machines that live in this process, such as `n1,client*`
    #[arg(long = "host", value_name = "NAMES", requires = "nats")]
    hosts: Vec<String>,
    /// Take a process for unreachable after this long without a word [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = parse_seconds, requires = "nats")]
    silence: Option<Duration>,
    /// Keep apart from other runs on the same server [default: main]
    #[arg(long = "cluster", value_name = "NAME", value_parser = subject_word, requires = "nats")]
    name: Option<String>,
}

impl Cluster {
    pub fn plan(&self, options: &Script, script: &Span) -> Option<Plan> {
        let setting = &options.setting;
        Some(Plan {
            url: self.nats.clone()?,
            name: self.name.clone().unwrap_or_else(|| "main".to_owned()),
            hosts: Patterns::new(&self.hosts.join(",")),
            silence: self.silence.unwrap_or(Duration::from_secs(5)),
            script: script.clone(),
            defines: setting.defines.iter().cloned().collect(),
            arguments: options
                .arguments
                .iter()
                .map(|it| it.to_string_lossy().into_owned())
                .collect(),
            seed: setting.seed.unwrap_or(0),
        })
    }
}

fn subject_word(word: &str) -> Result<String, String> {
    let fits = |letter: char| letter.is_ascii_alphanumeric() || "-_".contains(letter);
    match (1..=64).contains(&word.len()) && word.chars().all(fits) {
        true => Ok(word.to_owned()),
        false => Err("it takes up to 64 letters, digits, `-` and `_`".to_owned()),
    }
}
