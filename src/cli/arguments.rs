//! The command line.

use std::ffi::OsString;
use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, CommandFactory, Parser, Subcommand};

/// An infix object language whose actors are state machines.
///
/// With no FILE it is a REPL, which also reads lines from a pipe.
#[derive(Parser)]
#[command(name = "heretcl", version, args_conflicts_with_subcommands = true, disable_help_subcommand = true)]
#[command(
    after_help = "Exit status: 0 done, 1 an error or a broken property, 2 wrong usage, 3 a search that was cut short, 130 interrupted."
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
}

#[derive(Args)]
pub struct Script {
    /// The script to run; `-` is standard input
    pub file: Option<PathBuf>,
    /// Words for the script, in $argv
    #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
    pub arguments: Vec<OsString>,
    /// Run LINE in place of a file, and print its value
    #[arg(short = 'e', value_name = "LINE", allow_hyphen_values = true)]
    pub lines: Vec<String>,
    /// Start the REPL once the script is loaded
    #[arg(short)]
    pub interactive: bool,
    /// Print the stream after each step
    #[arg(long)]
    pub trace: bool,
    /// Let timers run out at once, in virtual time
    #[arg(long = "virtual")]
    pub virtual_time: bool,
    #[command(flatten)]
    pub setting: Setting,
}

/// What every way of running a script shares.
#[derive(Args)]
pub struct Setting {
    /// Give the script's `param NAME` this value
    #[arg(short = 'D', value_name = "NAME=WORD", value_parser = define)]
    pub defines: Vec<(String, String)>,
    /// The language of the script, of `-e` and of the REPL; by default, what the file's name suggests
    #[arg(long, value_name = "NAME", value_parser = PossibleValuesParser::new(super::languages().map(|language| language.name)))]
    pub lang: Option<String>,
    /// Start `choose` and `random` from this number
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Run every line through the plain stream loop, with no compiling
    #[arg(long)]
    pub stream: bool,
    /// Collect garbage at every chance, to test the interpreter itself
    #[arg(long, hide = true)]
    pub always_collect: bool,
}

fn define(word: &str) -> Result<(String, String), String> {
    let (name, value) = word.split_once('=').filter(|(name, _)| !name.is_empty()).ok_or("it should be NAME=WORD")?;
    Ok((name.to_owned(), value.to_owned()))
}

/// Exits with status 2 on wrong usage.
pub fn parse() -> Arguments {
    let mut words: Vec<OsString> = std::env::args_os().collect();
    // Options may stand before the verb, but a script's own arguments are never one.
    if let Some(place) = place_of_verb(&words) {
        words[1..=place].rotate_right(1);
    }
    Arguments::parse_from(words)
}

fn place_of_verb(words: &[OsString]) -> Option<usize> {
    let command = Arguments::command();
    let is_verb = |word: &OsString| command.find_subcommand(word).is_some();
    let takes_value = |word: &str| {
        let mut options = command
            .get_subcommands()
            .flat_map(|verb| verb.get_arguments())
            .filter(|option| option.get_action().takes_values());
        options.any(|option| {
            option.get_long().is_some_and(|long| word == format!("--{long}"))
                || option.get_short().is_some_and(|short| word == format!("-{short}"))
        })
    };
    let mut place = 1;
    while let Some(option) =
        words.get(place)?.to_str().filter(|word| word.starts_with('-') && word.len() > 1 && *word != "--")
    {
        place += 1 + usize::from(takes_value(option));
    }
    is_verb(&words[place]).then_some(place)
}
