//! Hecl's traces, which ride on the VM's errors as their cargo.
//!
//! Compiled code keeps no record of the commands that it is in. When an error leaves a script, its
//! place is looked up in the script's words, which gives the commands around it, inlined or not. A
//! `break`, `continue` or `return` that no jump can do is an error with that code, as in the
//! original, so `catch` sees it too.

use std::sync::Arc;

use compact_str::CompactString;

use super::script::{Command, Script, WordKind};
use super::state::state;
use super::{dispatch, value};
use crate::guest::lookalike::name_lookalike;
use crate::object::{Items, Symbol, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Outcome, Unwind, Vm};

/// How many entries the report of an uncaught error shows.
const ENTRIES_SHOWN: usize = 12;

#[derive(Clone)]
struct Trace {
    code: CompactString,
    line: Option<i64>,
    /// The head of an unknown command never has a line.
    is_lineless: bool,
    entries: Vec<(Symbol, i64)>,
    next: Next,
    /// Where it happened in the body that it is in.
    /// The error's own place is left for the next frame to give.
    place: Option<Span>,
}

/// What the next command that the error leaves adds to the trace.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Next {
    Entry,
    /// An entry, under the name that its first word turned out to have.
    EntryAs(Symbol),
    Line,
    Nothing,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    Break,
    Continue,
    Return,
}

impl Trace {
    fn new(code: &str, next: Next) -> Trace {
        Trace {
            code: code.into(),
            line: None,
            is_lineless: false,
            entries: Vec::new(),
            next,
            place: None,
        }
    }

    /// An error that came without a trace is a host error.
    fn take(error: &mut Error) -> Trace {
        let cargo = error.cargo.take().and_then(|cargo| cargo.downcast().ok());
        match cargo {
            Some(trace) => Arc::unwrap_or_clone(trace),
            None => Trace::new("ERROR", Next::Line),
        }
    }

    fn attach_to(self, mut error: Error) -> Error {
        error.cargo = Some(Arc::new(self));
        error
    }

    fn leave_command(&mut self, name: Option<Symbol>, line: i64) {
        match (std::mem::replace(&mut self.next, Next::Entry), name) {
            (Next::EntryAs(name), _) | (Next::Entry, Some(name)) => self.entries.push((name, line)),
            (Next::Line, _) => self.line = Some(line),
            _ => {}
        }
    }
}

fn changed(mut error: Error, change: impl FnOnce(&mut Trace, &mut Error)) -> Error {
    let mut trace = Trace::take(&mut error);
    change(&mut trace, &mut error);
    trace.attach_to(error)
}

/// An error whose words are part of the language.
pub fn failure(kind: Kind, message: impl Into<String>) -> Error {
    Trace::new("ERROR", Next::Entry).attach_to(Error::new(kind, message))
}

pub fn parse_error(message: &str) -> Error {
    Trace::new("PARSE_ERROR", Next::Entry).attach_to(Error::new(Kind::Syntax, message))
}

pub fn thrown(code: &str, message: &str) -> Error {
    Trace::new(code, Next::Entry).attach_to(Error::new(Kind::Thrown(code.into()), message))
}

pub fn placed(error: Error, place: Span) -> Error {
    changed(error, |trace, _| trace.place = Some(place))
}

pub fn no_variable(name: Symbol) -> Error {
    failure(Kind::Undefined, format!("Variable {name} does not exist"))
}

pub fn no_command(name: Symbol) -> Error {
    let error = Error::new(Kind::Undefined, format!("Command {name} does not exist"));
    let mut trace = Trace::new("ERROR", Next::Nothing);
    trace.is_lineless = true;
    trace.attach_to(error)
}

pub fn raise(signal: Signal) -> Unwind {
    let code = match signal {
        Signal::Break => "BREAK",
        Signal::Continue => "CONT",
        Signal::Return => "RETURN",
    };
    Trace::new(code, Next::Entry)
        .attach_to(Error::new(Kind::Syntax, ""))
        .into()
}

pub fn signal(error: &Error) -> Option<Signal> {
    match error.cargo.as_ref()?.downcast_ref::<Trace>()?.code.as_str() {
        "BREAK" => Some(Signal::Break),
        "CONT" | "CONTINUE" => Some(Signal::Continue),
        "RETURN" => Some(Signal::Return),
        _ => None,
    }
}

/// Turns a `return` into its value.
pub fn returned(vm: &mut Vm, result: Outcome<Value>) -> Outcome<Value> {
    match result {
        Err(Unwind::Error(error)) if signal(&error) == Some(Signal::Return) => {
            Ok(state(vm).returning.take().unwrap_or_else(value::empty))
        }
        _ => result,
    }
}

/// The error comes from the command `name`, whatever word called that.
pub fn called_as(error: Error, name: Symbol) -> Error {
    changed(error, |trace, _| {
        if trace.next == Next::Entry {
            trace.next = Next::EntryAs(name);
        }
    })
}

/// The error has left a list that ran as a command.
pub fn leave_list(error: Error) -> Error {
    changed(error, |trace, _| trace.leave_command(None, -1))
}

/// The error has left a command that ran as a script of its own, and is about to leave it again in
/// its real script.
pub fn left_already(error: Error) -> Error {
    changed(error, |trace, _| trace.next = Next::Nothing)
}

/// Gives the error its place again, for the VM to record as a call or to report.
pub fn with_place(error: Error) -> Error {
    changed(error, |trace, error| {
        if let Some(place) = trace.place.take() {
            error.place = Some(place);
        }
    })
}

fn covers(outer: &Span, inner: &Span) -> bool {
    Arc::ptr_eq(&outer.source, &inner.source)
        && outer.range().start <= inner.range().start
        && inner.range().end <= outer.range().end
}

/// The commands around a place, outermost first, and whether the place is in a word that each was
/// substituting. Also the variable that is read at the place, if one is.
fn commands_around<'a>(
    mut script: &'a Script,
    place: &Span,
) -> (Vec<(&'a Command, bool)>, Option<Symbol>) {
    let mut around = Vec::new();
    loop {
        let begun = script
            .commands
            .partition_point(|command| command.span.range().start <= place.range().start);
        let Some(command) = script.commands[..begun].last() else {
            return (around, None);
        };
        if covers(&command.span, place) && covers(place, &command.span) {
            around.push((command, false));
            return (around, None);
        }
        let Some(mut word) = command.words.iter().find(|word| covers(&word.span, place)) else {
            return (around, None);
        };
        around.push((command, word.text().is_none()));
        if let WordKind::Joined(parts) = &word.kind {
            word = parts
                .iter()
                .find(|part| covers(&part.span, place))
                .unwrap_or(word);
        }
        script = match &word.kind {
            WordKind::Brackets(script) => script,
            WordKind::Variable(variable) => return (around, Some(variable.name)),
            WordKind::Reference(name) => return (around, Some(*name)),
            _ if let Some(code) = word.code() => &code.script,
            _ => return (around, None),
        };
    }
}

/// Hecl's words for one of the VM's own complaints about a variable or a call.
fn reworded(vm: &Vm, error: &Error, command: &Command, variable: Option<Symbol>) -> Option<Error> {
    match (&error.kind, variable) {
        _ if error.cargo.is_some() || !error.calls.is_empty() => None,
        (Kind::Undefined, Some(name)) => Some(no_variable(name).help(error.help.clone())),
        (Kind::Syntax | Kind::MissingOperand, None) => {
            dispatch::command_for(vm, command.words[0].name()?, command.words.len() - 1).err()
        }
        _ => None,
    }
}

/// The error has left `script`, from the place that the VM gave it.
pub fn leave_script(vm: &Vm, mut error: Error, script: &Script) -> Error {
    let Some(place) = error.place.take() else {
        return error;
    };
    let (around, variable) = commands_around(script, &place);
    let error = around
        .last()
        .and_then(|(command, _)| reworded(vm, &error, command, variable))
        .unwrap_or(error);
    changed(error, |trace, error| {
        for &(command, was_substituting) in around.iter().rev() {
            if was_substituting {
                trace.next = Next::Line;
            }
            trace.leave_command(command.words[0].name(), command.line);
        }
        if let Some(elsewhere) = trace.place.take_if(|inner| !covers(&place, inner)) {
            error.place = Some(elsewhere);
            error.leave(|| "a script".to_owned());
        }
        trace.place.get_or_insert(place);
    })
}

fn list_of(vm: &mut Vm, trace: &Trace, message: &str, most: usize) -> Value {
    let mut head =
        Items::from_slice(&[vm.heap.string(trace.code.clone()), vm.heap.string(message)]);
    if let Some(line) = trace.line
        && !trace.is_lineless
    {
        head.push(Value::Integer(line));
    }
    let mut items = Items::from_slice(&[vm.heap.array(head)]);
    for &(name, line) in trace.entries.iter().take(most) {
        items.push(vm.heap.array([Value::word(name), Value::Integer(line)]));
    }
    vm.heap.array(items)
}

/// The trace as `catch` stores it.
pub fn as_list(vm: &mut Vm, mut error: Error) -> Value {
    state(vm).returning = None;
    list_of(vm, &Trace::take(&mut error), &error.message, usize::MAX)
}

/// An error that nothing in a file has caught, as its user should see it.
pub fn uncaught(vm: &mut Vm, error: Error) -> Error {
    let mut error = with_place(error);
    let signal = signal(&error);
    let trace = Trace::take(&mut error);
    let list = list_of(vm, &trace, &error.message, ENTRIES_SHOWN);
    let more = if trace.entries.len() > ENTRIES_SHOWN {
        " ..."
    } else {
        ""
    };
    if error.message.is_empty() && signal.is_some() {
        let word = if signal == Some(Signal::Break) {
            "break"
        } else {
            "continue"
        };
        error.message = format!("`{word}` is not inside a loop");
    }
    if let Some(name) = error
        .message
        .strip_prefix("Command ")
        .and_then(|rest| rest.strip_suffix(" does not exist"))
    {
        let commands = vm
            .names
            .all(vm.namespace())
            .filter(|(_, known)| known.command.is_some());
        let name = name.to_owned();
        error = error.suggest(&name, commands.map(|(_, known)| known.name.text()));
    }
    name_lookalike(error).note(format!(
        "Hecl's trace is {}{more}",
        value::text(vm, list).unwrap_or_default()
    ))
}
