//! `measure`, which records numbers for a summary or a sweep.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use crate::heretcl::{self, giving_way};
use crate::library::{number, operand, statistics};
use crate::object::{OrderedMap, Symbol, Value};
use crate::view::table::{Cell, Table};
use crate::vm::{Extension, Native, Outcome, Vm};

static COMMANDS: &[Native] = &[Native::new(
    "measure",
    &["NAME", "NUMBER"],
    measure,
    "Records NUMBER under NAME, for the summary at the end of the run, or for a sweep.",
)
.quiet()
.named(0)
.only_where(giving_way::with_a_name)];

#[derive(Default)]
struct Recorded {
    numbers: OrderedMap<Symbol, Vec<f64>>,
    count: usize,
}

/// All the workers of a run share it.
#[derive(Clone, Default)]
struct Measures(Arc<Mutex<Recorded>>);

impl Extension for Measures {}

fn recorded(vm: &mut Vm) -> MutexGuard<'_, Recorded> {
    let shared = &vm.extensions.get::<Measures>().0;
    shared.lock().unwrap_or_else(PoisonError::into_inner)
}

pub(super) fn install(vm: &mut Vm) -> Outcome<()> {
    // It must be there before the VM is first copied.
    vm.extensions.get::<Measures>();
    heretcl::define_commands(vm, COMMANDS)
}

fn measure(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let name = operand::name(vm, operands[0])?;
    let help = || {
        matches!(operands[1], Value::True | Value::Nil)
            .then(|| "for a share, write `[TEST then 1 else 0]`".to_owned())
    };
    let number = number::float(vm, operands[1]).map_err(|error| error.help(help()))?;
    if !number.is_finite() {
        return Err(operand::wanted(vm, "a finite number", operands[1]).into());
    }
    if !vm.is_exploring() {
        let count = recorded(vm).count;
        vm.check_memory(count * size_of::<f64>())?;
        let mut recorded = recorded(vm);
        recorded.numbers.entry(name).or_default().push(number);
        recorded.count += 1;
    }
    Ok(Value::Nil)
}

/// Takes all that has been measured, in order of first mention.
pub fn take(vm: &mut Vm) -> OrderedMap<Symbol, Vec<f64>> {
    std::mem::take(&mut *recorded(vm)).numbers
}

/// Prints a row for each name, if there is any.
pub fn print_summary(vm: &mut Vm) -> Outcome<()> {
    let measures = take(vm);
    if measures.is_empty() {
        return Ok(());
    }
    let mut table = Table::default();
    table.add(
        [
            "measure", "count", "mean", "stdev", "min", "median", "95%", "max",
        ]
        .map(Cell::text)
        .into(),
    );
    for (name, mut numbers) in measures {
        let mut row = vec![
            Cell::text(name.text()),
            Cell::number(&numbers.len().to_string()),
        ];
        row.push(Cell::rounded(Some(statistics::mean(&numbers))));
        row.push(Cell::rounded(
            (numbers.len() > 1).then(|| statistics::deviation(&numbers)),
        ));
        for percent in [0.0, 50.0, 95.0, 100.0] {
            row.push(Cell::rounded(Some(statistics::percentile(
                &mut numbers,
                percent,
            ))));
        }
        table.add(row);
    }
    vm.output.line(&table.text())
}
