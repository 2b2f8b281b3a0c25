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
        None => census(vm),
    };
    vm.output.styled(&lines.join("\n")).map(|()| Value::Nil)
}

fn census(vm: &Vm) -> Vec<String> {
    let mut counts: Map<ClassId, usize> = Map::new();
    // The interpreter's own records have no class.
    for class in vm
        .heap
        .values()
        .map(|value| vm.class_of(value))
        .filter(|&class| class != ClassId::NIL)
    {
        *counts.entry(class).or_default() += 1;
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
    let (family, room) = (vm.classes.family(class), columns(vm).unwrap_or(120));
    let is_wanted = |its: ClassId| its != ClassId::NIL && family.contains(&its);
    let found: Vec<Value> = vm
        .heap
        .values()
        .filter(|&value| is_wanted(vm.class_of(value)))
        .collect();
    let mut describe = |&value: &Value| {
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
        let fields: String = fields
            .into_iter()
            .map(|(name, it)| format!("  {name}: {}", glimpse(vm, it, 24)))
            .collect();
        glimpse(vm, value, room) + &fields
    };
    let mut lines: Vec<String> = found.iter().take(LISTED).map(&mut describe).collect();
    lines.push(format!(
        "{DIM}{}{} in all{DIM:#}",
        if found.len() > LISTED { "... " } else { "" },
        found.len()
    ));
    lines
}
