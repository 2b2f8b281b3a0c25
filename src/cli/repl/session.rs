//! What the REPL keeps between entries, and how it answers one.

use std::sync::atomic::Ordering;

use super::entries::Entries;
use crate::cli::lint;
use crate::cli::status::report;
use crate::heretcl;
use crate::heretcl::lint::{Linter, Purpose};
use crate::library::language::Language;
use crate::library::port;
use crate::source::Source;
use crate::system::{signal, terminal};
use crate::vm::{Outcome, Unwind, Vm};

pub fn is_for_a_person() -> bool {
    terminal::is_input()
}

/// A line that is pasted from the manual starts with the prompt. But `% 7 3` is the command `%`.
fn without_prompt(entry: &str) -> &str {
    match entry.strip_prefix("% ") {
        Some(rest) if !heretcl::assist::is_two_operands(rest) => rest,
        _ => entry,
    }
}

pub struct Repl<'a> {
    pub vm: &'a mut Vm,
    pub language: &'static Language,
    pub failed: bool,
    /// The terminal's width when the prompt was shown.
    pub columns: Option<usize>,
    linter: Linter,
    lines_read: usize,
    /// The comment lines just entered. They are read with the next entry, as they may be its help.
    comment: String,
}

impl<'a> Repl<'a> {
    pub fn new(vm: &'a mut Vm, language: &'static Language, linter: Linter) -> Repl<'a> {
        Repl {
            vm,
            language,
            failed: false,
            columns: None,
            linter,
            lines_read: 0,
            comment: String::new(),
        }
    }

    pub fn is_heretcl(&self) -> bool {
        *self.language == heretcl::LANGUAGE
    }

    /// Reports what went wrong, and passes on only what should end the REPL.
    pub fn survive(&mut self, result: Outcome<()>) -> Outcome<()> {
        match result {
            Err(Unwind::Interrupt) if is_for_a_person() && !signal::is_terminated() => {
                self.vm.output.warn("interrupted")
            }
            Err(end @ (Unwind::Exit(_) | Unwind::Interrupt)) => return Err(end),
            Err(unwind) => self.failed = report(self.vm, unwind) != 0,
            Ok(()) => {}
        }
        port::tend(self.vm);
        self.vm.output.flush()
    }

    fn answer(&mut self, mut entry: &str) -> Outcome<()> {
        if self.is_heretcl() {
            entry = without_prompt(entry);
        }
        if self.is_heretcl() && entry.trim_start().starts_with('#') && !entry.contains('\n') {
            self.comment.extend([entry, "\n"]);
            return Ok(());
        }
        let text = std::mem::take(&mut self.comment) + entry;
        let first_line = self.lines_read + 1;
        self.lines_read += text.lines().count().max(1);
        // `lines` does not count an empty entry that follows a comment.
        if entry.is_empty() && !text.is_empty() {
            self.lines_read += 1;
        }
        self.vm.collect_if_due();
        let source = Source {
            first_line,
            ..Source::new("<input>", text)
        };
        let text = source.whole()?;
        if self.is_heretcl() && !entry.trim_start().starts_with("=> ") {
            let warnings = lint::before_running(&mut self.linter, self.vm, &text, Purpose::Entry);
            lint::show(self.vm, &warnings, false)?;
        }
        (self.language.answer)(self.vm, &text)
    }

    pub fn enter(&mut self, entry: &str) -> Outcome<()> {
        let result = self.answer(entry);
        self.survive(result)
    }

    /// Several pasted entries are answered one by one, up to the first that fails.
    pub fn enter_typed(&mut self, text: &str) -> Outcome<()> {
        // A guest gets the text whole, since a blank line that was pasted need not end a block.
        let entries = if self.is_heretcl() {
            Entries::all(self.language, text)
        } else {
            vec![text.to_owned()]
        };
        let interrupt = &self.vm.limits.interrupt;
        interrupt.store(signal::is_terminated(), Ordering::Relaxed);
        signal::forget_interrupt();
        for (place, entry) in entries.iter().enumerate() {
            if let Err(unwind) = self.answer(entry) {
                self.survive(Err(unwind))?;
                if place + 1 < entries.len() {
                    let warning = "The rest of what was pasted has not been run.";
                    self.vm.output.warn(warning);
                }
                return Ok(());
            }
        }
        self.survive(Ok(()))
    }
}
