//! Getting a VM ready for a script, whatever is then done with it.

use std::ffi::OsStr;
use std::path::Path;

use rand_pcg::Pcg64Mcg;
use rand_pcg::rand_core::SeedableRng;

use super::arguments::Setting;
use super::progress;
use crate::library::language::{self, Language};
use crate::object::{Namespace, symbol};
use crate::source::{Error, Source, Span, nearest, read_all, with_plain_line_ends};
use crate::system::{self, signal, standard};
use crate::vm::{Mode, Outcome, Permissions, Unwind, Vm};
use crate::{api, heretcl};

pub fn set_up(vm: &mut Vm, setting: &Setting, arguments: &[&OsStr]) -> Outcome<()> {
    api::install(vm)?;
    api::set_checker(vm, progress::check);
    let argv = vm
        .heap
        .strings(arguments.iter().map(|word| word.to_string_lossy()));
    let slot = vm.names.slot(Namespace::MAIN, symbol!("argv"));
    vm.set_global(slot, argv)?;
    // The process is the script's own, so it may do with its descriptors what it likes.
    vm.permissions = Permissions {
        is_sandboxed: setting.sandbox,
        raw_calls: true,
    };
    vm.limits.memory = setting.max_memory.or(setting.sandbox.then_some(256 << 20));
    vm.limits.steps = setting
        .max_steps
        .or(setting.sandbox.then_some(1_000_000_000));
    vm.limits.always_collect = setting.always_collect;
    vm.compiling = !setting.stream;
    vm.heap.fuel = 0;
    vm.random = Pcg64Mcg::seed_from_u64(setting.seed.unwrap_or(0));
    for (name, word) in &setting.defines {
        heretcl::param_overrides(vm).insert(name.clone(), (word.clone(), false));
    }
    Ok(())
}

/// Runs a script up to its end or its first `run`. Answers its language.
pub fn load(
    vm: &mut Vm,
    file: &Path,
    setting: &Setting,
    silently: bool,
) -> Outcome<&'static Language> {
    set_up(vm, setting, &[])?;
    let language = language(vm, setting, Some(file));
    load_text(vm, language, &read(file)?, silently)?;
    Ok(language)
}

pub fn load_text(vm: &mut Vm, language: &Language, text: &Span, silently: bool) -> Outcome<()> {
    match vm.in_mode(Mode::Load, silently, |vm| (language.run)(vm, text)) {
        Ok(()) | Err(Unwind::Handover) => {}
        // `exit 0` ends a script as well as its last line does. A closed pipe leaves it half
        // loaded.
        Err(Unwind::Exit(0)) if !system::is_output_closed() => {}
        Err(unwind) => return Err(unwind),
    }
    warn_of_unused_defines(vm);
    Ok(())
}

/// Ctrl-C and SIGTERM ask the VM to stop. If the process is to `survive` Ctrl-C, so are the programs
/// that run beside it.
pub fn catch_interrupts(vm: &Vm, survive: bool) -> Result<(), Error> {
    if survive {
        system::process::shield_from_interrupts();
    }
    signal::catch_stop_signals(&vm.limits.interrupt, survive)
        .map_err(|reason| Error::io("cannot catch Ctrl-C", &reason))
}

/// The language that `--lang` names, or else the one that the file's name suggests.
pub fn language(vm: &mut Vm, setting: &Setting, file: Option<&Path>) -> &'static Language {
    let named = api::languages().find(|language| Some(language.name) == setting.lang.as_deref());
    named.unwrap_or_else(|| language::of_file(vm, file.unwrap_or(Path::new(""))))
}

pub fn read(file: &Path) -> Result<Span, Error> {
    if file.is_file() && file != Path::new("-") {
        return Source::load(file)?.whole();
    }
    signal::ending_at_once(|| read_from_another_program(file))
}

fn read_from_another_program(file: &Path) -> Result<Span, Error> {
    if file != Path::new("-") {
        return Source::load(file)?.whole();
    }
    let text = read_all("standard input", standard::input())?;
    Source::new("<input>", with_plain_line_ends(text)).whole()
}

pub fn warn_of_unused_defines(vm: &mut Vm) {
    for unused in unused_defines(vm) {
        vm.output.warn(&format!("warning: {unused}"));
    }
}

/// What to say of each `-D` that no `param` has asked for.
pub fn unused_defines(vm: &mut Vm) -> Vec<String> {
    let mut overrides = heretcl::param_overrides(vm).clone();
    overrides.retain(|_, (_, is_used)| !*is_used);
    let describe = |name: &String| {
        let names = vm.names.all(Namespace::MAIN);
        let variables = names.filter(|(_, known)| !known.variable.is_placeholder());
        let near = nearest(name, variables.map(|(_, known)| known.name.text()));
        let hint = near
            .map(|near| format!("; did you mean `{near}`?"))
            .unwrap_or_default();
        format!("-D {name} has no effect, since the script has no `param {name}`{hint}")
    };
    overrides.keys().map(describe).collect()
}
