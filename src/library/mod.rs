//! The methods that need the heap, the system or speed, a file for each class. The rest are in
//! `objects/`.

pub mod array;
pub mod capture;
mod class;
mod compare;
pub mod dict;
mod error;
pub mod file;
pub mod float;
mod growing;
mod integer;
pub mod json;
pub mod language;
pub mod lengthy;
pub mod number;
mod object;
pub mod operand;
pub mod pattern;
pub mod port;
mod print;
mod proc;
mod process;
mod range;
pub mod statistics;
pub mod string;

pub use class::{MAKE, construct, give_name, help_above, make_instance, unknown_option};
pub use compare::{compare, equal, merge_sort, order};
pub use print::{brief, cut_to, inspect_within, shape_within, show, show_into, show_within};
pub use proc::arity;

use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::source::Error;
use crate::vm::{ClassKind, Native, Vm};

/// A class that the VM starts with, its tables of natives, and its help.
type BuiltIn = (ClassId, Vec<&'static [Native]>, &'static str);

/// This is no `static`, because that could hold copies of the tables, and printing knows Object's
/// own `toString` by its address.
fn built_in_classes() -> Vec<BuiltIn> {
    vec![
        (
            ClassId::OBJECT,
            vec![object::OBJECT],
            "What every value understands.",
        ),
        (
            ClassId::NIL,
            vec![],
            "The class of `nil`, the one false value.",
        ),
        (
            ClassId::INTEGER,
            vec![number::NUMBER, integer::INTEGER, float::MATHS],
            "Whole numbers, of any size.",
        ),
        (
            ClassId::FLOAT,
            vec![number::NUMBER, float::MATHS],
            "Double-precision numbers.",
        ),
        (
            ClassId::STRING,
            vec![string::STRING],
            "Immutable text, indexed by character.",
        ),
        (
            ClassId::SYMBOL,
            vec![],
            "A bare word that names nothing. It equals the String of its text.",
        ),
        (
            ClassId::CHAR,
            vec![string::CHAR],
            "One character. It equals the String of its text.",
        ),
        (
            ClassId::ARRAY,
            vec![array::ARRAY],
            "Values in a row, indexed from 0.",
        ),
        (
            ClassId::DICT,
            vec![dict::TABLE, dict::DICT],
            "Values under keys, enumerated in key order.",
        ),
        (
            ClassId::SET,
            vec![dict::TABLE, dict::SET],
            "Distinct values, enumerated in key order.",
        ),
        (
            ClassId::RANGE,
            vec![range::RANGE],
            "Integers from one to another, both included.",
        ),
        (
            ClassId::PROC,
            vec![proc::PROC],
            "A block with parameters, such as `{|a b| $a + $b}`, closed over the scope it is written in.",
        ),
        (
            ClassId::ERROR,
            vec![error::ERROR],
            "What `catch` gives its variable when the block fails.",
        ),
        (
            ClassId::CLASS,
            vec![class::CLASS],
            "The class of classes. `Class NAME ?-parent CLASS? BODY` defines or reopens one.",
        ),
        (
            ClassId::MIXIN,
            vec![],
            "Methods and fields for classes to mix in. `Mixin NAME BODY` defines or reopens one.",
        ),
        (
            ClassId::MACHINE,
            vec![],
            "An actor with states. `Machine NAME ?-parent TYPE? BODY` defines or reopens a type.",
        ),
        (
            ClassId::STREAM,
            vec![],
            "The rest of a line, as a `...name` parameter gets it.",
        ),
        (
            ClassId::FILE,
            vec![file::FILE],
            "Files by path, and open files.",
        ),
    ]
}

pub fn install(vm: &mut Vm) -> Result<(), Error> {
    for (class, tables, help) in built_in_classes() {
        for natives in tables {
            vm.define_natives(class, natives);
        }
        introduce(vm, class, help);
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

/// The methods that are newer than some scripts. The mixins must have been defined.
pub fn install_newer(vm: &mut Vm) -> Result<(), Error> {
    vm.define_natives(ClassId::ARRAY, array::NEWER);
    vm.define_natives(ClassId::STRING, string::NEWER);
    vm.define_natives(ClassId::STRING, pattern::NEWER);
    vm.define_natives(class_named(vm, symbol!("Enumerator"))?, statistics::NEWER);
    port::install_newer(vm);
    json::install_newer(vm)
}

/// Adds a class to the library.
pub fn define_class(vm: &mut Vm, name: &str, help: &'static str) -> ClassId {
    let class = vm
        .classes
        .add(Symbol::new(name), ClassKind::Plain, Some(ClassId::OBJECT));
    introduce(vm, class, help);
    class
}

/// Gives a class its help, and has its name read as the class in the library.
fn introduce(vm: &mut Vm, class: ClassId, help: &'static str) {
    vm.classes[class].help = help;
    let name = vm.classes[class].name;
    vm.name_object(Namespace::LIBRARY, name, Some(Value::Class(class)));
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

/// Gives a class, and those that will inherit from it, selectors of its own. Answers the class that
/// holds them.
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
