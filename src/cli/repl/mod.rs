//! The REPL, for a person at a terminal and for lines from a pipe.
//!
//! An error or Ctrl-C ends only the entry.

mod brackets;
mod editor;
mod entries;
mod history;
mod session;

use std::io::{BufRead, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustyline::error::ReadlineError;

use crate::cli::status::{FAILED, INTERRUPTED};
use crate::heretcl::assist;
use crate::heretcl::lint::Linter;
use crate::library::language::Language;
use crate::runtime::runtime;
use crate::source::{Error, Kind, decode, with_plain_line_ends};
use crate::system::signal;
use crate::vm::{Mode, Outcome, Unwind, Vm};
use entries::Entries;
use history::History;
use session::Repl;

pub use session::is_for_a_person;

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
        // A read goes on after a signal, so the handler itself must end the process.
        // All output is written by then.
        let waiting = Arc::new(AtomicBool::new(false));
        signal::exit_on_interrupt_if(waiting.clone(), INTERRUPTED)
            .map_err(|reason| Error::io("cannot catch Ctrl-C", &reason))?;
        let mut entries = Entries::new(self.language);
        loop {
            waiting.store(true, Ordering::SeqCst);
            if self.vm.limits.interrupt.load(Ordering::SeqCst) {
                return Err(Unwind::Interrupt);
            }
            let lines = next_lines(self.vm)?;
            waiting.store(false, Ordering::SeqCst);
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
        let mut editor = editor::new(self).map_err(trouble)?;
        loop {
            for entry in history.news() {
                // A history that is kept in memory cannot fail.
                let _ = editor.add_history_entry(entry);
            }
            let typed = editor.readline(language.prompt);
            let helper = editor
                .helper_mut()
                .expect("internal error: the editor has lost the REPL");
            let repl = &mut helper.repl;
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

/// The next line of standard input. UTF-16 cannot be cut at a byte, so all of that comes at once.
fn next_lines(vm: &Vm) -> Result<Option<String>, Error> {
    let trouble = |reason| Error::io("cannot read standard input", &reason);
    let mut input = std::io::stdin().lock().take(vm.limits.memory() as u64);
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
