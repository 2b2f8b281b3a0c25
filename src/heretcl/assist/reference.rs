//! The reference, as a page of Markdown.

use super::manual::{self, Entry};
use crate::object::{ClassId, Namespace};
use crate::vm::Vm;

pub fn reference(vm: &Vm, namespace: Namespace) -> String {
    let classes = manual::classes(vm);
    let mut page = format!(
        "# The library\n\n\
         `heretcl -e 'help -markdown'` prints this page, \
         from the declarations that `help` answers from.\n\
         Capitals are operands: `?NAME?` may be left out, \
         and `NAME...` takes all the words that remain.\n\n\
         [Commands](#commands), {}\n\n## Commands\n\n\
         A command starts a line, and takes all the rest of it.\n{}",
        links(vm, &classes),
        table("Command", "", &manual::commands(vm, namespace))
    );
    for class in classes {
        let name = vm.classes[class].name;
        page += &format!("\n## {name}\n\n{}\n", manual::class_help(vm, class));
        let chain = vm.classes.chain(class);
        if chain.len() > 1 {
            page += &format!("It also has the methods of {}.\n", links(vm, &chain[1..]));
        }
        let class_side = manual::class_side(vm, class);
        page += &table("Sent to the class", &format!("{name} "), &class_side);
        page += &table("Selector", "", &manual::methods(vm, class));
    }
    page
}

fn links(vm: &Vm, classes: &[ClassId]) -> String {
    let link = |&class: &ClassId| {
        let name = vm.classes[class].name.text();
        format!("[{name}](#{})", name.to_lowercase())
    };
    classes.iter().map(link).collect::<Vec<_>>().join(", ")
}

fn table(heading: &str, prefix: &str, entries: &[Entry]) -> String {
    if entries.is_empty() {
        return String::new();
    }
    let mut table = format!("\n| {heading} | What it does |\n|---|---|\n");
    for entry in entries {
        let usage = entry.usage().replace('|', "\\|");
        let help = entry.help.replace('|', "\\|");
        table += &format!("| `{prefix}{usage}` | {help} |\n");
    }
    table
}
