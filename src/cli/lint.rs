//! `heretcl lint`, and the warnings that the other commands show.

use std::path::{Path, PathBuf};

use serde_json::{Value as Json, json};

use super::arguments::Lint;
use super::files;
use super::setup::{catch_interrupts, read};
use super::status::FAILED;
use crate::heretcl::lint::{Linter, Purpose, in_order};
use crate::library::language;
use crate::source::{Severity, Span, Warning};
use crate::view::text::count;
use crate::vm::{Outcome, Unwind, Vm};
use crate::{api, heretcl};

/// How long a script may take to load.
const STEPS: u64 = 50_000_000;
/// More would hide what the command is there to show.
const MOST_BESIDE_A_RESULT: usize = 20;

pub fn run(vm: &mut Vm, arguments: &Lint) -> Outcome<u8> {
    api::install(vm)?;
    catch_interrupts(vm, false)?;
    let mut warnings = Vec::new();
    let mut has_failed = false;
    for file in scripts(&arguments.files)? {
        vm.notice_interrupt()?;
        if *language::of_file(vm, &file) != heretcl::LANGUAGE {
            vm.output.warn(&format!(
                "{} is passed over: only HereTcl has warnings.",
                file.display()
            ));
            continue;
        }
        match read(&file) {
            Ok(text) => warnings.extend(api::lint::warnings(vm, &text, STEPS).0),
            Err(error) => {
                vm.output.report(&error);
                has_failed = true;
            }
        }
    }
    let warnings = in_order(warnings);
    if arguments.json {
        let all: Json = warnings.iter().map(as_json).collect();
        vm.output.line(&json!({ "warnings": all }).to_string())?;
    } else if let Some(last) = warnings.last() {
        for warning in &warnings {
            vm.output.styled(&format!("{}\n", warning.draw(true)))?;
        }
        let mut summary = format!("{}.", count(warnings.len(), "warning"));
        if last.severity != Severity::Unreadable {
            summary += &format!(
                " A comment such as `# allow {}`, on a line or above it, allows one.",
                last.code
            );
        }
        vm.output.line(&summary)?;
    }
    Ok(if has_failed || !warnings.is_empty() {
        FAILED
    } else {
        0
    })
}

fn scripts(paths: &[PathBuf]) -> Outcome<Vec<PathBuf>> {
    let is_a_script = |path: &Path| path.extension().is_some_and(|it| it == "ht");
    Ok(files::below(paths, is_a_script)?)
}

pub fn as_json(warning: &Warning) -> Json {
    json!({
        "file": warning.span.source.name,
        "line": warning.span.line(),
        "column": warning.span.column(),
        "code": warning.code,
        "message": warning.message,
        "help": warning.help,
    })
}

/// The warnings for a text that is about to be run. That will itself show what fails at once.
pub fn before_running(linter: &mut Linter, vm: &Vm, text: &Span, purpose: Purpose) -> Vec<Warning> {
    let mut warnings = linter.read(vm, text, purpose);
    if warnings
        .iter()
        .any(|it| it.severity == Severity::Unreadable)
    {
        warnings.clear();
    }
    warnings.retain(|it| it.severity != Severity::Evident);
    warnings
}

/// Shows them on standard error. Under `--strict`, any ends the program.
pub fn show(vm: &mut Vm, warnings: &[Warning], is_strict: bool) -> Outcome<()> {
    for warning in warnings.iter().take(MOST_BESIDE_A_RESULT) {
        vm.output.warn(&warning.draw(true));
    }
    if warnings.len() > MOST_BESIDE_A_RESULT {
        vm.output.warn("`heretcl lint` shows more warnings.");
    }
    if is_strict && !warnings.is_empty() {
        vm.output
            .warn("With --strict a warning is an error, so this goes no further.");
        return Err(Unwind::Exit(FAILED));
    }
    Ok(())
}
