//! `help`, which answers from the declarations of natives and the comments above definitions.

use crate::library::{help_above, operand};
use crate::object::{ClassId, Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Method, Native, Outcome, Vm};

pub static HELP: &[Native] =
    &[Native::new("help", &["?WORD?", "?SELECTOR?"], help, "Explains a command, a class, or a class's selector.")
        .quiet()
        .named(0)];

/// How a method or command is used, and what it does.
fn explain(vm: &Vm, name: Symbol, method: Method) -> String {
    let (usage, help) = match (method, method.description()) {
        (_, Some(description)) => (description.usage(), description.help.to_owned()),
        (Method::Function(function), _) => {
            let definition = &vm.function(function).definition;
            (definition.signature.usage(name.text()), definition.span.as_ref().map(help_above).unwrap_or_default())
        }
        _ => (name.to_string(), "A field.".to_owned()),
    };
    format!("{usage:<28} {help}").trim_end().to_owned()
}

fn explain_class(vm: &Vm, class: ClassId) -> Vec<String> {
    let known = &vm.classes[class];
    let heading = format!("{}: {}", known.name, known.span.as_ref().map_or(known.help.to_owned(), help_above));
    let methods =
        known.own_selectors().map(|selector| format!("  {}", explain(vm, selector, known.methods[&selector])));
    [heading].into_iter().chain(methods).collect()
}

fn help(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let names = operands.iter().map(|&word| operand::name(vm, word)).collect::<Outcome<Vec<_>>>()?;
    let namespace = vm.namespace();
    let class = names
        .first()
        .and_then(|&name| vm.names.object(namespace, name))
        .map(|it| operand::class(vm, it).unwrap_or(vm.class_of(it)));
    let lines = match (&names[..], class) {
        ([], _) => {
            vm.names.all(namespace).filter_map(|(_, name)| Some(explain(vm, name.name, name.command?))).collect()
        }
        ([_], Some(class)) => explain_class(vm, class),
        ([name], None) => {
            vm.names.command(namespace, *name).map(|command| explain(vm, *name, command)).into_iter().collect()
        }
        ([_, selector], Some(class)) => vm
            .classes
            .search(class, *selector, None)
            .map(|(_, method)| explain(vm, *selector, method))
            .into_iter()
            .collect(),
        _ => Vec::new(),
    };
    if lines.is_empty() {
        return Err(Error::new(Kind::Undefined, "there is no help on that").into());
    }
    vm.output.line(&lines.join("\n")).map(|()| Value::Nil)
}
