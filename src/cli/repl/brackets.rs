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
    let (mut pairs, mut open, mut is_quoted) = (Vec::new(), Vec::new(), false);
    let mut letters = text.char_indices();
    while let Some((place, letter)) = letters.next() {
        match (letter, closer(letter)) {
            ('\\', _) => _ = letters.next(),
            ('"', _) => is_quoted = !is_quoted,
            _ if is_quoted => {}
            (_, Some(closer)) => open.push((place, closer)),
            _ => pairs.extend(
                open.pop_if(|(_, closer)| *closer == letter)
                    .map(|(opener, _)| (opener, place)),
            ),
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
