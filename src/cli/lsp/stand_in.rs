//! A VM that has what a text declares, with every body left empty.
//!
//! `assist` answers from a VM. This gives it one for a text that is unfinished, or that should not
//! be run.

use crate::api;
use crate::heretcl;
use crate::heretcl::outline::{Declaration, Declared, Outline};
use crate::library::help_above;
use crate::object::{Namespace, Symbol};
use crate::source::Source;
use crate::vm::{Outcome, Vm};

const STEPS: u64 = 100_000_000;

pub fn of(outline: &Outline) -> Outcome<Vm> {
    let mut vm = api::lint::confined(STEPS)?;
    let all = outline
        .declarations
        .iter()
        .filter(|it| is_one_word(it.name));
    // A variable or a field may hold an instance of a class that is defined further down.
    let (types, others): (Vec<_>, Vec<_>) = all.partition(|it| Declared::TYPES.contains(&it.what));
    for declaration in types.into_iter().chain(others) {
        if let Some(line) = line(outline, declaration) {
            run(
                &mut vm,
                format!("# {}\n{line}", help_above(&declaration.span)),
            );
        }
    }
    Ok(vm)
}

/// Has `$self` be an instance of this type, or nothing.
pub fn set_self(vm: &mut Vm, owner: Option<Symbol>) {
    run(vm, "unset self".to_owned());
    if let Some(owner) = owner.filter(|&it| is_one_word(it)) {
        run(vm, format!("set self [{owner} new]"));
    }
}

/// What cannot be declared is done without.
fn run(vm: &mut Vm, line: String) {
    if let Ok(text) = Source::new("", line).whole() {
        let _ = heretcl::run_top_level(vm, &text, Namespace::MAIN);
    }
}

fn is_one_word(name: Symbol) -> bool {
    !name.text().is_empty()
        && !name
            .text()
            .contains(|it: char| it.is_whitespace() || "{}[]\"$;\\#".contains(it))
}

fn line(outline: &Outline, declaration: &Declaration) -> Option<String> {
    let name = declaration.name;
    let owner = declaration.owner.filter(|&it| is_one_word(it));
    let parameters = declaration.parameters.as_ref().map_or("", |it| it.text());
    Some(match declaration.what {
        Declared::Class | Declared::Mixin | Declared::Machine | Declared::Monitor => {
            let parents = outline.parents_of(name).filter(|&it| is_one_word(it));
            let is_a_mixin = |&it: &Symbol| {
                outline
                    .type_named(it)
                    .is_none_or(|it| it == Declared::Mixin)
            };
            let (mixins, parents): (Vec<_>, Vec<_>) = parents.partition(is_a_mixin);
            let parent = parents
                .first()
                .map_or(String::new(), |it| format!("-parent {it}"));
            let mixins: String = mixins.iter().map(|it| format!("mixin {it}\n")).collect();
            format!("{:?} {name} {parent} {{{mixins}}}", declaration.what)
        }
        Declared::Proc => format!("proc {name} {{{parameters}}} {{}}"),
        // Making an object would call it, and so work out its defaults.
        Declared::Method if name.text() == "init" => return None,
        Declared::Method => format!("{} method {name} {{{parameters}}} {{}}", owner?),
        Declared::Handler => format!("{} on {name} {{{parameters}}} {{}}", owner?),
        Declared::Field => format!(
            "{0} field {name}; {0} field {name} {1}",
            owner?,
            value(outline, declaration).unwrap_or_default()
        ),
        Declared::Object => format!(
            "{} {name}",
            owner.filter(|&it| outline.type_named(it).is_some())?
        ),
        Declared::Variable | Declared::Param => {
            format!("set {name} {}", value(outline, declaration)?)
        }
        _ => return None,
    })
}

/// A word for a value of the class that a variable or a field starts with, if its text shows that.
fn value(outline: &Outline, declaration: &Declaration) -> Option<String> {
    let after = declaration
        .span
        .with(declaration.word.range().end..declaration.span.range().end);
    let text = after.text().trim_start();
    let mut inside = text.strip_prefix('[').unwrap_or_default().split([' ', ']']);
    Some(
        match (text.chars().next()?, inside.next()?, inside.next()) {
            ('{', ..) if !text[1..].trim_start().starts_with('|') => "{}".to_owned(),
            ('"', ..) => "\"\"".to_owned(),
            ('0'..='9', ..) => if text.contains('.') { "0.0" } else { "0" }.to_owned(),
            (_, "list", _) => "{}".to_owned(),
            (_, "hash", _) => "[Dict new]".to_owned(),
            (_, class @ ("Dict" | "Set" | "Array"), Some("new")) => format!("[{class} new]"),
            (_, class, Some(_))
                if is_one_word(Symbol::new(class))
                    && outline.type_named(Symbol::new(class)).is_some()
                    && !text.contains("instances") =>
            {
                format!("[{class} new]")
            }
            _ => return None,
        },
    )
}
