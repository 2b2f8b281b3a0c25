//! The stream loop, which is the definition of the language.
//!
//! Read the head. While words remain, look the next one up as a selector of the head, and let the
//! method take its operands; its result is the new head. Compiled code is only a faster way to the
//! same result, and comes back here whenever its guess about a line fails.

use std::sync::Arc;

use super::stream::{Taker, Token};
use super::word::{Line, Script};
use super::{Form, Stream, define, lower, mistake, session, stream_object, trace};
use crate::library::unknown_option;
use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::vm::{BodyKind, Callee, Method, Outcome, Unwind, Vm, changed_meanwhile};

/// Runs lines in the current frame, and answers the last one's value. `discarded` says that no one wants it.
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

pub fn interpret(vm: &mut Vm, line: &Arc<Line>, discarded: bool) -> Outcome<Value> {
    let (mut stream, first) = (Stream::new(Some(line), 0, discarded), &line.words[0]);
    vm.holding(|vm| {
        if vm.profile.is_some() && vm.namespace() != Namespace::LIBRARY {
            vm.sample();
            let depth = vm.depth();
            vm.profile
                .iter_mut()
                .for_each(|profile| profile.line = Some((depth, line.span.clone())));
        }
        vm.tick()?;
        trace::line(vm, line)?;
        if let Some(name) = first.bare() {
            if let Some(class) = define::declares(vm, name) {
                return finish(vm, Value::Class(class), &mut stream)
                    .and_then(|value| stream.end(vm).map(|()| value));
            } else if let Some(command) = vm.names.command(vm.namespace(), name) {
                stream.position = 1;
                stream.taker = Taker {
                    name,
                    word: Some(first),
                    description: command.description(),
                };
                let value = run_command(vm, command, &mut stream)?;
                return trace::step(vm, value, &stream).map(|()| value);
            } else if line.words.len() == 1 && is_stray(vm, name, discarded) {
                return Err(mistake::unknown_word(vm, name).into());
            }
        }
        let head = stream.optional(vm)?.unwrap_or(Value::Nil);
        session(vm).quiet = false;
        trace::head(vm, head, &stream)?;
        finish(vm, head, &mut stream)
    })
    .map_err(|unwind| unwind.map(|error| mistake::on_line(error, line)))
}

/// Whether a word that is a line by itself must be a mistake: it names nothing, and its value is thrown away, or it
/// is more than one character and has a word processor's punctuation in it.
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
        (None, Value::Class(class)) => define::construct(vm, class, selector, stream),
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
    // A plain call has just the operands that were written, in order, as compiled code would give them.
    let (epoch, mut operands, mut plain) = (vm.epoch(), Vec::new(), true);
    let (required, most) = match method {
        Method::Native(native) => (native.least, native.most),
        Method::Function(function) => {
            let definition = &vm.function(function).definition;
            let signature = &definition.signature;
            (
                signature.required,
                if definition.kind == BodyKind::Proc {
                    signature.most()
                } else {
                    signature.required
                },
            )
        }
        _ => (0, 0),
    };
    while operands.len() < required || operands.len() < most && stream.more(vm)? {
        operands.push(stream.next(vm)?);
    }
    let definition = if let Method::Function(function) = method {
        Some(vm.function(function).definition.clone())
    } else {
        None
    };
    if let Some(definition) = definition.filter(|definition| definition.kind == BodyKind::Method) {
        let signature = &definition.signature;
        let options = &signature.names[required..required + signature.optional];
        while !options.is_empty()
            && let Some(name) = stream.option(vm)?
        {
            let unknown = || {
                stream.blame_last(unknown_option(
                    definition.name,
                    name,
                    options.iter().copied(),
                ))
            };
            let place = required
                + options
                    .iter()
                    .position(|&option| option == name)
                    .ok_or_else(unknown)?;
            operands.resize(required + options.len(), Value::Unset);
            operands[place] = stream.next(vm)?;
            plain = false;
        }
        if signature.rest || signature.stream {
            operands.resize(required + options.len(), Value::Unset);
            plain &= options.is_empty();
        }
        if signature.rest {
            operands.extend(stream.rest(vm)?);
        } else if signature.stream {
            return stream_object::lend(vm, stream, |vm, words| {
                vm.invoke(method, head, &[&operands[..], &[words]].concat())
            })
            .inspect(|_| session(vm).quiet = false);
        }
    }
    // The operands may have replaced the method, and compiled code would then find the new one.
    if let Some((class, selector)) = found.filter(|_| plain && vm.epoch() != epoch) {
        let last = stream.words().is_empty() && stream.pushed.is_empty();
        let again = vm
            .lookup(class, selector)
            .filter(|&method| vm.takes(method, operands.len(), last));
        method = again.ok_or_else(|| changed_meanwhile(Callee::Send { selector, last }))?;
    }
    invoke(vm, method, head, &operands)
}

/// A command takes the whole rest of the line.
fn run_command(vm: &mut Vm, command: Method, stream: &mut Stream) -> Outcome<Value> {
    let taker = stream.taker;
    let result = match Form::of(command) {
        Some(form) => run_form(vm, form, Value::Nil, stream),
        None => command_operands(vm, command, stream).and_then(|operands| {
            // As with a method, the operands may have replaced it.
            let slot = stream
                .line
                .and_then(|_| vm.names.find(vm.namespace(), taker.name));
            let command = slot.map_or(Some(command), |slot| {
                vm.names[slot]
                    .command
                    .filter(|&now| Form::of(now).is_none())
            });
            let command = command.ok_or_else(|| changed_meanwhile(Callee::Apply))?;
            match lower::operand_counts(vm, command) {
                counts if operands.len() > *counts.end() => {
                    Err(mistake::surplus(stream, counts.end() + 1).into())
                }
                _ => invoke(vm, command, Value::Nil, &operands),
            }
        }),
    };
    result.map_err(|unwind| taker.blame(unwind))
}

fn command_operands(vm: &mut Vm, command: Method, stream: &mut Stream) -> Outcome<Vec<Value>> {
    let (mut operands, named) = (
        Vec::new(),
        command
            .description()
            .and_then(|description| description.named),
    );
    while let Some(token) = stream.peek(vm)? {
        let is_name = named == Some(operands.len())
            && matches!(token, Token::Word(word) if word.bare().is_some());
        operands.push(if is_name {
            Value::word(stream.name(vm)?)
        } else {
            stream.next(vm)?
        });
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
        stream.end(vm).map(|()| value)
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
