//! Making an object or a class by name, as in `Point origin -x 0` and `Class Point {...}`.

use super::stream::Token;
use super::word::Word;
use super::{Stream, USED_CLASSES, define, session};
use crate::library::number::Numeral;
use crate::library::{self, operand, unknown_option};
use crate::object::{ClassId, Symbol, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{ClassKind, Outcome, Vm, is_module};

/// An object's name hides a command, and no script could do without these.
const CORE_COMMANDS: [&str; 14] = [
    "set", "incr", "global", "if", "while", "for", "foreach", "break", "continue", "return",
    "catch", "throw", "proc", "super",
];

/// Whether what this class makes are classes.
pub fn makes_classes(class: ClassId) -> bool {
    matches!(class, ClassId::CLASS | ClassId::MIXIN | ClassId::MACHINE)
}

/// `CLASS NAME ?-option value...?`
pub fn construct(vm: &mut Vm, class: ClassId, word: Symbol, stream: &mut Stream) -> Outcome<Value> {
    make(vm, class, makes_classes(class), word, stream)
}

/// `NAME ?-parent TYPE? BODY`, for a type of machine that inherits from `root`.
pub fn define_heir_of(vm: &mut Vm, root: ClassId, stream: &mut Stream) -> Outcome<Value> {
    let word = stream.name(vm)?;
    make(vm, root, true, word, stream)
}

fn make(
    vm: &mut Vm,
    class: ClassId,
    makes_a_class: bool,
    word: Symbol,
    stream: &mut Stream,
) -> Outcome<Value> {
    let name = Some(word).filter(|word| !matches!(word.text(), "new" | "%AUTO%"));
    check_name(vm, class, word)?;
    let mut operands = vec![name.map(Value::Symbol).into()];
    while let Some(option) = stream.option(vm)? {
        operands.extend([Value::Symbol(option), stream.next(vm)?]);
    }
    let made = if makes_a_class {
        define_class(vm, class, name, &operands[1..], stream)?
    } else {
        library::construct(vm, class, &operands)?
    };
    session(vm).quiet = name.is_some();
    Ok(made)
}

fn check_name(vm: &Vm, class: ClassId, word: Symbol) -> Result<(), Error> {
    let text = word.text();
    let is_option = text.starts_with('-') && text.len() > 1;
    if Numeral::parse(text).is_some() || text.is_empty() || is_option {
        let class = vm.classes[class].name;
        let message = format!("{class} does not understand `{word}`");
        let help = format!("a name or `new` comes first: `{class} new {word}`");
        return Err(Error::new(Kind::NotUnderstood, message).help(help));
    }
    if CORE_COMMANDS.contains(&text) {
        let message = format!("`{word}` is a core command, so no object can have that name");
        return Err(Error::new(Kind::Syntax, message));
    }
    Ok(())
}

/// Makes a class or reopens one, and runs its body. `maker` is Class, Mixin, Machine or Monitor.
fn define_class(
    vm: &mut Vm,
    maker: ClassId,
    name: Option<Symbol>,
    options: &[Value],
    stream: &mut Stream,
) -> Outcome<Value> {
    vm.only_at_top(|| "define a class".to_owned())?;
    let parent = parent_option(vm, maker, options)?;
    let (kind, root) = kind_and_root(vm, maker, parent);
    let is_of_its_root = |vm: &Vm, class| {
        vm.classes[maker].kind != ClassKind::Machine || vm.classes.inherits(class, maker)
    };
    if let Some(parent) = parent
        && Some(parent) != root
        && (vm.classes[parent].kind != kind || !is_of_its_root(vm, parent))
    {
        let message = format!(
            "{} cannot be the parent of a {}",
            vm.classes[parent].name, vm.classes[maker].name
        );
        let help = "keep one in a field, or share methods through a Mixin".to_owned();
        return Err(Error::new(Kind::Type, message).help(help).into());
    }
    let can_reopen = |old: ClassId| {
        let old = &vm.classes[old];
        let kind_fits =
            old.kind == kind || (maker == ClassId::CLASS && old.kind != ClassKind::Mixin);
        kind_fits && (parent.is_none() || old.parent == parent)
    };
    let class = match name.and_then(|name| vm.names.object(vm.namespace(), name)) {
        Some(Value::Class(old))
            if can_reopen(old) && is_of_its_root(vm, old) && is_meant(vm, old, stream) =>
        {
            old
        }
        _ => {
            let shown = name.unwrap_or(symbol!("Anonymous"));
            let class = vm.classes.add(shown, kind, parent.or(root));
            vm.classes[class].span = stream.taken();
            vm.heap.charge(1024);
            if let Some(name) = name {
                vm.name_class(vm.namespace(), name, class);
            }
            class
        }
    };
    if body_follows(vm, stream)? {
        let text = stream.source(vm)?;
        define::run_class_body(vm, class, &text)?;
    }
    Ok(Value::Class(class))
}

/// Whether a definition under the name of `old` reopens that. Another file's class is reopened only
/// by one who has imported it, and only adds methods, which leaves it working as its file wrote it.
fn is_meant(vm: &mut Vm, old: ClassId, stream: &Stream) -> bool {
    let here = vm.namespace();
    let Some(home) = vm.names.home_of(old) else {
        // What another file has brought in with `use` is not built in for a module.
        let needs_use = USED_CLASSES.contains(&vm.classes[old].name.text());
        return !needs_use || !is_module(here) || vm.names.has_imported(here, old);
    };
    if home == here {
        return true;
    }
    if !vm.names.has_imported(here, old) {
        return false;
    }
    let Some(first) = stream.words().first() else {
        return false;
    };
    let Some(body) = first.plain_braces() else {
        // As in `Class Item method size {} {...}`.
        return first.bare().is_some();
    };
    let adds_a_method = |words: &[Word]| match words {
        [first, name, ..] if first.is("method") => name
            .bare()
            .is_some_and(|name| !vm.classes[old].methods.contains_key(&name)),
        _ => false,
    };
    body.script().is_ok_and(|script| {
        !script.lines.is_empty() && script.lines.iter().all(|line| adds_a_method(&line.words))
    })
}

/// The value of `-parent`, which is a class's only option. A Mixin has none.
fn parent_option(vm: &mut Vm, maker: ClassId, options: &[Value]) -> Outcome<Option<ClassId>> {
    let known = (maker != ClassId::MIXIN).then_some(symbol!("parent"));
    let mut parent = None;
    for option in options.chunks(2) {
        if known.map(Value::Symbol) != Some(option[0]) {
            let name = operand::name(vm, option[0])?;
            return Err(unknown_option(vm.classes[maker].name, name, known.into_iter()).into());
        }
        parent = Some(operand::class(vm, option[1])?);
    }
    Ok(parent)
}

/// The kind of the new class, and the parent that it gets if none is given.
fn kind_and_root(vm: &Vm, maker: ClassId, parent: Option<ClassId>) -> (ClassKind, Option<ClassId>) {
    let extends_machine =
        parent.is_some_and(|parent| vm.classes[parent].kind == ClassKind::Machine);
    match maker {
        ClassId::MIXIN => (ClassKind::Mixin, None),
        ClassId::MACHINE => (ClassKind::Machine, Some(maker)),
        _ if vm.classes[maker].kind == ClassKind::Machine => (ClassKind::Machine, Some(maker)),
        _ if extends_machine => (ClassKind::Machine, None),
        _ => (ClassKind::Plain, Some(ClassId::OBJECT)),
    }
}

/// A bare word after the name is a selector for the new class; anything else is its body.
fn body_follows(vm: &mut Vm, stream: &mut Stream) -> Outcome<bool> {
    Ok(match stream.peek(vm)? {
        None => false,
        Some(Token::Word(word)) => word.bare().is_none(),
        Some(Token::Value(_)) => true,
    })
}
