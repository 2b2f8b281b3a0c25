//! The methods that need the heap, the system or speed, a file for each class. The rest are in `objects/`.

pub mod array;
pub mod capture;
mod class;
mod compare;
pub mod dict;
mod error;
pub mod file;
pub mod float;
mod integer;
mod json;
pub mod language;
pub mod number;
mod object;
pub mod operand;
pub mod port;
mod print;
mod proc;
mod process;
mod range;
pub mod string;

pub use class::{MAKE, construct, give_name, help_above, make_instance, unknown_option};
pub use compare::{compare, equal, merge_sort, order};
pub use print::{brief, cut_to, inspect_within, show, show_into, show_within};
pub use proc::arity;

use crate::object::{ClassId, Namespace, Symbol, Value};
use crate::source::Error;
use crate::vm::{ClassKind, Native, Vm};

pub fn install(vm: &mut Vm) -> Result<(), Error> {
    let classes: [(ClassId, &[&'static [Native]], &str); 18] = [
        (
            ClassId::OBJECT,
            &[object::OBJECT],
            "What every value understands.",
        ),
        (
            ClassId::NIL,
            &[],
            "The class of `nil`, the one false value.",
        ),
        (
            ClassId::INTEGER,
            &[number::NUMBER, integer::INTEGER, float::MATHS],
            "Whole numbers, of any size.",
        ),
        (
            ClassId::FLOAT,
            &[number::NUMBER, float::MATHS],
            "Double-precision numbers.",
        ),
        (
            ClassId::STRING,
            &[string::STRING],
            "Immutable text, indexed by character.",
        ),
        (
            ClassId::SYMBOL,
            &[],
            "A bare word that names nothing. It equals the String of its text.",
        ),
        (
            ClassId::CHAR,
            &[string::CHAR],
            "One character. It equals the String of its text.",
        ),
        (
            ClassId::ARRAY,
            &[array::ARRAY],
            "Values in a row, indexed from 0.",
        ),
        (
            ClassId::DICT,
            &[dict::TABLE, dict::DICT],
            "Values under keys, enumerated in key order.",
        ),
        (
            ClassId::SET,
            &[dict::TABLE, dict::SET],
            "Distinct values, enumerated in key order.",
        ),
        (
            ClassId::RANGE,
            &[range::RANGE],
            "Integers from one to another, both included.",
        ),
        (
            ClassId::PROC,
            &[proc::PROC],
            "A block with parameters, closed over the scope it is written in.",
        ),
        (
            ClassId::ERROR,
            &[error::ERROR],
            "What `catch` gives its variable when the block fails.",
        ),
        (
            ClassId::CLASS,
            &[class::CLASS],
            "The class of classes. `Class NAME ?-parent CLASS? BODY` defines or reopens one.",
        ),
        (
            ClassId::MIXIN,
            &[],
            "Methods and fields for classes to mix in. `Mixin NAME BODY` defines or reopens one.",
        ),
        (
            ClassId::MACHINE,
            &[],
            "An actor with states. `Machine NAME ?-parent TYPE? BODY` defines or reopens a type.",
        ),
        (
            ClassId::STREAM,
            &[],
            "The rest of a line, as a `...name` parameter gets it.",
        ),
        (
            ClassId::FILE,
            &[file::FILE],
            "Files by path, and open files.",
        ),
    ];
    for (class, tables, help) in classes {
        tables
            .iter()
            .for_each(|natives| vm.define_natives(class, natives));
        vm.classes[class].help = help;
        vm.name_object(
            Namespace::LIBRARY,
            vm.classes[class].name,
            Some(Value::Class(class)),
        );
    }
    for class in [ClassId::STRING, ClassId::ARRAY] {
        vm.define_natives(class, proc::PROC);
    }
    for (name, value) in [
        ("t", Value::True),
        ("true", Value::True),
        ("nil", Value::Nil),
        ("false", Value::Nil),
    ] {
        vm.name_object(Namespace::LIBRARY, Symbol::new(name), Some(value));
    }
    define_class_side(vm, ClassId::FILE, file::FILE_CLASS);
    let json = define_class(vm, "Json", "Reads and writes JSON.");
    define_class_side(vm, json, json::JSON_CLASS);
    define_class(
        vm,
        "Module",
        "What `import` answers. Its selectors are the file's procs and top-level variables.",
    );
    port::install(vm);
    process::install(vm)
}

/// Adds a class to the library.
pub fn define_class(vm: &mut Vm, name: &str, help: &'static str) -> ClassId {
    let class = vm
        .classes
        .add(Symbol::new(name), ClassKind::Plain, Some(ClassId::OBJECT));
    vm.classes[class].help = help;
    vm.name_object(
        Namespace::LIBRARY,
        vm.classes[class].name,
        Some(Value::Class(class)),
    );
    class
}

/// Adds a class whose instances only natives make, and which scripts cannot name.
pub fn define_private_class(
    vm: &mut Vm,
    name: &str,
    help: &'static str,
    natives: &'static [Native],
) {
    let class = define_class(vm, name, help);
    vm.classes[class].kind = ClassKind::Builtin;
    vm.names.keep_private(Symbol::new(name));
    vm.define_natives(class, natives);
}

/// The library's class of this name, whatever a script has given the name to.
pub fn class_named(vm: &Vm, name: Symbol) -> Result<ClassId, Error> {
    operand::class(vm, vm.names.object(Namespace::LIBRARY, name).into())
}

/// Gives a class, and those that will inherit from it, selectors of its own. Answers the class that holds them.
pub fn define_class_side(vm: &mut Vm, class: ClassId, natives: &'static [Native]) -> ClassId {
    let meta = vm.classes.add(
        vm.classes[ClassId::CLASS].name,
        ClassKind::Builtin,
        Some(ClassId::CLASS),
    );
    vm.define_natives(meta, natives);
    vm.classes[class].meta = meta;
    meta
}
