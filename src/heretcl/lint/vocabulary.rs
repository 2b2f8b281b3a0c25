//! What a word could mean: to the library, to what has been run, and to what the texts declare.

use std::ops::RangeInclusive;

use crate::heretcl::USED_CLASSES;
use crate::heretcl::assist::manual;
use crate::heretcl::outline::{Declared, Outline};
use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::vm::{ClassKind, Description, Method, Vm};

#[derive(Clone, Copy)]
pub struct Vocabulary<'a> {
    pub vm: &'a Vm,
    pub outline: &'a Outline,
}

/// What a method takes from the line.
#[derive(Clone, PartialEq)]
pub struct Shape {
    pub counts: RangeInclusive<usize>,
    pub has_options: bool,
    /// What the library calls the operands.
    pub operands: Vec<String>,
}

impl Shape {
    fn of_counts(counts: RangeInclusive<usize>) -> Shape {
        Shape {
            counts,
            has_options: false,
            operands: Vec::new(),
        }
    }

    fn of(vm: &Vm, method: Method) -> Shape {
        let operands = manual::operands(vm, method);
        let is_option = |operand: &&String| operand.starts_with("?-");
        let has_options = operands.iter().any(|it| is_option(&it));
        let positional: Vec<&str> = operands
            .iter()
            .filter(|it| !is_option(it))
            .map(String::as_str)
            .collect();
        Shape {
            counts: counts(&positional),
            has_options,
            operands,
        }
    }
}

/// How many words fit these operands, where `?A B?` is two that may be left out.
pub fn counts(operands: &[&str]) -> RangeInclusive<usize> {
    let required = operands
        .iter()
        .filter(|it| !it.starts_with('?') && !it.ends_with("..."));
    let most = match operands.iter().any(|it| it.contains("...")) {
        true => usize::MAX,
        false => operands.iter().map(|it| it.split(' ').count()).sum(),
    };
    required.count()..=most
}

impl Vocabulary<'_> {
    /// The object that the word names now, or will after a `use`.
    pub fn object(&self, word: Symbol) -> Option<Value> {
        let is_used =
            || self.outline.has(Declared::Used, word) && self.outline.type_named(word).is_none();
        let used = || is_used().then(|| self.vm.names.object(Namespace::LIBRARY, word))?;
        self.vm.names.object(Namespace::MAIN, word).or_else(used)
    }

    pub fn command(&self, word: Symbol) -> Option<Method> {
        let names = &self.vm.names;
        let is_private = names.find(Namespace::MAIN, word).is_none();
        let private = || {
            names
                .command(Namespace::LIBRARY, word)
                .filter(|_| is_private)
        };
        names.command(Namespace::MAIN, word).or_else(private)
    }

    pub fn is_a_proc(&self, word: Symbol) -> bool {
        self.outline.has(Declared::Proc, word)
            || matches!(self.command(word), Some(Method::Function(_)))
    }

    pub fn library_command(&self, word: Symbol) -> Option<&'static Description> {
        self.command(word)
            .filter(|_| !self.is_a_proc(word))?
            .description()
    }

    /// The library's class that the word names, unless a script has taken the name.
    pub fn library_class(&self, word: Symbol) -> Option<ClassId> {
        let is_replaced = matches!(
            self.outline.type_named(word),
            Some(Declared::Machine | Declared::Monitor)
        );
        match self.vm.names.object(Namespace::LIBRARY, word) {
            Some(Value::Class(class)) if !is_replaced && self.object(word).is_some() => Some(class),
            _ => None,
        }
    }

    pub fn is_a_class(&self, word: Symbol) -> bool {
        self.outline.type_named(word).is_some()
            || matches!(self.object(word), Some(Value::Class(_)))
    }

    /// The classes that a line makes an object of this name from.
    pub fn classes_of(&self, name: Symbol) -> impl Iterator<Item = Symbol> {
        let classes = self
            .outline
            .named(Declared::Object, name)
            .filter_map(|it| it.owner);
        classes
            .filter(move |&class| self.is_a_class(class) && self.class_side(class, name).is_none())
    }

    pub fn is_an_object(&self, word: Symbol) -> bool {
        self.object(word).is_some()
            || self.is_a_class(word)
            || self.classes_of(word).next().is_some()
    }

    /// The method that a class itself has for a selector, which then can name no object of it.
    pub fn class_side(&self, class: Symbol, selector: Symbol) -> Option<Method> {
        let meta = self.meta(class);
        let (_, method) = self.vm.classes.search(meta, selector, None)?;
        (selector != symbol!("s") && !self.vm.classes.answers_with_newer(meta, selector))
            .then_some(method)
    }

    fn meta(&self, class: Symbol) -> ClassId {
        let classes = &self.vm.classes;
        let like = match (self.outline.type_named(class), self.object(class)) {
            (Some(Declared::Machine | Declared::Monitor), _) => ClassId::MACHINE,
            (_, Some(Value::Class(class))) => class,
            _ => ClassId::OBJECT,
        };
        classes[like].meta
    }

    pub fn class_side_shape(&self, class: Symbol, selector: Symbol) -> Option<Shape> {
        let (_, method) = self.vm.classes.search(self.meta(class), selector, None)?;
        (!matches!(selector.text(), "s" | "implies")).then(|| Shape::of(self.vm, method))
    }

    /// Whether a script has a method or a field for the selector.
    pub fn is_scripts_selector(&self, selector: Symbol) -> bool {
        self.outline.has(Declared::Method, selector) || self.outline.has(Declared::Field, selector)
    }

    pub fn understands(&self, class: ClassId, selector: Symbol) -> bool {
        self.vm.classes.search(class, selector, None).is_some()
    }

    /// The methods for a selector, in the classes that exist now.
    pub fn methods(&self, selector: Symbol) -> impl Iterator<Item = (ClassId, Method)> {
        let classes = &self.vm.classes;
        let ids = classes.ids();
        let all =
            ids.filter_map(move |class| Some((class, *classes[class].methods.get(&selector)?)));
        all.filter(|&(class, _)| !self.is_unused(class))
    }

    /// Whether the class is one that only `use` would bring in, and no text has.
    fn is_unused(&self, class: ClassId) -> bool {
        let name = self.vm.classes[class].name;
        USED_CLASSES.contains(&name.text())
            && !self.outline.is_partial
            && self.object(name) != Some(Value::Class(class))
            && self.vm.names.object(Namespace::LIBRARY, name) == Some(Value::Class(class))
    }

    pub fn is_a_selector(&self, word: Symbol) -> bool {
        self.is_scripts_selector(word) || self.methods(word).next().is_some()
    }

    /// What the methods for a selector take, those of instances first.
    pub fn shapes(&self, selector: Symbol) -> Vec<Shape> {
        let mut shapes = Vec::new();
        let mut add = |shape| {
            if !shapes.contains(&shape) {
                shapes.push(shape);
            }
        };
        if self.outline.has(Declared::Field, selector) {
            add(Shape::of_counts(0..=0));
        }
        for method in self.outline.named(Declared::Method, selector) {
            add(match &method.signature {
                Some(it) if !it.rest && !it.stream => Shape {
                    has_options: it.optional > 0,
                    ..Shape::of_counts(it.required..=it.required)
                },
                _ => Shape::of_counts(0..=usize::MAX),
            });
        }
        let is_of_classes = |class: ClassId| {
            let class = &self.vm.classes[class];
            class.kind == ClassKind::Builtin && class.name == symbol!("Class")
        };
        let mut methods: Vec<_> = self.methods(selector).collect();
        if self.is_scripts_selector(selector) || methods.iter().any(|it| !is_of_classes(it.0)) {
            methods.retain(|it| !is_of_classes(it.0));
        }
        for (_, method) in methods {
            add(Shape::of(self.vm, method));
        }
        // A Module's selectors are its procs.
        for proc in self.outline.named(Declared::Proc, selector) {
            add(Shape::of_counts(proc.counts()));
        }
        shapes
    }
}
