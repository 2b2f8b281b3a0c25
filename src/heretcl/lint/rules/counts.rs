//! A command or a method with too many words, or too few.

use crate::heretcl::commands::format;
use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::tree::{Form, NodeId};
use crate::heretcl::lint::vocabulary::counts;
use crate::heretcl::outline::Declared;
use crate::source::Severity;

pub fn wrong_count(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let mut count = it.children.len();
    let (name, usage, fits, most) = match it.form {
        Form::Command(name) if let Some(command) = analysis.words.library_command(name) => {
            let mut counts = counts(command.operands);
            let is_fitting = match name.text() {
                "if" => fits_an_if(analysis, node),
                "format" if let Some(values) = values_of_a_format(analysis, node) => {
                    counts = values + 1..=values + 1;
                    counts.contains(&count)
                }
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
    let Some(mut severity) = analysis.failing(node) else {
        return;
    };
    // `format` passes over the values that it has no field for.
    if it.command() == "format" && count > most {
        severity = Severity::Likely;
    }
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

fn values_of_a_format(analysis: &Analysis, node: NodeId) -> Option<usize> {
    match &analysis.tree.child(node, 0)?.form {
        Form::Data(braced) => format::count_of_values(braced.text.text()),
        _ => format::count_of_values(analysis.tree.child(node, 0)?.literal()?),
    }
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
