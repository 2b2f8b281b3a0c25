//! The commands: Hecl's, with HereTcl's words, truth, arithmetic and errors, and a few of its own.
//!
//! Those that Hecl has too are written once, for a [`Dialect`].

pub mod changes;
mod dialect;
pub mod files;
pub mod format;
mod heap;
mod help;
mod lassign;
pub mod lists;
mod numbers;
mod positions;
mod scripts;
pub mod system;
pub mod text;
pub mod timers;
pub mod variables;

pub use dialect::{Commands, Dialect, list_index};
pub use scripts::context_at_level;
pub use variables::param_overrides;

use dialect::HereTcl;

use super::{control, define, define_commands, form, maths, switch};
use crate::object::{ClassId, Namespace, Symbol, Value, symbol};
use crate::vm::{Native, Outcome, Vm};

/// What the library needs, and scripts do not.
static PRIVATE: &[Native] = &[Native::new(
    "related",
    &["ONE", "OTHER"],
    related,
    "Whether the two have a class other than Object in common.",
)];

impl<D: Dialect> Commands<D> {
    /// Every table that the two languages share.
    pub const SHARED: [&[Native]; 6] = [
        Self::LISTS,
        Self::TEXT,
        Self::MATHS,
        Self::SYSTEM,
        Self::FILES,
        Self::TIMERS,
    ];
}

pub fn install(vm: &mut Vm) -> Outcome<()> {
    for forms in [
        control::COMMANDS,
        define::COMMANDS,
        variables::FORMS,
        lists::FORMS,
        files::FORMS,
        scripts::FORMS,
        maths::COMMANDS,
        switch::COMMANDS,
        lassign::FORMS,
    ] {
        form::define_commands(vm, forms)?;
    }
    let own = [
        numbers::NUMBERS,
        scripts::SCRIPTS,
        system::SYSTEM,
        help::HELP,
        heap::HEAP,
        format::FORMAT,
        PRIVATE,
    ];
    for natives in Commands::<HereTcl>::SHARED.into_iter().chain(own) {
        define_commands(vm, natives)?;
    }
    for native in PRIVATE {
        vm.names.keep_private(Symbol::new(native.description.name));
    }
    let pi = vm.names.slot(Namespace::LIBRARY, symbol!("pi"));
    vm.set_global(pi, Value::float(std::f64::consts::PI))?;
    Ok(())
}

fn related(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let eldest = |value| {
        let line =
            std::iter::successors(Some(vm.class_of(value)), |&class| vm.classes[class].parent);
        line.take_while(|&class| class != ClassId::OBJECT).last()
    };
    Ok((eldest(operands[0]) == eldest(operands[1])).into())
}
