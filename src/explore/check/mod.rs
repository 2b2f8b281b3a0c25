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
mod rows;
mod schedule;
mod search;
mod state_form;
mod stepwise;
mod store;
mod tables;
mod timed;
mod zone;

pub use ledger::SearchProgress;

use super::options::Options;
use super::report::Report;
use super::session::exploring;
use crate::vm::{Outcome, Vm};
use ledger::{Ledger, Stop};

pub fn check(
    vm: &mut Vm,
    options: &Options,
    progress: &mut dyn FnMut(SearchProgress),
) -> Outcome<Report> {
    exploring(vm, options, |vm, origin| {
        vm.detail = Some(Box::default());
        let mut ledger = Ledger::new(vm, origin, options, progress);
        let result = loop {
            let result = if options.plain {
                plain::search(vm, &mut ledger)
            } else if options.rules.timing.is_some() {
                timed::search(vm, &mut ledger)
            } else {
                search::search(vm, &mut ledger)
            };
            match result {
                Err(Stop::NeedsDetail) => ledger.start_again(vm),
                _ => break result,
            }
        };
        vm.detail = None;
        ledger.conclude(result)
    })
}
