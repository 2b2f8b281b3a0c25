//! A compiled body: its instructions, and all that stands behind them.
//!
//! An instruction does only the common case. For all else it has a [`Site`], which says in full
//! what it stands for, and `slow` does that. So retiring code is a matter of overwriting
//! instructions with [`Op::Slow`] and [`Op::Line`], which works while frames are running it.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;

use super::compile::verify;
use super::op::{Op, Register};
use super::tree::Host;
use super::{BodyKind, Callee, Check, Function, Native, Resume, Vm};
use crate::object::{
    ClassId, CodeId, FunctionId, Marker, Namespace, OrderedMap, Set, Slot, Symbol, Value, symbol,
};
use crate::source::Span;

/// A place in the code, by its number in [`Code::labels`].
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Label(pub usize);

/// Where a value goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Discard,
    Into(Register),
    /// Jump to `to` if the value's truth is `when`.
    Branch {
        when: bool,
        to: Label,
    },
    Return,
}

impl Target {
    pub fn branch(when: bool, to: Label) -> Target {
        Target::Branch { when, to }
    }
}

/// Where a value goes, and where the code goes on if that is no jump.
#[derive(Clone, Copy)]
pub struct Exit {
    pub target: Target,
    pub next: Label,
}

#[derive(Clone)]
pub enum Operand {
    Temporary(Register),
    Constant(Value),
    Global(Slot),
    /// A variable, or the placeholder for none if it is not set.
    Maybe(Symbol),
    /// A variable, to be sought by name unless its register holds a value.
    Variable {
        register: Option<Register>,
        name: Symbol,
        span: Span,
    },
}

#[derive(Clone, Default)]
pub struct Site {
    pub span: Option<Span>,
    pub action: Action,
    pub miss: Option<Miss>,
    /// The instruction is a short cut that holds only as long as the code's assumptions do.
    pub assuming: bool,
}

#[derive(Clone, Default)]
pub enum Action {
    #[default]
    None,
    Deliver {
        from: Operand,
        exit: Exit,
    },
    Guard {
        from: Operand,
        check: Option<Check>,
        exit: Exit,
    },
    AssignGlobal {
        slot: Slot,
        from: Operand,
    },
    Assign {
        name: Symbol,
        from: Operand,
    },
    Make {
        make: Host,
        to: Register,
    },
    Operate {
        callee: Callee,
        operands: Box<[Operand]>,
        exit: Exit,
        cache: u32,
    },
    Expect {
        callee: Callee,
        count: usize,
        from: Operand,
        to: Register,
        cache: u32,
    },
    Call {
        callee: Callee,
        count: usize,
        receiver: Option<Operand>,
        tail: bool,
        window: Register,
        cache: u32,
    },
    /// Leaves the quick code of a formula for the `careful` code, as it has `count` times before.
    StartOver {
        start: Label,
        careful: Label,
        count: Cell<u32>,
    },
    EachNext {
        name: Symbol,
        /// Where the body takes each element from, if the variable has no register.
        temporary: Option<Register>,
        state: Register,
        again: Label,
    },
    EachStart {
        state: Register,
        prepare: fn(&mut Vm, Value) -> Option<Value>,
    },
}

/// How to resume the line if the guess fails.
#[derive(Clone)]
pub struct Miss {
    pub line: usize,
    pub position: usize,
    pub head: Operand,
}

#[derive(Clone)]
pub struct Line {
    pub resume: Arc<dyn Resume>,
    pub span: Span,
    pub start: Label,
    pub exit: Exit,
    pub compiled: bool,
    pub misses: Cell<u32>,
}

/// Where unwinding stops, for the instructions from `start` up to `end`.
#[derive(Clone)]
pub struct Handler {
    pub start: Label,
    pub end: Label,
    pub catches: Catches,
}

#[derive(Clone, Copy)]
pub enum Catches {
    Loop { on_break: Label, on_continue: Label },
    Errors { into: Register, at: Label },
}

#[derive(Clone, Copy, Default)]
pub enum Cached {
    /// The method is right for the site, but is not called directly.
    #[default]
    Other,
    Code(CodePointer),
    Native(&'static Native),
    Field(usize),
}

/// What a site found for the last few classes of receiver.
#[derive(Clone, Default)]
pub struct Cache {
    keys: [Cell<u64>; 4],
    found: [Cell<Cached>; 4],
    filled: Cell<usize>,
}

impl Cache {
    #[inline(always)]
    pub fn get(&self, key: u64) -> Option<Cached> {
        self.keys
            .iter()
            .zip(&self.found)
            .find(|(known, _)| known.get() == key)
            .map(|(_, found)| found.get())
    }

    pub fn put(&self, key: u64, cached: Cached) {
        if self.get(key).is_some() {
            return;
        }
        // The upper half of a key is the epoch, and entries of another one are of no more use.
        if self.keys[0].get() >> 32 != key >> 32 {
            self.filled.set(0);
        }
        // A full cache replaces its entries in turn.
        let place = self.filled.get() % self.keys.len();
        self.filled.set(self.filled.get() + 1);
        self.keys[place].set(key);
        self.found[place].set(cached);
    }
}

#[derive(Clone)]
pub struct Code {
    pub id: CodeId,
    pub function: FunctionId,
    pub kind: BodyKind,
    pub namespace: Namespace,
    /// The class whose fields the body sees.
    pub class: Option<ClassId>,
    pub parent: Option<CodeId>,
    /// How many operands fill the parameters with nothing to arrange; `usize::MAX` if no number
    /// does.
    pub arity: usize,
    pub parameters: usize,
    pub hides_globals: bool,
    /// The top-level variables that are in its registers, from register 1.
    pub borrowed: Vec<Slot>,
    /// The registers below this one are register 0 and the variables.
    pub variables: usize,
    /// All its registers.
    pub size: usize,
    /// The variables, from register 1, and whether stores to each look at what it holds first.
    pub names: OrderedMap<Symbol, bool>,
    /// The variables that its scopes have been given by name.
    pub extras: RefCell<Set<Symbol>>,
    pub ops: Vec<Cell<Op>>,
    /// One for each instruction.
    pub sites: Vec<Site>,
    pub labels: Vec<usize>,
    pub constants: Vec<Value>,
    pub functions: Vec<FunctionId>,
    pub caches: Vec<Cache>,
    /// Outer lines come before the lines within them.
    pub lines: Vec<Line>,
    /// Inner handlers come first.
    pub handlers: Vec<Handler>,
    pub retired: Cell<bool>,
}

impl Code {
    pub fn empty(id: CodeId, function_id: FunctionId, function: &Function) -> Code {
        let signature = &function.definition.signature;
        Code {
            id,
            function: function_id,
            kind: function.definition.kind,
            namespace: function.namespace,
            class: function.class,
            parent: function.parent,
            arity: if signature.rest || signature.stream {
                usize::MAX
            } else {
                signature.names.len()
            },
            parameters: signature.names.len(),
            hides_globals: false,
            borrowed: Vec::new(),
            variables: 1,
            size: 1,
            names: OrderedMap::default(),
            extras: RefCell::default(),
            ops: Vec::new(),
            sites: Vec::new(),
            labels: Vec::new(),
            constants: Vec::new(),
            functions: Vec::new(),
            caches: Vec::new(),
            lines: Vec::new(),
            handlers: Vec::new(),
            retired: Cell::new(false),
        }
    }

    #[inline(always)]
    pub fn start(&self) -> *const Op {
        self.ops.as_ptr().cast()
    }

    pub fn address(&self, label: Label) -> *const Op {
        self.start().wrapping_add(self.labels[label.0])
    }

    /// The number of the instruction before `next`; 0 for a frame that has not begun.
    pub fn running(&self, next: *const Op) -> usize {
        ((next.addr() - self.start().addr()) / size_of::<Op>()).saturating_sub(1)
    }

    /// The index of the register of a variable.
    pub fn register(&self, name: Symbol) -> Option<usize> {
        // Most bodies have so few that a scan beats a hash.
        let place = if self.names.len() <= 8 {
            self.names.keys().position(|&known| known == name)
        } else {
            self.names.get_index_of(&name)
        };
        match place {
            Some(place) if self.kind != BodyKind::InPlace => Some(place + 1),
            _ if self.kind == BodyKind::Method && name == symbol!("self") => Some(0),
            _ => None,
        }
    }

    /// Takes out every short cut, for the frames that are still running this code.
    pub fn distrust(&self) {
        if self.retired.replace(true) {
            return;
        }
        for (op, site) in self.ops.iter().zip(&self.sites) {
            if site.assuming && !matches!(op.get(), Op::Line { .. }) {
                op.set(Op::Slow);
            }
        }
        for line in (0..self.lines.len()).rev() {
            self.overwrite_start_of(line);
        }
        // Code that only gives a frame its context has no instructions, and is never run.
        if !self.ops.is_empty() {
            verify(self);
        }
    }

    /// Has the language take this line from its start from now on.
    pub fn hand_over(&self, line: usize) {
        self.overwrite_start_of(line);
        verify(self);
    }

    /// Has a formula's quick code, which begins at `start`, passed over from now on.
    pub fn give_up_quick_code(&self, start: Label, careful: Label) {
        let [start, careful] = [start, careful].map(|label| self.labels[label.0]);
        if !matches!(self.ops[start].get(), Op::Line { .. }) {
            let by = (careful - start - 1) as i32;
            self.ops[start].set(Op::Jump { by });
            verify(self);
        }
    }

    fn overwrite_start_of(&self, line: usize) {
        let start = self.labels[self.lines[line].start.0];
        let end = self.labels[self.lines[line].exit.next.0];
        let taken_by_outer = |op| matches!(op, Op::Line { index } if (index as usize) < line);
        if start < end && !taken_by_outer(self.ops[start].get()) {
            self.ops[start].set(Op::Line { index: line as u32 });
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Code>()
            + self.ops.len() * (size_of::<Op>() + size_of::<Site>())
            + size_of_val(&self.caches[..])
    }

    pub fn mark(&self, marker: &mut Marker) {
        marker.functions.push(self.function);
        marker.functions.extend(&self.functions);
        marker.values(&self.constants);
        marker.bytes += self.bytes();
    }
}

/// A reference to code that the VM keeps alive, without the price of a look-up at each call.
///
/// Code is boxed, so it never moves, and only the collector frees it. Pointers are kept by frames
/// and functions, which the collector marks through, and by caches, whose keys go out of date
/// before their code can stop being reachable.
#[derive(Clone, Copy)]
pub struct CodePointer(NonNull<Code>);

impl CodePointer {
    pub fn to(code: &Code) -> CodePointer {
        CodePointer(NonNull::from(code))
    }
}

impl Deref for CodePointer {
    type Target = Code;

    #[inline(always)]
    fn deref(&self) -> &Code {
        // SAFETY: the code is alive, as the type's comment explains. Pointers are made only to code
        // that is complete, which from then on changes only through its cells.
        unsafe { self.0.as_ref() }
    }
}
