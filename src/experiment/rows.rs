//! What `Table of` and `Csv write` take: rows that are Dicts, instances or Arrays.

use crate::library::{dict, operand, show};
use crate::object::{OrderedMap, Value};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// Cells, row after row, with the names of the columns first. They stay held.
pub struct Grid {
    pub cells: Vec<Value>,
    /// 0 only if there are no cells.
    pub width: usize,
}

impl Grid {
    /// Without `columns`, Arrays have the names in the first of them.
    pub fn of(vm: &mut Vm, rows: Value, columns: Option<Value>) -> Outcome<Grid> {
        let rows = held_elements(vm, rows)?;
        let names = match (columns, rows.first()) {
            (Some(columns), _) => held_elements(vm, columns)?,
            (None, Some(Value::Array(_))) => Vec::new(),
            (None, _) => keys(vm, &rows)?,
        };
        let width = match rows.first() {
            Some(&Value::Array(first)) if columns.is_none() => vm.heap.items(first).len(),
            _ => names.len(),
        };
        vm.check_memory(
            width
                .saturating_mul(rows.len())
                .saturating_mul(2 * size_of::<Value>()),
        )?;
        let mut cells = names.clone();
        let mut is_found = vec![rows.is_empty(); names.len()];
        for (number, &row) in (1..).zip(&rows) {
            let start = cells.len();
            match row {
                Value::Array(array) if vm.heap.items(array).len() == width => {
                    cells.extend(vm.heap.items(array));
                    is_found.fill(true);
                }
                Value::Array(array) => {
                    let message = format!(
                        "row {number} has {} cells, but there are {width} columns",
                        vm.heap.items(array).len()
                    );
                    return Err(Error::new(Kind::Index, message).into());
                }
                Value::Dict(_) | Value::Instance(_) if names.len() == width => {
                    for (&name, is_found) in names.iter().zip(&mut is_found) {
                        let cell = cell(vm, row, name)?;
                        *is_found |= cell.is_some();
                        cells.push(cell.into());
                    }
                }
                _ => return Err(no_row(vm, row).into()),
            }
            for &cell in &cells[start..] {
                vm.hold(cell);
            }
            vm.tick()?;
        }
        if let Some(place) = is_found.iter().position(|is_found| !is_found) {
            let message = format!("no row has the column `{}`", show(vm, names[place])?);
            return Err(Error::new(Kind::Undefined, message).into());
        }
        Ok(Grid { cells, width })
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Value]> {
        self.cells.chunks(self.width.max(1))
    }
}

fn no_row(vm: &Vm, found: Value) -> Error {
    operand::wanted(
        vm,
        "rows that are all Dicts, all instances or all Arrays",
        found,
    )
}

pub fn held_elements(vm: &mut Vm, collection: Value) -> Outcome<Vec<Value>> {
    if matches!(collection, Value::Dict(_)) || vm.heap.text(collection).is_some() {
        let help = matches!(collection, Value::Dict(_))
            .then(|| "take its `keys`, `values` or `pairs`".to_owned());
        return Err(
            operand::wanted(vm, "a collection such as an Array", collection)
                .help(help)
                .into(),
        );
    }
    let array = operand::elements(vm, collection)?;
    let elements = vm.heap.items(array).to_vec();
    Ok(elements.into_iter().map(|it| vm.hold(it)).collect())
}

fn cell(vm: &mut Vm, row: Value, name: Value) -> Outcome<Option<Value>> {
    let Value::Instance(instance) = row else {
        return dict::lookup(vm, row, name);
    };
    let name = operand::name(vm, name)?;
    let instance = &vm.heap.instances[instance];
    Ok(vm.classes[instance.class]
        .field(name)
        .map(|place| instance.fields[place]))
}

/// The keys of all the rows, in the order that they were put there. A state does not keep that
/// order, so while machines are explored they are sorted.
fn keys(vm: &mut Vm, rows: &[Value]) -> Outcome<Vec<Value>> {
    let mut keys: OrderedMap<u64, Vec<Value>> = OrderedMap::default();
    for &row in rows {
        let own: Vec<Value> = match row {
            Value::Dict(table) if vm.is_exploring() => {
                vm.heap.sorted(table).map(|it| it.0).collect()
            }
            Value::Dict(table) => vm.heap.entries(table).iter().map(|it| it.key).collect(),
            Value::Instance(_) => {
                let fields = &vm.classes[vm.class_of(row)].fields;
                fields.iter().map(|it| Value::Symbol(it.name)).collect()
            }
            _ => return Err(no_row(vm, row).into()),
        };
        for key in own {
            let alike = keys.entry(vm.heap.hash(key)).or_default();
            if !alike.iter().any(|&known| vm.heap.same_key(known, key)) {
                alike.push(vm.hold(key));
            }
        }
    }
    Ok(keys.into_values().flatten().collect())
}
