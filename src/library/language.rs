//! The languages that a VM can read, and the Modules that their files become.

use std::path::{Path, PathBuf};

use super::{make_instance, operand};
use crate::object::{FunctionId, Map, Marker, Namespace, Symbol, Value, symbol};
use crate::source::{Source, Span};
use crate::vm::{ClassKind, Extension, Method, Outcome, Vm};

/// What a Module answers, by selector.
pub type Exports = Vec<(Symbol, Method)>;

/// A language sets itself up when one of these is first called, so that it costs the others nothing.
/// Whatever it runs goes into a frame of its own, since the caller may be any language's code.
pub struct Language {
    /// As `--lang` takes it.
    pub name: &'static str,
    /// Of its files, without the point.
    pub extension: &'static str,
    pub prompt: &'static str,
    /// A first thing to try in the REPL.
    pub greeting: &'static str,
    /// Runs a program. The REPL goes on with the names that it leaves.
    pub run: fn(&mut Vm, &Span) -> Outcome<()>,
    /// Runs the text of `-e`, and prints its value, bare.
    pub evaluate: fn(&mut Vm, &Span) -> Outcome<()>,
    /// Runs an entry of the REPL, and prints what the REPL shows for it.
    pub answer: fn(&mut Vm, &Span) -> Outcome<()>,
    /// Whether more lines could still belong to this entry of the REPL.
    pub is_unfinished: fn(&str) -> bool,
    /// Runs a file for `import`. Each export takes and answers HereTcl's values, and its operands by position.
    pub export: fn(&mut Vm, &Span) -> Outcome<Exports>,
    /// The top-level code of a program and each body that it defines, for `disasm`. It runs none of the program.
    pub functions: fn(&mut Vm, &Span) -> Outcome<Vec<FunctionId>>,
}

#[derive(Clone, Default)]
struct Languages {
    /// The first is that of any file which no other claims.
    known: Vec<&'static Language>,
    modules: Map<PathBuf, Value>,
}

impl Extension for Languages {
    fn trace(&self, marker: &mut Marker) {
        self.modules.values().for_each(|&module| marker.value(module));
    }
}

fn languages(vm: &mut Vm) -> &mut Languages {
    vm.extensions.get()
}

pub fn register(vm: &mut Vm, language: &'static Language) {
    languages(vm).known.push(language);
}

pub fn of_file(vm: &mut Vm, path: &Path) -> &'static Language {
    let known = &languages(vm).known;
    known
        .iter()
        .find(|language| path.extension().is_some_and(|extension| extension == language.extension))
        .unwrap_or(&known[0])
}

/// The Module of a file, which runs when it is first imported.
pub fn import(vm: &mut Vm, path: &Path) -> Outcome<Value> {
    let key = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    if let Some(&module) = languages(vm).modules.get(&key) {
        return Ok(module);
    }
    vm.only_at_top(|| "be the first to import a file".to_owned())?;
    let text = Source::load(path)?.whole()?;
    let parent = operand::class(vm, vm.names.object(Namespace::LIBRARY, symbol!("Module")).into())?;
    let class = vm.classes.add(vm.classes[parent].name, ClassKind::Plain, Some(parent));
    let module = make_instance(vm, class, &[], |_, value| Ok(value)).map(|module| vm.heap.instance(module))?;
    vm.heap.labels.insert(module, Symbol::new(&path.file_stem().unwrap_or_default().to_string_lossy()));
    // It is listed before it runs, so that two files may import each other.
    languages(vm).modules.insert(key.clone(), Value::Instance(module));
    let exports = (of_file(vm, path).export)(vm, &text).inspect_err(|_| _ = languages(vm).modules.remove(&key))?;
    exports.into_iter().try_for_each(|(name, method)| vm.define_method(class, name, method))?;
    Ok(Value::Instance(module))
}
