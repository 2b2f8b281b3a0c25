//! The entries that help, hints and the reference share.
//!
//! They come from the declarations of natives, and from the comments above definitions.

use crate::heretcl::define::handled_by;
use crate::library::help_above;
use crate::object::{ClassId, FunctionId, Namespace, Symbol, Value};
use crate::vm::{BodyKind, ClassKind, Method, Vm};

/// How a method or a command is used, and what it does.
#[derive(PartialEq)]
pub struct Entry {
    pub name: &'static str,
    /// `NAME` is required, `?NAME?` optional, and `NAME...` takes all that remain.
    pub operands: Vec<String>,
    pub help: String,
}

impl Entry {
    pub fn of(vm: &Vm, name: Symbol, method: Method) -> Entry {
        let help = match method {
            _ if let Some(description) = method.description() => description.help.to_owned(),
            Method::Function(function) => {
                let span = vm.function(function).definition.span.as_ref();
                span.map(help_above).unwrap_or_default()
            }
            Method::Variable(_) => "A variable.".to_owned(),
            _ => "A field.".to_owned(),
        };
        Entry {
            name: name.text(),
            operands: operands(vm, method),
            help,
        }
    }

    pub fn usage(&self) -> String {
        let mut words = vec![self.name];
        words.extend(self.operands.iter().map(String::as_str));
        words.join(" ")
    }

    /// What the operand at `place` is called.
    pub fn operand(&self, place: usize) -> &str {
        let rest = self.operands.last().filter(|last| last.contains("..."));
        self.operands.get(place).or(rest).map_or("", String::as_str)
    }

    /// How many words a method would take from `words`; more than there are, if it wants more.
    pub(super) fn takes(&self, words: &[&str]) -> usize {
        let mut taken = 0;
        for operand in &self.operands {
            // As in `?else B?` and `?-size VALUE?`, which take two words or none.
            let keyed = operand.strip_prefix('?').and_then(|it| it.split_once(' '));
            if operand.contains("...") {
                taken = taken.max(words.len() + 1);
            } else if let Some((keyword, _)) = keyed {
                if words.get(taken) == Some(&keyword) {
                    taken += 2;
                }
            } else {
                taken += 1;
            }
        }
        taken
    }
}

/// What the operands of a method are called.
pub fn operands(vm: &Vm, method: Method) -> Vec<String> {
    match (method, method.description()) {
        (_, Some(description)) => description
            .operands
            .iter()
            .map(|&it| it.to_owned())
            .collect(),
        (Method::Function(function), _) => written_operands(vm, function),
        _ => Vec::new(),
    }
}

/// The parameters `{a {b 2} *c}` give `A ?B? C...`. A method has `?-b VALUE?` for the second.
fn written_operands(vm: &Vm, function: FunctionId) -> Vec<String> {
    let function = vm.function(function);
    let signature = &function.definition.signature;
    let is_handler = function
        .owner
        .is_some_and(|(_, selector)| handled_by(selector).is_some());
    let has_options = function.definition.kind == BodyKind::Method && !is_handler;
    // A handler's first parameter is its sender.
    let hidden = usize::from(is_handler);
    let mut operands = Vec::new();
    for (place, name) in signature.names.iter().enumerate().skip(hidden) {
        let capitals = name.text().to_uppercase();
        operands.push(if place < signature.required {
            capitals
        } else if place >= signature.required + signature.optional {
            format!("{capitals}...")
        } else if has_options {
            format!("?-{name} VALUE?")
        } else {
            format!("?{capitals}?")
        });
    }
    operands
}

/// In alphabetical order.
pub fn commands(vm: &Vm, namespace: Namespace) -> Vec<Entry> {
    let all = vm
        .names
        .all(namespace)
        .filter_map(|(_, name)| Some(Entry::of(vm, name.name, name.command?)));
    let mut commands: Vec<Entry> = all.collect();
    commands.sort_by_key(|entry| (entry.name.to_lowercase(), entry.name));
    commands
}

/// The library's classes, even its private ones, and the script's. In alphabetical order.
pub fn classes(vm: &Vm) -> Vec<ClassId> {
    let is_named = |&class: &ClassId| {
        let names = |namespace| {
            vm.names.object(namespace, vm.classes[class].name) == Some(Value::Class(class))
        };
        names(Namespace::MAIN) || names(Namespace::LIBRARY)
    };
    let mut classes: Vec<ClassId> = vm.classes.ids().filter(is_named).collect();
    classes.sort_by_key(|&class| vm.classes[class].name.text());
    classes
}

pub fn class_help(vm: &Vm, class: ClassId) -> String {
    vm.classes[class]
        .span
        .as_ref()
        .map_or(vm.classes[class].help.to_owned(), help_above)
}

/// The methods that the class itself has, in the order that they were declared.
pub fn methods(vm: &Vm, class: ClassId) -> Vec<Entry> {
    vm.classes[class]
        .own_selectors()
        .map(|name| Entry::of(vm, name, vm.classes[class].methods[&name]))
        .collect()
}

/// What the class itself answers, beyond what every class does.
pub fn class_side(vm: &Vm, class: ClassId) -> Vec<Entry> {
    let meta = vm.classes[class].meta;
    let is_shared = vm.classes[class].kind == ClassKind::Mixin || meta == ClassId::CLASS;
    if is_shared {
        Vec::new()
    } else {
        methods(vm, meta)
    }
}

/// The state (empty outside any), the message and the method of each of the class's own handlers.
pub fn handlers(
    vm: &Vm,
    class: ClassId,
) -> impl Iterator<Item = (&'static str, &'static str, Method)> {
    vm.classes[class]
        .methods
        .iter()
        .filter_map(|(selector, &method)| {
            let (state, message) = handled_by(*selector)?;
            Some((state, message, method))
        })
}
