//! The REPL, for a person at a terminal and for lines from a pipe. An error or Ctrl-C ends only the entry.

use std::io::{BufRead, IsTerminal};
use std::path::PathBuf;
use std::sync::atomic::Ordering;

use etcetera::BaseStrategy;
use rustyline::error::ReadlineError;
use rustyline::history::FileHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Config, Editor};

use super::{FAILED, report};
use crate::actor::actors;
use crate::library::language::Language;
use crate::source::{Error, Source, decode, with_plain_line_ends};
use crate::vm::{Outcome, Unwind, Vm};

pub fn is_for_a_person() -> bool {
    std::io::stdin().is_terminal()
}

/// `loaded` is how loading the script of `-i` went.
pub fn run(vm: &mut Vm, language: &'static Language, loaded: Outcome<()>) -> Outcome<u8> {
    let mut repl = Repl { vm, language, lines_read: 0, failed: false, for_a_person: is_for_a_person() };
    crate::explore::timeline::record_runs(repl.vm);
    repl.survive(loaded)?;
    if repl.for_a_person {
        return repl.converse().map(|()| 0);
    }
    repl.read_pipe()?;
    Ok(if repl.failed || actors(vm).world.failed { FAILED } else { 0 })
}

struct Repl<'a> {
    vm: &'a mut Vm,
    language: &'static Language,
    lines_read: usize,
    failed: bool,
    for_a_person: bool,
}

impl Repl<'_> {
    /// Reports what went wrong, and passes on only what should end the REPL.
    fn survive(&mut self, result: Outcome<()>) -> Outcome<()> {
        match result {
            Err(Unwind::Interrupt) if self.for_a_person => self.vm.output.warn("interrupted"),
            Err(end @ (Unwind::Exit(_) | Unwind::Interrupt)) => return Err(end),
            Err(unwind) => self.failed = report(self.vm, unwind) == FAILED,
            Ok(()) => {}
        }
        self.vm.output.flush()
    }

    fn enter(&mut self, entry: &str) -> Outcome<()> {
        let source = Source { first_line: self.lines_read + 1, ..Source::new("<input>", entry) };
        self.lines_read += entry.lines().count().max(1);
        let result = source.whole().map_err(Unwind::from).and_then(|text| (self.language.answer)(self.vm, &text));
        self.survive(result)
    }

    /// rustyline would drop an unfinished last entry, which should get its error.
    fn read_pipe(&mut self) -> Outcome<()> {
        let mut entry = String::new();
        while let Some(lines) = next_lines()? {
            for line in lines.lines() {
                entry.push_str(line);
                if (self.language.is_unfinished)(&entry) {
                    entry.push('\n');
                } else {
                    self.enter(&std::mem::take(&mut entry))?;
                }
            }
        }
        self.enter(&entry)
    }

    fn converse(&mut self) -> Outcome<()> {
        let trouble =
            |reason: ReadlineError| Error::new(crate::source::Kind::Io, format!("cannot use the terminal: {reason}"));
        let config = Config::builder().max_history_size(10_000).map_err(trouble)?.build();
        let mut editor = Editor::<Entries, FileHistory>::with_config(config).map_err(trouble)?;
        editor.set_helper(Some(Entries(self.language)));
        // History is a convenience: without a place for it, the REPL works all the same.
        let history = history_file();
        history.iter().for_each(|path| _ = editor.load_history(path));
        self.vm.output.line(&format!(
            "HereTcl {}. {} Ctrl-D leaves.",
            env!("CARGO_PKG_VERSION"),
            self.language.greeting
        ))?;
        loop {
            self.vm.output.flush()?;
            match editor.readline(self.language.prompt) {
                Ok(entry) => {
                    if editor.add_history_entry(&entry).unwrap_or(false) {
                        history.iter().for_each(|path| _ = editor.append_history(path));
                    }
                    self.vm.limits.interrupt.store(false, Ordering::Relaxed);
                    self.enter(&entry)?;
                }
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok(()),
                Err(reason) => return Err(trouble(reason).into()),
            }
        }
    }
}

/// The next line of standard input. UTF-16 cannot be cut at a byte, so all of that comes at once.
fn next_lines() -> Result<Option<String>, Error> {
    let (mut input, mut bytes) = (std::io::stdin().lock(), Vec::new());
    let mut read = input.read_until(b'\n', &mut bytes);
    if bytes.contains(&0) {
        read = read.and_then(|_| std::io::Read::read_to_end(&mut input, &mut bytes));
    }
    read.map_err(|reason| Error::io("cannot read standard input", &reason))?;
    Ok((!bytes.is_empty()).then(|| with_plain_line_ends(decode(&bytes))))
}

fn history_file() -> Option<PathBuf> {
    if let Some(path) = std::env::var_os("HERETCL_HISTORY") {
        return Some(path.into());
    }
    let folder = etcetera::choose_base_strategy().ok()?.data_dir().join("heretcl");
    std::fs::create_dir_all(&folder).ok().map(|()| folder.join("history"))
}

/// Tells the editor where an entry ends.
struct Entries(&'static Language);

impl Validator for Entries {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        Ok(if (self.0.is_unfinished)(context.input()) {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl rustyline::completion::Completer for Entries {
    type Candidate = String;
}

impl rustyline::hint::Hinter for Entries {
    type Hint = String;
}

impl rustyline::highlight::Highlighter for Entries {}

impl rustyline::Helper for Entries {}
