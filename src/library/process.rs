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
        "Runs a program with arguments, and answers how it Finished.",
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
    let help = "How a program ended: its exit `status`, whether that is `ok`, and the text of its `output` and `errors`.";
    let finished = define_class(vm, "Finished", help);
    vm.names.keep_private(symbol!("Finished"));
    FINISHED.into_iter().try_for_each(|name| {
        vm.add_field(
            finished,
            Field {
                name: Symbol::new(name),
                default: Value::Nil,
                durable: false,
            },
        )
    })
}

fn feed(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let input = show(vm, operands[0])?;
    run(vm, operands[1], Some(input))
}

/// A program and its arguments. A braced word gives its words as they are written, so that `007` stays `007`.
pub fn command(vm: &mut Vm, array: Value) -> Outcome<(String, Command)> {
    vm.check_outside("processes")?;
    let (mut words, mut place) = (Vec::new(), 0);
    while let Some(&word) = operand::items(vm, array)?.get(place) {
        words.push(show(vm, word)?);
        place += 1;
    }
    let written = vm.heap.arrays[operand::array(vm, array)?]
        .origin()
        .map(|origin| origin.text.text());
    if let Some(text) = written.filter(|text| !text.contains(['{', '"', '\\', '[', ';', '#'])) {
        words = text.split_whitespace().map(str::to_owned).collect();
    }
    let (program, arguments) = words
        .split_first()
        .ok_or_else(|| Error::new(Kind::MissingOperand, "the Array names no program"))?;
    let mut command = Command::new(program);
    command.args(arguments);
    Ok((program.clone(), command))
}

fn run(vm: &mut Vm, array: Value, input: Option<String>) -> Outcome<Value> {
    let mut command = command(vm, array)?.1;
    let Captured {
        status,
        output,
        errors,
    } = capture(vm, &mut command, input.as_deref())?;
    let (output, errors) = (vm.heap.string(output), vm.heap.string(errors));
    let values = [Value::Integer(status), (status == 0).into(), output, errors];
    let options = FINISHED
        .into_iter()
        .zip(values)
        .flat_map(|(name, value)| [Value::Symbol(Symbol::new(name)), value]);
    let class = super::class_named(vm, symbol!("Finished"))?;
    super::construct(
        vm,
        class,
        &[Value::Nil].into_iter().chain(options).collect::<Vec<_>>(),
    )
}

fn environment(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_outside("the environment")?;
    let value = std::env::var_os(show(vm, operands[0])?);
    Ok(value
        .map(|value| vm.heap.string(value.to_string_lossy()))
        .into())
}
