//! The errors of a step, told in terms of the machine and its message.

use super::protocol;
use crate::object::{FunctionId, Machine, Message};
use crate::source::{Error, Kind};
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

fn circumstances(vm: &Vm, message: &Message) -> String {
    let machine = &vm.heap.machines[message.to];
    let state = machine
        .state
        .map(|state| format!(", in state {state},"))
        .unwrap_or_default();
    let sender = message
        .from
        .and_then(|from| Some(format!(" from {}", vm.heap.machines.get(from)?.name.text())))
        .unwrap_or_default();
    // The handler may have let go of some, which are then gone.
    let words: String = message
        .words
        .iter()
        .take(8)
        .take_while(|&&word| vm.heap.holds(word))
        .map(|&word| {
            format!(
                " {}",
                crate::library::brief(vm, word)
                    .chars()
                    .take(40)
                    .collect::<String>()
            )
        })
        .collect();
    format!(
        "machine {}{state} was handling `{}{words}`{sender}",
        machine.name.text(),
        message.selector
    )
}

#[cold]
pub fn unhandled(vm: &Vm, message: &Message) -> Error {
    let Machine {
        class,
        state,
        ref name,
        ..
    } = vm.heap.machines[message.to];
    let (selector, place) = (
        message.selector,
        state
            .map(|state| format!(" in state {state}"))
            .unwrap_or_default(),
    );
    let known = protocol::entries(vm, class)
        .into_iter()
        .filter(|(of, _)| of.is_none() || *of == state)
        .map(|(_, message)| message.text());
    let error = Error::new(
        Kind::Unhandled,
        format!("{} has no handler for `{selector}`{place}", name.text()),
    )
    .note(circumstances(vm, message))
    .help(format!(
        "add `on {selector}`, `ignore {selector}` or `defer {selector}`"
    ))
    .suggest(selector.text(), known);
    vm.classes[class].span.iter().fold(error, Error::at)
}
