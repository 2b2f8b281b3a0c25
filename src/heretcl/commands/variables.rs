//! Commands that work on variables.
//!
//! They put a changed copy in the variable, so no one who shares its old value sees anything.

use super::changes::{self, Change, Sharing};
use super::dialect::HereTcl;
use super::scripts::read_word;
use crate::heretcl::stream::Token;
use crate::heretcl::word::variable_name;
use crate::heretcl::{Form, Stream, session};
use crate::library::{number, operand};
use crate::object::{Namespace, OrderedMap, Symbol, Value};
use crate::vm::{Extension, Native, Outcome, Vm, wrong_count};

/// A command that makes the change at this place in [`UPDATES`].
macro_rules! update {
    ($place:literal, $name:literal, $operands:expr, $help:literal) => {
        Form::new(
            $name,
            $operands,
            |vm, _, stream| UPDATES[$place].read(vm, stream),
            $help,
        )
        .quiet()
    };
}

pub static FORMS: &[Form] = &[
    Form::new(
        "set",
        &["NAME", "?VALUE?"],
        set,
        "Sets a variable, and answers its value.",
    )
    .passing_on(),
    Form::new("unset", &["NAME"], unset, "Removes a variable.").quiet(),
    Form::new(
        "global",
        &["NAME..."],
        global,
        "Makes each NAME here the top-level variable.",
    )
    .quiet(),
    Form::new(
        "param",
        &["NAME", "DEFAULT"],
        param,
        "Sets a top-level variable, unless `-D NAME=WORD` gave it a value.",
    )
    .quiet(),
    Form::new(
        "incr",
        &["NAME", "?AMOUNT?"],
        increment,
        "Adds AMOUNT, or 1, to a variable.",
    )
    .quiet(),
    update!(
        0,
        "append",
        &["NAME", "TEXT..."],
        "Adds text to the end of a variable."
    ),
    update!(
        1,
        "lappend",
        &["NAME", "VALUE..."],
        "Adds elements to the end of the Array in a variable."
    ),
    update!(
        2,
        "lset",
        &["NAME", "INDEX", "?VALUE?"],
        "Replaces an element of the Array in a variable; with no VALUE, removes it."
    ),
    update!(
        3,
        "linsert",
        &["NAME", "INDEX", "VALUE"],
        "Adds an element before INDEX to the Array in a variable."
    ),
    update!(
        4,
        "hset",
        &["NAME", "KEY", "VALUE"],
        "Sets a key of the Dict in a variable, and answers VALUE."
    ),
    update!(
        5,
        "hremove",
        &["NAME", "KEY"],
        "Removes a key from the Dict in a variable."
    ),
    update!(6, "hclear", &["NAME"], "Empties the Dict in a variable."),
];

/// A change to a variable.
/// Its native takes the command's operands and then the old value, and answers the new one.
pub struct Update(pub Native);

macro_rules! copying {
    ($name:literal, $operands:expr, $change:expr) => {
        Update(Native::new(
            $name,
            $operands,
            |vm, _, operands| change_copy(vm, operands, $change),
            "",
        ))
    };
}

static UPDATES: [Update; 7] = [
    copying!("append", &["OLD", "TEXT..."], changes::append::<HereTcl>),
    copying!("lappend", &["OLD", "VALUE..."], changes::lappend::<HereTcl>),
    copying!(
        "lset",
        &["OLD", "INDEX", "?VALUE?"],
        changes::lset::<HereTcl>
    ),
    copying!(
        "linsert",
        &["OLD", "INDEX", "VALUE"],
        changes::linsert::<HereTcl>
    ),
    copying!("hset", &["OLD", "KEY", "VALUE"], changes::hset::<HereTcl>),
    copying!("hremove", &["OLD", "KEY"], changes::hremove::<HereTcl>),
    copying!("hclear", &["OLD"], changes::hclear),
];

#[inline(always)]
fn change_copy(vm: &mut Vm, operands: &[Value], change: Change) -> Outcome<Value> {
    let last = operands.len() - 1;
    change(vm, operands[last], &operands[..last], Sharing::Copy)
}

pub fn update_for(command: &str) -> Option<&'static Update> {
    UPDATES
        .iter()
        .find(|update| update.0.description.name == command)
}

impl Update {
    /// Whether the command is just a store of what its native answers.
    pub fn compiles(&self, operands: usize, discarded: bool) -> bool {
        (self.0.least..=self.0.most).contains(&(operands + 1))
            && (discarded || !self.answers_value())
    }

    fn answers_value(&self) -> bool {
        self.0.description.name == "hset"
    }

    fn read(&self, vm: &mut Vm, stream: &mut Stream) -> Outcome<Value> {
        let name = target(vm, stream)?;
        let mut operands = stream.rest(vm)?;
        let Native {
            least, most, run, ..
        } = self.0;
        // The name is counted here, as the old value is by the native.
        let count = operands.len() + 1;
        if !(least..=most).contains(&count) {
            let name = format!("`{}`", stream.taker.name);
            let description = stream.taker.description;
            let usage = description
                .expect("internal error: a command has no description")
                .usage();
            return Err(wrong_count(&name, &usage, count, least, most).into());
        }
        let old = vm.variable(name)?;
        operands.push(vm.hold(old));
        let new = run(vm, Value::Nil, &operands)?;
        vm.set_variable(name, new)?;
        Ok(if self.answers_value() {
            operands[1]
        } else {
            new
        })
    }
}

/// Takes the name of the variable to change. Hecl's habit of giving its value gets some advice.
fn target(vm: &mut Vm, stream: &mut Stream) -> Outcome<Symbol> {
    if matches!(stream.peek(vm)?, Some(Token::Word(word)) if word.bare().is_some()) {
        return stream.variable(vm);
    }
    match stream.next(vm)? {
        name if vm.heap.text(name).is_some() => operand::name(vm, name).map(variable_name),
        other => Err(stream
            .blame_last(operand::wanted(vm, "the name of a variable", other))
            .help("leave out the `$`".to_owned())
            .into()),
    }
}

fn set(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let name = stream.variable(vm)?;
    let value = stream.optional(vm)?;
    stream.end(vm)?;
    session(vm).quiet = value.is_some();
    let Some(value) = value else {
        return Ok(vm.variable(name)?);
    };
    vm.set_variable(name, value)?;
    Ok(value)
}

fn unset(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let name = stream.variable(vm)?;
    stream.end(vm)?;
    vm.unset_variable(name)?;
    Ok(Value::Nil)
}

fn global(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    while stream.more(vm)? {
        let name = stream.variable(vm)?;
        vm.link_global(name)?;
    }
    Ok(Value::Nil)
}

/// What `-D` gave, and whether a `param` has asked for it.
#[derive(Clone, Default)]
pub struct Overrides(pub OrderedMap<String, (String, bool)>);

impl Extension for Overrides {}

pub fn param_overrides(vm: &mut Vm) -> &mut OrderedMap<String, (String, bool)> {
    &mut vm.extensions.get::<Overrides>().0
}

fn param(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let name = stream.variable(vm)?;
    let default = stream.token(vm)?;
    stream.end(vm)?;
    let value = match param_overrides(vm).get_mut(name.text()) {
        Some((word, asked)) => {
            *asked = true;
            let word = word.clone();
            let is_a_switch = matches!(default, Token::Word(it) if ["nil", "false", "t", "true"].iter().any(|truth| it.is(truth)));
            if is_a_switch && matches!(word.as_str(), "0" | "no" | "off" | "False") {
                vm.output.warn(&format!(
                    "warning: -D {name}={word} is true, as all but nil is; write `-D {name}=false`"
                ));
            }
            read_word(vm, &word)?
        }
        None => stream.value_of(vm, default)?,
    };
    let namespace = if vm.namespace() == Namespace::LIBRARY {
        Namespace::MAIN
    } else {
        vm.namespace()
    };
    let slot = vm.names.slot(namespace, name);
    vm.set_global(slot, value)?;
    Ok(value)
}

pub static ADD: Native = Native::new("incr", &["AMOUNT"], add, "");

/// `incr` adds numbers, whatever `+` has been redefined to do.
fn add(vm: &mut Vm, one: Value, operands: &[Value]) -> Outcome<Value> {
    // These fail for what is no number.
    number::float(vm, one)?;
    number::float(vm, operands[0])?;
    number::add(vm, one, operands)
}

fn increment(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    let name = target(vm, stream)?;
    let amount = stream.optional(vm)?.unwrap_or(Value::Integer(1));
    stream.end(vm)?;
    let old = vm.variable(name)?;
    let new = add(vm, old, &[amount])?;
    vm.set_variable(name, new)?;
    Ok(new)
}
