//! `test` and `expect`.

use crate::heretcl::lint::names_after_dollars;
use crate::heretcl::{Form, Stream, giving_way};
use crate::library::{self, inspect_within, number};
use crate::object::{Context, Marker, Symbol, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Extension, Outcome, Vm};

pub static COMMANDS: &[Form] = &[
    Form::new("test", &["NAME", "BLOCK"], declare, "Declares a test, which `heretcl test` runs in a fresh copy of the loaded file.")
        .quiet()
        .only_where(giving_way::with_a_name),
    Form::new(
        "expect",
        &["ACTUAL", "EXPECTED", "?-within MARGIN?"],
        expect,
        "Fails with the kind `assertion`, and shows both, unless they are equal, or are numbers within MARGIN.",
    )
    .quiet()
    .only_where(giving_way::with_a_name),
];

/// How many bytes of a value a failure shows.
const ROOM: usize = 2000;

#[derive(Clone)]
pub struct Test {
    pub name: Symbol,
    pub span: Option<Span>,
    block: Value,
    /// Where it was declared, and what the variables that it names held then.
    context: Context,
    variables: Vec<(Symbol, Value)>,
}

#[derive(Clone, Default)]
struct Tests {
    declared: Vec<Test>,
    is_running: bool,
}

impl Extension for Tests {
    fn mark(&self, marker: &mut Marker) {
        for test in &self.declared {
            marker.value(test.block);
            marker.scope(test.context.scope);
            for &(_, value) in &test.variables {
                marker.value(value);
            }
        }
        marker.bytes += size_of_val(&self.declared[..]);
    }
}

pub fn declared(vm: &mut Vm) -> &[Test] {
    &vm.extensions.get::<Tests>().declared
}

pub fn is_running(vm: &mut Vm) -> bool {
    vm.extensions.get::<Tests>().is_running
}

impl Test {
    /// Runs it in a copy of the VM that declared it.
    pub fn run(&self, vm: &mut Vm) -> Outcome<Value> {
        vm.extensions.get::<Tests>().is_running = true;
        // The variable of a loop is one for all its rounds, yet each round's test needs its own.
        let is_here = |other: &&Test| match (&other.span, &self.span) {
            (Some(other), Some(own)) => {
                other.range() == own.range() && other.source.name == own.source.name
            }
            _ => false,
        };
        let rounds: Vec<Test> = declared(vm).iter().filter(is_here).cloned().collect();
        vm.in_context(self.context, |vm| {
            for pair @ &(name, value) in &self.variables {
                if rounds.iter().any(|other| !other.variables.contains(pair)) {
                    vm.set_variable(name, value)?;
                }
            }
            Ok(())
        })?;
        vm.apply(self.block, &[])
    }
}

fn declare(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    vm.only_at_top(|| "declare a test".to_owned())?;
    if is_running(vm) {
        return Err(Error::new(Kind::Syntax, "a test within a test would never be run").into());
    }
    let name = stream.name(vm)?;
    let block = stream.next(vm)?;
    stream.end(vm)?;
    vm.callable(block)?;
    let span = stream.taken();
    let mut variables = Vec::new();
    for name in names_after_dollars(span.as_ref().map_or("", Span::text)) {
        variables.extend(vm.find_variable(name)?.map(|value| (name, value)));
    }
    let context = vm.context();
    vm.heap.charge(size_of::<Test>());
    vm.extensions.get::<Tests>().declared.push(Test {
        name,
        span,
        block,
        context,
        variables,
    });
    Ok(Value::Nil)
}

fn expect(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let actual = stream.next(vm)?;
    let expected = stream.next(vm)?;
    let [margin] = stream.options(vm, ["within"])?;
    let help = "it compares two words, with no `==`: `expect [$items size] 3`".to_owned();
    stream
        .end(vm)
        .map_err(|unwind| unwind.map(|error| error.help(help)))?;
    let holds = match margin {
        Some(margin) => {
            (number::float(vm, actual)? - number::float(vm, expected)?).abs()
                <= number::float(vm, margin)?
        }
        None => library::equal(vm, actual, expected)?,
    };
    if holds {
        return Ok(Value::Nil);
    }
    let mut wanted = inspect_within(vm, expected, ROOM)?;
    if let Some(margin) = margin {
        wanted += &format!(" within {}", inspect_within(vm, margin, ROOM)?);
    }
    let found = inspect_within(vm, actual, ROOM)?;
    Err(Error::new(
        Kind::Assertion,
        format!("expected {wanted}, but found {found}"),
    )
    .into())
}
