//! Procs, and the scopes that they close over.
//!
//! A block captures the whole scope around it, not single variables, because `eval` and `upeval`
//! can ask for any name. While the body runs, its variables stay in their registers and the scope
//! only points at them; when the body ends, they move into the scope.

use smallvec::SmallVec;

use super::{Handle, Machine, OrderedMap, Symbol, Value};

slotmap::new_key_type! {
    /// A body that can be called. The VM keeps the bodies.
    pub struct FunctionId;
    /// One compilation of a body.
    pub struct CodeId;
}

/// A set of top-level names: the library's, the script's, or a module's.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Namespace(pub u32);

impl Namespace {
    pub const LIBRARY: Namespace = Namespace(0);
    pub const MAIN: Namespace = Namespace(1);
}

/// Where a word is written. With no scope, it is at top level.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Context {
    pub scope: Option<Handle<Scope>>,
    pub namespace: Namespace,
}

impl Context {
    pub fn top(namespace: Namespace) -> Context {
        Context {
            scope: None,
            namespace,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Proc {
    pub function: FunctionId,
    pub scope: Option<Handle<Scope>>,
}

#[derive(Clone)]
pub struct Scope {
    /// The code whose list of names says what `variables` are called.
    pub code: CodeId,
    pub outer: Option<Handle<Scope>>,
    pub variables: Variables,
    /// Variables that the code has no register for, made by name.
    pub extras: Option<Box<OrderedMap<Symbol, Value>>>,
    /// The machine whose handler or `init` was running when it was made.
    pub made_for: Option<Handle<Machine>>,
}

#[derive(Clone)]
pub enum Variables {
    /// The body is running as this frame, with its registers from `base` on the stack.
    Open {
        frame: usize,
        base: usize,
    },
    Closed(SmallVec<[Value; 4]>),
}
