//! Modules: running a file as one, and `import`, `from` and `require`.
//!
//! Each import runs its file again.

use std::path::Path;

use super::super::library::{print, system, twins};
use super::super::model::NONE;
use super::super::model::call::unpack;
use super::super::model::errors::name_error;
use super::super::model::tables::{define, make, make_native, set, view};
use super::super::model::world::{Core, add_class, world};
use super::super::reader::read;
use super::{Lowering, name_of, perform};
use crate::library::operand;
use crate::object::{Namespace, Symbol, Value, symbol};
use crate::source::{Error, Kind, Source, Span};
use crate::vm::{Extension, Native, Node, Outcome, Vm};

/// The modules that are written in HAL and kept in the binary.
const BUNDLED: [(&str, &str); 3] = [
    ("hal", include_str!("../../../../objects/hal/hal.hal")),
    ("haltex", include_str!("../../../../objects/hal/haltex.hal")),
    (
        "haltex/beamer",
        include_str!("../../../../objects/hal/haltex/beamer.hal"),
    ),
];

const IMPORT_DEPTH: usize = 200;

pub static KERNEL: &[Native] = &[Native::new(
    "require",
    &["path"],
    require,
    "Runs a file, and gives its module.",
)];

#[derive(Clone, Copy)]
pub struct Module {
    pub object: Value,
    /// Has the locals of its top level.
    pub namespace: Namespace,
}

/// How many imports are running, one inside another.
#[derive(Clone, Default)]
struct Importing(usize);

impl Extension for Importing {}

impl Module {
    pub fn new(vm: &mut Vm, name: &str) -> Result<Module, Error> {
        vm.only_at_top(|| format!("import `{name}`"))?;
        let parent = world(vm).class(Core::Module);
        let holder = add_class(vm, Symbol::new(name), parent);
        let object = make(vm, holder, &[]);
        world(vm).tables_mut(holder).is_module = true;
        world(vm).modules.push(object);
        Ok(Module {
            object,
            namespace: vm.names.new_namespace(),
        })
    }

    /// Runs a text as this module's top level, and answers its last value.
    pub fn run(self, vm: &mut Vm, text: &Span) -> Outcome<Value> {
        let program = read(text)?;
        let function = super::file(vm, &program.top, self.object, self.namespace);
        let function = vm.add_function(function);
        vm.call_function(function, NONE, None, &[])
    }
}

/// The entries that a module or a package itself has.
pub fn entries(vm: &mut Vm, object: Value) -> Vec<(Symbol, Value)> {
    let view = view(vm);
    let Some(tables) = view
        .as_module(object)
        .and_then(|holder| view.world.tables(holder))
    else {
        return view.fields(object);
    };
    let mut entries: Vec<(Symbol, Value)> = tables
        .methods
        .iter()
        .map(|(&name, &value)| (name, value))
        .collect();
    entries.sort_unstable_by_key(|(name, _)| name.text());
    entries
}

/// Runs `path.hal` from the current folder, or else the bundled module of that path.
fn load(vm: &mut Vm, path: &str) -> Outcome<Value> {
    let file = format!("{path}.hal");
    let name = path.rsplit('/').next().unwrap_or(path);
    let source = match BUNDLED.iter().find(|(bundled, _)| *bundled == path) {
        _ if vm.check_outside("files").is_ok() && Path::new(&file).is_file() => {
            crate::library::language::read_script(vm, Path::new(&file))?
        }
        Some((_, text)) => Source::new(format!("objects/hal/{file}"), *text),
        None if path == "random" => {
            let module = Module::new(vm, name)?.object;
            for (name, method) in twins(vm, system::RANDOM)? {
                set(vm, module, name, method)?;
            }
            return Ok(module);
        }
        None => {
            vm.check_outside("files")?;
            let error = Error::new(Kind::Io, format!("there is no module {file}"));
            let help =
                "a module is sought under the current folder, not beside the file that imports it";
            return Err(error.help(help.to_owned()).into());
        }
    };
    let module = Module::new(vm, name)?;
    run_imported(vm, module, name, &source.whole()?)
}

fn run_imported(vm: &mut Vm, module: Module, name: &str, text: &Span) -> Outcome<Value> {
    let depth = vm.extensions.get::<Importing>().0;
    if depth == IMPORT_DEPTH {
        let help = "each import runs its file again, so files cannot import each other".to_owned();
        return Err(Error::new(Kind::Recursion, "imports are nested too deep")
            .help(help)
            .into());
    }
    vm.extensions.get::<Importing>().0 = depth + 1;
    let result = module.run(vm, text);
    vm.extensions.get::<Importing>().0 = depth;
    result.map(|_| module.object).map_err(|unwind| {
        unwind.map(|mut error| {
            error.leave(|| format!("the module {name}"));
            error
        })
    })
}

fn require(vm: &mut Vm, _: Value, path: &[Value]) -> Outcome<Value> {
    let path = print::text(vm, path[0])?;
    load(vm, path.strip_suffix(".hal").unwrap_or(&path))
}

impl Lowering<'_> {
    pub(super) fn import(&mut self, path: &[Symbol], names: &[Symbol], span: &Span) -> Node {
        let array = |names: &[Symbol]| Node::Array(names.iter().copied().map(name_of).collect());
        let path = array(path);
        let names = array(names);
        perform(&IMPORT, [self.receiver(), path, names], span)
    }
}

static IMPORT: Native = Native::new(
    "import",
    &["path", "names"],
    import,
    "Gives it a module, or some of its entries.",
);

fn symbols(vm: &mut Vm, array: Value) -> Outcome<Vec<Symbol>> {
    unpack(vm, array)
        .into_iter()
        .map(|name| operand::name(vm, name))
        .collect()
}

fn import(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let path = symbols(vm, operands[0])?;
    let names = symbols(vm, operands[1])?;
    let written: Vec<&str> = path.iter().map(|part| part.text()).collect();
    let module = load(vm, &written.join("/"))?;
    if names.is_empty() {
        bind(vm, receiver, &path, module)?;
    }
    for name in names {
        let absent = || name_error(format!("the module {} has no `{name}`", written.join(".")));
        let entry = view(vm).find(module, name).ok_or_else(absent)?;
        define(vm, receiver, name, entry)?;
    }
    Ok(module)
}

fn is_package_or_module(vm: &mut Vm, value: Value) -> bool {
    view(vm).is_a(value, Core::Package) || view(vm).as_module(value).is_some()
}

/// Makes `path` lead from `holder` to `module`, and keeps the modules that it led to before.
fn bind(vm: &mut Vm, mut holder: Value, path: &[Symbol], module: Value) -> Outcome<()> {
    for (count, &name) in (1..).zip(path) {
        let known = view(vm)
            .find_defined(holder, name)
            .filter(|&known| is_package_or_module(vm, known));
        let next = match known {
            _ if count == path.len() => module,
            Some(known) => known,
            None => make_native(
                vm,
                Core::Package,
                &[(symbol!("%package"), Value::Symbol(name))],
            ),
        };
        if next == module
            && let Some(replaced) = known
        {
            for (name, entry) in entries(vm, replaced) {
                if is_package_or_module(vm, entry) && view(vm).find_own(module, name).is_none() {
                    set(vm, module, name, entry)?;
                }
            }
        }
        define(vm, holder, name, next)?;
        holder = next;
    }
    Ok(())
}
