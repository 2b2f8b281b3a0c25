//! The options of `check` and `simulate`, as a script writes them.

use crate::explore::{Network, Options, Timers, default_timers, parse_size};
use crate::heretcl::Stream;
use crate::library::{show, unknown_option};
use crate::object::Symbol;
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

pub const MOST_THREADS: usize = 1024;

const SHARED: &[&str] = &[
    "network",
    "timers",
    "lose",
    "duplicate",
    "crash",
    "reboot",
    "html",
];
/// These need no value: `-plain` is `-plain t`.
const SWITCHES: &[&str] = &["plain"];

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Verb {
    Check,
    Simulate,
}

impl Verb {
    fn word(self) -> &'static str {
        match self {
            Verb::Check => "check",
            Verb::Simulate => "simulate",
        }
    }

    fn options(self) -> impl Iterator<Item = &'static str> {
        let own: &[&str] = match self {
            Verb::Check => &["max-states", "max-depth", "max-memory", "threads", "plain"],
            Verb::Simulate => &["runs", "steps", "seed"],
        };
        SHARED.iter().chain(own).copied()
    }
}

#[derive(Default)]
pub struct Request {
    pub options: Options,
    pub runs: Option<usize>,
    pub steps: Option<usize>,
    pub seed: Option<u64>,
    pub html: Option<String>,
}

impl Request {
    /// Takes the rest of the line.
    pub fn take(vm: &mut Vm, stream: &mut Stream, verb: Verb) -> Outcome<Request> {
        let mut request = Request::default();
        request.options.timers = default_timers(vm);
        let mut next = stream.option(vm)?;
        while let Some(name) = next.take() {
            if !verb.options().any(|known| known == name.text()) {
                let known = verb.options().map(Symbol::new);
                return Err(unknown_option(Symbol::new(verb.word()), name, known).into());
            }
            let mut word = "t".to_owned();
            let is_switch = SWITCHES.contains(&name.text());
            if is_switch {
                next = stream.option(vm)?;
            }
            if !is_switch || next.is_none() && stream.more(vm)? {
                let value = stream.next(vm)?;
                word = show(vm, value)?;
                next = None;
            }
            request.set(name.text(), &word).map_err(|wanted| {
                let message = format!("`-{name}` takes {wanted}, not `{word}`");
                stream.blame_last(Error::new(Kind::Type, message))
            })?;
            if next.is_none() {
                next = stream.option(vm)?;
            }
        }
        if request.html.is_some() {
            vm.check_outside("`-html`")?;
        }
        stream.end(vm)?;
        Ok(request)
    }

    /// Sets an option, or else answers what it takes.
    fn set(&mut self, name: &str, word: &str) -> Result<(), String> {
        let count = || word.parse::<usize>().map_err(|_| "a count");
        let faults = || word.parse::<u32>().map_err(|_| "a count");
        let switch = || match word {
            "t" | "nil" => Ok(word == "t"),
            _ => Err("`t` or `nil`"),
        };
        let options = &mut self.options;
        match name {
            "network" => options.network = Network::named(word).ok_or("`fifo` or `unordered`")?,
            "timers" => options.timers = Timers::named(word).ok_or("`any`, `idle` or `rounds`")?,
            "lose" => options.lose = faults()?,
            "duplicate" => options.duplicate = faults()?,
            "crash" => options.crash = faults()?,
            "reboot" => options.reboot = faults()?,
            "plain" => options.plain = switch()?,
            "max-states" => options.max_states = Some(count()?),
            "max-depth" => options.max_depth = Some(count()?),
            "max-memory" => {
                options.max_memory = Some(parse_size(word).map_err(|_| "a size such as 500M")?)
            }
            "threads" if count()? > MOST_THREADS => return Err(format!("at most {MOST_THREADS}")),
            "threads" => options.threads = count()?,
            "runs" if count()? == 0 => return Err("at least 1".to_owned()),
            "runs" => self.runs = Some(count()?),
            "steps" => self.steps = Some(count()?),
            "seed" => self.seed = Some(count()? as u64),
            "html" => self.html = Some(word.to_owned()),
            _ => unreachable!("internal error: the option -{name} is listed, but not read"),
        }
        Ok(())
    }
}
