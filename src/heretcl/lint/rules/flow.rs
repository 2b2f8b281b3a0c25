//! Lines that never run, or whose work is thrown away.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{is_among, is_arithmetic, is_comparison};
use crate::heretcl::lint::tree::{Form, NodeId, ScopeKind, Use};
use crate::heretcl::outline::Declared;
use crate::source::Severity;

/// The library's selectors that change nothing, and call nothing.
const PURE: &str = "sort sortBy reverse uniq compact flatten rest slice ++ zip upper lower trim replace \
    split neg abs succ pred round floor ceil toInteger toFloat toSet not take drop union intersection \
    difference merge padLeft padRight size empty member has null replaceAll";

/// The command that ends the handler whenever this line runs, even if that is in a method.
fn ending_of_the_handler(analysis: &Analysis, line: NodeId, calls: usize) -> Option<&'static str> {
    let tree = analysis.tree;
    let command = tree[line].command();
    if is_among("wait goto stop", command) {
        return Some(command);
    }
    let is_to_self = tree.child(line, 0).is_some_and(|it| it.text() == "$self");
    if calls == 0 || !is_to_self && !matches!(tree[line].form, Form::Call(_)) {
        return None;
    }
    let &[scope] = analysis.callees(line) else {
        return None;
    };
    let scope = &tree.scopes[scope];
    let last = tree[scope.body?]
        .children
        .last()
        .filter(|_| scope.returns.is_empty())?;
    ending_of_the_handler(analysis, *last, calls - 1)
}

pub fn unreachable(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    if !it.has_lines() || it.is_doubtful || it.is_caught {
        return;
    }
    for (place, &line) in it.children.iter().enumerate() {
        let ending = ending_of_the_handler(analysis, line, 3);
        let help = match ending {
            Some("wait") => "put what follows the wait in `on timeout`, or before the `wait`",
            Some(_) => "put it earlier",
            None if is_among("return break continue throw", tree[line].command()) => {
                "put it earlier, or remove it"
            }
            None => continue,
        };
        let command = ending.unwrap_or(tree[line].command());
        let effect = if ending.is_some() {
            "ends the handler"
        } else {
            "leaves"
        };
        let severity = if ending == Some(tree[line].command()) {
            Severity::Certain
        } else {
            Severity::Likely
        };
        if let Some(&next) = it.children.get(place + 1) {
            let message = format!("this never runs, since the `{command}` before it {effect}");
            analysis.warn(
                "unreachable",
                severity,
                &tree[next].span,
                message,
                help.to_owned(),
            );
        } else if ending.is_some() && is_the_body_of_a_loop(analysis, node) {
            let message = format!("`{command}` {effect}, so this loop has only one round");
            let help = "keep the count in a field, and take one round for each message or timeout"
                .to_owned();
            analysis.warn(
                "unreachable",
                Severity::Likely,
                &tree[line].span,
                message,
                help,
            );
        }
        return;
    }
}

fn is_the_body_of_a_loop(analysis: &Analysis, node: NodeId) -> bool {
    let has_an_exit = analysis.tree[node].text().contains("continue");
    analysis.tree.parent(node).is_some_and(|it| {
        let is_a_loop =
            is_among("while for foreach", it.command()) || is_among("each times", it.selector());
        is_a_loop && it.children.last() == Some(&node) && !has_an_exit
    })
}

/// `$members map {|i| return working}`
pub fn return_in_a_block(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let block = &tree.scopes[it.scope];
    let (true, Some(body)) = (
        it.command() == "return" && block.kind == ScopeKind::Block,
        block.body,
    ) else {
        return;
    };
    let has_bars = tree[body].text()[1..].trim_start().starts_with('|');
    if it.is_caught || it.is_doubtful && !has_bars {
        return;
    }
    let mut scopes =
        std::iter::successors(Some(block), |it| it.outer.map(|outer| &tree.scopes[outer]));
    let left = scopes
        .find(|it| it.kind != ScopeKind::Block)
        .map_or(ScopeKind::Top, |it| it.kind);
    let taker = tree.parent(body).map_or("", |it| it.selector());
    let is_a_loop = is_among("each times", taker);
    let is_its_value = is_last_in(analysis, node, body, !is_a_loop);
    let wants_a_value = is_among(
        "map filter all some first count sortBy fold flatMap groupBy maxBy minBy",
        taker,
    );
    let what = match left {
        ScopeKind::Top if is_a_loop && it.children.is_empty() && !is_its_value => return,
        ScopeKind::Top => "the whole script",
        ScopeKind::Property if is_its_value => "the whole property",
        _ if is_its_value && wants_a_value => "the proc or method around it, at the first element",
        _ => return,
    };
    let message = format!("`return` does not answer from a block: it ends {what}");
    let help = match tree.child(node, 0) {
        Some(value) => format!(
            "a block answers its last line: write just `{}`",
            quote(value.text())
        ),
        None => "`continue` leaves a block".to_owned(),
    };
    let severity = if is_its_value {
        analysis.certain(node)
    } else {
        Severity::Likely
    };
    analysis.warn("return-in-block", severity, &it.focus, message, help);
}

/// Whether nothing of `body` comes after the node. It may be in a branch, if `through_branches`.
fn is_last_in(analysis: &Analysis, mut node: NodeId, body: NodeId, through_branches: bool) -> bool {
    let tree = analysis.tree;
    while let Some(parent) = tree[node].parent.filter(|_| node != body) {
        let it = &tree[parent];
        let is_a_branch = it.command() == "if" && tree.branches(parent).1
            || it.selector() == "then" && it.children.len() == 3;
        if !(it.has_lines() && it.children.last() == Some(&node) || through_branches && is_a_branch)
        {
            return false;
        }
        node = parent;
    }
    true
}

/// `$names sort` on a line of its own, or a comparison before the last line of a property.
pub fn unused_value(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    if it.is_doubtful || it.is_caught || !tree.is_a_line(node) {
        return;
    }
    let is_in_a_property = tree.scopes[it.scope].kind == ScopeKind::Property;
    if matches!(it.command(), "and" | "or")
        && matches!(it.children[..], [only] if matches!(tree[only].form, Form::Body(_) | Form::Data(_) | Form::Bracket))
    {
        let message = format!(
            "a line that starts with `{}` does not go on from the one before",
            it.command()
        );
        let help = "end that line with a backslash".to_owned();
        return analysis.warn("unused-value", Severity::Certain, &it.focus, message, help);
    }
    if it.usage != Use::Discarded {
        return;
    }
    let selector = it.selector();
    let is_scripts = |name| analysis.outline().has(Declared::Method, name);
    let is_pure = match it.form {
        Form::Send(name)
            if is_in_a_property
                && (is_among("all some alive in", selector)
                    || analysis.outline().has(Declared::Field, name)) =>
        {
            true
        }
        Form::Send(_) if is_in_a_property && it.is_control() => is_a_truth(analysis, node),
        Form::Send(name) => {
            !is_scripts(name)
                && (is_among(PURE, selector) || is_comparison(selector) || is_arithmetic(selector))
        }
        _ => false,
    };
    // A line at the end of a script may be there to fail, or to be shown.
    let is_literal = tree.child(node, 0).is_some_and(|it| {
        it.literal().is_some() && it.word().is_none() || matches!(it.form, Form::Data(_))
    });
    let is_in_a_test = tree.scopes[it.scope]
        .body
        .and_then(|body| tree.parent(body))
        .is_some_and(|it| it.command() == "test");
    if !is_pure || is_literal && !is_in_a_test {
        return;
    }
    let (message, help) = if is_in_a_property {
        (
            "only the last line of a property counts, so this one is never judged".to_owned(),
            "join the lines with `and {...}`, or make two properties".to_owned(),
        )
    } else if is_comparison(selector) {
        (
            format!("the answer of `{selector}` is thrown away"),
            "to insist on it, write `assert {...}` or `expect ACTUAL EXPECTED`".to_owned(),
        )
    } else {
        let head = std::iter::successors(Some(node), |&it| {
            tree[it]
                .children
                .first()
                .copied()
                .filter(|_| !tree[it].selector().is_empty())
        })
        .last();
        let name = head
            .and_then(|it| tree[it].text().strip_prefix('$'))
            .unwrap_or("NAME");
        (
            format!("`{selector}` changes nothing, and its answer is thrown away"),
            format!("keep it: `set {name} [{}]`", quote(it.text())),
        )
    };
    let severity = if is_in_a_property {
        Severity::Certain
    } else {
        Severity::Likely
    };
    analysis.warn("unused-value", severity, &it.focus, message, help);
}

/// Whether `A and B` only joins two truths, and neither returns nor sets.
fn is_a_truth(analysis: &Analysis, node: NodeId) -> bool {
    let operands = &analysis.tree[node].children[1..];
    operands
        .iter()
        .all(|&it| analysis.kind(it) == crate::heretcl::lint::kinds::Kind::Truth)
        && !analysis.tree[node].text().contains("set ")
}
