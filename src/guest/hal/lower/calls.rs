//! Using a name, which calls what is found under it.
//!
//! A *finder* runs first. If it finds a method that takes the arguments as they are, the VM calls
//! that like any Proc, with no Rust stack. If not, it answers a *site*, which says what to look
//! for, and [`CALL`] does the whole call. A site is a Symbol for a dotted name, and otherwise an
//! Array of the name, the module and, if there is one, the value of the local. Where `self` is the
//! module, a memo stands in for the finder.

use super::super::library::gather::{Gathering, gather};
use super::super::model::call::{Arguments, apply, call_bare, send_with, unpack};
use super::super::model::routine::routine;
use super::super::model::tables::{memo, view};
use super::super::model::world::world;
use super::super::model::{NO_BLOCK, NONE};
use super::super::reader::syntax::{Argument, Call};
use super::variables::Local;
use super::{Lowering, name_of, perform};
use crate::library::operand;
use crate::object::{Items, Value, symbol};
use crate::source::Span;
use crate::vm::{Callee, Native, Node, Operator, Outcome, Vm};

pub(super) fn is_method(value: Node, span: &Span) -> Node {
    Node::operate(Operator::IsProc, &IS_METHOD, vec![value], span)
}

fn invoke(callee: Node, receiver: Node, block: Node, arguments: Vec<Node>, span: &Span) -> Node {
    let mut operands = vec![callee, receiver, block];
    operands.extend(arguments);
    Node::perform(Callee::Value(&CALL), operands, span)
}

fn count_of(arguments: &[Argument]) -> Node {
    Node::Constant(Value::size(arguments.len()))
}

impl Lowering<'_> {
    pub(super) fn call(&mut self, call: &Call, span: &Span) -> Node {
        let Some(receiver) = &call.receiver else {
            return self.bare_call(call, span);
        };
        let receiver = self.value(receiver);
        let name = name_of(call.name);
        if call.name == symbol!("size") && call.is_plain() && self.are_native(&[call.name]) {
            return Node::operate(Operator::Size, &SIZE, vec![receiver], span);
        }
        if !is_positional(call) {
            return self.general_call(name, receiver, call, span);
        }
        let kept = self.temporary("receiver");
        let receiver = Node::Set(kept, Box::new(receiver), span.clone());
        let again = Node::Get(kept, span.clone());
        if call.is_plain() {
            return self.use_found(perform(&FETCH, [receiver, name], span), again, span);
        }
        let finder = perform(&FIND, [receiver, name, count_of(&call.arguments)], span);
        self.direct_call(finder, again, call, span)
    }

    fn bare_call(&mut self, call: &Call, span: &Span) -> Node {
        if call.is_plain() && self.guess_plain(call.name) {
            return Node::Get(call.name, span.clone());
        }
        let sought = self.vm.heap.array(Items::from_buf([
            Value::Symbol(call.name),
            self.scope.module,
        ]));
        let local = self.local(call.name);
        let site = Node::Constant(sought);
        if !is_positional(call) {
            let site = match local {
                Some(local) => perform(&FIT, [self.read(local, span), site, Node::Nothing], span),
                None => site,
            };
            return self.general_call(site, self.receiver(), call, span);
        }
        match local {
            Some(local) => self.call_local(local, site, call, span),
            None => self.call_non_local(sought, call, span),
        }
    }

    /// A bare name that is no local, with positional arguments. `sought` is its site.
    fn call_non_local(&mut self, sought: Value, call: &Call, span: &Span) -> Node {
        let module = self.scope.module;
        if call.is_plain() {
            let operands = [self.receiver(), name_of(call.name), Node::Constant(module)];
            let fetch = perform(&FETCH_BARE, operands, span);
            return self.use_found(fetch, self.receiver(), span);
        }
        let finder = if self.guess_module() {
            let slot = memo(self.vm, module, call.name, call.arguments.len(), sought);
            Node::GetGlobal(slot, span.clone())
        } else {
            let site = Node::Constant(sought);
            let operands = [self.receiver(), site, count_of(&call.arguments)];
            perform(&FIND_BARE, operands, span)
        };
        self.direct_call(finder, self.receiver(), call, span)
    }

    /// A bare name that is or may be a local, with positional arguments.
    fn call_local(&mut self, local: Local, site: Node, call: &Call, span: &Span) -> Node {
        let finder = perform(
            &FIT,
            [self.read(local, span), site, count_of(&call.arguments)],
            span,
        );
        let called = self.direct_call(finder, self.receiver(), call, span);
        if !call.is_plain() {
            return called;
        }
        // Most locals hold no method, and reading one should cost only a test.
        let tested = match local {
            Local::Assured(_) | Local::Receiver => self.read(local, span),
            Local::Perhaps(name) => {
                let any_method = Node::Constant(world(self.vm).answerer.into());
                Node::GetOr(name, Box::new(any_method), span.clone())
            }
            Local::BlockGiven => return self.read(local, span),
            Local::Yield | Local::Super { .. } => return called,
        };
        let local = if let Local::Perhaps(name) = local {
            Local::Assured(name)
        } else {
            local
        };
        Node::branch(is_method(tested, span), called, self.read(local, span))
    }

    /// Calls what `fetch` answers if it is a method, which then takes no arguments.
    fn use_found(&mut self, fetch: Node, receiver: Node, span: &Span) -> Node {
        let kept = self.temporary("found");
        let found = || Node::Get(kept, span.clone());
        let called = invoke(
            found(),
            receiver,
            Node::Constant(NO_BLOCK),
            Vec::new(),
            span,
        );
        Node::Sequence(vec![
            Node::Set(kept, Box::new(fetch), span.clone()),
            Node::branch(is_method(found(), span), called, found()),
        ])
    }

    fn block_of(&mut self, call: &Call) -> Node {
        call.block
            .as_ref()
            .map_or(Node::Constant(NO_BLOCK), |block| self.block(block))
    }

    fn direct_call(&mut self, finder: Node, receiver: Node, call: &Call, span: &Span) -> Node {
        let block = self.block_of(call);
        let mut arguments = Vec::new();
        for argument in &call.arguments {
            let (Argument::Plain(value) | Argument::Spread(value) | Argument::Keyword(_, value)) =
                argument;
            arguments.push(self.value(value));
        }
        invoke(finder, receiver, block, arguments, span)
    }

    /// A call with `*x` or keywords among its arguments.
    fn general_call(&mut self, site: Node, receiver: Node, call: &Call, span: &Span) -> Node {
        let mut runs = Vec::new();
        let mut keywords = Vec::new();
        for argument in &call.arguments {
            match (argument, runs.last_mut()) {
                (Argument::Plain(value), Some(Node::Array(run))) => run.push(self.value(value)),
                (Argument::Plain(value), _) => runs.push(Node::Array(vec![self.value(value)])),
                (Argument::Spread(value), _) => {
                    runs.push(perform(&SPREAD, [self.value(value)], &value.span))
                }
                (Argument::Keyword(name, value), _) => {
                    keywords.extend([name_of(*name), self.value(value)])
                }
            }
        }
        let block = self.block_of(call);
        let runs = Node::Array(runs);
        let keywords = Node::Array(keywords);
        perform(&GENERAL_CALL, [site, receiver, block, runs, keywords], span)
    }
}

fn is_positional(call: &Call) -> bool {
    call.arguments
        .iter()
        .all(|argument| matches!(argument, Argument::Plain(_)))
}

static IS_METHOD: Native = Native::new(
    "is a method",
    &[],
    |_, value, _| Ok(matches!(value, Value::Proc(_)).into()),
    "Whether it is one.",
);
static FIND: Native = Native::new(
    "find",
    &["name", "count"],
    find,
    "The finder of a dotted name.",
);
static FIND_BARE: Native = Native::new(
    "find bare",
    &["site", "count"],
    find_bare,
    "The finder of a bare name.",
);
static FIT: Native = Native::new(
    "fit",
    &["site", "count"],
    fit,
    "The finder of a local, which may be unset.",
);
static FETCH: Native = Native::new(
    "fetch",
    &["name"],
    fetch,
    "A dotted name's value, or a method that gives it.",
);
static FETCH_BARE: Native = Native::new(
    "fetch bare",
    &["name", "module"],
    fetch_bare,
    "Likewise for a bare name.",
);
static CALL: Native = Native::new(
    "call",
    &["self", "block", "argument..."],
    call,
    "Calls what a site names.",
);
static GENERAL_CALL: Native = Native::new(
    "general call",
    &["self", "block", "runs", "keywords"],
    general_call,
    "Calls what a site names.",
);
static SPREAD: Native = Native::new("*", &[], spread, "An Array of what its `__each__` gives.");
static SIZE: Native = Native::new("size", &[], size, "What its `size` gives.");
pub static ANSWER: Native = Native::new(
    "answer",
    &[],
    |vm, _, _| Ok(world(vm).answer.take().unwrap_or(NONE)),
    "The method that was fetched.",
);

#[inline]
fn fits(vm: &Vm, found: Value, count: Value) -> bool {
    let Value::Integer(count) = count else {
        return false;
    };
    routine(vm, found).is_some_and(|routine| routine.fits(count as usize))
}

fn find(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    Ok(view(vm)
        .find(receiver, name)
        .filter(|&found| fits(vm, found, operands[1]))
        .unwrap_or(operands[0]))
}

fn find_bare(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operand::items(vm, operands[0])?[0])?;
    Ok(view(vm)
        .find(receiver, name)
        .filter(|&found| fits(vm, found, operands[1]))
        .unwrap_or(operands[0]))
}

fn fit(vm: &mut Vm, local: Value, operands: &[Value]) -> Outcome<Value> {
    Ok(match local {
        Value::Unset => operands[0],
        _ if fits(vm, local, operands[1]) => local,
        _ => {
            let mut site = Items::from_slice(&unpack(vm, operands[0]));
            site.push(local);
            vm.heap.array(site)
        }
    })
}

/// Whether compiled code can use this as it is: give it, or call it with no arguments.
#[inline]
fn is_ready(vm: &Vm, found: Value) -> bool {
    !matches!(found, Value::Proc(_)) || fits(vm, found, Value::Integer(0))
}

/// The result of a call that a fetch had to make itself. If that is a method, compiled code would
/// call it, so it gets another method that only answers this one.
fn fetched(vm: &mut Vm, result: Value) -> Value {
    let Value::Proc(_) = result else {
        return result;
    };
    world(vm).answer = Some(result);
    world(vm).answerer.into()
}

fn fetch(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    match view(vm).find(receiver, name) {
        Some(found) if is_ready(vm, found) => Ok(found),
        _ => send_with(vm, receiver, name, Arguments::of(&[])).map(|result| fetched(vm, result)),
    }
}

fn fetch_bare(vm: &mut Vm, receiver: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    let module = operands[1];
    match view(vm).resolve(receiver, module, name) {
        Some((found @ Value::Proc(_), holder)) if holder == receiver && is_ready(vm, found) => {
            Ok(found)
        }
        Some((found, _)) if !matches!(found, Value::Proc(_)) => Ok(found),
        _ => call_bare(vm, receiver, module, name, Arguments::of(&[]))
            .map(|result| fetched(vm, result)),
    }
}

fn call_site(vm: &mut Vm, site: Value, receiver: Value, arguments: Arguments) -> Outcome<Value> {
    let parts = unpack(vm, site);
    let name = operand::name(vm, parts.first().copied().unwrap_or(site))?;
    match parts[..] {
        [_, module] => call_bare(vm, receiver, module, name, arguments),
        [_, _, local] => apply(vm, local, name, receiver, arguments),
        _ => send_with(vm, receiver, name, arguments),
    }
}

fn call(vm: &mut Vm, site: Value, operands: &[Value]) -> Outcome<Value> {
    let arguments = Arguments::of(&operands[2..]).with_block(operands[1]);
    call_site(vm, site, operands[0], arguments)
}

fn general_call(vm: &mut Vm, site: Value, operands: &[Value]) -> Outcome<Value> {
    let positional: Vec<Value> = unpack(vm, operands[2])
        .into_iter()
        .flat_map(|run| unpack(vm, run))
        .collect();
    let keywords = unpack(vm, operands[3]);
    let arguments = Arguments {
        positional: &positional,
        keywords: &keywords,
        block: operands[1],
    };
    call_site(vm, site, operands[0], arguments)
}

fn spread(vm: &mut Vm, source: Value, _: &[Value]) -> Outcome<Value> {
    let items = vm.heap.array(Items::new());
    gather(vm, Gathering::Spread, source, NO_BLOCK, items)
}

fn size(vm: &mut Vm, receiver: Value, _: &[Value]) -> Outcome<Value> {
    send_with(vm, receiver, symbol!("size"), Arguments::of(&[]))
}
