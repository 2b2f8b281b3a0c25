//! Hedgehog Lisp: a reader, a macro expander and a lowering, with its builtins and its prelude.
//!
//! Text becomes forms in `reader`, `expand` rewrites them, and `lower` turns each function that the
//! program reaches into a core tree. All of that comes before anything runs.
//!
//! Each folder uses only those before it: `builtins`, `unix`, `machines`, `lower`.

mod builtins;
mod convert;
mod encoding;
mod expand;
mod export;
mod form;
mod function;
mod handover;
mod lower;
mod machines;
mod print;
mod program;
mod reader;
mod rules;
mod unix;
mod value;
mod vocabulary;

use crate::heretcl;
use crate::library::language::Language;
use crate::object::{FunctionId, Value};
use crate::source::{Source, Span};
use crate::vm::{Outcome, Vm};
use form::Form;
use print::Printer;
use program::{Compiled, Program, with_main};

pub static LANGUAGE: Language = Language {
    name: "hedgehog",
    extension: "hl",
    prompt: "hh> ",
    greeting: "This is Hedgehog Lisp. Try `(map (fn (n) (* n n)) '(1 2 3))`.",
    run,
    evaluate,
    answer,
    is_unfinished,
    export: export::export,
    functions,
};

/// HereTcl's commands that the REPL takes too, without parentheses, while it has machines to step.
const STEPPING: [&str; 8] = [
    "machines", "pending", "step", "back", "history", "run", "check", "simulate",
];

/// Whether a form only defines or prints, so that its value is not worth showing.
fn is_quiet(form: &Form) -> bool {
    form.call()
        .is_some_and(|(head, _)| matches!(head.text(), "def" | "set" | "print" | "pr" | "trace"))
}

/// Runs compiled forms, and prints the value of the last after `prefix`.
fn run_and_show(
    vm: &mut Vm,
    compiled: &Compiled,
    prefix: &str,
    printer: fn(Value) -> Printer,
) -> Outcome<()> {
    let value = compiled.run(vm)?;
    if compiled.forms.last().is_none_or(is_quiet) {
        return Ok(());
    }
    vm.holding(|vm| {
        vm.output.write(prefix.as_bytes())?;
        printer(vm.hold(value)).print(vm)?;
        vm.output.line("")
    })
}

fn run(vm: &mut Vm, text: &Span) -> Outcome<()> {
    let compiled = with_main(vm, |vm, main| main.compile(vm, text))?;
    compiled.run(vm)?;
    Ok(())
}

fn evaluate(vm: &mut Vm, text: &Span) -> Outcome<()> {
    let compiled = with_main(vm, |vm, main| main.compile(vm, text))?;
    run_and_show(vm, &compiled, "", Printer::new)
}

fn answer(vm: &mut Vm, text: &Span) -> Outcome<()> {
    if super::is_pasted_answer(text) {
        return Ok(());
    }
    let first_word = text.text().split_whitespace().next();
    if machines::are_at_rest(vm) && first_word.is_some_and(|word| STEPPING.contains(&word)) {
        return (heretcl::LANGUAGE.answer)(vm, text);
    }
    for form in with_main(vm, |_, main| main.read(text))? {
        let compiled = with_main(vm, |vm, main| main.compile_forms(vm, &[form], text))?;
        run_and_show(vm, &compiled, "=> ", |value| Printer::new(value).quoting())?;
    }
    Ok(())
}

fn is_unfinished(entry: &str) -> bool {
    let forms = Source::new("", entry)
        .whole()
        .and_then(|text| reader::read(&text, &mut program::predefined()));
    forms.is_err_and(|error| error.unfinished)
}

fn functions(vm: &mut Vm, text: &Span) -> Outcome<Vec<FunctionId>> {
    let mut program = Program::new(vm)?;
    let Compiled {
        top_level,
        mut functions,
        ..
    } = program.compile(vm, text)?;
    let names: Vec<_> = program.top_level.functions.keys().copied().collect();
    for name in names {
        // A mistake in a function that nothing reaches is none, and there is no code to list.
        if let Ok(made) = program.require(vm, name) {
            functions.extend(made);
        }
    }
    functions.sort_by_key(|&function| {
        let span = vm.function(function).definition.span.as_ref();
        span.map(|span| span.range().start)
    });
    functions.insert(0, top_level);
    Ok(functions)
}
