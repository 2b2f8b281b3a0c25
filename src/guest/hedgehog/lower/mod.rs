//! Expanded forms to the core tree: sequences, variables and functions.
//! Every compile error is found here.
//!
//! Each `set` and parameter gets a register of its own, written once. So a `fn` can take just the
//! values that it uses, and keeps nothing else alive. A local `def` may be named above the `set`s
//! that it sees, so it is made when its sequence starts, and closes over the whole scope.

mod calls;
mod link;
mod special;

use std::sync::Arc;

use indexmap::IndexSet;

use super::builtins::control::GATHERED;
use super::form::{Form, Shape, split_rest};
use super::function::{definition, nameless};
use super::value::number;
use super::vocabulary::is_reserved;
use crate::object::{Map, Symbol, Value, symbol};
use crate::source::{Error, Span, with_stack};
use crate::vm::{BodyKind, Callee, Definition, Node, Signature};

use link::Global;

pub use link::{Linker, TopLevel};

#[derive(Clone, Copy)]
struct Local {
    register: Symbol,
    /// Which of the open bodies has it.
    body: usize,
}

#[derive(Default)]
struct Body {
    assigned: Vec<Symbol>,
    /// The variables of the bodies around it that it uses.
    captured: IndexSet<Symbol>,
    /// Holds a value from its test to its use, with nothing run in between.
    tested: Option<Symbol>,
}

struct Lowering<'a, 'b> {
    linker: &'a mut Linker<'b>,
    /// Whether the outermost body is the program's top level.
    at_top: bool,
    /// The body being lowered, and those that it is written in.
    body: Body,
    around: Vec<Body>,
    /// For each name, the variables that it has in scope, innermost last.
    locals: Map<Symbol, Vec<Local>>,
    /// Those names, in the order of binding.
    bound: Vec<Symbol>,
    registers_named: Map<Symbol, usize>,
}

/// The name, parameters and body of a `def`.
type DefParts<'a> = (Symbol, &'a [Form], &'a [Form]);

fn is_def(form: &Form) -> bool {
    form.operands_of(symbol!("def")).is_some()
}

fn parts_of_def(form: &Form) -> Result<Option<DefParts<'_>>, Error> {
    let Some(operands) = form.operands_of(symbol!("def")) else {
        return Ok(None);
    };
    if let [header, body @ ..] = operands
        && let Some([name, parameters @ ..]) = header.items()
    {
        return Ok(Some((bindable(name)?, parameters, body)));
    }
    Err(form
        .mistake("a function is defined as `(def (NAME PARAMETER...) BODY...)`")
        .help("`set` gives a name to any other value".to_owned()))
}

/// The name and value of a `set`.
fn parts_of_set(form: &Form) -> Result<Option<(Symbol, &Form)>, Error> {
    match form.operands_of(symbol!("set")) {
        None => Ok(None),
        Some([name, value]) => Ok(Some((bindable(name)?, value))),
        Some(_) => Err(form.mistake("a variable is made as `(set NAME VALUE)`")),
    }
}

fn bindable(form: &Form) -> Result<Symbol, Error> {
    match (form.symbol(), form.call().map(|(head, _)| head.text())) {
        (Some(name), _) if is_reserved(name) => {
            Err(form.mistake(format!("`{name}` is built in, and cannot be bound")))
        }
        (Some(name), _) => Ok(name),
        (_, Some(last @ ("goto" | "wait"))) => {
            Err(form.mistake(format!("nothing may follow a `{last}`")))
        }
        _ => Err(form.mistake("a name is wanted here")),
    }
}

impl<'a, 'b> Lowering<'a, 'b> {
    fn new(linker: &'a mut Linker<'b>) -> Lowering<'a, 'b> {
        Lowering {
            linker,
            at_top: false,
            body: Body::default(),
            around: Vec::new(),
            locals: Map::new(),
            bound: Vec::new(),
            registers_named: Map::new(),
        }
    }

    /// The forms of a program but for its `def`s, as a function that answers the value of the last.
    fn top_level(mut self, name: Symbol, forms: &[Form], span: &Span) -> Result<Definition, Error> {
        self.at_top = true;
        let mut nodes = Vec::new();
        for form in forms.iter().filter(|form| !is_def(form)) {
            nodes.push(match parts_of_set(form)? {
                Some((name, value)) => {
                    let value = Box::new(self.value(value)?);
                    Node::SetGlobal(self.linker.pass_set(name), value, form.span.clone())
                }
                None => self.value(form)?,
            });
        }
        Ok(definition(
            name,
            Signature::default(),
            Node::Sequence(nodes),
            self.body.assigned,
            span,
        ))
    }

    /// A function, and the variables around it that it uses.
    /// `tail` says whether its end is a tail position.
    fn function(
        &mut self,
        name: Symbol,
        parameters: &[Form],
        body: &[Form],
        tail: bool,
        form: &Form,
    ) -> Result<(Definition, Vec<Symbol>), Error> {
        self.around.push(std::mem::take(&mut self.body));
        let outer = self.bound.len();
        let (required, rest) = split_rest(parameters);
        let span = &form.span;
        let mut signature = Signature {
            required: required.len(),
            rest: rest.is_some(),
            ..Signature::default()
        };
        for parameter in required.iter().chain(rest) {
            let name = bindable(parameter)?;
            let register = self.register(name);
            self.bind(name, register);
            signature.names.push(register);
        }
        let mut root = self.sequence(body, tail, form)?;
        if signature.rest
            && let Some(&rest) = signature.names.last()
        {
            let list = Node::native(&GATHERED, [Node::Get(rest, span.clone())], span);
            root = Node::Sequence(vec![set(rest, list, span), root]);
        }
        self.unbind(outer);
        let outer_body = self
            .around
            .pop()
            .expect("internal error: it was pushed above");
        let body = std::mem::replace(&mut self.body, outer_body);
        let function = definition(name, signature, root, body.assigned, span);
        Ok((function, body.captured.into_iter().collect()))
    }

    /// A `fn`. It is made inside a function whose parameters are just what it captures.
    fn closure(
        &mut self,
        parameters: &[Form],
        body: &[Form],
        tail: bool,
        form: &Form,
    ) -> Result<Node, Error> {
        let name = nameless();
        let span = &form.span;
        let (function, captured) = self.function(name, parameters, body, tail, form)?;
        if captured.is_empty() {
            let slot = self.linker.nameless(function);
            return Ok(Node::GetGlobal(slot, span.clone()));
        }
        let values = captured
            .iter()
            .map(|&register| Node::Get(register, span.clone()));
        let operands = [Node::Nothing].into_iter().chain(values).collect();
        let maker = definition(
            name,
            Signature::of(captured),
            closed_over(function),
            Vec::new(),
            span,
        );
        let slot = self.linker.nameless(maker);
        Ok(Node::perform(Callee::Command(slot), operands, span))
    }

    fn sequence(&mut self, forms: &[Form], tail: bool, whole: &Form) -> Result<Node, Error> {
        if forms.is_empty() {
            return Err(whole.mistake("this needs a body"));
        }
        let outer = self.bound.len();
        let mut defs = Vec::new();
        for form in forms {
            if let Some((name, ..)) = parts_of_def(form)? {
                defs.push((name, self.variable(name)));
            }
        }
        // Above all the `def`s of a name, the first of them is the one in scope.
        defs.reverse();
        for &(name, register) in &defs {
            self.bind(name, register);
        }
        let last = forms.iter().rposition(|form| !is_def(form));
        let mut functions = Vec::new();
        let mut nodes = Vec::new();
        for (place, form) in forms.iter().enumerate() {
            if let Some((_, parameters, body)) = parts_of_def(form)?
                && let Some((name, register)) = defs.pop()
            {
                self.bind(name, register);
                let (function, _) =
                    with_stack(|| self.function(name, parameters, body, true, form))?;
                functions.push(set(register, closed_over(function), &form.span));
            } else if let Some((name, value)) = parts_of_set(form)? {
                let value = self.value(value)?;
                let register = self.variable(name);
                self.bind(name, register);
                nodes.push(set(register, value, &form.span));
            } else {
                nodes.push(self.expression(form, tail && Some(place) == last)?);
            }
        }
        self.unbind(outer);
        // A sequence of nothing but `def`s answers nil.
        if nodes.is_empty() {
            nodes.push(Node::Nothing);
        }
        functions.extend(nodes);
        Ok(Node::Sequence(functions))
    }

    fn value(&mut self, form: &Form) -> Result<Node, Error> {
        self.expression(form, false)
    }

    fn values(&mut self, forms: &[Form]) -> Result<Vec<Node>, Error> {
        forms.iter().map(|form| self.value(form)).collect()
    }

    fn expression(&mut self, form: &Form, tail: bool) -> Result<Node, Error> {
        match &form.shape {
            Shape::Integer(value) => Ok(Node::Constant(number(*value))),
            Shape::String(_) => Ok(self.quoted(form)),
            Shape::Symbol(name) => self.name(*name, &form.span),
            Shape::List(items) => match items.split_first() {
                None => Ok(Node::Constant(Value::Nil)),
                Some((head, operands)) => with_stack(|| self.compound(form, head, operands, tail)),
            },
        }
    }

    fn name(&mut self, name: Symbol, span: &Span) -> Result<Node, Error> {
        Ok(match name.text() {
            "t" => Node::Constant(Value::True),
            "nil" => Node::Constant(Value::Nil),
            _ if let Some(local) = self.local(name) => {
                // Each body between the variable's own and this use must pass it on.
                let bodies = self.around.iter_mut().chain([&mut self.body]);
                for body in bodies.skip(local.body + 1) {
                    body.captured.insert(local.register);
                }
                Node::Get(local.register, span.clone())
            }
            _ => {
                let global = self.global(name, span)?;
                Node::GetGlobal(self.linker.slot_of(global, span), span.clone())
            }
        })
    }

    fn local(&self, name: Symbol) -> Option<Local> {
        self.locals.get(&name)?.last().copied()
    }

    fn global(&mut self, name: Symbol, span: &Span) -> Result<Global, Error> {
        let at_top = self.at_top && self.around.is_empty();
        match self.linker.find(name, at_top)? {
            Some(global) => Ok(global),
            None => Err(self.linker.unknown(name, &self.bound).at(span)),
        }
    }

    /// A name for a register, unlike any other in this top-level function.
    fn register(&mut self, name: Symbol) -> Symbol {
        // To the VM, a plain `self` is the receiver.
        let taken = if name == symbol!("self") { 1 } else { 0 };
        let count = self.registers_named.entry(name).or_insert(taken);
        *count += 1;
        if *count == 1 {
            name
        } else {
            Symbol::new(&format!("{name}({count})"))
        }
    }

    fn variable(&mut self, name: Symbol) -> Symbol {
        let register = self.register(name);
        self.body.assigned.push(register);
        register
    }

    fn bind(&mut self, name: Symbol, register: Symbol) {
        self.locals.entry(name).or_default().push(Local {
            register,
            body: self.around.len(),
        });
        self.bound.push(name);
    }

    fn unbind(&mut self, kept: usize) {
        for name in self.bound.drain(kept..) {
            let locals = self.locals.get_mut(&name);
            locals
                .expect("internal error: a bound name has a variable")
                .pop();
        }
    }
}

fn set(register: Symbol, value: Node, span: &Span) -> Node {
    Node::Set(register, Box::new(value), span.clone())
}

fn closed_over(function: Definition) -> Node {
    let closure = Node::Closure(Arc::new(Definition {
        kind: BodyKind::Closure,
        ..function
    }));
    // The scope would also keep whatever an earlier call had left in register 0.
    Node::Sequence(vec![Node::Give(0, Box::default()), closure])
}
