//! A bare word that names nothing is a Symbol, and true. So a slip in one is no error.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{Kind, is_among, is_arithmetic, is_comparison};
use crate::heretcl::lint::tree::{Form, NodeId, ScopeKind, Use};
use crate::heretcl::lint::variables::Place;
use crate::heretcl::mistake::{foreign_command_help, foreign_selectors, use_help};
use crate::heretcl::outline::Declared;
use crate::object::{ClassId, Namespace, Symbol, symbol};
use crate::source::{Severity, nearest};

const NAMED: [Declared; 6] = [
    Declared::Proc,
    Declared::Object,
    Declared::Class,
    Declared::Machine,
    Declared::Monitor,
    Declared::Mixin,
];

/// What a word that starts a line may have been meant as: a code, and what to write.
fn meaning(analysis: &Analysis, node: NodeId, word: Symbol) -> Option<(&'static str, String)> {
    let outline = analysis.outline();
    if let Some(help) = use_help(word) {
        return Some(("unknown-word", help));
    }
    if analysis.is_a_variable(node, word) {
        return Some((
            "missing-dollar",
            format!("the variable's value is `${word}`"),
        ));
    }
    let family = analysis
        .tree
        .home(node)
        .owner
        .map(|owner| outline.family(owner));
    let help = if family.is_some()
        && outline
            .within(family.as_ref(), Declared::Method, word)
            .next()
            .is_some()
    {
        format!("a method is sent to its object: `$self {word}`")
    } else if let Some(help) = foreign_command_help(word.text()) {
        help.to_owned()
    } else if let Some(near) = analysis.nearest(word, &NAMED) {
        format!("did you mean `{near}`?")
    } else if let Some(near) = analysis.nearest(word, &[Declared::Variable, Declared::Param]) {
        format!("did you mean `${near}`?")
    } else {
        return None;
    };
    Some(("unknown-word", help))
}

pub fn is_a_slip_for_something(analysis: &Analysis, node: NodeId, word: Symbol) -> bool {
    meaning(analysis, node, word).is_some()
}

fn nearest_command(analysis: &Analysis, word: Symbol) -> Option<String> {
    let names = analysis.words.vm.names.all(Namespace::MAIN);
    let known = names.filter(|(_, it)| it.command.is_some() || it.is_object);
    nearest(word.text(), known.map(|(_, it)| it.name.text()))
        .map(|near| format!("did you mean `{near}`?"))
}

fn knows_all_names(analysis: &Analysis, node: NodeId) -> bool {
    analysis.knows_all(node, Declared::Proc) && analysis.knows_all(node, Declared::Class)
}

pub fn lone_word(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let Some(word) = it.word().filter(|&word| !analysis.may_name_an_object(word)) else {
        return;
    };
    let is_a_line = tree.is_a_line(node);
    let is_bracketed = is_a_line
        && tree
            .parent(node)
            .is_some_and(|it| matches!(it.form, Form::Bracket));
    if is_bracketed
        && it
            .parent
            .is_some_and(|bracket| analysis.has_warned_of(bracket))
    {
        return;
    }
    let is_tested = matches!(it.usage, Use::Tested | Use::TestedAndKept)
        || it.usage == Use::TestedBranch && is_a_line;
    let is_typed = it.parent.is_none() && it.usage == Use::Kept;
    // A word that the script compares with, or hands round, is a value in its own right.
    let is_a_value =
        analysis.mentions.compared.contains(&word) || analysis.outline().has(Declared::State, word);
    let severity = if is_tested || is_bracketed && !is_a_value {
        analysis.certain(node)
    } else if is_a_line && it.usage == Use::Discarded {
        let is_last = tree
            .parent(node)
            .is_none_or(|parent| parent.children.last() == Some(&node));
        match analysis.failing(node) {
            Some(Severity::Latent) if is_last => Severity::Likely,
            Some(severity) => severity,
            None => return,
        }
    } else if is_typed
        && (foreign_command_help(word.text()).is_some()
            || analysis.is_a_variable(node, word) && word.text().len() > 1)
    {
        Severity::Likely
    } else {
        return;
    };
    let (code, help) = match meaning(analysis, node, word) {
        Some(found) => found,
        None if it.is_doubtful && !is_bracketed || !knows_all_names(analysis, node) => return,
        None => {
            let help = format!(
                "define it, or write `\"{}\"` for the text",
                quote(word.text())
            );
            (
                "unknown-word",
                nearest_command(analysis, word).unwrap_or(help),
            )
        }
    };
    let effect = if is_tested {
        "so it is a Symbol, which is always true"
    } else {
        "so it is only a Symbol"
    };
    let message = format!("`{}` is no command or object, {effect}", quote(word.text()));
    analysis.warn(code, severity, &it.span, message, help);
}

/// `count > 3`, `acount balance`, or `send acount close`.
pub fn head_that_names_nothing(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Some(word), Some(parent)) = (it.word(), tree.parent(node)) else {
        return;
    };
    let is_a_receiver = matches!(parent.command(), "send" | "watch");
    let is_a_head = matches!(parent.form, Form::Send(_) | Form::Unknown);
    if !(is_a_head || is_a_receiver) || parent.children[0] != node || word.text() == "-after" {
        return;
    }
    if analysis.may_name_an_object(word) || it.is_doubtful && !analysis.is_a_variable(node, word) {
        return;
    }
    let is_understood = match parent.form {
        Form::Send(selector) => {
            let class = if word.text().chars().count() == 1 {
                ClassId::CHAR
            } else {
                ClassId::SYMBOL
            };
            let mut methods = analysis.outline().named(Declared::Method, selector);
            analysis.words.understands(class, selector)
                || methods.any(|it| {
                    it.owner
                        .is_some_and(|it| analysis.words.library_class(it).is_some())
                })
        }
        _ => analysis.outline().has(Declared::Method, symbol!("missing")) && is_a_head,
    };
    let meaning = meaning(analysis, node, word);
    let (code, severity, help) = match meaning {
        // `Q succ` and `word == "word"` are about the words themselves.
        Some((code, help)) if is_understood && is_asked_as_a_variable(analysis, node, code) => {
            (code, Some(Severity::Likely), help)
        }
        _ if is_understood => return,
        Some((code, help)) => (code, analysis.failing(node), help),
        None if !knows_all_names(analysis, node)
            || is_a_receiver && !analysis.outline().has_any(Declared::Object) =>
        {
            return;
        }
        None => {
            let help = nearest_command(analysis, word).unwrap_or("define it first".to_owned());
            ("unknown-word", analysis.failing(node), help)
        }
    };
    if let Some(severity) = severity {
        let what = if is_a_receiver {
            "machine"
        } else {
            "command or object"
        };
        let message = format!(
            "`{}` is no {what}, so it is only a Symbol",
            quote(word.text())
        );
        analysis.warn(code, severity, &it.span, message, help);
    }
}

/// Whether a Symbol's own answer to the selector can hardly be what was wanted.
fn is_asked_as_a_variable(analysis: &Analysis, node: NodeId, code: &str) -> bool {
    let tree = analysis.tree;
    let Some(send) = tree.next_send(node) else {
        return false;
    };
    let is_in_a_test = std::iter::successors(Some(send), |&it| tree.next_send(it))
        .take(20)
        .any(|it| tree[it].usage.is_a_test());
    let word = tree[node]
        .word()
        .expect("internal error: a head is no word");
    let is_compared_with_a_variable = is_comparison(tree[send].selector())
        && tree.child(send, 1).is_some_and(|it| it.literal().is_none())
        && analysis.mentions.given.contains(&word);
    let is_a_variable = code == "missing-dollar";
    !is_compared_with_a_variable
        && (is_in_a_test || is_a_variable && (word.text().len() > 1 || tree[node].scope != 0))
}

/// `return total`, or `$sum + price`.
pub fn variable_without_its_dollar(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Some(word), Some(parent)) = (it.word(), tree.parent(node)) else {
        return;
    };
    if it.is_doubtful || !analysis.is_a_variable(node, word) || analysis.may_name_an_object(word) {
        return;
    }
    let place = analysis.place(node, word);
    let is_read = analysis
        .variables
        .all
        .get(&place)
        .is_some_and(|it| !it.reads.is_empty());
    let is_a_value = analysis.mentions.compared.contains(&word)
        && !is_comparison(parent.selector())
        || [Declared::State, Declared::Handler]
            .iter()
            .any(|&what| analysis.outline().has(what, word));
    let is_a_result = parent.command() == "return"
        || matches!(parent.form, Form::Body(_))
            && matches!(
                tree.scopes[it.scope].kind,
                ScopeKind::Proc | ScopeKind::Method
            );
    let selector = parent.selector();
    let wants_a_number = is_arithmetic(selector)
        || is_among("to by", selector)
        || is_among("incr wait", parent.command())
        || is_comparison(selector)
            && parent
                .children
                .iter()
                .any(|&it| analysis.kind(it).is_a_number());
    let wants_a_collection = is_among("foreach llen lindex hget choose", parent.command());
    let is_passed = matches!(parent.form, Form::Call(_) | Form::Make(_))
        || is_among("set send lappend hset list announce", parent.command())
        || is_among("== != < <= > >= append add member", selector);
    let is_own = !matches!(place, Place::Global(_));
    let is_sure = wants_a_number
        || wants_a_collection
            && parent.children.iter().take(2).any(|&it| it == node)
            && parent.command() != "hget"
        || !is_a_value
            && (is_a_result && is_own
                || is_passed && !is_read && matches!(place, Place::Local(..)))
        || !is_a_value && is_passed && is_among("self sender", word.text())
        || is_comparison(selector)
            && is_own
            && !is_a_value
            && !analysis.mentions.given.contains(&word);
    if is_sure && !it.is_caught {
        let message = format!("`{word}` is only the word, and not the variable");
        let help = format!("the variable's value is `${word}`");
        analysis.warn("missing-dollar", Severity::Likely, &it.span, message, help);
    }
}

pub fn unknown_selector(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (Form::Unknown, &[head, selector, ..]) = (&it.form, &it.children[..]) else {
        return;
    };
    let Form::Name(word) = tree[selector].form else {
        return;
    };
    let outline = analysis.outline();
    let is_hidden = outline.has(Declared::Method, symbol!("missing"))
        || !outline.knows_all(Declared::Method)
        || !outline.knows_all(Declared::Field);
    let is_a_variable = outline.has(Declared::Variable, word) || outline.type_named(word).is_some();
    let is_a_word = tree[head]
        .word()
        .is_some_and(|it| !analysis.may_name_an_object(it));
    let Some(severity) = analysis
        .failing(node)
        .filter(|_| !is_hidden && !is_a_variable && !is_a_word)
    else {
        return;
    };
    if word.text() == "new"
        || word.text().starts_with('-')
        || matches!(tree[head].form, Form::Unknown | Form::Define(_))
    {
        return;
    }
    let classes = &analysis.words.vm.classes;
    let library = classes
        .ids()
        .flat_map(|class| classes[class].own_selectors())
        .map(Symbol::text);
    let near = foreign_selectors(word.text()).next();
    let near = near.or_else(|| analysis.nearest(word, &[Declared::Field, Declared::Method]));
    let help = match near.or_else(|| nearest(word.text(), library)) {
        _ if outline.has(Declared::Handler, word) => format!(
            "that is a message: `send {} {word}`",
            quote(tree[head].text())
        ),
        Some(near) => format!("did you mean `{near}`?"),
        None if matches!(analysis.kind(head), Kind::Instance(_) | Kind::Of(_))
            && analysis.knows_all(node, Declared::Method) =>
        {
            "`help CLASS` lists what a class understands".to_owned()
        }
        None => return,
    };
    let message = format!("no class understands `{}`", quote(word.text()));
    analysis.warn(
        "unknown-selector",
        severity,
        &tree[selector].span,
        message,
        help,
    );
}
