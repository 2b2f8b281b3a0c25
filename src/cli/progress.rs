//! A line of progress during a check.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::explore::{self, Options, Report, SearchProgress};
use crate::view::text::count;
use crate::vm::{Outcome, Vm};

/// A check that is quicker than this shows none.
const PATIENCE: Duration = Duration::from_millis(300);

/// Checks, with a line of progress if a terminal is there to see it.
pub fn check(vm: &mut Vm, options: &Options) -> Outcome<Report> {
    vm.output.flush()?;
    let mut line = None;
    let report = explore::check(vm, options, &mut |progress| {
        if progress.elapsed > PATIENCE {
            line.get_or_insert_with(new_line)
                .set_message(describe(&progress));
        }
    });
    if let Some(line) = line {
        line.finish_and_clear();
    }
    report
}

fn new_line() -> ProgressBar {
    let style = ProgressStyle::with_template("{wide_msg}");
    ProgressBar::no_length().with_style(style.expect("internal error: the template is wrong"))
}

fn describe(progress: &SearchProgress) -> String {
    let states = count(progress.states, "state");
    let rate = count(
        (progress.states as f64 / progress.elapsed.as_secs_f64()) as u64,
        "state",
    );
    format!(
        "{states}, {rate} a second, depth {}, {} MB",
        progress.depth,
        progress.memory >> 20
    )
}
