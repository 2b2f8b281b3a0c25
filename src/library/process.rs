//! Running other programs. Their arguments never pass through a shell.

use std::io::{self, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Output, Stdio};

use super::{define_class, define_class_side, file, operand, show};
use crate::object::{Symbol, Value, symbol};
use crate::source::{Error, Kind, decode};
use crate::vm::{Field, Native, Outcome, Vm};

static PROCESS_CLASS: &[Native] = &[
    Native::new(
        "run",
        &["ARRAY"],
        |vm, _, operands| run(vm, operands[0], None),
        "Runs a program with arguments, and answers how it Finished.",
    ),
    Native::new("feed", &["TEXT", "ARRAY"], feed, "Like `run`, with TEXT as the program's standard input."),
    Native::new("start", &["ARRAY"], super::port::start, "Starts a program, and answers it as a Child at once."),
    Native::new("environment", &["NAME"], environment, "The environment variable NAME, or nil."),
];

const FINISHED: [&str; 4] = ["status", "ok", "output", "errors"];

pub(super) fn install(vm: &mut Vm) -> Result<(), Error> {
    let process = define_class(vm, "Process", "Runs other programs.");
    define_class_side(vm, process, PROCESS_CLASS);
    let help =
        "How a program ended: its exit `status`, whether that is `ok`, and the text of its `output` and `errors`.";
    let finished = define_class(vm, "Finished", help);
    vm.names.keep_private(symbol!("Finished"));
    FINISHED.into_iter().try_for_each(|name| {
        vm.add_field(finished, Field { name: Symbol::new(name), default: Value::Nil, durable: false })
    })
}

/// As a shell gives it: a signal counts from 128.
pub fn status(status: std::process::ExitStatus) -> i64 {
    status.code().or(status.signal().map(|signal| 128 + signal)).unwrap_or(1).into()
}

fn feed(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let input = show(vm, operands[0])?;
    run(vm, operands[1], Some(input))
}

/// A program and its arguments. A braced word gives its words as they are written, so that `007` stays `007`.
pub fn command(vm: &mut Vm, array: Value) -> Outcome<(String, Command)> {
    file::unsealed(vm, "processes")?;
    let (mut words, mut place) = (Vec::new(), 0);
    while let Some(&word) = operand::items(vm, array)?.get(place) {
        words.push(show(vm, word)?);
        place += 1;
    }
    let written = vm.heap.arrays[operand::array(vm, array)?].origin().map(|origin| origin.text.text());
    if let Some(text) = written.filter(|text| !text.contains(['{', '"', '\\', '[', ';', '#'])) {
        words = text.split_whitespace().map(str::to_owned).collect();
    }
    let (program, arguments) =
        words.split_first().ok_or_else(|| Error::new(Kind::MissingOperand, "the Array names no program"))?;
    let mut command = Command::new(program);
    command.args(arguments);
    Ok((program.clone(), command))
}

fn run(vm: &mut Vm, array: Value, input: Option<String>) -> Outcome<Value> {
    let (program, mut command) = command(vm, array)?;
    vm.output.flush()?;
    command
        .stdin(if input.is_some() { Stdio::piped() } else { Stdio::null() })
        .stdout(Stdio::piped())
        .stderr(Stdio::piped());
    let ended = command.spawn().and_then(|child| finish(child, input.as_deref(), vm.limits.memory().max(1 << 20)));
    let ended = ended.map_err(|reason| Error::io(format!("cannot run {program}"), &reason))?;
    vm.notice_interrupt()?;
    vm.afford(ended.stdout.len() + ended.stderr.len())?;
    let status = status(ended.status);
    let (output, errors) = (vm.heap.string(decode(&ended.stdout)), vm.heap.string(decode(&ended.stderr)));
    let values = [Value::Integer(status), (status == 0).into(), output, errors];
    let options = FINISHED.into_iter().zip(values).flat_map(|(name, value)| [Value::Symbol(Symbol::new(name)), value]);
    let class = super::class_named(vm, symbol!("Finished"))?;
    super::construct(vm, class, &[Value::Nil].into_iter().chain(options).collect::<Vec<_>>())
}

/// Feeds a program and waits for its end. One that prints more than `most` bytes finds its pipe closed.
fn finish(mut child: Child, input: Option<&str>, most: usize) -> io::Result<Output> {
    let (feeding, output, errors) = (child.stdin.take().zip(input), child.stdout.take(), child.stderr.take());
    let printed = std::thread::scope(|threads| {
        if let Some((mut pipe, input)) = feeding {
            // A program may end without reading it all, which is its own affair.
            std::thread::Builder::new().spawn_scoped(threads, move || pipe.write_all(input.as_bytes()).is_ok())?;
        }
        let errors = std::thread::Builder::new().spawn_scoped(threads, || drain(errors, most))?;
        io::Result::Ok((drain(output, most)?, errors.join().map_err(|_| io::ErrorKind::Other)??))
    });
    let status = child.wait()?;
    printed.map(|(stdout, stderr)| Output { status, stdout, stderr })
}

fn drain(pipe: Option<impl io::Read>, most: usize) -> io::Result<Vec<u8>> {
    pipe.map_or(Ok(Vec::new()), |mut pipe| file::read_just_past(most, &mut pipe))
}

fn environment(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    file::unsealed(vm, "the environment")?;
    let value = std::env::var_os(show(vm, operands[0])?);
    Ok(value.map(|value| vm.heap.string(value.to_string_lossy())).into())
}
