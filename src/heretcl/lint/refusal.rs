//! A property that is true by a slip of the pen. To pass it would be a wrong result.
//!
//! This looks at a script that has been loaded, so it knows for sure what each word names.

use super::analysis::quote;
use super::build::Builder;
use super::rules::is_negated;
use super::tree::{Form, NodeId, ScopeKind, Tree};
use super::vocabulary::Vocabulary;
use crate::heretcl::lower::Body;
use crate::heretcl::mistake;
use crate::heretcl::outline::Outline;
use crate::object::{FunctionId, Set, Symbol};
use crate::source::{Error, Kind, Span};
use crate::vm::{Method, Vm};

/// The error, if what decides a property's block is a word that starts with `!`, or a lone word
/// that names nothing. The first is sought in the procs and methods that decide it too.
pub fn why_always_true(vm: &mut Vm, block: FunctionId) -> Option<Error> {
    let outline = Outline::default();
    let words = Vocabulary {
        vm,
        outline: &outline,
    };
    let mut builder = Builder::new(words);
    let mut seen = Set::from([block]);
    let mut work = Vec::from_iter(add_body(&mut builder, vm, block, ScopeKind::Property));
    let count_of_own = builder.tree.nodes.len();
    while let Some(node) = work.pop() {
        let tree = &builder.tree;
        let it = &tree[node];
        if is_negated(it) {
            let message = format!(
                "`{}` is text that starts with `!`, so this property is always true",
                quote(it.text())
            );
            let help = format!(
                "negation comes last: `[{} not]`",
                quote(it.text().trim_start_matches('!'))
            );
            return Some(Error::new(Kind::Syntax, message).at(&it.span).help(help));
        }
        if let Some(word) = it.word().filter(|&word| words.object(word).is_none())
            && node < count_of_own
            && !is_a_chosen_value(tree, node)
        {
            let span = it.span.clone();
            return Some(names_nothing(vm, word, &span));
        }
        let callees: Vec<Method> = match it.form {
            Form::Call(name) => Vec::from_iter(words.command(name)),
            Form::Send(selector) => words.methods(selector).map(|(_, method)| method).collect(),
            _ => Vec::new(),
        };
        work.extend(tree.deciders(node));
        for callee in callees {
            if let Method::Function(function) = callee
                && !vm.function(function).in_library()
                && seen.insert(function)
            {
                work.extend(add_body(&mut builder, vm, function, ScopeKind::Proc));
            }
        }
    }
    None
}

fn add_body(
    builder: &mut Builder,
    vm: &Vm,
    function: FunctionId,
    kind: ScopeKind,
) -> Option<NodeId> {
    let span = vm.function(function).definition.span.as_ref()?;
    Some(builder.compiled_body(kind, &Body::of(vm, function)?.script, span))
}

/// In `C then ok`, the word stands for truth as well as `t` would.
fn is_a_chosen_value(tree: &Tree, node: NodeId) -> bool {
    tree.parent(node)
        .is_some_and(|it| it.selector() == "then" && it.children[0] != node)
}

fn names_nothing(vm: &mut Vm, word: Symbol, span: &Span) -> Error {
    let mut error = mistake::unknown_word(vm, word).at(span);
    error.message += ", so this property is always true";
    if error.help.is_none() {
        error.help = Some("for truth, write `t`".to_owned());
    }
    error
}
