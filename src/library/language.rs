//! The languages that a VM can read, and the Modules that their files become.

use std::path::{Path, PathBuf};

use super::{make_instance, port};
use crate::object::{
    ClassId, FunctionId, Map, Marker, Namespace, Realm, Set, Symbol, Value, symbol,
};
use crate::source::{Error, Source, Span, decode, with_plain_line_ends};
use crate::system::file::is_named_pipe;
use crate::vm::{ClassKind, Extension, Method, Outcome, Vm};

/// What a Module answers, by selector.
pub type Exports = Vec<(Symbol, Method)>;

/// A language sets itself up when one of these is first called, so that it costs the others
/// nothing. Whatever it runs goes into a frame of its own, since the caller may be any language's
/// code.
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
    /// Runs a file for `import`. Each export takes and answers HereTcl's values, and its operands
    /// by position.
    pub export: fn(&mut Vm, &Span) -> Outcome<Exports>,
    /// The top-level code of a program and each body that it defines, for `disasm`. It runs none of
    /// the program.
    pub functions: fn(&mut Vm, &Span) -> Outcome<Vec<FunctionId>>,
}

impl PartialEq for Language {
    fn eq(&self, other: &Language) -> bool {
        self.name == other.name
    }
}

/// Answers the text of the script with this name.
pub type Loader = std::sync::Arc<dyn Fn(&str) -> std::io::Result<String> + Send + Sync>;

#[derive(Clone, Default)]
struct Languages {
    /// The first is that of any file which no other claims.
    known: Vec<&'static Language>,
    modules: Map<PathBuf, Module>,
    /// The files that have run as the script itself. Importing one does not run it again.
    main_files: Set<PathBuf>,
    /// The class of the Module that stands for them, once one is imported.
    main_class: Option<ClassId>,
    loader: Option<Loader>,
    /// Of the text of every script that another has asked for.
    digest: crc32fast::Hasher,
}

#[derive(Clone)]
struct Module {
    object: Value,
    /// The classes that its file defines.
    classes: Vec<(Symbol, ClassId)>,
}

impl Extension for Languages {
    fn mark(&self, marker: &mut Marker) {
        for module in self.modules.values() {
            marker.value(module.object);
        }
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
        .find(|language| {
            path.extension()
                .is_some_and(|extension| extension.eq_ignore_ascii_case(language.extension))
        })
        .unwrap_or(&known[0])
}

pub fn set_loader(vm: &mut Vm, loader: Loader) {
    languages(vm).loader = Some(loader);
}

/// Whether scripts come from files, so that it makes sense to look for them there.
pub fn reads_files(vm: &mut Vm) -> bool {
    languages(vm).loader.is_none() && !vm.permissions.is_sandboxed
}

/// The text of a script that another asks for, from the host's loader or else from a file.
pub fn load(vm: &mut Vm, path: &Path) -> Outcome<Span> {
    if languages(vm).loader.is_some() {
        vm.check_unrepeatable("other scripts")?;
        return Ok(load_for_host(vm, path)?);
    }
    vm.check_outside("files")?;
    let source = read_script(vm, path)?;
    languages(vm).digest.update(source.text.as_bytes());
    Ok(source.whole()?)
}

/// The same in every process that has loaded the same scripts.
#[cfg(feature = "nats")]
pub fn digest_of_loaded(vm: &mut Vm) -> u32 {
    languages(vm).digest.clone().finalize()
}

/// A file that a script asks to run. It may collect.
pub fn read_script(vm: &mut Vm, path: &Path) -> Outcome<Source> {
    if is_named_pipe(path) {
        let bytes = port::read_named(vm, path)?;
        return Ok(Source::of_file(path, decode(&bytes)));
    }
    port::make_room(vm);
    Ok(Source::load(path)?)
}

/// The same, where the host itself asks, which no sandbox forbids.
pub fn load_for_host(vm: &mut Vm, path: &Path) -> Result<Span, Error> {
    let Some(loader) = &languages(vm).loader else {
        return Source::load(path)?.whole();
    };
    let name = path.to_string_lossy();
    let text = loader(&name).map_err(|reason| Error::io(format!("cannot load {name}"), &reason))?;
    Source::new(name, with_plain_line_ends(text)).whole()
}

fn named_objects(vm: &Vm) -> Vec<(Symbol, Value)> {
    vm.names
        .all(Namespace::MAIN)
        .filter(|(_, name)| name.is_object)
        .map(|(_, name)| (name.name, name.word))
        .collect()
}

/// The Module of a file, which runs when it is first imported.
pub fn import(vm: &mut Vm, path: &Path) -> Outcome<Value> {
    let key = module_key(vm, path);
    if let Some(module) = languages(vm).modules.get(&key).cloned() {
        if vm.heap.realm == Realm::Top {
            vm.import_classes(vm.namespace(), &module.classes);
        }
        return Ok(module.object);
    }
    vm.only_at_top(|| "be the first to import a file".to_owned())?;
    if languages(vm).main_files.contains(&key) {
        let (class, object) = list_module(vm, &key, path)?;
        languages(vm).main_class = Some(class);
        update_main_module(vm)?;
        return Ok(object);
    }
    let text = load(vm, path)?;
    // It is listed before it runs, so that two files may import each other.
    let (class, module) = list_module(vm, &key, path)?;
    let before: Set<_> = named_objects(vm).into_iter().collect();
    let exports = match (of_file(vm, path).export)(vm, &text) {
        Ok(exports) => exports,
        Err(unwind) => {
            languages(vm).modules.remove(&key);
            return Err(unwind);
        }
    };
    // The objects that it named, such as its classes, are everyone's, but can be asked of it too.
    for (name, object) in named_objects(vm) {
        if !before.contains(&(name, object)) {
            let slot = vm.names.unlisted(name);
            vm.names[slot].variable = object;
            vm.define_method(class, name, Method::Variable(slot))?;
        }
    }
    let mut classes = Vec::new();
    for (name, method) in exports {
        if let Method::Variable(slot) = method {
            classes.extend(vm.names.class_defined_in(slot).map(|class| (name, class)));
        }
        vm.define_method(class, name, method)?;
    }
    vm.import_classes(vm.namespace(), &classes);
    let object = module;
    languages(vm)
        .modules
        .insert(key, Module { object, classes });
    Ok(module)
}

/// The procs, variables and classes of a file that has run in `namespace`.
pub fn exports_of(vm: &Vm, namespace: Namespace) -> Exports {
    let classes = vm.names.classes_defined_by(namespace);
    let mut exports: Exports = classes
        .map(|slot| (vm.names[slot].name, Method::Variable(slot)))
        .collect();
    for (slot, name) in vm.names.all(namespace) {
        match name.command {
            Some(proc @ Method::Function(_)) => exports.push((name.name, proc)),
            _ if vm.global(slot).is_placeholder() => {}
            _ => exports.push((name.name, Method::Variable(slot))),
        }
    }
    exports
}

/// Notes that this text is run as the script itself.
pub fn note_main_script(vm: &mut Vm, source: &Source) {
    if let Some(file) = source.places.last() {
        languages(vm).main_files.insert(file.clone());
    }
}

/// If the script itself has been imported, gives its Module what it has defined since.
pub fn update_main_module(vm: &mut Vm) -> Result<(), Error> {
    let Some(class) = languages(vm).main_class else {
        return Ok(());
    };
    for (name, method) in exports_of(vm, Namespace::MAIN) {
        let is_known = match (vm.classes[class].methods.get(&name), method) {
            (Some(&Method::Function(old)), Method::Function(new)) => old == new,
            (Some(&Method::Variable(old)), Method::Variable(new)) => old == new,
            _ => false,
        };
        if !is_known {
            vm.define_method(class, name, method)?;
        }
    }
    Ok(())
}

fn list_module(vm: &mut Vm, key: &Path, path: &Path) -> Result<(ClassId, Value), Error> {
    let (class, object) = empty_module(vm, path)?;
    let classes = Vec::new();
    let modules = &mut languages(vm).modules;
    modules.insert(key.to_owned(), Module { object, classes });
    Ok((class, object))
}

/// Two paths to the same file are the same Module.
fn module_key(vm: &mut Vm, path: &Path) -> PathBuf {
    if reads_files(vm)
        && let Ok(canonical) = path.canonicalize()
    {
        return canonical;
    }
    path.to_owned()
}

/// A Module that is named for its file, and the class of its own that will hold its selectors.
fn empty_module(vm: &mut Vm, path: &Path) -> Result<(ClassId, Value), Error> {
    let parent = super::class_named(vm, symbol!("Module"))?;
    let class = vm
        .classes
        .add(vm.classes[parent].name, ClassKind::Plain, Some(parent));
    let instance = make_instance(vm, class, &[], |_, value| Ok(value))?;
    let module = vm.heap.instance(instance);
    let name = path.file_stem().unwrap_or_default().to_string_lossy();
    vm.heap.labels.insert(module, Symbol::new(&name));
    Ok((class, Value::Instance(module)))
}
