//! Reading on after a syntax error, so that unfinished text still has lines, and all its errors.
//!
//! Braces are counted, so one that is missing makes the outermost seem unclosed. Indentation says
//! where that was meant to end, and reading its inside then finds the one that is at fault.

use std::sync::Arc;

use super::reader::Reader;
use super::word::{Braced, Script, Word, WordKind};
use crate::source::{Error, Kind, Span};

/// Each error may cost a reading of all that follows it.
const MOST_ERRORS: usize = 50;
/// Looking through a text takes up to about 120 times its size in memory.
const LONGEST_TEXT: usize = 4 << 20;

pub fn is_too_long(text: &Span) -> bool {
    text.text().len() > LONGEST_TEXT
}

/// The lines that can be made out, and what is wrong with the rest.
pub fn read(text: &Span) -> (Arc<Script>, Vec<Error>) {
    if is_too_long(text) {
        let start = text.range().start;
        let message = "this text is longer than the 4 MB that is looked through for slips";
        let error = Error::new(Kind::Limit, message)
            .help("keep long data in a file of its own, and read that".to_owned())
            .at(&text.with(start..start));
        return (Arc::default(), vec![error]);
    }
    let mut script = Script::default();
    let mut errors = Vec::new();
    let mut rest = text.clone();
    for _ in 0..MOST_ERRORS {
        let mut words = Vec::new();
        let Err(error) = Reader::new(&rest).lines(None, &mut script, &mut words) else {
            break;
        };
        let place = error
            .span()
            .expect("internal error: a syntax error has no place");
        let after = rest.with(place.range().start..text.range().end);
        let mut resume = after.range().start + first_line(after.text()).len();
        let starts_a_word = after.before().ends_with([' ', '\t']);
        if error.unfinished && after.text().starts_with('{') && starts_a_word {
            let (word, is_closed) = braces_by_indentation(&after);
            resume = word.span.range().end;
            words.push(word);
            errors.extend((!is_closed).then_some(error));
        } else {
            errors.push(error);
        }
        script.end_line(&mut words);
        rest = text.with(resume..text.range().end);
    }
    (Arc::new(script), errors)
}

/// Likewise, for what is in braces.
pub fn inside(braced: &Braced) -> (Arc<Script>, Vec<Error>) {
    match braced.script() {
        Ok(script) => (script.clone(), Vec::new()),
        Err(_) => read(braced.body()),
    }
}

fn first_line(text: &str) -> &str {
    text.split_inclusive('\n').next().unwrap_or_default()
}

fn indentation(line: &str) -> usize {
    line.len() - line.trim_start().len()
}

/// The braced word at the start of `text`, as far as the lines that are indented more than its
/// own. Also answers whether a closing brace follows those, and an unclosed one is among them.
fn braces_by_indentation(text: &Span) -> (Word, bool) {
    let start = text.range().start;
    let own = indentation(text.first_line_text());
    let mut lines = text.text().split_inclusive('\n');
    let mut end = start + lines.next().map_or(0, str::len);
    let mut closer = None;
    for line in lines {
        let is_inside = line.trim().is_empty() || indentation(line) > own;
        let goes_on = line.trim_start().starts_with('}') && line.trim_end().ends_with('{');
        if !is_inside && !goes_on {
            let closes = indentation(line) == own && line.trim_start().starts_with('}');
            closer = closes.then_some(end + own);
            break;
        }
        end += line.len();
    }
    let braced = Braced::new(text.with(start + 1..closer.unwrap_or(end)));
    let is_closed = closer.is_some() && braced.script().is_err();
    let span = text.with(start..closer.map_or(end, |closer| closer + 1));
    (Word::new(WordKind::Braced(braced), span), is_closed)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::source::Source;

    #[test]
    fn a_missing_brace_is_blamed_on_the_innermost_opener() {
        let text = "Machine A {\n    on x {\n        puts 1\n    on y {}\n}\nA a\n";
        let (script, errors) = read(&Source::new("", text).whole().unwrap());
        assert_eq!((script.lines.len(), errors.len()), (2, 0));
        let (body, errors) = inside(script.lines[0].words[2].plain_braces().unwrap());
        assert_eq!(body.lines.len(), 2);
        assert_eq!(errors[0].span().unwrap().line(), 2);
    }

    proptest::proptest! {
        #[test]
        fn text_that_cannot_be_read_has_an_error_somewhere(text in r#"[ a1é{}\[\]"$\\#;\n]{0,40}"#) {
            fn count(script: &Script) -> usize {
                let words = script.lines.iter().flat_map(|line| &line.words);
                let insides = words.filter_map(Word::plain_braces).map(|it| inside(it));
                insides.map(|(script, errors)| errors.len() + count(&script)).sum()
            }
            let text = Source::new("", text).whole().unwrap();
            let (script, errors) = read(&text);
            if crate::heretcl::read(&text).is_err() {
                assert!(errors.len() + count(&script) > 0);
            }
        }
    }
}
