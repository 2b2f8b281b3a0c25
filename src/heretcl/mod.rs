//! The HereTcl language: its reader, the stream loop that defines it, its lowering to the core
//! tree, and its commands.

pub mod assist;
pub mod commands;
mod construct;
mod control;
mod data;
pub mod define;
mod evaluate;
mod form;
pub mod giving_way;
mod language;
pub mod lint;
mod logging;
mod lower;
mod maths;
mod mistake;
pub mod outline;
mod parameters;
mod reader;
pub mod recovery;
mod stream;
mod stream_object;
mod substitute;
mod switch;
mod trace;
mod word;

pub use commands::param_overrides;
pub use construct::{construct, define_heir_of};
pub use evaluate::finish as finish_line;
pub use form::{Form, define_commands as define_forms, define_methods};
pub use language::LANGUAGE;
pub use mistake::odd_character;
use reader::read;
pub use stream::Stream;
pub use trace::trace_everything;
use word::Script;

use crate::library;
use crate::object::{ClassId, Context, Namespace, Symbol, Value, symbol};
use crate::source::{Source, Span};
use crate::vm::{Extension, Hooks, Method, Native, Outcome, Unwind, Vm};

/// The part of the library that is written in HereTcl.
const OBJECTS: [(&str, &str); 4] = [
    (
        "objects/comparator.ht",
        include_str!("../../objects/comparator.ht"),
    ),
    (
        "objects/enumerator.ht",
        include_str!("../../objects/enumerator.ht"),
    ),
    (
        "objects/iterator.ht",
        include_str!("../../objects/iterator.ht"),
    ),
    (
        "objects/builtin.ht",
        include_str!("../../objects/builtin.ht"),
    ),
];

/// The library's classes that have their names only after `use`.
pub const USED_CLASSES: [&str; 6] = ["Csv", "Time", "Random", "Table", "Plot", "PriorityQueue"];

pub const HOOKS: Hooks = Hooks {
    perform: evaluate::perform,
    command: evaluate::perform_command,
    block: data::block_of,
    braced: |text| word::Braced::new(text),
    spellings: data::spellings,
};

/// What the stream loop keeps between lines.
#[derive(Clone, Default)]
struct Session {
    /// The last line only bound, defined, sent or printed.
    quiet: bool,
    /// The class whose body is running, and the depth of the frame that runs it.
    defining: Option<(ClassId, usize)>,
    tracer: Option<trace::Tracer>,
    /// The `now`s that the running `puts` only prints, by the addresses of their lines.
    logged_times: Vec<usize>,
}

impl Extension for Session {}

fn session(vm: &mut Vm) -> &mut Session {
    vm.extensions.get()
}

/// For a form that decides for itself whether the REPL should show its value.
pub fn stay_quiet(vm: &mut Vm, quiet: bool) {
    session(vm).quiet = quiet;
}

/// Puts the language and its library into the library's namespace.
pub fn install(vm: &mut Vm) -> Outcome<()> {
    library::install(vm)?;
    library::language::register(vm, &LANGUAGE);
    form::define_methods(vm, ClassId::OBJECT, control::OBJECT)?;
    for class in [ClassId::PROC, ClassId::ARRAY, ClassId::STRING] {
        form::define_methods(vm, class, control::BLOCK)?;
    }
    define::install(vm)?;
    stream_object::install(vm);
    commands::install(vm)?;
    for (name, text) in OBJECTS {
        run_top_level(vm, &Source::new(name, text).whole()?, Namespace::LIBRARY)?;
    }
    vm.names.keep_private(symbol!("Cursor"));
    vm.adding_newer_methods(|vm| {
        library::install_newer(vm)?;
        form::define_methods(vm, ClassId::OBJECT, control::NEWER_ON_OBJECT)?;
        let text = include_str!("../../objects/collections.ht");
        let source = Source::new("objects/collections.ht", text);
        run_top_level(vm, &source.whole()?, Namespace::LIBRARY).map(drop)
    })
}

/// Adds commands to the library.
pub fn define_commands(vm: &mut Vm, natives: &'static [Native]) -> Outcome<()> {
    for native in natives {
        let name = Symbol::new(native.description.name);
        vm.define_command(Namespace::LIBRARY, name, Some(Method::Native(native)))?;
    }
    Ok(())
}

/// Reads and runs a text as top-level code.
pub fn run_top_level(vm: &mut Vm, text: &Span, namespace: Namespace) -> Outcome<Value> {
    if namespace == Namespace::MAIN {
        library::language::note_main_script(vm, &text.source);
    }
    run_read(vm, &read(text)?, namespace)
}

/// Runs lines as top-level code, which `return` ends.
fn run_read(vm: &mut Vm, script: &Script, namespace: Namespace) -> Outcome<Value> {
    let run = |vm: &mut Vm| {
        let mut value = Value::Nil;
        for (place, line) in script.lines.iter().enumerate() {
            let discarded = place + 1 < script.lines.len();
            value = match evaluate::run_line(vm, line, discarded) {
                Ok(value) => value,
                Err(Unwind::LeaveTop) => return Err(Unwind::LeaveTop),
                Err(unwind) => return Err(unwind.stranded().at(&line.span)),
            };
            if namespace == Namespace::MAIN {
                library::language::update_main_module(vm)?;
            }
        }
        Ok(value)
    };
    match vm.in_context(Context::top(namespace), run) {
        Err(Unwind::LeaveTop) => Ok(vm.leaving()),
        result => result,
    }
}
