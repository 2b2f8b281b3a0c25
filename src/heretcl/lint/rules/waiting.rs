//! Waiting where a handler must not.

use crate::heretcl::lint::analysis::Analysis;
use crate::heretcl::lint::tree::{NodeId, ScopeId, ScopeKind};
use crate::object::{Set, symbol};
use crate::source::Severity;

/// `on job { Process run {make} }`
pub fn program_run_in_a_handler(analysis: &Analysis, node: NodeId) {
    let tree = analysis.tree;
    let it = &tree[node];
    let is_a_run = matches!(it.selector(), "run" | "feed")
        && tree.child(node, 0).and_then(|head| head.word()) == Some(symbol!("Process"))
        && analysis.outline().type_named(symbol!("Process")).is_none();
    if !is_a_run || it.is_doubtful || !handler_reaches(analysis, tree.scopes[it.scope].home) {
        return;
    }
    let message = format!(
        "`Process {}` in a handler holds up the other machines until the program ends",
        it.selector()
    );
    let help = "use `Process start`, and `wait -read` for its `output`".to_owned();
    analysis.warn("blocking-call", Severity::Likely, &it.focus, message, help);
}

/// Whether a body is a handler, or is called from one through procs and methods.
fn handler_reaches(analysis: &Analysis, body: ScopeId) -> bool {
    let tree = analysis.tree;
    let mut seen: Set<ScopeId> = [body].into_iter().collect();
    let mut bodies = vec![body];
    while let Some(body) = bodies.pop() {
        match tree.scopes[body].kind {
            ScopeKind::Handler => return true,
            ScopeKind::Proc | ScopeKind::Method => {}
            _ => continue,
        }
        for call in tree.ids() {
            let caller = tree.scopes[tree[call].scope].home;
            if analysis.callees(call).contains(&body) && seen.insert(caller) {
                bodies.push(caller);
            }
        }
    }
    false
}
