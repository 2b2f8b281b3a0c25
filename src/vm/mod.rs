//! The one virtual machine: the core tree that languages lower to, its compiler, and its
//! interpreter.
//!
//! Compiled code is a guess about a line, made with what is known when it first runs. Wherever the
//! guess fails, the language that wrote the line takes over through [`Resume`], in the same frame.

mod arithmetic;
mod call;
mod class;
mod code;
mod compile;
mod extensions;
mod fork;
mod function;
mod interpreter;
mod isolation;
mod limits;
mod listing;
mod method;
mod mode;
mod module_names;
mod names;
mod op;
mod output;
mod packed;
mod poll;
mod profile;
mod slow;
mod tree;
mod unwind;
mod variables;

use std::any::Any;
use std::sync::Arc;

use rand_pcg::Pcg64Mcg;

pub use call::Callable;
pub use class::{ClassKind, Classes, Field};
pub use extensions::{
    Extension, Extensions, PopulationField, ProtocolsField, Reserved, RuntimeField, StepField,
};
pub use fork::Fork;
pub use function::{Assumption, BodyKind, Definition, Function, Lower, Signature};
pub use isolation::Read;
pub use limits::Limits;
pub use method::{Description, IsMeant, Method, Native, Reader, wrong_count};
pub use mode::{Draw, Mode, Permissions};
pub use module_names::is_module;
pub use names::Names;
pub use output::Output;
pub use packed::{Detail, Disguise, Feature, Mention, PackedValues, Purpose, mix};
pub use slow::changed_meanwhile;
pub use tree::{Callee, Check, Entry, Node, Operator, Perform, Resume, Tree};
pub use unwind::{AndAlways, Outcome, Unwind};

use crate::object::{Handle, Heap, Machine, OrderedSet, Origin, Scope, Symbol, Value};
use crate::source::{Error, Span};
use code::CodePointer;
use function::Program;
use op::Op;

pub struct Vm {
    pub heap: Heap,
    pub classes: Classes,
    pub names: Names,
    pub output: Output,
    pub limits: Limits,
    pub extensions: Extensions,
    pub random: Pcg64Mcg,
    /// Where `random` comes from in a simulation, so that a trace can repeat it.
    pub replayable_random: Option<Draw>,
    /// The steps that are explored are those of a real run, whose log says what `now` answered.
    pub is_following_a_log: bool,
    /// Called before anything leaves the process, while there are fields to be stored first.
    pub before_leaving: Option<mode::Settle>,
    /// Off under `--stream`: every line then goes through its language's plain loop.
    pub compiling: bool,
    /// The machine whose handler is running.
    pub machine: Option<Handle<Machine>>,
    /// Frames below this one belong to whoever runs the handler, and are out of its reach.
    pub floor: usize,
    pub mode: Mode,
    pub permissions: Permissions,
    /// What the running code has read of the machines, in order, if the checker wants to know.
    pub reads: Option<OrderedSet<Read>>,
    /// What counts in a state, during a search.
    pub detail: Option<Box<Detail>>,
    /// An error that only exploring causes. It fails the step even if something catches it, since a
    /// real run would differ.
    pub refused: std::cell::OnceCell<Error>,
    pub profile: Option<Box<profile::Profile>>,
    exposed: isolation::Exposed,
    /// How many copies have been made of it.
    forks: i64,
    pub hooks: Hooks,
    program: Program,
    stack: Vec<Value>,
    frames: Vec<Frame>,
    /// Roots for values that only Rust code holds.
    held: Vec<Value>,
    /// The value that a `return` is carrying out to its body.
    leaving: Value,
    /// Part of every inline cache's key, in the bits above the class. Raising it empties them all.
    epoch: u64,
}

/// What the VM needs from the language that is built on it.
#[derive(Clone, Copy)]
pub struct Hooks {
    /// Sends a selector whose method does not simply take these operands, or that has no method.
    pub perform: fn(&mut Vm, Value, Symbol, &[Value]) -> Outcome<Value>,
    /// Calls a command that reads its own words.
    pub command: fn(&mut Vm, Symbol, &[Value]) -> Outcome<Value>,
    /// A braced word as a block.
    pub block: fn(&Origin) -> Result<Arc<Definition>, Error>,
    /// The reader's record of a braced word that has this text.
    pub braced: fn(Span) -> Arc<dyn Any + Send + Sync>,
    /// The words in the text of a braced word, as they are written.
    pub spellings: fn(&Span) -> Vec<String>,
}

#[derive(Clone, Copy)]
struct Frame {
    code: CodePointer,
    /// The instruction after the one that is running.
    next: *const Op,
    /// Where its registers start on the stack.
    base: usize,
    /// The scope that the body was written in.
    outer: Option<Handle<Scope>>,
    /// Its own scope, once something has captured it or asked for a variable by name.
    scope: Option<Handle<Scope>>,
}

impl Vm {
    pub fn new(hooks: Hooks) -> Vm {
        let mut vm = Vm {
            heap: Heap::default(),
            classes: Classes::default(),
            names: Names::default(),
            output: Output::default(),
            limits: Limits::default(),
            extensions: Extensions::default(),
            random: Pcg64Mcg::new(0),
            replayable_random: None,
            is_following_a_log: false,
            before_leaving: None,
            compiling: true,
            machine: None,
            floor: 0,
            mode: Mode::Run,
            reads: None,
            detail: None,
            exposed: Default::default(),
            forks: 0,
            refused: Default::default(),
            permissions: Permissions::default(),
            profile: None,
            hooks,
            program: Program::default(),
            stack: vec![Value::Unset; 1024],
            frames: Vec::with_capacity(64),
            held: Vec::new(),
            leaving: Value::Nil,
            epoch: 1 << 32,
        };
        vm.push_bottom_frame();
        vm
    }

    /// Keeps `value` alive until the [`Vm::holding`] around this call ends.
    #[inline]
    pub fn hold(&mut self, value: Value) -> Value {
        self.held.push(value);
        value
    }

    /// Runs `work`, then lets go of all that it held.
    #[inline]
    pub fn holding<T>(&mut self, work: impl FnOnce(&mut Vm) -> T) -> T {
        let mark = self.held.len();
        let result = work(self);
        self.held.truncate(mark);
        result
    }

    /// A number that changes whenever a method or command may have.
    pub fn epoch(&self) -> u64 {
        self.epoch
    }

    /// How many frames there are.
    pub fn depth(&self) -> usize {
        self.frames.len()
    }

    pub fn empty_caches(&mut self) {
        self.epoch = self.epoch.checked_add(1 << 32).unwrap_or(1 << 32);
    }

    #[inline(always)]
    fn frame(&self) -> &Frame {
        &self.frames[self.frames.len() - 1]
    }

    #[inline(always)]
    fn frame_mut(&mut self) -> &mut Frame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }
}
