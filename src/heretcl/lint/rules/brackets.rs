//! In quotes, brackets run and backslashes escape, though they may be meant as text.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::is_among;
use crate::heretcl::lint::tree::{Form, NodeId};
use crate::source::Severity;

const PATTERNS: &str = "matches captures findAll replaceAll splitAt";

fn is_a_pattern(analysis: &Analysis, word: NodeId) -> bool {
    let parent = analysis.tree.parent(word);
    parent.is_some_and(|it| is_among(PATTERNS, it.selector()) && it.children.get(1) == Some(&word))
}

pub fn bracket_in_text(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let Some(parent) = it.parent.filter(|_| matches!(it.form, Form::Bracket)) else {
        return;
    };
    let is_glued = matches!(tree[parent].form, Form::Glued);
    let word = if is_glued { parent } else { node };
    let is_a_pattern = is_a_pattern(analysis, word);
    if !is_glued && !is_a_pattern {
        return;
    }
    let inside = &it.text()[1..it.text().len() - 1];
    let severity = match it.children[..] {
        [] => Severity::Certain,
        [line] => match &tree[line].form {
            Form::Word(word) if !analysis.may_name_an_object(*word) => {
                let looks_like_a_name = word.text().starts_with(char::is_lowercase)
                    && word.text().chars().all(char::is_alphanumeric);
                if looks_like_a_name
                    && !is_a_pattern
                    && super::words::is_a_slip_for_something(analysis, line, *word)
                {
                    return;
                }
                if looks_like_a_name
                    && !analysis
                        .outline()
                        .knows_all(crate::heretcl::outline::Declared::Proc)
                {
                    return;
                }
                Severity::Certain
            }
            Form::Number => Severity::Certain,
            Form::Word(word) if analysis.words.library_class(*word).is_some() => Severity::Likely,
            Form::Variable(_) if stands_apart(analysis, node) => Severity::Likely,
            Form::Command(_) | Form::Unknown | Form::Text(_)
                if is_a_pattern && !inside.contains(['$', ' ']) =>
            {
                Severity::Certain
            }
            Form::Unknown if is_a_pattern && !inside.contains('$') => Severity::Certain,
            _ => return,
        },
        _ => return,
    };
    let help = if is_a_pattern {
        format!(
            "write the pattern in braces: `{{{}}}`",
            quote(tree[word].text().trim_matches('"'))
        )
    } else {
        format!("for brackets as text, write `\\[{}\\]`", quote(inside))
    };
    let message = format!(
        "`{}` is run, so its brackets are not part of the text",
        quote(it.text())
    );
    let severity = if it.is_doubtful {
        Severity::Likely
    } else {
        severity
    };
    analysis.warn("bracket-in-text", severity, &it.span, message, help);
}

/// `"[$name]s"` may use brackets to end a name, but `"[$level] started"` has no use for them.
fn stands_apart(analysis: &Analysis, node: NodeId) -> bool {
    let span = &analysis.tree[node].span;
    let after = &span.source.text[span.range().end..];
    !after.starts_with(|it: char| it.is_alphanumeric() || it == '_')
}

pub fn escape_in_a_pattern(analysis: &Analysis, node: NodeId) {
    let it = &analysis.tree[node];
    if !matches!(it.form, Form::Text(_) | Form::Glued) || !is_a_pattern(analysis, node) {
        return;
    }
    let mut letters = it.text().chars();
    while letters.any(|letter| letter == '\\') {
        let Some(escaped) = letters.next().filter(|&it| "dDwWsSbB.+*?()|^".contains(it)) else {
            continue;
        };
        let message = format!(
            "outside braces `\\{escaped}` loses its backslash, so the pattern is another one"
        );
        let help = format!(
            "write the pattern in braces: `{{{}}}`",
            quote(it.text().trim_matches('"'))
        );
        return analysis.warn(
            "lost-backslash",
            analysis.certain(node),
            &it.span,
            message,
            help,
        );
    }
}
