//! Classes that are written in Rust, and keep their state in ordinary fields.
//!
//! So their instances can be copied, sent and checked like any others. A script can put anything
//! in a field, so whoever reads one asks what it is.

use crate::heretcl::{self, Form};
use crate::library::{self, class_named, operand};
use crate::object::{ClassId, Handle, Instance, Symbol, Value};
use crate::source::Error;
use crate::vm::{ClassKind, Field, Native, Outcome, Vm};

pub struct Class {
    pub name: &'static str,
    pub help: &'static str,
    /// Each is nil at first.
    pub fields: &'static [&'static str],
    pub mixin: Option<&'static str>,
    /// Only natives make its instances, and those have no fields.
    pub is_foreign: bool,
    pub methods: Methods,
    pub class_side: Methods,
}

/// Those that take options read the stream, and so are forms.
pub struct Methods(pub &'static [Native], pub &'static [Form]);

impl Class {
    pub const BARE: Class = Class {
        name: "",
        help: "",
        fields: &[],
        mixin: None,
        is_foreign: false,
        methods: Methods(&[], &[]),
        class_side: Methods(&[], &[]),
    };

    pub fn define(&self, vm: &mut Vm) -> Result<(), Error> {
        let class = library::define_class(vm, self.name, self.help);
        vm.names.keep_private(Symbol::new(self.name));
        if let Some(mixin) = self.mixin {
            vm.add_mixin(class, class_named(vm, Symbol::new(mixin))?)?;
        }
        for name in self.fields {
            vm.add_field(
                class,
                Field {
                    name: Symbol::new(name),
                    default: Value::Nil,
                    durable: false,
                },
            )?;
        }
        vm.define_natives(class, self.methods.0);
        heretcl::define_methods(vm, class, self.methods.1)?;
        if self.is_foreign {
            vm.classes[class].kind = ClassKind::Builtin;
        }
        let meta = library::define_class_side(vm, class, self.class_side.0);
        heretcl::define_methods(vm, meta, self.class_side.1)
    }
}

/// A new instance, with these values in its first fields.
pub fn make(vm: &mut Vm, class: ClassId, values: &[Value]) -> Outcome<Value> {
    let mut instance = library::make_instance(vm, class, &[], |_, value| Ok(value))?;
    instance.fields[..values.len()].copy_from_slice(values);
    Ok(Value::Instance(vm.heap.instance(instance)))
}

fn instance(vm: &Vm, receiver: Value) -> Result<Handle<Instance>, Error> {
    match receiver {
        Value::Instance(instance) => Ok(instance),
        _ => Err(operand::wanted(vm, "an instance", receiver)),
    }
}

/// The first fields of a receiver.
pub fn fields<const N: usize>(vm: &Vm, receiver: Value) -> Result<[Value; N], Error> {
    let fields = &vm.heap.instances[instance(vm, receiver)?].fields;
    Ok(std::array::from_fn(|place| fields[place]))
}

/// Sets fields from the one at `first` on, if the running code may change the receiver.
pub fn set_fields(
    vm: &mut Vm,
    receiver: Value,
    first: usize,
    values: &[Value],
) -> Result<(), Error> {
    let instance = instance(vm, receiver)?;
    vm.heap
        .may_change(vm.heap.instances.realm(instance), "an object")?;
    vm.heap.instances[instance].fields[first..][..values.len()].copy_from_slice(values);
    Ok(())
}
