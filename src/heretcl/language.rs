//! HereTcl as one of the languages that the command can run.

use std::sync::Arc;

use super::assist::DIM;
use super::word::{Line, Script};
use super::{assist, lower, read, run_read, run_top_level, session};
use crate::library::language::{Exports, Language, exports_of};
use crate::library::show;
use crate::object::{FunctionId, Namespace, Symbol, Value, symbol};
use crate::source::{Source, Span};
use crate::vm::{BodyKind, Definition, Function, Method, Outcome, Signature, Vm};

pub static LANGUAGE: Language = Language {
    name: "heretcl",
    extension: "ht",
    prompt: "% ",
    greeting: "Try `2 + 3 x 8` or `help`.",
    run: |vm, text| run_top_level(vm, text, Namespace::MAIN).map(drop),
    evaluate,
    answer,
    is_unfinished,
    export,
    functions,
};

fn print(vm: &mut Vm, prefix: &str, value: Value) -> Outcome<()> {
    let text = show(vm, value)?;
    vm.output.line(&format!("{prefix}{text}"))
}

fn run_alone(vm: &mut Vm, line: Arc<Line>) -> Outcome<Value> {
    run_read(vm, &Script { lines: vec![line] }, Namespace::MAIN)
}

fn evaluate(vm: &mut Vm, text: &Span) -> Outcome<()> {
    let script = read(text)?;
    match run_read(vm, &script, Namespace::MAIN)? {
        Value::Nil if session(vm).quiet || script.lines.is_empty() => Ok(()),
        value => print(vm, "", value),
    }
}

fn answer(vm: &mut Vm, text: &Span) -> Outcome<()> {
    // A transcript can be pasted back in, answers and all.
    let mut code = text
        .text()
        .lines()
        .map(str::trim_start)
        .filter(|line| !line.is_empty() && !line.starts_with('#'));
    if code.next().is_some_and(|line| line.starts_with("=> ")) {
        return Ok(());
    }
    for line in read(text)?.lines {
        let value = run_alone(vm, line)?;
        if !session(vm).quiet {
            show_answer(vm, value)?;
        }
    }
    Ok(())
}

/// Prints a value for the REPL, and keeps it in `$_`.
fn show_answer(vm: &mut Vm, value: Value) -> Outcome<()> {
    let last = vm.names.slot(Namespace::MAIN, symbol!("_"));
    vm.set_global(last, value)?;
    let Some(columns) = assist::columns(vm) else {
        return print(vm, "=> ", value);
    };
    let (text, size) = assist::shortened(vm, value, columns)?;
    let arrow = if vm.output.shows_colours() {
        format!("{DIM}=>{DIM:#}")
    } else {
        "=>".to_owned()
    };
    vm.output.line(&format!("{arrow} {text}"))?;
    if let Some(size) = size {
        let remark = format!("   {DIM}({size}; `puts $_` prints it all){DIM:#}");
        vm.output.styled(&remark)?;
    }
    Ok(())
}

fn is_unfinished(entry: &str) -> bool {
    let backslashes = entry
        .chars()
        .rev()
        .take_while(|&letter| letter == '\\')
        .count();
    match Source::new("", entry).whole().and_then(|text| read(&text)) {
        Err(error) => error.unfinished,
        Ok(script) => {
            // A backslash at the end of a comment continues nothing.
            let last = script.lines.last();
            let ends_in_code = last.is_some_and(|line| line.span.range().end == entry.len());
            ends_in_code && backslashes % 2 == 1
        }
    }
}

fn export(vm: &mut Vm, text: &Span) -> Outcome<Exports> {
    let namespace = vm.names.new_namespace();
    vm.names.publish(namespace);
    run_top_level(vm, text, namespace)?;
    Ok(exports_of(vm, namespace))
}

/// The functions of a script, its top level first.
/// What a line means depends on what has been defined, so the lines that only define are run.
fn functions(vm: &mut Vm, text: &Span) -> Outcome<Vec<FunctionId>> {
    let mut others = Vec::new();
    for line in read(text)?.lines {
        if only_defines(&line) {
            run_alone(vm, line)?;
        } else {
            others.push(line);
        }
    }
    let methods = commands_and_methods(vm);
    let mut functions = vec![top_level_function(vm, text, others)];
    for method in methods {
        if let Method::Function(function) = method
            && !vm.function(function).in_library()
        {
            functions.push(function);
        }
    }
    Ok(functions)
}

fn only_defines(line: &Line) -> bool {
    let definers = ["proc", "Class", "Mixin", "Machine", "param"];
    definers.iter().any(|definer| line.words[0].is(definer))
        || line.words.get(1).is_some_and(|word| word.is("method"))
}

fn commands_and_methods(vm: &mut Vm) -> Vec<Method> {
    let names = vm.names.all(Namespace::MAIN);
    let mut methods: Vec<Method> = names.filter_map(|(_, name)| name.command).collect();
    for class in vm.classes.ids() {
        let selectors: Vec<Symbol> = vm.classes[class].methods.keys().copied().collect();
        for selector in selectors {
            methods.extend(vm.lookup(class, selector));
        }
    }
    methods
}

fn top_level_function(vm: &mut Vm, text: &Span, lines: Vec<Arc<Line>>) -> FunctionId {
    let definition = Definition {
        name: Symbol::new("top level"),
        kind: BodyKind::InPlace,
        signature: Signature::default(),
        span: Some(text.clone()),
        body: Box::new(lower::Body {
            script: Arc::new(Script { lines }),
            defaults: Vec::new(),
        }),
    };
    vm.add_function(Function::new(Arc::new(definition), Namespace::MAIN))
}
