//! Hecl's commands that print, or ask about a value or the interpreter, where they differ from
//! HereTcl's.

use super::super::dialect::Hecl;
use super::super::number::Number;
use super::super::state::state;
use super::super::value::{self, empty};
use crate::heretcl::commands::{Dialect, files, system, text};
use crate::object::{Symbol, Value};
use crate::vm::{Native, Outcome, Vm};

pub static SYSTEM: &[Native] = &[
    Native::new(
        "puts",
        &["TEXT", "IGNORED..."],
        system::puts::<Hecl>,
        "Prints TEXT and a line end.",
    ),
    Native::new(
        "copy",
        &["VALUE"],
        |vm, _, it| Ok(value::copy(vm, it[0])?),
        "A deep copy of VALUE.",
    ),
    Native::new(
        "classof",
        &["VALUE"],
        class_of,
        "What VALUE is kept as, such as `<int>` or `<list>`.",
    ),
    Native::new(
        "intro",
        &["WHAT", "?NAME?"],
        intro,
        "`intro commands` lists them; `intro proccode NAME` is a body.",
    ),
    Native::new(
        "sindex",
        &["TEXT", "INDEX"],
        sindex,
        "Like `strindex`, but a negative INDEX gives empty text.",
    ),
    Native::new(
        "file.current",
        &[],
        current_file,
        "The path of the file that was sourced last, or of the script.",
    ),
];

fn current_file(vm: &mut Vm, _: Value, _: &[Value]) -> Outcome<Value> {
    Ok(
        match state(vm).latest.as_ref().and_then(|it| it.path.clone()) {
            Some(path) => files::spelled(vm, &path),
            None => empty(),
        },
    )
}

fn class_of(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let class = match (operands[0], Number::spelled_by(vm, operands[0])) {
        (Value::String(_) | Value::Char(_), _) | (Value::Symbol(_), None) => "<string>",
        (Value::Array(_), _) => "<list>",
        (Value::Dict(_), _) => "<hash>",
        (_, Some(Number::Integer(number))) if i32::try_from(number).is_ok() => "<int>",
        (_, Some(Number::Integer(_))) => "<long>",
        (_, Some(Number::Double(_))) => "<double>",
        _ => "<object>",
    };
    Ok(Value::Symbol(Symbol::new(class)))
}

fn intro(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    match vm.heap.text(operands[0]) {
        Some("commands") => system::intro::<Hecl>(vm, Value::Nil, &operands[..1]),
        Some("proccode") => system::intro::<Hecl>(vm, Value::Nil, operands),
        _ => Ok(empty()),
    }
}

fn sindex(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if Hecl::integer(vm, operands[1])? < 0 {
        Ok(empty())
    } else {
        text::strindex::<Hecl>(vm, Value::Nil, operands)
    }
}
