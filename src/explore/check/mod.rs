//! The checker: every interleaving, breadth first, so that a failing trace is a shortest one.
//!
//! There are two searches, which must agree. `plain` takes every step on the real machines, and is
//! short enough to believe. `search` interprets each thing once and remembers it in `tables`.
//! They share what a state is (`state_form`), the limits and the report (`ledger`), and `liveness`.
//! Where time counts, `stepwise` adds zones to the steps of either.

mod decision_trees;
mod deed;
mod expand;
mod faults;
mod growth;
mod interner;
mod ledger;
mod liveness;
mod model;
mod plain;
mod pool;
mod probing;
mod rows;
mod schedule;
mod search;
mod state_form;
mod stepwise;
mod store;
mod symmetry;
mod tables;
mod testing;
mod timed;
mod zone;

pub use ledger::SearchProgress;

use super::options::Options;
use super::report::{Report, Verdict};
use super::session::exploring;
use crate::machine::network::Timers;
use crate::machine::property::Claim;
use crate::machine::symmetry::Members;
use crate::vm::{Outcome, Vm};
use ledger::{Ledger, Stop};

pub fn check(
    vm: &mut Vm,
    options: &Options,
    progress: &mut dyn FnMut(SearchProgress),
) -> Outcome<Report> {
    exploring(vm, options, |vm, origin| {
        // The order of a round tells machines apart.
        let may_reduce =
            !options.plain && !options.ignores_symmetry && options.rules.timers != Timers::Rounds;
        let members = if may_reduce {
            Members::declared(vm)?
        } else {
            None
        };
        vm.detail = Some(Box::default());
        let mut ledger = Ledger::new(vm, origin, options, members, progress);
        let mut result = search(vm, &mut ledger);
        if result.is_ok() && ledger.members.is_some() {
            result = judge_eventually(vm, &mut ledger);
        }
        vm.detail = None;
        let mut report = ledger.conclude(result)?;
        if report.verdict() == Verdict::Incomplete {
            probing::confirm(vm, origin, &mut report);
        }
        Ok(report)
    })
}

/// As often as it has to start again.
fn search(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    loop {
        ledger.start_again(vm);
        let options = &ledger.report.options;
        let result = if options.plain {
            plain::search(vm, ledger)
        } else if options.rules.timing.is_some() {
            timed::search(vm, ledger)
        } else {
            search::search(vm, ledger)
        };
        match result {
            Err(Stop::NeedsDetail) => {}
            Err(Stop::NeedsRealNames) => ledger.members = None,
            _ => return result,
        }
    }
}

/// A loop among reduced states may pass from one machine to another, so fairness needs them all.
fn judge_eventually(vm: &mut Vm, ledger: &mut Ledger) -> Result<(), Stop> {
    let is_needed = ledger
        .properties
        .iter()
        .any(|it| it.claim == Claim::Eventually);
    if !is_needed || ledger.report.trace().is_some() {
        return Ok(());
    }
    let reduced = ledger.report.clone();
    ledger.members = None;
    let result = search(vm, ledger);
    let full = &mut ledger.report;
    full.reduction = reduced.reduction;
    if let Some(reduction) = &mut full.reduction {
        reduction.states_for_eventually = Some(full.states);
    }
    if result.is_ok() {
        full.states = reduced.states;
        full.transitions = reduced.transitions;
        full.left_out = reduced.left_out;
    }
    result
}
