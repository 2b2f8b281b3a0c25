//! The `heretcl` command: its arguments, scripts and the REPL.

mod arguments;
mod explore;
mod graph;
mod repl;
mod status;

use std::ffi::OsStr;
use std::path::Path;
use std::process::ExitCode;
use std::sync::Arc;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;
use signal_hook::consts::{SIGINT, SIGXFSZ};

use crate::api;
use crate::heretcl;
use crate::library::language::{self, Language};
use crate::machine::{self, Clock, actors};
use crate::object::{Namespace, symbol};
use crate::source::{Error, Source, Span, nearest, read_all, with_plain_line_ends};
use crate::vm::{Outcome, Unwind, Vm};
use arguments::{Arguments, Script, Setting, Verb};

const FAILED: u8 = 1;
const CUT_SHORT: u8 = 3;
const INTERRUPTED: u8 = 130;

/// Runs the `heretcl` command with the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { verb, script } = arguments::parse();
    // Unless it is caught, a write past `ulimit -f` ends the process with no error, and leaves a draft behind.
    let _ = signal_hook::flag::register(SIGXFSZ, Arc::default());
    let mut vm = Vm::new(heretcl::HOOKS);
    let result = match verb.unwrap_or(Verb::Run(script)) {
        Verb::Run(script) => run(&mut vm, &script),
        Verb::Disasm(arguments) => disassemble(&mut vm, &arguments),
        Verb::Check(arguments) => explore::check(&mut vm, &arguments),
        Verb::Simulate(arguments) => explore::simulate(&mut vm, &arguments),
        Verb::Replay(arguments) => explore::replay(&mut vm, &arguments),
        Verb::Graph(arguments) => graph::run(&mut vm, &arguments),
        Verb::Completions { shell } => vm.output.write(&arguments::completions(shell)).map(|()| 0),
    };
    let flushed = even_if_unread(vm.output.flush());
    let status = result
        .and_then(|status| flushed.map(|()| status))
        .unwrap_or_else(|unwind| report(&mut vm, unwind));
    vm.sample();
    vm.profile
        .take()
        .iter()
        .for_each(|profile| vm.output.warn(&profile.report()));
    if status != INTERRUPTED {
        crate::library::port::finish_sending();
    }
    // The system frees a large heap much faster than dropping it would.
    std::mem::forget(vm);
    ExitCode::from(status)
}

/// A closed pipe ends the program, but work that is already done keeps its files and its exit status.
fn even_if_unread(printed: Outcome<()>) -> Outcome<()> {
    if let Err(Unwind::Exit(0)) = printed {
        Ok(())
    } else {
        printed
    }
}

/// Says why the program stopped, and answers the exit status for that.
fn report(vm: &mut Vm, unwind: Unwind) -> u8 {
    match unwind.stranded() {
        Unwind::Error(error) => {
            vm.output.report(&error);
            FAILED
        }
        Unwind::Exit(status) => status,
        _ => INTERRUPTED,
    }
}

fn set_up(vm: &mut Vm, setting: &Setting, arguments: &[&OsStr]) -> Outcome<()> {
    api::install(vm)?;
    let argv = vm
        .heap
        .strings(arguments.iter().map(|word| word.to_string_lossy()));
    let slot = vm.names.slot(Namespace::MAIN, symbol!("argv"));
    vm.set_global(slot, argv)?;
    vm.sandboxed = setting.sandbox;
    vm.limits.memory = setting.max_memory.or(setting.sandbox.then_some(256 << 20));
    vm.limits.steps = setting
        .max_steps
        .or(setting.sandbox.then_some(1_000_000_000));
    vm.compiling = !setting.stream;
    vm.limits.always_collect = setting.always_collect;
    vm.heap.fuel = 0;
    vm.random = Pcg64Mcg::seed_from_u64(setting.seed.unwrap_or(0));
    heretcl::param_overrides(vm).extend(
        setting
            .defines
            .iter()
            .map(|(name, word)| (name.clone(), (word.clone(), false))),
    );
    Ok(())
}

fn run(vm: &mut Vm, script: &Script) -> Outcome<u8> {
    // With `-e` there is no file, so the first word is an argument too.
    let (file, first) = if script.lines.is_empty() {
        (script.file.as_deref(), None)
    } else {
        (None, script.file.as_deref())
    };
    let rest = script.arguments.iter().map(|word| word.as_os_str());
    set_up(
        vm,
        &script.setting,
        &first
            .map(Path::as_os_str)
            .into_iter()
            .chain(rest)
            .collect::<Vec<_>>(),
    )?;
    let interactive = script.interactive || script.file.is_none() && script.lines.is_empty();
    catch_interrupts(vm, interactive && repl::is_for_a_person())?;
    if script.trace {
        heretcl::trace_everything(vm, interactive);
    }
    vm.profile = script.profile.then(Box::default);
    (actors(vm).world.threads, actors(vm).world.max_queue) =
        (script.setting.threads.into(), script.max_queue);
    if script.virtual_time {
        actors(vm).world.clock = Clock::Virtual(0);
    }
    let language = language(vm, &script.setting, file);
    // A guest's `run` is the last thing its program does, so the REPL gets its machines at rest only by taking over there.
    let is_guest = file.is_some() && *language != heretcl::LANGUAGE;
    actors(vm).world.loading = interactive && is_guest;
    let loaded = match file {
        Some(file) => read(file)
            .map_err(Unwind::from)
            .and_then(|text| (language.run)(vm, &text)),
        None if script.lines.is_empty() => Ok(()),
        None => (language.evaluate)(vm, &Source::new("<-e>", script.lines.join("\n")).whole()?),
    };
    if interactive {
        let took_over = is_guest && !std::mem::take(&mut actors(vm).world.loading);
        return match (took_over, &script.setting.lang) {
            (false, _) => repl::run(vm, language, loaded),
            (true, Some(_)) => repl::run(vm, language, Ok(())),
            (true, None) => repl::run(vm, &heretcl::LANGUAGE, Ok(())),
        };
    }
    loaded?;
    warn_of_unused_defines(vm)?;
    machine::run(vm, None)?;
    vm.notice_interrupt()?;
    Ok(if actors(vm).world.failure.is_some() {
        FAILED
    } else {
        0
    })
}

fn disassemble(vm: &mut Vm, arguments: &arguments::Disasm) -> Outcome<u8> {
    set_up(vm, &arguments.setting, &[])?;
    vm.output.silent = true;
    let functions = (language(vm, &arguments.setting, Some(&arguments.file)).functions)(
        vm,
        &read(&arguments.file)?,
    )?;
    vm.output.silent = false;
    let listing = vm.disassemble(&functions)?;
    vm.output.line(&listing).map(|()| 0)
}

/// Ctrl-C asks the VM to stop. If a script is stuck in the system and cannot hear, a second one ends it.
fn catch_interrupts(vm: &Vm, survive: bool) -> Result<(), Error> {
    let asked = &vm.limits.interrupt;
    let failed = |reason| Error::io("cannot catch Ctrl-C", &reason);
    if !survive {
        signal_hook::flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), asked.clone())
            .map_err(failed)?;
    }
    signal_hook::flag::register(SIGINT, asked.clone())
        .map(drop)
        .map_err(failed)
}

/// The language that `--lang` names, or else the one that the file's name suggests.
fn language(vm: &mut Vm, setting: &Setting, file: Option<&Path>) -> &'static Language {
    let named = api::languages().find(|language| Some(language.name) == setting.lang.as_deref());
    named.unwrap_or_else(|| language::of_file(vm, file.unwrap_or(Path::new(""))))
}

fn read(file: &Path) -> Result<Span, Error> {
    let source = if file == Path::new("-") {
        Source::new(
            "<input>",
            with_plain_line_ends(read_all("standard input", std::io::stdin())?),
        )
    } else {
        Source::load(file)?
    };
    source.whole()
}

fn warn_of_unused_defines(vm: &mut Vm) -> Outcome<()> {
    let unused: Vec<String> = heretcl::param_overrides(vm)
        .iter()
        .filter(|(_, (_, asked))| !asked)
        .map(|(name, _)| name.clone())
        .collect();
    for name in unused {
        let variables = vm
            .names
            .all(Namespace::MAIN)
            .filter(|(_, known)| !known.variable.is_placeholder());
        let near = nearest(&name, variables.map(|(_, known)| known.name.text()))
            .map(|near| format!("; did you mean `{near}`?"));
        vm.output.warn(&format!(
            "warning: -D {name} has no effect, since the script has no `param {name}`{}",
            near.unwrap_or_default()
        ));
    }
    Ok(())
}
