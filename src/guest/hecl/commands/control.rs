//! Commands that run scripts or leave them.
//!
//! `lower/forms.rs` compiles the commonest in place when their scripts are literal.

use std::path::Path;
use std::time::Instant;

use super::super::dialect::Hecl;
use super::super::run::{self, eval};
use super::super::state::state;
use super::super::trace::{self, Signal};
use super::super::value::{self, empty, truth};
use super::variables::name_of;
use crate::heretcl::commands::{Dialect, context_at_level, files, lists};
use crate::library::language;
use crate::object::{Context, Symbol, Value};
use crate::source::Kind;
use crate::vm::{Native, Outcome, Unwind, Vm};

pub static CONTROL: &[Native] = &[
    Native::new(
        "if",
        &["TEST", "BODY", "CLAUSE..."],
        choose,
        "Runs the body of the first test that holds.",
    ),
    Native::new(
        "while",
        &["TEST", "BODY"],
        |vm, _, it| repeat(vm, it[0], it[1], None),
        "Runs BODY for as long as TEST holds.",
    ),
    Native::new(
        "for",
        &["START", "TEST", "STEP", "BODY"],
        for_loop,
        "Runs START, and then BODY and STEP for as long as TEST holds.",
    ),
    Native::new(
        "foreach",
        &["NAMES", "LIST", "BODY"],
        foreach,
        "Runs BODY with the next elements in NAMES.",
    ),
    Native::new(
        "filter",
        &["LIST", "NAME", "TEST"],
        |vm, _, it| select(vm, it, usize::MAX),
        "The elements for which TEST holds, with each in the variable NAME.",
    ),
    Native::new(
        "search",
        &["LIST", "NAME", "TEST"],
        |vm, _, it| select(vm, it, 1),
        "Like `filter`, but it stops at the first.",
    ),
    Native::new(
        "break",
        &[],
        |_, _, _| Err(trace::raise(Signal::Break)),
        "Ends the nearest running loop.",
    ),
    Native::new(
        "continue",
        &[],
        |_, _, _| Err(trace::raise(Signal::Continue)),
        "Ends this round of that loop.",
    ),
    Native::new(
        "return",
        &["?VALUE?"],
        leave,
        "Ends the proc, with VALUE as its result.",
    ),
    Native::new(
        "throw",
        &["MESSAGE", "?CODE?"],
        throw,
        "Fails with CODE, or with ERROR.",
    ),
    Native::new(
        "catch",
        &["SCRIPT", "?NAME?"],
        catch,
        "1 if SCRIPT fails, else 0. NAME gets the trace or the result.",
    ),
    Native::new(
        "eval",
        &["SCRIPT"],
        |vm, _, it| eval(vm, it[0]),
        "Runs SCRIPT here.",
    ),
    Native::new(
        "upeval",
        &["?LEVEL?", "SCRIPT"],
        upeval,
        "Runs SCRIPT in the caller, or at LEVEL.",
    ),
    Native::new(
        "time",
        &["SCRIPT", "?COUNT?"],
        time,
        "The milliseconds that COUNT runs of SCRIPT take.",
    ),
    Native::new(
        "source",
        &["PATH"],
        |vm, _, it| files::path::<Hecl>(vm, it[0]).and_then(|path| source(vm, &path)),
        "Runs a file here.",
    ),
    Native::new(
        "sourcehere",
        &["NAME"],
        source_beside,
        "Runs a file that lies beside the running one.",
    ),
];

fn holds(vm: &mut Vm, test: Value) -> Outcome<bool> {
    let result = eval(vm, test)?;
    Ok(Hecl::integer(vm, result)? != 0)
}

fn choose(vm: &mut Vm, _: Value, mut words: &[Value]) -> Outcome<Value> {
    while !holds(vm, words[0])? {
        let Some((&keyword, rest)) = words[2..].split_first() else {
            return Ok(empty());
        };
        let complaint = match (Hecl::text(vm, keyword)?.as_str(), rest) {
            ("else", &[body]) => return eval(vm, body),
            ("elseif", [_, _, ..]) => {
                words = rest;
                continue;
            }
            ("else", _) => "malformed \"else\"",
            ("elseif", _) => "malformed \"elseif\"",
            _ => "missing \"else/elseif\" in \"if\"",
        };
        return Err(trace::failure(Kind::Syntax, complaint).into());
    }
    eval(vm, words[1])
}

/// Whether a loop goes on after a round that ended thus.
fn goes_on(round: Outcome<Value>) -> Outcome<bool> {
    match round {
        Err(Unwind::Error(error)) => match trace::signal(&error) {
            Some(Signal::Break) => Ok(false),
            Some(Signal::Continue) => Ok(true),
            _ => Err(error.into()),
        },
        _ => round.map(|_| true),
    }
}

fn repeat(vm: &mut Vm, test: Value, body: Value, step: Option<Value>) -> Outcome<Value> {
    while holds(vm, test)? && goes_on(eval(vm, body))? {
        if let Some(step) = step {
            eval(vm, step)?;
        }
    }
    Ok(empty())
}

fn for_loop(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let start = operands[0];
    let test = operands[1];
    let step = operands[2];
    let body = operands[3];
    eval(vm, start)?;
    repeat(vm, test, body, Some(step))
}

fn bind(vm: &mut Vm, name: Symbol, element: Value) -> Outcome<()> {
    let copy = value::copy(vm, element)?;
    Ok(vm.set_variable(name, copy)?)
}

fn foreach(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let names: Vec<Symbol> = lists::texts::<Hecl>(vm, operands[0])?
        .iter()
        .map(|name| Symbol::new(name))
        .collect();
    each(vm, &names, operands[1], |vm| eval(vm, operands[2]))
}

pub fn each(
    vm: &mut Vm,
    names: &[Symbol],
    list: Value,
    body: impl Fn(&mut Vm) -> Outcome<Value>,
) -> Outcome<Value> {
    let uneven = || {
        trace::failure(
            Kind::Index,
            "Foreach argument list does not match list length",
        )
    };
    lists::with_list::<Hecl, _>(vm, list, |vm, list| {
        let mut place = 0;
        while place < vm.heap.items(list).len() {
            if names.is_empty() {
                return Err(uneven().into());
            }
            for &name in names {
                let element = *vm.heap.items(list).get(place).ok_or_else(uneven)?;
                bind(vm, name, element)?;
                place += 1;
            }
            if !goes_on(body(vm))? {
                break;
            }
        }
        Ok(empty())
    })
}

fn select(vm: &mut Vm, operands: &[Value], most: usize) -> Outcome<Value> {
    let name = name_of(vm, operands[1])?;
    lists::select::<Hecl>(vm, operands[0], most, |vm, item| {
        bind(vm, name, item)?;
        holds(vm, operands[2])
    })
}

fn leave(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    state(vm).returning = operands.first().copied();
    Err(trace::raise(Signal::Return))
}

fn throw(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let code = match operands.get(1) {
        Some(&code) => Hecl::text(vm, code)?,
        None => "ERROR".into(),
    };
    Err(trace::thrown(&code, &Hecl::text(vm, operands[0])?).into())
}

fn catch(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (failed, outcome) = match eval(vm, operands[0]) {
        Err(Unwind::Error(error)) => (true, trace::as_list(vm, error)),
        result => (false, result?),
    };
    if let Some(&name) = operands.get(1) {
        let name = name_of(vm, name)?;
        vm.set_variable(name, outcome)?;
    }
    Ok(truth(failed))
}

fn upeval(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let (level, script) = if let [level, script] = *operands {
        (Hecl::integer(vm, level)?, script)
    } else {
        (-1, operands[0])
    };
    // A caller in another language has variables that Hecl's commands cannot run among.
    let mut context = context_at_level(vm, level)?;
    if context.namespace != vm.namespace() {
        context = Context::top(vm.namespace());
    }
    vm.in_context(context, |vm| eval(vm, script))
}

fn time(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.check_unrepeatable("the clock")?;
    let count = match operands.get(1) {
        Some(&count) => Hecl::integer(vm, count)?,
        None => 1,
    };
    let start = Instant::now();
    for _ in 0..count {
        eval(vm, operands[0])?;
    }
    Ok(Value::Integer(start.elapsed().as_millis() as i64))
}

fn source(vm: &mut Vm, path: &Path) -> Outcome<Value> {
    let text = language::read_script(vm, path)?.whole()?;
    let result = run::file(vm, &text);
    result.map(|_| empty()).map_err(|unwind| {
        unwind.map(|error| {
            let mut error = trace::with_place(error);
            error.leave(|| "a sourced file".to_owned());
            error
        })
    })
}

fn source_beside(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = files::path::<Hecl>(vm, operands[0])?;
    let state = state(vm);
    let Some(script) = state.running.as_ref().or(state.latest.as_ref()) else {
        return source(vm, &name);
    };
    let missing = || Some(script.places.first()?.parent()?.join(&name));
    let path = script.neighbour(&name).or_else(missing).unwrap_or(name);
    source(vm, &path)
}
