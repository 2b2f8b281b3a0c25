//! A word that already names something.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::kinds::{TEXT, is_among};
use crate::heretcl::lint::tree::{Form, Node, NodeId, Use};
use crate::heretcl::outline::Declared;
use crate::object::{ClassId, Map, Namespace, Symbol, Value};
use crate::source::Severity;
use crate::vm::ClassKind;

/// `$row get t`
pub fn object_in_place_of_text(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let Some(parent) = tree.parent(node) else {
        return;
    };
    let is_taken = |word| {
        analysis.outline().has(Declared::Object, word)
            || analysis.outline().type_named(word).is_some()
    };
    let (span, what) = match &it.form {
        Form::Word(word) if !is_taken(*word) && wants_text(analysis, parent, node) => {
            let is_compared = matches!(parent.selector(), "==" | "!=");
            match analysis.words.vm.names.object(Namespace::LIBRARY, *word) {
                Some(Value::True) if word.text() == "t" => (&it.span, "truth"),
                Some(Value::Class(_)) if !is_compared && analysis.words.object(*word).is_some() => {
                    (&it.span, "a class")
                }
                _ => return,
            }
        }
        Form::Data(_) if parent.command() == "puts" => return,
        Form::Data(_) if parent.command() == "foreach" && parent.children[0] == node => return,
        Form::Data(braced) => {
            let step = if parent.command() == "hash" { 2 } else { 1 };
            let words: Vec<_> = braced
                .data()
                .iter()
                .step_by(step)
                .map(|it| &it.span)
                .collect();
            let is_a_letter = |text: &str| text.len() == 1 && text.starts_with(char::is_alphabetic);
            let are_letters = words.len() > 2
                && words.iter().all(|it| is_a_letter(it.text()))
                && words.iter().any(|it| it.text() != "t");
            match words.into_iter().find(|it| it.text() == "t") {
                Some(span) if step == 2 || are_letters => (span, "truth"),
                _ => return,
            }
        }
        _ => return,
    };
    let word = span.text();
    let message = format!("`{word}` is {what} here, and not text");
    analysis.warn(
        "not-text",
        Severity::Likely,
        span,
        message,
        format!("write `\"{word}\"`"),
    );
}

fn wants_text(analysis: &Analysis, parent: &Node, node: NodeId) -> bool {
    let place = parent
        .children
        .iter()
        .take(3)
        .position(|&child| child == node);
    let selector = parent.selector();
    if analysis.words.is_scripts_selector(Symbol::new(selector)) {
        return false;
    }
    let receiver = || analysis.kind(parent.children[0]);
    place == Some(1)
        && (is_among(
            "get has set remove split contains startsWith endsWith replace",
            selector,
        ) || is_among("hget hset hcontains hremove", parent.command())
            || is_among("== != index", selector)
                && receiver() == TEXT
                && analysis.tree[parent.children[0]].word().is_none())
}

/// `Machine Process {...}`
pub fn replaced_class(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Form::Define(maker), Some(word)) = (&it.form, tree.child(node, 0)) else {
        return;
    };
    let (Some(what), Some(name)) = (Declared::made_by(maker.text()), word.name()) else {
        return;
    };
    let vm = analysis.words.vm;
    let Some(Value::Class(class)) = vm.names.object(Namespace::LIBRARY, name) else {
        return;
    };
    if analysis.words.object(name) != Some(Value::Class(class)) || it.is_caught {
        return;
    }
    let is_a_mixin = vm.classes[class].kind == ClassKind::Mixin;
    let has_parent = it.children.len() > 2;
    let has_fields = analysis
        .outline()
        .all(Declared::Field)
        .any(|it| it.owner == Some(name));
    let message = match what {
        Declared::Machine if class == ClassId::MACHINE => return,
        Declared::Mixin if is_a_mixin => return,
        Declared::Class
            if !is_a_mixin
                && !has_parent
                && has_fields
                && class != ClassId::OBJECT
                && class != ClassId::MACHINE =>
        {
            format!("this makes no new class, but adds to the built-in {name}")
        }
        Declared::Class if !is_a_mixin && !has_parent => return,
        _ => format!("this replaces the built-in class {name}"),
    };
    let help = "give it another name".to_owned();
    analysis.warn(
        "replaced-class",
        Severity::Likely,
        &word.span,
        message,
        help,
    );
}

/// `Parent parent`
pub fn question_in_place_of_a_name(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Form::Send(selector), &[class]) = (&it.form, &it.children[..]) else {
        return;
    };
    let is_scripts = tree[class]
        .word()
        .is_some_and(|it| analysis.outline().type_named(it).is_some());
    let has_options = tree
        .parent(node)
        .is_some_and(|it| matches!(it.form, Form::Unknown) && it.focus.text().starts_with('-'));
    if is_scripts && (it.usage == Use::Discarded || has_options) && !it.is_caught {
        let message = format!(
            "every class answers `{selector}`, so this asks it a question and makes nothing"
        );
        let help = "give the object another name".to_owned();
        analysis.warn("not-made", analysis.certain(node), &it.focus, message, help);
    }
}

/// Two handlers for one message in the same braces are not two cases.
pub fn defined_twice(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    if !matches!(tree[node].form, Form::InPlace) {
        return;
    }
    let mut earlier = Map::new();
    for &line in &tree[node].children {
        let (Form::Define(keyword), Some(word)) = (&tree[line].form, tree.child(line, 0)) else {
            continue;
        };
        let Some(name) = word
            .name()
            .filter(|_| is_among("on method field", keyword.text()))
        else {
            continue;
        };
        if let Some(first) = earlier.insert((*keyword, name), word) {
            let message = format!(
                "this replaces the `{keyword} {name}` of line {}, which is then never used",
                first.span.line()
            );
            let help = "keep one; `if` can tell cases apart".to_owned();
            analysis.warn(
                "defined-twice",
                analysis.certain(line),
                &word.span,
                message,
                help,
            );
        }
    }
}
