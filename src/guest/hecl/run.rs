//! Running a value or a file as a script.
//!
//! It is read once, compiled, and called among the variables of the running body.

use std::sync::Arc;

use compact_str::CompactString;

use super::lower::{self, Code};
use super::script::{Literal, Quoting};
use super::state::state;
use super::{dispatch, reader, trace, value};
use crate::object::{Symbol, Value};
use crate::source::{Error, Source, Span};
use crate::vm::{Definition, Outcome, Vm};

impl Code {
    pub fn run(&self, vm: &mut Vm) -> Outcome<Value> {
        let context = vm.context();
        let function = vm.nested_function(&self.definition, context);
        vm.call_function(function, Value::Nil, context.scope, &[])
            .map_err(|unwind| unwind.map(|error| trace::leave_script(vm, error, &self.script)))
    }
}

/// The words of a value that was built as a list, and so is one command.
/// HereTcl's braces were written, not built.
fn built_words(vm: &Vm, script: Value) -> Option<Vec<Value>> {
    let Value::Array(array) = script else {
        return None;
    };
    vm.written_code(array)
        .is_none()
        .then(|| vm.heap.items(array).to_vec())
}

/// A word that a script reads as just this value's text.
fn quoted(vm: &Vm, word: Value) -> Result<String, Error> {
    let mut quoted = String::from('"');
    for letter in value::text(vm, word)?.chars() {
        if matches!(letter, '\\' | '"' | '$' | '[') {
            quoted.push('\\');
        }
        quoted.push(letter);
    }
    Ok(quoted + "\"")
}

/// A value as the text of a script.
pub fn literal(vm: &mut Vm, script: Value) -> Result<Arc<Literal>, Error> {
    if let Some(known) = state(vm).literals.get(&script) {
        return Ok(known);
    }
    let text = match (script, built_words(vm, script)) {
        (_, Some(words)) => words
            .iter()
            .map(|&word| quoted(vm, word))
            .collect::<Result<Vec<_>, _>>()?
            .join(" ")
            .into(),
        (Value::Array(array), _) if let Some(origin) = vm.heap.arrays[array].origin() => {
            origin.text.text().into()
        }
        _ => value::text(vm, script)?,
    };
    if let Some(known) = state(vm).scripts.get(&text) {
        return Ok(known);
    }
    let literal = Literal::new(
        Source::new("<text>", text.as_str()).whole()?,
        Quoting::Braces,
    );
    let bytes = text.len();
    vm.check_memory(bytes * 64)?;
    state(vm).scripts.put(text, literal.clone(), bytes);
    Ok(literal)
}

pub fn eval(vm: &mut Vm, script: Value) -> Outcome<Value> {
    match (script, built_words(vm, script).as_deref()) {
        (_, Some([])) => {
            vm.tick()?;
            Ok(value::empty())
        }
        (_, Some([first, rest @ ..])) => dispatch::call_list(vm, *first, rest),
        (Value::Proc(_), _) => dispatch::call_list(vm, script, &[]),
        _ => literal(vm, script)?.code()?.run(vm),
    }
}

/// Runs a file's text, which `return` ends.
/// Each command is compiled when its turn comes, and so knows the procs before it.
pub fn file(vm: &mut Vm, text: &Span) -> Outcome<Value> {
    let script = reader::read(text)?;
    let outer = state(vm).running.clone();
    if text.source.path.is_some() {
        state(vm).running = Some(text.source.clone());
        state(vm).latest = Some(text.source.clone());
    }
    let result = script
        .commands
        .iter()
        .try_fold(value::empty(), |_, command| Code::of(command).run(vm));
    state(vm).running = outer;
    trace::returned(vm, result)
}

/// A proc whose body is this value's text.
pub fn proc(
    vm: &mut Vm,
    name: Symbol,
    parameters: &[CompactString],
    body: Value,
) -> Result<Arc<Definition>, Error> {
    Ok(lower::proc(name, parameters, literal(vm, body)?))
}
