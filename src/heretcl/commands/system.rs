//! Commands that print, fail, end the program, or ask about the interpreter and the clock.

use std::time::SystemTime;

use super::dialect::{Commands, Dialect, HereTcl};
use crate::library::{operand, show};
use crate::object::{Items, Object, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Unwind, Vm};

pub static SYSTEM: &[Native] = &[
    Native::new(
        "puts",
        &["?VALUE?"],
        puts::<HereTcl>,
        "Prints VALUE and a line end.",
    )
    .quiet(),
    Native::new(
        "throw",
        &["KIND", "?MESSAGE?"],
        throw,
        "Fails with an Error of KIND. Given an Error, it throws that again.",
    )
    .named(0),
    Native::new(
        "copy",
        &["VALUE"],
        |vm, _, it| Ok(vm.copy(it[0])?),
        "A deep copy of VALUE.",
    ),
    Native::new(
        "classof",
        &["VALUE"],
        |vm, _, it| Ok(Value::Class(vm.class_of(it[0]))),
        "The class of VALUE.",
    ),
];

impl<D: Dialect> Commands<D> {
    pub const SYSTEM: &[Native] = &[
        Native::new("exit", &["?STATUS?"], exit::<D>, "Ends the program."),
        Native::new(
            "rename",
            &["OLD", "NEW"],
            |vm, _, names| rename::<D>(vm, names, false),
            "Gives a command another name in place of its own.",
        )
        .quiet(),
        Native::new(
            "alias",
            &["OLD", "NEW"],
            |vm, _, names| rename::<D>(vm, names, true),
            "Gives a command another name as well.",
        )
        .quiet(),
        Native::new(
            "intro",
            &["WHAT", "?NAME?"],
            intro::<D>,
            "`intro commands` lists the commands; `intro proccode NAME` is a proc's text.",
        )
        .named(0),
        Native::new(
            "clock",
            &["UNIT"],
            clock::<D>,
            "The time since 1970, in `seconds` or `milli`seconds.",
        )
        .named(0),
    ];
}

pub fn puts<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let text = match operands.first() {
        Some(&value) => D::text(vm, value)?,
        None => "".into(),
    };
    vm.output.line(&text)?;
    Ok(D::nothing())
}

fn throw(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if operands.len() == 1
        && let Some(Object::Error(error)) = vm.heap.as_object(operands[0])
    {
        return Err(error.clone().into());
    }
    let kind = show(vm, operands[0])?;
    let message = match operands.get(1) {
        Some(&message) => show(vm, message)?,
        None => kind.clone(),
    };
    Err(Error::new(Kind::Thrown(kind.into()), message).into())
}

fn exit<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("`exit`")?;
    let status = match operands.first() {
        Some(&status) => D::integer(vm, status)?,
        None => 0,
    };
    match u8::try_from(status) {
        Ok(status) => Err(Unwind::Exit(status)),
        Err(_) => Err(operand::wanted(vm, "a status from 0 to 255", operands[0]).into()),
    }
}

fn command<D: Dialect>(vm: &mut Vm, name: Value) -> Outcome<(Symbol, Method)> {
    let name = operand::name(vm, name)?;
    let namespace = vm.namespace();
    let found = vm
        .names
        .find(namespace, name)
        .and_then(|slot| vm.names[slot].command);
    let missing = || {
        let error = Error::new(Kind::Undefined, format!("there is no command `{name}`"));
        D::refusal(error, &format!("Command {name} does not exist"))
    };
    Ok((name, found.ok_or_else(missing)?))
}

fn rename<D: Dialect>(vm: &mut Vm, names: &[Value], keep: bool) -> Outcome<Value> {
    let new = operand::name(vm, names[1])?;
    let (old, command) = command::<D>(vm, names[0])?;
    if !keep {
        vm.define_command(vm.namespace(), old, None)?;
    }
    vm.define_command(vm.namespace(), new, Some(command))?;
    Ok(D::nothing())
}

pub fn intro<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    match (vm.heap.text(operands[0]), operands.get(1)) {
        (Some("commands"), None) => {
            let mut names: Vec<_> = vm
                .names
                .all(vm.namespace())
                .filter(|(_, name)| name.command.is_some())
                .map(|(_, name)| name.name)
                .collect();
            names.sort_by_key(|name| name.text());
            let items: Items = names.into_iter().map(Value::word).collect();
            Ok(vm.heap.array(items))
        }
        (Some("proccode"), Some(&name)) => {
            let (_, Method::Function(function)) = command::<D>(vm, name)? else {
                return Ok(D::nothing());
            };
            let text = vm.function(function).definition.span.clone();
            Ok(text.map(|span| vm.heap.string(span.text())).into())
        }
        _ => Err(operand::wanted(vm, "`commands` or `proccode NAME`", operands[0]).into()),
    }
}

fn clock<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("the clock")?;
    let since = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default();
    match vm.heap.text(operands[0]) {
        Some("seconds") => Ok(Value::Integer(since.as_secs() as i64)),
        Some("milli" | "time") => Ok(Value::Integer(since.as_millis() as i64)),
        _ => Err(operand::wanted(vm, "`seconds` or `milli`", operands[0]).into()),
    }
}
