//! What experiment scripts need: the classes that `use` brings in, measures and tests.

mod class;
pub mod csv;
mod machine_types;
pub mod measure;
mod plot;
mod queue;
mod random;
mod rows;
mod table;
pub mod testing;
mod time;

use crate::heretcl::{self, Form, Stream, USED_CLASSES, giving_way};
use crate::library::class_named;
use crate::object::{Namespace, Realm, Value};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

static COMMANDS: &[Form] = &[Form::new(
    "use",
    &["NAME..."],
    use_classes,
    "Brings in classes: Csv, Time, Random, Table, Plot or PriorityQueue. A script's own of that name stays.",
)
.quiet()
.only_where(giving_way::never)];

pub fn install(vm: &mut Vm) -> Outcome<()> {
    for class in [
        &csv::CSV,
        &csv::ROWS,
        &time::TIME,
        &random::RANDOM,
        &table::TABLE,
        &plot::PLOT,
        &queue::QUEUE,
    ] {
        class.define(vm)?;
    }
    machine_types::install(vm)?;
    measure::install(vm)?;
    heretcl::define_forms(vm, testing::COMMANDS)?;
    Ok(heretcl::define_forms(vm, COMMANDS)?)
}

fn use_classes(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    while stream.more(vm)? {
        let name = stream.name(vm)?;
        if !USED_CLASSES.contains(&name.text()) {
            let error = Error::new(
                Kind::Undefined,
                format!("there is no class `{name}` to use"),
            )
            .help(format!("there are {}", USED_CLASSES.join(", ")))
            .suggest(name.text(), USED_CLASSES);
            return Err(stream.blame_last(error).into());
        }
        if vm.names.object(Namespace::MAIN, name).is_none() {
            vm.only_at_top(|| format!("`use {name}`"))?;
            let class = class_named(vm, name)?;
            vm.name_object(Namespace::MAIN, name, Some(Value::Class(class)));
        }
        if vm.heap.realm == Realm::Top {
            vm.use_class(vm.namespace(), name, class_named(vm, name)?);
        }
    }
    Ok(Value::Nil)
}
