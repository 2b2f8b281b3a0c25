//! A command or a method with too many words, or too few.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::tree::{Form, NodeId};
use crate::heretcl::lint::vocabulary::counts;
use crate::heretcl::outline::Declared;

pub fn wrong_count(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let mut count = it.children.len();
    let (name, usage, fits, most) = match it.form {
        Form::Command(name) if let Some(command) = analysis.words.library_command(name) => {
            let counts = counts(command.operands);
            let is_fitting = match name.text() {
                "if" => fits_an_if(analysis, node),
                _ => counts.contains(&count) || command.is_meant.is_some(),
            };
            (name, command.usage(), is_fitting, *counts.end())
        }
        Form::Call(name)
            if let Some(last) = analysis.outline().named(Declared::Proc, name).last() =>
        {
            let mut all = analysis.outline().named(Declared::Proc, name);
            let is_redefined = analysis.words.command(name).is_some();
            (
                name,
                last.usage(),
                is_redefined || all.any(|it| it.counts().contains(&count)),
                *last.counts().end(),
            )
        }
        // A selector takes too few only at the end of its line.
        Form::Send(name)
            if tree.next_send(node).is_none()
                && tree[it.children[0]]
                    .word()
                    .is_none_or(|it| !analysis.words.is_a_class(it)) =>
        {
            count -= 1;
            let shapes = analysis.words.shapes(name);
            let is_fitting = shapes.iter().any(|it| *it.counts.start() <= count)
                || !analysis.outline().knows_all(Declared::Method);
            let operands = shapes
                .first()
                .map(|it| it.operands.join(" "))
                .filter(|it| !it.is_empty());
            (
                name,
                format!("{name} {}", operands.unwrap_or("OPERAND...".to_owned())),
                is_fitting,
                usize::MAX,
            )
        }
        _ => return,
    };
    if fits
        || it
            .children
            .iter()
            .any(|&it| matches!(tree[it].form, Form::Splice))
    {
        return;
    }
    let Some(severity) = analysis.failing(node) else {
        return;
    };
    let (message, advice) = match count > most || it.command() == "if" && count > 2 {
        true => (
            format!("`{name}` is given more words than it takes"),
            "; words that make one operand go in brackets or braces",
        ),
        false => (format!("`{name}` needs another operand"), ""),
    };
    analysis.warn(
        "wrong-count",
        severity,
        &it.focus,
        message,
        format!("it is used as `{usage}`{advice}"),
    );
}

fn fits_an_if(analysis: &Analysis, node: NodeId) -> bool {
    let mut words = &analysis.tree[node].children[..];
    loop {
        match words {
            [_, _] => return true,
            [_, _, keyword, _] if analysis.tree[*keyword].text() == "else" => return true,
            [_, _, keyword, rest @ ..] if analysis.tree[*keyword].text() == "elseif" => {
                words = rest
            }
            _ => return false,
        }
    }
}
