//! `heretcl check`, `simulate` and `replay`.

use std::path::{Path, PathBuf};

use rustix::event::{PollFd, PollFlags, Timespec, poll};

use super::arguments::{Check, Exploration, Replay, Setting, Simulate};
use super::{CUT_SHORT, FAILED, INTERRUPTED, catch_interrupts, even_if_unread, repl, set_up};
use crate::explore::trace_file::{self, SavedTrace};
use crate::explore::{self, Options, Report, Simulation, Trace, Verdict, timeline};
use crate::library::language::Language;
use crate::machine::actors;
use crate::source::{refuse_to_replace, write_whole};
use crate::view::chart::Chart;
use crate::view::page::page;
use crate::view::sequence::Canvas;
use crate::view::{json, text};
use crate::vm::{Outcome, Unwind, Vm};
use crate::{api, heretcl};

/// How a report is shown.
#[derive(clap::Args, Clone)]
pub struct Showing {
    /// Print one JSON object in place of the report
    #[arg(long)]
    pub json: bool,
    /// Also write a page that steps through the trace in a browser
    #[arg(long, value_name = "FILE")]
    pub html: Option<PathBuf>,
}

/// Runs a script up to its end or its first `run`. Answers its language.
pub fn load(
    vm: &mut Vm,
    file: &Path,
    setting: &Setting,
    silently: bool,
) -> Outcome<&'static Language> {
    set_up(vm, setting, &[])?;
    let (language, text) = (super::language(vm, setting, Some(file)), super::read(file)?);
    (
        vm.output.silent,
        actors(vm).world.loading,
        actors(vm).step.keeps_origins,
    ) = (silently, true, true);
    let result = (language.run)(vm, &text);
    vm.output.silent = false;
    match result {
        // A closed pipe ends a script as `run` does here, but leaves it half loaded.
        Err(Unwind::Exit(0)) if !is_output_closed() => {}
        result => result?,
    }
    actors(vm).world.loading = false;
    super::warn_of_unused_defines(vm).map(|()| language)
}

fn is_output_closed() -> bool {
    let output = std::io::stdout();
    let mut asked = [PollFd::new(&output, PollFlags::OUT)];
    poll(&mut asked, Some(&Timespec::default())).is_ok()
        && asked[0]
            .revents()
            .intersects(PollFlags::ERR | PollFlags::HUP)
}

fn prepare(vm: &mut Vm, exploration: &Exploration) -> Outcome<Options> {
    catch_interrupts(vm, false)?;
    load(
        vm,
        &exploration.file,
        &exploration.setting,
        exploration.showing.json,
    )?;
    let Exploration {
        network,
        lose,
        duplicate,
        crash,
        reboot,
        ..
    } = *exploration;
    let timers = exploration
        .timers
        .unwrap_or_else(|| api::default_timers(vm));
    Ok(Options {
        network,
        timers,
        lose,
        duplicate,
        crash,
        reboot,
        ..Options::default()
    })
}

pub fn check(vm: &mut Vm, arguments: &Check) -> Outcome<u8> {
    let Check {
        max_states,
        max_depth,
        ref exploration,
    } = *arguments;
    let Setting {
        max_memory,
        threads,
        ..
    } = exploration.setting;
    let options = Options {
        max_states,
        max_depth,
        max_memory,
        threads: threads.into(),
        ..prepare(vm, exploration)?
    };
    let report = api::check_with_progress(vm, &options)?;
    conclude(vm, exploration, &report)
}

pub fn simulate(vm: &mut Vm, arguments: &Simulate) -> Outcome<u8> {
    let simulation = Simulation::new(
        arguments.runs,
        arguments.steps,
        arguments.exploration.setting.seed,
    );
    // The seed that is printed must repeat what the script chose while it was loaded, too.
    let mut exploration = arguments.exploration.clone();
    exploration.setting.seed = Some(simulation.seed);
    let options = prepare(vm, &exploration)?;
    let report = explore::simulate(vm, &options, simulation)?;
    conclude(vm, &exploration, &report)
}

fn conclude(vm: &mut Vm, exploration: &Exploration, report: &Report) -> Outcome<u8> {
    let status = show(vm, &exploration.showing, report, report.trace())?;
    if let Some(path) = &exploration.save {
        refuse_to_replace(("trace", path), ("script", &exploration.file))?;
        match trace_file::write(
            report,
            &exploration.setting.defines,
            exploration.setting.seed.unwrap_or(0),
        ) {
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
    )
    .map(|()| status)
}

fn write_page(
    vm: &mut Vm,
    showing: &Showing,
    script: &Path,
    report: &Report,
    story: Option<&Trace>,
) -> Outcome<()> {
    let Some(path) = &showing.html else {
        return Ok(());
    };
    refuse_to_replace(("page", path), ("script", script))?;
    even_if_unread(vm.output.flush())?;
    Ok(write_whole(
        path,
        &page(&script.to_string_lossy(), report, story, &Chart::all(vm)),
    )?)
}

/// Shows a report, and answers the exit status for it.
fn show(vm: &mut Vm, showing: &Showing, report: &Report, story: Option<&Trace>) -> Outcome<u8> {
    let canvas = Canvas::of(vm);
    let printed = match story {
        _ if showing.json => vm.output.line(&json::report(report).to_string()),
        Some(story) if report.failure.is_none() => vm.output.styled(&text::steps(story, canvas)),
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
    let (trace, mut setting) = (
        SavedTrace::load(&arguments.trace)?,
        arguments.setting.clone(),
    );
    setting.defines.splice(..0, trace.defines.iter().cloned());
    setting.seed = setting.seed.or(Some(trace.seed));
    catch_interrupts(vm, arguments.interactive && repl::is_for_a_person())?;
    let language = load(vm, &arguments.script, &setting, arguments.showing.json)?;
    let (mut report, story, departure) = explore::replay(vm, &trace)?;
    report.cut_short = departure.as_ref().map(|departure| {
        format!(
            "the script departs from the trace at step {}",
            departure.step + 1
        )
    });
    let status = show(vm, &arguments.showing, &report, Some(&story))?;
    let mut remarks: Vec<String> = Vec::new();
    if let Some(step) = trace.first_difference(&story) {
        remarks.push(format!(
            "The script departs from the trace at step {}, which now changes or sends something else.",
            step + 1
        ));
    }
    remarks.extend(departure.as_ref().map(text::departure));
    if departure.is_none()
        && report
            .failure
            .as_ref()
            .is_none_or(|failure| failure.name != trace.property)
    {
        remarks.push(format!(
            "The failure that was saved, \"{}\", does not happen now.",
            text::escape_controls(&trace.property)
        ));
    }
    for remark in remarks {
        if arguments.showing.json {
            vm.output.warn(&remark)
        } else {
            vm.output.styled(&format!("\n{remark}"))?
        }
    }
    if let Some(page) = &arguments.showing.html {
        refuse_to_replace(("page", page), ("trace", &arguments.trace))?;
    }
    write_page(
        vm,
        &arguments.showing,
        &arguments.script,
        &report,
        Some(&story),
    )?;
    if !arguments.interactive {
        return Ok(if departure.is_some() { FAILED } else { status });
    }
    timeline::load(vm, &trace.options, &story)?;
    // The commands that step are HereTcl's, whatever the script is in.
    repl::run(
        vm,
        if setting.lang.is_some() {
            language
        } else {
            &heretcl::LANGUAGE
        },
        Ok(()),
    )
}
