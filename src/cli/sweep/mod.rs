//! `heretcl sweep`.

mod plan;
mod runs;

use indicatif::{ProgressBar, ProgressStyle};

use super::arguments;
use super::lint;
use super::setup::{catch_interrupts, language, read};
use super::status::{CUT_SHORT, FAILED, even_if_unread, in_options};
use crate::experiment::csv;
use crate::explore::Verdict;
use crate::heretcl::lint::Purpose;
use crate::source::{Error, Kind, Severity, refuse_to_replace, write_whole};
use crate::view::sweep::{Datum, Sweep};
use crate::view::text::count;
use crate::vm::{Outcome, Unwind, Vm};
use crate::{api, heretcl};
use plan::Plan;
use runs::Runs;

/// How long a script may take to load, for the warnings that only that shows.
const STEPS_TO_WARN: u64 = 1_000_000;

pub fn run(vm: &mut Vm, arguments: &arguments::Sweep) -> Outcome<u8> {
    api::install(vm)?;
    catch_interrupts(vm, false)?;
    let plan =
        Plan::of(arguments).map_err(|reason| in_options(vm, Error::new(Kind::Syntax, reason)))?;
    if let Some(page) = &arguments.html {
        refuse_to_replace(("page", page), ("script", &arguments.file))?;
    }
    let text = read(&arguments.file)?;
    if *language(vm, &arguments.setting, Some(&arguments.file)) == heretcl::LANGUAGE {
        let mut warnings = match arguments.check {
            true => api::lint::warnings(vm, &text, STEPS_TO_WARN).0,
            false => lint::before_running(&mut Default::default(), vm, &text, Purpose::Script),
        };
        warnings.retain(|it| it.severity != Severity::Unreadable);
        lint::show(vm, &warnings, arguments.setting.strict)?;
    }
    let style = ProgressStyle::with_template("{human_pos} of {human_len} runs, {eta} left");
    let progress = ProgressBar::new((plan.combinations * plan.seeds) as u64)
        .with_style(style.expect("internal error: the template is wrong"));
    let runs = Runs {
        plan: &plan,
        text: &text,
        threads: arguments.setting.threads.into(),
        interrupt: vm.limits.interrupt.clone(),
        progress: &progress,
    };
    let rows = runs.rows(arguments.check);
    progress.finish_and_clear();
    let rows = rows.map_err(|unwind| match unwind {
        Unwind::Error(error) if error.kind != Kind::Internal => in_options(vm, error),
        unwind => unwind,
    })?;
    let sweep = Sweep {
        params: plan.params(),
        rows,
        is_a_check: arguments.check,
    };
    even_if_unread(show(vm, arguments, &sweep))?;
    if let Some(page) = &arguments.html {
        write_whole(page, &sweep.page(&arguments.file.to_string_lossy()))?;
    }
    let mut verdicts = sweep
        .rows
        .iter()
        .filter_map(|row| Some(row.checked.as_ref()?.verdict));
    Ok(match sweep.failures().next() {
        Some(_) => FAILED,
        None if verdicts.any(|it| it == Verdict::Incomplete) => CUT_SHORT,
        None => 0,
    })
}

fn show(vm: &mut Vm, arguments: &arguments::Sweep, sweep: &Sweep) -> Outcome<()> {
    if arguments.json {
        vm.output.line(&sweep.json().to_string())?;
        return vm.output.flush();
    }
    let mut remarks = sweep.remarks();
    let failures = sweep.failure_lines();
    if !failures.is_empty() {
        remarks.push(format!(
            "{} failed:",
            count(
                failures.len(),
                if sweep.is_a_check { "check" } else { "run" }
            )
        ));
        remarks.extend(failures);
    } else if !sweep.is_a_check && sweep.measures().is_empty() {
        remarks.push("Nothing was measured: `measure NAME NUMBER` records a number.".to_owned());
    }
    if arguments.csv {
        vm.output.write(as_csv(sweep).as_bytes())?;
    } else {
        vm.output.line(&sweep.table().text())?;
    }
    match remarks.join("\n") {
        remarks if remarks.is_empty() => {}
        remarks if arguments.csv => vm.output.warn(&remarks),
        remarks => vm.output.line(&format!("\n{remarks}"))?,
    }
    vm.output.flush()
}

fn as_csv(sweep: &Sweep) -> String {
    let (names, rows) = sweep.data(|name| format!("{name}_margin"));
    let names: Vec<String> = names.iter().map(|it| csv::write::name(it)).collect();
    let cell = |datum: &Datum| match datum {
        Datum::Text(text) => csv::write::text(text),
        Datum::Exact(text) => text.clone(),
        Datum::Estimate(number) => number.map(|it| format!("{it:?}")).unwrap_or_default(),
    };
    let rows = rows.iter().map(|row| row.iter().map(cell).collect());
    [names]
        .into_iter()
        .chain(rows)
        .map(|cells| csv::write::line(&cells))
        .collect()
}
