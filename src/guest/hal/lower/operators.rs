//! Operators and conditions.
//!
//! Each calls its *twin*, the method that it stands for: `a + b` calls `a.__add__ b`. The VM's
//! instructions do the work for as long as that twin is still native.

use super::super::library::number::{self, Operation};
use super::super::model::call::{holds, send, truth};
use super::super::model::world::{is_pristine, world};
use super::super::reader::syntax::{Expression, Form};
use super::{Lowering, name_of, perform};
use crate::library::operand;
use crate::object::{Symbol, Value, symbol};
use crate::source::{Span, with_stack};
use crate::vm::{Native, Node, Operator, Outcome, Vm};

/// An operator that has a short cut.
struct Shortcut {
    operator: Option<Operator>,
    /// Calls the twin, and is named after it.
    native: Native,
    /// Calls the twin, and answers what a condition makes of the result.
    as_condition: Native,
    /// The other twins that the native one calls.
    relies_on: &'static [&'static str],
}

macro_rules! shortcut {
    ($twin:literal, $operator:expr, $relies_on:expr) => {
        shortcut!($twin, $operator, $relies_on, |vm, left, right| send(
            vm,
            left,
            symbol!($twin),
            right
        ))
    };
    ($twin:literal, $operation:expr) => {
        shortcut!($twin, None, &[], |vm, left, right| match left {
            Value::Integer(_) | Value::Float(_) if is_pristine(vm) =>
                number::operate(vm, $operation, left, right[0]),
            _ => send(vm, left, symbol!($twin), right),
        })
    };
    ($twin:literal, $operator:expr, $relies_on:expr, $run:expr) => {
        Shortcut {
            operator: $operator,
            native: Native::new($twin, &["x"], $run, "Calls the twin."),
            as_condition: Native::new(
                $twin,
                &["x"],
                |vm, left, right| condition(vm, left, symbol!($twin), right),
                "Tests it.",
            ),
            relies_on: $relies_on,
        }
    };
}

static SHORTCUTS: &[Shortcut] = &[
    shortcut!("__add__", Some(Operator::Add), &[]),
    shortcut!("__sub__", Some(Operator::Subtract), &[]),
    shortcut!("__mul__", Some(Operator::Multiply), &[]),
    shortcut!("__mod__", Some(Operator::Modulo), &[]),
    shortcut!("__div__", Operation::Div),
    shortcut!("__ddiv__", Operation::Ddiv),
    shortcut!("__pow__", Operation::Pow),
    shortcut!("__getitem__", Some(Operator::Get), &[]),
    shortcut!("__lshift__", Some(Operator::Append), &["__append!__"]),
    shortcut!("__eq__", Some(Operator::EqualNumbers), &[]),
    shortcut!("__neq__", Some(Operator::NotEqual), &["__eq__"]),
    shortcut!("__lt__", Some(Operator::Less), &[]),
    shortcut!("__le__", Some(Operator::LessOrEqual), &["__lt__", "__eq__"]),
    shortcut!(
        "__gt__",
        Some(Operator::Greater),
        &["__le__", "__lt__", "__eq__"]
    ),
    shortcut!("__ge__", Some(Operator::GreaterOrEqual), &["__lt__"]),
];

const COMPARISONS: [&str; 6] = ["__eq__", "__neq__", "__lt__", "__le__", "__gt__", "__ge__"];

impl Lowering<'_> {
    pub(super) fn are_native(&mut self, names: &[Symbol]) -> bool {
        !names
            .iter()
            .any(|name| world(self.vm).redefined.contains(name))
    }

    pub(super) fn prefix(&mut self, twin: Symbol, operand: &Expression, span: &Span) -> Node {
        let native = if twin == symbol!("__not__") {
            &NOT
        } else {
            &NEGATE
        };
        perform(native, [self.value(operand)], span)
    }

    pub(super) fn infix(
        &mut self,
        twin: Symbol,
        operands: &[Expression; 2],
        span: &Span,
        as_condition: bool,
    ) -> Node {
        let operands = self.values(operands);
        self.operator(twin, operands, span, as_condition)
    }

    /// `as_condition` is only for a comparison.
    pub(super) fn operator(
        &mut self,
        twin: Symbol,
        mut operands: Vec<Node>,
        span: &Span,
        as_condition: bool,
    ) -> Node {
        let Some(shortcut) = SHORTCUTS
            .iter()
            .find(|shortcut| shortcut.native.description.name == twin.text())
        else {
            operands.push(name_of(twin));
            return perform(&SEND, operands, span);
        };
        let native = if as_condition {
            &shortcut.as_condition
        } else {
            &shortcut.native
        };
        let twins: Vec<Symbol> = shortcut
            .relies_on
            .iter()
            .map(|other| Symbol::new(other))
            .chain([twin])
            .collect();
        match shortcut.operator {
            Some(operator) if self.are_native(&twins) => {
                Node::operate(operator, native, operands, span)
            }
            _ => perform(native, operands, span),
        }
    }

    /// A node that is nil just when the condition is false.
    pub(super) fn test(&mut self, condition: &Expression) -> Node {
        match &condition.form {
            Form::And(operands) => self.test_both(operands, Node::And),
            Form::Or(operands) => self.test_both(operands, Node::Or),
            Form::Boolean(truth) => Node::Constant((*truth).into()),
            Form::Infix(twin, operands) if COMPARISONS.contains(&twin.text()) => {
                self.infix(*twin, operands, &condition.span, true)
            }
            _ => {
                let value = self.value(condition);
                self.truth(value, &condition.span)
            }
        }
    }

    fn test_both(
        &mut self,
        [left, right]: &[Expression; 2],
        join: fn(Box<Node>, Box<Node>) -> Node,
    ) -> Node {
        with_stack(|| join(Box::new(self.test(left)), Box::new(self.test(right))))
    }

    fn truth(&mut self, value: Node, span: &Span) -> Node {
        if self.are_native(&[symbol!("__bool__")]) {
            Node::operate(Operator::Truthy, &TRUTH, vec![value], span)
        } else {
            perform(&TRUTH, [value], span)
        }
    }

    /// The left operand if its truth is `decisive`, and else the right.
    pub(super) fn short_circuit(
        &mut self,
        [left, right]: &[Expression; 2],
        decisive: bool,
        span: &Span,
    ) -> Node {
        let kept = self.temporary("operand");
        let left = Node::Set(kept, Box::new(self.value(left)), span.clone());
        let test = self.truth(left, span);
        let left = Node::Get(kept, span.clone());
        let right = self.value(right);
        if decisive {
            Node::branch(test, left, right)
        } else {
            Node::branch(test, right, left)
        }
    }
}

static TRUTH: Native = Native::new(
    "if",
    &[],
    |vm, value, _| truth(vm, value).map(Value::from),
    "What a condition makes of it.",
);
static NOT: Native = Native::new("not", &[], not, "Calls `__not__`.");
static NEGATE: Native = Native::new("-", &[], negate, "Calls `__neg__`.");
static SEND: Native = Native::new("operator", &["x", "twin"], send_twin, "Calls the twin.");

fn condition(vm: &mut Vm, left: Value, twin: Symbol, right: &[Value]) -> Outcome<Value> {
    holds(vm, left, twin, right[0]).map(Value::from)
}

fn not(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    match value {
        Value::Nil | Value::True if is_pristine(vm) => Ok((!value.is_true()).into()),
        _ => send(vm, value, symbol!("__not__"), &[]),
    }
}

fn negate(vm: &mut Vm, value: Value, _: &[Value]) -> Outcome<Value> {
    match value {
        Value::Integer(number) if number > i64::MIN && is_pristine(vm) => {
            Ok(Value::Integer(-number))
        }
        _ => send(vm, value, symbol!("__neg__"), &[]),
    }
}

fn send_twin(vm: &mut Vm, left: Value, operands: &[Value]) -> Outcome<Value> {
    let twin = operand::name(vm, operands[1])?;
    send(vm, left, twin, &operands[..1])
}
