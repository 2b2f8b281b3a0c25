//! What the next word of a line would be taken as. The VM is only borrowed, so nothing can run.
//!
//! The class of a head is exact where it can be looked up: a literal, a variable, a named object,
//! a field, a new instance. After any other send it is what the library's method always answers,
//! or else unknown.

use super::answers;
use super::manual::Entry;
use super::sketch::Sketch;
use crate::heretcl::construct::makes_classes;
use crate::library::number::Numeral;
use crate::object::{ClassId, Namespace, Symbol, Value};
use crate::vm::{Method, Vm};

/// How many brackets deep a head is followed.
const DEEPEST: usize = 16;

/// The selectors of the library that answer something like their receiver.
const ALIKE: &str = "+ - x * / % abs neg pred succ copy reverse rest slice ++ append set insert \
    remove delete fill clear add";

#[derive(Clone, Copy)]
pub enum Head {
    Known(Value),
    Instance(ClassId),
    Unknown,
}

pub enum Situation {
    Start,
    Selector(Head),
    /// An operand of a command or a method, which has taken this many.
    Operand(Entry, usize),
    /// An option of an instance that is being made, or else a selector for it.
    Making(ClassId),
    Other,
}

impl Head {
    pub fn class(self, vm: &Vm) -> Option<ClassId> {
        match self {
            Head::Known(value) => Some(vm.class_of(value)),
            Head::Instance(class) => Some(class),
            Head::Unknown => None,
        }
    }
}

/// The situation after these whole words.
pub fn after(vm: &Vm, words: &[&str]) -> Situation {
    follow(vm, words, 0)
}

fn follow(vm: &Vm, words: &[&str], depth: usize) -> Situation {
    let Some((&first, mut words)) = words.split_first() else {
        return Situation::Start;
    };
    let name = Symbol::new(first);
    if let Some(command) = first_word(vm, name) {
        let entry = Entry::of(vm, name, command);
        let taken = operands_taken(&entry, words);
        return Situation::Operand(entry, taken);
    }
    let mut head = read(vm, first, depth);
    while let Some((&word, rest)) = words.split_first() {
        let selector = Symbol::new(word);
        let found = find_method(vm, head, selector);
        // `s` is a selector of every object, but after a class it is more likely a name.
        if let Head::Known(Value::Class(class)) = head
            && (found.is_none() || word == "s")
        {
            let options = rest
                .chunks(2)
                .take_while(|option| option[0].starts_with('-'))
                .count();
            words = match rest.get(2 * options..) {
                None => return Situation::Other,
                Some(_) if makes_classes(class) => return Situation::Other,
                Some([]) => return Situation::Making(class),
                Some(after_options) => after_options,
            };
            head = Head::Instance(class);
        } else if let Some(method) = found {
            let entry = Entry::of(vm, selector, method);
            let Some(after_operands) = rest.get(entry.takes(rest)..) else {
                return Situation::Operand(entry, rest.len());
            };
            words = after_operands;
            head = answer(vm, head, selector, method);
        } else {
            words = rest;
            head = Head::Unknown;
        }
    }
    Situation::Selector(head)
}

/// A first operand such as `?-after MS?` is two words if it is given, and else none.
fn operands_taken(entry: &Entry, words: &[&str]) -> usize {
    let option = entry
        .operand(0)
        .strip_prefix('?')
        .and_then(|it| it.split_once(' '));
    match option {
        Some((name, _)) if words.first() == Some(&name) => words.len() - 1,
        Some((name, _)) if name.starts_with('-') && entry.operands.len() > 1 => words.len() + 1,
        _ => words.len(),
    }
}

/// The head's method; or if its class is unknown, that of any class.
fn find_method(vm: &Vm, head: Head, selector: Symbol) -> Option<Method> {
    let Some(class) = head.class(vm) else {
        let mut classes = vm.classes.ids();
        return classes.find_map(|class| vm.classes[class].methods.get(&selector).copied());
    };
    let (_, method) = vm.classes.search(class, selector, None)?;
    Some(method)
}

/// The command or the declaration that a line starts with.
pub fn first_word(vm: &Vm, name: Symbol) -> Option<Method> {
    let command = vm.names.command(Namespace::MAIN, name);
    command.or_else(|| declaration(vm, name))
}

/// A word such as `field` or `on`, which starts a line in the body of a class.
fn declaration(vm: &Vm, name: Symbol) -> Option<Method> {
    let (_, method) = vm
        .classes
        .search(vm.classes[ClassId::MACHINE].meta, name, None)?;
    let is_hidden = vm.names.object(Namespace::MAIN, name).is_some();
    (method.description()?.quiet && !is_hidden).then_some(method)
}

pub fn declarations(vm: &Vm) -> impl Iterator<Item = Symbol> {
    let selectors = vm.classes.selectors(vm.classes[ClassId::MACHINE].meta);
    selectors
        .into_iter()
        .filter(|&name| declaration(vm, name).is_some())
}

pub fn variable(vm: &Vm, name: &str) -> Option<Value> {
    let slot = vm.names.find(Namespace::MAIN, Symbol::new(name))?;
    let value = vm.names[slot].variable;
    (!value.is_placeholder()).then_some(value)
}

/// What the last line inside a pair of brackets comes to.
fn read_bracket(vm: &Vm, inside: &str, depth: usize) -> Head {
    let line = Sketch::of(inside).last_line.unwrap_or_default();
    match follow(vm, &line.texts(inside), depth) {
        Situation::Selector(head) => head,
        Situation::Making(class) => Head::Instance(class),
        Situation::Operand(entry, _) if entry.name == "list" => Head::Instance(ClassId::ARRAY),
        Situation::Operand(entry, _) if entry.name == "hash" => Head::Instance(ClassId::DICT),
        _ => Head::Unknown,
    }
}

pub fn read(vm: &Vm, word: &str, depth: usize) -> Head {
    if depth < DEEPEST
        && let Some(opened) = word.strip_prefix('[')
        && let Some(inside) = opened.strip_suffix(']')
    {
        return read_bracket(vm, inside, depth + 1);
    }
    match word.as_bytes() {
        [b'[', ..] | [b'{', b'*', b'}', _, ..] => Head::Unknown,
        [b'{', ..] if word[1..].trim_start().starts_with('|') => Head::Instance(ClassId::PROC),
        [b'{', ..] => Head::Instance(ClassId::ARRAY),
        [b'$', ..] => {
            variable(vm, word[1..].trim_matches(['{', '}'])).map_or(Head::Unknown, Head::Known)
        }
        _ if word.contains(['"', '$', '[', '\\']) => Head::Instance(ClassId::STRING),
        _ if Numeral::parse(word).is_some() => {
            let is_float = !word.contains(['x', 'X']) && word.contains(['.', 'e', 'E']);
            Head::Instance(if is_float {
                ClassId::FLOAT
            } else {
                ClassId::INTEGER
            })
        }
        _ => {
            let name = Symbol::new(word);
            let object = vm.names.object(Namespace::MAIN, name);
            Head::Known(object.unwrap_or(Value::word(name)))
        }
    }
}

fn answer(vm: &Vm, head: Head, selector: Symbol, method: Method) -> Head {
    let is_among = |selectors: &str| selectors.split(' ').any(|known| known == selector.text());
    let field = |fields: &[Value]| {
        let place = vm.classes[head.class(vm)?].field(selector)?;
        fields.get(place).copied().map(Head::Known)
    };
    let found = match (method, head) {
        (Method::Field(_), Head::Known(Value::Instance(instance))) => {
            field(&vm.heap.instances[instance].fields)
        }
        (Method::Field(_), Head::Known(Value::Machine(machine))) => {
            field(&vm.heap.machines[machine].fields)
        }
        (Method::Variable(slot), _) => {
            let value = vm.names[slot].variable;
            (!value.is_placeholder()).then_some(Head::Known(value))
        }
        (Method::Field(_), _) => None,
        (Method::Function(function), _) if !vm.function(function).in_library() => None,
        _ if is_among(ALIKE) => head.class(vm).map(Head::Instance),
        _ if is_among("class") => head.class(vm).map(|class| Head::Known(Value::Class(class))),
        _ => answers::class_of(selector.text()).map(Head::Instance),
    };
    found.unwrap_or(Head::Unknown)
}
