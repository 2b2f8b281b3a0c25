//! Calls in full: binding arguments to parameters, looking a name up, and `__method_missing__`.
//!
//! Compiled code calls a method directly when its arguments fit as they are. All else comes here.

use smallvec::SmallVec;

use super::super::reader::syntax::Parameters;
use super::errors::{arguments_error, describe, no_method, type_error, unknown_name, wanted};
use super::routine::{Work, is_native, routine};
use super::tables::view;
use super::world::{is_pristine, world};
use super::{NO_BLOCK, NONE};
use crate::object::{Items, Symbol, Value, symbol};
use crate::vm::{Outcome, Unwind, Vm};

pub type Values = SmallVec<[Value; 8]>;

#[derive(Clone, Copy)]
pub struct Arguments<'a> {
    pub positional: &'a [Value],
    /// Each name, as a Symbol, and then its value.
    pub keywords: &'a [Value],
    pub block: Value,
}

impl<'a> Arguments<'a> {
    pub fn of(positional: &'a [Value]) -> Arguments<'a> {
        Arguments {
            positional,
            keywords: &[],
            block: NO_BLOCK,
        }
    }

    pub fn with_block(self, block: Value) -> Arguments<'a> {
        Arguments { block, ..self }
    }

    fn hold(self, vm: &mut Vm) {
        for &value in self.positional.iter().chain(self.keywords) {
            vm.hold(value);
        }
        vm.hold(self.block);
    }

    fn is_empty(self) -> bool {
        self.positional.is_empty() && self.keywords.is_empty() && self.block == NO_BLOCK
    }
}

/// A copy of the elements of an Array that Rust code made.
pub fn unpack(vm: &Vm, array: Value) -> Values {
    if let Value::Array(array) = array {
        Values::from_slice(vm.heap.items(array))
    } else {
        Values::new()
    }
}

/// Uses what was found under `name`: a method runs, and any other value gives itself.
pub fn apply(
    vm: &mut Vm,
    found: Value,
    name: Symbol,
    receiver: Value,
    arguments: Arguments,
) -> Outcome<Value> {
    let Value::Proc(proc) = found else {
        return apply_value(vm, found, name, arguments);
    };
    let Some(routine) = routine(vm, found) else {
        return apply_foreign(vm, found, arguments);
    };
    let fits = arguments.keywords.is_empty() && routine.fits(arguments.positional.len());
    // A native that is not bound is run from here, with no frame of the VM's.
    let (native, binds_its_own) = match routine.work {
        Work::Written(_) => (None, false),
        Work::Native {
            native,
            is_bound,
            binds_its_own,
            ..
        } => ((!is_bound).then_some(native), binds_its_own),
    };
    let count = routine.parameters.names.len();
    let parameters = (!fits).then(|| routine.parameters.clone());
    vm.holding(|vm| {
        let mut values = Values::from_slice(&[receiver, arguments.block]);
        if native.is_some() || !fits {
            vm.hold(found);
            vm.hold(receiver);
            arguments.hold(vm);
        }
        match parameters {
            _ if binds_its_own => {
                for part in [arguments.positional, arguments.keywords] {
                    let array = vm.heap.array(Items::from_slice(part));
                    values.push(vm.hold(array));
                }
            }
            Some(parameters) => values.extend(bind(vm, name, &parameters, arguments)?),
            None => {
                values.extend_from_slice(arguments.positional);
                values.resize(count + 2, Value::Unset);
            }
        }
        let Some(native) = native else {
            let proc = vm.heap.procs[proc];
            return vm.call_function(proc.function, found, proc.scope, &values);
        };
        values.push(arguments.block);
        vm.descend(|vm| (native.run)(vm, receiver, &values[2..]))
    })
}

/// What is no method gives itself, if it is given nothing.
fn apply_value(vm: &mut Vm, found: Value, name: Symbol, arguments: Arguments) -> Outcome<Value> {
    if arguments.is_empty() {
        return Ok(found);
    }
    Err(type_error(format!(
        "`{name}` is {}, and takes no arguments or block",
        describe(vm, found)
    )))
}

/// A Proc that came from HereTcl.
fn apply_foreign(vm: &mut Vm, proc: Value, arguments: Arguments) -> Outcome<Value> {
    match world(vm).host {
        Some(host) if arguments.keywords.is_empty() => (host.call)(vm, proc, arguments.positional),
        _ => Err(arguments_error(
            "a Proc of HereTcl's takes no arguments by name",
        )),
    }
}

/// The value of each parameter; `Unset` for a keyword that is not given.
/// The caller holds the arguments.
pub fn bind(
    vm: &mut Vm,
    name: Symbol,
    parameters: &Parameters,
    arguments: Arguments,
) -> Outcome<Values> {
    let names = &parameters.names;
    let given = arguments.positional;
    let mut values = Values::from_elem(Value::Unset, names.len());
    let required = names.len() - parameters.keywords;
    let misfit = |problem: String| misfit(name, parameters, problem);
    for &[key, value] in arguments.keywords.as_chunks().0 {
        let is_named =
            |&place: &usize| Value::Symbol(names[place]) == key && Some(place) != parameters.group;
        match (0..names.len()).find(is_named) {
            Some(place) => values[place] = value,
            None => {
                let key = vm
                    .heap
                    .text(key)
                    .expect("internal error: a keyword is a Symbol");
                return Err(misfit(format!("has no parameter `{key}`")));
            }
        }
    }
    match parameters.group {
        Some(group) => {
            let (before, rest) = given.split_at(group.min(given.len()));
            let (middle, after) = rest.split_at(rest.len().saturating_sub(required - group - 1));
            values[..before.len()].copy_from_slice(before);
            values[required - after.len()..required].copy_from_slice(after);
            let array = array_of(vm, middle)?;
            values[group] = vm.hold(array);
        }
        None if given.len() > names.len() => {
            return Err(misfit(too_many(parameters, given.len())));
        }
        None => values[..given.len()].copy_from_slice(given),
    }
    match values[..required]
        .iter()
        .position(|&value| value == Value::Unset)
    {
        Some(place) => Err(misfit(format!("needs an argument for `{}`", names[place]))),
        None => Ok(values),
    }
}

#[cold]
fn too_many(parameters: &Parameters, given: usize) -> String {
    let count = parameters.names.len();
    let most = if parameters.keywords > 0 {
        "at most "
    } else {
        ""
    };
    let plural = if count == 1 { "" } else { "s" };
    format!("takes {most}{count} argument{plural}, but was given {given}")
}

#[cold]
fn misfit(name: Symbol, parameters: &Parameters, problem: String) -> Unwind {
    let written = parameters
        .names
        .iter()
        .enumerate()
        .map(|(place, name)| match place {
            _ if Some(place) == parameters.group => format!("*{name}"),
            _ if place + parameters.keywords >= parameters.names.len() => format!("{name} => ..."),
            _ => name.to_string(),
        });
    let list = written.collect::<Vec<_>>().join(", ");
    let help = (!list.is_empty()).then(|| format!("its parameters are `{list}`"));
    arguments_error(format!("`{name}` {problem}")).map(|error| error.help(help))
}

/// `receiver.name arguments`.
pub fn send_with(
    vm: &mut Vm,
    receiver: Value,
    name: Symbol,
    arguments: Arguments,
) -> Outcome<Value> {
    match view(vm).find(receiver, name) {
        Some(found) => apply(vm, found, name, receiver, arguments),
        None => Err(no_method(vm, receiver, name)),
    }
}

pub fn send(vm: &mut Vm, receiver: Value, name: Symbol, positional: &[Value]) -> Outcome<Value> {
    send_with(vm, receiver, name, Arguments::of(positional))
}

/// Whether `receiver` answers `twin` with the native method `name`.
pub fn answers_natively(vm: &mut Vm, receiver: Value, twin: Symbol, name: &str) -> bool {
    view(vm)
        .find(receiver, twin)
        .is_some_and(|method| is_native(vm, method, name))
}

/// A bare name that is no local, in code that is written in `module`.
pub fn call_bare(
    vm: &mut Vm,
    receiver: Value,
    module: Value,
    name: Symbol,
    arguments: Arguments,
) -> Outcome<Value> {
    if let Some((found, receiver)) = view(vm).resolve(receiver, module, name) {
        return apply(vm, found, name, receiver, arguments);
    }
    let missing = symbol!("__method_missing__");
    match view(vm).resolve(receiver, module, missing) {
        Some((found, receiver)) if !is_native(vm, found, "method_missing") => {
            let positional = [&[vm.heap.string(name.text())], arguments.positional].concat();
            let arguments = Arguments {
                positional: &positional,
                ..arguments
            };
            apply(vm, found, missing, receiver, arguments)
        }
        _ => Err(unknown_name(vm, name.text(), &[receiver, module])),
    }
}

pub fn call_block(vm: &mut Vm, block: Value, positional: &[Value]) -> Outcome<Value> {
    apply(vm, block, symbol!("yield"), NONE, Arguments::of(positional))
}

/// What a condition makes of a value.
pub fn truth(vm: &mut Vm, value: Value) -> Outcome<bool> {
    let answer = match value {
        Value::Nil | Value::True => value,
        _ => send(vm, value, symbol!("__bool__"), &[])?,
    };
    match answer {
        Value::Nil | Value::True => Ok(answer.is_true()),
        _ => Err(wanted(vm, "a Boolean from `__bool__`", answer)),
    }
}

/// Whether `left.twin right` is true.
pub fn holds(vm: &mut Vm, left: Value, twin: Symbol, right: Value) -> Outcome<bool> {
    let answer = send(vm, left, twin, &[right])?;
    truth(vm, answer)
}

/// Adds to an Array as the syntax and the natives do, which is through `__append!__`.
pub fn append(vm: &mut Vm, array: Value, item: Value) -> Outcome<()> {
    match array {
        Value::Array(array) if is_pristine(vm) => vm.heap.push(array, item)?,
        _ => {
            send(vm, array, symbol!("__append!__"), &[item])?;
        }
    }
    Ok(())
}

/// A new Array, made as a literal is.
pub fn array_of(vm: &mut Vm, items: &[Value]) -> Outcome<Value> {
    if !world(vm).redefined.contains(&symbol!("__append!__")) {
        return Ok(vm.heap.array(Items::from_slice(items)));
    }
    vm.holding(|vm| {
        let array = vm.heap.array(Items::new());
        for &item in items {
            vm.hold(item);
        }
        vm.hold(array);
        for &item in items {
            append(vm, array, item)?;
        }
        Ok(array)
    })
}
