//! Choosing, looping and failing, as the stream loop does them.
//!
//! `lower/commands.rs` compiles the same forms.

use std::sync::Arc;

use super::stream::{Token, source_of};
use super::word::{Braced, Script, Word, WordKind, variable_name};
use super::{Form, Stream, data, evaluate, lower};
use crate::library::{operand, show};
use crate::object::{Object, Proc, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Callable, Method, Outcome, Unwind, Vm};

pub static OBJECT: &[Form] = &[
    Form::new(
        "then",
        &["A", "?else B?"],
        then,
        "A if it is true; otherwise B, or nil.",
    )
    .passing_on(),
    Form::new("else", &["B"], or, "It, unless it is nil; then B.").passing_on(),
    Form::new("or", &["B"], or, "It, unless it is nil; then B.").passing_on(),
    Form::new("and", &["B"], and, "Nil if it is nil; otherwise B.").passing_on(),
];

pub static NEWER_ON_OBJECT: &[Form] =
    &[Form::new("implies", &["B"], implies, "`t` if it is nil; otherwise B.").passing_on()];

pub static BLOCK: &[Form] = &[
    Form::new(
        "call",
        &["OPERAND..."],
        call,
        "Calls it as a Proc, with as many operands as it has parameters.",
    ),
    Form::new(
        "ensure",
        &["CLEANUP"],
        ensure,
        "Runs it as a block, and then CLEANUP, however it ended.",
    ),
];

pub static COMMANDS: &[Form] = &[
    Form::new(
        "if",
        &["TEST", "BODY", "?elseif TEST BODY...?", "?else BODY?"],
        branch,
        "Runs the BODY of the first TEST that is true.",
    )
    .passing_on(),
    Form::new(
        "while",
        &["TEST", "BODY"],
        repeat,
        "Runs BODY as long as TEST is true.",
    )
    .quiet(),
    Form::new(
        "for",
        &["START", "TEST", "STEP", "BODY"],
        count,
        "Runs START; then BODY and STEP as long as TEST is true.",
    )
    .quiet(),
    Form::new(
        "foreach",
        &["NAMES", "COLLECTION", "BODY"],
        foreach,
        "Runs BODY for each element, or for each group of as many as there are NAMES.",
    )
    .quiet(),
    Form::new(
        "break",
        &[],
        |vm, _, stream| jump(vm, stream, Unwind::Break),
        "Leaves the loop, or the call that the block was given to.",
    ),
    Form::new(
        "continue",
        &[],
        |vm, _, stream| jump(vm, stream, Unwind::Continue),
        "Leaves this round of the loop, or the block.",
    ),
    Form::new(
        "return",
        &["?VALUE?"],
        leave,
        "Leaves the proc, method, handler or script that it is written in.",
    ),
    Form::new(
        "catch",
        &["BODY", "?NAME?"],
        catch,
        "Whether BODY failed. The variable NAME gets the Error, or else the value.",
    ),
    Form::new(
        "assert",
        &["TEST", "?MESSAGE?"],
        assert,
        "Fails with the kind `assertion`, unless TEST is true.",
    )
    .quiet(),
];

/// An operand that is run if it is written in braces right there, and otherwise is its own value.
fn lazy(vm: &mut Vm, stream: &mut Stream, token: Token, discarded: bool) -> Outcome<Value> {
    match token {
        Token::Word(word) if let Some(braced) = word.plain_braces() => {
            evaluate::run_script(vm, braced.script()?, discarded)
        }
        _ => stream.value_of(vm, token),
    }
}

/// Runs the branch that was taken. If nothing follows it, its value is the line's.
fn take(vm: &mut Vm, stream: &mut Stream, branch: Token) -> Outcome<Value> {
    let discarded = stream.discarded && stream.is_empty();
    lazy(vm, stream, branch, discarded)
}

fn then(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let first = stream.token(vm)?;
    let second = if stream.accept(vm, "else")? {
        Some(stream.token(vm)?)
    } else {
        None
    };
    if head.is_true() {
        take(vm, stream, first)
    } else if let Some(second) = second {
        take(vm, stream, second)
    } else {
        Ok(Value::Nil)
    }
}

fn or(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let branch = stream.token(vm)?;
    if head.is_true() {
        Ok(head)
    } else {
        take(vm, stream, branch)
    }
}

fn and(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let branch = stream.token(vm)?;
    if head.is_true() {
        take(vm, stream, branch)
    } else {
        Ok(head)
    }
}

fn implies(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let branch = stream.token(vm)?;
    if head.is_true() {
        take(vm, stream, branch)
    } else {
        Ok(Value::True)
    }
}

fn call(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    let (least, most) = match vm.callable(head)? {
        Callable::Body { proc, .. } => {
            let signature = &vm.function(proc.function).definition.signature;
            (signature.required, signature.most())
        }
        Callable::Selector(_) => (1, 1),
        Callable::Nothing => (0, 0),
    };
    let operands = stream.operands(vm, least, most)?;
    vm.apply(head, &operands)
}

/// What a control command runs.
enum Body {
    /// Braces written right there, or text.
    /// Its names, `break` and `continue` belong to the code around it.
    InPlace(Arc<Braced>),
    Block(Value),
    /// Anything else is its own value.
    Value(Value),
}

impl Body {
    fn take(vm: &mut Vm, stream: &mut Stream) -> Outcome<Body> {
        let token = stream.token(vm)?;
        Body::of(vm, stream, token)
    }

    fn of(vm: &mut Vm, stream: &Stream, token: Token) -> Outcome<Body> {
        let value = match token {
            Token::Word(word) if let Some(braced) = word.plain_braces() => {
                return Ok(Body::InPlace(braced.clone()));
            }
            _ => stream.value_of(vm, token)?,
        };
        Ok(match (value, token) {
            (Value::Array(_) | Value::Proc(_), _) => Body::Block(value),
            (Value::Symbol(_), Token::Word(word)) if word.bare().is_some() => {
                Body::InPlace(Braced::new(word.span.clone()))
            }
            (Value::String(_) | Value::Symbol(_), _) => Body::InPlace(source_of(vm, value)?),
            _ => Body::Value(value),
        })
    }

    fn run(&self, vm: &mut Vm, discarded: bool) -> Outcome<Value> {
        match self {
            Body::InPlace(braced) => evaluate::run_script(vm, braced.script()?, discarded),
            Body::Block(block) => {
                let block = vm.callable(*block)?;
                vm.call(block, &[])
            }
            Body::Value(value) => Ok(*value),
        }
    }

    /// Runs it as the body of a loop; false if it broke.
    fn round(&self, vm: &mut Vm) -> Outcome<bool> {
        vm.tick()?;
        let result = match self {
            Body::InPlace(braced) if evaluate::may_compile(vm) => {
                run_compiled(vm, braced.script()?)
            }
            _ => self.run(vm, true).map(drop),
        };
        match result {
            Ok(()) | Err(Unwind::Continue) => Ok(true),
            Err(Unwind::Break) => Ok(false),
            Err(unwind) => Err(unwind),
        }
    }
}

fn run_compiled(vm: &mut Vm, script: &Script) -> Outcome<()> {
    for line in &script.lines {
        lower::run_compiled(vm, line, true)?;
    }
    Ok(())
}

fn ensure(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    // As in `{...} ensure {...}`, where the head is the line's first word.
    let is_written_here = stream
        .line
        .is_some_and(|line| stream.position == 2 && line.words[0].plain_braces().is_some());
    let body = match data::written_as(vm, head) {
        Some(braced) if is_written_here => Body::InPlace(braced),
        _ => Body::Block(head),
    };
    let cleanup = Body::take(vm, stream)?;
    let result = body.run(vm, false);
    if let Ok(value) = result {
        vm.hold(value);
    }
    vm.between_unwinding(|vm| cleanup.run(vm, false))?;
    result
}

/// One branch of an `if`. That of `else` has no test.
struct Clause<'a> {
    test: Option<Token<'a>>,
    body: Token<'a>,
}

fn take_clauses<'a>(vm: &mut Vm, stream: &mut Stream<'a>) -> Outcome<Vec<Clause<'a>>> {
    let mut clauses = Vec::new();
    while clauses.is_empty() || stream.accept(vm, "elseif")? {
        let test = Some(stream.token(vm)?);
        let body = stream.token(vm)?;
        clauses.push(Clause { test, body });
    }
    if stream.accept(vm, "else")? {
        let body = stream.token(vm)?;
        clauses.push(Clause { test: None, body });
    }
    Ok(clauses)
}

/// What to try, when an `if` has words left over after these clauses.
fn surplus_help(clauses: &[Clause]) -> &'static str {
    if let Some(last) = clauses.last()
        && last.test.is_none()
        && matches!(last.body, Token::Word(body) if body.is("if"))
    {
        "write `elseif` as one word"
    } else if matches!(clauses[0].test, Some(Token::Word(test)) if test.plain_braces().is_none()) {
        "put the test in braces: `if {$a < $b} {...}`"
    } else {
        "it is used as `if {TEST} {BODY} elseif {TEST} {BODY} else {BODY}`"
    }
}

fn branch(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let clauses = take_clauses(vm, stream)?;
    if let Err(unwind) = stream.end(vm) {
        return Err(unwind.map(|error| error.help(surplus_help(&clauses).to_owned())));
    }
    for Clause { test, body } in clauses {
        let is_taken = match test {
            Some(test) => lazy(vm, stream, test, false)?.is_true(),
            None => true,
        };
        if is_taken {
            return Body::of(vm, stream, body)?.run(vm, stream.discarded);
        }
    }
    super::session(vm).quiet = true;
    Ok(Value::Nil)
}

fn repeat(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let test = Body::take(vm, stream)?;
    let body = Body::take(vm, stream)?;
    stream.end(vm)?;
    while test.run(vm, false)?.is_true() {
        if !body.round(vm)? {
            break;
        }
    }
    Ok(Value::Nil)
}

fn count(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let start = Body::take(vm, stream)?;
    let test = Body::take(vm, stream)?;
    let step = Body::take(vm, stream)?;
    let body = Body::take(vm, stream)?;
    stream.end(vm)?;
    start.run(vm, true)?;
    while test.run(vm, false)?.is_true() {
        if !body.round(vm)? {
            break;
        }
        step.run(vm, true)?;
    }
    Ok(Value::Nil)
}

fn foreach(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let names = loop_variables(vm, stream)?;
    let collection = stream.next(vm)?;
    walk(vm, &names, collection, stream)
}

fn loop_variables(vm: &mut Vm, stream: &mut Stream) -> Outcome<Vec<Symbol>> {
    let names: Vec<Symbol> = stream
        .source(vm)?
        .data()
        .iter()
        .map(|name| variable_name(Symbol::new(name.span.text())))
        .collect();
    if names.is_empty() {
        Err(Error::new(Kind::Syntax, "`foreach` needs the name of a variable").into())
    } else {
        Ok(names)
    }
}

/// Takes over a `foreach` whose collection compiled code has evaluated, and cannot walk.
pub fn resume_foreach(vm: &mut Vm, collection: Value, stream: &mut Stream) -> Outcome<Value> {
    stream.position = 1;
    let names = loop_variables(vm, stream)?;
    stream.skip(vm)?;
    walk(vm, &names, collection, stream)
}

fn walk(vm: &mut Vm, names: &[Symbol], collection: Value, stream: &mut Stream) -> Outcome<Value> {
    let body = Body::take(vm, stream)?;
    stream.end(vm)?;
    let needs_each = needs_each(vm, collection);
    match (names, &body) {
        ([name], Body::InPlace(braced)) if needs_each => {
            walk_by_each(vm, *name, collection, braced)?
        }
        _ => walk_elements(vm, names, collection, &body)?,
    }
    Ok(Value::Nil)
}

/// Only `each` can walk an endless Range or a script's own collection, and stop in the middle.
fn needs_each(vm: &mut Vm, collection: Value) -> bool {
    if let Value::Dict(_) = collection {
        return false;
    }
    match vm.lookup(vm.class_of(collection), symbol!("each")) {
        None => false,
        Some(Method::Native(_)) => matches!(collection, Value::Object(_) | Value::Instance(_)),
        Some(_) => true,
    }
}

fn walk_by_each(vm: &mut Vm, name: Symbol, collection: Value, body: &Braced) -> Outcome<()> {
    let context = vm.context();
    let function = vm.nested_function(&lower::loop_body(name, body)?, context);
    let proc = Value::Proc(vm.heap.proc(Proc {
        function,
        scope: context.scope,
    }));
    match vm.send(collection, symbol!("each"), &[proc]) {
        Err(Unwind::BreakLoop(broken)) if broken == context => Ok(()),
        result => result.map(drop),
    }
}

fn walk_elements(vm: &mut Vm, names: &[Symbol], collection: Value, body: &Body) -> Outcome<()> {
    let array = operand::elements(vm, collection)?;
    vm.hold(Value::Array(array));
    let mut first = 0;
    // The body may change the Array, so each round asks for its size.
    while first < vm.heap.items(array).len() {
        let Some(group) = vm.heap.items(array).get(first..first + names.len()) else {
            let count = names.len();
            let message =
                format!("`foreach` takes {count} elements a round, but the last round has fewer");
            return Err(Error::new(Kind::MissingOperand, message).into());
        };
        let group = group.to_vec();
        for (&name, value) in names.iter().zip(group) {
            vm.set_variable(name, value)?;
        }
        if !body.round(vm)? {
            break;
        }
        first += names.len();
    }
    Ok(())
}

/// `break` or `continue`.
fn jump(vm: &mut Vm, stream: &mut Stream, unwind: Unwind) -> Outcome<Value> {
    stream.end(vm)?;
    Err(unwind)
}

fn leave(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let value = stream.optional(vm)?.into();
    stream.end(vm)?;
    Err(vm.leave(value))
}

fn catch(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let body = Body::take(vm, stream)?;
    let name = if stream.more(vm)? {
        Some(stream.variable(vm)?)
    } else {
        None
    };
    stream.end(vm)?;
    let result = body.run(vm, false);
    let failed = result.is_err();
    let value = match result {
        Err(Unwind::Error(error)) => vm.heap.object(Object::Error(error)),
        result => result?,
    };
    if let Some(name) = name {
        vm.set_variable(name, value)?;
    }
    Ok(failed.into())
}

fn assert(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let test = stream.token(vm)?;
    let message = if stream.more(vm)? {
        Some(stream.token(vm)?)
    } else {
        None
    };
    stream.end(vm)?;
    if lazy(vm, stream, test, false)?.is_true() {
        return Ok(Value::Nil);
    }
    let message = match (message, test) {
        (Some(message), _) => {
            let message = stream.value_of(vm, message)?;
            show(vm, message)?
        }
        (None, Token::Word(word)) => does_not_hold(word),
        (None, Token::Value(_)) => "an assertion does not hold".to_owned(),
    };
    Err(Error::new(Kind::Assertion, message).into())
}

/// The message of an `assert` that has none of its own.
pub fn does_not_hold(test: &Word) -> String {
    let text = if let WordKind::Braced(braced) = &test.kind {
        braced.text.text()
    } else {
        test.span.text()
    };
    format!("`{}` does not hold", text.trim())
}
