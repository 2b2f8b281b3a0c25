//! The REPL, for a person at a terminal and for lines from a pipe. An error or Ctrl-C ends only the entry.

mod brackets;
mod editor;
mod entries;
mod history;

use std::io::{BufRead, IsTerminal, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};

use rustyline::error::ReadlineError;
use signal_hook::consts::SIGINT;

use super::{FAILED, INTERRUPTED, report};
use crate::heretcl::{self, assist};
use crate::library::language::Language;
use crate::machine::actors;
use crate::source::{Error, Kind, Source, decode, with_plain_line_ends};
use crate::vm::{Outcome, Unwind, Vm};
use entries::Entries;
use history::History;

pub fn is_for_a_person() -> bool {
    std::io::stdin().is_terminal()
}

/// `loaded` is how loading the script of `-i` went.
pub fn run(vm: &mut Vm, language: &'static Language, loaded: Outcome<()>) -> Outcome<u8> {
    let mut repl = Repl {
        vm,
        language,
        lines_read: 0,
        comment: String::new(),
        failed: false,
        columns: None,
    };
    crate::explore::timeline::record_runs(repl.vm);
    repl.survive(loaded)?;
    if is_for_a_person() {
        return repl.converse().map(|()| 0);
    }
    assist::treat_as_piped(repl.vm);
    repl.read_pipe()?;
    Ok(if repl.failed || actors(vm).world.failure.is_some() {
        FAILED
    } else {
        0
    })
}

struct Repl<'a> {
    vm: &'a mut Vm,
    language: &'static Language,
    lines_read: usize,
    /// The comment lines just entered. They are read with the next entry, since they may be its help.
    comment: String,
    failed: bool,
    /// The terminal's width when the prompt was shown.
    columns: Option<usize>,
}

impl Repl<'_> {
    fn is_heretcl(&self) -> bool {
        *self.language == heretcl::LANGUAGE
    }

    /// Reports what went wrong, and passes on only what should end the REPL.
    fn survive(&mut self, result: Outcome<()>) -> Outcome<()> {
        match result {
            Err(Unwind::Interrupt) if is_for_a_person() => self.vm.output.warn("interrupted"),
            Err(end @ (Unwind::Exit(_) | Unwind::Interrupt)) => return Err(end),
            Err(unwind) => self.failed = report(self.vm, unwind) == FAILED,
            Ok(()) => {}
        }
        self.vm.output.flush()
    }

    fn answer(&mut self, entry: &str) -> Outcome<()> {
        if self.is_heretcl() && entry.trim_start().starts_with('#') && !entry.contains('\n') {
            self.comment.extend([entry, "\n"]);
            return Ok(());
        }
        let text = std::mem::take(&mut self.comment) + entry;
        let first_line = self.lines_read + 1;
        self.lines_read +=
            text.lines().count().max(1) + usize::from(entry.is_empty() && !text.is_empty());
        self.vm.collect_if_due();
        (self.language.answer)(
            self.vm,
            &Source {
                first_line,
                ..Source::new("<input>", text)
            }
            .whole()?,
        )
    }

    fn enter(&mut self, entry: &str) -> Outcome<()> {
        let result = self.answer(entry);
        self.survive(result)
    }

    /// rustyline would drop an unfinished last entry, which should get its error.
    fn read_pipe(&mut self) -> Outcome<()> {
        // A read goes on after a signal, so the handler itself must end the process. All output is written by then.
        let waiting = Arc::new(AtomicBool::new(false));
        signal_hook::flag::register_conditional_shutdown(
            SIGINT,
            INTERRUPTED.into(),
            waiting.clone(),
        )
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
            lines
                .lines()
                .filter_map(|line| entries.add(line))
                .try_for_each(|entry| self.enter(&entry))?;
        }
    }

    /// Several pasted entries are answered one by one, up to the first that fails.
    fn enter_typed(&mut self, text: &str) -> Outcome<()> {
        // A guest gets the text whole, since a blank line that was pasted need not end a block.
        let all = if self.is_heretcl() {
            Entries::all(self.language, text)
        } else {
            vec![text.to_owned()]
        };
        self.vm.limits.interrupt.store(false, Ordering::Relaxed);
        let mut left = all.iter();
        let result = left.try_for_each(|entry| self.answer(entry));
        self.survive(result)?;
        if left.len() > 0 {
            self.vm
                .output
                .warn("The rest of what was pasted has not been run.");
        }
        Ok(())
    }

    fn converse(mut self) -> Outcome<()> {
        let trouble = |reason: ReadlineError| {
            Error::new(Kind::Io, format!("cannot use the terminal: {reason}"))
        };
        let (language, mut history) = (self.language, History::of(self.language));
        self.vm.output.line(&format!(
            "HereTcl {}. {} Ctrl-D leaves.",
            env!("CARGO_PKG_VERSION"),
            language.greeting
        ))?;
        self.columns = assist::columns(self.vm);
        let mut editor = editor::new(self).map_err(trouble)?;
        loop {
            history
                .news()
                .into_iter()
                .for_each(|entry| _ = editor.add_history_entry(entry));
            let typed = editor.readline(language.prompt);
            let Some(repl) = editor.helper_mut().map(|helper| &mut helper.repl) else {
                return Ok(());
            };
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
    let (mut input, mut bytes) = (
        std::io::stdin().lock().take(vm.limits.memory() as u64),
        Vec::new(),
    );
    let mut read = input.read_until(b'\n', &mut bytes);
    if bytes.contains(&0) {
        read = read.and_then(|_| input.read_to_end(&mut bytes));
    }
    read.map_err(|reason| Error::io("cannot read standard input", &reason))?;
    if input.limit() == 0 {
        return Err(Error::new(
            Kind::Limit,
            "a line of standard input needs more memory than may be used",
        ));
    }
    Ok((!bytes.is_empty()).then(|| with_plain_line_ends(decode(&bytes))))
}
