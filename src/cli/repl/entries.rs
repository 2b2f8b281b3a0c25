//! Lines gathered into the entries of a language.

use super::brackets::closer;
use crate::library::language::Language;

/// Up to this many lines, the language is asked at each whether the entry is whole.
const SHORT: usize = 64;

pub struct Entries {
    language: &'static Language,
    text: String,
    lines: usize,
    /// The outermost bracket or quote that seems to be open, and how many of its kind are.
    open: Option<(char, usize)>,
}

impl Entries {
    pub fn new(language: &'static Language) -> Entries {
        Entries {
            language,
            text: String::new(),
            lines: 0,
            open: None,
        }
    }

    /// The entries of a text, without the blank ones at its end.
    pub fn all(language: &'static Language, text: &str) -> Vec<String> {
        let mut entries = Entries::new(language);
        let mut all: Vec<String> = text
            .split('\n')
            .filter_map(|line| entries.add(line))
            .collect();
        all.push(entries.rest());
        while all.len() > 1 && all[all.len() - 1].trim().is_empty() {
            all.pop();
        }
        all
    }

    /// The entry, if this line completes it.
    pub fn add(&mut self, line: &str) -> Option<String> {
        // An entry that goes on with nothing open and no backslash is a block.
        // An indented line does not end one.
        let is_block = self.open.is_none() && !self.text.ends_with("\\\n");
        let stays_in_block = is_block && line.starts_with([' ', '\t']) && !line.trim().is_empty();
        self.text.push_str(line);
        self.lines += 1;
        // Asking the language takes time in the entry's length, so a long entry relies on counting
        // brackets. A comment may mislead that, so the language is still asked now and then.
        let stays_open = self.stays_open(line) || stays_in_block;
        let is_trusted = self.lines > SHORT && !self.lines.is_power_of_two();
        if (stays_open && is_trusted) || (self.language.is_unfinished)(&self.text) {
            self.text.push('\n');
            return None;
        }
        Some(self.rest())
    }

    /// What there is of an unfinished entry.
    pub fn rest(&mut self) -> String {
        std::mem::replace(self, Entries::new(self.language)).text
    }

    /// Whether something was open before this line, and is all through it.
    fn stays_open(&mut self, line: &str) -> bool {
        let mut letters = line.chars();
        let mut stays = self.open.is_some();
        while let Some(letter) = letters.next() {
            match self.open {
                _ if letter == '\\' => {
                    letters.next();
                }
                None if letter == '"' || closer(letter).is_some() => self.open = Some((letter, 1)),
                Some((opener, count)) if letter == closer(opener).unwrap_or(opener) => {
                    self.open = (count > 1).then_some((opener, count - 1));
                    stays &= self.open.is_some();
                }
                Some((opener, count)) if letter == opener => self.open = Some((opener, count + 1)),
                _ => {}
            }
        }
        stays
    }
}
