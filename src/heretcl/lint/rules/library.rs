//! The library's words, used as their namesakes are in other languages.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{ARRAY, Kind, TEXT, is_among, is_comparison};
use crate::heretcl::lint::tree::{Form, NodeId, ScopeKind};
use crate::heretcl::lint::variables::Place;
use crate::heretcl::outline::Declared;
use crate::object::ClassId;
use crate::source::Severity;

/// A message, and what to write.
type Finding = Option<(&'static str, String)>;

pub fn false_friend(analysis: &Analysis, node: NodeId) {
    let it = &analysis.tree[node];
    if it.is_doubtful
        || matches!(it.form, Form::Send(name) if analysis.words.is_scripts_selector(name))
    {
        return;
    }
    let finding = match (it.command(), it.selector(), &it.children[..]) {
        (_, "join", &[separator, items]) => joined_backward(analysis, separator, items),
        (_, "toInteger", &[letter]) => code_of_a_digit(analysis, node, letter),
        (_, "/", &[total, count]) => mean_rounded_down(analysis, total, count),
        (_, selector, &[found, other]) if is_comparison(selector) => {
            index_of_nothing(analysis, found, other)
        }
        ("foreach", _, &[name, collection, _]) => other_elements(analysis, name, collection),
        ("strtrim" | "strtriml" | "strtrimr", _, &[_, ends]) => set_to_trim(analysis, ends),
        _ => None,
    };
    if let Some((message, help)) = finding {
        let code = if it.selector() == "/" {
            "whole-division"
        } else {
            "false-friend"
        };
        analysis.warn(code, Severity::Likely, &it.focus, message.to_owned(), help);
    }
}

/// `", " join $items`
fn joined_backward(analysis: &Analysis, separator: NodeId, items: NodeId) -> Finding {
    let tree = analysis.tree;
    let is_a_separator =
        tree[separator].is_quoted() && !tree[separator].literal()?.contains(char::is_alphanumeric);
    let is_a_collection = analysis.kind(items) == ARRAY
        || matches!(tree[items].form, Form::Variable(_) | Form::Bracket)
            && analysis.kind(items) != TEXT;
    let help = format!(
        "write `{} join {}`",
        quote(tree[items].text()),
        quote(tree[separator].text())
    );
    (is_a_separator && is_a_collection).then_some((
        "`join` is sent to the collection, and takes the separator",
        help,
    ))
}

/// The one place where a variable gets its value.
fn only_store(analysis: &Analysis, variable: NodeId) -> Option<(NodeId, Option<NodeId>)> {
    let Form::Variable(name) = analysis.tree[variable].form else {
        return None;
    };
    match analysis
        .variables
        .all
        .get(&analysis.place(variable, name))?
        .stores[..]
    {
        [store] => Some((store.node, store.value)),
        _ => None,
    }
}

/// `foreach digit "123" { incr sum [$digit toInteger] }`
fn code_of_a_digit(analysis: &Analysis, node: NodeId, letter: NodeId) -> Finding {
    let tree = analysis.tree;
    let (store, _) = only_store(analysis, letter)?;
    let text = &tree[tree.unbracketed(*tree[store].children.get(1)?)];
    let has_digits = is_among("s toString", text.selector())
        || text.is_quoted()
            && text
                .literal()
                .is_none_or(|it| it.bytes().all(|it| it.is_ascii_digit()))
            && !text.text().contains(' ');
    let is_shifted = tree
        .next_send(node)
        .is_some_and(|it| tree[it].selector() == "-");
    let help = format!("a digit's value is `{} s toInteger`", tree[letter].text());
    (tree[store].command() == "foreach" && has_digits && !is_shifted)
        .then_some(("a Char's `toInteger` is its code", help))
}

/// `[$items sum] / [$items size]`, in a script with no sign of Floats.
fn mean_rounded_down(analysis: &Analysis, total: NodeId, count: NodeId) -> Finding {
    let tree = analysis.tree;
    let [total, count] = [total, count].map(|it| tree.unbracketed(it));
    let items = tree.child(total, 0)?.text();
    if tree[total].selector() != "sum"
        || tree[count].selector() != "size"
        || tree.child(count, 0)?.text() != items
    {
        return None;
    }
    let source = &tree[total].span.source.text;
    let has_a_fraction = source
        .as_bytes()
        .windows(2)
        .any(|it| it[0] == b'.' && it[1].is_ascii_digit());
    let has_floats = has_a_fraction
        || ["toFloat", "random", "Random", "Json", "Csv", "sqrt"]
            .iter()
            .any(|it| source.contains(it));
    (!has_floats).then(|| {
        (
            "between Integers `/` rounds down, so the fraction is lost",
            format!("write `{} mean`", quote(items)),
        )
    })
}

/// `$items index $item != -1`
fn index_of_nothing(analysis: &Analysis, found: NodeId, other: NodeId) -> Finding {
    let tree = analysis.tree;
    let found = only_store(analysis, found)
        .and_then(|it| it.1)
        .unwrap_or(found);
    let is_an_index = matches!(tree[tree.unbracketed(found)].form, Form::Send(name) if name.text() == "index" && !analysis.words.is_scripts_selector(name));
    (is_an_index && tree[other].text() == "-1").then(|| {
        (
            "`index` answers nil if it finds nothing, and never -1",
            "test its answer as it is, or use `member`".to_owned(),
        )
    })
}

/// `foreach key $dict`, or `foreach word "two words"`.
fn other_elements(analysis: &Analysis, name: NodeId, collection: NodeId) -> Finding {
    let tree = analysis.tree;
    let text = quote(tree[collection].text());
    let name = tree[name].name()?;
    if analysis.kind(collection) == Kind::Of(ClassId::DICT) {
        return Some((
            "a Dict gives each key and then its value",
            format!("take two names, or write `[{text} keys]`"),
        ));
    }
    let value = only_store(analysis, collection)
        .and_then(|it| it.1)
        .unwrap_or(collection);
    let has_words = tree[value].is_quoted() && tree[value].literal()?.contains(' ');
    let is_for_letters = is_among("c ch char character letter", name.text());
    (has_words && !is_for_letters).then(|| {
        (
            "text gives its characters, and not its words",
            format!("write `[{text} words]`, or `[{text} toArray]`"),
        )
    })
}

/// `strtrim $word ".,;"`
fn set_to_trim(analysis: &Analysis, ends: NodeId) -> Finding {
    let text = analysis.tree[ends].literal()?;
    let is_a_set = text
        .matches(['.', ',', ';', ':', '!', '?', ' ', '\t', '\n'])
        .count()
        > 2
        && !text.contains(char::is_alphanumeric)
        && text.contains(|it| !text.starts_with(it));
    is_a_set.then(|| {
        (
            "this trims that text as a whole, and not each of its characters",
            "use a pattern, as in `replaceAll {^[.,]+|[.,]+$} \"\"`".to_owned(),
        )
    })
}

/// `send $peer ping`, where nothing ever sets the field.
pub fn receiver_that_is_never_set(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let Some(&receiver) = tree[node]
        .children
        .first()
        .filter(|_| tree[node].command() == "send")
    else {
        return;
    };
    let (Form::Variable(name), Some((_, default))) =
        (&tree[receiver].form, only_store(analysis, receiver))
    else {
        return;
    };
    let is_a_field = matches!(analysis.place(receiver, *name), Place::Field(_))
        && tree.home(node).kind == ScopeKind::Handler;
    let outline = analysis.outline();
    let may_be_set = outline.is_partial
        || outline.sets_any_variable
        || analysis.is_at_the_prompt
        || tree[node].span.source.text.contains(&format!("-{name}"));
    let is_guarded = tree[node]
        .parent
        .is_some_and(|it| matches!(tree[it].form, Form::InPlace));
    if is_a_field && default.is_none_or(|it| tree[it].text() == "nil") && !may_be_set && !is_guarded
    {
        let message =
            format!("nothing sets the field `{name}`, and what is sent to nil goes nowhere");
        let help = format!("give it as `-{name} MACHINE` where the machine is made");
        analysis.warn(
            "never-set",
            Severity::Likely,
            &tree[receiver].span,
            message,
            help,
        );
    }
}

/// `method init {id} {...}`
pub fn init_with_parameters(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let Form::Body(scope) = tree[node].form else {
        return;
    };
    let scope = &tree.scopes[scope];
    let Some(name) = scope
        .name
        .filter(|it| it.text() == "init" && scope.kind == ScopeKind::Method)
    else {
        return;
    };
    for init in analysis.outline().named(Declared::Method, name) {
        if init.owner == scope.owner && *init.counts().start() > 0 {
            let help = "declare fields, and give them as options: `CLASS new -id 1`".to_owned();
            analysis.warn(
                "wrong-count",
                Severity::Latent,
                &init.word,
                "`init` is given no operands".to_owned(),
                help,
            );
        }
    }
}
