//! A message that no handler takes, and a handler that no message reaches.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::kinds::{Kind, is_among};
use crate::heretcl::lint::mentions::message_of;
use crate::heretcl::lint::tree::{Form, NodeId, ScopeKind};
use crate::heretcl::outline::{Declaration, Declared};
use crate::object::{OrderedSet, Symbol, symbol};
use crate::source::{Severity, nearest};

/// What other tools call a handler, and what it is here.
const FOREIGN_HANDLERS: [(&str, &str); 3] = [
    (
        "entry onEntry onEnter entered init start",
        "what runs on the way into a state is `on enter`",
    ),
    (
        "exit onExit leave leaving",
        "what runs on the way out of a state is `leaving {...}`",
    ),
    ("after timer expired", "a `wait` ends in `on timeout`"),
];

/// The messages that come without a `send`, each with the command that brings it.
const EVENTS: [(&str, &str); 6] = [
    ("enter", ""),
    ("missing", ""),
    ("timeout", "wait"),
    ("down", "watch"),
    ("readable", "wait"),
    ("writable", "wait"),
];

fn is_of_a_monitor(analysis: &Analysis, owner: Option<Symbol>) -> bool {
    owner.is_some_and(|it| analysis.outline().has(Declared::Monitor, it))
}

/// The types that may get what this line sends. None if any may.
fn receivers(
    analysis: &Analysis,
    node: NodeId,
    place: usize,
) -> Option<(Symbol, OrderedSet<Symbol>)> {
    let (tree, outline) = (analysis.tree, analysis.outline());
    let receiver = tree[node].children[place.saturating_sub(1)];
    let owner = match (tree[node].command(), analysis.kind(receiver)) {
        ("timer", _) => tree.home(node).owner?,
        ("send", Kind::Instance(owner)) => owner,
        _ => return None,
    };
    let is_exact = place > 0 && tree[receiver].text() != "$self";
    let types = if is_exact {
        outline.ancestors(owner)
    } else {
        outline.family(owner)
    };
    (outline.has(Declared::Machine, owner) && outline.knows_types(&types)).then_some((owner, types))
}

pub fn unknown_message(analysis: &Analysis, node: NodeId) {
    let (tree, outline) = (analysis.tree, analysis.outline());
    let Some(place) = message_of(tree, node) else {
        return;
    };
    let word = &tree[tree[node].children[place]];
    let Form::Name(message) = word.form else {
        return;
    };
    if tree[node].command() == "timer" && tree.child(node, 1).is_some_and(|it| it.text() == "off") {
        return;
    }
    let is_announced = tree[node].command() == "announce";
    if outline.is_computed(Declared::Handler)
        || outline.is_computed(Declared::Ignored)
        || !outline.has_any(Declared::Handler)
    {
        return;
    }
    let receivers = receivers(analysis, node, place);
    let types = receivers.as_ref().map(|(_, types)| types);
    let could_hear = |it: &&Declaration| {
        it.belongs_to(types) && is_of_a_monitor(analysis, it.owner) == is_announced
    };
    let entries = |name| {
        outline
            .named(Declared::Handler, name)
            .chain(outline.named(Declared::Ignored, name))
            .filter(could_hear)
    };
    let takes_any = entries(symbol!("missing")).next().is_some();
    let is_the_librarys = is_among("enter timeout", message.text())
        || is_among("call return", message.text())
            && analysis.mentions.commands.contains("linearizable");
    if takes_any || is_the_librarys {
        return;
    }
    if entries(message).next().is_some() {
        return check_count(analysis, node, place, entries(message).collect());
    }
    let handlers = outline.all(Declared::Handler).filter(could_hear);
    let near = nearest(message.text(), handlers.map(|it| it.name.text()));
    let is_sure = analysis.knows_all(node, Declared::Handler)
        && (types.is_some() || reaches_a_machine(analysis, node, place));
    let severity = match analysis.failing(node) {
        _ if near.is_none() && !is_sure => return,
        _ if is_announced => analysis.certain(node),
        None => return,
        // The error comes only when the message arrives.
        Some(_) => Severity::Latent,
    };
    let text = match receivers {
        Some((owner, _)) => format!("{owner} has no handler for `{message}`"),
        None if is_announced => {
            format!("no monitor has a handler for `{message}`, so none hears this")
        }
        None => format!("no machine has a handler for `{message}`"),
    };
    let help = match near {
        Some(near) => format!("did you mean `{near}`?"),
        None => format!("add `on {message}` or `ignore {message}`"),
    };
    analysis.warn("unknown-message", severity, &word.span, text, help);
}

/// `$sender` may be top level, and a name may be that of a host's mailbox.
fn reaches_a_machine(analysis: &Analysis, node: NodeId, place: usize) -> bool {
    let tree = analysis.tree;
    if tree[node].command() == "announce" {
        return analysis.outline().has_any(Declared::Monitor);
    }
    let receiver = &tree[tree[node].children[place.saturating_sub(1)]];
    let home = tree.home(node);
    match receiver.text() {
        "$sender" => {
            home.kind == ScopeKind::Handler
                && home
                    .name
                    .is_some_and(|it| analysis.mentions.sent_by_machines.contains(&it))
        }
        _ if let Some(word) = receiver.word() => {
            word.text() != "nil" && analysis.may_name_an_object(word)
        }
        _ => {
            analysis.outline().has_any(Declared::Object)
                || analysis.outline().is_computed(Declared::Object)
        }
    }
}

fn check_count(analysis: &Analysis, node: NodeId, place: usize, entries: Vec<&Declaration>) {
    let tree = analysis.tree;
    let it = &tree[node];
    let words = if it.command() == "timer" {
        &[]
    } else {
        &it.children[place + 1..]
    };
    let is_spliced = words
        .iter()
        .any(|&word| matches!(tree[word].form, Form::Splice));
    let handlers: Vec<_> = entries
        .into_iter()
        .filter(|it| it.what == Declared::Handler)
        .collect();
    let Some(handler) = handlers.last() else {
        return;
    };
    if is_spliced
        || analysis.failing(node).is_none()
        || handlers.iter().any(|it| it.counts().contains(&words.len()))
    {
        return;
    }
    let how = if words.len() < *handler.counts().start() {
        "few"
    } else {
        "many"
    };
    let message = format!(
        "these are too {how} words for the handler of `{}`, on line {}",
        handler.name,
        handler.span.line()
    );
    let mut help = format!("it is used as `{}`", handler.usage());
    if how == "many" {
        help += "; words that make one operand go in [brackets]";
    }
    analysis.warn(
        "wrong-count",
        Severity::Latent,
        &tree[it.children[place]].span,
        message,
        help,
    );
}

pub fn never_sent(analysis: &Analysis, node: NodeId) {
    let (tree, outline, mentions) = (analysis.tree, analysis.outline(), analysis.mentions);
    let (Form::Define(keyword), Some(word), Some(&body)) = (
        &tree[node].form,
        tree.child(node, 0),
        tree[node].children.last(),
    ) else {
        return;
    };
    let (true, Form::Name(message), Form::Body(scope)) =
        (keyword.text() == "on", &word.form, &tree[body].form)
    else {
        return;
    };
    let may_be_sent = mentions.has_computed_message && mentions.may_make(*message);
    if mentions.sent.contains(message) || may_be_sent || outline.is_partial {
        return;
    }
    let text = message.text();
    let is_a_monitor = is_of_a_monitor(analysis, tree.scopes[*scope].owner);
    let is_whole = !analysis.is_at_the_prompt;
    let is_unhandled = |it: &&Symbol| {
        !outline.has(Declared::Handler, **it) && !outline.has(Declared::Ignored, **it)
    };
    let sent = mentions
        .sent
        .iter()
        .filter(|it| is_a_monitor || is_unhandled(it));
    let help = if let Some(&(_, command)) = EVENTS.iter().find(|it| it.0 == text) {
        match command {
            "" => return,
            _ if is_a_monitor => "a monitor hears only what is sent or announced".to_owned(),
            _ if mentions.commands.contains(command) || !is_whole => return,
            _ => format!("it comes after a `{command}`, and there is none"),
        }
    } else if let Some((_, help)) = FOREIGN_HANDLERS.iter().find(|it| is_among(it.0, text)) {
        // These are good names for messages too, in a script that is driven from elsewhere.
        let may_be_typed = is_among("init start leave after timer expired", text);
        let is_driven = !mentions.sent.is_empty()
            || mentions.commands.contains("run")
            || outline.has_any(Declared::Property);
        let has_machines =
            outline.has_any(Declared::Object) || outline.is_computed(Declared::Object);
        if may_be_typed
            && !(is_whole
                && has_machines
                && (is_driven || text == "init")
                && !outline.has(Declared::Handler, symbol!("enter")))
        {
            return;
        }
        (*help).to_owned()
    } else if let Some(near) = nearest(text, sent.map(|it| it.text()).chain(events_near(text))) {
        format!("did you mean `{near}`?")
    } else if is_a_monitor && is_whole && !mentions.sent.is_empty() {
        "a monitor hears only what is sent or announced".to_owned()
    } else {
        return;
    };
    let message = format!("nothing sends `{text}`, so this handler never runs");
    analysis.warn("never-sent", Severity::Likely, &word.span, message, help);
}

/// Those that differ by one letter, or only in their capitals and underscores.
fn events_near(word: &str) -> impl Iterator<Item = &'static str> {
    let plain = word.to_lowercase().replace(['_', '-'], "");
    let is_near = move |event: &&str| {
        strsim::osa_distance(event, &plain)
            <= usize::from(event.len() > 4 && !plain.ends_with(event))
    };
    EVENTS.into_iter().map(|it| it.0).filter(is_near)
}
