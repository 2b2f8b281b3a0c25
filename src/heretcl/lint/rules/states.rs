//! A state, or a value of a field, that there is none of. No comparison with it can hold.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::kinds::Kind;
use crate::heretcl::lint::tree::{Form, NodeId};
use crate::heretcl::lint::variables::Place;
use crate::heretcl::outline::Declared;
use crate::object::Symbol;
use crate::source::{Severity, Span, nearest};

pub fn unknown_state(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let compared = |state: NodeId, words: NodeId| match analysis.kind(state) {
        Kind::State(owner) => check_words(analysis, words, owner, true),
        Kind::States => check_words(analysis, words, None, true),
        _ => {}
    };
    match (it.command(), it.selector(), &it.children[..]) {
        ("goto", _, &[state]) => check_words(analysis, state, tree.home(node).owner, false),
        (_, "in", &[machine, state]) if !analysis.words.is_scripts_selector(Symbol::new("in")) => {
            let is_a_machine = analysis.outline().has_any(Declared::State);
            let owner = match analysis.kind(machine) {
                Kind::Instance(owner) => Some(owner),
                _ => None,
            };
            if is_a_machine {
                check_words(analysis, state, owner, false);
            }
        }
        (_, "==" | "!=" | "member" | "index", &[one, other])
        | ("eq" | "ne" | "=" | "!=", _, &[one, other]) => {
            compared(one, other);
            compared(other, one);
        }
        _ => {}
    }
}

/// The words that a node may be: itself, those in its braces, or those of its branches.
fn words_of(analysis: &Analysis, node: NodeId) -> Vec<(Symbol, Span)> {
    let tree = analysis.tree;
    let mut words = Vec::new();
    let mut work = vec![node];
    while let Some(node) = work.pop() {
        let it = &tree[tree.unbracketed(node)];
        match &it.form {
            Form::Word(word) if analysis.words.object(*word).is_some() => {}
            Form::Word(_) | Form::Name(_) | Form::Text(_) => {
                words.extend(it.name().map(|name| (name, it.span.clone())))
            }
            Form::Data(braced) => {
                let data = braced.data().iter().filter(|it| it.span.text() != "nil");
                words.extend(data.map(|it| {
                    (
                        Symbol::new(it.span.text().trim_matches('"')),
                        it.span.clone(),
                    )
                }));
            }
            _ if it.selector() == "then" => work.extend(&it.children[1..]),
            _ if matches!(it.command(), "list" | "choose") => work.extend(&it.children),
            _ => {}
        }
    }
    words
}

fn check_words(analysis: &Analysis, node: NodeId, owner: Option<Symbol>, is_compared: bool) {
    let outline = analysis.outline();
    let is_a_mixin = owner.is_some_and(|it| {
        outline
            .type_named(it)
            .is_none_or(|it| it == Declared::Mixin)
    });
    let family = owner
        .filter(|_| !is_a_mixin)
        .map(|owner| outline.family(owner));
    let family = family.as_ref();
    let states = || {
        outline
            .all(Declared::State)
            .filter(|it| it.belongs_to(family))
    };
    let is_known = family.map_or(outline.has_any(Declared::State), |it| {
        outline.knows_types(it)
    });
    if !is_known || outline.is_computed(Declared::State) {
        return;
    }
    for (word, span) in words_of(analysis, node) {
        if outline
            .within(family, Declared::State, word)
            .next()
            .is_some()
        {
            let mut namesakes = outline.within(family, Declared::State, word);
            let holds_others =
                |owner| states().any(|it| it.state == Some(word) && it.owner == owner);
            if is_compared && namesakes.all(|it| holds_others(it.owner)) {
                let message =
                    format!("`state` answers an innermost state, so it is never `{word}`");
                let help = format!("ask `MACHINE in {word}`");
                analysis.warn(
                    "unknown-state",
                    analysis.certain(node),
                    &span,
                    message,
                    help,
                );
            }
            continue;
        }
        let near = nearest(word.text(), states().map(|it| it.name.text()));
        if near.is_none() && !analysis.knows_all(node, Declared::State) {
            continue;
        }
        let message = match owner.filter(|_| !is_a_mixin) {
            Some(owner) => format!("{owner} has no state `{word}`"),
            None => format!("no machine has a state `{word}`"),
        };
        let names: Vec<&str> = states().map(|it| it.name.text()).take(12).collect();
        let help = match near {
            _ if analysis.is_a_variable(node, word) => format!("the variable's value is `${word}`"),
            Some(near) => format!("did you mean `{near}`?"),
            None if names.is_empty() => format!("define it with `state {word} {{...}}`"),
            None => format!("the states are: {}", names.join(", ")),
        };
        let severity = if is_compared {
            Some(analysis.certain(node))
        } else {
            analysis.failing(node)
        };
        if let Some(severity) = severity {
            analysis.warn("unknown-state", severity, &span, message, help);
        }
    }
}

/// `payer status != faild`, where the field is given `failed`.
pub fn unknown_value(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let (&[one, other], "==" | "!=") = (&tree[node].children[..], tree[node].selector()) else {
        return;
    };
    for (subject, compared) in [(one, other), (other, one)] {
        let subject = tree.unbracketed(subject);
        let field = match tree[subject].form {
            Form::Send(selector)
                if analysis.outline().has(Declared::Field, selector)
                    && tree[subject].children.len() == 1 =>
            {
                selector
            }
            Form::Variable(name) if analysis.place(subject, name) == Place::Field(name) => name,
            _ => continue,
        };
        let Some(word) = tree[compared]
            .name()
            .filter(|it| it.text().starts_with(char::is_alphabetic))
        else {
            continue;
        };
        if analysis.mentions.may_make(word)
            || analysis.may_name_an_object(word)
            || !analysis.knows_all(node, Declared::Field)
        {
            continue;
        }
        let stores = analysis
            .variables
            .all
            .get(&Place::Field(field))
            .map_or(&[][..], |it| &it.stores);
        let literal = |value: Option<NodeId>| tree[value?].literal();
        let values: Vec<&str> = stores.iter().filter_map(|it| literal(it.value)).collect();
        let is_closed =
            values.len() == stores.len() && values.len() > 1 && !analysis.is_at_the_prompt;
        let others = analysis
            .mentions
            .given
            .iter()
            .map(|it| it.text())
            .filter(|_| word.text().len() > 4 && tree[compared].word().is_some());
        let near = nearest(word.text(), values.iter().copied()).or_else(|| {
            nearest(
                word.text(),
                others.filter(|it| strsim::osa_distance(it, word.text()) == 1),
            )
        });
        let help = match near {
            _ if analysis.is_a_variable(node, word) => format!("the variable's value is `${word}`"),
            Some(near) => format!("did you mean `{near}`?"),
            None if is_closed => format!("it is given only: {}", values.join(", ")),
            None => continue,
        };
        let message = format!("nothing gives the field `{field}` the value `{word}`");
        analysis.warn(
            "unknown-value",
            Severity::Likely,
            &tree[compared].span,
            message,
            help,
        );
    }
}
