//! Calls. A builtin becomes an instruction where the VM has one for it.

use super::super::builtins::control::{NOT_A_FUNCTION, SAME};
use super::super::builtins::numbers::operator;
use super::super::builtins::tuples::{FIELD, FIRST, SECOND, WRITTEN_WIDTHS};
use super::super::form::Form;
use super::super::function::{all_operands, any_operands, definition};
use super::super::value;
use super::super::vocabulary::BUILTINS;
use super::link::Global;
use super::special::joined;
use super::{Lowering, set};
use crate::object::{Symbol, Value, symbol};
use crate::source::{Error, Span};
use crate::vm::{
    Callee, Definition, Method, Native, Node, Operator, Outcome, Perform, Signature, Vm,
    wrong_count,
};

/// With more operands than this, arithmetic and `list` are calls, so that the tree stays shallow.
const INLINE_OPERANDS: usize = 8;

/// A function that does what the builtin does, for where it is used as a value.
pub fn builtin_as_function(native: &'static Native, span: &Span) -> Definition {
    let name = Symbol::new(native.description.name);
    let get = |&name: &Symbol| Node::Get(name, span.clone());
    let (signature, root) = if native.least == native.most {
        let names: Vec<Symbol> = native
            .description
            .operands
            .iter()
            .map(|operand| Symbol::new(operand))
            .collect();
        let root = Node::native(native, names.iter().map(get), span);
        (Signature::of(names), root)
    } else {
        let operands = [Node::Constant(Value::Symbol(name)), all_operands(span)];
        (any_operands(), Node::native(&SPREAD, operands, span))
    };
    definition(name, signature, root, Vec::new(), span)
}

/// Runs the builtin that is named, with the operands that a rest parameter has gathered.
static SPREAD: Native = Native::new("apply", &["NAME", "OPERANDS"], spread, "");

fn spread(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = value::name(&vm.heap, operands[0])?;
    let given = value::fields(&vm.heap, operands[1]).to_vec();
    vm.invoke(Method::Native(BUILTINS[&name]), Value::Nil, &given)
}

fn check_count(native: &Native, count: usize) -> Result<(), Error> {
    let name = native.description.name;
    let counts = if name == "tuple-make" {
        WRITTEN_WIDTHS
    } else {
        native.least..=native.most
    };
    if counts.contains(&count) {
        return Ok(());
    }
    let quoted = format!("`{name}`");
    let usage = native.description.usage();
    let (least, most) = counts.into_inner();
    Err(wrong_count(&quoted, &usage, count, least, most))
}

impl Lowering<'_, '_> {
    pub(super) fn call(
        &mut self,
        head: &Form,
        operands: &[Form],
        mut tail: bool,
        span: &Span,
    ) -> Result<Node, Error> {
        let name = head
            .symbol()
            .filter(|&name| self.local(name).is_none() && !matches!(name.text(), "t" | "nil"));
        let global = match name {
            Some(name) => Some(self.global(name, &head.span)?),
            None => None,
        };
        let (callee, receiver) = match global {
            Some(Global::Builtin(native)) => return self.builtin(native, operands, span),
            Some(Global::Prelude(_))
                if name == Some(symbol!("list")) && operands.len() <= INLINE_OPERANDS =>
            {
                let items = self.values(operands)?.into_iter();
                return Ok(items.rfold(Node::Nothing, |rest, item| Node::Array(vec![item, rest])));
            }
            Some(Global::Prelude(slot)) => {
                // The caller's frame stays, since its line is the one to show if the prelude's
                // function fails.
                tail &= self.linker.in_prelude;
                (Callee::Command(slot), Node::Nothing)
            }
            Some(Global::Function(slot)) => (Callee::Command(slot), Node::Nothing),
            Some(Global::Variable(_)) | None => (Callee::Value(&NOT_A_FUNCTION), self.value(head)?),
        };
        let mut nodes = vec![receiver];
        nodes.extend(self.values(operands)?);
        Ok(Node::Perform(Box::new(Perform {
            callee,
            operands: nodes,
            operator: None,
            guess: None,
            tail,
            span: span.clone(),
        })))
    }

    fn builtin(
        &mut self,
        native: &'static Native,
        operands: &[Form],
        span: &Span,
    ) -> Result<Node, Error> {
        let name = native.description.name;
        check_count(native, operands.len()).map_err(|error| error.at(span))?;
        if name == "not" {
            return Ok(Node::Not(Box::new(self.test(&operands[0])?)));
        }
        let mut values = self.values(operands)?;
        let operate =
            |(operator, native), operands| Node::operate(operator, native, operands, span);
        Ok(match name {
            "cons" | "tuple-make" => Node::Array(values),
            "car" => operate((Operator::First, &FIRST), values),
            "cdr" => operate((Operator::Second, &SECOND), values),
            "tuple-index" => operate((Operator::Get, &FIELD), values),
            "eq?" if matches!(values[1], Node::Constant(Value::Nil)) => {
                Node::Not(Box::new(values.swap_remove(0)))
            }
            "eq?" => operate((Operator::Equal, &SAME), values),
            "print" => Node::Sequence(
                values
                    .into_iter()
                    .map(|value| Node::native(native, [value], span))
                    .collect(),
            ),
            "!=" if let Some(equal) = operator("=") => Node::Not(Box::new(operate(equal, values))),
            _ => match (operator(name), values.len()) {
                (Some(operator), 2) => operate(operator, values),
                (Some(relation), 3..) if name.contains(['<', '=', '>']) => {
                    self.chain(relation, values, span)
                }
                (Some(operator), 3..=INLINE_OPERANDS) => values
                    .into_iter()
                    .reduce(|left, right| operate(operator, vec![left, right]))
                    .expect("internal error: there are at least three operands"),
                _ => Node::native(native, values, span),
            },
        })
    }

    /// A comparison of each operand with the next, which evaluates none after the first pair that
    /// fails.
    fn chain(
        &mut self,
        (operator, native): (Operator, &'static Native),
        values: Vec<Node>,
        span: &Span,
    ) -> Node {
        // Each value goes into the register that the one before it did not use.
        let mut earlier = self.variable(symbol!("(compared)"));
        let mut later = self.variable(symbol!("(compared)"));
        let get = |register| Node::Get(register, span.clone());
        let mut tests = Vec::new();
        for value in values {
            std::mem::swap(&mut earlier, &mut later);
            let test = if tests.is_empty() {
                Node::Constant(Value::True)
            } else {
                Node::operate(operator, native, vec![get(earlier), get(later)], span)
            };
            tests.push(Node::Sequence(vec![set(later, value, span), test]));
        }
        joined(tests, Node::And)
    }
}
