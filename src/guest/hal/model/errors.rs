//! HAL's kinds of error.

use super::NONE;
use super::tables::view;
use crate::object::{Symbol, Value};
use crate::source::{Error, Kind, Span};
use crate::vm::{Unwind, Vm};

const NAME: &str = "NameException";
const ARGUMENTS: &str = "InvalidArgumentsException";
const TYPE: &str = "TypeException";

#[cold]
pub fn exception(kind: &str, message: impl Into<String>) -> Unwind {
    Error::new(Kind::Thrown(kind.into()), message).into()
}

pub fn type_error(message: impl Into<String>) -> Unwind {
    exception(TYPE, message)
}

pub fn name_error(message: impl Into<String>) -> Unwind {
    exception(NAME, message)
}

pub fn arguments_error(message: impl Into<String>) -> Unwind {
    exception(ARGUMENTS, message)
}

/// A value by its class, without running any of the program's code.
pub fn describe(vm: &mut Vm, value: Value) -> String {
    let class = view(vm).class_of(value);
    let module = view(vm).as_module(value);
    match (value, vm.classes[class].name.text()) {
        (NONE, _) => "none".to_owned(),
        (Value::Class(class), _) => format!("the class {}", vm.classes[class].name),
        _ if let Some(module) = module => format!("the module {}", vm.classes[module].name),
        (_, name) if name.starts_with(['A', 'E', 'I', 'O', 'U']) => format!("an {name}"),
        (_, name) => format!("a {name}"),
    }
}

#[cold]
pub fn wanted(vm: &mut Vm, what: &str, found: Value) -> Unwind {
    type_error(format!("wanted {what}, but found {}", describe(vm, found)))
}

#[cold]
pub fn no_method(vm: &mut Vm, receiver: Value, name: Symbol) -> Unwind {
    let message = format!("{} has no method `{name}`", describe(vm, receiver));
    let names = view(vm).names(receiver);
    let is_twin = name.text().starts_with("__");
    type_error(message).map(|error| {
        if is_twin {
            error
        } else {
            error.suggest(name.text(), names)
        }
    })
}

#[cold]
pub fn unknown_name(vm: &mut Vm, name: &str, places: &[Value]) -> Unwind {
    let mut names: Vec<&str> = places
        .iter()
        .flat_map(|&place| view(vm).names(place))
        .collect();
    names.extend(
        vm.visible_variables()
            .into_iter()
            .map(Symbol::text)
            .filter(|name| !name.starts_with('%')),
    );
    let slot = vm.names.find(vm.namespace(), Symbol::new(name));
    let is_at_top_level = slot.is_some_and(|slot| !vm.names[slot].variable.is_placeholder());
    let help = is_at_top_level
        .then(|| format!("methods do not see a file's top-level locals; assign `@{name}` there"));
    name_error(format!("there is no variable or method `{name}`"))
        .map(|error| error.suggest(name, names).help(help))
}

/// An unknown name or a misfit of arguments is a TypeException once it has left a dotted call, an
/// operator or a `for`. Nothing in HAL can catch an error, so that is settled from its calls, as it
/// leaves HAL.
pub fn settle_kind(mut error: Error) -> Error {
    let is_send = |span: &Span| {
        let is_operator = span
            .text()
            .starts_with(|first| "+-*/%<>=![".contains(first));
        let is_dotted = span.before().ends_with('.') && !span.before().ends_with("..");
        matches!(span.text(), "for" | "not") || is_operator || is_dotted
    };
    let mut places = error
        .calls
        .iter()
        .map(|call| &call.span)
        .chain(&error.place);
    if matches!(error.kind.name(), NAME | ARGUMENTS) && places.any(is_send) {
        let began_as = std::mem::replace(&mut error.kind, Kind::Thrown(TYPE.into()));
        return error.note(format!("it began as {}", began_as.name()));
    }
    error
}
