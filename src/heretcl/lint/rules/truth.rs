//! Only nil is false, so a test of anything that is never nil has one outcome.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{Kind, TEXT};
use crate::heretcl::lint::tree::{Form, NodeId, Use};
use crate::object::ClassId;
use crate::source::Severity;

pub fn always_true(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let is_a_returned_zero = it.usage == Use::TestedBranch
        && it.text() == "0"
        && tree.parent(node).is_some_and(|it| it.command() == "return");
    if !matches!(it.usage, Use::Tested | Use::TestedAndKept) && !is_a_returned_zero
        || matches!(it.form, Form::Bracket | Form::InPlace)
    {
        return;
    }
    // Their operands are tests too, and say more exactly what is wrong.
    if matches!(it.selector(), "or" | "else") && it.usage == Use::Tested {
        return;
    }
    let kind = analysis.kind(node);
    let parent = tree.parent(node);
    let is_a_head = tree.next_send(node).is_some();
    let is_a_value = it.word().is_some_and(|it| !analysis.words.is_an_object(it));
    let is_on_purpose = is_a_head
        && (it.literal().is_some() || matches!(it.form, Form::Data(_)))
        && it.word().is_none()
        || parent.is_some_and(|it| {
            matches!(it.selector(), "xor") || matches!(it.command(), "and" | "or" | "not")
        }) && it.literal().is_some();
    if !kind.is_never_nil() && !matches!(kind, Kind::State(_))
        || is_a_value
        || is_on_purpose
        || is_true_anywhere(analysis, node)
    {
        return;
    }
    let text = quote(it.text());
    let (what, help) = match kind {
        _ if kind.is_a_number() && matches!(it.form, Form::Number) => {
            ("a number", "write `t` or `nil`".to_owned())
        }
        _ if kind.is_a_number() => ("a number", format!("compare it: `{text} != 0`")),
        _ if it.selector() == "each" => {
            ("what `each` was sent to", "use `all` or `some`".to_owned())
        }
        _ if matches!(it.selector(), "map" | "filter") => {
            ("an Array", "use `all` or `some`".to_owned())
        }
        _ if matches!(it.form, Form::Body(_) | Form::Data(_)) => (
            "braces that are not run",
            "leave out these braces, or use brackets".to_owned(),
        ),
        Kind::Of(ClassId::ARRAY | ClassId::DICT | ClassId::SET | ClassId::RANGE) | Kind::States => {
            ("a collection", format!("ask `{text} empty not`"))
        }
        TEXT | Kind::State(_) => ("text", format!("compare it: `{text} == WORD`")),
        _ => ("never nil", "compare it, or ask it a question".to_owned()),
    };
    let even = match kind {
        _ if kind.is_a_number() => ", 0 too",
        Kind::Of(ClassId::ARRAY | ClassId::DICT | ClassId::SET | ClassId::STRING) => {
            ", even when empty"
        }
        _ => "",
    };
    let message = format!("`{text}` is {what}, and all but nil is true{even}");
    let is_certain =
        kind.is_a_number() && !matches!(it.form, Form::Variable(_) | Form::Number) && !is_a_head;
    let severity = if is_certain {
        analysis.certain(node)
    } else {
        Severity::Likely
    };
    analysis.warn("always-true", severity, &it.span, message, help);
}

/// `while 1`, or a variable that is never 0, would be true in any language.
fn is_true_anywhere(analysis: &Analysis, node: NodeId) -> bool {
    let tree = analysis.tree;
    let is_not_zero = |node: NodeId| {
        matches!(tree[node].form, Form::Number)
            && !tree[node].text().trim_matches(['0', '.']).is_empty()
    };
    let Form::Variable(name) = tree[node].form else {
        let is_an_alternative = tree.parent(node).is_some_and(|it| it.selector() == "or");
        return is_not_zero(node) && !is_an_alternative;
    };
    let stores = analysis
        .variables
        .all
        .get(&analysis.place(node, name))
        .map_or(&[][..], |it| &it.stores);
    let mut stores = stores.iter().peekable();
    stores.peek().is_some()
        && stores.all(|it| tree[it.node].command() == "set" && it.value.is_some_and(is_not_zero))
}

/// `while [$i < 3] {...}`
pub fn test_that_is_taken_once(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let place = match tree[node].command() {
        "while" => 0,
        "for" | "always" | "finally" | "sometimes" | "eventually" => 1,
        _ => return,
    };
    let Some(&test) = tree[node].children.get(place) else {
        return;
    };
    let it = &tree[test];
    let is_a_truth = analysis.kind(test) == Kind::Truth;
    let inside = match it.form {
        Form::Bracket if is_a_truth => &it.text()[1..it.text().len() - 1],
        Form::Variable(_) if is_a_truth => it.text(),
        _ => return,
    };
    let message = "this is worked out only once, as the line starts".to_owned();
    let help = format!("put it in braces: `{{{}}}`", quote(inside));
    analysis.warn("tested-once", Severity::Likely, &it.span, message, help);
}

/// `$line == 5`, or `$done == 1`.
pub fn never_equal(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let ("==" | "!=", &[one, other]) = (it.selector(), &it.children[..]) else {
        return;
    };
    let are_literal = tree[one].literal().is_some() && tree[other].literal().is_some();
    let is_a_slip_already = is_comparison_or_control(analysis, one);
    if are_literal || is_a_slip_already || !it.usage.is_a_test() {
        return;
    }
    let (message, help) = match (analysis.kind(one), analysis.kind(other)) {
        (TEXT, number) | (number, TEXT) if number.is_a_number() => (
            "text is never equal to a number",
            "convert the text with `toInteger` or `toFloat`",
        ),
        (Kind::Truth, number) | (number, Kind::Truth)
            if number.is_a_number() && tree[other].word().is_none() =>
        {
            (
                "t and nil are never equal to a number",
                "test it as it is, or with `not`",
            )
        }
        _ => return,
    };
    analysis.warn(
        "never-equal",
        Severity::Likely,
        &it.focus,
        message.to_owned(),
        help.to_owned(),
    );
}

fn is_comparison_or_control(analysis: &Analysis, node: NodeId) -> bool {
    let it = &analysis.tree[node];
    it.is_control() || crate::heretcl::lint::kinds::is_comparison(it.selector())
}
