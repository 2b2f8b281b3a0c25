//! `heretcl audit`, and `heretcl replay` of a recorded run.

use std::ffi::OsStr;
use std::path::PathBuf;

use super::arguments::{Audit, Replay, Showing};
use super::explore::{load_with_warnings, show, write_page};
use super::repl;
use super::setup::{catch_interrupts, set_up};
use super::status::{FAILED, even_if_unread};
use crate::explore::logs::{self, Header, Replayed};
use crate::explore::timeline;
use crate::heretcl;
use crate::heretcl::lint::Linter;
use crate::machine::{monitor, recorded};
use crate::source::{Error, refuse_to_replace};
use crate::view::sequence::Canvas;
use crate::view::text::{self, without_controls};
use crate::vm::{Outcome, Vm};

/// How many of the last steps are shown: as text, and where one can move among them.
const STEPS_PRINTED: usize = 200;
const STEPS_KEPT: usize = 2000;

pub fn audit(vm: &mut Vm, arguments: &Audit) -> Outcome<u8> {
    let Audit {
        script,
        showing,
        setting,
        ..
    } = arguments;
    protect(showing, &arguments.logs)?;
    catch_interrupts(vm, false)?;
    set_up(vm, setting, &[])?;
    // What the script's own top level says did not happen in the logs, or else is there already.
    monitor::set_deaf(vm, true);
    load_with_warnings(vm, script, setting, showing)?;
    let (report, warnings) = logs::audit(vm, &arguments.logs, arguments.plain)?;
    warn(vm, &warnings);
    let status = show(vm, showing, &report, None)?;
    write_page(vm, showing, script, &report, None)?;
    Ok(if setting.strict && !warnings.is_empty() {
        FAILED
    } else {
        status
    })
}

pub fn replay(vm: &mut Vm, arguments: &Replay, header: &Header) -> Outcome<u8> {
    let Replay {
        script, showing, ..
    } = arguments;
    protect(showing, &arguments.files)?;
    let mut setting = arguments.setting.clone();
    setting.defines.splice(..0, header.defines.iter().cloned());
    setting.seed = setting.seed.or(Some(header.seed));
    catch_interrupts(vm, arguments.interactive && repl::is_for_a_person())?;
    let words: Vec<&OsStr> = header.arguments.iter().map(OsStr::new).collect();
    set_up(vm, &setting, &words)?;
    recorded::set_times_at_top(vm, &header.times);
    load_with_warnings(vm, script, &setting, showing)?;
    recorded::set_times_at_top(vm, &[]);
    let is_stepped = arguments.interactive || showing.html.is_some();
    let last = arguments.last.unwrap_or(if is_stepped {
        STEPS_KEPT
    } else {
        STEPS_PRINTED
    });
    let Replayed {
        report,
        trace,
        has_departed,
        warnings,
    } = logs::replay(vm, &arguments.files, last)?;
    warn(vm, &warnings);
    if report.failure.is_none() && !showing.json && !is_stepped {
        let steps = text::steps(&trace, Canvas::of(vm));
        even_if_unread(vm.output.styled(&format!("{steps}\n")))?;
    }
    let status = show(vm, showing, &report, None)?;
    write_page(vm, showing, script, &report, Some(&trace))?;
    if !arguments.interactive {
        return Ok(if has_departed { FAILED } else { status });
    }
    timeline::load(vm, &report.options, &trace)?;
    repl::run(vm, &heretcl::LANGUAGE, Linter::default(), Ok(()))
}

fn protect(showing: &Showing, logs: &[PathBuf]) -> Result<(), Error> {
    let Some(page) = &showing.html else {
        return Ok(());
    };
    logs.iter()
        .try_for_each(|log| refuse_to_replace(("page", page), ("log", log)))
}

fn warn(vm: &mut Vm, warnings: &[String]) {
    for warning in warnings {
        vm.output
            .warn(&format!("warning: {}", without_controls(warning)));
    }
}
