//! What another language needs to make its own machines out of these.
//!
//! A guest makes a type (a class of the kind and parent `Machine`, with `protocol::declare_state`),
//! and gives it handlers with `protocol::define_handler`. They may just call a native, which works
//! on the machine's fields and uses the functions here in place of `send`, `goto` and `wait`.

use std::sync::Arc;

use super::current::{self, current};
use super::message::Message;
use super::monitor::{self, Utterance};
use super::population::record_mut;
use super::record::{Life, Timer};
use super::time::Window;
use crate::library::construct;
use crate::object::{ClassId, Handle, Machine, Symbol, Value, symbol};
use crate::vm::{Definition, Outcome, Vm};

/// Makes a machine at top level that gets no first `enter`, in place of any older one of its name.
pub fn make(vm: &mut Vm, class: ClassId, name: Symbol) -> Outcome<Handle<Machine>> {
    let Value::Machine(machine) = construct(vm, class, &[Value::Symbol(name)])? else {
        unreachable!("internal error: a type of machine has made something else");
    };
    record_mut(vm, machine).life = Life::Running;
    Ok(machine)
}

/// Makes its present fields those that a reboot gives it.
pub fn finish_making(vm: &mut Vm, machine: Handle<Machine>) {
    let fields = vm.heap.machines[machine].fields.clone();
    record_mut(vm, machine).extras().constructed = Some(fields);
}

/// Sends words as they are, so they must be such as never change.
pub fn send(vm: &mut Vm, message: Message) -> Outcome<()> {
    vm.heap.charge(size_of::<Message>());
    let utterance = Utterance {
        from: message.from,
        receiver: Value::Machine(message.to),
        selector: message.selector,
        words: &message.words,
        span: None,
    };
    monitor::overhear(vm, &utterance)?;
    current::post(vm, message);
    current::apply_if_outside(vm)
}

pub fn set_state(vm: &mut Vm, machine: Handle<Machine>, state: Symbol) {
    record_mut(vm, machine).state = Some(state);
}

/// Sets a timer, or with no name the wait, and cancels all others.
pub fn set_only_timer(
    vm: &mut Vm,
    machine: Handle<Machine>,
    name: Option<Symbol>,
    microseconds: u64,
) -> Outcome<()> {
    let ticket = current(vm).arm(machine, Window::exactly(microseconds));
    let record = record_mut(vm, machine);
    record.wait = if name.is_none() { ticket } else { 0 };
    let timers = &mut record.extras().timers;
    timers.clear();
    timers.extend(name.map(|name| Timer { name, ticket }));
    current::apply_if_outside(vm)
}

/// Ends the whole run with nothing amiss, and drops what this step has sent.
pub fn halt(vm: &mut Vm) {
    let effects = current(vm).effects.more();
    effects.halted = true;
    effects.sends.clear();
    current(vm).said.clear();
}

/// Ends a machine between steps, and tells no one. It stays readable.
pub fn stop_quietly(vm: &mut Vm, machine: Handle<Machine>) {
    let record = record_mut(vm, machine);
    if record.life.is_alive() {
        record.life = Life::Ended(symbol!("stopped"));
        record.wait = 0;
        record.extras().timers.clear();
    }
}

/// Whether anyone wants [`note_reached`].
pub fn is_probed(vm: &mut Vm) -> bool {
    current(vm).probe.is_some()
}

/// Tells whoever explores that this code has run in this state, so that a trace can point at it.
pub fn note_reached(vm: &mut Vm, class: ClassId, state: Symbol, code: Option<Arc<Definition>>) {
    if let Some(probe) = &mut current(vm).probe {
        probe.reach(class, Some(state), code);
    }
}
