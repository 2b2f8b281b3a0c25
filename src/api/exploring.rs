//! `check` and `simulate` as commands.

use std::path::Path;
use std::time::Duration;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};

use super::MOST_THREADS;
use crate::explore::{self, Options, Progress, Report, Simulation, Timers, parse_size, timeline};
use crate::heretcl::{self, Form, Stream};
use crate::library::{show, unknown_option};
use crate::machine::actors;
use crate::object::{Symbol, Value};
use crate::source::{Error, Kind, refuse_to_replace, write_whole};
use crate::view::chart::Chart;
use crate::view::page::page;
use crate::view::sequence::Canvas;
use crate::view::text::{self, count};
use crate::vm::{Outcome, Unwind, Vm};

pub static COMMANDS: &[Form] = &[
    Form::new(
        "check",
        &["?-OPTION VALUE...?"],
        |vm, _, stream| explore(vm, stream, false),
        "Explores every interleaving from here, and answers a Report.",
    )
    .passing_on(),
    Form::new(
        "simulate",
        &["?-OPTION VALUE...?"],
        |vm, _, stream| explore(vm, stream, true),
        "Tries random schedules from here, and answers a Report.",
    )
    .passing_on(),
];

/// A guest with a scheduler of its own fires timers only when all is quiet.
pub fn default_timers(vm: &mut Vm) -> Timers {
    if actors(vm).world.scheduler.is_some() {
        Timers::Rounds
    } else {
        Timers::Any
    }
}

/// Checks, with a line of progress if a terminal is there to see it and it takes a while.
pub fn check_with_progress(vm: &mut Vm, options: &Options) -> Outcome<Report> {
    vm.output.flush()?;
    let mut line = None;
    let report = explore::check(
        vm,
        options,
        &mut |Progress {
                  states,
                  depth,
                  memory,
                  elapsed,
              }| {
            if elapsed > Duration::from_millis(300) {
                let line = line.get_or_insert_with(|| {
                    ProgressBar::no_length().with_style(
                        ProgressStyle::with_template("{wide_msg}")
                            .unwrap_or_else(|_| ProgressStyle::default_spinner()),
                    )
                });
                let rate = count((states as f64 / elapsed.as_secs_f64()) as u64, "state");
                line.set_message(format!(
                    "{}, {rate} a second, depth {depth}, {} MB",
                    count(states, "state"),
                    memory >> 20
                ));
            }
        },
    );
    line.iter().for_each(ProgressBar::finish_and_clear);
    report
}

/// What the options of a `check` or a `simulate` ask for.
struct Request {
    options: Options,
    /// None for a `check`.
    simulation: Option<Simulation>,
    html: Option<String>,
}

fn take_request(vm: &mut Vm, stream: &mut Stream, randomly: bool) -> Outcome<Request> {
    let (mut options, mut runs, mut steps, mut seed) = (
        Options {
            timers: default_timers(vm),
            ..Options::default()
        },
        None,
        None,
        None,
    );
    let mut html = None;
    while let Some(name) = stream.option(vm)? {
        let word = stream.next(vm).and_then(|value| show(vm, value))?;
        let wrong = |what: &str| {
            stream.blame_last(Error::new(
                Kind::Type,
                format!("`-{name}` takes {what}, not `{word}`"),
            ))
        };
        let number = || word.parse::<usize>().map_err(|_| wrong("a count"));
        let faults = || word.parse::<u32>().map_err(|_| wrong("a count"));
        match (name.text(), randomly) {
            ("network", _) => {
                options.network =
                    ValueEnum::from_str(&word, false).map_err(|_| wrong("`fifo` or `unordered`"))?
            }
            ("timers", _) => {
                options.timers = ValueEnum::from_str(&word, false)
                    .map_err(|_| wrong("`any`, `idle` or `rounds`"))?
            }
            ("lose", _) => options.lose = faults()?,
            ("duplicate", _) => options.duplicate = faults()?,
            ("crash", _) => options.crash = faults()?,
            ("reboot", _) => options.reboot = faults()?,
            ("html", _) => html = Some(vm.check_outside("`-html`").map(|()| word)?),
            ("max-states", false) => options.max_states = Some(number()?),
            ("max-depth", false) => options.max_depth = Some(number()?),
            ("max-memory", false) => {
                options.max_memory =
                    Some(parse_size(&word).map_err(|_| wrong("a size such as 500M"))?)
            }
            ("threads", false) if number()? > MOST_THREADS => {
                return Err(wrong(&format!("at most {MOST_THREADS}")).into());
            }
            ("threads", false) => options.threads = number()?,
            ("runs", true) if number()? == 0 => return Err(wrong("at least 1").into()),
            ("runs", true) => runs = Some(number()?),
            ("steps", true) => steps = Some(number()?),
            ("seed", true) => seed = Some(number()? as u64),
            _ => {
                let (command, own) = if randomly {
                    ("simulate", "runs steps seed")
                } else {
                    ("check", "max-states max-depth max-memory threads")
                };
                let known = "network timers lose duplicate crash reboot html"
                    .split(' ')
                    .chain(own.split(' '))
                    .map(Symbol::new);
                return Err(unknown_option(Symbol::new(command), name, known).into());
            }
        }
    }
    stream.end(vm)?;
    Ok(Request {
        options,
        simulation: randomly.then(|| Simulation::new(runs, steps, seed)),
        html,
    })
}

fn explore(vm: &mut Vm, stream: &mut Stream, randomly: bool) -> Outcome<Value> {
    let Request {
        options,
        simulation,
        html,
    } = take_request(vm, stream, randomly)?;
    vm.only_at_top(|| "explore the machines".to_owned())?;
    timeline::unload(vm)?;
    let report = match simulation {
        Some(simulation) => explore::simulate(vm, &options, simulation)?,
        None => check_with_progress(vm, &options)?,
    };
    let in_repl = actors(vm).world.recorder.is_some();
    if report.interrupted && !in_repl {
        return Err(Unwind::Interrupt);
    }
    html.map_or(Ok(()), |path| {
        write_page(vm, stream, Path::new(&path), &report)
    })?;
    // At the prompt, a line that only explores gets the whole report. Anywhere else, the script decides what to show.
    let is_shown = in_repl && stream.is_typed_alone();
    if is_shown {
        let canvas = Canvas::of(vm);
        vm.output.styled(&text::report(&report, canvas))?;
    }
    if in_repl && let Some(story) = report.trace() {
        timeline::load(vm, &options, story)?;
        if is_shown {
            vm.output.line(
                "The machines are now where this trace ends. Try `back`, `step` and `machines`.",
            )?;
        }
    }
    heretcl::stay_quiet(vm, is_shown);
    super::report::as_object(vm, report)
}

fn write_page(vm: &mut Vm, stream: &Stream, path: &Path, report: &Report) -> Outcome<()> {
    let script = stream.taken().map(|span| span.source);
    if let Some(file) = script.as_ref().and_then(|script| script.path.as_deref()) {
        refuse_to_replace(("page", path), ("script", file))?;
    }
    vm.output.flush()?;
    let name = script.as_ref().map_or("", |script| &script.name);
    Ok(write_whole(
        path,
        &page(name, report, report.trace(), &Chart::all(vm)),
    )?)
}
