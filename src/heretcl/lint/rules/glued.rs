//! An operator with no space around it is part of a word, which is then text.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{is_among, is_arithmetic, is_comparison};
use crate::heretcl::lint::tree::{Form, Node, NodeId, Use};
use crate::library::number::Numeral;
use crate::source::Severity;

const CODE: &str = "glued-operator";
/// The longer ones first.
const OPERATORS: [&str; 14] = [
    "**", "==", "!=", "<=", ">=", "&&", "||", "+", "-", "*", "/", "%", "<", ">",
];

/// Whether it is a word such as `!$done`.
pub fn is_negated(node: &Node) -> bool {
    let rest = node.text().strip_prefix('!');
    matches!(node.form, Form::Glued | Form::Word(_))
        && rest.is_some_and(|rest| {
            rest.trim_start_matches('!')
                .starts_with(|it: char| it.is_alphabetic() || "$[({".contains(it))
        })
}

pub fn operator_in_a_word(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    if !matches!(it.form, Form::Glued | Form::Word(_)) || it.is_quoted() {
        return;
    }
    let text = it.text();
    let parent = tree.parent(node);
    let is_a_head = parent.is_some_and(|it| {
        matches!(it.form, Form::Send(_) | Form::Unknown) && it.children[0] == node
    });
    let starts_a_line = is_a_head || tree.is_a_line(node);
    let wants_text = wants_text(analysis, node);
    let (message, help) = if is_negated(it)
        || text == "!" && is_a_head && matches!(parent.map(|it| &it.form), Some(Form::Unknown))
    {
        if wants_text || it.word().is_some() && !starts_a_line && !it.usage.is_a_test() {
            return;
        }
        let negated = if text == "!" {
            "VALUE"
        } else {
            text.trim_start_matches('!')
        };
        (
            format!(
                "`{}` is text that starts with `!`, and text is always true",
                quote(text)
            ),
            format!("negation comes last: `[{} not]`", quote(negated)),
        )
    } else if let Some(spaced) = spaced(analysis, node) {
        let is_a_number = it.usage.is_a_test() || wants_a_number(analysis, node);
        let may_be_a_name =
            !text.contains(['+', '*', '<', '>', '=', '%', '&', '|']) && !text.starts_with('-');
        let is_sure = if may_be_a_name {
            is_a_number
                || starts_a_line && it.word().is_none() && !is_a_head
                || is_near_a_number(analysis, node)
        } else if it.word().is_some() {
            is_a_number || starts_a_line || parent.is_some_and(|it| it.command() == "set")
        } else {
            !wants_text || !text.starts_with('-') && parent.is_some_and(|it| it.command() == "puts")
        };
        if !is_sure {
            return;
        }
        (
            format!(
                "`{}` is one word of text, and nothing in it is worked out",
                quote(text)
            ),
            format!("an operator needs spaces around it: `[{}]`", quote(&spaced)),
        )
    } else {
        return;
    };
    let is_certain =
        it.usage.is_a_test() || text.starts_with('!') || wants_a_number(analysis, node);
    let severity = if is_certain {
        analysis.certain(node)
    } else {
        Severity::Likely
    };
    analysis.warn(CODE, severity, &it.span, message, help);
}

/// The word as it would be written to calculate, if it is operands with operators between them.
fn spaced(analysis: &Analysis, node: NodeId) -> Option<String> {
    let it = &analysis.tree[node];
    let mut pieces = Vec::new();
    let parts = it.children.iter().map(|&part| &analysis.tree[part]);
    for part in parts.chain(it.word().map(|_| it)) {
        match part.literal() {
            Some(text) => split(text, &mut pieces)?,
            None => pieces.push(part.text()),
        }
    }
    let is_an_operator = |piece: &&str| OPERATORS.contains(piece);
    if let ["-", operand] = pieces[..]
        && it.word().is_none()
    {
        return Some(format!("{operand} neg"));
    }
    let pieces = pieces.strip_prefix(&["-"]).unwrap_or(&pieces);
    let alternates = pieces
        .iter()
        .enumerate()
        .all(|(place, piece)| is_an_operator(piece) == (place % 2 == 1));
    (alternates && pieces.len() > 2 && pieces.len() % 2 == 1).then(|| pieces.join(" "))
}

/// Adds the numbers and operators of a text; None if it has anything else.
fn split<'a>(mut text: &'a str, pieces: &mut Vec<&'a str>) -> Option<()> {
    while !text.is_empty() {
        let operator = OPERATORS.into_iter().find(|it| text.starts_with(it));
        let digits = text
            .find(|it: char| !it.is_ascii_digit() && it != '.')
            .unwrap_or(text.len());
        let piece = operator.unwrap_or(&text[..digits.min(40)]);
        if operator.is_none() {
            Numeral::parse(piece)?;
        }
        pieces.push(piece);
        text = &text[piece.len()..];
    }
    Some(())
}

fn wants_text(analysis: &Analysis, node: NodeId) -> bool {
    let Some(parent) = analysis.tree.parent(node) else {
        return false;
    };
    // As in `list ls -$flags`, which are the words of a program.
    let is_an_argument = matches!(parent.command(), "list" | "lappend")
        && parent
            .children
            .iter()
            .skip(usize::from(parent.command() == "lappend"))
            .any(|&it| matches!(analysis.tree[it].form, Form::Word(_) | Form::Text(_)));
    is_an_argument
        || is_among("puts append split throw open", parent.command())
        || is_among(
            "++ write writeLine split join contains startsWith endsWith matches replace",
            parent.selector(),
        )
}

fn wants_a_number(analysis: &Analysis, node: NodeId) -> bool {
    let tree = analysis.tree;
    let Some(parent) = tree.parent(node) else {
        return false;
    };
    let selector = parent.selector();
    let other_is_a_number = || {
        parent
            .children
            .iter()
            .any(|&it| analysis.kind(it).is_a_number())
    };
    matches!(parent.form, Form::Bracket)
        && tree[node].usage != Use::Discarded
        && tree[node].word().is_none()
        || is_arithmetic(selector)
        || is_among("to by times slice abs exp sqrt", selector)
        || is_among("incr wait lindex lrange", parent.command())
        || is_comparison(selector) && other_is_a_number()
}

/// As in `set n $n-1`, which could be a name if `$n` were not a number.
fn is_near_a_number(analysis: &Analysis, node: NodeId) -> bool {
    let tree = analysis.tree;
    let &[first, rest] = &tree[node].children[..] else {
        return false;
    };
    let (Form::Variable(name), Some(parent)) = (&tree[first].form, tree.parent(node)) else {
        return false;
    };
    let sets_it = parent.command() == "set" && tree[parent.children[0]].name() == Some(*name);
    let is_passed = matches!(parent.form, Form::Call(_)) || parent.command() == "return";
    let is_a_number = analysis.kind(first).is_a_number() && parent.command() != "puts";
    tree[rest]
        .literal()
        .is_some_and(|rest| sets_it || is_a_number || is_passed && rest.starts_with('-'))
}
