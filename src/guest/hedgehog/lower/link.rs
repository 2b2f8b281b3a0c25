//! Top-level names.
//!
//! A `def` is lowered when something reaches it, so one that nothing reaches is never checked.

use std::sync::Arc;

use super::super::form::Form;
use super::super::function::top_level_name;
use super::super::machines::sketch;
use super::super::rules::Rules;
use super::super::vocabulary::{BUILTINS, may_be_replaced};
use super::calls::builtin_as_function;
use super::{Lowering, parts_of_def, parts_of_set};
use crate::object::{
    FunctionId, Map, Namespace, OrderedMap, Proc, Set, Slot, Symbol, Value, symbol,
};
use crate::source::{Error, Kind, Span};
use crate::vm::{Definition, Function, Method, Native, Vm};

/// A top-level `def`. Its slot's command is the function, and its slot's variable that function as
/// a value.
#[derive(Clone)]
pub struct Def {
    pub slot: Slot,
    pub form: Form,
    /// Another `def` of the same name.
    duplicate: Option<Span>,
    reached: bool,
}

/// What a program, or the prelude, has at its top level.
#[derive(Clone, Default)]
pub struct TopLevel {
    pub functions: OrderedMap<Symbol, Def>,
    pub variables: OrderedMap<Symbol, Slot>,
    /// The variables whose first `set` is above the top-level form being lowered.
    passed: Set<Symbol>,
    builtin_values: Map<&'static str, Slot>,
}

#[derive(Clone, Copy)]
pub enum Global {
    Variable(Slot),
    Function(Slot),
    Prelude(Slot),
    Builtin(&'static Native),
}

pub struct Linker<'a> {
    pub vm: &'a mut Vm,
    /// Whether the code being lowered is the prelude's, which sees none of the program's names.
    pub in_prelude: bool,
    /// The program's functions that have been made so far.
    pub made: Vec<FunctionId>,
    prelude: &'a mut TopLevel,
    program: &'a mut TopLevel,
    rules: &'a Rules,
    /// Each `def` that has been reached and is not sure to work yet, and whether it is the
    /// prelude's.
    reached: Vec<(Symbol, bool)>,
}

impl<'a> Linker<'a> {
    pub fn new(
        vm: &'a mut Vm,
        prelude: &'a mut TopLevel,
        program: &'a mut TopLevel,
        rules: &'a Rules,
    ) -> Linker<'a> {
        Linker {
            vm,
            in_prelude: false,
            made: Vec::new(),
            prelude,
            program,
            rules,
            reached: Vec::new(),
        }
    }

    /// Adds expanded forms to the program, and answers the function that runs them.
    pub fn add(&mut self, forms: &[Form], span: &Span) -> Result<FunctionId, Error> {
        self.linking(|linker| {
            linker.declare(forms)?;
            let top_level = Lowering::new(linker).top_level(top_level_name(), forms, span)?;
            Ok(linker.function(top_level, None))
        })
    }

    /// Lowers one of the program's `def`s, whether or not anything reaches it.
    pub fn require(&mut self, name: Symbol) -> Result<(), Error> {
        self.linking(|linker| {
            linker.reach(name, false)?;
            Ok(())
        })
    }

    /// Does `work`, then lowers all that it has reached.
    fn linking<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        let mut result = work(self);
        if result.is_ok()
            && let Err(error) = self.lower_reached()
        {
            result = Err(error);
        }
        // After a failure, the next use of each must lower it again.
        for (name, in_prelude) in std::mem::take(&mut self.reached) {
            self.top_level(in_prelude).functions[&name].reached = result.is_ok();
        }
        self.in_prelude = false;
        result
    }

    fn lower_reached(&mut self) -> Result<(), Error> {
        let mut done = 0;
        while let Some(&(name, in_prelude)) = self.reached.get(done) {
            let Def { slot, form, .. } = self.top_level(in_prelude).functions[&name].clone();
            self.in_prelude = in_prelude;
            done += 1;
            if let Some((_, parameters, body)) = parts_of_def(&form)? {
                let (function, _) =
                    Lowering::new(self).function(name, parameters, body, true, &form)?;
                self.function(function, Some(slot));
                if !in_prelude {
                    let slot_of = |name| Some(self.program.functions.get(&name)?.slot);
                    sketch::note(self.vm, &slot_of, self.vm.names[slot].variable, body);
                }
            }
        }
        Ok(())
    }

    fn top_level(&mut self, in_prelude: bool) -> &mut TopLevel {
        if in_prelude {
            self.prelude
        } else {
            self.program
        }
    }

    /// Notes the names that the forms define.
    /// In the REPL, a `def` replaces what earlier entries made of its name.
    fn declare(&mut self, forms: &[Form]) -> Result<(), Error> {
        let earlier_variables = self.program.passed.clone();
        self.program
            .variables
            .retain(|name, _| earlier_variables.contains(name));
        let mut defined = Set::new();
        for form in forms {
            if let Some((name, _)) = parts_of_set(form)? {
                self.variable_slot(name);
            } else if let Some((name, ..)) = parts_of_def(form)? {
                let is_repeated = !defined.insert(name);
                if earlier_variables.contains(&name) && self.program.passed.remove(&name) {
                    self.program.variables.shift_remove(&name);
                }
                self.declare_function(name, form, is_repeated)?;
            }
        }
        Ok(())
    }

    fn declare_function(
        &mut self,
        name: Symbol,
        form: &Form,
        is_repeated: bool,
    ) -> Result<(), Error> {
        let old = self.program.functions.get(&name);
        let was_reached = old.is_some_and(|old| old.reached);
        let slot = match old {
            Some(old) => old.slot,
            None => self.vm.names.unlisted(name),
        };
        let duplicate = match old {
            Some(old) if is_repeated => Some(old.form.span.clone()),
            _ => None,
        };
        let def = Def {
            slot,
            form: form.clone(),
            duplicate,
            reached: false,
        };
        self.program.functions.insert(name, def);
        // Code that calls the old function will call this one.
        if was_reached {
            self.reach(name, false)?;
        }
        Ok(())
    }

    /// The variable of a top-level `set`, which the top-level code after it sees.
    pub fn pass_set(&mut self, name: Symbol) -> Slot {
        self.program.passed.insert(name);
        self.variable_slot(name)
    }

    fn variable_slot(&mut self, name: Symbol) -> Slot {
        *self
            .program
            .variables
            .entry(name)
            .or_insert_with(|| self.vm.names.unlisted(name))
    }

    /// What a name that is not local stands for. Code `at_top` is in no function.
    pub fn find(&mut self, name: Symbol, at_top: bool) -> Result<Option<Global>, Error> {
        if !self.in_prelude {
            if let Some(&slot) = self.program.variables.get(&name)
                && (!at_top || self.program.passed.contains(&name))
            {
                return Ok(Some(Global::Variable(slot)));
            } else if let Some(slot) = self.reach(name, false)? {
                return Ok(Some(Global::Function(slot)));
            }
        }
        if let Some(slot) = self.reach(name, true)? {
            return Ok(Some(Global::Prelude(slot)));
        }
        if let Some(&slot) = self.prelude.variables.get(&name) {
            return Ok(Some(Global::Variable(slot)));
        }
        Ok(BUILTINS.get(&name).copied().map(Global::Builtin))
    }

    fn reach(&mut self, name: Symbol, in_prelude: bool) -> Result<Option<Slot>, Error> {
        let is_taken =
            !in_prelude && self.prelude.functions.contains_key(&name) && !may_be_replaced(name);
        let Some(def) = self.top_level(in_prelude).functions.get_mut(&name) else {
            return Ok(None);
        };
        if let Some(other) = &def.duplicate {
            let error = def.form.mistake(format!("`{name}` is defined twice"));
            return Err(error.note(format!("the other is at {other}")));
        }
        if is_taken {
            let message = format!("`{name}` is a function of the prelude already");
            let help = "choose another name, or define it inside the function that uses it";
            return Err(def.form.mistake(message).help(help.to_owned()));
        }
        let slot = def.slot;
        if !def.reached {
            def.reached = true;
            self.reached.push((name, in_prelude));
        }
        Ok(Some(slot))
    }

    /// The error for a name that stands for nothing.
    pub fn unknown(&self, name: Symbol, locals: &[Symbol]) -> Error {
        let error = |message: String| Error::new(Kind::Undefined, message);
        if self.rules.is_macro(name) {
            return Error::new(
                Kind::Syntax,
                format!("`{name}` is a macro, and none of its patterns matches here"),
            );
        } else if self.program.variables.contains_key(&name) {
            return error(format!("`{name}` is used before its `set`"));
        }
        let tops = [&*self.program, &*self.prelude].into_iter();
        let globals = tops
            .flat_map(|top| top.functions.keys().chain(top.variables.keys()))
            .chain(BUILTINS.keys());
        error(format!("there is no function or variable `{name}`")).suggest(
            name.text(),
            locals.iter().chain(globals).map(|name| name.text()),
        )
    }

    /// Where the value of a global is.
    pub fn slot_of(&mut self, global: Global, span: &Span) -> Slot {
        let native = match global {
            Global::Variable(slot) | Global::Function(slot) | Global::Prelude(slot) => return slot,
            Global::Builtin(native) => native,
        };
        let name = native.description.name;
        if let Some(&slot) = self.prelude.builtin_values.get(name) {
            return slot;
        }
        let outer = std::mem::replace(&mut self.in_prelude, true);
        let slot = self.nameless(builtin_as_function(native, span));
        self.in_prelude = outer;
        self.prelude.builtin_values.insert(name, slot);
        slot
    }

    /// A slot of its own for a function.
    pub fn nameless(&mut self, definition: Definition) -> Slot {
        let slot = self.vm.names.unlisted(definition.name);
        self.function(definition, Some(slot));
        slot
    }

    fn function(&mut self, definition: Definition, slot: Option<Slot>) -> FunctionId {
        // No name is looked up in either. Errors leave out the lines of what is in the library.
        let namespace = if self.in_prelude {
            Namespace::LIBRARY
        } else {
            Namespace::MAIN
        };
        let function = self
            .vm
            .add_function(Function::new(Arc::new(definition), namespace));
        if !self.in_prelude {
            self.made.push(function);
        }
        if let Some(slot) = slot {
            self.vm.names[slot].variable = Value::Proc(self.vm.heap.proc(Proc {
                function,
                scope: None,
            }));
            let was_defined = self.vm.names[slot].command.is_some();
            self.vm.names[slot].command = Some(Method::Function(function));
            if was_defined {
                // Compiled calls must look their callee up again.
                self.vm.empty_caches();
            }
        }
        function
    }

    /// Roots a constant for good, since the code that has it is compiled only when it is first
    /// called.
    pub fn keep(&mut self, value: Value) -> Value {
        if matches!(value, Value::Array(_) | Value::Object(_)) {
            let slot = self.vm.names.unlisted(symbol!("a constant"));
            self.vm.names[slot].variable = value;
        }
        value
    }
}
