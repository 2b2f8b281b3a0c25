//! The stream loop, which is the definition of the language.
//!
//! Read the head. While words remain, look the next one up as a selector of the head, and let the
//! method take its operands; its result is the new head. Compiled code is only a faster way to the
//! same result, and comes back here whenever its guess about a line fails.

use std::sync::Arc;

use super::giving_way::gives_way;
use super::stream::{Taker, Token};
use super::word::{Line, Script, Word};
use super::{
    Form, Stream, construct, define, logging, lower, mistake, session, stream_object, trace,
};
use crate::library::unknown_option;
use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::vm::{BodyKind, Callee, Definition, Method, Outcome, Unwind, Vm, changed_meanwhile};

/// Runs lines in the current frame, and answers the last one's value.
/// `discarded` says that no one wants that value.
pub fn run_script(vm: &mut Vm, script: &Script, discarded: bool) -> Outcome<Value> {
    let Some((last, others)) = script.lines.split_last() else {
        return Ok(Value::Nil);
    };
    vm.descend(|vm| {
        for line in others {
            run_line(vm, line, true)?;
        }
        run_line(vm, last, discarded)
    })
}

/// Runs a line. A loop is worth compiling, even if it runs only once.
pub fn run_line(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    let is_loop = line.words[0]
        .bare()
        .is_some_and(|first| matches!(first.text(), "while" | "for" | "foreach"));
    if is_loop && may_compile(vm) {
        let value = lower::run_loop(vm, line, discarded)?;
        session(vm).quiet = true;
        return Ok(value);
    }
    interpret(vm, line, discarded)
}

/// Tracing and class bodies need the stream loop to see every line.
pub fn may_compile(vm: &mut Vm) -> bool {
    vm.compiling && !trace::is_on(vm) && define::class_being_defined(vm).is_none()
}

/// Runs a line in the stream loop, whatever it is.
pub fn interpret(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    vm.holding(|vm| {
        profile_line(vm, line);
        vm.tick()?;
        trace::line(vm, line)?;
        start(vm, line, discarded)
    })
    .map_err(|unwind| unwind.map(|error| mistake::on_line(error, line)))
}

#[inline]
fn profile_line(vm: &mut Vm, line: &Line) {
    if vm.profile.is_none() || vm.namespace() == Namespace::LIBRARY {
        return;
    }
    vm.sample();
    let depth = vm.depth();
    if let Some(profile) = &mut vm.profile {
        profile.line = Some((depth, line.span.clone()));
    }
}

/// The first word decides whether a line is a declaration, a command, or a head with selectors.
#[inline]
fn start(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    let mut stream = Stream::new(Some(line), 0, discarded);
    let first = &line.words[0];
    if let Some(name) = first.bare() {
        if let Some(class) = define::declares(vm, name) {
            let value = finish(vm, Value::Class(class), &mut stream)?;
            stream.end(vm)?;
            return Ok(value);
        }
        let second = line.words.get(1).and_then(Word::bare);
        if let Some(command) = vm.names.command(vm.namespace(), name)
            && !gives_way(vm, command, second, line.words.len() - 1)
        {
            stream.position = 1;
            stream.taker = Taker {
                name,
                word: Some(first),
                description: command.description(),
            };
            let mut run = |vm: &mut Vm| run_command(vm, command, &mut stream);
            let value = match vm.is_exploring() && !vm.is_following_a_log {
                false => run(vm)?,
                true if logging::is_logged_time(vm, line) => Value::Integer(0),
                true => logging::allowing_times(vm, command, line, run)?,
            };
            trace::step(vm, value, &stream)?;
            return Ok(value);
        }
        if line.words.len() == 1 && is_stray(vm, name, discarded) {
            return Err(mistake::unknown_word(vm, name).into());
        }
    }
    let head = stream.optional(vm)?.unwrap_or(Value::Nil);
    session(vm).quiet = false;
    trace::head(vm, head, &stream)?;
    finish(vm, head, &mut stream)
}

/// Whether a word that is a line by itself must be a mistake. It names nothing, and either its
/// value is thrown away, or it has a word processor's punctuation among other characters.
fn is_stray(vm: &Vm, word: Symbol, discarded: bool) -> bool {
    let is_garbled = || mistake::odd_character(word.text()).is_some() && word.text().len() > 3;
    (discarded || is_garbled()) && vm.names.object(vm.namespace(), word).is_none()
}

/// Sends the head each selector that is left.
pub fn finish(vm: &mut Vm, mut head: Value, stream: &mut Stream) -> Outcome<Value> {
    while let Some(token) = stream.peek(vm)? {
        let word = match token {
            Token::Word(word) => Some(word),
            // A value that was spliced or pushed is blamed on the last word that was taken.
            Token::Value(_) => stream
                .line
                .map(|line| &line.words[stream.position.saturating_sub(1)]),
        };
        let taker = Taker {
            name: stream.name(vm)?,
            word,
            description: None,
        };
        stream.taker = taker;
        let result = send(vm, head, taker.name, stream);
        head = vm.hold(result.map_err(|unwind| taker.blame(unwind))?);
        trace::step(vm, head, stream)?;
    }
    Ok(head)
}

fn send(vm: &mut Vm, head: Value, selector: Symbol, stream: &mut Stream) -> Outcome<Value> {
    let class = vm.class_of(head);
    match (vm.lookup(class, selector), head) {
        (Some(method), _) => run_method(vm, head, method, Some((class, selector)), stream),
        (None, Value::Class(class)) => construct::construct(vm, class, selector, stream),
        (None, _) => match vm.lookup(class, symbol!("missing")) {
            Some(missing @ Method::Function(_)) => {
                stream.push(vm, Value::word(selector));
                run_method(vm, head, missing, None, stream)
            }
            _ => Err(mistake::not_understood(vm, head, selector, stream).into()),
        },
    }
}

/// Lets a method take its operands, and runs it. `found` is how it was looked up.
pub fn run_method(
    vm: &mut Vm,
    head: Value,
    mut method: Method,
    found: Option<(ClassId, Symbol)>,
    stream: &mut Stream,
) -> Outcome<Value> {
    stream.taker.description = method.description();
    if let Some(form) = Form::of(method) {
        return run_form(vm, form, head, stream);
    }
    let epoch = vm.epoch();
    let (least, most) = positional_counts(vm, method);
    let mut operands = stream.operands(vm, least, most)?;
    // A plain call has just the written operands, in order, as compiled code would give them.
    let mut is_plain = true;
    if let Some(definition) = written_method(vm, method) {
        let signature = &definition.signature;
        let has_options = take_options(vm, &definition, &mut operands, stream)?;
        is_plain = !has_options;
        if signature.rest || signature.stream {
            operands.resize(signature.required + signature.optional, Value::Unset);
            is_plain = signature.optional == 0;
        }
        if signature.rest {
            operands.extend(stream.rest(vm)?);
        } else if signature.stream {
            return invoke_with_stream(vm, method, head, operands, stream);
        }
    }
    // The operands may have replaced the method, and compiled code would then find the new one.
    if let Some((class, selector)) = found
        && is_plain
        && vm.epoch() != epoch
    {
        method = look_up_again(vm, class, selector, operands.len(), stream)?;
    }
    invoke(vm, method, head, &operands)
}

/// The least and the most operands that a method takes by position.
fn positional_counts(vm: &Vm, method: Method) -> (usize, usize) {
    match method {
        Method::Native(native) => (native.least, native.most),
        Method::Function(function) => {
            let definition = &vm.function(function).definition;
            let signature = &definition.signature;
            match definition.kind {
                BodyKind::Proc => (signature.required, signature.most()),
                _ => (signature.required, signature.required),
            }
        }
        _ => (0, 0),
    }
}

/// Its definition, if it was written with `method`. Only those take options, or the Stream.
fn written_method(vm: &Vm, method: Method) -> Option<Arc<Definition>> {
    let Method::Function(function) = method else {
        return None;
    };
    let definition = &vm.function(function).definition;
    (definition.kind == BodyKind::Method).then(|| definition.clone())
}

/// Puts each `-name VALUE` in its parameter's place, and answers whether there was any.
///
/// For the parameters `{a {b 2} {c 3}}`, the words `1 -c 9` give the operands 1, unset and 9.
fn take_options(
    vm: &mut Vm,
    definition: &Definition,
    operands: &mut Vec<Value>,
    stream: &mut Stream,
) -> Outcome<bool> {
    let signature = &definition.signature;
    if signature.optional == 0 {
        return Ok(false);
    }
    let end = signature.required + signature.optional;
    let options = &signature.names[signature.required..end];
    let mut has_options = false;
    while let Some(name) = stream.option(vm)? {
        let Some(place) = options.iter().position(|&option| option == name) else {
            let error = unknown_option(definition.name, name, options.iter().copied());
            return Err(stream.blame_last(error).into());
        };
        operands.resize(end, Value::Unset);
        operands[signature.required + place] = stream.next(vm)?;
        has_options = true;
    }
    Ok(has_options)
}

/// Runs a method whose last parameter is `...name`.
fn invoke_with_stream(
    vm: &mut Vm,
    method: Method,
    head: Value,
    mut operands: Vec<Value>,
    stream: &mut Stream,
) -> Outcome<Value> {
    let value = stream_object::lend(vm, stream, |vm, lent| {
        operands.push(lent);
        vm.invoke(method, head, &operands)
    })?;
    session(vm).quiet = false;
    Ok(value)
}

/// The method that `selector` has now, which must fit the `count` operands already taken.
fn look_up_again(
    vm: &mut Vm,
    class: ClassId,
    selector: Symbol,
    count: usize,
    stream: &Stream,
) -> Outcome<Method> {
    let last = stream.is_empty();
    match vm.lookup(class, selector) {
        Some(method) if vm.takes(method, count, last) => Ok(method),
        _ => Err(changed_meanwhile(Callee::Send { selector, last }).into()),
    }
}

/// A command takes the whole rest of the line.
fn run_command(vm: &mut Vm, command: Method, stream: &mut Stream) -> Outcome<Value> {
    let taker = stream.taker;
    let result = match Form::of(command) {
        Some(form) => run_form(vm, form, Value::Nil, stream),
        None => run_with_operands(vm, command, stream),
    };
    result.map_err(|unwind| taker.blame(unwind))
}

/// Runs a command that does not read the stream itself.
fn run_with_operands(vm: &mut Vm, mut command: Method, stream: &mut Stream) -> Outcome<Value> {
    let operands = command_operands(vm, command, stream)?;
    // As with a method, the operands may have replaced it.
    if stream.line.is_some()
        && let Some(slot) = vm.names.find(vm.namespace(), stream.taker.name)
    {
        command = match vm.names[slot].command {
            Some(now) if Form::of(now).is_none() => now,
            _ => return Err(changed_meanwhile(Callee::Apply).into()),
        };
    }
    let most = *lower::operand_counts(vm, command).end();
    if operands.len() > most {
        return Err(mistake::surplus(stream, most + 1).into());
    }
    invoke(vm, command, Value::Nil, &operands)
}

fn command_operands(vm: &mut Vm, command: Method, stream: &mut Stream) -> Outcome<Vec<Value>> {
    let first = stream.words().first().and_then(Word::bare);
    let named = command.description().and_then(|it| it.place_of_name(first));
    let mut operands = Vec::new();
    while let Some(token) = stream.peek(vm)? {
        let is_name = named == Some(operands.len())
            && matches!(token, Token::Word(word) if word.bare().is_some());
        let operand = if is_name {
            Value::word(stream.name(vm)?)
        } else {
            stream.next(vm)?
        };
        operands.push(operand);
    }
    Ok(operands)
}

fn invoke(vm: &mut Vm, method: Method, head: Value, operands: &[Value]) -> Outcome<Value> {
    let value = vm.invoke(method, head, operands)?;
    session(vm).quiet = method
        .description()
        .is_some_and(|description| description.quiet);
    Ok(value)
}

fn run_form(vm: &mut Vm, form: &Form, head: Value, stream: &mut Stream) -> Outcome<Value> {
    session(vm).quiet = false;
    let value = match (form.read)(vm, head, stream) {
        Err(Unwind::BreakCall) => Value::Nil,
        result => result?,
    };
    if !form.passes_on {
        session(vm).quiet = form.description.quiet;
    }
    Ok(value)
}

/// Sends one selector, with values in place of words.
pub fn perform(vm: &mut Vm, head: Value, selector: Symbol, operands: &[Value]) -> Outcome<Value> {
    vm.holding(|vm| {
        let mut stream = Stream::of_values(vm, operands);
        stream.taker.name = selector;
        vm.hold(head);
        let value = send(vm, head, selector, &mut stream)?;
        stream.end(vm)?;
        Ok(value)
    })
}

/// Runs a command, with values in place of words.
pub fn perform_command(vm: &mut Vm, name: Symbol, operands: &[Value]) -> Outcome<Value> {
    let command = vm
        .names
        .command(Namespace::LIBRARY, name)
        .ok_or_else(|| mistake::unknown_word(vm, name))?;
    run_with_values(vm, name, command, operands)
}

pub fn run_with_values(
    vm: &mut Vm,
    name: Symbol,
    command: Method,
    operands: &[Value],
) -> Outcome<Value> {
    vm.holding(|vm| {
        let mut stream = Stream::of_values(vm, operands);
        stream.taker = Taker {
            name,
            word: None,
            description: command.description(),
        };
        run_command(vm, command, &mut stream)
    })
}
