//! HereTcl as one of the languages that the command can run.

use std::sync::Arc;

use super::assist::DIM;
use super::word::{Line, Script};
use super::{assist, lower, read, run_read, run_top_level, session};
use crate::library::language::{Exports, Language};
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
    read(text)?.lines.into_iter().try_for_each(|line| {
        let value = run_read(vm, &Script { lines: vec![line] }, Namespace::MAIN)?;
        if session(vm).quiet {
            Ok(())
        } else {
            show_answer(vm, value)
        }
    })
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
    size.map_or(Ok(()), |size| {
        vm.output
            .styled(&format!("   {DIM}({size}; `puts $_` prints it all){DIM:#}"))
    })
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
            backslashes % 2 == 1
                && script
                    .lines
                    .last()
                    .is_some_and(|line| line.span.range().end == entry.len())
        }
    }
}

fn export(vm: &mut Vm, text: &Span) -> Outcome<Exports> {
    let namespace = vm.names.new_namespace();
    vm.names.publish(namespace);
    run_top_level(vm, text, namespace)?;
    let exports = vm
        .names
        .all(namespace)
        .filter_map(|(slot, name)| match name.command {
            Some(proc @ Method::Function(_)) => Some((name.name, proc)),
            _ => (!name.variable.is_placeholder()).then_some((name.name, Method::Variable(slot))),
        });
    Ok(exports.collect())
}

/// What a line means depends on what has been defined, so the lines that only define are run.
fn functions(vm: &mut Vm, text: &Span) -> Outcome<Vec<FunctionId>> {
    let defines = |line: &Arc<Line>| {
        let is = |place: usize, words: &[&str]| {
            line.words
                .get(place)
                .is_some_and(|word| words.iter().any(|text| word.is(text)))
        };
        is(0, &["proc", "Class", "Mixin", "Machine", "param"]) || is(1, &["method"])
    };
    let (definitions, lines): (Vec<_>, _) = read(text)?.lines.into_iter().partition(defines);
    definitions.into_iter().try_for_each(|line| {
        run_read(vm, &Script { lines: vec![line] }, Namespace::MAIN).map(drop)
    })?;
    let mut methods: Vec<Method> = vm
        .names
        .all(Namespace::MAIN)
        .filter_map(|(_, name)| name.command)
        .collect();
    for class in vm.classes.ids() {
        let selectors: Vec<Symbol> = vm.classes[class].methods.keys().copied().collect();
        methods.extend(
            selectors
                .into_iter()
                .filter_map(|selector| vm.lookup(class, selector)),
        );
    }
    let body = Box::new(lower::Body {
        script: Arc::new(Script { lines }),
        defaults: Vec::new(),
    });
    let (name, signature) = (Symbol::new("top level"), Signature::default());
    let top = Definition {
        name,
        kind: BodyKind::InPlace,
        signature,
        span: Some(text.clone()),
        body,
    };
    let top = vm.add_function(Function::new(Arc::new(top), Namespace::MAIN));
    let bodies = methods.into_iter().filter_map(|method| {
        if let Method::Function(function) = method {
            Some(function)
        } else {
            None
        }
    });
    Ok([top]
        .into_iter()
        .chain(bodies.filter(|&function| !vm.function(function).in_library()))
        .collect())
}
