//! A program from its text to its first call, and the prelude that every program starts from.

use super::builtins::trees;
use super::expand::Expander;
use super::form::{Form, Shape};
use super::function::in_own_words;
use super::lower::{Linker, TopLevel};
use super::reader::{Defines, read};
use super::{handover, unix};
use crate::guest::lookalike::name_lookalike;
use crate::heretcl::param_overrides;
use crate::object::{FunctionId, Symbol, Value};
use crate::source::{Error, Source, Span};
use crate::vm::{Extension, Outcome, Vm};

macro_rules! sections {
    ($($name:literal),*) => {
        [$((
            concat!("objects/hedgehog/", $name),
            include_str!(concat!("../../../objects/hedgehog/", $name)),
        )),*]
    };
}

/// Each may use the macros of those before it.
const PRELUDE: [(&str, &str); 7] = sections!(
    "control.hl",
    "lists.hl",
    "misc.hl",
    "trees.hl",
    "strings.hl",
    "structs.hl",
    "machines.hl"
);

#[derive(Clone, Default)]
pub struct Program {
    defines: Defines,
    expander: Expander,
    pub top_level: TopLevel,
}

/// Text that has been compiled as part of a program.
pub struct Compiled {
    /// The text's expanded forms.
    pub forms: Vec<Form>,
    /// It runs them.
    pub top_level: FunctionId,
    /// The other functions that it reaches, but for the prelude's.
    pub functions: Vec<FunctionId>,
}

#[derive(Clone, Default)]
struct Programs {
    prelude: Option<Program>,
    /// The one that the command was given, which the REPL adds to.
    main: Option<Program>,
}

impl Extension for Programs {}

fn programs(vm: &mut Vm) -> &mut Programs {
    vm.extensions.get()
}

/// The names that `#ifdef` finds in any program.
pub fn predefined() -> Defines {
    let order = if cfg!(target_endian = "little") {
        "LEAST"
    } else {
        "MOST"
    };
    let mut names = Defines::new();
    names.insert("HH_UNIX".to_owned());
    names.insert(format!("HH_{order}_SIGNIFICANT_BYTE_FIRST"));
    if crate::system::IS_LINUX {
        names.insert("HH_LINUX".to_owned());
    }
    names.extend(unix::constants().map(|(name, _)| format!("unix-HAVE-{name}")));
    names
}

fn load_prelude(vm: &mut Vm) -> Outcome<Program> {
    trees::install(vm)?;
    let mut prelude = Program {
        defines: predefined(),
        ..Program::default()
    };
    for (name, (_, asked)) in param_overrides(vm) {
        *asked = true;
        prelude.defines.insert(name.clone());
    }
    let span = Source::new("the prelude", "").whole()?;
    for (name, value) in unix::constants() {
        let name = Symbol::new(&format!("unix-{name}"));
        let pattern = Form::atom(Shape::Symbol(name), span.clone());
        let replacement = Form::atom(Shape::Integer(value), span.clone());
        prelude.expander.rules.add(&pattern, &[replacement])?;
    }
    let mut forms = Vec::new();
    for (name, text) in PRELUDE {
        let text = Source::new(name, text).whole()?;
        forms.extend(read(&text, &mut prelude.defines)?);
    }
    let forms = prelude.expander.program(&forms)?;
    // The prelude is linked as a program that has no prelude.
    let mut nothing = TopLevel::default();
    let top_level = Linker::new(
        vm,
        &mut nothing,
        &mut prelude.top_level,
        &prelude.expander.rules,
    )
    .add(&forms, &span)?;
    vm.call_function(top_level, Value::Nil, None, &[])?;
    Ok(prelude)
}

/// Runs `work` on the program that the command was given.
pub fn with_main<T>(
    vm: &mut Vm,
    work: impl FnOnce(&mut Vm, &mut Program) -> Result<T, Error>,
) -> Outcome<T> {
    let mut main = match programs(vm).main.take() {
        Some(main) => main,
        None => Program::new(vm)?,
    };
    let result = work(vm, &mut main);
    programs(vm).main = Some(main);
    Ok(result?)
}

impl Program {
    /// A program that has nothing of its own yet.
    pub fn new(vm: &mut Vm) -> Outcome<Program> {
        let prelude = match programs(vm).prelude.take() {
            Some(prelude) => prelude,
            None => load_prelude(vm)?,
        };
        let Program {
            defines, expander, ..
        } = programs(vm).prelude.insert(prelude);
        Ok(Program {
            defines: defines.clone(),
            expander: expander.clone(),
            top_level: TopLevel::default(),
        })
    }

    /// Adds text to the program. Nothing roots the function that runs it, so it must be called at
    /// once.
    pub fn compile(&mut self, vm: &mut Vm, text: &Span) -> Result<Compiled, Error> {
        let forms = self.read(text)?;
        self.compile_forms(vm, &forms, text)
    }

    pub fn read(&mut self, text: &Span) -> Result<Vec<Form>, Error> {
        read(text, &mut self.defines).map_err(name_lookalike)
    }

    pub fn compile_forms(
        &mut self,
        vm: &mut Vm,
        forms: &[Form],
        text: &Span,
    ) -> Result<Compiled, Error> {
        let forms = self.expander.program(forms).map_err(name_lookalike)?;
        let (top_level, mut functions) = self.link(vm, |linker| linker.add(&forms, text))?;
        functions.retain(|&function| function != top_level);
        Ok(Compiled {
            forms,
            top_level,
            functions,
        })
    }

    /// Lowers a `def` that nothing may have reached, and answers the functions that this made.
    pub fn require(&mut self, vm: &mut Vm, name: Symbol) -> Result<Vec<FunctionId>, Error> {
        let ((), made) = self.link(vm, |linker| linker.require(name))?;
        Ok(made)
    }

    fn link<T>(
        &mut self,
        vm: &mut Vm,
        work: impl FnOnce(&mut Linker) -> Result<T, Error>,
    ) -> Result<(T, Vec<FunctionId>), Error> {
        let mut prelude = programs(vm)
            .prelude
            .take()
            .expect("internal error: `Program::new` loads the prelude");
        let mut linker = Linker::new(
            vm,
            &mut prelude.top_level,
            &mut self.top_level,
            &self.expander.rules,
        );
        let result = work(&mut linker).map(|result| (result, linker.made));
        programs(vm).prelude = Some(prelude);
        result.map_err(for_user)
    }
}

impl Compiled {
    pub fn run(&self, vm: &mut Vm) -> Outcome<Value> {
        let result = vm.call_function(self.top_level, Value::Nil, None, &[]);
        handover::concluded(vm, result).map_err(|unwind| unwind.map(for_user))
    }
}

fn for_user(error: Error) -> Error {
    name_lookalike(in_own_words(error))
}
