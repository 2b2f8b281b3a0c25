//! What the REPL keeps between entries, and how it answers one.

use std::sync::atomic::Ordering;

use super::entries::Entries;
use crate::cli::status::report;
use crate::heretcl;
use crate::library::language::Language;
use crate::source::Source;
use crate::system::terminal;
use crate::vm::{Outcome, Unwind, Vm};

pub fn is_for_a_person() -> bool {
    terminal::is_input()
}

pub struct Repl<'a> {
    pub vm: &'a mut Vm,
    pub language: &'static Language,
    pub failed: bool,
    /// The terminal's width when the prompt was shown.
    pub columns: Option<usize>,
    lines_read: usize,
    /// The comment lines just entered. They are read with the next entry, as they may be its help.
    comment: String,
}

impl<'a> Repl<'a> {
    pub fn new(vm: &'a mut Vm, language: &'static Language) -> Repl<'a> {
        Repl {
            vm,
            language,
            failed: false,
            columns: None,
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
            Err(Unwind::Interrupt) if is_for_a_person() => self.vm.output.warn("interrupted"),
            Err(end @ (Unwind::Exit(_) | Unwind::Interrupt)) => return Err(end),
            Err(unwind) => self.failed = report(self.vm, unwind) != 0,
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
        (self.language.answer)(self.vm, &source.whole()?)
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
        self.vm.limits.interrupt.store(false, Ordering::Relaxed);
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
        self.vm.output.flush()
    }
}
