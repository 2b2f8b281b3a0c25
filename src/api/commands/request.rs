//! The options of `check`, `simulate` and `assume`, as a script writes them.

use std::time::Duration;

use crate::explore::settings::{parse_delay, parse_drift};
use crate::explore::{Action, Network, Settings, Strategy, Timers, parse_seconds, parse_size};
use crate::heretcl::Stream;
use crate::library::{show, unknown_option};
use crate::machine;
use crate::object::Symbol;
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

pub const MOST_THREADS: usize = 1024;

const SHARED: &[&str] = &[
    "network",
    "timers",
    "delay",
    "drift",
    "lose",
    "duplicate",
    "crash",
    "reboot",
    "cut",
    "partition",
    "channel",
    "no-symmetry",
];
/// These need no value: `-plain` is `-plain t`.
const SWITCHES: &[&str] = &["plain", "cut", "no-symmetry"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Check,
    Simulate,
    Assume,
}

impl Verb {
    fn word(self) -> &'static str {
        match self {
            Verb::Check => "check",
            Verb::Simulate => "simulate",
            Verb::Assume => "assume",
        }
    }

    pub fn check_option(self, name: Symbol) -> Result<(), Error> {
        if self.options().any(|known| known == name.text()) {
            return Ok(());
        }
        let known = self.options().map(Symbol::new);
        Err(unknown_option(Symbol::new(self.word()), name, known))
    }

    fn options(self) -> impl Iterator<Item = &'static str> {
        let own: &[&str] = match self {
            Verb::Check => &[
                "html",
                "max-states",
                "max-depth",
                "max-memory",
                "threads",
                "plain",
            ],
            Verb::Simulate => &[
                "html", "itf", "runs", "steps", "seed", "strategy", "for", "threads", "plain",
            ],
            Verb::Assume => &["max-states", "max-depth", "max-memory", "runs", "steps"],
        };
        SHARED.iter().chain(own).copied()
    }
}

#[derive(Default)]
pub struct Request {
    pub settings: Settings,
    pub threads: usize,
    pub plain: bool,
    pub seed: Option<u64>,
    pub strategy: Strategy,
    pub time: Option<Duration>,
    pub html: Option<String>,
    pub itf: Option<String>,
}

impl Request {
    /// Takes the rest of the line.
    pub fn take(vm: &mut Vm, stream: &mut Stream, verb: Verb) -> Outcome<Request> {
        let mut request = Request::default();
        while let Some(name) = next_option(vm, stream)? {
            verb.check_option(name)?;
            let is_switch = SWITCHES.contains(&name.text());
            let word = match !is_switch || stream.more(vm)? && !stream.is_at_an_option(vm)? {
                true => take_value(vm, stream, name)?,
                false => "t".to_owned(),
            };
            request
                .set(name, &word)
                .map_err(|error| stream.blame_last(error))?;
            if name.text() == "drift" {
                request.settings.drift_span = stream.taken();
            }
        }
        request.check_files(vm)?;
        stream.end(vm)?;
        Ok(request)
    }

    pub fn check_files(&self, vm: &mut Vm) -> Result<(), Error> {
        for (name, path) in [("`-html`", &self.html), ("`-itf`", &self.itf)] {
            if path.is_some() {
                vm.check_outside(name)?;
            }
        }
        Ok(())
    }

    /// `name` must be an option of some verb.
    pub fn set(&mut self, name: Symbol, word: &str) -> Result<(), Error> {
        self.read(name.text(), word).map_err(|wanted| {
            Error::new(
                Kind::Type,
                format!("`-{name}` takes {wanted}, not `{word}`"),
            )
        })
    }

    /// Sets an option, or else answers what it takes.
    fn read(&mut self, name: &str, word: &str) -> Result<(), String> {
        let count = || word.parse::<usize>().map_err(|_| "a count");
        let switch = || match word {
            "t" | "nil" => Ok(word == "t"),
            _ => Err("`t` or `nil`"),
        };
        let settings = &mut self.settings;
        if let Some(fault) = Action::FAULTS.iter().position(|it| it.word() == name) {
            settings.faults[fault] = Some(word.parse().map_err(|_| "a count")?);
            return Ok(());
        }
        match name {
            "network" => {
                settings.network = Some(Network::named(word).ok_or("`fifo` or `unordered`")?)
            }
            "timers" => {
                settings.timers = Some(Timers::named(word).ok_or("`any`, `idle` or `rounds`")?)
            }
            "delay" => {
                settings.delay =
                    Some(parse_delay(word).map_err(|_| "milliseconds, such as 100 or [5 to 100]")?)
            }
            "drift" => {
                settings.drift = Some(parse_drift(word).map_err(|_| "a percentage from 0 to 100")?)
            }
            "cut" => settings.cut = Some(switch()?),
            "channel" => settings.channel = Some(count()?),
            "no-symmetry" => settings.ignores_symmetry = Some(switch()?),
            "plain" => self.plain = switch()?,
            "max-states" => settings.max_states = Some(count()?),
            "max-depth" => settings.max_depth = Some(count()?),
            "max-memory" => {
                settings.max_memory = Some(parse_size(word).map_err(|_| "a size such as 500M")?)
            }
            "threads" if count()? > MOST_THREADS => return Err(format!("at most {MOST_THREADS}")),
            "threads" => self.threads = count()?,
            "runs" if count()? == 0 => return Err("at least 1".to_owned()),
            "runs" => settings.runs = Some(count()?),
            "steps" => settings.steps = Some(count()?),
            "seed" => self.seed = Some(count()? as u64),
            "strategy" => self.strategy = Strategy::parse(word)?,
            "for" => self.time = Some(parse_seconds(word).map_err(|_| "seconds, more than 0")?),
            "itf" => self.itf = Some(word.to_owned()),
            "html" => self.html = Some(word.to_owned()),
            _ => unreachable!("internal error: the option -{name} is listed, but not read"),
        }
        Ok(())
    }
}

/// A switch may be the last word of its line, which other options may not.
fn next_option(vm: &mut Vm, stream: &mut Stream) -> Outcome<Option<Symbol>> {
    for name in SWITCHES {
        if stream.accept(vm, &format!("-{name}"))? {
            return Ok(Some(Symbol::new(name)));
        }
    }
    stream.option(vm)
}

/// As the command line would have it.
fn take_value(vm: &mut Vm, stream: &mut Stream, option: Symbol) -> Outcome<String> {
    let value = stream.next(vm)?;
    match vm.heap.as_range(value) {
        Some(range) if option.text() == "delay" => {
            machine::length(vm, value).map_err(|error| stream.blame_last(error))?;
            Ok(format!("{}..{}", range.from, range.to))
        }
        _ => show(vm, value),
    }
}
