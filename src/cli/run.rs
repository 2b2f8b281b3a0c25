//! `heretcl run` and `heretcl disasm`.

use std::ffi::OsStr;
use std::path::Path;

use super::arguments::{Disasm, Script};
use super::conditions::Conditions;
use super::setup::{catch_interrupts, language, read, set_up, warn_of_unused_defines};
use super::status::{FAILED, in_options};
use super::{lint, production, repl, test};
use crate::experiment::{measure, testing};
use crate::heretcl::lint::{Linter, Purpose};
use crate::library::language::Language;
use crate::runtime::{self, journal, runtime};
use crate::source::{Error, Severity, Source, Span};
use crate::system::Clock;
use crate::vm::{Mode, Outcome, Unwind, Vm};
use crate::{heretcl, machine};

/// A longer script was written by a program, and a plain run does not spend time on its slips.
const LONGEST_LINTED: usize = 1 << 20;

pub fn run(vm: &mut Vm, script: &Script) -> Outcome<u8> {
    let mut file = script.file.as_deref();
    let mut arguments: Vec<&OsStr> = Vec::new();
    // With `-e` there is no file, so the first word is an argument too.
    if !script.lines.is_empty() {
        arguments.extend(file.take().map(Path::as_os_str));
    }
    arguments.extend(script.arguments.iter().map(|word| word.as_os_str()));
    set_up(vm, &script.setting, &arguments)?;
    let is_interactive = script.interactive || script.file.is_none() && script.lines.is_empty();
    catch_interrupts(vm, is_interactive && repl::is_for_a_person())?;
    if script.trace {
        heretcl::trace_everything(vm, is_interactive);
    }
    vm.profile = script.profile.then(Box::default);
    set_conditions(vm, script).map_err(|error| in_options(vm, error))?;
    let language = language(vm, &script.setting, file);
    if is_interactive {
        return run_at_the_prompt(vm, script, language, file);
    }
    production::open(vm, script, &arguments)?;
    let mut ran = run_to_the_end(vm, script, language, file);
    let closed = journal::close(vm, &ran);
    if let Ok(()) | Err(Unwind::Exit(_)) = ran {
        ran = closed.and(ran);
    }
    if let Ok(()) | Err(Unwind::Exit(_) | Unwind::Interrupt) = ran {
        measure::print_summary(vm)?;
    }
    ran?;
    vm.notice_interrupt()?;
    if let Some(file) =
        file.filter(|&it| test::is_for_tests(it) && !testing::declared(vm).is_empty())
    {
        vm.output.warn(&format!(
            "No test was run: that takes `heretcl test {}`.",
            file.display()
        ));
    }
    Ok(if runtime(vm).reported_failure().is_some() {
        FAILED
    } else {
        0
    })
}

fn run_to_the_end(
    vm: &mut Vm,
    script: &Script,
    language: &Language,
    file: Option<&Path>,
) -> Outcome<()> {
    let Some(program) = Program::read(script, language, file)? else {
        return Ok(());
    };
    #[cfg(feature = "nats")]
    if let Some(plan) = script.production.cluster.plan(script, &program.text) {
        return crate::cluster::take_part(vm, plan, |vm| {
            program
                .run(vm, script, None)
                .map(|()| warn_of_unused_defines(vm))
        });
    }
    program.run(vm, script, None)?;
    warn_of_unused_defines(vm);
    runtime::run(vm, None)
}

/// Sets up the threads, the clock and the network of a real run.
pub fn set_conditions(vm: &mut Vm, script: &Script) -> Result<(), Error> {
    runtime(vm).threads = script.setting.threads.into();
    machine::set_max_queue(vm, script.max_queue);
    if script.conditions != Conditions::default() {
        let options = script.conditions.settings().options(vm)?;
        runtime::set_conditions(vm, options.rules);
    }
    if script.virtual_time {
        *runtime::clock(vm) = Clock::Virtual(0);
    }
    Ok(())
}

/// The text of a file, or of the lines of `-e`.
struct Program<'a> {
    text: Span,
    purpose: Purpose,
    language: &'a Language,
}

impl<'a> Program<'a> {
    fn read(
        script: &Script,
        language: &'a Language,
        file: Option<&Path>,
    ) -> Result<Option<Program<'a>>, Error> {
        let (text, purpose) = match file {
            Some(file) => (read(file)?, Purpose::Script),
            None if script.lines.is_empty() => return Ok(None),
            None => (
                Source::new("<-e>", script.lines.join("\n")).whole()?,
                Purpose::Line,
            ),
        };
        Ok(Some(Program {
            text,
            purpose,
            language,
        }))
    }

    /// `prompt` is the REPL's linter, if one is to follow. Any other run shows only certain warnings.
    fn run(&self, vm: &mut Vm, script: &Script, prompt: Option<&mut Linter>) -> Outcome<()> {
        let Program {
            text,
            purpose,
            language,
        } = self;
        let shows_all = prompt.is_some() || script.setting.strict;
        if **language == heretcl::LANGUAGE && (shows_all || text.text().len() <= LONGEST_LINTED) {
            let mut warnings =
                lint::before_running(prompt.unwrap_or(&mut Linter::default()), vm, text, *purpose);
            warnings.retain(|it| shows_all || it.severity == Severity::Certain);
            lint::show(vm, &warnings, script.setting.strict)?;
        }
        match purpose {
            Purpose::Script => (language.run)(vm, text),
            _ => (language.evaluate)(vm, text),
        }
    }
}

fn run_at_the_prompt(
    vm: &mut Vm,
    script: &Script,
    language: &'static Language,
    file: Option<&Path>,
) -> Outcome<u8> {
    // A guest's program ends with its run, so the REPL gets its machines only by taking over there.
    let is_guest = file.is_some() && *language != heretcl::LANGUAGE;
    let mode = if is_guest { Mode::Load } else { Mode::Run };
    let mut linter = Linter::default();
    match vm.in_mode(mode, false, |vm| {
        let program = Program::read(script, language, file)?;
        program.map_or(Ok(()), |it| it.run(vm, script, Some(&mut linter)))
    }) {
        // The commands that step are HereTcl's, whatever the script is in.
        Err(Unwind::Handover) if script.setting.lang.is_none() => {
            repl::run(vm, &heretcl::LANGUAGE, linter, Ok(()))
        }
        Err(Unwind::Handover) => repl::run(vm, language, linter, Ok(())),
        loaded => repl::run(vm, language, linter, loaded),
    }
}

pub fn disassemble(vm: &mut Vm, arguments: &Disasm) -> Outcome<u8> {
    set_up(vm, &arguments.setting, &[])?;
    let language = language(vm, &arguments.setting, Some(&arguments.file));
    let text = read(&arguments.file)?;
    let functions = vm.in_mode(Mode::Run, true, |vm| (language.functions)(vm, &text))?;
    let listing = vm.disassemble(&functions)?;
    vm.output.line(&listing)?;
    Ok(0)
}
