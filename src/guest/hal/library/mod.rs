//! HAL's native methods, a table for each class.
//!
//! Each is entered twice, as `m` and as its *twin* `__m__`, which is what the syntax calls.

mod array;
mod decimal;
pub mod dictionary;
mod enumerable;
mod format;
pub mod gather;
mod kernel;
pub mod number;
mod object;
pub mod print;
pub mod range;
pub mod regexp;
mod string;
pub mod system;

use super::model::routine::native_method;
use super::model::world::{Core, world};
use crate::object::{Symbol, Value};
use crate::source::{Error, Kind};
use crate::vm::{Native, Outcome, Vm};

/// The instance methods of a class, and its class methods.
fn natives(core: Core) -> [&'static [Native]; 2] {
    match core {
        Core::Object => [object::OBJECT, object::OBJECT_CLASS],
        Core::Kernel => [kernel::KERNEL, &[]],
        Core::Method => [object::METHOD, &[]],
        Core::Enumerable => [enumerable::ENUMERABLE, &[]],
        Core::Array => [array::ARRAY, &[]],
        Core::Dictionary => [dictionary::DICTIONARY, &[]],
        Core::String => [string::STRING, &[]],
        Core::Range => [range::RANGE, &[]],
        Core::Number => [number::NUMBER, &[]],
        Core::Integer => [number::INTEGER, &[]],
        Core::Rational => [number::RATIONAL, &[]],
        Core::File => [system::FILE, system::FILE_CLASS],
        Core::StringStream => [system::STRING_STREAM, &[]],
        Core::Process => [&[], system::PROCESS_CLASS],
        _ => [&[], &[]],
    }
}

/// The two entries for each of these methods.
pub fn twins(vm: &mut Vm, natives: &'static [Native]) -> Result<Vec<(Symbol, Value)>, Error> {
    let mut entries = Vec::new();
    for native in natives {
        let name = native.description.name;
        let method = native_method(vm, native)?;
        entries.extend([
            (Symbol::new(name), method),
            (Symbol::new(&format!("__{name}__")), method),
        ]);
    }
    Ok(entries)
}

/// Fills the native classes, and gives Kernel their names.
pub fn install(vm: &mut Vm) -> Result<(), Error> {
    let kernel = world(vm).class(Core::Kernel);
    for &core in Core::ALL {
        let class = world(vm).class(core);
        let [methods, own] = natives(core);
        let methods = twins(vm, methods)?;
        let own = twins(vm, own)?;
        world(vm).tables_mut(class).methods.extend(methods);
        world(vm).tables_mut(class).own.extend(own);
        if !matches!(core, Core::Symbol | Core::RegExp) {
            let name = vm.classes[class].name;
            world(vm)
                .tables_mut(kernel)
                .methods
                .insert(name, Value::Class(class));
        }
    }
    Ok(())
}

/// The block that a native was given, which it cannot do without.
fn block_of(operands: &[Value]) -> Outcome<Value> {
    match operands.last() {
        Some(&block @ Value::Proc(_)) => Ok(block),
        _ => Err(Error::new(Kind::MissingOperand, "this method needs a block").into()),
    }
}

/// A keyword's value, if it was given.
fn given(value: Value) -> Option<Value> {
    (value != Value::Unset).then_some(value)
}
