//! Setting a name in a body makes a local variable, which ends with it.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::tree::{Form, ScopeId, ScopeKind, Use};
use crate::heretcl::lint::variables::{Place, Store, UPDATES, Variable, has_field};
use crate::heretcl::outline::Declared;
use crate::object::Symbol;
use crate::source::{Severity, nearest};

pub fn lost_change(analysis: &Analysis, place: Place, variable: &Variable) {
    let tree = analysis.tree;
    let is_a_change = |it: &&Store| {
        tree[it.node].command() == "set" || UPDATES.contains(&tree[it.node].command())
    };
    let Some(first) = variable.stores.first().filter(is_a_change) else {
        return;
    };
    let home = tree.scopes[tree[first.node].scope].home;
    if analysis.variables.running_text.contains(&home)
        || tree[first.node].is_caught && tree[first.node].scope == 0
    {
        return;
    }
    let found = match place {
        Place::Local(scope, name) if tree.scopes[scope].parameters.contains(&name) => {
            changed_parameter(analysis, scope, name, variable)
        }
        Place::Local(scope, _) if !sees_all_fields(analysis, scope) => None,
        Place::Local(scope, name) if analysis.is_global(name) => {
            local_copy(analysis, scope, place, variable)
        }
        Place::Local(scope, name) => never_read(analysis, scope, name, variable),
        Place::Global(name) if variable.reads.is_empty() => misspelt_global(analysis, name, first),
        _ => None,
    };
    if let Some((code, severity, message, help)) = found {
        let severity = if tree[first.node].is_doubtful {
            Severity::Likely
        } else {
            severity
        };
        analysis.warn(code, severity, &tree[first.name].span, message, help);
    }
}

/// A code, how sure it is, what happens, and what to write.
type Finding = Option<(&'static str, Severity, String, String)>;

/// A mixin's methods see the fields of classes that may be elsewhere.
fn sees_all_fields(analysis: &Analysis, scope: ScopeId) -> bool {
    let outline = analysis.outline();
    let Some(owner) = analysis.tree.scopes[scope].owner else {
        return true;
    };
    let family = outline.family(owner);
    let is_mixed_in_elsewhere = outline.has(Declared::Mixin, owner) && family.len() == 1;
    let is_built_in = analysis.words.library_class(owner).is_some();
    outline.knows_all(Declared::Field)
        && !is_mixed_in_elsewhere
        && (is_built_in || outline.knows_types(&family))
}

/// `proc bump {} { incr n }`
fn local_copy(analysis: &Analysis, scope: ScopeId, place: Place, variable: &Variable) -> Finding {
    let tree = analysis.tree;
    let name = place.name();
    let first = variable.stores[0];
    let is_read_after = variable.reads.last().is_some_and(|&read| read > first.node);
    let starts_from_it = UPDATES.contains(&tree[first.node].command())
        || analysis.is_read_first(place) && !is_put_aside(analysis, name, variable);
    let is_changed_again = variable
        .stores
        .iter()
        .any(|it| UPDATES.contains(&tree[it.node].command()));
    if !starts_from_it && (is_read_after || is_changed_again || !variable.reads.is_empty()) {
        return None;
    }
    let help = match tree.scopes[scope].kind {
        ScopeKind::Handler => {
            format!("machines share no variables: make it a field, with `field {name} VALUE`")
        }
        _ => format!("say `global {name}` first"),
    };
    let message = format!(
        "this changes a local copy of `{name}`, and the top-level variable stays as it was"
    );
    let severity = if is_read_after {
        Severity::Likely
    } else {
        Severity::Certain
    };
    Some(("lost-change", severity, message, help))
}

/// Whether the body only copies the top-level value before it takes the name for its own use, in a
/// script that knows `global` for this name.
fn is_put_aside(analysis: &Analysis, name: Symbol, variable: &Variable) -> bool {
    let tree = analysis.tree;
    let mut stores = analysis
        .variables
        .all
        .get(&Place::Global(name))
        .into_iter()
        .flat_map(|it| &it.stores);
    let is_copied = |&read: &usize| tree.parent(read).is_some_and(|it| it.command() == "set");
    stores.any(|it| tree.home(it.node).kind != ScopeKind::Top)
        && variable.reads.iter().all(is_copied)
}

/// `set votedfor $sender`
fn never_read(analysis: &Analysis, scope: ScopeId, name: Symbol, variable: &Variable) -> Finding {
    let (tree, outline) = (analysis.tree, analysis.outline());
    let is_used =
        |it: &Store| tree[it.node].command() != "set" && tree[it.node].usage != Use::Discarded;
    if !variable.reads.is_empty() || name.text().starts_with('_') {
        return None;
    }
    let family = tree.scopes[scope].owner.map(|owner| outline.family(owner));
    let fields = outline
        .all(Declared::Field)
        .filter(|it| family.is_some() && it.belongs_to(family.as_ref()));
    let plain = name
        .text()
        .trim_start_matches("self.")
        .trim_start_matches("this.")
        .trim_start_matches('@');
    let fields: Vec<&str> = fields.map(|it| it.name.text()).collect();
    let field = fields
        .iter()
        .copied()
        .find(|it| *it == plain)
        .or_else(|| nearest(plain, fields.iter().copied()));
    let read = analysis.variables.all.iter().filter(|(_, it)| {
        it.reads
            .iter()
            .any(|&read| tree.scopes[tree[read].scope].home == scope)
    });
    let (severity, help) = match field {
        Some(field) => (
            Severity::Certain,
            format!("did you mean the field `{field}`?"),
        ),
        None if tree[variable.stores[0].node].is_doubtful
            || variable.stores.iter().any(is_used) =>
        {
            return None;
        }
        None if let Some(near) =
            nearest(name.text(), read.map(|(place, _)| place.name().text())) =>
        {
            (Severity::Likely, format!("did you mean `{near}`?"))
        }
        None if family.is_some() => (
            Severity::Likely,
            format!("to keep it, declare `field {name} VALUE`; or else remove it"),
        ),
        None => (
            Severity::Likely,
            format!("to keep it, say `global {name}` first; or else remove it"),
        ),
    };
    Some((
        "unused-variable",
        severity,
        format!("the local variable `{name}` is set, and never read"),
        help,
    ))
}

/// `on write {value} { set value $value }`, or `proc add {items} { lappend items 1 }`.
fn changed_parameter(
    analysis: &Analysis,
    scope: ScopeId,
    name: Symbol,
    variable: &Variable,
) -> Finding {
    let tree = analysis.tree;
    let it = &tree.scopes[scope];
    let store = variable.stores[0].node;
    let is_in_a_loop = std::iter::successors(tree[store].parent, |&it| tree[it].parent)
        .take_while(|&node| Some(node) != it.body)
        .any(|node| {
            matches!(tree[node].command(), "while" | "for" | "foreach")
                || matches!(tree[node].form, Form::Body(_))
        });
    let is_read_after = variable
        .reads
        .last()
        .is_some_and(|&read| read > store || is_in_a_loop);
    let is_set_to_itself = variable.stores[0]
        .value
        .is_some_and(|value| matches!(tree[value].form, Form::Variable(it) if it == name));
    if it
        .owner
        .is_some_and(|owner| has_field(analysis.outline(), owner, name))
        && (!is_read_after || is_set_to_itself)
    {
        let message =
            format!("this sets the parameter `{name}`, which hides the field of that name");
        return Some((
            "lost-change",
            Severity::Certain,
            message,
            "give the parameter another name".to_owned(),
        ));
    }
    let is_answered = variable
        .stores
        .iter()
        .any(|store| tree[store.node].usage != Use::Discarded)
        && is_result_used(analysis, scope);
    if is_read_after || is_answered || it.kind == ScopeKind::Block {
        return None;
    }
    let message =
        format!("this changes only the parameter `{name}`, and the caller's value stays as it was");
    let help = format!(
        "answer the new value, or change the object itself, as `${name} append VALUE` does"
    );
    Some(("lost-change", Severity::Likely, message, help))
}

/// False only for a proc or a method that is called, and never for its value.
fn is_result_used(analysis: &Analysis, scope: ScopeId) -> bool {
    let tree = analysis.tree;
    let mut calls = tree
        .ids()
        .filter(|&node| analysis.callees(node).contains(&scope))
        .peekable();
    calls.peek().is_none() || calls.any(|call| tree[call].usage != Use::Discarded)
}

/// At top level a variable may be for another script, unless it is nearly one that is read.
fn misspelt_global(analysis: &Analysis, name: Symbol, store: &Store) -> Finding {
    let text = name.text();
    let is_a_variant = |other: &str| {
        let stem = |it: &str| {
            it.trim_end_matches(|it: char| it.is_ascii_digit() || it == 's')
                .len()
        };
        text[..stem(text)] == other[..stem(other)]
    };
    let is_near = |other: &&str| {
        other.eq_ignore_ascii_case(text)
            || text.len() > 3
                && other.len() > 4
                && strsim::osa_distance(other, text) == 1
                && !is_a_variant(other)
    };
    if analysis.is_at_the_prompt || analysis.tree[store.node].command() != "set" || text.len() < 4 {
        return None;
    }
    let read = analysis
        .variables
        .all
        .iter()
        .filter(|(place, it)| matches!(place, Place::Global(_)) && !it.reads.is_empty());
    let near = read
        .map(|(place, _)| place.name().text())
        .take(2000)
        .find(is_near)?;
    Some((
        "unused-variable",
        Severity::Likely,
        format!("the variable `{name}` is set, and never read"),
        format!("did you mean `{near}`?"),
    ))
}
