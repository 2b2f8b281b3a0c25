//! A HAL program as a tree. Statements have values, so they are expressions here.

use std::sync::Arc;

use crate::library::number::Numeral;
use crate::object::{Set, Symbol};
use crate::source::{Span, with_stack};

pub struct Expression {
    pub form: Form,
    /// The part that an error points at: the name of a call, or the sign of an operator.
    pub span: Span,
}

#[derive(Default)]
pub enum Form {
    #[default]
    None,
    Boolean(bool),
    Number(Numeral),
    String(String),
    Symbol(Symbol),
    Regexp(String),
    Command(String),
    Array(Vec<Expression>),
    /// Each key, then its value.
    Dictionary(Vec<Expression>),
    Variable(Sigil, Symbol),
    Call(Box<Call>),
    /// `__neg__` or `__not__`, and its operand.
    Prefix(Symbol, Box<Expression>),
    /// The twin that the operator calls, and its operands. Indexing is one of these.
    Infix(Symbol, Box<[Expression; 2]>),
    And(Box<[Expression; 2]>),
    Or(Box<[Expression; 2]>),
    Range {
        bounds: Box<[Expression; 2]>,
        inclusive: bool,
    },
    /// The target, then the value.
    Assign(Box<[Expression; 2]>),
    Return(Box<Expression>),
    Sequence(Vec<Expression>),
    /// Conditions with their branches, and what is left for `else`.
    If(Vec<[Expression; 2]>, Option<Box<Expression>>),
    Case(
        Box<Expression>,
        Vec<[Expression; 2]>,
        Option<Box<Expression>>,
    ),
    While(Box<[Expression; 2]>),
    Def(Arc<Body>),
    Class(Option<Box<Expression>>, Arc<Body>),
    /// `class << object`.
    Singleton(Box<Expression>, Arc<Body>),
    /// A module's path, and the names that `from` takes out of it.
    Import(Vec<Symbol>, Vec<Symbol>),
    /// HAL reads this, and raises a SyntaxException only on getting there.
    Mistake(&'static str),
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Sigil {
    Instance,
    Class,
    Global,
    Reference,
}

pub struct Call {
    pub receiver: Option<Expression>,
    pub name: Symbol,
    pub arguments: Vec<Argument>,
    pub block: Option<Arc<Body>>,
}

pub enum Argument {
    Plain(Expression),
    Spread(Expression),
    Keyword(Symbol, Expression),
}

#[derive(Default)]
pub struct Parameters {
    /// The plain names with the group among them, then the keywords.
    pub names: Vec<Symbol>,
    pub group: Option<usize>,
    pub keywords: usize,
}

/// A file, a class body, a method or a block.
pub struct Body {
    pub name: Symbol,
    pub parameters: Arc<Parameters>,
    pub defaults: Vec<Expression>,
    pub statements: Expression,
    pub usage: Usage,
    pub span: Span,
}

/// What the reader noticed in a body. The two flags cover the blocks in it too.
#[derive(Default)]
pub struct Usage {
    pub assigned: Vec<Symbol>,
    pub assigned_in_blocks: Set<Symbol>,
    pub yields: bool,
    pub calls_super: bool,
    /// Roughly how much memory its own code will take.
    pub code_bytes: usize,
}

impl Usage {
    pub fn absorb(&mut self, block: &Usage) {
        self.assigned_in_blocks
            .extend(block.assigned.iter().chain(&block.assigned_in_blocks));
        self.yields |= block.yields;
        self.calls_super |= block.calls_super;
    }
}

impl Call {
    /// Whether it is a name and nothing more, after the point if there is one.
    pub fn is_plain(&self) -> bool {
        self.arguments.is_empty() && self.block.is_none()
    }
}

impl Parameters {
    /// The number of plain names.
    pub fn arity(&self) -> usize {
        self.names.len() - self.keywords - usize::from(self.group.is_some())
    }
}

/// A chain of operators is as deep as it is long.
impl Drop for Expression {
    fn drop(&mut self) {
        with_stack(|| drop(std::mem::take(&mut self.form)));
    }
}
