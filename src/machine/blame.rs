//! The errors of a step, told in terms of the machine and its message.

use std::sync::Arc;

use super::message::Message;
use super::population::record;
use super::protocol;
use crate::library::brief;
use crate::object::{FunctionId, Handle, Machine, Namespace};
use crate::source::{Error, Kind, Span};
use crate::vm::{Vm, wrong_count};

/// Says which machine failed, and on what.
#[cold]
pub fn explain(
    vm: &Vm,
    mut error: Error,
    message: &Message,
    handler: FunctionId,
    operands: usize,
) -> Error {
    let definition = &vm.function(handler).definition;
    let signature = &definition.signature;
    if !(signature.required..=signature.most()).contains(&operands) {
        // The sender is a parameter too, but not one that the script wrote.
        let usage = signature
            .usage(message.selector.text())
            .replacen(" SENDER", "", 1);
        let name = format!("the handler for `{}`", message.selector);
        error = wrong_count(
            &name,
            &usage,
            operands - 1,
            signature.required - 1,
            signature.most() - 1,
        );
    }
    if let (None, Some(span)) = (error.span(), &definition.span) {
        error = error.at(span);
    }
    error.note(circumstances(vm, message))
}

/// Adds where the announcement was made that a monitor failed on. If the monitor is the library's,
/// that is the place of the mistake.
#[cold]
pub fn when_announced(
    vm: &Vm,
    error: Error,
    monitor: Handle<Machine>,
    span: Option<Span>,
) -> Error {
    let Some(span) = span else { return error };
    let class = &vm.classes[vm.heap.machines[monitor].class];
    let source = |span: Option<&Span>| span.map(|span| Arc::as_ptr(&span.source));
    let is_librarys = vm.names.object(Namespace::LIBRARY, class.name).is_some();
    if is_librarys && source(error.span()) == source(class.span.as_ref()) {
        return Error::new(error.kind.clone(), error.message.clone()).at(&span);
    }
    error.note(format!("it was announced at {span}"))
}

fn circumstances(vm: &Vm, message: &Message) -> String {
    let machine = &vm.heap.machines[message.to];
    let is_monitor = protocol::is_monitor_type(vm, machine.class);
    let kind = if is_monitor { "monitor" } else { "machine" };
    let mut text = format!("{kind} {}", machine.name.text());
    if let Some(state) = record(vm, message.to).state {
        text += &format!(", in state {state},");
    }
    text += &format!(" was handling `{}", message.selector);
    // The handler may have let go of some, which are then gone.
    for &word in message
        .words
        .iter()
        .take(8)
        .take_while(|&&word| vm.heap.holds(word))
    {
        text.push(' ');
        text.extend(brief(vm, word).chars().take(40));
    }
    text.push('`');
    if let Some(from) = message.from {
        text += &format!(" from {}", vm.heap.machines[from].name.text());
    }
    text
}

#[cold]
pub fn unhandled(vm: &Vm, message: &Message) -> Error {
    let machine = &vm.heap.machines[message.to];
    let state = record(vm, message.to).state;
    let selector = message.selector;
    let mut text = format!("{} has no handler for `{selector}`", machine.name.text());
    if let Some(state) = state {
        text += &format!(" in state {state}");
    }
    let entries = protocol::entries(vm, machine.class).into_iter();
    let active = protocol::outward(vm, machine.class, state);
    let known = entries.filter(|(of, _)| of.is_none_or(|of| active.contains(&of)));
    let error = Error::new(Kind::Unhandled, text)
        .note(circumstances(vm, message))
        .help(format!(
            "add `on {selector}`, `ignore {selector}` or `defer {selector}`"
        ))
        .suggest(selector.text(), known.map(|(_, message)| message.text()));
    match &vm.classes[machine.class].span {
        Some(span) => error.at(span),
        None => error,
    }
}
