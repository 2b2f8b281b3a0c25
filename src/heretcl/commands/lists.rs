//! Commands that read lists and hashes, which are Arrays and Dicts.
//!
//! Text is read as a list where one is wanted.

use compact_str::CompactString;

use super::dialect::{Commands, Dialect, HereTcl};
use crate::heretcl::{Form, Stream, evaluate};
use crate::library::{dict, lengthy, merge_sort, operand, string};
use crate::object::{Array, Handle, Items, Value};
use crate::vm::{Native, Outcome, Vm};

impl<D: Dialect> Commands<D> {
    pub const LISTS: &[Native] = &[
        Native::new(
            "list",
            &["VALUE..."],
            |vm, _, values| Ok(vm.heap.array(Items::from_slice(values))),
            "An Array of the VALUEs.",
        ),
        Native::new("llen", &["LIST"], llen::<D>, "How many elements LIST has."),
        Native::new(
            "lindex",
            &["LIST", "INDEX", "INDEX..."],
            lindex::<D>,
            "The element at INDEX; further indexes go into it.",
        ),
        Native::new(
            "lrange",
            &["LIST", "FROM", "TO"],
            lrange::<D>,
            "The elements from index FROM through TO.",
        ),
        Native::new(
            "join",
            &["LIST", "?SEPARATOR?"],
            join::<D>,
            "The text of the elements, with SEPARATOR or a space between them.",
        ),
        Native::new(
            "split",
            &["TEXT", "?SEPARATOR?"],
            split::<D>,
            "The Strings between the SEPARATORs, or between spaces.",
        ),
        Native::new(
            "sort",
            &["LIST", "OPTION..."],
            sort::<D>,
            "The elements in order; `by proc command P` asks P to compare two.",
        ),
        Native::new(
            "hash",
            &["LIST"],
            |vm, _, list| D::list(vm, list[0]).and_then(|list| D::new_dict(vm, list)),
            "A Dict of alternating keys and values.",
        ),
        Native::new(
            "hget",
            &["DICT", "KEY"],
            |vm, _, it| Ok(value_under::<D>(vm, it[0], it[1])?.unwrap_or_else(D::nothing)),
            "The value under KEY, or nil.",
        ),
        Native::new(
            "hcontains",
            &["DICT", "KEY"],
            |vm, _, it| Ok(D::truth(value_under::<D>(vm, it[0], it[1])?.is_some())),
            "Whether DICT has KEY.",
        ),
        Native::new(
            "hkeys",
            &["DICT"],
            |vm, _, it| {
                D::dict(vm, it[0]).and_then(|table| dict::column(vm, Value::Dict(table), 0))
            },
            "The keys of DICT, in order.",
        ),
    ];
}

pub static FORMS: &[Form] = &[
    Form::new(
        "filter",
        &["LIST", "NAME", "TEST"],
        |vm, _, stream| read_selection(vm, stream, usize::MAX),
        "The elements for which TEST is true, with each in the variable NAME.",
    ),
    Form::new(
        "search",
        &["LIST", "NAME", "TEST"],
        |vm, _, stream| read_selection(vm, stream, 1),
        "Like `filter`, but it stops at the first.",
    ),
];

#[inline]
pub fn element_at<D: Dialect>(vm: &mut Vm, list: Value, index: Value) -> Outcome<Option<Value>> {
    let list = D::list(vm, list)?;
    let place = D::element(vm, index, vm.heap.items(list).len())?;
    Ok(vm.heap.items(list).get(place).copied())
}

#[inline]
pub fn value_under<D: Dialect>(vm: &mut Vm, dict: Value, key: Value) -> Outcome<Option<Value>> {
    vm.holding(|vm| {
        let table = D::dict(vm, dict)?;
        vm.hold(Value::Dict(table));
        let key = D::key(vm, table, key, false)?;
        Ok(vm.heap.lookup(table, key))
    })
}

fn llen<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    if let Value::Dict(table) = operands[0] {
        return Ok(Value::size(2 * vm.heap.entries(table).len()));
    }
    let list = D::list(vm, operands[0])?;
    Ok(Value::size(vm.heap.items(list).len()))
}

fn lindex<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut element = operands[0];
    for &index in &operands[1..] {
        element = element_at::<D>(vm, element, index)?.unwrap_or_else(D::nothing);
    }
    Ok(element)
}

fn lrange<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let list = D::list(vm, operands[0])?;
    let places = D::elements(vm, operands[1], operands[2], vm.heap.items(list).len())?;
    let items = Items::from_slice(&vm.heap.items(list)[places]);
    Ok(vm.heap.array(items))
}

/// Runs `work` with the value as a list that is held.
pub fn with_list<D: Dialect, T>(
    vm: &mut Vm,
    value: Value,
    work: impl FnOnce(&mut Vm, Handle<Array>) -> Outcome<T>,
) -> Outcome<T> {
    vm.holding(|vm| {
        let list = D::list(vm, value)?;
        vm.hold(Value::Array(list));
        work(vm, list)
    })
}

/// The text of each element.
pub fn texts<D: Dialect>(vm: &mut Vm, list: Value) -> Outcome<Vec<CompactString>> {
    with_list::<D, _>(vm, list, |vm, list| {
        let mut texts = Vec::new();
        let mut bytes = 0;
        while let Some(&item) = vm.heap.items(list).get(texts.len()) {
            let text = D::text(vm, item)?;
            bytes += text.len();
            vm.check_memory(bytes)?;
            texts.push(text);
        }
        Ok(texts)
    })
}

fn join<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let separator = match operands.get(1) {
        Some(&separator) => D::text(vm, separator)?,
        None => " ".into(),
    };
    with_list::<D, _>(vm, operands[0], |vm, list| {
        let mut text = CompactString::default();
        let mut place = 0;
        while let Some(&item) = vm.heap.items(list).get(place) {
            if place > 0 {
                text.push_str(&separator);
            }
            D::write(vm, item, &mut text)?;
            vm.check_memory(text.len())?;
            place += 1;
        }
        Ok(vm.heap.string(text))
    })
}

fn split<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let separator = operands.get(1).copied().unwrap_or(Value::char(' '));
    vm.holding(|vm| {
        let text = D::as_text(vm, operands[0])?;
        vm.hold(text);
        let separator = D::as_text(vm, separator)?;
        vm.hold(separator);
        string::split(vm, text, &[separator])
    })
}

fn sort<D: Dialect>(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let mut by = CompactString::default();
    let mut command = None;
    for option in operands[1..].chunks(2) {
        let wanted = |vm: &Vm| {
            operand::wanted(
                vm,
                "`by string`, `by int` or `by proc command P`",
                option[0],
            )
        };
        match (vm.heap.text(option[0]), option) {
            (_, [_]) => {
                return Err(D::refusal(wanted(vm), "Properties must be name-value pairs").into());
            }
            (Some("by"), &[_, kind]) => by = D::text(vm, kind)?,
            (Some("command"), &[_, given]) => command = Some(given),
            _ => return Err(wanted(vm).into()),
        }
    }
    with_list::<D, _>(vm, operands[0], |vm, list| match command {
        Some(command) => sort_by_command::<D>(vm, list, command),
        None if by == "string" => sort_as_text::<D>(vm, list),
        None => D::sort(vm, list, by == "int"),
    })
}

fn sort_by_command<D: Dialect>(vm: &mut Vm, list: Handle<Array>, command: Value) -> Outcome<Value> {
    let mut items = vm.heap.items(list).to_vec();
    for &item in &items {
        vm.hold(item);
    }
    // Only a negative answer moves an element, so a command that always answers 1 keeps the order.
    merge_sort(&mut items, |earlier, later| {
        let order = D::call(vm, command, &[later, earlier])?;
        Ok(D::float(vm, order)? < 0.0)
    })?;
    Ok(vm.heap.array(items))
}

pub fn sort_as_text<D: Dialect>(vm: &mut Vm, list: Handle<Array>) -> Outcome<Value> {
    let texts = texts::<D>(vm, Value::Array(list))?;
    let mut pairs: Vec<_> = texts
        .into_iter()
        .zip(vm.heap.items(list).iter().copied())
        .collect();
    lengthy::sort_by(vm, &mut pairs, |one, other| one.0.cmp(&other.0))?;
    let items: Items = pairs.into_iter().map(|(_, item)| item).collect();
    Ok(vm.heap.array(items))
}

/// The first elements that pass `test`, and at most `most` of them.
pub fn select<D: Dialect>(
    vm: &mut Vm,
    list: Value,
    most: usize,
    mut test: impl FnMut(&mut Vm, Value) -> Outcome<bool>,
) -> Outcome<Value> {
    with_list::<D, _>(vm, list, |vm, list| {
        let mut kept = Items::new();
        let mut place = 0;
        while kept.len() < most
            && let Some(&item) = vm.heap.items(list).get(place)
        {
            vm.hold(item);
            if test(vm, item)? {
                kept.push(item);
            }
            place += 1;
        }
        Ok(vm.heap.array(kept))
    })
}

fn read_selection(vm: &mut Vm, stream: &mut Stream, most: usize) -> Outcome<Value> {
    let list = stream.next(vm)?;
    let name = stream.variable(vm)?;
    let test = stream.source(vm)?;
    stream.end(vm)?;
    select::<HereTcl>(vm, list, most, |vm, item| {
        vm.set_variable(name, item)?;
        Ok(evaluate::run_script(vm, test.script()?, false)?.is_true())
    })
}
