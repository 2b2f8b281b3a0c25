//! The line editor: where an entry ends, its colours and matching brackets, completions and hints.

use std::borrow::Cow;
use std::cell::Cell;

use anstyle::Style;
use rustyline::completion::{Completer, Pair};
use rustyline::highlight::{CmdKind, Highlighter};
use rustyline::hint::Hinter;
use rustyline::history::MemHistory;
use rustyline::validate::{ValidationContext, ValidationResult, Validator};
use rustyline::{Behavior, ColorMode, CompletionType, Config, Context, Editor};
use unicode_width::UnicodeWidthStr;

use super::session::Repl;
use super::{brackets, history};
use crate::heretcl::assist::{self, BOLD, Colouring, Completions, DIM};
use crate::system::terminal;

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
    // Redirected output gets only what entries print.
    let behaviour = if terminal::is_output() {
        Behavior::Stdio
    } else {
        Behavior::PreferTerm
    };
    let config = Config::builder()
        .max_history_size(history::KEPT)?
        .completion_type(CompletionType::List)
        .completion_show_all_if_ambiguous(true)
        .completion_prompt_limit(200)
        .color_mode(colours)
        .behavior(behaviour)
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
        let text = &entry[..cursor];
        let plain = |word: String| Pair {
            display: word.clone(),
            replacement: word,
        };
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
    let name_start = typed.rfind('/').map_or(0, |slash| slash + 1);
    let (folder, start) = typed.split_at(name_start);
    let start = unescape(start);
    let Ok(listing) = std::fs::read_dir(unescape(folder) + ".") else {
        return Vec::new();
    };
    let mut pairs = Vec::new();
    for file in listing.flatten() {
        let Ok(mut name) = file.file_name().into_string() else {
            continue;
        };
        let is_hidden = name.starts_with('.') && start.is_empty();
        if is_hidden || name.contains(char::is_control) || !name.starts_with(&start) {
            continue;
        }
        if file.path().is_dir() {
            name.push('/');
        }
        pairs.push(Pair {
            replacement: folder.to_owned() + &escape(&name, is_quoted),
            display: name,
        });
    }
    pairs.sort_by(|one, other| one.display.cmp(&other.display));
    pairs
}

fn escape(name: &str, is_quoted: bool) -> String {
    let special = if is_quoted { "\"$[\\" } else { "\"$[\\]{}; " };
    let mut escaped = String::new();
    for letter in name.chars() {
        if special.contains(letter) {
            escaped.push('\\');
        }
        escaped.push(letter);
    }
    escaped
}

/// Two backslashes become one, and one alone is dropped.
fn unescape(text: &str) -> String {
    let parts: Vec<String> = text
        .split("\\\\")
        .map(|part| part.replace('\\', ""))
        .collect();
    parts.join("\\")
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
        let space = if entry.ends_with(' ') { "" } else { " " };
        let hint = format!("{space}{}", hint.replace(char::is_control, " "));
        let used = entry.rsplit('\n').next()?.width() + self.repl.language.prompt.width();
        let room = self.repl.columns?.saturating_sub(used + 1);
        (room > 6).then(|| Hint(assist::clip(&hint, room)))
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
        // The bracket under the cursor, or else the one just typed.
        let lit = at(cursor).or_else(|| at(cursor.checked_sub(1)?));
        if !self.is_final.get()
            && let Some(&(opener, closer)) = lit
        {
            styles.extend([opener, closer].map(|place| (place..place + 1, MATCHED)));
            styles.sort_by_key(|(range, _)| range.start);
        }
        let mut coloured = String::new();
        let mut copied = 0;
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
