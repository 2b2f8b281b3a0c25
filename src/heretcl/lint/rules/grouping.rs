//! A line goes from left to right, so its words may group otherwise than they look.

use crate::heretcl::lint::analysis::{Analysis, quote};
use crate::heretcl::lint::kinds::{INTEGER, Kind, is_among, is_arithmetic, is_comparison};
use crate::heretcl::lint::tree::{Form, Node, NodeId};
use crate::heretcl::outline::Declared;
use crate::object::ClassId;
use crate::source::Severity;

/// How many sends along a line are looked at.
const FURTHEST: usize = 50;

/// The sends that follow a node on its line.
fn following<'a>(analysis: &'a Analysis, node: NodeId) -> impl Iterator<Item = NodeId> + 'a {
    let next = |&node: &NodeId| analysis.tree.next_send(node);
    std::iter::successors(next(&node), next).take(FURTHEST)
}

/// The text from one node through another.
fn between(first: &Node, last: &Node) -> String {
    quote(first.span.through(&last.span).text())
}

/// `$a == 9 or $b == 5`
pub fn operand_of_and_or(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let joiner = it.selector();
    let (true, Some(next)) = (
        it.is_control() && it.children.len() > 1,
        tree.next_send(node),
    ) else {
        return;
    };
    let operand = &tree[it.children[it.children.len() - 1]];
    let selector = tree[next].selector();
    if tree[next].is_control() || matches!(operand.form, Form::InPlace) || it.is_caught {
        return;
    }
    let last = following(analysis, node)
        .take_while(|&it| !tree[it].is_control())
        .last()
        .unwrap_or(next);
    let is_literal = operand.literal().is_some()
        && operand.word().is_none_or(|it| {
            !analysis.may_name_an_object(it) || analysis.words.object(it).is_some()
        });
    let follows_a_truth =
        analysis.kind(it.children[0]) == Kind::Truth && tree[it.children[0]].word().is_none();
    let is_whole_already = matches!(operand.form, Form::Bracket) && matches!(selector, "not" | "s");
    let is_meant_for_the_operand = match joiner {
        // `$n < 2 then 1 else $n x [...]`
        "then" => {
            it.children.len() == 3
                && matches!(operand.form, Form::Variable(_))
                && is_arithmetic(selector)
                && !matches!(tree[it.children[1]].form, Form::Variable(_))
        }
        "else" => false,
        _ if is_literal => follows_a_truth && is_comparison(selector),
        _ => {
            !is_whole_already
                && (joiner != "or"
                    || follows_a_truth
                    || tree[last].usage.is_a_test()
                    || is_comparison(selector))
        }
    };
    if is_meant_for_the_operand {
        let joiner = if joiner == "then" { "else" } else { joiner };
        let message = format!(
            "`{joiner}` takes only `{}`, so `{selector}` is sent to the result of all before it",
            quote(operand.text())
        );
        let help = format!("write `{joiner} {{{}}}`", between(operand, &tree[last]));
        let severity = if follows_a_truth && is_comparison(selector) {
            analysis.certain(node)
        } else {
            Severity::Likely
        };
        analysis.warn("ungrouped", severity, &tree[next].focus, message, help);
    }
}

/// `$currency != $other currency`, `$a < $b + 1`, or `0 < $a < 9`.
pub fn operand_of_a_comparison(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let (true, Some(next), Some(operand)) = (
        is_comparison(it.selector()),
        tree.next_send(node),
        tree.child(node, 1),
    ) else {
        return;
    };
    let Form::Send(selector) = tree[next].form else {
        return;
    };
    let mut methods = analysis.outline().named(Declared::Method, selector);
    let is_for_any = methods.any(|it| {
        it.owner
            .is_some_and(|it| matches!(it.text(), "Object" | "Nil"))
    });
    if is_for_any || analysis.kind(node) != Kind::Truth {
        return;
    }
    // A machine's `name` fails on `t`, but its `class` or its `id` would not.
    let is_understood = analysis.words.understands(ClassId::OBJECT, selector);
    let is_chained = is_comparison(selector.text())
        && !matches!(
            tree.child(next, 1).map(Node::text),
            Some("t" | "nil" | "true" | "false")
        );
    let severity = match is_understood {
        false => analysis.failing(node),
        true if matches!(selector.text(), "id" | "s" | "toString" | "class")
            && tree[next].usage.is_a_test() =>
        {
            Some(analysis.certain(node))
        }
        true if is_chained
            && tree
                .child(next, 1)
                .is_some_and(|it| !matches!(it.form, Form::Bracket)) =>
        {
            Some(Severity::Likely)
        }
        true => None,
    };
    let Some(severity) = severity else { return };
    let message = format!(
        "`{}` takes only `{}`, so `{selector}` is sent to t or nil",
        it.selector(),
        quote(operand.text())
    );
    let help = match is_chained {
        true => format!(
            "join two comparisons: `and {{{}}}`",
            between(operand, &tree[next])
        ),
        false => format!(
            "put the operand in brackets: `[{}]`",
            between(operand, &tree[next])
        ),
    };
    analysis.warn("ungrouped", severity, &tree[next].focus, message, help);
}

/// How tightly an operator binds in most languages.
fn usual_rank(selector: &str) -> Option<u8> {
    match selector {
        "+" | "-" => Some(1),
        "*" | "/" | "%" => Some(2),
        "**" => Some(3),
        _ => None,
    }
}

/// `$mu + $sigma * $z`
pub fn precedence(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let later = &tree[node];
    let (Some(rank), Some(earlier), Some(right)) = (
        usual_rank(later.selector()),
        tree.child(node, 0),
        tree.child(node, 1),
    ) else {
        return;
    };
    let Some(earlier_rank) = usual_rank(earlier.selector()).filter(|_| earlier.children.len() == 2)
    else {
        return;
    };
    if earlier_rank > rank || earlier_rank == rank && rank < 3 {
        return;
    }
    let before = std::iter::successors(Some(node), |&it| {
        tree[it]
            .children
            .first()
            .copied()
            .filter(|_| is_arithmetic(tree[it].selector()))
    });
    let run: Vec<NodeId> = before
        .take(FURTHEST)
        .chain(following(analysis, node))
        .collect();
    // Whoever writes `x` knows the order.
    if run.iter().any(|&it| tree[it].selector() == "x") {
        return;
    }
    let (left, middle) = (&tree[earlier.children[0]], &tree[earlier.children[1]]);
    let is_a_number = |node: &Node| matches!(node.form, Form::Number);
    // `$i + 1 % $n` could not mean `1 % $n`.
    let is_senseless_otherwise = is_a_number(middle)
        && !is_a_number(left)
        && (later.selector() == "%" || later.selector() == "/" && middle.text() == "1");
    let printer = later.parent.and_then(|bracket| tree.parent(bracket));
    let shows_itself = printer.is_some_and(|it| it.command() == "puts")
        && [left, middle, right].into_iter().all(is_a_number);
    if is_senseless_otherwise || shows_itself {
        return;
    }
    let message = format!(
        "there is no precedence, so `{}` is worked out first",
        quote(earlier.text())
    );
    let help = format!(
        "write `{} {} [{}]`; or, if that order is meant, `[{}] {} {}`",
        quote(left.text()),
        earlier.selector(),
        between(middle, right),
        quote(earlier.text()),
        later.selector(),
        quote(right.text()),
    );
    analysis.warn("precedence", Severity::Likely, &later.focus, message, help);
}

/// `list $a $b compact`
pub fn selector_as_data(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let skipped = match it.command() {
        "list" | "assert" => 0,
        "lappend" | "append" | "announce" => 1,
        "send" => 2,
        _ => return,
    };
    let operands: Vec<&Node> = it
        .children
        .iter()
        .skip(skipped)
        .map(|&it| &tree[it])
        .collect();
    let taker = it.parent.and_then(|bracket| tree.parent(bracket));
    let is_run = taker.is_some_and(|it| {
        is_among("eval upeval after RE REP", it.command())
            || is_among("run start feed perform", it.selector())
    });
    let Some(place) = operands.iter().position(|it| {
        it.word()
            .is_some_and(|word| analysis.words.is_a_selector(word))
    }) else {
        return;
    };
    let word = operands[place]
        .word()
        .expect("internal error: a selector is no word");
    let takes_a_block = operands
        .get(place + 1)
        .is_some_and(|it| matches!(it.form, Form::Body(_)));
    let follows_values = place > 0 && operands[..place].iter().all(|it| it.word().is_none());
    if is_run
        || it.is_doubtful
        || !(follows_values || takes_a_block && place > 0)
        || !is_a_line_of_sends(analysis, &operands[place..])
    {
        return;
    }
    let is_for_an_array =
        it.command() == "list" && analysis.words.understands(ClassId::ARRAY, word);
    let follows_a_variable = matches!(operands[place - 1].form, Form::Variable(_) | Form::Bracket);
    let is_likely_data = is_among(
        "end top rest s x id class name state null source call init next",
        word.text(),
    ) || it.command() != "assert"
        && !is_for_an_array
        && word.text().starts_with(char::is_alphabetic)
        && !is_among(
            "size not neg abs upper lower trim toInteger toFloat sum",
            word.text(),
        )
        || analysis.mentions.compared.contains(&word)
        || analysis.outline().has(Declared::Handler, word);
    if is_likely_data
        || !is_for_an_array && !follows_a_variable
        || it.command() == "assert" && !follows_a_variable
    {
        return;
    }
    let last = operands[operands.len() - 1];
    let help = match it.command() {
        "list" if is_for_an_array => format!(
            "bracket the command: `[{}] {}`",
            quote(it.focus.through(&operands[place - 1].span).text()),
            between(operands[place], last)
        ),
        "assert" => format!(
            "put the test in braces: `{{{}}}`",
            between(operands[0], last)
        ),
        _ => format!(
            "put the operand in brackets: `[{}]`",
            between(operands[place - 1], last)
        ),
    };
    let message = format!(
        "`{}` takes all the rest of its line, so `{word}` is only a word for it",
        it.command()
    );
    let severity = if it.command() == "assert" {
        Severity::Certain
    } else {
        Severity::Likely
    };
    analysis.warn(
        "selector-as-data",
        severity,
        &operands[place].span,
        message,
        help,
    );
}

/// Whether the words could be selectors, each with its operands.
fn is_a_line_of_sends(analysis: &Analysis, mut words: &[&Node]) -> bool {
    while let [first, rest @ ..] = words {
        let shapes = first
            .word()
            .map(|it| analysis.words.shapes(it))
            .unwrap_or_default();
        let mut counts = shapes.iter().map(|it| *it.counts.start());
        let fits = |&count: &usize| {
            count == rest.len() || rest.get(count).is_some_and(|it| it.word().is_some())
        };
        let Some(count) = counts.find(fits) else {
            return false;
        };
        words = &rest[count..];
    }
    true
}

/// `$hits / $tries fixed 2`
pub fn whole_division(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let ("/", &[dividend, divisor]) = (it.selector(), &it.children[..]) else {
        return;
    };
    let whole = it
        .parent
        .filter(|&it| matches!(tree[it].form, Form::Bracket))
        .unwrap_or(node);
    let Some(next) = tree.next_send(whole).map(|it| &tree[it]) else {
        return;
    };
    let factor = next.children.get(1).map_or("", |&it| tree[it].text());
    let wants_a_fraction = matches!(next.selector(), "toFloat" | "round" | "ceil")
        || next.selector() == "fixed" && factor != "0"
        || matches!(next.selector(), "*" | "x")
            && factor != tree[divisor].text()
            && (factor == "100" || factor.contains('.') && !factor.contains(['$', '[']));
    let is_a_count = |node| tree[tree.unbracketed(node)].selector() == "size";
    let are_whole = analysis.kind(divisor) == INTEGER && analysis.kind(dividend) == INTEGER
        || is_a_count(divisor) && tree[tree.unbracketed(dividend)].selector() == "count";
    if wants_a_fraction && are_whole {
        let message = "between Integers `/` rounds down, so the fraction is lost".to_owned();
        let help = format!(
            "write `{} toFloat / {}`",
            quote(tree[dividend].text()),
            quote(tree[divisor].text())
        );
        analysis.warn("whole-division", Severity::Likely, &it.focus, message, help);
    }
}

/// `$log slice 0 [$count - 1]`
pub fn slice_to_a_count(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let is_a_slice = it.selector() == "slice" || is_among("lrange strrange", it.command());
    let (true, &[whole, from, to]) = (is_a_slice, &it.children[..]) else {
        return;
    };
    let end = &tree[tree.unbracketed(to)];
    let is_one_less = end.selector() == "pred"
        || end.selector() == "-"
            && end
                .children
                .get(1)
                .is_some_and(|&it| tree[it].text() == "1");
    if !is_one_less || tree[from].text() != "0" {
        return;
    }
    let count = &tree[tree.unbracketed(end.children[0])];
    let is_its_size = count
        .children
        .first()
        .is_some_and(|&it| tree[it].text() == tree[whole].text())
        && (count.selector() == "size" || count.command() == "llen");
    if is_its_size
        || matches!(count.form, Form::Number)
        || is_guarded(analysis, node, count)
        || is_guarded(analysis, node, &tree[whole])
    {
        return;
    }
    let message = format!(
        "when `{}` is 0 this ends at -1, which is the last element, so it is the whole",
        quote(count.text())
    );
    let help = format!(
        "write `{} take {}`",
        quote(tree[whole].text()),
        quote(tree[end.children[0]].text())
    );
    analysis.warn("slice-end", Severity::Likely, &tree[to].span, message, help);
}

/// Whether the body has asked if a count is 0, or how small a collection is.
fn is_guarded(analysis: &Analysis, node: NodeId, count: &Node) -> bool {
    let tree = analysis.tree;
    let Form::Variable(name) = count.form else {
        return false;
    };
    let reads = &analysis.variables.all[&analysis.place(node, name)].reads;
    let mut sends = reads
        .iter()
        .filter(|&&read| read < node)
        .filter_map(|&read| tree.next_send(read));
    sends.any(|mut send| {
        if tree[send].selector() == "size"
            && let Some(next) = tree.next_send(send)
        {
            send = next;
        }
        let operand = tree.child(send, 1).map_or("", Node::text);
        let selector = tree[send].selector();
        matches!(selector, "zero" | "positive")
            || is_comparison(selector) && matches!(operand, "0" | "1" | "2")
    })
}
