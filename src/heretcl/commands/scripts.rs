//! Commands that run text: `eval` and its kin, and other files.

use std::path::PathBuf;
use std::time::Instant;

use crate::heretcl::stream::source_of;
use crate::heretcl::word::{Braced, Word};
use crate::heretcl::{Form, LANGUAGE, Stream, data, evaluate, read, reader, substitute, trace};
use crate::library::{language, operand, show};
use crate::object::{Context, Symbol, Value};
use crate::source::{Error, Kind, Source};
use crate::vm::{Method, Native, Outcome, Vm};

pub static SCRIPTS: &[Native] = &[
    Native::new(
        "eval",
        &["SCRIPT"],
        |vm, _, script| eval(vm, script[0]),
        "Runs SCRIPT here. An Array that was built is one line, with its elements as they are.",
    ),
    Native::new(
        "upeval",
        &["?LEVEL?", "SCRIPT"],
        upeval,
        "Runs SCRIPT where this proc was called; LEVEL 0 is top level, and -2 the caller's caller.",
    ),
    Native::new(
        "R",
        &["WORD"],
        |vm, _, word| show(vm, word[0]).and_then(|text| read_word(vm, &text)),
        "Reads the text of WORD into an object.",
    ),
    Native::new(
        "RE",
        &["LINE"],
        |vm, _, line| eval(vm, line[0]),
        "Reads and evaluates LINE here.",
    ),
    Native::new(
        "REP",
        &["LINE"],
        rep,
        "Reads and evaluates LINE here, and prints its value.",
    )
    .quiet(),
    Native::new(
        "REPL",
        &["SCRIPT"],
        repl,
        "Reads and evaluates each line of SCRIPT here, and prints its value.",
    )
    .quiet(),
    Native::new(
        "time",
        &["SCRIPT", "?COUNT?"],
        time,
        "The milliseconds that it takes to run SCRIPT, or to run it COUNT times.",
    ),
];

pub static FORMS: &[Form] = &[
    Form::new(
        "trace",
        &["SCRIPT"],
        traced,
        "Runs SCRIPT here, and prints the stream after each step.",
    ),
    Form::new(
        "source",
        &["PATH"],
        |vm, _, stream| source(vm, stream, false),
        "Runs a file here. PATH is sought in the working folder, then beside this file.",
    ),
    Form::new(
        "sourcehere",
        &["PATH"],
        |vm, _, stream| source(vm, stream, true),
        "Runs a file here. PATH is sought beside this file first.",
    ),
    Form::new(
        "import",
        &["PATH"],
        import,
        "Runs a file, once, with top-level names of its own, and answers it as a Module.",
    ),
];

/// What a word reads as, with nothing substituted. Text that is not one word is a String.
pub fn read_word(vm: &mut Vm, text: &str) -> Outcome<Value> {
    let span = Source::new("<word>", text).whole()?;
    match &data::read_data(&span)[..] {
        [datum] if datum.span.text() == text && text.starts_with(['{', '"']) => {
            Ok(data::datum_in(vm, datum, Context::top(vm.namespace()))?)
        }
        _ if text.is_empty() || text.contains(char::is_whitespace) => Ok(vm.heap.string(text)),
        _ => substitute::word(vm, &Word::new(reader::bare(text), span)),
    }
}

pub fn eval(vm: &mut Vm, script: Value) -> Outcome<Value> {
    match script {
        Value::Proc(_) => vm.apply(script, &[]),
        Value::Array(array) if data::written_as(vm, script).is_none() => {
            let words = vm.heap.items(array).to_vec();
            vm.descend(|vm| eval_values(vm, &words))
        }
        _ => {
            let source = source_of(vm, script)?;
            let result = run_text(vm, &source);
            // Text made at run time has no file, so its error also needs the place of the `eval`.
            if data::written_as(vm, script).is_some() {
                result
            } else {
                leaving(result, "text that was evaluated")
            }
        }
    }
}

fn run_text(vm: &mut Vm, text: &Braced) -> Outcome<Value> {
    evaluate::run_script(vm, text.script()?, false)
}

/// Adds `name` to the calls that an error has left.
fn leaving<T>(result: Outcome<T>, name: &str) -> Outcome<T> {
    result.map_err(|unwind| {
        unwind.map(|mut error| {
            error.leave(|| name.to_owned());
            error
        })
    })
}

fn eval_values(vm: &mut Vm, words: &[Value]) -> Outcome<Value> {
    let Some((&first, rest)) = words.split_first() else {
        return Ok(Value::Nil);
    };
    let name = vm.heap.text(first).map(Symbol::new);
    let second = rest
        .first()
        .and_then(|&word| vm.heap.text(word))
        .map(Symbol::new);
    if let Some(name) = name
        && let Some(command) = vm.names.command(vm.namespace(), name)
        && !crate::heretcl::giving_way::gives_way(vm, command, second, rest.len())
    {
        return evaluate::run_with_values(vm, name, command, rest);
    }
    vm.holding(|vm| {
        let named = name.and_then(|name| vm.names.object(vm.namespace(), name));
        let head = vm.hold(named.unwrap_or(first));
        let mut stream = Stream::of_values(vm, rest);
        evaluate::finish(vm, head, &mut stream)
    })
}

/// The context that `upeval` means by `level`.
pub fn context_at_level(vm: &mut Vm, level: i64) -> Outcome<Context> {
    if level == 0 {
        return Ok(Context::top(vm.namespace()));
    }
    let mut callers = vec![vm.context()];
    while (level > 0 || callers.len() as u64 <= level.unsigned_abs())
        && let Some(caller) = vm.caller(callers[callers.len() - 1])
    {
        callers.push(caller);
    }
    // A negative level counts outward from here, and any other inward from top level.
    let distance = usize::try_from(level.unsigned_abs()).unwrap_or(usize::MAX);
    let found = if level < 0 {
        callers.get(distance)
    } else {
        callers.iter().nth_back(distance)
    };
    let Some(&context) = found else {
        let message = format!("`upeval` finds no caller at level {level}");
        return Err(Error::new(Kind::Index, message).into());
    };
    Ok(context)
}

fn upeval(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (level, script) = match *operands {
        [level, script] => (operand::integer(vm, level)?, script),
        _ => (-1, operands[0]),
    };
    let context = context_at_level(vm, level)?;
    let result = vm.in_context(context, |vm| eval(vm, script));
    // As in Hecl, a `return` in the script ends the proc that called `upeval`.
    match vm.returned(&result, context) {
        Some(value) => Err(vm.leave(value)),
        None => result,
    }
}

fn print(vm: &mut Vm, value: Value) -> Outcome<Value> {
    let text = show(vm, value)?;
    vm.output.line(&text)?;
    Ok(Value::Nil)
}

fn rep(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let value = if show(vm, operands[0])?.trim().is_empty() {
        operands[0]
    } else {
        eval(vm, operands[0])?
    };
    print(vm, value)
}

fn repl(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    for line in &source_of(vm, operands[0])?.script()?.lines {
        let value = vm.descend(|vm| evaluate::run_line(vm, line, false))?;
        print(vm, value)?;
    }
    Ok(Value::Nil)
}

fn time(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("the clock")?;
    let count = match operands.get(1) {
        Some(&count) => operand::integer(vm, count)?,
        None => 1,
    };
    let start = Instant::now();
    for _ in 0..count {
        vm.tick()?;
        eval(vm, operands[0])?;
    }
    Ok(Value::Integer(start.elapsed().as_millis() as i64))
}

fn traced(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let source = stream.source(vm)?;
    stream.end(vm)?;
    trace::traced(vm, |vm| run_text(vm, &source))
}

/// Takes a path, and finds it in the working folder or beside the file that the line is in.
fn locate(vm: &mut Vm, stream: &mut Stream, beside_first: bool) -> Outcome<PathBuf> {
    let next = stream.words().first();
    let is_bare = stream.pushed.is_empty() && next.is_some_and(|word| word.bare().is_some());
    let value = if is_bare {
        Value::Symbol(stream.name(vm)?)
    } else {
        stream.next(vm)?
    };
    stream.end(vm)?;
    let given = PathBuf::from(show(vm, value)?);
    if !language::reads_files(vm) {
        return Ok(given);
    }
    let beside = stream
        .line
        .filter(|_| beside_first || !given.exists())
        .and_then(|line| line.span.source.neighbour(&given));
    Ok(beside.unwrap_or(given))
}

fn source(vm: &mut Vm, stream: &mut Stream, beside_first: bool) -> Outcome<Value> {
    let path = locate(vm, stream, beside_first)?;
    let text = language::load(vm, &path)?;
    let language = language::of_file(vm, &path);
    if *language != LANGUAGE {
        let exports = leaving((language.export)(vm, &text), "a sourced file")?;
        adopt(vm, exports)?;
        return Ok(Value::Nil);
    }
    let context = vm.context();
    let result = match read(&text) {
        Ok(script) => evaluate::run_script(vm, &script, false),
        Err(error) => Err(error.into()),
    };
    match vm.returned(&result, context) {
        Some(value) => Ok(value),
        None => leaving(result, "a sourced file"),
    }
}

/// A guest cannot run among this language's variables, but its functions can become commands here.
fn adopt(vm: &mut Vm, exports: language::Exports) -> Outcome<()> {
    for (name, export) in exports {
        match export {
            Method::Variable(slot) if !vm.names[slot].variable.is_placeholder() => {
                vm.set_variable(name, vm.names[slot].variable)?
            }
            _ => vm.define_command(vm.namespace(), name, Some(export))?,
        }
    }
    Ok(())
}

fn import(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let path = locate(vm, stream, true)?;
    leaving(language::import(vm, &path), "an imported file")
}
