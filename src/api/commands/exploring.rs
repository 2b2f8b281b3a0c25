//! `check`, `simulate` and `assume` as commands.

use std::path::{Path, PathBuf};

use super::request::{Request, Verb};
use crate::experiment::testing;
use crate::explore::{self, Options, Report, Simulation, settings, timeline, vacuity};
use crate::heretcl::{self, Form, Stream, giving_way, lint};
use crate::machine::property;
use crate::object::Value;
use crate::runtime;
use crate::source::{refuse_to_replace, write_whole};
use crate::view::sequence::Canvas;
use crate::view::{pictures, text};
use crate::vm::{Extension, Mode, Outcome, Unwind, Vm};

pub static COMMANDS: &[Form] = &[
    Form::new(
        "check",
        &["?-OPTION VALUE...?"],
        |vm, _, stream| explore(vm, stream, Verb::Check),
        "Explores every interleaving from here, and answers a Report.",
    )
    .passing_on(),
    Form::new(
        "simulate",
        &["?-OPTION VALUE...?"],
        |vm, _, stream| explore(vm, stream, Verb::Simulate),
        "Tries random schedules from here, and answers a Report.",
    )
    .passing_on(),
    Form::new(
        "assume",
        &["-OPTION VALUE..."],
        assume,
        "Sets the defaults of `check` and `simulate`.",
    )
    .quiet()
    .only_where(giving_way::never),
];

type Check = fn(&mut Vm, &Options) -> Outcome<Report>;

#[derive(Clone)]
struct Checker(Check);

impl Default for Checker {
    fn default() -> Checker {
        Checker(|vm, options| explore::check(vm, options, &mut |_| {}))
    }
}

impl Extension for Checker {}

/// Has `check` go through this function, which may show its progress.
pub fn set_checker(vm: &mut Vm, check: Check) {
    *vm.extensions.get() = Checker(check);
}

fn assume(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    vm.only_at_top(|| "`assume`".to_owned())?;
    let given = Request::take(vm, stream, Verb::Assume)?.settings;
    *settings::assumed(vm) = given.over(settings::assumed(vm).clone())?;
    Ok(Value::Nil)
}

/// Fills in what the script assumes, and readies the machines.
pub fn prepare(vm: &mut Vm, request: &mut Request) -> Outcome<Options> {
    let mut assumed = settings::assumed(vm).clone();
    assumed.runs.take_if(|_| request.time.is_some());
    request.settings = std::mem::take(&mut request.settings).over(assumed)?;
    let options = Options {
        threads: request.threads,
        plain: request.plain,
        ..request.settings.options(vm)?
    };
    runtime::check_may_step(vm, "explore the machines")?;
    timeline::unload(vm)?;
    property::refuse_slips(vm)?;
    Ok(options)
}

pub fn carry_out(vm: &mut Vm, verb: Verb, request: &Request, options: &Options) -> Outcome<Report> {
    if verb == Verb::Check {
        return (vm.extensions.get::<Checker>().0)(vm, options);
    }
    let simulation = Simulation {
        strategy: request.strategy,
        runs: request.settings.runs,
        steps: request.settings.steps,
        time: request.time,
        seed: request.seed.unwrap_or_else(Simulation::fresh_seed),
        itf: request.itf.as_ref().map(PathBuf::from),
    };
    explore::simulate(vm, options, simulation)
}

fn explore(vm: &mut Vm, stream: &mut Stream, verb: Verb) -> Outcome<Value> {
    let mut request = Request::take(vm, stream, verb)?;
    let options = prepare(vm, &mut request)?;
    if let Some(line) = stream
        .taken()
        .filter(|_| vm.mode == Mode::Prompt && stream.is_typed_alone())
    {
        for warning in lint::in_order(vacuity::warnings(vm, &options, &line)?) {
            vm.output.warn(&warning.draw(true));
        }
    }
    let report = carry_out(vm, verb, &request, &options)?;
    let is_at_prompt = vm.mode == Mode::Prompt;
    if report.interrupted && !is_at_prompt {
        return Err(Unwind::Interrupt);
    }
    if let Some(path) = &request.html {
        write_page(vm, stream, Path::new(path), &report)?;
    }
    // At the prompt, a line that only explores gets the whole report.
    // Anywhere else, the script decides what to show.
    let is_shown = is_at_prompt && stream.is_typed_alone();
    if is_shown {
        let canvas = Canvas::of(vm);
        vm.output.styled(&text::report(&report, canvas))?;
    }
    if is_at_prompt && let Some(trace) = report.trace() {
        timeline::load(vm, &report.options, trace)?;
        if is_shown {
            let hint = "Try `back`, `step` and `machines`.";
            vm.output.line(&format!(
                "The machines are now where this trace ends. {hint}"
            ))?;
        }
    }
    heretcl::stay_quiet(vm, is_shown);
    let report = super::report::as_object(vm, report)?;
    // A test that does not look at the verdict must not pass for that.
    if stream.is_discarded() && testing::is_running(vm) {
        super::report::insist_on_a_pass(vm, report)?;
    }
    Ok(report)
}

fn write_page(vm: &mut Vm, stream: &Stream, path: &Path, report: &Report) -> Outcome<()> {
    let script = stream.taken().map(|span| span.source);
    if let Some(file) = script.as_ref().and_then(|script| script.path.as_deref()) {
        refuse_to_replace(("page", path), ("script", file))?;
    }
    vm.output.flush()?;
    let name = script.as_ref().map_or("", |script| &script.name);
    Ok(write_whole(path, &pictures::page(vm, name, report)?)?)
}
