//! Brackets, as far as all the languages agree on them.

pub fn closer(opener: char) -> Option<char> {
    match opener {
        '(' => Some(')'),
        '[' => Some(']'),
        '{' => Some('}'),
        _ => None,
    }
}

/// The places of each opener and its closer, outside double quotes.
pub fn pairs(text: &str) -> Vec<(usize, usize)> {
    let mut pairs = Vec::new();
    let mut open = Vec::new();
    let mut is_quoted = false;
    let mut letters = text.char_indices();
    while let Some((place, letter)) = letters.next() {
        if letter == '\\' {
            letters.next();
        } else if letter == '"' {
            is_quoted = !is_quoted;
        } else if is_quoted {
            continue;
        } else if let Some(closer) = closer(letter) {
            open.push((place, closer));
        } else if let Some((opener, _)) = open.pop_if(|(_, closer)| *closer == letter) {
            pairs.push((opener, place));
        }
    }
    pairs
}

#[cfg(test)]
mod tests {
    #[test]
    fn quoted_and_escaped_brackets_match_nothing() {
        assert_eq!(super::pairs(r#"(a ")" \) [b])"#), [(10, 12), (0, 13)]);
    }
}
