//! `heretcl check`, `simulate` and `replay`.

use std::path::{Path, PathBuf};

use super::arguments::{Check, Exploration, Replay, Setting, Showing, Simulate};
use super::conditions::Assumptions;
use super::setup::{catch_interrupts, language, load, load_text, read, set_up};
use super::status::{CUT_SHORT, FAILED, INTERRUPTED, WRONG_USAGE, even_if_unread, in_options};
use super::{lint, logs, progress, repl};
use crate::explore::trace_file::{self, SavedTrace};
use crate::explore::{
    self, Departure, Options, Report, Settings, Simulation, Trace, Verdict, settings, timeline,
    vacuity,
};
use crate::heretcl::lint::{Linter, Purpose, in_order};
use crate::machine::property;
use crate::source::{Error, Kind, Span, Warning, refuse_to_replace, write_whole};
use crate::view::chart::Chart;
use crate::view::page::page;
use crate::view::sequence::Canvas;
use crate::view::{json, text};
use crate::vm::{Outcome, Unwind, Vm};
use crate::{api, heretcl};

/// Loads the script, and answers what it and the command line assume.
fn prepare(vm: &mut Vm, exploration: &Exploration) -> Outcome<(Settings, Options)> {
    catch_interrupts(vm, false)?;
    let setting = &exploration.setting;
    set_up(vm, setting, &[])?;
    let (script, slips) = load_with_warnings(vm, &exploration.file, setting, &exploration.showing)?;
    let assumed = settings::assumed(vm).clone();
    let (settings, options) = resolve(vm, &exploration.assumptions, assumed)?;
    if let Some(script) = script {
        let mut vacuous = in_order(vacuity::warnings(vm, &options, &script)?);
        vacuous.retain(|it| !api::lint::has_a_slip(&slips, it));
        lint::show(vm, &vacuous, setting.strict)?;
    }
    Ok((settings, options))
}

/// Answers the start of the script, if it is in HereTcl, and the slips that have been shown.
pub fn load_with_warnings(
    vm: &mut Vm,
    file: &Path,
    setting: &Setting,
    showing: &Showing,
) -> Outcome<(Option<Span>, Vec<Warning>)> {
    let language = language(vm, setting, Some(file));
    let text = read(file)?;
    let is_heretcl = *language == heretcl::LANGUAGE;
    let mut slips = Vec::new();
    if is_heretcl {
        slips = lint::before_running(&mut Linter::default(), vm, &text, Purpose::Script);
    }
    // The script is loaded even under --strict, since a refusal comes first.
    let loaded = load_text(vm, language, &text, showing.json);
    if loaded.is_ok()
        && let Err(error) = property::refuse_slips(vm)
    {
        slips.retain(|it| {
            error
                .span()
                .is_none_or(|span| span.range() != it.span.range())
        });
        lint::show(vm, &slips, false)?;
        vm.output.report(&error);
        return Err(Unwind::Exit(WRONG_USAGE));
    }
    lint::show(vm, &slips, setting.strict)?;
    loaded?;
    Ok((is_heretcl.then(|| text.with(0..0)), slips))
}

fn resolve(vm: &mut Vm, given: &Assumptions, earlier: Settings) -> Outcome<(Settings, Options)> {
    let settings = given.settings().over(earlier);
    let resolved = settings.and_then(|settings| Ok((settings.clone(), settings.options(vm)?)));
    resolved.map_err(|error| in_options(vm, error))
}

pub fn check(vm: &mut Vm, arguments: &Check) -> Outcome<u8> {
    let exploration = &arguments.exploration;
    let (_, assumed) = prepare(vm, exploration)?;
    let report = progress::check(vm, &options_of(arguments, assumed))?;
    let status = conclude(vm, exploration, &report)?;
    let mut properties = report.properties.iter();
    if exploration.setting.strict && properties.any(|it| it.why_vacuous(report.method).is_some()) {
        vm.output
            .warn("With --strict, a property that was never asked for is an error.");
        return Ok(FAILED);
    }
    Ok(status)
}

/// What is assumed, with the limits and the means of the search.
pub fn options_of(arguments: &Check, assumed: Options) -> Options {
    let setting = &arguments.exploration.setting;
    Options {
        max_states: arguments.max_states.or(assumed.max_states),
        max_depth: arguments.max_depth.or(assumed.max_depth),
        max_memory: setting.max_memory.or(assumed.max_memory),
        threads: setting.threads.into(),
        plain: arguments.plain,
        ..assumed
    }
}

pub fn simulate(vm: &mut Vm, arguments: &Simulate) -> Outcome<u8> {
    let mut exploration = arguments.exploration.clone();
    // The seed that is printed must repeat what the script chose while it was loaded, too.
    let seed = *exploration
        .setting
        .seed
        .get_or_insert_with(Simulation::fresh_seed);
    let (assumed, options) = prepare(vm, &exploration)?;
    let options = Options {
        threads: exploration.setting.threads.into(),
        plain: arguments.plain,
        ..options
    };
    let simulation = Simulation {
        strategy: arguments.strategy,
        // A time on the command line overrules the runs that the script assumes.
        runs: arguments
            .runs
            .or(assumed.runs.filter(|_| arguments.time.is_none())),
        steps: arguments.steps.or(assumed.steps),
        time: arguments.time,
        seed,
        itf: arguments.itf.clone(),
    };
    let report = explore::simulate(vm, &options, simulation)?;
    conclude(vm, &exploration, &report)
}

fn conclude(vm: &mut Vm, exploration: &Exploration, report: &Report) -> Outcome<u8> {
    let status = show(vm, &exploration.showing, report, report.trace())?;
    if let Some(path) = &exploration.save {
        refuse_to_replace(("trace", path), ("script", &exploration.file))?;
        let setting = &exploration.setting;
        match trace_file::write(report, &setting.defines, setting.seed.unwrap_or(0)) {
            Some(text) => write_whole(path, &text)?,
            None => vm.output.warn(&format!(
                "There is no failing trace, so {} was not written.",
                path.display()
            )),
        }
    }
    write_page(
        vm,
        &exploration.showing,
        &exploration.file,
        report,
        report.trace(),
    )?;
    Ok(status)
}

pub fn write_page(
    vm: &mut Vm,
    showing: &Showing,
    script: &Path,
    report: &Report,
    trace: Option<&Trace>,
) -> Outcome<()> {
    let Some(path) = &showing.html else {
        return Ok(());
    };
    refuse_to_replace(("page", path), ("script", script))?;
    even_if_unread(vm.output.flush())?;
    let page = page(&script.to_string_lossy(), report, trace, &Chart::all(vm));
    Ok(write_whole(path, &page)?)
}

/// Shows a report, and answers the exit status for it.
pub fn show(vm: &mut Vm, showing: &Showing, report: &Report, trace: Option<&Trace>) -> Outcome<u8> {
    let canvas = Canvas::of(vm);
    let printed = match trace {
        _ if showing.json => vm.output.line(&json::report(report).to_string()),
        Some(trace) if report.failure.is_none() => vm.output.styled(&text::steps(trace, canvas)),
        _ => vm.output.styled(&text::report(report, canvas)),
    };
    even_if_unread(printed.and_then(|()| vm.output.flush()))?;
    Ok(match report.verdict() {
        _ if report.interrupted => INTERRUPTED,
        Verdict::Pass => 0,
        Verdict::Fail => FAILED,
        Verdict::Incomplete => CUT_SHORT,
    })
}

pub fn replay(vm: &mut Vm, arguments: &Replay) -> Outcome<u8> {
    // The log of a process that never came to a run has nothing in it.
    let is_empty = |file: &&PathBuf| {
        file.metadata()
            .is_ok_and(|it| it.is_file() && it.len() == 0)
    };
    let file = arguments.files.iter().find(|it| !is_empty(it));
    let file = file.unwrap_or(&arguments.files[0]);
    if let Some(header) = explore::logs::header_of(file)? {
        return logs::replay(vm, arguments, &header);
    } else if arguments.files.len() > 1 {
        let message = format!(
            "{} was not written by `--record`, and only such logs can be replayed together",
            file.display()
        );
        return Err(in_options(vm, Error::new(Kind::Syntax, message)));
    }
    let mut saved = SavedTrace::load(file)?;
    let mut setting = arguments.setting.clone();
    setting.defines.splice(..0, saved.defines.iter().cloned());
    setting.seed = setting.seed.or(Some(saved.seed));
    catch_interrupts(vm, arguments.interactive && repl::is_for_a_person())?;
    let language = load(vm, &arguments.script, &setting, arguments.showing.json)?;
    let (_, options) = resolve(vm, &arguments.assumptions, Settings::of(&saved.options))?;
    saved.options = Options {
        is_simulated: saved.options.is_simulated,
        ..options
    };
    let (mut report, trace, departure) = explore::replay(vm, &saved)?;
    if let Some(departure) = &departure {
        report.cut_short = Some(format!(
            "the script departs from the trace at step {}",
            departure.step + 1
        ));
    }
    let status = show(vm, &arguments.showing, &report, Some(&trace))?;
    for remark in remarks(&saved, &report, &trace, departure.as_ref()) {
        if arguments.showing.json {
            vm.output.warn(&remark);
        } else {
            vm.output.styled(&format!("\n{remark}"))?;
        }
    }
    if let Some(page) = &arguments.showing.html {
        refuse_to_replace(("page", page), ("trace", file))?;
    }
    write_page(
        vm,
        &arguments.showing,
        &arguments.script,
        &report,
        Some(&trace),
    )?;
    if !arguments.interactive {
        return Ok(if departure.is_some() { FAILED } else { status });
    }
    timeline::load(vm, &saved.options, &trace)?;
    // The commands that step are HereTcl's, whatever the script is in.
    let language = if setting.lang.is_some() {
        language
    } else {
        &heretcl::LANGUAGE
    };
    repl::run(vm, language, Linter::default(), Ok(()))
}

/// How a replay has differed from the trace that was saved.
fn remarks(
    saved: &SavedTrace,
    report: &Report,
    trace: &Trace,
    departure: Option<&Departure>,
) -> Vec<String> {
    let mut remarks = Vec::new();
    if let Some(step) = saved.first_difference(trace) {
        let has_moved = trace.steps[step].taken.time != saved.path.moves[step].time;
        let how = match has_moved {
            true => "which now comes at another time",
            false => "which now changes or sends something else",
        };
        remarks.push(format!(
            "The script departs from the trace at step {}, {how}.",
            step + 1
        ));
    }
    if let Some(departure) = departure {
        remarks.push(text::departure(departure));
    } else if report
        .failure
        .as_ref()
        .is_none_or(|failure| failure.name != saved.property)
    {
        let property = text::escape_controls(&saved.property);
        remarks.push(format!(
            "The failure that was saved, \"{property}\", does not happen now."
        ));
    }
    remarks
}
