//! `heretcl test`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use serde_json::{Value as Json, json};

use super::arguments::Test as Arguments;
use super::setup::{catch_interrupts, read, set_up};
use super::status::{FAILED, even_if_unread};
use super::{files, lint};
use crate::experiment::testing::{self, Test};
use crate::heretcl::lint::{Linter, Purpose};
use crate::source::{Error, Kind, Span};
use crate::system::Clock;
use crate::view::text::{BAD, GOOD, without_controls};
use crate::vm::{Outcome, Output, Unwind, Vm};
use crate::{api, heretcl, runtime};

/// How much of what a test prints is kept, to be shown if it fails.
const MOST_OUTPUT: usize = 64 << 10;

/// The end of what has been printed.
#[derive(Clone, Default)]
struct Printed(Arc<Mutex<Vec<u8>>>);

impl Write for Printed {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let mut kept = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        kept.extend(bytes);
        let surplus = kept.len().saturating_sub(MOST_OUTPUT);
        kept.drain(..surplus);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

struct Tested {
    file: String,
    name: String,
    line: Option<usize>,
    error: Option<Error>,
    output: String,
}

struct Tester<'a> {
    /// It only prints and warns. Each file gets a VM of its own.
    vm: &'a mut Vm,
    arguments: &'a Arguments,
    results: Vec<Tested>,
}

pub fn is_for_tests(path: &Path) -> bool {
    path.as_os_str().as_encoded_bytes().ends_with(b"_test.ht")
}

pub fn run(vm: &mut Vm, arguments: &Arguments) -> Outcome<u8> {
    api::install(vm)?;
    catch_interrupts(vm, false)?;
    let here = [PathBuf::from(".")];
    let paths = if arguments.paths.is_empty() {
        &here[..]
    } else {
        &arguments.paths
    };
    let mut tester = Tester {
        vm,
        arguments,
        results: Vec::new(),
    };
    for file in files::below(paths, is_for_tests)? {
        tester.file(&file)?;
    }
    let results = tester.results;
    let failed = results.iter().filter(|it| it.error.is_some()).count();
    let passed = results.len() - failed;
    if results.is_empty() {
        vm.output.warn(match arguments.filter {
            Some(_) => "No test has that in its name.",
            None => "No test was found. `test NAME BLOCK` declares one, and a folder is searched for `*_test.ht`.",
        });
    }
    even_if_unread(if arguments.json {
        let tests: Json = results.iter().map(as_json).collect();
        vm.output
            .line(&json!({ "passed": passed, "failed": failed, "tests": tests }).to_string())
    } else {
        vm.output.line(&format!("{passed} passed, {failed} failed"))
    })?;
    Ok(if failed > 0 || passed == 0 { FAILED } else { 0 })
}

fn as_json(result: &Tested) -> Json {
    json!({
        "file": result.file,
        "name": result.name,
        "line": result.line,
        "passed": result.error.is_none(),
        "error": result.error.as_ref().map(Error::in_one_line),
        "output": result.output,
    })
}

/// Runs `work` with its output kept. Answers any error that fails it, and that output.
fn attempt(
    vm: &mut Vm,
    work: impl FnOnce(&mut Vm) -> Outcome<()>,
) -> Outcome<(Option<Error>, String)> {
    let printed = Printed::default();
    vm.output = Output::to(printed.clone());
    let error = match work(vm).map_err(Unwind::stranded) {
        Ok(()) => runtime::runtime(vm).reported_failure().take(),
        Err(Unwind::Error(error)) if error.kind != Kind::Internal => Some(error),
        Err(Unwind::Exit(status)) => Some(Error::new(
            Kind::Assertion,
            format!("`exit {status}` has ended it early"),
        )),
        Err(unwind) => return Err(unwind),
    };
    vm.output.flush()?;
    let printed = printed.0.lock().unwrap_or_else(PoisonError::into_inner);
    Ok((error, String::from_utf8_lossy(&printed).into_owned()))
}

impl Tester<'_> {
    fn file(&mut self, path: &Path) -> Outcome<()> {
        let file = path.display().to_string();
        let text = read(path);
        if let Ok(text) = &text {
            let warnings =
                lint::before_running(&mut Linter::default(), self.vm, text, Purpose::Script);
            lint::show(self.vm, &warnings, self.arguments.setting.strict)?;
        }
        let loaded = &mut Vm::new(heretcl::HOOKS);
        loaded.limits.interrupt = self.vm.limits.interrupt.clone();
        let (error, output) = attempt(loaded, |vm| {
            set_up(vm, &self.arguments.setting, &[])?;
            *runtime::clock(vm) = Clock::Virtual(0);
            (heretcl::LANGUAGE.run)(vm, &text?)
        })?;
        if error.is_some() {
            return self.note(Tested {
                file,
                name: "(loading)".to_owned(),
                line: None,
                error,
                output,
            });
        }
        let filter = self.arguments.filter.as_deref().unwrap_or_default();
        let tests = testing::declared(loaded).to_vec();
        for test in tests.iter().filter(|it| it.name.text().contains(filter)) {
            let mut fork = loaded.fork();
            fork.vm().limits.interrupt = loaded.limits.interrupt.clone();
            let (error, output) = attempt(fork.vm(), |vm| run_one(vm, test))?;
            let error = error.map(|error| match &test.span {
                Some(span) => error.at(span),
                None => error,
            });
            let line = test.span.as_ref().map(Span::line);
            self.note(Tested {
                file: file.clone(),
                name: test.name.to_string(),
                line,
                error,
                output,
            })?;
        }
        Ok(())
    }

    fn note(&mut self, result: Tested) -> Outcome<()> {
        if !self.arguments.json {
            let (style, word) = if result.error.is_some() {
                (BAD, "FAIL")
            } else {
                (GOOD, "ok  ")
            };
            let mut text = format!(
                "{style}{word}{style:#} {}",
                without_controls(&format!("{}: {}", result.file, result.name))
            );
            if let Some(error) = &result.error {
                text.extend(
                    result
                        .output
                        .lines()
                        .map(|line| format!("\n  | {}", without_controls(line))),
                );
                text += &format!("\n{}\n", error.draw(true));
            }
            even_if_unread(
                self.vm
                    .output
                    .styled(&text)
                    .and_then(|()| self.vm.output.flush()),
            )?;
        }
        self.results.push(result);
        Ok(())
    }
}

fn run_one(vm: &mut Vm, test: &Test) -> Outcome<()> {
    let value = test.run(vm)?;
    Ok(api::insist_on_a_pass(vm, value)?)
}
