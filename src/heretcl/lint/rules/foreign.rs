//! Habits from other languages, which mean something else here.

use crate::heretcl::data::DatumKind;
use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::is_among;
use crate::heretcl::lint::tree::{Form, NodeId};
use crate::library::number::Numeral;
use crate::object::Symbol;
use crate::source::Severity;

const CODE: &str = "foreign-syntax";

pub fn word_of_another_language(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let parent = tree.parent(node);
    let is_text = parent.is_some_and(|it| {
        matches!(it.form, Form::Glued)
            || is_among("puts append", it.command())
            || is_among(
                "++ split join contains replace startsWith endsWith get has",
                it.selector(),
            )
    });
    let is_a_key =
        parent.is_some_and(|it| it.selector() == "set" && it.children.get(1) == Some(&node));
    let is_text = is_text || is_a_key;
    let text = it.text();
    let (message, help) = match &it.form {
        Form::Word(word) if analysis.words.is_an_object(*word) => return,
        Form::Word(_)
            if is_among("False None NULL undefined", text)
                && !is_text
                && !is_compared_with_text(analysis, node) =>
        {
            (
                format!("`{text}` is only a word here, and so is true"),
                "write `nil` or `false`".to_owned(),
            )
        }
        Form::Word(_)
            if text == "True" && parent.is_some_and(|it| matches!(it.selector(), "==" | "!=")) =>
        {
            (
                "`True` is only a word here, which `t` does not equal".to_owned(),
                "write `t` or `true`".to_owned(),
            )
        }
        Form::Word(_)
            if text.len() > 1 && text.starts_with('\'') && (text.ends_with('\'') || is_text) =>
        {
            (
                "single quotes are part of the word".to_owned(),
                "text goes in double quotes".to_owned(),
            )
        }
        Form::Word(_) if is_a_number_with_underscores(text) => (
            format!("`{}` is a word, since numbers have no `_`", quote(text)),
            format!("write `{}`", quote(&text.replace('_', ""))),
        ),
        Form::Bracket
            if it.children.is_empty()
                && parent.is_some_and(|it| {
                    it.command() == "set" || matches!(it.form, Form::Define(_))
                }) =>
        {
            (
                "`[]` runs nothing, and is nil".to_owned(),
                "an empty Array is `{}`".to_owned(),
            )
        }
        Form::Data(braced)
            if !is_text && has_commas(braced.data().iter().map(|it| it.span.text())) =>
        {
            commas()
        }
        Form::Command(_)
            if it.command() == "list"
                && has_commas(it.children.iter().map(|&it| tree[it].text())) =>
        {
            commas()
        }
        Form::Send(_) if it.selector() == "^" && is_like_a_power(analysis, node) => {
            let message = "`^` combines bits".to_owned();
            return analysis.warn(
                CODE,
                Severity::Likely,
                &it.focus,
                message,
                "a power is `**`".to_owned(),
            );
        }
        _ => return,
    };
    analysis.warn(CODE, Severity::Likely, &it.span, message, help);
}

fn commas() -> (String, String) {
    (
        "the commas become part of the elements, which are then text".to_owned(),
        "put only spaces between them".to_owned(),
    )
}

/// `$kind == None` is sound if the script gives that word to something.
fn is_compared_with_text(analysis: &Analysis, node: NodeId) -> bool {
    let word = analysis.tree[node].text();
    word == "undefined"
        && analysis
            .tree
            .parent(node)
            .is_some_and(|it| it.command() != "set")
}

fn is_a_number_with_underscores(word: &str) -> bool {
    let mut groups = word.split('_').skip(1).peekable();
    groups.peek().is_some()
        && word.len() < 64
        && groups.all(|group| group.split('.').next().is_some_and(|it| it.len() == 3))
        && Numeral::parse(&word.replace('_', "")).is_some()
}

/// As in `1, 2, 3` or `"a", "b"`, and not in prose.
fn has_commas<'a>(words: impl ExactSizeIterator<Item = &'a str>) -> bool {
    let count = words.len();
    let mut words = words.take(count.saturating_sub(1)).peekable();
    let is_an_element =
        |word: &str| word.starts_with(['"', '$', '\'', '[']) || Numeral::parse(word).is_some();
    words.peek().is_some()
        && words.all(|word| {
            word.strip_suffix(',')
                .is_some_and(|word| count > 2 || is_an_element(word))
        })
}

/// `2 ^ $n` or `$side ^ 2`, in a script that has no other use for bits.
fn is_like_a_power(analysis: &Analysis, node: NodeId) -> bool {
    let it = &analysis.tree[node];
    let text = |place| analysis.tree.child(node, place).map_or("", |it| it.text());
    let source = &it.span.source.text;
    (matches!(text(0), "2" | "10") || matches!(text(1), "2" | "3" | "0.5"))
        && ![" & ", " << ", " >> ", " | "]
            .iter()
            .any(|bits| source.contains(bits))
}

/// `count = 3`, which for a name of one letter is a comparison of Chars.
pub fn assignment(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let is_sent = matches!(it.form, Form::Send(_) | Form::Unknown) && it.children.len() > 1;
    let operator = it.focus.text();
    if !is_sent
        || !is_among("= := += -= *=", operator)
        || tree
            .parent(node)
            .is_some_and(|it| matches!(it.form, Form::Bracket))
    {
        return;
    }
    let head = &tree[it.children[0]];
    if it.usage.is_a_test()
        || it.is_doubtful
        || it.is_caught
        || analysis.words.is_scripts_selector(Symbol::new(operator))
    {
        return;
    }
    let (Form::Word(name) | Form::Variable(name)) = head.form else {
        return;
    };
    let value = &tree[it.children[it.children.len() - 1]];
    let compares_letters = value
        .word()
        .is_some_and(|it| it.text().chars().count() == 1);
    if compares_letters {
        return;
    }
    let help = match operator {
        "+=" => format!("write `incr {name} AMOUNT`"),
        _ => format!("write `set {name} VALUE`"),
    };
    let is_silent = operator == "=" && head.text().chars().count() == 1;
    let severity = if is_silent {
        Some(Severity::Certain)
    } else {
        analysis.failing(node)
    };
    if let Some(severity) = severity {
        analysis.warn(
            CODE,
            severity,
            &head.span,
            format!("`{operator}` sets no variable"),
            help,
        );
    }
}

/// `foreach x {$low $high} ...`
pub fn braces_that_do_not_substitute(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Form::Data(braced), Some(parent)) = (&it.form, tree.parent(node)) else {
        return;
    };
    let is_a_collection =
        is_among(
            "set foreach hash send announce choose return lappend symmetric",
            parent.command(),
        ) || is_among("append add member ++ == != map each sum", parent.selector())
            || matches!(parent.form, Form::Make(_));
    let is_a_variable = |text: &str| {
        let name = text
            .strip_prefix('$')
            .filter(|it| it.chars().all(|it| it.is_alphanumeric() || it == '_'));
        name.is_some_and(|name| !name.is_empty() && analysis.is_a_variable(node, Symbol::new(name)))
    };
    let data = braced.data();
    // One variable alone may be a block, and among other words it may be a template.
    let count = data
        .iter()
        .filter(|it| is_a_variable(it.span.text()))
        .count();
    let is_all_values = data
        .iter()
        .all(|it| is_a_variable(it.span.text()) || matches!(it.kind, DatumKind::Number(_)));
    let takes_no_text = is_among("foreach hash choose symmetric", parent.command());
    if is_a_collection && count > 0 && (takes_no_text || is_all_values && data.len() > 1) {
        let message = "nothing is substituted in braces, so the `$` is part of the text".to_owned();
        let help = format!("write `[list {}]`", quote(braced.text.text()));
        analysis.warn("not-substituted", Severity::Likely, &it.span, message, help);
    }
}

/// `map {x {$x * 2}}` or `map {x -> $x * 2}`
pub fn parameters_without_bars(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    if !matches!(it.form, Form::Body(_))
        || tree.parent(node).is_none_or(|it| it.selector().is_empty())
    {
        return;
    }
    let Some((first, rest)) = it
        .text()
        .get(1..)
        .and_then(|it| it.trim_start().split_once(' '))
    else {
        return;
    };
    let name = first.trim_matches(['{', '}', ':']);
    let is_a_name = !name.is_empty() && name.chars().all(char::is_alphanumeric);
    let is_free = || {
        analysis.words.command(Symbol::new(name)).is_none()
            && !analysis.words.is_a_proc(Symbol::new(name))
            && !analysis.may_name_an_object(Symbol::new(name))
    };
    let starts_a_body = rest.starts_with('{')
        || rest.starts_with("->")
        || rest.starts_with("=>")
        || first.ends_with(':');
    if is_a_name && starts_a_body && rest.contains(&format!("${name}")) && is_free() {
        let help = format!("parameters go between bars: `{{|{name}| ...}}`");
        analysis.warn(
            CODE,
            Severity::Likely,
            &it.span,
            format!("`{name}` is no parameter here"),
            help,
        );
    }
}
