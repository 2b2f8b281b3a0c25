//! `heap`, which shows what is alive.

use crate::heretcl::assist::{DIM, columns, glimpse};
use crate::library::operand;
use crate::object::{ClassId, Map, Symbol, Value};
use crate::vm::{Native, Outcome, Vm};

/// How many objects `heap CLASS` lists.
const LISTED: usize = 40;

pub static HEAP: &[Native] = &[Native::new(
    "heap",
    &["?CLASS?"],
    heap,
    "Counts the live objects by class, or lists those of CLASS.",
)
.quiet()];

fn heap(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    vm.only_at_top(|| "look at the whole heap".to_owned())?;
    let class = operands
        .first()
        .map(|&class| operand::class(vm, class))
        .transpose()?;
    vm.collect();
    let lines = match class {
        Some(class) => instances(vm, class),
        None => counts_by_class(vm),
    };
    vm.output.styled(&lines.join("\n"))?;
    Ok(Value::Nil)
}

fn counts_by_class(vm: &Vm) -> Vec<String> {
    let mut counts: Map<ClassId, usize> = Map::new();
    for value in vm.heap.values() {
        let class = vm.class_of(value);
        // The interpreter's own records have no class.
        if class != ClassId::NIL {
            *counts.entry(class).or_default() += 1;
        }
    }
    let mut counts: Vec<_> = counts
        .into_iter()
        .map(|(class, count)| (count, vm.classes[class].name.text()))
        .collect();
    counts.sort_by_key(|&(count, name)| (std::cmp::Reverse(count), name));
    let total: usize = counts.iter().map(|(count, _)| count).sum();
    let room = total.to_string().len();
    let rows = counts
        .iter()
        .map(|(count, name)| format!("{count:>room$}  {name}"));
    rows.chain([format!("{DIM}{total}  in all{DIM:#}")])
        .collect()
}

fn instances(vm: &mut Vm, class: ClassId) -> Vec<String> {
    let family = vm.classes.family(class);
    let room = columns(vm).unwrap_or(120);
    let is_wanted = |its: ClassId| its != ClassId::NIL && family.contains(&its);
    let found: Vec<Value> = vm
        .heap
        .values()
        .filter(|&value| is_wanted(vm.class_of(value)))
        .collect();
    let mut lines = Vec::new();
    for &value in found.iter().take(LISTED) {
        lines.push(describe(vm, value, room));
    }
    let ellipsis = if found.len() > LISTED { "... " } else { "" };
    lines.push(format!("{DIM}{ellipsis}{} in all{DIM:#}", found.len()));
    lines
}

/// A glimpse of the value, and of each of its fields.
fn describe(vm: &mut Vm, value: Value, room: usize) -> String {
    let values: &[Value] = match value {
        Value::Instance(instance) => &vm.heap.instances[instance].fields,
        Value::Machine(machine) => &vm.heap.machines[machine].fields,
        _ => &[],
    };
    let names = vm.classes[vm.class_of(value)]
        .fields
        .iter()
        .map(|field| field.name);
    let fields: Vec<(Symbol, Value)> = names.zip(values.iter().copied()).collect();
    let mut line = glimpse(vm, value, room);
    for (name, value) in fields {
        line += &format!("  {name}: {}", glimpse(vm, value, 24));
    }
    line
}
