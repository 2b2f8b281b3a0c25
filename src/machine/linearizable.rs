//! `linearizable`. The work is done by a monitor that is written in HereTcl.

use super::property::{self, Claim, Property};
use crate::heretcl::{self, Stream};
use crate::library::{class_named, construct, operand};
use crate::object::{
    Array, ClassId, Handle, Items, Machine, Namespace, OrderedMap, Realm, Symbol, Value, symbol,
};
use crate::source::{Error, Source};
use crate::vm::{Native, Outcome, PackedValues, Purpose, Vm};

const SOURCE: &str = include_str!("../../objects/linearizable.ht");

static NATIVES: &[Native] = &[Native::new("distinct", &["ARRAY"], distinct, "")];

pub(super) fn declare(vm: &mut Vm, _: Value, stream: &mut Stream) -> Outcome<Value> {
    vm.only_at_top(|| "declare a property".to_owned())?;
    let name = stream.name(vm)?;
    let object = stream.next(vm)?;
    stream.end(vm)?;
    if let Value::Class(_) | Value::Machine(_) | Value::Symbol(_) | Value::Nil = object {
        let error = operand::wanted(vm, "an object to send the calls to", object);
        let help = "give one as it is at the start, such as `[Register new]`".to_owned();
        return Err(stream.blame_last(error.help(help)).into());
    }
    let mut property = Property {
        claim: Claim::Linearizable,
        name,
        block: Value::Nil,
        whenever: None,
        span: stream.taken(),
    };
    let is_its_like = |old: &&Property| old.claim == property.claim && old.name == name;
    let others = property::all(vm).iter().filter(is_its_like);
    let number = 1 + others.filter(|old| !property.replaces(old)).count();
    // No bare word has a space, so this name takes none from the script.
    let title = Symbol::new(&format!("linearizable {name} {number}"));
    let class = monitor_type(vm)?;
    let options = [title, symbol!("object")].map(Value::Symbol);
    let monitor = construct(vm, class, &[options[0], options[1], object])?;
    let test = vm.names.command(Namespace::LIBRARY, symbol!("testOf"));
    let test = test.ok_or_else(|| Error::internal("the library has no `testOf`"))?;
    property.block = vm.invoke(test, Value::Nil, &[monitor])?;
    property::add(vm, property);
    Ok(Value::Nil)
}

/// Few scripts need it, so it is read only when one does.
fn monitor_type(vm: &mut Vm) -> Outcome<ClassId> {
    if let Ok(class) = class_named(vm, symbol!("Linearizable")) {
        return Ok(class);
    }
    let text = Source::new("objects/linearizable.ht", SOURCE).whole()?;
    heretcl::run_top_level(vm, &text, Namespace::LIBRARY)?;
    for name in ["Linearizable", "Explanation", "testOf"] {
        vm.names.keep_private(Symbol::new(name));
    }
    let class = class_named(vm, symbol!("Linearizable"))?;
    vm.define_natives(class, NATIVES);
    Ok(class)
}

/// Whether it is the type of the monitors that `linearizable` makes, which views leave out.
pub fn is_its_type(vm: &Vm, class: ClassId) -> bool {
    vm.names.object(Namespace::LIBRARY, symbol!("Linearizable")) == Some(Value::Class(class))
}

pub fn is_its_monitor(vm: &Vm, machine: Handle<Machine>) -> bool {
    is_its_type(vm, vm.heap.machines[machine].class)
}

/// The Explanation that a new monitor starts with, in which no call has been made.
pub fn first_explanation(vm: &Vm, monitor: Handle<Machine>) -> Result<Value, Error> {
    let Machine { class, fields, .. } = &vm.heap.machines[monitor];
    let explanations = operand::items(vm, fields[place_of_explanations(vm, *class)])?;
    let first = explanations.first().copied();
    first.ok_or_else(|| Error::internal("a new monitor has no explanation"))
}

fn place_of_explanations(vm: &Vm, class: ClassId) -> usize {
    let place = vm.classes[class].field(symbol!("explanations"));
    place.expect("internal error: the library has no `explanations`")
}

/// The elements that differ in content, in an order that depends on nothing else.
/// A script's `==` would tell two equal instances apart.
fn distinct(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let array = operand::array(vm, operands[0])?;
    let elements = distinct_elements(vm, array)?;
    Ok(vm.heap.array(elements))
}

/// Puts the explanations among a monitor's fields in that order again, once they have been renamed.
pub(super) fn sort_explanations(
    vm: &mut Vm,
    class: ClassId,
    fields: &mut [Value],
) -> Result<(), Error> {
    let field = &mut fields[place_of_explanations(vm, class)];
    let elements = distinct_elements(vm, operand::array(vm, *field)?)?;
    *field = vm.making_for(Realm::Machine, |vm| vm.heap.array(elements));
    Ok(())
}

fn distinct_elements(vm: &Vm, array: Handle<Array>) -> Result<Items, Error> {
    let mut found = OrderedMap::default();
    for &element in vm.heap.items(array) {
        let content = PackedValues::pack(vm, &[element], Purpose::State)?;
        found.entry(content).or_insert(element);
    }
    found.sort_by_cached_key(|content, _| content.fingerprint());
    Ok(found.into_values().collect())
}
