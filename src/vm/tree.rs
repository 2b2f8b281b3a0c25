//! The core tree, which every language lowers its bodies to.

use std::sync::Arc;

use super::{Assumption, Definition, Method, Native, Outcome, Vm};
use crate::object::{Slot, Symbol, Value};
use crate::source::Span;

#[derive(Clone, Default)]
pub struct Tree {
    pub root: Node,
    /// The variables that the body sets.
    pub assigned: Vec<Symbol>,
    /// Those that it may make another name of some other variable.
    pub linked: Vec<Symbol>,
    pub assumptions: Vec<Assumption>,
    /// Neither this proc nor the blocks in it see top-level variables that they have not linked.
    pub hides_globals: bool,
    /// The top-level variables that this code keeps in registers while it runs. Call it with
    /// [`Vm::call_borrowing`].
    pub borrowed: Vec<Symbol>,
}

pub type Host = Arc<dyn Fn(&mut Vm) -> Outcome<Value> + Send + Sync>;
pub type Check = Arc<dyn Fn(&mut Vm, Value) -> bool + Send + Sync>;

#[derive(Clone, Default)]
pub enum Node {
    /// Stands for the receiver of a command, which has none. As a value it is nil.
    #[default]
    Nothing,
    Constant(Value),
    Get(Symbol, Span),
    Set(Symbol, Box<Node>, Span),
    /// The variable if it is set, and else the other node.
    GetOr(Symbol, Box<Node>, Span),
    /// A top-level variable, whatever else has its name.
    GetGlobal(Slot, Span),
    SetGlobal(Slot, Box<Node>, Span),
    /// What this top-level name reads as, as a bare word.
    Word(Slot),
    /// Register 0 is the receiver or the Proc itself, and the parameters follow.
    Register(usize),
    /// Whether this optional parameter was given.
    IsGiven(usize),
    /// Gives this optional parameter its default.
    Give(usize, Box<Node>),
    /// The value that the nearest `Try` around it has bound.
    Tried,
    Array(Vec<Node>),
    Closure(Arc<Definition>),
    /// A value that Rust code makes without running any of the script's.
    Make(Host, Span),
    Sequence(Vec<Node>),
    If {
        test: Box<Node>,
        then: Box<Node>,
        otherwise: Box<Node>,
    },
    And(Box<Node>, Box<Node>),
    Or(Box<Node>, Box<Node>),
    Not(Box<Node>),
    Loop {
        test: Box<Node>,
        body: Box<Node>,
        step: Box<Node>,
    },
    /// Sets `name` to each element of an Array or a Range. `prepare` may turn another collection
    /// into an Array; failing that, the line is resumed at `position`.
    Each {
        name: Symbol,
        collection: Box<Node>,
        body: Box<Node>,
        prepare: fn(&mut Vm, Value) -> Option<Value>,
        position: usize,
        span: Span,
    },
    Break(Span),
    Continue(Span),
    Return(Box<Node>, Span),
    /// Ends the running function with nil, whatever its kind.
    Finish,
    /// Runs `body`, then `passed` with its value or `failed` with its error.
    Try {
        body: Box<Node>,
        passed: Box<Node>,
        failed: Box<Node>,
    },
    Perform(Box<Perform>),
    /// The value of `head`. If `check` refuses it, or the code has been retired, the line is
    /// resumed at `position`.
    Guard {
        head: Box<Node>,
        check: Option<Check>,
        position: usize,
    },
    /// A line that its language can take over. With no body, it always does.
    Line {
        resume: Arc<dyn Resume>,
        body: Option<Box<Node>>,
        span: Span,
    },
}

#[derive(Clone)]
pub struct Perform {
    pub callee: Callee,
    /// The receiver, then the operands.
    pub operands: Vec<Node>,
    /// An instruction that does the callee's work for the commonest receivers.
    pub operator: Option<Operator>,
    /// If the number of operands is a guess: where to resume the line when the receiver takes
    /// another number.
    pub guess: Option<usize>,
    /// The callee's frame replaces the caller's. Only for a `Command` or a `Value`, and outside any
    /// `Try`.
    pub tail: bool,
    pub span: Span,
}

#[derive(Clone, Copy)]
pub enum Callee {
    /// `last` says that no word follows the operands.
    Send {
        selector: Symbol,
        last: bool,
    },
    Command(Slot),
    Native(&'static Native),
    /// A method that was looked up beforehand, as for `super`.
    Method(Method),
    /// The receiver, which is a Proc with this many parameters.
    Call,
    /// The receiver, which is anything that serves as a Proc.
    Apply,
    /// The receiver if it is a Proc, which must take just these operands; otherwise this native.
    Value(&'static Native),
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Minimum,
    Maximum,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    Equal,
    NotEqual,
    Get,
    Set,
    Append,
    Size,
    Empty,
    /// On Integers, wrapping at 32 bits.
    WrappingAdd,
    WrappingSubtract,
    WrappingMultiply,
    /// `Equal`, on numbers only.
    EqualNumbers,
    /// Whether it is neither nil nor 0. For anything but those, `t` and other Integers, the callee
    /// decides.
    Truthy,
    /// Whether it is neither nil nor 0.
    NeitherNilNorZero,
    IsProc,
    /// An element of an Array of two.
    First,
    Second,
}

/// Where a language takes a line over.
#[derive(Clone, Copy)]
pub enum Entry {
    /// At the start, because it was never compiled.
    Plain,
    /// At the start, because its code is out of date. It may be compiled again.
    Again,
    /// At a position of the language's choosing, with this head.
    At(usize, Value),
}

pub trait Resume: Send + Sync {
    /// Finishes the line in the current frame, and answers its value.
    fn resume(&self, vm: &mut Vm, entry: Entry) -> Outcome<Value>;

    /// The guess at `position` keeps failing, last for `head`. True if compiling again would guess
    /// better.
    fn learn(&self, vm: &mut Vm, position: usize, head: Value) -> bool;
}

impl Node {
    pub fn perform(callee: Callee, operands: Vec<Node>, span: &Span) -> Node {
        Node::Perform(Box::new(Perform {
            callee,
            operands,
            operator: None,
            guess: None,
            tail: false,
            span: span.clone(),
        }))
    }

    /// An operator, with the native that does its work in full. The first operand is the native's
    /// receiver.
    pub fn operate(
        operator: Operator,
        native: &'static Native,
        operands: Vec<Node>,
        span: &Span,
    ) -> Node {
        Node::Perform(Box::new(Perform {
            callee: Callee::Native(native),
            operands,
            operator: Some(operator),
            guess: None,
            tail: false,
            span: span.clone(),
        }))
    }

    /// A call of a native that has no receiver.
    pub fn native(
        native: &'static Native,
        operands: impl IntoIterator<Item = Node>,
        span: &Span,
    ) -> Node {
        Node::perform(
            Callee::Native(native),
            [Node::Nothing].into_iter().chain(operands).collect(),
            span,
        )
    }

    pub fn branch(test: Node, then: Node, otherwise: Node) -> Node {
        Node::If {
            test: Box::new(test),
            then: Box::new(then),
            otherwise: Box::new(otherwise),
        }
    }

    /// Whether evaluating it early, or in vain, makes no difference that a script could see.
    pub fn is_pure(&self) -> bool {
        match self {
            Node::Nothing
            | Node::Constant(_)
            | Node::Get(..)
            | Node::GetGlobal(..)
            | Node::Word(_)
            | Node::Register(_)
            | Node::Tried
            | Node::Closure(_)
            | Node::Make(..) => true,
            Node::Array(items) => items.is_empty(),
            _ => false,
        }
    }
}
