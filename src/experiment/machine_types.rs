//! What `graph` draws of a machine type, as objects.

use crate::heretcl::{self, Form, Stream};
use crate::library::operand;
use crate::machine::protocol;
use crate::object::{ClassId, Items, Namespace, Symbol, Value, symbol};
use crate::view::chart::{self, Chart, Node};
use crate::vm::{Outcome, Vm};

static MACHINE_TYPE: &[Form] = &[
    Form::new("states", &[], states, "The names of its states."),
    Form::new(
        "handlers",
        &["STATE"],
        handlers,
        "The messages that STATE has handlers for, with those that serve any state. With nil, only those.",
    ),
    Form::new(
        "transitions",
        &[],
        transitions,
        "A Dict for each arrow that `graph` draws, with `from`, `message` and `to`. That is `stopped` for a `stop`, and nil if it cannot be told.",
    ),
];

pub fn install(vm: &mut Vm) -> Outcome<()> {
    let meta = vm.classes[ClassId::MACHINE].meta;
    Ok(vm.adding_newer_methods(|vm| heretcl::define_methods(vm, meta, MACHINE_TYPE))?)
}

/// `Log states` made a machine of that name before it was a question, and so it does where the
/// answer would go unused. Otherwise this answers what `ask` does.
fn unless_made(
    vm: &mut Vm,
    (head, selector): (Value, Symbol),
    stream: &mut Stream,
    ask: impl FnOnce(&mut Vm, ClassId, &mut Stream) -> Outcome<Value>,
) -> Outcome<Value> {
    let class = operand::class(vm, head)?;
    let makes_types = class == ClassId::MACHINE
        || vm.names.object(Namespace::LIBRARY, vm.classes[class].name) == Some(head);
    let lacks_its_operand = selector == symbol!("handlers") && !stream.more(vm)?;
    if makes_types
        || lacks_its_operand
        || stream.is_discarded()
        || stream.is_at_the_end_of_a_file()
        || stream.is_at_an_option(vm)?
    {
        return heretcl::construct(vm, class, selector, stream);
    }
    ask(vm, class, stream)
}

fn words(vm: &mut Vm, names: Vec<Symbol>) -> Value {
    vm.heap
        .array(names.into_iter().map(Value::word).collect::<Items>())
}

fn states(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    unless_made(vm, (head, symbol!("states")), stream, |vm, class, _| {
        let states = protocol::states(vm, class);
        Ok(words(vm, states))
    })
}

fn handlers(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    unless_made(
        vm,
        (head, symbol!("handlers")),
        stream,
        |vm, class, stream| {
            let name = stream.name(vm)?;
            let state = protocol::states(vm, class)
                .into_iter()
                .find(|&it| it == name);
            if state.is_none() && name != symbol!("nil") {
                return Err(protocol::no_such_state(vm, class, name).into());
            }
            let messages = chart::handled_messages(vm, class, state);
            Ok(words(vm, messages))
        },
    )
}

fn transitions(vm: &mut Vm, head: Value, stream: &mut Stream) -> Outcome<Value> {
    unless_made(
        vm,
        (head, symbol!("transitions")),
        stream,
        |vm, class, _| {
            let name = |node| match node {
                Node::State(state) => state.map(Value::word).into(),
                Node::Stopped => Value::Symbol(symbol!("stopped")),
                Node::Start(_) | Node::Unknown => Value::Nil,
            };
            let mut all = Items::new();
            for (from, message, to) in Chart::of(vm, class)
                .into_iter()
                .flat_map(|it| it.transitions)
            {
                let table = vm.heap.new_table();
                for (key, value) in [
                    ("from", name(from)),
                    ("message", Value::word(message)),
                    ("to", name(to)),
                ] {
                    vm.heap.put(table, Value::Symbol(Symbol::new(key)), value)?;
                }
                all.push(Value::Dict(table));
            }
            Ok(vm.heap.array(all))
        },
    )
}
