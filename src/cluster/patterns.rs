//! Which top-level machines a process hosts.

use std::fmt;

/// Names, in which `*` stands for any text.
#[derive(Clone, Default, PartialEq, Debug)]
pub struct Patterns(Vec<String>);

impl Patterns {
    /// They are parted by commas or spaces.
    pub fn new(text: &str) -> Patterns {
        let words = text.split(|letter: char| letter == ',' || letter.is_whitespace());
        Patterns(
            words
                .filter(|it| !it.is_empty())
                .map(str::to_owned)
                .collect(),
        )
    }

    pub fn covers(&self, name: &str) -> bool {
        self.0.iter().any(|pattern| fits(pattern, name))
    }

    /// Those that fit none of these names.
    pub fn unused(&self, names: &[String]) -> Vec<&str> {
        let is_unused = |pattern: &&String| !names.iter().any(|name| fits(pattern, name));
        self.0
            .iter()
            .filter(is_unused)
            .map(String::as_str)
            .collect()
    }
}

impl fmt::Display for Patterns {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(&self.0.join(","))
    }
}

fn fits(pattern: &str, name: &str) -> bool {
    let mut pieces = pattern.split('*');
    let Some(rest) = pieces.next().and_then(|first| name.strip_prefix(first)) else {
        return false;
    };
    let Some(last) = pieces.next_back() else {
        return rest.is_empty();
    };
    let rest = pieces.try_fold(rest, |rest, piece| Some(rest.split_once(piece)?.1));
    rest.is_some_and(|rest| rest.ends_with(last))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_star_stands_for_any_text() {
        let patterns = Patterns::new("n1, client* a*b*a");
        for name in ["n1", "client", "client12", "aba", "a-b-b-a"] {
            assert!(patterns.covers(name), "{name}");
        }
        for name in ["n", "n12", "xclient", "ab", "a", "aa"] {
            assert!(!patterns.covers(name), "{name}");
        }
    }
}
