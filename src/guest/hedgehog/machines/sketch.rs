//! Which states each function may go to, as far as its text tells. `graph` draws this.

use super::super::form::Form;
use super::states::name_of;

use crate::machine::protocol::{self, Transition};
use crate::object::{ClassId, Map, Set, Slot, Symbol, Value, symbol};
use crate::source::with_stack;
use crate::vm::{Extension, Vm};

const LONGEST_LABEL: usize = 40;

/// A function that another goes to as a state, or else calls, and under what condition.
#[derive(Clone)]
struct Way {
    label: String,
    to: Slot,
    is_goto: bool,
}

/// By the function as a value.
#[derive(Clone, Default)]
struct Sketches(Map<Value, Vec<Way>>);

impl Extension for Sketches {}

/// Finds the top-level function of a name.
type SlotOf<'a> = &'a dyn Fn(Symbol) -> Option<Slot>;

/// Notes the ways out of a top-level function, whose expanded body this is.
pub fn note(vm: &mut Vm, slot_of: SlotOf, function: Value, body: &[Form]) {
    let mut walk = Walk {
        slot_of,
        ways: Vec::new(),
    };
    for form in body {
        walk.form(form, None, false);
    }
    vm.extensions
        .get::<Sketches>()
        .0
        .insert(function, walk.ways);
}

struct Walk<'a> {
    slot_of: SlotOf<'a>,
    ways: Vec<Way>,
}

impl Walk<'_> {
    /// `test` is the innermost one that holds here, and `is_goto` says that the form gives the next
    /// state.
    fn form(&mut self, form: &Form, test: Option<&Form>, is_goto: bool) {
        let named = if is_goto {
            form.symbol()
        } else {
            form.call().map(|(head, _)| head)
        };
        if let Some(to) = named.and_then(self.slot_of) {
            self.ways.push(Way {
                label: test.map(label).unwrap_or_default(),
                to,
                is_goto,
            });
        }
        let is_nil = |form: &Form| form.symbol() == Some(symbol!("nil"));
        with_stack(
            || match form.call().map(|(head, operands)| (head.text(), operands)) {
                Some(("quote", _)) => {}
                Some(("tuple-make", [name, state, _, _, _, timeout]))
                    if is_nil(name) && is_nil(timeout) =>
                {
                    self.form(state, test, true)
                }
                Some(("if", [inner, then, otherwise @ ..])) => {
                    self.form(then, Some(inner), is_goto);
                    for form in otherwise {
                        self.form(form, test, is_goto);
                    }
                }
                Some((_, operands)) => {
                    for form in operands {
                        self.form(form, test, false);
                    }
                }
                None => {}
            },
        )
    }
}

/// The symbol that a test compares with, or else the test's own text.
fn label(test: &Form) -> String {
    let quoted = |form: &Form| form.operands_of(symbol!("quote"))?.first()?.symbol();
    if let Some(message) = test
        .operands_of(symbol!("eq?"))
        .and_then(|both| both.iter().find_map(quoted))
    {
        return message.to_string();
    }
    let mut letters = test
        .span
        .text()
        .split_whitespace()
        .flat_map(|word| [' '].into_iter().chain(word.chars()))
        .skip(1);
    let start: String = letters.by_ref().take(LONGEST_LABEL).collect();
    start + if letters.next().is_some() { "..." } else { "" }
}

/// Declares the states that a type may come to from its first, and the transitions among them.
pub fn declare(vm: &mut Vm, class: ClassId, first: Value) {
    let mut states = vec![first];
    let mut done = 0;
    while let Some(&state) = states.get(done) {
        let from = name_of(vm, state);
        for (label, next) in gotos(vm, state) {
            let to = name_of(vm, next);
            protocol::declare_state(vm, class, to);
            protocol::declare_transition(
                vm,
                Transition {
                    class,
                    from,
                    label,
                    to,
                },
            );
            states.extend((!states.contains(&next)).then_some(next));
        }
        done += 1;
    }
}

/// Where a state goes, by itself or through the functions that it calls.
fn gotos(vm: &mut Vm, state: Value) -> Vec<(String, Value)> {
    let (mut found, mut seen, mut work) =
        (Vec::new(), Set::from([state]), vec![(String::new(), state)]);
    while let Some((outer, function)) = work.pop() {
        for Way { label, to, is_goto } in vm
            .extensions
            .get::<Sketches>()
            .0
            .get(&function)
            .into_iter()
            .flatten()
        {
            let way = (
                if label.is_empty() { &outer } else { label }.clone(),
                vm.names[*to].variable,
            );
            match is_goto {
                true if !found.contains(&way) && !way.1.is_placeholder() => found.push(way),
                false if seen.insert(way.1) => work.push(way),
                _ => {}
            }
        }
    }
    found
}
