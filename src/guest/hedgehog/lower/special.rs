//! The special forms, and tests.
//!
//! Only nil is false to the VM, but 0 is false here too, so a test is lowered apart from a value.

use super::super::builtins::control::{CATCH, IS_TRUE, THROW, out_of_memory};
use super::super::form::{Form, Shape};
use super::super::value::{list, number, string};
use super::super::vocabulary::BUILTINS;
use super::{Lowering, set};
use crate::object::{Heap, Symbol, Value, symbol};
use crate::source::{Error, Span, with_stack};
use crate::vm::{Node, Operator};

/// Whether a form can answer only `t` or nil.
fn is_predicate(form: &Form) -> bool {
    const PREDICATES: [&str; 13] = [
        "<", "<=", "=", ">=", ">", "!=", "eq?", "not", "int?", "string?", "symbol?", "cons?", "fn?",
    ];
    form.call()
        .is_some_and(|(head, _)| PREDICATES.contains(&head.text()))
}

fn truth(value: Node, span: &Span) -> Node {
    Node::operate(Operator::NeitherNilNorZero, &IS_TRUE, vec![value], span)
}

/// `and` or `or` of all the tests, as a balanced tree, so that any number of them stays shallow.
pub(super) fn joined(mut tests: Vec<Node>, join: fn(Box<Node>, Box<Node>) -> Node) -> Node {
    if tests.len() < 2 {
        return tests
            .pop()
            .expect("internal error: there is a test to join");
    }
    let later = tests.split_off(tests.len() / 2);
    join(Box::new(joined(tests, join)), Box::new(joined(later, join)))
}

fn data(heap: &mut Heap, form: &Form) -> Value {
    match &form.shape {
        Shape::Integer(value) => number(*value),
        Shape::String(bytes) => string(heap, &bytes[..]),
        Shape::Symbol(name) => Value::Symbol(*name),
        Shape::List(forms) => {
            let items: Vec<Value> =
                with_stack(|| forms.iter().map(|form| data(heap, form)).collect());
            list(heap, &items)
        }
    }
}

fn tag(form: &Form) -> Result<Symbol, Error> {
    form.symbol()
        .ok_or_else(|| form.mistake("a tag is a bare name, with no `'`"))
}

impl Lowering<'_, '_> {
    pub(super) fn compound(
        &mut self,
        form: &Form,
        head: &Form,
        operands: &[Form],
        tail: bool,
    ) -> Result<Node, Error> {
        let span = &form.span;
        let usage = |usage: &str| Err(form.mistake(format!("this form is written as `{usage}`")));
        match (head.symbol().map_or("", Symbol::text), operands) {
            ("quote", [datum]) if datum.symbol() == Some(symbol!("t")) => {
                Ok(Node::Constant(Value::True))
            }
            ("quote", [datum]) => Ok(self.quoted(datum)),
            ("quote", _) => usage("(quote FORM)"),
            ("if", [test, then]) => {
                let (test, failed) = self.tested(test)?;
                Ok(Node::branch(test, self.expression(then, tail)?, failed))
            }
            ("if", [test, then, otherwise]) => Ok(Node::branch(
                self.test(test)?,
                self.expression(then, tail)?,
                self.expression(otherwise, tail)?,
            )),
            ("if", _) => usage("(if TEST THEN ?ELSE?)"),
            ("do", _) => self.sequence(operands, tail, form),
            ("fn", [header, body @ ..]) if let Some(parameters) = header.items() => {
                self.closure(parameters, body, true, form)
            }
            ("fn", _) => usage("(fn (PARAMETER...) BODY...)"),
            ("and", []) => Ok(Node::Constant(Value::True)),
            ("or", []) => Ok(Node::Constant(Value::Nil)),
            (name @ ("and" | "or"), _) => self.short_circuit(name == "and", operands, tail, span),
            ("catch", [body, name, handler]) => self.catch(body, tag(name)?, handler, tail),
            ("catch", _) => usage("(catch BODY TAG HANDLER)"),
            ("throw", [name]) => Ok(Node::native(
                &THROW,
                [Node::Constant(Value::Symbol(tag(name)?))],
                span,
            )),
            ("throw", _) => usage("(throw TAG)"),
            ("tailcall", [call]) if tail => self.expression(call, true),
            ("tailcall", [_]) => Err(form.mistake("this `tailcall` is not in a tail position")),
            ("tailcall", _) => usage("(tailcall EXPRESSION)"),
            (name @ ("set" | "def" | "def-syntax"), _) => Err(form.mistake(format!(
                "`{name}` can stand only in a `do`, in the body of a function, or at top level"
            ))),
            _ => self.call(head, operands, tail, span),
        }
    }

    pub(super) fn quoted(&mut self, form: &Form) -> Node {
        let value = data(&mut self.linker.vm.heap, form);
        Node::Constant(self.linker.keep(value))
    }

    /// A node that is nil just when the form is false.
    pub(super) fn test(&mut self, form: &Form) -> Result<Node, Error> {
        match form.call().map(|(head, operands)| (head.text(), operands)) {
            Some((name @ ("and" | "or"), operands @ [_, ..])) => {
                let tests = with_stack(|| {
                    operands
                        .iter()
                        .map(|operand| self.test(operand))
                        .collect::<Result<_, _>>()
                })?;
                let join = if name == "and" { Node::And } else { Node::Or };
                Ok(joined(tests, join))
            }
            _ if is_predicate(form) => self.value(form),
            _ => Ok(truth(self.value(form)?, &form.span)),
        }
    }

    /// A test of the form, and its value if that test has just failed.
    fn tested(&mut self, form: &Form) -> Result<(Node, Node), Error> {
        let value = self.value(form)?;
        Ok(if is_predicate(form) {
            (value, Node::Nothing)
        } else {
            self.remembered(value, &form.span)
        })
    }

    /// A test of the value, and the value again for right after it.
    fn remembered(&mut self, value: Node, span: &Span) -> (Node, Node) {
        if let Node::Get(..) = value {
            return (truth(value.clone(), span), value);
        }
        let register = match self.body.tested {
            Some(register) => register,
            None => self.variable(symbol!("(tested)")),
        };
        self.body.tested = Some(register);
        let get = Node::Get(register, span.clone());
        let test = Node::Sequence(vec![set(register, value, span), truth(get.clone(), span)]);
        (test, get)
    }

    /// The value of `and` or `or`. The operands are halved, so that any number of them stays
    /// shallow.
    fn short_circuit(
        &mut self,
        all: bool,
        operands: &[Form],
        tail: bool,
        span: &Span,
    ) -> Result<Node, Error> {
        if let [only] = operands {
            return self.expression(only, tail);
        }
        let (earlier, later) = operands.split_at(operands.len() / 2);
        let first = self.short_circuit(all, earlier, false, span)?;
        let (test, decided) = if earlier.iter().all(is_predicate) {
            (first, Node::Constant((!all).into()))
        } else {
            self.remembered(first, span)
        };
        let rest = self.short_circuit(all, later, tail, span)?;
        Ok(if all {
            Node::branch(test, rest, decided)
        } else {
            Node::branch(test, decided, rest)
        })
    }

    fn catch(
        &mut self,
        body: &Form,
        tag: Symbol,
        handler: &Form,
        tail: bool,
    ) -> Result<Node, Error> {
        let span = &body.span;
        let body = if tag == out_of_memory() {
            // Called from a native, the body leaves nothing in this frame's registers to keep the
            // heap full.
            let function = self.closure(&[], std::slice::from_ref(body), false, body)?;
            Node::native(BUILTINS[&symbol!("apply")], [function, Node::Nothing], span)
        } else {
            self.value(body)?
        };
        let check = Node::native(
            &CATCH,
            [Node::Tried, Node::Constant(Value::Symbol(tag))],
            span,
        );
        let failed = Node::Sequence(vec![check, self.expression(handler, tail)?]);
        Ok(Node::Try {
            body: Box::new(body),
            passed: Box::new(Node::Tried),
            failed: Box::new(failed),
        })
    }
}
