//! The REPL, for a person at a terminal and for lines from a pipe.
//!
//! An error or Ctrl-C ends only the entry.

mod brackets;
mod editor;
mod entries;
mod history;
mod plain;
mod session;
mod termination;

use std::io::{BufRead, Read};

use rustyline::error::ReadlineError;

use crate::cli::status::FAILED;
use crate::heretcl::assist;
use crate::heretcl::lint::Linter;
use crate::library::language::Language;
use crate::runtime::runtime;
use crate::source::{Error, Kind, decode, with_plain_line_ends};
use crate::system::{signal, standard, terminal};
use crate::vm::{Mode, Outcome, Unwind, Vm};
use entries::Entries;
use history::History;
use session::Repl;

pub use session::is_for_a_person;

const LOST: &str = "internal error: the editor has lost the REPL";

/// `linter` has read the script of `-i`, and `loaded` is how loading that went.
pub fn run(
    vm: &mut Vm,
    language: &'static Language,
    linter: Linter,
    loaded: Outcome<()>,
) -> Outcome<u8> {
    vm.mode = Mode::Prompt;
    let mut repl = Repl::new(vm, language, linter);
    crate::explore::timeline::record_runs(repl.vm);
    repl.survive(loaded)?;
    if is_for_a_person() {
        repl.converse()?;
        return Ok(0);
    }
    assist::treat_as_piped(repl.vm);
    repl.read_pipe()?;
    Ok(if repl.failed || runtime(vm).reported_failure().is_some() {
        FAILED
    } else {
        0
    })
}

impl Repl<'_> {
    /// rustyline would drop an unfinished last entry, which should get its error.
    fn read_pipe(&mut self) -> Outcome<()> {
        let mut entries = Entries::new(self.language);
        loop {
            // A read goes on after a signal. All output is written by then.
            let lines = signal::ending_at_once(|| -> Outcome<_> {
                self.vm.notice_interrupt()?;
                Ok(next_lines(self.vm)?)
            })?;
            let Some(lines) = lines else {
                return self.enter(&entries.rest());
            };
            for line in lines.lines() {
                if let Some(entry) = entries.add(line) {
                    self.enter(&entry)?;
                }
            }
        }
    }

    fn converse(mut self) -> Outcome<()> {
        let trouble = |reason: ReadlineError| {
            Error::new(Kind::Io, format!("cannot use the terminal: {reason}"))
        };
        let language = self.language;
        let mut history = History::of(self.language);
        self.vm.output.line(&format!(
            "HereTcl {}. {} Ctrl-D leaves.",
            env!("CARGO_PKG_VERSION"),
            language.greeting
        ))?;
        self.columns = assist::columns(self.vm);
        self.vm.output.flush()?;
        let is_plain = plain::is_needed();
        let mut editor = editor::new(self).map_err(trouble)?;
        termination::prepare().map_err(|reason| trouble(reason.into()))?;
        loop {
            for entry in history.news() {
                // A history that is kept in memory cannot fail.
                let _ = editor.add_history_entry(entry);
            }
            prepare_terminal().map_err(|reason| trouble(reason.into()))?;
            let typed = if is_plain {
                let repl = &editor.helper().expect(LOST).repl;
                (!signal::is_terminated()).then(|| plain::read_entry(repl))
            } else {
                termination::while_editing(|| editor.readline(language.prompt))
            };
            let Some(typed) = typed.filter(|_| !signal::is_terminated()) else {
                return Err(Unwind::Interrupt);
            };
            let repl = &mut editor.helper_mut().expect(LOST).repl;
            match typed {
                Ok(text) => {
                    history.add(&text);
                    repl.enter_typed(&with_plain_line_ends(text))?;
                }
                Err(ReadlineError::Interrupted) => {}
                Err(ReadlineError::Eof) => return Ok(()),
                Err(ReadlineError::Io(reason))
                    if reason.kind() == std::io::ErrorKind::InvalidData =>
                {
                    repl.vm
                        .output
                        .warn("That was not UTF-8, so the entry is dropped.")
                }
                Err(reason) => return Err(trouble(reason).into()),
            }
            repl.columns = assist::columns(repl.vm);
        }
    }
}

/// The prompt is drawn over its line, so that must be empty.
fn prepare_terminal() -> std::io::Result<()> {
    signal::forget_interrupt();
    if standard::take_is_in_mid_line() {
        plain::show("\n")?;
    }
    terminal::make_input_wait()
}

/// The next line of standard input. UTF-16 cannot be cut at a byte, so all of that comes at once.
fn next_lines(vm: &Vm) -> Result<Option<String>, Error> {
    let trouble = |reason| Error::io("cannot read standard input", &reason);
    let mut input = standard::input().take(vm.limits.memory() as u64);
    let mut bytes = Vec::new();
    input.read_until(b'\n', &mut bytes).map_err(trouble)?;
    if bytes.contains(&0) {
        input.read_to_end(&mut bytes).map_err(trouble)?;
    }
    if input.limit() == 0 {
        return Err(Error::new(
            Kind::Limit,
            "a line of standard input needs more memory than may be used",
        ));
    }
    Ok((!bytes.is_empty()).then(|| with_plain_line_ends(decode(&bytes))))
}
