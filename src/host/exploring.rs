//! `check` and `simulate` as commands.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use clap::ValueEnum;
use indicatif::{ProgressBar, ProgressStyle};

use super::MOST_THREADS;
use crate::actor::actors;
use crate::explore::{self, Options, Progress, Report, Simulation, Timers, parse_size, timeline};
use crate::heretcl::{self, Form, Stream};
use crate::library::{self, operand, show, unknown_option};
use crate::object::{ClassId, Foreign, Object, Symbol, Value, symbol};
use crate::source::{Error, Kind, refuse_to_replace, write_whole};
use crate::view::chart::Chart;
use crate::view::page::page;
use crate::view::sequence::Canvas;
use crate::view::text::{self, count};
use crate::vm::{ClassKind, Native, Outcome, Vm};

static COMMANDS: &[Form] = &[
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

static REPORT: &[Native] = &[
    Native::new(
        "verdict",
        &[],
        |vm, it, _| Ok(Value::Symbol(Symbol::new(found(vm, it)?.1.verdict().word()))),
        "`pass`, `fail` or `incomplete`.",
    ),
    Native::new(
        "states",
        &[],
        |vm, it, _| Ok(Value::Integer(found(vm, it)?.1.states as i64)),
        "How many states were found.",
    ),
    Native::new(
        "transitions",
        &[],
        |vm, it, _| Ok(Value::Integer(found(vm, it)?.1.transitions as i64)),
        "How many steps were taken.",
    ),
    Native::new(
        "depth",
        &[],
        |vm, it, _| Ok(Value::size(found(vm, it)?.1.depth)),
        "How many steps from the start it went.",
    ),
    Native::new(
        "property",
        &[],
        |vm, it, _| Ok(found(vm, it)?.1.failure.as_ref().map(|it| vm.heap.string(&it.name)).into()),
        "The name of the property that failed, or the error's kind; else nil.",
    ),
    Native::new("trace", &[], trace, "A String for each step of the failing trace."),
    Native::new(
        "story",
        &[],
        |vm, it, _| {
            found(vm, it)
                .map(|it| vm.heap.string(anstream::adapter::strip_str(&text::report(&it.1, Canvas::PLAIN)).to_string()))
                .map_err(Into::into)
        },
        "The whole report, as text.",
    ),
];

/// It prints as its verdict and headline.
static SUMMARY: &[Native] = &[Native::new(
    "toString",
    &[],
    |vm, it, _| {
        found(vm, it)
            .map(|it| vm.heap.string(format!("{}: {}", it.1.verdict().word(), text::headline(&it.1))))
            .map_err(Into::into)
    },
    "Its verdict, and what failed or how much was explored.",
)];

struct Found(ClassId, Report);

impl Foreign for Found {
    fn class(&self) -> ClassId {
        self.0
    }
}

pub fn install(vm: &mut Vm) -> Outcome<()> {
    let class = library::define_class(vm, "Report", "What `check` and `simulate` answer.");
    vm.classes[class].kind = ClassKind::Builtin;
    vm.names.keep_private(symbol!("Report"));
    vm.define_natives(class, REPORT);
    vm.define_natives(class, SUMMARY);
    Ok(heretcl::define_forms(vm, COMMANDS)?)
}

fn found(vm: &Vm, value: Value) -> Result<Arc<Found>, Error> {
    vm.heap.as_foreign(value).ok_or_else(|| operand::wanted(vm, "a Report", value))
}

fn trace(vm: &mut Vm, report: Value, _: &[Value]) -> Outcome<Value> {
    let report = found(vm, report)?;
    Ok(vm.heap.strings(report.1.story().iter().flat_map(|story| &story.steps).map(|record| record.taken.to_string())))
}

/// A guest with a scheduler of its own fires timers only when all is quiet.
pub fn default_timers(vm: &mut Vm) -> Timers {
    if actors(vm).world.scheduler.is_some() { Timers::Rounds } else { Timers::Any }
}

/// Checks, with a line of progress if a terminal is there to see it and it takes a while.
pub fn check_with_progress(vm: &mut Vm, options: &Options) -> Outcome<Report> {
    vm.output.flush()?;
    let mut line = None;
    let report = explore::check(vm, options, &mut |Progress { states, depth, memory, elapsed }| {
        if elapsed > Duration::from_millis(300) {
            let line = line.get_or_insert_with(|| {
                ProgressBar::no_length().with_style(
                    ProgressStyle::with_template("{wide_msg}").unwrap_or_else(|_| ProgressStyle::default_spinner()),
                )
            });
            let rate = count((states as f64 / elapsed.as_secs_f64()) as u64, "state");
            line.set_message(format!(
                "{}, {rate} a second, depth {depth}, {} MB",
                count(states, "state"),
                memory >> 20
            ));
        }
    });
    line.iter().for_each(ProgressBar::finish_and_clear);
    report
}

fn explore(vm: &mut Vm, stream: &mut Stream, randomly: bool) -> Outcome<Value> {
    let (mut options, mut runs, mut steps, mut seed) =
        (Options { timers: default_timers(vm), ..Options::default() }, None, None, None);
    let mut html = None;
    while let Some(name) = stream.option(vm)? {
        let word = stream.next(vm).and_then(|value| show(vm, value))?;
        let wrong =
            |what: &str| stream.blame_last(Error::new(Kind::Type, format!("`-{name}` takes {what}, not `{word}`")));
        let number = || word.parse::<usize>().map_err(|_| wrong("a count"));
        let faults = || word.parse::<u32>().map_err(|_| wrong("a count"));
        match (name.text(), randomly) {
            ("network", _) => {
                options.network = ValueEnum::from_str(&word, false).map_err(|_| wrong("`fifo` or `unordered`"))?
            }
            ("timers", _) => {
                options.timers = ValueEnum::from_str(&word, false).map_err(|_| wrong("`any`, `idle` or `rounds`"))?
            }
            ("lose", _) => options.lose = faults()?,
            ("duplicate", _) => options.duplicate = faults()?,
            ("crash", _) => options.crash = faults()?,
            ("reboot", _) => options.reboot = faults()?,
            ("html", _) => html = Some(library::file::unsealed(vm, "`-html`").map(|()| word)?),
            ("max-states", false) => options.max_states = Some(number()?),
            ("max-depth", false) => options.max_depth = Some(number()?),
            ("max-memory", false) => {
                options.max_memory = Some(parse_size(&word).map_err(|_| wrong("a size such as 500M"))?)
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
                let known =
                    "network timers lose duplicate crash reboot html".split(' ').chain(own.split(' ')).map(Symbol::new);
                return Err(unknown_option(Symbol::new(command), name, known).into());
            }
        }
    }
    stream.end(vm)?;
    vm.only_at_top(|| "explore the machines".to_owned())?;
    timeline::unload(vm)?;
    let report = if randomly {
        explore::simulate(vm, &options, Simulation::new(runs, steps, seed))?
    } else {
        check_with_progress(vm, &options)?
    };
    let in_repl = actors(vm).world.recorder.is_some();
    if report.interrupted && !in_repl {
        return Err(crate::vm::Unwind::Interrupt);
    }
    if let Some(path) = html {
        let script = stream.taken().map(|span| span.source);
        if let Some(file) = script.as_ref().and_then(|script| script.path.as_deref()) {
            refuse_to_replace(("page", Path::new(&path)), ("script", file))?;
        }
        vm.output.flush()?;
        let name = script.as_ref().map_or("", |script| &script.name);
        write_whole(Path::new(&path), &page(name, &report, report.story(), &Chart::all(vm)))?;
    }
    // At the prompt, a line that only explores gets the whole report. Anywhere else, the script decides what to show.
    if in_repl && stream.is_typed_alone() {
        let canvas = Canvas::of(vm);
        vm.output.styled(&text::report(&report, canvas))?;
    }
    if let (Some(story), true) = (report.story(), in_repl) {
        timeline::load(vm, &options, story)?;
        if stream.is_typed_alone() {
            vm.output.line("The machines are now where this trace ends. Try `back`, `step` and `machines`.")?;
        }
    }
    heretcl::stay_quiet(vm, in_repl && stream.is_typed_alone());
    let class = library::class_named(vm, symbol!("Report"))?;
    Ok(vm.heap.object(Object::Foreign(Arc::new(Found(class, report)))))
}
