//! The line editor: where an entry ends, its colours and matching brackets, completions and hints.

use std::borrow::Cow;
use std::cell::Cell;

use anstyle::Style;
use rustyline::completion::{Completer, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::MemHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{ColorMode, CompletionType, Config, Context, Editor};
use unicode_width::UnicodeWidthStr;

use super::{Repl, brackets, history};
use crate::heretcl::assist::{self, BOLD, Colouring, Completions, DIM};

const MATCHED: Style = Style::new().bold().invert();
const INDENT: &str = "    ";
/// A longer entry gets no colours or hints, which are worked out afresh at every key.
const LONGEST_ASSISTED: usize = 20_000;

pub struct Helper<'a> {
    pub repl: Repl<'a>,
    /// The entry is being drawn for the last time, so no bracket is lit.
    is_final: Cell<bool>,
}

pub fn new(repl: Repl) -> rustyline::Result<Editor<Helper, MemHistory>> {
    let colours = if repl.vm.output.shows_colours() {
        ColorMode::Enabled
    } else {
        ColorMode::Disabled
    };
    let config = Config::builder()
        .max_history_size(history::KEPT)?
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        .completion_prompt_limit(200)
        .color_mode(colours)
        .build();
    let history = MemHistory::with_config(&config);
    let mut editor = Editor::with_history(config, history)?;
    editor.set_helper(Some(Helper {
        repl,
        is_final: Cell::new(false),
    }));
    Ok(editor)
}

impl rustyline::Helper for Helper<'_> {}

impl Validator for Helper<'_> {
    fn validate(&self, context: &mut ValidationContext) -> rustyline::Result<ValidationResult> {
        let is_unfinished = (self.repl.language.is_unfinished)(context.input());
        Ok(if is_unfinished {
            ValidationResult::Incomplete
        } else {
            ValidationResult::Valid(None)
        })
    }
}

impl Completer for Helper<'_> {
    type Candidate = Pair;

    fn complete(
        &self,
        entry: &str,
        cursor: usize,
        _: &Context,
    ) -> rustyline::Result<(usize, Vec<Pair>)> {
        let (text, plain) = (&entry[..cursor], |word: String| Pair {
            display: word.clone(),
            replacement: word,
        });
        if text
            .rsplit_once('\n')
            .is_some_and(|(_, line)| line.trim().is_empty())
        {
            return Ok((cursor, vec![plain(INDENT.to_owned())]));
        }
        let found = if self.repl.is_heretcl() {
            assist::completions(self.repl.vm, text)
        } else if text.matches('"').count() % 2 == 1 {
            Completions::Files(text.rfind('"').map_or(0, |quote| quote + 1))
        } else {
            Completions::Words(cursor, Vec::new())
        };
        Ok(match found {
            Completions::Words(start, words) => (start, words.into_iter().map(plain).collect()),
            Completions::Files(start) => {
                (start, files(&text[start..], text[..start].ends_with('"')))
            }
        })
    }
}

/// The paths that start with what is typed, with backslashes where the reader needs them.
fn files(typed: &str, is_quoted: bool) -> Vec<Pair> {
    let special = if is_quoted { "\"$[\\" } else { "\"$[\\]{}; " };
    let escape = |letter| {
        special
            .contains(letter)
            .then_some('\\')
            .into_iter()
            .chain([letter])
    };
    let unescape = |text: &str| {
        text.split("\\\\")
            .map(|part| part.replace('\\', ""))
            .collect::<Vec<_>>()
            .join("\\")
    };
    let (folder, start) = typed.split_at(typed.rfind('/').map_or(0, |slash| slash + 1));
    let (listed, start) = (std::fs::read_dir(unescape(folder) + "."), unescape(start));
    let pair = |file: std::fs::DirEntry| {
        let name = file.file_name().into_string().ok()?;
        let is_hidden =
            name.starts_with('.') && start.is_empty() || name.contains(char::is_control);
        let name = (name.starts_with(&start) && !is_hidden)
            .then(|| name + if file.path().is_dir() { "/" } else { "" })?;
        Some(Pair {
            replacement: folder
                .chars()
                .chain(name.chars().flat_map(escape))
                .collect(),
            display: name,
        })
    };
    let mut pairs: Vec<Pair> = listed
        .into_iter()
        .flatten()
        .flatten()
        .filter_map(pair)
        .collect();
    pairs.sort_by(|one, other| one.display.cmp(&other.display));
    pairs
}

/// Text after the cursor that the right arrow does not take into the entry.
pub struct Hint(String);

impl rustyline::hint::Hint for Hint {
    fn display(&self) -> &str {
        &self.0
    }

    fn completion(&self) -> Option<&str> {
        None
    }
}

impl Hinter for Helper<'_> {
    type Hint = Hint;

    fn hint(&self, entry: &str, cursor: usize, _: &Context) -> Option<Hint> {
        if !self.repl.is_heretcl() || cursor < entry.len() || entry.len() > LONGEST_ASSISTED {
            return None;
        }
        let (operands, help) = assist::hint(self.repl.vm, entry)?;
        // Without colour, only a comment can be told from what has been typed.
        let hint = match (self.repl.vm.output.shows_colours(), help.is_empty()) {
            (true, true) => operands,
            (true, false) => format!("{operands}  # {help}"),
            (false, _) if operands.is_empty() && help.is_empty() => return None,
            (false, _) => format!("# {}", format!("{operands}  {help}").trim()),
        };
        let hint = format!(
            "{}{}",
            if entry.ends_with(' ') { "" } else { " " },
            hint.replace(char::is_control, " ")
        );
        let used = entry.rsplit('\n').next()?.width() + self.repl.language.prompt.width();
        let room = self
            .repl
            .columns?
            .checked_sub(used + 1)
            .filter(|&room| room > 6)?;
        Some(Hint(assist::clip(&hint, room)))
    }
}

impl Highlighter for Helper<'_> {
    fn highlight<'l>(&self, entry: &'l str, cursor: usize) -> Cow<'l, str> {
        let Colouring { mut styles, pairs } = match entry.len() {
            LONGEST_ASSISTED.. => return entry.into(),
            _ if self.repl.is_heretcl() => assist::colouring(self.repl.vm, entry),
            _ => Colouring {
                pairs: brackets::pairs(entry),
                styles: Vec::new(),
            },
        };
        let at = |place: usize| {
            pairs
                .iter()
                .find(|&&(opener, closer)| place == opener || place == closer)
        };
        if let Some(&(opener, closer)) = at(cursor)
            .or_else(|| at(cursor.checked_sub(1)?))
            .filter(|_| !self.is_final.get())
        {
            styles.extend([opener, closer].map(|place| (place..place + 1, MATCHED)));
            styles.sort_by_key(|(range, _)| range.start);
        }
        let (mut coloured, mut copied) = (String::new(), 0);
        for (range, style) in styles {
            coloured += &format!(
                "{}{style}{}{style:#}",
                &entry[copied..range.start],
                &entry[range.clone()]
            );
            copied = range.end;
        }
        (coloured + &entry[copied..]).into()
    }

    fn highlight_prompt<'b, 's: 'b, 'p: 'b>(&'s self, prompt: &'p str, _: bool) -> Cow<'b, str> {
        format!("{BOLD}{prompt}{BOLD:#}").into()
    }

    fn highlight_hint<'h>(&self, hint: &'h str) -> Cow<'h, str> {
        format!("{DIM}{hint}{DIM:#}").into()
    }

    fn highlight_char(&self, entry: &str, _: usize, kind: CmdKind) -> bool {
        self.is_final.set(kind == CmdKind::ForcedRefresh);
        entry.len() < LONGEST_ASSISTED
    }
}
