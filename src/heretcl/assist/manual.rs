//! The declarations of natives and the comments above definitions, as the entries that help, hints and the reference share.

use crate::heretcl::define::handled_by;
use crate::library::help_above;
use crate::object::{ClassId, Namespace, Symbol, Value};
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
        match (method, method.description()) {
            (_, Some(facts)) => {
                let operands = facts
                    .operands
                    .iter()
                    .map(|&operand| operand.to_owned())
                    .collect();
                Entry {
                    name: name.text(),
                    operands,
                    help: facts.help.to_owned(),
                }
            }
            (Method::Function(function), _) => {
                let definition = &vm.function(function).definition;
                let is_handler = vm
                    .function(function)
                    .owner
                    .is_some_and(|(_, it)| handled_by(it).is_some());
                let (signature, has_options) = (
                    &definition.signature,
                    definition.kind == BodyKind::Method && !is_handler,
                );
                let operand = |(place, name): (usize, &Symbol)| match name.text().to_uppercase() {
                    capitals if place < signature.required => capitals,
                    capitals if place >= signature.required + signature.optional => {
                        format!("{capitals}...")
                    }
                    _ if has_options => format!("?-{name} VALUE?"),
                    capitals => format!("?{capitals}?"),
                };
                // A handler's first parameter is its sender.
                let operands = signature
                    .names
                    .iter()
                    .enumerate()
                    .skip(is_handler.into())
                    .map(operand)
                    .collect();
                Entry {
                    name: name.text(),
                    operands,
                    help: definition.span.as_ref().map(help_above).unwrap_or_default(),
                }
            }
            (Method::Variable(_), _) => Entry {
                name: name.text(),
                operands: Vec::new(),
                help: "A variable.".to_owned(),
            },
            _ => Entry {
                name: name.text(),
                operands: Vec::new(),
                help: "A field.".to_owned(),
            },
        }
    }

    pub fn usage(&self) -> String {
        [self.name]
            .into_iter()
            .chain(self.operands.iter().map(String::as_str))
            .collect::<Vec<_>>()
            .join(" ")
    }

    /// What the operand at `place` is called.
    pub fn operand(&self, place: usize) -> &str {
        let rest = self.operands.last().filter(|last| last.contains("..."));
        self.operands.get(place).or(rest).map_or("", String::as_str)
    }

    /// How many words a method would take from `words`; more than there are, if it wants more.
    pub(super) fn takes(&self, words: &[&str]) -> usize {
        self.operands.iter().fold(0, |taken, operand| {
            match operand.strip_prefix('?').and_then(|it| it.split_once(' ')) {
                _ if operand.contains("...") => taken.max(words.len() + 1),
                Some((keyword, _)) if words.get(taken) == Some(&keyword) => taken + 2,
                Some(_) => taken,
                None => taken + 1,
            }
        })
    }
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

/// The library's classes, those that cannot be named too, and the script's. In alphabetical order.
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

/// The state (empty outside any), the message and the method of each handler that the class itself has.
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

/// The reference, as a page of Markdown.
pub fn reference(vm: &Vm, namespace: Namespace) -> String {
    let link = |class: &ClassId| {
        format!(
            "[{0}](#{1})",
            vm.classes[*class].name,
            vm.classes[*class].name.text().to_lowercase()
        )
    };
    let links = |classes: &[ClassId]| classes.iter().map(link).collect::<Vec<_>>().join(", ");
    let table = |heading: &str, prefix: &str, entries: Vec<Entry>| {
        let row = |entry: &Entry| {
            format!(
                "| `{prefix}{}` | {} |\n",
                entry.usage().replace('|', "\\|"),
                entry.help.replace('|', "\\|")
            )
        };
        let rows: String = entries.iter().map(row).collect();
        if rows.is_empty() {
            rows
        } else {
            format!("\n| {heading} | What it does |\n|---|---|\n{rows}")
        }
    };
    let classes = classes(vm);
    let mut page = format!(
        "# The library\n\n\
         `heretcl -e 'help -markdown'` prints this page, from the declarations that `help` answers from.\n\
         Capitals are operands: `?NAME?` may be left out, and `NAME...` takes all the words that remain.\n\n\
         [Commands](#commands), {}\n\n## Commands\n\n\
         A command starts a line, and takes all the rest of it.\n{}",
        links(&classes),
        table("Command", "", commands(vm, namespace))
    );
    for class in classes {
        let (name, chain) = (vm.classes[class].name, vm.classes.chain(class));
        page += &format!("\n## {name}\n\n{}\n", class_help(vm, class));
        if chain.len() > 1 {
            page += &format!("It also has the methods of {}.\n", links(&chain[1..]));
        }
        page += &table(
            "Sent to the class",
            &format!("{name} "),
            class_side(vm, class),
        );
        page += &table("Selector", "", methods(vm, class));
    }
    page
}
