//! Hecl, of both its eras: a reader, a lowering and a vocabulary. `docs/hecl.md` has the rules.
//!
//! Text is a String or a Symbol, a list an Array, and a hash a Dict, so values pass to and from
//! HereTcl as they are. Any text may come to be run, so the commands call the lowering as well as
//! being called by what it makes.

mod commands;
mod dialect;
mod dispatch;
mod list;
mod lower;
mod number;
mod reader;
mod recent;
mod run;
mod script;
mod state;
mod trace;
mod value;

use std::f64::consts::{E, PI};

use lower::Code;
use state::state;

use crate::heretcl::commands::timers;
use crate::library::language::{Exports, Language};
use crate::object::{Context, FunctionId, Items, Namespace, Value, symbol};
use crate::source::{Error, Source, Span};
use crate::vm::{Function, Method, Outcome, Vm};

pub static LANGUAGE: Language = Language {
    name: "hecl",
    extension: "hcl",
    prompt: "hecl> ",
    greeting: "Try `+ 2 [* 3 8]` or `intro commands`.",
    run: |vm, text| run_program(vm, text).map(drop),
    evaluate,
    answer,
    is_unfinished,
    export,
    functions,
};

/// A namespace with Hecl's commands and preset variables.
fn new_namespace(vm: &mut Vm, text: &Span) -> Result<Namespace, Error> {
    let namespace = vm.names.new_namespace();
    commands::install(vm, namespace)?;
    let given = vm
        .names
        .find(Namespace::MAIN, symbol!("argv"))
        .map(|slot| vm.names[slot].variable);
    let mut argv = Items::new();
    if let Some(path) = &text.source.path {
        argv.push(vm.heap.string(path.to_string_lossy()));
    }
    if let Some(given) = given
        && let Some(arguments) = value::parts(vm, given)
    {
        argv.extend(arguments);
    }
    for (name, value) in [
        (symbol!("argv"), vm.heap.array(argv)),
        (symbol!("pi"), Value::float(PI)),
        (symbol!("e"), Value::float(E)),
    ] {
        let slot = vm.names.slot(namespace, name);
        vm.set_global(slot, value)?;
    }
    Ok(namespace)
}

fn program_namespace(vm: &mut Vm, text: &Span) -> Result<Namespace, Error> {
    if let Some(namespace) = state(vm).namespace {
        return Ok(namespace);
    }
    let namespace = new_namespace(vm, text)?;
    state(vm).namespace = Some(namespace);
    Ok(namespace)
}

/// Runs `work` as top-level code, whose errors no Hecl code can catch any more.
fn at_top(
    vm: &mut Vm,
    namespace: Namespace,
    work: impl FnOnce(&mut Vm) -> Outcome<Value>,
) -> Outcome<Value> {
    vm.in_context(Context::top(namespace), |vm| {
        let result = work(vm);
        trace::returned(vm, result).map_err(|unwind| unwind.map(|error| trace::uncaught(vm, error)))
    })
}

/// Timers that are due when the text ends still run.
fn run_program(vm: &mut Vm, text: &Span) -> Outcome<Value> {
    let namespace = program_namespace(vm, text)?;
    at_top(vm, namespace, |vm| {
        let value = run::file(vm, text)?;
        vm.holding(|vm| {
            vm.hold(value);
            timers::run_ready_scripts(vm)?;
            Ok(value)
        })
    })
}

/// An empty result shows as nothing at all.
fn print(vm: &mut Vm, prefix: &str, value: Value) -> Outcome<()> {
    let text = value::text(vm, value)?;
    if text.is_empty() {
        Ok(())
    } else {
        vm.output.line(&format!("{prefix}{text}"))
    }
}

fn evaluate(vm: &mut Vm, text: &Span) -> Outcome<()> {
    let value = run_program(vm, text)?;
    print(vm, "", value)
}

fn answer(vm: &mut Vm, text: &Span) -> Outcome<()> {
    if super::is_pasted_answer(text) {
        return Ok(());
    }
    let value = run_program(vm, text)?;
    print(vm, "=> ", value)
}

fn is_unfinished(entry: &str) -> bool {
    let script = Source::new("", entry)
        .whole()
        .and_then(|text| reader::read(&text));
    match script {
        Ok(script) => script.is_open,
        Err(error) => error.unfinished,
    }
}

fn export(vm: &mut Vm, text: &Span) -> Outcome<Exports> {
    let namespace = new_namespace(vm, text)?;
    let presets: Vec<_> = vm
        .names
        .all(namespace)
        .map(|(slot, name)| (slot, name.variable))
        .collect();
    at_top(vm, namespace, |vm| run::file(vm, text))?;
    let exports = vm
        .names
        .all(namespace)
        .filter_map(|(slot, name)| match name.command {
            Some(proc @ Method::Function(_)) => Some((name.name, proc)),
            _ if name.variable.is_placeholder() || presets.contains(&(slot, name.variable)) => None,
            _ => Some((name.name, Method::Variable(slot))),
        });
    Ok(exports.collect())
}

/// The literal `proc` commands are run, since nothing else gives the bodies.
fn functions(vm: &mut Vm, text: &Span) -> Outcome<Vec<FunctionId>> {
    let namespace = program_namespace(vm, text)?;
    let mut script = reader::read(text).map_err(trace::with_place)?;
    let defines = |words: &[script::Word]| {
        words[0].text() == Some("proc") && words.iter().all(|word| word.text().is_some())
    };
    let definitions: Vec<_> = script
        .commands
        .extract_if(.., |command| defines(&command.words))
        .collect();
    for definition in definitions {
        at_top(vm, namespace, |vm| Code::of(&definition).run(vm))?;
    }
    let top = vm.add_function(Function::new(Code::new(script).definition, namespace));
    let procs = vm
        .names
        .all(namespace)
        .filter_map(|(_, name)| match name.command {
            Some(Method::Function(function)) => Some(function),
            _ => None,
        });
    Ok([top].into_iter().chain(procs).collect())
}
