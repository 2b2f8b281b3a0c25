//! Taking an operand as the kind of thing that a native wants, or saying what was found instead.

use super::{number, show};
use crate::object::{Array, ClassId, Handle, Items, Object, Symbol, Table, Value, symbol};
use crate::source::{Error, Kind};
use crate::vm::{Outcome, Vm};

/// A value in a few words, without running any of the script's code.
pub fn describe(vm: &Vm, value: Value) -> String {
    let class = vm.classes[vm.class_of(value)].name;
    match (value, vm.heap.spelling(value)) {
        (Value::Nil, _) => "nil".into(),
        (Value::True, _) => "t".into(),
        (Value::Integer(number), _) => format!("the Integer {number}"),
        (Value::Float(number), _) => format!("the Float {:?}", number.get()),
        (Value::Class(class), _) => format!("the class {}", vm.classes[class].name),
        (_, Some(text)) => {
            let shown: String = text.chars().take(40).collect();
            format!(
                "the {class} `{}{}`",
                shown.escape_debug(),
                if shown.len() < text.len() { "..." } else { "" }
            )
        }
        _ if class.text().starts_with(['A', 'E', 'I', 'O', 'U']) => format!("an {class}"),
        _ => format!("a {class}"),
    }
}

#[cold]
pub fn wanted(vm: &Vm, what: &str, found: Value) -> Error {
    let is_numeral = vm
        .heap
        .text(found)
        .is_some_and(|text| number::Numeral::parse(text.trim()).is_some());
    let help = (is_numeral && (what.contains("number") || what.contains("Integer")))
        .then(|| "text becomes a number with `toInteger` or `toFloat`".to_owned());
    Error::new(
        Kind::Type,
        format!("wanted {what}, but found {}", describe(vm, found)),
    )
    .help(help)
}

/// An Integer that counts or indexes. One that is too large for that stands as the largest that is
/// not.
#[inline]
pub fn integer(vm: &Vm, value: Value) -> Result<i64, Error> {
    match (value, vm.heap.as_object(value)) {
        (Value::Integer(number), _) => Ok(number),
        (_, Some(Object::Big(number))) => Ok(if number.sign() == num_bigint::Sign::Minus {
            i64::MIN
        } else {
            i64::MAX
        }),
        _ => Err(wanted(vm, "an Integer", value)),
    }
}

pub fn count(vm: &Vm, value: Value) -> Result<usize, Error> {
    usize::try_from(integer(vm, value)?).map_err(|_| wanted(vm, "a count of 0 or more", value))
}

/// A place among `size` elements; a negative one counts from the end.
#[inline]
pub fn index(vm: &Vm, value: Value, size: usize) -> Result<usize, Error> {
    let given = integer(vm, value)?;
    let place = from_start(given, size);
    if (0..size as i64).contains(&place) {
        return Ok(place as usize);
    }
    let shown = if let Value::Integer(_) = value {
        format!("index {given}")
    } else {
        "this index".to_owned()
    };
    Err(Error::new(
        Kind::Index,
        format!("{shown} is out of range: the size is {size}"),
    ))
}

#[inline]
fn from_start(index: i64, size: usize) -> i64 {
    if index < 0 {
        index + size as i64
    } else {
        index
    }
}

/// From one place through another, clamped to `size` elements.
pub fn slice(
    vm: &Vm,
    from: Value,
    to: Value,
    size: usize,
) -> Result<std::ops::Range<usize>, Error> {
    let first = from_start(integer(vm, from)?, size);
    let last = from_start(integer(vm, to)?, size);
    let start = first.clamp(0, size as i64);
    let end = last.saturating_add(1).clamp(start, size as i64);
    Ok(start as usize..end as usize)
}

#[inline]
pub fn array(vm: &Vm, value: Value) -> Result<Handle<Array>, Error> {
    if let Value::Array(array) = value {
        Ok(array)
    } else {
        Err(wanted(vm, "an Array", value))
    }
}

#[inline]
pub fn items(vm: &Vm, value: Value) -> Result<&[Value], Error> {
    Ok(vm.heap.items(array(vm, value)?))
}

#[inline]
pub fn table(vm: &Vm, value: Value) -> Result<Handle<Table>, Error> {
    if let Value::Dict(table) | Value::Set(table) = value {
        Ok(table)
    } else {
        Err(wanted(vm, "a Dict", value))
    }
}

pub fn class(vm: &Vm, value: Value) -> Result<ClassId, Error> {
    let Value::Class(class) = value else {
        let names = vm.classes.ids().map(|class| vm.classes[class].name.text());
        return Err(
            wanted(vm, "a class", value).suggest(vm.heap.text(value).unwrap_or_default(), names)
        );
    };
    Ok(class)
}

/// A name or a selector. Its word may have read as the object of that name, which then stands for
/// it.
#[inline(always)]
pub fn name(vm: &mut Vm, value: Value) -> Outcome<Symbol> {
    if let Value::Symbol(name) | Value::Char(name) = value {
        Ok(name)
    } else {
        spelled_name(vm, value)
    }
}

fn spelled_name(vm: &mut Vm, value: Value) -> Outcome<Symbol> {
    match value {
        Value::Instance(instance) if let Some(&label) = vm.heap.labels.get(&instance) => Ok(label),
        _ => {
            let text = show(vm, value)?;
            vm.heap.charge(text.len());
            Ok(Symbol::new(&text))
        }
    }
}

/// The elements of a built-in collection other than an Array. A Dict gives each key and then its
/// value.
pub fn snapshot(vm: &mut Vm, value: Value) -> Result<Option<Items>, Error> {
    let mut items: Items = match value {
        Value::Set(table) => vm.heap.sorted(table).map(|(key, _)| key).collect(),
        Value::Dict(table) => vm
            .heap
            .sorted(table)
            .flat_map(|(key, value)| [key, value])
            .collect(),
        _ => {
            if let Some(range) = vm.heap.as_range(value) {
                vm.check_memory(usize::try_from(range.size() * 16).unwrap_or(usize::MAX))?;
                return Ok(Some(range.items().collect()));
            }
            vm.check_memory(vm.heap.characters(value) * 16)?;
            return Ok(vm
                .heap
                .text(value)
                .map(|text| text.chars().map(Value::char).collect()));
        }
    };
    let width = if let Value::Dict(_) = value { 2 } else { 1 };
    for key in items.iter_mut().step_by(width) {
        *key = super::dict::key_to_give(vm, *key)?;
    }
    Ok(Some(items))
}

/// Any Enumerator as an Array, which is the value itself if it is one. The caller holds it.
pub fn elements(vm: &mut Vm, value: Value) -> Outcome<Handle<Array>> {
    let class = vm.class_of(value);
    let has_own_each = !vm.is_original(class, symbol!("each"));
    let all = match value {
        Value::Array(array) if !has_own_each => return Ok(array),
        _ if !has_own_each && let Some(items) = snapshot(vm, value)? => vm.heap.array(items),
        _ if vm.lookup(class, symbol!("toArray")).is_some() => {
            vm.send(value, symbol!("toArray"), &[])?
        }
        _ => {
            let has_each = vm.lookup(class, symbol!("each")).is_some();
            return Err(wanted(vm, "a collection", value)
                .help(has_each.then(|| "its class needs `mixin Enumerator`".to_owned()))
                .into());
        }
    };
    Ok(array(vm, all)?)
}
