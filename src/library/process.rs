//! Running other programs. Their arguments never pass through a shell.

use std::process::Command;

use super::capture::{Captured, capture};
use super::{define_class, define_class_side, operand, show};
use crate::object::{Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Field, Native, Outcome, Vm};

static PROCESS_CLASS: &[Native] = &[
    Native::new(
        "run",
        &["ARRAY"],
        |vm, _, operands| run(vm, operands[0], None),
        "Runs a program with arguments, and answers how it Finished. \
         In a handler it holds up the other machines, so use `start` there.",
    ),
    Native::new(
        "feed",
        &["TEXT", "ARRAY"],
        feed,
        "Like `run`, with TEXT as the program's standard input.",
    ),
    Native::new(
        "start",
        &["ARRAY"],
        super::port::start,
        "Starts a program, and answers it as a Child at once.",
    ),
    Native::new(
        "environment",
        &["NAME"],
        environment,
        "The environment variable NAME, or nil.",
    ),
];

const FINISHED: [&str; 4] = ["status", "ok", "output", "errors"];

pub(super) fn install(vm: &mut Vm) -> Result<(), Error> {
    let process = define_class(vm, "Process", "Runs other programs.");
    define_class_side(vm, process, PROCESS_CLASS);
    let help = "How a program ended: its exit `status`, whether that is `ok`, \
                and the text of its `output` and `errors`.";
    let finished = define_class(vm, "Finished", help);
    vm.names.keep_private(symbol!("Finished"));
    for name in FINISHED {
        let field = Field {
            name: Symbol::new(name),
            default: Value::Nil,
            durable: false,
        };
        vm.add_field(finished, field)?;
    }
    Ok(())
}

fn feed(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let input = show(vm, operands[0])?;
    run(vm, operands[1], Some(input))
}

/// A program and its arguments. A braced word gives its words as they are written, so that `007`
/// stays `007`.
pub fn command(vm: &mut Vm, array: Value) -> Outcome<(String, Command)> {
    vm.check_outside("processes")?;
    let mut words = Vec::new();
    if let Ok(array) = operand::array(vm, array)
        && let Some(origin) = vm.heap.arrays[array].origin()
    {
        words = (vm.hooks.spellings)(&origin.text);
    } else {
        // A `toString` may change the Array, so it is looked up afresh for each word.
        while let Some(&word) = operand::items(vm, array)?.get(words.len()) {
            words.push(show(vm, word)?);
        }
    }
    let (program, arguments) = words
        .split_first()
        .ok_or_else(|| Error::new(Kind::MissingOperand, "the Array names no program"))?;
    let mut command = Command::new(program);
    command.args(arguments);
    Ok((program.clone(), command))
}

fn run(vm: &mut Vm, array: Value, input: Option<String>) -> Outcome<Value> {
    let (_, mut command) = command(vm, array)?;
    let Captured {
        status,
        output,
        errors,
    } = capture(vm, &mut command, input.as_deref())?;
    let output = vm.heap.string(output);
    let errors = vm.heap.string(errors);
    let values = [Value::Integer(status), (status == 0).into(), output, errors];
    // It has no name, and an option for each field.
    let mut operands = vec![Value::Nil];
    for (name, value) in FINISHED.into_iter().zip(values) {
        operands.push(Value::Symbol(Symbol::new(name)));
        operands.push(value);
    }
    let class = super::class_named(vm, symbol!("Finished"))?;
    super::construct(vm, class, &operands)
}

fn environment(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_outside("the environment")?;
    let value = std::env::var_os(show(vm, operands[0])?);
    Ok(value
        .map(|value| vm.heap.string(value.to_string_lossy()))
        .into())
}
