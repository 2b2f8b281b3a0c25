//! The `heretcl` command: its arguments, scripts and the REPL.

mod arguments;
mod repl;

use std::io::Read;
use std::path::Path;
use std::process::ExitCode;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;
use signal_hook::consts::SIGINT;

use crate::actor::{self, Clock, actors};
use crate::heretcl;
use crate::library::show;
use crate::object::{Namespace, Value, symbol};
use crate::source::{Error, Source, decode, nearest};
use crate::vm::{Outcome, Unwind, Vm};
use arguments::{Arguments, Script, Setting, Verb};

const FAILED: u8 = 1;
const INTERRUPTED: u8 = 130;

/// Runs the `heretcl` command with the process's arguments.
pub fn main() -> ExitCode {
    let Arguments { verb, script } = arguments::parse();
    let script = match verb {
        Some(Verb::Run(script)) => script,
        None => script,
    };
    let mut vm = Vm::new(heretcl::HOOKS);
    let result = set_up(&mut vm, &script.setting).and_then(|()| run(&mut vm, &script));
    let flushed = vm.output.flush();
    let status = result.and_then(|status| flushed.map(|()| status)).unwrap_or_else(|unwind| report(&mut vm, unwind));
    // The system frees a large heap much faster than dropping it would.
    std::mem::forget(vm);
    ExitCode::from(status)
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

fn set_up(vm: &mut Vm, setting: &Setting) -> Outcome<()> {
    heretcl::install(vm)?;
    actor::install(vm)?;
    vm.names.publish(Namespace::MAIN);
    vm.compiling = !setting.stream;
    vm.limits.always_collect = setting.always_collect;
    vm.heap.fuel = 0;
    vm.random = Pcg64Mcg::seed_from_u64(setting.seed);
    heretcl::param_overrides(vm)
        .extend(setting.defines.iter().map(|(name, word)| (name.clone(), (word.clone(), false))));
    Ok(())
}

fn run(vm: &mut Vm, script: &Script) -> Outcome<u8> {
    let interactive = script.interactive || script.file.is_none() && script.lines.is_empty();
    catch_interrupts(vm, interactive && repl::is_for_a_person())?;
    if script.trace {
        heretcl::trace_everything(vm, interactive);
    }
    if script.virtual_time {
        actors(vm).world.clock = Clock::Virtual(0);
    }
    // With `-e` there is no file, so the first word is an argument too.
    let first = script.file.iter().filter(|_| !script.lines.is_empty()).map(|word| word.to_string_lossy());
    let argv = vm.heap.strings(first.chain(script.arguments.iter().map(|word| word.to_string_lossy())));
    let slot = vm.names.slot(Namespace::MAIN, symbol!("argv"));
    vm.set_global(slot, argv)?;
    let loaded = match &script.file {
        _ if !script.lines.is_empty() => evaluate(vm, &script.lines.join("\n")),
        Some(file) => load(vm, file),
        None => Ok(()),
    };
    if interactive {
        return repl::run(vm, loaded);
    }
    loaded?;
    warn_of_unused_defines(vm)?;
    actor::run(vm, None)?;
    Ok(if actors(vm).world.failed { FAILED } else { 0 })
}

/// Ctrl-C asks the VM to stop. If a script is stuck in the system and cannot hear, a second one ends it.
fn catch_interrupts(vm: &Vm, survive: bool) -> Result<(), Error> {
    let asked = &vm.limits.interrupt;
    let second = if survive {
        Ok(())
    } else {
        signal_hook::flag::register_conditional_shutdown(SIGINT, INTERRUPTED.into(), asked.clone()).map(drop)
    };
    second
        .and_then(|()| signal_hook::flag::register(SIGINT, asked.clone()))
        .map(drop)
        .map_err(|reason| Error::io("cannot catch Ctrl-C", &reason))
}

fn load(vm: &mut Vm, file: &Path) -> Outcome<()> {
    let source = if file == Path::new("-") {
        let mut bytes = Vec::new();
        std::io::stdin().read_to_end(&mut bytes).map_err(|reason| Error::io("cannot read standard input", &reason))?;
        Source::new("<input>", crate::source::with_plain_line_ends(decode(&bytes)))
    } else {
        Source::load(file)?
    };
    heretcl::run_top_level(vm, &source.whole()?, Namespace::MAIN).map(drop)
}

/// Runs the text of `-e`, and prints its value, unless all it did was print or define.
fn evaluate(vm: &mut Vm, text: &str) -> Outcome<()> {
    let script = heretcl::read(&Source::new("<-e>", text).whole()?)?;
    let value = heretcl::run_read(vm, &script, Namespace::MAIN)?;
    if value == Value::Nil && (heretcl::was_quiet(vm) || script.lines.is_empty()) {
        return Ok(());
    }
    let text = show(vm, value)?;
    vm.output.line(&text)
}

fn warn_of_unused_defines(vm: &mut Vm) -> Outcome<()> {
    let unused: Vec<String> =
        heretcl::param_overrides(vm).iter().filter(|(_, (_, asked))| !asked).map(|(name, _)| name.clone()).collect();
    for name in unused {
        let variables = vm.names.all(Namespace::MAIN).filter(|(_, known)| !known.variable.is_mark());
        let near = nearest(&name, variables.map(|(_, known)| known.name.text()))
            .map(|near| format!("; did you mean `{near}`?"));
        vm.output.warn(&format!(
            "warning: -D {name} has no effect, since the script has no `param {name}`{}",
            near.unwrap_or_default()
        ));
    }
    Ok(())
}
