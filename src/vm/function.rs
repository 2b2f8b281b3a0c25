//! Bodies that can be called, their compiled code, and what that code takes for granted.
//!
//! A body is compiled when it is first called. When something that its code assumed stops being
//! true, the next call compiles it again, and frames that are running it hand each line back to
//! its language from then on.

use std::sync::Arc;

use slotmap::{SecondaryMap, SlotMap};

use super::code::{Code, CodePointer};
use super::{Tree, Vm, compile};
use crate::object::{ClassId, CodeId, Context, FunctionId, Map, Marker, Namespace, Slot, Symbol};
use crate::source::{Error, Span};

/// How many bodies made at run time are kept for reuse, so that a loop of `eval`s stays small.
const NESTED_KEPT: usize = 4096;
/// About what a function takes, as the collector counts it.
const FUNCTION_BYTES: usize = 512;

#[derive(Clone, Copy, PartialEq, Eq, Debug, Hash)]
pub enum BodyKind {
    Proc,
    /// Register 0 is `self`.
    Method,
    /// It shares the variables around it, and `return` leaves the body that it is written in.
    Block,
    /// It shares the variables around it, and `return` leaves only itself.
    Closure,
    /// It has no variables of its own: it runs as part of the body around it.
    InPlace,
}

#[derive(Clone, Default)]
pub struct Signature {
    /// The required parameters, the optional ones, and last the one that takes the rest or the
    /// stream.
    pub names: Vec<Symbol>,
    pub required: usize,
    /// An optional parameter that is not given starts unset.
    pub optional: usize,
    pub rest: bool,
    pub stream: bool,
}

pub trait Lower: Send + Sync + std::any::Any {
    /// The body as a core tree, given what the VM knows now. It runs none of the script's code.
    fn lower(&self, vm: &mut Vm, function: &Function) -> Result<Tree, Error>;

    /// Whether two bodies that were read from the same text are the same body. A macro's are not.
    fn is_only_its_text(&self) -> bool {
        false
    }
}

struct NoBody;

impl Lower for NoBody {
    fn lower(&self, _: &mut Vm, _: &Function) -> Result<Tree, Error> {
        Ok(Tree::default())
    }
}

/// A body as it was written.
pub struct Definition {
    /// What errors call it.
    pub name: Symbol,
    pub kind: BodyKind,
    pub signature: Signature,
    /// All of its text.
    pub span: Option<Span>,
    pub body: Box<dyn Lower>,
}

/// A definition in its setting.
#[derive(Clone)]
pub struct Function {
    pub definition: Arc<Definition>,
    pub namespace: Namespace,
    /// The class of `self`, in a method and the blocks in it.
    pub class: Option<ClassId>,
    /// The class that has the method, and under which selector.
    pub owner: Option<(ClassId, Symbol)>,
    /// The code of the body around it.
    pub(super) parent: Option<CodeId>,
    pub(super) code: Option<CodePointer>,
    /// Variables that it was seen to make or link by name, and so should have checked registers.
    pub(super) learned: Vec<Symbol>,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
pub enum Assumption {
    /// No built-in class gets another method for this selector.
    BuiltinSelector(Symbol),
    /// No class at all does.
    Selector(Symbol),
    /// This word, at the start of a line, stays the kind of thing that it is.
    FirstWord(Symbol),
    /// This top-level variable stays unset.
    NoGlobal(Slot),
    /// No scope of this code gets this variable by name.
    NoExtra(CodeId, Symbol),
    /// This class gets no more fields or shared variables.
    Fields(ClassId),
}

#[derive(Default)]
pub(super) struct Program {
    pub functions: SlotMap<FunctionId, Function>,
    pub codes: SlotMap<CodeId, Box<Code>>,
    assumed: Map<Assumption, Vec<CodeId>>,
    /// Bodies made at run time, by their setting and their definition's address.
    nested: Map<(Option<CodeId>, Namespace, Option<ClassId>, usize), FunctionId>,
    /// For each namespace, code with no instructions, for frames that only give a context.
    shells: Map<Namespace, CodePointer>,
    marked_functions: SecondaryMap<FunctionId, ()>,
    marked_codes: SecondaryMap<CodeId, ()>,
}

impl Function {
    pub fn new(definition: Arc<Definition>, namespace: Namespace) -> Function {
        Function {
            definition,
            namespace,
            class: None,
            owner: None,
            parent: None,
            code: None,
            learned: Vec::new(),
        }
    }

    /// A function with nothing to run, for code that only gives a frame its context.
    pub(super) fn without_body(namespace: Namespace) -> Function {
        let definition = Definition {
            name: Symbol::new(""),
            kind: BodyKind::InPlace,
            signature: Signature::default(),
            span: None,
            body: Box::new(NoBody),
        };
        Function::new(Arc::new(definition), namespace)
    }

    pub fn in_library(&self) -> bool {
        self.namespace == Namespace::LIBRARY
    }

    /// A body written inside this one, whose code is `parent`.
    pub(super) fn inner(&self, definition: Arc<Definition>, parent: Option<CodeId>) -> Function {
        Function {
            class: self.class,
            owner: self.owner,
            parent,
            ..Function::new(definition, self.namespace)
        }
    }
}

impl Signature {
    pub fn of(names: Vec<Symbol>) -> Signature {
        Signature {
            required: names.len(),
            names,
            ..Signature::default()
        }
    }

    pub fn most(&self) -> usize {
        if self.rest {
            usize::MAX
        } else {
            self.names.len()
        }
    }

    /// How a call of `name` looks.
    pub fn usage(&self, name: &str) -> String {
        let mut usage = name.to_owned();
        for (place, parameter) in self.names.iter().enumerate() {
            let parameter = parameter.text().to_uppercase();
            let shown = if place < self.required {
                format!(" {parameter}")
            } else if place < self.required + self.optional {
                format!(" ?{parameter}?")
            } else {
                format!(" {parameter}...")
            };
            usage.push_str(&shown);
        }
        usage
    }
}

impl Vm {
    #[inline(always)]
    pub fn function(&self, function: FunctionId) -> &Function {
        &self.program.functions[function]
    }

    pub fn add_function(&mut self, function: Function) -> FunctionId {
        self.heap.charge(FUNCTION_BYTES);
        self.program.functions.insert(function)
    }

    pub(super) fn specialise(&mut self, general: FunctionId, class: ClassId) -> FunctionId {
        self.add_function(Function {
            class: Some(class),
            code: None,
            ..self.function(general).clone()
        })
    }

    /// The function for a block, or for lines to run in place, that are written in `context`.
    pub fn nested_function(
        &mut self,
        definition: &Arc<Definition>,
        context: Context,
    ) -> FunctionId {
        let parent = context.scope.map(|scope| self.heap.scopes[scope].code);
        let function = match parent {
            Some(code) => {
                let outer = self.function(self.program.codes[code].function);
                outer.inner(definition.clone(), parent)
            }
            None => Function::new(definition.clone(), context.namespace),
        };
        self.reuse_function(function)
    }

    /// A function that was made for the same definition in the same setting, or else this one.
    pub(super) fn reuse_function(&mut self, function: Function) -> FunctionId {
        let key = (
            function.parent,
            function.namespace,
            function.class,
            Arc::as_ptr(&function.definition).addr(),
        );
        if let Some(&known) = self.program.nested.get(&key) {
            return known;
        }
        let function = self.add_function(function);
        if self.program.nested.len() == NESTED_KEPT {
            self.program.nested.clear();
        }
        self.program.nested.insert(key, function);
        function
    }

    #[inline(always)]
    pub(super) fn code_of(&mut self, function: FunctionId) -> Result<CodePointer, Error> {
        match self.function(function).code {
            Some(code) => Ok(code),
            None => self.compile(function),
        }
    }

    #[cold]
    fn compile(&mut self, id: FunctionId) -> Result<CodePointer, Error> {
        let function = self.function(id).clone();
        let tree = function
            .definition
            .body
            .lower(self, &function)
            .map_err(|mut error| {
                error.leave(|| function.definition.name.to_string());
                error
            })?;
        let code_id = self
            .program
            .codes
            .insert_with_key(|code| Box::new(Code::empty(code, id, &function)));
        let (code, assumptions) = compile::compile(self, code_id, &function, tree);
        for assumption in assumptions {
            self.program
                .assumed
                .entry(assumption)
                .or_default()
                .push(code_id);
        }
        self.heap.charge(code.bytes());
        *self.program.codes[code_id] = code;
        let code = CodePointer::to(&self.program.codes[code_id]);
        self.program.functions[id].code = Some(code);
        Ok(code)
    }

    pub(super) fn shell(&mut self, namespace: Namespace) -> CodePointer {
        if let Some(&shell) = self.program.shells.get(&namespace) {
            return shell;
        }
        let function = Function::without_body(namespace);
        let id = self.add_function(function.clone());
        let code = self
            .program
            .codes
            .insert_with_key(|code| Box::new(Code::empty(code, id, &function)));
        let shell = CodePointer::to(&self.program.codes[code]);
        self.program.shells.insert(namespace, shell);
        shell
    }

    pub(super) fn is_assumed(&self, assumption: Assumption) -> bool {
        self.program.assumed.contains_key(&assumption)
    }

    /// Retires all code that was built on `assumption`.
    pub fn give_up(&mut self, assumption: Assumption) {
        for code in self.program.assumed.remove(&assumption).unwrap_or_default() {
            self.retire(code);
        }
    }

    pub(super) fn retire(&mut self, code: CodeId) {
        self.program.codes[code].distrust();
        self.compile_again(code);
    }

    /// Has the next call of this code's function compile it afresh.
    pub(super) fn compile_again(&mut self, code: CodeId) {
        let function = &mut self.program.functions[self.program.codes[code].function];
        if function.code.is_some_and(|current| current.id == code) {
            function.code = None;
            self.empty_caches();
        }
    }
}

impl Program {
    /// A copy whose pointers lead to its own code, but for those in caches.
    pub fn fork(&self) -> Program {
        let mut copy = Program {
            functions: self.functions.clone(),
            codes: self.codes.clone(),
            assumed: self.assumed.clone(),
            nested: self.nested.clone(),
            shells: self.shells.clone(),
            ..Program::default()
        };
        for function in copy.functions.values_mut() {
            if let Some(code) = &mut function.code {
                *code = CodePointer::to(&copy.codes[code.id]);
            }
        }
        for shell in copy.shells.values_mut() {
            *shell = CodePointer::to(&copy.codes[shell.id]);
        }
        copy
    }

    pub fn mark_roots(&self, marker: &mut Marker) {
        marker.functions.extend(self.nested.values());
        marker
            .codes
            .extend(self.shells.values().map(|shell| shell.id));
    }

    /// Marks the functions and code that the marker has listed; false if there were none.
    pub fn mark(&mut self, marker: &mut Marker) -> bool {
        let any = !marker.functions.is_empty() || !marker.codes.is_empty();
        while let Some(id) = marker.functions.pop() {
            if self.marked_functions.insert(id, ()).is_none() {
                let function = &self.functions[id];
                if let Some(parent) = function.parent {
                    marker.codes.push(parent);
                }
                if let Some(code) = function.code {
                    marker.codes.push(code.id);
                }
                marker.bytes += FUNCTION_BYTES;
            }
        }
        while let Some(id) = marker.codes.pop() {
            if self.marked_codes.insert(id, ()).is_none() {
                self.codes[id].mark(marker);
            }
        }
        any
    }

    pub fn sweep(&mut self) {
        let before = self.codes.len();
        self.functions
            .retain(|id, _| self.marked_functions.remove(id).is_some());
        self.codes
            .retain(|id, _| self.marked_codes.remove(id).is_some());
        if self.codes.len() < before {
            self.assumed.retain(|_, codes| {
                codes.retain(|&code| self.codes.contains_key(code));
                !codes.is_empty()
            });
        }
    }
}
