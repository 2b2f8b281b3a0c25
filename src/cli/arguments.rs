//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::{PossibleValuesParser, RangedU64ValueParser};
use clap::{ArgGroup, Args, Command, CommandFactory, Parser, Subcommand, ValueEnum};

use super::conditions::{Assumptions, Conditions, Lists, leave_to_script};
use super::production::Production;
use crate::explore::parse_size;
use crate::explore::{Strategy, parse_seconds};

/// An infix object language whose actors are state machines.
///
/// With no FILE it is a REPL, which also reads lines from a pipe.
#[derive(Parser)]
#[command(
    name = "heretcl",
    version,
    args_conflicts_with_subcommands = true,
    disable_help_subcommand = true
)]
#[command(
    after_help = "Exit status: 0 done, 1 an error or a broken property, 2 wrong usage, \
                  3 a search that was cut short, 130 interrupted, 143 terminated."
)]
pub struct Arguments {
    #[command(subcommand)]
    pub verb: Option<Verb>,
    #[command(flatten)]
    pub script: Script,
}

#[derive(Subcommand)]
pub enum Verb {
    /// Run a script, and then its machines
    #[command(mut_arg("file", |file| file.required(true)))]
    Run(Script),
    /// List the bytecode of a script against its lines
    Disasm(Disasm),
    /// Explore every interleaving of a script's machines
    Check(Check),
    /// Try random schedules of a script's machines
    Simulate(Simulate),
    /// Show a saved trace or a recorded run again, and where the script now departs from it
    Replay(Replay),
    /// Judge the logs of any program by a script's monitors
    Audit(Audit),
    /// Draw each Machine's states and transitions
    Graph(Graph),
    /// Run a script afresh for each combination of parameters and each seed, and summarise its measures
    Sweep(Box<Sweep>),
    /// Run the tests that scripts declare
    Test(Test),
    /// Find slips: lines that run, and do something other than what they seem to
    Lint(Lint),
    /// Serve an editor, by the Language Server Protocol on standard input and output
    Lsp {
        /// Some editors pass this, and it is what is done anyway
        #[arg(long, hide = true)]
        stdio: bool,
    },
    /// Print a script that completes this command in a shell
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
#[command(group = ArgGroup::new("program").multiple(true))]
pub struct Script {
    /// The script to run; `-` is standard input
    #[arg(index = 1, group = "program")]
    pub file: Option<PathBuf>,
    /// Words for the script, in $argv
    #[arg(index = 2, trailing_var_arg = true, allow_hyphen_values = true)]
    pub arguments: Vec<OsString>,
    /// Run LINE in place of a file, and print its value
    #[arg(
        short = 'e',
        value_name = "LINE",
        allow_hyphen_values = true,
        group = "program"
    )]
    pub lines: Vec<String>,
    /// Start the REPL once the script is loaded
    #[arg(short)]
    pub interactive: bool,
    /// Print the stream after each step
    #[arg(long)]
    pub trace: bool,
    /// Report where the time went, by function and by line
    #[arg(long)]
    pub profile: bool,
    /// Let this many messages wait for one machine [default: 2000000]
    #[arg(long, value_name = "N")]
    pub max_queue: Option<u32>,
    /// Let timers run out at once, in virtual time
    #[arg(long = "virtual")]
    pub virtual_time: bool,
    #[command(flatten)]
    pub setting: Setting,
    #[command(flatten)]
    pub conditions: Conditions,
    #[command(flatten)]
    pub production: Production,
}

#[derive(Args)]
pub struct Disasm {
    /// The script. Only its definitions are run
    pub file: PathBuf,
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args)]
pub struct Check {
    /// Give up after this many states
    #[arg(long, value_name = "N")]
    pub max_states: Option<usize>,
    /// Give up after this many steps from the start
    #[arg(long, value_name = "N")]
    pub max_depth: Option<usize>,
    /// Run every step and property in every state, remembering none; slow, and the verdict is the
    /// same
    #[arg(long)]
    pub plain: bool,
    #[command(flatten)]
    pub exploration: Exploration,
}

#[derive(Args)]
pub struct Simulate {
    /// How to pick the steps: guided, swarm, priority or uniform
    #[arg(long, value_name = "NAME", default_value = "guided", value_parser = strategy)]
    pub strategy: Strategy,
    /// Search for this long, with no limit on the runs unless --runs is given
    #[arg(long = "for", value_name = "SECONDS", value_parser = parse_seconds)]
    pub time: Option<std::time::Duration>,
    /// Run every property in every state, and remember nothing. Slower, and must agree
    #[arg(long)]
    pub plain: bool,
    /// How many runs to try [default: 1000]
    #[arg(long, value_name = "N", value_parser = positive())]
    pub runs: Option<usize>,
    /// Write each run into this folder, in the Informal Trace Format
    #[arg(long, value_name = "DIR")]
    pub itf: Option<PathBuf>,
    /// The most steps in one run [default: 1000]
    #[arg(long, value_name = "N")]
    pub steps: Option<usize>,
    #[command(flatten)]
    pub exploration: Exploration,
}

#[derive(Args)]
pub struct Replay {
    /// The script that the trace was saved from
    pub script: PathBuf,
    /// A file from `--save`, or the logs from `--record`
    #[arg(required = true, value_name = "TRACE|LOG")]
    pub files: Vec<PathBuf>,
    /// Show only the last N steps of a log [default: 200; with -i or --html, 2000]
    #[arg(long, value_name = "N", value_parser = positive())]
    pub last: Option<usize>,
    /// Open the REPL where the trace ends
    #[arg(short)]
    pub interactive: bool,
    #[command(flatten)]
    pub showing: Showing,
    #[command(flatten)]
    pub setting: Setting,
    #[command(flatten)]
    pub assumptions: Assumptions,
}

#[derive(Args)]
pub struct Audit {
    /// The script, which is run up to its end or its first `run`
    pub script: PathBuf,
    /// Files of JSON Lines, which are merged by their times; `-` is standard input
    #[arg(required = true, value_name = "LOG")]
    pub logs: Vec<PathBuf>,
    /// Have `linearizable` keep every order, as it does in a check; slow, and the verdict is the same
    #[arg(long)]
    pub plain: bool,
    #[command(flatten)]
    pub showing: Showing,
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args)]
pub struct Graph {
    /// The script, which is run up to its end or its first `run`
    pub file: PathBuf,
    /// What to print
    #[arg(long, value_enum, default_value_t)]
    pub format: Format,
    /// Draw only this Machine; it may be given more than once
    #[arg(long = "machine", value_name = "TYPE")]
    pub machines: Vec<String>,
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args)]
#[command(mut_arg("defines", |it| it.value_name("NAME=WORDS").help("Give `param NAME` each of these in turn: a,b,c or 1..5 or 0..1:0.25")))]
pub struct Sweep {
    /// The script, which is run in virtual time
    pub file: PathBuf,
    /// Run each combination with this many seeds, from --seed on [default: 1]
    #[arg(long, value_name = "N", value_parser = positive(), conflicts_with = "check")]
    pub seeds: Option<usize>,
    /// Check each combination, and give its verdict and states
    #[arg(long)]
    pub check: bool,
    /// Print the table as CSV
    #[arg(long, conflicts_with = "json")]
    pub csv: bool,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// Also write a page, with plots
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
    /// Let a crash or a reboot lose what that machine still has in flight
    #[arg(long)]
    pub cut: bool,
    /// Ignore what the script declares to be symmetric
    #[arg(long, requires = "check")]
    pub no_symmetry: bool,
    #[command(flatten)]
    pub setting: Setting,
    #[command(flatten)]
    pub lists: Lists,
}

#[derive(Args)]
pub struct Test {
    /// Scripts, or folders to search for `*_test.ht` [default: this folder]
    pub paths: Vec<PathBuf>,
    /// Run only the tests that have TEXT in their names
    #[arg(long, value_name = "TEXT")]
    pub filter: Option<String>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub setting: Setting,
}

#[derive(Args)]
pub struct Lint {
    /// Scripts, or folders that have some; `-` is standard input
    #[arg(required = true)]
    pub files: Vec<PathBuf>,
    /// Print one JSON object
    #[arg(long)]
    pub json: bool,
    /// A warning fails this command anyway
    #[arg(long, hide = true)]
    pub strict: bool,
}

#[derive(Clone, Copy, Default, ValueEnum)]
pub enum Format {
    /// A state diagram for Mermaid
    #[default]
    Mermaid,
    /// A graph for Graphviz
    Dot,
    /// A finished picture
    Svg,
}

/// How a report is shown.
#[derive(Args, Clone)]
pub struct Showing {
    /// Print one JSON object in place of the report
    #[arg(long)]
    pub json: bool,
    /// Also write a page that steps through the trace in a browser
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

/// What `check` and `simulate` share.
#[derive(Args, Clone)]
pub struct Exploration {
    /// The script, which is run up to its end or its first `run`
    pub file: PathBuf,
    /// Write the failing trace, for `replay`
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,
    #[command(flatten)]
    pub showing: Showing,
    #[command(flatten)]
    pub setting: Setting,
    #[command(flatten)]
    pub assumptions: Assumptions,
}

/// What every way of running a script shares.
#[derive(Args, Clone)]
pub struct Setting {
    /// Give the script's `param NAME` this value
    #[arg(short = 'D', value_name = "NAME=WORD", value_parser = define)]
    pub defines: Vec<(String, String)>,
    /// The language of the script, of `-e` and of the REPL; by default, what the file's name
    /// suggests
    #[arg(long, value_name = "NAME", value_parser = language_name())]
    pub lang: Option<String>,
    /// Start `choose`, `random` and a simulation from this number
    #[arg(long, value_name = "N")]
    pub seed: Option<u64>,
    /// Use this many threads
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = count_of_threads())]
    pub threads: u16,
    /// Stop at this much memory, such as 500M
    #[arg(long, value_name = "SIZE", value_parser = parse_size)]
    pub max_memory: Option<usize>,
    /// Stop after about this many jumps and calls
    #[arg(long, value_name = "N")]
    pub max_steps: Option<u64>,
    /// Refuse files, processes and sockets, and by default allow a billion steps and 256M
    #[arg(long)]
    pub sandbox: bool,
    /// Take every warning for an error, and run nothing if there is one
    #[arg(long)]
    pub strict: bool,
    /// Run every line through the plain stream loop, with no compiling
    #[arg(long)]
    pub stream: bool,
    /// Collect garbage at every chance, to test the interpreter itself
    #[arg(long, hide = true)]
    pub always_collect: bool,
}

fn strategy(word: &str) -> Result<Strategy, String> {
    Strategy::parse(word).map_err(|wanted| format!("it must be {wanted}"))
}

fn positive() -> RangedU64ValueParser<usize> {
    RangedU64ValueParser::new().range(1..)
}

fn count_of_threads() -> RangedU64ValueParser<u16> {
    RangedU64ValueParser::new().range(1..=crate::api::MOST_THREADS as u64)
}

fn language_name() -> PossibleValuesParser {
    PossibleValuesParser::new(crate::api::languages().map(|language| language.name))
}

fn define(word: &str) -> Result<(String, String), String> {
    let (name, value) = word.split_once('=').unwrap_or((word, ""));
    if name.is_empty() {
        Err("it should be NAME=WORD".to_owned())
    } else {
        Ok((name.to_owned(), value.to_owned()))
    }
}

/// Exits with status 2 on wrong usage.
pub fn parse() -> Arguments {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    let command = Arguments::command();
    let is_verb = |word: &OsString| command.find_subcommand(word).is_some();
    // Options may stand before the verb, but a script's own arguments are never one.
    let mut first = first_operand(&command, &words, 1);
    if let Some(place) = first.filter(|&place| is_a_script_named_like_a_verb(&words[place])) {
        words.insert(place, "run".into());
    }
    if let Some(place) = first.filter(|&place| is_verb(&words[place])) {
        words[1..=place].rotate_right(1);
        first = first_operand(&command, &words, 2).filter(|_| words[1] == "run");
    }
    if let Some(place) = first {
        let run = command.find_subcommand("run");
        leave_to_script(&mut words, place, |word| takes_value(run, word));
    }
    Arguments::parse_from(words)
}

/// These verbs are newer than some scripts, which `heretcl NAME` must still run.
fn is_a_script_named_like_a_verb(word: &OsString) -> bool {
    ["audit", "lint", "lsp", "sweep", "test"]
        .iter()
        .any(|verb| word == verb)
        && std::path::Path::new(word).is_file()
}

pub fn completions(shell: clap_complete::Shell) -> Vec<u8> {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Arguments::command(), "heretcl", &mut script);
    script
}

/// None if it is no option.
fn takes_value<'a>(verbs: impl IntoIterator<Item = &'a Command>, word: &str) -> Option<bool> {
    let mut options = verbs.into_iter().flat_map(|verb| verb.get_arguments());
    let option = options.find(|option| {
        option
            .get_long()
            .is_some_and(|long| word == format!("--{long}"))
            || option
                .get_short()
                .is_some_and(|short| word == format!("-{short}"))
    });
    option.map(|option| option.get_action().takes_values())
}

/// The place of the first word from `place` on that is neither an option nor an option's value.
fn first_operand(command: &Command, words: &[OsString], mut place: usize) -> Option<usize> {
    while let Some(option) = words
        .get(place)?
        .to_str()
        .filter(|word| word.starts_with('-') && word.len() > 1 && *word != "--")
    {
        place += 1 + usize::from(takes_value(command.get_subcommands(), option) == Some(true));
    }
    Some(place)
}
