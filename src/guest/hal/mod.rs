//! HAL: a small object language with Python's indentation and Ruby's blocks.
//!
//! Each part uses only those before it: `reader`, `model`, `library`, `lower`, `export`.

mod export;
mod library;
mod lower;
mod model;
mod reader;

use crate::library::language::{Exports, Language};
use crate::object::{FunctionId, Value};
use crate::source::{Error, Source, Span};
use crate::vm::{Extension, Outcome, Unwind, Vm};
use library::print;
use lower::modules::{self, Module};
use model::NONE;
use model::errors::settle_kind;
use model::routine::native_method;
use model::world::{Core, add_native_classes, world};
use reader::read;

pub static LANGUAGE: Language = Language {
    name: "hal",
    extension: "hal",
    prompt: ">>> ",
    greeting: "This is HAL: try `5.times: print \"Hello\"`.",
    run: |vm, text| run(vm, text).map(drop),
    evaluate,
    answer,
    is_unfinished,
    export,
    functions,
};

/// The module of the program, which the REPL goes on with.
#[derive(Clone, Default)]
struct Main(Option<Module>);

impl Extension for Main {}

fn set_up(vm: &mut Vm) -> Result<(), Error> {
    if world(vm).answerer.is_some() {
        return Ok(());
    }
    add_native_classes(vm);
    library::install(vm)?;
    let kernel = world(vm).class(Core::Kernel);
    let entries = library::twins(vm, modules::KERNEL)?;
    world(vm).tables_mut(kernel).methods.extend(entries);
    world(vm).answerer = Some(native_method(vm, &lower::ANSWER)?);
    Ok(())
}

fn module_for(vm: &mut Vm, text: &Span) -> Result<Module, Error> {
    set_up(vm)?;
    let stem = text
        .source
        .path
        .as_deref()
        .and_then(|path| path.file_stem());
    Module::new(
        vm,
        &stem.map_or("main".into(), |stem| stem.to_string_lossy()),
    )
}

fn run(vm: &mut Vm, text: &Span) -> Outcome<Value> {
    let module = match vm.extensions.get::<Main>().0 {
        Some(module) => module,
        None => module_for(vm, text)?,
    };
    vm.extensions.get::<Main>().0 = Some(module);
    module
        .run(vm, text)
        .map_err(|unwind| unwind.map(settle_kind))
}

fn evaluate(vm: &mut Vm, text: &Span) -> Outcome<()> {
    match run(vm, text)? {
        NONE => Ok(()),
        value => {
            let text = print::text(vm, value)?;
            vm.output.line(&text)
        }
    }
}

fn answer(vm: &mut Vm, text: &Span) -> Outcome<()> {
    if text.text().trim() == "quit" {
        return Err(Unwind::Exit(0));
    }
    let mut lines = text.text().lines().map(str::trim);
    if lines.all(|line| line.is_empty() || line.starts_with('#')) {
        return Ok(());
    }
    let value = run(vm, text)?;
    let shown = print::shown(vm, value)?;
    vm.output.line(&format!(" => {shown}"))
}

/// An indented block goes on until an empty line.
fn is_unfinished(entry: &str) -> bool {
    let ends_blank = entry
        .rsplit('\n')
        .next()
        .is_some_and(|last| last.trim().is_empty());
    match Source::new("", entry).whole().and_then(|text| read(&text)) {
        Ok(program) => program.ends_indented && !ends_blank,
        Err(error) => error.unfinished,
    }
}

fn export(vm: &mut Vm, text: &Span) -> Outcome<Exports> {
    set_up(vm)?;
    export::prepare(vm)?;
    let module = module_for(vm, text)?;
    module
        .run(vm, text)
        .map_err(|unwind| unwind.map(settle_kind))?;
    Ok(export::exports(vm, module.object))
}

fn functions(vm: &mut Vm, text: &Span) -> Outcome<Vec<FunctionId>> {
    let program = read(text)?;
    let Module { object, namespace } = module_for(vm, text)?;
    let top = lower::file(vm, &program.top, object, namespace);
    let mut functions = vec![vm.add_function(top)];
    for body in &program.methods {
        functions.push(vm.add_function(lower::method(body, object, namespace)));
    }
    Ok(functions)
}
