//! Hecl's commands for lists and hashes, which here are Arrays and Dicts. Text is read as a list where one is wanted.

use super::super::stream::source_of;
use super::super::{Form, Stream, data, evaluate};
use crate::library::{array, dict, merge_sort, operand, show_into, string};
use crate::object::{Array, Context, Handle, Items, Symbol, Table, Value};
use crate::vm::{Native, Outcome, Vm};

pub static LISTS: &[Native] = &[
    Native::new(
        "list",
        &["VALUE..."],
        |vm, _, values| Ok(vm.heap.array(Items::from_slice(values))),
        "An Array of the VALUEs.",
    ),
    Native::new(
        "llen",
        &["LIST"],
        |vm, _, list| as_list(vm, list[0]).map(|list| Value::size(vm.heap.items(list).len())),
        "How many elements LIST has.",
    ),
    Native::new("lindex", &["LIST", "INDEX", "INDEX..."], lindex, "The element at INDEX; further indexes go into it."),
    Native::new("lrange", &["LIST", "FROM", "TO"], lrange, "The elements from index FROM through TO."),
    Native::new(
        "join",
        &["LIST", "?SEPARATOR?"],
        join,
        "The text of the elements, with SEPARATOR or a space between them.",
    ),
    Native::new("split", &["TEXT", "?SEPARATOR?"], split, "The Strings between the SEPARATORs, or between spaces."),
    Native::new(
        "sort",
        &["LIST", "OPTION..."],
        sort,
        "The elements in order; `by proc command P` asks P to compare two.",
    ),
    Native::new(
        "hash",
        &["LIST"],
        |vm, _, list| as_list(vm, list[0]).and_then(|list| dict::dict_from(vm, Value::Array(list))),
        "A Dict of alternating keys and values.",
    ),
    Native::new(
        "hget",
        &["DICT", "KEY"],
        |vm, _, operands| Ok(hget(vm, operands)?.into()),
        "The value under KEY, or nil.",
    ),
    Native::new(
        "hcontains",
        &["DICT", "KEY"],
        |vm, _, operands| Ok(hget(vm, operands)?.is_some().into()),
        "Whether DICT has KEY.",
    ),
    Native::new(
        "hkeys",
        &["DICT"],
        |vm, _, it| as_dict(vm, it[0]).and_then(|table| dict::column(vm, Value::Dict(table), 0)),
        "The keys of DICT, in order.",
    ),
];

pub static FORMS: &[Form] = &[
    Form::new(
        "filter",
        &["LIST", "NAME", "TEST"],
        |vm, _, stream| select(vm, stream, usize::MAX),
        "The elements for which TEST is true, with each in the variable NAME.",
    ),
    Form::new(
        "search",
        &["LIST", "NAME", "TEST"],
        |vm, _, stream| select(vm, stream, 1),
        "Like `filter`, but it stops at the first.",
    ),
];

/// Hecl's programs name a collection as `&name` even to read it.
fn dereference(vm: &mut Vm, value: Value) -> Outcome<Value> {
    match value {
        Value::Symbol(word) if let Some(name) = word.text().strip_prefix('&') => {
            Ok(vm.find_variable(Symbol::new(name))?.unwrap_or(value))
        }
        _ => Ok(value),
    }
}

/// The caller holds the answer, if it runs any code while using it.
#[inline]
pub fn as_list(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
    match dereference(vm, value)? {
        Value::Array(array) => Ok(array),
        text @ (Value::String(_) | Value::Symbol(_) | Value::Char(_) | Value::Integer(_) | Value::Float(_)) => {
            let (source, context) = (source_of(vm, text)?, Context::top(vm.namespace()));
            let items =
                source.data().iter().map(|datum| data::datum_in(vm, datum, context)).collect::<Result<Items, _>>()?;
            let list = vm.heap.array(items);
            Ok(operand::array(vm, list)?)
        }
        other => operand::elements(vm, other),
    }
}

pub fn as_dict(vm: &mut Vm, value: Value) -> Outcome<Handle<Table>> {
    let value = match dereference(vm, value)? {
        dict @ Value::Dict(_) => dict,
        other => as_list(vm, other).and_then(|list| dict::dict_from(vm, Value::Array(list)))?,
    };
    Ok(operand::table(vm, value)?)
}

/// `start` and `end` are indexes too.
pub fn list_index(vm: &Vm, index: Value) -> Value {
    match vm.heap.text(index) {
        Some("start") => Value::Integer(0),
        Some("end") => Value::Integer(-1),
        _ => index,
    }
}

fn lindex(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    operands[1..].iter().try_fold(operands[0], |list, &index| {
        let list = Value::Array(as_list(vm, list)?);
        array::get(vm, list, &[list_index(vm, index)])
    })
}

fn lrange(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let list = Value::Array(as_list(vm, operands[0])?);
    array::slice(vm, list, &[list_index(vm, operands[1]), list_index(vm, operands[2])])
}

/// Runs `work` with the first operand as a list that is held.
fn with_list(vm: &mut Vm, value: Value, work: impl FnOnce(&mut Vm, Handle<Array>) -> Outcome<Value>) -> Outcome<Value> {
    vm.holding(|vm| {
        let list = as_list(vm, value)?;
        vm.hold(Value::Array(list));
        work(vm, list)
    })
}

fn join(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let separator = operands.get(1).map_or(Ok(" ".into()), |&separator| string::text_of(vm, separator))?;
    with_list(vm, operands[0], |vm, list| {
        let (mut text, mut place) = (String::new(), 0);
        while let Some(&item) = vm.heap.items(list).get(place) {
            text.push_str(if place > 0 { &separator } else { "" });
            show_into(vm, item, &mut text)?;
            vm.afford(text.len())?;
            place += 1;
        }
        Ok(vm.heap.string(text))
    })
}

fn split(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    super::text::on_text(vm, operands[0], string::split, &[operands.get(1).copied().unwrap_or(Value::char(' '))])
}

fn sort(vm: &mut Vm, _: Value, operands: &[Value]) -> Outcome<Value> {
    let command = operands[1..]
        .chunks(2)
        .find(|option| vm.heap.text(option[0]) == Some("command"))
        .and_then(|option| option.get(1));
    let as_text = operands[1..]
        .chunks(2)
        .any(|option| option.iter().map(|&word| vm.heap.text(word)).eq([Some("by"), Some("string")]));
    if !operands[1..]
        .chunks(2)
        .all(|option| option.len() == 2 && matches!(vm.heap.text(option[0]), Some("by" | "command")))
    {
        return Err(operand::wanted(vm, "`by string`, `by int` or `by proc command P`", operands[1]).into());
    }
    with_list(vm, operands[0], |vm, list| {
        if command.is_none() && !as_text {
            return array::sort(vm, Value::Array(list), &[]);
        }
        let mut items = vm.heap.items(list).to_vec();
        items.iter().for_each(|&item| _ = vm.hold(item));
        merge_sort(&mut items, |one, other| match command {
            Some(&command) => {
                vm.apply(command, &[one, other]).and_then(|order| Ok(crate::library::number::float(vm, order)? > 0.0))
            }
            None => Ok(string::text_of(vm, one)? > string::text_of(vm, other)?),
        })?;
        Ok(vm.heap.array(items))
    })
}

fn hget(vm: &mut Vm, operands: &[Value]) -> Outcome<Option<Value>> {
    vm.holding(|vm| {
        let dict = Value::Dict(as_dict(vm, operands[0])?);
        vm.hold(dict);
        dict::lookup(vm, dict, operands[1])
    })
}

fn select(vm: &mut Vm, stream: &mut Stream, most: usize) -> Outcome<Value> {
    let (list, name, test) = (stream.next(vm)?, stream.variable(vm)?, stream.source(vm)?);
    stream.end(vm)?;
    with_list(vm, list, |vm, list| {
        let (mut kept, mut place) = (Items::new(), 0);
        while let Some(&item) = vm.heap.items(list).get(place).filter(|_| kept.len() < most) {
            vm.hold(item);
            vm.set_variable(name, item)?;
            if evaluate::run_script(vm, test.script()?, false)?.is_true() {
                kept.push(item);
            }
            place += 1;
        }
        Ok(vm.heap.array(kept))
    })
}
